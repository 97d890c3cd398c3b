import itertools
import math
import re

import numpy as np
import pytest
from known_beats import analysis_of
from scipy.signal import welch

import fecg
from fecg.measures._variability import USUAL_EXCESS

NOISE = np.random.default_rng(1).normal(size=3000)


def of(milliseconds):
    times = np.cumsum(np.r_[0, milliseconds]) / 1000
    return analysis_of(times, times[-1]).measures()


def test_odd_beats_leave_the_normal_measures_alone():
    clean = 430 + 2 * NOISE[:600]
    odd = clean.copy()
    odd[100:102] += [-120, 120]  # a premature beat and its pause
    odd[200] -= 100  # one that resets the rhythm
    odd[300] *= 1.8  # a blocked or missed beat
    odd[400:402] += [30, -30]  # a mark that lies late
    found, truth = of(odd), of(clean)
    assert (found.excluded_intervals, found.ectopic_beats) == (7, 2)
    assert (truth.excluded_intervals, truth.ectopic_beats) == (0, 0)
    assert (found.nn_rmssd_ms, found.nn_sdnn_ms) == pytest.approx(
        (truth.rmssd_ms, truth.sdnn_ms), 0.02
    )
    assert (found.rmssd_ms, found.sdnn_ms) == (found.nn_rmssd_ms, found.nn_sdnn_ms)


@pytest.mark.parametrize(("field", "odd"), [("labels", "V"), ("labels", "Q"), ("confidence", 0.7)])
def test_a_beat_that_is_on_time_but_odd_or_unsure_has_no_normal_interval(field, odd):
    times, marked = np.arange(1, 150) * 0.4, np.arange(149) % 10 == 5
    fields = {field: np.where(marked, odd, "N" if field == "labels" else 1)}
    found = analysis_of(times + 0.01 * marked, 60, **fields).measures()
    assert (found.excluded_intervals, found.rmssd_ms) == pytest.approx((30, 0), abs=1e-6)


def jittered(spread, jitter, **fields):
    """The measures of intervals of that `spread`, without and with so many ms of `jitter`."""
    times = np.cumsum(430 + spread * NOISE) / 1000
    shaken = times + np.random.default_rng(2).normal(0, jitter / 1000, len(times))
    fields = {"timing_error": np.full(len(times), jitter / 1000 / math.sqrt(USUAL_EXCESS))} | fields
    duration = times[-1] + 0.2
    return analysis_of(times, duration).measures(), analysis_of(
        shaken, duration, **fields
    ).measures()


def test_jitter_is_taken_out_of_the_powers():
    truth, found = jittered(4, 0.9)
    _, plain = jittered(4, 0.9, timing_error=())
    for read in (lambda m: m.rmssd_ms, lambda m: m.sdnn_ms, lambda m: m.variability().hf_ms2):
        assert read(found) == pytest.approx(read(truth), 0.02)
        assert read(plain) > 1.04 * read(truth)


def test_a_measure_that_jitter_rules_is_withheld_with_its_bound():
    truth, found = jittered(0.8, 2)
    assert (found.rmssd_ms, found.sdnn_ms) == (None, None)
    assert re.search(r"at most 5\.\d ms.*jitter", found.unavailable["rmssd_ms"])
    wanting = found.variability().unavailable
    assert wanting.keys() >= {"pnn5", "sample_entropy", "hf_ms2", "deceleration_capacity_ms"}
    assert found.stv_ms < truth.stv_ms + 0.3


def test_the_marks_of_another_method_are_not_taken_as_exact():
    assert jittered(0.8, 2, method="cp", timing_error=np.full(3000, 2e-4))[1].rmssd_ms is None
    truth, found = jittered(15, 2, method="cp", timing_error=())
    assert found.rmssd_ms == pytest.approx(truth.rmssd_ms, 0.03)


