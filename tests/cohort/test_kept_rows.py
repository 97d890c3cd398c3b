"""A table's rows, and the files beside it, stay true to their recordings from run to run."""

import csv
import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest

import fecg
from fecg._cohort import beats as steps
from fecg.cli import main
from fecg.io import write
from fecg.report import write_report

MADE = [fecg.simulate(20, 250, snr=10, seed=seed).recording for seed in range(3)]


@pytest.fixture(autouse=True)
def study(tmp_path, monkeypatch):
    """study/one/r.edf and study/two/q.edf, which are worked on in this process."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("fecg._cohort.run.process_pool", ThreadPoolExecutor)
    for name, recording in zip(("one/r", "two/q"), MADE, strict=False):
        os.makedirs(f"study/{name[:3]}")
        write(recording, f"study/{name}.edf")


def run(*lines):
    return [main(line.split()) for line in lines]


def table(name="out/summary.csv"):
    with open(name, encoding="utf-8-sig") as file:
        return {row["record"]: row for row in csv.DictReader(file)}


@pytest.mark.parametrize("receipts", [True, False], ids=["now", "as version 0.1 left it"])
def test_kept_rows_keep_every_cell_and_their_errors(receipts):
    Path("study/one/bad.edf").write_text("no")
    run("analyze study/one -o out --intervals --fetuses 2 --report")
    before = table()
    for receipt in () if receipts else Path("out").glob("*.analyzed.json"):
        receipt.unlink()
    assert run("analyze study/two -o out", "analyze study/two -o out") == [0, 0]
    assert before["r"]["qrs_ms"]
    assert before["bad"]["error"]
    assert {name: table()[name] for name in before} == before
    assert list(table()) == ["bad", "r", "q"]


@pytest.mark.parametrize(("command", "name"), [("analyze", "summary"), ("extract", "extractions")])
def test_a_file_has_one_row_under_its_latest_name(command, name):
    run(*(f"{command} {folder} -o out" for folder in ("study/one", "study/two")))
    assert list(table(f"out/{name}.csv")) == ["r", "q"]
    run(f"{command} study -o out")
    assert list(table(f"out/{name}.csv")) == ["one/r", "two/q"]


def test_a_kept_row_follows_its_record():
    run("analyze study/one -o out", "analyze study/one/r.edf -o out --stop 10")
    run("analyze study/two -o out")
    assert table()["r"]["duration_s"] == "10.0"
    fecg.load("out/r.fecg").edit(strike=(2, 4)).save("out/r.fecg")
    run("analyze study/two -o out")
    assert table()["r"]["edited"] == "True"
    write(MADE[2], "study/one/r.edf")
    run("analyze study/two -o out")
    assert "has changed" in table()["r"]["error"]


def test_an_error_is_kept_until_its_record_has_been_done():
    run(
        "analyze study/one -o out", "analyze study/one -o out --leads 9", "analyze study/two -o out"
    )
    assert "leads holds 9" in table()["r"]["error"]
    run("analyze study/one/r.edf -o out --leads 1", "analyze study/two -o out")
    assert (table()["r"]["error"], table()["r"]["leads"]) == ("", "1")


def test_resuming_keeps_corrections_and_renews_their_exports():
    run("analyze study/one -o out")
    (corrected := fecg.load("out/r.fecg").edit(strike=(2, 4))).save("out/r.fecg")
    assert run("analyze study/one -o out") == [0]
    assert table()["r"]["edited"] == "True"
    assert fecg.load("out/r.fecg").edits == corrected.edits
    np.testing.assert_allclose(fecg.read_beats("out/r.beats.csv"), corrected.fetal_times, atol=1e-6)


def test_resuming_restores_a_changed_list_of_beats_and_keeps_the_change(capsys):
    run("analyze study/one -o out")
    first = (path := Path("out/r.beats.csv")).read_bytes()
    path.write_bytes(changed := first.replace(b"\n1.", b"\n2.", 1))
    assert run("analyze study/one -o out") == [0]
    assert (path.read_bytes(), Path(f"{path}.bak").read_bytes()) == (first, changed)
    assert "is kept as r.beats.csv.bak" in capsys.readouterr().err


@pytest.mark.parametrize("slow", ["contents", "result_row"])
def test_a_slow_batch_still_tells_of_each_change_that_it_keeps(monkeypatch, slow):
    for name in "abc":  # so that a batch holds two
        write(MADE[0], f"study/one/{name}.edf")
    many = partial(fecg.analyze_many, "study/one", "out", threads=1, progress=False)
    for row in many():
        Path(f"out/{row['record']}.beats.csv").write_text("time_s\n1.5\n")
    calls, usual = [], getattr(steps, slow)
    monkeypatch.setattr(steps, slow, lambda *given: calls.append(given) or usual(*given))
    monkeypatch.setattr("fecg._cohort.run.time", SimpleNamespace(monotonic=lambda: 9 * len(calls)))
    assert ["is kept as" in row["warnings"] for row in many()] == [True] * 4


def test_resuming_notices_a_replaced_waveform():
    run("extract study/one -o out")
    first = Path("out/r_fetal.edf").read_bytes()
    run("extract study/one/r.edf -o out/r_fetal.edf --method cp", "extract study/one -o out")
    assert Path("out/r_fetal.edf").read_bytes() == first


@pytest.mark.parametrize("command", ["analyze", "extract"])
def test_resuming_notices_a_recording_replaced_by_one_of_its_size_and_time(command):
    def beats():
        run(f"{command} study/one -o out")
        return next(Path("out").glob("r[._]fetal*")).read_bytes()

    first, status = beats(), os.stat("study/one/r.edf")
    os.utime(write(MADE[2], "study/one/r.edf"), ns=(status.st_atime_ns, status.st_mtime_ns))
    assert beats() != first


def test_companions_stay_only_while_they_are_true():
    run("extract study/one -o out --maternal --trend --format hea", "extract study/one -o out")
    assert {"r_maternal.dat", "r_trend.csv", "r_fetal.edf"} <= set(os.listdir("out"))
    run("extract study/one -o out --stop 10")
    assert sorted(os.listdir("out")) == ["extractions.csv", "r.extracted.json", "r_fetal.edf"]


def test_a_twin_that_is_no_longer_found_leaves_no_waveform():
    run("extract study/one/r.edf -o f.edf")
    shutil.copy("f.edf", "f_2.edf")
    assert run("extract study/one/r.edf -o f.edf --fetuses 2") == [0]
    assert not Path("f_2.edf").exists()


def test_the_measures_name_a_record_as_the_summary_does():
    run("analyze study -o out")
    Path("out/._r.fecg").write_text("what macOS leaves on a memory stick")
    run("measures out -o all.csv", "measures out/two/q.fecg -o q.csv")
    assert list(table("all.csv")) == list(table())
    assert list(table("q.csv")) == ["two/q"]


def test_the_measures_tell_recordings_of_one_stem_apart_as_the_summary_does():
    write(fecg.read("study/one/r.edf"), "study/one/r.mat")
    run("analyze study/one -o out", "measures study/one/r.edf study/one/r.mat -o both.csv")
    assert list(table("both.csv")) == list(table()) == ["r_edf", "r_mat"]


def test_another_recording_is_not_shown_as_a_results_signal(capsys):
    run("analyze study/one/r.edf -o out", "edit out/r.fecg --strike 1 2")
    write(fecg.read("study/one/r.edf"), "copy.hea")
    for words in "analyze out/r.fecg", "analyze out/r-edited.fecg", "edit out/r.fecg --strike 3 4":
        assert run(f"{words} --report --signal study/two/q.edf -o pages") == [1]
        assert "beat at other times" in capsys.readouterr().err
    assert run("analyze out/r.fecg --report --signal study/one/r.edf -o pages") == [0]
    assert not capsys.readouterr().err
    assert run("analyze out/r.fecg --report --signal copy.hea -o pages") == [0]
    assert "not the file that gave" in capsys.readouterr().err
    with pytest.warns(UserWarning, match="pass the one analysed"):
        write_report(fecg.load("out/r.fecg"), "page.html", MADE[1])
    with pytest.warns(UserWarning, match="pass the one analysed"):
        fecg.load("out/r.fecg").plot(MADE[1])


@pytest.mark.parametrize("again", ["study/one", "study/one --report", "study/one/r.edf"])
def test_intervals_stay_in_a_row_while_its_beats_do(again):
    run("analyze study/one -o out --intervals")
    before = table()["r"]
    run(f"analyze {again} -o out", "analyze study/two -o out")
    assert before["qrs_ms"]
    assert table()["r"] == before
    run("analyze study/one -o out --stop 15")
    assert not table()["r"].get("qrs_ms")


@pytest.mark.parametrize(("command", "name"), [("analyze", "summary"), ("extract", "extractions")])
def test_an_error_says_that_earlier_results_are_left(command, name):
    run(f"{command} study -o out")
    Path("study/one/r.edf").write_text("no")
    Path("study/one/new.edf").write_text("no")
    assert run(f"{command} study -o out") == [1]
    rows = table(f"out/{name}.csv")
    assert "are an earlier run's" in rows["one/r"]["error"]
    assert "earlier" not in rows["one/new"]["error"]


def test_companions_of_a_recording_that_has_changed_are_named(capsys):
    run("extract study/one/r.edf --maternal --trend", "extract study/one/r.edf")
    assert not capsys.readouterr().err
    write(MADE[2], "study/one/r.edf")
    run("extract study/one/r.edf --maternal")
    (warning,) = capsys.readouterr().err.splitlines()
    assert "r_trend.csv was written before" in warning


def test_the_measures_tell_of_a_recording_that_comes_twice(capsys):
    run("analyze study/one -o out -q", "analyze study -o out -q", "measures out -o all.csv")
    (warning,) = capsys.readouterr().err.splitlines()
    assert "results of the same recording" in warning


def test_resumed_scores_follow_a_header_whose_rate_was_corrected():
    os.mkdir("true")
    header = write(MADE[0], "true/r.hea")
    right = header.read_text()
    header.write_text(right.replace(" 250 ", " 200 ", 1))
    np.savetxt("true/r.fqrs.txt", fecg.analyze(MADE[0]).fetal_beats, "%d")
    run("analyze study/one -o out", "score true out -o scores")
    assert float(table("scores/scores.csv")["r"]["f1"]) < 0.5
    header.write_text(right)
    run("score true out -o scores")
    assert float(table("scores/scores.csv")["r"]["f1"]) == 1


def test_methods_are_compared_on_a_folder_of_bare_samples():
    os.mkdir("bare")
    MADE[0].signals.T.astype("<f4").tofile("bare/r.bin")
    fecg.analyze(MADE[0]).export("bare/r.fqrs")
    found = fecg.compare("bare", "auto", dtype="float32", channels=4, fs=250, progress=False)
    assert found.pooled[0]["f1"] == 1
