"""Runs the detector with Python in the judge's place, to try a judge or to gather examples."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np

import fecg
from fecg._core import detector
from fecg.simulation._waves import Floats
from training.networks import Judge
from training.truth import Found, Truth, offsets, possible_kinds, share_on

KINDS = list(detector.KINDS)
IS_FETAL, HARM = map(np.array, zip(*detector.KINDS.values(), strict=True))
RHYTHM_FEATURES, BEAT_FEATURES = detector.feature_names()
ODDS = BEAT_FEATURES.index("odds")  # the tracker's own, as a logarithm
TOLERANCE = 0.05  # s within which a beat is right
CERTAIN = 20.0  # log-odds


class Deaf:
    """Calls every rhythm noise."""

    def rhythm(self, features: Floats, *found: Any) -> Floats:
        return CERTAIN * np.equal(KINDS, "noise")

    def beats(self, features: Floats, times: Floats) -> Floats:
        return features[:, ODDS]


@dataclass
class Fitted:
    """Answers as a judge that is not compiled in."""

    judge: Judge

    def rhythm(self, features: Floats, *found: Any) -> Floats:
        return self.judge.rhythms(features)

    def beats(self, features: Floats, times: Floats) -> Floats:
        return self.judge.beats(features)[:, 0]


@dataclass
class Collector:
    """Notes every question with its true answer.

    What the detector asks next depends on the answers that it gets. They are those of the `guide`,
    so that its own mistakes lead to examples, or without one the true ones. The `bias` for each
    kind leads it astray, which shows how things look once the wrong thing is followed.
    """

    truth: Truth
    guide: Judge | None
    bias: Floats
    rhythms: list[tuple[Floats, Any]] = field(default_factory=list)
    single_beats: list[tuple[Floats, Any]] = field(default_factory=list)
    is_on_fetus: bool = False

    def __post_init__(self) -> None:
        self.fetal_times = self.truth.times("fetus")

    def rhythm(self, features: Floats, *seen: Any) -> Floats:
        found = Found(*seen)
        possible = np.isin(KINDS, list(possible_kinds(found, self.truth)))
        if possible.any():
            self.rhythms.append((features, possible))
        # A beat's chance is asked for as if its rhythm were a fetus, so some of it must be.
        is_other = possible.any() and not possible[IS_FETAL].any()
        share = share_on(found.times, self.fetal_times)
        self.is_on_fetus = share > 0.5 and not is_other
        if self.guide:
            return self.guide.rhythms(features) + self.bias
        if self.bias[IS_FETAL].min() > 6 or (self.is_on_fetus and not possible.any()):
            return CERTAIN * IS_FETAL
        return CERTAIN * possible - np.arange(len(KINDS))

    def beats(self, features: Floats, times: Floats) -> Floats:
        if self.is_on_fetus:
            self.single_beats.append((features, abs(offsets(times, self.fetal_times)) < TOLERANCE))
        return self.guide.beats(features)[:, 0] if self.guide else features[:, ODDS]


@contextmanager
def tutored(tutor: Deaf | Fitted | Collector) -> Iterator[None]:
    detector.set_tutor(tutor)
    try:
        yield
    finally:
        detector.set_tutor(None)


def detect(
    signals: Floats,
    fs: float,
    *,
    live: bool = False,
    roles: Sequence[Any] | None = None,
    fetuses: int = 1,
    min_confidence: float = 0.5,
) -> tuple[Floats, Floats]:
    """The fetal beats and their confidence, from `fecg.analyze` or from a monitor."""
    if not live:
        recording = fecg.Recording(signals, fs, roles=roles)
        result = fecg.analyze(recording, fetuses=fetuses, min_confidence=min_confidence, threads=1)
        return result.fetal_times, result.confidence
    monitor = fecg.Monitor(fs, len(signals), roles=roles, min_confidence=min_confidence)
    parts = monitor.push(signals), monitor.flush()
    times = np.concatenate([part.fetal_times for part in parts])
    return times, np.concatenate([part.confidence for part in parts])
