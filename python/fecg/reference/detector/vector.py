"""Windows, quantiles, peaks and fractional delays, all along the last axis."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from fecg._base.typing import Array, Floats, Indices

PHASES = 128  # of the interpolator
_DISTANCES = np.arange(-3, 5) - np.arange(PHASES + 1)[:, None] / PHASES
_LANCZOS = np.sinc(_DISTANCES) * np.sinc(_DISTANCES / 4)
_LANCZOS /= _LANCZOS.sum(axis=1, keepdims=True)


def pad(x: Array, before: int, after: int) -> Array:
    padded = np.zeros((*x.shape[:-1], before + x.shape[-1] + after), x.dtype)
    padded[..., before : before + x.shape[-1]] = x
    return padded


def sliding(x: Array, width: int) -> Array:
    return sliding_window_view(x, width, axis=-1)


def windows(x: Floats, starts: Indices, width: int) -> Floats:
    """(..., starts, width): the stretches of `x` from each start on."""
    before = -int(starts.min(initial=0))
    after = max(0, int(starts.max(initial=0)) + width - x.shape[-1])
    return sliding(pad(x, before, after), width)[..., starts + before, :]


def frames(x: Array, width: int) -> Array:
    """(..., frames, width): `x` cut up, with the last frame filled out by zeros."""
    return pad(x, 0, -x.shape[-1] % width).reshape(*x.shape[:-1], -1, width)


def spread(values: Array, width: int, length: int) -> Array:
    """From one value a frame to one a sample."""
    return np.repeat(values, width, axis=-1)[..., :length]


def cell_power(x: Floats, width: int) -> Floats:
    power: Floats = (frames(x, width) ** 2).mean(axis=-1)
    return power


def correlate(x: Floats, taps: Floats) -> Floats:
    """Tap len(taps) // 2 falls on the sample itself."""
    filtered: Floats = ndimage.correlate1d(x, taps, mode="constant")
    return filtered


def quantile(values: Floats, share: float) -> float:
    """The value with `share` of the others below it, or 0 if there are none."""
    rank = int(share * len(values) + 1e-9)
    return float(np.partition(values, rank)[rank]) if len(values) else 0.0


def ramp(width: int, fade: float) -> Floats:
    """A window that rises to 1 over `fade` samples at each end."""
    middles = np.arange(width) + 0.5
    window: Floats = np.minimum(1.0, np.minimum(middles, width - middles) / fade)
    return window


def _between_samples(wide: Floats, fractions: Floats) -> Floats:
    taps = _LANCZOS[(fractions * PHASES + 0.5).astype(np.int64)]
    moved: Floats = np.einsum("...btk,bk->...bt", sliding(wide, 8), taps)
    return moved


def interpolate(x: Floats, starts: Floats, width: int) -> Floats:
    """As `windows`, for starts that fall between samples."""
    whole = np.floor(starts).astype(np.int64)
    return _between_samples(windows(x, whole - 3, width + 7), starts - whole)


def superpose(shapes: Floats, starts: Floats, length: int) -> Floats:
    """The sum of the rows of `shapes`, each laid down from its fractional start."""
    whole = np.floor(starts).astype(np.int64)
    moved = _between_samples(pad(shapes, 4, 3), 1 - (starts - whole))
    where = whole[:, None] + np.arange(shapes.shape[1])
    inside = (where >= 0) & (where < length)
    return np.bincount(where[inside], moved[inside], length).astype(np.float64)


def is_peak(x: Floats, floor: float | Floats) -> Array:
    """Whether each sample but the first and the last is a local maximum above `floor`."""
    middle = x[..., 1:-1]
    return (middle > x[..., :-2]) & (middle >= x[..., 2:]) & (middle > floor)


def vertex(triples: Floats) -> tuple[Floats, Floats]:
    """The offset and the height of the top of the parabola through each row's three values."""
    left, top, right = triples.T
    slope, bend = (right - left) / 2, 2 * top - left - right
    offset = slope / np.where(bend > 0, bend, np.inf)
    return offset, top + slope * offset / 2


def find_peaks(x: Floats, floor: float) -> tuple[Indices, Floats, Floats]:
    """The sample, the fractional time and the height of each local maximum above `floor`."""
    padded = pad(x, 1, 1)
    peaks = np.flatnonzero(is_peak(padded, floor))
    offsets, heights = vertex(sliding(padded, 3)[peaks])
    return peaks, peaks + offsets, heights


def principal_axes(x: Floats, weights: Floats) -> tuple[Floats, Floats]:
    """Eigenvalues, largest first, and eigenvectors, one a row, of Σ weight(t) x(t) x(t)'."""
    values, vectors = np.linalg.eigh(x * weights @ x.T)
    return values[::-1], vectors.T[::-1]


def orthonormal(vector: Floats, others: Floats) -> Floats:
    """The unit vector along what the orthonormal rows of `others` leave of `vector`, or zero."""
    rest = vector - others @ vector @ others
    norm = float(np.linalg.norm(rest))
    return rest / norm if norm > 1e-12 else np.zeros_like(rest)
