"""The reference of the default extractor's kernel. The C++ source explains each constant."""

import numpy as np
from scipy import linalg, ndimage, sparse

from fecg._base.checks import bounded
from fecg._base.typing import Floats
from fecg.reference._scale import LARGEST
from fecg.reference.separation._rhythm import SizedBeats

_OFFSETS = np.arange(-6, 7)
_TAPS = np.sinc(0.3 * _OFFSETS) * np.cos(np.pi * _OFFSETS / 14) ** 2
_TAPS /= 2 * np.bincount(_OFFSETS % 2, _TAPS)[_OFFSETS % 2]


def separate_by_beats(signals: Floats, fs: float, *beats: Floats) -> tuple[Floats, Floats]:
    x, seen, scales = _scaled(signals)
    fetus, mother = (SizedBeats(times, len(x) / fs) for times in beats)
    bands = []
    while 0.3 * fs > 0.5:
        lower = _halved(x)
        bands.append(_Band(x - _doubled(lower, len(x)), seen, fs))
        x, seen, fs = lower, np.clip(_halved(seen), 0, 1), fs / 2
    field = None
    for last in False, True:
        early = [band for band in bands if (5 if last else 2) <= band.top <= 130]
        field = np.sum([band.fit(fetus, mother, field) for band in early], axis=0)
        for band in early:
            if band.top > 10:
                fetus.gather(band.f, band.shape, band.components, band.weights)
                mother.gather(band.m, band.maternal, band.residual, band.calm / np.diag(band.noise))
        fetus.refine(find_odd=last)
        mother.refine(find_odd=last)
    both = np.zeros((len(x), 2 * len(scales)))
    for band in reversed(bands):
        both = _doubled(both, len(band.x))
        if band.top <= 500:
            band.fit(fetus, mother, field)
            both += np.hstack(band.finish(fetus, mother))
    fetal, maternal = np.vsplit(both.T, 2)
    return scales[:, None] * fetal, scales[:, None] * maternal


class _Band:
    """One octave, as (samples, leads), and both hearts' averaged beats in it."""

    def __init__(self, x: Floats, seen: Floats, fs: float) -> None:
        self.x, self.seen, self.fs, self.top = x, seen, fs, 0.3 * fs
        self.fetal = self.maternal = self.calm = np.empty(0)  # until the first fit

    def fit(self, fetus: SizedBeats, mother: SizedBeats, field: Floats | None) -> Floats:
        self.f, self.m = fetus.locate(len(self.x), self.fs), mother.locate(len(self.x), self.fs)
        if first := not self.calm.size:
            self.fetal = np.zeros((self.f.nodes, self.x.shape[1]))
            self.maternal = np.zeros((self.m.nodes, self.x.shape[1]))
            self.calm = _calm(self.x, (self.x**2).mean(0) + 1e-14)
        weights = self.calm * self.seen
        rest = self.x - self.f.beats @ self.fetal
        if not first and self.top < 25:
            prior = _shape_covariance(self.fetal)
            rest -= rest @ np.linalg.solve(_loaded(rest.T @ rest / len(rest) + prior), prior)
        for _ in range(1 + (first and self.top < 25)):
            self.maternal += self.m.average(rest - self.m.beats @ self.maternal, weights)[0]
        rest = self.x - self.m.beats @ self.maternal
        self.fetal += self.f.average(rest - self.f.beats @ self.fetal, weights)[0]
        residual = (rest - self.f.beats @ self.fetal) * self.seen
        self.noise = _loaded((residual * self.calm).T @ residual / self.calm.sum(), 1 / len(rest))
        if first:
            self.calm = _calm(residual, np.diag(self.noise))
        field = _shape_covariance(self.fetal) if field is None else field
        powers, filters = linalg.eigh(_loaded(field), self.noise)
        self.field_power, filters = powers[:-5:-1], filters[:, :-5:-1]
        self.patterns = filters.T @ self.noise
        components, shape = residual @ filters, self.fetal @ filters
        self.residual, self.components, self.filters = residual, components, filters
        self.weights = 1 / (1 + _local_power(components))
        change, mass = self.f.average(components, self.weights)
        self.shape = _denoised(shape + change, 2 * (components**2 * self.weights).mean(0), mass)
        self.fetal = self.shape @ self.patterns
        clarity = np.trace(_shape_covariance(self.shape)) / len(self.patterns)
        return np.asarray(_shape_covariance(self.fetal) * clarity / (1 + clarity))

    def finish(self, fetus: SizedBeats, mother: SizedBeats) -> tuple[Floats, Floats]:
        fetal, maternal = self.f.beats @ self.fetal, self.m.beats @ self.maternal
        self.residual = (self.x - maternal - fetal) * self.seen
        self.components = self.residual @ self.filters
        odd_fetus, odd_mother = (heart.oddness(len(self.x), self.fs) for heart in (fetus, mother))
        other = self._take_other_shape(fetus) if odd_fetus.any() else 0
        power = _local_power(self.components)
        own = odd_fetus * (1 - 6 * power.mean(0) / (power + 1e-20))
        gain = np.maximum(self._gains(power, fetus.interval), own)
        departures = (gain * (1 - odd_mother) * self.components) @ self.patterns
        left = self.residual - departures
        power = _local_power(left) + 1e-20
        gain = np.minimum(_locked_change(self.m.beats, self.maternal, left) / power, 1)
        gain = np.maximum(gain, odd_mother * (1 - np.diag(self.noise) / power)) * (self.top <= 130)
        return fetal + other + departures, maternal + gain * left

    def _take_other_shape(self, fetus: SizedBeats) -> Floats:
        phases = fetus.locate(len(self.x), self.fs, odd=True)
        shape, left = np.zeros(self.shape.shape), self.components
        for _ in range(2):
            change, mass = phases.average(left, np.ones(left.shape))
            shape += change
            left = self.components - phases.beats @ shape
        noise = np.maximum(phases.size @ left**2 / (phases.size.sum() + 1e-20), (left**2).mean(0))
        beats = phases.beats @ _denoised(shape, noise, mass)
        self.components -= beats
        self.residual -= beats @ self.patterns
        return np.asarray(beats @ self.patterns)

    def _gains(self, power: Floats, interval: float) -> Floats:
        variances = np.diag(self.noise)
        chance = len(variances) / (np.diag(np.linalg.inv(self.noise)) @ variances)
        excess = 0.7 * (power - 1) + 1 - 10 * chance / (self.patterns**2 @ (1 / variances))
        if self.top * interval < 4:
            prior = np.clip(excess, 0, 0.15 * self.field_power)
        else:
            prior = np.clip(excess, 0, 0.5 * np.diag(_shape_covariance(self.shape)))
            prior += _locked_change(self.f.beats, self.shape, self.components)
        gain = np.minimum(2 * prior / (power + power.mean(0) + 1e-20), 1)
        return np.asarray(gain * np.minimum(2 * self.f.size, 1)[:, None])


