"""The variability of the fetal heart rate, as studies report it. Intervals here are in ms."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from fecg._base.heart_rate import RATE_FS
from fecg._base.tables import ShownByField
from fecg._base.typing import Floats
from fecg.measures._needs import BEATS, Needs, as_fields
from fecg.measures._reading import Reading
from fecg.measures._series import bridged, differences, mean, seen

LEAST_INTERVALS = 20  # fewer leave a standard deviation uncertain by over a sixth
# ms that the jitter may leave in doubt in any case: for RMSSD and SDNN, and for a band's amplitude.
SLACK, BAND_SLACK = 1.0, 0.5
PNN_LIMIT = 5.0  # ms
BANDS = {"lf_ms2": (0.03, 0.15), "mf_ms2": (0.15, 0.5), "hf_ms2": (0.5, 1.0)}  # Hz
SEGMENT = 120.0  # s; nearly four cycles of the lowest band
MOST_FILLED = 0.05  # of a segment may be missing, and is filled with straight lines
ENTROPY_TOLERANCE = 0.2  # standard deviations
ENTROPY_BLOCK, LEAST_ENTROPY = 1000, 200  # intervals; a block's cost grows with its square
LARGEST_ANCHOR = 0.05  # a larger change from one interval to the next is no anchor
NO_CHANGE = 1e-6  # ms; under this, a difference is rounding

# The detector's errors of timing pass for variability, and are taken out as jitter.
# Noise comes in bursts, so the errors' power is usually the first of these times what the detector
# expects, and seldom over the second. benchmarks/variation.py measures the outcome.
USUAL_EXCESS, WORST_EXCESS = 1.5, 5.0
MOST_DOUBT = 0.3  # the share of an amplitude that the worst case may take away
LARGEST_SHARE = 0.25  # of the changes' power, for a measure that the jitter cannot be taken out of
_BLURRED = Needs("needs more exact times of the beats, whose jitter would add to it")
_TOO_FEW_PAIRS = Needs(f"needs {LEAST_INTERVALS} pairs of neighbouring normal intervals")


@dataclass(frozen=True, kw_only=True, repr=False)
class Variability(ShownByField):
    """Further measures of variability. One that cannot be taken is None; `unavailable` says why.

    All are of the normal-to-normal intervals.

    Attributes:
        ltv_ms: Long-term variation: how far the 3.75 s epochs' mean intervals go over the baseline
            and under it in a minute, averaged over the minutes without a deceleration.
        pnn5: The share, from 0 to 1, of changes between neighbouring intervals that pass 5 ms.
        lf_ms2: Power of the intervals from 0.03 to 0.15 Hz, in square milliseconds.
        mf_ms2: From 0.15 to 0.5 Hz, which goes with fetal movement and the mother's breathing.
        hf_ms2: From 0.5 to 1 Hz, which goes with fetal breathing movements.
        sample_entropy: With patterns of 2 intervals, and a tolerance of 0.2 standard deviations.
        acceleration_capacity_ms: The phase-rectified average change around each shortening of the
            interval. It is usually negative.
        deceleration_capacity_ms: The same around each lengthening.
        high_variation: (start, stop) wherever that range is 32 ms or more in five minutes of six.
        low_variation: Likewise where it is 30 ms or less.
        unavailable: For the name of each measure that is None, what it needs.
    """

    ltv_ms: float | None = None
    pnn5: float | None = None
    lf_ms2: float | None = None
    mf_ms2: float | None = None
    hf_ms2: float | None = None
    sample_entropy: float | None = None
    acceleration_capacity_ms: float | None = None
    deceleration_capacity_ms: float | None = None
    high_variation: tuple[tuple[float, float], ...] | None = None
    low_variation: tuple[tuple[float, float], ...] | None = None
    unavailable: Mapping[str, str] = field(default_factory=dict)


def variability(reading: Reading, start: float, stop: float) -> Variability:
    """Of one span."""
    found: dict[str, Any] = dict.fromkeys(Variability.__dataclass_fields__, BEATS)
    del found["unavailable"]
    found["ltv_ms"] = reading.epochs.long_term(start, stop)
    found["high_variation"], found["low_variation"] = reading.epochs.episodes(start, stop)
    if (beats := reading.fetal) is None:
        intervals = 60_000 / reading.normal_rate[reading.samples(start, stop)]
        found |= _band_powers(intervals, np.full(len(intervals), 1 / RATE_FS), 0)
    else:
        part = beats.within(start, stop)
        normal, steps = 1000 * beats.normal[part], np.diff(beats.times[part.start : part.stop + 1])
        of_intervals, of_changes = beats.jitter(part)
        found |= _band_powers(normal, steps, of_intervals) | _patterns(normal, of_changes)
    return Variability(**as_fields(found))


def rmssd(normal: Floats, jitter: float) -> float | Needs:
    """Less the ms² of `jitter` in the changes."""
    if len(changes := seen(differences(normal))) < LEAST_INTERVALS:
        return _TOO_FEW_PAIRS
    return _without_jitter(float(changes @ changes) / len(changes), jitter, SLACK)


def sdnn(normal: Floats, jitter: float) -> float | Needs:
    """Less the ms² of `jitter` in the intervals."""
    if len(values := seen(normal)) < LEAST_INTERVALS:
        return Needs(f"needs {LEAST_INTERVALS} normal intervals")
    power = np.add.reduce(np.square(values - mean(values))) / (len(values) - 1)
    return _without_jitter(power, jitter, SLACK)


def _without_jitter(power: float, jitter: float, slack: float, unit: str = "ms") -> float | Needs:
    """A `power` less its expected `jitter`, as an amplitude if the `unit` is "ms".

    It is withheld unless the amplitude is sure to within MOST_DOUBT, or `slack` ms.
    """
    usual, least = (
        math.sqrt(max(power - excess * jitter, 0)) for excess in (USUAL_EXCESS, WORST_EXCESS)
    )
    exponent = 1 if unit == "ms" else 2
    most = math.sqrt(power)
    if max(usual - least, most - usual) <= max(MOST_DOUBT * usual, slack):
        return usual**exponent
    return Needs(
        f"needs more exact times of the beats: it is at most {most**exponent:.1f} {unit}, much of "
        "which may be their jitter"
    )


def _patterns(normal: Floats, jitter: float) -> dict[str, float | Needs]:
    """The measures that are no powers, so that the `jitter` in the changes cannot be subtracted."""
    names = "pnn5", "sample_entropy", "acceleration_capacity_ms", "deceleration_capacity_ms"
    changes = seen(differences(normal))
    enough = len(changes) >= LEAST_INTERVALS
    if enough and USUAL_EXCESS * jitter > LARGEST_SHARE * mean(np.square(changes)):
        return dict.fromkeys(names, _BLURRED)
    share = float(np.mean(np.abs(changes) > PNN_LIMIT + NO_CHANGE)) if enough else _TOO_FEW_PAIRS
    values = share, _sample_entropy(normal), _capacity(normal, -1), _capacity(normal, 1)
    return dict(zip(names, values, strict=True))


def _band_powers(intervals: Floats, steps: Floats, jitter: float) -> dict[str, float | Needs]:
    """Welch's method on values that follow each other by `steps` seconds, less `jitter` in ms².

    Within a segment they count as evenly spaced. Resampling them would weaken the highest band.
    """
    ends, powers = np.cumsum(steps), []
    for begin in np.arange(0, steps.sum() - 0.95 * SEGMENT, SEGMENT / 2):
        part = slice(*np.searchsorted(ends, [begin, begin + SEGMENT], side="right"))
        segment = intervals[part]
        if steps[part][~np.isnan(segment)].sum() < (1 - MOST_FILLED) * SEGMENT:
            continue
        ramp = np.arange(len(segment)) - (len(segment) - 1) / 2
        segment = bridged(segment)
        segment -= segment.mean() + ramp * (ramp @ segment) / (ramp @ ramp)
        taper = np.hanning(len(segment) + 1)[:-1]
        power = 2 * np.abs(np.fft.rfft(segment * taper)) ** 2 / (len(taper) * (taper @ taper))
        hertz = np.arange(len(power)) / steps[part].sum()
        # An interval's error is the difference of two beats' errors, so it grows with frequency.
        noise = 4 * jitter * np.sin(np.pi * np.arange(len(power)) / len(taper)) ** 2 / len(taper)
        bands = [(hertz >= low) & (hertz < high) for low, high in BANDS.values()]
        powers.append([(power[band].sum(), noise[band].sum()) for band in bands])
    if not powers:
        return dict.fromkeys(BANDS, Needs("needs 2 min on end, of which 95% is seen and normal"))
    return {
        name: _without_jitter(power, noise, BAND_SLACK, "ms^2")
        for name, (power, noise) in zip(BANDS, np.mean(powers, axis=0).tolist(), strict=True)
    }


def _sample_entropy(normal: Floats) -> float | Needs:
    """The mean over equal blocks. A pattern that holds a missing interval is not counted."""
    entropies = []
    for block in np.array_split(normal, max(math.ceil(len(normal) / ENTROPY_BLOCK), 1)):
        whole = ~np.isnan(block[:-2] + block[1:-1] + block[2:])
        if (patterns := np.count_nonzero(whole)) < LEAST_ENTROPY - 2:
            continue
        reach = ENTROPY_TOLERANCE * seen(block).std(ddof=1) + NO_CHANGE
        close = (block[:, None] <= block + reach) & (block[:, None] >= block - reach)
        pairs = close[:-2, :-2] & close[1:-1, 1:-1] & whole & whole[:, None]
        if triples := np.count_nonzero(pairs & close[2:, 2:]) - patterns:
            entropies.append(math.log((np.count_nonzero(pairs) - patterns) / triples))
    if not entropies:
        return Needs(f"needs {LEAST_ENTROPY} normal intervals, in which some pattern recurs")
    return float(np.mean(entropies))


def _capacity(normal: Floats, sign: int) -> float | Needs:
    before, last, anchor, after = normal[:-3], normal[1:-2], normal[2:-1], normal[3:]
    change = sign * (anchor - last)
    is_anchor = (change > NO_CHANGE) & (change <= LARGEST_ANCHOR * last)
    if len(steps := seen((anchor + after - last - before)[is_anchor])) < LEAST_INTERVALS:
        word = "lengthenings" if sign > 0 else "shortenings"
        return Needs(f"needs {LEAST_INTERVALS} {word} among normal intervals")
    return float(steps.mean()) / 4
