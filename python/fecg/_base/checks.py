"""Checks of plain arguments, with errors that name the argument, the value and what is accepted."""

import itertools
import math
import numbers
import os
from collections.abc import Collection, Iterable
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fecg._base.typing import Array, FilePath, Floats

LATEST_TIME = 1e10  # s; admits Unix time, and a double still resolves microseconds there
SHORTEST_INTERVAL = 0.1  # s between beats; 600 bpm, past any flutter
SPARSEST = 10.0  # s; "beats" that are usually further apart are sample numbers
MAX_BEATS = 1 << 22  # in one list; 72 h at that rate have fewer
MAX_VALUES = 1 << 28  # in a kernel's array: 2 GiB of doubles, or 18 h of four leads at 1 kHz


def number(name: str, value: object, low: float, high: float, unit: str = "") -> float:
    if type(value) is float and low <= value <= high:
        return value
    accepted = f"from {low:g} to {high:g} {unit}".rstrip()
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise TypeError(f"{name} is {value!r}; it must be a number {accepted}")
    if value < low or not value <= high:
        raise ValueError(f"{name} is {value}; it must be {accepted}")
    try:
        return float(value)
    except OverflowError:
        raise ValueError(f"{name} is too large for a float; it must be {accepted}") from None


def whole_number(name: str, value: object, low: int, high: int) -> int:
    if isinstance(value, bool) or not isinstance(value, (int, np.integer)):
        raise TypeError(f"{name} is {value!r}; it must be a whole number from {low} to {high}")
    if not low <= int(value) <= high:
        raise ValueError(f"{name} is {value}; it must be from {low} to {high}")
    return int(value)


def real_number(name: str, value: object, unit: str) -> float:
    """`value` as a float of any size, for a caller that has its own words for the range."""
    if isinstance(value, bool) or not isinstance(value, (float, int, numbers.Real)):
        raise TypeError(f"{name} is {value!r}; it must be a number of {unit}")
    try:
        return float(value)
    except OverflowError:
        return -math.inf if value < 0 else math.inf


def positive_rate(fs: object) -> float:
    """`fs` as a sampling rate, whether or not any method could use it."""
    if not 0 < (rate := real_number("fs", fs, "hertz")) < math.inf:
        raise ValueError(f"fs is {rate:g}; it must be a positive sampling rate in hertz")
    return rate


def checked_span(
    start: object, stop: object, begin: float, end: float, shortest: float = 0.0
) -> tuple[float, float]:
    """A part of the seconds from `begin` to `end`, for which None stands. `stop` may overshoot."""
    latest = max(end - shortest, begin)
    first = begin if start is None else number("start", start, begin, latest, "s")
    last = end if stop is None else number("stop", stop, first + shortest, math.inf, "s")
    return first, min(last, end)


def listed(name: str, values: object, most: int) -> list[Any]:
    """The entries of any iterable that has at most `most`."""
    if not isinstance(values, Iterable) or getattr(values, "ndim", 1) == 0:
        raise TypeError(f"{name} is {values!r}; it must be a list")
    entries = list(itertools.islice(values, most + 1))
    if len(entries) > most:
        raise ValueError(f"{name} has too many entries; the limit is {most}")
    return entries


def some(name: str, values: object, most: int) -> list[Any]:
    """As `listed`, but a text or any other single value stands for a list of one."""
    several = isinstance(values, Iterable) and not isinstance(values, str)
    return listed(name, values, most) if several else [values]


def flag(name: str, value: object) -> bool:
    """`value` as a bool. Truth alone would take "no" for True."""
    if not isinstance(value, bool | np.bool_):
        raise TypeError(f"{name} is {value!r}; it must be True or False")
    return bool(value)


def choice(name: str, value: object, accepted: Collection[str]) -> str:
    if not isinstance(value, str) or value not in accepted:
        raise ValueError(f"{name} is {value!r}; it must be one of {', '.join(map(repr, accepted))}")
    return value


