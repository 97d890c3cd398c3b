"""The compiled solver, on plain arrays."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fecg import _core
from fecg._base.checks import flag, real_array, whole_number
from fecg._base.input import thread_count
from fecg._base.typing import Floats
from fecg._core import gp as core
from fecg.gp import _arguments as arguments
from fecg.gp._arguments import MAX_VALUES, RANK, TOLERANCE, Inputs
from fecg.gp._kernels import Kernel, as_kernel
from fecg.gp._model import Model


class Cholesky(NamedTuple):
    """A lower triangle with `factor @ factor.T == matrix + jitter * I`."""

    factor: Floats
    jitter: float


@dataclass(frozen=True, eq=False)
class Likelihood:
    """The log marginal likelihood of a model.

    Attributes:
        value: log p(target).
        gradient: By the logarithm of each of `Model.parameters`; empty if not asked for.
        jitter: What had to be added to the diagonal of the covariance, besides the noise.
    """

    value: float
    gradient: Floats
    jitter: float


@dataclass(frozen=True, eq=False)
class Posterior:
    """What the target says of each process.

    Attributes:
        mean: (processes, points).
        std: (processes, points), without the noise; None if not asked for.
        jitter: The most that had to be added to the diagonal of a covariance.
        solver: "exact" or "inducing".
        ranks: How many points carry each process.
    """

    mean: Floats
    std: Floats | None
    jitter: float
    solver: str
    ranks: tuple[int, ...]


def windows(signal: ArrayLike, taps: int, *, step: int = 1) -> Floats:
    """The window centred on each sample, as a read-only view of one padded copy of `signal`.

    Args:
        signal: (samples,) or (channels, samples). It is continued with its end values.
        taps: The number of values in a window.
        step: The number of samples from one tap to the next.

    Returns:
        (samples, taps) or (samples, channels, taps).
    """
    array = real_array(signal, "signal")
    if array.ndim not in (1, 2) or not 1 <= array.size <= MAX_VALUES:
        raise ValueError(
            f"signal has shape {array.shape}; it must be (samples,) or (channels, samples), with "
            f"1 to {MAX_VALUES} values"
        )
    channels = array.size // array.shape[-1]
    if channels > core.MAX_DIMENSIONS:
        raise ValueError(f"signal has {channels} channels; the limit is {core.MAX_DIMENSIONS}")
    taps = whole_number("taps", taps, 1, core.MAX_DIMENSIONS // channels)
    step = whole_number("step", step, 1, array.shape[-1])
    reach = (taps - 1) * step
    if reach * channels > MAX_VALUES:
        raise ValueError(f"step is {step}; a window may span {MAX_VALUES} values at most")
    padding = [(0, 0)] * (array.ndim - 1) + [(reach // 2, reach - reach // 2)]
    padded = np.pad(arguments.strided_doubles(array, "signal"), padding, mode="edge")
    view = np.lib.stride_tricks.sliding_window_view(padded, reach + 1, axis=-1)
    return np.moveaxis(view[..., ::step], -2, 0)


def covariance(
    kernel: Kernel | str,
    inputs: ArrayLike,
    others: ArrayLike | None = None,
    *,
    fs: float = 1.0,
    threads: int | None = None,
) -> Floats:
    """The kernel between each point of `inputs` and each of `others`, by default the same ones.

    `fs` is as in `Model`. The result may hold up to 10⁸ values.
    """
    rows = arguments.as_points(inputs, "inputs")
    columns = rows if others is None else arguments.as_points(others, "others")
    arguments.check_alike("others", columns, rows)
    if max(len(rows) * len(columns), columns.size) > MAX_VALUES:
        raise ValueError(
            f"the covariance would be {len(rows)} × {len(columns)}, between points of "
            f"{columns[0].size} values; the limit is {MAX_VALUES} values in either"
        )
    (terms,) = arguments.plain_kernels(Model(as_kernel("kernel", kernel), noise=0, fs=fs), [rows])
    return _core.gp.covariance(terms, rows, columns, thread_count(threads))


def cholesky(matrix: ArrayLike, *, threads: int | None = None) -> Cholesky:
    """Factorises a symmetric matrix of up to 10,000 rows, reading only its lower triangle.

    If it is not positive definite, jitter is added to the diagonal: 10⁻¹² of the diagonal's mean,
    then ten times more, up to 10⁻⁴ of it. Past that it is refused with a ValueError.
    """
    array, most = real_array(matrix, "matrix"), core.MAX_EXACT_POINTS
    if array.ndim != 2 or not 1 <= len(array) == array.shape[1] <= most:
        raise ValueError(
            f"matrix has shape {array.shape}; it must be square, with 1 to {most} rows"
        )
    square = arguments.strided_doubles(array, "matrix")
    return Cholesky(*_core.gp.cholesky(square, thread_count(threads)))


def log_likelihood(
    model: Model,
    inputs: Inputs,
    target: ArrayLike,
    *,
    gradient: bool = True,
    threads: int | None = None,
) -> Likelihood:
    """The exact log marginal likelihood of up to 10,000 points, and its analytic gradient.

    Args:
        model: With every hyperparameter set.
        inputs: A list of one array of points for each kernel; for one kernel, the array will do.
        target: (points,), NaN where nothing was observed.
        gradient: False saves two thirds of the time.
        threads: How many to use; all cores by default. The result does not depend on it.
    """
    arrays, values = arguments.observations(model, inputs, target)
    problem = arguments.plain_kernels(model, arrays), model.noise or 0.0, arrays, values
    advice = 'pass a subset, as fit does, and predict with solver="inducing"'
    arguments.check_exact_size(int(np.sum(~np.isnan(values))), advice)
    gradient, threads = flag("gradient", gradient), thread_count(threads)
    value, slopes, jitter = _core.gp.log_likelihood(*problem, gradient, threads)
    slopes = arguments.spread_gradient(model, slopes) if gradient else slopes
    return Likelihood(value, slopes, jitter)


def predict(
    model: Model,
    inputs: Inputs,
    target: ArrayLike,
    *,
    at: Inputs | None = None,
    std: bool = False,
    centred: bool = False,
    solver: str = "auto",
    rank: int = RANK,
    tolerance: float = TOLERANCE,
    threads: int | None = None,
) -> Posterior:
    """The posterior of each process, given their noisy sum.

    Args:
        model: With every hyperparameter set.
        inputs: A list of one array of points for each kernel; for one kernel, the array will do.
        target: (points,), NaN where nothing was observed.
        at: The points to predict at, in the form of `inputs`; by default those.
        std: Whether to compute standard deviations.
        centred: Predicts each process less its own mean over the observed points. The target
            cannot tell which process holds an offset, and that doubt would swell each `std`.
        solver: "exact" takes cubic time and up to 10,000 points. "inducing" takes linear time and
            constant scratch memory. "auto" is exact up to 2,000 points.
        rank: The most inducing points of one process, up to 2,048.
        tolerance: A process takes no more inducing points once the variance that they leave
            unexplained is, on average, under this share of both the noise and its own variance.
        threads: How many to use; all cores by default. The result does not depend on it.
    """
    arrays, values = arguments.observations(model, inputs, target)
    problem = arguments.plain_kernels(model, arrays), model.noise or 0.0, arrays, values
    query = arrays if at is None else arguments.as_inputs(model, at, "at")
    for points, own in zip(query, arrays, strict=True):
        arguments.check_alike("at", points, own)
    if len(query) * len(query[0]) > 2 * MAX_VALUES:
        raise ValueError(
            f"{len(query)} processes at {len(query[0])} points are too many; the limit is "
            f"{2 * MAX_VALUES} values, so pass part of them as at="
        )
    most = arguments.inducing_rank(solver, int(np.sum(~np.isnan(values))), rank, tolerance)
    std, centred = flag("std", std), flag("centred", centred)
    mean, spread, jitter, ranks = _core.gp.predict(
        *problem, query, std, centred, most, tolerance, thread_count(threads)
    )
    return Posterior(mean, spread, jitter, "inducing" if most else "exact", tuple(ranks))
