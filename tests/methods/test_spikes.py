"""Spikes of noise match a QRS, but neither the monitor nor the detector takes them for a fetus."""

import functools

import numpy as np
import pytest
from scipy import signal

import fecg
from fecg.simulation import Heart

FS, DURATION = 250, 60


def pops(draws, shape):
    """About five pulses a second, each as wide as a fetal QRS, in all leads at once."""
    sizes = (draws.random(shape[1]) < 5 / FS) * draws.normal(0, 20, shape[1])
    return signal.lfilter(np.hanning(6), 1, sizes) + draws.normal(size=shape)


NOISES = {
    "cubed": lambda draws, shape: draws.normal(size=shape) ** 3,
    "cubed and smoothed": lambda draws, shape: signal.lfilter(
        *signal.butter(2, 40, fs=FS), draws.normal(size=shape) ** 3
    ),
    "Cauchy": lambda draws, shape: draws.standard_cauchy(shape),
    "log-normal": lambda draws, shape: draws.lognormal(size=shape),
    "pops": pops,
}
FINDERS = {
    "monitor": lambda signals: fecg.Monitor(FS, len(signals)).push(signals).fetal_times,
    "analyze": lambda signals: fecg.analyze(signals, FS).fetal_times,
}


@functools.cache
def simulated(seed):
    return fecg.simulate(DURATION, FS, snr=10, seed=seed)


def spikes(kind, beside, seed):
    """Noise whose tallest hundredth is over a fifth of the height of each lead of `beside`."""
    noise = NOISES[kind](np.random.default_rng(seed), beside.shape)
    return 0.2 * np.abs(beside).max(axis=1, keepdims=True) * noise / np.quantile(abs(noise), 0.99)


@pytest.mark.parametrize("finder", FINDERS)
@pytest.mark.parametrize("leads", [1, 2, 4])
@pytest.mark.parametrize("kind", NOISES)
def test_spikes_give_no_fetus_with_or_without_a_mother(kind, leads, finder):
    mother = simulated(leads).maternal[:leads]
    noise = spikes(kind, mother, seed=leads)
    assert not len(FINDERS[finder](noise))
    assert not len(FINDERS[finder](mother + noise))


@pytest.mark.parametrize("kind", ["cubed", "Cauchy", "log-normal", "pops"])
def test_spikes_give_hardly_a_beat_in_ten_seconds_either(kind):
    false = 0
    for seed in range(100, 130):
        mother = simulated(seed).maternal[: (1, 2, 4)[seed % 3]]
        for part in np.split(mother + spikes(kind, mother, seed), DURATION // 10, axis=1):
            false += len(FINDERS["analyze"](part))
    assert false <= 5  # in half an hour


@pytest.mark.parametrize("finder", FINDERS)
@pytest.mark.parametrize("seed", range(3))
def test_spikes_do_not_stand_in_for_a_fetus_that_is_lost(seed, finder):
    case, half = simulated(seed), np.s_[:, DURATION * FS // 2 :]
    signals = case.recording.signals.copy()
    signals[half] += spikes("pops", case.maternal, seed)[half] - case.fetal[half]
    found = FINDERS[finder](signals)
    assert np.sum(found < DURATION / 2) > 50
    assert found[-1] < DURATION / 2 + 5


@pytest.mark.parametrize("finder", FINDERS)
@pytest.mark.parametrize("seed", range(3))
def test_a_plain_fetus_may_keep_no_time_at_all(seed, finder):
    times = np.cumsum(np.random.default_rng(seed).uniform(0.28, 0.6, 170))
    case = fecg.simulate(DURATION, FS, snr=10, fetus=Heart(times=times), seed=seed)
    late = [t[(t > 30) & (t < 58)] for t in (times, FINDERS[finder](case.recording.signals))]
    assert fecg.score(*late).f1 > 0.97
