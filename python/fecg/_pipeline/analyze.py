"""The main job: from a recording to its beats."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

from numpy.typing import ArrayLike

from fecg._base.checks import choice, flag, whole_number
from fecg._base.detection import Detection
from fecg._base.input import thread_count, usable_recording
from fecg._base.recording import Leads, Recording
from fecg._pipeline.choice import DETECTORS, EXTRACTORS, Method, find, name_of
from fecg._results.analysis import Analysis, as_analysis
from fecg._samples import Readable

METHODS = {**DETECTORS, **EXTRACTORS} | DETECTORS  # one that does both has its own detector


def analyze(
    data: Recording | ArrayLike,
    fs: float | None = None,
    *,
    method: Method = "auto",
    leads: Leads | None = None,
    fetuses: int = 1,
    threads: int | None = None,
    published: bool = False,
    mother: bool = True,
    **options: Any,
) -> Analysis:
    """Finds the fetal and maternal beats of an abdominal ECG.

    Args:
        data: A recording, or an array of 1 to 256 abdominal leads in either orientation, in any
            unit, with NaN for missing samples. It must last from 5 s to 72 h.
        fs: Sampling rate of an array, from 125 Hz to 20 kHz.
        method: "auto", "cp", "matched_filter" or "pica"; any other method of `extract`, in whose
            waveform the beats are then found; or your own function. That takes a `Recording` and
            any `options`, and returns a (leads, samples) fetal waveform or the beats' times.
        leads: Names or zero-based indices of the channels to take as abdominal leads.
        fetuses: 2 to follow twins, which "auto" can. The result's `fetuses` holds those found.
        threads: How many to use; all cores by default. The result does not depend on it.
        published: Runs a paper's method as the paper gives it, without this library's additions.
            Nothing is then withheld, so noise gives beats too.
        mother: False if the signal holds no mother, as a scalp lead or an extracted waveform
            does not. "auto" then takes any heart in it for the fetus's.
        **options: The method's own. "auto" needs none, and takes `min_confidence` to withhold
            beats under that confidence.

    Returns:
        The beats. Where no fetus is visible there are none, and `gaps` says why.
    """
    options |= {"fetuses": fetuses, "published": published, "mother": mother}
    options = checked_options(method, **options)
    return analysis_of(usable_recording(data, fs, leads), method, threads, options)


def checked_options(method: Method, /, **options: Any) -> dict[str, Any]:
    """The method's own, and of `analyze`'s those that are not at their defaults."""
    if (fetuses := whole_number("fetuses", options.pop("fetuses", 1), 1, 2)) > 1:
        options["fetuses"] = fetuses
    for name, usual in ("published", False), ("mother", True):
        if flag(name, options.pop(name, usual)) != usual:
            options[name] = not usual
    _detector(method, options)
    return options


def analysis_of(
    recording: Readable, method: Method, threads: int | None, options: Mapping[str, Any]
) -> Analysis:
    """As `analyze`, of a recording that is known to be usable, and may still be in its file."""
    found = _detector(method, options)(recording, threads=thread_count(threads), **options)
    is_the_cores = method == "auto" and options.get("mother", True)
    return as_analysis(found, recording, name_of(method), options, sound=is_the_cores)


def _detector(method: Method, options: Mapping[str, Any]) -> Callable[..., Detection]:
    if callable(method) or choice("method", method, METHODS) in DETECTORS:
        return find(DETECTORS, method, options)
    from fecg._pipeline.extract import beats_of_waveform

    find(EXTRACTORS, method, {name: own for name, own in options.items() if name != "fetuses"})
    return partial(beats_of_waveform, method)
