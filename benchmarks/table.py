"""Runs the pytest benchmarks and prints the table of docs/benchmarks.md.

python benchmarks/table.py DATA [--passes N] [--write] [PYTEST OPTIONS]
"""

import argparse
import importlib.util
import json
import os
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

import fecg

Run = dict[str, Any]

PAGE = Path(__file__).parents[1] / "docs" / "benchmarks.md"
HEADING = "| Work | fecg | Other builds | Reference | Fastest peer | Share of the limit | `-k` |"
# In the order in which limits.cpp prints them, each with its unit.
LIMITS = {"arithmetic": "GFLOP/s", "near cache": "GB/s", "far cache": "GB/s"}
VECTOR_BYTES = {"avx512": 64, "avx2": 32, "baseline": 16}


def run(data: Path, build: str, options: list[str]) -> list[Run]:
    """Every contender with the build that runs by default, and fecg alone with any other."""
    own = build == fecg.cpu_build
    with tempfile.TemporaryDirectory() as scratch:
        report = Path(scratch, "report.json")
        command = [
            sys.executable,
            "-m",
            "pytest",
            "-q",
            "-rf",
            str(Path(__file__).parent),
            *options,
        ]
        command += ["--benchmark-quiet", f"--benchmark-json={report}"]
        command += [] if own else ["--own-only"]
        environment = {**os.environ, "FECG_DATA": str(data), "FECG_CPU": build}
        environment.pop("OPENBLAS_CORETYPE", None)  # it would hold the rivals to older vectors
        if subprocess.call(command, env=environment, stdout=sys.stderr):
            raise SystemExit("a benchmark failed or gave a wrong answer")
        text = report.read_text(encoding="utf-8")  # empty if all were skipped
    runs: list[Run] = json.loads(text)["benchmarks"] if text else []
    for each in [] if own else runs:
        each["extra_info"]["contender"] = build
    return runs


def measure_limits() -> dict[str, float]:
    """Operations or bytes a second, with vectors as wide as those of the default build."""
    with tempfile.TemporaryDirectory() as scratch:
        program, source = Path(scratch, "limits"), Path(__file__).with_name("limits.cpp")
        flags = ["-std=c++17", "-O3", "-march=native", "-ffp-contract=fast"]
        flags.append(f"-DFECG_BYTES={VECTOR_BYTES[fecg.cpu_build]}")
        subprocess.run([os.environ.get("CXX", "c++"), *flags, source, "-o", program], check=True)
        return dict(zip(LIMITS, map(float, subprocess.check_output(program).split()), strict=True))


def duration(seconds: float) -> str:
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{1000 * seconds:.3g} ms"


def best(each: Run) -> float:
    """Processor time where it was taken, since a busy machine interrupts slow contenders most."""
    return each["extra_info"]["seconds"] or each["stats"]["min"]


def row(work: str, contenders: dict[str, Run], limits: dict[str, float]) -> str:
    own = contenders.pop("fecg", None) or contenders.pop("reference", None)
    if own is None:
        return ""
    time, facts = best(own), own["extra_info"]
    ratios = {name: f"{best(each) / time:.3g}×" for name, each in contenders.items()}
    builds = [f"`{name}` {ratios.pop(name)}" for name in VECTOR_BYTES if name in ratios]
    reference = ratios.pop("reference", "")
    peer = min(ratios, key=lambda name: best(contenders[name]), default="")
    memory = f", {facts['peak_memory_mb']:.1f} MB" if "peak_memory_mb" in facts else ""
    share = ""
    if limit := facts.get("limit"):
        share = f"{facts['amount'] / time / limits[limit]:.0%} of {limit}"
    name = own["name"].removeprefix("test_").partition("[")[0]
    cells = [work, duration(time) + memory, ", ".join(builds), reference]
    cells += [peer and f"{peer} {ratios[peer]}", share, f"`{name}`"]
    return f"| {' | '.join(cells)} |\n"


def table(runs: list[Run], limits: dict[str, float]) -> str:
    """The table, and under it a paragraph with the build and the limits."""
    groups: dict[str, dict[str, Run]] = defaultdict(dict)
    for each in runs:
        contenders, name = groups[each["group"]], each["extra_info"]["contender"]
        contenders[name] = min(contenders.get(name, each), each, key=best)
    rows = "".join(row(work, contenders, limits) for work, contenders in sorted(groups.items()))
    rates = ", ".join(f"{name} {limits[name] / 1e9:.0f} {unit}" for name, unit in LIMITS.items())
    legend = f"The build is `{fecg.cpu_build}`. Limits: {rates}."
    return f"{HEADING}\n|---|---:|---|---:|---|---|---|\n{rows}\n{legend}"


def rewrite(text: str) -> None:
    """Puts `text` in place of as many paragraphs of the page, from the one that begins like it."""
    heading = text.partition("\n")[0]
    before, found, rest = PAGE.read_text(encoding="utf-8").partition(heading)
    if not found:
        raise SystemExit(f"{PAGE} has no table that begins {heading}")
    after = rest.split("\n\n", text.count("\n\n") + 1)[text.count("\n\n") + 1 :]
    PAGE.write_text("\n\n".join([before + text, *after]).rstrip() + "\n", encoding="utf-8")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder of real recordings")
    parser.add_argument(
        "--passes",
        type=int,
        default=1,
        help="how often to run the suite; on a shared machine, more let each contender meet a lull",
    )
    parser.add_argument("--write", action="store_true", help=f"also put the table in {PAGE.name}")
    arguments, options = parser.parse_known_args()
    if arguments.write and options:
        parser.error(f"--write needs the whole suite, so it cannot go with {' '.join(options)}")
    if arguments.write and not importlib.util.find_spec("sleepecg"):
        parser.error("--write needs every peer; pip install sleepecg")
    runs, limits = [], dict.fromkeys(LIMITS, 0.0)
    for _ in range(arguments.passes):
        limits = {name: max(rate, limits[name]) for name, rate in measure_limits().items()}
        for build in fecg._core.available_builds():
            runs += run(arguments.data.resolve(), build, options)
    print(text := table(runs, limits))
    if arguments.write:
        rewrite(text)


if __name__ == "__main__":
    main()
