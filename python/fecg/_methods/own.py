"""A caller's function as a method: from a recording to a fetal waveform, or to the fetal beats."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fecg._base.checks import checked_times, real_array
from fecg._base.detection import Detection
from fecg._base.input import MAX_LEADS
from fecg._base.notes import Note
from fecg._base.recording import Recording, changed
from fecg._base.typing import Floats
from fecg._methods import waveform
from fecg._results.extraction import Extraction
from fecg._samples import Readable, Samples, excerpt
from fecg._signal import Call, in_waveform, run, unjudged

Function: TypeAlias = Callable[..., ArrayLike]


def name_of(function: Function) -> str:
    """With brackets, so that it cannot pass for one of the library's methods."""
    named = getattr(function, "func", function)  # of a functools.partial
    return f"{getattr(named, '__name__', type(named).__name__)}()"


def detect(
    function: Function, recording: Readable, /, *, threads: int, **options: Any
) -> Detection:
    """The function's beats as they are, or those that show in its waveform."""
    return beats_in(result_of(function, excerpt(recording), options), recording, threads)


def extract(
    function: Function, recording: Recording, /, *, threads: int, **options: Any
) -> Extraction:
    """The function's waveform. What it does not give is the default method's, at its beats."""
    name, given = name_of(function), result_of(function, recording, options)
    leads = len(recording.indices("abdominal"))
    if given.ndim == 2 and len(given) != leads:
        raise ValueError(
            f"{name} returned a waveform of shape {given.shape}; extract needs a row for each of "
            f"the {leads} abdominal leads"
        )
    found = beats_in(given, recording, threads)
    parts = waveform.extract(Call(name, recording, threads, found.fetal_times))
    if given.ndim == 1:
        note = Note("The waveforms are the default method's, at the function's beats.")
        return replace(parts, _notes=(*parts._notes, note))
    note = Note("fetal is as the function gave it, and maternal is the default method's.")
    return replace(parts, fetal=given, gaps=found.gaps, average_beat=None, _notes=(note,))


def beats_in(given: Floats, recording: Readable, threads: int) -> Detection:
    """Of what `result_of` gave."""
    if given.ndim == 2:
        return in_waveform(Samples.of(given), recording, threads)
    hers = run(recording, threads).maternal_times
    return unjudged(recording, Detection(given, np.ones(len(given)), hers))


def result_of(function: Function, recording: Recording, options: dict[str, Any]) -> Floats:
    """Checked times, or (rows, samples). The function gets a copy, which it may change."""
    returned = function(changed(recording, signals=recording.signals.copy()), **options)
    what, samples = f"the result of {name_of(function)}", recording.signals.shape[1]
    accepted = f"a waveform of shape (leads, {samples}), or the beats' times in seconds"
    if returned is None:
        raise TypeError(f"{what} is None; it must be {accepted}")
    array = real_array(returned, what)
    if array.ndim == 1 and len(array) != samples:  # no heart beats at every sample
        return checked_times(array, what, recording.duration)
    rows = np.atleast_2d(array.T if array.shape[:1] == (samples,) else array)
    if rows.shape[1:] != (samples,) or not 0 < len(rows) <= MAX_LEADS:
        raise ValueError(f"{what} has shape {array.shape}; it must be {accepted}")
    with np.errstate(over="ignore"):
        rows = np.array(rows, np.float64, order="C")
    if not (known := np.isfinite(rows)).any():
        raise ValueError(f"{what} is NaN or infinite throughout; it must be {accepted}")
    rows[~known] = np.nan
    return rows
