"""The core against its NumPy reference: stage by stage, and then by the beats."""

import numpy as np
import pytest
from detector_cases import FS, assert_same_beats, conditions, f1, rhythms, simulate, typical
from numpy.testing import assert_allclose

import fecg
from fecg._core import detector
from fecg.reference.detector.conditioning import condition
from fecg.reference.detector.pipeline import analyze_window

SIMULATED = [
    {"duration": 5},
    {"fs": 125},
    {"fs": 333.3},
    {"fs": 20_000, "duration": 6},
    {"leads": 1, "snr": 5},
    {"leads": 8},
]


def agreed(recording, slack=1, same_reasons=True, **options):
    """The reference's result, once it is known to be the core's."""
    core, reference = (
        fecg.analyze(recording, **options),
        fecg.reference.analyze(recording, **options),
    )
    assert_same_beats(core, reference, 5e-4 * slack)
    assert_allclose(core.maternal_times, reference.maternal_times, rtol=0, atol=5e-4)
    # The judge's chance scales every beat, and the core asks it again of a fetus that is in doubt.
    shares = [result.confidence / result.confidence.max() for result in (core, reference)]
    assert np.quantile(np.abs(np.subtract(*shares)), 0.9) < 0.02 * slack
    assert_allclose(core.lead_quality, reference.lead_quality, atol=1e-3)
    if same_reasons:
        assert [gap.reason for gap in core.gaps] == [gap.reason for gap in reference.gaps]
    assert_allclose([gap[:2] for gap in core.gaps], [gap[:2] for gap in reference.gaps], atol=1e-3)
    for field in ("leads_used", "fs", "samples", "method", "options"):
        assert getattr(core, field) == getattr(reference, field)
    return reference


def assert_stages_agree(recording):
    signals = recording.signals[recording.indices("abdominal")]
    core = detector.stages(signals, recording.fs)
    span = range(core["conditioned"].shape[1])
    leads = condition(list(signals), len(signals), recording.fs, span)
    found = analyze_window(leads)
    residual, beats = found.residual, found.train.beats
    for stage, reference, tolerance in [
        ("conditioned", leads.signal, 0.002),
        ("band", found.band.signal, 0.002),
        ("residual", residual.raw, 0.02),
        ("whitened", residual.weighted, 0.05),
    ]:
        error = np.linalg.norm(core[stage] - reference) / np.linalg.norm(reference)
        assert error < tolerance, stage
    assert_allclose(core["maternal"], found.mother.times, rtol=0, atol=0.12)
    assert_allclose(core["fetal"], beats.time[beats.chance >= 0.5], rtol=0, atol=0.12)


# A beat of hers that lies under a taller fetal one is mostly cancelled with it, and the two sides
# may then place it differently. They do with seeds 0 and 1.
@pytest.mark.parametrize(
    ("rhythm", "seed"),
    [("Bigeminy", 0), ("Maternal ectopics, 15%", 0), *(("Taller, at 60 bpm", k) for k in (2, 3))],
)
def test_each_stage_on_abnormal_rhythms(rhythm, seed):
    assert_stages_agree(rhythms.simulate(rhythm, seed=seed).recording)


@pytest.mark.parametrize("options", SIMULATED, ids=lambda options: ", ".join(options))
def test_each_stage_on_simulated_recordings(options):
    assert_stages_agree(simulate(**{"duration": 20, **options}).recording)


def test_each_stage_and_the_beats_on_missing_flat_and_humming_leads():
    signals = typical()[0].copy()
    signals[1] += 50 * signals.std() * np.sin(2 * np.pi * 60.2 * np.arange(signals.shape[1]) / FS)
    signals[:, 2500:4000] = np.nan
    signals[0, 500:504] = np.inf
    signals[2, 5000:] = 7
    signals[3] = np.nan
    assert_stages_agree(fecg.Recording(signals, FS))
    # Only the core tells a gap of missing samples from one of doubtful beats.
    assert agreed(fecg.Recording(signals, FS), same_reasons=False).gaps


