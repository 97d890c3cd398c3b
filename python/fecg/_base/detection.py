"""The beats that a detector finds, the gaps between them, and what else it recognises."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fecg._base.typing import Array, Floats, Labels

LONGEST_FETAL_INTERVAL = 1.6  # s; a pause at 50 bpm. Past it, beats may have been missed.
LONGEST_PAUSE = 6.0  # s; no longer interval counts as seen, even without a gap
LONGEST_MATERNAL_INTERVAL = 2.4  # s; a compensatory pause at 40 bpm
SOURCE_KINDS = (
    *("mother", "atria", "muscle", "device", "hum", "lost samples", "fetus"),
    *("heart", "movement", "fetal atria"),
)
LABELS = ("N", "S", "V", "Q")  # on time, early, of another shape, placed by timing alone
ASSUMED_ERROR = 0.002  # s at least, for marks of which nobody knows how well they were placed


class Gap(NamedTuple):
    """A stretch, in seconds, in which a heart is not seen, and why."""

    start: float
    stop: float
    reason: str


class Source(NamedTuple):
    """Something in the signal that was recognised, and kept apart from the fetus.

    Attributes:
        kind: "mother" (another shape of her beat), "atria" (hers), "muscle", "device", "hum",
            "lost samples", "fetus" (a twin that was not followed), "heart" (one that cannot be
            told to be a fetus's), "movement", or "fetal atria" (P waves apart from any QRS).
        start: Seconds.
        stop: Seconds.
        rate: How often it repeats, in hertz; NaN if it has no rhythm.
        leads: Zero-based indices of the recording's channels on which it is strong.
    """

    kind: str
    start: float
    stop: float
    rate: float
    leads: tuple[int, ...]


@dataclass(frozen=True)
class Detection:
    """What a method of `analyze` returns; the fields are those of `Analysis`."""

    fetal_times: Floats
    confidence: Floats
    maternal_times: Floats
    gaps: tuple[Gap, ...] = ()
    lead_quality: Floats | None = None
    sources: tuple[Source, ...] = ()
    fetal_snr: Floats | None = None
    maternal_gaps: tuple[Gap, ...] = ()
    identity_breaks: tuple[float, ...] = ()
    twin: Detection | None = None
    labels: Labels = field(default_factory=lambda: np.empty(0, "U1"))
    timing_error: Floats = field(default_factory=lambda: np.empty(0))


def letter_codes(labels: Labels) -> Array:
    return np.ascontiguousarray(labels).view(np.uint32).astype(np.uint8)


def seen_intervals(times: Floats, longest: float, gaps: Iterable[Gap] = ()) -> Floats:
    """Seconds from each beat to the next; NaN over a gap, and where beats must have been missed."""
    intervals = times[1:] - times[:-1]
    unseen = intervals > longest
    if middles := [(gap.start + gap.stop) / 2 for gap in gaps]:
        unseen |= np.diff(np.searchsorted(middles, times)) > 0
    intervals[unseen] = np.nan
    return intervals


def fetal_intervals(times: Floats, gaps: Iterable[Gap]) -> Floats:
    """Seconds from each fetal beat to the next. A long one without a gap is a pause."""
    return seen_intervals(times, LONGEST_PAUSE, gaps)


def maternal_intervals(times: Floats, gaps: Iterable[Gap] = ()) -> Floats:
    """Seconds from each of her beats to the next; NaN where beats between them are not seen."""
    return seen_intervals(times, LONGEST_MATERNAL_INTERVAL, gaps)


def locking(times: Array, beats: Array, places: int) -> float:
    """From 0 to 1: how closely the times keep up to so many places in the cycle of the beats."""
    if len(times) < 2 or len(beats) < 2:
        return 0.0
    turns = np.outer(1 + np.arange(places), np.interp(times, beats, np.arange(len(beats))))
    return float(np.abs(np.exp(2j * np.pi * turns).mean(axis=1)).max())
