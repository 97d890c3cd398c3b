"""The monitor, through its public API."""

import dataclasses
import functools
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import numpy as np
import pytest
from detector_cases import conditions, live
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

import fecg
from fecg.simulation import Heart

FS = 250


@functools.cache
def simulated(fs=FS, **options):
    return fecg.simulate(60, fs, **{"snr": 6, **options})


def joined(pushes):
    kind = type(pushes[0])
    names = [field.name for field in dataclasses.fields(kind)]
    return kind(*(np.concatenate([getattr(p, name) for p in pushes]) for name in names))


def stream(signals, fs=FS, cuts=(), monitor=None, **options):
    monitor = monitor or fecg.Monitor(fs, len(signals), **options)
    beats = joined([*map(monitor.push, np.split(signals, cuts, axis=1)), monitor.flush()])
    _, _, overflow = monitor._core.memory()
    assert overflow == 0
    return beats


def f1(truth, found, start=10):
    return fecg.score(truth[truth > start], found[found > start]).f1


def assert_identical(ours, theirs):
    assert len(ours.fetal_times)
    for name, values in vars(ours).items():
        assert_array_equal(values, getattr(theirs, name))


@pytest.fixture
def case():
    return simulated()


@pytest.fixture
def signals(case):
    return case.recording.signals.copy()


@pytest.mark.parametrize("fs", [250, 999.5])
@pytest.mark.parametrize("pieces", [7, 500, 20000])
def test_beats_do_not_depend_on_the_cuts(fs, pieces):
    signals = simulated(fs).recording.signals.copy()
    signals[:, 5000:5900] = signals[1, 9000:9003] = np.nan
    cuts = np.sort(np.random.default_rng(pieces).integers(0, signals.shape[1], pieces))
    assert_identical(stream(signals, fs, cuts), stream(signals, fs))


@pytest.mark.parametrize("delay", [0.75, 1.5, 3])
def test_beats_come_once_in_order_and_within_the_delay(case, signals, delay):
    monitor, times = fecg.Monitor(FS, 4, delay=delay), []
    for block in np.split(signals, 1500, axis=1):
        new = monitor.push(block).fetal_times
        assert np.all(monitor.time - new[new > 10] <= delay)
        times += list(new)
    times = np.r_[times, monitor.flush().fetal_times]
    assert np.diff(times).min() > 0.2
    assert f1(case.fetuses[0].times, times) > 0.98


def waits_and_times(signals, **options):
    monitor = fecg.Monitor(FS, len(signals), **options)
    pushes = [(monitor.push(x).fetal_times, monitor.time) for x in np.split(signals, 3000, axis=1)]
    times = np.concatenate([times for times, _ in pushes])
    return np.array([now for times, now in pushes for _ in times]) - times, times


# At a long delay the mother is cancelled later, and the beats that she overlaps wait for that.
@pytest.mark.parametrize(("delay", "wait"), [(0.75, 0.2), (1.5, 0.2), (3, 0.5)])
def test_a_plain_beat_does_not_wait_for_the_delay(delay, wait):
    case = simulated(snr=15)
    waits, times = waits_and_times(case.recording.signals, delay=delay)
    assert np.median(waits[times > 10]) < wait
    assert f1(case.fetal_times[case.fetal_times < times[-1] + 0.1], times) > 0.995


@pytest.mark.parametrize("pattern", ["NNNNNNNNS", "NNNNNNNNP", "NNNNNNNN-", "NNNNNNNNB"])
def test_awaiting_a_beat_neither_skips_an_early_one_nor_makes_up_a_dropped_one(pattern):
    case = simulated(snr=15, fetus=Heart(pattern=pattern))
    waits, times = waits_and_times(case.recording.signals)
    assert (waits < 0.2).mean() > 0.1
    assert f1(case.fetal_times[case.fetal_times < times[-1] + 0.1], times) > 0.99


@pytest.mark.parametrize("gap", [4, 8, 12, 40])
@pytest.mark.parametrize("seed", range(3))
def test_a_twin_that_comes_back_alone_after_a_gap_is_not_taken_for_the_other(seed, gap):
    case = fecg.simulate(60 + gap, FS, snr=6, seed=seed, fetus=[Heart(), Heart()])
    signals = case.recording.signals.copy()
    before = stream(signals[:, : 30 * FS]).fetal_times
    followed = max(case.fetuses, key=lambda twin: f1(twin.times[twin.times < 30], before))
    assert f1(followed.times[followed.times < 30], before) > 0.9
    signals[:, 30 * FS :] -= followed.signals[:, 30 * FS :]
    signals[:, 30 * FS : (30 + gap) * FS] = np.nan
    assert stream(signals).fetal_times.max() < 30.5


