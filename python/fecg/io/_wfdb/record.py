"""Reads a WFDB record. A plain one is a record of one segment."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fecg._base.recording import changed
from fecg._base.typing import Array
from fecg._samples import Opened, Samples
from fecg.io._request import Request, check_channels
from fecg.io._roles import labelled, unit_ratio
from fecg.io._wfdb.header import Header, Signal, read_header
from fecg.io._wfdb.samples import DIFFERENCES, DataFile


class _Segment(NamedTuple):
    header: Header
    at: int  # the frame of the record at which it begins
    length: int  # frames; 0 if only its files tell


def read_wfdb(path: Path, request: Request) -> Opened:
    """The record that a header describes, with NaN where a segment or a signal is absent."""
    header = read_header(path, request.encoding)
    channels, segments = _segments(header, request)
    check_channels(len(channels))
    stored = [signal for part in segments for signal in part.header.signals if signal.format]
    # A lead may have several samples a frame; the recording takes the highest rate.
    per_frame = max((signal.per_frame for signal in stored), default=1)
    fs = request.rate(header.fs * per_frame, f"its header {path.name}")
    labels = labelled(
        fs,
        [channel.name for channel in channels],
        ["" if math.isnan(channel.gain) else channel.unit for channel in channels],
        header.comments,
        no_leads={*range(len(channels))} - {signal.row for signal in stored},
        request=request,
    )
    needed = (labels.with_leads(request.leads) if request.leads else labels).indices("abdominal")
    files = [pair for part in segments for pair in _files(part, channels, needed, request)]

    def read(first: int, last: int) -> Array:
        signals = np.empty((len(channels), last - first), np.float32)
        if header.segments or len(channels) > sum(len(file.signals) for _, file in files):
            signals.fill(np.nan)
        for part, file in files:
            at = part.at * per_frame
            begin, end = max(first, at), min(last, at + part.length * per_frame)
            if begin < end:
                total = file.fill(signals[:, begin - first : end - first], begin - at, per_frame)
                if begin == at == end - part.header.length * per_frame and file.belies(total):
                    request.warn(
                        f"the samples in {file.path.name} do not match the checksums in its "
                        "header; unless they were edited, they are damaged, so copy the file again"
                    )
        return signals

    frames = sum(length for _, length in header.segments) or (files[0][0].length if files else 0)
    whole = Samples((len(channels), frames * per_frame), np.float32, read)
    signals = request.window(whole, fs, sum(file.frames * file.width for _, file in files))
    if any(signal.format == DIFFERENCES for signal in stored):  # which has no pieces
        signals = Samples.of(signals.read())
    return Opened(changed(labels, start_time=header.start_time), signals)


def _segments(header: Header, request: Request) -> tuple[list[Signal], list[_Segment]]:
    """The record's channels, and its segments, whose signals know their rows among those."""
    if not header.segments:
        return header.signals, [_Segment(header, 0, header.length)]
    starts = accumulate((length for _, length in header.segments), initial=0)
    channels: list[Signal] = []
    segments: list[_Segment] = []
    for (name, length), at in zip(header.segments, starts, strict=False):
        if name == "~" or (at and not length):
            continue
        if not (file := header.beside(f"{name}.hea")):
            raise FileNotFoundError(f"its segment {name}.hea is missing; put it beside it")
        request.watch.add(file)
        part = read_header(file, request.encoding)
        if part.segments or (length and part.fs != header.fs):
            raise ValueError(f"its segment {file.name} has another rate or segments; read it alone")
        # A first segment of no length only lists the signals, and then only names can match them.
        signals = list(_matched(part.signals, channels, bool(segments and segments[0].length)))
        segments.append(_Segment(part._replace(signals=signals if length else []), at, length))
    if not segments:
        raise ValueError("it holds no samples")
    return channels, segments


def _matched(signals: list[Signal], channels: list[Signal], by_place: bool) -> Iterator[Signal]:
    """Each signal with its row: that of its name, or else a free one, or else a new one."""
    check_channels(max(len(signals), len(channels), 1))
    free = {row: re.sub(r"[\s_]", "", known.name.casefold()) for row, known in enumerate(channels)}
    rows = []
    for signal in signals:
        name = re.sub(r"[\s_]", "", signal.name.casefold())
        rows.append(row := next((row for row in free if free[row] == name), -1))
        free.pop(row, None)
    spare = list(free) if by_place and len(signals) == len(channels) else []
    for signal, row in zip(signals, rows, strict=True):
        if row < 0 and not spare:
            spare.append(len(channels))
            channels.append(signal)
        yield signal._replace(row=spare.pop(0) if row < 0 else row)


def _files(
    part: _Segment, channels: list[Signal], needed: list[int], request: Request
) -> list[tuple[_Segment, DataFile]]:
    """The segment, cut to what its leads hold, with each file. Only a lead's fault refuses it."""
    header = part.header
    named: dict[str, list[Signal]] = {}
    for signal in header.signals:
        if not signal.format:
            continue
        if math.isnan(signal.gain):
            request.warn(f"the gain of {signal.name!r} cannot be read, so it comes as stored")
            signal = signal._replace(gain=1.0, baseline=0.0)
        elif (unit := channels[signal.row].unit) != signal.unit:
            if math.isnan(ratio := unit_ratio(unit, signal.unit)):
                clash = f"{signal.name!r} is in {unit}, but in {signal.unit} in {header.path.name}"
                if signal.row in needed:
                    raise ValueError(
                        f"{clash}; read that segment alone, or leave it out with leads="
                    )
                request.warn(f"{clash}, where it is taken as missing")
            signal = signal._replace(gain=signal.gain * ratio)
        named.setdefault(signal.file, []).append(signal)
    files = []
    for name, signals in named.items():
        try:
            if not (path := header.beside(name)):
                raise FileNotFoundError(
                    f"its data file {name} is missing; put it beside the header"
                )
            request.watch.add(path)
            files.append(DataFile(path, signals))
        except (OSError, ValueError) as error:
            if len(named) == 1 or any(signal.row in needed for signal in signals):
                raise
            request.warn(f"{', '.join(signal.name for signal in signals)} is left empty: {error}")
    leads = [file for file in files if any(signal.row in needed for signal in file.signals)]
    held = max((file.frames for file in leads or files), default=0)
    length = part.length or held
    if (shortest := min((file.frames for file in files), default=length)) < length:
        request.warn(
            f"it is truncated: {header.path.name} counts {length} samples a signal, but a data "
            f"file holds {shortest}; the whole ones are read"
        )
    return [(_Segment(header, part.at, min(length, held)), file) for file in files]
