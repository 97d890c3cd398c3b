"""Takes the mother out of the abdominal leads, mixes many leads down, and models the noise."""

from typing import NamedTuple

import numpy as np

from fecg._base.typing import Floats
from fecg.reference.detector.cancellation import cancel_beats
from fecg.reference.detector.conditioning import Conditioned
from fecg.reference.detector.mother import Mother
from fecg.reference.detector.residual import Residual, model_noise
from fecg.reference.detector.timebase import CELL, nearest
from fecg.reference.detector.vector import (
    cell_power,
    correlate,
    orthonormal,
    principal_axes,
    quantile,
    spread,
)

MOST_CHANNELS = 8  # more leads than this are mixed down
MIXTURES = 6  # to this many
MOST_SAMPLES = 6000  # that the weights are learnt from
SAMPLES_PER_DIRECTION = 100  # with fewer, some direction of noise is the spikiest
FEWEST_DIRECTIONS = 12
ROUNDS = 15
QRS_REACH = 14  # samples on each side of a maternal beat that are left out
WEAKEST = 1e-6  # variance, over the largest, of a direction worth keeping


class Separation(NamedTuple):
    unmixed: Floats  # the abdominal leads without her
    weights: Floats | None  # that mix them down, if they are many
    residual: Residual


def separate(
    leads: Conditioned, trust: Floats, mother: Mother, fetus: Floats | int, weights: Floats | None
) -> Separation:
    """A known `fetus` is kept out of her model, so that its beats that fall on hers survive."""
    count = leads.abdominal
    noise, trust = leads.signal[:count] - fetus, trust[:count]
    for x, own in zip(noise, trust, strict=True):
        for times in (mother.normal, mother.ectopic):
            x[:] = cancel_beats(x, own, times)
    gain, present = 1.0 - leads.missing[:count], leads.present[:count]
    if count > MOST_CHANNELS:  # mixing would spread one bad lead over every channel
        gain *= spread(np.minimum(1, 4 * trust), CELL, gain.shape[1])
    raw = unmixed = gain * (noise + fetus)
    noise *= gain
    if count > MOST_CHANNELS:
        weights = _spikiest_mixtures(raw, mother.times) if weights is None else weights
        raw, noise = weights @ raw, weights @ noise
        present = np.tile(present.max(axis=0), (len(raw), 1))
    return Separation(unmixed, weights, model_noise(raw, noise, present, mother.times))


def _spikiest_mixtures(leads: Floats, maternal_times: Floats) -> Floats:
    """(mixtures, leads): the mixtures that are spikiest between her beats."""
    training = _training_samples(leads, maternal_times)
    variances, axes = principal_axes(training, np.array(1 / max(training.shape[1], 1)))
    kept = variances > WEAKEST * variances[0]
    kept[max(FEWEST_DIRECTIONS, training.shape[1] // SAMPLES_PER_DIRECTION) :] = False
    if not kept.any():
        return np.zeros((1, len(leads)))
    whitener: Floats = axes[kept] / np.sqrt(variances[kept, None])
    white = whitener @ training
    directions = principal_axes(white, np.minimum((white**2).mean(axis=0), 3))[1][:MIXTURES]
    for _ in range(ROUNDS):  # of deflationary FastICA, with a contrast that rewards moderate peaks
        y = directions @ white
        square = y**2
        slope = (square * (27 + square) / (9 + square) ** 2).mean(axis=1, keepdims=True)
        directions = (y * square / (9 + square)) @ white.T / white.shape[1] - slope * directions
        for row in range(len(directions)):
            directions[row] = orthonormal(directions[row], directions[:row])
    return directions @ whitener


def _training_samples(leads: Floats, maternal_times: Floats) -> Floats:
    """Samples from between her beats, with the fetal band brought out and loud cells tamed."""
    length = leads.shape[1]
    loudness = cell_power(leads, CELL).sum(axis=0)
    limit = 2 * quantile(loudness, 0.6)
    gain = spread(np.sqrt(np.minimum(1, limit / (loudness + 1e-20))), CELL, length)
    hers = nearest(maternal_times)[:, None] + np.arange(-QRS_REACH, QRS_REACH)
    gain[np.clip(hers, 0, length - 1)] = 0
    chosen = np.arange(0, length, length // MOST_SAMPLES + 1)
    chosen = chosen[gain[chosen] > 0]
    return (gain * correlate(leads, np.array([-1.0, -1, 1, 1])))[:, chosen]
