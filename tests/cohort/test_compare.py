"""`fecg.compare`, `fecg compare`, and what a comparison can do."""

import csv
import io
import os
import sys
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import fecg
from fecg.cli import main

FS = 250
HERE = {"executor": ThreadPoolExecutor(1), "progress": False}


@pytest.fixture(scope="module")
def made():
    return [fecg.simulate(10 + seed, FS, snr=10, seed=seed) for seed in range(6)]


@pytest.fixture
def folder(made, tmp_path):
    (place := tmp_path / "data").mkdir()
    for order, one in enumerate(made[:3]):
        fecg.io.write(one.recording, place / f"r{order}.hea")
        fecg.Analysis.from_beats(one.fetal_times, recording=one.recording).export(
            place / f"r{order}.fqrs"
        )
    return place


def metronome(recording):
    return np.arange(0.2, recording.duration, 0.37)


@pytest.fixture(scope="module")
def table(made):
    def halved(recording):
        return made[round(recording.duration) - 10].fetal / 2

    return fecg.compare(made, {"auto": "auto", "a_b & c|d": metronome, "half": halved}, **HERE)


def test_simulations_score_beats_waveforms_and_time(made, table):
    auto, ticks, half = table.pooled
    assert auto["f1"] > 0.98 > 0.5 > ticks["f1"]
    assert half["sinr_db"] == pytest.approx(20 * np.log10(2))
    ratios = [fecg.sinr(one.fetal, fecg.extract(one.recording).fetal) for one in made]
    assert auto["sinr_db"] == pytest.approx(np.mean(ratios))
    assert ticks["sinr_db"] is None
    assert all(row["time_ms"] > 0 for row in table.records)


def test_the_paired_test_is_exact_where_one_method_always_wins(table):
    assert table.paired_test("auto", "a_b & c|d") == pytest.approx(2 / 2**6)
    assert table.paired_test("auto", "auto") == 1
    assert "0.031" in repr(table).splitlines()[-1]
    with pytest.raises(ValueError, match="second is 'other'"):
        table.paired_test("auto", "other")


def test_the_table_comes_in_three_formats(table):
    rows = list(csv.DictReader(io.StringIO(table.table("csv"))))
    assert [float(row["f1"]) for row in rows] == [row["f1"] for row in table.pooled]
    assert float(rows[1]["p_f1"]) == pytest.approx(2 / 2**6)
    assert r"| a\_b & c\|d | " in table.table()
    assert r"a\_b \& c\textbar{}d & " in table.table("latex")
    assert len({line.count(" & ") for line in table.table("latex").splitlines()} - {0}) == 1


@pytest.mark.parametrize("figure", ["f1", "sinr_db", "time_ms"])
def test_the_plot_has_a_dot_for_each_record(table, figure):
    picture = table.plot(figure)
    picture.savefig(io.BytesIO())
    own = [row[figure] for row in table.records if row["method"] == "auto"]
    assert picture.axes[0].lines[0].get_xdata().tolist() == own


def test_it_scores_as_score_many_does(folder, tmp_path):
    fecg.analyze_many(folder, tmp_path / "cp", method="cp", rank=2, **HERE)
    (stored,) = fecg.score_many(folder, tmp_path / "cp", **HERE).pooled
    ran = fecg.compare(folder, {"cp": {"method": "cp", "rank": 2}}, tmp_path / "out", **HERE)
    assert {name: ran.pooled[0][name] for name in stored} == stored
    assert "time_ms" in (tmp_path / "out" / "scores.csv").read_text(encoding="utf-8")


def test_a_part_of_each_file_is_scored_against_that_part_of_its_reference(folder):
    assert fecg.compare(folder, "auto", start=2, stop=9, **HERE).pooled[0]["f1"] > 0.95


