import numpy as np
import pytest
from detector_cases import true_beats

import fecg
from fecg import separation
from fecg._results.extraction import average_beat
from fecg._signal import remove_mains
from fecg.reference import separation as reference
from fecg.simulation import Heart


def sinr(estimate, truth):
    """In dB. A lead's offset is not part of its ECG."""
    truth = truth - truth.mean(-1, keepdims=True)
    return 10 * np.log10(np.nansum(truth**2) / np.nansum((estimate - truth) ** 2))


@pytest.mark.parametrize(("leads", "fs"), [(1, 250), (4, 1000), (6, 333), (9, 2048)])
def test_the_kernel_matches_its_reference(leads, fs):
    made = fecg.simulate(
        12, fs, leads=leads, fetus=Heart(ectopics=0.1), mother=Heart(ectopics=0.1), seed=leads
    )
    signals, beats = made.recording.signals.copy(), true_beats(made)
    if leads == 6:
        signals[2, 500:900] = np.nan
        beats["fetal_times"] = np.delete(beats["fetal_times"], [0, 1, 9, 10, 11, 12])
    ours, theirs = (
        side.separate_by_beats(signals, fs, **beats) for side in (separation, reference)
    )
    for one, other in zip(ours, theirs, strict=True):
        np.testing.assert_allclose(one, other, atol=2e-3 * np.abs(other).max())


@pytest.mark.parametrize(
    ("leads", "fs"), [(1, 500), (2, 125), (4, 1000), (8, 250), (4, 4000), (20, 500)]
)
def test_both_hearts_are_recovered_from_any_number_of_leads_at_any_rate(leads, fs):
    made = fecg.simulate(30, fs, leads=leads, seed=1)
    parts = fecg.extract(made.recording, **true_beats(made))
    assert sinr(parts.fetal, made.fetal) > 12
    assert sinr(parts.maternal, made.maternal) > 17
    assert parts.gaps == parts.notes == ()


def test_it_works_from_the_detectors_beats():
    made = fecg.simulate(30, 500)
    assert sinr(fecg.extract(made.recording).fetal, made.fetal) > 15


def test_marks_that_are_off_by_a_few_milliseconds_are_aligned():
    made = fecg.simulate(20, 500)
    rng = np.random.default_rng(0)
    rough = {
        k: np.clip(t + 0.003 * rng.standard_normal(len(t)), 0, 20)
        for k, t in true_beats(made).items()
    }
    assert sinr(fecg.extract(made.recording, **rough).fetal, made.fetal) > 15


def test_wander_offsets_and_mains_cost_little():
    made = fecg.simulate(40, 500)
    t, size = np.arange(20_000) / 500, made.fetal.std()
    hum = 20 * np.sin(2 * np.pi * 50.13 * t) + 4 * np.sin(2 * np.pi * 150.39 * t + 1)
    wander = 50 * np.sin(2 * np.pi * 0.15 * t + np.arange(4)[:, None]) + 1e4
    wander += 5 * np.sin(2 * np.pi * 0.7 * t + np.arange(4)[:, None])
    spoiled = made.recording.signals + size * (wander + hum * np.array([[1], [-0.5], [0], [2]]))
    clean, dirty = (
        fecg.extract(x, 500, **true_beats(made)).fetal for x in (made.recording.signals, spoiled)
    )
    assert sinr(dirty, made.fetal) > sinr(clean, made.fetal) - 2


def test_the_harmonics_of_a_steady_heart_are_not_taken_for_mains():
    steady = {"fetus": Heart(rate=150, variability=0), "mother": Heart(rate=60, variability=0)}
    signals = fecg.simulate(20, 500, snr=np.inf, **steady).recording.signals
    kept = signals.copy()
    remove_mains(kept, 500)
    np.testing.assert_array_equal(kept, signals)


def test_missing_samples_stay_missing_and_spoil_nothing_else():
    made = fecg.simulate(40, 500)
    signals = made.recording.signals.copy()
    signals[0, 2000:7000] = signals[:, 12_000:12_300] = signals[3] = np.nan
    signals[1, ::997] = np.inf
    parts = fecg.extract(signals, 500, **true_beats(made))
    np.testing.assert_array_equal(np.isnan(parts.fetal), ~np.isfinite(signals))
    assert sinr(parts.fetal[:3], made.fetal[:3]) > 14
    assert np.isfinite(parts.average_beat.mean[:3]).all()
    assert np.isnan(parts.average_beat.mean[3]).all()


def test_a_huge_artefact_does_not_enter_the_other_beats():
    made = fecg.simulate(20, 500)
    signals = made.recording.signals.copy()
    signals[1, 5000:5100] += 300 * made.fetal.std()
    away = np.r_[:4000, 6000:10_000]
    assert (
        sinr(fecg.extract(signals, 500, **true_beats(made)).fetal[:, away], made.fetal[:, away])
        > 12
    )


def test_the_size_of_each_beat_is_followed():
    made = fecg.simulate(20, 500, snr=15, white_snr=20, breathing=0)
    times = made.fetuses[0].times
    sizes = np.random.default_rng(0).uniform(0.7, 1.3, len(times))
    fetal = (
        made.fetal
        * sizes[np.searchsorted(times[:-1] + 0.6 * np.diff(times), np.arange(10_000) / 500)]
    )
    found = fecg.extract(fetal + made.maternal + made.noise, 500, **true_beats(made)).fetal
    peaks = np.rint(times[1:-1] * 500).astype(int)
    heights = [np.linalg.norm(x[:, peaks], axis=0) for x in (found, fetal)]
    np.testing.assert_allclose(*heights, rtol=0.1)


