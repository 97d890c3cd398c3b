"""The figure of an extraction."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MultipleLocator

from fecg._base.text import counted, printable
from fecg._base.typing import Floats
from fecg._plots import views
from fecg._plots.figure import COLUMNS, NARROW, WIDTH, new_figure
from fecg._results.extraction import Extraction
from fecg._results.leads import MOST_LEADS
from fecg._results.morphology import MEASURES, Morphology

HEIGHT = 0.95  # of a lead, as a share of the distance to the next


def plot_extraction(
    parts: Extraction, start: float, stop: float | None, size: Sequence[float] | None
) -> Figure:
    """See `Extraction.plot`."""
    shape = parts.morphology(start, stop)
    names = [printable(name)[-20:] for name in parts.leads_used[:MOST_LEADS]]
    figure = new_figure((WIDTH, 2 + 0.8 * len(names)), size)
    panels: Any = figure.subplots(1, 2, width_ratios=[3, 2], sharey=True)
    points = 6 if figure.get_figwidth() < NARROW else 10
    first, strip = _strip(parts, shape, chosen=stop is not None)
    milliseconds, beats = views.beat_view(shape)
    _mark_beat(panels[1], shape, milliseconds, points)
    for order, (lead, beat) in enumerate(zip(strip, beats, strict=False)):
        positions, values = views.envelope(lead.astype(np.float64), COLUMNS)
        both, extent = views.unit_range(np.r_[values, beat])  # so that they share one scale
        heights = np.split(HEIGHT * both - order, [len(values)])
        times = (first + positions) / parts.fs, milliseconds
        for axes, x, y in zip(panels, times, heights, strict=True):
            axes.plot(x, y, color=views.FETAL_COLOUR, linewidth=0.8)
        _draw_scale(panels[1], order, extent, parts.units[order] if parts.units else "", points)
    panels[0].set_xlim(first / parts.fs, (first + strip.shape[1]) / parts.fs)
    panels[0].set_yticks(-np.arange(len(names)), names, parse_math=False)
    panels[0].set_ylim(0.4 - len(names), 0.55 + 0.05 * (len(names) + 2))
    titles = ("Fetal ECG", "s"), (f"Mean of {counted(shape.count, 'beat')}", "ms")
    for axes, (title, unit) in zip(panels, titles, strict=True):
        axes.set_title(title, loc="left", size=points + 1)
        axes.set_xlabel(f"time ({unit})", size=points)
        axes.tick_params(labelsize=points)
    figure.supxlabel(_caption(shape), size=points, wrap=True)
    return figure


def _strip(parts: Extraction, shape: Morphology, *, chosen: bool) -> tuple[int, Floats]:
    start, stop, times = shape.start, shape.stop, parts.fetal_times
    if not chosen:
        later = times[times >= start]
        start = max(start, later[0] - 0.5) if len(later) else start
        stop = min(stop, start + views.STRIP)
    first = min(round(start * parts.fs), parts.fetal.shape[1] - 2)
    return first, parts.fetal[:MOST_LEADS, first : max(round(stop * parts.fs), first + 2)]


def _mark_beat(axes: Axes, shape: Morphology, milliseconds: Floats, points: float) -> None:
    for label, time in views.beat_marks(shape).items():
        axes.axvline(time, color="#222222", linewidth=0.6)
        side = "left" if label == "J" else "right"
        axes.text(time, 0.5, f" {label} ", size=points, va="bottom", ha=side)
    axes.set_xlim(milliseconds[0], milliseconds[-1])
    axes.xaxis.set_minor_locator(MultipleLocator(5 * views.SQUARE_MS))
    axes.grid(axis="x", which="both", color="#ecd9d9")


def _draw_scale(axes: Axes, order: int, extent: float, unit: str, points: float) -> None:
    """Beside a lead that spans this `extent`, a bar of the greatest round amplitude within it."""
    if not 0 < extent < math.inf:
        return
    digits, exponent = f"{extent:e}".split("e")
    amount = float(f"{max(n for n in (1, 2, 5) if n <= float(digits))}e{exponent}")
    half, beside = HEIGHT * amount / extent / 2, axes.get_yaxis_transform()
    ends = [-order - half, -order + half]
    axes.plot([1.02, 1.02], ends, "k", transform=beside, clip_on=False, solid_capstyle="butt")
    words = printable(views.amount(amount, unit))
    axes.text(1.04, -order, words, transform=beside, size=points, va="center", parse_math=False)


def _caption(shape: Morphology) -> str:
    values = (
        f"{label} {value:.{0 if unit else 2}f}{unit}"
        for name, (label, unit) in MEASURES.items()
        if (value := shape.estimates[name].value) is not None
    )
    return "\n".join([", ".join(values) or "No interval can be told", *shape.warnings])
