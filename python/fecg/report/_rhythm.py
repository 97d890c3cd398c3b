"""The report's section on the rhythm: every interval, the atria, and a strip of each odd event."""

import math
from collections.abc import Iterator

import numpy as np

from fecg._base.text import clock
from fecg._base.typing import Floats, Labels
from fecg._plots import views
from fecg._results.analysis import Analysis
from fecg._results.atria import atria
from fecg._results.summary import atria_text
from fecg._samples import Readable
from fecg.measures import Rhythm
from fecg.report._charts import time_axis
from fecg.report._html import figure, key, quiet, table
from fecg.report._signal import strip_figure
from fecg.report._style import BEATS
from fecg.report._svg import Chart

SINGLE_BEATS = {"S": "An early beat", "V": "A beat of another shape"}
LONGEST_SHOWN = 1500  # ms; a pause is drawn at the edge, lest it flatten all the rest
HEIGHT, TACHOGRAM_WIDTH = 260, 700  # px
LEAD_IN = 2.0  # s of a strip before its event


def rhythm_section(
    analysis: Analysis, recording: Readable | None, start: float, whose: Analysis
) -> Iterator[str]:
    """Of `whose` beats, which are those of the `analysis` or of its twin."""
    intervals, rhythm = 1000 * whose.fetal_intervals(), whose.rhythm()
    if np.isnan(intervals).all():
        return
    drawn = [style for style in BEATS if rhythm.counts[style[-1]]]
    yield f"<h2>Rhythm{'' if whose is analysis else ' of the second fetus'}</h2>"
    yield key(drawn + ["pattern"] * bool(rhythm.episodes), pattern="a named pattern")
    tachogram, poincare = _charts(whose, intervals, rhythm, start)
    yield '<div class="rhythm">' + figure("The interval before each beat", tachogram)
    yield figure("Poincaré plot: next against this interval", poincare)
    yield "</div>"
    if recording is None:
        return
    if analysis.twin is None:
        yield table([("Atria", atria_text(atria(analysis, recording, None), start))])
    if events := _events(whose, rhythm):
        yield quiet("One event of each kind follows, with the mother removed as under Signal.")
    for time, kind in events:
        at = float(np.clip(time - LEAD_IN, 0, max(analysis.duration - views.STRIP, 0)))
        caption = f"{kind} at {clock(start + time)}"
        yield strip_figure(analysis, recording, start, at, caption, recorded=False)


def _events(fetus: Analysis, rhythm: Rhythm) -> list[tuple[float, str]]:
    """The onset of the longest episode of each kind, and the surest odd beat outside them all."""
    by_length = sorted(rhythm.episodes, key=lambda episode: episode.stop - episode.start)
    events = {kind.capitalize(): onset for onset, _, kind in by_length}
    times, alone = fetus.fetal_times, np.ones(len(fetus.fetal_times), bool)
    for onset, stop, _ in rhythm.episodes:
        alone[times.searchsorted(onset) : times.searchsorted(stop, "right")] = False
    for label, caption in SINGLE_BEATS.items():
        if len(beats := np.flatnonzero(alone & (fetus.labels == label))):
            events[caption] = times.item(beats[fetus.confidence[beats].argmax()])
    return sorted((time, caption) for caption, time in events.items())


def _charts(fetus: Analysis, intervals: Floats, rhythm: Rhythm, start: float) -> tuple[str, str]:
    """The tachogram and the Poincaré plot, over whole hundreds of ms with a little room."""
    shortest, longest = np.minimum([np.nanmin(intervals), np.nanmax(intervals)], LONGEST_SHOWN - 11)
    low, high = 100 * math.floor((shortest - 10) / 100), 100 * math.ceil((longest + 10) / 100)
    ticks = range(low, high + 1, 50 if high - low <= 300 else 100 if high - low <= 700 else 200)

    tachogram = Chart("Tachogram", (0, fetus.duration), (low, high), TACHOGRAM_WIDTH, HEIGHT)
    tachogram.bars([episode[:2] for episode in rhythm.episodes], low, high, "pattern")
    tachogram.y_axis(ticks, "{} ms")
    time_axis(tachogram, start)
    _dots(tachogram, fetus.fetal_times[1:], intervals, fetus.labels[1:])

    poincare = Chart("Poincaré plot", (low, high), (low, high), HEIGHT, HEIGHT, left=64)
    poincare.y_axis(ticks, "{} ms")
    poincare.verticals(ticks, "grid")
    poincare.x_labels(ticks, map(str, ticks))
    _dots(poincare, intervals[:-1], intervals[1:], fetus.labels[1:-1])
    return tachogram.svg(), poincare.svg()


def _dots(chart: Chart, x: Floats, y: Floats, labels: Labels) -> None:
    for style in BEATS:
        own = (labels == style[-1]) & ~np.isnan(x + y)
        chart.dots(x[own], y[own], style)
