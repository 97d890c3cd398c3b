"""Gaussian-process regression of one signal on windows of others.

The model is that of Surisetti and Dansereau, "Multi-modal fetal ECG extraction using multi-kernel
Gaussian processes": a target is a sum of independent processes, each a function of its own
inputs, plus white noise. `fecg.extract(..., method="gp")` applies it to a recording.

The inputs of a process are an array of points: (points,), (points, taps) or (points, channels,
taps). `windows` makes one from a signal without copying it.
"""

from fecg.gp._arguments import RANK, TOLERANCE, PlainFactor, PlainTerm, central, inducing_rank
from fecg.gp._fit import Fit, fit
from fecg.gp._kernels import (
    FAMILIES,
    LARGEST,
    Factor,
    Kernel,
    as_kernel,
    map_factors,
    matern,
    rational_quadratic,
    squared_exponential,
)
from fecg.gp._model import Model
from fecg.gp._pcg import open_pcg, pcg_envelope, read_pcg
from fecg.gp._solver import (
    Cholesky,
    Likelihood,
    Posterior,
    cholesky,
    covariance,
    log_likelihood,
    predict,
    windows,
)

__all__ = [
    "Cholesky",
    "Factor",
    "Fit",
    "Kernel",
    "Likelihood",
    "Model",
    "Posterior",
    "cholesky",
    "covariance",
    "fit",
    "log_likelihood",
    "matern",
    "pcg_envelope",
    "predict",
    "rational_quadratic",
    "read_pcg",
    "squared_exponential",
    "windows",
]
