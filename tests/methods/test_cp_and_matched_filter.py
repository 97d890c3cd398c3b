import dataclasses

import numpy as np
import pytest
from detector_cases import NO_SIGNAL

import fecg
from fecg._base.detection import Detection
from fecg._signal import judged
from fecg.reference import matched_filter as matched_filter_reference
from fecg.reference import tensor as tensor_reference
from fecg.simulation import Heart

BOTH = pytest.mark.parametrize("method", ["cp", "matched_filter"])


def f1(truth, result):
    return fecg.score(truth, result.fetal_times).f1


def challenge_record(data, name):
    path = data / "cinc2013" / name
    return fecg.read(path), fecg.read_beats(path)


@pytest.fixture(scope="module")
def sim():
    return fecg.simulate(30, snr=10, white_snr=15)


@pytest.mark.parametrize(("name", "leads"), [("a22", [0, 1, 2, 3]), ("a12", [0, 1])])
@pytest.mark.parametrize("options", [{}, {"rank": 2}])
def test_cp_solves_its_papers_examples(data, name, leads, options):
    recording, beats = challenge_record(data, name)
    assert f1(beats, fecg.analyze(recording, method="cp", leads=leads, **options)) >= 0.95


@pytest.mark.parametrize(
    ("method", "options", "floor"),
    [("cp", {}, 0.85), ("matched_filter", {}, 0.95), ("matched_filter", {"adaptive": False}, 0.85)],
)
def test_accuracy_on_the_first_challenge_records(data, method, options, floor):
    pairs = [challenge_record(data, f"a{number:02}") for number in range(1, 9)]
    scores = [f1(beats, fecg.analyze(each, method=method, **options)) for each, beats in pairs]
    assert np.mean(scores) >= floor


@pytest.mark.parametrize(
    ("method", "reference"),
    [("cp", tensor_reference), ("matched_filter", matched_filter_reference)],
)
def test_the_method_on_the_references_finds_the_same_beats(sim, method, reference):
    signals = sim.recording.signals[:2, :18_000]
    ours, theirs = fecg.analyze(signals, 1000, method=method), reference.analyze(signals, 1000)
    assert len(ours.fetal_times) > 30
    np.testing.assert_allclose(ours.fetal_times, theirs.fetal_times, atol=1e-3)
    np.testing.assert_array_equal(ours.maternal_times, theirs.maternal_times)


@BOTH
@pytest.mark.parametrize(("fs", "scale"), [(125, 1e-6), (257.3, 1e300), (2048, 1e-300)])
def test_any_rate_and_unit_will_do(method, fs, scale):
    sim = fecg.simulate(20.37, fs, snr=10, white_snr=15)
    result = fecg.analyze(scale * (sim.recording.signals + 1e4), fs, method=method)
    assert f1(sim.fetal_times, result) > 0.93
    assert fecg.score(sim.maternal_times, result.maternal_times).f1 > 0.97


@BOTH
def test_blocks_join_without_losing_or_doubling_a_beat(method):
    sim = fecg.simulate(155.5, 250, leads=3, snr=15, white_snr=20)
    result = fecg.analyze(sim.recording, method=method, threads=1)
    assert f1(sim.fetal_times, result) > 0.98
    assert np.diff(result.fetal_times).min() > 0.3
    assert fecg.score(sim.maternal_times[1:-1], result.maternal_times).false_negatives == 0
    assert np.diff(result.maternal_times).min() > 0.6
    again = fecg.analyze(sim.recording, method=method, threads=3)
    np.testing.assert_array_equal(result.fetal_times, again.fetal_times)


@BOTH
@pytest.mark.parametrize("junk", ["missing", "rail", "noise"])
@pytest.mark.parametrize("lead", [0, 2])
def test_losing_a_lead_loses_few_beats(sim, method, junk, lead):
    signals = sim.recording.signals.copy()
    noise = 20 * signals.std() * np.random.default_rng(0).standard_normal(10_000)
    signals[lead, 10_000:20_000] = {"missing": np.nan, "rail": 1e4, "noise": noise}[junk]
    assert f1(sim.fetal_times, fecg.analyze(signals, 1000, method=method)) > 0.9


@BOTH
def test_a_stretch_without_signal_is_one_gap_with_no_beats(sim, method):
    signals = sim.recording.signals.copy()
    signals[:, 12_000:18_000] = np.nan
    result = fecg.analyze(signals, 1000, method=method)
    gap = max(result.gaps, key=lambda gap: gap.stop - gap.start)
    assert gap == (pytest.approx(12, abs=1), pytest.approx(18, abs=1), NO_SIGNAL)
    assert not (np.abs(result.fetal_times - 15) < 3).any()
    assert f1(sim.fetal_times[np.abs(sim.fetal_times - 15) > 3], result) > 0.93


