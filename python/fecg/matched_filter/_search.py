"""Sections 2.4 to 2.7: from the channels to the fetal beats."""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fecg import _core
from fecg._base.typing import Array, Floats, Indices
from fecg._samples import distinct
from fecg._signal import resample, vertices

SHORTEST, LONGEST = 0.25, 0.66  # s, the candidate intervals
MATERNAL_QUANTILE = 0.3  # of her intervals, under which the candidates stay
LEAST_LONGEST = 0.55  # s; however fast she is, a normal fetal rate stays in the bank
PENALTY = 1e-4  # for each squared millisecond: a step of 30 ms costs a weak epoch's whole ridge
NULL_SNR = 1.0  # MRF where the impulses meet no more than lies between them
ELIGIBLE_QUANTILE, ELIGIBLE_SNR = 0.2, 1.2
NEAR_BEST = 0.03  # of SNR; channels this close to the best one count when none is eligible
PRODUCT_BIAS = 0.08  # by which a slope product's longer tail raises the SNR of plain noise
ALTERNATIVES, VICINITY = 5, 0.1  # for each candidate, and s each side of it
SMOOTHING_REACH = 0.004  # s each side; leaves one local maximum a wave
TALLEST = 1.5  # typical beats; a taller peak is no more likely a beat
SNR_WEIGHT = 3.0  # RF spans about a third of what the amplitude does
CHANGE_PENALTY, LARGEST_CHANGE = 12.0, 0.1  # a second of change in interval; s, as at an ectopic
GOOD_SNR, VERY_LOW, ABRUPT_FALL = 1.3, 0.2, 0.04  # for deletion: SNR, typical beats, s
FILTER_REACH, FILTER_STEP = 0.024, 0.004  # s: the learnt filter spans a fetal QRS
FILTER_LEADS = 8  # the best; more would have more taps than there are beats to learn from
FILTER_RIDGE = 0.01


class Ridge(NamedTuple):
    """A channel's plane, and in each epoch the path's interval, in samples, and its value."""

    plane: Array
    intervals: Indices
    snr: Floats


def longest_interval(maternal_times: Floats, *, wide: bool) -> float:
    """Section 2.4: the candidates end just under most of her intervals."""
    intervals = np.diff(maternal_times)
    hers = float(np.quantile(intervals, MATERNAL_QUANTILE)) if len(intervals) else LONGEST
    return min(max(hers, LEAST_LONGEST if wide else SHORTEST), LONGEST)


def find_ridge(channel: Floats, fs: float, longest: float, threads: int) -> Ridge:
    """Section 2.4: the bank at each whole interval up to `longest` s, and the path through it."""
    intervals = np.arange(round(SHORTEST * fs), round(longest * fs) + 1)
    plane = _core.matched_filter.filter_bank(channel, fs, intervals, threads)
    plane = plane.reshape(-1, len(intervals))
    path = _core.matched_filter.track_path(plane, PENALTY * (1000 / fs) ** 2)
    return Ridge(plane, intervals[path], plane[np.arange(len(path)), path].astype(np.float64))


def plain_weights(snr: Floats) -> Floats:
    """Section 2.5: for (channels, epochs) of SNR, weights that sum to 1 in each epoch.

    The paper does not say what happens when no channel is eligible. Here they all serve.
    """
    eligible = np.quantile(snr, ELIGIBLE_QUANTILE, axis=1, keepdims=True) > ELIGIBLE_SNR
    weights = np.maximum(snr, 1e-6) * (eligible | ~eligible.any())
    return np.asarray(weights / weights.sum(0))


def channel_weights(snr: Floats) -> Floats:
    """As `plain_weights`, from the SNR over that of noise, and with the near-best channels."""
    live = snr.max(0) > NULL_SNR + NEAR_BEST  # an epoch without signal says nothing of a channel
    quality = np.quantile(snr[:, live | ~live.any()], ELIGIBLE_QUANTILE, axis=1, keepdims=True)
    eligible = (quality > ELIGIBLE_SNR) | (quality >= quality.max() - NEAR_BEST)
    # Where every eligible channel is lost, the others stand in.
    lost = (snr * eligible).max(0) < NULL_SNR + NEAR_BEST
    weights = np.maximum(snr - NULL_SNR, 1e-6) * (eligible | lost)
    return np.asarray(weights / weights.sum(0))


def virtual_channel(channels: Floats, weights: Floats, fs: float) -> Floats:
    """Section 2.5: the channels' weighted sum, epoch by epoch."""
    total = np.zeros(channels.shape[1])
    for channel, row in zip(channels, weights, strict=True):
        if row.any():
            total += channel * np.repeat(row, round(fs))[: len(total)]
    return total


