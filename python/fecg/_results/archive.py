"""An uncompressed zip of one JSON header and NumPy arrays, read without trusting any of it."""

import functools
import io
import json
import math
import zipfile
from collections.abc import Mapping
from typing import Any

import numpy as np

from fecg._base.typing import Array
from fecg.io import parsing

HEADER = "fecg-analysis.json"  # the first member, so its name is also the file's signature


def pack(header: Mapping[str, Any], arrays: Mapping[str, Array]) -> bytes:
    """The file's bytes. A bare `ZipInfo` has a fixed date, so they depend on the content alone."""
    with zipfile.ZipFile(content := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo(HEADER), json.dumps(header, allow_nan=False))
        for name, array in arrays.items():
            dtype = np.dtype(np.float64) if array.itemsize > 8 else array.dtype
            values = np.asarray(array, dtype.newbyteorder("<"))
            member = _head(values.dtype.str, values.shape) + values.tobytes()
            archive.writestr(zipfile.ZipInfo(f"{name}.npy"), member)
    return content.getvalue()


@functools.lru_cache(maxsize=1024)  # NumPy takes longer over it than over all the rest
def _head(dtype: str, shape: tuple[int, ...]) -> bytes:
    fields = {"descr": dtype, "fortran_order": False, "shape": shape}
    np.lib.format.write_array_header_1_0(head := io.BytesIO(), fields)
    return head.getvalue()


class Archive:
    """Gives out no more bytes than the file holds, whatever its directory claims."""

    def __init__(self, content: bytes) -> None:
        self._unread = len(content)
        with parsing("a zip"):
            self._zip = zipfile.ZipFile(io.BytesIO(content))

    def header(self) -> dict[str, Any]:
        text = self._member(HEADER)
        with parsing("JSON"):
            return {**json.loads(text)}

    def array(self, name: str) -> Array:
        member = io.BytesIO(content := self._member(f"{name}.npy"))
        with parsing("NumPy's format"):
            np.lib.format.read_magic(member)
            shape, _, dtype = np.lib.format.read_array_header_1_0(member)
        if dtype.kind not in "biuf":
            raise ValueError(f"{name!r} is not a plain array of real numbers")
        if math.prod(shape) * dtype.itemsize != len(content) - member.tell():
            raise ValueError(f"{name!r} does not hold the values that its shape claims")
        return np.asarray(np.load(io.BytesIO(content)), dtype.type)

    def _member(self, name: str) -> bytes:
        if name not in self._zip.namelist():
            raise ValueError(f"it lacks {name!r}")
        entry = self._zip.getinfo(name)
        if entry.compress_type != zipfile.ZIP_STORED:
            raise ValueError("it was packed again with compression, which the format does not use")
        self._unread -= max(entry.file_size, entry.compress_size)
        if self._unread < 0:
            raise ValueError("it claims more than it holds")
        with parsing("a zip"):
            return self._zip.read(entry)
