"""References of JADE and πCA."""

import math
from itertools import combinations

import numpy as np

from fecg._base.typing import Floats, Indices
from fecg.reference._scale import moderate


def jade(signals: Floats, rank: int, max_iterations: int, tolerance: float) -> tuple[Floats, ...]:
    centred, forward, mixing = _whitening(signals, rank)
    cumulants = _cumulant_matrices(forward @ centred)
    rotation = np.eye(len(cumulants))
    for _ in range(max_iterations):
        turned = False
        for p, q in combinations(range(len(rotation)), 2):
            gap, off = cumulants[p, p] - cumulants[q, q], 2 * cumulants[p, q]
            angle = math.atan2(2 * gap @ off, gap @ gap - off @ off) / 4
            if abs(angle) > tolerance:
                turned, cos, sin = True, math.cos(angle), math.sin(angle)
                givens, pair = np.array([[cos, sin], [-sin, cos]]), slice(p, q + 1, q - p)
                cumulants[:, pair] = givens @ cumulants[:, pair]
                rotated = givens @ cumulants[pair].reshape(2, -1)
                cumulants[pair] = rotated.reshape(2, len(rotation), -1)
                rotation[pair] = givens @ rotation[pair]
        if not turned:
            break
    power = ((mixing @ rotation.T) ** 2).sum(0)
    return _rotated(centred, forward, mixing, rotation[np.argsort(-power, kind="stable")])


def periodic_components(signals: Floats, rank: int, marks: Indices) -> tuple[Floats, ...]:
    x, forward, mixing = _whitening(signals, rank)
    later = successors(marks, x.shape[1])
    alone = x[:, later == np.arange(len(later))]
    lagged = forward @ (x @ x.take(later, 1, mode="clip").T - alone @ alone.T) @ forward.T
    return _rotated(x, forward, mixing, np.linalg.eigh(lagged + lagged.T)[1].T[::-1])


def successors(beats: Indices, samples: int) -> Indices:
    """For each sample, the next that has the same offset from its beat, going round at the end."""
    later = np.arange(samples)
    if len(beats):
        borders = beats[:-1] + (0.6 * np.diff(beats)).astype(np.int64)
        offsets = later - np.repeat(beats, np.diff(borders, prepend=0, append=samples))
        short = np.abs(offsets).max() < 1 << 15  # NumPy sorts 16 bits in linear time
        order = np.argsort(offsets.astype(np.int16) if short else offsets, kind="stable")
        firsts = np.flatnonzero(np.diff(offsets[order], prepend=-samples - 1))
        following = np.roll(order, -1)
        following[np.append(firsts[1:], samples) - 1] = order[firsts]
        later[order] = following
    return later


def _whitening(signals: Floats, rank: int) -> tuple[Floats, Floats, Floats]:
    """`forward @ centred` is white. It is left unformed, so that one product also rotates it."""
    first = signals[:, :1]
    extremes = moderate(np.column_stack([signals.max(1), signals.min(1)]))
    scales = np.abs(extremes - first).max(1, keepdims=True)
    centred = signals - signals.mean(1, keepdims=True)
    centred[scales[:, 0] == 0] = 0
    scales[scales == 0] = 1
    variances, axes = np.linalg.eigh(centred @ centred.T / signals.shape[1] / scales / scales.T)
    kept = np.flatnonzero(variances > 1e-11 * variances[-1])[::-1][:rank]
    deviations = np.sqrt(variances[kept])
    forward = (axes[:, kept] / deviations / scales).T
    return centred, forward, scales * axes[:, kept] * deviations


def _cumulant_matrices(white: Floats) -> Floats:
    """(n, n, pairs): one matrix for each pair k ≤ l."""
    n, samples = white.shape
    first, second = np.triu_indices(n)
    products = white[first] * white[second]
    pair = np.empty((n, n), int)
    pair[first, second] = pair[second, first] = np.arange(len(first))
    moments = (products @ products.T / samples)[pair]
    eye = np.eye(n)
    crossed = eye[:, None, first] * eye[None, :, second]
    gaussian = eye[:, :, None] * (first == second) + crossed + crossed.transpose(1, 0, 2)
    return np.asarray((moments - gaussian) * np.where(first == second, 1, math.sqrt(2)))


def _rotated(x: Floats, forward: Floats, mixing: Floats, rotation: Floats) -> tuple[Floats, ...]:
    mixing = mixing @ rotation.T
    signs = np.sign(mixing[np.abs(mixing).argmax(0), np.arange(len(rotation))])
    unmixing = signs[:, None] * rotation @ forward
    return unmixing @ x, mixing * signs, unmixing


def repeating_covariance(sources: Floats, beats: Indices) -> Floats:
    """The mean product of samples at the same offset from any two different beats."""
    count, samples = sources.shape
    if len(beats) < 2 or count == 0:
        return np.zeros((count, count))
    borders = beats[:-1] + (0.6 * np.diff(beats)).astype(np.int64)
    offsets = np.arange(samples) - np.repeat(beats, np.diff(borders, prepend=0, append=samples))
    offsets -= offsets.min()
    weights = 1 / np.maximum(np.bincount(offsets) - 1, 1)
    sums = np.array([np.bincount(offsets, source) for source in sources])
    return np.asarray((sums * weights @ sums.T - sources * weights[offsets] @ sources.T) / samples)
