"""Where a lead holds no signal: more than 30 ms of missing samples, or 0.4 s of one value."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fecg._base.typing import Array, Floats, Indices
from fecg._core import dsp


class Bridged(NamedTuple):
    """A lead with a straight line across every sample that is missing or flat."""

    values: Floats  # finite, and within ±1
    unit: float  # what the lead was divided by; above zero
    gaps: Indices  # (gaps, 2): the start and stop of each stretch too long for a line to mend


def bridge(lead: Array, fs: float, out: Floats | None = None) -> Bridged:
    """Bridges one lead of any type and unit, into `out` if that is given."""
    out = np.empty(len(lead)) if out is None else out
    with np.errstate(over="ignore", invalid="ignore"):
        return Bridged(out, *dsp.bridge(lead.astype(np.float64, copy=False), fs, out))


def missing(lead: Array, fs: float) -> NDArray[np.bool_]:
    """Whether each sample is not finite, or lies in a gap."""
    mask: NDArray[np.bool_] = ~np.isfinite(lead)
    for start, stop in bridge(lead, fs).gaps.tolist():
        mask[start:stop] = True
    return mask
