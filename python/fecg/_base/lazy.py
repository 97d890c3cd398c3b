"""A package's names that are imported on first use, so that a run pays only for what it needs."""

import sys
from collections.abc import Callable, Collection, Mapping
from importlib import import_module
from typing import Any


def on_first_use(
    package: str, homes: Mapping[str, str], submodules: Collection[str] = ()
) -> Callable[[str], Any]:
    """Its `__getattr__`. `homes` gives, for a module within it, the names that it takes from it."""

    def load(name: str) -> Any:
        if name in submodules:
            return import_module(f"{package}.{name}")
        for home, names in homes.items():
            if name in names.split():
                value = getattr(import_module(f"{package}.{home}"), name)
                setattr(sys.modules[package], name, value)
                return value
        raise AttributeError(f"module {package!r} has no attribute {name!r}")

    return load
