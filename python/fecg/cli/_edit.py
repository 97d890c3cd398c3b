"""Writes a new result, named NAME-edited, and changes no file. Times are seconds from the start of
the recording's file, as in the beats CSV."""

from __future__ import annotations

import argparse
import itertools
import re
from contextlib import suppress
from pathlib import Path

import numpy as np

import fecg
from fecg._cohort import beats as files
from fecg._results.corrections import corrected, read_corrections
from fecg._results.editing import check_own, from_beats, in_own_time, read_labelled, with_labelled
from fecg._results.output import output_folder
from fecg._samples.opened import Readable
from fecg.cli import _options, _stored
from fecg.cli._cohort import DEFAULT_OUTPUT
from fecg.io import Marked


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "source",
        type=Path,
        metavar="RESULT",
        help="a stored result, or a recording with --beats or --corrections",
    )
    add(
        "--corrections",
        type=Path,
        action="append",
        default=[],
        metavar="FILE",
        help="apply what the page of `fecg review` saved; may be repeated for pages of other spans",
    )
    add("--beats", type=Path, metavar="FILE", help="take these: a corrected CSV, or annotations")
    add("--label", help="the EDF+ text, WFDB symbol or column of those beats")
    for flag, count, names, words in (
        ("--add", "+", "TIME", "new beats"),
        ("--remove", "+", "TIME", "remove the beat within 0.1 s of each"),
        ("--move", 2, ("FROM", "TO"), "move a beat; may be repeated"),
        ("--strike", 2, ("START", "STOP"), "make a span a gap; may be repeated"),
    ):
        add(flag, type=float, nargs=count, action="extend", default=[], metavar=names, help=words)
    add(
        "--relabel",
        nargs=2,
        action="append",
        default=[],
        metavar=("TIME", "LABEL"),
        help="label a beat N, S, V or Q; may be repeated",
    )
    add("--heart", choices=("fetal", "twin", "maternal"), default="fetal", help="default: fetal")
    add("-o", "--output", type=Path, metavar="FOLDER", help="default: the stored result's folder")
    add("--report", action="store_true", help="also write an HTML page")
    add("-q", "--quiet", action="store_true", help="print only errors")
    _stored.add_signal_option(parser)
    _options.add_input_options(parser)


def run(arguments: argparse.Namespace) -> int:
    source, before = arguments.source, None
    corrections = [read_corrections(path) for path in arguments.corrections]
    if _stored.is_stored(source):
        (before, start, _), recording = _stored.opened(source, arguments)
        analysis, folder = before, source.parent
        beats = None if arguments.beats is None else _beats(arguments, before.fs)
    elif corrections:
        if (arguments.beats, arguments.start, arguments.stop) != (None, None, None):
            raise ValueError(
                "--corrections of a recording are for the whole of it; leave out --beats, --start "
                "and --stop, or give the stored result that was reviewed"
            )
        before, recording = _stored.analysed(source, arguments, corrections[0].fetuses)
        analysis, start, folder, beats = before, 0.0, DEFAULT_OUTPUT, None
    else:
        (analysis, start, recording), folder, beats = _given(arguments), DEFAULT_OUTPUT, None
    for each in corrections:
        analysis = corrected(analysis, each)
    analysis = _corrected(analysis, start, beats, arguments)
    if analysis is before:
        raise ValueError(
            "no beat would change; give --corrections, --add, --remove, --move, --strike, "
            "--relabel, or --beats with other times or labels (in the CSV, the columns time_s and "
            "label)"
        )
    folder = output_folder(arguments.output or folder)
    stem = re.sub(r"-edited(-\d+)?$", "", source.stem) + "-edited"
    names = (stem if count == 1 else f"{stem}-{count}" for count in itertools.count(1))
    extras = files.extras(twins=bool(analysis.twin), report=arguments.report)
    found = files.Found(analysis, recording, start)
    for name in names:
        with suppress(FileExistsError):
            outputs = files.write(found, folder / name, name, extras)
            break
    _options.show(arguments, name, analysis, f"Wrote in {folder}: {', '.join(outputs)}")
    return 0


def _corrected(
    analysis: fecg.Analysis,
    start: float,
    beats: Marked | None,
    arguments: argparse.Namespace,
) -> fecg.Analysis:
    """The arguments count time from the start of the file, and the result from `start`."""
    try:
        if beats is not None:
            times = in_own_time(analysis, beats.times, arguments.heart, start, 0.0)
            check_own(analysis, times, arguments.heart, given=arguments.beats)
            analysis = with_labelled(analysis, times, beats.labels, arguments.heart)
        return analysis.edit(
            add=np.subtract(arguments.add, start),
            remove=np.subtract(arguments.remove, start),
            move=np.reshape(arguments.move, (-1, 2)) - start,
            strike=np.reshape(arguments.strike, (-1, 2)) - start,
            relabel={_seconds(time) - start: label for time, label in arguments.relabel} or None,
            heart=arguments.heart,
        )
    except ValueError as error:
        if not start:
            raise
        raise ValueError(
            f"counting from {start:g} s, where the part analysed starts, {error}"
        ) from None


def _seconds(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        raise ValueError(f"--relabel has {text!r} for a time; give TIME and then LABEL") from None


def _given(arguments: argparse.Namespace) -> tuple[fecg.Analysis, float, Readable]:
    """A result of the --beats alone, where its part of the file starts, and that part."""
    recording = _options.open_input(arguments.source, **_options.read_options(arguments))
    if arguments.beats is None or arguments.heart != "fetal" or arguments.signal is not None:
        raise ValueError(
            f"{arguments.source} is a recording; give its fetal beats with --beats and no "
            "--signal, or edit the result that `fecg analyze` stored"
        )
    start = round((arguments.start or 0) * recording.fs) / recording.fs
    marks = _beats(arguments, recording.fs)
    marks = marks._replace(times=marks.times - start)
    if start or arguments.stop is not None:
        marks = marks.only((marks.times >= 0) & (marks.times <= recording.duration))
    return from_beats(marks, None, recording, None, None), start, recording


def _beats(arguments: argparse.Namespace, fs: float) -> Marked:
    options = {"label": arguments.label, "decimal": arguments.decimal}
    return read_labelled("beats", arguments.beats, fs, arguments.heart, **options)
