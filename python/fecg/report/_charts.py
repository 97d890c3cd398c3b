"""The report's charts. `start` is where the analysis begins in its file, and moves only labels."""

import itertools
import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from fecg._base.heart_rate import RATE_FS
from fecg._base.text import clock
from fecg._base.typing import Floats
from fecg._plots import views
from fecg._results.analysis import Analysis, fetuses_of, hearts_of
from fecg.measures import Measures, reading_of
from fecg.report._html import figure, key, quiet
from fecg.report._style import QUALITIES, RATES
from fecg.report._svg import Chart

ROW = 1800.0  # s; with 160 bpm upright, the shape of paper at 1 cm a minute and 20 bpm a cm
MOST_ROWS = 50  # past 25 h the rows hold longer stretches, so that the page stops growing
OVERHANG = 1.1  # a recording this much longer than a row is squeezed into one
PIXELS_A_BPM = 1.8
# Seconds between labelled lines, and between the fine lines that go with them.
TIME_STEPS = (
    (1, 0.2),
    (5, 1),
    (10, 2),
    (30, 10),
    (60, 10),
    (180, 30),
    (600, 120),
    (1800, 600),
    (7200, 1800),
    (21600, 3600),
)
LABEL_WIDTH = 77  # px at least from one label of time to the next
QUALITY_CELLS = 360
TOCO_STEP, TOCO_HEIGHT = 25, 144  # units and px; as on paper, 100 units take as much as 80 bpm
# Where each kind of mark lies, in bpm above the foot of the chart or, if negative, below its top.
LANES = {"gap": 0, "coincidence": 0, "source": 4, "swap": 8, "acceleration": -4, "deceleration": -4}
LANES |= dict.fromkeys(("bradycardia", "tachycardia", "unknown"), -8) | {"pattern": -12}
LEAD_HEIGHT = 64  # px


class Mark(NamedTuple):
    """A stretch that is drawn along the heart rate and listed in a table."""

    start: float
    stop: float
    style: str
    text: str


class RateCharts:
    """The heart rates on a cardiotocograph's grid, and under them any contractions."""

    def __init__(
        self,
        measures: Measures,
        others: dict[str, Floats],
        marks: list[Mark],
        start: float,
        style: str = "fetal",
    ) -> None:
        self._measures, self._reading = measures, reading_of(measures)
        self._marks, self._start = marks, start
        hers = self._reading.maternal
        self._rates = ({"maternal": hers.rate} if hers else {}) | others
        self._rates[style] = self._reading.rate
        drawn = {"normal", *self._rates, *(mark.style for mark in marks)}
        found = {"baseline": measures.baseline, "contraction": measures.contractions}
        self._key = key(each for each in RATES if each in drawn or found.get(each))

    def whole(self, whose: str = "") -> list[str]:
        chart = self._paper(self._measures.start, self._measures.stop)
        return [f"<h2>Heart rate{whose}</h2>", self._key, chart]

    def in_detail(self) -> Iterator[str]:
        """Row by row; nothing if the whole fits in one."""
        begin, end = self._measures.start, self._measures.stop
        if end - begin <= OVERHANG * ROW:
            return
        yield from ("<h2>Heart rate in detail</h2>", self._key)
        length = ROW * math.ceil((end - begin) / ROW / MOST_ROWS)
        for at in np.arange(begin, end - 1, length).tolist():
            ends = (self._start + at, self._start + min(at + length, end))
            yield figure(" to ".join(map(clock, ends)), self._paper(at, at + length))

    def _paper(self, begin: float, end: float) -> str:
        part, toco = self._reading.samples(begin, min(end, self._measures.stop)), self._reading.toco
        low, high = views.rate_limits(*(rate[part] for rate in self._rates.values()))
        height = round(PIXELS_A_BPM * (high - low))
        chart = Chart("Fetal and maternal heart rate", (begin, end), (low, high), height=height)
        chart.bars([begin, end], *views.NORMAL_RANGE, "normal")
        chart.y_axis(range(low + 10, high, 20), "{} bpm", range(low, high, 20))
        time_axis(chart, self._start)
        for style in dict.fromkeys(mark.style for mark in self._marks):
            foot = LANES[style] + (low if LANES[style] >= 0 else high)
            chart.bars([m[:2] for m in self._marks if m.style == style], foot, foot + 4, style)
        for style, rate in self._rates.items():
            _draw_trace(chart, rate, part, style, 1)
        _draw_trace(chart, self._reading.baseline, part, "baseline", 8)
        return chart.svg() + ("" if toco is None else self._toco_chart(toco, part, begin, end))

    def _toco_chart(self, toco: Floats, part: slice, begin: float, end: float) -> str:
        top = float(np.percentile(np.nan_to_num(toco[part]), 99)) if len(toco[part]) else 0.0
        step = TOCO_STEP * max(math.ceil(top / (5 * TOCO_STEP)), 1)
        high = step * max(math.ceil(top / step), 4)
        chart = Chart("Tocodynamometer", (begin, end), (0, high), height=TOCO_HEIGHT)
        waves = [wave[:2] for wave in self._measures.contractions or ()]
        chart.bars(waves, 0, high, "contraction")
        chart.y_axis(range(0, high + 1, step), "toco {}", np.arange(step / 2, high, step))
        time_axis(chart, self._start)
        _draw_trace(chart, toco, part, "toco", 2)
        return chart.svg()


