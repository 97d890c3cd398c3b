"""The fetal P waves: how fast they come, and how they relate to the QRS.

Two searches look at the leads less the mother, through a filter of a P wave's width. One follows
single waves, wherever they fall. The other sees far fainter ones in the averaged beat, if they keep
their place in it.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from fecg._base.detection import locking
from fecg._base.tables import ShownByField
from fecg._base.typing import Floats, Indices
from fecg.measures import _p_waves as p_waves
from fecg.measures._p_waves import ATRIA_FS, HALF, P_WIDTH, QRS_WIDTH, height, mean_wave
from fecg.measures._series import median, seen
from fecg.measures._timing import timing

RELATIONS = {1: "one to one", 2: "two to one", 3: "three to one"}
QRS_REACH, T_END = 0.05, 0.26  # s from the R peak
PR_RANGE = (0.055, 0.3)  # s from the top of a conducted P wave to the R peak
SAME_LAG, MOST = 0.02, 0.8  # a fixed PR holds within so many seconds, in this share of the beats
REGULAR = 0.12  # an interval differs by less than this from the last
PLAIN = 7.0  # standard errors; then a second wave of its size could not be missed
RIVAL = 0.55  # of the P wave; a second wave this large is no T wave, whose trace is smaller
ABSENT = 0.25  # of the P wave; with more than this halfway, a block is not ruled out
# Another heart's QRS is sharper than a P wave, which has 0.1 to 0.2 here, or it is taller.
SHARPEST, TALLEST = 0.25, 0.2
SEEN = 2.0  # standard deviations of the median wave; a track through noise alone stays under it
LOCKED = 0.4  # of the waves at one phase of the mother's beat; then they are hers
FEWEST_WAVES = 5
TOO_FAINT = "the P waves are too faint to see"


@dataclass(frozen=True, kw_only=True, repr=False)
class Atria(ShownByField):
    """The fetal P waves in a stretch of up to a minute. Where they are not seen, `reason` says why.

    Attributes:
        start: Where the stretch begins, in seconds.
        stop: Where it ends.
        rate: P waves a minute, or None.
        ventricular_rate: Beats a minute in the same stretch, or None.
        relation: "one to one", "two to one", "three to one", "some not conducted" or "apart".
        reason: Why `rate` and `relation` are None; otherwise empty.
    """

    start: float
    stop: float
    rate: float | None = None
    ventricular_rate: float | None = None
    relation: str | None = None
    reason: str = ""


class NotSeen(Exception):
    """Its message is the reason."""


def atria_of(leads: Floats, fetal: Floats, maternal: Floats, start: float) -> Atria:
    """`leads` are finite, at `ATRIA_FS` and without the mother. Times count from `start`."""
    stop = start + leads.shape[1] / ATRIA_FS
    ventricular = 60 / float(np.diff(fetal).mean())
    try:
        rate, relation = _relation(leads, fetal, maternal)
    except NotSeen as why:
        return Atria(start=start, stop=stop, ventricular_rate=ventricular, reason=str(why))
    return Atria(start=start, stop=stop, rate=rate, ventricular_rate=ventricular, relation=relation)


def _relation(leads: Floats, fetal: Floats, maternal: Floats) -> tuple[float, str]:
    marks, hers = (np.rint(times * ATRIA_FS).astype(np.int64) for times in (fetal, maternal))
    intervals = np.diff(fetal)
    steady = np.mean(np.abs(intervals[1:] / intervals[:-1] - 1) < REGULAR) > MOST
    regular = bool(steady and not timing(intervals).dropped.any())
    clear = ~_near(hers, leads.shape[1])
    free = clear & ~_near(marks, leads.shape[1])
    if not free.any() or not leads.any():
        raise NotSeen(TOO_FAINT)
    rest = _without_qrs_t(leads, marks)
    waves, evidence = p_waves.follow(rest, free)
    if _is_seen(evidence) and locking(waves, hers, 3) < LOCKED:
        broad, narrow = (height(rest, waves[free[waves]], width) for width in (P_WIDTH, QRS_WIDTH))
        is_p_wave = narrow < SHARPEST * broad and broad < TALLEST * height(leads, marks, P_WIDTH)
        if is_p_wave and (relation := _conduction(waves / ATRIA_FS, evidence, fetal, regular)):
            return 60 * ATRIA_FS / float(np.diff(waves).mean()), relation
    if not regular:
        raise NotSeen("the rhythm is irregular, and single P waves cannot be followed through it")
    count = _waves_in_a_cycle(p_waves.whitened(leads, free) * clear, marks)
    return 60 * count / float(intervals.mean()), RELATIONS[count]


def _is_seen(evidence: Floats) -> bool:
    return len(shown := seen(evidence)) >= FEWEST_WAVES and median(shown) > SEEN


def _near(marks: Indices, samples: int) -> NDArray[np.bool_]:
    reach, near = round(QRS_REACH * ATRIA_FS), np.zeros(samples, bool)
    near[np.clip(marks[:, None] + np.arange(-reach, reach + 1), 0, samples - 1)] = True
    return near


def _without_qrs_t(leads: Floats, marks: Indices) -> Floats:
    """Less the averaged beat, which is brought to zero at both ends so that it leaves no step."""
    last = min(round(T_END * ATRIA_FS), int(0.6 * median(np.diff(marks))))
    lags = np.arange(-round(QRS_REACH * ATRIA_FS), last)
    marks = marks[(marks + lags[0] >= 0) & (marks + last <= leads.shape[1])]
    beat = leads[:, marks[:, None] + lags].mean(axis=1)
    beat -= np.linspace(beat[:, 0], beat[:, -1], len(lags), axis=1)
    rest = leads.copy()
    rest[:, marks[:, None] + lags] -= beat[:, None]
    return rest


def _conduction(waves: Floats, evidence: Floats, fetal: Floats, regular: bool) -> str | None:
    """How waves that were followed one by one relate to the beats; None if in no known way."""
    beats = fetal[(fetal > waves[0] + PR_RANGE[0]) & (fetal < waves[-1] + PR_RANGE[1])]
    causes = waves.searchsorted(beats - PR_RANGE[0]) - 1
    lags, ratio = beats - waves[causes], float(np.diff(beats).mean() / np.diff(waves).mean())
    fixed = np.mean(np.abs(lags - median(lags)) < SAME_LAG) > MOST
    if regular and not fixed:
        return "apart" if ratio > 1 + REGULAR else None
    if np.mean(lags < PR_RANGE[1]) < 0.95:
        return None
    if regular and round(ratio) == 1:
        return RELATIONS[1]
    # A track puts a mark wherever one is due, so the waves without a beat must show themselves.
    blocked = np.delete(evidence, causes)
    if not _is_seen(blocked) or median(seen(blocked)) < RIVAL * np.percentile(seen(evidence), 75):
        return None
    return RELATIONS.get(round(ratio)) if regular else "some not conducted"


def _waves_in_a_cycle(leads: Floats, marks: Indices) -> int:
    """How many P waves the averaged beat holds. `leads` have unit noise."""
    cycle = round(median(np.diff(marks)))
    lead_in = min(round(PR_RANGE[1] * ATRIA_FS), cycle // 2)
    lags = np.arange(-lead_in - HALF, cycle - lead_in + HALF)
    beat, beats = mean_wave(leads, marks, lags)
    # A wave is the greatest within its own side lobes, which the flanks of the QRS are not.
    size = np.linalg.norm(beat, axis=0)
    greatest = sliding_window_view(size, 2 * HALF + 1).max(axis=1)
    beat, size, lags = beat[:, HALF:-HALF], size[HALF:-HALF], lags[HALF:-HALF]
    peaks = np.flatnonzero((size == greatest) & (np.abs(lags) >= PR_RANGE[0] * ATRIA_FS))
    before = peaks[lags[peaks] < 0]
    if size[before].max(initial=0) * np.sqrt(beats) < PLAIN:
        raise NotSeen(TOO_FAINT)
    p = before[size[before].argmax()]

    def echoes(count: int) -> Floats:
        """The share of the P wave at each place where one is due, if `count` come a beat."""
        shares = []
        for place in range(1, count):
            due = marks[:-1] + lags[p] + np.diff(marks) * place // count
            wave, _ = mean_wave(leads, due, np.arange(-1, 2))
            shares.append((beat[:, p] @ wave).max() / size[p] ** 2)
        return np.array(shares)

    count = next((count for count in (3, 2) if (echoes(count) > RIVAL).all()), 1)
    if count == 1 and abs(lags[(p + cycle // 2) % cycle]) < PR_RANGE[0] * ATRIA_FS:
        raise NotSeen("a second P wave could hide in the QRS")
    rivals = np.count_nonzero(size[peaks] > RIVAL * size[p])
    if rivals > count or (count == 1 and echoes(2)[0] > ABSENT):
        raise NotSeen("the averaged beat holds other waves that cannot be told from a P wave")
    return count
