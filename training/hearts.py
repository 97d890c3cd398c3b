"""Made-up hearts, well and sick. Were the sick ones missing, the judge would learn to drop them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from fecg.simulation._artefacts import Ground, Planted
from fecg.simulation._waves import (
    LAGS,
    Draws,
    Floats,
    between,
    bump,
    on_leads,
    plateau,
    stretched,
    wander,
)
from training.people import Record
from training.truth import Source

Flags = NDArray[np.bool_]


@dataclass(frozen=True)
class Stage(Ground):
    """Where something is planted, and whose recordings it may borrow from."""

    adults: list[Record]
    pregnancies: list[Record]
    noises: list[Floats]

    def pick(self, records: list[Record]) -> Record:
        return records[self.draws.integers(len(records))]


def sinus(count: int, interval: float, draws: Draws, flattest: float = 0.002) -> Floats:
    """Intervals that wander, from a flat trace to a lively one, at times with a deceleration."""
    depth = between(draws, flattest, 0.04)
    swing = wander(draws, count, between(draws, 4, 40))
    swing += between(draws, 0.05, 0.6) * wander(draws, count, between(draws, 1.5, 4))
    swing = depth * swing + min(0.7 * depth, between(draws, 0.0005, 0.012)) * draws.standard_normal(
        count
    )
    if draws.random() < 0.15:
        depth, middle = draws.uniform(-0.2, 0.8), draws.uniform(0, count / 2)
        swing += depth * np.exp(-(((np.arange(count) - middle) / between(draws, 8, 40)) ** 2))
    return interval * np.exp(swing)


def restless(count: int, interval: float, draws: Draws) -> Floats:
    """Intervals that change from beat to beat: mostly with each breath, and else at random."""
    pace = (1 + between(draws, 0.02, 0.2) * wander(draws, count, 6)) / between(draws, 2.4, 5.5)
    swing = np.sin(2 * np.pi * (pace.cumsum() + draws.random())) * (draws.random() < 0.85)
    swing += (between(draws, 0.05, 0.4) if swing.any() else 0.8) * draws.standard_normal(count)
    swing += between(draws, 0.05, 0.8) * wander(draws, count, between(draws, 8, 40))
    return interval * np.exp(between(draws, 0.012, 0.04) * swing)


# A phrase gives some intervals in units of the underlying one, and which beats come early.
Phrase = Callable[[Draws], list[float]]


def _phrase(draws: Draws, among: Sequence[str]) -> Phrase:
    early, pause = draws.uniform(0.5, 0.85), draws.uniform(1.0, 1.45)
    run, most = int(draws.integers(0, 5)), int(draws.integers(4, 30))
    growth, race = draws.uniform(0.03, 0.18), draws.uniform(0.48, 0.7)
    cycle = [1 + growth / 2**k for k in range(run + 1)] + [2 - growth * (2 - 2**-run)]
    phrases: dict[str, Phrase] = {
        "ectopics": lambda d: [1.0] * d.integers(1, most) + [early * d.uniform(0.92, 1.08), pause],
        "bigeminy": lambda d: [early, pause],
        "regular ectopics": lambda d: [1.0] * run + [early, pause],
        "salvos": lambda d: [1.0] * d.integers(1, most) + [early] * d.integers(2, 6) + [pause],
        "regular block": lambda d: [1.0] * (run + 1) + [2.0],
        "dropped": lambda d: [1.0] * d.integers(1, most) + [d.choice([2.0, 2.0, 3.0, 1 + early])],
        "Wenckebach": lambda d: cycle,
        "tachycardia": lambda d: [1.0] * d.integers(10, 80) + [race] * d.integers(10, 150),
        "pauses": lambda d: [1.0] * d.integers(8, 50) + [d.uniform(1.7, 7)],
        "spells": lambda d: [1.0] * d.integers(0, 50) + [early, pause] * d.integers(3, 60),
        "irregular": lambda d: [d.uniform(0.62, 1.4)],
    }
    names = among or list(phrases)
    return phrases[names[int(draws.integers(len(names)))]]


def arrhythmia(
    intervals: Floats, draws: Draws, among: Sequence[str] = (), ventricular: float = 0.4
) -> tuple[Floats, Flags]:
    """The intervals under some pattern, and which beats are wide. The early ones are, in a share
    of the hearts."""
    phrase, factors = _phrase(draws, among), [1.0]
    while len(factors) < len(intervals):
        factors += phrase(draws)
    pattern = np.array(factors[: len(intervals)])
    return np.maximum(intervals * pattern, 0.19), (pattern < 0.86) & (draws.random() < ventricular)


def _drawn_wave(draws: Draws, qrs: float) -> Floats:
    """A dipole made of a few bumps, whose QRS lasts about so many seconds."""
    waves = [(0.0, 0.11 * qrs, 1.0), (-0.27 * qrs, 0.1 * qrs, 0.3), (0.28 * qrs, 0.11 * qrs, 0.5)]
    waves += [(-1.9 * qrs, 0.25 * qrs, 0.08), (3.5 * qrs, 0.6 * qrs, 0.15)]
    vectors = draws.standard_normal((3, len(waves))) * [[1], [0.6], [0.3]]
    vectors[:, 0] = 1.3, 0, 0
    scatter = draws.uniform(0.75, 1.3, (len(waves), 2))
    return vectors @ [
        s * bump(c * a, w * b) for (c, w, s), (a, b) in zip(waves, scatter, strict=True)
    ]


def adult_wave(stage: Stage) -> Floats:
    wave = stage.pick(stage.adults + stage.pregnancies).maternal_wave
    return wave if wave.any() else _drawn_wave(stage.draws, 0.09)


def fetal_wave(stage: Stage) -> Floats:
    draws, sort = stage.draws, stage.draws.random()
    if sort < 0.64:
        wave = stage.pick(stage.pregnancies).fetal_wave
        assert wave is not None
        wave = stretched(wave, draws.choice([1, between(draws, 0.75, 1.3)]))
    elif sort < 0.79:
        wave = stretched(adult_wave(stage), draws.uniform(0.42, 0.62))
    elif sort < 0.99:
        wave = _drawn_wave(draws, draws.uniform(0.033, 0.07))
    else:  # a dipole that does not turn: a bump, or its first or second derivative
        wave = np.diff(bump(0, draws.uniform(0.0045, 0.009)), int(draws.integers(3)))
        wave = np.pad(wave, (0, len(LAGS) - len(wave)))[None]
    return wave * plateau(0.035, 0.03) if draws.random() < 0.3 else wave


def beating(stage: Stage, wave: Floats, times: Floats, wide: Flags, sizes: Floats) -> Floats:
    """Breathing rocks and scales a heart, and its ventricular beats are wide."""
    draws = stage.draws
    depth = draws.choice([0, between(draws, 0.02, 0.16)], p=[0.3, 0.7])
    sizes = sizes * (1 + depth * wander(draws, (stage.leads, len(times)), between(draws, 2, 12)))
    usual = on_leads(wave, stage.leads, draws)
    signals = stage.train(usual, times[~wide], sizes[:, ~wide])
    if wide.any():
        other = on_leads(stretched(wave, draws.uniform(1.2, 1.9)), stage.leads, draws)
        signals += stage.train(other, times[wide], draws.uniform(0.8, 1.6) * sizes[:, wide])
    return signals


def _fetal_intervals(stage: Stage, is_flat_wave: bool) -> Floats:
    draws = stage.draws
    rates = {(0.36, 0.53): 0.62, (0.53, 0.75): 0.06, (0.75, 1.3): 0.21, (0.19, 0.36): 0.11}
    low, high = draws.choice(list(rates), p=list(rates.values()))
    interval, sort = between(draws, low, high), draws.random()
    count = stage.count(interval)
    # A steady rate with one shape in every lead cannot be told from a machine.
    if sort < 0.14 and stage.leads > 1 and not is_flat_wave:
        return np.full(count, interval)
    if sort > 0.8:
        return restless(count, interval, draws)
    if sort < 0.38 and not is_flat_wave:
        real = np.diff(np.asarray(stage.pick(stage.pregnancies).fetal_times))
        real = np.roll(real[abs(real / np.median(real) - 1) < 0.3], draws.integers(len(real)))
        return np.resize(np.r_[real, real[::-1]], count) * interval / np.median(real)
    return sinus(count, interval, draws, 0.008 if is_flat_wave else 0.002)


def _p_waves(stage: Stage, interval: float, width: float, kind: str) -> Planted:
    draws = stage.draws
    times = stage.times(sinus(stage.count(interval), interval, draws))
    wave = np.array([bump(0, width), draws.uniform(0, 0.5) * LAGS / width * bump(0, width)])
    return Planted(stage.train(on_leads(wave, stage.leads, draws), times), (Source(kind, times),))


def fetus(stage: Stage, is_twin: bool = False) -> Planted:
    draws, wave = stage.draws, fetal_wave(stage)
    directions = np.linalg.svd(wave[:, abs(LAGS) < 0.04], compute_uv=False)
    is_flat_wave = directions[1:2].sum() < 0.15 * directions[0]
    intervals = _fetal_intervals(stage, is_flat_wave)
    wide, is_slow = np.zeros(len(intervals), bool), np.median(intervals) > 0.75
    if draws.random() < (0.5 if is_flat_wave else 0.33) and not is_slow:
        intervals, wide = arrhythmia(intervals, draws)
    kind, sizes, times = "fetus", np.ones(len(intervals)), stage.times(intervals)
    if draws.random() < (0.3 if is_slow else 0.06):
        wave = stretched(wave, draws.uniform(1.4, 1.9) if is_slow else draws.uniform(1.2, 1.5))
        kind = "heart" if is_slow else kind
    if draws.random() < 0.08 and not is_slow:
        sizes[::2] = draws.uniform(0.15, 0.7)
    # It stops, starts or is out of sight for a while.
    if draws.random() < (0.45 if is_twin else 0.1):
        start, stop = np.sort(draws.uniform(-0.5, 1.5, 2)) * stage.duration
        seen = (times < start) | (times > stop)
        times, wide, sizes = times[seen], wide[seen], sizes[seen]
    turned = np.zeros(len(times))
    if draws.random() < 0.13:
        turned = np.clip((times - draws.uniform(0, stage.duration)) / draws.uniform(1, 4), 0, 1)
    signals = beating(stage, wave, times, wide, sizes * (1 - turned))
    if turned.any():
        signals += beating(stage, wave, times, wide, sizes * turned)
    if not is_slow or draws.random() < 0.5:
        return Planted(signals, (Source(kind, times),))
    atria = _p_waves(stage, draws.uniform(0.36, 0.52), draws.uniform(0.009, 0.015), "fetal atria")
    size = between(draws, 0.05, 0.3)
    return Planted(signals + size * atria.signals, (Source(kind, times), *atria.sources))


def mother(stage: Stage, is_active: bool = False) -> Planted:
    draws = stage.draws
    wave = (
        adult_wave(stage) if draws.random() < 0.8 else _drawn_wave(draws, draws.uniform(0.07, 0.12))
    )
    interval = draws.uniform(0.55, 0.95) if draws.random() < 0.7 else between(draws, 0.38, 1.4)
    if is_active:
        interval, wave = between(draws, 0.33, 0.6), stretched(wave, draws.uniform(0.85, 1))
    timing = restless if draws.random() < 0.15 else sinus
    intervals = timing(stage.count(interval), interval, draws)
    wide = np.zeros(len(intervals), bool)
    if draws.random() < 0.3:
        intervals, wide = arrhythmia(intervals, draws)
    times = stage.times(np.maximum(intervals, 0.32))
    wave = stretched(wave, between(draws, 0.78, 1.15))
    signals = beating(stage, wave, times, wide, np.ones(len(times)))
    return Planted(signals, (Source("mother", times),))


def adult_atria(stage: Stage) -> Planted:
    """P waves in block, or flutter."""
    draws = stage.draws
    interval = between(draws, 0.45, 1.1) if draws.random() < 0.6 else between(draws, 0.18, 0.45)
    return _p_waves(stage, interval, draws.uniform(0.013, 0.03), "atria")
