"""The reference of cpp/src/waveform/recorder.cpp, which explains each constant."""

import numpy as np
from scipy import linalg, signal

from fecg._base.typing import Floats

TIMES = np.arange(-200, 281) * 2.0  # ms
_HERTZ = np.arange(12, 85, 2.0)


def undo_filters(beats: Floats, interval: float) -> tuple[Floats, str]:
    """(16, leads, samples) `beats` that peak at 1, without a notch's ringing; and what was found.

    That is "none", "low_pass", "notch_undone" or "notch".
    """
    spreads = _noise_spectra(beats, interval)
    low, high = spreads[_HERTZ <= 26].mean(0), spreads[_HERTZ >= 66].mean(0)
    if linalg.eigvalsh(high, low + 0.01 * np.diag(np.diag(low)))[-1] < 0.02:
        return beats, "low_pass"
    powers = np.einsum("faa->fa", spreads)
    levels, flanks = np.log(powers).mean(1), np.r_[-8:-3, 4:9]
    depth, hole = max((np.median(levels[i + flanks]) - levels[i], _HERTZ[i]) for i in (19, 24))
    if depth < 1:
        return beats, "none"

    weights = 1 / powers[_HERTZ >= 30].sum(0)
    slopes = np.diff(beats, prepend=0)
    lags = TIMES - TIMES[np.argmax(weights @ slopes[0] ** 2 * (abs(TIMES) <= 40))]
    bends = signal.convolve(beats, [[[1, 0, 0, 0, -2, 0, 0, 0, 1]]], "same", "direct")
    excess = weights @ (bends[0] ** 2 - ((bends[1:] - bends[0]) ** 2).mean(0))
    for start in 20, 32, 44:
        tail = np.clip((lags - start) / 24, 0, 1) * (lags < 140)
        head = np.clip((-lags - start - 16) / 24, 0, 1) * (lags > -140)
        fits = []
        for hertz in hole + np.arange(-8, 9) / 4:
            rung = _resonance(bends[0], hertz)
            overlap, power = -weights @ (bends[0] * rung) @ tail, weights @ rung**2 @ tail
            width = np.clip(overlap / power, 0, 0.4)
            fits.append((width * (2 * overlap - width * power), width, hertz))
        explained, width, hertz = max(fits)
        if explained > 0.6 * abs(excess @ tail) and excess @ head <= 0.25 * explained:
            return beats + width * _resonance(slopes, hertz).cumsum(-1), "notch_undone"
    return beats, "notch"


def _noise_spectra(beats: Floats, interval: float) -> Floats:
    """(frequencies, leads, leads), between one QRS and the next."""
    quiet = (TIMES > 50) & (max(1000 * interval - 70, 180) > TIMES)
    count = np.count_nonzero(quiet)
    taper = np.sin(np.pi * (np.arange(count) + 0.5) / count)
    waves = np.exp(-2j * np.pi * np.outer(np.arange(count) / 500, _HERTZ))
    noise = np.diff(beats[1:] - beats[0], prepend=0)[:, :, quiet]
    spectra = noise * taper @ waves / np.sin(np.pi * _HERTZ / 500)
    spreads = np.einsum("jaf,jbf->fab", spectra, spectra.conj()).real / (30 * count)
    return np.asarray(spreads + 3e-4**2 * np.eye(beats.shape[1]))


def _resonance(x: Floats, hertz: float) -> Floats:
    poles = [1, -2 * np.cos(2 * np.pi * hertz / 500), 1]
    return np.asarray(signal.lfilter([1, 0, -1], poles, x * (TIMES >= -80)))
