import csv
import errno
import itertools
import os
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from contextlib import nullcontext
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import edfio
import numpy as np
import pytest
import scipy.io

import fecg
from fecg._base.atomic import atomic_paths
from fecg._pipeline.analyze import analysis_of
from fecg.cli import main
from fecg.io import find_recordings, write

BEGAN = datetime(2024, 3, 5, 10, 15)
PATIENTS = [replace(fecg.simulate(10, 250, seed=n).recording, start_time=BEGAN) for n in (1, 2)]


@pytest.fixture(autouse=True)
def patients(tmp_path, monkeypatch):
    """p1/ecg.edf and p2/ecg.edf, of one size and one time."""
    monkeypatch.chdir(tmp_path)
    # The cohorts here run in this process, where their faults can be planted.
    monkeypatch.setattr("fecg._cohort.run.process_pool", ThreadPoolExecutor)
    for number, recording in enumerate(PATIENTS, 1):
        os.mkdir(f"p{number}")
        os.utime(write(recording, f"p{number}/ecg.edf"), (1e9, 1e9))


def run(line):
    return main(line.split())


def contents(folder="."):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


def summary():
    with open("out/summary.csv", encoding="utf-8-sig") as file:
        return {row["record"]: row for row in csv.DictReader(file)}


@pytest.mark.parametrize(
    "line",
    [
        "analyze {}/ecg.edf",
        "analyze {} -o out",
        "extract {}/ecg.edf",
        *(f"extract {{}}/ecg.edf -o x.{end}" for end in ("hea", "mat", "csv")),
    ],
)
def test_only_force_replaces_the_results_of_another_recording(line, capsys):
    assert run(line.format("p1")) == run(line.format("p1")) == 0
    before = contents()
    assert run(line.format("p2")) == 1
    assert "--force" in capsys.readouterr().err
    assert contents() == before
    shutil.move("p1", "moved")
    assert run(line.format("moved")) == 0
    before = contents()
    assert run(line.format("p2") + " --force") == 0
    assert contents() != before


def test_extract_replaces_no_recording(capsys):
    edfio.Edf([edfio.EdfSignal(np.zeros(250), 250)]).write("b.edf")
    Path("c.dat").write_bytes(b"samples")
    before = contents()
    for output in ("p2/ecg.edf", "b.edf --force", "c --force"):
        assert run(f"extract p1/ecg.edf -o {output}") == 1
    assert capsys.readouterr().err.count("fecg did not write it") == 2
    assert contents() == before


def test_a_second_cohort_keeps_the_rows_and_warnings_of_the_first():
    Path("p2/cut.edf").write_bytes(Path("p2/ecg.edf").read_bytes()[:-9])
    os.remove("p2/ecg.edf")
    assert run("analyze p2 -o out") == run("analyze p1 -o out") == 0
    assert list(summary()) == ["cut", "ecg"]
    assert "truncated" in summary()["cut"]["warnings"]


def test_two_runs_at_once_never_mix_a_record(monkeypatch):
    meeting, analyze = threading.Barrier(2), fecg.analyze

    def together(*arguments, **options):
        meeting.wait(60)  # both have found the folder free
        return analysis_of(*arguments, **options)

    monkeypatch.setattr("fecg._cohort.beats.analysis_of", together)
    with ThreadPoolExecutor(2) as pool:
        runs = pool.map(lambda name: fecg.analyze_many(name, "out", progress=False), ["p1", "p2"])
        errors = [rows[0]["error"] for rows in runs]
    assert errors.count(None) == 1
    times = analyze(fecg.read(f"p{errors.index(None) + 1}/ecg.edf")).fetal_times
    np.testing.assert_array_equal(fecg.load("out/ecg.fecg").fetal_times, times)
    np.testing.assert_allclose(fecg.read_beats("out/ecg.beats.csv"), times, atol=1e-6)


def test_writers_of_one_file_wait_for_each_other():
    (count := Path("count")).write_text("0")

    def add(_):
        with atomic_paths(count) as (scratch,):
            value = int(count.read_text())
            time.sleep(0.001)
            scratch.write_text(str(value + 1))

    with ThreadPoolExecutor(4) as pool:
        list(pool.map(add, range(40)))
    assert count.read_text() == "40"


