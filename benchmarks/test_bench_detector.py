"""The default detector: beside its reference and a peer, across threads and over length."""

import functools
import subprocess
import sys

import numpy as np
import pytest
from numpy.testing import assert_allclose

import fecg

FS = 1000.0
CONTENDERS = {
    "fecg": functools.partial(fecg.analyze, threads=1),
    "reference": fecg.reference.analyze,
}

# Prints the bytes by which analysing a saved array raises the peak of a fresh process. On Linux
# getrusage would start from the parent's peak, and /proc does not.
PEAK_MEMORY = """
import sys, numpy, fecg

def peak():
    if sys.platform == "linux":
        with open("/proc/self/status") as status:
            return 1024 * int(next(line for line in status if "VmHWM" in line).split()[1])
    import resource
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss

signals = numpy.load(sys.argv[1])
before = peak()
fecg.analyze(signals, float(sys.argv[2]), threads=1)
print(peak() - before)
"""


@functools.lru_cache(maxsize=1)
def simulated(minutes, leads=4):
    """About as noisy as the Challenge 2013 records."""
    return fecg.simulate(60 * minutes, FS, leads=leads, snr=-3, white_snr=4, dtype=np.float32)


def assert_right(truth, found):
    assert fecg.score(truth, found).f1 > 0.99


def time_beside_reference(measure, contender, recording, truth):
    rounds = 3 if contender == "reference" else 50
    found = measure(contender, lambda: CONTENDERS[contender](recording), rounds)
    assert_right(truth, found.fetal_times)
    assert_allclose(found.fetal_times, fecg.analyze(recording).fetal_times, rtol=0, atol=5e-4)


@pytest.mark.parametrize("contender", CONTENDERS)
@pytest.mark.parametrize("leads", [4, 32])
def test_a_simulated_minute(benchmark, measure, contender, leads):
    benchmark.group = f"Job: detector, a simulated minute of {leads} leads"
    case = simulated(1, leads)
    time_beside_reference(measure, contender, case.recording, case.fetal_times)


@pytest.mark.benchmark(group="Job: detector, Challenge 2013 record a01")
@pytest.mark.parametrize("contender", CONTENDERS)
def test_real_record(measure, data, contender):
    path = data / "cinc2013" / "a01"
    time_beside_reference(measure, contender, fecg.read(path), fecg.read_beats(path))


@pytest.mark.benchmark(group="Job: detector, both hearts in the 4 leads of a04")
@pytest.mark.parametrize("contender", ["fecg", "SleepECG"])
def test_beside_sleepecg(measure, data, contender):
    """The peer is a compiled detector of an adult's QRS, and seeks the mother in each lead."""
    recording = fecg.read(path := data / "cinc2013" / "a04")
    if contender == "fecg":
        found = measure(contender, lambda: CONTENDERS[contender](recording), 50)
        assert_right(fecg.read_beats(path), found.fetal_times)
        return
    detect = pytest.importorskip("sleepecg").detect_heartbeats
    leads, hers = recording.signals.astype(float), fecg.analyze(recording).maternal_times
    each = measure(contender, lambda: [detect(lead, FS, backend="c") for lead in leads], 50)
    assert max(fecg.score(hers, beats / FS).f1 for beats in each) > 0.85  # it takes some fetal ones


@pytest.mark.benchmark(group="Job: detector, a minute of 4 leads without a fetus")
@pytest.mark.parametrize("contender", CONTENDERS)
def test_no_fetus(measure, contender):
    recording = fecg.simulate(60, FS, fetus=None).recording
    rounds = 3 if contender == "reference" else 30
    assert (
        len(measure(contender, lambda: CONTENDERS[contender](recording), rounds).fetal_times) == 0
    )


@pytest.mark.benchmark(group="Job: detector, an hour of 4 leads on two threads")
@pytest.mark.parametrize(("contender", "threads"), [("fecg", 2), ("one thread", 1)])
def test_threads(measure, contender, threads):
    case = simulated(60)
    found = measure(contender, lambda: fecg.analyze(case.recording, threads=threads), 5, wall=True)
    assert_right(case.fetal_times, found.fetal_times)


@pytest.mark.parametrize("minutes", [10, 100])
def test_length(benchmark, measure, tmp_path, minutes):
    benchmark.group = f"Job: detector, {minutes} min of 4 leads"
    case = simulated(minutes)
    found = measure("fecg", lambda: CONTENDERS["fecg"](case.recording), 3 + 50 // minutes)
    assert_right(case.fetal_times, found.fetal_times)
    if sys.platform == "win32":  # which has neither way to read the peak
        return
    path = tmp_path / "signals.npy"
    np.save(path, case.recording.signals)
    peak = int(subprocess.check_output([sys.executable, "-c", PEAK_MEMORY, path, str(FS)]))
    path.unlink()
    benchmark.extra_info.update(
        peak_memory_mb=peak / 1e6, input_mb=case.recording.signals.nbytes / 1e6
    )
    assert peak < 20e6  # a fifth of the longest input
