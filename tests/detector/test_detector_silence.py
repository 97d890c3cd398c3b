"""No rate is better than a wrong one: filtered input, hidden beats and echoes of the mother."""

import numpy as np
import pytest
from detector_cases import FS, f1, simulate
from scipy import signal

import fecg
from fecg.simulation import Heart

SEEDS = range(4)


def stretch(start, stop):
    return slice(round(start * FS), round(stop * FS))


def without_fetus(fs, seed):
    """A mother alone, and white noise."""
    mother = fecg.simulate(40, fs, fetus=None, seed=seed).recording.signals
    return mother, np.random.default_rng(seed).normal(size=mother.shape)


@pytest.mark.parametrize(("order", "hertz"), [(4, 25), (2, 35), (4, 45), (8, 45), (8, 70)])
@pytest.mark.parametrize("seed", SEEDS)
def test_a_low_pass_filter_invents_no_fetus(seed, order, hertz):
    low_pass = signal.butter(order, hertz, fs=FS, output="sos")
    for signals in without_fetus(FS, seed):
        assert not len(fecg.analyze(signal.sosfilt(low_pass, signals), FS).fetal_times)


@pytest.mark.parametrize("seed", SEEDS)
def test_dropouts_that_each_hide_one_beat_never_halve_the_rate(seed):
    case = simulate(60, seed=seed)
    signals = case.recording.signals.copy()
    for time in case.fetal_times[5:-5:9]:
        signals[:, stretch(time - 0.06, time + 0.06)] = np.nan
    result = fecg.analyze(signals, FS)
    assert np.nanmin(result.heart_rate()) > 115
    assert f1(case.fetal_times, result.fetal_times) > 0.9


def test_spikes_that_keep_step_with_the_mother_are_not_a_fetus():
    hers = simulate(60, fetus=None).maternal_times
    echoes = np.sort(np.r_[hers[1:-1] + 0.15, hers[1:-1] + 0.52])
    result = fecg.analyze(simulate(60, fetus=Heart(times=echoes), sir=-6).recording)
    assert not len(result.fetal_times)
