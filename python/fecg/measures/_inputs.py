"""The measures of a trace of the rate, which has no beats."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fecg._base.checks import doubles, number, real_array
from fecg._base.heart_rate import on_grid
from fecg._base.input import MAX_DURATION, MAX_FS
from fecg.measures._measure import Measures, measured
from fecg.measures._reading import Reading
from fecg.measures._series import median

LEAST_FS = 0.25  # Hz; about one value an epoch
RATE_RANGE = (30.0, 350.0)  # bpm; a value outside it is a code for lost signal, or an artefact


def from_rate(bpm: ArrayLike, fs: float = 4, toco: ArrayLike | None = None) -> Measures:
    """The measures of any trace of the fetal heart rate, such as a cardiotocograph's.

    Args:
        bpm: The rate, with NaN or 0 where it was lost. Values outside 30 to 350 count as lost.
        fs: Its sampling rate in hertz. The trace is brought to 4 Hz.
        toco: The tocodynamometer at the same times, in mmHg or on the usual scale of 0 to 100.

    Returns:
        What `Analysis.measures` gives, except for the measures that need the times of beats.
    """
    fs = number("fs", fs, LEAST_FS, MAX_FS, "Hz")
    given = real_array(bpm, "bpm")
    if given.ndim != 1 or not 0 < len(given) <= MAX_DURATION * fs:
        raise ValueError(
            f"bpm has shape {given.shape}; it must be one trace, not empty, and at most "
            f"{MAX_DURATION / 3600:g} h long at fs={fs:g}"
        )
    rate = doubles(given, "bpm")
    plausible = (rate >= RATE_RANGE[0]) & (rate <= RATE_RANGE[1])
    if len(strays := rate[~plausible & (rate > 0)]) > np.count_nonzero(plausible):
        raise ValueError(
            f"bpm holds mostly values such as {median(strays):g}; it must be a heart rate from "
            f"{RATE_RANGE[0]:g} to {RATE_RANGE[1]:g} beats a minute"
        )
    if toco is not None:
        if (toco := real_array(toco, "toco")).shape != rate.shape:
            raise ValueError(f"toco has shape {toco.shape}; it must have bpm's, {rate.shape}")
        toco = on_grid(doubles(toco, "toco"), fs)
    duration = len(rate) / fs
    reading = Reading(on_grid(np.where(plausible, rate, np.nan), fs), duration, toco)
    return measured(reading, 0.0, duration)
