"""The file that the review page saves: which beats it showed, and what was changed in them."""

import json
import math
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fecg._base.checks import LATEST_TIME, as_path, number, real_array, whole_number
from fecg._base.typing import FilePath
from fecg._results.analysis import Analysis, hearts_of
from fecg._results.output import CORRECTIONS_SIGNATURE, is_signed
from fecg.io import HEARTS, naming, origin_in

FORMAT = 1
DECIMALS = 6  # of a time in seconds
TIMES = ("offset", "start", "stop")
CHANGES = ("add", "remove", "move", "strike", "relabel")
# Builds of the core differ in a time's last digits, so beats are compared by their number and the
# sum of their times, and by no checksum.
SAME_SUM = 1e-3  # s
MOST_BYTES = 1 << 24  # every beat of a page, moved and relabelled, takes under a tenth of this


class Corrections(NamedTuple):
    """A file, and its entries. Its times count from `offset` s before the analysis begins."""

    path: Path
    entries: dict[str, Any]
    offset: float
    span: tuple[float, float]  # that the page showed, in the time of the analysis
    fetuses: int  # that the analysis was asked for


def header(analysis: Analysis, offset: float, start: float, stop: float) -> dict[str, Any]:
    """All of the file but its `changes`, for a page that shows this span of the analysis."""
    origin = origin_in(analysis._notes[1])
    return {
        "fecg_corrections": FORMAT,
        "fs": analysis.fs,
        "samples": analysis.samples,
        "fetuses": 2 if analysis.options.get("fetuses") == 2 else 1,
        "origin": origin and origin.content,
        "offset": offset,
        "start": start + offset,
        "stop": stop + offset,
        "shown": _tallies(analysis, start, stop),
    }


def read_corrections(path: FilePath) -> Corrections:
    with naming(file := as_path(path)):
        try:
            return _read(file)
        except TypeError as error:  # a wrong type in a file is no mistake of the caller's
            raise ValueError(str(error)) from None


def _read(file: Path) -> Corrections:
    entries = None
    with suppress(ValueError, RecursionError):
        if file.stat().st_size <= MOST_BYTES and file.is_file():
            entries = json.loads(file.read_bytes())
    if not isinstance(entries, dict) or "fecg_corrections" not in entries:
        if is_signed(file, CORRECTIONS_SIGNATURE):
            raise ValueError("it is damaged; save it again from the review page")
        raise ValueError("it is not a file of corrections, which the review page saves")
    if (version := whole_number("its format", entries["fecg_corrections"], 1, 2**31)) > FORMAT:
        raise ValueError(f"it has format {version}, and this fecg reads {FORMAT}; upgrade fecg")
    offset, start, stop = (number(name, entries.get(name), 0, LATEST_TIME, "s") for name in TIMES)
    fetuses = whole_number("fetuses", entries.get("fetuses"), 1, 2)
    return Corrections(file, entries, offset, (start - offset, stop - offset), fetuses)


def corrected(analysis: Analysis, corrections: Corrections) -> Analysis:
    """See `Analysis.with_corrections`."""
    try:
        _check_shown(analysis, corrections)
        for heart, changes in _entries("changes", corrections.entries.get("changes"), HEARTS):
            given = _entries(f"the {heart} changes", changes, CHANGES)
            keywords = {name: _local(name, values, corrections.offset) for name, values in given}
            analysis = analysis.edit(**keywords, heart=heart)
    except (ValueError, TypeError) as error:
        raise ValueError(f"cannot apply {corrections.path}: {error}") from None
    return analysis


def _tallies(analysis: Analysis, start: float, stop: float) -> dict[str, list[float]]:
    """The number of each heart's beats in a span, and the sum of their times."""
    hearts = hearts_of(analysis)
    # Given beats may lie on an end of the span, which adding an offset moves by a last digit.
    inside = {heart: t[(t >= start - 1e-7) & (t < stop - 1e-7)] for heart, t in hearts.items()}
    return {heart: [len(t), round(math.fsum(t), DECIMALS)] for heart, t in inside.items()}


def _check_shown(analysis: Analysis, corrections: Corrections) -> None:
    """A person has judged the beats that stay too, so every one must be as the page showed it."""
    theirs, ours = corrections.entries, header(analysis, 0, *corrections.span)
    if (theirs.get("fs"), theirs.get("samples")) != (analysis.fs, analysis.samples):
        raise ValueError(
            f"it is for another recording or part, of {theirs.get('samples')!s:.20} samples at "
            f"{theirs.get('fs')!s:.20} Hz; this one has {analysis.samples} at {analysis.fs:g} Hz"
        )
    shown, here = dict(_entries("shown", theirs.get("shown"), HEARTS)), ours["shown"]
    same = shown.keys() == here.keys() and all(
        np.shape(shown[heart]) == (2,)
        and np.allclose(real_array(shown[heart], "shown"), here[heart], rtol=0, atol=SAME_SUM)
        for heart in here
    )
    if not any(count for count, _ in here.values()):  # without beats, only the file can tell
        same = same and (theirs.get("origin") == ours["origin"] or not ours["origin"])
    if not same:
        raise ValueError(
            "its page showed other beats, so it is for another recording or analysis, or has been "
            "applied already; give the result that was reviewed"
        )


def _entries(name: str, found: object, known: tuple[str, ...]) -> list[tuple[str, Any]]:
    if not isinstance(found, dict) or not found.keys() <= set(known):
        raise ValueError(f"{name} must be an object with no entries but {', '.join(known)}")
    return list(found.items())


def _local(name: str, values: Any, offset: float) -> Any:
    """An argument of `Analysis.edit`."""
    if name != "relabel":
        return real_array(values, name) - offset
    if not isinstance(values, list) or not all(isinstance(x, list) and len(x) == 2 for x in values):
        raise ValueError("relabel must hold pairs of a time and a label")
    times = _local("the times of relabel", [time for time, _ in values], offset).tolist()
    return dict(zip(times, (label for _, label in values), strict=True)) or None
