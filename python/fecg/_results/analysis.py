"""What `analyze` finds."""

from __future__ import annotations

import dataclasses
import zlib
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from fecg import _core
from fecg._base.detection import Detection, Gap, Source, fetal_intervals, maternal_intervals
from fecg._base.heart_rate import RATE_FS, rate_trace
from fecg._base.recording import Recording, changed
from fecg._base.stretches import runs
from fecg._base.tables import aligned, html_table
from fecg._base.typing import FilePath, Floats, Indices, Labels
from fecg._results.invariants import beat_fields, checked_fields
from fecg._samples import Readable, local

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    from fecg._review.page import Review
    from fecg.measures import Atria, Measures, Rhythm

COINCIDENCE = 5.0  # bpm between the rates, within which one heart may be taken for the other


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Analysis:
    """The beats of one recording. Times are seconds since its first sample.

    With twins, the fields describe the first fetus, and `fetuses` gives each of them.

    Attributes:
        fetal_times: Increasing, and finer than a sample.
        confidence: For each fetal beat, from 0 to 1.
        labels: For each fetal beat: "N", "S" (early), "V" (of another shape) or "Q" (placed by
            timing alone). If none are given, the beats' times tell "N" from "S".
        timing_error: For each fetal beat, the standard deviation of its time in seconds; NaN where
            it is not known, as for your own beats.
        maternal_times: Increasing, and finer than a sample.
        gaps: The stretches in which the fetus is not seen, in order. They hold no beat, and an
            interval that spans one is not a beat-to-beat interval.
        maternal_gaps: Likewise for the mother, whose rate is withheld there.
        sources: What else was recognised in the signal, such as a muscle unit or hum.
        twin: The second fetus, if two were asked for and found.
        identity_breaks: Times at which it cannot be told that the same twin is still followed.
        fetal_snr: The fetal signal-to-noise ratio of each lead used, in dB; NaN where no fetus
            was found, and None if the method has none.
        lead_quality: (leads used, seconds), from 0 (useless) to 1; None if the method has none.
        leads_used: Names of the abdominal leads that went in.
        channel_names: Names of all the recording's channels, which `Source.leads` counts.
        toco: The recording's tocodynamometer on the grid of `heart_rate`, if it has one.
        fs: Sampling rate of the recording, in hertz.
        samples: Length of the recording.
        method: The method that found the beats.
        options: The options that the caller gave it.
        version: The version of fecg that ran it.
        edits: What was changed afterwards, in words; empty if the beats are the method's own.
    """

    fetal_times: Floats
    confidence: Floats
    labels: Labels = field(default_factory=lambda: np.empty(0, "U1"))
    timing_error: Floats = field(default_factory=lambda: np.empty(0))
    maternal_times: Floats
    gaps: tuple[Gap, ...] = ()
    maternal_gaps: tuple[Gap, ...] = ()
    sources: tuple[Source, ...] = ()
    twin: Analysis | None = None
    identity_breaks: tuple[float, ...] = ()
    fetal_snr: Floats | None = None
    lead_quality: Floats | None = None
    leads_used: tuple[str, ...]
    channel_names: tuple[str, ...] = ()
    toco: Floats | None = None
    fs: float
    samples: int
    method: str
    options: Mapping[str, Any] = field(default_factory=dict)
    version: str = _core.version
    edits: tuple[str, ...] = ()
    _checksum: int | None = None  # of the beats; `dataclasses.replace` hands on the old one
    _notes: tuple[float, str] = (0.0, "")  # the start and the fingerprint in its stored file
    _warnings: tuple[str, ...] = ()  # of reading its recording, for a cohort's table

    def __post_init__(self) -> None:
        vars(self).update(checked_fields(self))
        checksum = _checksum_of(self)
        replaced = self._checksum not in (None, checksum)
        vars(self).update(beat_fields(self, replaced=replaced))
        if replaced:
            vars(self)["edits"] = (*self.edits, "beats replaced")
        vars(self)["_checksum"] = checksum

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of version 0.1 has no labels and no timing errors."""
        vars(self).update({"labels": (), "timing_error": ()} | state)
        vars(self).update(beat_fields(self, replaced=False))

    @staticmethod
    def from_beats(
        fetal: ArrayLike | FilePath,
        maternal: ArrayLike | FilePath | None = None,
        *,
        recording: Recording | None = None,
        duration: float | None = None,
        fs: float | None = None,
    ) -> Analysis:
        """A result made of your own beats, under the method "given".

        They count as sure and exact, but those that fecg exported keep their doubts.

        Args:
            fetal: Times in seconds, or a file that `fecg.read_beats` opens, with any labels.
            maternal: The mother's beats, likewise.
            recording: The one that they belong to, for its length, rate and leads.
            duration: Without a recording, its length in seconds; by default up to the last beat.
            fs: Without a recording, the rate at which samples are counted; 1000 Hz by default.
        """
        from fecg._results.editing import from_beats

        return from_beats(fetal, maternal, recording, duration, fs)

    @property
    def fetuses(self) -> tuple[Analysis, ...]:
        """A result of its own for each fetus that was found; empty if none was."""
        each = (self,) if self.twin is None else (replace(self, twin=None), self.twin)
        return tuple(fetus for fetus in each if len(fetus.fetal_times))

    @property
    def edited(self) -> bool:
        """Whether any beats were given or corrected; `edits` says how."""
        return bool(self.edits or (self.twin and self.twin.edits))

    @property
    def duration(self) -> float:
        """Length of the recording in seconds."""
        return self.samples / self.fs

    @property
    def fetal_beats(self) -> Indices:
        """The sample nearest each fetal beat."""
        return self._nearest_samples(self.fetal_times)

    @property
    def maternal_beats(self) -> Indices:
        """The sample nearest each maternal beat."""
        return self._nearest_samples(self.maternal_times)

    def fetal_intervals(self) -> Floats:
        """Seconds from each fetal beat to the next; NaN where beats between them are not seen."""
        return fetal_intervals(self.fetal_times, self.gaps)

    def maternal_intervals(self) -> Floats:
        """Likewise for the mother."""
        return maternal_intervals(self.maternal_times, self.maternal_gaps)

    def heart_rate(self) -> Floats:
        """Fetal rate in bpm, sample k at k/4 s, unsmoothed; NaN where the fetus is not seen."""
        return rate_trace(self.fetal_times, self.fetal_intervals(), self.duration)

    def maternal_heart_rate(self) -> Floats:
        """The mother's rate in bpm, on the same 4 Hz grid as `heart_rate`."""
        return rate_trace(self.maternal_times, self.maternal_intervals(), self.duration)

    def coincidences(self) -> Floats:
        """(stretches, 2): start and stop, in seconds, wherever the two rates are within 5 bpm."""
        return coinciding(self.heart_rate(), self.maternal_heart_rate(), self.duration)

    def measures(self) -> Measures:
        """Baseline, accelerations, decelerations, variability and signal loss."""
        from fecg._results.editing import likely_errors
        from fecg.measures import FetalBeats, Reading, SeenBeats, measured

        doubts = self.labels, self.confidence, likely_errors(self)
        fetal = FetalBeats(self.fetal_times, self.fetal_intervals(), self.duration, *doubts)
        maternal = SeenBeats(self.maternal_times, self.maternal_intervals(), self.duration)
        reading = Reading(fetal.rate, self.duration, self.toco, fetal, maternal)
        return measured(reading, 0.0, self.duration)

    def rhythm(self) -> Rhythm:
        """Early and dropped beats, and episodes such as a bigeminy or a pause."""
        from fecg.measures import Patterns

        return Patterns(self.fetal_times, self.fetal_intervals(), self.labels).rhythm()

    def atria(self, recording: Recording, *, start: float | None = None) -> Atria:
        """The rate of the fetal P waves and their relation to the QRS, where they can be seen.

        Args:
            recording: The one analysed.
            start: Where to look, in seconds: for a minute, or up to the next gap. By default,
                where most beats are seen, and above all where they are slow or dropped.
        """
        from fecg._results.atria import atria

        return atria(self, recording, start)

    def edit(
        self,
        *,
        add: ArrayLike = (),
        remove: ArrayLike = (),
        move: Mapping[float, float] | ArrayLike = (),
        strike: ArrayLike = (),
        relabel: Mapping[float, str] | None = None,
        heart: str = "fetal",
    ) -> Analysis:
        """A new result with corrected beats. Added and moved ones get a confidence of 1.

        Args:
            add: Times of new beats. A gap closes as far as they fill it.
            remove: Times, each within 0.1 s of a beat to remove.
            move: {time within 0.1 s of a beat: its new time}, or such pairs.
            strike: (start, stop) of each span that cannot be trusted. It becomes a gap.
            relabel: {time within 0.1 s of a beat: "N", "S", "V" or "Q"}, after the other changes.
            heart: "fetal", "twin" or "maternal".
        """
        from fecg._results.editing import edit, relabelled

        edited = edit(self, add, remove, move, strike, heart)
        return edited if relabel is None else relabelled(edited, relabel, heart)

    def with_beats(self, beats: ArrayLike | FilePath, *, heart: str = "fetal") -> Analysis:
        """A new result with these beats. Unchanged ones keep their exact time and confidence.

        Args:
            beats: Times in seconds, or a file of them, such as an export that was corrected.
                A file's labels are taken too.
            heart: "fetal", "twin" or "maternal".
        """
        from fecg._results.editing import with_beats

        return with_beats(self, beats, heart)

    def review(
        self,
        recording: Recording,
        *,
        start: float | None = None,
        stop: float | None = None,
        title: str = "Fetal beats",
    ) -> Review:
        """The page of `fecg review`, on which every beat can be seen and corrected.

        Args:
            recording: The one analysed.
            start: Where the span to show begins, in seconds. A page holds up to 2 h.
            stop: Where it ends.
            title: The page's heading, after which it names the file of corrections.
        """
        from fecg._plots.views import warn_of_mismatch
        from fecg._review.page import Review, review_page

        warn_of_mismatch(self, recording)
        return Review(review_page(self, recording, str(title), 0.0, start, stop).decode())

    def with_corrections(self, path: FilePath) -> Analysis:
        """A new result with the corrections that a review page saved.

        Raises:
            ValueError: The page showed other beats than this result holds, or the file is damaged.
        """
        from fecg._results.corrections import corrected, read_corrections

        return corrected(self, read_corrections(path))

    def plot(
        self,
        recording: Recording | None = None,
        *,
        start: float | None = None,
        stop: float | None = None,
        ax: Axes | None = None,
        size: Sequence[float] | None = None,
    ) -> Figure:
        """The heart rates and, given the recording, a strip of it with the beats marked.

        Args:
            recording: The one analysed. Without a span, the strip is its clearest six seconds.
            start: Where the span to show begins, in seconds.
            stop: Where it ends.
            ax: Matplotlib axes to draw in. The strip takes their upper part.
            size: Width and height of a new figure, in inches. It is legible down to (3.5, 3).
        """
        from fecg._plots.analysis import plot_analysis

        return plot_analysis(self, recording, start, stop, ax, size)

    def save(self, path: FilePath) -> None:
        """Writes everything to one versioned file, which `fecg.load` opens."""
        from fecg._results.store import save

        save(self, path)

    def export(self, path: FilePath) -> None:
        """Writes CSV, JSON, MATLAB, EDF+ or WFDB annotations, by the extension of `path`."""
        from fecg._results.export import export

        export(self, path)

    def __repr__(self) -> str:
        from fecg._results.summary import summary

        return aligned(*summary(self))

    def _repr_html_(self) -> str:
        from fecg._results.summary import summary

        return html_table(*summary(self))

    def _nearest_samples(self, times: Floats) -> Indices:
        return np.rint(times * self.fs).clip(0, self.samples - 1).astype(np.int64)


