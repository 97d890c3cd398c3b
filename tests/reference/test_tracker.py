"""The tracker alone, on candidates whose truth is known, and against its NumPy reference."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from fecg._core import detector
from fecg.reference.detector import prior
from fecg.reference.detector.tracker import track

LENGTH, PACE = 15_000, 108  # working samples: a minute, at 139 bpm
LESSONS = 4
ON_TIME, EARLY, LATE, DROPPED = prior.ON_TIME, prior.EARLY, prior.LATE, prior.DROPPED

# For each beat of a phrase: its interval over the pace, its step, and if it has the second shape.
PHRASES = {
    "regular": [(1, ON_TIME, 0)],
    "ectopics": [(1, ON_TIME, 0)] * 8 + [(0.65, EARLY, 0), (1.2, LATE, 0)],
    "trigeminy": [(1, ON_TIME, 0), (0.65, EARLY, 0), (1.2, LATE, 0)],
    "4:3 block": [(1, ON_TIME, 0), (1, ON_TIME, 0), (2, DROPPED, 0)],
    "ventricular trigeminy": [(1, ON_TIME, 0), (0.7, EARLY, 1), (1.3, LATE, 0)],
}


def candidates_of(phrase, strength, seed=0):
    """Noise peaks and beats, in order, and each one's step or -1.

    Heights are Gaussian, so that the evidence is the exact log-likelihood ratio.
    """
    draws = np.random.default_rng(seed)
    ratios, steps, other = np.array(phrase * 200, float).reshape(-1, 3).T
    beats = np.cumsum(PACE * ratios * draws.normal(1, 0.01, len(ratios))) - 60
    noise = draws.uniform(0, LENGTH, LENGTH // 8)
    noise = noise[np.abs(noise[:, None] - beats).min(axis=1, initial=np.inf) > 3]
    times, steps = np.r_[beats, noise], np.r_[steps, -np.ones(len(noise))]
    other = np.r_[other, draws.random(len(noise)) < other.any() / 2]
    evidence = strength * draws.normal(strength * (steps >= 0)) - strength**2 / 2
    order = np.unique(times.round(1), return_index=True)[1]
    order = order[times[order] < LENGTH]
    return np.c_[times, evidence, other].astype(np.float32)[order], steps[order]


def tracked(candidates, strength):
    """The rows of the candidates that are listed as beats, their chances, steps, and the score."""
    beats, score = detector.track(candidates, LENGTH, strength, PACE, LESSONS)
    return np.searchsorted(candidates[:, 0], beats[:, 0]), beats[:, 1], beats[:, 3], score


@pytest.mark.parametrize("strength", [3.5, 6])
@pytest.mark.parametrize("name", PHRASES)
def test_it_agrees_with_its_reference(name, strength):
    candidates, _ = candidates_of(PHRASES[name], strength)
    times, evidence, other = candidates.T.astype(float)
    tally = prior.open_mind(PACE)
    for _ in range(LESSONS):
        expected = prior.fetal_prior(strength, tally, other.any())
        beats, score, tally = track(expected, LENGTH, times, evidence, is_other=other > 0)
    core, core_score = detector.track(candidates, LENGTH, strength, PACE, LESSONS)
    likely = beats.chance > 0.5
    core = core[core[:, 1] > 0.5]
    assert_allclose(core[:, 0], beats.time[likely])
    # The core gives up candidates that weigh little, so it is a little surer of a few beats.
    assert np.quantile(np.abs(core[:, 1] - beats.chance[likely]), 0.95) < 0.01
    assert_allclose(core[:, 2], beats.pace[likely], rtol=0.01)
    assert core_score == pytest.approx(score, abs=1)


@pytest.mark.parametrize("name", PHRASES)
def test_it_finds_the_beats_and_the_kind_of_each_step(name):
    candidates, truth = candidates_of(PHRASES[name], 4.5)
    rows, chances, steps, _ = tracked(candidates, 4.5)
    rows, steps = rows[chances > 0.5], np.minimum(steps[chances > 0.5], ON_TIME)
    assert 2 * np.sum(truth[rows] >= 0) / (len(rows) + np.sum(truth >= 0)) > 0.98
    assert np.mean(steps == truth[rows]) > 0.95


def test_its_chances_are_those_of_being_right():
    stated, right = [], []
    for seed in range(20):
        candidates, truth = candidates_of(PHRASES["regular"], 1.8, seed)
        rows, chances, *_ = tracked(candidates, 1.8)
        distances = np.abs(candidates[rows, :1] - candidates[truth >= 0, 0])
        stated += list(chances)
        right += list(distances.min(axis=1) <= 10)
    stated, right = np.array(stated), np.array(right)
    assert right[stated > 0.95].mean() > 0.95
    assert np.sum(stated < 0.9) > 100
    assert right[stated < 0.9].mean() > stated[stated < 0.9].mean() - 0.1


@pytest.mark.parametrize("strength", [1.5, 3, 6])
def test_noise_scores_about_nothing(strength):
    for seed in range(5):
        assert tracked(candidates_of([], strength, seed)[0], strength)[3] < 5


@pytest.mark.parametrize("coupling", [0.6, 0.68, 0.76])
@pytest.mark.parametrize("seed", range(3))
def test_a_bigeminy_is_not_halved_where_one_shape_is_far_plainer(seed, coupling):
    candidates, truth = candidates_of([(coupling, EARLY, 0), (2 - coupling, LATE, 1)], 5, seed)
    candidates[truth == EARLY, 1] = 40
    rows, chances, *_ = tracked(candidates, 5)
    assert np.sum(truth[rows[chances > 0.5]] == LATE) > 0.9 * np.sum(truth == LATE)
