"""The plane of epoch maxima and the path across it."""

from __future__ import annotations

import numpy as np
from matplotlib.figure import Figure

from fecg._base.stretches import in_gaps
from fecg._plots.figure import new_figure
from fecg.matched_filter import Tracking


def plot_tracking(tracking: Tracking) -> Figure:
    """The plane from above with the path on it, broken within gaps, and the SNR along the path."""
    figure = new_figure((9, 5.5))
    above, below = figure.subplots(2, sharex=True, height_ratios=(3, 1))
    epochs = len(tracking.path)
    centres, milliseconds = np.arange(epochs) + 0.5, 1000 * tracking.intervals
    extent = (0, epochs, milliseconds[0] - 0.5, milliseconds[-1] + 0.5)
    image = above.imshow(tracking.plane.T, origin="lower", aspect="auto", extent=extent, vmin=1)
    figure.colorbar(image, ax=above, label="Epoch maximum of RF")

    seen = ~in_gaps(centres, tracking.gaps)
    path = np.where(seen, 1000 * tracking.path, np.nan)
    above.plot(centres, path, color="tab:red", linewidth=1.2, label="Best path")
    above.set(ylabel="Candidate interval (ms)")
    above.legend(loc="upper right")

    below.plot(centres, tracking.snr, color="tab:blue")
    below.fill_between(centres, 1, 2, where=~seen, step="mid", color="0.85", linewidth=0)
    below.set(xlabel="Time (s)", ylabel="Local SNR", ylim=(1, 2), xlim=(0, epochs))
    return figure
