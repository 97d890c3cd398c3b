"""Hyperparameters by maximum marginal likelihood."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fecg._base.checks import bounded, number, whole_number
from fecg._base.typing import Array, Floats, Indices
from fecg._core import gp as core
from fecg.gp import _arguments as arguments
from fecg.gp._arguments import Inputs
from fecg.gp._kernels import LARGEST, RANGES, Kernel
from fecg.gp._model import Model
from fecg.gp._solver import log_likelihood

MAX_POINTS = 1000  # a likelihood then takes hundredths of a second
MAX_ITERATIONS = 60
TOLERANCE = 1e-4  # nats a point
POOL = 16  # the subset is drawn from at most this many times as many points
NOISE_SHARE = 0.05  # of the target's power, at the start
TERM_RATIO = 3.0  # between the starting lengths of terms, which would otherwise stay equal
FACTOR_RATIO = 1.2  # between the shares of 1/length² that the factors of one term start with
SHORTENINGS = (3.0, 10.0)  # tried on the starting lengths
RESTARTS = (30.0, 100.0, 300.0)  # likewise after a fit that calls much of the target noise
MOSTLY_NOISE = 0.3  # of its power
CLEAR_GAIN = 5.0  # nats; a very short length fits white noise about as well as the noise does
ROUNDING = 1e-12  # keeps a value given at the very end of its range inside it
# How far a hyperparameter may go below and above the value that the data suggest.
REACH = {"variance": (1e-8, 1e3), "length": (1e-3, 1e3), "shape": (1e-2, 1e3), "noise": (1e-7, 1e2)}


@dataclass(frozen=True, eq=False)
class Fit:
    """The outcome of `fit`.

    Attributes:
        model: With every hyperparameter set.
        log_likelihood: Of that model on the points used.
        points: The indices of those points.
        iterations: How many L-BFGS-B took.
        converged: False if it stopped for any reason but `tolerance`.
        jitter: What the fitted covariance needed on its diagonal, besides the noise.
    """

    model: Model
    log_likelihood: float
    points: Indices
    iterations: int
    converged: bool
    jitter: float


def fit(
    model: Model,
    inputs: Inputs,
    target: ArrayLike,
    *,
    max_points: int = MAX_POINTS,
    max_iterations: int = MAX_ITERATIONS,
    tolerance: float = TOLERANCE,
    seed: int = 0,
    progress: Callable[[float], object] | None = None,
    threads: int | None = None,
) -> Fit:
    """Maximises the exact marginal likelihood over the log hyperparameters, with L-BFGS-B.

    Args:
        model: Hyperparameters that are set are starting values. The others start from the power
            of the target and the spread of the inputs. If much of the target is then called
            noise, shorter lengths are tried, and the fit starts again from any that is likelier.
        inputs: A list of one array of points for each kernel; for one kernel, the array will do.
        target: (points,), NaN where nothing was observed.
        max_points: Of more points than this (10,000 at most), a random subset is used. It favours
            unusual inputs, such as those within a QRS, and never looks at the target's values.
        max_iterations: With 0 the result holds the starting values.
        tolerance: Stops once an iteration gains less log likelihood a point than about this.
        seed: Of the subset.
        progress: Called after each iteration with the share of `max_iterations` done.
        threads: How many to use; all cores by default. The result does not depend on it.
    """
    from scipy.optimize import minimize

    arrays, values = arguments.observations(model, inputs, target)
    max_points = whole_number("max_points", max_points, 1, core.MAX_EXACT_POINTS)
    max_iterations = whole_number("max_iterations", max_iterations, 0, 10_000)
    tolerance = number("tolerance", tolerance, 0, 1)
    rng = np.random.default_rng(whole_number("seed", seed, 0, 2**63 - 1))
    if progress is not None and not callable(progress):
        raise TypeError(f"progress is {progress!r}; it must be a function of one number, or None")

    points = _subset(arrays, values, max_points, rng)
    arrays, values = [array[points] for array in arrays], values[points]
    power = float(np.mean(bounded(values, "target", LARGEST) ** 2)) or 1.0
    start, bounds, units = _starting_values(model, arrays, power)

    def value(logarithms: Floats) -> float:
        trial = model.with_parameters(np.exp(logarithms))
        return log_likelihood(trial, arrays, values, gradient=False, threads=threads).value

    def shortened(logarithms: Floats, chosen: Array, by: float) -> Floats:
        return np.maximum(logarithms - chosen * math.log(by), bounds[:, 0])

    def cost(position: Floats, /) -> tuple[float, Floats]:
        trial = model.with_parameters(np.exp(position * units))
        found = log_likelihood(trial, arrays, values, threads=threads)
        # Per point and free of the target's unit, so that the tolerance means the same everywhere.
        loss = -found.value / len(values) - math.log(power) / 2
        return loss, -found.gradient * units / len(values)

    def descend(start: Floats, report: Callable[[float], object] | None) -> Fit:
        iterations, best, converged = 0, start, False

        def count(xk: Floats) -> None:
            nonlocal iterations
            iterations += 1
            if report:
                report(iterations / max_iterations)

        if max_iterations:
            outcome = minimize(
                cost,
                start / units,
                jac=True,
                method="L-BFGS-B",
                bounds=(bounds / units[:, None]).tolist(),
                callback=count,
                tol=tolerance,
                options={"maxiter": max_iterations},
            )
            best, converged = outcome.x * units, bool(outcome.success)
        fitted = model.with_parameters(np.exp(best))
        final = log_likelihood(fitted, arrays, values, gradient=False, threads=threads)
        return Fit(fitted, final.value, points, iterations, converged, final.jitter)

    # From too long a length the optimiser sees a QRS as noise, and has no slope to follow to it.
    # So each process's unset lengths are first shortened together, if that is more likely.
    names, first, most = np.array(model.parameter_names), start, value(start)
    lengths = np.isnan(model.parameters) & np.char.endswith(names, "length")
    for process in range(len(model.kernels)):
        if (own := lengths & np.char.startswith(names, f"kernels[{process}]")).any():
            for trial in [shortened(first, own, by) for by in SHORTENINGS]:
                if (found := value(trial)) > most:
                    first, most = trial, found
    best = descend(first, progress)
    for by in RESTARTS if max_iterations and lengths.any() else ():
        if (noise := best.model.parameters[-1]) < MOSTLY_NOISE * power:
            break
        clean = shortened(start, lengths, by)
        trial = max(clean, np.r_[clean[:-1], math.log(noise / 2)], key=value)
        if value(trial) > best.log_likelihood + CLEAR_GAIN:
            best = descend(trial, None)
    return best


def _subset(inputs: list[Floats], target: Floats, size: int, rng: np.random.Generator) -> Indices:
    """Observed points: half drawn evenly, half by how far their inputs lie from the usual."""
    observed = np.flatnonzero(~np.isnan(target))
    if len(observed) == 0:
        raise ValueError("target is all NaN; at least one point must be observed")
    pool = rng.choice(observed, min(len(observed), POOL * size), replace=False)
    weights = np.full(len(pool), float(len(inputs)))
    for array in inputs:
        centres = bounded(array[pool, :, array.shape[2] // 2], "inputs", LARGEST)
        distance = np.linalg.norm(centres - np.median(centres, axis=0), axis=1)
        weights += distance / (distance.mean() or 1.0)
    if len(pool) > size:
        pool = rng.choice(pool, size, replace=False, p=weights / weights.sum())
    for array in inputs:
        bounded(array[pool], "inputs", LARGEST)
    return np.sort(pool)


def _starting_values(model: Model, inputs: list[Floats], power: float) -> tuple[Floats, ...]:
    """Each log hyperparameter to start from, (parameters, 2) bounds, and the optimiser's unit."""
    share = power / len(inputs)
    pairs = zip(model.kernels, inputs, strict=True)
    rows = [row for kernel, points in pairs for row in _suggest(kernel, points, model.fs, share)]
    rows.append([*_log_range("noise", NOISE_SHARE * power), 1.0])
    low, suggested, high, units = np.array(rows).T
    given = model.parameters
    start = np.log(given, out=suggested, where=given > 0)
    start -= ROUNDING * start
    return start, np.column_stack([np.minimum(low, start), np.maximum(high, start)]), units


