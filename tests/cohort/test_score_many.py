import json
from pathlib import Path

import numpy as np
import pytest
from known_beats import analysis_of
from scipy import stats

import fecg
from fecg._scoring.comparison import record_row
from fecg._scoring.pooled import pool
from fecg.cli import main
from fecg.io import write

BEATS = np.arange(1, 41) * 0.4


@pytest.fixture(autouse=True)
def folders(tmp_path, monkeypatch):
    """Three references. The method "good" finds all beats, and "poor" misses 0, 10 and 20."""
    monkeypatch.chdir(tmp_path)
    for folder in "true/sub", "good/sub", "poor/sub":
        Path(folder).mkdir(parents=True)
    for name, ending, missed in ("a", ".fqrs", 0), ("b", ".edf.qrs", 10), ("sub/a", ".atr", 20):
        analysis_of(BEATS, 20).export(f"true/{name}{ending}")
        analysis_of(BEATS, 20).save(f"good/{name}.fecg")
        np.savetxt(f"poor/{name}.txt", BEATS[missed:])
    Path("true/RECORDS.txt").write_text("a\nb\n")


def test_beats_are_pooled_and_methods_compared(counting):
    comparison = fecg.score_many("true", ["good", "poor"], **counting)
    good, poor = comparison.pooled
    assert [row["false_negatives"] for row in comparison.records] == [0, 0, 0, 10, 0, 20]
    assert (good["f1_low"], good["f1"], good["f1_difference"]) == (1, 1, None)
    assert (poor["sensitivity"], poor["f1"]) == (90 / 120, 180 / 210)
    assert poor["mean_f1"] == pytest.approx((1 + 6 / 7 + 2 / 3) / 3)
    # One resample in 27 is the worst record three times, and so lies inside the interval.
    assert (poor["sensitivity_low"], poor["sensitivity_high"]) == (0.5, 1)
    assert poor["f1_difference"] == pytest.approx(-30 / 210)
    assert "0.7500 (0.5000 to 1.0000)" in repr(comparison)


def test_intervals_agree_with_scipy_and_differences_are_paired():
    right = np.random.default_rng(1).integers(40, 100, 60)
    rest = {"false_positives": 0, "rr_error": 0, "event4": 0, "event5": 0}
    scores = [fecg.Score(true_positives=n, false_negatives=100 - n, **rest) for n in right]
    rows = [record_row("a", "one", score, None) for score in scores]
    one, same = pool({"one": rows, "same": rows})
    theirs = stats.bootstrap([right / 100], np.mean, method="percentile", random_state=0)
    ours = one["sensitivity_low"], one["sensitivity_high"]
    np.testing.assert_allclose(ours, theirs.confidence_interval, atol=0.004)
    assert (same["f1_difference_low"], same["f1_difference_high"]) == (0, 0)


def test_a_method_gains_nothing_by_failing(counting):
    Path("good/b.fecg").unlink()
    Path("good/a.fecg").write_bytes(Path("good/a.fecg").read_bytes()[:300])
    comparison = fecg.score_many("true", "good", **counting)
    assert comparison.pooled[0]["sensitivity"] == 1 / 3
    assert all("count as missed" in row["error"] for row in comparison.records[:2])
    rest = fecg.score_many("true", "good", skip=["a"], common=True, **counting).pooled[0]
    assert (rest["records"], rest["f1"], rest["f1_low"]) == (1, 1, None)


def test_records_without_a_sound_reference_are_named_and_left_out(counting):
    Path("true/a.fqrs").write_bytes(b"\x01")
    Path("true/b.edf.qrs").unlink()
    comparison = fecg.score_many("true", "good", **counting)
    assert "a.fqrs" in comparison.records[0]["error"]
    assert [Path(file).name for file in comparison.unmatched] == ["b.fecg"]
    assert comparison.pooled[0]["records"] == 1
    assert "0 records" in repr(fecg.score_many("true", "good", skip="sub/a", **counting))


def test_a_second_run_scores_only_what_changed(counting):
    first = fecg.score_many("true", "poor", "poor", **counting)
    assert vars(fecg.score_many("true", "poor", "poor", **counting)) == vars(first)
    assert counting["executor"].done == 3
    np.savetxt("poor/b.txt", BEATS)
    assert fecg.score_many("true", "poor", "poor", **counting).records[1]["f1"] == 1
    assert counting["executor"].done == 4
    assert fecg.score_many("true", "poor", "poor", start=8.2, **counting).pooled[0]["f1"] == 1
    assert len(Path("poor/scores.csv").read_text("utf-8").splitlines()) == 4


@pytest.mark.parametrize(
    ("results", "options", "words"),
    [
        ("true", {}, "holds the references"),
        ("good/a.fecg", {}, "give two folders"),
        ("good", {"result_suffix": ".none"}, "holds no file of beats"),
        ("good", {"result_suffix": "fecg"}, "no result named as a reference"),
        ("good", {"skip": ["z"]}, "skip holds 'z'"),
    ],
)
def test_a_slip_is_named(results, options, words, counting):
    with pytest.raises(ValueError, match=words):
        fecg.score_many("true", results, **options, **counting)


def test_the_command_compares_the_monitor_with_the_detector_in_one_folder(capsys):
    Path("study").mkdir()
    Path("live").mkdir()
    made = fecg.simulate(30, 250, sir=-8, snr=10)
    write(made.recording, "study/r.hea")
    analysis_of(made.fetal_times, 30).export("study/r.fqrs")
    assert main(["monitor", "study/r", "--speed", "max", "--maternal"]) == 0
    Path("live/r.jsonl").write_text(capsys.readouterr().out)
    assert main(["analyze", "study/r", "-o", "study", "-q"]) == 0
    assert main(["score", "study", "study", "live", "--start", "10", "--json"]) == 0
    pooled = json.loads(capsys.readouterr().out)["pooled"]
    assert {row["method"]: row["f1"] > 0.97 for row in pooled} == {"study": True, "live": True}


def test_a_workers_warning_reaches_the_caller_and_is_kept_with_its_row(counting):
    Path("true/a.fqrs").unlink()
    Path("true/a.fqrs.csv").write_text("\n".join(["mother (s)", *map(str, BEATS)]))
    for workers in {"threads": 1, "progress": False}, counting:
        with pytest.warns(fecg.io.ReadWarning, match=r"a\.fqrs\.csv: its only beats are the moth"):
            fecg.score_many("true", "good", "scores", **workers)
    assert counting["executor"].done == 0
