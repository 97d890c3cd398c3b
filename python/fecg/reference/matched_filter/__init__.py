"""The bank, the tracker and `method="matched_filter"`, with NumPy in place of every kernel."""

from numpy.typing import ArrayLike

from fecg import _core, matched_filter
from fecg._base.recording import Leads, Recording
from fecg._base.typing import Array
from fecg._pipeline import analyze as pipeline
from fecg._results.analysis import Analysis
from fecg.reference.matched_filter import _kernels
from fecg.reference.tensor import _kernels as _tensor_kernels

__all__ = ["analyze", "filter_bank", "relative_fraction", "track_path"]

_in_numpy = _core.replacing(matched_filter=_kernels, tensor=_tensor_kernels)
filter_bank = _in_numpy(matched_filter.filter_bank)
relative_fraction = _in_numpy(matched_filter.relative_fraction)
track_path = _in_numpy(matched_filter.track_path)


@_in_numpy
def analyze(
    data: Recording | ArrayLike,
    fs: float | None = None,
    *,
    leads: Leads | None = None,
    adaptive: bool = True,
) -> Analysis:
    """The reference of `fecg.analyze(data, fs, method="matched_filter")`."""
    options = {} if adaptive is True else {"adaptive": adaptive}
    return pipeline.analyze(data, fs, method="matched_filter", leads=leads, threads=1, **options)
