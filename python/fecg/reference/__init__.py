"""The compiled kernels in NumPy and SciPy: the oracle of the tests and the baseline of the
benchmarks, never a fallback. Each submodule mirrors the one of the same name in `fecg`.
"""

from typing import TYPE_CHECKING

from fecg._base import lazy as _lazy

__all__ = ["analyze"]
_SUBMODULES = ("baselines", "gp", "matched_filter", "separation", "tensor")

if TYPE_CHECKING:
    from fecg.reference.detector import analyze
else:
    __getattr__ = _lazy.on_first_use(__name__, {"detector": "analyze"}, _SUBMODULES)
