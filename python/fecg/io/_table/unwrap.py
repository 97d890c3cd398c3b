"""Turns a clock or a counter that starts again into one that only rises."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from fecg._base.typing import Floats
from fecg._samples import Samples
from fecg.io._request import blocks
from fecg.io._table.columns import TimeColumn

_CLOCK_PERIODS = (3600.0, 43_200.0, 86_400.0)  # s
# A register's ticks, as they are or printed in a unit a thousand or a million times as long.
_REGISTERS = tuple(2.0**bits / scale for bits in (16, 24, 31, 32) for scale in (1, 1e3, 1e6))
_LOST_AT_WRAP = 50  # steps that may be lost just where a column usually wraps round
_PACKET = 256  # steps by which the stamps of one packet may overlap those of the one before


class Elapsed(NamedTuple):
    """A column of time that counts from its first row."""

    column: TimeColumn
    times: Samples
    end: float  # the last of them
    precision: float  # of its values as doubles, which matters for times since 1970
    period: float  # after which it wraps round; 0 if it never does
    joins: list[int]  # the rows at which a new block starts it again
    overlaps: int  # how often it steps back a little, though the rows are in order


def make_elapsed(
    times: Samples, column: TimeColumn, restarts: Sequence[int], vouched: bool
) -> Elapsed:
    """Unwraps `times`, which may start anew at the rows `restarts`.

    If the caller has `vouched` for the rate, a clock may step back by a packet.
    """
    for begin, end in blocks(0, times.length, 1):
        if len(absent := np.flatnonzero(~np.isfinite(times.read(begin, end)))):
            row = begin + absent[0] + 1
            raise ValueError(f"its row {row} of samples has no time; fill it in or remove the row")
    (origin,), (latest,) = times.read(0, 1), times.read(-1)
    pieces = blocks(1, times.length, 1)
    rows = np.concatenate(
        [a + np.flatnonzero(np.diff(times.read(a - 1, b)) < 0) for a, b in pieces]
    )
    joined = np.isin(rows, restarts)
    period, totals, overlaps = 0.0, np.zeros(1), 0
    if len(rows):
        steps = np.diff(times.read(0, 1 << 14))
        step = float(np.median(steps[steps > 0])) if np.any(steps > 0) else 0.0
        falls = times.at(rows - 1) - times.at(rows)
        # A wrap falls by about all that the column spans, and an overlap by a sliver of that.
        parts = (times.read(begin, end) for begin, end in blocks(0, times.length, 1))
        span = float(np.ptp([(part.min(), part.max()) for part in parts]))
        slight = ~joined & (falls <= min(_PACKET * step, span / 10)) & (not column.counts)
        if vouched and (overlaps := int(slight.sum())):
            rows, falls, joined = rows[~slight], falls[~slight], joined[~slight]
        shifts = falls + step
        if not joined.all():
            period = _period(float(np.median(falls[~joined])), span, step, column)
            shifts[~joined] = period
        least = 0.1 if column.counts else 0.9 if column.clock else 0.5  # else rows are out of order
        if len(wrong := rows[~joined & ~((least * period < falls) & (falls <= period))]):
            before, after = times.read(wrong[0] - 1, wrong[0] + 1)
            raise ValueError(
                f"its time runs backwards from {before:.12g} to {after:.12g} at row {wrong[0] + 1} "
                "of the samples; sort the rows, or split the file there"
                + ". If they are in order, pass their rate as fs="
                * bool(slight.all() and not vouched)
            )
        totals = np.concatenate([[0], np.cumsum(shifts)])

    def fetch(first: int, last: int) -> Floats:
        shifts = totals[np.searchsorted(rows, np.arange(first, last), "right")] if len(rows) else 0
        return np.asarray(times.read(first, last) + shifts - origin)

    if not 0 < (elapsed := float(latest + totals[-1] - origin)) < math.inf:
        raise ValueError("its time does not advance; remove the time column and pass fs=")
    unwrapped, precision = Samples(times.shape, float, fetch), float(np.spacing(abs(latest)))
    return Elapsed(column, unwrapped, elapsed, precision, period, rows[joined].tolist(), overlaps)


def _period(fall: float, span: float, step: float, column: TimeColumn) -> float:
    """The period that best explains a column's usual fall; 0 if none does."""
    if column.clock:
        return next((period for period in _CLOCK_PERIODS if fall <= period), 0.0)
    periods = [*(2.0**bits for bits in range(1, 33)), span + step] if column.counts else _REGISTERS
    fitting = [period for period in periods if span < period <= fall + _LOST_AT_WRAP * step]
    return min(fitting, key=lambda period: abs(period - fall - step), default=0.0)
