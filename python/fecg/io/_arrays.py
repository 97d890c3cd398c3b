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
from fecg._samples.opened import Opened
from fecg._samples.samples import Samples
from fecg.io._request import RATE_TOLERANCE, Request, check_channels, parsing
from fecg.io._roles import roles_note
from fecg.io._table.assemble import About, first_doubt, from_rows
from fecg.io._table.columns import (
    PROBE_ROWS,
    STEP_IN_SECONDS,
    TimeColumn,
    may_be_initials,
    names_time,
    stated_seconds,
)
from fecg.io._table.shapes import swings
from fecg.io._table.timeline import plainest_rate
from fecg.io._unpacked import time_axis, whole

# A list of strings, an array, or the `Samples` of a large one.
Variables: TypeAlias = Mapping[str, Any]

_RATE = re.compile(r"(?:fs|sr|sf|srate|sfreq|fsample|sampl(?:e|ing)(?:rate|freq|frequency))(?:hz)?")
_NAMES = re.compile(
    r"(?:(?:ch|chan|channel|lead|sig|signal)?(?:name|label|title)s?|channels|leads)"
)
_INTERVAL = re.compile(r"isi|dt|ts|sampl(?:e|ing)(?:interval|period)|interval")
_SHORTER = 10  # times shorter than the longest array: a list of beats, not a signal


def from_variables(variables: Variables, request: Request) -> Opened:
    """The signal among the variables, with the rate, times, names and units that go with it."""
    arrays = {
        name: value
        for name, value in variables.items()
        if not isinstance(value, list) and value.dtype.kind in "iuf"
    }
    chosen = _signal_names(arrays, request.variable)
    listed = _texts(variables, _NAMES, chosen, max(arrays[chosen[0]].shape))
    if listed and len(chosen) == 1 and (across := _by_names(arrays[chosen[0]], chosen[0])):
        signals = [across]
    else:
        signals = [samples_of(arrays[name]) for name in chosen]
    length, width = signals[0].length, signals[0].shape[0] * len(signals)
    check_channels(width)
    names = _texts(variables, _NAMES, chosen, width) or (
        chosen if len(chosen) > 1 else [""] * width
    )
    if not any(names) and (other := _texts(variables, _NAMES, chosen, None)):
        request.warn(f"it lists {len(other)} names for {width} channels, so they are not used")
    units = _texts(variables, re.compile("units?"), chosen, width) or [""] * width
    rate, by, guessed = _stated_rate(variables, arrays, chosen[0])
    fs = request.fs
    if by and rate is None and fs is None and not any(map(_is_time, arrays, arrays.values())):
        raise ValueError(f"{by} gives one sampling rate, and another a second; pass fs=, in hertz")
    if rate and guessed and fs and not math.isclose(rate, fs, rel_tol=RATE_TOLERANCE):
        request.warn(f"{by} states no unit, and in seconds would give {rate:g} Hz; fs= outranks it")
    elif rate is not None:
        request = replace(request, fs=request.rate(rate, by))

    dtype = np.result_type(*(signal.dtype for signal in signals)).newbyteorder("=")

    def rows(first: int, last: int) -> Array:
        parts = [signal.read(first, last) for signal in signals]
        return np.concatenate(parts, out=np.empty((width, last - first), dtype))

    clocks = [
        (TimeColumn(-1, stated_seconds(_last_part(name), "")), samples_of(array).rows(0))
        for name, array in arrays.items()
        if _is_time(name, array) and _is_vector(array, length)
    ]
    if clocks[1:]:  # a lone one stays unread, since its file may yet be refused as too long
        clocks.sort(key=lambda clock: first_doubt(*clock))
    beside = clocks[0] if clocks else None
    roles = [x for name, x in variables.items() if _key(name) == "roles" and isinstance(x, list)]
    about = About(notes=[roles_note(value) for value in roles[:1]])
    return from_rows(Samples((width, length), dtype, rows), names, units, request, about, beside)


def _signal_names(arrays: Variables, variable: str | None) -> list[str]:
    """One matrix, or vectors of one length that are a channel each."""
    shapes = {name: tuple(array.shape) for name, array in arrays.items()}
    usable = {
        name: shape
        for name, shape in shapes.items()
        if math.prod(shape) > 1 and sum(size > 1 for size in shape) <= 2
    }
    listed = ", ".join(f"{name} {shape}" for name, shape in list(shapes.items())[:12]) or "none"
    if variable is not None:
        inner = tuple(variable + mark for mark in ".({")
        usable = {
            name: shape
            for name, shape in usable.items()
            if name == variable or name.startswith(inner)
        }
        if not usable:
            raise ValueError(f"variable is {variable!r}; name a vector or matrix among: {listed}")
        if variable in usable:
            return [variable]
    usable = {name: shape for name, shape in usable.items() if not _is_time(name, arrays[name])}
    if not usable:
        raise ValueError(f"it holds no vector or matrix of samples; its real arrays are: {listed}")
    longest = max(map(max, usable.values()))
    names = [name for name, shape in usable.items() if _SHORTER * max(shape) > longest]
    if len(names) > 1 and not all(_is_vector(arrays[name], longest) for name in names):
        raise ValueError(f"it holds several arrays: {listed}; choose one with variable=")
    return names


