"""Fits the judge's networks to the corpus."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.neural_network import MLPClassifier

from fecg.simulation._waves import Floats
from training.corpus import Examples
from training.networks import DECIMALS, GREATEST_WEIGHT, Judge, Network, in_pieces
from training.tutor import HARM, KINDS

RHYTHM_UNITS, BEAT_UNITS = 40, 16
KNOTS = 0.002, 0.25, 0.75, 0.998  # quantiles of each feature
STARTS = 0, 1  # seeds of the networks whose scores are averaged, since each has whims of its own
BATCH, PACE = 512, 0.005
BLUR = 0.15  # noise added to each feature, in standard deviations, so that no fine detail counts
DECAY = 0.1  # of the weights


def fit(rhythms: Examples, beats: Examples, epochs: int, starts: Sequence[int] = STARTS) -> Judge:
    return Judge(fit_rhythms(rhythms, epochs, starts), fit_beats(beats, epochs))


def fit_rhythms(examples: Examples, epochs: int, starts: Sequence[int] = STARTS) -> Network:
    """Where the truth leaves several kinds open, an example counts as the likeliest of them."""
    is_open = examples.answers.sum(axis=1) > 1

    def labels(model: Any, features: Floats, epoch: int) -> Any:
        chosen = examples.answers.argmax(axis=1)  # noise, where that is open
        if epoch > 0 and is_open.any():
            chances = model.predict_proba(features[is_open]) + 1e-30
            chosen[is_open] = (chances * examples.answers[is_open]).argmax(axis=1)
        return chosen

    weighed = replace(examples, weights=HARM[examples.answers.argmax(axis=1)])
    return Network.mean(
        [_fit(weighed, labels, len(KINDS), RHYTHM_UNITS, epochs, own, is_open) for own in starts]
    )


def fit_beats(examples: Examples, epochs: int) -> Network:
    none = np.zeros(len(examples.answers), bool)
    return _fit(examples, lambda *_: examples.answers.astype(int), 2, BEAT_UNITS, epochs, 0, none)


def _fit(
    examples: Examples,
    labels: Callable[[Any, Floats, int], Any],
    classes: int,
    units: int,
    epochs: int,
    seed: int,
    waiting: Any,
) -> Network:
    """The `waiting` examples sit out the first epoch. The result is the mean of the last third."""
    draws = np.random.default_rng(seed)
    knots = np.nanquantile(examples.features[::3], KNOTS, axis=0).astype(float)
    knots = (knots + 0.01 * np.arange(len(KNOTS))[:, None]).round(DECIMALS)  # so that none meet
    features = in_pieces(examples.features, knots)
    centre, spread = features.mean(axis=0), np.maximum(features.std(axis=0), 0.2)
    features = ((features - centre) / spread).astype(np.float32)
    batch = min(BATCH, np.sum(~waiting))
    model = MLPClassifier(
        (units,),
        alpha=DECAY,
        batch_size=batch,
        learning_rate_init=PACE,
        random_state=seed,
        shuffle=False,
    )
    layers, blur = [], BLUR * draws.standard_normal(features.shape, np.float32)
    weights = (examples.weights / examples.weights.mean()).astype(np.float32)
    for epoch in range(epochs):
        used = draws.permutation(np.flatnonzero(~waiting | (epoch > 0)))
        blurred, answers = features[used] + blur[: len(used)], labels(model, features, epoch)[used]
        model.partial_fit(blurred, answers, weights[used], range(classes))
        layers.append(
            [np.vstack(pair) for pair in zip(model.coefs_, model.intercepts_, strict=True)]
        )
    first, second = (
        np.mean(side, axis=0, dtype=float) for side in zip(*layers[2 * epochs // 3 :], strict=True)
    )
    first[:-1] /= spread[:, None]
    first[-1] -= centre @ first[:-1]
    # A rectifier's inputs may shrink if its outputs grow.
    excess = np.maximum(1, abs(first).max(axis=0) / GREATEST_WEIGHT)
    first /= excess
    second[:-1] *= excess[:, None]
    return Network(knots, first.round(DECIMALS), second.round(DECIMALS))
