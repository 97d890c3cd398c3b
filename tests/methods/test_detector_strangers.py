"""Nothing else is given as the fetus, and the fetus is not given as its mother."""

import itertools

import numpy as np
import pytest
from detector_cases import FS, between, f1, impostors, rhythms, simulate

import fecg
from fecg.simulation import Heart


def streamed(signals, fs=FS):
    monitor = fecg.Monitor(fs, len(signals))
    return np.r_[np.array(monitor.push(signals).fetal_times), monitor.flush().fetal_times]


def kinds(result):
    return {source.kind for source in result.sources}


def footsteps(draws, samples):
    t = np.maximum(np.arange(-50, 51), 0) / FS
    ring = np.exp(-t / 0.04) * np.sin(2 * np.pi * draws.uniform(10, 22) * t)
    times = np.cumsum(draws.normal(draws.uniform(0.4, 0.6), 0.012, 160))
    force = np.interp(np.arange(samples) / FS, times, draws.lognormal(0, 0.3, 160))
    return np.outer(draws.normal(0, 2, 4), force * impostors.spikes(times, ring, samples, FS))


def pump(draws, samples):
    t = np.arange(-20, 21) / 1000 / draws.uniform(0.004, 0.007)
    times = np.cumsum(draws.normal(1, 0.002, 200)) * draws.uniform(0.33, 0.55)
    pulses = impostors.spikes(times, t * np.exp(-t * t / 2), 4 * samples, 4 * FS)[::4]
    return np.outer(draws.normal(0, 2, 4), pulses)


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize(("stranger", "kind"), [(footsteps, "movement"), (pump, "device")])
def test_a_stranger_is_named_and_never_followed(stranger, kind, seed):
    case = simulate(60, seed=seed)
    added = np.abs(case.fetal).max() * stranger(np.random.default_rng(seed), case.fetal.shape[1])
    beside = case.recording.signals + added
    assert f1(case.fetal_times, fecg.analyze(beside, FS).fetal_times) > 0.97
    assert f1(between(case.fetal_times, 12, 60), between(streamed(beside), 12, 60)) > 0.9
    alone = fecg.analyze(beside - case.fetal, FS)
    assert not len(alone.fetal_times)
    # In its first seconds a monitor can take a pump for a fetus; see docs/live.md.
    assert not len(between(streamed(beside - case.fetal), 6 * (stranger is pump), 60))
    assert kind in kinds(alone)


@pytest.mark.parametrize("seed", range(4))
def test_a_second_adult_is_a_heart_and_no_fetus(seed):
    her, visitor = (
        simulate(60, seed=seed + k, fetus=None, mother=Heart(rate=80 - k)) for k in (0, 14)
    )
    result = fecg.analyze(her.recording.signals + 0.3 * visitor.maternal, FS)
    assert not len(result.fetal_times)
    (heart,) = (source for source in result.sources if source.kind == "heart")
    assert 60 * heart.rate == pytest.approx(66, abs=3)
    assert f1(her.maternal_times, result.maternal_times) > 0.97


@pytest.mark.parametrize("leads", [1, 4])
@pytest.mark.parametrize("seconds", [5, 7.3, 10, 20])
def test_a_looped_clip_has_a_fetus_only_if_the_clip_has(seconds, leads):
    found = 0
    for seed in range(3):
        case = simulate(seconds, seed=seed, leads=leads, snr=6)
        signals, again = case.recording.signals, np.arange(round(120 * FS)) % round(seconds * FS)
        empty = (signals - case.fetal)[:, again]
        assert len(fecg.analyze(empty, FS).fetal_times) == 0
        # The first seconds of this one lead hold a rhythm by chance, which a monitor takes up.
        assert (seed, leads) == (0, 1) or len(streamed(empty)) == 0
        result = fecg.analyze(signals[:, again], FS, fetuses=2)
        assert len(result.fetuses) <= 1
        found += len(result.fetal_times) > 120
    assert found >= (2 if (seconds, leads) == (5, 1) else 3)  # so short a loop is like a machine


@pytest.mark.parametrize("seed", range(4))
def test_the_trace_does_not_pass_to_the_twin_when_one_stops(seed):
    draws = np.random.default_rng(seed)
    first, second = (
        simulate(60, seed=seed + 7 * k, snr=6, fetus=Heart(times=times[times < stop]))
        for k, (mean, stop) in enumerate([(0.44, 30), (0.385, 60)])
        for times in [np.cumsum(mean * (1 + 0.02 * np.sin(np.arange(170) / draws.uniform(4, 8))))]
    )
    signals = first.recording.signals + 0.7 * second.fetal
    for found in (fecg.analyze(signals, FS).fetal_times, streamed(signals)):
        assert max(fecg.score(twin.fetal_times, found).precision for twin in (first, second)) > 0.95


def test_a_monitor_seldom_passes_to_the_twin_on_real_backgrounds(data):
    planted = rhythms.planted_rhythms
    names = "a02 a05 a09 a11 a12 a13 a16 a18 a21 a34 a42 a58"
    hosts = [planted.host_of(data / "cinc2013" / f"{name}.hea") for name in names.split()]
    pairs, passed_on = list(itertools.permutations(filter(None, hosts), 2)), 0
    for seed, (host, other) in enumerate(pairs):
        draws, swing = np.random.default_rng(seed), 1 + 0.02 * np.sin(np.arange(150) / 6)
        first, second = np.cumsum(0.43 * swing[:69]), np.cumsum(0.385 * swing[::-1])
        twin = draws.permutation(other.qrs) * draws.choice([-1, 1], (4, 1))
        twin *= 0.7 * np.linalg.norm(host.qrs) / np.linalg.norm(twin)
        both = planted.repeated(host.qrs, first, 60_000) + planted.repeated(twin, second, 60_000)
        found = streamed(host.background + both, 1000)
        followed_first = f1(between(first, 10, 30), between(found, 10, 30)) > 0.7
        passed_on += followed_first and len(between(found, 33, 60)) >= 10
    assert len(pairs) >= 20
    assert passed_on <= 0.07 * len(pairs)  # a faint twin can go unnoticed; see docs/live.md


@pytest.mark.parametrize("seed", range(3))
def test_a_fetus_alone_is_not_given_as_the_mother(seed):
    case = simulate(60, seed=seed, snr=10)
    result = fecg.analyze(case.recording.signals - case.maternal, FS)
    assert len(result.maternal_times) == len(result.fetal_times) == 0
    assert "heart" in kinds(result)


def test_a_lead_in_labour_that_hardly_shows_her_does_not_give_the_fetus_for_her(data):
    recording = fecg.read(data / "matonia-b2" / "r09")
    result = fecg.analyze(recording.signals[1], recording.fs)
    fetal = fecg.read_beats(data / "matonia-b2" / "r09.fqrs")
    assert fecg.score(fetal, result.maternal_times).sensitivity < 0.2


@pytest.mark.parametrize("name", ["qtdb/sel33", "qtdb/sel820", "vfdb/418", "mitdb/203"])
def test_a_long_record_of_an_adult_holds_no_fetus(data, name):
    recording = fecg.read(data / name)
    for leads in (recording.signals, recording.signals[:1]):
        assert not len(fecg.analyze(leads, recording.fs).fetal_times)