_DEFAULTS = {each.name: each.default for each in dataclasses.fields(Analysis)}


def coinciding(fetal: Floats, maternal: Floats, duration: float) -> Floats:
    return np.minimum(runs(np.abs(fetal - maternal) <= COINCIDENCE) / RATE_FS, duration)


def fetuses_of(analysis: Analysis) -> dict[str, Analysis]:
    """That of "fetal" and of any "twin". Unlike `Analysis.fetuses`, it keeps one without beats."""
    return {"fetal": analysis, "twin": analysis.twin} if analysis.twin else {"fetal": analysis}


def hearts_of(analysis: Analysis) -> dict[str, Floats]:
    """The beats of "fetal", of any "twin", and of "maternal"."""
    fetal = {heart: fetus.fetal_times for heart, fetus in fetuses_of(analysis).items()}
    return fetal | {"maternal": analysis.maternal_times}


def known_beats(
    analysis: Analysis, fetuses: Iterable[Analysis], start: float, duration: float
) -> dict[str, Any]:
    """The keywords that make `extract` work from the beats in a span, and find none of its own."""
    fetal = [local(fetus.fetal_times, start, duration) for fetus in fetuses]
    beats = {"fetuses": len(fetal), "fetal_times": fetal if fetal[1:] else fetal[0]}
    return beats | {"maternal_times": local(analysis.maternal_times, start, duration)}


