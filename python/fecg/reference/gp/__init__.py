"""`fecg.gp`'s solver, with NumPy and LAPACK in place of each kernel. It runs on one thread."""

from fecg import _core, gp
from fecg.reference.gp import _kernels

__all__ = ["cholesky", "covariance", "log_likelihood", "predict"]

_in_numpy = _core.replacing(gp=_kernels)

cholesky = _in_numpy(gp.cholesky)
covariance = _in_numpy(gp.covariance)
log_likelihood = _in_numpy(gp.log_likelihood)
predict = _in_numpy(gp.predict)
