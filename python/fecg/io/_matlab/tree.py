"""Nested cells and structs, whichever version stored them, as variables with long names."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from fecg._samples import Samples

DEEPEST = 16  # levels of cells and structs; anything below is passed over


class Cell(NamedTuple):
    """Items in MATLAB's order, column by column. A struct is a dict, and text a list of lines."""

    items: list[Any]
    brackets: str = "{}"  # an array of structs has round ones


def struct_array(fields: dict[str, Cell]) -> Cell:
    """From a cell for each field, which holds that field of every struct."""
    rows = zip(*(cell.items for cell in fields.values()), strict=True)
    return Cell([dict(zip(fields, row, strict=True)) for row in rows], "()")


def flattened(name: str, value: Any) -> Iterator[tuple[str, Any]]:
    """Each array and text, named as in "leads{2}" or "data.fs"."""
    if isinstance(value, dict):
        for field, inner in value.items():
            yield from flattened(f"{name}.{field}" if name else field, inner)
    elif isinstance(value, np.ndarray):
        yield name, Samples.of(np.atleast_1d(value))
    elif not isinstance(value, Cell):
        yield from [] if value is None else [(name, value)]
    elif all(isinstance(item, list) for item in value.items):
        yield name, ["".join(item) if len(item) < 2 else item[0] for item in value.items]
    elif fields := _pairs(value.items):
        yield from flattened(name, fields)
    elif value.brackets == "()" and len(value.items) == 1:
        yield from flattened(name, value.items[0])
    else:
        for index, item in enumerate(value.items, 1):
            yield from flattened(f"{name}{value.brackets[0]}{index}{value.brackets[1]}", item)


def strings(codes: Any) -> list[str]:
    """The lines of a matrix of character codes."""
    return ["".join(map(chr, row)).strip("\0 ") for row in np.atleast_2d(codes).tolist()]


def _pairs(items: list[Any]) -> dict[str, Any] | None:
    """A cell such as {'fs', 1000; 'ecg', x} as a struct."""
    half = len(items) // 2
    for keys, values in ((items[::2], items[1::2]), (items[:half], items[half:])):
        named = all(isinstance(key, list) and len(key) == 1 for key in keys)
        if named and len(keys) == len(values) == len({key[0] for key in keys}):
            return {key[0]: value for key, value in zip(keys, values, strict=True)}
    return None
