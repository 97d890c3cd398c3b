"""The stages before and after the bank, on plain arrays. All need finite input of 1 s or more."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fecg import _core
from fecg._base.arrays import beat_marks, finite, leads_and_rate, sampling_rate
from fecg._base.typing import Floats
from fecg._signal import vertices
from fecg.matched_filter import _preparation as preparation
from fecg.matched_filter import _search as search
from fecg.matched_filter._bank import epoch_count, epoch_intervals, magnitudes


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
    if ratios.shape != (wanted := (len(values), epoch_count(values.shape[1], fs))):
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
    values, fs = magnitudes("signal", signal, "samples"), sampling_rate(fs)
    steps = epoch_intervals(intervals, len(values), fs)
    return vertices(values, search.beats_along(values, fs, steps)) / fs
