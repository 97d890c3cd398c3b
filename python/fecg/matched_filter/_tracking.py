"""The plane, the path and the local SNR of a whole recording."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fecg._base.detection import Gap
from fecg._base.input import thread_count, usable_recording
from fecg._base.recording import Leads, Recording
from fecg._base.typing import Array, Floats
from fecg._signal import FS
from fecg.matched_filter._method import Outcome, detection
from fecg.matched_filter._search import LONGEST, SHORTEST, find_ridge

if TYPE_CHECKING:
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Tracking:
    """What the bank saw in the final virtual channel. Epoch k runs from k to k + 1 s.

    Attributes:
        plane: (epochs, intervals) of epoch maxima, from 0 to 2; NaN at intervals too near the
            mother's to be searched.
        intervals: The candidate interval of each column, in seconds.
        path: The interval on the best path in each epoch, in seconds. There is a best path through
            noise too: within `gaps` it is not a fetal interval.
        snr: The plane's value on the path in each epoch.
        fetal_times: The beats, as `fecg.analyze` gives them.
        gaps: The stretches in which the fetus is not seen.
    """

    plane: Array
    intervals: Floats
    path: Floats
    snr: Floats
    fetal_times: Floats
    gaps: tuple[Gap, ...]

    def plot(self) -> Figure:
        """The plane with the path on its ridge, as in the paper's figure 3, above the SNR."""
        from fecg._plots.matched_filter import plot_tracking

        return plot_tracking(self)

    def __repr__(self) -> str:
        return (
            f"<Tracking of {len(self.path)} epochs: {len(self.fetal_times)} fetal beats, "
            f"median SNR {np.median(self.snr):.2f}>"
        )


def track(
    data: Recording | ArrayLike,
    fs: float | None = None,
    *,
    leads: Leads | None = None,
    threads: int | None = None,
    adaptive: bool = True,
    published: bool = False,
) -> Tracking:
    """Runs the whole method, as `fecg.analyze` does, and keeps the plane, the path and the SNR.

    Args:
        data: A recording or an array, as for `fecg.analyze`.
        fs: Sampling rate of an array, in hertz.
        leads: Names or zero-based indices of the channels to take as abdominal leads.
        threads: How many to use; all cores by default. The result does not depend on it.
        adaptive: False leaves out the two additions that learn from the recording.
        published: True leaves out every addition, the verdict included.
    """
    recording, threads = usable_recording(data, fs, leads), thread_count(threads)
    intervals = np.arange(round(SHORTEST * FS), round(LONGEST * FS) + 1) / FS
    parts = []

    def keep(outcome: Outcome) -> None:
        step, coarse = round(FS / outcome.fs), np.arange(len(outcome.virtual))
        virtual = np.interp(np.arange(step * len(coarse)) / step, coarse, outcome.virtual)
        ridge = find_ridge(virtual, FS, outcome.longest, threads)
        searched, path, snr = (each[outcome.epochs] for each in ridge)
        unsearched = (0, 0), (0, len(intervals) - searched.shape[1])
        parts.append((np.pad(searched, unsearched, constant_values=np.nan), path / FS, snr))

    found = detection(recording, threads, adaptive, published, keep)
    plane, path, snr = map(np.concatenate, zip(*parts, strict=True))
    beats: Any = {"fetal_times": found.fetal_times, "gaps": found.gaps}
    return Tracking(plane=plane, intervals=intervals, path=path, snr=snr, **beats)
