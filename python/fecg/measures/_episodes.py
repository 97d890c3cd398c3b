"""Accelerations and decelerations of a 4 Hz heart rate, and lasting levels outside the normal.

The limits are FIGO 2015's, with two departures that follow how experts mark traces: an episode must
stand out from its surroundings, and an acceleration need not reach its very peak within 30 s.
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fecg._base.heart_rate import RATE_FS
from fecg._base.stretches import runs
from fecg._base.typing import Floats
from fecg.measures._baseline import BASELINE_PERIOD
from fecg.measures._series import median, running_mean, running_median

AMPLITUDE = 15.0  # bpm that an episode must pass
DURATION = 15.0  # s that it must outlast
PROLONGED = 180.0  # s that a prolonged deceleration outlasts
ABRUPT = 30.0  # s within which an acceleration gains that amplitude
END_SLACK = 2.0  # s; a ten-minute recording has no rate before its first beat or after its last
SMOOTHING = 6  # samples to each side; a median of 3.25 s ignores a premature beat and its pause
BAND = 1.0  # bpm; within this of the baseline, the rate is at the baseline
LONGEST_BRIDGE = 30.0  # s; a longer loss of signal ends an episode
SURROUNDINGS = 300.0  # s to each side
RIPPLE_REACH = 30  # samples; the ripple is what a mean of 15 s leaves
FALL_SIZE = 4500.0  # bpm s; a deceleration's area times its depth, over the median ripple around it
RISE_AREA = 60.0  # s; an acceleration's area, over the mean shortfall from the baseline around it


class Episode(NamedTuple):
    """A stretch of the heart rate: its ends in seconds, and its height or depth in bpm."""

    start: float
    stop: float
    amplitude: float


class Deceleration(Episode):
    """An `Episode` below the baseline. It unpacks as one, and has these besides.

    Attributes:
        nadir: The time of its lowest point.
        lag: Seconds from the peak of the nearest contraction to the nadir; negative if the nadir
            comes first, and None without contractions.
    """

    nadir: float | None = None
    lag: float | None = None

    @property
    def prolonged(self) -> bool:
        """Whether it lasts over 3 min."""
        return self.stop - self.start > PROLONGED


def episodes(
    rate: Floats, known: NDArray[np.bool_], baseline: Floats, peaks: Floats
) -> tuple[list[Episode], list[Deceleration]]:
    """Both kinds, in a `rate` that is bridged where not `known`. `peaks` are the contractions'."""
    smooth = running_median(rate, SMOOTHING)
    excess = smooth - baseline
    for first, last in runs(~known).tolist():
        if first == 0 or last == len(rate) or last - first > LONGEST_BRIDGE * RATE_FS:
            excess[first:last] = 0
    ripple = np.abs(smooth - running_mean(smooth, RIPPLE_REACH))

    def around(values: Floats, first: int, last: int) -> Floats:
        reach = round(SURROUNDINGS * RATE_FS)
        part = slice(max(first - reach, 0), last + reach)
        return values[part][known[part]]

    rises, lag = [], round(ABRUPT * RATE_FS)
    for first, last, height, area in _excursions(excess, known):
        shortfall = np.maximum(-around(excess, first, last), 0).mean()
        brief = last - first < BASELINE_PERIOD * RATE_FS
        gains = excess[first:last] - np.r_[np.zeros(lag), excess[first:last]][:-lag]
        if brief and area > RISE_AREA * shortfall and gains.max() > AMPLITUDE:
            rises.append(Episode(first / RATE_FS, last / RATE_FS, height))
    falls = []
    for first, last, depth, area in _excursions(-excess, known):
        if area * depth > FALL_SIZE * median(around(ripple, first, last)):
            fall = Deceleration(first / RATE_FS, last / RATE_FS, depth)
            lowest = np.flatnonzero(excess[first:last] <= 1 - depth)  # a floor may be flat
            fall.nadir = (first + lowest.item(len(lowest) // 2)) / RATE_FS
            if len(peaks):
                fall.lag = float(fall.nadir - peaks[np.abs(peaks - fall.nadir).argmin()])
            falls.append(fall)
    return rises, falls


def lasting(beyond: Floats, known: NDArray[np.bool_]) -> list[Episode]:
    """Where the baseline lies `beyond` a limit for 10 min, of which half are seen."""
    found = []
    for first, last in runs(beyond > 0.5).tolist():  # a level is read to the whole bpm
        shown = first + np.flatnonzero(known[first:last])
        length = shown[-1] + 1 - shown[0] if len(shown) else 0
        if (BASELINE_PERIOD - END_SLACK) * RATE_FS <= length <= 2 * len(shown):
            start, stop = float(shown[0] / RATE_FS), float((shown[-1] + 1) / RATE_FS)
            found.append(Episode(start, stop, float(beyond[shown].max())))
    return found


def _excursions(
    excess: Floats, known: NDArray[np.bool_]
) -> Iterator[tuple[int, int, float, float]]:
    """The first and last sample, height and area of each run that is long and high enough."""
    away = runs(excess > BAND)
    heights = np.maximum.reduceat(excess, away[:, 0])
    for first, last in away[heights > AMPLITUDE].tolist():
        if np.count_nonzero(known[first:last]) > DURATION * RATE_FS:
            run = excess[first:last]
            yield first, last, float(run.max()), float(run.sum()) / RATE_FS
