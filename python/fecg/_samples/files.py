"""Samples that lie in a file: an input, or a scratch file.

They are not mapped, because mapped pages count as the process's memory, and a file that shrinks or
a disk that fills would end it with no message.
"""

from __future__ import annotations

import math
import threading
import weakref
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import DTypeLike

from fecg._base.atomic import explained
from fecg._base.typing import Array
from fecg._samples.samples import Samples


class File:
    """An unbuffered binary file that threads can share. It closes when nothing uses it."""

    def __init__(self, file: Any, place: Path | str = "") -> None:
        self._file, self._place, self._lock = file, place, threading.Lock()
        self.close = weakref.finalize(self, file.close)

    def read(self, first: int, last: int) -> Array:
        rest = (out := np.empty(last - first, np.uint8)).data
        with self._lock:
            self._file.seek(first)
            while len(rest):
                if not (count := self._file.readinto(rest)):
                    raise ValueError("it ends early")
                rest = rest[count:]
        return out

    def write(self, at: int, data: memoryview) -> None:
        with self._lock, explained(self._place):
            self._file.seek(at)
            while len(data):
                data = data[self._file.write(data) :]


def scratch_file(beside: Path | None = None) -> File:
    """Has no name, so that it goes however the process ends. By default in the temporary folder."""
    import tempfile  # which takes longer to import than a record does to analyse

    folder = beside.parent if beside else tempfile.gettempdir()
    place = beside or f"a scratch file in {folder}, the folder that TMPDIR chooses"
    with explained(place):
        return File(tempfile.TemporaryFile(dir=folder, buffering=0), place)


def content_of(path: Path) -> Samples:
    """All the bytes of a file, which is opened once."""
    file = open(path, "rb", buffering=0)  # noqa: SIM115
    return Samples([file.seek(0, 2)], np.uint8, File(file).read)


def values_in(content: Samples, shape: tuple[int, ...], dtype: DTypeLike, axis: int) -> Samples:
    """The C-ordered array that these bytes hold, with this axis moved to the end as time."""
    before, after = shape[:axis], shape[axis + 1 :]
    step = math.prod(after) * np.dtype(dtype).itemsize

    def fetch(first: int, last: int) -> Array:
        if math.prod(before) == 1:
            raw = content.read(first * step, last * step)
        else:
            raw = np.empty((math.prod(before), (last - first) * step), np.uint8)
            for row, out in enumerate(raw):
                at = (row * shape[axis] + first) * step
                out[:] = content.read(at, at + len(out))
        return np.moveaxis(raw.view(dtype).reshape(*before, last - first, *after), axis, -1)

    return Samples((*before, *after, shape[axis]), dtype, fetch)


class Store:
    """Takes values a span of time at a time: into an array, or a file that grows as need be."""

    def __init__(
        self, shape: tuple[int, ...], dtype: DTypeLike, place: File | Array | None
    ) -> None:
        self._shape, self._dtype = shape, np.dtype(dtype)
        self._step = math.prod(shape[:-1]) * self._dtype.itemsize
        self._place = np.zeros(shape, dtype) if place is None else place

    def write(self, first: int, values: Array) -> None:
        if isinstance(self._place, File):
            stored = np.empty((values.shape[-1], *values.shape[:-1]), self._dtype)
            for row, own in zip(*np.atleast_2d(np.moveaxis(stored, 0, -1), values), strict=True):
                row[...] = own  # several times quicker than all rows at once
            self._place.write(first * self._step, stored.ravel().view(np.uint8).data)
        else:
            self._place[..., first : first + values.shape[-1]] = values

    def samples(self, length: int | None = None) -> Samples:
        """All that it has room for, or the first `length`."""
        length = self._shape[-1] if length is None else length
        if not isinstance(self._place, File):
            return Samples.of(self._place[..., :length])
        content = Samples([length * self._step], np.uint8, self._place.read)
        return values_in(content, (length, *self._shape[:-1]), self._dtype, 0)
