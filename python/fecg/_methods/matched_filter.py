"""Maier and Dickhaus (2013): the matched filter, which `fecg.matched_filter` holds whole."""

from fecg._base.detection import Detection
from fecg._samples import Readable
from fecg.matched_filter import detection


def detect(
    recording: Readable, *, threads: int, adaptive: bool = True, published: bool = False
) -> Detection:
    return detection(recording, threads, adaptive, published)
