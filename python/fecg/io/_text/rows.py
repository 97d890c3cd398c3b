"""Parses the rows of a text table: the plain ones in the core, and any other line here."""

from __future__ import annotations

import math
import re
from collections.abc import Generator, Iterator
from contextlib import closing
from itertools import chain, pairwise
from pathlib import Path

import numpy as np

from fecg._base.recording import MAX_CHANNELS
from fecg._base.text import counted
from fecg._base.typing import Floats
from fecg._core import text as core
from fecg.io._request import Request
from fecg.io._text.cells import MARK, clock, is_number, is_remark, kind, number, split
from fecg.io._text.encoding import UNWRITTEN, text_blocks
from fecg.io._text.header import stated_rate
from fecg.io._text.layout import TextLayout
from fecg.io._text.log import Log

_BLOCK_CHARACTERS = 1 << 20
_BLOCK_VALUES = 1 << 19


class Rows:
    """The rows of a recording, among which may lie marks and the headers of further blocks.

    Attributes:
        restarts: The rows so far at which a new block begins.
        labels: The texts so far in the layout's column of labels, which holds their places here.
        lines: How many lines have been read.
    """

    def __init__(self, layout: TextLayout, request: Request) -> None:
        self._layout, self.request, self._columns = layout, request, layout.numeric
        self.restarts: list[int] = []
        self.labels: list[str] = []
        self.lines, self._rows = len(layout.preamble), 0
        self._marks, self._first_mark = 0, ""
        headed = (line for line in layout.preamble if not is_remark(line))
        self._header = {_key(split(line, layout.delimiter)): line for line in headed}
        self._header.pop("", None)

    def blocks(self, path: Path, log: Log) -> Generator[Floats, None, None]:
        """The numeric columns as (columns, rows), block by block."""
        encoding, skip = self.request.encoding, len(self._layout.preamble)
        with closing(text_blocks(path, encoding, _BLOCK_CHARACTERS, skip)) as texts:
            for text, following in pairwise(chain(texts, [""])):
                if following and not text.endswith("\n"):
                    raise ValueError("a line of it never ends; it is damaged, so export it again")
                yield from self.parse(log.rows(text), not following)

    def parse(self, text: str, final: bool) -> Iterator[Floats]:
        """The rows in whole lines of text, which are `final` if the file ends with them."""
        layout, data = self._layout, text.rstrip("\x1a").encode()  # DOS ends a file with Ctrl-Z
        kinds = "".join("l" if i == layout.label else own[0] for i, own in enumerate(layout.kinds))
        clocks = [row for row, column in enumerate(self._columns) if kinds[column] == "c"]
        at, ending = 0, len(data.rstrip()) if final else math.inf
        while at < len(data):
            width = len(self._columns)
            block = np.empty((width, min(_BLOCK_VALUES // width, len(data) - at)))
            rows, lines, size, odd = core.scan_rows(
                data, at, layout.delimiter, layout.decimal, kinds, self.labels, block
            )
            block = block[:, :rows]
            dropped: list[int] = []
            seconds = block[clocks][:, odd[:, 0]]
            for row, line, begin, end in odd.tolist():
                content = data[at + begin : at + end].decode()
                place = self._rows + row - len(dropped)
                values = self.careful(content, self.lines + line + 1, place, at + end >= ending)
                block[:, row] = values or math.nan
                if not values:
                    dropped.append(row)
            for row, own in zip(clocks, seconds, strict=True):
                # The core gives only the seconds; the rest is that of the odd line before.
                whole = block[row, odd[:, 0]]
                block[row] += np.repeat(np.round(whole - own), np.diff(odd[:, 0], append=rows))
                block[row, odd[:, 0]] = whole
            at += size
            self.lines += lines
            self._rows += rows - len(dropped)
            yield np.delete(block, dropped, axis=1) if dropped else block

    def careful(self, content: str, line: int, row: int, last: bool) -> list[float] | None:
        """The values of any line, which would be this `row`; None if it is no row."""
        try:
            cells = row_cells(content, self._layout, line)
            return [self._value(cells[i], i, line) for i in self._columns] if cells else None
        except ValueError:
            cells = split(content, self._layout.delimiter)
            stamped = self._layout.kinds[0] == "clock" and kind(cells[0]) == "clock"
            if (key := _key(cells[stamped:])) in self._header and kind(cells[stamped]) == "text":
                if self._said(self._header[key]) != self._said(content):
                    raise ValueError(
                        f"the header of the block at line {line} gives another rate, other names "
                        "or other units than the first; export each block to a file of its own"
                    ) from None
                if self.restarts[-1:] != [row]:
                    self.restarts.append(row)
                return None
            is_words = len(cells) == 1 + stamped and kind(cells[-1]) == "text"
            if last and is_words and UNWRITTEN not in content:
                return None  # a closing remark
            if (values := self._marked(cells, stamped, line)) is not None:
                return values
            opening = line == len(self._layout.preamble) + 1 and not any(self._layout.names)
            if (last or opening) and len(cells) <= self._columns[-1]:
                self.request.warn(
                    f"it is truncated: line {line} is only part of a row, and is left out"
                )
                return None
            raise

    def report(self) -> None:
        if self._marks:
            self.request.warn(
                f"it has a mark in place of a sample on {counted(self._marks, 'line')}, first "
                f"{self._first_mark}; those samples are missing"
            )

    def _value(self, cell: str, column: int, line: int) -> float:
        if column != self._layout.label:
            return cell_value(cell, column, self._layout, line)
        if cell not in self.labels and len(self.labels) <= MAX_CHANNELS:
            self.labels.append(cell)
        return self.labels.index(cell) if cell in self.labels else math.nan

    def _marked(self, cells: list[str], stamped: bool, line: int) -> list[float] | None:
        """A row with marks such as "!" for values, or with words in place of them all."""
        width = len(self._layout.kinds)
        has_words = any(kind(cell) == "text" for cell in cells)
        worded = has_words and not re.search(r"\d", "".join(cells[stamped:]))
        marked = [i >= stamped and (worded or bool(MARK.fullmatch(c))) for i, c in enumerate(cells)]
        fits = marked[-1] or len(cells) == width
        if not (any(marked) and fits) or self._layout.label is not None:
            return None
        blanked = ["" if mark else cell for mark, cell in zip(marked, cells, strict=True)]
        blanked += [""] * width
        values = [self._value(blanked[i], i, line) for i in self._columns]
        self._marks += 1
        self._first_mark = self._first_mark or f"{cells[marked.index(True)][:40]!r} on line {line}"
        return values

    def _said(self, header: str) -> tuple[list[str], float | None]:
        """The names and units that a line of a header repeats, and its rate."""
        known = sorted(filter(None, {*self._layout.names, *self._layout.units}))
        words = rf"(?<!\w)(?:{'|'.join(map(re.escape, known))})(?!\w)" if known else "$^"
        return re.findall(words, header), stated_rate([header], self._layout.decimal)


def row_cells(content: str, layout: TextLayout, line: int) -> list[str] | None:
    """A line's cell for each column; None if it is blank or a remark."""
    width = len(layout.kinds)
    padding = " " if layout.delimiter == "\t" and width > 1 else None  # tabs alone are empty cells
    if is_remark(content) or not content.strip(padding):
        return None
    row = split(content, layout.delimiter)
    if not any(row):
        return row if len(row) == width else None
    beyond = " ".join(row[width:]).strip()
    if len(row) <= layout.numeric[-1] or (beyond and not beyond.startswith("#")):
        raise ValueError(
            f"line {line} has {len(row)} values where the others have {width}; the file is "
            "truncated or damaged there, so mend or remove the line"
        )
    return row[:width] + [""] * (width - len(row))


def cell_value(cell: str, column: int, layout: TextLayout, line: int) -> float:
    """The number or the seconds in a cell."""
    is_clock = layout.kinds[column] == "clock"
    value = clock(cell) if is_clock else number(cell, layout.decimal, grouped=layout.grouped)
    if value is not None:
        return value
    wanted, other = "a time" if is_clock else "a number", "." if layout.decimal == "," else ","
    way = f"use one decimal mark, or pass decimal={other!r}"
    way = way if other in cell and is_number(cell, other) else "mend it, or write - if missing"
    raise ValueError(f"line {line} has {cell[:40]!r} in column {column + 1}, not {wanted}; {way}")


def _key(cells: list[str]) -> str:
    """The letters that a line of a header begins with, by which it is known again."""
    return re.sub(r"[\W\d]", "", cells[0]) if cells else ""
