"""Checks the solver's arguments and puts them in the form that the core takes."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fecg._base.checks import check_type, choice, number, real_array, whole_number
from fecg._base.typing import Array, Floats
from fecg._core import gp as core
from fecg.gp._kernels import FAMILIES, Factor
from fecg.gp._model import Model

Inputs: TypeAlias = ArrayLike | Sequence[ArrayLike]

SOLVERS = ("auto", "exact", "inducing")
AUTO_EXACT_POINTS = 2000  # up to here the exact solver is about as quick as the other
RANK = 512  # inducing points a process; on the ECG, within 0.3 dB of exact
TOLERANCE = 0.002  # of the noise variance, or of a fainter process's own
MAX_VALUES = core.MAX_EXACT_POINTS**2  # in any one array that a call allocates


class PlainFactor(NamedTuple):
    family: int
    taps: int
    length: float
    shape: float


class PlainTerm(NamedTuple):
    variance: float
    factors: list[PlainFactor]


def strided_doubles(array: Array, name: str) -> Floats:
    """`array` as aligned, native float64, copied only if it is not that already."""
    if array.dtype == np.float64 and array.flags.aligned:
        return array
    if array.size > MAX_VALUES:
        raise ValueError(f"{name} holds {array.size} values; past {MAX_VALUES} it must be float64")
    with np.errstate(over="ignore", invalid="ignore"):
        return array.astype(np.float64)


def as_points(values: ArrayLike, name: str) -> Floats:
    """`values` as (points, channels, taps)."""
    array = real_array(values, name)
    if not 1 <= array.ndim <= 3 or array.size == 0:
        raise ValueError(
            f"{name} has shape {array.shape}; it must be (points,), (points, taps) or "
            "(points, channels, taps), and not empty"
        )
    if len(array) > core.MAX_POINTS or array[0].size > core.MAX_DIMENSIONS:
        raise ValueError(
            f"{name} has shape {array.shape}; the limit is {core.MAX_POINTS} points of "
            f"{core.MAX_DIMENSIONS} values each"
        )
    return np.expand_dims(strided_doubles(array, name), tuple(range(1, 4 - array.ndim)))


def as_inputs(model: Model, inputs: Inputs, name: str) -> list[Floats]:
    """One array of points for each kernel, all of one length."""
    check_type("model", model, Model, "fecg.gp.Model")
    listed: Sequence[Any] = inputs if isinstance(inputs, list | tuple) else [inputs]
    if len(listed) != len(model.kernels):
        raise ValueError(
            f"{name} holds {len(listed)} arrays; it must be a list of {len(model.kernels)}, one "
            "for each kernel"
        )
    arrays = [as_points(values, f"{name}[{p}]") for p, values in enumerate(listed)]
    if len({len(array) for array in arrays}) > 1:
        raise ValueError(f"{name} holds {[len(a) for a in arrays]} points; the numbers must agree")
    return arrays


def observations(model: Model, inputs: Inputs, target: ArrayLike) -> tuple[list[Floats], Floats]:
    """The inputs, and a target with a value for each of their points."""
    arrays, values = as_inputs(model, inputs, "inputs"), real_array(target, "target")
    if values.shape != arrays[0].shape[:1]:
        raise ValueError(f"target has shape {values.shape}; the inputs need ({len(arrays[0])},)")
    return arrays, strided_doubles(values, "target")


def window_taps(factor: Factor, fs: float, available: int) -> int:
    """How many central taps of a point a factor sees."""
    if factor.window is None:
        return available
    taps = max(1, round(factor.window * fs))
    if taps > available:
        raise ValueError(
            f"window is {factor.window:g}, or {taps:.6g} taps at fs = {fs:g} Hz; the inputs have "
            f"only {available}"
        )
    return taps


def central(points: Floats, taps: int) -> Floats:
    """(points, values): the central `taps` of every channel."""
    first = (points.shape[2] - taps) // 2
    return points[:, :, first : first + taps].reshape(len(points), -1)


def plain_kernels(model: Model, inputs: Sequence[Floats]) -> list[list[PlainTerm]]:
    """The kernels in numbers, with the variances of each term multiplied together."""
    if len(unset := np.flatnonzero(np.isnan(model.parameters))):
        raise ValueError(
            f"{model.parameter_names[unset[0]]} is None; give it a value, or fit the model first"
        )

    def plain(term: tuple[Factor, ...], available: int) -> PlainTerm:
        factors = []
        for own in term:
            family, taps = FAMILIES.index(own.family), window_taps(own, model.fs, available)
            factors.append(PlainFactor(family, taps, own.length or 1.0, own.shape or 1.0))
        return PlainTerm(math.prod(own.variance or 1.0 for own in term), factors)

    pairs = zip(model.kernels, inputs, strict=True)
    return [[plain(term, points.shape[2]) for term in kernel.terms] for kernel, points in pairs]


def check_exact_size(count: int, alternative: str) -> None:
    if count > core.MAX_EXACT_POINTS:
        raise ValueError(
            f"there are {count} points, and the exact solver takes at most "
            f"{core.MAX_EXACT_POINTS}; {alternative}"
        )


def inducing_rank(solver: str, count: int, rank: int, tolerance: float) -> int | None:
    """The most inducing points to use for `count` points, or None for the exact solver."""
    choice("solver", solver, SOLVERS)
    rank = whole_number("rank", rank, 1, core.MAX_RANK)
    number("tolerance", tolerance, 0, 1)
    if solver == "exact":
        check_exact_size(count, 'use solver="inducing", whose time is linear')
    exact = solver == "exact" or (solver == "auto" and count <= AUTO_EXACT_POINTS)
    return None if exact else rank


def spread_gradient(model: Model, by_term: Floats) -> Floats:
    """From the core's gradient, which has one variance a term, to that of `Model.parameters`."""
    order, position = [], 0
    for term in (term for kernel in model.kernels for term in kernel.terms):
        for f, factor in enumerate(term):
            own = position + 1 + 2 * f
            order += [position, own, own + 1][: len(factor.parameter_names)]
        position += 1 + 2 * len(term)
    return by_term[[*order, position]]


def check_alike(name: str, points: Floats, inputs: Floats) -> None:
    if points.shape[1:] != inputs.shape[1:]:
        raise ValueError(
            f"a point of {name} has (channels, taps) of {points.shape[1:]}, and one of inputs "
            f"{inputs.shape[1:]}; they must agree"
        )
