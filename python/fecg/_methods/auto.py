"""The default detector, which lives wholly in the core."""

from fecg._base.checks import flag, number
from fecg._base.detection import Detection
from fecg._core import detector
from fecg._samples import Readable
from fecg._signal import fetus_alone, run


def detect(
    recording: Readable,
    *,
    threads: int,
    min_confidence: float = detector.DEFAULT_MIN_CONFIDENCE,
    fetuses: int = 1,
    mother: bool = True,
) -> Detection:
    least = number("min_confidence", min_confidence, 0, 1)
    return (run if flag("mother", mother) else fetus_alone)(recording, threads, least, fetuses)
