"""Reads EDF, EDF+ and BDF recordings onto one true time axis."""

from __future__ import annotations

import math
import re
from dataclasses import replace
from functools import partial
from itertools import pairwise
from pathlib import Path

import numpy as np

from fecg._base.input import MIN_FS
from fecg._base.recording import Recording, Role
from fecg._base.typing import Array, Floats
from fecg._samples import Opened, Samples
from fecg._signal import REACH, resample
from fecg.io._edf_file import EdfFile
from fecg.io._request import Request
from fecg.io._roles import labelled, stated_roles

_JITTER = 0.01  # s by which a recorder's clock may misplace a data record that follows at once
# Adjacent data records: the first, the one past the last, and the samples missing before them.
_Run = tuple[int, int, int]


def read_edf(path: Path, request: Request) -> Opened:
    """Every ordinary signal at the rate of the fastest abdominal lead, with NaN in the gaps."""
    file = EdfFile(path, request.encoding)
    counts = [signal.samples for signal in file.signals]
    if not any(counts):
        raise ValueError("it holds annotations but no signals; open it with fecg.read_beats")
    if not file.record_seconds > 0:
        raise ValueError(f"its data records last {file.record_seconds:g} s; export it again")
    if miscount := file.miscount():
        request.warn(miscount)
    labels = _labels(file, request)
    per_record = max([counts[row] for row in labels.indices("abdominal")] or [0]) or max(counts)
    fs = request.rate(float(f"{per_record / file.record_seconds:.14g}"))

    runs = _runs(file, fs, per_record)
    length = runs[-1][2] + file.records * per_record
    # `fecg.io.write` says how much of the last data record is samples.
    stated = re.search(r"\bfecg samples=(\d{1,12})\b", file.description)
    if stated and length - per_record < int(stated[1]) <= length:
        length = int(stated[1])
    read = partial(_read, file, runs, per_record, labels.roles)
    whole = Samples((len(counts), length), np.float32, read)
    if not stated and stated_roles([signal.transducer for signal in file.signals], len(counts)):
        whole = _without_padding(whole, per_record)
    signals = request.window(whole, fs, file.records * sum(counts))
    return Opened(replace(labels, fs=fs, start_time=file.start_time()), signals)


def _labels(file: EdfFile, request: Request) -> Recording:
    """Names, roles and units, as a recording of no samples."""
    heads = file.signals
    rates = [head.samples / file.record_seconds for head in heads]
    unread = [math.isnan(sum(head.ranges)) for head in heads]
    labels = labelled(
        1,
        [head.label for head in heads],
        ["" if spoilt else head.unit for head, spoilt in zip(heads, unread, strict=True)],
        [head.transducer for head in heads],
        # Beside faster signals, one too slow for a QRS is no ECG, whatever its name.
        no_leads={i for i, rate in enumerate(rates) if rate < min(MIN_FS, max(rates))},
        request=request,
    )
    for name, spoilt in zip(labels.names, unread, strict=True):
        if spoilt:
            request.warn(
                f"the physical or digital range of {name!r} cannot be read, so it comes as stored"
            )
    return labels if request.leads is None else labels.with_leads(request.leads)


def _runs(file: EdfFile, fs: float, per_record: int) -> list[_Run]:
    if (onsets := file.onsets()) is None:
        return [(0, file.records, 0)]
    pauses = np.diff(onsets) - file.record_seconds
    slack = max(min(_JITTER, file.record_seconds / 2), 0.5 / fs)
    if not np.isfinite(onsets * fs).all() or (pauses < -slack).any():
        raise ValueError("its data records overlap or run backwards in time; export it again")
    firsts = [0, *(np.flatnonzero(pauses > slack) + 1).tolist()]
    runs, missing = [], 0
    for low, high in pairwise([*firsts, file.records]):
        missing = max(round(onsets[low] * fs) - low * per_record, missing)
        runs.append((low, high, missing))
    return runs


def _read(
    file: EdfFile, runs: list[_Run], up: int, roles: tuple[Role, ...], first: int, last: int
) -> Array:
    """The samples from `first` up to `last`, with `up` of each signal for a data record."""
    counts = {signal.samples for signal in file.signals} - {0}
    reach = 0 if counts == {up} else math.ceil(REACH / min(counts))
    out = np.empty((len(roles), last - first), np.float32)
    if len(runs) > 1:
        out.fill(np.nan)
    for low, high, missing in runs:
        start, stop = first - missing, last - missing  # among the samples that are stored
        for begin, end in file.blocks(max(low, start // up), min(high, -(-stop // up))):
            before = max(low, begin - reach)
            records = file.read(before, min(high, end + reach))
            left, right = max(begin * up, start), min(end * up, stop)
            wanted = range(left - before * up, right - before * up)
            for row, signal in enumerate(file.signals):
                out[row, left - start : right - start] = _at_rate(
                    file.physical(records, signal), up, signal.samples, wanted, roles[row]
                )
    return out


def _at_rate(values: Floats, up: int, down: int, wanted: range, role: Role) -> Floats:
    """The `wanted` samples of a signal at up/down times its rate."""
    if down in (0, up):
        return values[wanted.start : wanted.stop] if down else np.full(len(wanted), np.nan)
    positions = np.arange(wanted.start, wanted.stop) * down / up
    straight: Floats = np.interp(positions, np.arange(len(values)), values)
    if role == "other":  # markers and trends must not ring
        return straight
    smooth = resample(values, down, up, wanted)
    return np.where(np.isfinite(smooth), smooth, straight)


def _without_padding(signals: Samples, per_record: int) -> Samples:
    """Drops the missing samples that fill the last data record of a file from fecg 0.1."""
    tail = signals.read(-per_record)
    present = np.flatnonzero(~np.isnan(tail).all(axis=0))
    padding = tail.shape[1] - 1 - present[-1] if len(present) else 0
    return signals.part(0, signals.length - padding)
