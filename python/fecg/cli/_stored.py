"""Stored results as the input of a command."""

from __future__ import annotations

import argparse
from dataclasses import replace
from pathlib import Path

from fecg._pipeline.analyze import analysis_of, checked_options
from fecg._results import store
from fecg._results.analysis import Analysis
from fecg._results.leads import lead_rows
from fecg._results.output import is_signed
from fecg._results.store import Stored, load_stored
from fecg._samples import opened as _samples
from fecg._samples.opened import Readable
from fecg.cli import _options
from fecg.io import origin_in, source_files, watched


def is_stored(path: Path) -> bool:
    """Whether this is a result and not a recording. A damaged one is known by its name."""
    return is_signed(path, store.SIGNATURE) or (path.suffix == ".fecg" and not path.is_dir())


def add_signal_option(
    parser: argparse.ArgumentParser, use: str = ", for the strips of --report"
) -> None:
    words = f"with a stored result: the recording analysed{use}"
    parser.add_argument("--signal", type=Path, metavar="RECORD", help=words)


def refuse_signal(arguments: argparse.Namespace) -> None:
    if arguments.signal is not None:
        raise ValueError("--signal goes with a stored result; a recording is its own signal")


def with_signal(path: Path, arguments: argparse.Namespace) -> tuple[Stored, Readable]:
    """As `opened`, for a command that needs the recording, with the leads that were analysed."""
    stored, recording = opened(path, arguments)
    if recording is None:
        raise ValueError(
            f"{path} is a stored result, with no signal; name its recording with --signal"
        )
    whole = _samples.opened(recording)
    labels = whole.labels.with_leads(lead_rows(stored.analysis, recording))
    return stored, labels if recording is whole.labels else _samples.Opened(labels, whole.samples)


def analysed(path: Path, arguments: argparse.Namespace, fetuses: int) -> tuple[Analysis, Readable]:
    """The default analysis of a whole recording, as `fecg review` and `fecg edit` must share it."""
    refuse_signal(arguments)
    options = _options.read_options(arguments) | {"start": None, "stop": None}
    watch, origin = watched(source_files(path), arguments.variable)
    recording = _samples.usable(_options.open_input(path, watch, **options))
    found = analysis_of(recording, "auto", None, checked_options("auto", fetuses=fetuses))
    return replace(found, _notes=(0.0, str(origin))), recording


def opened(path: Path, arguments: argparse.Namespace) -> tuple[Stored, Readable | None]:
    """The result, and the part of the --signal recording that it is of."""
    from fecg._plots.views import mismatch

    options = _options.read_options(arguments)
    for name in options:
        is_for_signal = arguments.signal is not None or name in ("fs", "decimal")
        if name in ("start", "stop") or not is_for_signal:
            raise ValueError(f"--{name} is for a recording, but {path} is a stored result")
    stored = load_stored(path)
    if arguments.signal is None:
        return stored, None
    stop = stored.start + stored.analysis.duration
    recording = _options.open_input(arguments.signal, **options, start=stored.start, stop=stop)
    lead_rows(stored.analysis, recording)  # refuses another recording before anything is written
    origin = origin_in(stored.fingerprint)
    _, given = watched(source_files(arguments.signal), arguments.variable)
    if not (origin and origin.content == given.content):
        if doubt := mismatch(stored.analysis, recording):
            raise ValueError(f"--signal is {arguments.signal}, but {doubt}; give the one analysed")
        if origin:  # it may have been converted, or its header changed
            _options.warn(f"--signal is {arguments.signal}, which is not the file that gave {path}")
    return stored, recording
