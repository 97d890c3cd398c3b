"""Reads interleaved samples that have no header."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from fecg._base.typing import Array
from fecg._samples import Opened, Samples, content_of
from fecg.io._integers import decoded, sample_type
from fecg.io._request import Request, blocks
from fecg.io._table.assemble import from_rows
from fecg.io._table.columns import About


def read_binary(path: Path, request: Request) -> Opened:
    """Frames of `request.channels` values of `request.dtype`."""
    assert request.dtype is not None
    assert request.channels is not None
    width, dtype = request.channels, sample_type(request.dtype)
    content, frame = content_of(path), width * dtype.size
    length, rest = divmod(content.length, frame)
    if rest:
        request.warn(
            f"it ends {rest} bytes into a frame of {frame}, which is left out; "
            "unless it was cut off, check dtype= and channels="
        )
    wide = np.result_type(np.float32, np.int16 if dtype.size < 4 else dtype.dtype)

    def rows(first: int, last: int) -> Array:
        out = np.empty((width, last - first), wide)
        for begin, end in blocks(first, last, width):
            values = decoded(content.read(begin * frame, end * frame).tobytes(), dtype)
            out[:, begin - first : end - first] = values.reshape(-1, width).T
        return out

    nameless = About([""] * width, [""] * width)
    return from_rows(Samples((width, length), wide, rows), nameless, request)
