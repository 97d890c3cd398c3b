"""The patterns of an odd rhythm, from the times and labels of its beats."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fecg._base.detection import LABELS
from fecg._base.stretches import runs
from fecg._base.tables import ShownByField
from fecg._base.typing import Floats, Indices, Labels
from fecg.measures._timing import timing

LEAST_REPEATS = 3  # early beats make a bigeminy or a trigeminy
PAUSE = 1.5  # s; longer than two dropped beats at 120 bpm
NEAR_DROPS = 8  # beats; drops no further apart are one episode


class RhythmEpisode(NamedTuple):
    """A stretch of one pattern, in seconds.

    Attributes:
        start: The beat before its first odd interval.
        stop: The beat that ends its last.
        kind: "bigeminy", "trigeminy", "couplet", "run", "dropped beats", "tachycardia" or "pause".
    """

    start: float
    stop: float
    kind: str


@dataclass(frozen=True, kw_only=True, repr=False)
class Rhythm(ShownByField):
    """The patterns in a train of beats. They are named as they look, and are no diagnosis.

    Attributes:
        episodes: In order of their starts. A single early beat is counted, and is no episode.
        counts: How many beats have each label: "N", "S", "V" and "Q".
        early_beats: Those labelled "S", and those labelled "V" that do not come late.
        early_share: Their share of all beats, from 0 to 1; None without beats.
        dropped_beats: How many beats are missing where the heart is seen, outside pauses.
    """

    episodes: tuple[RhythmEpisode, ...]
    counts: Mapping[str, int]
    early_beats: int
    early_share: float | None
    dropped_beats: int


class Patterns:
    """The odd beats and intervals of a train whose unseen intervals are NaN, and their episodes.

    Attributes:
        early: For each beat.
        dropped: For each interval, how many beats are missing from it; none in a pause.
        paused: For each interval.
        racing: For each interval, whether it lies in a tachycardia.
        episodes: In order.
    """

    def __init__(self, times: Floats, intervals: Floats, labels: Labels) -> None:
        self.labels, found = labels, timing(intervals)
        self.early = labels == "S"
        self.early[1:] |= (labels[1:] == "V") & ~(intervals > found.underlying)
        self.paused = (found.dropped > 0) & (intervals > PAUSE)
        self.dropped = np.where(self.paused | self.early[:-1], 0, found.dropped)
        self.racing = np.zeros(len(intervals), bool)
        for first, last in found.tachycardias:
            self.racing[first:last] = True

        ectopic = self.early.copy()
        ectopic[1:] &= ~self.racing
        unbroken = np.concatenate([[0], np.isnan(intervals).cumsum()])
        spans = [
            *((first, last, "tachycardia") for first, last in found.tachycardias),
            *((at, at + 1, "pause") for at in np.flatnonzero(self.paused).tolist()),
            *_of_early_beats(np.flatnonzero(ectopic), unbroken),
            *_of_drops(np.flatnonzero(self.dropped), unbroken),
        ]
        self.episodes = tuple(
            RhythmEpisode(times.item(max(first, 0)), times.item(min(last, len(times) - 1)), kind)
            for first, last, kind in sorted(spans)
        )

    def rhythm(self) -> Rhythm:
        early, labels = int(np.count_nonzero(self.early)), self.labels
        return Rhythm(
            episodes=self.episodes,
            counts={label: int(np.count_nonzero(labels == label)) for label in LABELS},
            early_beats=early,
            early_share=early / len(labels) if len(labels) else None,
            dropped_beats=int(self.dropped.sum()),
        )


def _of_early_beats(beats: Indices, unbroken: Indices) -> Iterator[tuple[int, int, str]]:
    """The first and last beat of each pattern. `unbroken` numbers the stretches between gaps."""
    if len(beats) < 2:
        return
    steps = np.where(unbroken[beats[1:]] == unbroken[beats[:-1]], beats[1:] - beats[:-1], 0)
    alone = np.ones(len(beats), bool)
    for first, last in runs(steps == 1).tolist():
        alone[first : last + 1] = False
        yield beats.item(first) - 1, beats.item(last), "couplet" if last - first == 1 else "run"
    for step, kind in (2, "bigeminy"), (3, "trigeminy"):
        for first, last in runs((steps == step) & alone[1:] & alone[:-1], LEAST_REPEATS - 1):
            yield beats.item(first) - 1, beats.item(last), kind


def _of_drops(intervals: Indices, unbroken: Indices) -> Iterator[tuple[int, int, str]]:
    """Likewise, from the intervals that lack a beat."""
    if not len(intervals):
        return
    apart = (np.diff(intervals) > NEAR_DROPS) | (np.diff(unbroken[intervals]) > 0)
    for near in np.split(intervals, 1 + np.flatnonzero(apart)):
        yield near.item(0), near.item(-1) + 1, "dropped beats"
