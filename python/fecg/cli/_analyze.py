"""Finds the fetal and maternal beats, and writes them as CSV, as WFDB annotations and as a stored
result. A folder, or several recordings, also gives summary.csv, and a second run does only what is
left."""

from pathlib import Path
from typing import Any

import fecg
from fecg._cohort import beats
from fecg._cohort.job import Job, Settings
from fecg._cohort.names import is_table, named_recordings
from fecg._cohort.receipt import ANALYSED
from fecg._cohort.table import NAME
from fecg._pipeline.analyze import METHODS, checked_options
from fecg._results.output import write_output
from fecg.cli import _cohort, _stored
from fecg.cli._flags import FETUSES, SIGNAL_OF_REPORT, Flags, add_method, add_reading
from fecg.cli._options import Arguments, warn
from fecg.io import source_files

EXTRAS = ("report", "review", "intervals", "export")


def add_arguments(add: Flags) -> None:
    add("recordings RECORD...", "a recording, a folder, or a stored result to report on")
    add("-o --output FOLDER", f"default: {_cohort.DEFAULT_OUTPUT}")
    add("--fetuses", "2 follows twins (default: 1)", **FETUSES, default=1)
    add("--report", "also write an HTML page for each recording")
    add("--review", "also write the page of `fecg review` for each")
    add("--intervals", "also measure PR, QRS, QT and T/QRS")
    add("--min-confidence P", "for --method auto: withhold beats under this, 0 to 1")
    words = "also write the results in this format; may be repeated"
    add("--export", words, choices=beats.FURTHER_EXPORTS, action="append", default=[])
    add("--force", "replace another recording's results of the same name")
    add("--scheduler ADDRESS")
    add("--signal RECORD", SIGNAL_OF_REPORT)
    add("-q --quiet")
    add_reading(add)
    add_method(add, METHODS)


def run(arguments: Arguments) -> int:
    options = arguments.method_options() | arguments.keywords("min_confidence")
    if arguments.fetuses > 1:
        options["fetuses"] = arguments.fetuses
    if all(map(_stored.is_stored, arguments.recordings)):
        return _again(arguments, options)
    _stored.refuse_signal(arguments)
    single, first = not _cohort.is_cohort(arguments), arguments.recordings[0]
    if single and not source_files(first):
        fecg.read(first, **arguments.reading())  # says why, before any folder is made
    return (_one if single else _many)(arguments, _cohort.folder(arguments.output), options)


def _again(arguments: Arguments, options: dict[str, Any]) -> int:
    """Prints stored results, and makes their reports, without analysing anything."""
    paths = arguments.recordings
    if options or arguments.method != "auto" or arguments.intervals:
        raise ValueError(
            f"{paths[0]} is a stored result; another method or option needs the recording"
        )
    if arguments.review:
        raise ValueError(f"{paths[0]} is a stored result; `fecg review` writes its page")
    if len(paths) > 1 and arguments.signal is not None:
        raise ValueError("--signal is one recording; give one stored result with it")
    writes = beats.extras(report=arguments.report, export=arguments.export)
    if writes and len({path.stem.casefold() for path in paths}) < len(paths):
        raise ValueError("two results share a name, and so would their reports; give them in turn")
    for path in paths:
        found, lines = beats.Found(*_stored.opened(path, arguments)), []
        if writes:
            folder = _cohort.folder(arguments.output)
            there = folder / f"{path.stem}.fecg"
            if not arguments.force and there.is_file() and there.read_bytes() != path.read_bytes():
                raise FileExistsError(
                    f"cannot write beside {there}: it is another result than {path}; choose "
                    "another folder, or replace its files with --force"
                )
        for ending in writes:
            file = folder / f"{path.stem}{ending}"
            write_output(file, beats.content(found, ending, path.stem), beats.SIGNATURES[ending])
            lines.append(f"Wrote {file}")
        arguments.show(path.stem, found.analysis, *lines)
    return 0


def _one(arguments: Arguments, folder: Path, options: dict[str, Any]) -> int:
    (source,) = arguments.recordings
    ((name, path),) = named_recordings(source).items()
    extras = beats.extras(twins=options.get("fetuses") == 2, **arguments.keywords(*EXTRAS))
    options = checked_options(arguments.method, **options)
    chosen = arguments.method, options, arguments.reading(), extras
    settings = Settings(beats.STEPS, ANALYSED, *chosen, arguments.threads, arguments.force)
    (job := Job(name, source, folder, settings)).look()
    beats.analyse(job, keep_corrected=False)
    if job.earlier.fingerprint or is_table(folder / NAME):  # a cohort's row must stay true
        beats.tabulate(job)
        job.row["path"] = str(path)
    beats.pack(job)
    beats.commit(job)
    for warning in job.found.analysis._warnings:
        warn(f"{source}: {warning}")
    written = ", ".join(name + suffix for suffix in job.files)
    arguments.show(name, job.found.analysis, f"Wrote in {folder}: {written}")
    return 0


def _many(arguments: Arguments, folder: Path, options: dict[str, Any]) -> int:
    from fecg._cohort import pool
    from fecg._cohort.analyze import index_path

    # A fork keeps this process's BLAS threads, on which the default detector does not call.
    pool.may_fork = arguments.own_process and arguments.method == "auto" and not arguments.intervals
    options |= arguments.reading() | arguments.keywords("method", "force", *EXTRAS)
    rows = _cohort.on_workers(fecg.analyze_many, arguments, arguments.recordings, folder, **options)
    indexed = arguments.report or arguments.review
    pages = [index_path(folder, [row["record"] for row in rows])] if indexed else []
    return _cohort.finish(arguments, rows, folder / NAME, *pages)
