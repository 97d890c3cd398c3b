"""The command that fits the judge, and the truth that it fits to."""

import re
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
sys.path.append(str(ROOT))

from training.networks import Judge, Network  # noqa: E402
from training.truth import Found, Source, Truth, possible_kinds  # noqa: E402
from training.tutor import BEAT_FEATURES, KINDS, RHYTHM_FEATURES, Fitted, tutored  # noqa: E402

import fecg  # noqa: E402
from fecg.simulation import Heart  # noqa: E402
from fecg.simulation._waves import LAGS, bump, train  # noqa: E402

WEIGHTS = ROOT / "cpp/src/detector/sources/weights.hpp"
DRAWS = np.random.default_rng(0)
FETAL, MATERNAL, STEPS = (np.cumsum(DRAWS.normal(mean, 0.01, 140)) for mean in (0.43, 0.77, 0.52))
TRUTH = Truth(
    (Source("fetus", FETAL), Source("mother", MATERNAL), Source("movement", STEPS)), frozenset()
)
NONE = np.zeros(0)


def read_judge(path):
    def network(inputs, hidden, outputs, body):
        values = np.array(re.findall(r"-?[\d.]+", body), float)
        knots, first, second = np.split(values, np.cumsum([4 * inputs, (3 * inputs + 1) * hidden]))
        layers = first.reshape(-1, hidden), second.reshape(-1, outputs)
        return Network(knots.reshape(4, -1), *(layer / 1000 for layer in layers))

    found = re.findall(r"Network<(\d+), (\d+), (\d+)> \w+(\{.*?\});", path.read_text(), re.DOTALL)
    return Judge(*(network(*map(int, sizes), body) for *sizes, body in found))


@pytest.mark.parametrize(
    ("times", "mother", "fetus", "kind"),
    [
        (FETAL + 0.01, MATERNAL, NONE, "fetus"),
        (FETAL[::2], MATERNAL, NONE, "partial"),
        (FETAL[::3], MATERNAL, NONE, "partial"),
        (FETAL, NONE, NONE, "lone fetus"),
        (FETAL + 0.15, MATERNAL, FETAL, "remains"),
        (MATERNAL, FETAL, NONE, "mother"),
        (MATERNAL + 0.25, MATERNAL, NONE, "echo"),
        (STEPS + 0.03, MATERNAL, NONE, "movement"),
        (np.cumsum(DRAWS.uniform(0.3, 0.6, 130)), MATERNAL, NONE, "noise"),
    ],
)
def test_a_rhythm_is_labelled_by_the_source_that_it_follows(times, mother, fetus, kind):
    assert possible_kinds(Found(times, np.ones(len(times)), mother, fetus, []), TRUTH) == {kind}


def test_two_beats_in_three_are_no_example():
    times = np.delete(FETAL, np.s_[2::3])
    assert not possible_kinds(Found(times, np.ones(len(times)), MATERNAL, NONE, []), TRUTH)


def test_a_planted_wave_is_its_closed_form():
    times, sizes, clock = (
        np.array([-0.01, 0.5013, 1.998]),
        np.array([1, 2, -1]),
        np.arange(500) / 250,
    )
    expected = sizes @ np.exp(-0.5 * ((clock - times[:, None]) / 0.02) ** 2)
    assert len(LAGS) == len(bump(0, 0.02))
    np.testing.assert_allclose(
        train(bump(0, 0.02)[None], times, sizes, 500, 250)[0], expected, atol=0.02
    )


def test_the_core_applies_the_weights_as_numpy_does():
    recording = fecg.simulate(60, 250, leads=2, snr=-6, white_snr=-10).recording
    compiled = fecg.analyze(recording, min_confidence=0, threads=1)
    with tutored(Fitted(read_judge(WEIGHTS))):
        tutors = fecg.analyze(recording, min_confidence=0, threads=1)
    assert np.ptp(compiled.confidence) > 0.01
    np.testing.assert_allclose(tutors.confidence, compiled.confidence, atol=1e-4)


def test_each_feature_has_its_name():
    asked = []

    class Listening(Fitted):
        def rhythm(self, features, *found):
            asked.append(dict(zip(RHYTHM_FEATURES, features, strict=True)))
            return super().rhythm(features)

    judge = read_judge(WEIGHTS)
    with tutored(Listening(judge)):
        fecg.analyze(fecg.simulate(30, 250, leads=3, fetus=Heart(rate=120)).recording, threads=1)
    logs = [asked[0][f"log {name}"] for name in ("seconds", "channels", "interval", "copies")]
    np.testing.assert_allclose(np.exp(logs), [30, 3, 0.5, 1], rtol=0.05)
    assert len(BEAT_FEATURES) == judge.beats.knots.shape[1]


def test_a_sliver_is_gathered_fitted_written_and_scored(data, tmp_path):
    output = tmp_path / "weights.hpp"
    command = [sys.executable, "-m", "training", data, "--sliver", "--jobs=1", "--output", output]
    text = subprocess.run(command, cwd=ROOT, capture_output=True, check=True, text=True).stdout
    for row in ("Adults, monitor", "Pregnancies, one lead"):
        assert re.search(rf"^\| {row} \| \d", text, re.MULTILINE)
    assert text.count("| left out") == 3
    assert re.search(r"^\| steps( \| [\d.]+){6} \|$", text, re.MULTILINE)
    fitted, shipped = read_judge(output), read_judge(WEIGHTS)
    assert fitted.rhythms.first.shape == shipped.rhythms.first.shape
    assert fitted.rhythms.second.shape[1] == len(KINDS)
