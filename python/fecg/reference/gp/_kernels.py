"""`fecg._core.gp` in NumPy and LAPACK."""

from collections.abc import Iterator
from functools import reduce
from operator import iadd, imul
from typing import Any

import numpy as np
from scipy import linalg
from scipy.spatial.distance import cdist

from fecg._base.checks import bounded
from fecg._base.typing import Floats, Indices
from fecg.gp import FAMILIES, LARGEST, Cholesky, PlainFactor, PlainTerm, central

# The constants of the compiled solver, which gives the reason for each.
JITTERS = (0.0, *10.0 ** np.arange(-12, -3))
GOLDEN = (5**0.5 - 1) / 2
CANDIDATES_PER_RANK = 8
DRAWS = 12
RESOLUTION = 1e-10
LEAST_PIVOT = 0.05

FARTHEST = 30.0  # lengths from the centre, within which a product loses under 10⁻¹²
LARGEST_ENTRY = 1e300  # of a matrix; the sum of its diagonal stays finite

Kernels = list[list[PlainTerm]]
Problem = tuple[Kernels, float, list[Floats], Floats]  # with the noise, the inputs and the target
Solved = tuple[Floats, Floats | None, float, list[int]]  # mean, deviation, jitter and ranks


def covariance(terms: list[PlainTerm], rows: Floats, columns: Floats, _: int) -> Floats:
    return _covariance(terms, bounded(rows, "inputs", LARGEST), bounded(columns, "others", LARGEST))


def cholesky(matrix: Floats, _: int) -> Cholesky:
    return _cholesky(bounded(matrix, "matrix", LARGEST_ENTRY))


def log_likelihood(*given: Any) -> tuple[float, Floats, float]:
    *problem, gradient, _ = given
    kernels, noise, points, y = _observed(*problem)
    terms = [t for kernel, x in zip(kernels, points, strict=True) for t in _terms(kernel, x, x)]
    factor, jitter = _cholesky(_with_noise([values for _, _, values in terms], noise))
    alpha = linalg.cho_solve((factor.T, False), y, check_finite=False)
    value = -y @ alpha / 2 - np.log(factor.diagonal()).sum() - len(y) * np.log(2 * np.pi) / 2
    if not gradient:
        return float(value), np.empty(0), jitter

    # Every ∂K is symmetric, so one triangle of K⁻¹, doubled off the diagonal, stands for it all.
    triangle = linalg.lapack.dpotri(factor.T, overwrite_c=True)[0].T
    weights = np.outer(alpha / 2, alpha)
    weights -= triangle
    weights[np.diag_indices(len(y))] += triangle.diagonal() / 2
    slopes = []
    for term, squared, values in terms:
        values *= weights
        slopes.append(values.sum())
        for part in term.factors:
            slopes += _slopes(part, squared[part.taps], values)
    slopes.append(noise * weights.trace())
    return float(value), np.array(slopes), jitter


def predict(*given: Any) -> Solved:
    """Unlike the core's, its inducing-point solver holds every point's features at once."""
    *parts, at, std, centred, rank, tolerance, _ = given
    problem = _observed(*parts)
    query = [bounded(points, "inputs" if at is parts[2] else "at", LARGEST) for points in at]
    if rank:
        return _predict_inducing(problem, query, std, centred, rank, tolerance)
    return _predict_exact(problem, query, std, centred)


def alike(points: Floats, halvings: int) -> Indices:
    """(groups, size): neighbours in equal groups, by halving each along its widest coordinate."""
    groups = np.arange(len(points) >> halvings << halvings)[None]
    for _ in range(halvings):
        widest = points[groups].var(axis=1).argmax(axis=1)
        order = points[groups, widest[:, None]].argsort(axis=1, kind="stable")
        groups = np.sort(np.take_along_axis(groups, order, axis=1).reshape(2 * len(groups), -1))
    return groups


def _cholesky(square: Floats) -> Cholesky:
    for share in JITTERS:
        jitter = share * square.diagonal().mean()
        shifted = square + jitter * np.eye(len(square)) if share else square
        # The transpose is in LAPACK's order, so it is copied without being rearranged.
        upper, failed = linalg.lapack.dpotrf(shifted.T)
        if not failed:
            return Cholesky(upper.T, float(jitter))
    raise ValueError("the matrix is not positive definite, even with jitter")


