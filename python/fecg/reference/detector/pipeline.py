"""From a recording, window by window, to its beats, on the path of one plain fetus."""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fecg._base.checks import number
from fecg._base.detection import LONGEST_FETAL_INTERVAL, Gap
from fecg._base.input import usable_recording
from fecg._base.recording import Leads, Recording
from fecg._base.typing import Floats
from fecg._core import detector
from fecg._results.analysis import Analysis
from fecg.reference.detector import conditioning
from fecg.reference.detector.maternal_band import MaternalBand, maternal_band
from fecg.reference.detector.mother import Mother, find_mother, mean_qrs
from fecg.reference.detector.search import Train, follow, search
from fecg.reference.detector.separation import Separation
from fecg.reference.detector.timebase import CELL, RATE

CORE = 60 * RATE  # samples of a window that are its own
OVERLAP = 4 * RATE  # samples on each side of them
MOST_CHEST = 4  # leads
DEFAULT_MIN_CONFIDENCE = detector.DEFAULT_MIN_CONFIDENCE
SEAM = 0.1 * RATE  # samples within which two windows mean the same beat
CLEARANCE = 0.1  # s between a gap and the beats beside it, or a quarter of their interval
WORTH_REFIT = 40.0  # support under which no refit brings a rhythm up


class JudgedBeat(NamedTuple):
    time: float
    confidence: float
    follows: bool  # whether it is sure to be the next beat after the one listed before it
    is_fetal: bool


@dataclass(frozen=True)
class Stages:
    """What each stage gave. Times are working samples from the start of the window."""

    band: MaternalBand
    mother: Mother
    separation: Separation
    train: Train
    beats: list[JudgedBeat]
    is_mother: bool  # whether the train is the mother's own
    reason: str  # why a beat of the train may go unreported


def analyze_window(leads: conditioning.Conditioned) -> Stages:
    """Reads the window, and reads it again if the two hearts were taken for each other."""
    band = maternal_band(leads)
    found = _read(leads, band, find_mother(leads, band))
    if not found.is_mother:
        return found
    beats = found.train.beats
    return _read(leads, band, Mother(beats.time[beats.chance >= 0.5]))


def _read(leads: conditioning.Conditioned, band: MaternalBand, mother: Mother) -> Stages:
    separation = Separation(leads, band, mother)
    train = search(separation.residual)
    if train.merit(separation.residual) > WORTH_REFIT:
        separation.refit(train.beats)
    train = follow(separation.residual, train)
    beats, is_mother, reason = detector.judge(
        *train.for_core(),
        mother.times,
        separation.residual.raw,
        separation.residual.weighted,
        separation.mean_of(train.beats),
        mean_qrs(leads.signal[: leads.abdominal], band, mother.normal),
        band.chest_is_sound,
    )
    judged = list(map(JudgedBeat._make, beats))
    return Stages(band, mother, separation, train, judged, is_mother, reason)


def analyze(
    data: Recording | ArrayLike,
    fs: float | None = None,
    *,
    leads: Leads | None = None,
    min_confidence: float = DEFAULT_MIN_CONFIDENCE,
) -> Analysis:
    """The reference of `fecg.analyze` with its default method, in float64 and on one thread.

    It follows one plain fetus. Unlike the core it does not search again where the fetus was lost,
    or beneath another source.
    """
    recording = usable_recording(data, fs, leads)
    min_confidence = number("min_confidence", min_confidence, 0, 1)
    abdominal = recording.indices("abdominal")
    rows = abdominal + recording.indices("chest")[:MOST_CHEST]
    channels = [recording.signals[row] for row in rows]
    resampler = conditioning.Resampler(recording.fs)
    length = math.ceil(len(channels[0]) / resampler.step - 1e-6)

    beats: list[JudgedBeat] = []
    maternal: list[float] = []
    quality, reasons, cores = [], [], _plan_cores(length)
    for core in cores:
        span = range(max(0, core.start - OVERLAP), min(length, core.stop + OVERLAP))
        conditioned = conditioning.condition(channels, len(abdominal), resampler, span)
        found = analyze_window(conditioned)
        first = beats[-1].time + SEAM if beats else 0
        fetal = [beat._replace(time=beat.time + span.start) for beat in found.beats]
        beats += [b for b in fetal if max(first, core.start - SEAM) <= b.time < core.stop]
        first = max(maternal[-1] + SEAM if maternal else 0, core.start - SEAM)
        maternal += [t for t in found.mother.times + span.start if first <= t < core.stop]
        in_order = np.argsort(conditioned.origin[: len(abdominal)])
        quality.append(_each_second(found.band.quality[in_order], core, span))
        reasons.append(found.reason)

    times, confidence, follows, is_fetal = np.reshape(beats, (-1, 4)).T
    kept = np.flatnonzero(
        is_fetal * (confidence >= min_confidence) * (times / RATE < recording.duration)
    )
    edges = np.r_[-CLEARANCE, times[kept] / RATE, recording.duration + CLEARANCE]
    broken = np.diff(edges) > (LONGEST_FETAL_INTERVAL if len(kept) else 0)
    broken[1:-1] |= (np.diff(kept) > 1) | (follows[kept[1:]] == 0)
    clear = np.minimum(CLEARANCE, np.diff(edges)[broken] / 4)
    starts, stops = edges[:-1][broken] + clear, edges[1:][broken] - clear
    windows = np.searchsorted([core.stop for core in cores], (starts + stops) / 2 * RATE)
    return Analysis(
        fetal_times=edges[1:-1],
        confidence=confidence[kept],
        maternal_times=np.array([t / RATE for t in maternal if t / RATE < recording.duration]),
        gaps=tuple(map(Gap, starts.tolist(), stops.tolist(), [reasons[w] for w in windows])),
        lead_quality=np.hstack(quality),
        leads_used=tuple(recording.names[row] for row in abdominal),
        fs=recording.fs,
        samples=len(channels[0]),
        method="auto",
        options={}
        if min_confidence == DEFAULT_MIN_CONFIDENCE
        else {"min_confidence": min_confidence},
    )


def _plan_cores(length: int) -> list[range]:
    """Whole seconds, and as equal as can be."""
    count = max(1, (length + CORE * 3 // 4) // CORE)
    borders = [length * i // count // RATE * RATE for i in range(count)]
    return [range(*ends) for ends in pairwise([*borders, length])]


def _each_second(quality: Floats, core: range, span: range) -> Floats:
    """The mean over the cells that touch each second of the window's core."""
    starts = np.array(core[::RATE]) - span.start
    first, last = starts // CELL, (np.minimum(starts + RATE, len(span)) - 1) // CELL
    cells = np.arange(quality.shape[1])[:, None]
    means: Floats = quality @ (((cells >= first) & (cells <= last)) / (last - first + 1))
    return means
