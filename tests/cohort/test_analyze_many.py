import csv
import multiprocessing
import os
import re
import signal
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor, Executor, Future, ThreadPoolExecutor
from contextlib import suppress

import psutil
import pytest

import fecg
from fecg._cohort import run
from fecg._cohort.job import Job, Settings
from fecg._cohort.names import named_recordings
from fecg._cohort.pool import process_pool
from fecg.cli import main

RATES = {"=2+3": 170, "a/r1": 120, "b/r1_edf": 150, "b/r1_hea": 130, "bad": None}


class Inline(Executor):
    """Runs each task at once, and counts them."""

    tasks = 0

    def submit(self, function):
        self.tasks += 1
        future = Future()
        future.set_result(function())
        return future


def rates(rows):
    return {
        row["record"]: row["median_fetal_rate_bpm"] and round(row["median_fetal_rate_bpm"], -1)
        for row in rows
    }


def tasks_of(*arguments, **options):
    fecg.analyze_many(*arguments, executor=(executor := Inline()), progress=False, **options)
    return executor.tasks


def copies(cohort, count):
    folder = cohort.parent / "copies"
    folder.mkdir()
    for index in range(count):
        (folder / f"{index:03}.edf").write_bytes((cohort / "b/r1.edf").read_bytes())
    return folder


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def test_each_recording_gets_its_own_row_and_results(cohort, tmp_path, capsys):
    rows = fecg.analyze_many(cohort, tmp_path / "out", threads=2)
    assert rates(rows) == RATES
    assert [row["record"] for row in rows if row["error"]] == ["bad"]
    assert "bad.edf" in rows[-1]["error"]
    assert re.search("5/5.*1 failed", capsys.readouterr().err)
    for row in rows[:-1]:
        stored = fecg.load(tmp_path / "out" / f"{row['record']}.fecg")
        direct = fecg.analyze(fecg.read(row["path"]))
        assert stored.fetal_times.tolist() == direct.fetal_times.tolist()
    with (tmp_path / "out/summary.csv").open(encoding="utf-8-sig") as file:
        table = list(csv.DictReader(file))
    assert [row["record"] for row in table] == ["'=2+3", *list(RATES)[1:]]
    assert float(table[1]["median_fetal_rate_bpm"]) == pytest.approx(120, abs=1)
    assert float(table[1]["mean_fetal_rate_bpm"]) == pytest.approx(120, abs=1)


def test_any_executor_serves_and_stays_open(cohort):
    before = sorted(cohort.parent.rglob("*"))
    with ThreadPoolExecutor(2) as executor:
        assert rates(fecg.analyze_many(cohort, executor=executor, progress=False)) == RATES
        assert executor.submit(int, "7").result() == 7
    assert sorted(cohort.parent.rglob("*")) == before


def test_only_what_changed_is_redone(cohort):
    out = cohort / "results"  # inside the cohort, where its tables must not pass for recordings
    (cohort / "bad.edf").unlink()
    assert tasks_of(cohort, out) == 4
    table = (out / "summary.csv").read_bytes()
    assert tasks_of(cohort, out) == 0
    assert (out / "summary.csv").read_bytes() == table
    os.utime(cohort / "a/r1.dat", (0, 0))
    (out / "b/r1_edf.fetal").unlink()
    (out / "=2+3.fecg").write_bytes((out / "=2+3.fecg").read_bytes()[:-9])
    assert tasks_of(cohort, out) == 3
    assert tasks_of(cohort, out, report=True) == 4
    assert tasks_of(cohort, out, stop=12) == 4
    assert not list(out.rglob("*.html")), "a report on other settings must not stay"
    assert tasks_of(cohort, out, stop=12.0) == 0
    assert tasks_of(cohort, out, stop=12, min_confidence=0.5) == 4


def test_a_killed_run_resumes(cohort, tmp_path):
    folder, out = copies(cohort, 100), tmp_path / "out"
    script = tmp_path / "unguarded.py"
    script.write_text(f"import fecg\nfecg.analyze_many({str(folder)!r}, {str(out)!r}, threads=1)")
    with subprocess.Popen([sys.executable, script], stderr=subprocess.PIPE) as run:
        wait_for((out / "002.fecg").exists)
        run.kill()
        assert b"Traceback" not in run.stderr.read()  # ends only once the worker has gone too
    # The worker may have been stopped between making a receipt and filling it.
    finished = sum(file.stat().st_size > 0 for file in out.glob("*.analyzed.json"))
    assert 2 <= finished < 100
    assert tasks_of(folder, out) == 100 - finished
    assert len((out / "summary.csv").read_text(encoding="utf-8").splitlines()) == 101


def test_leaving_the_pool_ends_a_busy_worker():
    with suppress(KeyError), process_pool(1) as pool:
        wait_for((endless := pool.submit(time.sleep, 1e6)).running)
        raise KeyError
    assert isinstance(endless.exception(), BrokenExecutor)