def _observed(kernels: Kernels, noise: float, inputs: list[Floats], target: Floats) -> Problem:
    if not (seen := ~np.isnan(target)).any():
        raise ValueError("target is all NaN; at least one point must be observed")
    inputs = [bounded(x[seen], "inputs", LARGEST) for x in inputs]
    return kernels, noise, inputs, bounded(target[seen], "target", LARGEST)


def _correlation(factor: PlainFactor, squared: Floats) -> Floats:
    family, rate = FAMILIES[factor.family], factor.length**-2
    if family == "se":
        exponent = squared * (-rate / 2)
        return np.exp(exponent, out=exponent)
    if family == "rq":
        return np.exp(-factor.shape * np.log1p(squared * (rate / (2 * factor.shape))))
    s = np.sqrt(squared * (int(family[-2]) * rate))
    polynomial = 1 if family == "matern12" else 1 + s if family == "matern32" else 1 + s + s * s / 3
    return np.asarray(polynomial * np.exp(-s))


def _slopes(factor: PlainFactor, squared: Floats, weighted: Floats) -> list[float]:
    """Σ weighted ∘ ∂log k, by the log length and by the log shape."""
    family, rate = FAMILIES[factor.family], factor.length**-2
    if family == "se":
        return [rate * np.vdot(weighted, squared), 0.0]
    if family == "rq":
        u = squared * (rate / (2 * factor.shape))
        by_length = 2 * factor.shape * np.vdot(weighted, u / (1 + u))
        return [by_length, by_length / 2 - factor.shape * np.vdot(weighted, np.log1p(u))]
    s = np.sqrt(squared * (int(family[-2]) * rate))
    if family == "matern32":
        s = s * s / (1 + s)
    elif family == "matern52":
        s = s * s * (1 + s) / (3 + s * (3 + s))
    return [float(np.vdot(weighted, s)), 0.0]


def _squared_distances(a: Floats, b: Floats, kernel: list[PlainTerm]) -> Floats:
    """By one matrix product, unless its rounding error would show in the kernel."""
    centre = b.sum(0) / max(len(b), 1)
    rows, columns = a - centre, b - centre
    own, other = (np.einsum("ij,ij->i", x, x) for x in (rows, columns))
    factors = [factor for term in kernel for factor in term.factors]
    reach = max(own.max(initial=0), other.max(initial=0)) ** 0.5
    if any(FAMILIES[f.family] == "matern12" or reach > FARTHEST * f.length for f in factors):
        return cdist(a, b, "sqeuclidean")
    left = np.column_stack([-2 * rows, own, np.ones(len(a))])
    squared = left @ np.column_stack([columns, np.ones(len(b)), other]).T
    return np.asarray(np.abs(squared, out=squared))


def _terms(
    kernel: list[PlainTerm], a: Floats, b: Floats
) -> Iterator[tuple[PlainTerm, dict[int, Floats], Floats]]:
    """Each term, the squared distances of each window, and the term's values."""
    squared = {
        taps: _squared_distances(central(a, taps), central(b, taps), kernel)
        for taps in {factor.taps for term in kernel for factor in term.factors}
    }
    for term in kernel:
        values = reduce(imul, (_correlation(own, squared[own.taps]) for own in term.factors))
        values *= term.variance
        yield term, squared, values


def _covariance(kernel: list[PlainTerm], a: Floats, b: Floats) -> Floats:
    return np.asarray(reduce(iadd, (values for _, _, values in _terms(kernel, a, b))))


def _variance(kernel: list[PlainTerm]) -> float:
    return sum(term.variance for term in kernel)


def _with_noise(covariances: list[Floats], noise: float) -> Floats:
    total = covariances[0] + covariances[1] if covariances[1:] else covariances[0].copy()
    total = reduce(iadd, covariances[2:], total)
    total[np.diag_indices(len(total))] += noise
    return total


def _whiten(factor: Floats, rows: Floats) -> Floats:
    """rows L⁻ᵀ"""
    return np.asarray(linalg.solve_triangular(factor, rows.T, lower=True, check_finite=False).T)


