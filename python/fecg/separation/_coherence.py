"""The cyclic coherence: how strongly a signal's spectrum is modulated at each rate."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike

from fecg import _core
from fecg._base.checks import number
from fecg._base.input import thread_count
from fecg._base.typing import Floats
from fecg.separation._arguments import rate, rows

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from fecg.separation._subspaces import Subspaces

MAX_POINTS = 1 << 21  # of one row's plane
MAX_OUTPUT = 1 << 26
# Hann windows a quarter apart overlap, and so do their neighbouring bins. The sums of their squared
# correlations say how many of each count as one independent observation.
FRAMES_PER_OBSERVATION = 1.925
BINS_PER_OBSERVATION = 1.944


@dataclass(frozen=True, eq=False)
class CyclicCoherence:
    """The magnitude of the cyclic coherence of each row.

    Attributes:
        values: (rows, alphas, frequencies), from 0 to 1.
        alphas: Cyclic frequencies in hertz.
        frequencies: Spectral frequencies in hertz, from 0.
        duration: Seconds of signal that went in; peaks are about its inverse wide in α.
        frames: How many windows were averaged.
    """

    values: Floats
    alphas: Floats
    frequencies: Floats
    duration: float
    frames: int

    @property
    def integrated(self) -> Floats:
        """(rows, alphas): the integral over f, divided by its range, so also from 0 to 1.

        The two lowest bins are left out, because baseline wander leaks into them.
        """
        return np.asarray(self.values[:, :, -self._useful_bins :].mean(2))

    @property
    def null_level(self) -> tuple[float, float]:
        """The mean and standard deviation of `integrated` for stationary Gaussian noise."""
        power = min(1.0, FRAMES_PER_OBSERVATION / self.frames)
        bins = max(1.0, self._useful_bins / BINS_PER_OBSERVATION)
        return math.sqrt(math.pi / 4 * power), math.sqrt((1 - math.pi / 4) * power / bins)

    @property
    def _useful_bins(self) -> int:
        return max(1, len(self.frequencies) - 2)

    def plot(self, subspaces: Subspaces | None = None) -> Figure:
        """Each row's map over (α, f) and its integrated curve, labelled by subspace if given."""
        from fecg._plots.coherence import plot_coherence

        return plot_coherence(self, subspaces)


def cyclic_coherence(
    signals: ArrayLike,
    fs: float,
    *,
    alpha_range: tuple[float, float] = (0.8, 4.0),
    alpha_step: float = 0.01,
    window: float = 0.128,
    max_frequency: float | None = 100.0,
    threads: int | None = None,
) -> CyclicCoherence:
    """|E[X(f) X*(f − α)]| / √(E|X(f)|² E|X(f − α)|²) of each row, less its mean.

    Equation 2 of Haritopoulos et al. (2013), "Cyclostationarity-based estimation of the foetus
    subspace dimension from ECG recordings". The means are over Hann windows a quarter apart. The
    result is within 0.001 of one short-time Fourier transform for each α.

    Args:
        signals: (rows, samples), finite. Heart rates drift, so about 10 s suits an ECG.
        fs: Sampling rate in hertz.
        alpha_range: The first and last cyclic frequency in hertz; at most 2 / `window`.
        alpha_step: Their spacing in hertz.
        window: In seconds, rounded to a multiple of 4 samples, at most 8192.
        max_frequency: The highest f in hertz, or None for fs / 2.
        threads: How many to use; all cores by default.
    """
    array = rows(signals, fewest=0)
    fs, shape = rate(fs), array.shape
    longest = min(shape[1], 8192) // 4 * 4
    length = 4 * round(number("window", window, 0, 8192 / fs, "s") * fs / 4)
    if not 4 <= length <= longest:
        raise ValueError(f"window is {length} samples; these signals admit from 4 to {longest}")
    if np.shape(alpha_range) != (2,):
        raise ValueError(f"alpha_range is {alpha_range!r}; it must be (first, last), in hertz")
    first = number("alpha_range[0]", alpha_range[0], 0, 2 * fs / length, "Hz")
    last = number("alpha_range[1]", alpha_range[1], first, 2 * fs / length, "Hz")
    step = number("alpha_step", alpha_step, 1e-9, fs, "Hz")
    count = math.floor((last - first) / step + 1e-9) + 1
    top = fs if max_frequency is None else number("max_frequency", max_frequency, 0, 1e9, "Hz")
    bins = min(length // 2, math.floor(top * length / fs)) + 1
    if count * bins > min(MAX_POINTS, MAX_OUTPUT // max(shape[0], 1)):
        raise ValueError(
            f"the result would have {shape[0]} × {count} × {bins} values; the limits are "
            f"{MAX_POINTS} a row and {MAX_OUTPUT} in all, so raise alpha_step"
        )
    grid = fs, length, bins, first, step, count
    values = _core.separation.cyclic_coherence(array, *grid, thread_count(threads))
    alphas = first + step * np.arange(count, dtype=np.float64)
    frequencies = np.arange(bins, dtype=np.float64) * (fs / length)
    frames = (shape[1] - length) // (length // 4) + 1
    return CyclicCoherence(values, alphas, frequencies, shape[1] / fs, frames)
