"""Prints the rate, the length, each channel's role and unit, and whatever was left out or mended,
so that you can check them before an analysis."""

from __future__ import annotations

from dataclasses import replace

from fecg._base.checks import as_path
from fecg._base.text import clock, printable
from fecg.cli._flags import Flags, add_reading
from fecg.cli._options import Arguments, in_flags
from fecg.io import Request, file_and_format, naming, read_quietly

GLIMPSE = 600.0  # s that are read of a file whose header tells the rest
FORMATS = {"wfdb": "WFDB", "edf": "EDF or BDF", "matlab": "MATLAB", "numpy": "NumPy"}


def add_arguments(add: Flags) -> None:
    add("recording FILE", "a recording")
    add_reading(add)


def run(arguments: Arguments) -> int:
    path, request = as_path(arguments.recording), Request(**arguments.reading())
    with naming(path):
        file, kind = file_and_format(path, request)
    start = request.start or 0
    glimpsed = kind in ("wfdb", "edf") and request.stop is None
    recording = read_quietly(path, replace(request, stop=start + GLIMPSE) if glimpsed else request)
    duration = request.found.duration - start if glimpsed else recording.duration
    lines = [
        f"File:      {file} ({FORMATS.get(kind, kind)})",
        f"Rate:      {recording.fs:g} Hz",
        f"Length:    {duration:.10g} s ({clock(duration)})",
        *([f"Start:     {recording.start_time.isoformat(' ')}"] if recording.start_time else []),
        "Channels:",
    ]
    width = max(map(len, recording.names))
    for row, (name, role, unit) in enumerate(
        zip(recording.names, recording.roles, recording.units, strict=True)
    ):
        lines.append(f"  {row:>3}  {name:<{width}}  {role:<9}  {unit or 'no unit'}")
    lines += [f"Left out:  {column}" for column in request.found.left_out]
    lines += [in_flags(f"Warning:   {warning}") for warning in request.found.warnings]
    print("\n".join(map(printable, lines)))
    return 0