def _predict_exact(problem: Problem, query: list[Floats], std: bool, centred: bool) -> Solved:
    kernels, noise, points, y = problem
    own = [_covariance(kernel, x, x) for kernel, x in zip(kernels, points, strict=True)]
    factor, jitter = _cholesky(_with_noise(own, noise))
    alpha = linalg.cho_solve((factor.T, False), y, check_finite=False)
    means, variances = [], []
    for kernel, x, at, k in zip(kernels, points, query, own, strict=True):
        same = at.shape == x.shape and np.array_equal(at, x)
        cross = k if same else _covariance(kernel, at, x)
        prior = np.full(len(at), _variance(kernel))
        if centred:
            prior += k.mean() - 2 * cross.mean(axis=1)
            cross = cross - k.mean(axis=0)
        means.append(cross @ alpha)
        if std:
            variances.append(prior - (_whiten(factor, cross) ** 2).sum(axis=1))
    spread = np.sqrt(np.maximum(variances, 0)) if std else None
    return np.array(means), spread, jitter, [len(y)] * len(kernels)


def _inducing_points(kernel: list[PlainTerm], x: Floats, rank: int, enough: float) -> Floats:
    """The pivots of a partial Cholesky factorisation, drawn by their unexplained variance."""
    count = min(len(x), CANDIDATES_PER_RANK * rank)
    edges = np.arange(count + 1) * len(x) // count
    x = x[edges[:-1] + (np.arange(1, count + 1) * GOLDEN % 1 * np.diff(edges)).astype(int)]
    remainder, factor = np.full(count, _variance(kernel)), np.zeros((rank, count))
    chosen: list[int] = []
    for turn in range(2 * -(-rank // DRAWS)):
        mean = remainder.mean()
        if len(chosen) == rank or (turn and mean <= max(enough, RESOLUTION * _variance(kernel))):
            break
        marks = (np.arange(DRAWS) + (turn + 1) * GOLDEN % 1) * remainder.sum() / DRAWS
        drawn: Indices = np.minimum(np.searchsorted(remainder.cumsum(), marks, "right"), count - 1)
        known = factor[: len(chosen)]
        fresh = _covariance(kernel, x[drawn], x) - known[:, drawn].T @ known
        for k, pivot in enumerate(drawn):
            if fresh[k, pivot] > LEAST_PIVOT * mean and len(chosen) < rank:
                row = factor[len(chosen)] = fresh[k] / np.sqrt(fresh[k, pivot])
                fresh[k + 1 :] -= np.outer(row[drawn[k + 1 :]], row)
                remainder = np.maximum(remainder - row**2, 0)
                chosen.append(pivot)
    return np.asarray(x[chosen])


def _predict_inducing(
    problem: Problem, query: list[Floats], std: bool, centred: bool, rank: int, tolerance: float
) -> Solved:
    kernels, noise, points, y = problem
    processes = range(len(kernels))
    enough = [tolerance * min(noise, _variance(kernel)) for kernel in kernels]
    bases = [_inducing_points(kernels[p], points[p], rank, enough[p]) for p in processes]
    factors = [_cholesky(_covariance(kernels[p], bases[p], bases[p])) for p in processes]

    def features(p: int, x: Floats) -> tuple[Floats, Floats]:
        phi = _whiten(factors[p].factor, _covariance(kernels[p], x, bases[p]))
        return phi, np.maximum(_variance(kernels[p]) - np.einsum("ij,ij->i", phi, phi), 0)

    trained = [features(p, points[p]) for p in processes]
    floor = max(noise, *(RESOLUTION * _variance(kernel) for kernel in kernels))
    spread = np.sqrt(floor + sum(unexplained for _, unexplained in trained))
    scaled = np.hstack([phi for phi, _ in trained]) / spread[:, None]
    precision = _cholesky(_with_noise([scaled.T @ scaled], 1.0)).factor
    weights = linalg.cho_solve((precision, True), (y / spread) @ scaled)

    means, variances = [], []
    edges = np.cumsum([0, *map(len, bases)])
    for p in processes:
        same = np.array_equal(query[p], points[p])
        phi, unexplained = trained[p] if same else features(p, query[p])
        phi = phi - trained[p][0].mean(axis=0) if centred else phi
        means.append(phi @ weights[edges[p] : edges[p + 1]])
        if std:
            padded = np.pad(phi, [(0, 0), (edges[p], edges[-1] - edges[p + 1])])
            variances.append(unexplained + (_whiten(precision, padded) ** 2).sum(axis=1))
    jitter = max(factor.jitter for factor in factors)
    deviation = np.sqrt(variances) if std else None
    return np.array(means), deviation, jitter, list(map(len, bases))
