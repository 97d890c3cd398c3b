"""Finds the mother's beats, by energy and then by a matched filter, and sets her ectopics apart."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from fecg._base.typing import Floats
from fecg._core import detector
from fecg.reference.detector.conditioning import Conditioned
from fecg.reference.detector.maternal_band import MaternalBand, smooth, stretch_tops
from fecg.reference.detector.mean_beat import frequency_of, mean_beat
from fecg.reference.detector.prior import IntervalPrior
from fecg.reference.detector.timebase import CELL, RATE, at_times, distance_to, nearest
from fecg.reference.detector.tracker import track
from fecg.reference.detector.vector import (
    cell_power,
    correlate,
    find_peaks,
    pad,
    quantile,
    sliding,
    spread,
    vertex,
)

VISIBLE = 3.5  # her least height, in standard deviations of all else
UNMISTAKABLE = 10.0  # the height at which her rhythm may be as erratic as it likes
ERRATIC = 0.1  # median change of the log interval
MOST_GAIN = 25.0  # of evidence over size
LEAST_SIZE = 0.15  # of a peak worth weighing, over her usual QRS
RINGING = 0.1 * RATE  # a lower peak this near a higher one is its side lobe
ENERGY_SMOOTHING = 31  # samples
PRIOR = IntervalPrior(
    shortest=0.3 * RATE,
    longest=2.2 * RATE,
    usual_low=0.45 * RATE,
    usual_high=1.3 * RATE,
    unusual=0.3,
    spread=0.04,
    irregular=0.05,
    width=4,
    lapse=1e-3,
)
SAME_QRS = 0.12 * RATE
REFRACTORY = 0.27 * RATE
UNLIKE = 0.4  # misfit, over a shape's energy, past which a beat is not of it
ALIKE = 0.25  # the same, within which two odd beats are of one kind
SLIDE = 6  # samples by which odd beats are slid to meet
FEWEST = 3  # beats of one kind
MOST_MODELS = 8


class Mother(NamedTuple):
    normal: Floats = np.empty(0)  # the beats of her usual shape
    ectopic: Floats = np.empty(0)  # those of another

    @property
    def times(self) -> Floats:
        return np.sort(np.r_[self.normal, self.ectopic])


def find_mother(leads: Conditioned, band: MaternalBand) -> Mother:
    """The dominant rhythm in the band. It has no beats if nothing stands out from the noise."""
    normal = loud = _track(_band_energy(band), np.array([0.01]), bonus=0.1)
    for _ in range(2):
        shape = _typical_shape(band, normal)
        match = _matched_output(band, shape)
        noise = 2 * ndimage.rank_filter(cell_power(match, CELL), 4, 15, mode="mirror")
        before, normal = normal, _track(match, noise)
        if len(normal) == len(before):
            break
    usual = frequency_of(mean_beat(leads.signal, band.trust, CELL, normal, 1))
    if usual > detector.NARROWEST:
        return Mother()
    mother = _split_ectopics(band, shape, loud, normal)
    other = frequency_of(mean_beat(leads.signal, band.trust, CELL, mother.ectopic, 1))
    if other >= max(usual, detector.NARROW):
        mother = Mother(normal)  # a second shape that is narrow is the fetus
    # Noise has a best rhythm too, but it is either faint or erratic.
    strength = 1 / math.sqrt(quantile(noise, 0.3) + 1e-6)
    is_erratic = quantile(np.abs(np.diff(np.log(np.diff(mother.normal)))), 0.5) >= ERRATIC
    is_heart = len(mother.normal) >= 4 and strength > (UNMISTAKABLE if is_erratic else VISIBLE)
    return mother if is_heart else Mother()


def _track(x: Floats, noise: Floats, bonus: float = 0) -> Floats:
    """Her beats among the peaks of `x`, which reach 1 above a `noise` power in each cell."""
    peaks, times, heights = find_peaks(x, LEAST_SIZE)
    near, rise = np.diff(peaks) < RINGING, np.diff(x[peaks])
    kept = ~(pad(near & (rise > 0), 0, 1) | pad(near & (rise < 0), 1, 0))[: len(peaks)]
    size = np.minimum(heights + bonus, 1.1) + 0.05 * np.minimum(heights + bonus, 2)
    evidence = (size - 0.5) / (at_times(noise, CELL, peaks.astype(np.float64)) + 1 / MOST_GAIN)
    return track(PRIOR, len(x), times[kept], evidence[kept])[0].likely


def _band_energy(band: MaternalBand) -> Floats:
    """The smoothed energy of all leads, scaled so that her typical beat reaches 1."""
    shares = spread(band.weight / (band.weight.sum(axis=0) + 1e-20), CELL, band.signal.shape[1])
    energy = smooth((shares * np.minimum(band.signal**2, 2)).sum(axis=0), ENERGY_SMOOTHING)
    tops = stretch_tops(energy)
    return energy / (quantile(tops[tops > 0], 0.5) or np.inf)


def _typical_shape(band: MaternalBand, times: Floats) -> Floats:
    """The mean beat of each lead, taken again without the beats that are far from it."""
    beats, weights = band.around(times), at_times(band.weight, CELL, times)
    kept = weights
    for _ in range(3):
        shape: Floats = np.einsum("lb,lbk->lk", kept, beats) / (kept.sum(axis=1)[:, None] + 1e-20)
        misfits = weights * ((beats - shape[:, None]) ** 2).sum(axis=2)
        distance = misfits.sum(axis=0) / (weights.sum(axis=0) + 1e-20)
        kept = weights * (distance <= quantile(distance, 0.5))
    return shape


def _matched_output(band: MaternalBand, shape: Floats) -> Floats:
    """The size of her shape at each sample, by weighted least squares over the leads."""
    weights = np.minimum.reduceat(band.weight, np.arange(0, band.weight.shape[1], 2), axis=1)
    gains = weights / ((shape**2).sum(axis=1) @ weights + 1e-20)
    matches = np.array([correlate(*lead) for lead in zip(band.signal, shape, strict=True)])
    size: Floats = (spread(gains, 2 * CELL, matches.shape[1]) * matches).sum(axis=0)
    return size


def _split_ectopics(band: MaternalBand, shape: Floats, loud: Floats, normal: Floats) -> Mother:
    """Her normal and her ectopic beats. `loud` is all that is as energetic as her `shape`."""
    usual = normal[_misfit(band, shape, normal) < UNLIKE]
    if len(usual) < FEWEST:
        return Mother(normal)
    # An ectopic takes the place of a beat, where an artefact or a fetal beat comes in between.
    pause = min(1.5 * quantile(np.diff(usual), 0.2), 1.1 * RATE)
    in_pause = np.r_[np.inf, np.diff(usual), np.inf][np.searchsorted(usual, loud)] > pause
    odd = loud[in_pause & (distance_to(usual, loud) > REFRACTORY)]
    models = band.around(odd[:: len(odd) // MOST_MODELS + 1]).swapaxes(0, 1)
    kinds = (_kin_of(band, odd, model) for model in models)
    ectopic = max((kin for kin in kinds if len(kin) >= FEWEST), key=len, default=np.empty(0))
    return Mother(normal[distance_to(ectopic, normal) >= 2 * SAME_QRS], ectopic)


def _misfit(band: MaternalBand, shape: Floats, times: Floats) -> Floats:
    """The weighted squared distance of each beat from a shape, over the shape's energy."""
    weights = at_times(band.weight, CELL, times)
    distances = ((band.around(times) - shape[:, None]) ** 2).sum(axis=2)
    misfit: Floats = (weights * distances).sum(axis=0) / ((shape**2).sum(axis=1) @ weights + 1e-20)
    return misfit


def _kin_of(band: MaternalBand, odd: Floats, model: Floats) -> Floats:
    """The odd beats that look like the model, aligned with it."""
    slid = odd[:, None] + np.arange(-SLIDE, SLIDE + 1)
    fit = -_misfit(band, model, slid.ravel()).reshape(slid.shape)
    best = fit[:, 1:-1].argmax(axis=1)
    triples = sliding(fit, 3)[np.arange(len(odd)), best]
    times: Floats = nearest(odd) + best + 1 - SLIDE + np.clip(vertex(triples)[0], -1, 1)
    return times[np.flatnonzero(-triples[:, 1] < ALIKE)]
