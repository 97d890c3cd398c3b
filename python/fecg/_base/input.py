"""Checks, once for every method, what the caller passed in."""

import functools
import math
import os
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from fecg._base.checks import positive_rate, real_array, whole_number
from fecg._base.recording import MAX_CHANNELS, Leads, Recording, changed, library_of
from fecg._base.typing import Array

MIN_FS = 125.0  # Hz
MAX_FS = 20_000.0  # Hz
MIN_DURATION = 5.0  # s
MAX_DURATION = 72 * 3600.0  # s
MAX_LEADS = 256
MAX_THREADS = 1024


def usable_recording(
    data: Recording | ArrayLike, fs: float | None, leads: Leads | None = None
) -> Recording:
    """`data` as a recording that every method can take, or an error that says why it is not."""
    recording = _as_recording(data, fs)
    if leads is not None:
        recording = recording.with_leads(leads)
    signals = recording.signals
    check_usable(recording, signals.shape[1], lambda first, last: signals[:, first:last])
    return recording


def check_usable(recording: Recording, length: int, read: Callable[[int, int], Array]) -> None:
    """Refuses a recording with these labels and `length` samples, which `read` gives by spans."""
    if not (fs := recording.fs) >= MIN_FS:
        hint = ". For a heart rate, use `fecg measures` or measures.from_rate" * (0 < fs <= 16)
        raise ValueError(f"fs is {fs:g} Hz; a fetal QRS needs at least {MIN_FS:g} Hz{hint}")
    if fs > MAX_FS:
        raise ValueError(f"fs is {fs:g} Hz; the limit is {MAX_FS:g} Hz, so resample first")
    duration = length / fs
    rows = recording.indices("abdominal")
    if not rows:
        channels = ", ".join(map("{} ({})".format, recording.names, recording.roles))
        raise ValueError(f"no channel is an abdominal lead: {channels}; choose some with leads=")
    if len(rows) > MAX_LEADS:
        raise ValueError(
            f"there are {len(rows)} abdominal leads; choose at most {MAX_LEADS} with leads="
        )
    if length + 1 <= MIN_DURATION * fs:
        raise ValueError(
            f"the recording lasts {duration:.4g} s; at least {MIN_DURATION:g} s is needed"
        )
    if duration > MAX_DURATION:
        raise ValueError(
            f"the recording lasts {duration / 3600:.4g} h; the limit is "
            f"{MAX_DURATION / 3600:g} h, so check fs or analyse it in parts"
        )
    if math.isfinite(read(0, 1)[rows[0], 0]):  # as is usual, and far quicker to tell
        return
    start, step = 0, 16
    while not np.isfinite(read(start, start + step)[rows]).any():
        start, step = start + step, min(4 * step, (1 << 20) // len(recording.names))
        if start >= length:
            raise ValueError("every sample of the abdominal leads is NaN or infinite")


def thread_count(threads: int | None) -> int:
    """The number of threads to use; None means one for each core this process may run on."""
    if threads is None:
        affinity = getattr(os, "sched_getaffinity", None)
        return min(len(affinity(0)) if affinity else os.cpu_count() or 1, MAX_THREADS)
    return whole_number("threads", threads, 1, MAX_THREADS)


def _as_recording(data: Recording | ArrayLike, fs: float | None) -> Recording:
    if isinstance(data, Recording):
        if fs is not None and fs != data.fs:
            raise ValueError(f"fs is {fs!r}, but the recording is at {data.fs:g} Hz; leave fs out")
        return data
    if isinstance(data, str | os.PathLike):
        raise TypeError(f"data is the path {os.fspath(data)!r}; open it with fecg.read first")
    if library_of(data):
        return Recording(data, fs)
    array = real_array(data, "data")
    if fs is None:
        raise TypeError("an array needs its sampling rate: pass fs=, in hertz")
    if array.ndim not in (1, 2) or array.size == 0:
        raise ValueError(
            f"data has shape {array.shape}; it must be (samples,), (leads, samples) or "
            "(samples, leads), and not empty"
        )
    array = array if array.ndim == 2 else array[None]
    # The shortest recording has more samples than the widest has leads, so time is the longer axis.
    array = array.T if array.shape[0] > array.shape[1] else array
    if len(array) > MAX_CHANNELS:
        raise ValueError(f"data has shape {array.shape}; one axis must be 1 to {MAX_LEADS} leads")
    return changed(_unnamed(len(array)), signals=array, fs=positive_rate(fs))


@functools.cache
def _unnamed(leads: int) -> Recording:
    return Recording(np.empty((leads, 0)), 1)
