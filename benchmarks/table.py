"""Runs the pytest benchmarks and prints each contender's best time and its ratio to fecg's.

python benchmarks/table.py DATA [--passes N] [PYTEST OPTIONS]
"""

import argparse
import json
import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

Run = dict[str, Any]


def run(data: Path, options: list[str]) -> list[Run]:
    with tempfile.TemporaryDirectory() as scratch:
        report = Path(scratch, "report.json")
        command = [sys.executable, "-m", "pytest", "-q", str(Path(__file__).parent), *options]
        command += ["--benchmark-quiet", f"--benchmark-json={report}"]
        environment = {**os.environ, "FECG_DATA": str(data)}
        if subprocess.call(command, env=environment, stdout=sys.stderr):
            raise SystemExit("a benchmark failed or gave a wrong answer")
        runs: list[Run] = json.loads(report.read_text(encoding="utf-8"))["benchmarks"]
    return runs


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def table(runs: list[Run]) -> str:
    groups: dict[str, dict[str, Run]] = defaultdict(dict)
    for each in runs:
        contenders, name = groups[each["group"]], each["extra_info"]["contender"]
        contenders[name] = min(contenders.get(name, each), each, key=lambda r: r["stats"]["min"])
    lines = ["| Work | fecg | Others, as multiples of that time |", "|---|---:|---|"]
    for work, contenders in sorted(groups.items()):
        if (own := contenders.pop("fecg", None)) is None:
            continue
        time = own["stats"]["min"]
        notes = [f"{name} {r['stats']['min'] / time:.3g}×" for name, r in contenders.items()]
        if memory := own["extra_info"].get("peak_memory_mb"):
            notes.append(f"(peak memory {memory:.1f} MB beyond the input)")
        lines.append(f"| {work} | {duration(time)} | {'; '.join(notes)} |")
    return "\n".join(lines)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of real recordings")
    parser.add_argument(
        "--passes",
        type=int,
        default=1,
        help="how often to run the suite; on a shared machine, more let each contender meet a lull",
    )
    arguments, options = parser.parse_known_args()
    passes = [run(arguments.data.resolve(), options) for _ in range(arguments.passes)]
    print(table([each for runs in passes for each in runs]))


if __name__ == "__main__":
    main()
