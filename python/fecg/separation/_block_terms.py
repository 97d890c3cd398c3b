"""Block-term decomposition of rank (L, L, 1), free or held to the two hearts' periodicity."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fecg import _core
from fecg._base.checks import doubles, listed, number, real_array, whole_number
from fecg._base.typing import Floats
from fecg.separation._arguments import MAX_ITERATIONS, MAX_ROWS, finite_peak, marks, rows
from fecg.separation._components import periodic_components

MAX_WEIGHT = 1e12


class Descent(NamedTuple):
    """The options of `docobt`, with their defaults."""

    # Within a factor of three either way, the gain on simulated mixtures changes by under 1 dB.
    fetal_weight: float = 100.0
    maternal_weight: float = 1000.0
    step: float | None = None
    max_iterations: int = 100
    tolerance: float = 1e-5

    def checked(self) -> tuple[float, float, float, int, float]:
        """As the kernel takes them."""
        return (
            number("fetal_weight", self.fetal_weight, 0, MAX_WEIGHT),
            number("maternal_weight", self.maternal_weight, 0, MAX_WEIGHT),
            0.0 if self.step is None else number("step", self.step, 1e-30, 1e6),
            whole_number("max_iterations", self.max_iterations, 0, MAX_ITERATIONS),
            number("tolerance", self.tolerance, 0, 1),
        )


USUAL = Descent()


@dataclass(frozen=True, eq=False)
class BlockTerms:
    """A tensor (leads, samples, slices) as the sum over r of (a[r] @ b[r]) ∘ c[:, r].

    The three blocks are fetal, maternal and noise, in that order. Any may have rank 0.

    Attributes:
        a: For each block, (leads, rank), with orthonormal columns.
        b: For each block, (rank, samples), in the tensor's units.
        c: (slices, 3), with unit columns.
        costs: At the start and after each iteration, as a share of the tensor's squared norm.
    """

    a: tuple[Floats, ...]
    b: tuple[Floats, ...]
    c: Floats
    costs: Floats

    def block(self, index: int) -> Floats:
        """One block as a tensor (leads, samples, slices). Its first slice is in sensor space."""
        r = whole_number("index", index, 0, 2)
        return np.moveaxis(np.multiply.outer(self.c[:, r], self.a[r] @ self.b[r]), 0, 2)


def observation_tensor(signals: ArrayLike, fetal: ArrayLike) -> Floats:
    """(leads, samples, 2): the leads, and behind them a first estimate of the fetus in each."""
    front, back = rows(signals), rows(fetal, "fetal")
    if front.shape != back.shape:
        raise ValueError(f"fetal has shape {back.shape}; it must match signals, {front.shape}")
    return np.moveaxis(np.stack([front, back]), 0, 2)


def docobt(
    tensor: ArrayLike,
    sources: Sequence[ArrayLike],
    fs: float,
    *,
    fetal_times: ArrayLike,
    maternal_times: ArrayLike,
    fetal_weight: float = USUAL.fetal_weight,
    maternal_weight: float = USUAL.maternal_weight,
    step: float | None = None,
    max_iterations: int = USUAL.max_iterations,
    tolerance: float = USUAL.tolerance,
) -> BlockTerms:
    """Doubly constrained block terms: fits the tensor while two of its blocks stay periodic.

    Algorithm 1 of Mousavian, Shamsollahi and Fatemizadeh (2020), "Noninvasive fetal ECG extraction
    using doubly constrained block-term decomposition". Unlike there, `a` and `c` are held to unit
    size, the weights are relative to each block's starting energy, and `c` starts from a fit to
    `sources`.

    Args:
        tensor: (leads, samples, slices), finite; leads times slices may be up to 512. Whiten the
            leads first, as `fecg.extract` does, or the fit spends itself on the mother.
        sources: The starting fetal, maternal and noise sources, each (rank, samples), with a rank
            from 0 to the number of leads.
        fs: Sampling rate in hertz.
        fetal_times: Increasing seconds.
        maternal_times: Increasing seconds.
        fetal_weight: Of the fetal periodicity penalty. It has no unit and suits any length.
        maternal_weight: The same for the mother.
        step: The paper's fixed gradient step; about 1 / `maternal_weight` is stable. By default,
            conjugate gradients with an exact line search, under which the cost never rises.
        max_iterations: The most to run.
        tolerance: Stop once an iteration changes the cost by no more than this share of it.
    """
    slices = _slices(tensor)
    samples = slices.shape[2]
    options = Descent(fetal_weight, maternal_weight, step, max_iterations, tolerance).checked()
    starts = _starting_sources(sources, samples)
    scale = finite_peak(slices, "tensor")
    if 1e-20 < scale < 1e20:  # the penalty's eighth powers stay in range, so spare the copy
        scale = 1.0
    else:
        slices = slices / scale
    blocks = [slice(*ends) for ends in pairwise(np.cumsum([0, *map(len, starts)]))]
    a, b, c = _start(slices, np.vstack(starts), blocks)
    energy = float(np.vdot(slices, slices)) or 1.0
    per_source = [np.vdot(b[block], b[block]) / max(len(b[block]), 1) for block in blocks[:2]]
    fetal, maternal = (options[r] / max(per_source[r], 1e-12 * energy) for r in (0, 1))
    own = marks(fetal_times, "fetal_times", fs, samples)
    hers = marks(maternal_times, "maternal_times", fs, samples)
    hearts = len(starts[0]), len(starts[1]), own, hers, fetal, maternal
    costs = _core.separation.docobt(slices, a, b, c, *(hearts + options[2:]))
    if scale != 1:
        with np.errstate(over="ignore"):
            b *= scale
        if not np.isfinite(b).all():
            raise ValueError(f"tensor reaches {scale:g}, so its factors overflow; scale it down")
    patterns, courses = tuple(a[:, block] for block in blocks), tuple(b[block] for block in blocks)
    return BlockTerms(patterns, courses, c, costs / energy)


def block_terms(
    tensor: ArrayLike,
    sources: Sequence[ArrayLike],
    *,
    max_iterations: int = USUAL.max_iterations,
    tolerance: float = USUAL.tolerance,
) -> BlockTerms:
    """Unconstrained (L, L, 1) block terms by alternating least squares; see `docobt`."""
    free = Descent(0, 0, None, max_iterations, tolerance)._asdict()
    return docobt(tensor, sources, 1000, fetal_times=(), maternal_times=(), **free)


def pitucker(
    tensor: ArrayLike,
    sources: Sequence[ArrayLike],
    fs: float,
    *,
    fetal_times: ArrayLike,
    fetal_weight: float = USUAL.fetal_weight,
    step: float | None = None,
    max_iterations: int = USUAL.max_iterations,
    tolerance: float = USUAL.tolerance,
) -> Floats:
    """πTucker: a Tucker model whose fetal time courses, and no others, are held periodic.

    The leads and slices modes keep their full rank, so the core and their factors merge into one
    free matrix. The fit is made with that mode whitened, or the free sources would take the fetus
    and leave the penalty a faint direction. The arguments are those of `docobt`, with leads times
    slices up to 256; maternal and noise sources count alike.

    Returns:
        The fetal part of the model, in the shape of `tensor`.
    """
    slices = _slices(tensor)
    fetal, *others = _starting_sources(sources, slices.shape[2])
    starts = fetal, fetal[:0], np.vstack(others)
    white = periodic_components(slices.reshape(-1, slices.shape[2]), fs, ())
    if len(white.sources) < max(count := sum(map(len, starts)), 1):
        raise ValueError(
            f"sources has {count} rows in all; the tensor holds {len(white.sources)} independent "
            "time courses, and must hold as many and at least one"
        )
    options = Descent(fetal_weight, 0, step, max_iterations, tolerance)._asdict()
    options |= {"fetal_times": fetal_times, "maternal_times": ()}
    terms = docobt(white.sources[:, :, None], starts, fs, **options)
    periodic = terms.c[0, 0] * white.mixing @ terms.a[0] @ terms.b[0]
    return np.asarray(np.moveaxis(periodic.reshape(slices.shape), 0, 2))


def _slices(tensor: ArrayLike) -> Floats:
    """The tensor as (slices, leads, samples)."""
    array = real_array(tensor, "tensor")
    if array.ndim != 3 or array.shape[1] < 2 or not 0 < len(array) * array.shape[2] <= 2 * MAX_ROWS:
        raise ValueError(
            f"tensor has shape {array.shape}; it must be (leads, samples, slices), with at least 2 "
            f"samples and with leads times slices from 1 to {2 * MAX_ROWS}"
        )
    return doubles(np.moveaxis(array, 2, 0), "tensor")


def _starting_sources(sources: Sequence[ArrayLike], samples: int) -> list[Floats]:
    if len(sources := listed("sources", sources, MAX_ROWS)) != 3:
        raise ValueError(f"sources has {len(sources)} entries; give fetal, maternal and noise")
    starts = []
    for index, given in enumerate(sources):
        name = f"sources[{index}]"
        block = rows(given, name) if np.size(given) else np.empty((0, samples))
        if block.shape[1] != samples:
            raise ValueError(f"{name} has {block.shape[1]} samples; the tensor has {samples}")
        starts.append(block)
    return starts


def _start(slices: Floats, sources: Floats, blocks: list[slice]) -> tuple[Floats, Floats, Floats]:
    """Regresses each slice on all the sources, and takes each block's best (L, L, 1) form."""
    count, leads, samples = slices.shape
    for source in sources:
        source *= 1 / finite_peak(source, "sources")
    powers, axes = np.linalg.eigh(sources @ sources.T)
    kept = powers > 1e-12 * powers.max(initial=0)
    fit = slices.reshape(-1, samples) @ sources.T @ (axes[:, kept] / powers[kept]) @ axes[:, kept].T
    a, b, c = np.empty((leads, len(sources))), np.empty_like(sources), np.empty((count, 3))
    for r, block in enumerate(blocks):
        rank = len(sources[block])
        if rank > leads:
            raise ValueError(f"sources[{r}] has {rank} rows; the tensor's leads admit {leads}")
        patterns = fit[:, block].reshape(count, leads * rank)
        c[:, r] = np.linalg.eigh(patterns @ patterns.T)[1][:, -1] if count > 1 else 1
        c[:, r] *= np.copysign(1, c[0, r])
        if rank:
            a[:, block], triangle = np.linalg.qr((c[:, r] @ patterns).reshape(leads, rank))
            np.dot(triangle, sources[block], out=b[block])
    return a, b, c