@BOTH
def test_flat_leads_give_no_beats(method):
    result = fecg.analyze(np.full((2, 6000), 7, np.int16), 1000, method=method)
    assert len(result.fetal_times) == len(result.maternal_times) == 0
    assert result.gaps == ((0, 6, NO_SIGNAL),)


def test_the_matched_filter_works_on_one_lead(data):
    recording, beats = challenge_record(data, "a04")
    result = fecg.analyze(recording, method="matched_filter", leads=3)
    assert f1(beats, result) > 0.97
    assert result.lead_quality.shape == (1, 60)


@BOTH
def test_chest_leads_give_no_fetus(data, method):
    for path in sorted((data / "nifecgdb").glob("*.edf")):
        chest = fecg.read(path).channels("chest")[:, :60_000]
        assert len(fecg.analyze(chest, 1000, method=method).fetal_times) == 0, path.name


@BOTH
def test_noise_and_a_mother_alone_give_no_fetus(method):
    rng = np.random.default_rng(0)
    spikes = np.convolve(rng.random(30_000) < 0.004, np.hanning(25), "same")
    inputs = [
        rng.standard_normal((2, 30_000)),
        rng.standard_normal(30_000).cumsum(),
        spikes + 0.02 * rng.standard_normal(30_000),
        fecg.simulate(30, leads=2, fetus=None, mother=Heart(rate=135), snr=20).recording.signals,
        fecg.simulate(30, fetus=None, mother=Heart(rate=190), snr=20).recording.signals,
        fecg.simulate(40, fetus=None, mother=Heart(ectopics=0.3), snr=20).recording.signals,
    ]
    for signals in inputs:
        result = fecg.analyze(signals, 1000, method=method)
        assert len(result.fetal_times) == 0
        assert sum(gap.stop - gap.start for gap in result.gaps) == pytest.approx(result.duration)


@BOTH
def test_beats_stop_where_the_fetus_fades(method):
    sim = fecg.simulate(60, snr=10, white_snr=15)
    signals = sim.recording.signals - sim.fetal * (np.arange(60_000) > 35_000)
    result = fecg.analyze(signals, 1000, method=method)
    assert result.fetal_times[-1] < 36
    assert f1(sim.fetal_times[sim.fetal_times < 35], result) > 0.9


def judge(sim, times):
    return judged(sim.recording, Detection(times, np.ones(len(times)), sim.maternal_times), 1)


def test_the_verdict_keeps_the_true_beats_as_they_are(sim):
    found = judge(sim, sim.fetal_times)
    assert np.abs(found.fetal_times[:, None] - sim.fetal_times).min(1).max() < 1e-5
    assert len(found.fetal_times) >= len(sim.fetal_times) - 2
    assert np.median(found.confidence) > 0.9


def test_the_verdict_refuses_the_mothers_beats_and_a_made_up_rhythm(sim):
    for times in (sim.maternal_times, np.arange(0.3, 29, 0.37)):
        assert len(judge(sim, times).fetal_times) == 0


def test_the_verdict_puts_a_gap_where_a_missed_beat_would_halve_the_rate(sim):
    gaps = judge(sim, np.delete(sim.fetal_times, 40)).gaps
    assert any(gap.start < sim.fetal_times[40] < gap.stop for gap in gaps)


@pytest.mark.parametrize(("fs", "duration"), [(1000, 30), (257.3, 100.4)])
def test_extraction_splits_the_input_into_the_mother_and_the_residue(fs, duration):
    sim = fecg.simulate(duration, fs, snr=20, white_snr=20)
    signals = sim.recording.signals.copy()
    signals[1, 500:520] = np.nan
    parts = fecg.extract(signals, fs, method="cp")
    np.testing.assert_allclose(parts.fetal + parts.maternal, signals, atol=1e-9)
    assert np.nanstd(parts.maternal - sim.maternal) < 0.3 * sim.maternal.std()
    assert f1(sim.fetal_times, parts) > 0.95


def test_extraction_uses_the_callers_beats(sim):
    early = sim.maternal_times[sim.maternal_times < 15]
    parts = fecg.extract(sim.recording, method="cp", maternal_times=early, fetal_times=[1, 1.4])
    np.testing.assert_array_equal(parts.maternal_times, early)
    assert parts.fetal_times.tolist() == [1, 1.4]
    assert parts.maternal[:, :15_000].std() > 0.8 * sim.maternal.std()
    assert not parts.maternal[:, 16_000:].any()


def test_other_channels_stay_out(sim):
    roles = ["abdominal", "scalp", "abdominal", "abdominal"]
    parts = fecg.extract(dataclasses.replace(sim.recording, roles=roles), method="cp")
    np.testing.assert_allclose(parts.fetal + parts.maternal, sim.recording.signals[[0, 2, 3]])
