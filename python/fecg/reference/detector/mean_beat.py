"""The mean QRS of a rhythm, and what is measured on it."""

import numpy as np

from fecg._base.typing import Floats
from fecg.reference.detector.timebase import RATE, at_times
from fecg.reference.detector.vector import interpolate, ramp, superpose

MEAN_BEAT = 32  # samples, centred on the beat
FADE = 6  # samples at each end


def mean_beat(x: Floats, trust: Floats, step: int, times: Floats, weight: Floats | int) -> Floats:
    """(rows, MEAN_BEAT). `trust` weighs each row's stretches of `step` samples."""
    weights = weight * at_times(trust[: len(x)], step, times)
    total = np.einsum("rb,rbk->rk", weights, interpolate(x, times - MEAN_BEAT / 2, MEAN_BEAT))
    mean: Floats = total * ramp(MEAN_BEAT, FADE) / (weights.sum(axis=1, keepdims=True) + 0.1)
    return mean


def beat_train(mean: Floats, times: Floats, weight: Floats, length: int) -> Floats:
    """(rows, length): the mean beat at every beat, times the beat's weight."""
    starts = times - MEAN_BEAT / 2
    return np.array([superpose(np.outer(weight, row), starts, length) for row in mean])


def centre_of(mean: Floats) -> float:
    """Samples from the middle of a mean beat to the centre of its squared energy."""
    mass = (mean**2).sum(axis=0) ** 2
    return float(mass @ (np.arange(MEAN_BEAT) - MEAN_BEAT / 2) / (mass.sum() + 1e-30))


def frequency_of(mean: Floats) -> float:
    """The root-mean-square frequency of a mean beat in hertz: higher for a narrower QRS."""
    correlation = (mean[:, 1:] * mean[:, :-1]).sum() / ((mean**2).sum() + 1e-20)
    return float(np.arccos(np.clip(correlation, -1, 1)) * RATE / (2 * np.pi))
