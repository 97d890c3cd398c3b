"""An analysis with beats that a person gave or corrected."""

from __future__ import annotations

import math
import os
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fecg._base.checks import (
    MAX_BEATS,
    SHORTEST_INTERVAL,
    SPARSEST,
    as_path,
    check_type,
    checked_times,
    choice,
    number,
    real_array,
    sorted_times,
)
from fecg._base.detection import (
    ASSUMED_ERROR,
    LONGEST_FETAL_INTERVAL,
    LONGEST_MATERNAL_INTERVAL,
    Detection,
    Gap,
)
from fecg._base.input import MAX_DURATION, MAX_FS, MIN_FS
from fecg._base.recording import Recording
from fecg._base.text import counted, warn
from fecg._base.typing import FilePath, Floats, Indices, Labels
from fecg._results.analysis import Analysis, as_analysis, hearts_of
from fecg._results.invariants import checked_labels
from fecg._results.mending import NEW, REACH, gaps_between, labels_after, outside, pause_ends
from fecg._results.output import CORRECTIONS_SIGNATURE, is_signed
from fecg._samples import Opened, Readable
from fecg.io import HEARTS, Marked, labelled_beats

GIVEN = "given"  # the method of beats that no detector found
STRUCK = "struck out"
SAME_BEAT = 5.01e-4  # s; a spreadsheet may round a time to milliseconds
DEFAULT_FS = 1000.0  # Hz, for the sample numbers of beats that come without a recording
SAME_QRS, FEWEST_COMPARED = 0.02, 10  # s between two marks of one beat, and beats that can tell
FILE = (str, os.PathLike, Marked)  # beats that are in a file, or were read from one

Given: TypeAlias = ArrayLike | FilePath | Marked


def from_beats(
    fetal: Given,
    maternal: Given | None,
    recording: Readable | None,
    duration: float | None,
    fs: float | None,
) -> Analysis:
    """See `Analysis.from_beats`."""
    if recording is not None:
        if not isinstance(recording, Opened):
            check_type("recording", recording, Recording, "fecg.read")
        if duration is not None or fs is not None:
            raise ValueError("the recording gives duration and fs; leave them out")
        duration, fs = recording.duration, recording.fs
    lists = {"fetal": fetal, "maternal": () if maternal is None else maternal}
    read = {heart: read_labelled(heart, times, fs, heart) for heart, times in lists.items()}
    beats = {heart: marks.times for heart, marks in read.items()}
    if recording is None:
        fs = DEFAULT_FS if fs is None else number("fs", fs, MIN_FS, MAX_FS, "Hz")
        if duration is None:
            duration = max(times.max(initial=0.1) for times in beats.values()) + 1 / fs
        samples = math.ceil(number("duration", duration, 0.1, MAX_DURATION, "s") * fs - 1e-6)
        recording = Recording(np.empty((0, samples)), fs)
    none = np.empty(0)
    analysis = as_analysis(Detection(none, none, none), recording, GIVEN, {})
    for heart, times in beats.items():
        _check_own(analysis, times, heart, given=lists[heart])
        analysis = _changed(analysis, heart, np.empty(0, np.int64), times, (), "")
    times, labels, confidence, errors = read["fetal"]
    return replace(
        with_labels(analysis, times, labels, "fetal"),
        confidence=confidence,
        timing_error=errors,
        edits=(f"{counted(len(times), 'fetal beat')} given",),
    )


def likely_errors(analysis: Analysis) -> Floats:
    """Its `timing_error`, with what is assumed of a method that does not know its own."""
    is_known = analysis.method in ("auto", GIVEN)
    return analysis.timing_error if is_known else np.fmax(analysis.timing_error, ASSUMED_ERROR)


def with_beats(analysis: Analysis, beats: Given, heart: str, start: float = 0.0) -> Analysis:
    """See `Analysis.with_beats`. A file is expected to count from `start` s before the analysis."""
    old = _beats(analysis, heart)
    new, labels, *_ = read_labelled("beats", beats, analysis.fs, heart)
    if isinstance(beats, FILE):
        new = _in_own_time(analysis, old, new, start)
    _check_own(analysis, new, heart, given=beats)
    nearest = _nearest(old, new)
    same = np.zeros(len(new), bool)
    if len(old):  # an annotation file has rounded each time to a sample
        rounded = np.clip(np.rint(old[nearest] * analysis.fs), 0, analysis.samples - 1)
        same = np.abs(old[nearest] - new) <= SAME_BEAT
        same |= np.abs(rounded / analysis.fs - new) <= 2e-6
    kept = np.unique(nearest[same])
    removed, added = np.setdiff1d(np.arange(len(old)), kept), new[~same]
    changed = _changed(analysis, heart, removed, added, (), _log(len(added), len(removed)))
    if heart == "maternal":
        return changed
    # A label that an export only handed back may be outdated by a change to the beat before.
    handed_back = same.copy()
    handed_back[same] = labels[same] == _fetus(analysis, heart).labels[nearest[same]]
    return with_labels(changed, new[~handed_back], labels[~handed_back], heart)


