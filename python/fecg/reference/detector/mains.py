"""Fits and subtracts 50 or 60 Hz hum, where there is any."""

import math

import numpy as np
from scipy import signal

from fecg._base.typing import Array, Floats
from fecg.reference.detector.timebase import RATE
from fecg.reference.detector.vector import frames, pad

FRAME = 25  # samples: whole cycles of 50, 60, 100 and 120 Hz
OFFSETS = np.arange(FRAME) - FRAME // 2  # from the middle of a frame
REACH = 8  # frames on each side that set the hum's amplitude and phase
LAG = 3  # frames across which hum is coherent and noise is not
COHERENT = 0.2  # the least coherence that counts as hum
FAINTEST_WAVE = 0.1  # mean square; at half the rate, cosine or sine vanishes
EDGE = 3  # samples at each end where the resampler distorts hum


def remove_mains(x: Floats, missing: Array, fs: float) -> Floats:
    """One lead without its hum. `fs`, the rate it was recorded at, decides where hum aliased to."""
    whole: Array = np.asarray(~frames(missing, FRAME).any(axis=1))
    whole[(len(x) - 1) // FRAME :] = False
    for mains in (50.0, 60.0):
        if (omega := _tune(x, whole, mains)) is None:
            continue
        x = _subtract(x, whole, omega)
        harmonic = abs(math.remainder(math.remainder(2 * mains, fs), RATE))
        for hertz in [harmonic, fs - mains] if fs - mains < RATE / 2 else [harmonic]:
            if (omega := _tune(x, whole, hertz)) is not None:
                x = _subtract(x, whole, omega)
    return x


def _demodulate(x: Floats, omega: float) -> tuple[Array, Floats, Floats]:
    """Of each frame: the complex amplitude by least squares, the energy, and the hum's part."""
    framed, basis = frames(x, FRAME), np.exp(-1j * omega * OFFSETS).view(float).reshape(-1, 2)
    norms = np.maximum((basis**2).sum(axis=0), FAINTEST_WAVE * FRAME)
    parts = framed @ basis / norms
    return parts.view(complex)[:, 0], (framed**2).sum(axis=1), parts**2 @ norms


def _tune(x: Floats, whole: Array, hertz: float) -> float | None:
    """The frequency, in radians a sample, of the hum near `hertz`; None if there is none."""
    omega = 2 * np.pi * hertz / RATE
    z, energy, _ = _demodulate(x, omega)
    z *= whole / np.sqrt(energy + 1e-18)
    coherence = np.vdot(z[:-LAG], z[LAG:]) / (np.vdot(z, z).real + 1e-18)
    if not abs(coherence) > max(COHERENT, 3 / math.sqrt(len(z))):
        return None
    advance = float(np.angle(coherence)) - omega * LAG * FRAME
    return omega + math.remainder(advance, 2 * np.pi) / (LAG * FRAME)


def _subtract(x: Floats, whole: Array, omega: float) -> Floats:
    """Smooths the amplitude across frames, each weighted down by all else in it, such as a QRS."""
    z, energy, explained = _demodulate(x, omega)
    weight = whole / (np.maximum(energy - explained, 1e-3 * energy) + 1e-18)
    window = signal.windows.hann(2 * REACH + 3)[1:-1]
    turning = window * np.exp(1j * omega * FRAME * np.arange(-REACH, REACH + 1))
    mass = np.convolve(weight, window, "same")
    amplitude = np.convolve(weight * z, turning, "same") / np.where(mass > 0, mass, np.inf)
    hum = np.outer(amplitude, np.exp(1j * omega * OFFSETS)).real.ravel()[: len(x)]
    return pad((x - hum)[EDGE : -EDGE - 1], EDGE, EDGE + 1)
