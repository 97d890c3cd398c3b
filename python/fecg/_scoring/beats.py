"""Detected beats against reference beats."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fecg._base.checks import SPARSEST, number, sorted_times
from fecg._base.text import warn
from fecg._base.typing import Floats, Indices
from fecg._scoring.challenge import event4, event5

ROUNDING = 1e-9  # s; keeps a beat exactly at the tolerance inside it
FEWEST_STEPS = 5  # between beats, that can show their unit


@dataclass(frozen=True, kw_only=True)
class Score:
    """How well detected beats agree with a reference. A ratio with nothing to count is NaN.

    Attributes:
        true_positives: Beats paired one to one within the tolerance.
        false_positives: Detected beats left over.
        false_negatives: Reference beats left over.
        rr_error: Mean absolute error in seconds of the intervals between two paired beats that
            are neighbours in both lists.
        event4: The PhysioNet/CinC Challenge 2013 heart-rate score in bpm²; 8000 if unscorable.
        event5: Its RR score, a percentage of the mean interval; 200 if unscorable.
    """

    true_positives: int
    false_positives: int
    false_negatives: int
    rr_error: float
    event4: float
    event5: float

    @property
    def sensitivity(self) -> float:
        """The share of reference beats that were found."""
        return _ratio(self.true_positives, self.true_positives + self.false_negatives)

    @property
    def precision(self) -> float:
        """The share of detected beats that are right."""
        return _ratio(self.true_positives, self.true_positives + self.false_positives)

    @property
    def f1(self) -> float:
        """The harmonic mean of sensitivity and precision."""
        wrong = self.false_positives + self.false_negatives
        return _ratio(2 * self.true_positives, 2 * self.true_positives + wrong)

    def __repr__(self) -> str:
        return (
            f"F1 {self.f1:.4f}, sensitivity {self.sensitivity:.4f}, precision {self.precision:.4f} "
            f"({self.true_positives} right, {self.false_positives} extra, "
            f"{self.false_negatives} missed)\n"
            f"RR error {1000 * self.rr_error:.2f} ms; Challenge 2013 event 4 {self.event4:.2f}, "
            f"event 5 {self.event5:.2f}"
        )


def score(reference: ArrayLike, detected: ArrayLike, *, tolerance: float = 0.05) -> Score:
    """Compares two lists of beat times.

    Args:
        reference: The true beats, in seconds. Divide sample indices by the sampling rate first.
        detected: The beats to judge, in seconds, such as `Analysis.fetal_times`.
        tolerance: How far apart, in seconds, two beats may be and still count as the same.
    """
    truth, found = sorted_times("reference", reference), sorted_times("detected", detected)
    _check_seconds("reference", truth, found)
    _check_seconds("detected", found, truth)
    ours, theirs = _pairs(truth, found, number("tolerance", tolerance, 0, 1, "s") + ROUNDING)
    neighbours = (np.diff(ours) == 1) & (np.diff(theirs) == 1)
    errors = np.abs(np.diff(found[theirs] - truth[ours]))[neighbours]
    return Score(
        true_positives=len(ours),
        false_positives=len(found) - len(ours),
        false_negatives=len(truth) - len(ours),
        rr_error=_ratio(float(errors.sum()), len(errors)),
        event4=event4(truth, found),
        event5=event5(truth, found),
    )


def _check_seconds(name: str, times: Floats, others: Floats) -> None:
    """A detector may find only a few beats, far apart, but not beyond all of the other list's."""
    steps = np.diff(np.unique(times))
    if len(steps) < FEWEST_STEPS or not (spacing := np.median(steps)) > SPARSEST:
        return
    fault = f"{name} has beats {spacing:g} apart; give seconds, not samples or milliseconds"
    if np.all(times == np.round(times)):
        raise ValueError(fault)
    if FEWEST_STEPS < len(others) < 2 * len(times):
        both_sparse = np.median(np.diff(others)) > SPARSEST
        if both_sparse or np.ptp(times) > SPARSEST * np.ptp(others):
            warn(fault)


def _pairs(truth: Floats, found: Floats, tolerance: float) -> tuple[Indices, Indices]:
    """As many one-to-one pairs as there can be: on a line, the earliest partner is never worse."""
    marks, beats = [*truth.tolist(), math.inf], [*found.tolist(), math.inf]
    pairs = []
    i = j = 0
    while i < len(truth) and j < len(found):
        distance = abs(marks[i] - beats[j])
        if distance > tolerance:
            i, j = (i + 1, j) if marks[i] < beats[j] else (i, j + 1)
        elif abs(marks[i] - beats[j + 1]) < distance and marks[i + 1] - beats[j + 1] > tolerance:
            j += 1  # the next beat is closer, and no later mark could use it
        else:
            pairs.append((i, j))
            i, j = i + 1, j + 1
    table = np.array(pairs, dtype=np.int64).reshape(-1, 2)
    return table[:, 0], table[:, 1]


def _ratio(part: float, whole: int) -> float:
    return part / whole if whole else math.nan
