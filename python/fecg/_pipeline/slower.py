"""Separates a fast recording at about 1 kHz, where the work takes a fraction of the memory."""

from dataclasses import replace
from functools import partial

import numpy as np

from fecg._base.recording import Recording
from fecg._base.typing import Array, Floats
from fecg._pipeline.gathering import Fetus
from fecg._samples import Samples
from fecg._signal import REACH, resample

LEAST_FS = 1000.0  # Hz; the papers' rate, which holds all of an ECG


def lowered(recording: Recording) -> Recording:
    """At the lower rate, with missing samples that spread no further."""
    if (step := int(recording.fs // LEAST_FS)) <= 1:
        return recording
    channels, samples = recording.signals.shape
    low = np.full((channels, -(-samples // step)), np.nan)
    for out, given in zip(low, recording.signals, strict=True):
        lead, known = given.astype(np.float64), np.isfinite(given)
        if known.any():
            if not known.all():
                lead[~known] = np.interp(np.flatnonzero(~known), np.flatnonzero(known), lead[known])
            np.copyto(out, resample(lead, step, 1, range(len(out))), where=known[::step])
    return replace(recording, signals=low, fs=recording.fs / step)


def raised(fetus: Fetus, recording: Recording, residue: bool) -> Fetus:
    """The waveforms of `lowered(recording)` at its own rate. They are computed as they are read."""
    step, rows = int(recording.fs // LEAST_FS), recording.indices("abdominal")
    shape = len(rows), recording.signals.shape[1]

    def held(low: Floats, first: int, last: int) -> Floats:
        return low[:, np.arange(first, last) // step]

    def smooth(low: Floats, first: int, last: int) -> Floats:
        origin = max(first // step - REACH, 0)
        near = np.nan_to_num(low[:, origin : last // step + REACH + 1])
        out = np.array([resample(lead, 1, step, range(first, last), origin) for lead in near])
        if not near.all():
            out[held(low, first, last) == 0] = 0  # as in a gap
        out[~np.isfinite(recording.signals[rows, first:last])] = np.nan
        return out

    def left(first: int, last: int) -> Array:
        return recording.signals[rows, first:last] - smooth(fetus.parts.maternal, first, last)

    waves = {
        field: Samples(
            shape, float, partial(held if field.endswith("_std") else smooth, low.read())
        )
        for field, low in fetus.waves.items()
    }
    return Fetus(fetus.parts, waves | ({"fetal": Samples(shape, float, left)} if residue else {}))
