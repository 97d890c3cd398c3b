"""What the times of beats say of each: on time, early, after dropped beats, or in a tachycardia.

Each interval is held against the heart's underlying one, which the steady stretches around it give.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fecg._base.stretches import runs
from fecg._base.typing import Floats, Indices, Labels
from fecg.measures._series import median, running_sum, seen

USUAL = 0.42  # s; the underlying interval of a recording that has no steady stretch
EARLY = 0.88  # of the underlying interval. A sinus rhythm changes less from one beat to the next.
STEADY = 4  # intervals in a row without such a step give the underlying interval
REACH = 6  # intervals to each side; further from a steady stretch, the rate may have drifted
# An early beat and its pause take up to two underlying intervals. A beat on time and a dropped one
# take three, less what a growing PR has gained.
PAIR = 2.5
LONG = 1.3  # underlying intervals; a shorter interval holds no dropped beat
FAST, RACING = 60 / 180, 60 / 210  # s; a sinus rhythm may reach the first, but hardly the second
SLOW = 60 / 100  # s
LEAP = 1.25  # a tachycardia's interval changes by this ratio within a beat
HALVING = 1.65  # and a block's by this; a blocked premature beat gives less than 2
LEAST_TACHYCARDIA = 10  # beats; fewer are a run of early beats
SIDE = 3  # intervals, whose median is the level on one side of a leap


class Timing(NamedTuple):
    """For each interval. One that is not seen is neither early nor late."""

    underlying: Floats  # the interval in seconds that the heart would have kept
    early: NDArray[np.bool_]  # whether it ends at an early beat; in a tachycardia, only the first
    dropped: Indices  # how many beats are missing from it
    tachycardias: list[tuple[int, int]]  # the first interval of each, and the one after its last


def label_beats(times: Floats, intervals: Floats) -> Labels:
    """For each beat "S" if it is early, or else "N". `intervals` are NaN where not seen."""
    labels = np.full(len(times), "N")
    labels[1:][timing(intervals).early] = "S"
    return labels


def timing(intervals: Floats) -> Timing:
    """Of intervals in seconds, which are NaN where not seen."""
    ratios = intervals[1:] / intervals[:-1]
    if not ((ratios <= EARLY) | (ratios >= 1 / EARLY) | (intervals[1:] < FAST)).any():
        none = np.zeros(len(intervals), np.int64)  # as in most recordings, in a tenth of the time
        return Timing(intervals, none > 0, none, [])
    stretch = np.r_[True, ~((ratios > EARLY) & (ratios < 1 / EARLY))].cumsum()
    fast, steady = list(_abruptly_fast(intervals)), np.bincount(stretch)[stretch] >= STEADY
    for first, last in (*fast, *_abruptly_halved(intervals)):
        steady[first:last] = False
    lasting = [(first, last) for first, last in fast if last - first >= LEAST_TACHYCARDIA]
    outside = intervals.copy()
    for first, last in lasting:
        outside[first:last] = np.nan
    shortest, underlying = _underlying(outside, steady)
    early = outside < EARLY * shortest
    for first, _ in lasting:
        early[first] = first > 0 and intervals[first - 1] > LEAP * intervals[first]
    return Timing(underlying, early, _dropped(outside, underlying), lasting)


def _abruptly_fast(intervals: Floats) -> Iterator[tuple[int, int]]:
    """Stretches too fast, or too sudden at one end, for a sinus rhythm."""
    fast = runs(intervals < FAST, STEADY)
    apart = 1 + np.flatnonzero(fast[1:, 0] - fast[:-1, 1] > 1)  # one missed beat ends none
    for parts in np.split(fast, apart) if len(fast) else ():
        first, last = int(parts[0, 0]), int(parts[-1, 1])
        sudden = any(ratio > LEAP for ratio in _leaps(intervals, first, last))
        if sudden or median(seen(intervals[first:last])) < RACING:
            yield first, last


def _abruptly_halved(intervals: Floats) -> Iterator[tuple[int, int]]:
    """Slow stretches whose rate is about half of that beyond each end that is seen."""
    for first, last in runs(intervals > SLOW, STEADY).tolist():
        ratios = _leaps(intervals, first, last)
        if ratios and max(ratios) < 1 / HALVING:
            yield first, last


def _leaps(intervals: Floats, first: int, last: int) -> list[float]:
    """At each end of a stretch that is seen, the interval outside over the one inside."""
    ends = (
        (intervals[max(first - SIDE, 0) : first], intervals[first : first + SIDE]),
        (intervals[last : last + SIDE], intervals[last - SIDE : last]),
    )
    return [
        median(outside) / median(inside)
        for outside, inside in ends
        if len(outside) == SIDE and not np.isnan(outside).any()
    ]


def _underlying(intervals: Floats, steady: NDArray[np.bool_]) -> tuple[Floats, Floats]:
    """The least and the most that the underlying interval can be, for each interval.

    They differ between steady stretches at two levels, so that a steep fall has no odd beats.
    """
    least, most = intervals.copy(), intervals.copy()
    odd, anchors = np.flatnonzero(~steady), np.flatnonzero(steady)
    if len(anchors):
        following = anchors.searchsorted(odd)
        sides = anchors[np.clip([following - 1, following], 0, len(anchors) - 1)]
        least[odd], most[odd] = intervals[sides].min(axis=0), intervals[sides].max(axis=0)
        far = odd[np.abs(sides - odd).min(axis=0) > REACH]
    else:
        least[:], most[:], far = USUAL, USUAL, odd
    if len(far):
        known = ~np.isnan(intervals)
        cycles = running_sum(known + _dropped(intervals, (least + most) / 2), 2 * REACH)
        seconds = running_sum(np.where(known, intervals, 0), 2 * REACH)
        far = far[known[far]]
        least[far] = most[far] = seconds[far] / cycles[far]
    return least, most


def _dropped(intervals: Floats, underlying: Floats) -> Indices:
    cycles = intervals / underlying
    before = np.ones(len(cycles))
    before[1:] = np.fmin(cycles[:-1], 1)
    if len(cycles) > 1:
        before[0] = np.fmin(cycles[1], 1)  # in a pattern that repeats, the next stands in for it
    late = (cycles > LONG) & (before + cycles > PAIR)
    return np.where(late, np.maximum(np.rint(cycles) - 1, 1), 0).astype(np.int64)
