"""What every user of an `Analysis` takes for granted, checked whenever one is made."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from fecg._base.checks import choice, number, real_array, whole_number
from fecg._base.detection import LABELS, SOURCE_KINDS, Gap, Source, fetal_intervals
from fecg._base.heart_rate import LARGEST, RATE_FS
from fecg._base.input import MAX_DURATION, MAX_FS, MAX_LEADS, MIN_FS
from fecg._base.recording import MAX_CHANNELS
from fecg._base.typing import Floats, Labels
from fecg._core import dsp

if TYPE_CHECKING:
    from fecg._results.analysis import Analysis

OVERHANG = 1.0  # s; a refined beat, or a gap's end, may lie just outside the samples
CLOSEST_BEATS = 1e-6  # s; closer ones would give a rate that overflows
ANY_STEP = -math.inf
MOST_TEXTS = {"leads_used": MAX_LEADS, "channel_names": MAX_CHANNELS, "edits": math.inf}


def checked_fields(analysis: Analysis) -> dict[str, Any]:
    """The fields in their declared types, or an error that names the one that is wrong."""
    fs = number("fs", analysis.fs, MIN_FS, MAX_FS, "Hz")
    samples = whole_number("samples", analysis.samples, 1, int(MAX_DURATION * fs) + 1)
    fields, duration = vars(analysis).copy(), samples / fs
    for name, most in MOST_TEXTS.items():
        fields[name] = tuple(fields[name])
        if len(fields[name]) > most or not all(isinstance(text, str) for text in fields[name]):
            raise ValueError(f"{name} must be a tuple of at most {most} texts")
    for name in "fetal_times", "maternal_times":
        fields[name] = _times(name, fields[name], duration, CLOSEST_BEATS)
    for name in "gaps", "maternal_gaps":
        fields[name] = tuple(_gap(name, gap, duration) for gap in fields[name])
        _times(name, [end for gap in fields[name] for end in gap[:2]], duration, -CLOSEST_BEATS)
    beats, leads = len(fields["fetal_times"]), len(fields["leads_used"])
    confidence = _floats("confidence", analysis.confidence)
    if confidence.shape != (beats,) or not dsp.within(confidence, 0, 1, ANY_STEP, False):
        raise ValueError("confidence must be one number from 0 to 1 for each fetal beat")
    breaks = _times("identity_breaks", analysis.identity_breaks, duration, 0)
    if (twin := analysis.twin) is not None and not (
        type(twin) is type(analysis) and (twin.fs, twin.samples, twin.twin) == (fs, samples, None)
    ):
        raise ValueError("twin must be an Analysis of one fetus in the same recording")
    return fields | {
        "fs": fs,
        "samples": samples,
        "confidence": confidence,
        "identity_breaks": tuple(breaks.tolist()),
        "sources": tuple(_source(source, duration) for source in analysis.sources),
        "lead_quality": _lead_quality(analysis.lead_quality, leads, duration),
        "fetal_snr": _series("fetal_snr", analysis.fetal_snr, leads, "lead used"),
        "toco": _series("toco", analysis.toco, math.ceil(duration * RATE_FS), "quarter second"),
    }


def beat_fields(analysis: Analysis, *, replaced: bool) -> dict[str, Any]:
    """Likewise the labels and timing errors, of beats that have been checked.

    They are made anew if they are empty, or belong to beats that were `replaced` by more or fewer.
    """
    times = analysis.fetal_times
    labels, errors = np.asarray(analysis.labels), _floats("timing_error", analysis.timing_error)

    def is_lacking(values: Labels | Floats) -> bool:
        return values.shape != times.shape and (replaced or not values.size)

    if is_lacking(labels):
        from fecg.measures import label_beats

        labels = label_beats(times, fetal_intervals(times, analysis.gaps))
    if is_lacking(errors):
        errors = np.full(len(times), np.nan)
    if errors.shape != times.shape or not dsp.within(errors, 0, LARGEST, ANY_STEP, True):
        raise ValueError("timing_error must be NaN or seconds from 0 up, for each fetal beat")
    return {"labels": checked_labels("labels", labels, len(times)), "timing_error": errors}


def checked_labels(name: str, values: Any, count: int) -> Labels:
    """So many of `LABELS`."""
    labels = np.asarray(values)
    is_text = labels.shape == (count,) and (labels.dtype.kind in "UO" or not count)
    if not is_text or not set(map(str, set(labels.tolist()))) <= set(LABELS):
        raise ValueError(f"{name} must be one of {', '.join(LABELS)} for each of {count} beats")
    return labels.astype("U1", copy=False)


def _floats(name: str, values: Any) -> Floats:
    return np.asarray(real_array(values, name), np.float64, "C")


def _times(name: str, values: Any, duration: float, least_step: float) -> Floats:
    times = _floats(name, values)
    if times.ndim != 1 or not dsp.within(times, -OVERHANG, duration + OVERHANG, least_step, False):
        raise ValueError(f"{name} must be in order, and within the recording's {duration:g} s")
    return times


def _gap(name: str, fields: object, duration: float) -> Gap:
    match fields:
        case [start, stop, str() as reason]:
            return Gap(*_ends(f"an end of one of the {name}", start, stop, duration), reason)
    raise ValueError(f"{name} must each be (start, stop, reason)")


def _source(fields: object, duration: float) -> Source:
    match fields:
        case [kind, start, stop, rate, [*leads]]:
            kind = choice("a source's kind", kind, SOURCE_KINDS)
            start, stop = _ends("an end of a source", start, stop, duration)
            unknown = rate is None or rate != rate  # JSON has null in place of NaN
            rate = math.nan if unknown else number("a source's rate", rate, 0, MAX_FS, "Hz")
            rows = tuple(whole_number("a source's lead", n, 0, MAX_CHANNELS - 1) for n in leads)
            if start <= stop:
                return Source(kind, start, stop, rate, rows)
    raise ValueError("sources must each be (kind, start, stop, rate, leads), with start first")


def _ends(name: str, start: object, stop: object, duration: float) -> tuple[float, float]:
    limits = (-OVERHANG, duration + OVERHANG, "s")
    return number(name, start, *limits), number(name, stop, *limits)


def _lead_quality(values: Any, leads: int, duration: float) -> Floats | None:
    if values is None:
        return None
    quality = _floats("lead_quality", values)
    fits = quality.ndim == 2 and len(quality) == leads
    fits = fits and quality.shape[1] <= duration + 1 + OVERHANG
    if not (fits and dsp.within(quality, 0, 1, ANY_STEP, True)):
        raise ValueError("lead_quality must be (leads used, seconds), from 0 to 1")
    return quality


def _series(name: str, values: Any, length: int, each: str) -> Floats | None:
    if values is None:
        return None
    series = _floats(name, values)
    if series.shape != (length,) or not dsp.within(series, -LARGEST, LARGEST, ANY_STEP, True):
        raise ValueError(
            f"{name} must hold NaN or a number within ±{LARGEST:g} for each {each}, {length} in all"
        )
    return series
