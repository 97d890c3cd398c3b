"""The beats of an analysis in formats that other programs read."""

from __future__ import annotations

import dataclasses
import io
import json
import math
import struct
from collections.abc import Callable
from datetime import datetime
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from fecg._base.checks import as_path
from fecg._base.detection import letter_codes
from fecg._base.heart_rate import RATE_FS
from fecg._base.tables import known
from fecg._base.text import printable
from fecg._base.typing import FilePath, Floats
from fecg._core import text as core_text
from fecg._results.analysis import Analysis, fetuses_of, hearts_of
from fecg._results.editing import likely_errors
from fecg._results.options import encode
from fecg._results.output import write_output
from fecg._results.summary import source_advice
from fecg.io import EDF_BEATS, EDF_LABELS, EDF_NOTE, WFDB_NOTE
from fecg.measures import Deceleration

CSV_HEADER = "time_s,sample,confidence,interval_s,rate_bpm"
CSV_DECIMALS = (6, 0, 4, 6, 2)
JSON_FORMAT = "fecg beats 1"
HIGHEST_RATE = 655.35  # bpm, so that an EDF's 16 bits are hundredths
# A WFDB annotation is a word of a 6-bit code and 10 bits of samples since the one before.
NOTE, SKIP, AUX = (code << 10 for code in (22, 59, 63))
BEAT_CODES = {"N": 1 << 10, "S": 9 << 10, "V": 5 << 10, "Q": 13 << 10}
LONGEST_STEP, LONGEST_SKIP = 2**10 - 1, 2**31 - 1


class Place(NamedTuple):
    """Where the analysed part lies: the samples before it, and when its file began."""

    offset: int = 0
    began: datetime | None = None


class Exporter(NamedTuple):
    content: Callable[[Analysis, Place], bytes]
    signature: bytes


def export(analysis: Analysis, path: FilePath, *, start: float = 0.0) -> None:
    """Writes the format that the extension names, with times moved `start` seconds later."""
    content, signature = exporter(path)
    write_output(path, content(analysis, Place(round(start * analysis.fs))), signature)


def exporter(path: FilePath) -> Exporter:
    suffix = as_path(path).suffix.lower()
    if suffix not in _EXPORTERS:
        raise ValueError(
            f"cannot write {path}: the extension is {suffix!r}; it must be .csv, .json, .mat, "
            ".edf, or for WFDB .fetal, .fqrs, .qrs or .atr (the mother's: .maternal or .mqrs; a "
            "twin's: .twin)"
        )
    return _EXPORTERS[suffix]


def _csv(analysis: Analysis, place: Place) -> bytes:
    """A twin's beats follow those of the first fetus, and a column tells them apart."""
    if not analysis.twin:
        return f"{CSV_HEADER},timing_error_s,label\n".encode() + _csv_rows(analysis, place, b"")
    rows = _csv_rows(analysis, place, b",fetal") + _csv_rows(analysis.twin, place, b",twin")
    return f"{CSV_HEADER},heart,timing_error_s,label\n".encode() + rows


def _csv_rows(analysis: Analysis, place: Place, ending: bytes) -> bytes:
    table = np.full((len(analysis.fetal_times), 5), np.nan)
    table[:, 0] = analysis.fetal_times + place.offset / analysis.fs
    table[:, 1] = analysis.fetal_beats + place.offset
    table[:, 2] = analysis.confidence
    table[1:, 3] = analysis.fetal_intervals()
    table[:, 4] = 60 / table[:, 3]
    starts = core_text.format_rows(table, CSV_DECIMALS, ending + b",\n").splitlines()
    ends = core_text.format_rows(likely_errors(analysis)[:, None].copy(), (6,), b",?\n")
    lines = map(bytes.__add__, starts, ends.splitlines(keepends=True))
    rows = np.frombuffer(b"".join(lines), "u1").copy()
    rows[rows == ord("?")] = letter_codes(analysis.labels)
    return rows.tobytes()


def _json(analysis: Analysis, place: Place) -> bytes:
    document = _document(analysis, place.offset / analysis.fs)
    entries = (f'"{key}": {json.dumps(value, allow_nan=False)}' for key, value in document.items())
    return ("{\n" + ",\n".join(entries) + "\n}\n").encode()


