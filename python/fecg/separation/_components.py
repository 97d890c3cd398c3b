"""Sources as fixed combinations of the leads: independent ones, and periodic ones."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fecg import _core
from fecg._base.checks import listed, number, whole_number
from fecg._base.typing import Floats
from fecg.separation._arguments import MAX_ITERATIONS, MAX_ROWS, finite_peak, marks, rows

MAX_JADE_RANK = 32  # its work grows with the fifth power of the rank


@dataclass(frozen=True, eq=False)
class Components:
    """Signals, less their means, as `mixing @ sources`. Directions without signal are left out.

    Attributes:
        sources: (rank, samples): uncorrelated, of zero mean and unit variance.
        mixing: (leads, rank), in the signals' units. Each column's largest entry is positive.
        unmixing: (rank, leads): from the centred signals to `sources`.
    """

    sources: Floats
    mixing: Floats
    unmixing: Floats

    def back_project(self, components: Iterable[int]) -> Floats:
        """What these rows of `sources`, or this `Subspace`, add to each lead: (leads, samples)."""
        last = len(self.sources) - 1
        indices = listed("components", components, MAX_ROWS)
        chosen = sorted({whole_number("a component", index, 0, last) for index in indices})
        return np.asarray(np.dot(self.mixing[:, chosen], self.sources[chosen]))


def jade(
    signals: ArrayLike,
    *,
    rank: int | None = None,
    max_iterations: int = 100,
    tolerance: float = 1e-7,
) -> Components:
    """Independent components, the strongest in the leads first.

    Cardoso and Souloumiac (1993), "Blind beamforming for non-Gaussian signals".

    Args:
        signals: (leads, samples), finite.
        rank: How many principal components to separate, up to 32; all of those by default.
        max_iterations: The most sweeps of Jacobi rotations.
        tolerance: Stop once no rotation of a sweep exceeds this many radians.
    """
    rank = MAX_JADE_RANK if rank is None else whole_number("rank", rank, 1, MAX_JADE_RANK)
    sweeps = whole_number("max_iterations", max_iterations, 0, MAX_ITERATIONS)
    tolerance = number("tolerance", tolerance, 0, 1)
    return Components(*_core.separation.jade(rows(signals), rank, sweeps, tolerance))


def periodic_components(
    signals: ArrayLike, fs: float, times: ArrayLike, *, rank: int | None = None
) -> Components:
    """πCA: the components, ordered from the most periodic with one heart's beats to the least.

    Sameni, Jutten and Shamsollahi (2008), "Multichannel electrocardiogram decomposition using
    periodic component analysis". A sample is compared with the one at the same offset from the
    next beat, where the paper takes the one at the same share of the interval.

    Args:
        signals: (leads, samples), finite.
        fs: Sampling rate in hertz.
        times: That heart's beats, in increasing seconds.
        rank: How many principal components to keep; all by default.
    """
    array = rows(signals)
    beats = marks(times, "times", fs, array.shape[1])
    rank = MAX_ROWS if rank is None else whole_number("rank", rank, 1, MAX_ROWS)
    return Components(*_core.separation.periodic_components(array, rank, beats))


def periodicity(signals: ArrayLike, fs: float, times: ArrayLike) -> Floats:
    """Each row's correlation with itself one beat later: 1 if it repeats, about 0 if it does not.

    Args:
        signals: (rows, samples), finite and of zero mean.
        fs: Sampling rate in hertz.
        times: One heart's beats, in increasing seconds.
    """
    array = rows(signals, fewest=0)
    samples = array.shape[1]
    later = _core.separation.successors(marks(times, "times", fs, samples), samples)
    paired = later != np.arange(samples)
    correlations = np.zeros(len(array))
    for index, row in enumerate(array):
        scaled = row * (paired / finite_peak(row, "signals"))
        correlations[index] = scaled @ scaled.take(later) / (scaled @ scaled or 1)
    return correlations
