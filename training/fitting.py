"""Fits the judge's networks to the corpus."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from sklearn.neural_network import MLPClassifier

from fecg.simulation._waves import Floats
from training.corpus import Examples
from training.networks import DECIMALS, Judge, Network, scaled
from training.tutor import HARM, IS_FETAL, KINDS, RHYTHM_FEATURES

RHYTHM_UNITS, BEAT_UNITS = 64, 16
MEMBERS = 3  # networks whose scores are averaged, since each has whims of its own
BATCH = 256
BLUR = 0.2  # noise added to each feature, in standard deviations, so that no fine detail counts
DECAY = 0.04  # of the weights

# An example counts as often as its kind does harm, and so many times more:
FOLLOWED = 2  # if it is no fetus, and a monitor is following it already
LOOPED = 8  # if it is no fetus, and in a looped clip, whose noise vouches for itself
BRIEF = 3  # if it is noise, and under 25 s long, since a monitor gives chance many such turns
SICK = 4  # if it is a fetus under 80 bpm or at a fixed rate, which is rare and must not be missed
MANY_LEADS = 6  # if it is a fetus in over four leads, which few scenes have


def fit(rhythms: Examples, beats: Examples, epochs: int, seed: int) -> Judge:
    return Judge(fit_rhythms(rhythms, epochs, seed), fit_beats(beats, epochs // 4 + 1, seed))


def fit_rhythms(examples: Examples, epochs: int, seed: int) -> Network:
    """Where the truth leaves several kinds open, an example counts as the likeliest of them."""
    is_open = examples.answers.sum(axis=1) > 1

    def labels(model: Any, features: Floats, epoch: int) -> Any:
        chosen = examples.answers.argmax(axis=1)  # noise, where that is open
        if epoch > 0 and is_open.any():
            chances = model.predict_proba(features[is_open]) + 1e-30
            chosen[is_open] = (chances * examples.answers[is_open]).argmax(axis=1)
        return chosen

    weighed = replace(examples, weights=_weights(examples))
    seeds = range(MEMBERS * seed, MEMBERS * (seed + 1))
    return Network.mean(
        [_fit(weighed, labels, len(KINDS), RHYTHM_UNITS, epochs, own, is_open) for own in seeds]
    )


def _weights(examples: Examples) -> Any:
    features = dict(zip(RHYTHM_FEATURES, examples.features.T, strict=True))
    kinds = examples.answers.argmax(axis=1)
    is_brief_noise = (kinds == KINDS.index("noise")) & (features["log seconds"] < np.log(25))
    impostor = HARM[kinds] * FOLLOWED ** features["followed"] * BRIEF**is_brief_noise
    impostor *= LOOPED ** (features["log copies"] > 0)
    is_slow, is_fixed = (
        features["log interval"] > np.log(60 / 80),
        features["stray"] < np.log(0.0015),
    )
    fetus = np.where(
        features["log channels"] > np.log(4.5), MANY_LEADS, SICK ** (is_slow | is_fixed)
    )
    return np.where(examples.answers[:, IS_FETAL].any(axis=1), fetus, impostor)


def fit_beats(examples: Examples, epochs: int, seed: int) -> Network:
    none = np.zeros(len(examples.answers), bool)
    return _fit(
        examples, lambda *_: examples.answers.astype(int), 2, BEAT_UNITS, epochs, seed, none
    )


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
    least, most = np.nanquantile(examples.features, [0.0005, 0.9995], axis=0).round(DECIMALS)
    most = np.maximum(most, least + 0.1)
    features = scaled(examples.features, least, most)
    centre, spread = features.mean(axis=0), np.maximum(features.std(axis=0), 0.15)
    features = ((features - centre) / spread).astype(np.float32)
    batch = min(BATCH, np.sum(~waiting))
    model = MLPClassifier(
        (units,), alpha=DECAY, batch_size=batch, learning_rate_init=0.003, random_state=seed
    )
    layers = []
    for epoch in range(epochs):
        used = ~waiting | (epoch > 0)
        blurred = features + BLUR * draws.standard_normal(features.shape, np.float32)
        weights = examples.weights[used] / examples.weights.mean()
        model.partial_fit(
            blurred[used], labels(model, features, epoch)[used], weights, range(classes)
        )
        layers.append(
            [np.vstack(pair) for pair in zip(model.coefs_, model.intercepts_, strict=True)]
        )
    first, second = (
        np.mean(side, axis=0, dtype=float) for side in zip(*layers[2 * epochs // 3 :], strict=True)
    )
    first[:-1] /= spread[:, None]
    first[-1] -= centre @ first[:-1]
    return Network(least, most, first.round(DECIMALS), second.round(DECIMALS))
