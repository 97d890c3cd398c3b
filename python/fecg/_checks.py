"""Checks of plain arguments, with errors that name the argument, the value and what is accepted."""

from __future__ import annotations

import numbers

import numpy as np
from numpy.typing import ArrayLike

from fecg._recording import real_array
from fecg._typing import Floats

LATEST_TIME = 1e10  # s; admits Unix time, and a double still resolves microseconds there


def number(name: str, value: object, low: float, high: float, unit: str = "") -> float:
    """`value` as a float from `low` to `high`."""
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
    """`value` as an int from `low` to `high`."""
    if isinstance(value, bool) or not isinstance(value, int | np.integer):
        raise TypeError(f"{name} is {value!r}; it must be a whole number from {low} to {high}")
    if not low <= int(value) <= high:
        raise ValueError(f"{name} is {value}; it must be from {low} to {high}")
    return int(value)


def sorted_times(name: str, values: ArrayLike) -> Floats:
    """`values` as a new, sorted, one-dimensional array of seconds."""
    array = real_array(values, name)
    if array.ndim != 1:
        raise ValueError(f"{name} has shape {array.shape}; it must be a list of times in seconds")
    times = np.sort(array.astype(np.float64))
    if len(wrong := times[~(np.abs(times) <= LATEST_TIME)]):
        raise ValueError(f"{name} holds {wrong[0]}; times must be within ±{LATEST_TIME:g} s")
    return times