@pytest.mark.parametrize("stop", ["signal.raise_signal(signal.SIGTERM)", "os._exit(1)"])
def test_a_stopped_run_leaves_nothing_hidden(stop):
    script = (
        "import os, signal, fecg.cli\n"
        f"os.replace = lambda *_: {stop}\n"
        "fecg.cli.main('analyze p1/ecg.edf -o out --export json'.split())"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode
    if stop == "os._exit(1)":  # as when it is killed, so the next run clears up
        assert run("analyze p1/ecg.edf -o out") == 0
    assert not list(Path("out").glob(".*"))


@pytest.mark.parametrize("failure", [PermissionError(errno.EACCES, "denied"), KeyboardInterrupt()])
def test_a_failure_at_any_step_of_a_commit_spares_the_earlier_files(monkeypatch, failure):
    assert run("analyze p1/ecg.edf -o out --export json") == 0
    before, real = contents(), os.replace
    for fatal in itertools.count():

        def fragile(*paths, steps=itertools.count(-fatal)):  # noqa: B008
            if next(steps) == 0:
                raise failure
            real(*paths)

        monkeypatch.setattr(os, "replace", fragile)
        if run("analyze p1/ecg.edf -o out --stop 8 --export mat") == 0:
            break
        assert contents() == before
    assert fatal >= 8, "four earlier files go, and four new ones come"
    assert not Path("out/ecg.json").exists()
    assert not list(Path("out").glob(".*"))


def test_the_next_writer_restores_what_a_killed_one_had_put_aside():
    names = [Path("part"), Path("main")]
    for name in names:
        name.write_text("earlier")
    script = (
        "import os, pathlib; from fecg._base.atomic import atomic_paths\n"
        "real = os.replace\n"
        "os.replace = lambda a, b: os._exit(1) if str(b) == 'main' else real(a, b)\n"
        "with atomic_paths(*map(pathlib.Path, ['part', 'main'])) as files:\n"
        "    for file in files: file.write_text('later')"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode
    assert (names[0].read_text(), names[1].exists()) == ("later", False)
    with pytest.raises(KeyError), atomic_paths(*names):
        raise KeyError
    assert [name.read_text() for name in names] == ["earlier"] * 2
    assert not list(Path().glob(".*"))


def test_a_link_in_place_of_the_earlier_files_is_not_followed():
    with atomic_paths(Path("main")) as (scratch,):
        scratch.touch()
    link = Path(scratch.name.removesuffix("0") + "earlier")
    link.symlink_to("p1", target_is_directory=True)
    with atomic_paths(Path("main")) as (scratch,):
        scratch.touch()
    assert Path("p1/ecg.edf").exists()


@pytest.mark.parametrize("name", ["ecg.beats.csv", "ecg.fecg"])
def test_a_file_that_is_open_elsewhere_is_named_and_nothing_is_lost(capsys, name):
    assert run("analyze p1/ecg.edf -o out") == 0
    before = contents()
    with open(f"out/{name}"):
        status = run("analyze p1/ecg.edf -o out --stop 8")
    if os.name == "nt":  # only there is an open file held
        assert f"{name}: it is open in another program" in capsys.readouterr().err
        assert (status, contents()) == (1, before)
    else:
        assert (status, fecg.load("out/ecg.fecg").duration) == (0, 8)


def test_a_file_that_is_held_for_a_moment_is_waited_for(monkeypatch):
    Path("main").write_text("earlier")
    with open("main") as held:
        monkeypatch.setattr(time, "sleep", lambda _: held.close())
        with atomic_paths(Path("main")) as (scratch,):
            scratch.write_text("later")
    assert Path("main").read_text() == "later"


def test_a_read_only_result_is_replaced_or_refused_whole(capsys):
    assert run("analyze p1/ecg.edf -o out") == 0
    before = contents()
    Path("out/ecg.beats.csv").chmod(0o444)
    status = run("analyze p1/ecg.edf -o out --stop 8")
    if os.name == "nt":  # elsewhere it is the folder that allows it
        assert "ecg.beats.csv: it is read-only" in capsys.readouterr().err
        assert (status, contents()) == (1, before)
    else:
        assert (status, fecg.load("out/ecg.fecg").duration) == (0, 8)


def test_wildcards_work_in_the_systems_own_shell():
    os.rename("p2/ecg.edf", "p2/[a].edf")
    line = f'"{sys.executable}" -m fecg analyze p?/*.edf -o out -q'
    subprocess.run(line, shell=True, check=True)
    assert list(summary()) == ["p1/ecg", "p2/[a]"]


def test_a_closed_pipe_does_not_cost_the_summary(monkeypatch):
    class Closed:
        def isatty(self):
            return False

        def write(self, _):
            raise BrokenPipeError

    monkeypatch.setattr(sys, "stderr", Closed())
    assert run("analyze p1 -o out") == 0
    assert list(summary()) == ["ecg"]


@pytest.mark.parametrize("inputs", ["p1/ecg.edf", "p1 p2"])
def test_a_full_disk_gets_one_message_and_spares_the_earlier_results(monkeypatch, capsys, inputs):
    def full(*_):
        raise OSError(errno.ENOSPC, "No space left on device")

    assert run(f"analyze {inputs} -o out -q") == 0
    before = contents()
    monkeypatch.setattr(Path, "write_bytes", full)
    assert run(f"analyze {inputs} -o out -q --stop 8") == 1
    (message,) = capsys.readouterr().err.splitlines()
    assert "ecg.fecg: the disk is full; free some space" in message
    assert contents() == before


@pytest.mark.parametrize(
    ("command", "victim"),
    [
        ("analyze", "_cohort.beats.analysis_of"),
        ("extract", "_cohort.waveforms.extract_into"),
        ("info", "io._edf.read_edf"),
    ],
)
def test_too_little_memory_names_the_file_and_a_remedy(monkeypatch, capsys, command, victim):
    def short(*_, **__):
        raise MemoryError

    monkeypatch.setattr(f"fecg.{victim}", short)
    assert run(f"{command} p1/ecg.edf") == 1
    message = capsys.readouterr().err
    assert "ecg.edf: there is too little memory for it; take a part with --start" in message


def test_a_lost_cluster_gets_one_message(monkeypatch, capsys):
    class Lost(Executor):
        def submit(self, _):
            (future := Future()).cancel()
            future.set_running_or_notify_cancel()
            return future

    monkeypatch.setattr("fecg.cli._cohort.cluster", lambda _: nullcontext(Lost()))
    assert run("analyze p1 p2 -o out -q") == 1
    (message,) = capsys.readouterr().err.splitlines()
    assert "p1/ecg and 1 more" in message
    assert "cluster were lost" in message


def test_an_output_in_the_way_is_noticed_before_the_work(monkeypatch, capsys):
    monkeypatch.setattr("fecg._cohort.beats.read_quietly", None)
    os.makedirs("out/ecg.fetal")
    assert run("analyze p1/ecg.edf -o out") == 1
    assert "ecg.fetal: it is a folder" in capsys.readouterr().err


def test_results_go_out_as_matlab_and_edf_annotations():
    assert run("analyze p1/ecg.edf -o p1 --start 2 --export mat --export edf") == 0
    result = fecg.load("p1/ecg.fecg")
    times = result.fetal_times + 2
    variables = scipy.io.loadmat("p1/ecg.beats.mat", simplify_cells=True)
    np.testing.assert_allclose(variables["fetal_times"], times, atol=1e-6)
    np.testing.assert_array_equal(variables["fetal_samples"], result.fetal_beats + 501)
    assert variables["measures"]["mean_fetal_rate"] == result.measures().mean_fetal_rate
    file = edfio.read_edf(Path("p1/ecg.beats.edf").read_bytes())  # a path would stay open
    assert (file.startdate, file.starttime) == (BEGAN.date(), BEGAN.time())
    np.testing.assert_allclose(
        file.signals[0].data[8:], np.nan_to_num(result.heart_rate()), atol=0.01
    )
    np.testing.assert_allclose(fecg.read_beats("p1/ecg.beats.edf"), times, atol=1e-6)
    assert find_recordings("p1") == [Path("p1/ecg.edf")]
    assert run("analyze p1/ecg.edf -o p1") == 0
    assert not Path("p1/ecg.beats.mat").exists(), "it was of another part"
    result.edit(strike=[(2, 3)]).export("edited.mat")


def test_an_extracted_edf_keeps_the_time_of_its_first_sample():
    assert run("extract p1/ecg.edf --start 3") == 0
    file = edfio.read_edf("ecg_fetal.edf")
    assert datetime.combine(file.startdate, file.starttime) == BEGAN.replace(second=3)
