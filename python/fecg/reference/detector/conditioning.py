"""From any recording to leads at the working rate, in the fetal band and free of mains."""

import math
from typing import NamedTuple

import numpy as np
from scipy import signal

from fecg._base.stretches import runs
from fecg._base.typing import Array, Floats, Indices
from fecg.reference.detector.mains import remove_mains
from fecg.reference.detector.timebase import CELL, RATE, nearest
from fecg.reference.detector.vector import cell_power, frames, pad, quantile, sliding

BAND_BOTTOM = 8.0  # Hz
LONGEST_BRIDGE = 0.03  # s of missing samples that are interpolated
LONGEST_FLAT = 0.4  # s of one value after which a lead counts as off
PROBES = 63  # samples from which a lead's offset and scale are taken
LOUDEST = 1e6  # times the typical level
FAINTEST = 1e-6  # of the input's spread
SMEAR = 4  # working samples over which the resampler spreads an edge
RING = 64  # samples for the high-pass to die away past the end
BAND_TOP = 100.0  # Hz
SPAN = 8  # of the resampler's kernel, in samples of the lower rate; twice that for upsampling
PHASES_AT_ONE = 256


class Conditioned(NamedTuple):
    """The abdominal leads, spikiest first, and then any chest leads."""

    signal: Floats  # (leads, samples), typically of size 1, and zero where missing
    missing: Array  # (leads, samples)
    present: Floats  # (leads, cells): the share of samples that are not missing
    origin: Indices  # where each lead stood among those given
    abdominal: int


def condition(channels: list[Array], abdominal: int, fs: float, window: range) -> Conditioned:
    """Conditions one window of working samples. The first `abdominal` channels are abdominal."""
    taps = _resampling_taps(fs)
    read = [_read_slope(channel, fs, taps, window) for channel in channels]
    missing = np.array([lost for _, lost in read])
    slopes = np.array([remove_mains(slope, lost, fs) for slope, lost in read])
    x = _high_pass_slopes(slopes * ~missing) * ~missing
    spikiness = np.array([_normalise(*lead) for lead in zip(x, missing, strict=True)])
    order = np.r_[np.argsort(-spikiness[:abdominal], kind="stable"), abdominal : len(x)]
    present = frames(~missing[order], CELL).mean(axis=-1)
    return Conditioned(x[order], missing[order], present, order, abdominal)


def _resampling_taps(fs: float) -> Floats:
    """A windowed sinc from `fs` to the working rate, with a row for each fraction of a sample."""
    step = fs / RATE
    span, band = SPAN * (2 if step < 1 else step), min(BAND_TOP / fs, 0.42)
    width, phases = 8 * math.ceil(span / 8), math.ceil(PHASES_AT_ONE / step)
    delays = np.linspace(0, 1, 1 if step.is_integer() else phases + 1)
    t = np.arange(width) - width // 2 + 1 - delays[:, None]
    taps = (np.abs(t) < span / 2) * (1 + np.cos(2 * np.pi * t / span)) * np.sinc(2 * band * t)
    return np.asarray(taps / taps.sum(axis=1, keepdims=True))


def _to_unit_scale(samples: Array) -> Floats:
    """Near unit scale, with NaN for what is not finite or is absurdly loud."""
    with np.errstate(over="ignore", invalid="ignore"):
        x = samples.astype(np.float64) / 2  # halved, so differences stay finite
        for step in (len(x) // PROBES + 1, 1):
            probes = x[::step][np.isfinite(x[::step])]
            offset = quantile(probes, 0.5)
            if deviation := quantile(np.abs(probes[probes != offset] - offset), 0.5):
                break
        x = (x - offset) * (min(1 / deviation, 1e308) if deviation else 0)
    return np.where(np.abs(x) <= LOUDEST, x, np.nan)


def _read_slope(channel: Array, fs: float, taps: Floats, window: range) -> tuple[Floats, Array]:
    """One channel's first differences at the working rate, and where it is missing."""
    step, width = fs / RATE, taps.shape[1]
    first, last = (int(m * step) - width // 2 + 1 for m in (window[0], window[-1]))
    begin, end = max(first, 0), min(last + width, len(channel))
    x = _to_unit_scale(channel[begin:end])
    bad = np.isnan(x)
    if bad.any():
        x[bad] = 0 if bad.all() else np.interp(np.flatnonzero(bad), np.flatnonzero(~bad), x[~bad])
    gaps = runs(bad, int(LONGEST_BRIDGE * fs) + 1)
    flats = runs(np.diff(x, prepend=np.nan) == 0, int(LONGEST_FLAT * fs) - 1)
    flats[:, 0] -= 1

    stretches = sliding(np.pad(x, (begin - first, last + width - end), "edge"), width)
    if step.is_integer():
        stretches = stretches[:: int(step)]
    else:
        fraction, whole = np.modf(np.arange(window.start, window.stop) * step)
        taps = taps[nearest(fraction * (len(taps) - 1))]
        stretches = stretches[(whole - whole[0]).astype(np.int64)]
    x = np.einsum("...k,...k->...", stretches, taps)
    missing = np.zeros(len(x), bool)
    smear = math.ceil(width / 2 / step) if step < 1 else SMEAR
    for start, stop in ((begin + np.r_[gaps, flats]) / step - window.start).astype(int):
        missing[max(0, start - smear) : max(0, stop + smear)] = True
    return np.diff(x, append=x[-1]) * ~missing, missing


def _high_pass_slopes(slopes: Floats) -> Floats:
    """A Butterworth high-pass, forward and back, one of whose zeros the differences supply."""
    b, a = signal.butter(2, BAND_BOTTOM, "high", fs=RATE)
    forward = signal.lfilter([b[0], -b[0]], a, pad(slopes, 0, RING))
    both = signal.lfilter(b, a, forward[:, ::-1])[:, ::-1]
    return pad(both[:, : slopes.shape[1] - 1], 1, 0)


def _normalise(x: Floats, missing: Array) -> float:
    """Scales a lead in place to a median cell power of 1, and returns that of a loud cell."""
    power = cell_power(x, CELL)[frames(~missing, CELL).all(axis=1)]
    loud = quantile(power, 0.9)
    if loud < FAINTEST**2:
        x[:], missing[:] = 0, True
        return 0.0
    typical = max(quantile(power, 0.5), 1e-8 * loud)
    np.clip(x / math.sqrt(typical), -LOUDEST, LOUDEST, out=x)
    return loud / typical
