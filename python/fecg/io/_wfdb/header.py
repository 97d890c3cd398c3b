"""Parses a WFDB header. Only a fault in a field that the samples depend on refuses it."""

from __future__ import annotations

import functools
import math
import os
import re
from contextlib import suppress
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

from fecg.io._integers import header_number
from fecg.io._text.encoding import UNWRITTEN, decoded_text

_DEFAULT_FS, _DEFAULT_GAIN, _DEFAULT_UNIT = 250.0, 200.0, "mV"  # WFDB's own
_LONGEST = 1 << 24  # bytes; a header of ten thousand segments has a hundredth of that
_SIGNAL = re.compile(
    r"(?P<file>\S+)\s+(?P<format>\d{1,4})(?:x(?P<per_frame>\d{1,6}))?(?::(?P<skew>\d{1,9}))?"
    r"(?:\+(?P<offset>\d{1,15}))?(?:\s+(?P<gain>[^\s(/]*)(?:\((?P<baseline>[^)]*)\))?"
    r"(?:/(?P<unit>\S+(?: [^\d\s]+(?=(?:\s+-?\d+){5}))?)?)?(?P<rest>(?:\s.*)?))?"
)
# Resolution, zero, first value, checksum and block size, of which any tail may be absent.
_NUMBERS = re.compile(r"(?:\s+\S+){4}\s+\d+(?!\S)|(?:\s+[-+]?\d+\.?\d*(?!\S)){0,5}")
_PLAIN_NAME = re.compile(r"\w[\w.-]*")
_DATES = ("%d/%m/%Y", "%Y-%m-%d", "%Y/%m/%d", "%d.%m.%Y", "%d-%m-%Y", "%d-%b-%Y")


class Signal(NamedTuple):
    """One signal line. Its gain is NaN if the line's scale cannot be read."""

    file: str
    format: int
    per_frame: int
    skew: int
    offset: int
    gain: float
    baseline: float
    unit: str
    initial: float
    checksum: float  # NaN if there is none
    name: str
    row: int  # of the recording


class Header(NamedTuple):
    """A record of signals, or of segments given by name and length."""

    path: Path
    fs: float  # frames a second
    length: int  # frames; 0 if it is not stated
    start_time: datetime | None
    signals: list[Signal]
    segments: list[tuple[str, int]]
    comments: list[str]

    def beside(self, name: str) -> Path | None:
        """The file that it names, though the name keep its writer's folder or another case."""
        if _PLAIN_NAME.fullmatch(name) and os.path.isfile(file := self.path.with_name(name)):
            return file
        *folders, last = re.split(r"[/\\]", name)
        is_relative = re.match(r"[^:.]+$", "".join(folders))
        below = ["/".join([*folders, last])] if is_relative else []
        stem, dot, suffix = last.rpartition(".")
        for spelling in (*below, last, stem + dot + suffix.upper(), last.upper(), last.lower()):
            if not spelling.startswith("/") and (file := self.path.parent / spelling).is_file():
                return file
        return None


def read_header(path: Path, encoding: str | None = None) -> Header:
    with open(path, "rb", buffering=0) as file:
        content = file.read(1 << 14)
        content += file.read(_LONGEST) if len(content) == 1 << 14 else b""
    text, zeros, _ = decoded_text(content, encoding).partition(UNWRITTEN)
    return _parsed(path, text[: text.rfind("\n") + 1] if zeros else text)  # they may cut a number


@functools.lru_cache(maxsize=32)  # a header is read to find a record's files, and to read it
def _parsed(path: Path, text: str) -> Header:
    lines = [line.strip() for line in text.splitlines()]
    comments = [line for line in lines if line.startswith("#")]
    first, *lines = [line for line in lines if line and line[0] not in "#\x1a"] or [""]
    name, count, rate, length, time, day, *_ = first.split() + [""] * 6
    fs = header_number(re.split(r"[/(]", rate)[0]) if rate else _DEFAULT_FS
    if not count.isdecimal() or math.isnan(fs):
        raise ValueError(f"it is not a WFDB header: its first line is {first[:60]!r}; mend it")
    stated = header_number(length)
    frames = int(stated) if stated > 0 else 0
    start_time = _start_time(time, day) if day else None
    pairs = [line.split() for line in lines]
    if name.endswith(f"/{len(lines)}") and all(len(pair) == 2 for pair in pairs):
        if not all(re.fullmatch(r"\d{1,15}", size) for _, size in pairs):
            raise ValueError("its header gives a segment no length; copy it again")
        segments = [(part, int(size)) for part, size in pairs]
        return Header(path, fs, frames, start_time, [], segments, comments)
    if len(lines) < int(count):
        raise ValueError(
            f"its header announces {count} signals but describes {len(lines)}; copy it again"
        )
    signals = [_signal(line, row) for row, line in enumerate(lines[: int(count)])]
    return Header(path, fs, frames, start_time, signals, [], comments)


@functools.lru_cache(maxsize=1024)  # it was parsed before, when its folder was searched
def _signal(line: str, row: int) -> Signal:
    if not (match := _SIGNAL.fullmatch(line)):
        raise ValueError(f"the line {line[:60]!r} of its header gives no sample format; mend it")
    file, form, per_frame, skew, offset, gain, baseline, unit, rest = match.groups("")
    numbers = _NUMBERS.match(rest)
    assert numbers
    _, zero, initial, checksum, *_ = [*numbers[0].split(), "", "", "", ""]
    level = header_number(baseline or zero or "0")
    return Signal(
        file,
        int(form),
        max(int(per_frame or 1), 1),
        int(skew or 0),
        int(offset or 0),
        math.nan if math.isnan(level) else header_number(gain or "0") or _DEFAULT_GAIN,
        level,
        unit or _DEFAULT_UNIT,
        header_number(initial or zero or "0"),
        header_number(checksum),
        rest[numbers.end() :].strip(),
        row,
    )


def _start_time(*fields: str) -> datetime | None:
    """The base time and date, in either order; None unless both can be read."""
    day, time = sorted(fields, key=lambda field: ":" in field)
    for form in _DATES:
        with suppress(ValueError):
            return datetime.strptime(f"{day} {time}", f"{form} %H:%M:%S{'.%f' * ('.' in time)}")
    return None
