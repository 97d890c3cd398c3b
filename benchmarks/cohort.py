"""Times `fecg analyze FOLDER` on one core and on two, from process start to summary table.

    python benchmarks/cohort.py DATA [--records 500] [--rounds 3] [--write]

The cohort is the one-minute records of DATA/cinc2013, copied as often as it takes. The exit status
is 1 if two cores are under 1.7 times as fast as one.
"""

import argparse
import csv
import itertools
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from table import rewrite

from fecg.io import find_recordings, source_files

LEAST_SPEEDUP = 1.7


def make_cohort(records: list[Path], folder: Path, count: int) -> None:
    for index, record in enumerate(itertools.islice(itertools.cycle(records), count)):
        site = folder / f"site{index // len(records):02}"
        site.mkdir(parents=True, exist_ok=True)
        for file in source_files(record):
            shutil.copy(file, site)


def timed(cohort: Path, output: Path, cores: int) -> float:
    command = ["analyze", cohort, "-o", output, "--threads", str(cores), "--quiet"]
    began = time.perf_counter()
    subprocess.run([sys.executable, "-m", "fecg", *command], check=True)
    return time.perf_counter() - began


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder that holds cinc2013")
    parser.add_argument("--records", type=int, default=500)
    parser.add_argument("--rounds", type=int, default=3, help="the fastest counts")
    parser.add_argument("--write", action="store_true", help="also put the table in the docs")
    arguments = parser.parse_args()
    count = arguments.records
    seconds: dict[int, list[float]] = {1: [], 2: []}
    tables = set()
    with tempfile.TemporaryDirectory() as scratch:
        cohort, output = Path(scratch, "cohort"), Path(scratch, "results")
        make_cohort(find_recordings(arguments.data / "cinc2013"), cohort, count)
        for _, cores in itertools.product(range(arguments.rounds), seconds):
            shutil.rmtree(output, ignore_errors=True)
            seconds[cores].append(timed(cohort, output, cores))
            tables.add((output / "summary.csv").read_text(encoding="utf-8-sig"))
        resumed = timed(cohort, output, 2)

    assert len(tables) == 1, "the table depends on the run"
    rows = list(csv.DictReader(tables.pop().splitlines()))
    assert len(rows) == count, "records are missing from the table"
    assert sum(int(row["fetal_beats"]) > 60 for row in rows) > 0.9 * count, "few beats were found"
    one, two = min(seconds[1]), min(seconds[2])
    text = f"| {count} records of 1 min | seconds | records a second |\n|---|---:|---:|"
    for label, elapsed in ("one core", one), ("two cores", two), ("already finished", resumed):
        text += f"\n| {label} | {elapsed:.2f} | {count / elapsed:.0f} |"
    print(text)
    if arguments.write:
        rewrite(text)
    print(f"\nTwo cores are {one / two:.2f} times as fast as one (wanted {LEAST_SPEEDUP}).")
    return int(one / two < LEAST_SPEEDUP)


if __name__ == "__main__":
    sys.exit(main())
