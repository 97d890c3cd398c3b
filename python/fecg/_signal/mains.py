"""Takes mains hum out of leads, and leaves a lead without any as it is."""

import numpy as np

from fecg._base.typing import Floats, Indices
from fecg._core import dsp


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
