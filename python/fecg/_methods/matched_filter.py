"""Maier and Dickhaus (2013): the matched filter, which `fecg.matched_filter` holds whole."""

from fecg._base.detection import Detection
from fecg._samples import Readable
from fecg.matched_filter import chosen_steps, detection, outcomes


def detect(
    recording: Readable, *, threads: int, adaptive: bool = True, published: bool = False
) -> Detection:
    steps = chosen_steps(adaptive, published)
    return detection(recording, outcomes(recording, steps, threads), steps, threads)
