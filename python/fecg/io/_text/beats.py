"""Reads the times of beats from a list or a table."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Callable

import numpy as np

from fecg._base.checks import SPARSEST
from fecg._base.detection import ASSUMED_ERROR
from fecg._base.typing import Floats
from fecg.io._hearts import Marked, owner
from fecg.io._roles import words
from fecg.io._table.titles import names_counter, names_time, stated_seconds
from fecg.io._text.cells import SPREADSHEET_ERROR, is_remark, kind, number, split
from fecg.io._text.encoding import UNWRITTEN, head_of
from fecg.io._text.layout import NoRowsError, TextLayout, find_layout
from fecg.io._text.rows import cell_value, row_cells

_OWN_COLUMNS = ["time_s", "sample", "confidence"]  # of fecg's export, which holds fetal beats
_NOT_A_TIME = re.compile(r"\b(?:rr|ibi|intervals?|durations?|confidence|error|bpm|rate|[fm]?hr)\b")
_SAMPLE = re.compile(r"\bsamples?\b")
# WFDB's other symbols, as rdann prints them, and a spreadsheet's closing rows.
_NOT_A_BEAT = re.compile(r'[+~|"!\[\]()xptu^]|(?i:total|sum|mean|average):?')
# A lone digit is left alone, because it numbers a column, as in "Fetus 1".
_WORD_AND_NUMBER = re.compile(r"(?P<word>\D+?)\s*(?P<number>\d[\d.,]{0,30}\d)")
_NEIGHBOURHOOD = 3  # usual intervals beyond the first or last beat, within which a number is a beat
_SHORTEST_INTERVAL = 0.02  # s: closer times are the samples of a recording
_Rows = dict[int, list[str]]  # the cells of each row, by the number of its line


def text_beats(
    text: str, label: str | None, heart: str | None, decimal: str | None, rate: Callable[[], float]
) -> tuple[Marked, str]:
    """The beats, and words that say whose they are. `rate` is called for sample numbers."""
    if UNWRITTEN in text:
        raise ValueError(
            "it has zeros where beats belong, as an unfinished copy does; copy it again"
        )
    if re.fullmatch(r"[\d.]+(?:[ \t,;]+[\d.]+){2,}", text.strip()):  # one row instead of a column
        text = re.sub(r"[ \t;]+" if re.search(r"\d[ \t;]", text) else ", *", "\n", text)
    try:
        layout = find_layout(head := head_of(text), decimal)
    except NoRowsError:
        lines = [line for line in head.splitlines() if line.strip() and not line.startswith("#")]
        if len(lines) == 1 and re.search(r"time|sample", lines[0], re.I):
            return Marked.at(()), "fetal" * lines[0].startswith(",".join(_OWN_COLUMNS))
        raise ValueError("it holds no beats; write a time or a sample number a line") from None
    lines, skipped = text.rstrip("\x1a").split("\n"), len(layout.preamble)
    rows = _rows(lines, layout)
    column = _beat_column(layout, label, heart or "fetal")
    outside = [*range(1, skipped + 1), *range(max(rows, default=skipped) + 1, len(lines) + 1)]
    rows, whose = _beat_rows(rows, layout, None if label in layout.names else label, heart)
    for line, row in rows.items():
        if SPREADSHEET_ERROR.fullmatch(row[column]):
            raise _spoilt(line, row[column])
    values = np.array([cell_value(row[column], column, layout, line) for line, row in rows.items()])
    beats = list(itertools.compress(rows.values(), ~np.isnan(values)))
    if np.isinf(values := values[~np.isnan(values)]).any():
        raise ValueError("it holds an infinite time; remove that line")
    # Lines that were taken for titles or for a closing remark may be beats.
    for line in (line for line in outside if not is_remark(lines[line - 1])):
        cells = split(content := lines[line - 1], layout.delimiter)
        cell = cells[column] if len(cells) == len(layout.kinds) else content.strip()
        if _is_spoilt_beat(cell, values, layout.decimal, above=line <= skipped):
            raise _spoilt(line, cell)
    times = _in_seconds(values, layout, column, rate) if len(values) else values
    if (spacing := _spacing(times)) < _SHORTEST_INTERVAL:
        raise ValueError(
            f"its times are {spacing:.3g} s apart, too close for beats; open a recording with "
            "fecg.read, or head the column with its unit"
        )
    names = [name.lower() for name in layout.names]
    symbols = [row[names.index("label")] for row in beats] if "label" in names else []
    if layout.names[:3] != _OWN_COLUMNS:
        return Marked.at(times, symbols), whose or layout.names[column]
    confidence, errors = (_doubts(beats, layout, name) for name in ("confidence", "timing_error_s"))
    return Marked.at(times, symbols, confidence, errors), whose or "fetal"


def _doubts(beats: list[list[str]], layout: TextLayout, name: str) -> list[float] | float:
    """The confidence or the timing errors in fecg's export. A beat added to it may lack them."""
    if name not in layout.names:
        return ASSUMED_ERROR  # an earlier release wrote none
    column = layout.names.index(name)
    values = (number(row[column], layout.decimal, grouped=layout.grouped) for row in beats)
    return [math.nan if value is None else value for value in values]


