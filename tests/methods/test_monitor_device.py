"""What a device needs of the monitor: lost packets, leads that are off, and no stale rate."""

import copy
import pickle

import numpy as np
import pytest
from numpy.testing import assert_array_equal

import fecg

FS = 250


@pytest.fixture(scope="module")
def case():
    return fecg.simulate(60, FS, snr=6)


@pytest.fixture
def counts(case):
    signals = case.recording.signals
    return (5000 + 2000 * signals / np.abs(signals).max()).astype(np.int16)


def times(pushes):
    return np.concatenate([beats.fetal_times for beats in pushes])


@pytest.mark.parametrize("packet", [5, 10])
def test_lost_packets_of_integers_count_as_missing(case, counts, packet):
    packets = np.split(counts, 60 * FS // packet, axis=1)
    lost = np.random.default_rng(0).random(len(packets)) < 0.05
    monitor = fecg.Monitor(FS, 4)
    pairs = zip(packets, lost, strict=True)
    found = times(monitor.push_lost(packet) if gone else monitor.push(x) for x, gone in pairs)
    missing = np.where(np.repeat(lost, packet), np.nan, counts)
    assert_array_equal(found, fecg.Monitor(FS, 4).push(missing).fetal_times)
    assert monitor.time == 60
    truth = case.fetal_times
    assert fecg.score(truth[(truth > 10) & (truth < 58.5)], found[found > 10]).f1 > 0.95


def test_a_lead_that_is_off_counts_as_missing(counts):
    monitor, pushes = fecg.Monitor(FS, 4), []
    for index, block in enumerate(np.split(counts, 3, axis=1)):
        monitor.set_lead_off(2, index == 1)
        pushes.append(monitor.push(block))
        assert monitor.state == "tracking"
        assert (monitor.lead_quality[2] == 0) == (index == 1)
    missing = counts.astype(float)
    missing[2, 20 * FS : 40 * FS] = np.nan
    assert_array_equal(times(pushes), fecg.Monitor(FS, 4).push(missing).fetal_times)


@pytest.mark.parametrize("delay", [0.7, 1.5, 5])
@pytest.mark.parametrize("fault", ["zero", "held", "rail", "both rails", "last bit", "lost", "off"])
def test_the_rates_go_within_a_second_of_the_signal_and_come_back_with_it(counts, fault, delay):
    monitor, start, stop = fecg.Monitor(FS, 4, delay=delay), 20 * FS, 28 * FS
    monitor.push(counts[:, :start])
    assert monitor.fetal_rate > 100
    assert monitor.reason is None
    held, ticks = counts[:, start, None], np.arange(stop - start)
    dead = {
        "zero": 0,
        "rail": 32767,
        "both rails": np.where(np.sin(2 * np.pi * 50.1 * ticks / FS) > 0, 32767, -32768),
        "last bit": held + np.random.default_rng(0).integers(0, 2, (4, len(ticks))),
        "off": counts[:, start:stop],
    }.get(fault, held)
    for lead in range(4):
        monitor.set_lead_off(lead, fault == "off")
    for block in np.split(np.broadcast_to(dead, (4, len(ticks))), 200, axis=1):
        monitor.push_lost(10) if fault == "lost" else monitor.push(block)
        if monitor.time == 21:
            assert monitor.reason == "the leads are missing or flat"
        if monitor.time >= 21:
            assert monitor.state == "signal lost"
            assert np.isnan([monitor.fetal_rate, monitor.maternal_rate]).all()
    for lead in range(4):
        monitor.set_lead_off(lead, False)
    monitor.push(counts[:, stop:])
    assert monitor.fetal_rate == pytest.approx(140, rel=0.1)


def test_the_reason_tells_what_is_lacking():
    alone = fecg.simulate(20, FS, fetus=None).recording.signals
    noise = np.random.default_rng(0).standard_normal(alone.shape)
    for signals, words in [
        (alone[:, : 2 * FS], "too little signal"),
        (alone, "no fetal rhythm"),
        (noise, "not even the mother's"),
        (0 * noise, "missing or flat"),
    ]:
        monitor = fecg.Monitor(FS, 4)
        monitor.push(signals)
        assert monitor.state == "learning"
        assert words in monitor.reason


@pytest.mark.parametrize("value", [-1, 10**30, 1.5, None])
def test_an_absurd_count_or_lead_is_refused(value):
    monitor = fecg.Monitor(FS, 4)
    with pytest.raises((ValueError, TypeError), match="samples"):
        monitor.push_lost(value)
    with pytest.raises((ValueError, TypeError), match="lead"):
        monitor.set_lead_off(value)
    assert monitor.time == 0


@pytest.mark.parametrize("copied", [copy.copy, copy.deepcopy, pickle.dumps])
def test_no_copy_shares_a_monitors_state(copied):
    with pytest.raises(TypeError, match="one for each stream"):
        copied(fecg.Monitor(500, 4))