def test_ctrl_c_stops_a_cohort_whose_workers_are_busy(cohort, tmp_path):
    (script := tmp_path / "script.py").write_text(
        "import pathlib, signal, sys, threading, time, fecg\n"
        "def endless(_):\n"
        "    pathlib.Path('busy').touch()\n"
        "    time.sleep(1e6)\n"
        "def press():\n"  # Windows, too, runs the handler of Ctrl-C on a thread of its own
        "    while not pathlib.Path('busy').exists(): time.sleep(0.1)\n"
        "    signal.raise_signal(signal.SIGINT)\n"
        "signal.signal(signal.SIGINT, signal.default_int_handler)\n"
        "threading.Thread(target=press, daemon=True).start()\n"
        "try: fecg.analyze_many('cohort', method=endless, threads=1)\n"
        "except KeyboardInterrupt: sys.exit(130)"
    )
    done = subprocess.run([sys.executable, script], cwd=tmp_path, capture_output=True, timeout=120)
    assert done.returncode == 130, done.stderr


SURROUNDINGS = {
    "a module in the folder": "Path('signal.py').write_text('raise SystemExit(1)')",
    "no standard error": "os.close(2); sys.stderr = None",
    "closed streams": "sys.stdout.close(); sys.stderr.close(); os.close(0)",
    "a message at start-up": "Path('../sitecustomize.py').write_text('print(\"Welcome\")');"
    "os.environ['PYTHONPATH'] = os.pathsep.join([os.path.abspath('..'), *sys.path])",
}


@pytest.mark.parametrize("name", SURROUNDINGS)
def test_workers_do_not_depend_on_their_surroundings(cohort, tmp_path, name):
    (tmp_path / "here").mkdir()
    (script := tmp_path / "script.py").write_text(
        f"import os, sys, fecg; from pathlib import Path; {SURROUNDINGS[name]}\n"
        "sys.exit(bool(fecg.analyze_many('../cohort/a')[0]['error']))"
    )
    done = subprocess.run([sys.executable, script], cwd=tmp_path / "here", capture_output=True)
    assert (done.returncode, b"Traceback" in done.stderr) == (0, False), done.stderr


def test_a_broken_executor_gives_rows_with_its_error(cohort):
    class Broken(Executor):
        def submit(self, function):
            raise BrokenExecutor("the pool is gone")

    rows = fecg.analyze_many(cohort, executor=Broken(), progress=False)
    assert [bool(re.search("lost.*the pool is gone", row["error"])) for row in rows] == [True] * 5


@pytest.mark.filterwarnings("ignore::ResourceWarning", "ignore::DeprecationWarning:distributed")
def test_a_dask_cluster_finishes_after_a_worker_is_killed(cohort, tmp_path):
    from distributed import Client, LocalCluster

    folder, out = copies(cohort, 60), tmp_path / "out"
    local = {
        "host": "127.0.0.1",
        "dashboard_address": "127.0.0.1:0",
        "scheduler_kwargs": {"dashboard": False},
    }
    with (
        LocalCluster(2, threads_per_worker=1, local_directory=tmp_path, **local) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        victim = next(iter(client.run(os.getpid).values()))
        command = ["analyze", folder, "-o", out, "--scheduler", cluster.scheduler_address]
        with subprocess.Popen([sys.executable, "-m", "fecg", *command]) as run:
            wait_for(lambda: any(out.glob("*.fecg")) or run.poll() is not None)
            os.kill(victim, getattr(signal, "SIGKILL", signal.SIGTERM))
            assert 0 < len(list(out.glob("*.fecg"))) < 60
            assert run.wait(120) == 0
        rows = fecg.analyze_many(cohort, executor=client.get_executor(), progress=False)
        on_it = ["-q", "--scheduler", cluster.scheduler_address, "-o", str(tmp_path / "more")]
        assert main(["extract", str(cohort / "b"), *on_it]) == 0
        one = str(next(out.glob("*.fecg")))
        assert main(["score", one, one, *on_it]) == 0
    assert {"r1_edf_fetal.edf", "pooled.csv"} <= set(os.listdir(tmp_path / "more"))
    assert rates(rows) == RATES
    with (out / "summary.csv").open(encoding="utf-8-sig") as file:
        assert [round(float(row["median_fetal_rate_bpm"])) for row in csv.DictReader(file)] == [
            150
        ] * 60


def test_names_never_collide(tmp_path):
    files = [
        tmp_path / name for name in ("x.edf", "X.edf", "x.csv", "x_edf.csv", "x.edf", "y.1.csv")
    ]
    names = ["x_edf", "X_edf_2", "x_csv", "x_edf_3", "y.1"]
    if files[0] == files[1]:  # as on Windows, where they are one file
        names = ["x_edf", "x_csv", "x_edf_2", "y.1"]
    assert list(named_recordings(files)) == names


def test_a_record_named_twice_runs_once(cohort):
    assert list(named_recordings([cohort / "a/r1", cohort / "a/r1.dat", cohort / "a"])) == ["r1"]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "magic"}, "method is 'magic'"),
        ({"colour": 1}, "no option 'colour'"),
        ({"start": -1}, "start is -1"),
        ({"threads": 0}, "threads is 0"),
        ({"executor": "cluster"}, "executor is a str"),
        ({"report": True}, "output is None"),
        ({"recordings": []}, "no recording"),
        ({"recordings": 5}, "recordings is of type int"),
    ],
)
def test_a_slip_in_the_call_is_raised_before_any_work(options, message, tmp_path):
    with pytest.raises((ValueError, TypeError), match=message):
        fecg.analyze_many(**{"recordings": [tmp_path / "a.edf"], **options})


