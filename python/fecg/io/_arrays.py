"""Makes a recording of the named arrays in a MATLAB or NumPy file."""

from __future__ import annotations

import math
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from fecg._base.recording import MAX_CHANNELS
from fecg._base.typing import Array
from fecg._samples import Opened, Samples
from fecg.io._request import RATE_TOLERANCE, Request, check_channels, parsing
from fecg.io._roles import roles_note
from fecg.io._table.assemble import from_rows
from fecg.io._table.columns import PROBE_ROWS, STEP_IN_SECONDS, About, TimeColumn, doubt
from fecg.io._table.shapes import swings
from fecg.io._table.timeline import plainest_rate
from fecg.io._table.titles import may_be_initials, names_time, stated_seconds
from fecg.io._unpacked import time_axis

# A list of strings, or `Samples`, whose last axis need not be time unless they are many.
Variables: TypeAlias = Mapping[str, Any]

_RATE = re.compile(r"(?:fs|sr|sf|srate|sfreq|fsample|sampl(?:e|ing)(?:rate|freq|frequency))(?:hz)?")
_NAMES = re.compile(
    r"(?:(?:ch|chan|channel|lead|sig|signal)?(?:name|label|title)s?|channels|leads)"
)
_INTERVAL = re.compile(r"isi|dt|ts|sampl(?:e|ing)(?:interval|period)|interval")
_SHORTER = 10  # times shorter than the longest array: a list of beats, not a signal


def from_variables(variables: Variables, request: Request) -> Opened:
    """The signal among the variables, with the rate, times, names and units that go with it."""
    arrays = {name: value for name, value in variables.items() if _is_real(value)}
    clocks = {name: array for name, array in arrays.items() if _is_time(name, array)}
    chosen = _signal_names(arrays, clocks, request.variable)
    signals = [samples_of(arrays[name]) for name in chosen]
    titles = _texts(variables, _NAMES, chosen)
    (width, length), lone = signals[0].shape, len(chosen) == 1
    # The longer axis is not time if it has a name for each entry. Of a square matrix that tells
    # nothing, but fecg's own has a column for each channel.
    named = lone and length in titles and length <= MAX_CHANNELS
    if named and (width < length or chosen == ["signals"]):
        signals = [Samples.of(signals[0].read().T)]
    length, width = signals[0].length, signals[0].shape[0] * len(signals)
    check_channels(width)
    names = titles.get(width) or ([""] * width if lone else chosen)
    if not any(names) and (other := next((count for count in titles if count > 1), 0)):
        request.warn(f"it lists {other} names for {width} channels, so they are not used")
    units = _texts(variables, re.compile("units?"), chosen).get(width, [""] * width)
    rate, by, guessed = _stated_rate(variables, chosen[0])
    fs = request.fs
    if by and rate is None and fs is None and not clocks:
        raise ValueError(f"{by} gives one sampling rate, and another a second; pass fs=, in hertz")
    if rate and guessed and fs and not math.isclose(rate, fs, rel_tol=RATE_TOLERANCE):
        request.warn(f"{by} states no unit, and in seconds would give {rate:g} Hz; fs= outranks it")
    elif rate is not None:
        request = replace(request, fs=request.rate(rate, by))

    dtype = np.result_type(*(signal.dtype for signal in signals)).newbyteorder("=")

    def rows(first: int, last: int) -> Array:
        parts = [signal.read(first, last) for signal in signals]
        return np.concatenate(parts, out=np.empty((width, last - first), dtype))

    times = [
        (TimeColumn(-1, stated_seconds(_last_part(name), "")), samples_of(array).rows(0))
        for name, array in clocks.items()
        if array.size == length == max(array.shape)
    ]
    if times[1:]:  # a lone one stays unread, since its file may yet be refused as too long
        times.sort(key=lambda time: doubt(*time))
    roles = [x for name, x in variables.items() if _key(name) == "roles" and isinstance(x, list)]
    about = About(names, units, [roles_note(value) for value in roles[:1]])
    return from_rows(Samples((width, length), dtype, rows), about, request, *times[:1])


