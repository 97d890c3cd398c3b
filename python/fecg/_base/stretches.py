"""Stretches of a recording: the runs of a mask, and the times that lie in gaps."""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from fecg._base.detection import Gap
from fecg._base.typing import Array, Indices


def runs(mask: Array, shortest: int = 1) -> Indices:
    """(runs, 2): where each run of at least `shortest` True values starts and stops."""
    padded = np.zeros(len(mask) + 2, bool)
    padded[1:-1] = mask
    edges: Indices = (padded[1:] != padded[:-1]).nonzero()[0].reshape(-1, 2)
    return edges if shortest <= 1 else edges[edges[:, 1] - edges[:, 0] >= shortest]


def in_gaps(times: Array, gaps: Iterable[Gap]) -> NDArray[np.bool_]:
    """Whether each time lies in one of the gaps, which are in order and do not overlap."""
    edges = [edge for gap in gaps for edge in (gap.start, gap.stop)]
    return np.asarray(np.searchsorted(edges, times, side="right") & 1 == 1)
