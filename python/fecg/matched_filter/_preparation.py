"""Sections 2.1 to 2.3: from abdominal leads to the channels that the bank searches."""

import math

import numpy as np

from fecg import _core
from fecg._base.stretches import runs
from fecg._base.typing import Array, Floats
from fecg._signal import band_pass, remove_mains_outside

BASELINE_CUTOFF = 0.5  # Hz
BASELINE_REACH = 0.15  # s each side: the 301 ms median
BASELINE_FS = 167.0  # Hz; enough samples for a median that wide
AGREEMENT = 0.5  # median deviations; stands for the paper's 20 LSB, which depend on the device
MAINS_BAND = (48.0, 62.0)  # Hz
MAINS_REACH = 0.5  # Hz each side of the line; a line between bins leaks, and the grid drifts
HARMONICS = 3
HIGH_PASS_REACH = 0.025  # s each side: the 51 ms median
NOISE_CUTOFF = 60.0  # Hz; above it there is more muscle than fetus
CLIP_QUANTILE = 0.995
SILENT = 1e-9  # of a lead's loudest second
RIDGE = 0.01  # of a lead's variance; keeps copies of one lead from being told apart by rounding
HALF_WAVE_DELAYS = (0.005, 0.03)  # s between the two half-waves of a fetal QRS
SLOPE_DELAYS = (0.005, 0.025)  # s between its two slopes
SLOPE_REACH = 0.002  # s each side of a difference


def without_baseline(
    signals: Floats, fs: float, *, in_series: bool = True, thinned: bool = False
) -> Floats:
    """Section 2.1: less the linear estimate where the two agree, and the median one elsewhere."""
    linear = signals - band_pass(signals, fs, 0, BASELINE_CUTOFF)
    # On a steep slope a median returns the signal itself, so the slope goes first.
    level = linear if in_series else signals
    step = round(fs / BASELINE_FS) if thinned else 1
    reach = round(BASELINE_REACH * fs / step)
    medians = _core.matched_filter.running_median(level[:, ::step], reach)
    robust = level - np.repeat(medians, step, axis=1)[:, : level.shape[1]]
    threshold = AGREEMENT * _quantile(np.abs(robust[:, :: round(fs / 100)]), 0.5)
    return np.where(np.abs(linear - robust) < threshold, linear, robust)


def without_mains(signals: Floats, fs: float, *, harmonics: int = HARMONICS) -> Floats:
    """Section 2.1: less each lead's strongest line from 48 to 62 Hz, and its harmonics."""
    from scipy import fft

    samples = signals.shape[1]
    length = fft.next_fast_len(samples, real=True)
    slow = band_pass(signals, fs, 0, BASELINE_CUTOFF)  # set aside, or it would leak
    spectra, per_hertz = fft.rfft(signals - slow, length), length / fs
    low, high = math.ceil(MAINS_BAND[0] * per_hertz), math.floor(MAINS_BAND[1] * per_hertz)
    lines = low + np.abs(spectra[:, low : high + 1]).argmax(1)
    for harmonic in range(1, harmonics + 1):
        # A notch with steep sides would ring far in from the ends of the signal.
        reach = harmonic * max(MAINS_REACH * per_hertz, 1)
        notch = 1 - np.exp(-((np.abs(np.arange(round(4 * reach)) - round(2 * reach)) / reach) ** 4))
        for spectrum, line in zip(spectra, lines, strict=True):
            bins = spectrum[harmonic * line - round(2 * reach) :][: len(notch)]
            bins *= notch[: len(bins)]
    return np.asarray(slow + fft.irfft(spectra, length)[:, :samples])


def without_hum(signals: Floats, fs: float, usable: Array) -> Floats:
    """In place of `without_mains`: less the hum that the `usable` samples show, if there is any."""
    leads = signals.copy()
    for lead, own in zip(leads, usable, strict=True):
        remove_mains_outside(lead, fs, runs(~own))
    return leads


