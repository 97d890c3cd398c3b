"""The figure of a recording."""

from collections.abc import Sequence

import numpy as np
from matplotlib.figure import Figure

from fecg._base.checks import number
from fecg._base.recording import Recording
from fecg._base.text import printable
from fecg._plots import views
from fecg._plots.figure import COLUMNS, WIDTH, new_figure

LENGTH = 10.0  # s, by default
MOST_CHANNELS = 16
LARGEST = 1e300  # Matplotlib cannot place ticks between greater values


def plot_recording(
    recording: Recording, start: float, stop: float | None, size: Sequence[float] | None
) -> Figure:
    """See `Recording.plot`."""
    start, fs = number("start", start, 0, recording.duration, "s"), recording.fs
    signals = recording.between(start, start + LENGTH if stop is None else stop).signals
    if not len(shown := signals[:MOST_CHANNELS]):
        raise ValueError("the recording has no channels, so there is nothing to plot")
    figure = new_figure((WIDTH, 0.7 + 0.9 * len(shown)), size)
    panels = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
    first = round(start * fs)
    for row, (axes, lead) in enumerate(zip(panels, shown.astype(np.float64), strict=True)):
        positions, values = views.envelope(np.where(np.abs(lead) < LARGEST, lead, np.nan), COLUMNS)
        axes.plot((first + positions) / fs, values, color="#222222", linewidth=0.6)
        unit = views.unit_text(recording.units[row])
        about = printable(", ".join(filter(None, [recording.roles[row], unit])))
        label = f"{printable(recording.names[row])[:20]}\n{about}"
        axes.set_ylabel(label, rotation=0, ha="right", va="center", parse_math=False)
    panels[-1].set(xlim=(first / fs, (first + shown.shape[1]) / fs), xlabel="time (s)")
    panels[-1].ticklabel_format(axis="x", useOffset=False)
    figure.align_ylabels()
    if len(shown) < len(signals):
        panels[0].set_title(f"The first {len(shown)} of {len(signals)} channels", loc="left")
    return figure
