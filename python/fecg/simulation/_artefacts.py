"""What else a recording can hold, in families. Each gives signals of about unit height.

The detector's judge is fitted on these, so a change to a family's draws changes its corpus.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy import signal

from fecg.simulation._waves import (
    LAGS,
    Draws,
    Floats,
    between,
    bump,
    low_passed,
    on_leads,
    train,
    wander,
)

AFTER = np.maximum(LAGS, 0)


@dataclass(frozen=True, eq=False)
class Cause:
    """What gives some of a signal, and the time of each of its events."""

    kind: str
    times: Floats


@dataclass(frozen=True)
class Ground:
    """Where something is planted."""

    leads: int
    samples: int
    fs: float
    draws: Draws

    @property
    def duration(self) -> float:
        return self.samples / self.fs

    def times(self, intervals: Floats) -> Floats:
        return np.asarray(np.cumsum(intervals) - intervals[0] * (1 + self.draws.random()))

    def count(self, interval: float) -> int:
        """More beats than fit in, even if many come early."""
        return int(2.2 * self.duration / interval) + 8

    def train(self, wave: Floats, times: Floats, sizes: Floats | float = 1.0) -> Floats:
        shown = (times > -0.5) & (times < self.duration + 0.5)
        sizes = (sizes * np.ones(len(times)))[..., shown]
        return train(wave, times[shown], sizes, self.samples, self.fs)


@dataclass(frozen=True)
class Planted:
    """Signals of about unit height, and the sources in them."""

    signals: Floats
    sources: tuple[Cause, ...] = ()


def _row(draws: Draws, scale: float) -> Floats:
    """One row: a ring, a pop, a wavelet, a box or a burst, whose swings take about `scale` s."""
    sort = draws.integers(8)
    if sort < 2:
        cycles = between(draws, 0.25, 2.5)
        return np.exp(-AFTER / (cycles * scale)) * np.sin(2 * np.pi * AFTER / scale)
    if sort == 2:
        return np.exp(-AFTER / (scale * between(draws, 0.3, 4))) - np.exp(-AFTER / (0.15 * scale))
    if sort == 3:
        carrier = np.sin(2 * np.pi * (LAGS / scale + draws.random()))
        return bump(0, scale * between(draws, 0.2, 1.2)) * carrier
    if sort in (4, 7):
        wave = bump(0, scale / 6)
        return np.asarray(np.gradient(wave)) if draws.random() < 0.6 else wave
    if sort == 5:
        edges = abs(LAGS) < max(scale * between(draws, 0.15, 1.5), 0.001)
        return edges * (np.sign(LAGS) if draws.random() < 0.4 else 1.0)
    return low_passed(draws.standard_normal(len(LAGS)), 1.3 / scale) * bump(
        0, scale * between(draws, 0.4, 1.5)
    )


def transient(stage: Ground, low: float, high: float, one_wire: float) -> Floats:
    """A transient of `low` to `high` hertz. With the chance `one_wire` every lead has one shape."""
    draws, scale = stage.draws, 1 / between(stage.draws, low, high)
    count = 1 if draws.random() < one_wire else draws.integers(2, 4)
    rows = np.array([_row(draws, scale * between(draws, 0.8, 1.25)) for _ in range(count)])
    rows /= abs(rows).max(axis=1, keepdims=True)
    rows[1:] *= between(draws, 0.15, 1)
    return on_leads(rows, stage.leads, draws)


def _planted(
    stage: Ground, kind: str, wave: Floats, times: Floats, sizes: Floats | float
) -> Planted:
    return Planted(stage.train(wave, times, sizes), (Cause(kind, times),))


def steps(stage: Ground) -> Planted:
    """Walking, running, tapping or rocking. The two feet may differ."""
    draws = stage.draws
    interval = 60 / between(draws, 60, 210)
    count = stage.count(interval)
    feet = (-1) ** np.arange(count) * draws.choice([0, 1])
    swing = (
        between(draws, 0.008, 0.05) * draws.standard_normal(count) + draws.uniform(0, 0.05) * feet
    )
    swing += between(draws, 0.002, 0.03) * wander(draws, count, between(draws, 5, 30))
    force = between(draws, 0.08, 0.45) * wander(draws, count, between(draws, 1, 3))
    force = force + draws.uniform(0, 0.4) * feet
    if draws.random() < 0.5:
        force = force + between(draws, 0.05, 0.3) * draws.standard_normal((stage.leads, count))
    times = stage.times(interval * np.exp(swing))
    return _planted(stage, "movement", transient(stage, 6, 34, 0.55), times, np.exp(force))


def jolts(stage: Ground) -> Planted:
    """Hiccups, coughs or kicks: slow, tall and loosely timed."""
    draws = stage.draws
    interval, count = between(draws, 0.8, 4), stage.count(0.8)
    times = stage.times(interval * draws.lognormal(0, between(draws, 0.03, 0.4), count))
    sizes = draws.lognormal(0, between(draws, 0.02, 0.4), count)
    return _planted(stage, "movement", transient(stage, 4, 25, 0.6), times, sizes)


def machine(stage: Ground) -> Planted:
    """A pump, a stimulator or a ventilator, whose jitter is white."""
    draws = stage.draws
    interval = 60 / between(draws, 45, 330)
    count = stage.count(interval)
    jitter = draws.choice([0, between(draws, 7e-4, 0.012)], p=[0.2, 0.8]) * draws.standard_normal(
        count
    )
    wave = transient(stage, 14, 80, 0.94)
    if draws.random() < 0.15:
        wave = wave + draws.uniform(-1, 1) * np.roll(wave, draws.integers(20, 200), axis=1)
    times = stage.times(
        interval * (1 + (jitter if draws.random() < 0.8 else np.diff(jitter, prepend=0)))
    )
    return _planted(
        stage, "device", wave, times, 1 + between(draws, 0.003, 0.1) * wander(draws, count, 9)
    )


def ticks(stage: Ground) -> Planted:
    """A radio or a memory card spoils a few samples, by the sample clock."""
    draws, row = stage.draws, np.zeros(stage.samples)
    period = round(between(draws, 0.15, 1.4) * stage.fs)
    at = np.arange(draws.integers(period), stage.samples - 8, period)
    row[at[:, None] + np.arange(draws.choice([1, 1, 2, 3, 5]))] = 2
    gains = draws.standard_normal(stage.leads) if draws.random() < 0.5 else np.ones(stage.leads)
    return Planted(np.outer(gains / np.linalg.norm(gains), row), (Cause("device", at / stage.fs),))


def motor_unit(stage: Ground) -> Planted:
    draws = stage.draws
    interval = 1 / between(draws, 5, 22)
    count = stage.count(interval)
    swing = between(draws, 0.04, 0.2) * draws.standard_normal(count)
    swing += between(draws, 0.01, 0.12) * wander(draws, count, between(draws, 10, 80))
    sizes = 1 + between(draws, 0.01, 0.15) * wander(draws, count, between(draws, 1, 30))
    times = stage.times(interval * np.exp(swing))
    return _planted(stage, "muscle", transient(stage, 30, 110, 0.5), times, sizes)


def pops(stage: Ground) -> Planted:
    """A bad contact: spikes of one shape, at random."""
    draws = stage.draws
    interval = 1 / between(draws, 0.7, 9)
    count = stage.count(interval)
    times = stage.times(0.02 + draws.exponential(interval, count))
    sizes = draws.lognormal(0, between(draws, 0.05, 1), count)
    if draws.random() < 0.5:
        sizes = draws.standard_normal(count)
    return _planted(stage, "spikes", transient(stage, 12, 90, 0.8), times, sizes)


def oscillation(stage: Ground) -> Planted:
    """Tremor, the flutter of a tape, or a motor: lines that drift, with overtones."""
    draws, shape = stage.draws, (stage.leads, stage.samples)
    hertz = between(draws, 2, 12) if draws.random() < 0.4 else between(draws, 10, 70)
    drift = between(draws, 1e-4, 0.05) * wander(
        draws, stage.samples, stage.fs * between(draws, 0.3, 9)
    )
    phase = 2 * np.pi * np.cumsum(hertz * (1 + drift)) / stage.fs
    signals = np.zeros(shape)
    overtones = (
        draws.uniform(1, 2) if draws.random() < 0.2 else draws.integers(1, 7, draws.integers(4))
    )
    for order in np.r_[1, overtones]:
        if order * hertz < 0.45 * stage.fs:
            signals += np.outer(
                draws.standard_normal(stage.leads), np.sin(order * phase + 7 * draws.random())
            )
    swell = np.exp(
        between(draws, 0.02, 0.6) * wander(draws, stage.samples, stage.fs * between(draws, 0.2, 5))
    )
    return Planted(0.15 * signals * swell / np.sqrt(stage.leads))


def bursts(stage: Ground) -> Planted:
    """Noise of many muscle fibres, which waxes and wanes, perhaps with each step."""
    draws = stage.draws
    hiss = signal.lfilter(
        *signal.butter(1, [8, min(between(draws, 40, 150), 0.45 * stage.fs)], "band", fs=stage.fs),
        draws.standard_normal((stage.leads, stage.samples)),
    )
    swell = np.exp(
        between(draws, 0.2, 1) * wander(draws, stage.samples, stage.fs * between(draws, 0.1, 3))
    )
    if draws.random() < 0.4:
        phase = np.arange(stage.samples) / stage.fs * between(draws, 1, 3.5)
        swell *= np.sin(np.pi * phase) ** (2 * draws.integers(1, 20))
    return Planted(0.3 * hiss * swell / np.sqrt(stage.leads))


FAMILIES: dict[str, Callable[[Ground], Planted]] = {
    "steps": steps,
    "jolts": jolts,
    "machine": machine,
    "ticks": ticks,
    "motor unit": motor_unit,
    "pops": pops,
    "oscillation": oscillation,
    "bursts": bursts,
}
