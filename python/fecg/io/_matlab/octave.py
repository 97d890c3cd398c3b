"""Parses the text that Octave's `save` writes by default."""

from __future__ import annotations

import math
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from fecg.io._matlab.tree import DEEPEST, Cell, struct_array

_SETTING = re.compile(r"\s*[#%] (\w+): *(.*)\n")


def octave_text(text: str) -> dict[str, Any]:
    entries = iter(re.split(r"(?m)^[#%] name: ", text)[1:])
    return dict(_variable(entry, entries, 0) for entry in entries)


def _variable(entry: str, following: Iterator[str], depth: int) -> tuple[str, Any]:
    """A name and a value. The members of a cell or a struct are the entries that follow it."""
    name, _, rest = entry.partition("\n")
    name = name.strip()
    settings, at = {}, 0
    shape: tuple[int, ...] = ()
    while setting := _SETTING.match(rest, at):
        settings[setting[1]], at = setting[2].strip(), setting.end()
        if setting[1] == "ndims":
            end = rest.index("\n", at)
            shape, at = tuple(map(int, rest[at:end].split())), end + 1
    kind, body = settings["type"].removeprefix("global "), rest[at:]
    by_rows = "rows" in settings
    shape = (int(settings["rows"]), int(settings["columns"])) if by_rows else shape
    if kind in ("cell", "struct", "scalar struct"):
        if depth == DEEPEST:
            raise ValueError("its cells or structs lie too deep")
        count = math.prod(shape) if kind == "cell" else int(settings["length"])
        members = [_variable(next(following, ""), following, depth + 1) for _ in range(count)]
        if kind == "cell":
            return name, Cell([value for _, value in members])
        return name, struct_array(dict(members)) if kind == "struct" else dict(members)
    if kind.endswith("string"):
        return name, [line.strip() for line in body.splitlines() if line and line[0] != "#"]
    if kind.endswith("range"):
        first, last, step = map(float, body.split("\n")[1].split()[:3])
        count = math.floor((last - first) / step + 1e-6) + 1
        return name, first + step * np.arange(count) if count <= len(entry) << 20 else None
    if not re.fullmatch(r"(?:float |u?int\d+ )?(?:scalar|matrix)", kind):
        return name, None
    numbers = np.array(body.replace("NA", "NaN").split(), np.float64)
    return name, numbers.reshape(shape, order="C" if by_rows else "F")
