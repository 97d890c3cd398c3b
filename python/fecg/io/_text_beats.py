"""Reads the times of beats from a list or a table."""

from __future__ import annotations

import math
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from fecg._typing import Floats
from fecg.io._columns import names_counter, names_time, stated_seconds
from fecg.io._encoding import head_text, open_text
from fecg.io._layout import Layout, NoRowsError, find_layout
from fecg.io._roles import words
from fecg.io._rows import cell_value, split_rows

_FETAL = re.compile(r"\b(?:fo?etal|fo?etus|fqrs)\b")
_MATERNAL = re.compile(r"\b(?:maternal|mother|mqrs)\b")
_NOT_A_TIME = re.compile(r"\b(?:rr|ibi|intervals?|durations?|confidence|bpm|rate|[fm]?hr)\b")
_SAMPLE = re.compile(r"\bsamples?\b")
# WFDB's other symbols, as rdann prints them, and a spreadsheet's closing rows.
_NOT_A_BEAT = re.compile(r'[+~|"!\[\]()xptu^]|(?i:total|sum|mean|average):?')
_SHORTEST_INTERVAL = 0.02  # s: closer times are the samples of a recording
_LONGEST_INTERVAL = 10.0  # s: numbers that are usually further apart are not seconds


def text_beats(
    path: Path, label: str | None, decimal: str | None, rate: Callable[[], float]
) -> Floats:
    """Seconds; `rate` is called only if the file counts samples."""
    head = head_text(path)
    with open_text(path) as file:
        text = file.read().lstrip("\ufeff")
    if re.fullmatch(r"[\d.]+(?:[ \t,;]+[\d.]+){2,}", text.strip()):  # one row instead of a column
        head = text = re.sub(r"[ \t;]+" if re.search(r"\d[ \t;]", text) else ", *", "\n", text)
    try:
        layout = find_layout(head, decimal)
    except NoRowsError:
        lines = [line for line in head.splitlines() if line.strip() and not line.startswith("#")]
        if len(lines) == 1 and re.search(r"time|sample", lines[0], re.I):
            return np.empty(0)
        raise ValueError("it holds no beats; write a time or a sample number a line") from None
    skipped = len(layout.preamble)
    rows = list(split_rows(text.split("\n", skipped)[-1], layout, skipped + 1))
    column = _beat_column(layout, label)
    rows = _beat_rows(rows, layout, None if label in layout.names else label)
    values = np.array([cell_value(row[column], column, layout, line) for line, row in rows])
    values = values[~np.isnan(values)]
    if np.isinf(values).any():
        raise ValueError("it holds an infinite time; remove that line")
    times = _in_seconds(values, layout, column, rate) if len(values) else values
    if (spacing := _spacing(times)) < _SHORTEST_INTERVAL:
        raise ValueError(
            f"its times are {spacing:.3g} s apart, too close for beats; open a recording with "
            "fecg.read, or head the column with its unit"
        )
    return times


def _spacing(values: Floats) -> float:
    """The usual step between different values; NaN if there is none."""
    steps = np.diff(np.unique(values))
    return float(np.median(steps)) if len(steps) else math.nan


def _beat_column(layout: Layout, label: str | None) -> int:
    if label in layout.names and layout.names.index(label) in layout.numeric:
        return layout.names.index(label)
    spoken = {column: words(layout.names[column]) for column in layout.numeric}
    columns = [column for column, name in spoken.items() if not _NOT_A_TIME.search(name)]
    columns = [column for column in columns if not _MATERNAL.search(spoken[column])] or columns
    tests: list[Callable[[int], object]] = [
        lambda column: _FETAL.search(spoken[column]),
        lambda column: layout.kinds[column] == "clock" or _seconds(layout, column),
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
    rows: list[tuple[int, list[str]]], layout: Layout, label: str | None
) -> list[tuple[int, list[str]]]:
    """The rows with this label or, by default, all but the mother's and those that are no beats."""
    columns = [column for column, own in enumerate(layout.kinds) if own == "text"]
    labels = {row[column] for _, row in rows for column in columns}
    if label is not None:
        if label not in labels:
            known = sorted({*labels, *layout.names} - {""})[:12]
            raise ValueError(f"label is {label!r}, but its columns and labels are {known}")
        return [(line, row) for line, row in rows if any(row[i] == label for i in columns)]
    unwanted = {
        text for text in labels if _NOT_A_BEAT.fullmatch(text) or _MATERNAL.search(words(text))
    }
    return [(line, row) for line, row in rows if not any(row[i] in unwanted for i in columns)]


def _seconds(layout: Layout, column: int) -> float | None:
    return stated_seconds(layout.names[column], layout.units[column])


def _in_seconds(values: Floats, layout: Layout, column: int, rate: Callable[[], float]) -> Floats:
    name = layout.names[column]
    if layout.kinds[column] == "clock":
        return values
    if seconds := _seconds(layout, column):
        return values / (1 / seconds)
    whole = bool(np.all(values == np.round(values)))
    if _SAMPLE.search(words(f"{name} {layout.units[column]}")) or (whole and not names_time(name)):
        if name or not _spacing(values) <= _LONGEST_INTERVAL:
            return values / rate()
    elif not _spacing(values) >= _LONGEST_INTERVAL:
        return values
    raise ValueError(
        "it does not give the unit of its numbers; head them 'time (s)', 'time (ms)' or 'sample'"
    )
