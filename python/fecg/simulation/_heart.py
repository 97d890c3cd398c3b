"""What a caller says about a heart, and the beats that follow from it."""

from __future__ import annotations

import math
import numbers
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, TypeAlias, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fecg._base.checks import SHORTEST_INTERVAL, SPARSEST, number, real_array, sorted_times
from fecg._base.typing import Floats
from fecg.simulation import _conduction
from fecg.simulation._conduction import COUPLING, among

Course: TypeAlias = float | tuple[ArrayLike, ArrayLike] | Callable[[Floats], ArrayLike]

RATE_RANGE = (20.0, 400.0)  # bpm; wider than any living heart
TWIN_RATE_STEP = 13.0  # bpm between the default rates of fetuses, so that they never lock
MARGIN = 1.0  # s; beats this far outside the recording still reach into it
RHYTHM_STEP = 0.1  # s; the grid on which the rate is integrated
VARIABILITY_BAND = (0.01, 0.4)  # Hz; from slow drift to sinus arrhythmia
VARIABILITY_TONES = 12  # enough that the rate never visibly repeats
RIVALS = (  # fields that cannot be given together
    *((name, "times") for name in ("rate", "pattern", "atrial_ectopics", "escape_rate")),
    *((name, "pattern") for name in ("ectopics", "atrial_ectopics", "escape_rate")),
    ("atrial_ectopics", "escape_rate"),
)


@dataclass(frozen=True, eq=False, kw_only=True)
class Heart:
    """One simulated heart.

    A course is a number, a pair `(times, values)` joined by straight lines and held beyond its
    ends, or a function from an array of seconds to values.

    Attributes:
        rate: A course in bpm, from 20 to 400. By default 80 for the mother, 140 for the first
            fetus and 13 more for each further one.
        variability: Standard deviation of the rate about that course, as a share of it.
        times: The R peaks in seconds, in place of `rate` and `variability`.
        ectopics: The share of beats, up to 0.5, that are ventricular: wide, on another axis and
            without a P wave. Unless `times` is given they come early, with a compensatory pause.
        t_qrs: A course of the dipole's T wave over its R wave. By default 0.25 for the mother
            and 0.12 for a fetus. Every lead's own ratio changes in proportion.
        turns: Times in seconds at which the heart turns by 60 to 120 degrees, within a second.
        pr_ms: A course of the PR interval, from 50 to 500 ms. Like the next two, it holds at every
            rate once given. By default PR is 95 ms for a fetus at 140 bpm and 141 ms for the
            mother at 80, and goes with the square root of the beat interval.
        qrs_ms: A course of the QRS duration, from 20 to 200 ms; by default 45 and 90.
        qt_ms: A course of the QT interval, from 100 to 700 ms and at least 40 ms over the QRS. By
            default it is 247 and 388 ms, and follows the rate as PR does.
        atrial_ectopics: The share of beats that come early from the atria, with the usual QRS and
            a P wave on another axis. With `ectopics`, they may make up 0.5.
        pattern: A letter for each beat, repeated throughout, in place of both shares: "N" normal,
            "S" an atrial and "V" a ventricular ectopic, "L" conducted later than the last, "P" a P
            wave that is not conducted, "B" an atrial ectopic that is not, and "-" nothing at all.
            So "NS" is a bigeminy, "NP" a 2:1 block and "NLLP" a 4:3 Wenckebach.
        escape_rate: A course in bpm at which the ventricles beat on their own, in a complete
            block. The atria keep `rate`.
    """

    rate: Course | None = None
    variability: float = 0.02
    times: ArrayLike | None = None
    ectopics: float = 0.0
    t_qrs: Course | None = None
    turns: ArrayLike = ()
    pr_ms: Course | None = None
    qrs_ms: Course | None = None
    qt_ms: Course | None = None
    atrial_ectopics: float = 0.0
    pattern: str | None = None
    escape_rate: Course | None = None

    def __post_init__(self) -> None:
        number("variability", self.variability, 0, 0.2)
        number("ectopics", self.ectopics, 0, 0.5)
        number("atrial_ectopics", self.atrial_ectopics, 0, 0.5 - self.ectopics + 1e-9)
        if self.pattern is not None:
            _conduction.check_pattern(self.pattern)
        given = [name for name in ("ectopics", "atrial_ectopics") if getattr(self, name)]
        optional = ("rate", "times", "pattern", "escape_rate")
        given += [name for name in optional if getattr(self, name) is not None]
        for one, other in RIVALS:
            if one in given and other in given:
                raise ValueError(
                    f"both {one} and {other} are given; a heart takes one or the other"
                )