def test_someone_elses_summary_is_not_replaced(cohort):
    (cohort / "summary.csv").write_text("patient,weeks\n")
    with pytest.raises(FileExistsError, match=r"summary\.csv"):
        fecg.analyze_many(cohort, cohort)
    assert not list(cohort.rglob("*.fecg"))


def test_the_table_can_hold_the_intervals_and_resumes_with_them(tmp_path):
    file = fecg.io.write(fecg.simulate(20, 250, snr=10).recording, tmp_path / "one.edf")
    (bad := tmp_path / "two.edf").write_text("no")
    assert "qrs_ms" not in fecg.analyze_many([file], tmp_path / "out", threads=1)[0]
    rows = fecg.analyze_many([file, bad], tmp_path / "out", intervals=True, threads=1)
    assert rows[0]["qrs_ms_low"] < 45 < rows[0]["qrs_ms_high"]
    assert rows[1]["qrs_ms"] is None
    written = (tmp_path / "out/one.intervals.json").stat().st_mtime_ns
    assert fecg.analyze_many([file, bad], tmp_path / "out", intervals=True, threads=1) == rows
    assert (tmp_path / "out/one.intervals.json").stat().st_mtime_ns == written


def test_the_index_takes_no_name_that_a_record_or_another_program_has(cohort, tmp_path, counting):
    (out := tmp_path / "out").mkdir()
    (out / "index_2.html").write_text("mine")
    record = (cohort / "b/r1.edf").rename(cohort / "index.edf")
    fecg.analyze_many(record, out, report=True, **counting)
    assert (out / "index_2.html").read_text() == "mine"
    assert 'href="index.html"' in (out / "index_3.html").read_text("utf-8")
    fecg.analyze_many(record, out, stop=10, **counting)  # which removes the report
    assert [page.name for page in out.glob("*.html")] == ["index_2.html"]


@pytest.mark.parametrize(("workers", "batch_time"), [(1, 0), (2, 60)])
def test_a_batch_loses_only_the_records_at_fault(workers, batch_time):
    def first(job):  # being local, the steps go to a worker whole
        from fecg._cohort import run

        run.BATCH_TIME = batch_time
        if job.name == "fatal":
            os._exit(3)
        if job.name == "faulty":
            raise ValueError("it is damaged")
        job.found = job.name

    def last(job):
        job.row = {"record": job.found, "error": None}

    names = ["a", "faulty"], ["b", "fatal", "c"], ["d"]
    settings = Settings([first, last], "", "auto", {}, {})
    batches = [[Job(name, name, None, settings) for name in batch] for batch in names]
    rows = list(run._on_this_machine(batches, workers))
    assert sorted(row["record"] for row in rows) == ["a", "b", "c", "d", "fatal", "faulty"]
    assert {row["record"] for row in rows if row["error"]} == {"fatal", "faulty"}


@pytest.mark.parametrize("victim", ["worker", "command"])
def test_the_command_and_its_workers_survive_each_other_rightly(cohort, tmp_path, victim):
    folder, out = copies(cohort, 300), tmp_path / "out"
    line = [sys.executable, "-m", "fecg", "analyze", folder, "-o", out, "--threads", "2"]
    with subprocess.Popen(line, stderr=subprocess.PIPE) as run:
        wait_for(lambda: any(out.glob("*.fecg")))
        command = psutil.Process(run.pid)
        leaves = [child for child in command.children(recursive=True) if not child.children()]
        worker = max(leaves, key=lambda child: child.cpu_times().user)
        (worker if victim == "worker" else command).kill()
        assert b"Traceback" not in run.stderr.read()  # ends only once the workers have gone too
    assert (len(list(out.glob("*.fecg"))) == 300) == (victim == "worker")


def test_a_cohort_runs_in_a_worker_of_another_pool(cohort, monkeypatch):
    monkeypatch.setattr(multiprocessing.current_process(), "daemon", True)
    assert fecg.analyze_many(cohort / "a", progress=False)[0]["fetal_beats"]


@pytest.mark.skipif(sys.platform == "win32", reason="Windows does not remove a current folder")
def test_a_cohort_runs_once_the_current_folder_is_gone(cohort, monkeypatch):
    (gone := cohort.parent / "gone").mkdir()
    monkeypatch.chdir(gone)
    gone.rmdir()
    assert fecg.analyze_many(cohort / "a", progress=False)[0]["fetal_beats"]
