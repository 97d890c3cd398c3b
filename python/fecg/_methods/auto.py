"""The default detector, which lives wholly in the core."""

import numbers

from fecg._analysis import Gap
from fecg._core import detector
from fecg._methods import Detection
from fecg._recording import Recording


def detect(
    recording: Recording, *, threads: int, min_confidence: float = detector.DEFAULT_MIN_CONFIDENCE
) -> Detection:
    if not isinstance(min_confidence, numbers.Real):
        raise TypeError(f"min_confidence is {min_confidence!r}; it must be a number from 0 to 1")
    fetal, confidence, maternal, gaps, quality = detector.analyze(
        recording.signals, recording.fs, recording.roles, float(min_confidence), threads
    )
    return Detection(
        fetal_times=fetal,
        confidence=confidence,
        maternal_times=maternal,
        gaps=tuple(map(Gap._make, gaps)),
        lead_quality=quality.reshape(recording.roles.count("abdominal"), -1),
    )
