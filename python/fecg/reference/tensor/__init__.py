"""`fecg.tensor` and `method="cp"`, with NumPy in place of every compiled kernel."""

from typing import Any

from numpy.typing import ArrayLike

from fecg import _core, tensor
from fecg._base.recording import Leads, Recording
from fecg._pipeline import analyze as pipeline
from fecg._results.analysis import Analysis
from fecg.reference.tensor import _kernels
from fecg.tensor import RANK

__all__ = ["analyze", "beat_tensor", "cp_als", "peak_search", "reconstruct"]

_in_numpy = _core.replacing(tensor=_kernels)
beat_tensor = _in_numpy(tensor.beat_tensor)
cp_als = _in_numpy(tensor.cp_als)
peak_search = _in_numpy(tensor.peak_search)
reconstruct = _in_numpy(tensor.reconstruct)


@_in_numpy
def analyze(
    data: Recording | ArrayLike,
    fs: float | None = None,
    *,
    leads: Leads | None = None,
    rank: int = RANK,
) -> Analysis:
    """The reference of `fecg.analyze(data, fs, method="cp")`."""
    options: dict[str, Any] = {} if rank is RANK else {"rank": rank}
    return pipeline.analyze(data, fs, method="cp", leads=leads, threads=1, **options)
