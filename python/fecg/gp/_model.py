"""A sum of processes and noise, and its hyperparameters as one vector."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fecg._base.checks import number, real_array, some
from fecg._base.typing import Floats
from fecg._core import gp as core
from fecg.gp._kernels import LARGEST, Factor, Kernel, as_kernel, map_factors


@dataclass(frozen=True, init=False)
class Model:
    """A target as the sum of one zero-mean process for each kernel, plus white noise.

    Attributes:
        kernels: One a process. The constructor also takes strings, and one kernel alone.
        noise: The variance of the noise; None until `fit` takes it from the data.
        fs: The rate of the taps within a point, in hertz. At 1, a factor's window counts taps.
    """

    kernels: tuple[Kernel, ...]
    noise: float | None
    fs: float

    def __init__(
        self,
        kernels: Kernel | str | Iterable[Kernel | str],
        *,
        noise: float | None = None,
        fs: float = 1.0,
    ) -> None:
        if not (each := some("kernels", kernels, core.MAX_PROCESSES)):
            raise ValueError(f"kernels is empty; it must hold 1 to {core.MAX_PROCESSES}")
        if noise is not None:
            noise = number("noise", noise, 0, LARGEST**2)
        object.__setattr__(self, "kernels", tuple(as_kernel("a kernel", k) for k in each))
        object.__setattr__(self, "noise", noise)
        object.__setattr__(self, "fs", number("fs", fs, 1 / LARGEST, LARGEST, "Hz"))

    @property
    def parameters(self) -> Floats:
        """Each factor's variance, length and any shape, in order, then the noise. NaN if unset."""
        factors = [factor for kernel in self.kernels for factor in kernel.factors]
        values = [getattr(factor, name) for factor in factors for name in factor.parameter_names]
        return np.array([*values, self.noise], dtype=np.float64)

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """What each of `parameters` is, such as "kernels[0].factors[1].length"."""
        names = [
            f"kernels[{k}].factors[{f}].{name}"
            for k, kernel in enumerate(self.kernels)
            for f, factor in enumerate(kernel.factors)
            for name in factor.parameter_names
        ]
        return (*names, "noise")

    def with_parameters(self, parameters: ArrayLike) -> Model:
        """The same model with other values of `parameters`."""
        array = real_array(parameters, "parameters")
        if array.shape != self.parameters.shape:
            raise ValueError(
                f"parameters has shape {array.shape}; this model's is {self.parameters.shape}"
            )
        values = iter(array.tolist())

        def renew(factor: Factor) -> Factor:
            return dataclasses.replace(factor, **{n: next(values) for n in factor.parameter_names})

        kernels = [map_factors(kernel, renew) for kernel in self.kernels]
        return Model(kernels, noise=next(values), fs=self.fs)
