"""Accuracy, delay and cost of the live monitor.

    python benchmarks/monitor.py DATA
    python benchmarks/monitor.py DATA --speed [--cpp build/bench_monitor]

DATA is as for conditions.py. Signals are pushed in blocks of 40 ms.
"""

import argparse
import subprocess
import tempfile
import time
from collections.abc import Iterable, Sequence
from pathlib import Path

import conditions
import numpy as np

import fecg

BLOCK = 0.04  # s, as in bench_monitor
LOCK = 10.0  # s at the start, which are not scored
DELAYS = (0.75, 1.5, 3.0)  # s
TIMED_RECORDS = 10  # their 15,000 pushes put 15 beyond the 99.9th percentile


def blocks(recording: fecg.Recording) -> list[np.ndarray]:
    step = round(BLOCK * recording.fs)
    return np.split(recording.signals, range(step, recording.signals.shape[1], step), axis=1)


def stream(
    recording: fecg.Recording, reference: np.ndarray, **options: float
) -> tuple[conditions.Trial, np.ndarray]:
    """The beats after the first seconds, and the delay of each that came before the flush."""
    monitor = fecg.Monitor(recording.fs, len(recording.signals), **options)
    pushes = [(monitor.push(block), monitor.time) for block in blocks(recording)]
    pushes.append((monitor.flush(), np.nan))
    times = np.concatenate([beats.fetal_times for beats, _ in pushes])
    confidence = np.concatenate([beats.confidence for beats, _ in pushes])
    delays = np.array([now for beats, now in pushes for _ in beats.fetal_times]) - times
    late = times > LOCK
    trial = conditions.Trial(reference[reference > LOCK], times[late], confidence[late])
    return trial, delays[late & np.isfinite(delays)]


def first_beat(recording: fecg.Recording) -> float:
    """The seconds of signal after which the first beat is given."""
    monitor = fecg.Monitor(recording.fs, len(recording.signals))
    given = (monitor.time for block in blocks(recording) if len(monitor.push(block).fetal_times))
    return next(given, np.inf)


def run(
    records: Iterable[conditions.Record], condition: conditions.Condition, **options: float
) -> tuple[conditions.Pooled, np.ndarray]:
    streams = [stream(made, r.beats, **options) for r in records for made in condition(r)]
    trials, delays = zip(*streams, strict=True)
    return conditions.pool(trials), np.concatenate(delays)


def print_accuracy(records: Sequence[conditions.Record]) -> None:
    rows = []
    for delay in DELAYS:
        pooled, delays = run(records, conditions.four_leads, delay=delay)
        rows.append((f"{delay:g} s", *pooled[:2], *np.quantile(delays, [0.5, 0.9, 1])))
    heading = ["`delay`", "F1", "Precision", "Median wait, s", "90% within, s", "Latest, s"]
    print(conditions.markdown(heading, rows))
    firsts = [first_beat(conditions.four_leads(record)[0]) for record in records]
    median, most = np.quantile(firsts, [0.5, 0.9], method="higher")
    print(
        f"The first beat is given after {median:.1f} s, and within {most:.1f} s in 90% of records."
    )
    scores = [(name, *run(records, made)[0]) for name, made in conditions.CONDITIONS.items()]
    print(conditions.markdown(["Condition", "F1", "Precision", "Sensitivity"], scores))
    print(f"{len(records)} records, after their first {LOCK:g} s.")


def python_pushes(recording: fecg.Recording) -> np.ndarray:
    """The seconds that each push takes."""
    monitor, seconds = fecg.Monitor(recording.fs, len(recording.signals)), []
    for block in map(np.ascontiguousarray, blocks(recording)):
        start = time.perf_counter()
        monitor.push(block)
        seconds.append(time.perf_counter() - start)
    return np.array(seconds)


def cpp_pushes(program: Path, recording: fecg.Recording) -> tuple[float, np.ndarray]:
    """The bytes of the monitor, and the seconds that each push takes."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "samples.f32"
        recording.signals.T.astype(np.float32).tofile(path)
        command = [program.resolve(), path, str(recording.fs), str(len(recording.signals))]
        values = np.array(subprocess.check_output(command, text=True).split(), float)
    return values[0], values[1:]


def speed_row(label: str, pushes: Sequence[np.ndarray]) -> list[str]:
    seconds = np.concatenate(pushes)
    figures = [seconds.mean(), *np.quantile(seconds, [0.5, 0.99, 0.999, 1])]
    return [label, *(f"{1e6 * s:.1f}" for s in figures), f"{BLOCK / seconds.mean():.0f}"]


def print_speed(records: Sequence[conditions.Record], program: Path | None) -> None:
    real = [conditions.four_leads(record)[0] for record in records[:TIMED_RECORDS]]
    alone = [fecg.simulate(fetus=None, seed=seed).recording for seed in range(len(real))]
    locked = round(LOCK / BLOCK)
    cases = {"tracking": (real, locked), "from the start": (real, 0), "no fetus": (alone, 0)}
    rows, memory = [], "Give --cpp for the C++ figures and the memory of one monitor."
    for name, (recordings, skip) in cases.items():
        rows.append(speed_row(f"Python, {name}", [python_pushes(r)[skip:] for r in recordings]))
        if program:
            runs = [cpp_pushes(program, r) for r in recordings]
            rows.append(speed_row(f"C++, {name}", [seconds[skip:] for _, seconds in runs]))
            memory = f"One monitor holds {runs[0][0] / 1024:.0f} KiB."
    heading = ["Push, µs", "Mean", "Median", "99%", "99.9%", "Maximum", "Monitors a core"]
    print(conditions.markdown(heading, rows))
    print(f"Blocks of {1000 * BLOCK:g} ms, four leads at 1 kHz. {memory}")
    print("Monitors a core is the block over the mean push of one monitor, with its caches warm.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--speed", action="store_true", help="time the pushes instead")
    parser.add_argument("--cpp", type=Path, metavar="PATH", help="the bench_monitor program")
    records, arguments = conditions.records_given(parser)
    if arguments.speed or arguments.cpp:
        print_speed(records, arguments.cpp)
    else:
        print_accuracy(records)


if __name__ == "__main__":
    main()
