"""Prints the baseline, episodes, contractions and variability. With --window or -o it gives a CSV
table instead, with a row for each record and window."""

from __future__ import annotations

import math
from pathlib import Path
from typing import Any

import fecg
from fecg._base.input import MIN_FS
from fecg._base.tables import aligned
from fecg._base.text import clock, printable
from fecg._cohort.names import result_names
from fecg._cohort.table import table_bytes, table_text
from fecg._results.analysis import fetuses_of
from fecg._results.output import check_replaceable, write_output
from fecg._results.summary import rate_rows, study_rows
from fecg.cli import _stored
from fecg.cli._flags import Flags, add_reading
from fecg.cli._options import Arguments, warn
from fecg.io import Origin, folders_below, naming, origin_in, rate_and_toco
from fecg.measures import Measures, from_rate
from fecg.report import write_report

SIGNATURE = b"record,fetus,start_s,stop_s,"


def add_arguments(add: Flags) -> None:
    words = "a stored result or a folder of them, a cardiotocograph's file, or an ECG"
    add("recordings RECORD...", words)
    add("--window SECONDS", "a row for each window of this length")
    add("--step SECONDS", "between their starts (default: the window)")
    add("-o --output FILE", "write the table here")
    add("--report FILE", "also write an HTML page of one record")
    add("--rate NAME", "the channel of the fetal heart rate (default: by its name)")
    add("--toco NAME", "the tocodynamometer beside that rate (default: by its name)")
    add_reading(add)


def run(arguments: Arguments) -> int:
    paths = [path for given in arguments.recordings for path in _records(given)]
    if arguments.report and len(paths) > 1:
        raise ValueError("--report is the page of one record; give one")
    if arguments.output:
        check_replaceable(arguments.output, SIGNATURE)
    as_table = arguments.given(("window", "step", "output"))
    rows: list[dict[str, Any]] = []
    seen: dict[object, Path] = {}
    for path, name in zip(paths, result_names(paths), strict=True):
        each, start, origin = _measures(path, arguments)
        if origin and (first := seen.setdefault((origin, start, each[0].stop), path)) != path:
            warn(f"{first} and {path} are results of the same recording; both are listed")
        each = [_span(measures, start, path, arguments) for measures in each]
        for fetus, measures in enumerate(each, 1):
            if as_table:
                for row in measures.table(arguments.window, arguments.step):
                    ends = {end: row[end] + start for end in ("start_s", "stop_s")}
                    rows.append({"record": name, "fetus": fetus, **row, **ends, "path": str(path)})
            else:
                whose = f"{path}, fetus {fetus}" if len(each) > 1 else path
                span = " to ".join(clock(start + end) for end in (measures.start, measures.stop))
                print(aligned(f"{whose}: {span}", rate_rows(measures) + study_rows(measures)))
        if arguments.report:
            write_report(each[0], arguments.report, title=path.stem, start=start)
    if arguments.output:
        write_output(arguments.output, table_bytes(rows), SIGNATURE)
        print(printable(f"Wrote {arguments.output}"))
    elif rows:
        print(table_text(rows), end="")
    return 0


def _records(path: Path) -> list[Path]:
    if not path.is_dir():
        return [path]
    files = (file for folder in folders_below(path) for file in folder)
    if not (stored := sorted(file for file in files if file.suffix == ".fecg")):
        raise ValueError(f"{path} holds no stored result; name the files to measure")
    return stored


def _measures(path: Path, arguments: Arguments) -> tuple[list[Measures], float, Origin | None]:
    """Those of each fetus, where in the recording's file they start, and a result's origin."""
    if _stored.is_stored(path):
        analysis = fecg.load(path)
    else:  # all of it is read, because a span's baseline depends on what surrounds it
        recording = fecg.read(path, **arguments.reading(whole=True))
        with naming(path):
            if arguments.rate or recording.fs < MIN_FS or not recording.indices("abdominal"):
                bpm, toco = rate_and_toco(recording, arguments.rate, arguments.toco)
                return [from_rate(bpm, recording.fs, toco)], 0.0, None
            analysis = fecg.analyze(recording)
    if arguments.rate or arguments.toco:
        raise ValueError(
            f"--rate and --toco choose a cardiotocograph's channels, but {path} gives beats"
        )
    each = [fetus.measures() for fetus in fetuses_of(analysis).values()]
    start, fingerprint = analysis._notes
    return each, start, origin_in(fingerprint)


def _span(measures: Measures, start: float, path: Path, arguments: Arguments) -> Measures:
    first = start if arguments.start is None else arguments.start
    last = math.inf if arguments.stop is None else arguments.stop
    if (first, last) == (start, math.inf):
        return measures
    if not 0 <= first - start <= min(last - start, measures.stop) - 1:
        raise ValueError(
            f"{path} runs from {start:g} to {start + measures.stop:g} s; --start and --stop must "
            "hold at least a second of that"
        )
    return measures.between(first - start, last - start)
