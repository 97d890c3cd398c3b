"""From a recording, window by window, to its beats, on the path of one plain fetus."""

import math
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fecg._base.checks import number
from fecg._base.detection import LONGEST_FETAL_INTERVAL, Gap
from fecg._base.input import usable_recording
from fecg._base.recording import Leads, Recording
from fecg._base.typing import Array, Floats
from fecg._core import detector
from fecg._results.analysis import Analysis
from fecg.reference.detector.conditioning import Conditioned, condition
from fecg.reference.detector.maternal_band import MaternalBand, maternal_band
from fecg.reference.detector.mean_beat import beat_train, mean_beat
from fecg.reference.detector.mother import Mother, find_mother
from fecg.reference.detector.residual import Residual
from fecg.reference.detector.search import Train, follow, search
from fecg.reference.detector.separation import separate
from fecg.reference.detector.timebase import CELL, RATE

CORE = 60 * RATE  # samples of a window that are its own
OVERLAP = 4 * RATE  # samples on each side of them
MOST_CHEST = 4  # leads
SEAM = 0.1 * RATE  # samples within which two windows mean the same beat
CLEARANCE = 0.1  # s between a gap and the beats beside it, or a quarter of their interval
WORTH_REFIT = 40.0  # support under which no refit brings a rhythm up


class Stages(NamedTuple):
    """What each stage gave. Times are working samples from the start of the window."""

    band: MaternalBand
    mother: Mother
    residual: Residual
    train: Train
    beats: Floats  # each one's time and confidence, if it surely follows the last, and if fetal
    reason: str  # why a beat of the train may go unreported


def analyze_window(leads: Conditioned, swapped: Stages | None = None) -> Stages:
    """Reads the window, and reads it again if the two hearts were taken for each other."""
    band = swapped.band if swapped else maternal_band(leads)
    mother = Mother(swapped.train.beats.likely) if swapped else find_mother(leads, band)
    unmixed, weights, residual = separate(leads, band.trust, mother, 0, None)
    train = search(residual)
    if train.merit(residual) > WORTH_REFIT:
        mean = mean_beat(unmixed, band.trust, CELL, train.beats.time, train.beats.weight)
        fetus = beat_train(mean, train.beats.time, train.beats.weight, residual.length)
        unmixed, _, residual = separate(leads, band.trust, mother, fetus, weights)
    train = follow(residual, train)
    mean = mean_beat(unmixed, band.trust, CELL, train.beats.time, train.beats.weight)
    hers = mean_beat(leads.signal[: leads.abdominal], band.trust, CELL, mother.normal, 1)
    evidence = mother.times, residual.raw, residual.weighted, mean, hers, band.chest_is_sound
    beats, is_mother, reason = detector.judge(*(train.for_core() + evidence))
    found = Stages(band, mother, residual, train, np.reshape(beats, (-1, 4)), reason)
    return analyze_window(leads, found) if is_mother and not swapped else found


def analyze(
    data: Recording | ArrayLike,
    fs: float | None = None,
    *,
    leads: Leads | None = None,
    min_confidence: float = detector.DEFAULT_MIN_CONFIDENCE,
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
    length = math.ceil(len(channels[0]) / (recording.fs / RATE) - 1e-6)

    count = max(1, (length + CORE * 3 // 4) // CORE)  # of cores: whole seconds, as equal as can be
    borders = [*(length * i // count // RATE * RATE for i in range(count)), length]
    fetal, maternal, quality, reasons = [np.empty((0, 4))], [np.empty(0)], [], []
    for core in starmap(range, pairwise(borders)):
        span = range(max(0, core.start - OVERLAP), min(length, core.stop + OVERLAP))
        conditioned = condition(channels, len(abdominal), recording.fs, span)
        found = analyze_window(conditioned)
        found.beats[:, 0] += span.start
        fetal.append(found.beats[_are_new(found.beats[:, 0], fetal[-1][:, 0], core)])
        hers = found.mother.times + span.start
        maternal.append(hers[_are_new(hers, maternal[-1], core)])
        in_order = np.argsort(conditioned.origin[: len(abdominal)])
        quality.append(_each_second(found.band.quality[in_order], core, span))
        reasons.append(found.reason)

    times, confidence, follows, is_fetal = np.vstack(fetal).T
    hers = np.hstack(maternal) / RATE
    is_inside = times / RATE < recording.duration
    kept = np.flatnonzero(is_fetal * (confidence >= min_confidence) * is_inside)
    edges = np.r_[-CLEARANCE, times[kept] / RATE, recording.duration + CLEARANCE]
    broken = np.diff(edges) > (LONGEST_FETAL_INTERVAL if len(kept) else 0)
    broken[1:-1] |= (np.diff(kept) > 1) | (follows[kept[1:]] == 0)
    clear = np.minimum(CLEARANCE, np.diff(edges)[broken] / 4)
    starts, stops = edges[:-1][broken] + clear, edges[1:][broken] - clear
    windows = np.searchsorted(borders[1:], (starts + stops) / 2 * RATE)
    is_default = min_confidence == detector.DEFAULT_MIN_CONFIDENCE
    return Analysis(
        fetal_times=edges[1:-1],
        confidence=confidence[kept],
        maternal_times=hers[hers < recording.duration],
        gaps=tuple(map(Gap, starts.tolist(), stops.tolist(), [reasons[w] for w in windows])),
        lead_quality=np.hstack(quality),
        leads_used=tuple(recording.names[row] for row in abdominal),
        fs=recording.fs,
        samples=len(channels[0]),
        method="auto",
        options={} if is_default else {"min_confidence": min_confidence},
    )


def _are_new(times: Floats, known: Floats, core: range) -> Array:
    """Whether each beat lies in the window's core, and is not one that the last window gave."""
    first = max(known[-1] + SEAM if len(known) else 0, core.start - SEAM)
    return (first <= times) & (times < core.stop)


def _each_second(quality: Floats, core: range, span: range) -> Floats:
    """The mean over the cells that touch each second of the window's core."""
    starts = np.array(core[::RATE]) - span.start
    first, last = starts // CELL, (np.minimum(starts + RATE, len(span)) - 1) // CELL
    cells = np.arange(quality.shape[1])[:, None]
    means: Floats = quality @ (((cells >= first) & (cells <= last)) / (last - first + 1))
    return means