def check_text(name: str, value: object) -> None:
    if not isinstance(value, str | None):
        raise TypeError(f"{name} is {value!r}; it must be text")


def check_type(name: str, value: object, kind: type, origin: str) -> None:
    """Refuses a `value` that is not a `kind`, such as the function `origin` gives."""
    if not isinstance(value, kind):
        raise TypeError(
            f"{name} is of type {type(value).__name__}; it must be of type {kind.__name__}, "
            f"as from {origin}"
        )


def as_path(path: FilePath, name: str = "path") -> Path:
    """`path` with a leading ~ expanded."""
    if not isinstance(path, str | os.PathLike):
        raise TypeError(f"{name} is of type {type(path).__name__}; it must be a str or a Path")
    text = os.path.expanduser(path)
    return path if isinstance(path, Path) and text == str(path) else Path(text)


def real_array(values: ArrayLike, name: str = "signals") -> Array:
    """`values` as an array of real numbers, with masked entries as NaN."""
    if type(values) is np.ndarray and values.dtype.kind in "iuf":
        return values
    try:
        array = np.asanyarray(values)
    except ValueError as error:
        raise ValueError(f"{name} is not a rectangular array: {error}") from None
    if array.dtype == object and array.ndim == 0:
        raise TypeError(
            f"{name} is of type {type(values).__name__}, not an array of real numbers; from a "
            "result, pass one field, such as .recording or .fetal_times"
        )
    if array.dtype.kind not in "iuf":
        raise TypeError(f"{name} has dtype {array.dtype}; it must hold real numbers")
    # A plain array is known first, because numpy.ma takes long to import.
    if type(array) is not np.ndarray and isinstance(array, np.ma.MaskedArray):
        return np.where(np.ma.getmaskarray(array), np.nan, array.data)
    return np.asarray(array)


def doubles(array: Array, name: str) -> Floats:
    """`array` as aligned, C-ordered float64, once it is known not to exhaust memory."""
    if array.size > MAX_VALUES:
        raise ValueError(f"{name} has {array.size} values; pass at most {MAX_VALUES} at a time")
    with np.errstate(over="ignore", invalid="ignore"):
        return np.require(array, np.float64, ["C", "A"])


def bounded(array: Floats, name: str, largest: float) -> Floats:
    """`array`, if it is finite and within ±`largest`."""
    low, high = array.min(initial=0), array.max(initial=0)
    if not -largest <= low <= high <= largest:
        raise ValueError(
            f"{name} holds {high if low >= -largest else low:g}; it must be finite and within "
            f"±{largest:g}"
        )
    return array


def sorted_times(name: str, values: ArrayLike) -> Floats:
    """`values` as a new, sorted, one-dimensional array of seconds."""
    times = np.sort(_times(name, values))
    if len(wrong := times[~(np.abs(times) <= LATEST_TIME)]):
        raise ValueError(f"{name} holds {wrong[0]}; times must be within ±{LATEST_TIME:g} s")
    return times


def checked_times(times: ArrayLike, name: str, duration: float) -> Floats:
    """A copy of `times`, once they are known to be increasing seconds within `duration`."""
    array = _times(name, times)
    outside = array[~((array >= 0) & (array <= duration))]
    if len(outside):
        raise ValueError(
            f"{name} holds {outside[0]:g}; beats must be seconds from 0 to {duration:g}, "
            "not sample indices"
        )
    close = np.flatnonzero(np.diff(array) < SHORTEST_INTERVAL - 1e-9)
    if len(close):
        raise ValueError(
            f"{name} has {array[close[0] + 1]:g} after {array[close[0]]:g}; each beat must come "
            f"at least {SHORTEST_INTERVAL:g} s after the last"
        )
    return array


def _times(name: str, values: ArrayLike) -> Floats:
    array = real_array(values, name)
    if array.ndim != 1 or len(array) > MAX_BEATS:
        raise ValueError(
            f"{name} has shape {array.shape}; it must be a list of times in seconds, with at most "
            f"{MAX_BEATS} entries"
        )
    return doubles(array, name).copy()
