"""Weighs every way of threading a rhythm through candidate beats, against there being none.

It is the forward-backward algorithm over states (beat, step that led to it), of which each
candidate keeps its likeliest few, and an opening state for a beat that follows none. One more state
stands for a lapse, in which no heart is seen. Candidates closer together than the shortest interval
cannot follow one another, so each such batch is worked out at once. Unlike the core, it gives up no
candidate for weighing little.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fecg._base.typing import Array, Floats, Indices
from fecg.reference.detector.prior import (
    ANY_INTERVAL,
    ODD_KINDS,
    ON_TIME,
    RATIOS,
    STEADY,
    IntervalPrior,
    Tally,
    student,
)
from fecg.reference.detector.timebase import RATE

STATES = 4  # that each candidate keeps; its opening state comes after them
SAME_BEAT = 0.04 * RATE  # candidates this near are the same beat
SMOOTHING = 0.55  # share of a small change of interval that is taken for jitter
ASTRAY = 0.25  # of a pattern's pace, by which a path's has left it
LEAST_CHANCE = 0.1  # of a beat worth listing
FREAK = 4.0  # evidence past this counts half, since an artefact may give it too
MOST_EVIDENCE = 25.0
LARGEST = 1e6  # weight at which all are scaled down
NEGLIGIBLE = 1e-5  # posterior that is not passed back
WORTH_COUNTING = 1e-3  # posterior of a step
TINY = 1e-300


@dataclass(frozen=True)
class TrackedBeats:
    """One entry a beat in every field."""

    time: Floats
    evidence: Floats  # log-likelihood ratio of its own waveform
    weight: Floats  # posterior of this very candidate
    chance: Floats  # posterior of a beat within SAME_BEAT
    unseen: Floats  # chance of a lapse or a beat since the last
    misfit: Floats  # squared deviations from the expected height
    pace: Floats  # the underlying interval; 0 after a lapse
    step: Indices  # that led to it

    def __len__(self) -> int:
        return len(self.time)

    @property
    def likely(self) -> Floats:
        """The times of those that are more likely there than not."""
        return self.time[self.chance >= 0.5]


NO_BEATS = replace(TrackedBeats(*np.empty((8, 0))), step=np.empty(0, np.int64))


def track(
    rhythm: IntervalPrior,
    length: int,
    times: Floats,
    evidence: Floats,
    misfit: Floats | float = 0.0,
    is_other: Array | bool = False,
) -> tuple[TrackedBeats, float, Tally]:
    """The likely beats among candidates, in order, that were sought in `length` samples.

    With them come the log-odds of there being such a rhythm at all, and its steps if it has kinds.
    """
    if not (kept := evidence >= rhythm.least_evidence).any():
        return NO_BEATS, 0.0, Tally()
    misfit, is_other = (np.broadcast_to(each, kept.shape)[kept] for each in (misfit, is_other))
    times, evidence = times[kept], evidence[kept]
    trusted = np.minimum(evidence, (evidence + FREAK) / 2) if rhythm.succession else evidence
    lattice = _Lattice(rhythm, length, times, is_other)
    lattice.forward(np.exp(np.clip(trusted, -MOST_EVIDENCE, MOST_EVIDENCE)))
    flow, lapsed = lattice.backward()
    posterior = flow.sum(axis=1)
    chosen, chance, unseen = _pick(times, posterior, lapsed, 0.9 * rhythm.shortest)
    state = flow[chosen].argmax(axis=1)
    own = chosen, state % STATES
    beats = TrackedBeats(
        times[chosen],
        evidence[chosen],
        posterior[chosen],
        chance,
        unseen,
        misfit[chosen],
        np.where(state < STATES, lattice.pace[:, 0][own], 0),
        np.where(state < STATES, lattice.step[own], STEADY),
    )
    return beats, lattice.score, lattice.tally(flow) if rhythm.succession else Tally()


class _Lattice:
    """A candidate has two rows of four ways on: on time from each state, and each odd kind."""

    def __init__(self, rhythm: IntervalPrior, length: int, times: Floats, is_other: Array) -> None:
        self.rhythm, self.length, self.times, self.is_other = rhythm, length, times, is_other
        count, self.score = len(times), 0.0
        # Candidates [oldest, newest) may come just before each one.
        self.oldest = np.searchsorted(times, times - rhythm.longest)
        self.newest = np.searchsorted(times, times - rhythm.shortest, "right")
        self.batches = [slice(0, int(np.searchsorted(self.newest, 0, "right")))]
        while (start := self.batches[-1].stop) < count:
            self.batches.append(slice(start, int(np.searchsorted(self.newest, start, "right"))))

        # Of each way: its length over the pace, the scale of that, and a second shape's chance.
        ways = np.array([1, rhythm.spread, 0])[:, None, None].repeat(STATES, axis=2)
        if kinds := rhythm.succession:
            ways[2] = kinds.other[-1]
            ways = np.hstack([ways, [[kinds.ratio], [kinds.spread], [kinds.other[:-1]]]])
        self.ratio, self.spread, other = ways
        self.shape = np.where(is_other[:, None, None], other, 1 - other)  # its chance, by each way
        self.weight = np.zeros((count, STATES + 1))
        self.lapsed = np.ones(count + 1)  # the weight of a lapse just before each candidate
        self.previous = np.zeros((count, STATES), np.int64)
        self.step = np.full((count, STATES), STEADY)
        self.pace = np.full((count, *self.ratio.shape), rhythm.longest)
        self.ways = np.zeros_like(self.pace)
        self.odd_from = np.zeros((count, STATES, ODD_KINDS))  # each state's share of each odd way
        # The shares of each state, lapse and opening that came by each way into it.
        self.by_way = np.zeros((count, STATES, STATES))
        self.change = np.zeros_like(self.by_way)  # from the length that each way expects
        self.from_previous = np.zeros((count, STATES, STATES + 1))
        self.from_stop = np.zeros((count, STATES))
        self.from_lapse = np.zeros(count)

    def forward(self, likelihood: Floats) -> None:
        rhythm, times = self.rhythm, self.times
        depth = max(STATES, int((self.newest - self.oldest).max()))
        before = self.newest[:, None] - 1 - np.arange(depth)
        possible = before >= self.oldest[:, None]
        before = np.maximum(before, 0)
        intervals = np.where(possible, times[:, None] - times[before], rhythm.longest)
        gains = np.dstack([possible * rhythm.width * likelihood[:, None]] * len(self.ratio))
        gains[..., 0] *= rhythm.usualness(intervals)
        is_early = times < rhythm.usual_high
        for batch in self.batches:
            self._continue_rhythms(batch, before[batch], intervals[batch], gains[batch])
            self._open_ways(batch)
            stops = rhythm.lapse * self.weight[batch, :STATES]
            lapsed = self.lapsed[batch.start] + stops.sum(axis=1).cumsum()
            self.lapsed[batch.start + 1 : batch.stop + 1] = lapsed
            self.from_stop[batch] = stops / lapsed[:, None]

            resumed = rhythm.lapse * self.lapsed[self.newest[batch]]
            opened = resumed + is_early[batch] * self.lapsed[0]
            first = likelihood[batch] * self.shape[batch, 0, 0] * rhythm.width / ANY_INTERVAL
            self.weight[batch, STATES] = opened * first
            self.from_lapse[batch] = resumed / opened
            if (scale := lapsed[-1]) > LARGEST:
                self.weight[self.oldest[batch.start] : batch.stop] /= scale
                self.ways[self.oldest[batch.start] : batch.stop] /= scale
                self.lapsed[: batch.stop + 1] /= scale
                self.score += math.log(scale)

    def _continue_rhythms(
        self, batch: slice, before: Indices, intervals: Floats, gains: Floats
    ) -> None:
        """Keeps, for each candidate, the likeliest of the steps that could lead to it."""
        paces = self.pace[before]
        changes = intervals[..., None, None] / paces - self.ratio
        shape = self.shape[batch, None]
        ways = self.ways[before] * shape * student(changes, self.spread) / paces
        unbound = self.weight[before] * np.r_[[self.rhythm.irregular] * STATES, 1] / ANY_INTERVAL
        unbound *= shape[:, :, 0, :1]
        totals = ways.sum(axis=3)
        totals[..., 0] += unbound.sum(axis=2)
        reach = gains * totals
        best = np.argsort(-reach.reshape(len(before), -1))[:, :STATES]
        own, (back, row) = np.arange(len(before))[:, None], np.divmod(best, len(self.ratio))
        previous = self.previous[batch] = before[own, back]
        is_kept = np.arange(STATES) < self.rhythm.states
        self.weight[batch, :STATES] = reach[own, back, row] * is_kept
        self.change[batch] = changes[own, back, row]
        self._choose_steps(batch, row, intervals[own, back])

        total = totals[own, back, row][..., None] + TINY
        by_way = self.by_way[batch] = ways[own, back, row] / total
        shares = unbound[own, back] / total
        shares[..., :STATES] += by_way
        if self.rhythm.succession:
            odd = np.einsum("cspk,csk->csp", self.odd_from[previous], by_way)
            shares[row == 1] = np.pad(odd[row == 1], [(0, 0), (0, 1)])
        self.from_previous[batch] = shares

    def _choose_steps(self, batch: slice, row: Indices, interval: Floats) -> None:
        """The likeliest way sets the step and the pace, which follows a small change in part."""
        previous, spread, ratio = self.previous[batch], self.spread[row], self.ratio[row]
        is_odd = (row == 1)[..., None]
        closeness = 1 / (1 + (self.change[batch] / spread) ** 2 / 12)
        weight = self.ways[previous, row] / spread * (closeness**2 + 0.003 * ~is_odd)
        weight *= self.shape[batch][np.arange(len(row))[:, None], row]
        precision = np.minimum(1, (self.rhythm.spread * ratio / spread) ** 2)
        kept = np.where(is_odd, 1 + (SMOOTHING - 1) * precision * closeness, SMOOTHING * closeness)
        own = interval[..., None] / ratio
        way = weight.argmax(axis=2)
        paces = own + (self.pace[previous, row] - own) * kept * weight.any(axis=2, keepdims=True)
        self.pace[batch, 0] = np.take_along_axis(paces, way[..., None], 2)[..., 0]
        counted = np.clip(self.step[previous, way] + 1, ON_TIME, STEADY)
        self.step[batch] = np.where(row == 1, way, counted)

    def _open_ways(self, batch: slice) -> None:
        """All states take an odd step at the pace of the one that is likeliest to."""
        weight = (1 - self.rhythm.irregular) * self.weight[batch, :STATES]
        self.ways[batch, 0] = weight
        if (kinds := self.rhythm.succession) is None:
            return
        self.ways[batch, 0] *= kinds.on_time[self.step[batch]]
        chances = weight[..., None] * kinds.odd[self.step[batch]]
        pace = np.take_along_axis(self.pace[batch, 0], chances.argmax(axis=1), 1)
        if kinds.pace:
            pace[abs(pace / kinds.pace - 1) > ASTRAY] = kinds.pace
        self.pace[batch, 1] = pace
        self.ways[batch, 1] = chances.sum(axis=1) * self.rhythm.usualness(pace)
        self.odd_from[batch] = chances / (chances.sum(axis=1, keepdims=True) + TINY)

    def _close(self) -> tuple[Floats, Floats]:
        """Shares the final weight among the states that can still be waiting for a beat."""
        rhythm, waited = self.rhythm, self.length - self.times[:, None]
        irregular = rhythm.irregular * np.minimum(1, (rhythm.longest - waited) / ANY_INTERVAL)
        late = np.maximum(0, waited[..., None] / self.pace - self.ratio)
        still_due = 1 / (1 + (late / (math.sqrt(3) * self.spread)) ** 3)
        waiting = still_due[:, 0]
        if kinds := rhythm.succession:
            odd = np.einsum("csk,ck->cs", kinds.odd[self.step], still_due[:, 1])
            waiting = waiting * kinds.on_time[self.step] + odd
        waiting = (waited < rhythm.longest) * np.maximum(irregular / 2, waiting)
        flow, lapsed = np.zeros_like(self.weight), np.zeros_like(self.lapsed)
        flow[:, :STATES], lapsed[-1] = self.weight[:, :STATES] * waiting, self.lapsed[-1]
        total = flow.sum() + lapsed[-1]
        self.score += math.log(total)
        return flow / total, lapsed / total

    def backward(self) -> tuple[Floats, Floats]:
        """The posterior of each candidate's states, and that of a lapse just after it."""
        flow, lapsed = self._close()
        stays = 1 - self.from_stop.sum(axis=1)
        for batch in reversed(self.batches):
            for i in reversed(range(batch.start, batch.stop)):
                lapsed[i] += lapsed[i + 1] * stays[i]
            flow[batch, :STATES] += lapsed[1:][batch, None] * self.from_stop[batch]
            np.add.at(lapsed, self.newest[batch], flow[batch, STATES] * self.from_lapse[batch])
            shares = flow[batch, :STATES, None]
            passed = shares * (shares >= NEGLIGIBLE) * self.from_previous[batch]
            np.add.at(flow, self.previous[batch], passed)
        return flow, lapsed[1:]

    def tally(self, flow: Floats) -> Tally:
        """Counts the steps by their posteriors."""
        counts, lengths = np.zeros_like(Tally().next), np.zeros_like(Tally().lengths)
        is_counted, is_odd = flow[:, :STATES] > WORTH_COUNTING, self.step < ODD_KINDS
        passed = flow[:, :STATES, None] * self.by_way
        steady, odd = is_counted & ~is_odd, is_counted & is_odd
        np.add.at(counts[:, ON_TIME], self.step[self.previous[steady]], passed[steady])
        by_state = self.odd_from[self.previous[odd]] * passed[odd][:, None]
        np.add.at(counts[:, :ODD_KINDS], self.step[self.previous[odd]], by_state)
        inliers = 4 * passed / (3 + (self.change / self.spread[is_odd.astype(int)]) ** 2)
        lengths[0] = counts.sum(axis=0)
        lengths[3, ON_TIME] = (inliers[steady] * self.change[steady] ** 2).sum()
        offsets = self.change[odd] + self.ratio[1] - RATIOS
        lengths[1:, :ODD_KINDS] = [(inliers[odd] * offsets**n).sum(axis=0) for n in range(3)]
        bound = flow[:, :STATES] * self.from_previous[..., :STATES].sum(axis=2)
        leaps = float(bound[steady].sum() - passed[steady].sum())
        paces = float((passed[odd] * self.pace[self.previous[odd], 1]).sum())
        other = passed * self.is_other[:, None, None]
        by_kind = np.r_[other[odd].sum(axis=0), other[steady].sum()]
        return Tally(counts, lengths, leaps, paces, by_kind)


def _pick(
    times: Floats, posterior: Floats, lapsed: Floats, apart: float
) -> tuple[Indices, Floats, Floats]:
    """The candidates that no neighbour outweighs, with `chance` and `unseen` for each."""
    total = np.r_[0, posterior.cumsum()]
    same_from = np.searchsorted(times, times - SAME_BEAT)
    same_to = np.searchsorted(times, times + SAME_BEAT, "right")
    chance = np.minimum(1, total[same_to] - total[same_from])
    near_from = np.searchsorted(times, times - apart, "right")
    near_to = np.searchsorted(times, times + apart)
    likely = np.flatnonzero((posterior > LEAST_CHANCE / 2) & (chance > LEAST_CHANCE))
    chosen = likely[
        [near_from[i] + posterior[near_from[i] : near_to[i]].argmax() == i for i in likely]
    ]
    others = total[same_from[chosen]] - total[np.r_[0, same_to[chosen]][:-1]]
    lapses = np.maximum.reduceat(np.r_[0, lapsed], np.r_[0, chosen + 1])[:-1]
    return chosen, chance[chosen], np.clip(np.maximum(others, lapses), 0, 1)
