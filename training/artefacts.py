"""What else a recording can hold: the simulator's artefacts, and those made of recordings."""

from collections.abc import Callable

import numpy as np
from scipy import signal

from fecg.simulation import _artefacts as made
from fecg.simulation._artefacts import AFTER, Planted
from fecg.simulation._waves import (
    LAGS,
    Floats,
    between,
    bump,
    high_passed,
    on_leads,
    plateau,
    wander,
)
from training import hearts
from training.hearts import Stage, adult_atria, sinus
from training.people import NOISE_RATE
from training.truth import Source


def _resampled(signals: Floats, fs: float, stage: Stage) -> tuple[Floats, float]:
    """About at the stage's rate, and how much longer that makes them last."""
    up, down = round(stage.fs / 5), round(fs / 5)
    return signal.resample_poly(signals, up, down, 1), up / down * fs / stage.fs


def recorded_noise(stage: Stage) -> Planted:
    """Electrode motion, muscle or wander. The heart of the person who wore the electrodes shows
    faintly in it, and would look fetal if it were played any faster."""
    draws, rows = stage.draws, []
    noise = stage.noises[draws.integers(len(stage.noises))]
    length = round(1.05 * stage.duration * NOISE_RATE)
    for start in draws.integers(noise.shape[1] - length, size=(stage.leads + 1) // 2):
        rows += list(noise[:, start : start + length])
    signals = high_passed(np.array(rows[: stage.leads]), NOISE_RATE, 3)
    signals = _resampled(signals, NOISE_RATE, stage)[0][:, : stage.samples]
    return Planted(0.3 * signals / (np.linalg.norm(signals.std(axis=1)) + 1e-9))


def second_adult(stage: Stage) -> Planted:
    """Someone touches her."""
    draws, record = stage.draws, stage.pick(stage.adults)
    start = draws.uniform(0, max(0, record.duration - stage.duration))
    part = record.signals[
        :, round(start * record.fs) : round((start + stage.duration) * record.fs) + 1
    ]
    part, pace = _resampled(high_passed(part, record.fs, 1), record.fs, stage)
    signals = np.zeros((stage.leads, stage.samples))
    signals[:, : part.shape[1]] = draws.standard_normal((stage.leads, 2)) @ part[:, : stage.samples]
    top = np.linalg.norm(np.quantile(abs(signals[:, ::2]), 0.998, axis=1)) + 1e-9
    times = (record.maternal_times - start) * pace
    return Planted(
        signals / top, (Source("heart", times[(times > -2) & (times < stage.duration + 2)]),)
    )


def _recorded_jolt(stage: Stage) -> Floats:
    """The tallest swing in a few seconds of the recorded noise, in both of its leads."""
    draws = stage.draws
    noise = stage.noises[draws.integers(len(stage.noises))]
    start = draws.integers(noise.shape[1] - 5 * NOISE_RATE)
    part = high_passed(noise[:, start : start + 5 * NOISE_RATE], NOISE_RATE, between(draws, 1, 5))
    peak = NOISE_RATE + abs(part[0, NOISE_RATE:-NOISE_RATE]).argmax()
    at = peak + LAGS * NOISE_RATE * between(draws, 0.7, 1.3)
    rows = np.array([np.interp(at, np.arange(len(row)), row) for row in part])
    return on_leads(rows * plateau(0.05, between(draws, 0.05, 0.15)), stage.leads, draws)


def _twitching(stage: Stage, times: Floats, sizes: Floats | float) -> Floats:
    """A muscle that is heard for a moment at each time, and never twice alike."""
    draws = stage.draws
    fibres = draws.standard_normal((draws.integers(1, 4), stage.samples))
    seen = draws.standard_normal((stage.leads, len(fibres))) @ fibres
    hiss = high_passed(seen, stage.fs, between(draws, 8, 40))
    swell = stage.train(bump(0, between(draws, 0.008, 0.07))[None], times, sizes)
    return 0.5 * swell * hiss / np.linalg.norm(hiss.std(axis=1))


def _loose_time(stage: Stage, slowest: float, fastest: float) -> Floats:
    """Times that wander as a heart's do, so that timing alone cannot tell them from it."""
    draws = stage.draws
    interval = 60 / between(draws, slowest, fastest)
    count = stage.count(interval)
    jitter = between(draws, 0.001, 0.04) * draws.standard_normal(count)
    times = stage.times(sinus(count, interval, draws) * np.exp(jitter))
    is_on = times / between(draws, 4, 20) % 1 < draws.uniform(0.5, 0.9)
    return times[is_on] if draws.random() < 0.15 else times


def gait(stage: Stage) -> Planted:
    """Steps at a steady cadence. Each foot has its own shape, and no two of its steps are alike."""
    draws = stage.draws
    interval = 60 / between(draws, 90, 195)
    count = stage.count(interval)
    swing = between(draws, 0.005, 0.03) * draws.standard_normal(count)
    swing += between(draws, 0.004, 0.03) * wander(draws, count, between(draws, 4, 40))
    times, is_left = stage.times(interval * np.exp(swing)), np.arange(count) % 2
    force = np.exp(between(draws, 0.05, 0.35) * wander(draws, count, between(draws, 1, 4)))
    whims = between(draws, 0.1, 0.7) * draws.standard_normal(count)
    heel, toe, whim = (
        _recorded_jolt(stage) if draws.random() < 0.35 else made.transient(stage, 5, high, 0.5)
        for high in (32, 25, 40)
    )
    toe = np.roll(toe, draws.integers(300), axis=1)
    signals = stage.train(heel, times, force) + stage.train(whim, times, force * whims)
    signals += stage.train(toe, times, force * np.take(draws.uniform(-0.3, 0.7, 2), is_left))
    if draws.random() < 0.4:
        signals += between(draws, 0.1, 1) * _twitching(stage, times + draws.uniform(0, 0.1), force)
    return Planted(signals, (Source("movement", times),))


def knocks(stage: Stage) -> Planted:
    """Drops, or a contact that opens and shuts: each starts at once and dies away."""
    draws, times = stage.draws, _loose_time(stage, 70, 240)
    wave = np.exp(-AFTER / between(draws, 0.01, 0.06))
    wave -= np.exp(-AFTER / between(draws, 0.0005, 0.004))
    wave *= np.cos(2 * np.pi * draws.choice([0, between(draws, 10, 70)]) * AFTER)
    sizes = draws.lognormal(0, between(draws, 0.01, 0.3), len(times))
    signals = stage.train(on_leads(wave[None], stage.leads, draws), times, sizes)
    return Planted(signals, (Source("movement", times),))


def rattles(stage: Stage) -> Planted:
    """A cable that swings, or a stimulator's volley: more swings than any QRS has."""
    draws, times = stage.draws, _loose_time(stage, 70, 240)
    hertz = between(draws, 12, 90)
    reach = np.clip(between(draws, 0.6, 3) / hertz, 0.018, 0.08)
    phases = 2 * np.pi * (hertz * LAGS + draws.random((draws.choice([1, 1, 2]), 1)))
    swings = np.sin(phases) if draws.random() < 0.7 else np.maximum(np.sin(phases), 0) ** 4
    wave = swings * (bump(0, reach) if draws.random() < 0.7 else plateau(1.5 * reach, 0.003))
    sizes = np.exp(between(draws, 0.02, 0.3) * wander(draws, len(times), between(draws, 1, 6)))
    signals = stage.train(on_leads(wave, stage.leads, draws), times, sizes)
    return Planted(signals, (Source("movement", times),))


def twitches(stage: Stage) -> Planted:
    """Shivering, panting or pedalling."""
    draws, times = stage.draws, _loose_time(stage, 60, 360)
    sizes = draws.lognormal(0, between(draws, 0.02, 0.4), len(times))
    return Planted(_twitching(stage, times, sizes))


def sway(stage: Stage) -> Planted:
    """Skin that stretches all through each stride, as on a treadmill, a bicycle or a ball."""
    draws = stage.draws
    interval = 60 / between(draws, 70, 200)
    count = stage.count(interval)
    jitter = between(draws, 0.002, 0.03) * draws.standard_normal(count)
    times = stage.times(sinus(count, interval, draws) * np.exp(jitter))
    strides = np.interp(np.arange(stage.samples) / stage.fs, times, np.arange(count) / 2)
    orders = np.arange(1, 2 * interval * between(draws, 10, 45))
    sizes = orders ** -draws.uniform(0, 1.2) * np.where(orders % 2, draws.random(), 1)
    rows = draws.standard_normal((draws.integers(1, 4), len(orders), 2)) @ [1, 1j]
    rows += draws.choice([0, 2]) * np.exp(2j * np.pi * draws.random())  # in phase, they make a jolt
    stride = np.fft.irfft(np.pad(rows * sizes, ((0, 0), (1, 0))), len(LAGS))
    seen = on_leads(stride, stage.leads, draws)[:, (strides % 1 * len(LAGS)).astype(int)]
    swell = between(draws, 0.1, 0.5) * wander(draws, seen.shape, stage.fs * between(draws, 0.3, 3))
    return Planted(seen * np.exp(swell), (Source("movement", times),))


def cycles(stage: Stage) -> Planted:
    """A pump at a fetal rate. It may switch a few times in each turn, and its speed may creep."""
    draws, events = stage.draws, int(stage.draws.choice([1, 2, 3, 4], p=[0.7, 0.14, 0.08, 0.08]))
    interval = 60 / between(draws, 95, 210)
    count = stage.count(interval)
    shares = np.resize(np.exp(between(draws, 0.04, 0.3) * draws.standard_normal(events)), count)
    creep = between(draws, 1e-4, 0.006) * wander(draws, count, between(draws, 30, 200))
    jitter = between(draws, 8e-4, 0.006) * draws.standard_normal(count)
    times = stage.times(interval * shares * np.exp(creep + jitter))
    sizes = np.resize(draws.uniform(draws.choice([-1, 0.6, 1]), 1, events), count)
    if draws.random() < 0.15:
        sizes = sizes * (times / between(draws, 4, 20) % 1 < draws.uniform(0.4, 0.9))
    signals = stage.train(made.transient(stage, 16, 65, 1), times, sizes)
    return Planted(signals, (Source("device", times[sizes != 0]),))


def partner(stage: Stage) -> Planted:
    """A second adult of any shape and rate, which the few recorded ones are not."""
    heart = hearts.mother(stage)
    return Planted(heart.signals, (Source("heart", heart.sources[0].times),))


# Each family, and how often it is planted.
FAMILIES: dict[str, tuple[Callable[[Stage], Planted], float]] = {
    "steps": (made.steps, 2.2),
    "jolts": (made.jolts, 3.5),
    "machine": (made.machine, 5.5),
    "ticks": (made.ticks, 1),
    "motor unit": (made.motor_unit, 1.5),
    "pops": (made.pops, 1.2),
    "oscillation": (made.oscillation, 1.5),
    "bursts": (made.bursts, 1),
    "recorded noise": (recorded_noise, 1),
    "second adult": (second_adult, 3),
    "atria": (adult_atria, 1.5),
    "gait": (gait, 1.2),
    "knocks": (knocks, 1),
    "rattles": (rattles, 1),
    "twitches": (twitches, 0.7),
    "sway": (sway, 0.8),
    "cycles": (cycles, 3.5),
    "partner": (partner, 1.2),
}