@pytest.mark.parametrize("name", conditions.CONDITIONS)
def test_each_stage_on_a_real_record_in_each_condition(data, name):
    record = conditions.read_record(data / "cinc2013" / "a22")
    assert_stages_agree(conditions.CONDITIONS[name](record)[0])


@pytest.mark.parametrize(
    ("rhythm", "seed"),
    [("Bigeminy", 0), ("Pauses", 0), ("Maternal ectopics, 15%", 0), ("Taller, at 60 bpm", 2)],
)
def test_the_same_beats_in_abnormal_rhythms(rhythm, seed):
    case = rhythms.simulate(rhythm, seed=seed)
    assert f1(case.fetal_times, agreed(case.recording).fetal_times) > 0.98


# A fetus that turns is not among these, because the reference does not search for it again.
@pytest.mark.parametrize(
    "options",
    [*SIMULATED, {"duration": 80}, {"chest_leads": 2}, {"leads": 24}],
    ids=lambda options: ", ".join(options),
)
def test_the_same_beats_in_simulated_recordings(options):
    case = simulate(**{"duration": 20, **options})
    assert f1(case.fetal_times, agreed(case.recording).fetal_times) > 0.95


def test_the_same_beats_with_chosen_leads_and_min_confidence():
    recording = simulate(20).recording
    every = agreed(recording, leads=[0, 2, 3], min_confidence=0.3)
    limit = float(np.median(every.confidence))
    strict = fecg.reference.analyze(recording, leads=[0, 2, 3], min_confidence=limit)
    assert strict.fetal_times.tolist() == every.fetal_times[every.confidence >= limit].tolist()
    assert strict.gaps


@pytest.mark.parametrize("condition", conditions.CONDITIONS)
@pytest.mark.parametrize("name", ["a01", "a22"])
def test_the_same_beats_in_challenge_records_in_each_condition(data, name, condition):
    record = conditions.read_record(data / "cinc2013" / name)
    agreed(conditions.CONDITIONS[condition](record)[0])


# NInFEA's two are short and faint, and there the beats of the two sides differ by up to 1.2 ms.
@pytest.mark.parametrize(
    ("name", "slack"), [("ninfea/9", 3), ("ninfea/12", 3), ("daisy/foetal_ecg.dat", 1)]
)
def test_the_same_beats_in_real_recordings_with_chest_leads(data, name, slack):
    agreed(fecg.read(data / name), slack=slack)


def test_the_reference_leaves_a_gap_where_the_signal_is_missing():
    signals, times = typical()[:2]
    signals = signals.copy()
    signals[:, 1250:2250] = np.nan
    found = fecg.reference.analyze(signals, FS)
    assert [gap[:2] for gap in found.gaps] == [pytest.approx((5, 9), abs=0.6)]
    assert f1(times[(times < 5) | (times > 9)], found.fetal_times) > 0.95


@pytest.mark.parametrize(
    "signals",
    [
        lambda: np.zeros((12, 2500), np.int16),
        lambda: np.random.default_rng(0).normal(size=(2, 2500)),
        lambda: simulate(15, fetus=None).recording.signals,
    ],
    ids=["flat", "noise", "mother alone"],
)
def test_the_reference_is_silent_without_a_fetus(signals):
    core, found = fecg.analyze(signals(), FS), fecg.reference.analyze(signals(), FS)
    assert len(core.fetal_times) == len(found.fetal_times) == 0
    assert_allclose(core.maternal_times, found.maternal_times, rtol=0, atol=5e-4)
    assert_allclose(core.lead_quality, found.lead_quality, atol=1e-3)
    assert [gap[:2] for gap in found.gaps] == [pytest.approx((0, found.duration))]


def test_the_reference_refuses_what_the_core_refuses():
    with pytest.raises(ValueError, match="fs is 50 Hz"):
        fecg.reference.analyze(typical()[0], 50)
    with pytest.raises(ValueError, match="min_confidence is 2"):
        fecg.reference.analyze(typical()[0], FS, min_confidence=2)
