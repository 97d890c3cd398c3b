"""Reads recordings from CSV, TSV and other text tables."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import closing
from dataclasses import replace
from itertools import chain
from pathlib import Path

import numpy as np

from fecg._base.typing import Floats
from fecg._samples.opened import Opened
from fecg._samples.samples import Samples
from fecg.io._request import MAX_GROWTH, Request, check_channels
from fecg.io._roles import certain_role, stated_roles
from fecg.io._table import shapes
from fecg.io._table.assemble import MARGIN, About, assemble
from fecg.io._table.columns import (
    Columns,
    TimeColumn,
    names_key,
    names_time,
    split_columns,
    stated_seconds,
)
from fecg.io._table.timeline import pace
from fecg.io._text.cells import split
from fecg.io._text.encoding import NotTextError, head_text
from fecg.io._text.header import stated_rate
from fecg.io._text.layout import TextLayout, find_layout
from fecg.io._text.log import Log, find_log
from fecg.io._text.rows import Rows

_LABELLED_LINES = 1024  # in which the leads of a long table must come round three times


def read_text(path: Path, request: Request) -> Opened:
    """A table with a row for each sample, or for each lead and sample."""
    try:
        layout, log = find_table(head_text(path, request.encoding), request.decimal)
    except NotTextError:
        raise ValueError(_not_a_table(path)) from None
    rows = Rows(layout, request)
    about = About(stated_rate(layout.preamble, layout.decimal), layout.preamble, [], rows.labels)
    fs = request.fs or about.fs
    with closing(rows.blocks(path, log)) as stream:
        head = next(stream, np.empty((len(layout.numeric), 0)))
        columns = _columns(layout, head)
        check_channels(len(columns.channels))
        if not columns.times and fs is None and any(map(names_time, layout.names)):
            raise ValueError(
                "its time column holds neither numbers nor times such as 10:15:00.004; pass fs="
            )
        capacity = _most_rows(path, len(layout.numeric))
        rate, _ = paced = _pace(head, columns, fs, given=request.fs is not None)
        if rate:  # the count of lines shows an overlong file before its rows are parsed
            expected = capacity * head.shape[1] / max(rows.lines - len(layout.preamble), 1)
            wanted = min(expected, (request.stop or math.inf) * rate) - (request.start or 0) * rate
            request.check_length(rate, wanted * (1 - 1e-4), len(columns.channels))
        table, times = _gather(
            chain([head], stream), capacity, columns, paced, request, rows, about
        )
    rows.report()
    for column, name in enumerate(layout.names):
        if name and column not in layout.numeric:
            request.found.left_out.append(f"{name}: text")
            if certain_role(name, layout.units[column]) in ("abdominal", "chest", "scalp"):
                request.warn(f"its column {name!r} begins with text, and is left out")
    return assemble(table, times, columns, request, about)


def find_table(head: str, decimal: str | None) -> tuple[TextLayout, Log]:
    """The layout of the text that begins with `head`, once the log has rewritten its lines."""
    log = find_log(head, decimal)
    head = log.head(head)
    layout = find_layout(head, decimal or ("." if log.unlabel else None))
    if 0 < len(log.names) <= len(layout.names):
        layout = replace(layout, names=layout.names[: -len(log.names)] + log.names)
    texts = [column for column, own in enumerate(layout.kinds) if own == "text"]
    lines = head.split("\n", len(layout.preamble) + _LABELLED_LINES)[len(layout.preamble) : -1]
    rows = [split(line, layout.delimiter) for line in lines] if texts else []
    for column in texts:
        cells = [row[column] for row in rows if column < len(row)]
        codes = np.unique(cells, return_inverse=True)[1].astype(np.float64)
        if names_key(layout.names[column]) or shapes.takes_turns(codes):
            return replace(layout, label=column), log
    return layout, log


def _columns(layout: TextLayout, head: Floats) -> Columns:
    numeric = layout.numeric
    names, units = [layout.names[i] for i in numeric], [layout.units[i] for i in numeric]
    clocks = [i for i, column in enumerate(numeric) if layout.kinds[column] == "clock"]
    if stated_roles(layout.preamble, len(names) - 1) and names_time(names[0]):
        time = TimeColumn(0, stated_seconds(names[0], units[0]), clock=0 in clocks)
        # Each of the others has a role, whatever its name.
        return Columns(names, units, [time], list(range(1, len(names))), [], None)
    label = None if layout.label is None else numeric.index(layout.label)
    return split_columns(names, units, head, clocks, label)


def _pace(
    head: Floats, columns: Columns, fs: float | None, *, given: bool
) -> tuple[float | None, float | None]:
    """The rate and the seconds in one unit of the clock, as far as the first rows tell."""
    if columns.key is not None:  # a long table is read whole
        return None, None
    if not columns.times or (given and not columns.times[0].seconds):  # whose unit is a guess
        return fs, None
    found = pace(columns.times[0], head[columns.times[0].index])
    return found if found[0] else (fs, None)


def _gather(
    stream: Iterator[Floats],
    capacity: int,
    columns: Columns,
    paced: tuple[float | None, float | None],
    request: Request,
    rows: Rows,
    about: About,
) -> tuple[Samples, dict[TimeColumn, Samples]]:
    """The channels and times as far as `stop`. Room for rows before `start` is never touched."""
    table = request.store((len(columns.channels), capacity), np.float32)
    times = {time: request.store((capacity,), np.float64) for time in columns.times}
    (rate, seconds), done, seen, regular = paced, 0, 0, True
    for block in stream:
        kept = np.arange(block.shape[1])
        if times and np.isnan(block[columns.times[0].index]).any():
            # A spreadsheet's blank rows, or marks; the clock shows whether samples are lost there.
            values = block if columns.key is None else np.delete(block, columns.key, axis=0)
            kept = np.flatnonzero(~np.isnan(values).all(axis=0))
        restarts = np.array(rows.restarts[len(about.restarts) :], np.int64) - seen
        about.restarts += (done + np.searchsorted(kept, restarts)).tolist()
        seen, count = seen + block.shape[1], len(kept)
        block = block if count == block.shape[1] else block[:, kept]
        if done + count > capacity:
            raise ValueError("it grew while it was read, or few of its lines are rows; check it")
        for time, column in times.items():
            column.write(done, block[time.index])
            # Lost rows put every later one at a time that the count of rows does not reach.
            if request.start and regular and count and done + count > 1:
                steps = np.diff(column.samples().read(max(done - 1, 0), done + count))
                regular = bool(steps.min() >= 0 and steps.max() <= 1.5 * np.median(steps))
        reached = (done + count) / rate if rate else math.nan
        if seconds and done + count:  # at least this far, as a clock may have wrapped round
            clock = times[columns.times[0]].samples(done + count)
            reached = (clock.read(-1)[0] - clock.read(0, 1)[0]) * seconds
        if not (request.start and regular and (reached + 1) * (1 + MARGIN) < request.start):
            table.write(done, block[columns.channels])
        done += count
        if (reached - 1) * (1 - MARGIN) > (request.stop or math.inf):
            break
    return table.samples(done), {time: values.samples(done) for time, values in times.items()}


def _most_rows(path: Path, width: int) -> int:
    """A bound on the number of rows, from the line ends and from the size."""
    ends = 1
    with path.open("rb") as file:
        while chunk := file.read(1 << 20):
            data = np.frombuffer(chunk, np.uint8)
            ends += int(np.count_nonzero(data == ord("\n")))
            if b"\r" in chunk:
                lone = (data[:-1] == ord("\r")) & (data[1:] != ord("\n"))
                ends += 1 + int(np.count_nonzero(lone))
        return min(ends, MAX_GROWTH * file.tell() // width + 1)


def _not_a_table(path: Path) -> str:
    bare = "if it holds bare samples, pass dtype=, channels= and fs="
    if path.suffix.lower() == ".dat":
        return (
            f"it is binary, and no WFDB header names it; put {path.stem}.hea beside it or, {bare}"
        )
    return (
        f"it is not text, nor a WFDB header, EDF, BDF, MATLAB or NumPy file; {bare}, and open "
        "annotations with fecg.read_beats"
    )
