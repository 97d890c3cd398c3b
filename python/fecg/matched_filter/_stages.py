"""The stages on plain arrays, which must be finite. Leads must last at least 1 s."""

from __future__ import annotations

import math

import numpy as np
from numpy.typing import ArrayLike

from fecg import _core
from fecg._base.arrays import beat_marks, finite, leads_and_rate, sampling_rate, sized
from fecg._base.checks import MAX_VALUES, doubles, number
from fecg._base.input import thread_count
from fecg._base.typing import Array, Floats, Indices
from fecg._signal import vertices
from fecg.matched_filter import _preparation as preparation
from fecg.matched_filter import _search as search
from fecg.matched_filter._search import LONGEST, PENALTY, SHORTEST

LEAST_INTERVAL, MOST_INTERVAL = 0.2, 2.0  # s; at less, the outer triangles would overlap
MAX_INTERVALS = 4096  # more than that whole range in steps of 0.5 ms
INTERVAL_STEP = 0.001  # s


def remove_baseline(signals: ArrayLike, fs: float) -> Floats:
    """Subtracts a 0.5 Hz low-pass from (leads, samples) where it agrees with a 301 ms median, and
    the median elsewhere."""
    return preparation.without_baseline(*leads_and_rate(signals, fs))


def remove_mains(signals: ArrayLike, fs: float) -> Floats:
    """Removes from each of (leads, samples) its strongest spectral line from 48 to 62 Hz, with the
    next two harmonics."""
    return preparation.without_mains(*leads_and_rate(signals, fs))


def cancel_maternal(signals: ArrayLike, fs: float, maternal_times: ArrayLike) -> Floats:
    """Subtracts the mother's template, then three principal components in each of P, QRS and T.

    Args:
        signals: (leads, samples), free of baseline wander.
        fs: Sampling rate in hertz.
        maternal_times: At least two of her R peaks, in seconds. Up to 200 share a template.
    """
    leads, fs = leads_and_rate(signals, fs)
    marks = beat_marks("maternal_times", maternal_times, fs, leads.shape[1], least=2)
    return _core.matched_filter.without_mother(leads, fs, marks, np.ones(leads.shape, bool), True)


def accentuate(signals: ArrayLike, fs: float) -> Floats:
    """Brings out the fetal QRS in (leads, samples): a 60 Hz low-pass, a 51 ms median high-pass,
    clipping at the 99.5th percentile, and unit standard deviation in every second."""
    return preparation.accentuated(*leads_and_rate(signals, fs))


def derive_channels(signals: ArrayLike, fs: float) -> Floats:
    """The magnitudes that the bank searches, as (2 × leads, samples), from accentuated leads.

    First comes each lead's biphasic channel, which adds its two half-waves, and then each one's
    product of rising and falling slope. All have unit standard deviation in every second.
    """
    return preparation.derived_channels(*leads_and_rate(signals, fs))


