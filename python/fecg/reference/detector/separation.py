"""Takes the mother out of the abdominal leads, mixes many leads down, and models the noise."""

import numpy as np

from fecg._base.typing import Floats
from fecg.reference.detector.cancellation import cancel_beats
from fecg.reference.detector.conditioning import Conditioned
from fecg.reference.detector.maternal_band import MaternalBand
from fecg.reference.detector.mean_beat import beat_train, mean_beat
from fecg.reference.detector.mother import Mother
from fecg.reference.detector.residual import Residual, model_noise
from fecg.reference.detector.timebase import CELL, nearest
from fecg.reference.detector.tracker import TrackedBeats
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


class Separation:
    residual: Residual

    def __init__(self, leads: Conditioned, band: MaternalBand, mother: Mother) -> None:
        self.maternal_times = mother.times
        self._leads, self._mother, self._trust = leads, mother, band.trust[: leads.abdominal]
        self._weights: Floats | None = None
        self._fit(np.zeros((leads.abdominal, leads.length)))

    def refit(self, fetal: TrackedBeats) -> None:
        """Fits her again with these beats kept out of her model, so that those on hers survive."""
        self._fit(beat_train(self.mean_of(fetal), fetal, self._leads.length))

    def mean_of(self, beats: TrackedBeats) -> Floats:
        """The mean of these beats in each abdominal lead, without the mother."""
        return mean_beat(self._unmixed, self._trust, CELL, beats)

    def _fit(self, fetus: Floats) -> None:
        leads, count = self._leads, self._leads.abdominal
        noise = leads.signal[:count] - fetus
        for x, trust in zip(noise, self._trust, strict=True):
            for times in (self._mother.normal, self._mother.ectopic):
                x[:] = cancel_beats(x, trust, times)
        gain, present = 1.0 - leads.missing[:count], leads.present[:count]
        if count > MOST_CHANNELS:  # mixing would spread one bad lead over every channel
            gain *= spread(np.minimum(1, 4 * self._trust), CELL, leads.length)
        raw, noise = gain * (noise + fetus), gain * noise
        self._unmixed: Floats = raw
        if count > MOST_CHANNELS:
            if self._weights is None:
                self._weights = _spikiest_mixtures(raw, MIXTURES, self.maternal_times)
            raw, noise = self._weights @ raw, self._weights @ noise
            present = np.tile(present.max(axis=0), (len(raw), 1))
        self.residual = model_noise(raw, noise, present, self.maternal_times)


def _spikiest_mixtures(leads: Floats, count: int, maternal_times: Floats) -> Floats:
    """(mixtures, leads): up to `count` mixtures that are spikiest between her beats."""
    training = _training_samples(leads, maternal_times)
    variances, axes = principal_axes(training, np.array(1 / max(training.shape[1], 1)))
    kept = variances > WEAKEST * variances[0]
    kept[max(FEWEST_DIRECTIONS, training.shape[1] // SAMPLES_PER_DIRECTION) :] = False
    if not kept.any():
        return np.zeros((1, len(leads)))
    whitener: Floats = axes[kept] / np.sqrt(variances[kept, None])
    white = whitener @ training
    directions = principal_axes(white, np.minimum((white**2).mean(axis=0), 3))[1][:count]
    for _ in range(ROUNDS):
        directions = _sharpen(white, directions)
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


def _sharpen(white: Floats, directions: Floats) -> Floats:
    """One step of deflationary FastICA, with a contrast that rewards moderate peaks."""
    y = directions @ white
    square = y**2
    slope = (square * (27 + square) / (9 + square) ** 2).mean(axis=1, keepdims=True)
    moved: Floats = (y * square / (9 + square)) @ white.T / white.shape[1] - slope * directions
    for row in range(len(moved)):
        moved[row] = orthonormal(moved[row], moved[:row])
    return moved
