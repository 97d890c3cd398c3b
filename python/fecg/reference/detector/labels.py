"""What is said of each beat once it is tracked."""

import math
from dataclasses import replace

import numpy as np

from fecg._base.typing import Floats, Indices
from fecg.reference.detector.evidence import calm_at
from fecg.reference.detector.prior import ANY_INTERVAL, DROPPED, EARLY, IntervalPrior
from fecg.reference.detector.residual import Residual
from fecg.reference.detector.timebase import BLOCK, RATE, distance_to, nearest
from fecg.reference.detector.tracker import SAME_BEAT, TrackedBeats
from fecg.reference.detector.vector import sliding, windows

FIRST_TIMING = -2.0  # what a steady interval costs, charged where none came before
LONGEST_PAUSE = 3.5 * RATE  # past it, the fetus counts as lost
MISSED = 0.6  # of the pace, between a beat that was due and the next
CERTAIN = 5.0  # log-odds at which a beat is taken to have been absent
LEAST_EACH = 2.5  # standard deviations by which the beats due in a pause would have shown
HIDDEN = 0.01  # visibility where the leads are off
SPARED = 0.05  # of a beat that falls on one of hers, and may go with it
PREMATURE = 0.87  # of the pace
SHOWN = 2.0  # evidence of the beats that bound a pause
QRS = 8  # samples that hold most of a beat's energy
CLEAR = 25  # samples from a beat to where its own energy has ended


def timing_of(beats: TrackedBeats, prior: IntervalPrior) -> Floats:
    """The log weight of the step that led to each beat, for each sample of its interval."""
    timing = np.full(len(beats), -math.log(ANY_INTERVAL))
    last = np.flatnonzero(beats.pace[:-1] > 0)
    intervals = np.minimum(np.diff(beats.time)[last], prior.longest)
    timing[last + 1] = np.log(prior.density(intervals, beats.pace[last], beats.step[last]))
    timing[:2] = FIRST_TIMING
    return timing


def labels_of(beats: TrackedBeats) -> Indices:
    is_short = np.diff(beats.time, prepend=-np.inf) < PREMATURE * beats.pace
    is_early = is_short & (beats.step == EARLY)
    return np.select([beats.evidence < 0, is_early], [ord("Q"), ord("S")], ord("N"))


def doubt_pauses(
    residual: Residual, beats: TrackedBeats, strength: float, prior: IntervalPrior
) -> TrackedBeats:
    """A long interval is a pause only if the beats that were due in it would have been seen."""
    assert prior.succession is not None
    intervals, paces, unseen = np.diff(beats.time), beats.pace[:-1], beats.unseen.copy()
    unseen[1:][intervals >= prior.longest] = 1
    for i in np.flatnonzero((paces > 0) & (intervals > (1 + MISSED) * paces)):
        last, following = beats.time[i : i + 2]
        is_bounded = beats.evidence[i : i + 2].min() > SHOWN and intervals[i] < LONGEST_PAUSE
        due = np.arange(last + paces[i], following - MISSED * paces[i], paces[i])
        energy = strength**2 * _visibility(residual, due)
        dropped = prior.succession.odd[beats.step[i], DROPPED]
        between = slice(round(last) + CLEAR, round(following) - CLEAR)
        unseen[i + 1] = not (
            (is_bounded or unseen[i + 1] < 0.5)
            and energy.sum() / 2 + math.log(dropped / (1 - dropped)) > CERTAIN
            and energy.min() >= HIDDEN * strength**2
            and energy.mean() > LEAST_EACH**2
            and not _holds_spike(residual, between, strength)
            and not _is_muffled(residual, between)
        )
    return replace(beats, unseen=unseen)


def _visibility(residual: Residual, times: Floats) -> Floats:
    """The share of its usual energy that a beat at each time shows."""
    precision = windows(residual.precision, nearest(times) - QRS // 2, QRS).mean(axis=(0, 2))
    to_hers = distance_to(residual.maternal_times, nearest(times).astype(float))
    most = np.where(to_hers <= SAME_BEAT, SPARED, 1)
    share: Floats = np.minimum(most, precision) * calm_at(residual, nearest(times), 0)
    return share


def _holds_spike(residual: Residual, span: slice, strength: float) -> bool:
    """Whether something about as tall as a beat lies there. It may be one of an unknown shape."""
    energy, on = sliding(residual.energy[:, span], QRS)[:, ::2].sum(axis=2)
    return bool((energy - on > np.maximum(0.4 * strength**2, 8 * np.sqrt(2 * on))).any())


def _is_muffled(residual: Residual, span: slice) -> bool:
    """Whether the leads fell quiet, as when an amplifier is blocked."""
    earlier = residual.raw[:, max(0, span.start - BLOCK) : span.start]
    return bool((residual.raw[:, span] ** 2).mean() < 0.1 * (earlier**2).mean())