def as_analysis(
    found: Detection,
    recording: Readable,
    method: str,
    options: Mapping[str, Any],
    *,
    sound: bool = False,
) -> Analysis:
    """What a method found, with the facts of the recording and of the call.

    It is `sound` if the core has made all of it. The checks would then only add a twentieth.
    """
    toco = None
    if "other" in recording.roles:
        from fecg.io import toco_trace

        toco = toco_trace(recording)
    fields: dict[str, Any] = vars(found) | {
        "twin": found.twin and as_analysis(found.twin, recording, method, options, sound=sound),
        "leads_used": tuple(recording.names[row] for row in recording.indices("abdominal")),
        "channel_names": recording.names,
        "toco": toco,
        "fs": recording.fs,
        "samples": round(recording.duration * recording.fs),
        "method": method,
        "options": options,
    }
    if not sound:
        return Analysis(**fields)
    analysis = object.__new__(Analysis)
    vars(analysis).update(_DEFAULTS | fields, _checksum=_checksum_of(found))
    return analysis


def noted(
    analysis: Analysis, start: float, fingerprint: str = "", warnings: Sequence[str] = ()
) -> Analysis:
    """With where it begins in its file, in seconds, and what else is stored beside its beats."""
    return changed(analysis, _notes=(start, fingerprint), _warnings=tuple(warnings))


def _checksum_of(beats: Analysis | Detection) -> int:
    return zlib.crc32(beats.maternal_times.data, zlib.crc32(beats.fetal_times.data))