def _suggest(kernel: Kernel, points: Floats, fs: float, power: float) -> Iterator[list[float]]:
    """The bounded logarithm of each hyperparameter of one kernel, and its unit.

    A product of any number of factors starts with the variance and length of one, and in these
    units it moves like one: a step in every variance adds up, while one in every length averages.
    """
    for t, term in enumerate(kernel.terms):
        count, parts = len(term), FACTOR_RATIO ** np.arange(len(term))
        for factor, part in zip(term, parts / parts.sum(), strict=True):
            window = arguments.central(points, arguments.window_taps(factor, fs, points.shape[2]))
            distance = math.sqrt(2 * window.var(axis=0).sum()) or 1.0
            stagger = TERM_RATIO ** ((2 * t + 1 - len(kernel.terms)) / max(len(kernel.terms), 2))
            yield [*_log_range("variance", power / len(kernel.terms)) / count, count**-0.5]
            yield [*_log_range("length", distance / math.sqrt(part) / stagger), count**0.5]
            if factor.family == "rq":
                yield [*_log_range("shape", 1.0), 1.0]


def _log_range(name: str, value: float) -> Floats:
    """The logarithms of a lower bound, `value` and an upper bound, all within the core's range."""
    least, most = RANGES.get(name, RANGES["variance"])
    below, above = REACH[name]
    return np.asarray(np.log(np.clip([below * value, value, above * value], 2 * least, most / 2)))
