"""Niknazar, Rivet and Jutten (2013): cancel the mother with a CP model of her stacked beats, and
search the residue for peaks. docs/methods/cp.md lists the departures from the paper."""

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fecg import _core
from fecg._base.checks import whole_number
from fecg._base.detection import Detection, locking
from fecg._base.notes import RESIDUE, TOO_FEW, Note
from fecg._base.typing import Floats, Indices
from fecg._results.extraction import Extraction, extraction_of
from fecg._samples import Readable, Span, distinct, join
from fecg._signal import (
    FS,
    Call,
    Minute,
    Plan,
    band_pass,
    judged,
    level,
    map_minutes,
    maternal_marks,
    remove_mains,
    unjudged,
    vertices,
)
from fecg.tensor import RANK, windows

MAX_RANK = 32  # far past where the model starts to take in the fetus
BEATS_PER_COMPONENT = 3  # with fewer, a component would fit single beats, fetus and all
MAX_ITERATIONS, TOLERANCE = 50, 1e-5  # later iterations move the model by less than the noise
FETAL_BAND = (10.0, 70.0)  # Hz
BASELINE_CUTOFF = 1.0  # Hz; wander under it would use up the components
FETAL_INTERVALS = (0.27, 0.9)  # s; 220 to 67 bpm
STEP = 8  # samples in one of an energy envelope
ENERGY_REACH, KNEE = 2, 0.5  # steps each side, a fetal QRS; and typical peaks squared
LOST_LEAD = 2.0  # s; over a longer hole in the chosen lead, another stands in
SAME_BEAT = 0.05  # s; the peaks of one QRS in two leads are closer
STEADY_CHANGE = 0.02  # s; an interval this near the last one is part of a rhythm
MOST_LOCK = 0.8  # of peaks that come once or twice in every one of her cycles, at one phase

Decomposition = tuple[Floats, list[Floats]]  # the weights and the three factors


class Steps(NamedTuple):
    """Where the method can depart from its paper."""

    verdict: bool
    mend_leads: bool  # leave out swamped stretches, and let the model and other leads fill holes
    search_reach: float  # fetal periods on each side of a peak
    least_peak: float  # of the median peak
    avoid_mother: bool  # pass over a lead whose peaks follow her


PLAN = Plan(own_beats=True, residue=True)
PAPER_OPTIONS = {"rank": 2}
PUBLISHED = Steps(False, False, 0.5, 0.0, False)
# An interval can shorten to 0.7 periods or grow to twice that; a low peak only fills a long one.
IMPROVED = Steps(True, True, 0.7, 0.3, True)


def detect(
    recording: Readable, *, threads: int, rank: int = RANK, published: bool = False
) -> Detection:
    return _beats(recording, rank, PUBLISHED if published else IMPROVED, threads)


def _beats(
    recording: Readable, rank: int, steps: Steps, threads: int, call: Call | None = None
) -> Detection:
    """For a `call` of `extract`, it spares memory and starts from any beats given as hers."""
    hers = call.given()[1] if call else None
    rank = whole_number("rank", rank, 1, MAX_RANK)

    def detect_in(block: Minute, _: int) -> tuple[Span, Floats, Floats]:
        if hers is None:
            maternal = maternal_marks(block, windowed=True)
        else:
            maternal = _marks_within(block.span, hers, FS)
        remove_mains(block.signals, FS)
        residue = band_pass(block.signals, FS, *FETAL_BAND, out=block.scratch)
        level(block.blank(residue), FS)
        estimate = _maternal_ecg(residue, block, maternal, FS, rank, steps)
        for lead, own in zip(residue, estimate, strict=True):
            lead -= own
        level(residue, FS)
        return block.span, _fetal_peaks(residue, block, maternal, steps) / FS, maternal / FS

    skip, sparing = steps.mend_leads, call is not None
    found = join(map_minutes(detect_in, recording, threads, skip_swamped=skip, sparing=sparing))
    return judged(recording, found, threads) if steps.verdict else unjudged(recording, found)


def extract(call: Call, *, rank: int = RANK) -> Extraction:
    """The maternal estimate, and as `fetal` the residue: the input less that estimate."""
    recording, threads = call.recording, call.threads
    fs, steps = recording.fs, PUBLISHED if call.published else IMPROVED
    beats = call.beats(_beats(recording, rank, steps, threads, call))
    hers, rows = beats.maternal_times, recording.indices("abdominal")
    maternal, residue = (np.empty((len(rows), recording.signals.shape[1])) for _ in range(2))

    def cancel_in(block: Minute, _: int) -> None:
        leads = band_pass(block.signals, fs, BASELINE_CUTOFF, math.inf, out=block.signals)
        peaks, marks = level(block.blank(leads), fs), _marks_within(block.span, hers, fs)
        own, first = block.span.own(fs), block.span.samples(fs).start
        for lead, estimate in enumerate(_maternal_ecg(leads, block, marks, fs, rank, steps)):
            with np.errstate(over="ignore", invalid="ignore"):
                mixture = recording.signals[rows[lead], own].astype(np.float64, copy=False)
                out = maternal[lead, own]
                np.multiply(estimate[own.start - first : own.stop - first], peaks[lead], out=out)
                out *= block.scales[lead]
                out[~np.isfinite(mixture)] = np.nan
                np.subtract(mixture, out, out=residue[lead, own])

    list(map_minutes(cancel_in, recording, threads, fs=fs, sparing=True))
    notes = [Note(RESIDUE)] + [Note(TOO_FEW)] * (len(hers) < BEATS_PER_COMPONENT)
    return extraction_of(call, beats, fetal=residue, maternal=maternal, _notes=tuple(notes))


