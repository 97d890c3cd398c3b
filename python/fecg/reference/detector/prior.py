"""What is expected of the steps from beat to beat, and how that is learnt from a rhythm's own.

A heart has an underlying interval, its pace. A step is on time, is of one of four odd kinds, which
leave the pace as it was, or is a leap to a new pace.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fecg._base.typing import Floats, Indices
from fecg.reference.detector.timebase import RATE

# The step that led to a beat. Those on time are counted up to three, and a leap is one of them.
EARLY, LATE, DROPPED, TWO_DROPPED, ON_TIME, ON_TIME_TWICE, STEADY, STEPS = range(8)
ODD_KINDS = ON_TIME
ANY_INTERVAL = 0.5 * RATE  # the range of a leap or a first interval
RATIOS = np.array([0.7, 1.2, 1.9, 2.9])  # of each odd kind's length to the pace
RATIO_LIMITS = np.array([0.35, 1.05, 1.6, 2.5]), np.array([0.9, 1.6, 2.4, 3.4])
SPREADS = np.array([0.1, 0.1, 0.1, 0.15])
AFTER_ON_TIME = np.array([0.003, 0.001, 0.002, 0.0005])
AFTER_ODD = np.array(
    [
        [0.05, 0.6, 0.02, 0.002],
        [0.1, 0.02, 0.02, 0.002],
        [0.02, 0.1, 0.05, 0.01],
        [0.02, 0.1, 0.05, 0.05],
    ]
)
TRUST_STEADY, TRUST_ODD = 30, 3  # how many steps those two are worth
MOST_ODD = 0.97  # so that a pattern can always end
PATTERNED = 0.2  # share of odd steps that makes a pattern
MOST_REPEAT = 0.1  # of one odd kind: a long run of them is a new pace


class Succession(NamedTuple):
    odd: Floats  # (STEPS, ODD_KINDS): after each step, the chance of each odd kind
    on_time: Floats  # what that leaves
    ratio: Floats  # of each odd kind's length to the pace
    spread: Floats  # the scale of that ratio
    pace: float  # of a pattern, or 0 if odd steps are too few to make one
    other: Floats  # the chance that each odd kind, and then any other step, ends on a second shape


def student(change: Floats, scale: Floats | float) -> Floats:
    """The density of Student's t with three degrees of freedom."""
    sharpness = 1 / (math.sqrt(3) * scale)
    return 2 / np.pi * sharpness / (1 + (change * sharpness) ** 2) ** 2


@dataclass(frozen=True, kw_only=True)
class IntervalPrior:
    """What is expected of a heart's beat-to-beat intervals."""

    shortest: float
    longest: float
    usual_low: float  # a pace between these two costs nothing
    usual_high: float
    unusual: float  # the least weight of a pace far outside them
    spread: float  # scale of a step on time about the pace, as a share of it
    irregular: float  # chance of a leap
    width: float  # the stretch of time that one candidate stands for
    lapse: float  # weight of losing the rhythm, and of finding it again
    states: int = 4  # how many of its likeliest steps a candidate remembers
    least_evidence: float = -math.inf  # of a candidate worth the time
    succession: Succession | None = None  # without it, every step is on time or a leap

    def usualness(self, pace: Floats) -> Floats:
        """Falls from 1 over 25% below and 60% above the usual range."""
        rise, fall = 4 * pace / self.usual_low - 3, 1 + (1 - pace / self.usual_high) / 0.6
        return np.clip(np.minimum(rise, fall), self.unusual, 1)

    def density(self, interval: Floats, pace: Floats, last: Indices) -> Floats:
        """Of each interval, after a beat of this pace that came by the step `last`."""
        kinds = self.succession
        assert kinds is not None
        on_time = kinds.on_time[last] * student(interval - pace, self.spread * pace)
        steady = (1 - self.irregular) * on_time + self.irregular / ANY_INTERVAL
        lengths = student(interval[:, None] / pace[:, None] - kinds.ratio, kinds.spread)
        odd = (1 - self.irregular) * (kinds.odd[last] * lengths).sum(axis=1) / pace
        total: Floats = self.usualness(interval) * steady + self.usualness(pace) * odd
        return total


