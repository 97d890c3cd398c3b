"""Whole jobs on a real record: reading, writing, extraction, the monitor and the command line."""

import itertools
import shutil
import subprocess
import sys

import numpy as np
import pytest

import fecg
from fecg._cohort.beats import Found, contents
from fecg._cohort.beats import write as write_files

FS = 1000
COPIES = 60  # of the record, in a folder


@pytest.fixture(scope="module")
def record(data):
    return data / "cinc2013" / "a04"


def assert_right(record, times, after=0.0):
    truth = fecg.read_beats(record)
    assert fecg.score(truth[truth > after], times[times > after]).f1 > 0.97


@pytest.mark.benchmark(group="Job: read WFDB record a04")
@pytest.mark.parametrize("contender", ["fecg", "wfdb"])
@pytest.mark.filterwarnings("ignore:The inplace keyword")  # wfdb's own use of pandas
def test_reading(measure, record, contender):
    import wfdb

    calls = {
        "fecg": lambda: fecg.read(record).signals,
        "wfdb": lambda: wfdb.rdrecord(str(record), return_res=32).p_signal.T,
    }
    signals = measure(contender, calls.pop(contender), 50)
    np.testing.assert_allclose(signals, calls.popitem()[1](), rtol=1e-6)


@pytest.fixture(scope="module")
def hour_of_csv(record, tmp_path_factory):
    """The file, and the minute that it repeats."""
    minute = np.round(fecg.read(record).signals.astype(float), 1)
    path = tmp_path_factory.mktemp("csv") / "hour.csv"
    rows = [",".join(row) for row in minute.T.astype(str)]
    lines = (f"{i / FS:.3f},{rows[i % len(rows)]}\n" for i in range(60 * len(rows)))
    path.write_text("time (s),AECG1,AECG2,AECG3,AECG4\n" + "".join(lines), encoding="ascii")
    return path, minute


@pytest.mark.benchmark(group="Job: read an hour of four-lead CSV")
@pytest.mark.parametrize("contender", ["fecg", "pandas"])
def test_csv(measure, hour_of_csv, contender):
    import pandas as pd

    path, minute = hour_of_csv
    calls = {
        "fecg": lambda: fecg.read(path).signals,
        "pandas": lambda: pd.read_csv(path, engine="c", dtype=np.float32).to_numpy().T[1:],
    }
    signals = measure(contender, calls[contender], 3)
    np.testing.assert_allclose(signals, np.tile(minute, 60), rtol=1e-6)


@pytest.mark.benchmark(group="Job: write the four result files of a04")
@pytest.mark.parametrize("contender", ["fecg", "analysing it"])
def test_writing(measure, record, tmp_path, contender):
    recording = fecg.read(record)
    result = fecg.analyze(recording)
    stems = (tmp_path / str(copy) for copy in itertools.count())
    if contender == "fecg":
        measure(
            contender,
            lambda: write_files(contents(Found(result, recording), "a04", ()), next(stems)),
            50,
        )
        result = fecg.load(tmp_path / "0.fecg")
    else:
        result = measure(contender, lambda: fecg.analyze(recording, threads=1), 50)
    assert_right(record, result.fetal_times)


@pytest.mark.parametrize(("method", "leads"), [("auto", 4), ("docobt", 4), ("gp", 1)])
def test_extract_record(benchmark, measure, record, method, leads):
    benchmark.group = f"Job: extract by `{method}`, {leads} of the leads of a04"
    signals = fecg.read(record).signals[:leads]
    parts = measure("fecg", lambda: fecg.extract(signals, FS, method=method, threads=1), 10)
    assert_right(record, parts.fetal_times)
    fetal, maternal = (
        np.square(parts.fetal[:, (FS * times).astype(int)]).mean()
        for times in (parts.fetal_times, parts.maternal_times)
    )
    assert fetal > 2 * maternal


@pytest.mark.parametrize("fetus", [True, False])
def test_monitor(benchmark, measure, record, fetus):
    benchmark.group = f"Job: monitor, {'a04' if fetus else 'a minute without a fetus'}, by seconds"
    recording = fecg.read(record) if fetus else fecg.simulate(60, FS, fetus=None).recording
    seconds = np.split(recording.signals, 60, axis=1)

    def stream():
        monitor = fecg.Monitor(FS, 4)
        return np.concatenate([monitor.push(second).fetal_times for second in seconds])

    times = measure("fecg", stream, 10)
    if fetus:
        assert_right(record, times, after=10)
    else:
        assert len(times) == 0


def python(*words):
    subprocess.run([sys.executable, *map(str, words)], check=True, capture_output=True)


def analyze(source, output):
    shutil.rmtree(output, ignore_errors=True)
    python("-m", "fecg", "analyze", source, "-o", output, "--threads", 1)


@pytest.mark.benchmark(group="Job: `fecg analyze RECORD`, from the start of Python")
@pytest.mark.parametrize("contender", ["fecg", "importing NumPy"])
def test_command(measure, record, tmp_path, contender):
    if contender == "fecg":
        measure(contender, lambda: analyze(record, tmp_path / "out"), 5, wall=True)
        assert_right(record, fecg.load(next(tmp_path.rglob("*.fecg"))).fetal_times)
    else:
        measure(contender, lambda: python("-c", "import numpy"), 5, wall=True)


@pytest.mark.benchmark(group=f"Job: `fecg analyze FOLDER`, {COPIES} copies of a04")
def test_folder(measure, record, tmp_path):
    for copy in range(COPIES):
        (place := tmp_path / "in" / str(copy)).mkdir(parents=True)
        for suffix in (".hea", ".dat"):
            shutil.copy(record.with_suffix(suffix), place)
    measure("fecg", lambda: analyze(tmp_path / "in", tmp_path / "out"), 2, wall=True)
    results = list(tmp_path.rglob("*.fecg"))
    assert len(results) == COPIES
    assert_right(record, fecg.load(results[-1]).fetal_times)
