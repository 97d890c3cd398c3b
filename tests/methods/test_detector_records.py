"""Floors on real recordings."""

import subprocess
import sys

import numpy as np
import pytest
from detector_cases import BENCHMARKS, assert_same_beats, assert_sound, between, conditions

import fecg

WELL_FILLED = 100  # beats in a tenth, from which it must be within 0.05
# Pooled F1 and precision.
FLOORS = {
    "Four leads": (0.995, 0.995),
    "Two leads": (0.99, 0.99),
    "One lead": (0.87, 0.98),
    "Muscle noise": (0.95, 0.98),
    "Loose leads": (0.97, 0.98),
    "Cheap device": (0.99, 0.99),
}


@pytest.fixture(scope="module")
def trials(data):
    records = conditions.read_records(data / "cinc2013")
    return {name: conditions.run(records, made) for name, made in conditions.CONDITIONS.items()}


@pytest.fixture(scope="module")
def every_trial(trials):
    return [trial for some in trials.values() for trial in some]


def coverage(result, start=0):
    return np.isfinite(result.heart_rate()[4 * start :]).mean()


@pytest.mark.parametrize("condition", conditions.CONDITIONS)
def test_challenge_records_hold_their_floors(trials, condition):
    pooled, (f1, precision) = conditions.pool(trials[condition]), FLOORS[condition]
    assert pooled.f1 >= f1
    assert pooled.precision >= precision


def test_confidence_is_the_share_of_right_beats(every_trial):
    tenths = conditions.calibration(every_trial)
    assert len(tenths) >= 4
    for tenth, count, stated, right in tenths:
        assert count < WELL_FILLED or -0.1 <= stated - right <= 0.05, tenth
        # However few its beats, no tenth may overstate by more than chance explains.
        assert stated - right <= 0.05 + 2 * np.sqrt(stated * (1 - stated) / count), tenth


def test_min_confidence_trades_coverage_for_precision(every_trial):
    steps = [conditions.pool(t.above(least) for t in every_trial) for least in (0.5, 0.8, 0.98)]
    assert np.all(np.diff([step.precision for step in steps]) > 0)
    assert np.all(np.diff([step.sensitivity for step in steps]) < 0)


def test_labours_agree_with_the_scalp_electrode(data):
    scores = []
    for path in sorted((data / "adfecgdb").glob("*.edf")):
        result = fecg.analyze(fecg.read(path))
        assert all(name.startswith("Abdomen") for name in result.leads_used)
        scores.append(fecg.score(fecg.read_beats(f"{path}.qrs"), result.fetal_times))
    assert np.mean([score.f1 for score in scores]) >= 0.993
    assert np.mean([score.rr_error for score in scores]) < 1e-3


def test_a_beat_on_the_border_between_two_filters_is_kept(data):
    result = fecg.analyze(fecg.read(data / "cinc2013" / "a10"))
    assert np.abs(result.fetal_times - 42.49).min() < 0.02
    assert not result.gaps


@pytest.mark.parametrize("name", ["a02", "a10", "a18", "a22"])
def test_real_beats_do_not_change_with_scale_sign_offset_or_lead_order(data, name):
    signals = fecg.read(data / "cinc2013" / name).signals.astype(float)
    changed = (signals * [[-1e-6], [3], [-0.5], [1e4]] + 40)[[3, 1, 0, 2]]
    assert_same_beats(fecg.analyze(signals, 1000), fecg.analyze(changed, 1000))


@pytest.mark.parametrize("number", [102, 699, 826, 900, 986])
def test_chest_leads_show_the_mother_and_no_fetus(data, number):
    recording = fecg.read(data / "nifecgdb" / f"ecgca{number}.edf")
    chest = recording.indices("chest")
    for leads in (chest, *chest):
        result = fecg.analyze(recording.signals[leads], recording.fs)
        assert not len(result.fetal_times)
        assert np.isfinite(result.maternal_heart_rate()).mean() > 0.95
        signals = np.atleast_2d(recording.signals[leads])
        live = fecg.Monitor(recording.fs, len(signals))
        pushes = live.push(signals), live.flush()
        assert not any(len(beats.fetal_times) for beats in pushes)
        assert len(pushes[0].maternal_times) > 0.8 * recording.duration


def test_ecgca986_is_followed_where_its_fetus_shows(data):
    result = fecg.analyze(fecg.read(data / "nifecgdb" / "ecgca986.edf"))
    assert_sound(result)
    assert coverage(result, start=40) > 0.9
    assert 120 < np.nanmedian(result.heart_rate()) < 170


def test_ecgca826_keeps_its_premature_beats(data):
    result = fecg.analyze(fecg.read(data / "nifecgdb" / "ecgca826.edf"))
    intervals = result.fetal_intervals() / np.nanmedian(result.fetal_intervals())
    assert coverage(result) > 0.9
    assert np.sum((intervals[:-1] < 0.85) & (intervals[1:] > 1.1)) >= 1


def test_arr_07_agrees_with_the_fetus_in_its_so_called_chest_lead(data):
    recording = fecg.read(data / "nifeadb" / "ARR_07")
    result = fecg.analyze(recording)
    assert_sound(result)
    assert coverage(result) > 0.9
    alone = fecg.analyze(recording.channels("chest"), recording.fs)
    assert fecg.score(result.fetal_times, alone.fetal_times).f1 > 0.85


def test_ninfea_12_is_steady_near_135_bpm(data):
    result = fecg.analyze(fecg.read(data / "ninfea" / "12"))
    assert coverage(result) > 0.8
    assert np.nanmax(np.abs(result.heart_rate() - 135)) < 10


def test_ninfea_9_is_a_bigeminy(data):
    result = fecg.analyze(fecg.read(data / "ninfea" / "9"))
    assert coverage(result) > 0.8
    changes = np.diff(result.fetal_intervals())
    assert np.mean((changes[1:] * changes[:-1] < 0) & (np.abs(changes[1:]) > 0.05)) > 0.7


def test_daisy_has_a_fetus_at_134_bpm_and_a_mother_at_81(data):
    result = fecg.analyze(fecg.read(data / "daisy" / "foetal_ecg.dat"))
    assert len(between(result.fetal_times, 0, 10)) == 22
    assert np.nanmean(result.heart_rate()) == pytest.approx(134, abs=2)
    assert np.nanmean(result.maternal_heart_rate()) == pytest.approx(81, abs=2)


def test_the_command_prints_its_three_tables(data, tmp_path):
    for path in (data / "cinc2013").glob("a22.*"):
        (tmp_path / path.name).write_bytes(path.read_bytes())
    command = [sys.executable, BENCHMARKS / "conditions.py", tmp_path]
    text = subprocess.run(command, capture_output=True, check=True, text=True).stdout
    found = fecg.analyze(fecg.read(tmp_path / "a22")).fetal_times
    assert (
        f"| Four leads | 1 | {fecg.score(fecg.read_beats(tmp_path / 'a22'), found).f1:.4f}" in text
    )
    assert "| 0.9 to 1.0 |" in text
    assert "| 0.99 |" in text