def test_ectopic_beats_keep_their_own_shape():
    made = fecg.simulate(40, 500, fetus=Heart(ectopics=0.08), snr=10, white_snr=15)
    found = fecg.extract(made.recording, **true_beats(made)).fetal
    odd = made.fetuses[0].times[made.fetuses[0].ventricular]
    around = (
        np.rint(odd[(odd > 1) & (odd < 39)] * 500).astype(int)[:, None] + np.arange(-25, 25)
    ).ravel()
    assert sinr(found[:, around], made.fetal[:, around]) > 8


def test_a_ventricular_bigeminy_keeps_both_shapes():
    made = fecg.simulate(30, 500, fetus=Heart(ectopics=0.5), seed=2)
    found, fetus = fecg.extract(made.recording, **true_beats(made)).fetal, made.fetuses[0]
    for kind in fetus.ventricular, ~fetus.ventricular:
        marks = np.rint(fetus.times[kind][2:-2] * 500).astype(int)
        around = (marks[:, None] + np.arange(-25, 25)).ravel()
        part = found[:, around] - found[:, around].mean(axis=1, keepdims=True)
        assert sinr(part, made.fetal[:, around]) > 14


def t_qrs(beat, lead):
    mean, t = beat.mean[lead], beat.times
    level = mean - mean[(t < -0.13) | (t > 0.24)].mean()
    return level[(t > 0.11) & (t < 0.19)].mean() / np.ptp(mean[np.abs(t) < 0.04])


@pytest.mark.parametrize("seed", range(3))
def test_a_change_in_t_qrs_survives_to_within_a_tenth(seed):
    found, true = [], []
    for ratio in 0.1, 0.25:
        made = fecg.simulate(120, 500, fetus=Heart(t_qrs=ratio), seed=seed)
        exact = average_beat(made.fetal, made.fetuses[0].times, 500)
        lead = np.argmax([abs(t_qrs(exact, k)) * np.ptp(exact.mean[k]) for k in range(4)])
        found.append(t_qrs(fecg.extract(made.recording).average_beat, lead))
        true.append(t_qrs(exact, lead))
    assert found[1] - found[0] == pytest.approx(true[1] - true[0], rel=0.1)
    assert found[1] == pytest.approx(true[1], rel=0.1)


def test_the_averaged_beat_has_the_mean_and_spread_of_its_beats():
    sizes = np.array([1.0, 2, 3, 6])
    signals = np.zeros((2, 1500))
    signals[:, [250, 500, 750, 1000]] = sizes
    signals[1, 1000] = np.nan
    beat = average_beat(signals, np.array([1.0, 2, 3, 4]), 250)
    at_mark = beat.times == 0
    assert (beat.count, beat.times[0], beat.times[-1]) == (4, -0.4, 0.6)
    np.testing.assert_allclose(beat.mean[:, at_mark].ravel(), [3, 2])
    np.testing.assert_allclose(beat.std[:, at_mark].ravel(), [sizes.std(ddof=1), 1])


def test_a_stretch_without_a_fetus_is_a_gap_of_zeros():
    made = fecg.simulate(60, 500)
    signals = made.recording.signals.copy()
    signals[:, 10_000:20_000] -= made.fetal[:, 10_000:20_000]
    parts = fecg.extract(signals, 500)
    assert any(gap.start < 23 and gap.stop > 37 for gap in parts.gaps)
    assert not parts.fetal[:, 11_500:18_500].any()
    assert "No fetus is visible for" in parts.notes[0]
    assert sinr(parts.fetal[:, :8000], made.fetal[:, :8000]) > 12


def test_beats_given_for_a_fetus_that_is_not_there_yield_almost_nothing():
    made = fecg.simulate(20, 500)
    found = fecg.extract(made.maternal + made.noise, 500, **true_beats(made)).fetal
    assert found.var() < 0.02 * made.fetal.var()


def test_on_a_labour_recording_the_extracted_beats_are_those_of_the_scalp_lead(data):
    parts = fecg.extract(fecg.read(data / "adfecgdb/r01.edf", stop=60))
    marks = fecg.read_beats(data / "adfecgdb/r01.edf.qrs")
    near = np.zeros(60_000, bool)
    near[
        np.rint(marks[(marks > 0.1) & (marks < 59.9)] * 1000).astype(int)[:, None]
        + np.arange(-40, 41)
    ] = True
    lead = np.abs(parts.fetal[parts.fetal.var(1).argmax()])[500:-500]
    assert lead[~near[500:-500]].max() < 0.5 * np.quantile(lead[near[500:-500]], 0.95)


@pytest.mark.parametrize("fs", [1000, 1499, 2048, 9001])
def test_fast_input_keeps_its_timing_and_its_missing_samples(fs):
    made = fecg.simulate(8.003, fs, snr=30, white_snr=40)
    signals = made.recording.signals.copy()
    signals[1, [0, 1001, 1002, -1]] = np.nan
    beats = {"fetal_times": made.fetal_times, "maternal_times": made.maternal_times}
    parts = fecg.extract(signals, fs, **beats)
    np.testing.assert_array_equal(np.isnan(parts.fetal), np.isnan(signals))
    slopes = [np.nan_to_num(np.diff(x)).ravel() for x in (parts.fetal, made.fetal)]
    assert np.corrcoef(slopes)[0, 1] > 0.97
