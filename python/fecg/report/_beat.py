"""The report's section on the averaged fetal beat."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from fecg._base.text import clock, counted
from fecg._base.typing import Floats
from fecg._plots import views
from fecg._plots.fetal_signal import separated
from fecg._results.analysis import Analysis
from fecg._results.leads import best_rows
from fecg._results.morphology import measure_texts
from fecg._samples import Readable
from fecg.report._html import escape, figure, quiet, table
from fecg.report._svg import Chart

AVERAGED = 60.0  # s; over a hundred beats, yet short enough that the fetus seldom turns


def beat_section(analysis: Analysis, recording: Readable, start: float) -> Iterator[str]:
    rows, at = best_rows(analysis, recording), views.clearest(analysis, AVERAGED)
    try:
        if not analysis.fetuses:
            raise ValueError("there are too few fetal beats to average")
        _, parts = separated(analysis, recording, rows, round(at * recording.fs), AVERAGED)
        shapes = [one.morphology() for one in (parts, parts.twin) if one]
    except ValueError as error:  # the rest of the page is still worth having
        yield "<h2>Averaged fetal beat</h2>" + quiet(f"Not available: {error}.")
        return
    for order, shape in enumerate(shapes, 1):
        yield f"<h2>Averaged fetal beat{f': fetus {order}' if len(shapes) > 1 else ''}</h2>"
        if not shape.count:
            yield quiet("Not available: there are too few regular fetal beats to average.")
            continue
        yield quiet(
            f"The mean of {counted(shape.count, 'beat')} at {shape.rate:.0f} bpm from "
            f"{clock(start + at)}, with the mother removed. The lines mark the onsets of the P "
            "wave and the QRS (Q), and the ends of the QRS (J) and the T wave. A small square is "
            f"{views.SQUARE_MS} ms wide, and the height of a large one follows each lead's name."
        )
        yield from (f'<p class="notice">{escape(text)}</p>' for text in shape.warnings)
        yield table(measure_texts(shape)) + '<div class="beats">'
        milliseconds, beat = views.beat_view(shape)
        for lead, row in zip(beat, rows, strict=True):
            chart, square = _chart(milliseconds, lead, views.beat_marks(shape))
            height = views.amount(square, recording.units[row])
            yield figure(f"{recording.names[row]}, {height}", chart)
        yield "</div>"


def _chart(milliseconds: Floats, lead: Floats, marks: dict[str, float]) -> tuple[str, float]:
    """One lead's averaged beat on a grid of squares, and the height of a large one."""
    curve, extent = views.unit_range(lead)
    large = 5 * views.SQUARE_MS
    first, last = math.floor(milliseconds[0] / large), math.ceil(milliseconds[-1] / large)
    high = round(0.7 * (last - first))  # in large squares, of which the beat fills all but one
    size: Any = {"width": 250, "height": round(250 * high / (last - first)), "left": 14, "top": 20}
    chart = Chart("Averaged fetal beat", (large * first, large * last), (0, high), **size)
    for style, parts in ("fine", 5), ("grid", 1):
        chart.verticals(large * np.arange(parts * first, parts * last) / parts, style)
        chart.horizontals(np.arange(parts * high) / parts, style)
    step = 2 if last - first < 14 else 4
    ticks = [large * tick for tick in range(step * math.ceil(first / step), last + 1, step)]
    chart.x_labels(ticks, map(str, ticks))
    chart.verticals(list(marks.values()), "bound")
    chart.x_labels(list(marks.values()), marks, above=True)
    chart.line(milliseconds, high / 2 + (high - 1) * curve, "fetal")
    return chart.svg(), extent / (high - 1)