def _rows(lines: list[str], layout: TextLayout) -> _Rows:
    last = max(line for line, content in enumerate(lines, 1) if content.strip())
    closing = split(lines[last - 1], layout.delimiter)
    if layout.numeric[-1] > 0 and len(closing) == 1 and kind(closing[0]) == "text":
        lines = lines[: last - 1]
    numbered = list(enumerate(lines, 1))[len(layout.preamble) :]
    return {line: row for line, content in numbered if (row := row_cells(content, layout, line))}


def _is_spoilt_beat(cell: str, values: Floats, decimal: str, *, above: bool) -> bool:
    """Whether a would-be title or remark is an error, or a word before a time next to the rest."""
    if SPREADSHEET_ERROR.fullmatch(cell):
        return True
    match = _WORD_AND_NUMBER.fullmatch(cell)
    if not match or not len(values) or (value := number(match["number"], decimal)) is None:
        return False
    if len(match["word"]) > 1 and _NOT_A_BEAT.fullmatch(match["word"]):
        return False
    beyond = values.min() - value if above else value - values.max()
    is_name = match["number"].isdigit() and (match["number"][0] == "0" or np.any(values % 1))
    return not is_name and bool(0 < beyond <= _NEIGHBOURHOOD * _spacing(values))


def _spoilt(line: int, cell: str) -> ValueError:
    return ValueError(
        f"line {line} has {cell[:40]!r} where a beat's time belongs; mend or remove the line, or "
        "begin it with '# ' if it is a remark"
    )


def _spacing(values: Floats) -> float:
    """The usual step between different values; NaN if there is none."""
    steps = np.diff(np.unique(values))
    return float(np.median(steps)) if len(steps) else math.nan


def _beat_column(layout: TextLayout, label: str | None, heart: str) -> int:
    if label in layout.names and layout.names.index(label) in layout.numeric:
        return layout.names.index(label)
    spoken = {column: words(layout.names[column]) for column in layout.numeric}
    columns = [column for column, name in spoken.items() if not _NOT_A_TIME.search(name)]
    tests: list[Callable[[int], object]] = [
        lambda column: owner(spoken[column]) == heart,
        lambda column: owner(spoken[column]) != "maternal",
        lambda column: _seconds(layout, column),
        lambda column: names_time(layout.names[column]),
        lambda column: _SAMPLE.search(spoken[column]),
        lambda column: spoken[column] and not names_counter(layout.names[column]),
    ]
    for test in tests:
        columns = [column for column in columns if test(column)] or columns
    if len(columns) != 1:
        raise ValueError(
            "it does not show which column holds the beats; head that column 'time (s)' or "
            "'sample', or name it with label="
        )
    return columns[0]


def _beat_rows(
    rows: _Rows, layout: TextLayout, label: str | None, heart: str | None
) -> tuple[_Rows, str | None]:
    """The rows with this label or, by default, all but other hearts' and those of no beat.

    Gives too whose beats their labels say that they are.
    """
    columns = [column for column, own in enumerate(layout.kinds) if own == "text"]
    owners = {text: owner(text) for text in {row[i] for row in rows.values() for i in columns}}
    twins = {"twin"} if "fetal" in owners else set()  # in fecg's export, which may have no twin

    def having(texts: set[str]) -> _Rows:
        return {n: row for n, row in rows.items() if any(row[i] in texts for i in columns)}

    if label is not None:
        if label not in {*owners, *twins}:
            known = sorted({*owners, *layout.names} - {""})[:12]
            raise ValueError(f"label is {label!r}, but its columns and labels are {known}")
        return having({label}), None
    if heart in ("twin", "maternal") and heart in {*owners.values(), *twins}:
        return having({text for text in owners if owners[text] == heart}), heart
    others = {text for text in owners if _NOT_A_BEAT.fullmatch(text) or owners[text] == "maternal"}
    unwanted, whose = having(others | twins), "fetal" if "fetal" in owners.values() else None
    return {line: row for line, row in rows.items() if line not in unwanted}, whose


def _seconds(layout: TextLayout, column: int) -> float | None:
    """In one unit of a column, if its title says or it holds clock times."""
    is_clock = layout.kinds[column] == "clock"
    return 1.0 if is_clock else stated_seconds(layout.names[column], layout.units[column])


def _in_seconds(
    values: Floats, layout: TextLayout, column: int, rate: Callable[[], float]
) -> Floats:
    name = layout.names[column]
    if seconds := _seconds(layout, column):
        return values / (1 / seconds)
    whole = bool(np.all(values == np.round(values)))
    if _SAMPLE.search(words(f"{name} {layout.units[column]}")) or (whole and not names_time(name)):
        if name or not _spacing(values) <= SPARSEST:
            return values / rate()
    elif not _spacing(values) >= SPARSEST:
        return values
    raise ValueError(
        "it does not give the unit of its numbers; head them 'time (s)', 'time (ms)' or 'sample'"
    )
