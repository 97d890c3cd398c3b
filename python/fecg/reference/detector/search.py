"""Finds the best rhythm in a residual, be it a fetus or not, from guesses that know no shape."""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from fecg._base.typing import Floats
from fecg._core import detector
from fecg.reference.detector.evidence import list_matches, match_beats, measure_gain, weigh
from fecg.reference.detector.labels import doubt_pauses, labels_of, timing_of
from fecg.reference.detector.mean_beat import centre_of, mean_beat
from fecg.reference.detector.prior import (
    BLIND_PRIOR,
    IntervalPrior,
    Tally,
    fetal_prior,
    gain_of,
    open_mind,
)
from fecg.reference.detector.residual import Residual
from fecg.reference.detector.timebase import BLOCK, RATE, distance_to
from fecg.reference.detector.tracker import NO_BEATS, SAME_BEAT, TrackedBeats, track
from fecg.reference.detector.vector import correlate, find_peaks, principal_axes, quantile

PLAIN_SUPPORT = 4.5 / RATE  # a sample: past it, no other start is tried
FINALISTS = 2  # starts that are refined further
FINAL_ROUNDS = 3
FAINT = 2.5  # strength that guesses in noise stay under
NO_SHAPE, ROUGH_NO_SHAPE = 1.2, 1.5  # strength of a guess that learnt nothing
SOMETHING = 1.0  # merit from which all that follows is tracked in full
OUTSCORED = 7.0  # log-odds behind its rivals at which a coherent guess is dropped
ODD_ROUND = 1  # the final round in which an odd rhythm is looked for
MORE_ROUNDS = 6  # for the best, while its merit grows...
GROWING, TRACE = 1.1, 10.0  # ...by this factor, and is past this
ROUGH_LEAPS = 0.005
MOST_LESSONS = 4  # times that the steps are learnt from one set of candidates
LEARNT = 2.0  # gain in log-likelihood under which that stops
ODD_SHOWS = 2.0  # strength under which only a regular rhythm can be followed
MISPLACED = 0.08  # share of its beats from which another rhythm is tried
ODD_LUCK = 8.0  # log-odds that an odd rhythm must gain over the one in hand
WAVELET_FREQUENCY = 35.0  # Hz
WAVELET_WIDTH = 0.009  # s, the deviation of its Gaussian envelope
_TIMES = np.arange(-6, 7) / RATE  # of a generic fetal QRS, whose real part is even
WAVELET = np.exp(-0.5 * (_TIMES / WAVELET_WIDTH) ** 2 + 2j * np.pi * WAVELET_FREQUENCY * _TIMES)
SURE_OF_BEAT = 384  # samples (1.5 s) that hold a beat at any rate
TALL = 5.0  # standard deviations to which taller beats are scaled down


class Train(NamedTuple):
    beats: TrackedBeats = NO_BEATS
    strength: float = 0.0  # the beats' typical height, in standard deviations of the noise
    tally: Tally = Tally()
    prior: IntervalPrior = fetal_prior(0, Tally())
    score: float = 0.0  # the log-likelihood ratio of this rhythm against none

    def for_core(self) -> tuple[Floats, float, float]:
        """The train as the core's verdict takes it."""
        columns = [*vars(self.beats).values()][:6]
        columns += [timing_of(self.beats, self.prior), labels_of(self.beats)]
        return np.column_stack(columns), self.strength, self.prior.spread

    def merit(self, residual: Residual) -> float:
        return detector.merit(*self.for_core(), residual.maternal_times)


def search(residual: Residual) -> Train:
    """Finds a rhythm from nothing."""
    found: list[Train] = []
    best, channels = -math.inf, len(residual.raw)
    merit = partial(Train.merit, residual=residual)

    def is_slight(*trains: Train) -> bool:
        return channels > 1 and all(merit(train) < SOMETHING for train in trains)

    for index, candidates in enumerate(starts(residual)):
        is_rough = is_slight(*found)
        prior = _roughly(BLIND_PRIOR, index == 0) if is_rough else BLIND_PRIOR
        guess, score, _ = track(prior, residual.length, *candidates)
        if is_rough and index > channels:  # the coherent guesses, whose scores can be compared
            best = max(best, score)
            guess = NO_BEATS if score < best - OUTSCORED else guess
        train = _refine(residual, Train(guess), is_rough=is_rough)
        if merit(train) > PLAIN_SUPPORT * residual.length:
            return train
        found.append(train)
    finalists = sorted(found, key=merit, reverse=True)[:FINALISTS]
    for count in range(FINAL_ROUNDS):
        seeks_odd = count == ODD_ROUND
        finalists = [_refine(residual, t, is_slight(t), seeks_odd) for t in finalists]
    # A faint rhythm spreads from where it was first seen, as its template clears.
    train = max(finalists, key=merit)
    for _ in range(MORE_ROUNDS if merit(train) >= TRACE else 0):
        last, train = train, max(train, _refine(residual, train), key=merit)
        if merit(train) <= GROWING * merit(last):
            break
    return train


def _roughly(prior: IntervalPrior, is_first: bool = False) -> IntervalPrior:
    """For the many guesses of several channels. The first is meant for plain beats at any rate."""
    if prior.succession:
        prior = replace(prior, irregular=ROUGH_LEAPS)
    if is_first:
        return replace(prior, states=1, least_evidence=2)
    return replace(prior, succession=None, states=1, least_evidence=-1.5, longest=1.3 * RATE)


