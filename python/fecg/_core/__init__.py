"""Loads the build of the compiled core that suits this processor."""

import importlib
import importlib.util
import os
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from types import ModuleType
from typing import TYPE_CHECKING

from fecg._core._probe import builds

_replaced: ContextVar[dict[str, ModuleType]] = ContextVar("replaced")


def available_builds() -> list[str]:
    """The builds that are installed and that this processor can run, fastest first."""
    return [name for name in builds().split() if importlib.util.find_spec(f"{__name__}._{name}")]


def load(name: str) -> ModuleType:
    """The extension module of one build."""
    return importlib.import_module(f"{__name__}._{name}")


def _choose() -> str:
    available = available_builds()
    if not available:
        raise ImportError(
            "fecg's compiled core is missing, or was built for another processor; run "
            "`pip install .` in its checkout on this machine, or install a wheel"
        )
    forced = os.environ.get("FECG_CPU", "").strip().lower()
    if forced and forced not in available:
        message = f"FECG_CPU is {forced!r}; this machine runs {' or '.join(available)}"
        if forced in builds().split():
            message += ". For the other builds, install with -C cmake.define.FECG_BUILDS=all"
        raise ImportError(message)
    return forced or available[0]


@contextmanager
def replacing(**topics: ModuleType) -> Iterator[None]:
    """A decorator under which `_core.topic` is the given module, in the calling thread alone.

    With it `fecg.reference` runs a method's own steps on NumPy kernels, so they are written once.
    """
    token = _replaced.set(topics)
    try:
        yield
    finally:
        _replaced.reset(token)


build = _choose()
_module = load(build)
version: str = _module.version

if TYPE_CHECKING:  # type checkers read each topic's stub
    from fecg._core import baselines as baselines
    from fecg._core import gp as gp
    from fecg._core import matched_filter as matched_filter
    from fecg._core import separation as separation
    from fecg._core import tensor as tensor
    from fecg._core import waveform as waveform
else:

    def __getattr__(topic):
        return _replaced.get({}).get(topic) or getattr(_module, topic)