@pytest.mark.parametrize("start", [20, 23, 26])
def test_a_fetus_that_appears_late_is_found_within_twelve_seconds(start):
    signals = simulated(snr=15).recording.signals.copy()
    signals[:, : start * FS] = simulated(snr=15, fetus=None).recording.signals[:, : start * FS]
    assert start - 0.1 < stream(signals).fetal_times[0] < start + 12


@pytest.mark.parametrize("seed", range(5))
def test_it_locks_within_eight_seconds_and_keeps_the_delay_from_then_on(seed):
    signals = simulated(seed=seed).recording.signals
    for start in range(0, 40 * FS, 250):
        monitor, found = fecg.Monitor(FS, 4), 0
        for block in np.split(signals[:, start : start + 1800], 150, axis=1):  # 48 ms each
            beats = monitor.push(block)
            assert np.all(monitor.time - np.r_[beats.fetal_times, beats.maternal_times] <= 1.5)
            found += len(beats.fetal_times)
        assert monitor.state == "tracking"
        assert found


def test_what_comes_later_changes_no_final_beat(signals):
    early = fecg.Monitor(FS, 4).push(signals[:, : 30 * FS]).fetal_times
    signals[:, 30 * FS :] = simulated(seed=1).recording.signals[:, 30 * FS :]
    assert len(early) > 40
    assert_array_equal(stream(signals).fetal_times[: len(early)], early)


def test_state_and_rates_follow_a_gap_and_the_recovery(case, signals):
    monitor = fecg.Monitor(FS, 4)
    assert (monitor.state, monitor.time) == ("learning", 0)
    assert np.isnan([monitor.fetal_rate, monitor.maternal_rate, *monitor.lead_quality]).all()
    signals[:, 20 * FS : 30 * FS] = np.nan
    pushes = []
    for block in np.split(signals, [20 * FS, 30 * FS], axis=1):
        pushes.append(monitor.push(block))
        if np.isnan(block).all():
            assert monitor.state == "signal lost"
            assert np.isnan(monitor.fetal_rate)
        else:
            assert monitor.state == "tracking"
            assert monitor.fetal_rate == pytest.approx(60 / pushes[-1].preceding_intervals[-1])
            assert_allclose([monitor.fetal_rate, monitor.maternal_rate], [140, 80], rtol=0.1)
    beats = joined([*pushes, monitor.flush()])
    assert monitor.time == 60
    assert not np.any((beats.fetal_times > 20.1) & (beats.fetal_times < 29.9))
    assert f1(case.fetuses[0].times, beats.fetal_times, 38) > 0.98
    steps = np.diff(beats.fetal_times, prepend=-np.inf)
    assert_allclose(beats.preceding_intervals, np.where(steps < 0.7, steps, np.nan), atol=1e-6)


@pytest.mark.parametrize("fault", ["missing", "stuck", "roaring"])
def test_a_loose_lead_is_marked_and_ridden_out(case, signals, fault):
    level, monitor = 20 * signals.std(), fecg.Monitor(FS, 4)
    roar = np.random.default_rng(0).normal(0, level, 15 * FS)
    signals[2, 20 * FS : 35 * FS] = {"missing": np.nan, "stuck": level, "roaring": roar}[fault]
    before = monitor.push(signals[:, : 30 * FS])
    assert monitor.lead_quality[2] < 0.1 < monitor.lead_quality.max()
    beats = joined([before, stream(signals[:, 30 * FS :], monitor=monitor)])
    assert f1(case.fetuses[0].times, beats.fetal_times) > 0.95


@pytest.mark.parametrize("seed", range(3))
def test_it_recovers_after_the_fetus_turns(seed):
    case = fecg.simulate(60, FS, snr=6, fetus=Heart(turns=[25]), seed=seed)
    assert f1(case.fetuses[0].times, stream(case.recording.signals).fetal_times, 36) > 0.98