def _scaled(signals: Floats) -> tuple[Floats, Floats, Floats]:
    """(samples, leads) within ±1 and without gaps; where samples are present; the scales."""
    seen, positions = np.isfinite(signals), np.arange(signals.shape[1])
    x, scales = np.zeros(signals.shape), np.zeros(len(signals))
    for row, (lead, present) in enumerate(zip(signals, seen, strict=True)):
        values = bounded(lead[present], "signals", LARGEST)
        if len(values) and (scale := np.ptp(values) / 2):
            values = (values - values.min()) / scale - 1
            x[row] = values if present.all() else np.interp(positions, positions[present], values)
            scales[row] = scale
    return np.ascontiguousarray(x.T), np.ascontiguousarray(seen.T, float), scales


def _halved(x: Floats) -> Floats:
    return np.asarray(ndimage.correlate1d(x, _TAPS, 0, mode="mirror")[::2])


def _doubled(x: Floats, samples: int) -> Floats:
    spaced = np.zeros((samples, x.shape[1]))
    spaced[::2] = x
    return np.asarray(ndimage.correlate1d(spaced, 2 * _TAPS, 0, mode="mirror"))


def _local_power(x: Floats) -> Floats:
    return np.abs(ndimage.uniform_filter1d(x * x, 9, 0, mode="nearest"))


def _circular_power(shape: Floats) -> Floats:
    return np.abs(ndimage.uniform_filter1d(shape * shape, 5, 0, mode="wrap"))


def _denoised(shape: Floats, noise: Floats, mass: Floats) -> Floats:
    doubt = noise / (_circular_power(shape) * mass + 1e-20)
    return np.asarray(shape * (1 - np.minimum(2.2 * doubt, 1) ** 2))


def _calm(x: Floats, variances: Floats) -> Floats:
    return np.asarray(1 / (1 + _local_power(x) @ (1 / variances[:, None] / len(variances))))


def _shape_covariance(shape: Floats) -> Floats:
    closed = np.vstack([shape, shape[:1]])
    return np.asarray(closed.T @ closed / len(closed))


def _loaded(matrix: Floats, share: float = 0) -> Floats:
    return np.asarray(matrix + np.diag(np.diag(matrix) * max(share, 1e-5) + 1e-14))


def _locked_change(beats: sparse.csr_array, shape: Floats, residual: Floats) -> Floats:
    power = beats @ _circular_power(shape)
    centred = power - power.mean(0)
    share = (centred * residual**2).sum(0) / ((centred**2).sum(0) + 1e-60)
    return np.asarray(power * np.clip(share, 0, 0.3))
