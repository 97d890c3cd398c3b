"""Reads NumPy's .npy and .npz files, and never unpickles."""

from __future__ import annotations

import io
import math
import struct
import zipfile
from collections.abc import Generator
from functools import partial
from pathlib import Path
from typing import IO, Any

import numpy as np

from fecg._base.typing import Array
from fecg._samples import Opened, Samples, content_of
from fecg.io._arrays import from_variables
from fecg.io._request import Request, parsing
from fecg.io._unpacked import CHUNK_BYTES, FEW_BYTES, MAX_COMPRESSION, Unpacker, array_in

_LONGEST_LIST = 4096  # strings that may be names of channels
_ZIP_ENTRY = struct.Struct("<26x2H")  # ends with the lengths of two texts, which the data follow


def read_numpy(path: Path, request: Request) -> Opened:
    """The array, or the signal among several."""
    variables: dict[str, Any] = {}
    unpacker = Unpacker(on_disk=request.in_pieces)
    with parsing("a NumPy file"):
        content = content_of(path)
        if content.read(0, 2).tobytes() != b"PK":
            head = io.BytesIO(content.read(0, FEW_BYTES).tobytes())
            variables = _variables("array", head, content)
        else:
            with zipfile.ZipFile(path) as archive:
                for entry in archive.infolist():
                    if entry.filename.endswith(".npy"):
                        with archive.open(entry) as opened:
                            member = _member(path, entry, content, unpacker)
                            variables |= _variables(entry.filename[:-4], opened, member)
    return unpacker.finished(from_variables(variables, request), "a NumPy file")


def _member(path: Path, entry: zipfile.ZipInfo, archive: Samples, unpacker: Unpacker) -> Samples:
    def chunks() -> Generator[bytes, None, None]:
        with zipfile.ZipFile(path) as opened, opened.open(entry) as member:
            yield from iter(partial(member.read, CHUNK_BYTES), b"")

    rest, plain = archive.part(entry.header_offset), None
    if entry.compress_type == zipfile.ZIP_STORED:
        texts = _ZIP_ENTRY.unpack(rest.read(0, _ZIP_ENTRY.size).data)
        plain = rest.part(_ZIP_ENTRY.size + sum(texts))
    return unpacker.content(chunks, min(entry.file_size, MAX_COMPRESSION * archive.length), plain)


def _variables(name: str, head: IO[bytes], content: Samples) -> dict[str, Any]:
    """Those in the `content` of a .npy file, which `head` also reads from its start."""
    formats = np.lib.format
    version = formats.read_magic(head)
    if version not in ((1, 0), (2, 0), (3, 0)):
        raise ValueError(f"its format has version {version}")
    header = formats.read_array_header_1_0 if version == (1, 0) else formats.read_array_header_2_0
    shape, fortran, dtype = header(head)
    if dtype.hasobject or not (size := math.prod(shape) * dtype.itemsize):
        return {}
    array = array_in(content.part(head.tell(), head.tell() + size), shape, dtype, fortran=fortran)
    if dtype.names:
        encoding = "utf-8" if version == (3, 0) else "latin-1"
        spelt = {field: field.encode("latin-1").decode(encoding) for field in dtype.names}
        if size <= FEW_BYTES:  # a square field then has time last, as any square matrix has
            return {spelt[field]: Samples.of(array.read()[field]) for field in spelt}
        return {spelt[field]: array.map(partial(_field, field)) for field in spelt}
    if dtype.kind in "SU" and array.size <= _LONGEST_LIST:
        return {name: array.read().astype(str).ravel().tolist()}
    return {name: array}


def _field(name: str, part: Array) -> Array:
    """One field of a structured array. It may itself be an array, whose axes go before time."""
    return np.moveaxis(part[name], part.ndim - 1, -1)
