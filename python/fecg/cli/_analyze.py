"""Finds the fetal and maternal beats, and writes them as CSV, as WFDB annotations and as a stored
result. A folder, or several recordings, also gives summary.csv, and a second run does only what is
left."""

import argparse
from pathlib import Path
from typing import Any

import fecg
from fecg._cohort import beats
from fecg._cohort.beats import FURTHER_EXPORTS
from fecg._cohort.job import Job, Settings
from fecg._cohort.names import is_table, named_recordings
from fecg._cohort.receipt import ANALYSED
from fecg._cohort.table import NAME
from fecg._pipeline.analyze import METHODS, checked_options
from fecg._results.output import write_output
from fecg.cli import _cohort, _options, _stored
from fecg.io import source_files


def add_arguments(parser: argparse.ArgumentParser) -> None:
    _options.add_records(parser, "a recording, a folder, or a stored result to report on")
    add = parser.add_argument
    add("-o", "--output", type=Path, metavar="FOLDER", help=f"default: {_cohort.DEFAULT_OUTPUT}")
    add("--fetuses", type=int, choices=(1, 2), default=1, help="2 follows twins (default: 1)")
    add("--report", action="store_true", help="also write an HTML page for each recording")
    add("--review", action="store_true", help="also write the page of `fecg review` for each")
    add("--intervals", action="store_true", help="also measure PR, QRS, QT and T/QRS")
    add(
        "--min-confidence",
        type=float,
        metavar="P",
        help="for --method auto: withhold beats under this, 0 to 1",
    )
    add(
        "--export",
        choices=FURTHER_EXPORTS,
        action="append",
        default=[],
        help="also write the results in this format; may be repeated",
    )
    add("--force", action="store_true", help="replace another recording's results of the same name")
    _cohort.add_scheduler_option(parser)
    _stored.add_signal_option(parser)
    _options.add_input_options(parser)
    _options.add_method_options(parser, METHODS)


def run(arguments: argparse.Namespace) -> int:
    options = _options.method_options(arguments)
    if arguments.min_confidence is not None:
        options["min_confidence"] = arguments.min_confidence
    if arguments.fetuses > 1:
        options["fetuses"] = arguments.fetuses
    first, *others = arguments.recordings
    if all(map(_stored.is_stored, arguments.recordings)):
        return _again(arguments, options)
    _stored.refuse_signal(arguments)
    single = not (others or first.is_dir() or arguments.scheduler)
    if single and not source_files(first):
        fecg.read(first, **_options.read_options(arguments))  # says why, before any folder is made
    return (_one if single else _many)(arguments, _cohort.folder(arguments.output), options)


def _again(arguments: argparse.Namespace, options: dict[str, Any]) -> int:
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
    writes = beats.extras(twins=False, report=arguments.report, exports=arguments.export)
    if writes and len({path.stem.casefold() for path in paths}) < len(paths):
        raise ValueError("two results share a name, and so would their reports; give them in turn")
    for path in paths:
        (analysis, start, _), recording = _stored.opened(path, arguments)
        found, lines = beats.Found(analysis, recording, start), []
        if writes:
            folder = _cohort.folder(arguments.output)
            _check_neighbour(path, folder / f"{path.stem}.fecg", arguments.force)
        for ending in writes:
            file = folder / f"{path.stem}{ending}"
            write_output(file, beats.content(found, ending, path.stem), beats.SIGNATURES[ending])
            lines.append(f"Wrote {file}")
        _options.show(arguments, path.stem, analysis, *lines)
    return 0


def _check_neighbour(stored: Path, there: Path, force: bool) -> None:
    """Refuses to put one result's files among those of another of the same name."""
    if not force and there.is_file() and there.read_bytes() != stored.read_bytes():
        raise FileExistsError(
            f"cannot write beside {there}: it is another result than {stored}; choose another "
            "folder, or replace its files with --force"
        )


def _one(arguments: argparse.Namespace, folder: Path, options: dict[str, Any]) -> int:
    (source,) = arguments.recordings
    ((name, path),) = named_recordings(source).items()
    extras = beats.extras(
        twins=options.get("fetuses") == 2,
        report=arguments.report,
        review=arguments.review,
        intervals=arguments.intervals,
        exports=arguments.export,
    )
    options = checked_options(arguments.method, **options)
    chosen = arguments.method, options, _options.read_options(arguments), extras
    settings = Settings(
        beats.analyse_for_table, ANALYSED, *chosen, arguments.threads, arguments.force
    )
    inputs = (job := Job(name, source, folder, settings)).inputs()
    found, outputs = beats.analyse(job, inputs)
    if inputs.earlier.fingerprint or is_table(folder / NAME):  # a cohort's row must stay true
        job.vouch(inputs, beats.done(job, inputs, found, outputs)[0] | {"path": str(path)}, outputs)
    for warning in found.warnings:
        _options.warn(f"{source}: {warning}")
    _options.show(arguments, name, found.analysis, f"Wrote in {folder}: {', '.join(outputs)}")
    return 0


def _many(arguments: argparse.Namespace, folder: Path, options: dict[str, Any]) -> int:
    from fecg._cohort import pool
    from fecg._cohort.analyze import index_path

    # A fork keeps this process's BLAS threads, on which the default detector does not call.
    pool.may_fork = arguments.own_process and arguments.method == "auto" and not arguments.intervals
    flags = ("method", "report", "review", "intervals", "export", "force")
    options |= _options.read_options(arguments) | {name: getattr(arguments, name) for name in flags}
    rows = _cohort.on_workers(fecg.analyze_many, arguments, arguments.recordings, folder, **options)
    indexed = arguments.report or arguments.review
    pages = [index_path(folder, [row["record"] for row in rows])] if indexed else []
    return _cohort.finish(arguments, rows, folder / NAME, *pages)
