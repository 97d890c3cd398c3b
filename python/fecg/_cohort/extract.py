"""The waveforms of many recordings."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from fecg import _core
from fecg._base.checks import choice, flag, number, whole_number
from fecg._base.typing import FilePath
from fecg._cohort.job import Job, Row, Settings
from fecg._cohort.names import named_recordings
from fecg._cohort.receipt import EXTRACTED, Receipt, mark_of
from fecg._cohort.run import Workers, prepared, take_reading_options
from fecg._cohort.table import EXTRACTIONS, TWIN, write_table
from fecg._cohort.waveforms import WINDOW, Waveforms
from fecg._pipeline.choice import EXTRACTORS, Method, find
from fecg._results.extraction import SHORTEST_WINDOW, Extraction
from fecg._results.morphology import BEAT_COLUMNS
from fecg.io import SUFFIXES, Request, files_of, read_quietly

FORMATS = tuple(suffix[1:] for suffix in SUFFIXES)
COLUMNS = ("record", "error", "duration_s", "fs_hz", "leads", "files")
FETUS_COLUMNS = ("fetal_beats", "signal_loss", *BEAT_COLUMNS, "notes")
LAST_COLUMNS = ("method", "version", "path", "warnings")
BEGUN = "begun"  # in place of a digest, while the files may be of either run


def extract_many(
    recordings: FilePath | Iterable[FilePath],
    output: FilePath,
    *,
    method: Method = "auto",
    fetuses: int = 1,
    format: str = "edf",
    maternal: bool = False,
    trend: float | None = None,
    pad: bool = False,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
    force: bool = False,
    **options: Any,
) -> list[Row]:
    """Writes the fetal waveform of many recordings. One that fails stops nothing.

    Args:
        recordings: A folder, which is searched with its subfolders, or several files and folders.
        output: The folder for extractions.csv and each NAME_fetal file. A recording whose files
            are already there, from the same input and settings, is not extracted again.
        method: As for `fecg.extract`. With a function, every recording is extracted anew.
        fetuses: 2 also writes a twin, as NAME_fetal_2.
        format: The files' extension: "edf", "bdf", "hea", "mat", "csv" or "tsv".
        maternal: Whether to write NAME_maternal too.
        trend: A window in seconds, to write the intervals of each such window to NAME_trend.csv.
        pad: Whether to write what lies before `start` as missing samples.
        threads: As for `analyze_many`.
        executor: As for `analyze_many`.
        progress: Whether to show a bar on standard error.
        force: Whether to replace what another recording of the same name left in `output`.
        **options: Those of `fecg.read` (`fs`, `leads`, `start` and so on) and the method's own.

    Returns:
        The table: a dict for each recording, with its files and intervals, or its error.
    """
    reading = take_reading_options(options)
    find(EXTRACTORS, method, options)
    options |= {"fetuses": whole_number("fetuses", fetuses, 1, 2), "pad": flag("pad", pad)}
    extras: dict[str, Any] = {"format": choice("format", format, FORMATS)}
    extras |= {"maternal": True} if flag("maternal", maternal) else {}
    if trend is not None:
        extras["trend"] = number("trend", trend, SHORTEST_WINDOW, math.inf, "s")
    workers, force = Workers(executor, threads, progress), flag("force", force)
    named = named_recordings(recordings, bare="dtype" in reading)
    folder = prepared(output, EXTRACTIONS)
    share = workers.threads_each(len(named))
    inputs = frozenset(map(os.path.realpath, named.values()))
    steps = Job.look, _extract
    settings = Settings(steps, EXTRACTED, method, options, reading, extras, share, force)
    jobs = [Job(name, path, folder, settings) for name, path in named.items()]
    for job in jobs:  # another job's input is no more to be replaced than its own
        for path in _possible_files(job):
            if os.path.realpath(path) in inputs:
                raise ValueError(f"cannot write {path}: it is an input; choose another folder")
    twin = [TWIN + name for name in FETUS_COLUMNS if fetuses > 1]
    blank = dict.fromkeys([*COLUMNS, *FETUS_COLUMNS, *LAST_COLUMNS, *twin])
    rows = [blank | row for row in workers.rows(jobs)]

    def revised(folder: Path, row: Row, receipt: Receipt) -> Row | None:
        intact = receipt.intact((folder / row["record"]).parent)
        return row if intact and intact == receipt.outputs else None

    write_table(rows, folder / EXTRACTIONS, EXTRACTED, revised)
    return rows


def _possible_files(job: Job) -> list[Path]:
    kind = job.settings.extras["format"]
    waveforms = [job.output(f"_{part}.{kind}") for part in ("fetal", "fetal_2", "maternal")]
    return [*waveforms, job.output("_trend.csv")]


def _extract(job: Job) -> None:
    """Its receipt is begun before its waveforms, which are then known."""
    settings, request = job.settings, Request(**job.settings.reading, in_pieces=True)
    recording = read_quietly(job.source, request, job.watch)
    earlier, here, options = job.earlier, job.output("").parent, dict(settings.options)
    ours = job.origin.is_in(earlier.fingerprint)
    if earlier.fingerprint and not (ours or settings.force):
        raise FileExistsError(
            f"cannot write {job.output(EXTRACTED)}: it stands for another recording than "
            f"{job.source}; choose another folder, or replace its files with force=True"
        )
    fetal, _, maternal, trend = _possible_files(job)
    files = Waveforms(
        fetal=fetal,
        maternal=maternal if "maternal" in settings.extras else None,
        trend=trend if "trend" in settings.extras else None,
        fetuses=options["fetuses"],
        window=settings.extras.get("trend", WINDOW),
        start=request.start or 0,
        pad=options.pop("pad"),
        origin=job.origin,
        force=settings.force or ours,  # a table names no origin, but its receipt does
        threads=settings.threads,
    )
    here.mkdir(parents=True, exist_ok=True)
    files.check(list(job.watch.states))
    options |= {"method": settings.method, "threads": settings.threads}
    with files.extracted(recording, job.source, options) as each:
        kept = {n: own for n, own in earlier.intact(here).items() if Path(n).name == n}
        job.vouch(kept, f"{BEGUN} {job.origin}")
        written, parts = files.write(each), each[0].parts
        job.row = {
            "record": job.name,
            "error": None,
            "duration_s": parts.duration,
            "fs_hz": parts.fs,
            "leads": len(parts.leads_used),
            "files": "; ".join(Path(job.name).with_name(path.name).as_posix() for path in written),
            **_fetus_cells(parts, ""),
            **(_fetus_cells(each[1].parts, TWIN) if each[1:] else {}),
            "method": parts.method,
            "version": _core.version,
            "path": str(job.source),
            "warnings": ". ".join(request.found.warnings),
        }
    outputs = {file.name: mark_of(file) for path in written for file in files_of(path)}
    if job.gave(earlier.fingerprint):
        outputs = kept | outputs
    for name in kept.keys() - outputs:  # of other inputs or settings, but they would pass for these
        (here / name).unlink(missing_ok=True)
    job.vouch(outputs)


def _fetus_cells(parts: Extraction, prefix: str) -> Row:
    shape = parts.morphology().as_row()
    cells = {
        "fetal_beats": len(parts.fetal_times),
        "signal_loss": sum(gap.stop - gap.start for gap in parts.gaps) / parts.duration,
        **{name: shape[name] for name in BEAT_COLUMNS},
        "notes": " ".join(parts.notes),
    }
    return {prefix + name: value for name, value in cells.items()}