def _in_own_time(analysis: Analysis, old: Floats, times: Floats, usual: float) -> Floats:
    """A file's times less the `usual` offset, unless less the other they are the `old` beats.

    Of a later part of a recording, the command line's lists count from the start of the file, and
    those of `Analysis.export` from that of the part.
    """
    other, reach = analysis._notes[0] - usual, max(SAME_BEAT, 0.501 / analysis.fs)

    def known(moved: Floats) -> int:
        return int(np.sum(np.abs(old[_nearest(old, moved)] - moved) <= reach)) if len(old) else 0

    is_other = known(times - other) > max(known(times - usual), len(times) / 2)
    return times - (other if is_other else usual)


def with_labels(analysis: Analysis, times: Floats, labels: Labels, heart: str) -> Analysis:
    """Gives each label to the beat at its time. An empty one changes nothing."""
    fetus, stated = _fetus(analysis, heart), labels != ""
    new = fetus.labels.copy()
    new[_named("relabel", fetus.fetal_times, times[stated])] = labels[stated]
    if not (count := np.count_nonzero(new != fetus.labels)):
        return analysis
    fetus = replace(fetus, labels=new, edits=(*fetus.edits, f"fetal beats: {count} relabelled"))
    if heart == "fetal":
        return fetus
    return replace(analysis, twin=fetus, edits=(*analysis.edits, f"twin beats: {count} relabelled"))


def relabelled(analysis: Analysis, relabel: object, heart: str) -> Analysis:
    """See `Analysis.edit`."""
    if not isinstance(relabel, Mapping):
        raise TypeError(
            f"relabel is {relabel!r:.40}; it must map times to labels, as {{12.5: 'V'}}"
        )
    if heart == "maternal":
        raise ValueError("heart is 'maternal', whose beats have no labels; leave out relabel")
    times = real_array(list(relabel), "relabel").astype(np.float64)
    if times.ndim != 1:
        raise ValueError("the keys of relabel must each be one time, in seconds")
    labels = checked_labels("relabel", np.fromiter(map(str, relabel.values()), object), len(times))
    return with_labels(analysis, times, labels, heart)


def edit(analysis: Analysis, add: Any, remove: Any, move: Any, strike: Any, heart: str) -> Analysis:
    """See `Analysis.edit`."""
    old = _beats(analysis, heart)
    added, removed = sorted_times("add", _listed(add)), sorted_times("remove", _listed(remove))
    moves = _pairs("move", list(move.items()) if isinstance(move, Mapping) else move)
    spans = _pairs("strike", strike)
    for start, stop in spans:
        if not (0 <= start < min(stop, analysis.duration)):
            raise ValueError(
                f"strike holds {start:g} to {stop:g} s; a span must start within the recording's "
                f"{analysis.duration:g} s, and stop later"
            )
    gone = np.r_[_named("remove", old, removed), _named("move", old, moves[:, 0])]
    if len(np.unique(gone)) < len(gone):
        raise ValueError("remove and move name one beat twice; name each once")
    gaps = [Gap(start, min(stop, analysis.duration), STRUCK) for start, stop in spans.tolist()]
    log = _log(len(added), len(removed), len(moves), len(gaps))
    return _changed(analysis, heart, gone, np.r_[added, moves[:, 1]], tuple(gaps), log)


def read_labelled(name: str, beats: Given, fs: float | None, heart: str, **options: Any) -> Marked:
    """Sorted beats, from a list or from a file that may count samples at `fs`."""
    if isinstance(beats, Marked):
        return beats
    if not isinstance(beats, str | os.PathLike):
        return Marked.at(sorted_times(name, beats))
    if is_signed(as_path(beats), CORRECTIONS_SIGNATURE):
        raise ValueError(
            f"{beats} holds corrections, not a list of beats; apply it with --corrections, or with "
            "Analysis.with_corrections"
        )
    try:  # a rate that the file states, or that its record does, comes first
        return labelled_beats(beats, heart, distinct=True, **options)
    except ValueError:
        return labelled_beats(beats, heart, distinct=True, fs=fs, **options)


def _check_own(analysis: Analysis, times: Floats, heart: str, *, given: object) -> None:
    """Warns of beats that fall on another heart's, and refuses a `given` file of just those."""
    for other, theirs in hearts_of(analysis).items() if len(times) >= FEWEST_COMPARED else ():
        if other == heart or not len(theirs):
            continue
        apart = np.quantile(np.abs(theirs[_nearest(theirs, times)] - times), 0.9)
        fault = f"the new {heart} beats fall on the {other} ones"
        if isinstance(given, FILE) and apart <= max(SAME_BEAT, 0.501 / analysis.fs):
            raise ValueError(f"{fault}; name the file of the {heart} beats")
        if apart <= SAME_QRS:
            warn(f"{fault}, so one of the two is the other heart's")