@pytest.mark.parametrize("leads", [1, 4])
@pytest.mark.parametrize("seed", range(3))
def test_noise_gives_no_fetus(leads, seed):
    white = np.random.default_rng(seed).standard_normal((leads, 120 * FS))
    for noise in (white, white.cumsum(axis=1), 0 * white):
        assert not len(stream(noise).fetal_times)


@pytest.mark.parametrize("top", [None, 20, 40])
@pytest.mark.parametrize("seed", range(4))
def test_a_mother_alone_gives_no_fetus(seed, top):
    case = simulated(fetus=None, seed=seed)
    signals = case.recording.signals
    if top:
        signals = signal.sosfiltfilt(signal.butter(4, top, output="sos", fs=FS), signals)
    beats = stream(signals)
    assert not len(beats.fetal_times)
    assert f1(case.mother.times, beats.maternal_times) > 0.98


@pytest.mark.parametrize(("seed", "top"), [(18, 25), (54, 15), (98, 18)])
def test_what_is_left_of_her_in_low_passed_leads_is_no_fetus(seed, top):
    signals = simulated(fetus=None, seed=seed).recording.signals
    signals = signal.sosfiltfilt(signal.butter(4, top, output="sos", fs=FS), signals)
    assert not len(stream(signals).fetal_times)
    for stop in range(5 * FS, 60 * FS, FS):
        clip = signals[:, max(0, stop - 9 * FS) : stop]
        assert not len(fecg.analyze(clip, FS).fetal_times)


@pytest.mark.parametrize(("fetus", "mother"), [(60, 80), (90, 70), (110, 90), (140, 80)])
@pytest.mark.parametrize(("seed", "sir", "snr"), [(3, 10, 3), (6, 6, 12)])
def test_the_mother_hardly_passes_for_a_taller_fetus_on_one_lead(seed, sir, snr, fetus, mother):
    hearts = {"fetus": Heart(rate=fetus), "mother": Heart(rate=mother)}
    case = fecg.simulate(60, FS, sir=sir, snr=snr, seed=seed, **hearts)
    for lead in case.recording.signals[:, None]:
        # A monitor can follow her for some seconds; see docs/live.md.
        for found, most in ((stream(lead), 10), (fecg.analyze(lead, FS), 4)):
            distances = np.abs(found.fetal_times[:, None] - case.fetal_times).min(axis=1)
            assert np.sum(distances > 0.05) <= most


@pytest.mark.parametrize("seed", range(4))
def test_beats_end_with_the_fetus(seed):
    case = simulated(seed=seed)
    signals, monitor = case.recording.signals.copy(), fecg.Monitor(FS, 4)
    signals[:, 30 * FS :] -= case.fetal[:, 30 * FS :]
    assert 28 < monitor.push(signals).fetal_times[-1] < 30.5
    assert monitor.state == "signal lost"


def test_chest_leads_give_the_mother_and_other_channels_are_ignored():
    case = simulated(chest_leads=1, pcg=True)
    signals, roles = case.recording.signals.copy(), case.recording.roles
    monitor = fecg.Monitor(FS, 6, roles=roles)
    beats = stream(signals, monitor=monitor)
    assert len(monitor.lead_quality) == 4
    assert f1(case.fetuses[0].times, beats.fetal_times) > 0.98
    signals[5] = np.nan
    assert_identical(stream(signals, roles=roles), beats)
    signals[:4, 30 * FS :] = np.nan
    assert f1(case.mother.times, stream(signals, roles=roles).maternal_times) > 0.95


@pytest.mark.parametrize(
    ("dtype", "peak", "offset"),
    [("f8", 1e-9, 0), ("f4", 1e9, 0), (">f8", 1, 50), ("i2", 3e4, 0), ("u4", 1e6, 2**23)],
)
def test_any_unit_and_type_gives_the_same_beats(signals, dtype, peak, offset):
    ours = stream((signals * peak / np.abs(signals).max() + offset).astype(dtype)).fetal_times
    assert f1(stream(signals).fetal_times, ours) > 0.99


@pytest.mark.parametrize(
    ("fs", "mains"),
    [(125, 50), (360, 60), (1000, 49.5), (1000, 50), (1000, 50.2), (8000, 59.8)],
)
@pytest.mark.parametrize(("height", "seed"), [(10, 0), (10, 1), (100, 2)])
def test_it_locks_at_once_at_any_rate_and_under_any_mains(fs, mains, height, seed):
    case = fecg.simulate(30, fs, snr=6, seed=seed)
    signals = case.recording.signals
    hum = height * case.fetal.max() * np.sin(2 * np.pi * mains * np.arange(30 * fs) / fs)
    beats = stream(signals + hum * [[1], [0.5], [-0.7], [0.2]], fs)
    assert f1(case.fetuses[0].times, beats.fetal_times, 6) > 0.97


