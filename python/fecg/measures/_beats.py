"""A train of beats, and which of its intervals are normal-to-normal."""

from __future__ import annotations

from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from fecg._base.heart_rate import RATE_FS, rate_trace
from fecg._base.stretches import runs
from fecg._base.typing import Floats, Labels
from fecg.measures._baseline import NORMAL_RANGE
from fecg.measures._rhythm import Patterns
from fecg.measures._series import (
    bridged,
    differences,
    mean,
    median,
    row_medians,
    rows,
    running_median,
)
from fecg.measures._timing import LEAP, SIDE

SURE = 0.9  # confidence; a few false beats would double the variation of a flat trace
NEIGHBOURS = np.array([0, 1, 2, 4, 5, 6])  # three to each side outvote a couplet and its pause
# An interval may differ from their median by this many times what is usual in its block,
TOLERANCE, BLOCK = 8.0, 64
# but always by the first of these shares, and never by more than the second.
TOLERANCE_RANGE = (0.05, 0.15)
SPIKE, SPIKE_REACH = 0.1, 12  # in a trace: the share by which it may leave its median of 6.25 s
SPIKE_WAKE = 3  # samples after a spike, which hold the pause of an early beat
LEAP_BEATS, LEAP_SAMPLES = 2, 4  # about a second, in which no acceleration gains a quarter
LEAST_SEEN = 0.5  # of an epoch must lie in normal intervals
EDGE_INTERVALS = 1.5  # no beat is missing from an end of the recording shorter than this


class SeenBeats:
    """`times`, and the `intervals` between them, which are NaN where beats were missed."""

    def __init__(self, times: Floats, intervals: Floats, duration: float) -> None:
        self.times, self.intervals, self.duration = times, intervals, duration
        self.rate = rate_trace(times, intervals, duration)

    def within(self, start: float, stop: float) -> slice:
        """The intervals that end in a span. One at an end of the recording takes the overhang."""
        ends = [start if start > 0 else -np.inf, stop if stop < self.duration else np.inf]
        return slice(*self.times[1:].searchsorted(ends).tolist())

    def seconds_seen(self, start: float, stop: float) -> float:
        """How much of a span lies in known intervals."""
        if not len(self.intervals):
            return 0.0
        before, through = np.interp([start, stop], *self._seen).tolist()
        return float(through - before)

    @cached_property
    def _seen(self) -> tuple[Floats, Floats]:
        """Times, and the seconds seen up to each."""
        times, intervals = self.times, self.intervals
        knots = np.concatenate([[min(times[0], 0)], times, [max(times[-1], self.duration)]])
        lengths = differences(knots)
        first, last = (lengths[end] <= EDGE_INTERVALS * intervals[end] for end in (0, -1))
        counts = np.concatenate([[first], ~np.isnan(intervals), [last]])
        return knots, np.concatenate([[0], (lengths * counts).cumsum()])