def samples_of(array: Array | Samples) -> Samples:
    """As (channels, samples), where time is the longer axis."""
    if not isinstance(array, Samples):
        array = Samples.of(np.moveaxis(array, time_axis(array.shape), -1))

    def fetch(first: int, last: int) -> Array:
        with parsing("an array"):
            return array.read(first, last).reshape(-1, last - first)

    return Samples((array.size // array.length, array.length), array.dtype, fetch)


def _by_names(array: Array | Samples, name: str) -> Samples | None:
    """The other way round, for a matrix whose longer axis has a name for each entry.

    Of a square one that tells nothing, but fecg's own has a column for each channel.
    """
    usual = samples_of(array)
    if usual.length > MAX_CHANNELS or (usual.shape[0] == usual.length and name != "signals"):
        return None
    return Samples.of(usual.read().T)


def _stated_rate(
    variables: Variables, arrays: Variables, signal: str
) -> tuple[float | None, str, bool]:
    """The rate that stands nearest the signal, its variable, and whether its unit is a guess."""
    low, high = STEP_IN_SECONDS
    for pattern in (_RATE, _INTERVAL):
        names = [name for name in variables if pattern.fullmatch(_key(name))]
        siblings = [name for name in names if _parent(name) == _parent(signal)]
        rates = {}
        for name in siblings or names:
            value, unit = _quantity(variables[name], name in arrays)
            said = variables.get(f"{name}_units")
            seconds = stated_seconds("", said[0] if isinstance(said, list) and said else unit)
            if pattern is _RATE and value is not None:
                rates[value * (1000 if unit.lower() == "khz" else 1)] = name, False
            elif value and (1e-9 < value < 1e9 if seconds else low <= value < high):
                rates[plainest_rate(1 / (value * (seconds or 1)), 1e-7)] = name, not seconds
        for rate, (name, guessed) in rates.items():
            return rate if len(rates) == 1 else None, f"its variable {name}", guessed
    return None, "", False


def _quantity(value: Any, numeric: bool) -> tuple[float | None, str]:
    """The one number in a variable, which may repeat it for each channel or spell it in words."""
    if numeric and math.prod(value.shape) <= MAX_CHANNELS:
        with parsing("an array"):
            numbers = set(whole(value).ravel().tolist())
        return (float(numbers.pop()) if len(numbers) == 1 else None), ""
    text = value[0] if isinstance(value, list) and len(value) == 1 else ""
    match = re.fullmatch(r"(\d+\.?\d*) ?([^\W\d]*)", text)
    return (float(match[1]), match[2]) if match else (None, "")


def _texts(
    variables: Variables, pattern: re.Pattern[str], chosen: list[str], count: int | None
) -> list[str] | None:
    """A text for each channel: from one list, or from a field beside each chosen vector.

    Without a `count`, any list of several will do.
    """
    lists = {
        name: value
        for name, value in variables.items()
        if isinstance(value, list) and pattern.fullmatch(_key(name))
    }
    single = {_parent(name): value[0] for name, value in lists.items() if len(value) == 1}
    parents = dict.fromkeys(map(_parent, chosen))
    own = [single[parent] for parent in parents if parent in single]
    fitting = (x for x in (*lists.values(), own) if (len(x) == count if count else len(x) > 1))
    return next(fitting, None)


def _is_vector(array: Any, length: int) -> bool:
    return bool(math.prod(array.shape) == length == max(array.shape, default=0))


def _is_time(name: str, array: Array | Samples) -> bool:
    if not (_key(name) in ("tm", "times", "ticktimes") or names_time(_last_part(name))):
        return False
    doubtful = may_be_initials(_last_part(name)) and math.prod(array.shape) > 1
    return not (doubtful and swings(samples_of(array).read(0, PROBE_ROWS)[0].astype(float)))


def _parent(name: str) -> str:
    return name.rpartition(".")[0]


def _last_part(name: str) -> str:
    return re.sub(r"\{\d+\}|_block\d+$", "", name.rpartition(".")[2])


def _key(name: str) -> str:
    return _last_part(name).lower().replace("_", "")
