"""Reads a WFDB record. A plain one is a record of one segment."""

from __future__ import annotations

import math
import re
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fecg._base.recording import changed
from fecg._base.typing import Array
from fecg._samples.opened import Opened
from fecg._samples.samples import Samples
from fecg.io._integers import calibrate
from fecg.io._request import Request, blocks, check_channels, check_growth
from fecg.io._roles import labelled, unit_ratio
from fecg.io._wfdb.header import Header, Signal, read_header
from fecg.io._wfdb.samples import DIFFERENCES, DataFile


class _Segment(NamedTuple):
    header: Header
    at: int  # the frame of the record at which it begins
    length: int  # frames; 0 if only its files tell


# A data file, and for each of its signals the line and the channel that it fills.
_Stored = tuple[DataFile, list[tuple[Signal, int]]]


def read_wfdb(path: Path, request: Request) -> Opened:
    """The record that a header describes, with NaN where a segment or a signal is absent."""
    header = read_header(path, request.encoding)
    segments = _segments(header, request.encoding)
    channels: list[Signal] = []
    by_place = segments[0].length > 0  # otherwise the first segment only lists the signals
    rows = [_match(part.header.signals, channels, by_place) for part in segments]
    check_channels(len(channels))
    stored = [
        pair
        for part, own in zip(segments, rows, strict=True)
        for pair in zip(part.header.signals, own, strict=True)
        if pair[0].format
    ]
    # A lead may have several samples a frame; the recording takes the highest rate.
    per_frame = max((signal.per_frame for signal, _ in stored), default=1)
    fs = request.rate(header.fs * per_frame, f"its header {path.name}")
    labels = labelled(
        fs,
        [channel.name for channel in channels],
        ["" if math.isnan(channel.gain) else channel.unit for channel in channels],
        header.comments,
        no_leads={*range(len(channels))} - {row for _, row in stored},
        request=request,
    )
    needed = (labels.with_leads(request.leads) if request.leads else labels).indices("abdominal")
    sources = [
        _sources(part, own, channels, needed, request)
        for part, own in zip(segments, rows, strict=True)
    ]
    lengths = [
        _length(part, own, needed, request) for part, own in zip(segments, sources, strict=True)
    ]
    frames = sum(length for _, length in header.segments) or lengths[0]
    first, last = request.window(fs, frames * per_frame, len(channels))
    held = sum(file.frames * file.width for own in sources for file, _ in own)
    check_growth(len(channels) * (last - first), held, (last - first) / fs)

    def read(first: int, last: int) -> Array:
        signals = np.empty((len(channels), last - first), np.float32)
        if header.segments or len(channels) > sum(len(lines) for _, lines in sources[0]):
            signals.fill(np.nan)
        for part, own, length in zip(segments, sources, lengths, strict=True):
            at = part.at * per_frame
            begin, end = max(first, at), min(last, at + length * per_frame)
            for source in own if begin < end else ():
                _fill(signals[:, begin - first : end - first], source, begin - at, per_frame)
        return signals

    summed = any(signal.format == DIFFERENCES for signal, _ in stored)  # has no pieces
    signals = Samples((len(channels), last), np.float32, read).part(first)
    signals = Samples.of(signals.read()) if summed else signals
    return Opened(changed(labels, start_time=header.start_time), signals)


def _segments(header: Header, encoding: str | None) -> list[_Segment]:
    if not header.segments:
        return [_Segment(header, 0, header.length)]
    starts = accumulate((length for _, length in header.segments), initial=0)
    segments = []
    for (name, length), at in zip(header.segments, starts, strict=False):
        if name == "~" or (at and not length):
            continue
        if not (file := header.beside(f"{name}.hea")):
            raise FileNotFoundError(f"its segment {name}.hea is missing; put it beside it")
        part = read_header(file, encoding)
        if part.segments or (length and part.fs != header.fs):
            raise ValueError(f"its segment {file.name} has another rate or segments; read it alone")
        if not length:
            part = part._replace(signals=[signal._replace(format=0) for signal in part.signals])
        segments.append(_Segment(part, at, length))
    if not segments:
        raise ValueError("it holds no samples")
    return segments