def filter_bank(
    signal: ArrayLike, fs: float, *, intervals: ArrayLike | None = None, threads: int | None = None
) -> Array:
    """The plane of epoch maxima: the largest `relative_fraction` in each second, for each interval.

    Args:
        signal: (samples,) magnitudes: finite and not negative.
        fs: Sampling rate in hertz. An epoch is round(fs) samples, and the last may be short.
        intervals: Up to 4096 candidates from 0.2 to 2 s, each rounded to whole samples. By default
            0.25 to 0.66 s in steps of 1 ms.
        threads: How many to use; all cores by default. The result does not depend on it.

    Returns:
        (epochs, intervals) in float32, from 0 to 2. Silence gives 1, and noise a little more.
    """
    values, fs, epochs = _magnitudes(signal, fs)
    if intervals is None:
        intervals = np.linspace(SHORTEST, LONGEST, round((LONGEST - SHORTEST) / INTERVAL_STEP) + 1)
    steps = _in_samples(intervals, fs)
    if len(steps) > (most := min(MAX_INTERVALS, MAX_VALUES // epochs)):
        raise ValueError(f"intervals has {len(steps)} entries; the limit here is {most}")
    plane = _core.matched_filter.filter_bank(values, fs, steps, thread_count(threads))
    return plane.reshape(-1, len(steps))


def relative_fraction(signal: ArrayLike, fs: float, *, intervals: ArrayLike) -> Array:
    """RF at every sample: MF / (MF + CF) for 4 impulses, plus the same for 10.

    MF is the output of a train of triangles of equal area, 100 ms wide at its centre and 200 ms at
    its ends, with the earlier central one on the sample. CF is that of its complement: the tallest
    triangle's height less the train, over one interval for each impulse. Both filters sum to 1, and
    the signal is zero outside its ends.

    Args:
        signal: (samples,) magnitudes: finite and not negative.
        fs: Sampling rate in hertz.
        intervals: The spacing of the impulses in seconds: one number, or one for each epoch.

    Returns:
        (samples,) in float32, from 0 to 2.
    """
    return _core.matched_filter.relative_fraction(*_with_path(signal, fs, intervals), 1)


def track_path(plane: ArrayLike, *, penalty: float = PENALTY) -> Indices:
    """The column in each epoch of the best path across a plane.

    The path maximises the sum of its values less `penalty` times the sum of its squared steps.

    Args:
        plane: (epochs, intervals), finite.
        penalty: The cost of a step of one column. The default suits columns 1 ms apart.
    """
    values = sized("plane", plane, "epochs", "intervals")
    if values.shape[1] > MAX_INTERVALS:
        raise ValueError(f"plane has {values.shape[1]} columns; the limit is {MAX_INTERVALS}")
    values, penalty = doubles(values, "plane"), number("penalty", penalty, 0, 1e30)
    return _core.matched_filter.track_path(values, penalty)


def combine_channels(channels: ArrayLike, fs: float, snr: ArrayLike) -> Floats:
    """The virtual channel: the good channels summed, epoch by epoch, with weights from their SNR.

    A channel is good if its SNR passes 1.2 in four epochs out of five, or none is better.

    Args:
        channels: (channels, samples).
        fs: Sampling rate in hertz.
        snr: (channels, epochs): each channel's plane along its own path.
    """
    values, fs = leads_and_rate(channels, fs, "channels")
    ratios = finite("snr", snr, "channels", "epochs")
    if ratios.shape != (wanted := (len(values), math.ceil(values.shape[1] / round(fs)))):
        raise ValueError(f"snr has shape {ratios.shape}; these channels need {wanted}")
    return search.virtual_channel(values, search.channel_weights(ratios), fs)


def refine_beats(signal: ArrayLike, fs: float, *, intervals: ArrayLike) -> Floats:
    """The fetal beats of a virtual channel, in seconds, given the path across its plane.

    Candidates lie at each epoch's largest `relative_fraction` and whole intervals from it. Each
    then moves to one of the five tallest peaks within 100 ms, chosen together for height, SNR and a
    steady interval. In a good signal, faint beats at which the interval falls abruptly are deleted.
    Nothing here asks whether the rhythm is a fetus's: `fecg.analyze` does.

    Args:
        signal: (samples,) magnitudes.
        fs: Sampling rate in hertz.
        intervals: The local interval in seconds: one number, or one for each epoch.
    """
    values, fs, steps = _with_path(signal, fs, intervals)
    return vertices(values, search.beats_along(values, fs, steps)) / fs


def _magnitudes(signal: ArrayLike, fs: float) -> tuple[Floats, float, int]:
    """A finite signal with no negative value, its rate, and its count of epochs."""
    values = finite("signal", signal, "samples")
    if values.min() < 0:
        raise ValueError(f"signal holds {values.min():g}; it must be a magnitude, so rectify it")
    fs = sampling_rate(fs)
    return values, fs, math.ceil(len(values) / round(fs))


def _with_path(signal: ArrayLike, fs: float, intervals: ArrayLike) -> tuple[Floats, float, Indices]:
    """Such a signal, its rate, and an interval in samples for each epoch."""
    values, fs, epochs = _magnitudes(signal, fs)
    if len(steps := _in_samples(np.atleast_1d(intervals), fs)) not in (1, epochs):
        raise ValueError(f"intervals has {len(steps)} entries; give 1, or {epochs}: one an epoch")
    return values, fs, np.broadcast_to(steps, epochs)


def _in_samples(intervals: ArrayLike, fs: float) -> Indices:
    seconds = finite("intervals", intervals, "intervals")
    if seconds.min() < LEAST_INTERVAL or seconds.max() > MOST_INTERVAL:
        raise ValueError(
            f"intervals run from {seconds.min():g} to {seconds.max():g}; they must be seconds "
            f"from {LEAST_INTERVAL:g} to {MOST_INTERVAL:g}"
        )
    return np.rint(seconds * fs).astype(np.int64)