def _draw_trace(chart: Chart, trace: Floats, part: slice, style: str, pixels: int) -> None:
    """A part of a 4 Hz trace, in columns that are so many `pixels` wide."""
    begin, end = chart.x_limits
    columns = math.ceil(chart.width / pixels * len(trace[part]) / RATE_FS / (end - begin))
    if columns:
        positions, values = views.envelope(trace[part], columns)
        chart.line((part.start + positions) / RATE_FS, values, style)


def quality_section(analysis: Analysis, start: float) -> list[str]:
    """A band for each lead, shaded by its mean quality."""
    heading, quality = "<h2>Lead quality</h2>", analysis.lead_quality
    if quality is None or not quality.size:
        return [heading, quiet(f"Method {analysis.method} does not judge the leads.")]
    leads, seconds = quality.shape
    chart = Chart("Quality of each lead", (0, analysis.duration), (0, leads), height=20 * leads)
    edges = np.unique(np.linspace(0, seconds, QUALITY_CELLS + 1).astype(np.int64))
    means = np.add.reduceat(np.nan_to_num(quality), edges[:-1], axis=1) / np.diff(edges)
    levels = np.minimum(means * len(QUALITIES), len(QUALITIES) - 1).astype(np.int64)
    ratios = views.ratio_texts(analysis)
    cells = np.array(list(itertools.pairwise(edges)))
    for order, (name, shades) in enumerate(zip(analysis.leads_used, levels, strict=True)):
        top = leads - order
        for level, style in enumerate(QUALITIES):
            chart.bars(cells[shades == level], top - 0.95, top - 0.05, style)
        chart.y_label(top - 0.5, name)
        if name in ratios:
            chart.inner_label(top - 0.5, f"fetal SNR {ratios[name]}")
    time_axis(chart, start, lines=False)
    return [heading, key(QUALITIES), chart.svg()]


def strip_chart(
    title: str, strip: views.Strip, analysis: Analysis, start: float, lead_px: int = LEAD_HEIGHT
) -> str:
    """The leads one above another, under a mark for each beat."""
    leads, (begin, end) = len(strip.names), strip.times[[0, -1]]
    hearts = hearts_of(analysis)
    chart = Chart(
        title, (begin, end), (0, leads), height=lead_px * leads, top=20 + 10 * len(hearts)
    )
    chart.heading()
    time_axis(chart, start, lines=False)
    for order, (style, times) in enumerate(hearts.items()):
        shown = times[(times >= begin) & (times <= end)]
        chart.verticals(shown, f"guide {style}")
        chart.markers(shown, 2 + 10 * order, f"mark {style}")
    for order, fetus in enumerate(fetuses_of(analysis).values()):
        times, labels = fetus.fetal_times, fetus.labels
        for at in np.flatnonzero((times >= begin) & (times <= end) & (labels != "N")):
            chart.letter(times[at], 2 + 10 * order, labels[at], f"beat{labels[at]}")
    for order, lead in enumerate(strip.signals):
        middle = leads - order - 0.5
        positions, values = views.envelope(lead, chart.width)
        chart.line(begin + positions / analysis.fs, middle + 0.92 * values, "signal")
        chart.y_label(middle, strip.names[order], -7)
        chart.y_label(middle, strip.ranges[order], 7)
    return chart.svg()


def time_axis(chart: Chart, start: float, *, lines: bool = True) -> None:
    begin, end = (start + limit for limit in chart.x_limits)
    fitting = (steps for steps in TIME_STEPS if end - begin <= chart.width / LABEL_WIDTH * steps[0])
    coarse, fine = (
        step * np.arange(math.ceil(begin / step), math.floor(end / step) + 1)
        for step in next(fitting, TIME_STEPS[-1])
    )
    if lines:
        chart.verticals(fine - start, "fine")
        chart.verticals(coarse - start, "grid")
    chart.x_labels(coarse - start, map(clock, coarse.tolist()))