def _fetus(analysis: Analysis, heart: str) -> Analysis:
    if choice("heart", heart, HEARTS) != "twin":
        return analysis
    if analysis.twin is None:
        raise ValueError("heart is 'twin', but this result has none; analyse with fetuses=2")
    return analysis.twin


def _beats(analysis: Analysis, heart: str) -> Floats:
    fetus = _fetus(analysis, heart)
    return analysis.maternal_times if heart == "maternal" else fetus.fetal_times


def _changed(
    analysis: Analysis,
    heart: str,
    removed: Indices,
    added: Floats,
    struck: tuple[Gap, ...],
    log: str | None,
) -> Analysis:
    """One heart without the `removed` beats and the `struck` spans, and with the `added` beats."""
    if log is None:
        return analysis
    twin = analysis.twin
    if twin is not None and heart != "fetal":  # both fetuses have the one mother
        twin = _changed(twin, "fetal" if heart == "twin" else heart, removed, added, struck, log)
    fields: dict[str, Any] = {"twin": twin, "edits": (*analysis.edits, f"{heart} beats: {log}")}
    if heart == "twin":
        return replace(analysis, **fields)
    hers = heart == "maternal"
    old, gaps = _beats(analysis, heart), analysis.maternal_gaps if hers else analysis.gaps
    kept = np.ones(len(old), bool)
    kept[removed] = False
    for span in struck:
        kept &= (old < span.start) | (old > span.stop)
        gaps = tuple(sorted([*(part for gap in gaps for part in outside(gap, span)), span]))
    times = np.r_[old[kept], _checked(np.sort(added), old[kept], heart, analysis.duration)]
    order = np.argsort(times)
    times, origins = times[order], np.r_[np.flatnonzero(kept), np.full(len(added), NEW)][order]
    if hers:
        gaps = gaps_between(times, gaps, LONGEST_MATERNAL_INTERVAL, analysis.duration)
        fields |= {"maternal_times": times, "maternal_gaps": gaps}
    else:
        pauses = pause_ends(times, origins, old[~kept])
        gaps = gaps_between(times, gaps, LONGEST_FETAL_INTERVAL, analysis.duration, pauses)
        fields |= {
            "fetal_times": times,
            "gaps": gaps,
            "confidence": np.r_[analysis.confidence, 1][origins],
            "timing_error": np.r_[analysis.timing_error, np.nan][origins],
            "labels": labels_after(analysis, times, origins, gaps),
        }
    return replace(analysis, **fields, _checksum=None)


def _checked(added: Floats, kept: Floats, heart: str, duration: float) -> Floats:
    name = f"the list of {heart} beats"
    checked_times(added, name, duration)
    if not len(kept) and len(added) > 2 and np.median(np.diff(added)) > SPARSEST:
        raise ValueError(f"{name} is too sparse for a heart; give seconds, not sample indices")
    if len(kept) and len(added):
        neighbours = kept[_nearest(kept, added)]
        for at in np.flatnonzero(np.abs(neighbours - added) < SHORTEST_INTERVAL)[:1]:
            raise ValueError(
                f"the new beat at {added[at]:.3f} s is within {SHORTEST_INTERVAL:g} s of the one "
                f"at {neighbours[at]:.3f} s; move that one instead"
            )
    return added


def _nearest(beats: Floats, times: Floats) -> Indices:
    return np.searchsorted((beats[:-1] + beats[1:]) / 2, times)


def _named(name: str, beats: Floats, times: Floats) -> Indices:
    nearest = _nearest(beats, times)
    for time, at in zip(times.tolist(), nearest.tolist(), strict=True):
        if not len(beats) or not abs(beats[at] - time) <= REACH:
            hint = f"; the nearest is at {beats[at]:.3f} s" if len(beats) else ""
            raise ValueError(f"{name} holds {time:g} s, but no beat is within {REACH:g} s{hint}")
    return nearest


def _listed(times: Any) -> Any:
    return [times] if np.isscalar(times) else times


def _pairs(name: str, values: Any) -> Floats:
    pairs = real_array(values, name)
    if pairs.shape in ((0,), (2,)):
        pairs = pairs.reshape(-1, 2)
    if pairs.shape[1:] != (2,) or len(pairs) > MAX_BEATS:
        raise ValueError(f"{name} has shape {pairs.shape}; it must be pairs of times in seconds")
    return pairs.astype(np.float64)


def _log(added: int, removed: int, moved: int = 0, spans: int = 0) -> str | None:
    counts = {"added": added, "removed": removed, "moved": moved}
    parts = [f"{count} {what}" for what, count in counts.items() if count]
    return ", ".join(parts + [f"{counted(spans, 'span')} {STRUCK}"] * bool(spans)) or None
