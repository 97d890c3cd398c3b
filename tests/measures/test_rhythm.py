from collections import Counter

import numpy as np
import pytest

import fecg
from fecg.measures._rhythm import Patterns
from fecg.measures._timing import label_beats

# Each interval as a share of the sinus interval, the name, and the early and dropped beats of one.
PATTERNS = {
    "atrial bigeminy": ([0.7, 1.15], "bigeminy", 1, 0),
    "bigeminy with full pauses": ([0.6, 1.4], "bigeminy", 1, 0),
    "trigeminy": ([0.75, 1.15, 1], "trigeminy", 1, 0),
    "couplets": ([0.65, 0.65, 1.2, 1, 1], "couplet", 2, 0),
    "runs": ([0.6] * 5 + [1.2] + [1] * 6, "run", 5, 0),
    "3:2 block": ([1, 2], "dropped beats", 0, 1),
    "3:2 Wenckebach": ([1.15, 1.85], "dropped beats", 0, 1),
    "4:3 Wenckebach": ([1.12, 1.04, 1.84], "dropped beats", 0, 1),
    "6:5 block": ([1, 1, 1, 1, 2], "dropped beats", 0, 1),
    "two dropped in a row": ([1, 1, 1, 3], "dropped beats", 0, 2),
}


def sinus(shares, bpm=140, seed=0):
    rng, count = np.random.default_rng(seed), len(shares)
    swing = 0.03 * np.sin(np.arange(count) / 7) + rng.normal(0, 0.007, count)
    return np.asarray(shares) * 60 / bpm * (1 + swing)


def of(intervals):
    times = np.r_[0, np.cumsum(np.nan_to_num(intervals, nan=20))]
    return Patterns(times, intervals, label_beats(times, intervals)).rhythm()


def kinds(found):
    return Counter(kind for _, _, kind in found.episodes)


@pytest.mark.parametrize("name", PATTERNS)
@pytest.mark.parametrize(("bpm", "lead_in"), [(130, 0), (160, 0), (125, 30), (170, 30)])
def test_a_pattern_is_named_and_counted(name, bpm, lead_in):
    shares, kind, early, dropped = PATTERNS[name]
    found = of(sinus([1] * lead_in + shares * 40, bpm))
    assert set(kinds(found)) == {kind}
    assert (found.early_beats, found.dropped_beats) == (40 * early, 40 * dropped)


def test_single_early_beats_are_counted_and_are_no_episode():
    found = of(sinus(([1] * 7 + [0.8, 1.1]) * 11))
    assert (found.episodes, found.early_share) == ((), 0.11)
    assert found.counts == {"N": 89, "S": 11, "V": 0, "Q": 0}


def test_a_bigeminy_is_followed_as_the_rate_drifts():
    shares = np.r_[np.ones(20), np.tile([0.7, 1.2], 300) * np.linspace(1, 0.82, 600)]
    assert kinds(of(sinus(shares, 130))) == {"bigeminy": 1}


@pytest.mark.parametrize(("before", "after"), [(40, 40), (0, 40), (40, 0), (0, 0)])
def test_a_tachycardia_is_one_episode_and_no_run_of_early_beats(before, after):
    intervals = sinus([1] * before + [0.57] * 50 + [1.14] + [0.57] * 50 + [1] * after)
    found, times = of(intervals), np.r_[0, np.cumsum(intervals)]
    assert found.episodes == ((times[before], times[before + 101], "tachycardia"),)
    assert found.early_beats == (before > 0)


def test_a_rate_that_halves_within_a_beat_has_dropped_every_other():
    found = of(sinus([1] * 30 + [2] * 50 + [1] * 30))
    assert (kinds(found), found.dropped_beats, found.early_beats) == ({"dropped beats": 1}, 50, 0)


def test_a_pause_is_named_and_a_gap_is_not():
    intervals = sinus([1] * 90)
    intervals[[30, 60]] = 2.5, np.nan
    [(start, stop, kind)] = of(intervals).episodes
    assert (stop - start, kind) == (pytest.approx(2.5), "pause")


def test_a_gap_ends_an_episode():
    assert kinds(of(sinus([0.7, 1.2] * 9 + [np.nan, 1] + [0.7, 1.2] * 9))) == {"bigeminy": 2}


@pytest.mark.parametrize(
    "course",
    [
        [140] * 20 + [120, 100, 85] + [75] * 20 + [90, 110, 130] + [140] * 20,
        [150] * 20 + list(range(150, 200, 2)) + [200] * 30 + list(range(200, 150, -3)),
        [38] * 40,
    ],
    ids=["a steep fall", "a tall acceleration", "a slow escape"],
)
def test_a_sinus_rhythm_has_no_pattern(course):
    found = of(sinus(140 / np.array(course)))
    assert (found.episodes, found.early_beats) == ((), 0)


@pytest.mark.parametrize("seed", range(30))
def test_any_intervals_give_episodes_in_order(seed):
    rng = np.random.default_rng(seed)
    intervals = rng.choice([0.2, 0.3, 0.43, 0.9, 2.5, np.nan], seed).repeat(
        rng.integers(1, 9, seed)
    )
    found = of(intervals)
    assert all(start < stop for start, stop, _ in found.episodes)
    assert sorted(found.episodes) == list(found.episodes)
    assert sum(found.counts.values()) == len(intervals) + 1


def test_the_reference_beats_of_labours_have_few_early_ones(data):
    for path in sorted(data.glob("adfecgdb/*.qrs")):
        assert of(np.diff(fecg.read_beats(path))).early_share < 0.005
