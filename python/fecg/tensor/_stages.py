"""The stages on either side of the decomposition."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fecg import _core
from fecg._base.arrays import beat_marks, finite, leads_and_rate, sampling_rate
from fecg._base.checks import MAX_VALUES, check_type, number, whole_number
from fecg._base.typing import Floats, Indices
from fecg.tensor._als import Decomposition

RANK = 4  # three for her heart's dipole, and one for its turning as she breathes
BEFORE = 0.35  # of a window lies before the R peak, so that the cut falls between T and P
LONGEST_WINDOW = 1.5  # s; past it a beat has nothing more to show


def peak_search(signal: ArrayLike, fs: float, *, window: float) -> Floats:
    """The times of the positive samples that are the largest in a window centred on them.

    Args:
        signal: (samples,), finite. Negate it to find troughs.
        fs: Sampling rate in hertz.
        window: Its length in seconds, about one beat interval. Peaks come more than half of it
            apart, and of equal ones the first counts.
    """
    values, fs = finite("signal", signal, "samples"), sampling_rate(fs)
    reach = round(number("window", window, 2 / fs, 3600, "s") * fs / 2)
    return _core.tensor.peak_search(values, min(reach, len(values)), 1.0) / fs


def beat_tensor(signals: ArrayLike, fs: float, maternal_times: ArrayLike) -> Floats:
    """Stacks the mother's beats as (leads, beats, samples).

    A window lasts her median interval (1.5 s at most), of which 35% lies before the beat. What
    falls outside the signal is zero.

    Args:
        signals: (leads, samples), finite, and free of baseline wander.
        fs: Sampling rate in hertz.
        maternal_times: At least two of her beats, in seconds.
    """
    leads, fs = leads_and_rate(signals, fs)
    marks = beat_marks("maternal_times", maternal_times, fs, leads.shape[1], least=2)
    return _core.tensor.beat_tensor(leads, *windows(marks, fs))


def reconstruct(
    decomposition: Decomposition, fs: float, maternal_times: ArrayLike, *, samples: int
) -> Floats:
    """The mother's ECG as (leads, samples), from the decomposition of a `beat_tensor`.

    Where two windows overlap the later one counts, and between windows it is zero.

    Args:
        decomposition: What `cp_als` made of the tensor.
        fs: Sampling rate in hertz.
        maternal_times: The beats from which the tensor was built.
        samples: Length of the signals from which it was built.
    """
    check_type("decomposition", decomposition, Decomposition, "cp_als")
    a, b, c = decomposition.factors
    fs, samples = sampling_rate(fs), whole_number("samples", samples, 1, MAX_VALUES // len(a))
    marks = beat_marks("maternal_times", maternal_times, fs, samples, least=2)
    starts, length = windows(marks, fs)
    if (len(b), len(c)) != (len(starts), length):
        raise ValueError(
            f"decomposition has {len(b)} beats of {len(c)} samples, but maternal_times give "
            f"{len(starts)} of {length}; pass those that beat_tensor got"
        )
    return _core.tensor.reconstruct([(a * decomposition.weights).T, b.T, c.T], starts, samples)


def windows(marks: Indices, fs: float) -> tuple[Indices, int]:
    """The first sample of each beat's window, and the length of them all."""
    intervals = np.sort(np.diff(marks))
    length = min(int(intervals[len(intervals) // 2]), round(LONGEST_WINDOW * fs))
    return marks - round(BEFORE * length), length
