"""Reference of the cyclic coherence."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import signal

from fecg._base.typing import Floats
from fecg.reference._scale import moderate


def cyclic_coherence(
    x: Floats, fs: float, window: int, bins: int, first: float, step: float, count: int, _: int
) -> Floats:
    """X(f − α) is interpolated between a few shifts, in float32 as in the core.

    So few bins and rates are needed that matrix products outrun SciPy's FFT and chirp-z transform.
    """
    array, alphas = moderate(x), first + step * np.arange(count)
    hop, hann = window // 4, signal.get_window("hann", window)
    centred = array - array.mean(1, keepdims=True)
    centred /= np.abs(centred).max(1, keepdims=True, initial=1e-300)
    frames = sliding_window_view(centred.astype(np.float32), window, axis=1)[:, ::hop]
    shifts, weights = _interpolation(alphas, window / fs)
    at, weights = np.arange(window), weights.astype(np.float32)
    tapers = hann * np.exp(2j * np.pi * np.outer([0, *shifts], (at - window / 2) / fs))
    waves = np.exp(-2j * np.pi * np.outer(at, np.arange(bins)) / window)
    transform = (tapers.T[:, :, None] * waves[:, None]).astype(np.complex64, order="C")
    transform = transform.reshape(window, -1).view(np.float32)
    turns = (np.outer(alphas * hop / fs, np.arange(frames.shape[1])) % 1).astype(np.float32)
    over_frames = np.cos(2 * np.pi * turns) - 1j * np.sin(2 * np.pi * turns)
    pairs = (weights[:, None] * weights).reshape(-1, count).T
    values = np.empty((len(array), count, bins))
    for row, own in zip(values, frames, strict=True):
        spectra = (np.ascontiguousarray(own) @ transform).view(np.complex64)
        spectra = spectra.reshape(len(own), -1, bins)
        sums = over_frames @ (spectra[:, :1] * spectra[:, 1:].conj()).reshape(len(own), -1)
        cross = (sums.reshape(len(sums), -1, bins) * weights.T[:, :, None]).sum(1)
        by_bin = np.ascontiguousarray(spectra.T).view(np.float32)
        gram = (by_bin @ by_bin.transpose(0, 2, 1)).astype(np.float64)
        power = pairs @ gram[:, 1:, 1:].reshape(bins, -1).T * gram[:, 0, 0]
        row[:] = np.minimum(np.abs(cross) / np.sqrt(np.maximum(power, 1e-300)), 1)
    return values


def _interpolation(alphas: Floats, window: float) -> tuple[Floats, Floats]:
    """Chebyshev nodes over `alphas`, and each one's Lagrange weight at every α."""
    half = (alphas[-1] - alphas[0]) / 2
    count, angle = 1, np.pi * half * window
    bound = angle
    while bound > 3e-4:
        count += 1
        bound *= angle / 2 / count
    nodes = np.cos(np.pi * (np.arange(count) + 0.5) / count)
    at_nodes = np.polynomial.chebyshev.chebvander(nodes, count - 1)
    at_alphas = np.polynomial.chebyshev.chebvander(np.linspace(-1, 1, len(alphas)), count - 1)
    weights = np.linalg.solve(at_nodes.T, at_alphas.T).astype(float)
    return alphas[0] + half * (1 + nodes), weights
