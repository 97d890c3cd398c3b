"""The header and the data records of an EDF or BDF file, a few records at a time.

Parsed here because edfio holds or maps a whole file, does not tell where the records of a
discontinuous one lie, and refuses a file for a fault in any field.
"""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from contextlib import suppress
from datetime import datetime, timedelta
from itertools import accumulate
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fecg._base.typing import Array, Floats
from fecg._samples.files import content_of
from fecg.io._integers import calibrate, int24
from fecg.io._request import blocks, check_channels
from fecg.io._text.encoding import decoded_text

_FIXED_BYTES = 256  # of the header, and as many again for each signal
_RECORDING, _START, _VARIANT = slice(88, 168), slice(168, 184), slice(192, 197)
_RECORDS, _DURATION, _SIGNALS = slice(236, 244), slice(244, 252), slice(252, 256)
_SIGNAL_FIELDS = (16, 80, 8, 8, 8, 8, 8, 80, 8, 32)  # bytes of each, for each signal
_ONSET = rb"([+-]\d{1,20}(?:\.\d{0,30})?)"
_TIMED_TEXTS = re.compile(_ONSET + rb"(?:\x15[\d.]*)?\x14([^\x00]*)")
NO_DATE = datetime(1985, 1, 1)  # what EDF+ writes for an unknown start
YEARS = range(1985, 2085)  # that its two digits can stand for


class EdfSignal(NamedTuple):
    """An ordinary signal. A range that cannot be read is NaN."""

    label: str
    transducer: str
    unit: str
    physical: tuple[float, float]
    digital: tuple[float, float]
    samples: int  # in a data record
    place: slice  # its bytes in a data record

    @property
    def gain(self) -> float:
        """Stored steps in one physical unit; NaN if it is uncalibrated, as status channels are."""
        (bottom, top), (low, high) = self.physical, self.digital
        gain = (high - low) / (top - bottom) if top != bottom else 0
        return gain if 0 < abs(gain) < math.inf else math.nan


