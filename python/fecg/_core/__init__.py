"""Loads the build of the compiled core that suits this processor."""

import importlib
import importlib.util
import os
from types import ModuleType
from typing import TYPE_CHECKING

from fecg._core._probe import runs_avx2


def available_builds() -> list[str]:
    """The builds that are installed and that this processor can run, fastest first."""
    runnable = ["avx2", "baseline"] if runs_avx2() else ["baseline"]
    return [name for name in runnable if importlib.util.find_spec(f"{__name__}._{name}")]


def load(name: str) -> ModuleType:
    """The extension module of one build."""
    return importlib.import_module(f"{__name__}._{name}")


def _choose() -> str:
    available = available_builds()
    if not available:
        raise ImportError("fecg's compiled core is missing; run `pip install .` in its checkout")
    forced = os.environ.get("FECG_CPU", "").strip().lower()
    if forced and forced not in available:
        raise ImportError(f"FECG_CPU is {forced!r}; this machine runs {' or '.join(available)}")
    return forced or available[0]


build = _choose()
_module = load(build)
version: str = _module.version

if not TYPE_CHECKING:  # type checkers read each topic's stub instead

    def __getattr__(topic):
        return getattr(_module, topic)
