"""Recordings from other libraries' objects, none of which is imported."""

from __future__ import annotations

from dataclasses import replace
from datetime import datetime
from typing import Any

import numpy as np

from fecg._base.recording import Recording
from fecg._base.typing import Array, Floats
from fecg._samples import Samples, excerpt
from fecg.io._request import Request, check_channels
from fecg.io._roles import labelled
from fecg.io._table import shapes
from fecg.io._table.assemble import from_rows
from fecg.io._table.columns import PROBE_ROWS, About, TimeColumn
from fecg.io._table.titles import name_and_unit, names_key, stated_seconds
from fecg.io._text.cells import is_number

_MNE_VOLTAGES = ("ecg", "eeg", "emg", "bio", "seeg", "ecog", "dbs")


def from_object(data: Any, library: str, fs: float | None) -> Recording:
    """A DataFrame or Series, an MNE Raw or a wfdb.Record, with its own rate, names and units."""
    request, kind = Request(fs), type(data).__name__
    convert = {"mne": _from_raw, "wfdb": _from_record}.get(library, _from_frame)
    try:
        with np.errstate(all="ignore"):
            recording = convert(data, request)
    except ValueError as error:
        raise ValueError(f"cannot use the {kind}: {error}") from None
    request.found.announce(f"the {kind}")
    return recording


def _from_raw(raw: Any, request: Request) -> Recording:
    if not hasattr(raw, "n_times"):
        raise TypeError(f"data is MNE's {type(raw).__name__}; it must be a Raw")
    types, fs = raw.get_channel_types(), request.rate(raw.info["sfreq"])
    request.check_length(fs, raw.n_times, len(types))
    bad = np.isin(raw.ch_names, raw.info["bads"]) | ~np.isin(types, (*_MNE_VOLTAGES, "misc"))
    others = np.flatnonzero(bad).tolist()
    units = ["V" if kind in _MNE_VOLTAGES else "" for kind in types]
    recording = labelled(fs, raw.ch_names, units, no_leads=others, request=request)
    if began := raw.info["meas_date"]:
        began += np.timedelta64(round(1e6 * raw.first_time), "us").item()
    return replace(recording, signals=raw.get_data(), start_time=began)


def _from_record(record: Any, request: Request) -> Recording:
    if hasattr(record, "to_legacy_record"):  # as wfdb.read_record gives
        record = record.to_legacy_record()
    if hasattr(record, "multi_to_single"):
        record = record.multi_to_single(physical=True)
    if not hasattr(record, "p_signal"):
        raise TypeError(f"data is wfdb's {type(record).__name__}; it must be a Record")
    fs = record.fs
    if record.p_signal is not None or record.d_signal is not None:
        signals = (record.dac() if record.p_signal is None else record.p_signal).T
    elif record.e_p_signal is not None or record.e_d_signal is not None:
        leads = record.e_p_signal or record.dac(expanded=True)
        length, fs = max(map(len, leads)), fs * max(record.samps_per_frame)
        at = np.arange(length)
        signals = np.array([np.interp(at * len(x) / length, at[: len(x)], x) for x in leads])
    else:
        raise ValueError("it holds a header but no samples; load it with wfdb.rdrecord")
    names, units = (
        [text or "" for text in texts or [""] * len(signals)]
        for texts in (record.sig_name, record.units)
    )
    recording = labelled(request.rate(fs), names, units, record.comments or (), request=request)
    dated = record.base_date and record.base_time is not None
    began = datetime.combine(record.base_date, record.base_time) if dated else None
    return replace(recording, signals=signals, start_time=began)


def _from_frame(frame: Any, request: Request) -> Recording:
    frame = frame.to_frame() if len(frame.shape) == 1 else frame
    check_channels(frame.shape[1])
    labels, label = [], None
    columns: list[Array] = []
    titles: list[tuple[str, str]] = []
    for place, title in enumerate(frame.columns):
        series = frame.iloc[:, place] if hasattr(frame, "iloc") else frame[title]
        name, unit = name_and_unit(title) if isinstance(title, str) else ("", "")
        if (values := _numbers(series)) is None:
            texts, codes = np.unique(np.asarray(series).astype(str), return_inverse=True)
            if label is not None or not (names_key(name) or shapes.takes_turns(codes[:PROBE_ROWS])):
                if np.mean([is_number(text, ".") for text in texts[codes[:PROBE_ROWS]]]) > 0.5:
                    request.warn(
                        f"its column {title!r} has text among its numbers, and is left out"
                    )
                continue
            labels, label, values = texts.tolist(), len(columns), codes.astype(np.float32)
        elif values.dtype.kind in "mM":
            name, unit, values = "time", "s", _seconds(values)
        columns.append(values)
        titles.append((name, unit))
    if len(columns) == (label is not None):
        raise TypeError("data has no column of real numbers")

    dtype = np.result_type(*columns)

    def rows(first: int, last: int) -> Array:
        return np.array([column[first:last] for column in columns], dtype)

    names, units = zip(*titles, strict=True)
    about = About(names, units, label=label, labels=labels)
    table = Samples((len(columns), len(frame)), dtype, rows)
    return excerpt(from_rows(table, about, request, _index_times(getattr(frame, "index", None))))


def _numbers(series: Any) -> Any:
    """A column as real numbers with NaN for its nulls, or as times; None if it is text."""
    if getattr(series.dtype, "kind", "") == "M":  # without this, a time zone makes objects
        return series.to_numpy("datetime64[ns]")
    if (values := np.asarray(series)).dtype.kind in "iufmM":
        return values
    if values.dtype.kind == "c":
        raise TypeError(f"data has a column of dtype {values.dtype}; it must hold real numbers")
    try:
        if hasattr(series, "isna"):
            values = np.where(series.isna(), np.nan, values)
        return values.astype(np.float64)
    except (ValueError, TypeError):
        return None


def _seconds(times: Any) -> Floats:
    return np.asarray((times - times[:1]) / np.timedelta64(1, "s"))


def _index_times(index: Any) -> tuple[TimeColumn, Samples] | None:
    """The times in a frame's index. Row numbers show the rows that were dropped."""
    plain = index is None or hasattr(index, "step") or index.nlevels > 1
    if plain or (values := _numbers(index)) is None:
        return None
    if values.dtype.kind in "mM":
        return TimeColumn(-1, 1.0), Samples.of(_seconds(values))
    seconds = stated_seconds(*name_and_unit(str(index.name or "")))
    counts = seconds is None and values.dtype.kind in "iu"
    if counts and not index.is_monotonic_increasing:
        return None
    return TimeColumn(-1, seconds, counts, guessed=counts), Samples.of(values)
