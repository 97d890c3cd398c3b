"""The signals of the review page, at one byte a sample."""

import base64
import math
from contextlib import suppress
from typing import Any

import numpy as np

from fecg._base.text import printable
from fecg._base.typing import Floats
from fecg._plots import fetal_signal, views
from fecg._results.analysis import Analysis, fetuses_of
from fecg._results.leads import best_rows
from fecg._samples import Readable, local, opened, spans
from fecg._signal import resample

FINE_RATE, RATE = 500, 250  # Hz; the first while the page then holds no more than so many samples
FINE_SAMPLES = 3_000_000
PIECE, MARGIN = 60.0, 10.0  # s that are worked on at once, and read past each end
PATTERN_BEATS = 120  # the nearest, which give a piece its pattern even if it has none of its own
USUAL_WINDOW = 2.0  # s; holds a beat of either heart
# A byte counts steps of asinh(value / KNEE), in units of the trace's usual peak. So the fetus keeps
# its detail beside the mother, and only what is over HIGHEST is cut.
KNEE, HIGHEST, STEPS, LOST = 0.25, 8.0, 127, 255
STEP = math.asinh(HIGHEST / KNEE) / STEPS


def page_signals(
    analysis: Analysis, recording: Readable, start: float, stop: float
) -> dict[str, Any]:
    """The leads, their fetal signal and a sum for each fetus, over a span."""
    rows = best_rows(analysis, recording)
    fine = recording.fs > RATE and (2 * len(rows) + 1) * (stop - start) * FINE_RATE <= FINE_SAMPLES
    rate = FINE_RATE if fine else RATE
    wanted = range(math.floor(start * rate), math.ceil(stop * rate))
    leads, left = _leads(analysis, recording, rows, wanted, rate)
    traces = []
    for kind, signals in ("lead", leads), ("left", left):
        for row, values in zip(rows, signals, strict=True):
            about = {"kind": kind, "name": printable(recording.names[row])}
            scale = {"peak": _scale(values, rate), "unit": views.unit_text(recording.units[row])}
            traces.append(about | scale | {"codes": _coded(values)})
    for heart, fetus in fetuses_of(analysis).items():
        beats = local(fetus.fetal_times, wanted.start / rate, stop - start)
        if len(rows) > 1 and len(beats) >= fetal_signal.FEWEST_BEATS:
            _scale(values := _sum(left, beats, rate), rate)
            name = f"sum, fetus {1 + (heart == 'twin')}" if analysis.twin else "sum"
            traces.append({"kind": heart, "name": name, "codes": _coded(values)})
    levels = KNEE * np.sinh(STEP * np.arange(-STEPS, STEPS + 1))
    return {"rate": rate, "first": wanted.start, "levels": levels.tolist(), "traces": traces}


def _leads(
    analysis: Analysis, recording: Readable, rows: list[int], wanted: range, rate: int
) -> tuple[Floats, Floats]:
    """The `wanted` samples of the rows without their drift, and of their fetal signal."""
    fs, begin = recording.fs, wanted.start / rate
    leads, left = np.full((2, len(rows), len(wanted)), np.nan)
    for span in spans(len(wanted) / rate, PIECE, 0):
        first = max(round((begin + span.start - MARGIN) * fs), 0)
        length = span.stop - span.start + 2 * MARGIN
        excerpt = opened(recording).samples.read(first, first + round(length * fs))[rows]
        made = [np.array([views.without_wander(lead, fs) for lead in excerpt.astype(np.float64)])]
        with suppress(ValueError):  # every lead is missing here, so the fetal signal is too
            parts = fetal_signal.separated(analysis, recording, rows, first, length)
            values, units = fetal_signal.less_the_mother(*parts)
            made.append(values * units[:, None])
        own = span.own(rate)
        for whole, piece in zip((leads, left), made, strict=False):
            whole[:, own] = [resample(lead, fs, rate, wanted[own], first) for lead in piece]
    return leads, left


def _sum(left: Floats, beats: Floats, rate: int) -> Floats:
    """Piece by piece, since the fetus turns."""
    total = np.empty(left.shape[1])
    for span in spans(left.shape[1] / rate, PIECE, 1.0):
        nearest = beats[np.argsort(np.abs(beats - (span.start + span.stop) / 2))[:PATTERN_BEATS]]
        pattern = fetal_signal.pattern_of(left, nearest, rate)
        read, own = span.samples(rate), span.own(rate)
        piece = fetal_signal.best_sum(left[:, read], pattern, rate)
        total[own] = piece[own.start - read.start : own.stop - read.start]
    return total


def _scale(values: Floats, rate: int) -> float:
    """Divides a trace, in place, by the height of its usual peak, and gives that."""
    values[~np.isfinite(values)] = np.nan
    peaks = np.fmax.reduceat(np.abs(values), np.arange(0, len(values), round(USUAL_WINDOW * rate)))
    peak = float(np.quantile(peaks[peaks > 0], 0.5)) if (peaks > 0).any() else 1.0
    np.clip(values, -1e6 * peak, 1e6 * peak, out=values)
    values /= peak
    return peak


def _coded(values: Floats) -> str:
    steps = np.rint(np.arcsinh(np.clip(values, -HIGHEST, HIGHEST) / KNEE) / STEP)
    return base64.b64encode(np.nan_to_num(steps + STEPS, nan=LOST).astype(np.uint8).data).decode()