def _signal_names(arrays: Variables, clocks: Variables, variable: str | None) -> list[str]:
    """One matrix, or vectors of one length that are a channel each."""
    usable = [n for n, x in arrays.items() if x.size > 1 and sum(size > 1 for size in x.shape) <= 2]
    listed = ", ".join(f"{name} {x.shape}" for name, x in list(arrays.items())[:12]) or "none"
    if variable in usable:
        return [variable]
    if variable is not None:
        usable = [name for name in usable if name.startswith(tuple(variable + c for c in ".({"))]
        if not usable:
            raise ValueError(f"variable is {variable!r}; name a vector or matrix among: {listed}")
    lengths = {name: max(arrays[name].shape) for name in usable if name not in clocks}
    if not (longest := max(lengths.values(), default=0)):
        raise ValueError(f"it holds no vector or matrix of samples; its real arrays are: {listed}")
    names = [name for name, length in lengths.items() if _SHORTER * length > longest]
    if len(names) > 1 and not all(arrays[name].size == lengths[name] == longest for name in names):
        raise ValueError(f"it holds several arrays: {listed}; choose one with variable=")
    return names


def samples_of(array: Samples) -> Samples:
    """As (channels, samples), where time is the longer axis."""
    if array.length < max(array.shape):
        with parsing("an array"):
            array = Samples.of(np.moveaxis(array.read(), time_axis(array.shape), -1))

    def fetch(first: int, last: int) -> Array:
        with parsing("an array"):
            return array.read(first, last).reshape(-1, last - first)

    return Samples((array.size // array.length, array.length), array.dtype, fetch)


def _stated_rate(variables: Variables, signal: str) -> tuple[float | None, str, bool]:
    """The rate that stands nearest the signal, its variable, and whether its unit is a guess."""
    low, high = STEP_IN_SECONDS
    for pattern in (_RATE, _INTERVAL):
        names = [name for name in variables if pattern.fullmatch(_key(name))]
        siblings = [name for name in names if _parent(name) == _parent(signal)]
        rates = {}
        for name in siblings or names:
            value, unit = _quantity(variables[name])
            said = variables.get(f"{name}_units")
            seconds = stated_seconds("", said[0] if isinstance(said, list) and said else unit)
            if pattern is _RATE and value is not None:
                rates[value * (1000 if unit.lower() == "khz" else 1)] = name, False
            elif value and (1e-9 < value < 1e9 if seconds else low <= value < high):
                rates[plainest_rate(1 / (value * (seconds or 1)), 1e-7)] = name, not seconds
        for rate, (name, guessed) in rates.items():
            return rate if len(rates) == 1 else None, f"its variable {name}", guessed
    return None, "", False


def _quantity(value: Any) -> tuple[float | None, str]:
    """The one number in a variable, which may repeat it for each channel or spell it in words."""
    if _is_real(value) and value.size <= MAX_CHANNELS:
        with parsing("an array"):
            numbers = set(value.read().ravel().tolist())
        return (float(numbers.pop()) if len(numbers) == 1 else None), ""
    text = value[0] if isinstance(value, list) and len(value) == 1 else ""
    match = re.fullmatch(r"(\d+\.?\d*) ?([^\W\d]*)", text)
    return (float(match[1]), match[2]) if match else (None, "")


def _texts(variables: Variables, key: re.Pattern[str], chosen: list[str]) -> dict[int, list[str]]:
    """The first list of each length: a variable, or the fields beside each chosen vector."""
    lists = {
        name: value
        for name, value in variables.items()
        if isinstance(value, list) and key.fullmatch(_key(name))
    }
    single = {_parent(name): value[0] for name, value in lists.items() if len(value) == 1}
    parents = dict.fromkeys(map(_parent, chosen))
    own = [single[parent] for parent in parents if parent in single]
    by_length: dict[int, list[str]] = {}
    for texts in (*lists.values(), own):
        by_length.setdefault(len(texts), texts)
    return by_length


def _is_real(value: Samples | list[str]) -> bool:
    return isinstance(value, Samples) and value.dtype.kind in "iuf"


def _is_time(name: str, array: Samples) -> bool:
    if not (_key(name) in ("tm", "times", "ticktimes") or names_time(_last_part(name))):
        return False
    doubtful = may_be_initials(_last_part(name)) and array.size > 1
    return not (doubtful and swings(samples_of(array).read(0, PROBE_ROWS)[0].astype(float)))


def _parent(name: str) -> str:
    return name.rpartition(".")[0]


def _last_part(name: str) -> str:
    return re.sub(r"\{\d+\}|_block\d+$", "", name.rpartition(".")[2])


def _key(name: str) -> str:
    return _last_part(name).lower().replace("_", "")
