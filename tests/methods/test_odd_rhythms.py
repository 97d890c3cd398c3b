"""Odd rhythms and faint fetuses are followed as they are, in a recording and in a stream."""

import json

import numpy as np
import pytest
from detector_cases import FS, between, f1, missed, rhythms, simulate
from scipy import signal

import fecg
from fecg.cli import main
from fecg.simulation import Heart

planted = rhythms.planted_rhythms
DETECTORS = pytest.mark.parametrize("detect", [rhythms.analyzed, rhythms.monitored])


def label_f1(case, found, label, start):
    true = case.fetal_times[case.fetuses[0].labels == label]
    return f1(true[true > start], found.times[(found.labels == label) & (found.times > start)])


@DETECTORS
@pytest.mark.parametrize("pattern", ["NV", "NNV", "NNNNNNV", "NS", "NNS", "NNNNNNS"])
def test_early_beats_are_found_and_labelled(pattern, detect):
    cases = [simulate(60, fetus=Heart(pattern=pattern), seed=seed) for seed in range(5)]
    scores = [label_f1(case, detect(case.recording), pattern[-1], 20) for case in cases]
    assert np.median(scores) > 0.95


@pytest.mark.parametrize("seed", range(4))
def test_a_monitor_learns_a_second_shape_that_begins_while_it_follows(seed):
    case = simulate(80, fetus=Heart(pattern="N" * 70 + "NV" * 70), seed=seed)
    found = rhythms.monitored(case.recording)
    assert label_f1(case, found, "V", 50) > 0.9
    assert f1(between(case.fetal_times, 10, 29), between(found.times, 10, 29)) > 0.98


def test_a_monitor_tells_a_pause_from_a_loss():
    intervals = 0.43 + 0.01 * np.sin(np.arange(130) / 5)
    intervals[[50, 90]] = 2.1, 2.9
    case = simulate(60, fetus=Heart(times=np.cumsum(intervals)), snr=5)
    beats = fecg.Monitor(fs=FS, leads=4).push(case.recording.signals)
    long = beats.preceding_intervals[beats.preceding_intervals > 1]
    assert long == pytest.approx([2.1, 2.9], abs=0.01)


def test_the_monitor_command_prints_the_labels(tmp_path, capsys):
    case = simulate(60, fetus=Heart(pattern="NNNVNNNS"), snr=5)
    fecg.io.write(case.recording, tmp_path / "a.edf")
    assert main(["monitor", str(tmp_path / "a.edf"), "--speed", "max"]) == 0
    lines = map(json.loads, capsys.readouterr().out.splitlines())
    assert "NNNVNNNS" * 2 in "".join(line["label"] for line in lines)


def test_extract_keeps_the_ventricular_beats_that_it_finds_itself():
    case = simulate(60, fetus=Heart(pattern="NNNNNNV"), snr=5)
    peaks = np.rint(FS * case.fetal_times[case.fetuses[0].ventricular][1:-1]).astype(int)
    around = (peaks[:, None] + np.arange(-10, 11)).ravel()
    found, true = fecg.extract(case.recording).fetal[:, around], case.fetal[:, around]
    assert np.sum(found * true) / np.sum(true**2) == pytest.approx(1, abs=0.15)


def share_followed(data, make):
    names = "a07", "a08", "a13", "a22", "a46", "a01", "a05", "a15", "a19", "a24"
    hosts = filter(None, (planted.host_of(data / "cinc2013" / f"{name}.hea") for name in names))
    cases = [make(host) for host in hosts]
    assert len(cases) >= 6
    return np.mean([f1(c.times, rhythms.analyzed(c.recording).times) > 0.96 for c in cases])


@pytest.mark.parametrize(
    "rhythm", ["Ventricular bigeminy", "Ventricular trigeminy", "3:2 Wenckebach"]
)
def test_they_are_followed_on_real_backgrounds(data, rhythm):
    assert share_followed(data, lambda host: planted.plant(host, rhythm)) >= 0.8


def test_a_broad_qrs_at_a_normal_rate_is_not_taken_for_a_second_adult(data):
    def broadened(host):
        qrs = signal.resample(host.qrs, 197, axis=1)  # half as wide again
        return planted.plant(host._replace(qrs=qrs), "Sinus rhythm")

    assert share_followed(data, broadened) >= 0.8


def faint(seed, height, **options):
    """Five minutes, of which the first shows the fetus plainly."""
    case = simulate(300, seed=seed, **options)
    gain = np.where(np.arange(case.fetal.shape[1]) < 55 * FS, 0.3, height)
    return case.recording.signals + (gain - 1) * case.fetal, case.fetal_times


def test_a_shape_seen_in_one_minute_helps_to_find_it_in_the_others():
    whole, apart = [], []
    for seed, height in enumerate(np.linspace(0.155, 0.165, 16)):  # where a minute alone fails
        signals, times = faint(seed, height, fetus=Heart(rate=65))
        found = fecg.analyze(signals, FS).fetal_times
        whole.append(f1(times[times > 70], found[found > 70]))
        later = fecg.analyze(signals[:, round(70 * FS) :], FS).fetal_times
        apart.append(f1(times[times > 70], later + 70))
    assert np.mean(whole) > np.mean(apart) + 0.05


@pytest.mark.parametrize("seed", range(6))
def test_a_known_shape_invents_no_beat_once_the_fetus_has_stopped(seed):
    beats = np.cumsum(0.43 + 0.01 * np.sin(np.arange(130) / 5))
    found = fecg.analyze(faint(seed, 0.3, fetus=Heart(times=beats))[0], FS).fetal_times
    assert not len(between(found, 64, 300))


@pytest.mark.parametrize("seed", range(4))
def test_a_dropped_beat_is_not_filled_in_with_confidence(seed):
    case = simulate(60, fetus=Heart(pattern="N" * 9 + "P"), seed=seed)
    found = rhythms.monitored(fecg.Recording(case.recording.signals - 0.5 * case.fetal, FS))
    sure = found.times[found.confidence >= 0.9]
    assert len(sure) > 50
    assert len(missed(sure, case.fetal_times)) <= 2
