"""The core's conditioning of a lead: it bridges gaps, takes out mains hum, and changes the rate.

A gap is more than 30 ms of missing samples, or 0.4 s of one value.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fecg._base.typing import Array, Floats, Indices
from fecg._core import dsp

REACH = 16  # samples of the lower rate, on each side, that one new sample depends on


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


def remove_mains(signals: Floats, fs: float) -> None:
    """Subtracts 50 and 60 Hz hum and its harmonics, in place, from contiguous float64 rows.

    Samples that are not finite or are flat stay as they are.
    """
    for lead in signals:
        dsp.remove_mains(lead, fs)


def remove_mains_outside(lead: Floats, fs: float, gaps: Indices) -> None:
    """Likewise from one bridged lead. The lines across its `gaps` say nothing of hum, and stay."""
    lines = [(slice(*gap), lead[slice(*gap)].copy()) for gap in gaps.tolist()]
    for gap, _ in lines:
        lead[gap] = np.nan
    dsp.remove_mains(lead, fs)
    for gap, line in lines:
        lead[gap] = line


def resample(lead: Floats, fs: float, new_fs: float, wanted: range, origin: int = 0) -> Floats:
    """The `wanted` samples at `new_fs`, without delay and low-passed at half the lower rate.

    Both rates count their samples from the same instant, and `lead` begins at sample `origin`.
    Its first and last values are held beyond its ends. NaN spreads as far as `REACH`.
    """
    return dsp.resample(lead, fs, new_fs, origin, wanted.start, len(wanted))