class EdfFile:
    """A header, and the whole data records that follow it, however many it claims."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        self._content = content_of(path)
        fixed = self._content.read(0, _FIXED_BYTES).tobytes()
        count = int(_needed(fixed[_SIGNALS], "number of signals"))
        check_channels(count)
        header = self._content.read(_FIXED_BYTES, (count + 1) * _FIXED_BYTES).tobytes()
        if len(header) < count * _FIXED_BYTES:
            raise ValueError("it ends within its header; it is truncated, so copy it again")
        self._fixed, self._header_bytes = fixed, (count + 1) * _FIXED_BYTES
        self._sample_bytes = 3 if fixed[0] == 0xFF else 2
        self.record_seconds = _needed(fixed[_DURATION], "record duration")
        self.discontinuous = fixed[_VARIANT].endswith(b"+D")
        self.description = _text(fixed[_RECORDING])
        fields = np.frombuffer(header, [("", f"S{size}", (count,)) for size in _SIGNAL_FIELDS])[0]
        heads = list(zip(*fields, strict=True))
        counts = [int(_needed(head[-2], "samples a record")) for head in heads]
        if min(counts) < 0 or not max(counts):
            raise ValueError(f"its header gives a signal {min(counts)} samples; export it again")
        edges = [0, *accumulate(samples * self._sample_bytes for samples in counts)]
        self._record_bytes = edges[-1]
        self.signals: list[EdfSignal] = []
        self._annotation_bytes: list[slice] = []
        for head, samples, place in zip(heads, counts, map(slice, edges, edges[1:]), strict=True):
            label, transducer, unit = (_text(field, encoding) for field in head[:3])
            bottom, top, low, high = map(_number, head[3:7])
            signal = EdfSignal(label, transducer, unit, (bottom, top), (low, high), samples, place)
            if label in ("EDF Annotations", "BDF Annotations"):
                self._annotation_bytes.append(place)
            else:
                self.signals.append(signal)
        self.records = (self._content.length - self._header_bytes) // self._record_bytes
        self.claimed_records = _number(fixed[_RECORDS])
        if self.records == 0:
            raise ValueError(
                "it holds a header but no whole data record; it is truncated, so copy it again"
            )

    def read(self, first: int, last: int) -> Array:
        """(data records, bytes of one)."""
        start, size = self._header_bytes, self._record_bytes
        return self._content.read(start + first * size, start + last * size).reshape(-1, size)

    def physical(self, records: Array, signal: EdfSignal) -> Floats:
        raw = np.ascontiguousarray(records[:, signal.place]).ravel()
        digital = int24(raw) if self._sample_bytes == 3 else raw.view("<i2")
        # EDF has no missing sample; the lowest integer, when outside the declared range, marks one.
        lowest = -(1 << 8 * self._sample_bytes - 1)
        missing = lowest if min(signal.digital) > lowest else None
        zero, gain = signal.digital[0] - signal.physical[0] * signal.gain, signal.gain
        values = np.empty(len(digital))
        zero, gain = (zero, gain) if math.isfinite(zero) else (0, 1)
        calibrate(digital, zero, gain, missing, values)
        return values

    def blocks(self, first: int, last: int) -> Iterator[tuple[int, int]]:
        """Splits a range of data records into pieces that are small enough to decode at once."""
        return blocks(first, last, self._record_bytes // self._sample_bytes)

    def start_time(self) -> datetime | None:
        """When the first sample was taken, if the header tells."""
        with suppress(ValueError, OverflowError):
            fields = re.fullmatch(
                rb"(..)\D(..)\D(..)(..)\D(..)\D(..)", self._fixed[_START].replace(b"yy", b"00")
            )
            day, month, year, hour, minute, second = map(int, fields.groups() if fields else ())
            full = re.match(r"Startdate \d\d-\w{3}-(\d{4})", self.description)
            year = int(full[1]) if full else year + (1900 if year >= 85 else 2000)
            start = datetime(year, month, day, hour, minute, second)
            if noted := re.search(r"\bfecg .*date=(\S+)", self.description):
                start = datetime.combine(datetime.fromisoformat(noted[1]), start.time())
            stamp = _TIMED_TEXTS.match(next(self._annotation_records(1), [b""])[0])
            if start != NO_DATE:
                return start + timedelta(0, float(stamp[1]) if stamp else 0)
        return None

    def onsets(self) -> Floats | None:
        """When each data record begins, in seconds after the first; None if they are adjacent."""
        if not (self.discontinuous and self._annotation_bytes):
            return None
        stamps = np.empty(self.records)
        for index, texts in enumerate(self._annotation_records(self.records)):
            if not (stamp := _TIMED_TEXTS.match(texts[0])):
                raise ValueError(f"its data record {index + 1} has no time; export it again")
            stamps[index] = float(stamp[1])
        return stamps - float(stamps[0])

    def annotations(self) -> list[tuple[float, str]]:
        """The time, in seconds after the first sample, and the text of each annotation."""
        stamped = [
            (float(onset), texts)
            for record in self._annotation_records(self.records)
            for onset, texts in _TIMED_TEXTS.findall(b"\x00".join(record))
        ]
        origin = stamped[0][0] if stamped and self.signals else 0.0
        return [
            (onset - origin, _text(text))
            for onset, texts in stamped
            for text in texts.split(b"\x14")
            if text
        ]

    def ends_unwritten(self) -> bool:
        """Whether its last data record lacks even its time, though the first has one."""
        first, last = (self.read(at, at + 1)[0] for at in (0, self.records - 1))
        return any(first[part].any() and not last.any() for part in self._annotation_bytes)

    def miscount(self) -> str | None:
        if self.claimed_records == self.records:
            return None
        cause = "truncated" if self.claimed_records > self.records else "not closed by its recorder"
        return (
            f"it was {cause}: its header counts {self.claimed_records:.0f} data records, but it "
            f"holds {self.records} whole records, which are all read"
        )

    def _annotation_records(self, count: int) -> Iterator[list[bytes]]:
        for first, last in self.blocks(0, count if self._annotation_bytes else 0):
            for record in self.read(first, last):
                yield [record[part].tobytes() for part in self._annotation_bytes]


def _text(field: bytes, encoding: str | None = None) -> str:
    """The standard asks for ASCII and blanks; recorders write Latin-1 or UTF-8, and NULs."""
    return decoded_text(field.replace(b"\0", b" "), encoding).strip()


def _number(field: bytes) -> float:
    try:
        return float(field.replace(b",", b".").replace(b"\0", b" "))
    except ValueError:
        return math.nan


def _needed(field: bytes, what: str) -> float:
    if not math.isfinite(value := _number(field)):
        raise ValueError(
            f"it is truncated or not EDF: its header gives {field.decode('latin-1').strip()!r} as "
            f"the {what}; copy it again, or give it the extension of its real format"
        )
    return value
