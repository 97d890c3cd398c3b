"""Periodic component analysis, for the waveform and for the beats.

The detector is section 3.2 of Mousavian, Shamsollahi and Fatemizadeh (2020).
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import signal

from fecg import _unmixing as unmixing
from fecg._base.checks import checked_times, number
from fecg._base.detection import Detection
from fecg._base.typing import Floats, Indices
from fecg._results.extraction import Extraction
from fecg._samples import Readable, joined_beats
from fecg._signal import (
    FS,
    Call,
    KnownBeats,
    judged,
    map_minutes,
    maternal_marks,
    run,
    unjudged,
    vertices,
)
from fecg._unmixing import Block, Sources, map_blocks
from fecg.separation import periodic_components, separate_by_beats

QRS_BAND = (12.0, 60.0)  # Hz; under the Nyquist frequency of the lowest rate
SEARCH_FS = 500  # Hz; a faster recording is thinned to between this and twice this
FEWEST_BEATS = 6  # of a rhythm
STEADY_CHANGE = 0.02  # s; an interval this near the last one is part of a rhythm
QRS_REACH = 0.025  # s on each side of a fetal beat
REFRACTORY = 0.27  # s; 220 bpm
LEAST_HEIGHT = 0.3  # of the usual peak; a lower one only fills the space between two beats
LONGEST_INTERVAL = 0.55  # s; the paper's 0.5 would turn away a normal rate of 110 to 120 bpm
SEMI_PERIODIC = 0.5  # of the intervals are steady; the paper gives no figure, and noise has 0.15


class Steps(NamedTuple):
    """Where the detector can depart from its paper. Each is False as published."""

    verdict: bool
    default_mother: bool  # take her beats from the default detector
    subtract_mother: bool  # with the default extractor, from each component
    steadiest: bool  # take the steadiest component, and not the first that is semi-periodic
    refine: bool  # by πCA on the beats themselves, and a matched filter


PAPER_OPTIONS = {"longest_interval": 0.5}
IMPROVED = Steps._make(True for _ in Steps._fields)
PUBLISHED = Steps._make(False for _ in Steps._fields)


def extract(call: Call) -> Extraction:
    """Back-projects the components, of "pica" or of "ica", that repeat with each heart's beats."""

    def model(sources: Sources) -> tuple[Floats, Floats]:
        parts, rows = sources.components, sources.fetal
        return parts.mixing[:, rows] * sources.gains @ parts.sources[rows], sources.mother()

    return unmixing.unmix(model, call, known_beats(call), call.method)


def known_beats(call: Call) -> KnownBeats:
    """The beats that sort the sources, of a recording that has leads to unmix."""
    unmixing.require_leads(call.recording, call.method)
    fetal, maternal = call.given()
    if not call.published or (fetal is not None and maternal is not None):
        return call.beats()
    paper: Any = PAPER_OPTIONS | {"published": True, "maternal_times": maternal}
    return call.beats(detect(call.recording, threads=call.threads, **paper))