def _document(analysis: Analysis, start: float) -> dict[str, Any]:
    measures = analysis.measures()
    variability = {
        name: np.add(value, start).tolist() if isinstance(value, tuple) else value
        for name, value in vars(measures.variability()).items()
    }
    return {
        "format": JSON_FORMAT,
        "version": analysis.version,
        "method": analysis.method,
        "options": {
            name: encode(value, lambda array: {"shape": array.shape})
            for name, value in analysis.options.items()
        },
        "fs": float(analysis.fs),
        "start": start,
        "duration": float(analysis.duration),
        "leads_used": analysis.leads_used,
        "measures": _moved(measures, start) | {"variability": variability},
        "rhythm": _moved(analysis.rhythm(), start),
        "gaps": [_moved(gap, start) for gap in analysis.gaps],
        "coincidences": (analysis.coincidences() + start).tolist(),
        "fetal_times": _rounded(analysis.fetal_times + start, 6),
        "confidence": _rounded(analysis.confidence, 4),
        "labels": analysis.labels.tolist(),
        "timing_error": _rounded(likely_errors(analysis), 6),
        "maternal_times": _rounded(analysis.maternal_times + start, 6),
        "heart_rate_fs": RATE_FS,
        "heart_rate": _rounded(analysis.heart_rate(), 2),
        "maternal_heart_rate": _rounded(analysis.maternal_heart_rate(), 2),
        "lead_quality": _rounded(analysis.lead_quality, 3),
        "fetal_snr": _rounded(analysis.fetal_snr, 2),
        "channel_names": analysis.channel_names,
        "sources": [
            _moved(source, start)
            | {"rate": known(source.rate), "text": source_advice(analysis, source.kind, [source])}
            for source in analysis.sources
        ],
        "maternal_gaps": [_moved(gap, start) for gap in analysis.maternal_gaps],
        "identity_breaks": [time + start for time in analysis.identity_breaks],
        "edits": analysis.edits,
        "toco": _rounded(analysis.toco, 2),
        "twin": analysis.twin and _document(analysis.twin, start),
    }


def _mat(analysis: Analysis, place: Place) -> bytes:
    from fecg.io import mat_file

    document = _document(analysis, place.offset / analysis.fs)
    first = place.offset + 1  # MATLAB counts from 1, so these index the file's samples as they are
    document["fetal_samples"] = analysis.fetal_beats + first
    document["maternal_samples"] = analysis.maternal_beats + first
    if analysis.twin:
        document["twin"]["fetal_samples"] = analysis.twin.fetal_beats + first
    return bytes(mat_file(_for_matlab(document), WFDB_NOTE))


def _for_matlab(value: Any) -> Any:
    """JSON's values as structs, cells, text and doubles, with NaN for null."""
    if isinstance(value, dict):
        return {key: _for_matlab(inner) for key, inner in value.items()} or np.empty((0, 0))
    if isinstance(value, str):
        return printable(value)
    if isinstance(value, list | tuple) and any(isinstance(v, dict | str) for v in value):
        return np.fromiter(map(_for_matlab, value), object)
    try:
        return np.array(value, np.float64)
    except (ValueError, TypeError):  # rows of mixed kinds, such as the edits
        return _for_matlab([{"values": inner} for inner in value])


