"""Writes EDF and BDF."""

import decimal
import itertools
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np

from fecg._base.typing import Array, Floats
from fecg._samples import Opened
from fecg.io._edf_file import NO_DATE, YEARS
from fecg.io._roles import roles_note
from fecg.io._write.parts import converted, plain_ascii, quantize, ranges

_EDF_NUMBER_WIDTH, _LABEL_WIDTH = 8, 16  # characters
_RECORD_BYTES = 61_440  # the most that the standard recommends


def write_edf(
    recording: Opened, path: Path, width: int, start: float, note: str, threads: int
) -> None:
    """Written here because edfio needs whole float64 signals, and has no place for a NaN."""
    top = (1 << 8 * width - 1) - 1
    count, length = recording.samples.shape
    per_record, seconds = _edf_record(recording.fs, length, count * width)
    spelt, date, time = _start_fields(began := recording.start_time, start)
    note += f" date={began.date()}" if began and began.year not in YEARS else ""
    low, high = ranges(recording.samples, threads)
    bottoms = [_edf_number(value, decimal.ROUND_FLOOR) for value in low]
    tops = [_edf_number(value, decimal.ROUND_CEILING) for value in high]
    fields: list[tuple[int, list[str]]] = [
        (80, ["X X X X", f"Startdate {spelt} X X fecg samples={length} {note}"]),
        (8, [date, time, str(256 * (count + 1))]),
        (44, ["24BIT" if width == 3 else ""]),
        (8, [str(-(-length // per_record)), seconds]),
        (4, [str(count)]),
        (_LABEL_WIDTH, _labels(recording.names)),
        (80, [roles_note([role]) for role in recording.roles]),
        (8, [*map(plain_ascii, recording.units), *bottoms, *tops]),
        (8, [str(-top)] * count + [str(top)] * count),
        (80, [""] * count),
        (8, [str(per_record)] * count),
        (32, [""] * count),
    ]
    low, high = np.array([bottoms, tops], np.float64)[:, :, None]

    def records(block: Floats) -> Array:
        if padding := -block.shape[1] % per_record:
            block = np.pad(block, ((0, 0), (0, padding)), constant_values=np.nan)
        block -= low
        block /= high - low
        block -= 0.5
        block *= 2 * top
        digital = quantize(block, 8 * width).reshape(count, -1, per_record)
        stored = np.ascontiguousarray(digital.swapaxes(0, 1)).view(np.uint8)
        return stored if width == 2 else stored.reshape(-1, 4)[:, :3].copy()

    with converted(recording.samples, records, threads, per_record) as body, path.open("wb") as out:
        out.write(b"\xffBIOSEMI" if width == 3 else b"0       ")
        out.write("".join(t[:size].ljust(size) for size, texts in fields for t in texts).encode())
        for stored in body:
            out.write(stored.data)


def _edf_record(fs: float, length: int, frame_bytes: int) -> tuple[int, str]:
    """Samples a data record and its printed duration, whose ratio is EDF's only record of fs."""
    samples = np.arange(1, _RECORD_BYTES // 2 + 1)
    exact = samples / fs
    scale = 10.0 ** (_EDF_NUMBER_WIDTH - 2 - np.floor(np.log10(np.maximum(exact, 1))))
    printed = np.round(exact * scale) / scale
    error = np.maximum(abs(printed / exact - 1), 1e-14)
    # The truest rate first; then no padding, unless records get tiny; then about a second.
    padded = (length % samples != 0) | (samples < min(length, 10))
    # A record passes the standard's size only if no smaller one can state the rate or the count.
    unfit = (error >= 1e-6) | (length / samples >= 10**_EDF_NUMBER_WIDTH - 1)
    large = samples * frame_bytes > _RECORD_BYTES
    best = np.lexsort((abs(np.log(exact)), padded, error, large, unfit))[0]
    seconds = np.format_float_positional(printed[best], trim="-")
    if not error[best] < 1e-6 or len(seconds) > _EDF_NUMBER_WIDTH:
        raise ValueError(f"fs is {fs:g} Hz, which an EDF header cannot express; write WFDB")
    return int(samples[best]), seconds


def _edf_number(value: float, rounding: str) -> str:
    """The nearest number on one side of `value` that fits a header field."""
    contexts = (decimal.Context(digits, rounding) for digits in range(_EDF_NUMBER_WIDTH, 0, -1))
    numbers = (context.create_decimal(float(value)).normalize() for context in contexts)
    texts = (format(number, form) for number in numbers for form in "fE")
    return next(text for text in texts if len(text) <= _EDF_NUMBER_WIDTH)


def _start_fields(start: datetime | None, seconds: float) -> tuple[str, str, str]:
    """The date as EDF+ spells it out, and the date and the time of the fixed fields."""
    when = start or NO_DATE + timedelta(0, seconds)
    if when.year not in YEARS:  # other programs would read it in another century
        start, when = None, datetime.combine(NO_DATE, when.time())
    month = when.ctime()[4:7].upper()  # in no locale's spelling
    return f"{when:%d}-{month}-{when:%Y}" if start else "X", f"{when:%d.%m.%y}", f"{when:%H.%M.%S}"


def _labels(names: tuple[str, ...]) -> list[str]:
    """Names that fit their field. One that would repeat another ends in its channel's number."""
    labels: list[str] = []
    for channel, name in enumerate(names, 1):
        cut = plain_ascii(name).replace("DF Annotations", "DF annotations")[:_LABEL_WIDTH].rstrip()
        tags = (f"~{number}" for number in itertools.count(channel))
        tagged = (cut[: _LABEL_WIDTH - len(tag)] + tag for tag in tags)
        labels.append(next(one for one in itertools.chain([cut], tagged) if one not in labels))
    return labels