def beats_along(virtual: Floats, fs: float, intervals: Indices) -> Indices:
    """Sections 2.6 and 2.7: the beats of a channel, given its interval in each epoch.

    Each is the best of five alternatives for a candidate, unless it is deleted.
    """
    fraction = _core.matched_filter.relative_fraction(virtual, fs, intervals, 1)
    marks = _core.matched_filter.candidates(fraction, intervals, fs)
    if len(marks) == 0 or not virtual.any():
        return marks[:0]
    reach, vicinity = round(SMOOTHING_REACH * fs), round(VICINITY * fs)
    smooth = np.convolve(virtual / virtual.max(), np.ones(2 * reach + 1))[reach:][: len(virtual)]
    heights = np.full(len(smooth) + 2 * vicinity, -1.0)  # under any local maximum
    is_peak = (smooth[1:-1] > smooth[:-2]) & (smooth[1:-1] >= smooth[2:])
    heights[vicinity + 1 : -vicinity - 1] = np.where(is_peak, smooth[1:-1], -1)
    heights[marks + vicinity] = np.maximum(heights[marks + vicinity], 0)  # if there is none, stay
    nearby = sliding_window_view(heights, 2 * vicinity + 1)[marks]
    # The path runs on through silence, where its candidates would set the typical beat to zero.
    heard = nearby.max(1) > 0
    if not heard.any():
        return marks[:0]
    marks, nearby = marks[heard], nearby[heard]
    best = np.argpartition(-nearby, ALTERNATIVES - 1, axis=1)[:, :ALTERNATIVES]
    amplitudes = np.take_along_axis(nearby, best, axis=1)
    amplitudes /= max(_median(amplitudes.max(1)), 1e-9)
    options = np.clip(marks[:, None] + best - vicinity, 0, len(virtual) - 1)
    merits = np.minimum(amplitudes, TALLEST) + SNR_WEIGHT * fraction[options]
    merits[amplitudes < 0] = -1e3  # there is no such peak
    choices = _core.matched_filter.choose_alternatives(
        options / fs, merits, CHANGE_PENALTY, LARGEST_CHANGE
    )
    chosen = np.arange(len(marks)), choices
    beats = options[chosen]
    beats = beats[~_deleted(beats / fs, amplitudes[chosen], fraction[beats])]
    return np.asarray(beats[distinct(beats / fs)])


class Learner:
    """Not in the paper: the noise-whitened filter that best matches a list of beats.

    The first `beats` choose its leads.
    """

    def __init__(self, leads: Floats, beats: Indices, fs: float) -> None:
        self._reach, self._step = round(FILTER_REACH * fs), round(FILTER_STEP * fs)
        padded = np.pad(leads, ((0, 0), (self._reach, self._reach)))
        shapes = self._shapes(padded, beats)
        best = np.sort(np.argsort(-(shapes * shapes).sum(1), kind="stable")[:FILTER_LEADS])
        self._leads = padded = padded[best]
        taps, length = np.arange(shapes.shape[1]), padded.shape[1]
        later = np.array([padded[:, k:] @ padded[:, : length - k].T for k in taps * self._step])
        by_lag = np.concatenate([later, later[:0:-1].transpose(0, 2, 1)])  # the negative ones last
        size = shapes[best].size
        covariance = by_lag[taps[:, None] - taps].transpose(2, 0, 3, 1).reshape(size, size)
        self._covariance = covariance + np.diag(FILTER_RIDGE * covariance.diagonal() + 1e-9)

    def channel(self, beats: Indices) -> Floats:
        """The filter's output, as a magnitude that the bank can search."""
        shapes = self._shapes(self._leads, beats)
        weights = np.linalg.solve(self._covariance, shapes.ravel()).reshape(shapes.shape)
        output = np.zeros(self._leads.shape[1] - 2 * self._reach)
        for tap, mixed in enumerate(weights.T @ self._leads):
            output += mixed[tap * self._step :][: len(output)]
        if (typical := _median(output[beats])) <= 0:
            return np.zeros_like(output)
        # Squaring keeps the noise that the wide triangles gather from drowning a narrow QRS.
        return np.clip(output / typical, 0, TALLEST) ** 2

    def _shapes(self, padded: Floats, beats: Indices) -> Floats:
        whole = _core.tensor.beat_tensor(padded, beats, 2 * self._reach + 1).sum(1)
        return np.asarray(whole[:, :: self._step])


def peak_times(virtual: Floats, beats: Indices, fs: float, finer: int) -> Floats:
    """In seconds, the top of each beat's peak, sought among `finer` times as many samples."""
    if finer > 1:  # the root undoes the squaring, which leaves the channel no longer band-limited
        virtual = resample(np.sqrt(virtual), 1, finer, range(finer * len(virtual)))
        near = np.clip(finer * beats[:, None] + np.arange(1 - finer, finer), 0, len(virtual) - 1)
        beats = near[np.arange(len(beats)), virtual[near].argmax(1)]
    return vertices(virtual, beats) / (finer * fs)


def _deleted(times: Floats, amplitudes: Floats, snr: Array) -> Array:
    """In a good signal, the faint beats of low SNR at which the interval falls abruptly."""
    usual = _median(snr)
    falls = np.zeros(len(times) + 1, bool)
    falls[2:-1] = np.diff(times, 2) < -ABRUPT_FALL
    abrupt = falls[:-1] | falls[1:]  # in the interval before the beat, or the one after
    return np.asarray((usual > GOOD_SNR) & (amplitudes < VERY_LOW) & (snr < usual) & abrupt)


def _median(values: Array) -> float:
    """Of finite values. NumPy's spends longer on its arguments than on a minute's beats."""
    ordered = np.sort(values)
    return float(ordered[(len(values) - 1) // 2] + ordered[len(values) // 2]) / 2