def _edf(analysis: Analysis, place: Place) -> bytes:
    """The rates as signals, which spread the annotations over data records of a second."""
    import edfio

    start = place.offset / analysis.fs
    before, count = round(start * RATE_FS), round(math.ceil(start + analysis.duration) * RATE_FS)
    rates = {"Fetal HR": analysis.heart_rate(), "Maternal HR": analysis.maternal_heart_rate()}
    rates |= {"Twin HR": analysis.twin.heart_rate()} if analysis.twin else {}
    signals = []
    scale: Any = {"physical_dimension": "bpm", "physical_range": (0, HIGHEST_RATE)}
    for label, rate in rates.items():
        values = np.pad(np.nan_to_num(rate).clip(0, HIGHEST_RATE), (before, count))[:count]
        signals.append(edfio.EdfSignal(values, RATE_FS, label=label, **scale))
    marks = {EDF_BEATS[heart]: times for heart, times in hearts_of(analysis).items()}
    notes = []
    for heart, fetus in fetuses_of(analysis).items():
        who = "twin" if heart == "twin" else "fetus"
        for label, text in EDF_LABELS[heart].items():
            marks[text] = fetus.fetal_times[fetus.labels == label]
        for first, last, _ in fetus.gaps:
            span = round(max(first + start, 0), 6), round(last - first, 6)
            notes.append(edfio.EdfAnnotation(*span, f"{who} not seen"))
    for text, times in marks.items():
        onsets = _rounded(np.maximum(times + start, 0), 6)
        notes += [edfio.EdfAnnotation(onset, None, text) for onset in onsets]
    began = place.began if place.began and 1985 <= place.began.year < 2085 else None
    date, time = (began.date(), began.time()) if began else (None, None)
    about = edfio.Recording(startdate=date, equipment_code=EDF_NOTE)
    file = edfio.Edf(
        signals, recording=about, starttime=time, data_record_duration=1, annotations=notes
    )
    file.write(stream := io.BytesIO())
    return stream.getvalue()


def _moved(record: Any, start: float) -> dict[str, Any]:
    """The fields of a stretch, or of a dataclass and its stretches, with times `start` s later."""
    if dataclasses.is_dataclass(record):
        entries = {field.name: getattr(record, field.name) for field in dataclasses.fields(record)}
        for name, value in entries.items():
            if isinstance(value, tuple):
                entries[name] = [_moved(stretch, start) for stretch in value]
    else:
        entries = dict(zip(getattr(record, "_fields", ("start", "stop")), record, strict=True))
    if isinstance(record, Deceleration):
        entries |= {"nadir": record.nadir, "lag": record.lag}
    times = entries.keys() & {"start", "stop", "peak", "nadir"}
    return entries | {name: float(entries[name] + start) for name in times}


def _rounded(values: Floats | None, places: int) -> Any:
    """As lists. JSON has no NaN, so a missing value is null."""
    if values is None:
        return None
    return np.where(np.isnan(values), np.array(None), np.round(values, places)).tolist()


def _annotations(heart: str, analysis: Analysis, place: Place) -> bytes:
    """Written here because wfdb.wrann refuses an empty list and takes longer than the detector."""
    content, words, before = b"", [], -place.offset
    # Without a "#", wfdb 7 lists a note among the beats. With two, wfdb 4 never returns from ours.
    for note in (f"## time resolution: {analysis.fs:.12g}", f"# {WFDB_NOTE}"):
        content += struct.pack("<HH", NOTE, AUX | len(note)) + note.encode() + bytes(len(note) % 2)
    samples = analysis._nearest_samples(hearts_of(analysis).get(heart, np.empty(0))).tolist()
    fetus = fetuses_of(analysis).get(heart)
    labels = fetus.labels.tolist() if fetus else "N" * len(samples)
    for sample, label in zip(samples, labels, strict=True):
        step, before = sample - before, sample
        while step > LONGEST_STEP:
            skipped = min(step, LONGEST_SKIP)
            words += [SKIP, *divmod(skipped, 2**16)]
            step -= skipped
        words.append(BEAT_CODES[label] | step)
    return content + np.array([*words, 0], "<u2").tobytes()


def _wfdb(heart: str) -> Exporter:
    return Exporter(partial(_annotations, heart), WFDB_NOTE.encode())


_EXPORTERS = {
    ".csv": Exporter(_csv, CSV_HEADER.encode()),
    ".json": Exporter(_json, JSON_FORMAT.encode()),
    ".mat": Exporter(_mat, WFDB_NOTE.encode()),
    ".edf": Exporter(_edf, EDF_NOTE.encode()),
    **dict.fromkeys((".fetal", ".fqrs", ".qrs", ".atr"), _wfdb("fetal")),
    **dict.fromkeys((".maternal", ".mqrs"), _wfdb("maternal")),
    ".twin": _wfdb("twin"),
}