def test_a_lively_rhythm_and_a_steep_fall_are_normal():
    lively = 430 + 10 * NOISE[:300]
    assert of(np.r_[lively, np.linspace(430, 800, 20), lively + 370]).excluded_intervals == 0


def test_a_bigeminy_has_no_normal_variability():
    found = of(np.tile([300, 500], 100))
    assert (found.ectopic_beats, found.nn_rmssd_ms) == (100, None)


@pytest.mark.parametrize(("name", "normal"), [("r01", 3.8), ("r08", 4.4)])
def test_a_few_jumps_do_not_rule_a_real_record(data, name, normal):
    found = fecg.analyze(fecg.read(data / f"adfecgdb/{name}.edf")).measures()
    assert found.nn_rmssd_ms == pytest.approx(normal, abs=0.4)


def test_pnn5_counts_changes_over_5_ms():
    assert of(np.r_[np.tile([400, 405, 411, 406], 50), 400]).variability().pnn5 == 0.5


@pytest.mark.parametrize(("hertz", "band"), [(0.08, 0), (0.3, 1), (0.85, 2)])
def test_a_sine_puts_half_its_squared_amplitude_in_its_band(hertz, band):
    def sine(step):
        return 400 + 6 * np.sin(2 * np.pi * hertz * np.arange(0, 400, step))

    for measures in of(sine(0.4)), fecg.measures.from_rate(60_000 / sine(0.25)):
        found = measures.variability()
        powers = [found.lf_ms2, found.mf_ms2, found.hf_ms2]
        assert powers == pytest.approx(18 * np.eye(3)[band], abs=0.1)


def test_band_powers_are_scipys():
    intervals = 400 + 3 * NOISE[:2400]
    hertz, density = welch(intervals, 4, nperseg=480, detrend="linear")
    found = fecg.measures.from_rate(60_000 / intervals).variability()
    assert found.mf_ms2 == pytest.approx(density[18:60].sum() * hertz[1])


def test_sample_entropy_of_white_noise():
    found = of(430 + 3 * NOISE).variability()
    assert found.sample_entropy == pytest.approx(-math.log(math.erf(0.1)), abs=0.05)


def test_sample_entropy_counts_pairs_of_patterns():
    intervals = 430 + np.cumsum(NOISE[:220])
    reach = 0.2 * intervals.std(ddof=1)
    pairs = np.array(list(itertools.combinations(range(218), 2)))
    close = [
        abs(intervals[pairs[:, 0] + k] - intervals[pairs[:, 1] + k]) <= reach for k in range(3)
    ]
    expected = math.log(np.all(close[:2], axis=0).sum() / np.all(close, axis=0).sum())
    assert of(intervals).variability().sample_entropy == pytest.approx(expected)


def test_capacities_of_a_sine():
    found = of(430 + 8 * np.sin(0.5 * np.arange(3000))).variability()
    expected = 8 * (math.sin(0.25) + math.sin(0.75)) / math.pi
    assert found.deceleration_capacity_ms == pytest.approx(expected, rel=0.01)
    assert found.acceleration_capacity_ms == pytest.approx(-expected, rel=0.01)


def test_each_window_has_its_own_measures():
    times = np.r_[0, np.cumsum(np.r_[np.tile([0.398, 0.402], 150), np.tile([0.495, 0.505], 170)])]
    found = analysis_of(times, 290, gaps=[(250.1, 259.9)]).measures()
    rows = found.table(120)
    assert [(row["start_s"], row["stop_s"]) for row in rows] == [(0, 120), (120, 240), (240, 290)]
    assert [row["mean_fetal_rate_bpm"] for row in rows] == pytest.approx([150, 120, 120], abs=0.2)
    assert [row["nn_rmssd_ms"] for row in rows] == pytest.approx([4, 10, 10], abs=0.05)
    assert [row["signal_loss"] for row in rows] == pytest.approx([0, 0, 0.2])
    assert found.between(120, 240).table() == rows[1:2]
    assert [row["start_s"] for row in found.table(200, 60)] == [0, 60, 120]
