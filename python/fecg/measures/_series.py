"""Running sums, means and medians of evenly sampled series.

They use NumPy alone, because importing SciPy takes longer than measuring an hour's rate.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fecg._base.typing import Array, Floats


def seen(values: Floats) -> Floats:
    return values[~np.isnan(values)]


def median(values: Floats) -> float:
    """Of at least one number. `numpy.median` imports masked arrays, and is slow on short input."""
    ordered = np.sort(values)
    return float(ordered.item((len(values) - 1) // 2) + ordered.item(len(values) // 2)) / 2


def mean(values: Floats) -> float:
    """As `numpy.mean` gives it in several times as long; 0 of no numbers."""
    return float(np.add.reduce(values)) / max(len(values), 1)


def differences(values: Floats) -> Floats:
    """Likewise `numpy.diff`."""
    return values[1:] - values[:-1]


def bridged(values: Floats) -> Floats:
    """`values` with straight lines across each NaN. At least one must be a number."""
    known = np.flatnonzero(~np.isnan(values))
    return np.asarray(np.interp(np.arange(len(values)), known, values[known]))


def running_sum(values: Array, reach: int) -> Floats:
    """Along the first axis, the sum of each value and of `reach` more on each side of it."""
    sums = np.zeros((len(values) + 2 * reach + 1, *values.shape[1:]))
    sums[reach + 1 : reach + 1 + len(values)] = values
    np.cumsum(sums, axis=0, out=sums)
    return np.asarray(sums[2 * reach + 1 :] - sums[: len(values)])


def running_mean(values: Array, reach: int) -> Floats:
    """The mean over the same windows, which are shorter near the ends."""
    return running_sum(values, reach) / running_sum(np.ones(len(values)), reach)


def running_median(values: Floats, reach: int) -> Floats:
    """The median over the same windows, with the first and last value held beyond the ends."""
    held = np.concatenate([values[:1].repeat(reach), values, values[-1:].repeat(reach)])
    windows = sliding_window_view(held, 2 * reach + 1)
    return np.sort(windows)[:, reach].copy()


def row_medians(table: Floats) -> Floats:
    """The median of the numbers in each row; NaN for a row without any."""
    ordered, counts = np.sort(table), np.add.reduce(~np.isnan(table), axis=1)
    each = np.arange(len(table))
    return np.asarray((ordered[each, (counts - 1) // 2] + ordered[each, counts // 2]) / 2)


def rows(values: Floats, length: int) -> Floats:
    """`values` cut into rows of `length`, the last filled up with NaN."""
    return np.concatenate([values, np.full(-len(values) % length, np.nan)]).reshape(-1, length)
