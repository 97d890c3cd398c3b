"""Blocks of (channels, samples) from a pipe as they arrive, or from a recording on the clock."""

import codecs
import io
import itertools
import re
import time
from collections.abc import Iterable, Iterator

import numpy as np

from fecg._base.recording import Recording
from fecg._base.typing import Array
from fecg.io import Request, SampleType, decoded, encoding_of, is_ramp, is_remark, number, unquoted

REPLAY_BLOCK = 0.04  # s, short enough for the monitor to keep its delay
FIRST_LINES = 100  # show how the text is laid out; under a second, in which no beat is final
CLOCK_ROWS = 4096  # over which a column of times climbs steadily, as a settling lead does not
LONGEST_LINE = 1 << 20  # characters; stops binary input with no line ends from filling the memory


def replay(recording: Recording, speed: float) -> Iterator[Array]:
    """Each block once it would have been recorded, at `speed` times real time."""
    step, began = max(1, int(REPLAY_BLOCK * recording.fs)), time.monotonic()
    for first in range(0, recording.signals.shape[1], step):
        block = recording.signals[:, first : first + step]
        due = began + (first + block.shape[1]) / recording.fs / speed
        if (early := due - time.monotonic()) > 0:
            time.sleep(early)
        yield block


def binary_blocks(chunks: Iterable[bytes], dtype: SampleType, channels: int) -> Iterator[Array]:
    """The whole frames of each chunk of interleaved samples."""
    frame, rest = channels * dtype.size, b""
    for chunk in chunks:
        rest += chunk
        whole = len(rest) // frame * frame
        yield decoded(rest[:whole], dtype).reshape(-1, channels).T
        rest = rest[whole:]
    if rest:
        raise ValueError(
            f"standard input ends {len(rest)} bytes into a frame of {frame}; "
            "check --dtype and --channels"
        )


def text_blocks(
    chunks: Iterable[bytes], channels: int | None, encoding: str | None, decimal: str
) -> Iterator[Array]:
    """The whole rows of each chunk. The rows before a faulty one are still handed on."""
    count, clock = 0, np.empty(0)
    for lines in _lines(chunks, encoding):
        table = {
            line: _cells(text, decimal)
            for line, text in enumerate(lines, count + 1)
            if text.strip(" ") and not is_remark(text)
        }
        count, rows, fault = count + len(lines), [], None
        if channels is None and table:
            endings = [cells[-1] for cells in table.values() if any(cells)]
            channels = len(table[min(table)]) - bool(endings and not any(endings))
        for line, cells in table.items():
            try:
                rows.append(_row(cells, channels or 0, decimal))
            except ValueError as error:
                fault = f"line {line} of standard input {error}"
                break
        if rows:
            block = np.array(rows).T
            # As in a file, a row that lacks even its time is a spreadsheet's blank, and no sample.
            blank, clock = np.isnan(block).all(axis=0), np.r_[clock, block[0]][-CLOCK_ROWS:]
            yield block[:, ~blank] if blank.any() and len(block) > 1 and is_ramp(clock) else block
        if fault:
            raise ValueError(fault)


def _lines(chunks: Iterable[bytes], encoding: str | None) -> Iterator[list[str]]:
    chunks, head = iter(chunks), b""
    for chunk in chunks:
        head += chunk
        if max(map(head.count, b"\r\n")) > FIRST_LINES or len(head) > LONGEST_LINE:
            break
    encoding = Request(encoding=encoding).encoding or encoding_of(head)
    texts = codecs.iterdecode(itertools.chain([head], chunks), encoding, "replace")
    newlines, rest = io.IncrementalNewlineDecoder(None, translate=True), ""
    for text in itertools.chain(texts, "\n"):
        *lines, rest = (rest + newlines.decode(text)).split("\n")
        yield lines
        if len(rest) > LONGEST_LINE:
            raise ValueError("standard input has no line ends; for binary samples give --dtype")


def _cells(line: str, decimal: str) -> list[str]:
    separator = re.search("[;,]" if decimal == "." else ";", line) or re.search("\t", line)
    return [unquoted(cell) for cell in line.split(separator[0] if separator else None)]


def _row(cells: list[str], channels: int, decimal: str) -> list[float]:
    if len(cells) < channels or any(cells[channels:]):
        raise ValueError(f"has {len(cells)} values; each row must have {channels} (see --channels)")
    return [_value(cell, decimal) for cell in cells[:channels]]


def _value(field: str, decimal: str) -> float:
    if (value := number(field.replace(decimal, "."), ".", grouped=False)) is None:
        raise ValueError(
            f"holds {field[:20]!r}; a value is a number, or empty or nan if missing "
            "(start a heading with #; give --decimal for commas, or --dtype for binary samples)"
        )
    return value