def detect(
    recording: Readable,
    *,
    threads: int,
    maternal_times: ArrayLike | None = None,
    longest_interval: float = LONGEST_INTERVAL,
    published: bool = False,
) -> Detection:
    """Looks for a fast, steady rhythm in the components that repeat least with the mother.

    A component counts as fetal only if its median interval is under `longest_interval` seconds.
    """
    unmixing.require_leads(recording, "pica")
    longest = number("longest_interval", longest_interval, REFRACTORY, 2, "s")
    steps = PUBLISHED if published else IMPROVED
    if maternal_times is not None:
        maternal = checked_times(maternal_times, "maternal_times", recording.duration)
    elif steps.default_mother:
        maternal = run(recording, threads).maternal_times
    else:  # by a threshold on the energy of her QRS; the paper asks only for a common peak detector
        found = map_minutes(lambda block, _: (block.span, maternal_marks(block) / FS), recording, 1)
        maternal = joined_beats((span, times + span.origin) for span, times in found)
    step = max(1, int(recording.fs // SEARCH_FS))
    fs = recording.fs / step

    def search(block: Block) -> Floats:
        skipped = -block.first % step
        signals = unmixing.cleaned(block, QRS_BAND)[:, skipped::step]
        hers = block.local(maternal) - skipped / block.fs
        hers = hers[(hers >= 0) & (hers <= signals.shape[1] / fs)]
        return _fetal_beats(signals, fs, hers, longest, steps) + (block.first + skipped) / block.fs

    times = joined_beats(map_blocks(search, recording, unmixing.BLOCK_LENGTH[published], threads))
    beats = Detection(times, np.ones(len(times)), maternal)
    return judged(recording, beats, threads) if steps.verdict else unjudged(recording, beats)


def _fetal_beats(
    signals: Floats, fs: float, maternal: Floats, longest: float, steps: Steps
) -> Floats:
    """The beats of a component with a fast, steady rhythm, looking from the least maternal."""
    sources = periodic_components(signals, fs, maternal, rank=unmixing.MOST_SOURCES).sources
    if len(sources) == 0:
        return np.empty(0)
    if steps.subtract_mother:  # four leads cannot hold both hearts apart
        sources -= separate_by_beats(sources, fs, fetal_times=(), maternal_times=maternal)[1]
    window = np.hanning(2 * round(QRS_REACH * fs) + 1)
    guesses = [_peaks(np.sqrt(np.convolve(own**2, window, "same")), fs) for own in sources[::-1]]
    scores = np.array([_steadiness(times, longest) for times in guesses])
    scores = scores if steps.steadiest else scores >= SEMI_PERIODIC
    if not scores.any():
        return np.empty(0)
    times = guesses[best := int(scores.argmax())]
    if not steps.refine:
        times = _r_peaks(sources[::-1][best], times, fs)
    for _ in range(2 if steps.refine else 0):
        source = periodic_components(sources, fs, times).sources[0]
        qrs = source[_around(source, times, fs)].sum(0) / max(len(times), 1)
        times = _peaks(np.correlate(source, qrs, "same"), fs)
    return times if _steadiness(times, longest) else np.empty(0)


def _r_peaks(source: Floats, times: Floats, fs: float) -> Floats:
    """Each beat moved to its tallest wave. A peak of energy strays too far for a penalty on it."""
    around = _around(source, times, fs)
    beats = source[around]
    sign = 1 if beats.max(1).sum() > -beats.min(1).sum() else -1
    return vertices(sign * source, around[np.arange(len(times)), (sign * beats).argmax(1)]) / fs


def _around(source: Floats, times: Floats, fs: float) -> Indices:
    """(beats, samples): where each QRS lies."""
    reach, marks = round(QRS_REACH * fs), np.rint(times * fs).astype(np.int64)
    return np.asarray(marks[:, None] + np.arange(-reach, reach + 1)).clip(0, len(source) - 1)


def _peaks(curve: Floats, fs: float) -> Floats:
    """The times of the curve's tall peaks, finer than a sample."""
    at = signal.find_peaks(curve, distance=REFRACTORY * fs)[0]
    if len(at):
        at = at[curve[at] > LEAST_HEIGHT * np.quantile(curve[at], 0.7)]
    before, after = curve[at] - curve[at - 1], curve[at] - curve[at + 1]
    return np.asarray((at + (before - after) / (2 * (before + after) + 1e-300)) / fs)


def _steadiness(times: Floats, longest: float) -> float:
    """The share of intervals that are close to the last; 0 if they are too long for a fetus."""
    intervals = np.diff(times)
    if len(times) < FEWEST_BEATS or np.median(intervals) >= longest:
        return 0.0
    return float(np.mean(np.abs(np.diff(intervals)) <= STEADY_CHANGE))
