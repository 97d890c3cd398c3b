"""Stored integers, their physical values and the numbers of a header, for the binary formats."""

from __future__ import annotations

import math
from contextlib import suppress
from typing import Any, Literal, NamedTuple

import numpy as np

from fecg._base.typing import Array
from fecg._core import dsp


class SampleType(NamedTuple):
    """How bare samples are stored: as NumPy's `dtype`, or as its three low bytes."""

    dtype: np.dtype[Any]
    size: int


def sample_type(name: str) -> SampleType:
    order: Literal["<", ">"] = ">" if name.startswith(">") else "<"
    short = (bare := name.removeprefix(order)) in ("int24", "i3")
    with suppress(TypeError, ValueError, SyntaxError):
        if (dtype := np.dtype("int32" if short else bare)).kind in "iuf":
            return SampleType(dtype.newbyteorder(order), 3 if short else dtype.itemsize)
    raise ValueError(
        f"dtype is {name!r}; it must be a type such as 'int16', 'uint16', 'int24' or 'float32', "
        "after '>' if it is big-endian"
    )


def decoded(raw: bytes, kind: SampleType) -> Array:
    if kind.size != 3:
        return np.frombuffer(raw, kind.dtype)
    wide, at = np.zeros((len(raw) // 3, 4), np.uint8), int(kind.dtype.str[0] == "<")
    wide[:, at : at + 3] = np.frombuffer(raw, np.uint8).reshape(-1, 3)
    values: Array = wide.view(kind.dtype)[:, 0] >> 8  # from the high bytes, to extend the sign
    return values


def header_number(text: str) -> float:
    """NaN unless the text is a finite number, with either decimal mark."""
    try:
        value = float(text.replace(",", "."))
    except ValueError:
        return math.nan
    return value if math.isfinite(value) else math.nan


def calibrate(digital: Array, zero: float, gain: float, missing: int | None, out: Array) -> None:
    """Writes (digital − zero) / gain into `out`, with NaN for the value `missing`."""
    # Single precision is exact in the subtraction under these bounds.
    single = out.dtype == np.float32 and abs(zero) < 1 << 23 and zero == round(zero)
    if single and digital.dtype == np.int16 and missing is not None and 1e-30 < abs(gain) < 1e30:
        dsp.calibrate(digital, zero, gain, missing, out)
        return
    np.divide(np.subtract(digital, zero, dtype=np.float64), gain, out=out, casting="same_kind")
    if missing is not None:
        out[digital == missing] = np.nan
