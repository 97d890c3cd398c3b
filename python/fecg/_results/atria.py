"""Prepares a stretch of a recording for the search for P waves."""

from __future__ import annotations

import math

import numpy as np

from fecg._base.checks import number
from fecg._base.typing import Floats
from fecg._results.analysis import Analysis
from fecg._results.leads import best_rows
from fecg._samples import Readable, local, opened
from fecg._signal import bridge, remove_mains, resample
from fecg.measures import ATRIA_FS, Atria, atria_of
from fecg.separation import separate_by_beats

LONGEST, LEAST_BEATS = 60.0, 16  # s, in which a fetus seldom turns; and beats
SLOW, SLOW_WEIGHT = 0.6, 3.0  # s; time in longer intervals counts this much more in the choice
MOST_MISSING = 0.05  # of a lead's samples


def atria(analysis: Analysis, recording: Readable, start: float | None) -> Atria:
    """See `Analysis.atria`."""
    rows = best_rows(analysis, recording)
    if start is None:
        start, stop = _most_telling(analysis)
    else:
        start = number("start", start, 0, analysis.duration, "s")
        stop = float(_stops(analysis, np.array([start]))[0])
    fetal = local(analysis.fetal_times, start, length := stop - start - 2 / ATRIA_FS)
    maternal = local(analysis.maternal_times, start, length)
    if analysis.twin is not None:
        return Atria(start=start, stop=stop, reason="the P waves of twins cannot be told apart")
    if len(fetal) < LEAST_BEATS:
        return Atria(start=start, stop=stop, reason=f"needs {LEAST_BEATS} beats without a gap")
    if not len(leads := _leads(recording, rows, start, stop)):
        return Atria(start=start, stop=stop, reason="needs a lead with few missing samples")
    _, mother = separate_by_beats(leads, ATRIA_FS, fetal_times=fetal, maternal_times=maternal)
    return atria_of(leads - mother, fetal, maternal, start)


def _most_telling(analysis: Analysis) -> tuple[float, float]:
    """The stretch with most beats seen. A slow one counts more, since it may be a block."""
    times, intervals = analysis.fetal_times, np.nan_to_num(analysis.fetal_intervals())
    if len(times) < 2:
        return 0.0, min(LONGEST, analysis.duration)
    worth = intervals * analysis.confidence[1:] * np.where(intervals > SLOW, SLOW_WEIGHT, 1)
    starts = np.maximum(times, 0)
    stops = _stops(analysis, starts)
    before, through = np.interp([starts, stops], times, np.r_[0, worth.cumsum()])
    best = (through - before).argmax()
    return float(starts[best]), float(stops[best])


def _stops(analysis: Analysis, starts: Floats) -> Floats:
    """A minute after each start, or where the next gap begins."""
    begins, ends = np.array([*(gap[:2] for gap in analysis.gaps), (analysis.duration, math.inf)]).T
    return np.asarray(np.clip(begins[ends.searchsorted(starts, "right")], starts, starts + LONGEST))


def _leads(recording: Readable, rows: list[int], start: float, stop: float) -> Floats:
    """Those that are nearly whole, without mains hum, at the rate of the search."""
    fs, leads = recording.fs, []
    first, wanted = int(start * fs), range(round(start * ATRIA_FS), round(stop * ATRIA_FS))
    for lead in opened(recording).samples.read(first, math.ceil(stop * fs))[rows]:
        values, _, gaps = bridge(lead, fs)
        if np.diff(gaps).sum() < MOST_MISSING * len(lead):
            remove_mains(values[None], fs)
            leads.append(resample(values, fs, ATRIA_FS, wanted, first))
    return np.array(leads)
