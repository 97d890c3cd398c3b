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
from fecg._samples import Opened, Samples
from fecg.io._request import MAX_GROWTH, Request, check_channels
from fecg.io._roles import certain_role, stated_roles
from fecg.io._table import shapes
from fecg.io._table.assemble import MARGIN, assemble
from fecg.io._table.columns import About, Columns, TimeColumn, split_columns
from fecg.io._table.timeline import Times, pace
from fecg.io._table.titles import names_key, names_time, stated_seconds
from fecg.io._text.cells import split
from fecg.io._text.encoding import head_text
from fecg.io._text.header import stated_rate
from fecg.io._text.layout import TextLayout, find_layout
from fecg.io._text.log import Log, find_log
from fecg.io._text.rows import Rows

_LABELLED_LINES = 1024  # in which the leads of a long table must come round three times


def read_text(path: Path, request: Request) -> Opened:
    """A table with a row for each sample, or for each lead and sample."""
    if (text := head_text(path, request.encoding)) is None:
        raise ValueError(_not_a_table(path))
    layout, log = find_table(text, request.decimal)
    rows, numeric = Rows(layout, request), layout.numeric
    about = About(
        [layout.names[column] for column in numeric],
        [layout.units[column] for column in numeric],
        layout.preamble,
        stated_rate(layout.preamble, layout.decimal),
        [i for i, column in enumerate(numeric) if layout.kinds[column] == "clock"],
        None if layout.label is None else numeric.index(layout.label),
        rows.labels,
    )
    with closing(rows.blocks(path, log)) as stream:
        head = next(stream, np.empty((len(numeric), 0)))
        columns = _columns(about, head)
        check_channels(len(columns.channels))
        if not (columns.times or request.fs or about.fs) and any(map(names_time, layout.names)):
            raise ValueError(
                "its time column holds neither numbers nor times such as 10:15:00.004; pass fs="
            )
        table, times = _gather(head, stream, _most_rows(path, len(numeric)), columns, about, rows)
    rows.report()
    for column, name in enumerate(layout.names):
        if name and column not in numeric:
            request.found.left_out.append(f"{name}: text")
            if certain_role(name, layout.units[column]) in ("abdominal", "chest", "scalp"):
                request.warn(f"its column {name!r} begins with text, and is left out")
    return assemble(table, times, columns, about, request)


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
        cells = np.array([row[column] for row in rows if column < len(row)])
        if names_key(layout.names[column]) or shapes.takes_turns(cells):
            return replace(layout, label=column), log
    return layout, log


def _columns(about: About, head: Floats) -> Columns:
    names = about.names
    if stated_roles(about.notes, len(names) - 1) and names_time(names[0]):
        time = TimeColumn(0, stated_seconds(names[0], about.units[0]), clock=0 in about.clocks)
        return Columns([time], list(range(1, len(names))))  # each has a role, whatever its name
    return split_columns(about, head)


def _gather(
    head: Floats, rest: Iterator[Floats], capacity: int, columns: Columns, about: About, rows: Rows
) -> tuple[Samples, Times]:
    """The channels and times as far as `stop`. Room for rows before `start` is never touched."""
    request, first = rows.request, next(iter(columns.times), None)
    start, stop = request.start or 0, request.stop or math.inf
    # The rate and the seconds in a unit of the clock, as far as the first rows tell.
    rate, seconds = request.fs or about.fs, None
    if columns.key is not None:  # a long table is read whole
        rate = None
    elif first and (first.seconds or not request.fs):  # the caller outranks a guessed unit
        paced, seconds = pace(first, head[first.index])
        rate = paced or rate
    if rate:  # the count of lines shows an overlong file before its rows are parsed
        expected = capacity * head.shape[1] / max(rows.lines - len(about.notes), 1)
        wanted = min(expected, stop * rate) - start * rate
        request.check_length(rate, wanted * (1 - 1e-4), len(columns.channels))

    table = request.store((len(columns.channels), capacity), np.float32)
    times = {time: request.store((capacity,), np.float64) for time in columns.times}
    done, seen, regular = 0, 0, bool(start)
    for block in chain([head], rest):
        kept = np.arange(block.shape[1])
        if first and np.isnan(block[first.index]).any():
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
            if regular and count and done + count > 1:
                steps = np.diff(column.samples().read(max(done - 1, 0), done + count))
                regular = bool(steps.min() >= 0 and steps.max() <= 1.5 * np.median(steps))
        reached = (done + count) / rate if rate else math.nan
        if seconds and done + count:  # at least this far, as a clock may have wrapped round
            clock = times[columns.times[0]].samples(done + count)
            reached = (clock.read(-1)[0] - clock.read(0, 1)[0]) * seconds
        if not (regular and (reached + 1) * (1 + MARGIN) < start):
            table.write(done, block[columns.channels])
        done += count
        if (reached - 1) * (1 - MARGIN) > stop:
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
