"""Parses versions 5 to 7, because one wrong byte makes scipy.io.loadmat crash the interpreter."""

from __future__ import annotations

import math
import struct
import zlib
from collections.abc import Generator, Iterator
from functools import partial
from typing import Any

import numpy as np

from fecg._base.recording import MAX_CHANNELS
from fecg._samples import Samples
from fecg.io._matlab.tree import DEEPEST, Cell, strings
from fecg.io._unpacked import CHUNK_BYTES, FEW_BYTES, MAX_COMPRESSION, Unpacker, array_in

# Codes of the level 5 format: how an element is stored, and the class of an array.
_MATRIX, _COMPRESSED, _UTF8 = 14, 15, 16
_STORED = {1: "i1", 2: "u1", 3: "i2", 4: "u2", 5: "i4", 6: "u4", 7: "f4", 9: "f8", 12: "i8"}
_STORED |= {13: "u8", _UTF8: "u1", 17: "u2", 18: "u4"}
_CELL, _STRUCT, _CHAR = 1, 2, 4
_NUMERIC = dict(enumerate(["f8", "f4", "i1", "u1", "i2", "u2", "i4", "u4", "i8", "u8"], 6))
_COMPLEX_OR_LOGICAL = 0x0A00


def level_5(content: Samples, order: str, unpacker: Unpacker) -> dict[str, Any]:
    """The variables after a file's header. Long ones stay in the file, or with the unpacker."""
    variables: dict[str, Any] = {}
    for code, body in _elements(content, order):
        if code == _COMPRESSED:
            inner = unpacker.content(partial(_inflated, body), MAX_COMPRESSION * body.length)
            code, body = next(_elements(inner, order))
        if code == _MATRIX:
            name, value = _matrix(body, order, 0)
            # MATLAB keeps the insides of its objects in a last variable with no name.
            variables |= {name: value} if name else {}
    if not variables and content.length and not content.read(0, 8).any():
        raise ValueError("it holds zeros where its variables belong")
    return variables


def _inflated(body: Samples) -> Generator[bytes, None, None]:
    stream, at = zlib.decompressobj(), 0
    while not stream.eof:
        if not (packed := stream.unconsumed_tail):
            packed, at = body.read(at, at + FEW_BYTES).tobytes(), at + FEW_BYTES
        if not (chunk := stream.decompress(packed, CHUNK_BYTES)) and not (packed or stream.eof):
            raise ValueError("a compressed variable ends early")
        yield chunk


def _elements(data: Samples, order: str) -> Iterator[tuple[int, Samples]]:
    at, data = 0, data if data.length > FEW_BYTES else Samples.of(data.read())
    while at < data.length:
        code, size = struct.unpack(f"{order}II", data.read(at, at + 8).tobytes())
        if not code:  # the rest is padding, or was never written
            return
        if code >> 16:  # up to four bytes share their tag's eight
            yield code & 0xFFFF, data.part(at + 4, at + 4 + min(code >> 16, 4))
            at += 8
            continue
        if at + 8 + size > data.length:
            raise ValueError(f"a variable claims {size} bytes, but {data.length - at - 8} remain")
        yield code, data.part(at + 8, at + 8 + size)
        at += 8 + size + (0 if code == _COMPRESSED else -size % 8)


def _matrix(body: Samples, order: str, depth: int) -> tuple[str, Any]:
    """A name and a value, which is None unless it is real numbers or text, or holds some."""
    parts = _elements(body, order)

    def numbers() -> Any:
        code, data = next(parts)
        return np.frombuffer(data.read().tobytes(), order + _STORED[code])

    flags = int(numbers()[0]) if body.length and depth < DEEPEST else 0
    kind = flags & 0xFF
    if kind not in (_CELL, _STRUCT, _CHAR, *_NUMERIC) or flags & _COMPLEX_OR_LOGICAL:
        return "", None
    shape, name = tuple(numbers().tolist()), numbers().tobytes().decode("latin-1")
    if kind in _NUMERIC:
        code, data = next(parts)
        stored = array_in(data, shape, order + _STORED[code], fortran=True)
        return name, stored.map(lambda part: part.astype(_NUMERIC[kind], copy=False))
    if kind == _CHAR:
        if not 0 < shape[0] <= MAX_CHANNELS:
            return name, []
        codes = numbers()
        if codes.size != math.prod(shape):
            codes = np.array([*map(ord, codes.tobytes().decode(errors="replace"))])
        whole = codes.size == math.prod(shape)
        return name, strings(codes.reshape(shape[0], -1, order="F")) if whole else None
    if kind == _CELL:
        return name, Cell([_matrix(cell, order, depth + 1)[1] for _, cell in parts])
    width, packed = int(numbers()[0]), numbers().tobytes().decode("latin-1")
    fields = [packed[at : at + width].split("\0")[0] for at in range(0, len(packed), width or 1)]
    values = [_matrix(value, order, depth + 1)[1] for _, value in parts]
    starts = range(0, len(values), len(fields) or 1)
    structs = [dict(zip(fields, values[at : at + len(fields)], strict=False)) for at in starts]
    return name, Cell(structs, "()")
