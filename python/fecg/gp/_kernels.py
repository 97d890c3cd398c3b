"""Covariance functions: sums of products of stationary factors."""

from __future__ import annotations

import numbers
import re
from collections.abc import Callable
from dataclasses import dataclass

from fecg._base.checks import choice, listed, number
from fecg._core import gp as core

FAMILIES = ("se", "matern12", "matern32", "matern52", "rq")  # in the core's order
LARGEST = core.MAX_MAGNITUDE
RANGES = {
    "variance": (LARGEST**-2, LARGEST**2),
    "length": (1 / LARGEST, LARGEST),
    "shape": (core.MIN_SHAPE, core.MAX_SHAPE),
    "window": (0.0, LARGEST),
}
_MOST_ENTRIES = core.MAX_FACTORS**2  # a product of two sums, before its factors are counted
_NAMED_FACTOR = re.compile(rf"({'|'.join(FAMILIES)})(?:\((\d+(?:\.\d*)?|\.\d+)\))?")


@dataclass(frozen=True)
class Factor:
    """A variance times a correlation that falls with the distance r between two points.

    A hyperparameter left as None is taken from the data by `fit`.

    Attributes:
        family: "se", "matern12", "matern32", "matern52" or "rq".
        variance: σ², in the target's units squared.
        length: ℓ, in the inputs' units.
        shape: α, of the rational quadratic alone.
        window: How much of each point counts towards r: its central `window` seconds, which are
            `window * fs` taps. None means all of it. It is never fitted.
    """

    family: str
    variance: float | None = None
    length: float | None = None
    shape: float | None = None
    window: float | None = None

    def __post_init__(self) -> None:
        choice("family", self.family, FAMILIES)
        if self.shape is not None and self.family != "rq":
            raise ValueError(f"shape is {self.shape!r}; only the family 'rq' has one")
        for name, limits in RANGES.items():
            if getattr(self, name) is not None:
                object.__setattr__(self, name, number(name, getattr(self, name), *limits))

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The attributes that `fit` estimates."""
        return ("variance", "length", "shape") if self.family == "rq" else ("variance", "length")


@dataclass(frozen=True)
class Kernel:
    """A sum of terms, each a product of factors. Kernels combine with `+` and `*`.

    A product of sums is multiplied out, and each copy of a factor is then fitted on its own.
    """

    terms: tuple[tuple[Factor, ...], ...]

    def __post_init__(self) -> None:
        terms = listed("terms", self.terms, _MOST_ENTRIES)
        terms = [tuple(listed("a term", term, _MOST_ENTRIES)) for term in terms]
        object.__setattr__(self, "terms", tuple(terms))
        if not all(self.terms) or not all(isinstance(factor, Factor) for factor in self.factors):
            raise TypeError(f"terms is {self.terms!r}; each term must hold one Factor or more")
        if not 1 <= len(self.factors) <= core.MAX_FACTORS:
            raise ValueError(
                f"the kernel has {len(self.factors)} factors; it must have 1 to {core.MAX_FACTORS}"
            )

    @classmethod
    def parse(cls, text: str) -> Kernel:
        """The kernel that a string such as "se*se + matern32(0.05)" names.

        A factor is the name of a family, with its window in brackets if it has one.
        """

        def factor(name: str) -> Factor:
            if not (match := _NAMED_FACTOR.fullmatch(name)):
                raise ValueError(
                    f"the kernel {text!r} holds {name!r}; join {', '.join(FAMILIES)} with + and *, "
                    "each with an optional window in seconds, as in 'se*se + matern32(0.05)'"
                )
            return Factor(match[1], window=float(match[2]) if match[2] else None)

        if not isinstance(text, str):
            raise TypeError(f"text is {text!r}; it must be a string such as 'se*se'")
        terms = "".join(text.lower().split()).split("+")
        return cls(tuple(tuple(map(factor, term.split("*"))) for term in terms))

    @property
    def factors(self) -> tuple[Factor, ...]:
        """Every factor, term after term."""
        return tuple(factor for term in self.terms for factor in term)

    def __add__(self, other: Kernel) -> Kernel:
        if not isinstance(other, Kernel):
            return NotImplemented
        return Kernel(self.terms + other.terms)

    def __mul__(self, other: Kernel) -> Kernel:
        if not isinstance(other, Kernel):
            return NotImplemented
        return Kernel(tuple(own + theirs for own in self.terms for theirs in other.terms))

    def __str__(self) -> str:
        return " + ".join("*".join(map(_describe, term)) for term in self.terms)


def squared_exponential(
    *, variance: float | None = None, length: float | None = None, window: float | None = None
) -> Kernel:
    """σ² exp(−r²/2ℓ²). `Factor` describes the arguments."""
    return Kernel(((Factor("se", variance, length, None, window),),))


def matern(
    order: float = 1.5,
    *,
    variance: float | None = None,
    length: float | None = None,
    window: float | None = None,
) -> Kernel:
    """The Matérn kernel of order 0.5, 1.5 or 2.5. `Factor` describes the other arguments."""
    if not isinstance(order, numbers.Real) or order not in (0.5, 1.5, 2.5):
        raise ValueError(f"order is {order!r}; it must be 0.5, 1.5 or 2.5")
    return Kernel(((Factor(f"matern{2 * order:.0f}2", variance, length, None, window),),))


def rational_quadratic(
    *,
    variance: float | None = None,
    length: float | None = None,
    shape: float | None = None,
    window: float | None = None,
) -> Kernel:
    """σ² (1 + r²/2αℓ²)^−α, where α is `shape`. `Factor` describes the arguments."""
    return Kernel(((Factor("rq", variance, length, shape, window),),))


def as_kernel(name: str, kernel: Kernel | str) -> Kernel:
    if isinstance(kernel, str):
        return Kernel.parse(kernel)
    if not isinstance(kernel, Kernel):
        raise TypeError(f"{name} is {kernel!r}; it must be a Kernel or a string such as 'se*se'")
    return kernel


def map_factors(kernel: Kernel, change: Callable[[Factor], Factor]) -> Kernel:
    """The same sums and products of changed factors, visited in order."""
    return Kernel(tuple(tuple(map(change, term)) for term in kernel.terms))


def _describe(factor: Factor) -> str:
    known = [f"{n}={getattr(factor, n):.4g}" for n in RANGES if getattr(factor, n) is not None]
    return f"{factor.family}({', '.join(known)})" if known else factor.family
