"""The arrays of a MATLAB or NumPy file, which stay where they are until they are needed."""

from __future__ import annotations

import functools
import io
import math
from collections.abc import Callable, Generator
from contextlib import closing
from typing import TypeAlias

import numpy as np
from numpy.typing import DTypeLike

from fecg._base.typing import Array
from fecg._samples import File, Opened, Samples, is_long, scratch_file, values_in
from fecg.io._request import parsing

FEW_BYTES = 1 << 16  # are read at once, where more stay in the file
CHUNK_BYTES = 1 << 20
HEAD_BYTES = 1 << 10  # hold the name and the shape of an array
MAX_COMPRESSION = 1100  # deflate cannot pass 1032 to 1

Chunks: TypeAlias = Callable[[], Generator[bytes, None, None]]  # each of at most CHUNK_BYTES


def time_axis(shape: tuple[int, ...]) -> int:
    """The longest axis, and of two such the later."""
    return len(shape) - 1 - int(np.argmax(shape[::-1]))


def array_in(content: Samples, shape: tuple[int, ...], dtype: DTypeLike, fortran: bool) -> Samples:
    """The array that these bytes hold in C's or Fortran's order. A large one has time last."""
    if math.prod(shape) * np.dtype(dtype).itemsize != content.length or min(shape, default=0) < 0:
        raise ValueError(f"an array claims the shape {shape}, which is more or less than it holds")
    if content.length <= FEW_BYTES or not shape:
        values = content.read().view(dtype)
        return Samples.of(values.reshape(shape or 1, order="F" if fortran else "C"))
    if fortran:
        return values_in(content, shape[::-1], dtype, len(shape) - 1 - time_axis(shape))
    return values_in(content, shape, dtype, time_axis(shape))


class Unpacker:
    """Unpacks the compressed parts of one file: into memory, or `on_disk` if they are long."""

    def __init__(self, *, on_disk: bool) -> None:
        self._on_disk = on_disk
        self._unused: list[Chunks] = []

    def content(self, chunks: Chunks, most: int, plain: Samples | None = None) -> Samples:
        """The bytes that the `chunks` hold, which are at `most` so many.

        Reading past their head unpacks them all, which tries their checksum. They are not kept if
        they already lie in the file as `plain`.
        """
        head = b""
        with closing(chunks()) as stream:
            while len(head) < CHUNK_BYTES:
                if (chunk := next(stream, None)) is None:
                    return Samples.of(np.frombuffer(head, np.uint8))
                head += chunk
        known = np.frombuffer(head[:HEAD_BYTES], np.uint8)
        self._unused.append(chunks)
        unpacked = functools.cache(lambda: self._unpack(chunks, plain))

        def fetch(first: int, last: int) -> Array:
            return known[first:last] if last <= HEAD_BYTES else unpacked().read(first, last)

        return Samples([most], np.uint8, fetch)

    def finished(self, recording: Opened, what: str) -> Opened:
        """Unpacks its samples, and tries the checksums of the rest of the file, which is `what`.

        A damaged head could make a lead look like none.
        """
        with parsing(what):
            recording.samples.read(-1)
            for chunks in self._unused:
                sum(map(len, chunks()))
        return recording

    def _unpack(self, chunks: Chunks, plain: Samples | None) -> File | Samples:
        self._unused = [other for other in self._unused if other is not chunks]
        if plain:
            sum(map(len, chunks()))
            return plain
        file, size = File(io.BytesIO()), 0
        for chunk in chunks():
            if self._on_disk and is_long(size + len(chunk)) and not is_long(size):
                held, file = file.read(0, size), scratch_file()
                file.write(0, held.data)
            file.write(size, memoryview(chunk))
            size += len(chunk)
        return file