class Anatomy(NamedTuple):
    """What sets a mother's heart apart from a fetus's."""

    rate: float  # bpm at which the delays below hold
    qrs: float  # s, from onset to end
    p_delay: float  # s, from the R peak to the top of the P wave
    t_delay: float  # s, likewise for the T wave
    t_qrs: float


MOTHER = Anatomy(rate=80, qrs=0.090, p_delay=-0.150, t_delay=0.260, t_qrs=0.25)
FETUS = Anatomy(rate=140, qrs=0.045, p_delay=-0.095, t_delay=0.170, t_qrs=0.12)


class BeatSchedule(NamedTuple):
    """The beats of the ventricles or of the atria that reach into the recording."""

    anatomy: Anatomy
    times: Floats  # of the R peaks; for the atria, of those that would follow without a block
    labels: NDArray[np.str_]  # "N", or "S" or "V" for an atrial or a ventricular ectopic

    @property
    def stretch(self) -> Floats:
        """How much longer than usual each beat's P and T waves take, by Bazett's square root."""
        usual = 60 / self.anatomy.rate
        before = np.diff(self.times, prepend=-np.inf)
        before[:1] = before[1] if len(before) > 1 else usual
        return np.sqrt(np.minimum(before / usual, 2.0))


def rhythm(
    heart: Heart, order: int, duration: float, rng: np.random.Generator
) -> tuple[BeatSchedule, BeatSchedule]:
    """The beats of the ventricles and those of the atria. The mother's heart has order 0."""
    anatomy, atria = FETUS if order else MOTHER, None
    if heart.times is not None:
        times = _given_beats(heart.times, duration)
    else:
        usual = anatomy.rate + TWIN_RATE_STEP * max(order - 1, 0)
        rate = usual if heart.rate is None else heart.rate
        sinus = _Pacemaker("rate", rate, heart.variability, duration, rng)
        times = sinus.beats()
        if heart.pattern is not None or heart.atrial_ectopics:
            return _conducted(_letters(heart, len(times), rng), sinus, anatomy)
    if heart.escape_rate is not None:
        atria = BeatSchedule(anatomy, times, np.full(len(times), "N"))
        escape = _Pacemaker("escape_rate", heart.escape_rate, heart.variability, duration, rng)
        times = escape.beats()
    ventricular = _isolated(len(times), heart.ectopics, rng)
    if heart.times is None:
        # The sinus node keeps its pace, so moving one beat early leaves a compensatory pause.
        early = np.flatnonzero(ventricular)
        times[early] -= (1 - COUPLING) * (times[early] - times[early - 1])
    beats = BeatSchedule(anatomy, times, np.where(ventricular, "V", "N"))
    return beats, atria or beats


def follow(name: str, course: Course, times: Floats, low: float, high: float) -> Floats:
    """The values of a course at `times`, all from `low` to `high`."""
    if isinstance(course, numbers.Real):
        return np.full(len(times), number(name, course, low, high))
    if callable(course):
        values = real_array(course(times.copy()), name).astype(np.float64)
        if values.shape not in ((), times.shape):
            raise ValueError(f"{name} gave shape {values.shape} for times of shape {times.shape}")
        return np.broadcast_to(_within(name, values, low, high), times.shape)
    pair = real_array(cast(ArrayLike, course), name).astype(np.float64)
    if pair.ndim != 2 or len(pair) != 2 or not pair.size:
        raise ValueError(
            f"{name} has shape {pair.shape}; it must be a number, a pair (times, values) or a "
            "function of time"
        )
    if not np.array_equal(sorted_times(name, pair[0]), pair[0]):
        raise ValueError(f"the times of {name} are out of order; it must be (times, values)")
    values = _within(name, pair[1], low, high)
    return np.clip(np.interp(times, pair[0], values), low, high)


