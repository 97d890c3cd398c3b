from collections.abc import Sequence
from typing import TypeAlias

from fecg._base.typing import Floats, Indices

# Terms of (variance, factors), and factors of (family, taps, length, shape).
_Kernel: TypeAlias = Sequence[tuple[float, Sequence[tuple[int, int, float, float]]]]

MAX_EXACT_POINTS: int
MAX_POINTS: int
MAX_DIMENSIONS: int
MAX_PROCESSES: int
MAX_FACTORS: int
MAX_RANK: int
MAX_MAGNITUDE: float
MIN_SHAPE: float
MAX_SHAPE: float

def covariance(kernel: _Kernel, rows: Floats, columns: Floats, threads: int, /) -> Floats: ...
def cholesky(matrix: Floats, threads: int, /) -> tuple[Floats, float]: ...
def log_likelihood(
    kernels: Sequence[_Kernel],
    noise: float,
    inputs: Sequence[Floats],
    target: Floats,
    gradient: bool,
    threads: int,
    /,
) -> tuple[float, Floats, float]: ...
def predict(
    kernels: Sequence[_Kernel],
    noise: float,
    inputs: Sequence[Floats],
    target: Floats,
    at: Sequence[Floats],
    std: bool,
    centred: bool,
    rank: int | None,
    tolerance: float,
    threads: int,
    /,
) -> tuple[Floats, Floats | None, float, list[int]]: ...
def alike(points: Floats, halvings: int, /) -> Indices: ...