def test_an_error_or_a_crash_costs_one_method_one_record(made):
    def frail(recording):
        if recording.duration == 11:
            os._exit(1)
        return 1 / (int(recording.duration) - 12) * recording.signals * 0 + made[0].fetal

    table = fecg.compare(made[:3], ["auto", frail], threads=1, progress=False)
    errors = [row["error"] for row in table.records]
    assert [bool(error) for error in errors] == [False, False, False, True, False, True]
    assert "ended abruptly" in errors[3]
    assert "ZeroDivisionError" in errors[5]
    assert table.records[5]["false_negatives"] == len(made[2].fetal_times)
    assert table.pooled[1]["sinr_db"] is None


def test_a_record_without_a_reference_is_left_out_for_all(folder, tmp_path):
    (other := tmp_path / "marks").mkdir()
    (folder / "r1.fqrs").rename(other / "r1.fqrs")
    table = fecg.compare(folder, ["auto", metronome], skip="r2", **HERE)
    assert [row["records"] for row in table.pooled] == [1, 1]
    assert "has no r1.fqrs" in table.records[-1]["error"]
    assert fecg.compare(folder, "auto", references=other, fs=FS, **HERE).pooled[0]["f1"] > 0.95
    with pytest.raises(ValueError, match="no record has a reference"):
        fecg.compare(folder, "auto", reference_suffix=".marks", **HERE)


def test_pairs_may_be_named(made):
    pair = made[0].recording, made[0].fetal_times
    assert fecg.compare(pair, "auto", **HERE).pooled[0]["f1"] > 0.95
    assert fecg.compare({"first": pair}, "auto", **HERE).records[0]["record"] == "first"


@pytest.mark.parametrize(
    ("methods", "message"),
    [
        ([], "methods is empty"),
        (["auto", "auto"], "name each once"),
        (["outo"], "method is 'outo'"),
        ({"cp": {"method": "cp", "rang": 2}}, "no option 'rang'"),
        ({"twins": {"fetuses": 2}}, "one fetus is scored"),
    ],
)
def test_a_slip_is_told_before_any_work(made, methods, message):
    with pytest.raises((TypeError, ValueError), match=message):
        fecg.compare(made, methods, **HERE)


def test_the_command_runs_a_function_from_the_current_folder(folder, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", sys.path.copy())
    (tmp_path / "my_method.py").write_text("def beats(recording, n):\n    return range(1, n)\n")
    words = "compare data -m auto my_method:beats,n=5 -o out --table csv -q --threads 1"
    assert main(words.split()) == 0
    _, mine = csv.DictReader(io.StringIO(capsys.readouterr().out))
    assert mine["method"] == "my_method:beats,n=5"
    assert float(mine["sensitivity"]) < 0.2
    assert sorted(os.listdir("out")) == ["comparison.png", "pooled.csv", "scores.csv"]
    assert main(["compare", "data", "-m", "my_method:other"]) == 1
    assert "cannot load my_method:other" in capsys.readouterr().err


def test_sinr_is_a_ratio_of_powers_without_offsets():
    wave, other = np.sin(np.arange(1000) * np.pi / 50), np.cos(np.arange(1000) * np.pi / 10)
    assert fecg.sinr(1e200 * wave, 1e200 * (wave + other / 10 + 7)) == pytest.approx(20)
    assert fecg.sinr([wave, wave], [wave, wave * np.nan]) == pytest.approx(10 * np.log10(2))
    assert (fecg.sinr(wave, 0 * wave), fecg.sinr(wave, wave)) == (0, np.inf)
    with pytest.raises(ValueError, match="not flat"):
        fecg.sinr(0 * wave, wave)


def test_what_a_worker_loses_in_reading_is_told_once(folder):
    (folder / "r1.dat").write_bytes((folder / "r1.dat").read_bytes()[: 8 * 6 * FS])
    with pytest.warns(fecg.io.ReadWarning, match=r"r1\.hea: it is truncated") as caught:
        fecg.compare(folder, ["auto", metronome], threads=1, progress=False)
    assert len(caught) == 1


def test_a_reference_that_is_named_as_the_mothers_is_told(folder):
    for file in list(folder.glob("*.fqrs")):
        file.rename(file.with_suffix(".mqrs"))
    with pytest.warns(UserWarning, match=r"r0\.mqrs is named as the mother's"):
        fecg.compare(folder, metronome, reference_suffix=".mqrs", **HERE)