def halved(signals: Floats) -> Floats:
    """Every second sample, averaged with its neighbours so that their noise is not folded in."""
    even, odd = signals[..., ::2], signals[..., 1::2]
    out = even + even
    out[..., 1:] += odd[..., : even.shape[-1] - 1]
    out[..., : odd.shape[-1]] += odd
    out *= 0.25
    out[..., 0], out[..., odd.shape[-1] :] = even[..., 0], even[..., odd.shape[-1] :]  # the ends
    return out


def accentuated(signals: Floats, fs: float, *, low_pass: bool = True, step: int = 1) -> Floats:
    """Section 2.3, on every `step`-th sample: median high-pass, clipping, and unit deviation."""
    smooth = band_pass(signals, fs, 0, NOISE_CUTOFF) if low_pass else signals
    signals, smooth, fs = signals[:, ::step], smooth[:, ::step], fs / step
    sharp = smooth - _core.matched_filter.running_median(smooth, round(HIGH_PASS_REACH * fs))
    sharp[signals == 0] = 0  # a lost lead stays silent, though the filter rings into it
    limit = _quantile(np.abs(sharp), CLIP_QUANTILE)
    return normalised(np.clip(sharp, -limit, limit), fs)


def decorrelated(leads: Floats) -> Floats:
    """The uncorrelated leads that are closest to these, in which shared noise cancels."""
    variances, axes = np.linalg.eigh(leads @ leads.T / leads.shape[1])
    mixed = (axes / np.sqrt(np.maximum(variances, 0) + RIDGE)) @ axes.T @ leads
    return np.where(leads == 0, 0, mixed)


def derived_channels(leads: Floats, fs: float) -> Floats:
    """Section 2.3: the magnitude of each lead's biphasic sum, then of each one's slope product."""
    channels = np.empty((2, *leads.shape))
    reach = max(1, round(SLOPE_REACH * fs))
    for lead, biphasic, product in zip(leads, *channels, strict=True):
        lead = lead / (np.abs(lead).max() or 1.0)
        np.subtract(*_opposed(lead, fs, HALF_WAVE_DELAYS), out=biphasic)
        padded = np.pad(lead, reach)
        slope = padded[2 * reach :] - padded[: -2 * reach]
        np.multiply(*_opposed(slope, fs, SLOPE_DELAYS), out=product)
    return normalised(np.abs(channels, out=channels).reshape(-1, leads.shape[1]), fs)


def normalised(signals: Floats, fs: float) -> Floats:
    """Scales every second to unit standard deviation, in place. Silent seconds become zero."""
    starts = np.arange(0, max(signals.shape[1] - round(fs) // 2, 1), round(fs))
    lengths = np.diff(starts, append=signals.shape[1])
    for lead in signals:
        lead /= np.abs(lead).max() or 1.0
        mean = np.add.reduceat(lead, starts) / lengths
        variance = np.add.reduceat(lead * lead, starts) / lengths - mean * mean
        deviation = np.sqrt(np.maximum(variance, 0))
        lead *= np.repeat((deviation > SILENT) / np.maximum(deviation, SILENT), lengths)
    return signals


def _quantile(signals: Floats, share: float) -> Floats:
    """Of each row, as a column. Without interpolation, NumPy can use its vector code."""
    rank = int(share * (signals.shape[1] - 1))
    return np.partition(signals, rank, axis=1)[:, rank, None]


def _opposed(signal: Floats, fs: float, delays: tuple[float, float]) -> tuple[Floats, Floats]:
    """Two copies, moved apart by the delay at which the signal is most like its own negative."""
    lags = range(max(1, round(delays[0] * fs)), round(delays[1] * fs) + 1, max(1, int(fs // 1000)))
    lag = min(lags, key=lambda lag: float(signal[lag:] @ signal[:-lag]))
    padded = np.pad(signal, (lag // 2, lag - lag // 2))
    return padded[:-lag], padded[lag:]
