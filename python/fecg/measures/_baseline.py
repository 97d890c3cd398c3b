"""The baseline of a 4 Hz heart rate: the level to which it returns between episodes.

It is a running median in which steady stretches weigh most, refined over ever shorter windows.
That idea is from Boudet et al. (2019), "Fetal heart rate baseline computation with a weighted
median filter". The weights and the rules on long falls are this library's own. The constants were
chosen on half of the FHRMA traces; `benchmarks/episodes.py` scores them by folds.
"""

from __future__ import annotations

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from fecg._base.heart_rate import RATE_FS
from fecg._base.typing import Floats
from fecg.measures._series import running_mean, running_median, running_sum

BASELINE_PERIOD = 600.0  # s; a shift that lasts longer is a new baseline, not an episode
LEAST_HELD = 120.0  # s, within a period of a moment, that the rate must spend at its baseline
NEAR = 10.0  # bpm from the baseline that count as being at it, for that purpose
NORMAL_RANGE = (110.0, 160.0)  # bpm; the normal baseline of FIGO 2015

STEP = 30  # s between estimates
SHIFT = 1.5 * STEP  # s by which the estimates may misplace an abrupt shift
FIRST_REACH = 20  # steps; each window is a triangle that reaches twice this far to each side
# For each refinement: its reach, and the bpm from the last estimate at which a weight is halved.
REFINEMENTS = ((14, 15.0), (6, 10.0), (2, 9.0))
INERTIA = 0.1  # the weight of the last estimate, beside 1 for a window as steady as the first

# A sample's weight is halved at each of these mean slopes, in bpm a second.
SLOW_SLOPE, FAST_SLOPE = 0.2, 4.0
SLOW_REACH, SLOPE_REACH = 10, 12  # s; of the smoothing for the slow slope, and of the means

LEVEL_STEP, LEVEL_REACH = 5, 6  # a median of a minute, every 5 s, shows the level that is held
LONGEST_EPISODE = BASELINE_PERIOD + STEP
FLANK = 180.0  # s that a level must last, unless an end cuts it short, to show the baseline
FAR = 15.0  # bpm from the levels before and after, at which a stretch is plainly an episode
VERY_FAR = 38.0  # bpm; more than an acceleration from a low baseline gains
DEEP = 100.0  # bpm; FIGO 2015 finds baselines down to this in some normal fetuses
FALL_WEIGHT, RISE_WEIGHT = 0.005, 0.3  # of such stretches; a long fall is by far the commoner


