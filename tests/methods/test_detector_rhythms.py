"""Abnormal rhythms are reported as they are, and none is invented."""

import subprocess
import sys

import numpy as np
import pytest
from detector_cases import (
    BENCHMARKS,
    FOLLOWS_MOTHER,
    FS,
    LOW_CONFIDENCE,
    NO_MOTHER,
    NO_RHYTHM,
    NO_SIGNAL,
    between,
    conditions,
    f1,
    missed,
    outside,
    reason_at,
    rhythms,
    simulate,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import fecg
from fecg.simulation import Heart

SEEDS = range(8)


@pytest.mark.parametrize("rhythm", rhythms.RHYTHMS)
def test_each_rhythm_is_followed_over_many_seeds(rhythm):
    assert conditions.pool(rhythms.run(rhythm, seeds=20)).f1 >= 0.98


@pytest.mark.parametrize("rate", [50, 55, 260, 300])
@pytest.mark.parametrize("seed", range(4))
def test_extreme_rates_are_neither_doubled_nor_halved(rate, seed):
    trace = fecg.analyze(rhythms.simulate(f"Fetus at {rate} bpm", seed).recording).heart_rate()
    assert np.mean(np.abs(trace / rate - 1) < 0.15) > 0.9
    assert np.mean(np.abs(trace / rate - 1) > 0.3) < 0.02


@pytest.mark.parametrize("rhythm", ["Premature beats", "Bigeminy", "Pauses"])
def test_irregular_intervals_are_not_smoothed(rhythm):
    case = rhythms.simulate(rhythm, seed=0)
    result = fecg.analyze(case.recording)
    true = np.diff(case.fetal_times)[
        np.searchsorted(case.fetal_times, result.fetal_times[:-1] - 0.05)
    ]
    assert np.mean(np.abs(result.fetal_intervals() - true) < 0.005) > 0.95


@pytest.mark.parametrize(
    "rhythm",
    [
        "Mother at 45 bpm",
        "Mother at 150 bpm",
        "Maternal ectopics, 15%",
        "Fetal QRS taller than hers",
    ],
)
def test_the_mother_is_found_too(rhythm):
    cases = [rhythms.simulate(rhythm, seed) for seed in SEEDS]
    scores = [
        f1(case.maternal_times, fecg.analyze(case.recording).maternal_times) for case in cases
    ]
    assert np.mean(scores) > 0.97


@pytest.mark.parametrize("seed", SEEDS)
def test_a_turn_is_followed_within_five_seconds(seed):
    case = simulate(60, seed=seed, fetus=Heart(turns=[27]))
    lost = missed(case.fetal_times, fecg.analyze(case.recording).fetal_times)
    assert not len(outside(between(lost, 0.2, 59.8), 26, 32))


@pytest.mark.parametrize(("duration", "end"), [(60, 30), (120, 57), (120, 66)])
@pytest.mark.parametrize("seed", SEEDS)
def test_beats_end_within_two_seconds_of_the_fetus(seed, duration, end):
    case = simulate(duration, seed=seed, fetus=Heart(times=np.arange(0.2, end, 0.43)))
    result = fecg.analyze(case.recording)
    assert abs(result.fetal_times[-1] - case.fetal_times[-1]) < 2
    assert np.isnan(result.heart_rate()[4 * (end + 2) :]).all()
    assert result.gaps[-1].stop == duration
    assert f1(case.maternal_times, result.maternal_times) > 0.98


@pytest.mark.parametrize("leads", [1, 4, 12])
@pytest.mark.parametrize(
    "mother", [Heart(), Heart(rate=140), Heart(ectopics=0.2)], ids=["80 bpm", "140 bpm", "ectopics"]
)
def test_a_mother_alone_gives_no_fetal_beat(mother, leads):
    for seed in SEEDS:
        result = fecg.analyze(simulate(mother=mother, fetus=None, leads=leads, seed=seed).recording)
        assert not len(result.fetal_times), seed
        assert np.isnan(result.heart_rate()).all()


@pytest.mark.parametrize("fs", [200, 250, 1000])
@pytest.mark.parametrize("leads", [1, 4, 12])
@pytest.mark.parametrize("kind", ["white", "brown", "spiky"])
def test_noise_gives_no_fetal_beat(kind, leads, fs):
    for seed in range(3):
        draws, shape = np.random.default_rng(seed), (leads, 30 * fs)
        noise = draws.standard_t(3, shape) if kind == "spiky" else draws.normal(size=shape)
        result = fecg.analyze(noise.cumsum(axis=1) if kind == "brown" else noise, fs)
        assert not len(result.fetal_times), seed


def test_each_stretch_without_a_fetus_has_its_own_reason():
    case = simulate(240, fetus=Heart(times=np.arange(0.2, 60, 0.43)))
    signals = case.recording.signals.copy()
    signals[:, 30_000:45_000] = np.nan
    signals[:, 45_000:] = case.noise[:, 45_000:]
    result = fecg.analyze(signals, FS)
    assert reason_at(result, 30) is None
    assert reason_at(result, 90) in (NO_RHYTHM, FOLLOWS_MOTHER)
    assert reason_at(result, 150) == NO_SIGNAL
    assert reason_at(result, 210) == NO_MOTHER


def test_stretches_where_the_rates_meet_are_flagged():
    fetus = Heart(rate=([20, 25, 40, 45], [150, 113, 113, 150]), variability=0.003)
    case = simulate(60, fetus=fetus, mother=Heart(rate=110, variability=0.003))
    flagged = fecg.analyze(case.recording).coincidences()
    assert flagged.min() > 23
    assert flagged.max() < 42
    assert np.diff(flagged).sum() > 12
    assert fecg.analyze(simulate().recording).coincidences().shape == (0, 2)


@pytest.mark.parametrize("seed", range(4))
def test_a_chest_lead_gives_the_maternal_beats(seed):
    case = simulate(chest_leads=1, seed=seed)
    signals = case.recording.signals.copy()
    signals[:4] -= case.maternal[:4]  # so that nothing else can
    result = fecg.analyze(fecg.Recording(signals, FS, roles=case.recording.roles))
    assert f1(case.maternal_times, result.maternal_times) > 0.97
    assert f1(case.fetal_times, result.fetal_times) > 0.98
    assert len(result.leads_used) == len(result.lead_quality) == 4


@pytest.mark.parametrize("fault", ["missing", "flat", "noise", "off halfway"])
def test_a_useless_chest_lead_does_no_harm(fault):
    case = simulate(60, chest_leads=1)
    signals = case.recording.signals.copy()
    noise = np.random.default_rng(0).normal(size=signals.shape[1])
    halved = np.where(np.arange(signals.shape[1]) < 7500, signals[4], np.nan)
    signals[4] = {"missing": np.nan, "flat": 0, "noise": noise, "off halfway": halved}[fault]
    result = fecg.analyze(fecg.Recording(signals, FS, roles=case.recording.roles))
    assert f1(case.maternal_times, result.maternal_times) > 0.98
    assert f1(case.fetal_times, result.fetal_times) > 0.98


def test_min_confidence_withholds_the_doubtful_beats_and_says_so():
    recording = simulate(60, leads=2, snr=-6, white_snr=-13).recording
    every, sure = (fecg.analyze(recording, min_confidence=least) for least in (0, 0.99))
    kept = every.confidence >= 0.99
    assert 0 < kept.sum() < len(kept)
    assert_array_equal(sure.fetal_times, every.fetal_times[kept])
    assert_allclose(sure.confidence, every.confidence[kept])
    withheld = between(every.fetal_times[~kept], *sure.fetal_times[[0, -1]])
    assert {reason_at(sure, time) for time in withheld} == {LOW_CONFIDENCE}
    assert np.isnan(sure.heart_rate()[np.rint(4 * withheld).astype(int)]).all()
    assert sure.options == {"min_confidence": 0.99}


def test_the_command_prints_a_row_a_rhythm():
    command = [sys.executable, BENCHMARKS / "rhythms.py", "--seeds", "1"]
    lines = subprocess.run(command, capture_output=True, check=True, text=True).stdout.splitlines()
    rows = dict(line[2:].split(" | ")[:2] for line in lines[2:] if line.startswith("|"))
    assert list(rows) == list(rhythms.RHYTHMS)
    assert rows["Pauses"] == f"{conditions.pool(rhythms.run('Pauses', 1)).f1:.4f}"


@pytest.mark.parametrize("snr", [3, 10, 20, 30])
@pytest.mark.parametrize("rate", [50, 55, 60])
def test_a_slow_fetus_is_found_however_clean_the_leads(rate, snr):
    for seed in range(4):
        case = simulate(60, seed=seed, fetus=Heart(rate=rate), snr=snr, white_snr=snr + 5)
        found = fecg.analyze(case.recording).fetal_times
        loses_beats = (rate, snr, seed) == (60, 30, 1)  # see docs/detector.md
        assert f1(case.fetal_times, found) > (0.8 if loses_beats else 0.97), seed


def test_spikes_that_keep_step_with_the_mother_are_not_a_fetus():
    hers = simulate(60, fetus=None).maternal_times
    echoes = np.sort(np.r_[hers[1:-1] + 0.15, hers[1:-1] + 0.52])
    result = fecg.analyze(simulate(60, fetus=Heart(times=echoes), sir=-6).recording)
    assert not len(result.fetal_times)


@pytest.mark.parametrize(
    ("fs", "low_pass"),
    [(fs, None) for fs in (125, 128, 160, 180)]
    + [(FS, order_and_hertz) for order_and_hertz in ((4, 25), (2, 35), (4, 45), (8, 45), (8, 70))],
)
@pytest.mark.parametrize("seed", range(4))
def test_a_low_rate_or_a_low_pass_filter_invents_no_fetus(seed, fs, low_pass):
    mother = fecg.simulate(40, fs, fetus=None, seed=seed).recording.signals
    for signals in mother, np.random.default_rng(seed).normal(size=mother.shape):
        if low_pass:
            signals = signal.sosfilt(signal.butter(*low_pass, fs=fs, output="sos"), signals)
        assert not len(fecg.analyze(signals, fs).fetal_times)
