"""Where each sample falls in a heart's averaged beat; the C++ source explains each constant."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from fecg._base.typing import Array, Floats


@dataclass(frozen=True)
class Phases:
    """`reading @ shape` is the shape at each sample; `beats @ shape` has each beat's size too."""

    reading: sparse.csr_array
    beats: sparse.csr_array
    size: Floats
    nodes: int
    fs: float
    repeats: bool

    def average(self, residual: Floats, weights: Floats) -> tuple[Floats, Floats]:
        """The weighted average beat of `residual`, and each node's total weight."""
        weights = weights * self.repeats
        mass = self.beats.T @ (weights * self.size[:, None]) + 1e-3
        return self.beats.T @ (weights * residual) / mass, mass


class SizedBeats:
    """One heart's beats, with the timing and size of each."""

    def __init__(self, times: ArrayLike, duration: float) -> None:
        given = np.asarray(times, float)
        self.interval, self.times = 1.0, np.empty(0)
        if len(given) >= 4:
            self.interval = min(np.sort(np.diff(given))[(len(given) - 1) // 2], 2.4)
            beyond = self.interval * np.arange(1, 3)
            before = given[0] - beyond[::-1] if given[0] < 1.5 * self.interval else []
            after = given[-1] + beyond if duration - given[-1] < 1.5 * self.interval else []
            self.times = np.concatenate([before, given, after])
        self.given = np.isin(self.times, given)
        self.early: Array = np.zeros(len(self.times), bool)
        intervals = np.minimum(np.diff(self.times), 2.4 * self.interval)
        for k in np.flatnonzero(self.given[1:]):
            self.early[k + 1] = intervals[k] < 0.85 * intervals[max(k - 4, 0) : k + 4].mean()
        self.odd: Array = self.early.copy()
        self.sizes: Floats = 1.0 - self.odd
        self.evidence: Floats = np.zeros((4, len(self.times)))

    def locate(self, samples: int, fs: float, *, odd: bool = False) -> Phases:
        nodes, now = max(3, int(self.interval * fs + 0.5)), np.arange(samples) / fs
        # Silent beats flank each run of beats, and lie far beyond both ends.
        spaces = np.diff(self.times, prepend=-np.inf, append=np.inf)
        pause = np.flatnonzero(spaces > 2.4 * self.interval)
        flanks = [self.times[pause[:-1]] - self.interval, self.times[pause[1:] - 1] + self.interval]
        times = np.concatenate([self.times, *flanks, [-1e6, 1e6]])
        order = np.argsort(times)
        sizes = 1.0 * self.odd if odd else self.sizes
        times, sizes = times[order], np.pad(sizes, (0, len(times) - len(sizes)))[order]
        k = np.searchsorted(times, now, side="right") - 1
        length = np.diff(times)[k]
        u, ratio = (now - times[k]) / length, np.minimum(length / self.interval, 2.4)
        position = nodes * (u * ratio + (1 - ratio) * _smooth_step(u))
        node = np.clip(position.astype(int), 0, nodes - 1)
        size = sizes[k] + np.diff(sizes)[k] * _smooth_step(np.clip(4 * (u - 0.5), 0, 1))
        shares = np.column_stack([1 - (position - node), position - node])
        places = np.column_stack([node, (node + 1) % nodes]).ravel(), 2 * np.arange(samples + 1)
        reading, beats = (
            sparse.csr_array((values.ravel(), *places), shape=(samples, nodes))
            for values in (shares, shares * size[:, None])
        )
        return Phases(reading, beats, size, nodes, fs, self.interval * fs >= 2)

    def gather(self, phases: Phases, shape: Floats, residual: Floats, weights: Floats) -> None:
        slope = (np.roll(shape, -1, 0) - np.roll(shape, 1, 0)) * phases.nodes / self.interval / 2
        value, rise = phases.reading @ shape, phases.beats @ slope
        pairs = (-residual, rise), (rise, rise), (residual, value), (value, value)
        sums = np.zeros((4, len(residual) + 1))
        np.cumsum([np.einsum("tl,tl,tl->t", weights, *pair) for pair in pairs], 1, out=sums[:, 1:])
        ends = np.ceil((self.times + np.array([[-0.08], [0.08]])) * phases.fs).astype(int)
        first, last = np.clip(ends, 0, len(residual))
        self.evidence += sums[:, last] - sums[:, first]

    def refine(self, *, find_odd: bool) -> None:
        delay_pull, delay_weight, size_pull, size_weight = self.evidence
        own = self.sizes + size_pull / (size_weight + 1e-9)
        plainly = find_odd & ((1 - own) * np.sqrt(size_weight / 4) > 2)
        was_odd, self.odd = self.odd, (own < 0.5) & (self.early | plainly)
        self.times += ~self.odd * np.clip(delay_pull / (delay_weight + 4 / 0.003**2), -0.015, 0.015)
        growth = (size_pull - 400 * (self.sizes - 1)) / (size_weight + 400)
        self.sizes = np.where(was_odd, 1.0, np.maximum(self.sizes + growth, 0)) * ~self.odd
        self.evidence[:] = 0

    def oddness(self, samples: int, fs: float) -> Floats:
        """(samples, 1): 1 within an odd beat, fading to 0 outside it."""
        beats = self.times[self.odd & self.given]
        lags = (np.arange(samples)[:, None] / fs - beats) / self.interval
        inside = np.clip(1 + np.minimum(lags + 0.3, 0.7 - lags) / 0.1, 0, 1)
        return np.asarray(inside.max(1, initial=0, keepdims=True))


def _smooth_step(u: Floats) -> Floats:
    return u * u * (3 - 2 * u)
