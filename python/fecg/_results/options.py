"""A method's options as JSON, without pickle."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fecg._base.recording import Recording
from fecg._base.typing import Array

MAX_DEPTH = 16  # of nested lists and mappings; real options have two or three levels


def encode(value: object, keep: Callable[[Array], Any], depth: int = 0) -> Any:
    """JSON's own types stay; any other becomes {kind: content}. `keep` stands in for an array."""
    if depth > MAX_DEPTH:
        raise ValueError(f"the options are nested over {MAX_DEPTH} deep")
    inner = partial(encode, keep=keep, depth=depth + 1)
    if isinstance(value, np.generic) and value.dtype.kind in "biufU":
        value = float(value.item()) if value.dtype.kind == "f" else value.item()
    if isinstance(value, float) and not math.isfinite(value):
        return {"float": str(value)}
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, list):
        return [inner(item) for item in value]
    if isinstance(value, tuple):
        return {"tuple": [inner(item) for item in value]}
    if isinstance(value, Mapping):
        return {"mapping": {str(name): inner(item) for name, item in value.items()}}
    if isinstance(value, os.PathLike):
        return {"path": os.fsdecode(value)}
    if not isinstance(value, Recording) and hasattr(value, "__array__"):
        array = np.asarray(value)
        if array.dtype.kind in "biuf":
            return {"array": keep(array)}
    return repr(value)


def decode(value: Any, fetch: Callable[[str], Array], depth: int = 0) -> Any:
    """The inverse of `encode`; `fetch` gives an array back from what `keep` said of it."""
    if depth > MAX_DEPTH:
        raise ValueError(f"its options are nested over {MAX_DEPTH} deep")
    inner = partial(decode, fetch=fetch, depth=depth + 1)
    match value:
        case list():
            return [inner(item) for item in value]
        case {"float": "nan" | "inf" | "-inf" as text}:
            return float(text)
        case {"tuple": list() as items}:
            return tuple(inner(item) for item in items)
        case {"mapping": dict() as items}:
            return {name: inner(item) for name, item in items.items()}
        case {"path": str() as text}:
            return Path(text)
        case {"array": str() as name}:
            return fetch(name)
        case dict():
            raise ValueError("one of its options is of an unknown kind")
    return value


def describe(options: Mapping[str, Any]) -> str:
    """The options on one line, with an array's shape in place of its values."""

    def brief(value: object) -> str:
        if isinstance(value, np.ndarray):
            return f"array{value.shape}"
        text = repr(os.fspath(value) if isinstance(value, os.PathLike) else value)
        return text if len(text) <= 60 else f"{text[:57]}..."

    return ", ".join(f"{name}={brief(value)}" for name, value in options.items())