def _match(signals: list[Signal], channels: list[Signal], by_place: bool) -> list[int]:
    """The channel of each signal: that of its name, or else a free one, or else a new one."""
    check_channels(max(len(signals), len(channels), 1))
    free = {row: re.sub(r"[\s_]", "", known.name.casefold()) for row, known in enumerate(channels)}
    rows: dict[int, int] = {}
    for index, signal in enumerate(signals if free else ()):
        name = re.sub(r"[\s_]", "", signal.name.casefold())
        if (row := next((row for row in free if free[row] == name), None)) is not None:
            rows[index] = row
            del free[row]
    spare = list(free) if by_place and len(signals) == len(channels) else []
    for index, signal in enumerate(signals):
        if index not in rows and not spare:
            channels.append(signal)
            rows[index] = len(channels) - 1
        elif index not in rows:
            rows[index] = spare.pop(0)
    return [rows[index] for index in range(len(signals))]


def _sources(
    part: _Segment, rows: list[int], channels: list[Signal], needed: list[int], request: Request
) -> list[_Stored]:
    """A segment's files, with gains in the record's units. Only a lead's fault refuses it."""
    files: dict[str, list[tuple[Signal, int]]] = {}
    for signal, row in zip(part.header.signals, rows, strict=True):
        if not signal.format:
            continue
        if math.isnan(signal.gain):
            request.warn(f"the gain of {signal.name!r} cannot be read, so it comes as stored")
            signal = signal._replace(gain=1.0, baseline=0.0)
        elif (unit := channels[row].unit) != signal.unit:
            if math.isnan(ratio := unit_ratio(unit, signal.unit)):
                clash = (
                    f"{signal.name!r} is in {unit}, but in {signal.unit} in {part.header.path.name}"
                )
                if row in needed:
                    raise ValueError(
                        f"{clash}; read that segment alone, or leave it out with leads="
                    )
                request.warn(f"{clash}, where it is taken as missing")
            signal = signal._replace(gain=signal.gain * ratio)
        files.setdefault(signal.file, []).append((signal, row))
    sources = []
    for name, lines in files.items():
        try:
            if not (file := part.header.beside(name)):
                raise FileNotFoundError(
                    f"its data file {name} is missing; put it beside the header"
                )
            sources.append((DataFile(file, [signal for signal, _ in lines]), lines))
        except (OSError, ValueError) as error:
            if len(files) == 1 or any(row in needed for _, row in lines):
                raise
            request.warn(f"{', '.join(signal.name for signal, _ in lines)} is left empty: {error}")
    return sources


def _length(part: _Segment, sources: list[_Stored], needed: list[int], request: Request) -> int:
    """The frames of a segment that its leads' files hold."""
    leads = [file.frames for file, lines in sources if any(row in needed for _, row in lines)]
    held = max(leads or [file.frames for file, _ in sources] or [0])
    length = part.length or held
    if (shortest := min((file.frames for file, _ in sources), default=length)) < length:
        request.warn(
            f"it is truncated: {part.header.path.name} counts {length} samples a signal, but a "
            f"data file holds {shortest}; the whole ones are read"
        )
    return min(length, held)


def _fill(out: Array, source: _Stored, origin: int, per_frame: int) -> None:
    """Writes a file's signals into their rows of `out`, which begins at its sample `origin`."""
    file, lines = source
    skew = max(signal.skew for signal, _ in lines)
    summed = lines[0][0].format == DIFFERENCES  # so every sample depends on all before it
    stop = origin + out.shape[1]
    for begin, end in [(origin, stop)] if summed else blocks(origin, stop, file.width):
        low = 0 if summed else min(begin // per_frame, file.frames)
        frames = file.read(low, min(end // per_frame + 2 + skew, file.frames))
        column = 0
        for signal, row in lines:
            count, target = signal.per_frame, out[row, begin - origin : end - origin]
            digital = frames[:, column : column + count].reshape(-1)
            column += count
            if summed:
                digital = np.cumsum(digital, dtype=np.int64) + np.nan_to_num(signal.initial)
            digital = digital[signal.skew * count :]
            if count == per_frame:
                digital = digital[begin - low * count :][: len(target)]
                calibrate(
                    digital, signal.baseline, signal.gain, file.missing, target[: len(digital)]
                )
                target[len(digital) :] = np.nan
            else:
                values = np.full(len(digital) + 1, np.nan)
                calibrate(digital, signal.baseline, signal.gain, file.missing, values[:-1])
                values[-1] = values[-min(2, len(values))]  # the last sample lasts for its frame
                places = np.arange(begin, end) * count / per_frame - low * count
                target[:] = np.interp(places, np.arange(len(values)), values, right=np.nan)
