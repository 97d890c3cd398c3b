"""Reads a MATLAB file of any version."""

from __future__ import annotations

import re
import struct
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np

from fecg._base.recording import MAX_CHANNELS
from fecg._samples import Opened, Samples, content_of
from fecg.io._arrays import from_variables
from fecg.io._matlab import labchart
from fecg.io._matlab.level5 import level_5
from fecg.io._matlab.octave import octave_text
from fecg.io._matlab.tree import DEEPEST, Cell, flattened, strings, struct_array
from fecg.io._request import Request, parsing
from fecg.io._text.encoding import head_text
from fecg.io._text.table import read_text
from fecg.io._unpacked import MAX_COMPRESSION, Unpacker, array_in, time_axis

_HEADER_BYTES = 128
_HDF5_ENDINGS = (b"\0\2IM", b"\2\0MI")  # of a header: its version, in either byte order
_VERSION_4_TYPES, _TEXT, _SPARSE = ("f8", "f4", "i4", "i2", "u2", "u1"), 1, 2
_LONGEST_TEXT = 1 << 16  # letters in a line
_MOST_ITEMS = 20_000  # of an HDF5 file that are looked at; its references may run in circles


def read_matlab(path: Path, request: Request) -> Opened:
    """The signal in a file of version 4 to 7.3, of `save -ascii`, or of Octave's own text."""
    header = (content := content_of(path)).read(0, _HEADER_BYTES).tobytes()
    order = {b"IM": "<", b"MI": ">"}.get(header[_HEADER_BYTES - 2 :]) if all(header[:4]) else None
    if re.match(rb"# (?:Created by Octave|name: )", header):
        with parsing("an Octave file"):
            tree = octave_text(path.read_text(encoding="utf-8", errors="replace"))
        return _recording(tree, request)
    if order and header.endswith(_HDF5_ENDINGS):
        return _read_hdf5(path, request)
    if not (order or header.startswith(b"MATLAB")) and head_text(path) is not None:
        return read_text(path, request)
    unpacker, body = Unpacker(on_disk=request.in_pieces), content.part(_HEADER_BYTES)
    with parsing("a MATLAB file"):
        tree = level_5(body, order, unpacker) if order else _version_4(content)
    return unpacker.finished(_recording(tree, request), "a MATLAB file")


def _recording(tree: dict[str, Any], request: Request) -> Opened:
    variables = dict(flattened("", tree))
    if variables.keys() >= labchart.VARIABLES and request.variable in (None, "data"):
        return labchart.from_spans(variables, request)
    return from_variables(variables, request)


def _version_4(content: Samples) -> dict[str, Any]:
    """Its texts and its real, full matrices. Each follows five integers and its name."""
    variables: dict[str, Any] = {}
    at = 0
    while at < content.length:
        head = content.read(at, at + 20).tobytes()
        order = "<" if head[2:4] == b"\0\0" else ">"
        kind, rows, columns, imaginary, letters = struct.unpack(f"{order}5I", head)
        if kind // 100 not in (0, 10) or kind % 100 >= 60:
            raise ValueError("its header is incomplete")
        if not letters:  # the rest is padding, or was never written
            break
        name = content.read(at + 20, at + 20 + min(letters, 256)).tobytes().decode("latin-1")
        name = name.strip("\0")
        dtype, at = np.dtype(order + _VERSION_4_TYPES[kind // 10 % 10]), at + 20 + letters
        size = rows * columns * dtype.itemsize
        array = array_in(content.part(at, at + size), (rows, columns), dtype, fortran=True)
        if kind % 10 == _TEXT and 0 < rows <= MAX_CHANNELS and columns <= _LONGEST_TEXT:
            codes = np.nan_to_num(array.read().astype(float)).clip(0, 0xFFFF)
            variables[name] = strings(codes.astype(int))
        elif not (imaginary or kind % 10):
            variables[name] = array
        at += size * (2 if imaginary and kind % 10 != _SPARSE else 1)
    return variables


def _read_hdf5(path: Path, request: Request) -> Opened:
    try:
        import h5py
    except ImportError:
        raise ValueError(
            "it is a MATLAB 7.3 file, which needs h5py; run `pip install h5py`, or save it with -v7"
        ) from None
    budget = iter(range(_MOST_ITEMS))

    def value(item: Any, depth: int) -> Any:
        """Long arrays stay in the file, with their axes reversed, which time's length undoes."""
        if depth == DEEPEST or next(budget, None) is None:
            return None
        if isinstance(item, h5py.Group):
            links = {name: item.get(name, getlink=True) for name in item if name[0] != "#"}
            own = [name for name, link in links.items() if isinstance(link, h5py.HardLink)]
            fields = {name: value(item[name], depth + 1) for name in own}
            cells = all(isinstance(field, Cell) for field in fields.values())
            classed = any("MATLAB_class" in item[name].attrs for name in own)
            return struct_array(fields) if own and cells and not classed else fields
        if not isinstance(item, h5py.Dataset) or not item.size or item.external or item.is_virtual:
            return None
        if item.nbytes > MAX_COMPRESSION * path.stat().st_size:
            raise ValueError(
                f"{item.name} claims the shape {item.shape}, which is more than it holds"
            )
        kind = item.attrs.get("MATLAB_class")
        kind = kind.decode() if isinstance(kind, bytes) else kind
        if kind == "logical" or {"MATLAB_empty", "MATLAB_object_decode"} & set(item.attrs):
            return [] if kind == "char" else None
        if kind == "char":
            return strings(item[...].T)
        if h5py.check_dtype(ref=item.dtype):
            references = item[...].ravel() if item.size <= 4 * MAX_CHANNELS else []
            return Cell([value(item.file[one], depth + 1) for one in references])
        return np.asarray(item[...]).T if item.size <= 4 * MAX_CHANNELS else _in_dataset(item)

    with ExitStack() as opened:
        with parsing("a MATLAB 7.3 file"):
            tree = value(opened.enter_context(h5py.File(path, "r")), 0)
        recording = _recording(tree, request)
        opened.pop_all()  # h5py closes it with the last of its arrays
        return recording


def _in_dataset(item: Any) -> Samples:
    axis = time_axis(shape := item.shape)

    def fetch(first: int, last: int) -> Any:
        return np.moveaxis(item[(slice(None),) * axis + (slice(first, last),)], axis, -1)

    return Samples((*shape[:axis], *shape[axis + 1 :], shape[axis]), item.dtype, fetch)
