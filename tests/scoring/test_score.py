import itertools
import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from scipy.optimize import linear_sum_assignment

import fecg
from fecg._base.checks import LATEST_TIME

SEEDED = settings(derandomize=True, deadline=None, database=None, max_examples=200)
REGULAR = np.arange(121) / 2  # 120 bpm for a minute, so that event 4 steps by 5 s


def test_counts_and_ratios():
    score = fecg.score([1, 2, 3, 4, 5], [1.01, 2.05, 3.051, 4.0])
    assert (score.true_positives, score.false_positives, score.false_negatives) == (3, 1, 2)
    assert (score.sensitivity, score.precision, score.f1) == (0.6, 0.75, 2 / 3)


def test_a_doubled_beat_counts_once_and_the_closer_one_is_kept():
    score = fecg.score([1, 2], [0.96, 1.0, 2.0])
    assert (score.true_positives, score.false_positives, score.rr_error) == (2, 1, 0)


def test_rr_error_ignores_a_delay_and_intervals_across_a_miss():
    assert fecg.score([1, 2, 3, 4, 5], [1.02, 2.022, 3.98, 4.984]).rr_error == pytest.approx(0.003)


def test_nothing_detected_scores_the_worst():
    score = fecg.score(REGULAR, [])
    assert (score.f1, score.event4, score.event5) == (0, 8000, 200)
    assert math.isnan(score.precision)


def test_the_reference_scores_perfectly_against_itself():
    score = fecg.score(REGULAR + 0.3, REGULAR[::-1] + 0.3)
    assert (score.f1, score.rr_error, score.event4, score.event5) == (1, 0, 0, 0)


def test_event4_is_the_squared_difference_of_steady_rates():
    assert fecg.score(REGULAR, np.arange(130) * 0.48).event4 == pytest.approx(25)


def test_event4_counts_a_missed_beat_in_both_its_windows():
    # Ten windows count; two hold 19 intervals for 20, which is 6 bpm too slow.
    assert fecg.score(REGULAR, np.delete(REGULAR, 65)).event4 == pytest.approx(2 * 36 / 10)


def test_event4_holds_the_rate_through_an_outlier():
    burst = np.r_[REGULAR, 57.01 + np.arange(40) * 0.05]  # adds 240 bpm to the last window only
    assert fecg.score(REGULAR, burst).event4 == 0


def test_event5_follows_the_organisers_formula():
    # Pairs: 500/500, 1000/500, 500/500, and the closing 500/500; three intervals are counted.
    score = fecg.score([0, 0.5, 1, 1.5, 2], [0, 0.5, 1.5, 2])
    assert score.event5 == pytest.approx(100 * math.sqrt(3 * 500**2) / 2000)


def test_event5_counts_the_interval_read_past_the_last_pair():
    # Pairs: 500/500, 1000/500, 700/500, and 500/500 past the end; a fifth interval is counted.
    score = fecg.score([0, 0.5, 1, 1.5, 2], [0, 0.5, 1.5, 2.2, 2.7, 3.2, 3.7])
    assert score.event5 == pytest.approx(100 * math.sqrt(5 * (500**2 + 200**2)) / 2000)


@SEEDED
@given(*[st.lists(st.integers(0, 60), min_size=2, max_size=12, unique=True).map(sorted)] * 2)
def test_event5_agrees_with_a_comparator_that_reads_one_interval_at_a_time(reference, detected):
    marks, waiting = (
        [(a, b - a) for a, b in itertools.pairwise(beats)] for beats in (reference, detected)
    )
    assume(any(reference[0] <= stamp <= reference[-1] for stamp, _ in waiting))
    pairs, read, stamp, interval, past_the_marks = [], 0, -1, None, False
    while not (past_the_marks and stamp > reference[-1]):
        if stamp >= reference[0]:
            pairs.append((min(marks[::-1], key=lambda mark: abs(mark[0] - stamp))[1], interval))
            past_the_marks = stamp > marks[-1][0]
        read += bool(waiting)
        stamp, interval = waiting.pop(0) if waiting else (1000, interval)
    true, found = np.transpose(pairs)
    expected = 100 * math.sqrt(read * np.square(true - found).sum()) / true.sum()
    score = fecg.score(np.divide(reference, 10), np.divide(detected, 10))
    assert score.event5 == pytest.approx(expected)


def test_event5_gives_a_tie_to_the_later_interval():
    # The stamp at 200 ms lies between 400 and 600 ms intervals; the closing pair repeats it.
    assert fecg.score([0, 0.4, 1], [0.2, 0.8]).event5 == 0


@SEEDED
@given(*[st.lists(st.integers(0, 40), max_size=12)] * 2)
def test_as_many_beats_pair_as_possibly_can(reference, detected):
    close = np.abs(np.subtract.outer(reference, detected)) <= 5
    most = close[linear_sum_assignment(close, maximize=True)].sum()
    assert fecg.score(np.divide(reference, 100), np.divide(detected, 100)).true_positives == most


TIMES = arrays.arrays(
    st.sampled_from(["<f8", ">f8", "<f4", ">i2"]),
    arrays.array_shapes(min_dims=0, min_side=0, max_dims=2),
) | st.lists(st.floats(-1e10, 1e10), max_size=8)


@pytest.mark.filterwarnings("ignore:.*give seconds")
@SEEDED
@given(TIMES, TIMES, st.just(0.05) | st.floats())
def test_only_lists_of_times_with_a_sound_tolerance_are_scored(reference, detected, tolerance):
    lists = [np.asarray(times) for times in (reference, detected)]
    sound = all(a.ndim == 1 and ((a >= -LATEST_TIME) & (a <= LATEST_TIME)).all() for a in lists)
    if not (sound and 0 <= tolerance <= 1):
        with pytest.raises(ValueError, match=r"reference|detected|tolerance"):
            fecg.score(reference, detected, tolerance=tolerance)
        return
    assume(all(len(np.unique(a)) < 6 or np.median(np.diff(np.unique(a * 1.0))) < 10 for a in lists))
    score = fecg.score(reference, detected, tolerance=tolerance)
    assert 0 <= score.event4 < math.inf
    assert 0 <= score.event5 < math.inf


def test_a_whole_result_in_place_of_its_field_is_named():
    made = fecg.simulate(5, 250)
    with pytest.raises(TypeError, match=r"reference is of type Simulation.*\.fetal_times"):
        fecg.score(made, made.fetal_times)
    with pytest.raises(TypeError, match=r"data is of type Simulation.*\.recording"):
        fecg.analyze(made)
