"""The examples that the judge is fitted on: what the detector asks in many scenes."""

from collections.abc import Iterable
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import NDArray

from fecg.simulation._waves import between
from training.artefacts import FAMILIES
from training.drills import Drill
from training.networks import Judge
from training.people import FOLDS, People
from training.scenes import Studio
from training.tutor import (
    BEAT_FEATURES,
    IS_FETAL,
    KINDS,
    ODDS,
    RHYTHM_FEATURES,
    Collector,
    detect,
    tutored,
)

WHOLE = 0.35  # share of the scenes for `analyze` that last a window; shorter ones are harder
MOST_RHYTHMS = 16  # kept of one scene, whose examples are much alike
FOLLOWED = RHYTHM_FEATURES.index("followed")


@dataclass(frozen=True)
class Examples:
    features: NDArray[np.float32]
    answers: NDArray[np.bool_]  # for a rhythm, each kind that it may be; for a beat, if it is right
    weights: NDArray[np.float32]
    folds: NDArray[np.int8]
    families: NDArray[np.bool_]  # which of FAMILIES its scene holds

    def __getitem__(self, chosen: Any) -> "Examples":
        return Examples(*(getattr(self, field.name)[chosen] for field in fields(self)))

    @staticmethod
    def join(parts: Iterable["Examples"]) -> "Examples":
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return Examples(*map(np.concatenate, columns))


def gather(
    people: People, seeds: range, guide: Judge | None, drill: Drill
) -> tuple[Examples, Examples]:
    """The rhythms and the beats of one scene for each seed."""
    found = [_examples(people, seed, guide, drill) for seed in seeds]
    rhythms, beats = map(Examples.join, zip(*found, strict=True))
    return rhythms, beats


def _examples(
    people: People, seed: int, guide: Judge | None, drill: Drill
) -> tuple[Examples, Examples]:
    draws, fold = np.random.default_rng(seed), seed % FOLDS
    is_live = draws.random() < drill.live
    seconds = draws.uniform(60, 68) if draws.random() < WHOLE else between(draws, 5.1, 60)
    scene = drill.scene(Studio(people, fold, draws), between(draws, 8, 45) if is_live else seconds)
    bias = draws.normal(0, 1.5, len(IS_FETAL)) + draws.uniform(0, 10 if is_live else 4) * IS_FETAL
    collector = Collector(scene.truth, guide, bias * (draws.random() < (0.8 if is_live else 0.35)))
    signals, roles = scene.channels
    seeks_twin = draws.random() < (0.5 if scene.fetuses > 1 else 0.2)
    with tutored(collector):
        detect(signals, scene.fs, live=is_live, roles=roles, fetuses=1 + seeks_twin)

    def examples(pairs: list[tuple[Any, Any]], width: int, *answer_shape: int) -> Examples:
        features = np.vstack([np.zeros((0, width), np.float32), *(pair[0] for pair in pairs)])
        answers = np.hstack([np.zeros(0, bool), *(pair[1] for pair in pairs)])
        families = np.tile(np.isin(list(FAMILIES), scene.families), (len(features), 1))
        ones = np.ones(len(features), np.float32)
        folds = (fold * ones).astype(np.int8)
        return Examples(features, answers.reshape(-1, *answer_shape), ones, folds, families)

    rhythms = examples(collector.rhythms, len(RHYTHM_FEATURES), len(KINDS))
    rhythms = rhythms[draws.permutation(len(rhythms.answers))[:MOST_RHYTHMS]]
    # A monitor asks about a fetus each second, and about anything else only till it lets go.
    is_kept_on = rhythms.features[:, FOLLOWED] * rhythms.answers[:, IS_FETAL].any(axis=1)
    rhythms = rhythms[draws.random(len(is_kept_on)) >= is_kept_on / 2]

    beats = examples(collector.single_beats, len(BEAT_FEATURES))
    # Plain beats are many and easy, so few are kept, and each stands for those that are not.
    kept = np.where((beats.features[:, ODDS] > 4) & beats.answers, 0.05, 0.5)
    beats.weights[:] = 1 / kept
    return rhythms, beats[draws.random(len(kept)) < kept]
