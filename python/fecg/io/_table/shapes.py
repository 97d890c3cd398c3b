"""What the values of one column look like."""

from __future__ import annotations

import numpy as np

from fecg._base.input import MAX_LEADS
from fecg._base.typing import Array, Floats
from fecg._samples import Samples
from fecg.io._request import blocks

_MOSTLY = 0.9  # share of rows that must follow a pattern; lost packets break it now and then
_ENOUGH = 100  # rows, under which a lead may take any shape by chance
_WINDOW = 64  # rows; in some such stretch, a lead changes at more than `_LIVELY` of its steps
_LIVELY = 0.3


def is_ramp(column: Floats) -> bool:
    """Whether values climb steadily, as no signal does. It may be rounded, jump or seldom fall."""
    steps = _steps(column)
    return bool(np.count_nonzero(steps < 0) <= len(steps) / 200) and _is_steady(steps)


def keeps_time(column: Floats) -> bool:
    """Whether values climb, if only in bursts, or climb steadily and wrap round."""
    steps = _steps(column)
    if len(steps) < _ENOUGH:
        return False
    falls = -steps[steps < 0]
    if not len(falls):
        return bool(np.count_nonzero(steps) >= max(len(steps) / 50, 20))
    span = np.nanmax(column) - np.nanmin(column)
    return bool(len(falls) <= len(steps) / 3 and np.median(falls) > span / 2 and _is_steady(steps))


def swings(column: Floats) -> bool:
    """Whether values fall about as often as they rise, as a lead's do and no clock's."""
    steps = _steps(column)
    fewer, more = sorted([np.count_nonzero(steps < 0), np.count_nonzero(steps > 0)])
    return bool(len(steps) >= _ENOUGH and 2 * fewer > more)


def counts(column: Floats) -> bool:
    """Whether whole numbers rise by one same step, apart from losses and wrapping round."""
    steps = _steps(column)
    rises = steps[steps > 0]
    if len(rises) < 2 or np.any(steps != np.round(steps)):
        return False
    return bool(np.mean(rises == rises.min()) >= _MOSTLY)


def takes_turns(column: Array) -> bool:
    """Whether a few values come round again and again in one order."""
    period = len(np.unique(column))
    if not 2 <= period <= min(MAX_LEADS, len(column) / 3):
        return False
    return bool(np.mean(column[period:] == column[:-period]) >= _MOSTLY)


def ticks_each_round(column: Floats, clock: Floats) -> bool:
    """Whether a clock moves on just when a column that takes turns starts again."""
    return bool(np.mean((np.diff(clock) != 0) == (column[1:] == column.min())) >= 0.98)


def lifeless(channel: Samples) -> str | None:
    """Why a channel can be no ECG: it never varies as one does. None if it may be one."""
    if channel.length < _ENOUGH:
        return None
    seen, lively = set[float](), False  # enough of its values to tell whether it has over two
    first = min(channel.length, 8 * _WINDOW)  # which settles nearly every lead
    for begin, end in [(0, first), *blocks(first, channel.length, 1)]:
        values = channel.read(begin, end)
        if len(values := values[np.isfinite(values)]):
            low, high = values.min(), values.max()
            seen |= {low, high, *values[(values > low) & (values < high)][:1]}
            changes = (values[1:] != values[:-1])[: (len(values) - 1) // _WINDOW * _WINDOW]
            lively = lively or bool(np.any(changes.reshape(-1, _WINDOW).mean(axis=1) > _LIVELY))
        if len(seen) > 2 and lively:
            return None
    # With no value at all, it is a lead that was off throughout.
    return {0: None, 1: "is constant", 2: "has only two values"}.get(len(seen), "seldom changes")


def _steps(column: Floats) -> Floats:
    return np.diff(column[np.isfinite(column)])


def _is_steady(steps: Floats) -> bool:
    rises = steps[steps > 0]
    if len(rises) < max(2, len(steps) / 25):
        return False
    typical = np.median(rises)
    return bool(np.mean((rises > 0.4 * typical) & (rises < 2.5 * typical)) >= _MOSTLY)