def _within(name: str, values: Floats, low: float, high: float) -> Floats:
    if len(wrong := values[~((values >= low) & (values <= high))]):
        raise ValueError(f"{name} reaches {wrong[0]:g}; it must stay from {low:g} to {high:g}")
    return values


class _Pacemaker:
    """A clock that counts the cycles of a varying rate."""

    def __init__(
        self, name: str, rate: Course, variability: float, duration: float, rng: np.random.Generator
    ) -> None:
        self.grid = grid = np.arange(-MARGIN, duration + MARGIN, RHYTHM_STEP)
        tones = np.geomspace(*VARIABILITY_BAND, VARIABILITY_TONES)
        wobble = np.zeros_like(grid)
        for tone in tones * rng.uniform(0.85, 1.15, len(tones)):
            wobble += np.sin(2 * np.pi * (tone * grid + rng.random()))
        wobble *= variability * math.sqrt(2 / len(tones))
        hertz = follow(name, rate, np.clip(grid, 0, duration), *RATE_RANGE) / 60 * (1 + wobble)
        self.cycles = (np.cumsum(hertz) - (hertz + hertz[0]) / 2) * RHYTHM_STEP
        self.first = rng.random()

    def beats(self) -> Floats:
        return self.times(np.arange(self.first, self.cycles[-1]))

    def times(self, cycles: Floats) -> Floats:
        """NaN past its end."""
        return np.asarray(np.interp(cycles, self.cycles, self.grid, right=np.nan))


def _letters(heart: Heart, cycles: int, rng: np.random.Generator) -> NDArray[np.str_]:
    """Enough for so many sinus cycles, even if every beat is early."""
    count = math.ceil(cycles / COUPLING) + 1
    if heart.pattern is not None:
        return np.resize(list(heart.pattern[:count]), count)
    share = heart.ectopics + heart.atrial_ectopics
    odd, letters = _isolated(count, share, rng), np.full(count, "N")
    letters[odd] = np.where(rng.random(odd.sum()) < heart.ectopics / share, "V", "S")
    return letters


def _conducted(
    letters: NDArray[np.str_], sinus: _Pacemaker, anatomy: Anatomy
) -> tuple[BeatSchedule, BeatSchedule]:
    due, delay = _conduction.cycles(letters)
    labels = np.where(among(letters, _conduction.FROM_A_FOCUS), "S", "N")
    labels[letters == "V"] = "V"

    def beats(cycles: Floats, chosen: str) -> BeatSchedule:
        times = sinus.times(sinus.first + cycles)
        kept = among(letters, chosen) & ~np.isnan(times)
        return BeatSchedule(anatomy, times[kept], labels[kept])

    return beats(due + delay, _conduction.WITH_QRS), beats(due, _conduction.WITH_P_WAVE)


def _given_beats(given: ArrayLike, duration: float) -> Floats:
    times = sorted_times("times", given)
    if len(times) > 1 and (shortest := np.diff(times).min()) < SHORTEST_INTERVAL - 1e-9:
        raise ValueError(
            f"times holds beats {shortest:.3g} s apart; at least {SHORTEST_INTERVAL} s is needed"
        )
    if len(times) > 2 and np.median(np.diff(times)) > SPARSEST and times[-1] > duration + MARGIN:
        raise ValueError("times is too sparse for a heart; give seconds, not sample indices")
    return times[(times > -MARGIN) & (times < duration + MARGIN)]


def _isolated(count: int, share: float, rng: np.random.Generator) -> NDArray[np.bool_]:
    """Marks that share of `count` beats, never the first and never two in a row."""
    marked = np.zeros(count, dtype=bool)
    if chosen := min(round(share * count), count // 2):
        slots = np.sort(rng.choice(count - chosen, chosen, replace=False))
        marked[slots + np.arange(1, chosen + 1)] = True
    return marked
