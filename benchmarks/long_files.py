"""Time and memory on long recordings: python benchmarks/long_files.py [--methods | --write]

It runs `fecg analyze` and `fecg extract` on four leads at 1 kHz, on one thread and on two, and
gives the least time from start to exit and the peak resident memory.
A day needs up to 8 GB of disk.
With --methods it gives instead the memory that each method of `fecg.extract` adds to its input.
The exit status is 1 if a limit is passed. Needs Linux.
"""

import argparse
import multiprocessing
import os
import re
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from typing import Any

import numpy as np
import scipy.io
from table import rewrite

import fecg
import fecg.io

FS, LEADS = 1000, 4
METHODS = ("auto", "cp", "ica", "pica", "pitucker", "docobt", "gp")
INPUTS = {
    "4 leads, 1 kHz, 1 h, float64": (4, 1000, 3600, np.float64),
    "4 leads, 1 kHz, 2 h, float32": (4, 1000, 7200, np.float32),
    "64 leads, 20 kHz, 10 s, float64": (64, 20_000, 10, np.float64),
    "64 leads, 20 kHz, 30 s, float32": (64, 20_000, 30, np.float32),
}
MOST_BYTES = 1e9  # for a command
MOST_GROWTH = 3.0  # times the input
BEAT_TOLERANCE = 0.02  # the repeated minute breaks the rhythm at each seam


def make(path: Path, minutes: int) -> int:
    """Writes one simulated minute over and over, and gives the number of fetal beats."""
    simulation = fecg.simulate(60, FS, leads=LEADS, snr=10)
    minute = np.round(simulation.recording.signals, 1).astype(np.float32)
    if path.suffix == ".npy":
        np.save(path, np.tile(minute.T, (minutes, 1)))
    elif path.suffix == ".npz":
        np.savez_compressed(path, ecg=np.tile(minute, minutes))
    elif path.suffix == ".mat":  # a variable of version 7 holds at most 2 GB
        leads = {f"AECG{i}": np.tile(lead, minutes) for i, lead in enumerate(minute)}
        scipy.io.savemat(path, leads, do_compression=True)
    elif path.suffix != ".csv":
        fecg.io.write(fecg.Recording(np.tile(minute, minutes), FS), path)
    else:  # formatting each value once is far quicker than fecg.io.write
        rows = [",".join(row) for row in minute.T.astype(str)]
        lines = [f".{i % FS:03},{row}\n" for i, row in enumerate(rows)]
        with path.open("w") as file:
            file.write("time (s),AECG1,AECG2,AECG3,AECG4\n")
            for second in range(60 * minutes):
                first = second % 60 * FS
                file.write(str(second).join(["", *lines[first : first + FS]]))
    return minutes * len(simulation.fetuses[0].times)


def run(*words: object) -> tuple[float, int]:
    """The seconds and the peak bytes of one command."""
    began = time.perf_counter()
    process = subprocess.Popen([sys.executable, "-m", "fecg", *map(str, words), "--quiet"])
    _, status, usage = os.wait4(process.pid, 0)
    process.returncode = status
    assert status == 0, f"{words} failed"
    return time.perf_counter() - began, 1024 * usage.ru_maxrss


def commands(hours: list[float], suffix: str, rounds: int, write: bool) -> Iterator[str]:
    """Prints the table, and yields each fault."""
    lines = ["| Command | Hours | One thread, s | Two threads, s | Speed-up | Peak, MB |"]
    lines.append("|---" + "|---:" * 5 + "|")
    print(*lines, sep="\n")
    for length in hours:
        with tempfile.TemporaryDirectory() as folder:
            path = Path(folder, f"long{suffix}")
            beats = in_fresh_process(make, path, max(1, round(60 * length)))
            for command, output in ("analyze", folder), ("extract", Path(folder, "fetal.edf")):
                words = command, path, "--fs", FS, "-o", output, "--threads"
                runs = np.array([[run(*words, 1), run(*words, 2)] for _ in range(rounds)])
                (one, two), peak = runs[..., 0].min(axis=0), runs[..., 1].max()
                cells = f"{one:.1f} | {two:.1f} | {one / two:.2f} | {peak / 1e6:.0f}"
                lines.append(f"| `fecg {command}` | {length:g} | {cells} |")
                print(lines[-1], flush=True)
                if peak > MOST_BYTES:
                    yield f"{command}, {length:g} h: it takes {peak / 1e6:.0f} MB"
            found = len(fecg.load(path.with_suffix(".fecg")).fetal_times)
            if abs(found / beats - 1) > BEAT_TOLERANCE:
                yield f"{length:g} h: {found} beats found of {beats}"
    if write:
        rewrite("\n".join(lines))


def growth(method: str, part: np.ndarray, fs: int, seconds: int) -> float:
    """The peak resident memory that `extract` adds, over the size of its input."""

    def resident(field: str) -> int:
        return 1024 * int(
            re.findall(rf"{field}:\s*(\d+)", Path("/proc/self/status").read_text())[0]
        )

    fecg.extract(part[:LEADS, :: fs // FS], FS, method=method)  # for its imports
    signals = np.tile(part, seconds * fs // part.shape[1])
    before = resident("VmRSS")
    fecg.extract(signals, fs, method=method)
    return (resident("VmHWM") - before) / signals.nbytes


def methods() -> Iterator[str]:
    """Prints its table, and yields each fault."""
    print(f"| Input | {' | '.join(METHODS)} |\n|---" + "|---:" * len(METHODS) + "|")
    for name, (leads, fs, seconds, dtype) in INPUTS.items():
        part = fecg.simulate(10, fs, leads=leads, snr=10).recording.signals.astype(dtype)
        ratios = {method: in_fresh_process(growth, method, part, fs, seconds) for method in METHODS}
        print(f"| {name} | {' | '.join(f'{ratio:.1f}' for ratio in ratios.values())} |", flush=True)
        yield from (
            f"{method}, {name}: too much" for method in METHODS if ratios[method] > MOST_GROWTH
        )


def in_fresh_process(function: Callable[..., Any], *arguments: object) -> Any:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(function, *arguments).result()


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--hours", type=float, nargs="+", default=[1, 10, 24])
    parser.add_argument(
        "--format", choices=("hea", "edf", "csv", "mat", "npy", "npz"), default="hea"
    )
    parser.add_argument("--rounds", type=int, default=3, help="the first meets cold memory")
    either = parser.add_mutually_exclusive_group()
    either.add_argument("--methods", action="store_true")
    either.add_argument("--write", action="store_true", help="also put the table in the docs")
    arguments = parser.parse_args()
    faults = list(
        methods()
        if arguments.methods
        else commands(arguments.hours, f".{arguments.format}", arguments.rounds, arguments.write)
    )
    print("\n".join(faults) or "Memory is within its limits.")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
