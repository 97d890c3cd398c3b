"""Writes a new result, named NAME-edited, and changes no file. Times are seconds from the start of
the recording's file, as in the beats CSV."""

from __future__ import annotations

import re
from contextlib import suppress
from functools import reduce

import numpy as np

from fecg._cohort import beats as files
from fecg._cohort.names import numbered
from fecg._results.analysis import Analysis, noted
from fecg._results.corrections import corrected, read_corrections
from fecg._results.editing import from_beats, read_labelled, with_beats
from fecg._results.output import output_folder
from fecg._samples import Readable
from fecg.cli import _stored
from fecg.cli._cohort import DEFAULT_OUTPUT
from fecg.cli._flags import SIGNAL_OF_REPORT, Flags, add_reading
from fecg.cli._options import SPAN, Arguments, open_input
from fecg.io import Marked


def add_arguments(add: Flags) -> None:
    add("source RESULT", "a stored result, or a recording with --beats or --corrections")
    words = "apply what the page of `fecg review` saved; may be repeated for pages of other spans"
    add("--corrections FILE", words, action="append", default=[])
    add("--beats FILE", "take these: a corrected CSV, or annotations")
    add("--label LABEL", "the EDF+ text, WFDB symbol or column of those beats")
    add("--add TIME...", "new beats")
    add("--remove TIME...", "remove the beat within 0.1 s of each")
    add("--move FROM TO", "move a beat; may be repeated")
    add("--strike START STOP", "make a span a gap; may be repeated")
    words = "label a beat N, S, V or Q; may be repeated"
    add("--relabel TIME LABEL", words, type=str, action="append")
    add("--heart")
    add("-o --output FOLDER", "default: the stored result's folder")
    add("--report", "also write an HTML page")
    add("-q --quiet")
    add("--signal RECORD", SIGNAL_OF_REPORT)
    add_reading(add)


def run(arguments: Arguments) -> int:
    source, before, folder, beats = arguments.source, None, DEFAULT_OUTPUT, None
    corrections = [read_corrections(path) for path in arguments.corrections]
    if _stored.is_stored(source):
        before, recording = _stored.opened(source, arguments)
        analysis, folder = before, source.parent
        beats = arguments.beats and _beats(arguments, before.fs)
    elif not corrections:
        analysis, recording = _given(arguments)
    elif arguments.given(("beats", *SPAN)):
        raise ValueError(
            "--corrections of a recording are for the whole of it; leave out --beats, --start "
            "and --stop, or give the stored result that was reviewed"
        )
    else:
        before, recording = _stored.analysed(source, arguments, corrections[0].fetuses)
        analysis = before
    analysis = _corrected(reduce(corrected, corrections, analysis), beats, arguments)
    if analysis is before:
        raise ValueError(
            "no beat would change; give --corrections, --add, --remove, --move, --strike, "
            "--relabel, or --beats with other times or labels (in the CSV, the columns time_s and "
            "label)"
        )
    folder = output_folder(arguments.output or folder)
    stem = re.sub(r"-edited(-\d+)?$", "", source.stem) + "-edited"
    extras = files.extras(twins=bool(analysis.twin), report=arguments.report)
    # Without its fingerprint, so that no cohort takes it for the result of a run.
    found = files.Found(noted(analysis, analysis._notes[0]), recording)
    for name in numbered(stem, "-"):
        with suppress(FileExistsError):
            outputs = files.write(files.contents(found, name, extras), folder / name)
            break
    arguments.show(name, analysis, f"Wrote in {folder}: {', '.join(outputs)}")
    return 0


def _corrected(analysis: Analysis, beats: Marked | None, arguments: Arguments) -> Analysis:
    """The arguments count time from the start of the file, and the result from that of its part."""
    start, _ = analysis._notes
    try:
        if beats is not None:
            analysis = with_beats(analysis, beats, arguments.heart, start)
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


def _given(arguments: Arguments) -> tuple[Analysis, Readable]:
    """A result of the --beats alone, and its part of the file."""
    recording = open_input(arguments.source, **arguments.reading())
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
    return noted(from_beats(marks, None, recording, None, None), start), recording


def _beats(arguments: Arguments, fs: float) -> Marked:
    options = arguments.keywords("label", "decimal")
    return read_labelled("beats", arguments.beats, fs, arguments.heart, **options)
