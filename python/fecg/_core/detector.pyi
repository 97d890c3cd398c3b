from collections.abc import Iterable
from typing import Any

from fecg._base.typing import Array, Floats

DEFAULT_MIN_CONFIDENCE: float
NARROW: float
NARROWEST: float
KINDS: dict[str, tuple[bool, float]]  # whether each kind of rhythm is a fetus, and its harm

def analyze(
    signals: object,  # an array, or what has a `shape` and `read(first, last)`
    fs: float,
    roles: Iterable[str],
    min_confidence: float,
    threads: int,
    fetuses: int,
    proposed: Floats | None,
    /,
) -> dict[str, Any]: ...

analyze_alone = analyze  # of a signal that holds no mother

def merit(beats: Floats, strength: float, spread: float, maternal: Floats, /) -> float: ...
def judge(
    beats: Floats,
    strength: float,
    spread: float,
    maternal: Floats,
    residual: Floats,
    whitened: Floats,
    mean: Floats,
    maternal_mean: Floats,
    chest_shows_mother: bool,
    /,
) -> tuple[list[tuple[float, float, bool, bool]], bool, str]: ...
def feature_names() -> tuple[list[str], list[str]]: ...  # of a rhythm, and of a beat
def set_tutor(tutor: object | None, /) -> None: ...
def track(
    candidates: Floats, length: float, strength: float, pace: float, lessons: int, /
) -> tuple[Array, float]: ...
def stages(signals: Array, fs: float, /) -> dict[str, Array]: ...
