"""The reference of the averaging and the marks behind `Extraction.morphology`.

The C++ source explains each constant. A beat is sampled every 2 ms, from 0.4 s before its mark.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, ndimage

from fecg._base.typing import Array, Floats
from fecg._results.morphology import Runs
from fecg._signal import remove_mains
from fecg.reference._recorder import TIMES, undo_filters
from fecg.reference._t_end import TEnd, t_end, without_blocked_p

_SLOW = TIMES[::2]
_CATMULL_ROM = np.array([[0, 2, 0, 0], [-1, 0, 1, 0], [2, -5, 4, -1], [-1, 3, -3, 1]]) / 2
_P_WIDTHS, _T_WIDTHS = np.array([20.0, 27.0, 36.0]), np.array([40.0, 56.0, 78.0, 110.0])


def average_runs(rest: Floats, fs: float, times: Floats, length: int) -> Runs:
    """Averages the regular, quiet beats of (leads, samples), `length` at a time.

    `rest` holds no mother and no missing sample, and is one block of about 20 s.
    """
    step = max(int(fs / 500), 1)
    lags = np.arange(-4 * step, 4 * step + 1)
    taps = np.sinc(lags / step) * np.sinc(lags / step / 4)
    taps /= step * np.bincount(lags % step, taps)[lags % step]
    x = np.ascontiguousarray(ndimage.correlate1d(rest, taps, mode="nearest")[:, ::step])
    remove_mains(x, fs / step)
    x = _between(x, np.arange(int(x.shape[1] * step / fs * 500 + 1e-6)) * fs / step / 500)
    places, intervals = times * 500, np.diff(times)
    edges = np.clip(np.ceil(places).astype(int), 0, x.shape[1])
    levels = np.diff(np.pad(x.cumsum(1), ((0, 0), (1, 0)))[:, edges]) / np.diff(edges)
    centres = (edges[:-1] + edges[1:] - 1) / 2
    x -= [np.interp(np.arange(x.shape[1]), centres, level) for level in levels]
    hann = 1 - np.cos(2 * np.pi * np.arange(1, 10) / 10)
    slow = [np.convolve(level, hann, "valid").var() / level.var() for level in levels]
    wander = np.median(slow) / (hann @ hann)

    k = np.flatnonzero((places >= 201) & (places + 283 <= x.shape[1]))
    k = k[(k > 0) & (k < len(intervals))]
    usual = np.array([np.median(intervals[max(i - 7, 0) : i + 7]) for i in k])
    k = k[(abs(np.array([intervals[k - 1], intervals[k]]) / usual - 1) < 0.12).all(0)]
    beats = _between(x, places[k, None] + np.arange(-200, 281)).swapaxes(0, 1)
    reach = min(500 * float(np.median(intervals[k - 1])), 460)
    change = (beats - beats.mean(0))[:, :, int(200 - 0.4 * reach) : int(200 + 0.6 * reach)]
    powers = ((change[:, :, 8:] - change[:, :, :-8]) ** 2).mean(2)
    noise = (powers / np.median(powers, 0)).mean(1)
    kept, weights = np.flatnonzero(noise < 4), 1 / np.maximum(noise, 0.5)
    count = -(-len(kept) // length)
    facts, errors, means = [], [], []
    for run in np.split(kept, len(kept) * np.arange(1, count) // count):
        shares = weights[run] / weights[run].sum()
        facts.append((times[k[run]].mean(), intervals[k[run] - 1].mean(), len(run), wander))
        errors.append(np.sqrt(shares**2 @ powers[run]))
        means.append(np.tensordot(shares, beats[run], 1))
    return Runs(np.array(facts), np.stack([np.ones_like(errors), errors], -1), np.array(means))


def resample(runs: Runs) -> tuple[Floats, float]:
    """(16, leads, samples): the mean beat, then 15 resampled ones; and their interval."""
    intervals = runs.facts[:, 1]
    near = np.flatnonzero(abs(intervals / np.median(intervals) - 1) < 0.1)
    noise = ((runs.levels[near, :, 1] / np.median(runs.levels[near, :, 1], 0)) ** 2).mean(1)
    near, weights = near[noise < 9], 1 / np.maximum(noise[noise < 9], 0.25)
    weights, count = weights / weights.sum(), min(len(near), 16)
    beats = runs.means_of(slice(None))[near] * runs.levels[near, :, :1]
    mean = np.tensordot(weights, beats, 1)
    signs = linalg.hadamard(16)[:, np.arange(len(near)) * count // len(near)]
    changes = np.tensordot(signs * weights, beats - mean, 1)
    return mean + np.sqrt(15 * count / (16 * (count - 1))) * changes, weights @ intervals[near]


class Delineation(NamedTuple):
    """What `marks` finds.

    Attributes:
        marks: The P onset, QRS onset, QRS end, T peak and T end of each beat, in seconds.
        clarity: The power of the P wave, the QRS and the T wave over that of their noise.
        t_end: What is in doubt about the end of the T wave.
        recorder: The filter that the noise shows.
    """

    marks: Floats
    clarity: Floats
    t_end: TEnd
    recorder: str


def marks(beats: Floats, interval: float, *, high_passed: bool = False) -> Delineation:
    """Marks (leads, samples) beats, of which the first is the mean and the rest are resampled."""
    beats, recorder = undo_filters(beats / abs(beats[0]).max(1, keepdims=True), interval)
    slopes = ndimage.gaussian_filter1d(beats, 1, order=1, mode="constant")
    onset, end, clarity = _qrs(slopes)
    coarse = ndimage.correlate1d(slopes, [0.25, 0.5, 0.25], mode="constant")[:, :, ::2]
    (p_onset, t_peak), (p, t), ending = _slow_waves(
        coarse, onset[0], end[0], 1000 * interval, high_passed
    )
    found = np.column_stack([p_onset, onset, end, t_peak, ending.ends]) / 1000
    return Delineation(found, np.array([p, clarity, t]), ending, recorder)


def _between(x: Floats, places: Floats) -> Floats:
    """Catmull-Rom interpolation along the last axis."""
    whole, taps = places.astype(int), np.polynomial.polynomial.polyval(places % 1, _CATMULL_ROM)
    terms = (tap * x.take(whole + k - 1, -1, mode="clip") for k, tap in enumerate(taps))
    return np.asarray(sum(terms))


def _filters(x: Floats, signal: Array, noise: Array) -> Floats:
    """Up to four combinations of the leads, in units of their noise, the faint ones faded out."""
    errors, wave = (x[1:] - x[0])[:, :, noise], x[0][:, signal]
    spread = np.einsum("jat,jbt->ab", errors, errors) / 15 / errors.shape[2]
    spread += np.diag(0.01 * np.diag(spread) + 1e-14)
    powers, filters = linalg.eigh(wave @ wave.T / wave.shape[1], spread)
    gains = 1 - 1 / np.maximum(powers[:-5:-1], 1)
    gains[0] = max(gains[0], 0.1)
    return np.asarray((filters[:, :-5:-1] * np.sqrt(gains / gains[0])).T)


def _qrs(slopes: Floats) -> tuple[Floats, Floats, float]:
    near, around = abs(TIMES) <= 40, abs(TIMES) <= 140
    z = _filters(slopes, near, around) @ slopes
    power, noise = (z**2).sum(1), ((z[1:] - z[0])[:, :, around] ** 2).sum(1).mean()
    peak = np.argmax(power[0] * near)
    edges = []
    for way, share in (-1, 0.14), (1, 0.045):
        side = power[:, peak::way][:, :70]
        level = share**2 * power[0, peak] + 6 * np.sort(side)[:, 17:18] + 1e-30
        gain = np.minimum(np.sqrt(side[:, :50] / level) - 1, 1).cumsum(1)
        weights = np.exp(gain - gain.max(1, keepdims=True))
        edges.append(TIMES[peak] + way * 2.2 * (weights @ np.arange(50)) / weights.sum(1))
    return edges[0] - 6, edges[1], power[0, peak] / (noise + 1e-30)


def _matches(z: Floats, widths: Floats, rise: float) -> Floats:
    """(beats, components, peaks, widths): the fit of the slope of a raised cosine."""
    out = []
    for width in widths:
        lags = np.arange(-40, 41) * 4.0
        phase = lags / np.where(lags < 0, rise * width, width)
        taps = -np.sin(np.pi * phase) * (abs(phase) < 1) / np.where(lags < 0, rise, 1)
        out.append(ndimage.correlate1d(z, taps / np.linalg.norm(taps), mode="constant"))
    return np.stack(out, -1)


def _p_onset(slope: Floats, peak: int, width: float) -> float:
    ramp = np.r_[0.5, 1 - np.arange(1, 6) / 6]
    drop = np.convolve(slope[peak::-1], ramp)[: min(peak + 1, int(width / 2) + 2)]
    weights = np.maximum(drop / max(drop.max(), 1e-30), 0.1) ** 16
    return float(_SLOW[peak] - 4 * (weights @ np.arange(len(drop))) / weights.sum() - 7)


def _slow_waves(
    slopes: Floats, onset: float, end: float, cycle: float, high_passed: bool
) -> tuple[Floats, Floats, TEnd]:
    first, last = end + 4, onset - 2
    before = (first - cycle < _SLOW) & (last > _SLOW)
    after = (first < _SLOW) & (last + cycle - 10 > _SLOW)
    smooth = ndimage.gaussian_filter1d(slopes * (before | after), 2, mode="constant")
    both = (abs(_SLOW - last + 80) < 80) | (after & (last + cycle - 160 > _SLOW))
    z = _filters(smooth, both, both) @ slopes
    p_onsets, t_ends = _SLOW[:, None] - _P_WIDTHS, _SLOW[:, None] + _T_WIDTHS
    p_allowed = (max(-300, first + 120 - cycle) < _SLOW) & (last - 16 > _SLOW)
    t_allowed = (first + 40 < _SLOW) & (min(last + cycle - 80, 460) > _SLOW)
    usual = np.exp(-0.5 * (np.log(np.maximum(onset - p_onsets, 1) / 105) / 0.5) ** 2)
    order = np.argsort(t_ends, axis=None)
    room = np.searchsorted(t_ends.flat[order], p_onsets + cycle - 12, "right")

    def best_pair(p_fit: Floats, t_fit: Floats) -> tuple[tuple[int, int], tuple[int, int]]:
        p_scores = (p_fit**2).sum(0) * usual
        t_scores = (t_fit**2).sum(0) * _T_WIDTHS / 56 * t_allowed[:, None]
        best_t = np.r_[0, np.maximum.accumulate(t_scores.flat[order])]
        p = divmod(int(np.argmax((p_scores + best_t[room]) * p_allowed[:, None])), 3)
        return p, divmod(int(np.argmax(t_scores * (t_ends <= p_onsets[p] + cycle - 12))), 4)

    def clarity(fit: Floats) -> float:
        return float(15 * (fit[0] ** 2).sum() / (((fit[1:] - fit[0]) ** 2).sum() + 1e-30))

    p_fits, t_fits = _matches(z * before, _P_WIDTHS, 1), _matches(z * after, _T_WIDTHS, 1.4)
    p, _ = best_pair(p_fits[0], t_fits[0])
    blocked: list[int] = []
    if clarity(p_fits[:, :, p[0], p[1]]) > 15:
        z, blocked = without_blocked_p(z, p[0], _P_WIDTHS[p[1]], cycle)
        t_fits = _matches(z * after, _T_WIDTHS, 1.4)
    pairs = [best_pair(*fits) for fits in zip(p_fits, t_fits, strict=True)]
    found = [
        (_p_onset(p_fits[j, :, p[0], p[1]] @ z[j] * before, p[0], _P_WIDTHS[p[1]]), _SLOW[t[0]])
        for j, (p, t) in enumerate(pairs)
    ]
    p, t = pairs[0]
    clarities = [clarity(p_fits[:, :, p[0], p[1]]), clarity(t_fits[:, :, t[0], t[1]])]
    ending = t_end(z, onset, end, min(found[0][0] + cycle, 552), blocked, high_passed)
    return np.transpose(found), np.array(clarities), ending