def baseline_trace(rate: Floats, known: NDArray[np.bool_]) -> Floats:
    """The baseline at each sample of a `rate` without NaN, of which only the `known` weigh."""
    each_second = slice(None, None, round(RATE_FS))
    values, trusted = rate[each_second], known[each_second]
    seconds = np.arange(len(values))
    middles = np.arange(STEP / 2, len(values) + STEP / 2, STEP, dtype=np.float64)
    held = running_median(values[::LEVEL_STEP], LEVEL_REACH)
    shown = running_sum(trusted, STEP)[::LEVEL_STEP] > 0

    doubt = _plausibility(held, shown)[seconds // LEVEL_STEP]
    weights = _steadiness(values) * doubt * trusted + 1e-9

    at_middles = np.minimum(middles // LEVEL_STEP, len(held) - 1).astype(np.intp)
    floor = _without_rises(held, shown, LONGEST_EPISODE, -np.inf)[at_middles]
    ceiling = _without_falls(held, shown, LONGEST_EPISODE, np.inf)[at_middles]
    # Beside a bradycardia, a level that is held in the normal range is no acceleration.
    flank = _without_rises(held, shown, FLANK, np.inf)[at_middles]
    recovered = (floor < DEEP) & (flank > NORMAL_RANGE[0]) & (flank < NORMAL_RANGE[1])
    floor = np.where(recovered & (flank - floor > FAR) & np.isfinite(floor), flank, floor)
    levels, plenty = _medians(values, weights, FIRST_REACH)
    for reach, tolerance in REFINEMENTS:
        levels = np.clip(levels, floor, ceiling)
        distance = (values - np.interp(seconds, middles, levels)) / tolerance
        nearer, support = _medians(values, weights / (1 + np.square(distance**2)), reach)
        levels += (nearer - levels) * support / (support + INERTIA * plenty)

    return _at_samples(levels, middles, rate)


def can_be_told(rate: Floats, baseline: Floats) -> NDArray[np.bool_]:
    """Whether the rate, which is NaN where lost, keeps to the baseline for long enough nearby."""
    held = running_sum(np.abs(rate - baseline) <= NEAR, round(BASELINE_PERIOD * RATE_FS))
    return np.asarray(held >= LEAST_HELD * RATE_FS)


def _at_samples(levels: Floats, middles: Floats, rate: Floats) -> Floats:
    """The levels joined by lines. Where they shift abruptly, the baseline moves with the rate."""
    times = np.arange(len(rate)) / RATE_FS
    before, now, after = (np.interp(times + lag, middles, levels) for lag in (-SHIFT, 0, SHIFT))
    low, high = np.minimum(before, after), np.maximum(before, after)
    return np.where(high - low > FAR, np.clip(rate, low, high), now)


def _steadiness(values: Floats) -> Floats:
    """From 0 to 1: how little a rate, sampled once a second, moves around each sample."""
    slow = running_mean(running_mean(values, SLOW_REACH), SLOW_REACH)
    weights = np.ones(len(values))
    for course, slope in (slow, SLOW_SLOPE), (values, FAST_SLOPE):
        weights /= 1 + (running_mean(np.abs(np.gradient(course)), SLOPE_REACH) / slope) ** 2
    return weights


def _plausibility(held: Floats, shown: NDArray[np.bool_]) -> Floats:
    """A weight for each level, which is low where what surrounds it shows it to be an episode.

    Without it, the median of a short recording would lie inside a long fall.
    """
    lasting = _without_rises(held, shown, FLANK, np.inf)
    above = _without_falls(lasting, shown, LONGEST_EPISODE, -np.inf)
    steady = _without_falls(held, shown, FLANK, -np.inf)
    below = _without_rises(steady, shown, LONGEST_EPISODE, np.inf)
    fallen = above - held > FAR
    # Under the normal range one flank is enough, and far under it so is a brief recovery.
    for flanks, least in (lasting, FAR), (held, VERY_FAR):
        ends = flanks[shown].max(initial=0)
        upper = _without_falls(flanks, shown, LONGEST_EPISODE, ends)
        fallen |= (upper - held > least) & (held < NORMAL_RANGE[0])
    return np.where(fallen, FALL_WEIGHT, np.where(held - below > FAR, RISE_WEIGHT, 1.0))


def _without_rises(held: Floats, shown: NDArray[np.bool_], longest: float, unseen: float) -> Floats:
    """`held` with every rise of under `longest` seconds cut off: a morphological opening.

    Where it is not `shown`, and beyond its ends, it counts as `unseen`.
    """
    size = round(longest / LEVEL_STEP)
    padded = np.pad(np.where(shown, held, unseen), size - 1, constant_values=unseen)
    lowest = sliding_window_view(padded, size).min(axis=1)
    return np.asarray(sliding_window_view(lowest, size).max(axis=1))


def _without_falls(held: Floats, shown: NDArray[np.bool_], longest: float, unseen: float) -> Floats:
    return -_without_rises(-held, shown, longest, -unseen)


def _medians(values: Floats, weights: Floats, reach: int) -> tuple[Floats, Floats]:
    """The weighted median around each step, and the mean weight of a step in its window."""
    # One histogram a step, in whole bpm, makes a window's cost independent of its length.
    lowest = np.floor(values.min()) - 1
    bins, fractions = np.divmod(values - lowest, 1)
    steps, width = -(-len(values) // STEP), int(bins.max()) + 2
    cells = np.arange(len(values)) // STEP * width + bins.astype(np.intp)
    counts = np.bincount(cells, weights * (1 - fractions), steps * width)
    counts += np.bincount(cells + 1, weights * fractions, steps * width)
    windows = running_sum(running_sum(counts.reshape(steps, width), reach), reach)
    totals = np.maximum(windows, 0).cumsum(axis=1)
    wanted = totals[:, -1] / 2
    found = np.argmax(totals >= wanted[:, None], axis=1)
    before, through = totals[np.arange(steps), [found - 1, found]]
    within = (wanted - before) / (through - before)
    return lowest + found - 0.5 + within, totals[:, -1] / (2 * reach + 1) ** 2
