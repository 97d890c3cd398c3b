"""The kernel of the default extractor."""

from __future__ import annotations

from numpy.typing import ArrayLike

from fecg import _core
from fecg._base.checks import checked_times
from fecg._base.typing import Floats
from fecg.separation._arguments import rate, rows


def separate_by_beats(
    signals: ArrayLike, fs: float, *, fetal_times: ArrayLike, maternal_times: ArrayLike
) -> tuple[Floats, Floats]:
    """The fetal and the maternal ECG in each lead of one stretch, given both hearts' beats.

    One averaged beat of each heart serves the whole stretch, so pass tens of seconds at a time, as
    `fecg.extract` does. A heart with fewer than four beats gives zeros.

    Args:
        signals: (leads, samples): 1 to 256 leads, of at least 1 s and at most 2**28 values. Samples
            that are not finite count as missing, and are predicted.
        fs: Sampling rate, from 100 Hz to 100 kHz.
        fetal_times: Increasing seconds, each within a few milliseconds of one point of its QRS.
        maternal_times: The same for the mother.

    Returns:
        `fetal` and `maternal`, in the shape and units of `signals`.
    """
    array, fs = rows(signals), rate(fs)
    fetal = checked_times(fetal_times, "fetal_times", array.shape[1] / fs)
    maternal = checked_times(maternal_times, "maternal_times", array.shape[1] / fs)
    return _core.waveform.separate_by_beats(array, fs, fetal, maternal)
