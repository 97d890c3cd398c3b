"""Which components are the fetus's, which the mother's, and which noise."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fecg._base.checks import check_type, flag
from fecg._base.typing import Array, Floats
from fecg.separation._arguments import finite_peak
from fecg.separation._coherence import CyclicCoherence
from fecg.separation._components import Components, periodicity

NULL_DEVIATIONS = 6.0  # noise passes this at some α of about one component in ten thousand
# Times the deviation of noise, whose own curves reach 1.2. The paper's example has its noise at
# 0.69 and its faintest heart at 1.92, and this lies midway in ratio.
NOISE_SPREAD = 1.7
OWN_LEVELS = 1.8  # times a curve's median: bursts of noise lift a whole curve, and beats one peak
FUNDAMENTAL_SHARE = 0.55  # of a peak's height, at which a half or third of its α is the true rate
FASTEST_MOTHER = 2.0  # Hz; a faster group is hers only if there is no slower one
SLOWEST_FETUS = 1.4  # Hz; 84 bpm
FETAL_MARGIN = 1.2  # times the threshold, for a fetus's best component: a false fetus costs most
DOUBLE_MARGIN = 2.0  # the same at twice the mother's rate, where a faint peak may well be hers
ALONE_MARGIN = 2.0  # the same where she has been cut out, since her odd beats leave faint peaks
SAME_RATE = 0.05  # Hz, at least: two components of one heart peak this close
PERIODIC = 0.4  # a component with less periodicity holds more noise than heart
FAINTLY_PERIODIC = 0.1  # the best component counts as fetal down to this
# A fetus at twice the mother's rate repeats with her beats too, but she never repeats with its.
FETAL_LEAD = 0.7


@dataclass(frozen=True)
class Subspace:
    """Components of one origin. Iterating gives their indices.

    Attributes:
        components: Their rows in `Components.sources`.
        cyclic_frequency: The heart's rate in hertz; None for noise and for an empty subspace.
    """

    components: tuple[int, ...] = ()
    cyclic_frequency: float | None = None

    @property
    def dimension(self) -> int:
        """How many components there are."""
        return len(self.components)

    def __iter__(self) -> Iterator[int]:
        return iter(self.components)


@dataclass(frozen=True)
class Subspaces:
    """Every component, in exactly one subspace.

    Attributes:
        fetal: One for each fetus that is seen, the strongest in the leads first; none if none is.
        maternal: It may be empty.
        noise: It may be empty.
    """

    fetal: tuple[Subspace, ...]
    maternal: Subspace
    noise: Subspace

    @property
    def all_fetal(self) -> tuple[int, ...]:
        """The components of every fetus."""
        return tuple(index for subspace in self.fetal for index in subspace)


def group_by_coherence(
    components: Components, coherence: CyclicCoherence, *, published: bool = False
) -> Subspaces:
    """Groups components whose integrated cyclic coherence peaks at the same heart rate.

    Steps 3 and 4 of Haritopoulos et al. (2013). A component is noise unless its peak passes
    `peak_thresholds`. The mother is the strongest group under 2 Hz, or failing that the strongest.
    Clear groups faster than hers and than 1.4 Hz are fetal, unless they are her harmonics.

    Args:
        components: From `jade`.
        coherence: The `cyclic_coherence` of their sources.
        published: The paper's own rules. A component is noise if its curve has a low standard
            deviation, and the others are grouped by the α of their maximum. The paper names the
            groups by eye, so they are named as above.
    """
    check_type("components", components, Components, "jade")
    check_type("coherence", coherence, CyclicCoherence, "cyclic_coherence")
    curves, alphas = coherence.integrated, coherence.alphas
    if len(curves) != len(components.sources):
        raise ValueError(
            f"coherence has {len(curves)} rows; it must have one for each of the "
            f"{len(components.sources)} components"
        )
    tolerance = max(SAME_RATE, 0.5 / coherence.duration)
    power = ((components.mixing / finite_peak(components.mixing, "mixing")) ** 2).sum(0)
    thresholds, published = peak_thresholds(coherence), flag("published", published)
    spread = curves.std(1) > NOISE_SPREAD * coherence.null_level[1]
    beating = spread if published else curves.max(1) > thresholds
    groups: dict[float, list[int]] = {}
    for index in np.argsort(-curves.max(1), kind="stable").tolist():
        if beating[index]:
            least = np.inf if published else thresholds[index]
            own = _fundamental(curves[index], alphas, least, tolerance)
            known = (alpha for alpha in groups if abs(alpha - own) <= tolerance)
            groups.setdefault(next(known, own), []).append(index)
    ranked = sorted(groups, key=lambda alpha: -power[groups[alpha]].sum())
    if not ranked:
        return _with_noise([], Subspace(), len(curves))
    mother = next((alpha for alpha in ranked if alpha < FASTEST_MOTHER), ranked[0])
    maternal, fetal = groups[mother], []
    at_her_rate = curves[:, np.abs(alphas - mother) <= tolerance].max(1) > thresholds
    slowest = max(SLOWEST_FETUS, mother + 2 * tolerance)  # any nearer is a side lobe of her peak
    for alpha in ranked:
        multiple = round(alpha / max(mother, tolerance))
        harmonic = multiple > 1 and abs(alpha - multiple * mother) <= tolerance
        margin = (curves.max(1) / thresholds)[groups[alpha]].max()
        apart = multiple == 2 and margin > DOUBLE_MARGIN and not at_her_rate[groups[alpha]].all()
        if harmonic and not apart:
            maternal = maternal + groups[alpha]
        elif alpha > slowest and (published or margin > FETAL_MARGIN):
            fetal.append(Subspace(tuple(sorted(groups[alpha])), alpha))
    fetal = _with_harmonics(fetal, tolerance) if published else fetal
    return _with_noise(fetal, Subspace(tuple(sorted(maternal)), mother), len(curves))


def _with_harmonics(fetal: list[Subspace], tolerance: float) -> list[Subspace]:
    """A group at twice a fetus's rate is that fetus's. By the maximum alone it would be a twin."""
    rows = {group.cyclic_frequency or 0.0: group.components for group in fetal}
    for alpha in sorted(rows, reverse=True):
        if half := next((own for own in rows if abs(alpha / 2 - own) <= tolerance / 2), None):
            rows[half] += rows.pop(alpha)
    return [Subspace(tuple(sorted(own)), alpha) for alpha, own in rows.items()]


def peak_thresholds(coherence: CyclicCoherence) -> Floats:
    """For each row, the height over which a peak of its integrated coherence is not noise."""
    mean, deviation = coherence.null_level
    own = OWN_LEVELS * np.median(coherence.integrated, axis=1)
    return np.asarray(np.maximum(mean + NULL_DEVIATIONS * deviation, own))


def fetal_rows(coherence: CyclicCoherence, mother: float) -> list[int]:
    """The rows whose top peak is clear, and faster than `mother` hertz but no multiple of it."""
    curves = coherence.integrated
    rates = coherence.alphas[curves.argmax(1)]
    multiples = np.maximum(np.rint(rates / mother), 1)
    apart = np.abs(rates - multiples * mother) > SAME_RATE * multiples
    clear = curves.max(1) > ALONE_MARGIN * peak_thresholds(coherence)
    return [int(i) for i in np.flatnonzero(clear & apart & (rates > max(SLOWEST_FETUS, mother)))]


def group_by_beats(
    components: Components, fs: float, *, fetal_times: ArrayLike, maternal_times: ArrayLike
) -> Subspaces:
    """Groups components by their `periodicity` with each heart's beats.

    This sorts the starting sources of `docobt` (section 4.2 of its paper).

    Args:
        components: From `jade` or `periodic_components`.
        fs: Sampling rate in hertz.
        fetal_times: Increasing seconds.
        maternal_times: Increasing seconds.
    """
    check_type("components", components, Components, "jade")
    fetal = periodicity(components.sources, fs, fetal_times)
    maternal = periodicity(components.sources, fs, maternal_times)
    fetal[fetal < FETAL_LEAD * maternal] = 0
    is_fetal = fetal >= np.clip(fetal.max(initial=0), FAINTLY_PERIODIC, PERIODIC)
    fetus = _beating(is_fetal, fetal_times)
    mother = _beating(~is_fetal & (maternal >= PERIODIC), maternal_times)
    return _with_noise([fetus] if fetus.dimension else [], mother, len(fetal))


def _beating(chosen: Array, times: ArrayLike) -> Subspace:
    if not chosen.any():
        return Subspace()
    return Subspace(tuple(np.flatnonzero(chosen).tolist()), float(1 / np.median(np.diff(times))))


def _with_noise(fetal: list[Subspace], maternal: Subspace, count: int) -> Subspaces:
    noise = set(range(count)).difference(maternal, *fetal)
    return Subspaces(tuple(fetal), maternal, Subspace(tuple(sorted(noise))))


def _fundamental(curve: Floats, alphas: Floats, threshold: float, tolerance: float) -> float:
    """The α of the curve's peak, or of the rate that this peak is a harmonic of."""
    peak, floor = curve.argmax(), np.median(curve)
    least = max(threshold, floor + FUNDAMENTAL_SHARE * (curve[peak] - floor))
    for divisor in (4, 3, 2):
        near = np.where(np.abs(alphas - alphas[peak] / divisor) <= tolerance / 2, curve, 0)
        if near.max() > least:
            return round(float(alphas[near.argmax()]), 9)
    return round(float(alphas[peak]), 9)