class FetalBeats(SeenBeats):
    """With each beat's label and confidence, and its time's standard deviation in s or NaN."""

    def __init__(
        self,
        times: Floats,
        intervals: Floats,
        duration: float,
        labels: Labels,
        confidence: Floats,
        errors: Floats,
    ) -> None:
        super().__init__(times, intervals, duration)
        self.patterns = Patterns(times, intervals, labels)
        self.normal = self._normal((labels == "N") & ~(confidence < SURE))
        self._variances = np.where(np.isnan(errors), 0, np.square(1000 * errors))

    def jitter(self, part: slice) -> tuple[float, float]:
        """The ms² that errors of timing add to a span's normal intervals, and to their changes."""
        normal, each = self.normal[part], self._variances[part.start : part.stop + 1]
        of_intervals = (each[:-1] + each[1:])[~np.isnan(normal)]
        of_changes = (each[:-2] + 4 * each[1:-1] + each[2:])[~np.isnan(differences(normal))]
        return mean(of_intervals), mean(of_changes)

    def epoch_means(self, edges: Floats) -> Floats:
        """The mean normal interval in each epoch, fractions included; NaN if too few are there."""
        if not len(self.normal):
            return np.full(len(edges) - 1, np.nan)
        counts = ~np.isnan(self.normal)
        beats, seconds = (
            differences(np.interp(edges, self.times, np.concatenate([[0], each.cumsum()])))
            for each in (counts, np.where(counts, self.normal, 0))
        )
        enough = seconds >= LEAST_SEEN * differences(edges)
        return np.asarray(seconds / np.where(enough, beats, np.nan))

    def _normal(self, usual: NDArray[np.bool_]) -> Floats:
        """`intervals`, with NaN for each that is not from one `usual` beat to the next one due."""
        found = self.patterns
        odd = ~(usual[:-1] & usual[1:]) | (found.dropped > 0) | found.paused | found.racing
        rates = np.where(odd, np.nan, 60 / self.intervals)
        if not np.isnan(rates).all():
            odd |= _abrupt_runs(running_median(bridged(rates), SIDE), LEAP_BEATS)
        # A misplaced mark has no label, and shows only against its neighbours.
        padded = np.concatenate([[np.nan] * 3, np.where(odd, np.nan, self.intervals), [np.nan] * 3])
        around = padded[np.arange(len(odd))[:, None] + NEIGHBOURS]
        deviations = np.abs(padded[3:-3] / row_medians(around) - 1)
        limits = (TOLERANCE * row_medians(rows(deviations, BLOCK))).clip(*TOLERANCE_RANGE)
        odd |= deviations > limits.repeat(BLOCK)[: len(odd)]
        return np.where(odd, np.nan, self.intervals)


def normal_trace(rate: Floats) -> Floats:
    """A 4 Hz rate without its spikes and abrupt runs, which are what it keeps of odd beats."""
    if np.isnan(rate).all():
        return rate
    course = running_median(bridged(rate), SPIKE_REACH)
    odd = (np.abs(course / rate - 1) > SPIKE) | _abrupt_runs(course, LEAP_SAMPLES)
    return np.where(np.convolve(odd, [True] * (1 + SPIKE_WAKE))[: len(rate)], np.nan, rate)


def _abrupt_runs(course: Floats, steps: int) -> NDArray[np.bool_]:
    """Where a rate leaps away from its usual level within so many `steps`, until it leaps back.

    A rise or fall that begins or ends gradually is none. An end of the recording may cut one off.
    """
    found, levels = np.zeros(len(course), bool), np.log(course)
    leaps = runs(np.abs(levels[steps:] - levels[:-steps]) > np.log(LEAP))
    if not len(leaps):
        return found
    # The odd rhythm may fill most of the recording, so the usual rate is kept to a sinus one.
    away = np.abs(levels - np.log(np.clip(median(course), *NORMAL_RANGE)))
    # The leaps cut the course into pieces. Each is held against what lies across its two leaps.
    before, after = leaps[:, 0], leaps[:, 1] + steps - 1
    firsts, lasts = np.r_[0, after], np.r_[before, len(course) - 1]
    across = np.maximum(np.r_[0, away[before]], np.r_[away[after], 0])
    for first, last, outside in zip(firsts.tolist(), lasts.tolist(), across.tolist(), strict=True):
        if first <= last and away[first : last + 1].min() > outside + np.log(LEAP) / 2:
            found[max(first - steps, 0) : last + steps + 1] = True
    return found


def trace_epoch_means(rate: Floats, seconds: float) -> Floats:
    """As `FetalBeats.epoch_means`, for epochs of so many `seconds` from the start of a trace."""
    table = rows(rate, round(seconds * RATE_FS))
    counts = np.add.reduce(~np.isnan(table), axis=1)
    enough = counts >= LEAST_SEEN * table.shape[1]
    return np.asarray(60 * counts / np.where(enough, np.nansum(table, axis=1), np.nan))


Beats = SeenBeats  # its name in the pickles of a release