def follow(residual: Residual, guess: Train) -> Train:
    """Tracks the beats once more, letting their shape change over time."""
    memory = RATE * max(2, 120 * len(residual.raw) / (guess.strength + 0.1) ** 2)
    train = _refine(residual, guess, seeks_odd=True, memory=memory)
    beats = doubt_pauses(residual, train.beats, train.strength, train.prior)
    return train._replace(beats=_centre(residual, beats, 0))


def _refine(
    residual: Residual,
    last: Train,
    is_rough: bool = False,
    seeks_odd: bool = False,
    memory: float = math.inf,
) -> Train:
    """One round of learning the QRS from the beats and the beats from the QRS."""
    if len(last.beats) < 4:
        return Train()
    beats = _centre(residual, last.beats, 1)
    candidates = match_beats(residual, beats, memory)
    gain, strength = measure_gain(candidates, beats)
    if math.isinf(memory) and strength < (ROUGH_NO_SHAPE if is_rough else NO_SHAPE):
        return Train()
    weighed = residual.length, *weigh(candidates, gain)
    if is_rough and strength < FAINT:
        prior = fetal_prior(strength, last.tally)
        return Train(track(_roughly(prior), *weighed)[0], strength, last.tally, prior)

    def learnt(tally: Tally) -> Train:
        """Tracks under what the steps teach, until they teach no more."""
        for _ in range(MOST_LESSONS if seeks_odd else 1):
            prior = fetal_prior(strength, tally)
            beats, score, tally = track(prior, *weighed)
            if gain_of(fetal_prior(strength, tally), prior, tally) < LEARNT:
                break
        return Train(beats, strength, tally, prior, score)

    train = learnt(last.tally)
    if not seeks_odd or strength <= ODD_SHOWS:
        return train
    # A regular rhythm that is forced on an odd one leaves beats out, or makes some up.
    matches, beats = list_matches(candidates, gain), train.beats
    misplaced = (distance_to(beats.time, matches) > SAME_BEAT).sum() + (beats.evidence < 0).sum()
    if misplaced <= MISPLACED * len(beats):
        return train
    rival = learnt(_open_mind_on(matches))
    return rival if rival.score > train.score + ODD_LUCK else train


def _open_mind_on(matches: Floats) -> Tally:
    """Most intervals of most rhythms are on time."""
    times = list(matches[:1])
    for time in matches:
        if time > times[-1] + BLIND_PRIOR.shortest:
            times.append(time)
    return open_mind(quantile(np.diff(times), 0.5))


def _centre(residual: Residual, beats: TrackedBeats, tolerance: float) -> TrackedBeats:
    """Moves the beats to the centre of the QRS that they share, if over `tolerance` away."""
    offset = centre_of(mean_beat(residual.raw, residual.trust, BLOCK, beats.time, beats.weight))
    return replace(beats, time=beats.time + offset) if abs(offset) > tolerance else beats


class Blind(NamedTuple):
    """How the height of a peak, in standard deviations, becomes evidence."""

    floor: float
    gain: float
    threshold: float
    cap: float

    def candidates(self, x: Floats) -> tuple[Floats, Floats]:
        peaks, times, heights = find_peaks(x, self.floor)
        # On a very clean lead the P and T waves stand out too, so the tallest set the scale.
        tops = np.zeros(-(-len(x) // SURE_OF_BEAT))
        np.maximum.at(tops, peaks // SURE_OF_BEAT, x[peaks])
        scale = TALL / max(TALL, quantile(tops, 0.5))
        kept = scale * x[peaks] > self.floor
        times, heights = times[kept], scale * heights[kept]
        size = np.minimum(heights, self.cap) + 0.1 * np.minimum(heights, 3 * self.cap)
        return times, self.gain * (size - self.threshold)


ENVELOPE = Blind(1, 2.5, 1.9, 4.5)  # of a wavelet and its quadrature
COHERENT = Blind(0.3, 1.7, 1.1, 4)  # of one wavelet, sign and all


def starts(residual: Residual) -> Iterator[tuple[Floats, Floats]]:
    """The times and the evidence of each guess's candidates, the likeliest guess first."""
    parts = WAVELET.real, WAVELET.imag
    even, odd = (correlate(residual.weighted, taps / np.linalg.norm(taps)) for taps in parts)
    power, usual = (even**2 + odd**2).sum(axis=0), 2 * len(even)
    yield ENVELOPE.candidates(np.sqrt(power) - math.sqrt(usual - 1) + 1)

    loudest = np.clip(power / usual - 1.5, 0, 2) / (power + usual)
    axes = principal_axes(np.hstack([even, odd]), np.tile(loudest, 2))[1]
    even, odd = axes @ even, axes @ odd
    if len(axes) > 1:
        for envelope in np.hypot(even, odd):
            yield ENVELOPE.candidates(envelope)
    if len(residual.maternal_times) == 0:
        return  # without her no fetus is reported, so a faint one is not worth seeking
    for a, b in zip(even[:2], odd[:2], strict=True):
        for phase in (a, b, -a, -b):
            yield COHERENT.candidates(phase)
