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
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fecg._base.typing import Array, Floats
from fecg._samples import content_of
from fecg.io._integers import calibrate, decoded, header_number, sample_type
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
    """An ordinary signal."""

    label: str
    transducer: str
    unit: str
    ranges: list[float]  # the least and the greatest physical value, then digital; NaN if unread
    samples: int  # in a data record
    place: slice  # its bytes in a data record


class EdfFile:
    """A header, and the whole data records that follow it, however many it claims."""

    def __init__(self, path: Path, encoding: str | None = None) -> None:
        content = content_of(path)
        self._fixed = fixed = content.read(0, _FIXED_BYTES).tobytes()
        check_channels(count := int(_needed(fixed[_SIGNALS], "number of signals")))
        header = content.read(_FIXED_BYTES, (count + 1) * _FIXED_BYTES).tobytes()
        if len(header) < count * _FIXED_BYTES:
            raise ValueError("it ends within its header; it is truncated, so copy it again")
        self._body = content.part((count + 1) * _FIXED_BYTES)
        self._type = sample_type("int24" if fixed[0] == 0xFF else "int16")
        self.record_seconds = _needed(fixed[_DURATION], "record duration")
        self.description = _text(fixed[_RECORDING])
        fields = np.frombuffer(header, [("", f"S{size}", (count,)) for size in _SIGNAL_FIELDS])[0]
        self.signals: list[EdfSignal] = []
        self._annotation_bytes: list[slice] = []
        counts, at = [int(_needed(field, "samples a record")) for field in fields[-2]], 0
        if min(counts) < 0 or not max(counts):
            raise ValueError(f"its header gives a signal {min(counts)} samples; export it again")
        for samples, *head in zip(counts, *fields, strict=True):
            label, transducer, unit = (_text(field, encoding) for field in head[:3])
            ranges = [header_number(_text(field, "latin-1")) for field in head[3:7]]
            place = slice(at, at := at + samples * self._type.size)
            if label in ("EDF Annotations", "BDF Annotations"):
                self._annotation_bytes.append(place)
            else:
                self.signals.append(EdfSignal(label, transducer, unit, ranges, samples, place))
        self._record_bytes, self.records = at, self._body.length // at
        if self.records == 0:
            raise ValueError(
                "it holds a header but no whole data record; it is truncated, so copy it again"
            )

    def read(self, first: int, last: int) -> Array:
        """(data records, bytes of one)."""
        size = self._record_bytes
        return self._body.read(first * size, last * size).reshape(-1, size)

    def physical(self, records: Array, signal: EdfSignal) -> Floats:
        """A signal's values in those records. An uncalibrated one comes as it is stored."""
        digital = decoded(records[:, signal.place].tobytes(), self._type)
        bottom, top, low, high = signal.ranges
        gain = (high - low) / (top - bottom) if top != bottom else 0
        zero = low - bottom * gain
        zero, gain = (zero, gain) if gain and math.isfinite(zero) else (0, 1)
        # EDF has no missing sample; the lowest integer, when outside the declared range, marks one.
        lowest, values = -(1 << 8 * self._type.size - 1), np.empty(len(digital))
        calibrate(digital, zero, gain, lowest if min(low, high) > lowest else None, values)
        return values

    def blocks(self, first: int, last: int) -> Iterator[tuple[int, int]]:
        """Splits a range of data records into pieces that are small enough to decode at once."""
        return blocks(first, last, self._record_bytes // self._type.size)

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
        if not (self._fixed[_VARIANT].endswith(b"+D") and self._annotation_bytes):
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
        claimed = header_number(_text(self._fixed[_RECORDS], "latin-1"))
        if claimed == self.records:
            return None
        cause = "truncated" if claimed > self.records else "not closed by its recorder"
        return (
            f"it was {cause}: its header counts {claimed:.0f} data records, but it "
            f"holds {self.records} whole records, which are all read"
        )

    def _annotation_records(self, count: int) -> Iterator[list[bytes]]:
        for first, last in self.blocks(0, count if self._annotation_bytes else 0):
            for record in self.read(first, last):
                yield [record[part].tobytes() for part in self._annotation_bytes]


def _text(field: bytes, encoding: str | None = None) -> str:
    """The standard asks for ASCII and blanks; recorders write Latin-1 or UTF-8, and NULs."""
    return decoded_text(field.replace(b"\0", b" "), encoding).strip()


def _needed(field: bytes, what: str) -> float:
    if math.isnan(value := header_number(text := _text(field, "latin-1"))):
        raise ValueError(
            f"it is truncated or not EDF: its header gives {text!r} as "
            f"the {what}; copy it again, or give it the extension of its real format"
        )
    return value
