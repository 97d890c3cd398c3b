"""The figure of an analysis."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from mpl_toolkits.axes_grid1 import make_axes_locatable  # type: ignore[import-untyped]

from fecg._base.checks import check_type, checked_span
from fecg._base.heart_rate import RATE_FS
from fecg._base.recording import Recording
from fecg._base.text import printable
from fecg._base.typing import Floats
from fecg._plots import views
from fecg._plots.fetal_signal import fetal_strip
from fecg._plots.figure import COLUMNS, NARROW, WIDTH, new_figure
from fecg._results.analysis import Analysis, fetuses_of
from fecg._results.leads import best_rows
from fecg._results.summary import by_kind, source_text

LONGEST_STRIP = 120.0  # s; of a longer span, in which beats would merge, the clearest part is drawn
SHORTEST_SPAN = 0.1  # s
LANE = 0.07  # of the rate axes' height, for each kind of source
SMALL, USUAL = 7, 10  # points; the size of all lettering
FETAL_ROW = "fetal signal"


def plot_analysis(
    analysis: Analysis,
    recording: Recording | None,
    start: float | None,
    stop: float | None,
    ax: Axes | None,
    size: Sequence[float] | None,
) -> Figure:
    """See `Analysis.plot`."""
    span = checked_span(start, stop, 0.0, analysis.duration, SHORTEST_SPAN)
    strip = None
    if recording is not None:
        views.warn_of_mismatch(analysis, recording)
        strip = _strip(analysis, recording, span, chosen=start is not None or stop is not None)
    heights = [3.0] if strip is None else [1.0 + 0.6 * len(strip.names), 3.0]
    if ax is None:
        figure: Any = new_figure((WIDTH, sum(heights) + 0.6), size)
        width = figure.get_figwidth()
        *above, below = figure.subplots(len(heights), height_ratios=heights, squeeze=False)[:, 0]
    else:
        check_type("ax", ax, Axes, "matplotlib.pyplot.subplots")
        if size is not None:
            raise ValueError("size is for a new figure; leave it out with ax")
        figure, below, above = ax.figure.figure, ax, []
        width = ax.bbox.width / figure.dpi
    points = SMALL if width < NARROW else USUAL
    if strip is not None:
        if not above:  # the pad holds the strip's time axis and the legend of the rates
            above = [make_axes_locatable(ax).append_axes("top", "100%", pad=points / 12)]
        _draw_strip(above[0], strip, analysis, points)
    _draw_rates(below, analysis, span, points)
    assert isinstance(figure, Figure)
    return figure


def _strip(
    analysis: Analysis, recording: Recording, span: tuple[float, float], *, chosen: bool
) -> views.Strip:
    rows, (start, stop) = best_rows(analysis, recording), span
    if not chosen or stop - start > LONGEST_STRIP:
        start = views.clearest(analysis, views.STRIP, start, stop)
        stop = start + views.STRIP
    leads = views.strip(recording, rows, start, stop - start)
    try:
        fetal = fetal_strip(analysis, recording, rows, leads)
    except ValueError:  # the leads are missing there, which the strip shows
        return leads
    # The sum for each fetus, or else the first lead less the mother.
    own = range(len(rows), len(fetal.names)) or range(1)
    about = [f"sum {fetal.ranges[k]}" if k else fetal.names[k] for k in own]
    names = [*leads.names, *[FETAL_ROW] * len(own)]
    signals = np.vstack([leads.signals, fetal.signals[own]])
    return views.Strip(leads.times, signals, names, leads.ranges + about)


def _hearts(analysis: Analysis) -> Iterator[tuple[str, str, Floats, Floats]]:
    """The label, colour, beats and rate of each."""
    twin = analysis.twin
    first = "fetus 1" if twin else "fetus"
    yield first, views.FETAL_COLOUR, analysis.fetal_times, analysis.heart_rate()
    if twin:
        yield "fetus 2", views.TWIN_COLOUR, twin.fetal_times, twin.heart_rate()
    yield "mother", views.MATERNAL_COLOUR, analysis.maternal_times, analysis.maternal_heart_rate()


def _draw_strip(axes: Axes, strip: views.Strip, analysis: Analysis, points: int) -> None:
    first, last = strip.times[[0, -1]]
    for order, lead in enumerate(strip.signals):
        positions, values = views.envelope(lead, COLUMNS)
        times = first + positions / analysis.fs
        colour = views.FETAL_COLOUR if strip.names[order] == FETAL_ROW else "#222222"
        axes.plot(times, 0.95 * values - order, color=colour, linewidth=0.06 * points)
    height = 0.42
    for label, colour, times, _ in _hearts(analysis):
        shown, height = times[(times >= first) & (times <= last)], height + 0.2
        marks = np.full(len(shown), height)
        words = {"fetus": "fetal beats", "mother": "maternal beats"}.get(label, label)
        axes.plot(shown, marks, "v", color=colour, label=words, markersize=0.55 * points)
        axes.vlines(shown, 0.5 - len(strip.names), height, colour, alpha=0.2, linewidth=1)
    for order, fetus in enumerate(fetuses_of(analysis).values()):
        times = fetus.fetal_times
        for at in np.flatnonzero((times >= first) & (times <= last) & (fetus.labels != "N")):
            letter, level = fetus.labels[at], 0.62 + 0.2 * order
            axes.text(times[at], level, f"  {letter}", size=points - 1, va="center")
    ratios, labels = views.ratio_texts(analysis), []
    for name, extent in zip(strip.names, strip.ranges, strict=True):
        about = f"{extent}, SNR {ratios[name]}" if name in ratios else extent
        wide = f"{printable(name)[:20]}\n{printable(about)}"
        labels.append(printable(name)[-12:] if points == SMALL else wide)
    axes.set_yticks(-np.arange(len(labels)), labels, parse_math=False)
    axes.set(xlim=(first, last), ylim=(0.5 - len(labels), height + 0.2))
    _finish(axes, "Abdominal ECG", "s", points, legend=points == USUAL)


def _draw_rates(axes: Axes, analysis: Analysis, span: tuple[float, float], points: int) -> None:
    start, stop = span
    length = stop - start
    unit, seconds = ("s", 1) if length <= 300 else ("min", 60) if length <= 10800 else ("h", 3600)
    first, last = math.floor(start * RATE_FS), math.ceil(stop * RATE_FS) + 1
    rates = []
    for label, colour, _, rate in _hearts(analysis):
        rates.append(rate[first:last])
        positions, values = views.envelope(rates[-1], COLUMNS)
        times = (first + positions) / RATE_FS / seconds
        axes.plot(times, values, color=colour, linewidth=0.1 * points, label=label)

    def bars(stretches: Any, bottom: float, height: float, **look: Any) -> bool:
        shown = [(a / seconds, (b - a) / seconds) for a, b in stretches if a < stop and b > start]
        if shown:
            axes.broken_barh(shown, (bottom, height), transform=axes.get_xaxis_transform(), **look)
        return bool(shown)

    gaps = [gap[:2] for gap in analysis.gaps]
    bars(gaps, 0, 0.03, color=views.GAP_COLOUR, label="fetus not seen")
    close = analysis.coincidences().tolist()
    bars(close, 0, 0.03, color=views.COINCIDENCE_COLOUR, label="rates within 5 bpm")
    lane, top = LANE * (1.6 if points == SMALL else 1), 1.0
    for sources in by_kind(analysis).values():
        stretches = [source[1:3] for source in sources]
        if bars(stretches, top - lane, lane, facecolor=views.SOURCE_COLOUR, alpha=0.25):
            words, top = printable(source_text(analysis, *sources)), top - lane
            lettering: Any = {"size": points - 1, "va": "top", "parse_math": False}
            axes.text(
                0.005, top + lane - 0.01, words, transform=axes.transAxes, clip_on=True, **lettering
            )
    if breaks := [time / seconds for time in analysis.identity_breaks if start <= time <= stop]:
        look: Any = {"transform": axes.get_xaxis_transform(), "label": "twins may be swapped"}
        axes.vlines(breaks, 0, 1, "black", ":", **look)
    low, high = views.rate_limits(*rates)
    axes.axhspan(*views.NORMAL_RANGE, color="#eaf4ea", zorder=0)
    axes.set_yticks(range(low + 10, high, 40 if points == SMALL else 20))
    # The lanes of the sources lie above every rate.
    ceiling = low + (high - low) / max(top, 0.4)
    axes.set(xlim=(start / seconds, stop / seconds), ylim=(low, ceiling))
    axes.set_ylabel("bpm", size=points)
    axes.grid(color="#dddddd", linewidth=0.6)
    title = "Heart rate" if len(analysis.fetal_times) else "Heart rate: no fetal beats found"
    _finish(axes, title, unit, points, legend=True)


def _finish(axes: Axes, title: str, unit: str, points: int, *, legend: bool) -> None:
    axes.set_xlabel(f"time ({unit})", size=points, labelpad=1 if points == SMALL else 4)
    axes.xaxis.set_major_locator(MaxNLocator(5 if points == SMALL else 10, steps=[1, 2, 5, 10]))
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.tick_params(labelsize=points)
    if points == USUAL:
        axes.set_title(title, loc="left")
    if legend:
        axes.legend(
            loc="lower right",
            bbox_to_anchor=(1, 1),
            ncols=3 if points == SMALL else 6,
            fontsize=points,
            frameon=False,
            borderaxespad=0,
            borderpad=0.2,
            handlelength=1,
            columnspacing=1,
            labelspacing=0.2,
        )