def _marks_within(span: Span, times: Floats, fs: float) -> Indices:
    inside = times[slice(*np.searchsorted(times, [span.origin, span.end]))]
    return np.asarray(np.rint(inside * fs) - span.samples(fs).start, np.int64)


def _maternal_ecg(
    leads: Floats, block: Minute, marks: Indices, fs: float, rank: int, steps: Steps
) -> Iterator[Floats]:
    """Stack, decompose and reconstruct, a lead at a time. The holes are zero, in and out."""
    count, samples = leads.shape
    if len(marks) < BEATS_PER_COMPONENT:
        return (np.zeros(samples) for _ in range(count))
    rank = min(rank, len(marks) // BEATS_PER_COMPONENT)
    starts, length = windows(marks, fs)
    rng = np.random.default_rng(0)
    factors = [rng.standard_normal((rank, size)) for size in (count, len(starts), length)]

    def fitted(signals: Iterable[Floats], start: list[Floats], svd: bool) -> Decomposition:
        tensor = np.empty((count, len(starts), length), np.float32)  # for twice the speed
        for row, lead in enumerate(signals):
            tensor[row] = _core.tensor.beat_tensor(lead[None], starts, length)[0]
        return _core.tensor.cp_als(tensor, start, svd, MAX_ITERATIONS, TOLERANCE)[:2]

    def estimates(model: Decomposition) -> Iterator[Floats]:
        weights, (a, b, c) = model
        for gains in (weights[:, None] * a).T:
            yield _core.tensor.reconstruct([gains[:, None], b, c], starts, samples)[0]

    def patched(signals: Iterable[Floats], others: Iterable[Floats]) -> Iterator[Floats]:
        """With the others in the holes."""
        for row, (lead, other) in enumerate(zip(signals, others, strict=True)):
            if spans := [at for own, at in block.holes if own == row]:
                lead = lead.copy()
            for at in spans:
                lead[at] = other[at]
            yield lead

    model = fitted(leads, factors, svd=True)
    # A beat's amplitudes are shared by all leads, so zeros in one would shrink it in the others.
    partial = any(length < at.stop - at.start < samples for _, at in block.holes)
    for _ in range(2 if partial and steps.mend_leads else 0):
        model = fitted(patched(leads, estimates(model)), model[1], svd=False)
    return patched(estimates(model), np.broadcast_to(0.0, (count, samples)))


def _fetal_peaks(residue: Floats, block: Minute, maternal: Indices, steps: Steps) -> Floats:
    """Positions of the steadiest peaks that any lead has, of either sign."""
    shortest, longest = (round(interval * FS / STEP) for interval in FETAL_INTERVALS)
    trains = []
    for row, lead in enumerate(residue):
        energy = _core.tensor.energy(lead[None], STEP, ENERGY_REACH, KNEE)
        reach = round(steps.search_reach * STEP * _core.tensor.period(energy, shortest, longest))
        trains += [(row, _core.tensor.peak_search(lead, reach, sign)) for sign in (1.0, -1.0)]
    trains.sort(key=lambda train: -_steadiness(train[1]))
    most = MOST_LOCK if steps.avoid_mother else math.inf
    free = (train for train in trains if locking(train[1], maternal, 2) <= most)
    row, peaks = next(free, trains[0])
    positions = _tall_vertices(residue[row], peaks, steps.least_peak)

    lost = [at for lead, at in block.holes if lead == row and at.stop - at.start > LOST_LEAD * FS]
    others = (train for train in free if train[0] != row)
    if steps.mend_leads and lost and (other := next(others, None)):
        spare = _tall_vertices(residue[other[0]], other[1], steps.least_peak)
        offsets = (positions[:, None] - spare).ravel()
        if len(offsets := offsets[np.abs(offsets) < SAME_BEAT * FS]):
            spare += np.median(offsets)  # to the same point of the QRS
        patches = [spare[(spare >= hole.start) & (spare < hole.stop)] for hole in lost]
        positions = np.sort(np.concatenate([positions, *patches]))
    return np.asarray(positions[distinct(positions / FS)])


def _tall_vertices(lead: Floats, peaks: Indices, least: float) -> Floats:
    heights = np.abs(lead[peaks])
    typical = np.sort(heights)[len(peaks) // 2] if len(peaks) else 0
    return vertices(lead, peaks[heights > least * typical])


def _steadiness(peaks: Indices) -> float:
    """How many intervals match the one before, each counting for more the closer it does."""
    changes = np.abs(peaks[2:] - 2 * peaks[1:-1] + peaks[:-2])
    return float(np.maximum(2 * STEADY_CHANGE * FS - changes, 0).sum())
