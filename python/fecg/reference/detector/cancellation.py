"""Fits a model of one heart's beats to a lead, and subtracts it."""

import numpy as np

from fecg._base.typing import Array, Floats
from fecg.reference.detector.timebase import CELL, at_times, nearest
from fecg.reference.detector.vector import interpolate, orthonormal, pad, quantile, ramp, superpose

BEFORE, AFTER = 64, 112  # samples of a beat: from the P wave to the end of T
BEAT = BEFORE + AFTER
HALF_QRS = 20
QRS = np.arange(BEFORE - HALF_QRS, BEFORE + HALF_QRS)
SHAPES = 4  # ways in which the QRS may vary
POWER_STEPS = 3  # of the power method, for each principal component
OUTLIER = 2.0  # times the median squared distance from the mean beat
LEARNT_CAUTION = 1.5  # a component learnt from the beats has fitted their noise
ODD_SIZE = 0.6  # departure from the usual size that cannot be noise
FADE = 8  # samples over which a window opens and closes


def cancel_beats(x: Floats, trust: Floats, times: Floats) -> Floats:
    """One lead without the beats at `times`. `trust` weighs its cells."""
    if not len(times):
        return x
    beats, extents = interpolate(x, times - BEFORE, BEAT), _extents(times)
    inside = (times > HALF_QRS) & (times < len(x) - HALF_QRS)
    weights = inside * at_times(trust, CELL, np.add.outer(times, [-HALF_QRS, HALF_QRS])).min(axis=1)
    own = extents > 0
    distance = (own * (beats - _average(beats, own, weights)) ** 2).sum(axis=1) + 1e-20
    weights *= np.minimum(1.0, OUTLIER * quantile(distance[weights > 0.5], 0.5) / distance) ** 2
    mean = _average(beats, own, weights)
    fits = mean * extents
    fits[:, QRS] += inside[:, None] * _variations(beats - mean, mean, weights)
    return x - superpose(fits, times - BEFORE, len(x))


def _extents(times: Floats) -> Floats:
    """Each beat's window: neighbours share the time between them 65 to 35, and cross-fade."""
    intervals = np.diff(times)
    begin = np.maximum(0, BEFORE - nearest(np.r_[BEFORE, 0.35 * intervals + FADE / 2]))
    end = np.minimum(BEAT, BEFORE + nearest(np.r_[0.65 * intervals + FADE / 2, AFTER]))
    middles = np.arange(BEAT) + 0.5
    inside: Floats = np.minimum(middles - begin[:, None], end[:, None] - middles)
    return np.clip(inside / FADE, 0, 1)


def _average(beats: Floats, own: Array, weights: Floats) -> Floats:
    mass = weights @ own
    mean: Floats = weights @ (own * beats) / np.maximum(mass, 0.25 * mass[BEFORE] + 1e-20)
    return mean


def _learn_shapes(deviations: Floats, mean: Floats, weights: Floats) -> Floats:
    """The ways in which the QRS varies: size, timing, and the leading components of the rest."""
    taper = ramp(len(QRS), FADE)
    slope = 8 * (mean[QRS + 1] - mean[QRS - 1]) - (mean[QRS + 2] - mean[QRS - 2])
    shapes = np.zeros((np.clip(int(weights.sum()) // 8 + 1, 2, SHAPES), len(QRS)))
    shapes[0] = orthonormal(taper * mean[QRS], shapes[:0])
    shapes[1] = orthonormal(taper * slope, shapes[:1])
    scatter = deviations.T * weights @ deviations
    for index in range(2, len(shapes)):
        last = shapes[index - 1]
        shape = orthonormal(pad(last[2:] - last[:-2], 1, 1), shapes[:index])
        for _ in range(POWER_STEPS):
            shape = scatter @ shape
            shape = orthonormal(taper * shape / (np.abs(shape).max() + 1e-20), shapes[:index])
        shapes[index] = shape
    return shapes


def _variations(deviations: Floats, mean: Floats, weights: Floats) -> Floats:
    """The part of each QRS's departure from the mean that is the heart's own and not noise."""
    shapes = _learn_shapes(deviations[:, QRS], mean, weights)
    sizes = deviations[:, QRS] @ shapes.T
    # Wiener gains, with the noise measured by fitting the same shapes after the QRS.
    noise = np.mean([weights @ (deviations[:, QRS + lag] @ shapes.T) ** 2 for lag in (32, 44)], 0)
    noise[2:] *= LEARNT_CAUTION
    kept: Floats = sizes * np.maximum(0, 1 - noise / (weights @ sizes**2 + 1e-20))
    odd = np.abs(sizes[:, 0]) > ODD_SIZE * (mean[QRS] @ shapes[0])
    kept[odd, 0] = sizes[odd, 0]
    return kept @ shapes
