"""From any recording to leads at the working rate, in the fetal band and free of mains."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import signal

from fecg._base.stretches import runs
from fecg._base.typing import Array, Floats, Indices
from fecg.reference.detector.mains import remove_mains
from fecg.reference.detector.timebase import CELL, RATE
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


class Resampler:
    """A windowed sinc from any rate to the working rate. Output m lies at input m × step."""

    def __init__(self, fs: float) -> None:
        self.fs, self.step = fs, fs / RATE
        span, band = SPAN * (2 if self.step < 1 else self.step), min(BAND_TOP / fs, 0.42)
        self.width = 8 * math.ceil(span / 8)
        self.phases = 0 if self.step.is_integer() else math.ceil(PHASES_AT_ONE / self.step)
        delays = np.linspace(0, 1, self.phases + 1)[:, None]
        t = np.arange(self.width) - self.width // 2 + 1 - delays
        taps = (np.abs(t) < span / 2) * (1 + np.cos(2 * np.pi * t / span)) * np.sinc(2 * band * t)
        self.taps: Floats = taps / taps.sum(axis=1, keepdims=True)

    def inputs(self, outputs: range) -> range:
        """The input samples that these outputs need, which may reach past the recording."""
        first, last = (int(m * self.step) - self.width // 2 + 1 for m in (outputs[0], outputs[-1]))
        return range(first, last + self.width)

    def run(self, x: Floats, outputs: range) -> Floats:
        """`x` holds the samples that `inputs` names."""
        stretches = sliding(x, self.width)
        if self.phases == 0:
            taps, stretches = self.taps, stretches[:: int(self.step)]
        else:
            fraction, whole = np.modf(np.arange(outputs.start, outputs.stop) * self.step)
            taps = self.taps[(fraction * self.phases + 0.5).astype(np.int64)]
            stretches = stretches[(whole - whole[0]).astype(np.int64)]
        resampled: Floats = np.einsum("...k,...k->...", stretches, taps)
        return resampled


@dataclass(frozen=True)
class Conditioned:
    """The abdominal leads, spikiest first, and then any chest leads."""

    signal: Floats  # (leads, samples), typically of size 1, and zero where missing
    missing: Array  # (leads, samples)
    present: Floats  # (leads, cells): the share of samples that are not missing
    origin: Indices  # where each lead stood among those given
    abdominal: int

    @property
    def length(self) -> int:
        return int(self.signal.shape[1])


def condition(
    channels: list[Array], abdominal: int, resampler: Resampler, window: range
) -> Conditioned:
    """Conditions one window of working samples. The first `abdominal` channels are abdominal."""
    read = [_read_slope(channel, resampler, window) for channel in channels]
    missing = np.array([lost for _, lost in read])
    slopes = np.array([remove_mains(slope, lost, resampler.fs) for slope, lost in read])
    x = _high_pass_slopes(slopes * ~missing) * ~missing
    spikiness = np.array([_normalise(*lead) for lead in zip(x, missing, strict=True)])
    order = np.r_[np.argsort(-spikiness[:abdominal], kind="stable"), abdominal : len(x)]
    return Conditioned(x[order], missing[order], _present(missing[order]), order, abdominal)


def _present(missing: Array) -> Floats:
    share: Floats = frames(~missing, CELL).mean(axis=-1)
    return share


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


def _runs(flags: Array, shortest: int) -> Indices:
    """(runs, 2): the start and the stop of each run of at least `shortest` true values."""
    found = runs(flags)
    return found[found[:, 1] - found[:, 0] >= shortest]


def _read_slope(channel: Array, resampler: Resampler, window: range) -> tuple[Floats, Array]:
    """One channel's first differences at the working rate, and where it is missing."""
    needed = resampler.inputs(window)
    begin, end = max(needed.start, 0), min(needed.stop, len(channel))
    x = _to_unit_scale(channel[begin:end])
    bad = np.isnan(x)
    if bad.any():
        x[bad] = 0 if bad.all() else np.interp(np.flatnonzero(bad), np.flatnonzero(~bad), x[~bad])
    gaps = _runs(bad, int(LONGEST_BRIDGE * resampler.fs) + 1)
    flats = _runs(np.diff(x, prepend=np.nan) == 0, int(LONGEST_FLAT * resampler.fs) - 1)
    flats[:, 0] -= 1

    x = resampler.run(np.pad(x, (begin - needed.start, needed.stop - end), "edge"), window)
    missing = np.zeros(len(x), bool)
    smear = math.ceil(resampler.width / 2 / resampler.step) if resampler.step < 1 else SMEAR
    for start, stop in ((begin + np.r_[gaps, flats]) / resampler.step - window.start).astype(int):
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
    power = cell_power(x, CELL)[_present(missing) == 1]
    loud = quantile(power, 0.9)
    if loud < FAINTEST**2:
        x[:], missing[:] = 0, True
        return 0.0
    typical = max(quantile(power, 0.5), 1e-8 * loud)
    np.clip(x / math.sqrt(typical), -LOUDEST, LOUDEST, out=x)
    return loud / typical
