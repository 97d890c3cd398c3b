"""Compares lists of beats. Each is a WFDB annotation file, an EDF+ file, text, what `fecg monitor`
printed, or a result that `fecg analyze` stored. Folders give a row for each record, and for each
method pooled figures with their 95% intervals."""

import argparse
import dataclasses
import json
import math
from pathlib import Path

import fecg
from fecg._base.tables import known
from fecg._base.text import counted, printable
from fecg._cohort.table import POOLED, SCORES
from fecg._scoring.files import beats_in, true_beats, warn_of_hers
from fecg.cli import _cohort, _options

PASSED_ON: tuple[str, ...] = ("tolerance", "skip", "common", "heart", "label", "fs", "decimal")
PASSED_ON += ("reference_suffix", "result_suffix")


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("reference", type=Path, metavar="REFERENCE", help="the true beats, or a folder of them")
    add(
        "detected",
        type=Path,
        nargs="+",
        metavar="DETECTED",
        help="such as fecg-results/a01.fecg, or a folder for each method",
    )
    add("--tolerance", type=float, default=0.05, metavar="SECONDS", help="default: 0.05")
    add("--fs", type=float, metavar="HZ", help="for a file that counts samples at no stated rate")
    add("--label", help="the EDF+ text, WFDB symbol or column of the reference's beats")
    add("--heart", choices=("fetal", "twin", "maternal"), default="fetal", help="default: fetal")
    add("--decimal", choices=".,", metavar="MARK", help="a text file's decimal mark: . or ,")
    add("--start", type=float, default=-math.inf, metavar="SECONDS", help="skip earlier beats")
    add("--stop", type=float, default=math.inf, metavar="SECONDS", help="skip later beats")
    add("--json", action="store_true", help="print the scores as JSON")
    add = parser.add_argument_group("folders").add_argument
    add("-o", "--output", type=Path, metavar="FOLDER", help="write the tables here, and resume")
    add("--skip", nargs="+", action="extend", default=[], metavar="RECORD", help="leave these out")
    add("--common", action="store_true", help="leave out records that a method has no file for")
    add("--reference-suffix", metavar="ENDING", help="what follows a record's name, such as .mqrs")
    add("--result-suffix", metavar="ENDING", help="likewise for the detected beats")
    add("--threads", type=int, metavar="N", help="how many cores to use (default: all)")
    add("-q", "--quiet", action="store_true", help="print only errors")
    _cohort.add_scheduler_option(parser)


def run(arguments: argparse.Namespace) -> int:
    start, stop = arguments.start, arguments.stop
    if not start < stop:
        raise ValueError(f"--stop is {stop:g} s; it must be after --start, {start:g} s")
    folders = any(path.is_dir() for path in (arguments.reference, *arguments.detected))
    many = folders or arguments.detected[1:] or arguments.output or arguments.scheduler
    return (_many if many else _one)(arguments)


def _one(arguments: argparse.Namespace) -> int:
    options = {"fs": arguments.fs, "decimal": arguments.decimal}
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


def _many(arguments: argparse.Namespace) -> int:
    options = {name: getattr(arguments, name) for name in PASSED_ON}
    ends = {"start": arguments.start, "stop": arguments.stop}
    options |= {name: time for name, time in ends.items() if math.isfinite(time)}
    given = arguments.reference, arguments.detected, arguments.output
    comparison = _cohort.on_workers(fecg.score_many, arguments, *given, **options)
    if arguments.json:
        print(json.dumps(vars(comparison)))
    elif not arguments.quiet:
        print(comparison, flush=True)
        if folder := arguments.output:
            print(printable(f"Wrote {folder / SCORES} and {folder / POOLED}"))
    if (lone := comparison.unmatched) and not arguments.quiet:
        _options.warn(
            f"no reference was found for {counted(len(lone), 'result')}, such as {lone[0]}"
        )
    return _cohort.tell(comparison.records)
