"""Beats as a file gives them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fecg._base.typing import Array, Floats, Labels


class Marked(NamedTuple):
    """For each beat its time, and its label, confidence and timing error as in an `Analysis`."""

    times: Floats
    labels: Labels
    confidence: Floats
    errors: Floats

    @classmethod
    def at(
        cls,
        times: ArrayLike,
        labels: ArrayLike = "",
        confidence: ArrayLike = np.nan,
        errors: ArrayLike = np.nan,
    ) -> Marked:
        """A beat of which no more is said has an empty label, and counts as sure and exact."""
        times = np.asarray(times, np.float64)
        sure = np.nan_to_num(np.full(len(times), confidence, np.float64), nan=1)
        return cls(
            times, np.full(len(times), labels, "U1"), sure, np.full(len(times), errors, np.float64)
        )

    def only(self, chosen: Array) -> Marked:
        return Marked._make(each[chosen] for each in self)
