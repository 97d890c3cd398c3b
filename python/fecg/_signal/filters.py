"""Filters and small operations on sampled signals."""

import functools

import numpy as np

from fecg import _core
from fecg._base.typing import Floats, Indices

LEVEL_BLOCK = 1.5  # s; holds a maternal beat at any rate over 40 bpm
LEVEL_LIMIT = 3.0  # typical peaks; anything taller is an artefact


def band_pass(
    signals: Floats, fs: float, low: float, high: float, *, out: Floats | None = None
) -> Floats:
    """A second-order Butterworth filter, run both ways. An edge at 0 or near fs / 2 is left out."""
    padding = min(round(2 * fs / (low or high)), signals.shape[1] - 1)
    out = np.empty(signals.shape) if out is None else out
    _core.tensor.zero_phase(_sections(fs, low, high), signals, padding, out)
    return out


def level(signals: Floats, fs: float) -> Floats:
    """Scales each lead in place to a typical peak of 1, clips artefacts, and returns the peaks."""
    return _core.tensor.level(signals, round(LEVEL_BLOCK * fs), LEVEL_LIMIT)


def vertices(signal: Floats, marks: Indices) -> Floats:
    """Each mark moved by under half a sample, to the vertex of the parabola through it."""
    left, right = signal[np.maximum(marks - 1, 0)], signal[np.minimum(marks + 1, len(signal) - 1)]
    curvature = left - 2 * signal[marks] + right
    shift = np.zeros(len(marks))
    np.divide(left - right, 2 * curvature, out=shift, where=abs(left - right) < abs(curvature))
    return np.asarray(marks + shift)


@functools.lru_cache(maxsize=32)
def _sections(fs: float, low: float, high: float) -> Floats:
    from scipy import signal

    sections = [np.empty((0, 6))]
    if low > 0:
        sections.append(signal.butter(2, low, "highpass", fs=fs, output="sos"))
    if high < 0.45 * fs:
        sections.append(signal.butter(2, high, "lowpass", fs=fs, output="sos"))
    return np.concatenate(sections)