class Tally(NamedTuple):
    """The steps of a rhythm, each counted by its posterior. The last kind is that on time."""

    next: Floats = np.zeros((STEPS, ODD_KINDS + 1))
    # For each kind: its count, and three moments of its ratio less the default one.
    lengths: Floats = np.zeros((4, ODD_KINDS + 1))
    leaps: float = 0
    paces: float = 0  # the sum of those at which odd steps were taken
    other: Floats = np.zeros(ODD_KINDS + 1)  # of the second shape

    @property
    def steps(self) -> float:
        return float(self.next.sum() + self.leaps)


BLIND_PRIOR = IntervalPrior(
    shortest=0.185 * RATE,
    longest=1.5 * RATE,
    usual_low=0.34 * RATE,
    usual_high=0.54 * RATE,
    unusual=0.2,
    spread=0.025,
    irregular=0.05,
    width=3,
    lapse=0.001,
)


def open_mind(pace: float) -> Tally:
    """Stands for the steps of a heart that may have any rhythm at all, at this pace if not 0."""
    after_odd = [[0] * 5, [3, 0, 0, 0, 3], [0, 2, 0, 0, 4], [0] * 5]
    counts = np.array(after_odd + [[15, 5, 15, 2, 60]] * 3, float)
    return Tally(counts, leaps=5, paces=pace * counts[:, :ODD_KINDS].sum())


def fetal_prior(strength: float, tally: Tally, has_two_shapes: bool = False) -> IntervalPrior:
    """What is expected of fetal beats of this strength, whose steps so far are in `tally`."""
    plainness = np.clip((strength - 5) / 3, 0, 1)
    count, _, _, squares = tally.lengths[:, ON_TIME]
    variance = (squares + TRUST_ODD * 0.014**2) / (count + TRUST_ODD)
    spread = np.clip(math.sqrt(variance), 0.009, 0.03)
    leaps = tally.leaps + TRUST_STEADY * 0.003 * (1 + 20 * plainness)
    odd = tally.next[:, :ODD_KINDS].sum()
    pace = tally.paces / odd if odd > PATTERNED * tally.steps + TRUST_ODD else 0
    other = has_two_shapes * np.clip((tally.other + 0.3) / (tally.lengths[0] + 1), 0.02, 0.98)
    return replace(
        BLIND_PRIOR,
        width=1.5,
        spread=spread,
        irregular=leaps / (tally.steps + TRUST_STEADY),
        lapse=0.011 * (1 + 4 * plainness),
        succession=Succession(*_order(tally.next), *_lengths(tally.lengths, spread), pace, other),
    )


def _order(counts: Floats) -> tuple[Floats, Floats]:
    pooled = counts[ON_TIME:].sum(axis=0)
    steady = (pooled[:ODD_KINDS] + TRUST_STEADY * AFTER_ON_TIME) / (pooled.sum() + TRUST_STEADY)
    usual = np.vstack([AFTER_ODD, *[steady] * (STEPS - ON_TIME)])
    odd = (counts[:, :ODD_KINDS] + TRUST_ODD * usual) / (counts.sum(axis=1)[:, None] + TRUST_ODD)
    np.fill_diagonal(odd, np.minimum(odd.diagonal(), MOST_REPEAT))
    odd = odd * MOST_ODD / np.maximum(odd.sum(axis=1, keepdims=True), MOST_ODD)
    return odd, 1 - odd.sum(axis=1)


def _lengths(lengths: Floats, least_spread: float) -> tuple[Floats, Floats]:
    count, weight, first, second = lengths[:, :ODD_KINDS]
    shift = first / (weight + 0.1)
    variance = (np.maximum(0, second - shift * first) + SPREADS**2) / (count + 1)
    ratio = np.clip(RATIOS + shift, *RATIO_LIMITS)
    return ratio, np.maximum(np.sqrt(variance), least_spread * ratio)


def gain_of(better: IntervalPrior, worse: IntervalPrior, tally: Tally) -> float:
    """About the log-likelihood that the steps in `tally` gain under one prior over another."""
    one, two = better.succession, worse.succession
    assert one is not None
    assert two is not None
    leaps = tally.leaps * math.log(better.irregular / worse.irregular)
    rest = (tally.steps - tally.leaps) * math.log((1 - better.irregular) / (1 - worse.irregular))
    order = tally.next * np.log(np.c_[one.odd, one.on_time] / np.c_[two.odd, two.on_time])
    bells = ((one.ratio - two.ratio) / two.spread) ** 2 + np.log(two.spread / one.spread) ** 2
    return float(leaps + rest + order.sum() + tally.next.sum(axis=0)[:ODD_KINDS] @ bells / 2)
