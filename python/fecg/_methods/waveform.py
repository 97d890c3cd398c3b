"""The default method of `extract`: averaged beats, spatial filters, and changes between beats."""

from __future__ import annotations

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from fecg._core import waveform
from fecg._extraction import Extraction, average_beat
from fecg._methods._beats import find_beats
from fecg._methods._blocks import Block, extract_by_blocks, outside
from fecg._recording import Recording
from fecg._typing import Floats

BLOCK = 20.0  # s; about 45 fetal beats to average, and seldom a turn of the fetus within it
FEWEST_BEATS = 4  # the kernel's own limit
TOO_FEW = "there are too few fetal beats to average"


def extract(
    recording: Recording,
    *,
    threads: int,
    fetal_times: ArrayLike | None = None,
    maternal_times: ArrayLike | None = None,
) -> Extraction:
    """Runs `fecg.separation.separate_by_beats` on overlapping blocks."""
    beats = find_beats(
        recording, threads=threads, fetal_times=fetal_times, maternal_times=maternal_times
    )
    aligned: list[Floats] = []

    def separate(block: Block) -> tuple[Floats | str, Floats]:
        given, start = block.local(beats.fetal_times), block.first / block.fs
        fetal, maternal, moved, _ = waveform.separate_by_beats(
            block.signals, block.fs, given, block.local(beats.maternal_times)
        )
        own = (given + start >= block.own[0]) & (given + start < block.own[1])
        aligned.append(moved[own] + start)
        return fetal if len(given) >= FEWEST_BEATS else TOO_FEW, maternal

    parts = extract_by_blocks(
        separate, recording, beats, method="auto", length=BLOCK, threads=threads
    )
    times = outside(np.sort(np.concatenate(aligned)), parts.gaps)
    return dataclasses.replace(parts, average_beat=average_beat(parts.fetal, times, parts.fs))