def test_flush_ends_a_stream_and_reset_starts_one_afresh(signals):
    monitor = fecg.Monitor(FS, 4)
    monitor.push(simulated(seed=1).recording.signals)
    assert len(monitor.flush().fetal_times)
    assert not len(monitor.flush().fetal_times)
    with pytest.raises((RuntimeError, ValueError), match="reset"):
        monitor.push(signals)
    monitor.reset()
    assert (monitor.state, monitor.time) == ("learning", 0)
    assert_identical(stream(signals, monitor=monitor), stream(signals))


def test_a_wrong_block_raises_and_changes_nothing(signals):
    monitor = fecg.Monitor(FS, 4)
    first = monitor.push(signals[:, :5000])
    for wrong in (signals.T, signals[:3], signals[0], signals[None], 1.0, signals * 1j, "text"):
        with pytest.raises((ValueError, TypeError), match="block"):
            monitor.push(wrong)
    assert_identical(joined([first, stream(signals[:, 5000:], monitor=monitor)]), stream(signals))


def test_monitors_in_parallel_threads_do_not_disturb_each_other():
    cases = [simulated(seed=seed).recording.signals for seed in range(4)]
    with ThreadPoolExecutor(4) as pool:
        results = list(pool.map(lambda x: stream(x, cuts=range(100, 15000, 100)), cases))
    for signals, beats in zip(cases, results, strict=True):
        assert_identical(beats, stream(signals))


def test_threads_that_share_a_monitor_are_turned_away_and_spoil_nothing():
    monitor, block = fecg.Monitor(FS, 4), simulated().recording.signals[:, :100]

    def pushes(_):
        taken = 0
        for _ in range(500):
            with suppress(RuntimeError):
                monitor.push(block)
                taken += 1
                assert monitor.time > 0
        return taken

    with ThreadPoolExecutor(4) as pool:
        taken = sum(pool.map(pushes, range(4)))
    assert monitor.time == pytest.approx(taken * 100 / FS)


@pytest.mark.parametrize("option", ["fs", "leads", "delay", "min_confidence"])
@pytest.mark.parametrize("value", [-1, np.nan, np.inf, 10**30, None, "1"])
def test_an_absurd_option_is_refused(option, value):
    with pytest.raises((ValueError, TypeError), match=f"{option}|sampling rate"):
        fecg.Monitor(**{"fs": FS, "leads": 4, option: value})


@settings(derandomize=True, deadline=None, database=None, max_examples=100)
@given(
    fs=st.sampled_from([125, FS, FS, FS, 333.3, 20000]),
    leads=st.sampled_from([1, 2, 4, 13]),
    delay=st.floats(0.7, 5),
    least=st.floats(0, 1),
    scale=st.sampled_from([1, 1, -1, 0, 1e-320, 1e-40, 1e36, 1e300]),
    faults=st.lists(st.tuples(st.integers(0, 15000), st.integers(1, 3000), st.floats())),
    cuts=st.lists(st.integers(0, 15000)).map(sorted),
)
def test_hostile_streams_give_sound_beats(fs, leads, delay, least, scale, faults, cuts):
    signals = np.asfortranarray(scale * simulated(leads=leads).recording.signals)
    for start, length, value in faults:
        signals[start % leads :, start : start + length] = value
    signals.flags.writeable = False
    beats = stream(signals[::-1], fs, cuts, delay=delay, min_confidence=least)
    for times in (beats.fetal_times, beats.maternal_times):
        assert np.all(np.diff(times) > 0)
        assert np.all((times >= 0) & (times <= 15000 / fs + 1e-3))
    assert np.all((beats.confidence >= least - 1e-6) & (beats.confidence <= 1))


@pytest.mark.parametrize(("condition", "floor"), [("Four leads", 0.99), ("Loose leads", 0.93)])
def test_accuracy_on_the_challenge_records(data, condition, floor):
    records = conditions.read_records(data / "cinc2013")
    pooled, delays = live.run(records, conditions.CONDITIONS[condition])
    assert pooled.f1 >= floor
    assert delays.max() <= 1.5
