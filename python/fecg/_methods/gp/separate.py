"""Splits one lead of any length into its processes, stretch by overlapping stretch.

The solver itself takes any length. Stretches are there because a fetus turns and electrodes
drift, so that the same window of a reference means another waveform a minute later.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from fecg._base.typing import Floats
from fecg._core import gp as core
from fecg._samples.files import Store
from fecg._samples.joiner import Joiner
from fecg._samples.samples import Samples
from fecg._samples.spans import Span, spans
from fecg.gp import Kernel, Model, Posterior, fit, predict

STRETCH = 30.0  # s; about seventy fetal beats
OVERLAP = 4.0  # s over which one stretch fades into the next
STRETCHES_PER_FIT = 4  # hyperparameters change more slowly than waveforms
LEAST_OBSERVED = 2.0  # s of a stretch; less holds too few beats to tell the hearts apart
ROUGH_RANK = 192  # inducing points enough for a fit or a trial
SETTLED = 1e-3  # nats a point; in all, less than the chance error of the hyperparameters
BEAT_TOLERANCE = 0.02  # of the inducing points on a beat's circle; a tenth of it gains nothing
HALVINGS = 8  # 256 groups, each about 2 ms of a fetal beat
TRIAL_BLOCK = 0.5  # s; blocks left out in turn, each longer than the noise stays correlated
TRIAL_T = 5.0  # Student's t of the gain over a stretch's blocks; unrelated sounds reach 4
TRIAL_SPAN = 9  # blocks over which that gain must also be positive


@dataclass(frozen=True)
class SolverChoices:
    solver: str
    rank: int
    max_points: int
    std: bool
    threads: int


@dataclass(frozen=True)
class Posteriors:
    """The processes of one lead; NaN where too little of it was observed."""

    mean: Floats  # (processes, samples)
    std: Floats | None
    confirmed: NDArray[np.bool_]  # where the last process, on trial, predicted unseen samples
    jitter: float  # the most that a covariance needed


class Averages(NamedTuple):
    """One process, and the averaged inputs and samples that it was fitted to."""

    model: Model
    centres: Floats
    means: Floats


def stretches(samples: int, fs: float) -> list[Span]:
    """Stretches of like length, none much over `STRETCH`, that overlap by `OVERLAP`."""
    duration = samples / fs
    count = max(1, math.ceil((duration - OVERLAP) / STRETCH))
    return spans(duration, duration / count, OVERLAP / 2)


def separate(
    model: Model,
    inputs: list[Floats],
    target: Floats,
    informative: NDArray[np.bool_],
    fs: float,
    settings: SolverChoices,
    *,
    by_beats: bool,
    faint: bool,
    trial: bool,
    progress: Callable[[float], object],
) -> Posteriors:
    """Fits and solves each stretch, and blends them.

    Args:
        model: Its hyperparameters, where set, are starting values.
        inputs: The points of each process.
        target: The lead, NaN where it is not to be trusted.
        informative: Where every reference is usable; the fit takes the stretch with most of it.
        fs: The rate of the samples, in hertz.
        settings: The caller's choices.
        by_beats: Whether all inputs are places in a beat. Like ones then lie so close together
            that their averages lose nothing, and no subset of the samples is fitted.
        faint: Whether the last process may lie under the noise.
        trial: Whether the last process must prove that it is real.
        progress: Called with the share done.
    """
    observed = ~np.isnan(target)
    parts = [(stretch, stretch.samples(fs)) for stretch in stretches(len(target), fs)]
    parts = [part for part in parts if observed[part[1]].sum() >= LEAST_OBSERVED * fs]
    arrays = np.full((1 + settings.std, len(inputs), len(target)), np.nan)  # mean and deviation
    joiners = [Joiner(Store(own.shape, float, own), fs, OVERLAP / 2, _ramp) for own in arrays]
    confirmed, jitter = np.zeros(len(target), dtype=bool), 0.0
    solving: Any = {"std": settings.std, "solver": settings.solver, "rank": settings.rank}
    solving |= {"tolerance": BEAT_TOLERANCE} if by_beats else {}
    for first in range(0, len(parts), STRETCHES_PER_FIT):
        group = parts[first : first + STRETCHES_PER_FIT]
        best = max(
            (span for _, span in group),
            key=lambda span: int((observed[span] & informative[span]).sum()),
        )

        def report(share: float, first: int = first) -> None:
            progress((first + share / 2) / len(parts))

        own, threads = [points[best] for points in inputs], settings.threads
        if by_beats:
            fitted = _fit_in_turn(model, own, target[best], threads)
        else:
            subset: Any = {"max_points": settings.max_points, "progress": report}
            fitted = fit(model, own, target[best], **subset, threads=threads).model
        if faint and not by_beats:
            fitted = _refit_last(fitted, model.kernels[-1], own, target[best], threads)
        for done, (stretch, span) in enumerate(group, first + 1):
            own = [points[span] for points in inputs]
            posterior = predict(fitted, own, target[span], centred=True, threads=threads, **solving)
            for joiner, values in zip(joiners, (posterior.mean, posterior.std), strict=False):
                joiner.add(stretch, Samples.of(np.asarray(values)))
            jitter = max(jitter, posterior.jitter)
            if trial:
                confirmed[span] |= _trial(fitted, own, target[span], fs, threads)
            progress(done / len(parts))
    for joiner in joiners:
        joiner.close()
    return Posteriors(arrays[0], arrays[1] if settings.std else None, confirmed, jitter)


def _fit_averages(model: Model, points: Floats, target: Floats, threads: int) -> Averages:
    """Fits one process to the averages of samples with like inputs.

    A fetus far under the noise shows only in sums over every beat, so a subset fits it away.
    The averages hold those sums in a few hundred points.
    """
    seen = ~np.isnan(target)
    points, values = points[seen], target[seen]
    groups = core.alike(points.reshape(len(points), -1), min(HALVINGS, int(math.log2(len(points)))))
    centres, means = points[groups].mean(axis=1), values[groups].mean(axis=1) - values.mean()
    fitted = fit(model, centres, means, tolerance=SETTLED, threads=threads)
    return Averages(fitted.model, centres, means)


def _fit_in_turn(model: Model, inputs: list[Floats], target: Floats, threads: int) -> Model:
    """Fits each process to the averages of what those before it leave. The rest is the noise."""
    kernels: list[Kernel] = []
    for kernel, points in zip(model.kernels, inputs, strict=True):
        averages = _fit_averages(Model(kernel, fs=model.fs), points, target, threads)
        kernels += averages.model.kernels
        target = target - _roughly(*averages, at=points, threads=threads).mean[0]
    return Model(kernels, noise=float(np.nanvar(target)), fs=model.fs)


def _refit_last(
    joint: Model, kernel: Kernel, inputs: list[Floats], target: Floats, threads: int
) -> Model:
    """Fits the last process afresh, from `kernel`, to all that the others leave of the target."""
    rest = target - _roughly(joint, inputs, target, threads=threads).mean[:-1].sum(axis=0)
    last = _fit_averages(Model(kernel, fs=joint.fs), inputs[-1], rest, threads).model
    return Model([*joint.kernels[:-1], *last.kernels], noise=joint.noise, fs=joint.fs)


def _roughly(
    model: Model, inputs: Floats | list[Floats], target: Floats, **options: Any
) -> Posterior:
    return predict(model, inputs, target, solver="inducing", rank=ROUGH_RANK, **options)


def _ramp(count: int) -> Floats:
    return np.sin(np.pi / 2 * (np.arange(count) + 0.5) / count) ** 2


def _trial(
    model: Model, inputs: list[Floats], target: Floats, fs: float, threads: int
) -> NDArray[np.bool_]:
    """Where adding the last process lowers the error on blocks that it was not conditioned on.

    A process fitted to an unrelated reference follows the noise that it saw, and only that.
    """
    block = (np.arange(len(target)) / (TRIAL_BLOCK * fs)).astype(int)
    gain = np.zeros(block[-1] + 1)
    solve = partial(_roughly, threads=threads)
    for parity in (0, 1):
        hidden = (block % 2 == parity) & ~np.isnan(target)
        shown = np.where(hidden, np.nan, target)
        if np.isnan(shown).all() or not hidden.any():
            return np.zeros(len(target), dtype=bool)
        for kept, sign in ((len(inputs) - 1, 1), (len(inputs), -1)):
            error = target[hidden]
            if kept:
                part = Model(model.kernels[:kept], noise=model.noise, fs=model.fs)
                at = [points[hidden] for points in inputs[:kept]]
                error = error - solve(part, inputs[:kept], shown, at=at).mean.sum(axis=0)
            gain += sign * np.bincount(block[hidden], error**2, len(gain))
    real = gain.mean() * math.sqrt(len(gain)) > TRIAL_T * gain.std(ddof=1)
    return np.asarray(real & (np.convolve(gain, np.ones(TRIAL_SPAN), "same") > 0)[block])
