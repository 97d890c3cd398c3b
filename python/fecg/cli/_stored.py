"""Stored results as the input of a command."""

from __future__ import annotations

from pathlib import Path

from fecg._pipeline.analyze import analysis_of, checked_options
from fecg._results import store
from fecg._results.analysis import Analysis, noted
from fecg._results.leads import lead_rows
from fecg._results.output import is_signed
from fecg._samples import Opened, Readable, usable
from fecg._samples import opened as by_spans
from fecg.cli._options import SPAN, Arguments, open_input, warn
from fecg.io import OPTIONS, origin_in, source_files, watched


def is_stored(path: Path) -> bool:
    """Whether this is a result and not a recording. A damaged one is known by its name."""
    return is_signed(path, store.SIGNATURE) or (path.suffix == ".fecg" and not path.is_dir())


def refuse_signal(arguments: Arguments) -> None:
    if arguments.signal is not None:
        raise ValueError("--signal goes with a stored result; a recording is its own signal")


def with_signal(
    path: Path, arguments: Arguments, *, takes_span: bool = False
) -> tuple[Analysis, Readable]:
    """As `opened`, for a command that needs the recording, with the leads that were analysed."""
    stored, recording = opened(path, arguments, takes_span=takes_span)
    if recording is None:
        raise ValueError(
            f"{path} is a stored result, with no signal; name its recording with --signal"
        )
    whole = by_spans(recording)
    labels = whole.labels.with_leads(lead_rows(stored, recording))
    return stored, labels if recording is whole.labels else Opened(labels, whole.samples)


def analysed(path: Path, arguments: Arguments, fetuses: int) -> tuple[Analysis, Readable]:
    """The default analysis of a whole recording, as `fecg review` and `fecg edit` must share it."""
    refuse_signal(arguments)
    options = arguments.reading(whole=True)
    watch, origin = watched(source_files(path), arguments.variable)
    recording = usable(open_input(path, watch, **options))
    found = analysis_of(recording, "auto", None, checked_options("auto", fetuses=fetuses))
    return noted(found, 0.0, str(origin)), recording


def opened(
    path: Path, arguments: Arguments, *, takes_span: bool = False
) -> tuple[Analysis, Readable | None]:
    """The result, and the part of the --signal recording that it is of.

    --start and --stop are refused, unless the command has a use of its own for them.
    """
    from fecg._plots.views import mismatch

    for name in arguments.given(OPTIONS):
        is_for_signal = arguments.signal is not None or name in ("fs", "decimal")
        if not (takes_span if name in SPAN else is_for_signal):
            raise ValueError(f"--{name} is for a recording, but {path} is a stored result")
    stored = store.load(path)
    if arguments.signal is None:
        return stored, None
    (start, fingerprint), options = stored._notes, arguments.reading(whole=True)
    recording = open_input(arguments.signal, **options, start=start, stop=start + stored.duration)
    lead_rows(stored, recording)  # refuses another recording before anything is written
    origin = origin_in(fingerprint)
    _, given = watched(source_files(arguments.signal), arguments.variable)
    if not (origin and origin.content == given.content):
        if doubt := mismatch(stored, recording):
            raise ValueError(f"--signal is {arguments.signal}, but {doubt}; give the one analysed")
        if origin:  # it may have been converted, or its header changed
            warn(f"--signal is {arguments.signal}, which is not the file that gave {path}")
    return stored, recording
