"""Compares lists of beats. Each is a WFDB annotation file, an EDF+ file, text, what `fecg monitor`
printed, or a result that `fecg analyze` stored. Folders give a row for each record, and for each
method pooled figures with their 95% intervals."""

import dataclasses
import json
import math

import fecg
from fecg._base.tables import known
from fecg._base.text import counted
from fecg._cohort.table import POOLED, SCORES
from fecg._scoring.files import beats_in, true_beats, warn_of_hers
from fecg.cli import _cohort
from fecg.cli._flags import Flags
from fecg.cli._options import SPAN, Arguments, warn

PASSED_ON: tuple[str, ...] = ("tolerance", "skip", "common", "heart", "label", "fs", "decimal")
PASSED_ON += ("reference_suffix", "result_suffix")


def add_arguments(add: Flags) -> None:
    add("reference REFERENCE", "the true beats, or a folder of them")
    add("detected DETECTED...", "such as fecg-results/a01.fecg, or a folder for each method")
    add("--tolerance SECONDS")
    add("--fs HZ", "for a file that counts samples at no stated rate")
    add("--label LABEL")
    add("--heart")
    add("--decimal MARK")
    add("--start SECONDS", "skip earlier beats", default=-math.inf)
    add("--stop SECONDS", "skip later beats", default=math.inf)
    add("--json", "print the scores as JSON")
    add = add.group("folders")
    add("-o --output FOLDER", "write the tables here, and resume")
    add("--skip RECORD...")
    add("--common", "leave out records that a method has no file for")
    add("--reference-suffix ENDING", "what follows a record's name, such as .mqrs")
    add("--result-suffix ENDING", "likewise for the detected beats")
    add("--threads N")
    add("-q --quiet")
    add("--scheduler ADDRESS")


def run(arguments: Arguments) -> int:
    start, stop = arguments.start, arguments.stop
    if not start < stop:
        raise ValueError(f"--stop is {stop:g} s; it must be after --start, {start:g} s")
    folders = any(path.is_dir() for path in (arguments.reference, *arguments.detected))
    many = folders or arguments.detected[1:] or arguments.output or arguments.scheduler
    return (_many if many else _one)(arguments)


def _one(arguments: Arguments) -> int:
    options = arguments.keywords("fs", "decimal")
    lists = (
        true_beats(arguments.reference, arguments.heart, arguments.label, **options),
        beats_in(arguments.detected[0], arguments.heart, **options),
    )
    warn_of_hers(arguments.heart, (arguments.reference, arguments.detected[0]))
    reference, detected = (t[(t >= arguments.start) & (t < arguments.stop)] for t in lists)
    score = fecg.score(reference, detected, tolerance=arguments.tolerance)
    if arguments.json:
        ratios = {name: getattr(score, name) for name in ("f1", "sensitivity", "precision")}
        figures = {**ratios, **dataclasses.asdict(score)}
        print(json.dumps({name: known(x) for name, x in figures.items()}))
    elif not arguments.quiet:
        print(score)
    return 0


def _many(arguments: Arguments) -> int:
    options = arguments.keywords(*PASSED_ON, *arguments.given(SPAN))
    given = arguments.reference, arguments.detected, arguments.output
    comparison = _cohort.on_workers(fecg.score_many, arguments, *given, **options)
    if arguments.json:
        print(json.dumps(vars(comparison)))
    elif not arguments.quiet:
        print(comparison, flush=True)
        if folder := arguments.output:
            arguments.say(f"Wrote {folder / SCORES} and {folder / POOLED}")
    if (lone := comparison.unmatched) and not arguments.quiet:
        warn(f"no reference was found for {counted(len(lone), 'result')}, such as {lone[0]}")
    return _cohort.tell(comparison.records)
