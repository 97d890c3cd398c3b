"""What `extract` finds."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fecg._base.checks import checked_span, choice, number
from fecg._base.detection import Gap
from fecg._base.notes import Note
from fecg._base.recording import Recording, lead_names
from fecg._base.typing import Array, FilePath, Floats
from fecg._core import waveform
from fecg._results.morphology import Morphology, Runs, measure_span
from fecg._signal import Call, KnownBeats

if TYPE_CHECKING:
    from matplotlib.figure import Figure

SHORTEST_WINDOW = 30.0  # s; a long recording keeps a mean of every eight beats, and six are needed
MOST_WINDOWS = 100_000  # 72 h in steps of 3 s


@dataclass(frozen=True, eq=False, kw_only=True)
class AverageBeat:
    """The averaged fetal beat of each lead, in the input's units.

    Attributes:
        times: (samples,) seconds from the beat's mark; one whole median interval.
        mean: (leads, samples).
        std: (leads, samples): the spread of the extracted beats about `mean`. They are denoised
            with each other's help, so it does not give the standard error of the mean.
        count: How many beats went in.
    """

    times: Floats
    mean: Floats
    std: Floats
    count: int


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Extraction:
    """The fetal and maternal ECG in each abdominal lead. Times are seconds since the first sample.

    With twins, the fields describe the first fetus, and `fetuses` gives each of them.

    Attributes:
        fetal: (leads, samples), in the input's units. Zero within `gaps`, and NaN where the input
            is missing, unless the method predicts missing samples. From "cp" it is the true
            residue, the input less `maternal`, and is not zeroed within `gaps`.
        maternal: (leads, samples), in the input's units.
        fs: Sampling rate in hertz.
        leads_used: The name of each row.
        method: The method that separated them.
        fetal_times: The fetal beats that it used.
        maternal_times: The maternal beats that it used.
        gaps: The stretches in which no fetus is visible, in order.
        notes: Sentences on anything the caller should know about this result.
        fetal_std: (leads, samples): the uncertainty of `fetal`, if the method has one.
        maternal_std: The same for `maternal`.
        average_beat: The averaged fetal beat of each lead; None where there are too few beats.
        units: Of each row; empty where unknown.
        start_time: The date and time of the first sample, if the recording has them.
        twin: The second fetus, if two were asked for and found.
    """

    fetal: Floats
    maternal: Floats
    fs: float
    leads_used: tuple[str, ...]
    method: str
    fetal_times: Floats
    maternal_times: Floats
    gaps: tuple[Gap, ...] = ()
    notes: tuple[str, ...] = ()
    fetal_std: Floats | None = None
    maternal_std: Floats | None = None
    average_beat: AverageBeat | None = None
    units: tuple[str, ...] = ()
    start_time: datetime | None = None
    twin: Extraction | None = None
    _runs: Runs | None = None
    _notes: tuple[Note, ...] = ()  # a method gives these, and `extract` words them as `notes`
    _falls_short: bool = False  # the method gave nothing at all, or nothing where beats are known

    @property
    def duration(self) -> float:
        """Length of the recording in seconds."""
        return int(self.fetal.shape[1]) / self.fs

    @property
    def fetuses(self) -> tuple[Extraction, ...]:
        """A result of its own for each fetus that was found; empty if none was."""
        each = (self,) if self.twin is None else (replace(self, twin=None), self.twin)
        return tuple(fetus for fetus in each if len(fetus.fetal_times))

    def morphology(self, start: float = 0.0, stop: float | None = None) -> Morphology:
        """PR, QRS, QT and T/QRS from the averaged beat, of the whole recording or of a span.

        Ectopic and noisy beats are left out, and so are those over 10% from the median rate.

        Args:
            start: Where the span begins, in seconds.
            stop: Where it ends; at the end of the recording by default.
        """
        if self._runs is None:
            raise ValueError("this Extraction holds no averaged beats; make it with fecg.extract")
        span = checked_span(start, stop, 0.0, self.duration)
        return measure_span(self._runs, *span, self.fs, self.leads_used)

    def morphology_trend(
        self, window: float = 60.0, step: float | None = None
    ) -> tuple[Morphology, ...]:
        """The morphology window by window. The last window stops with the recording.

        Args:
            window: The length of each, in seconds; at least 30.
            step: Seconds from the start of one to that of the next; `window` by default.
        """
        window = min(number("window", window, SHORTEST_WINDOW, math.inf, "s"), self.duration)
        shortest = max(self.duration / MOST_WINDOWS, 1.0)
        step = window if step is None else number("step", step, shortest, math.inf, "s")
        count = 1 + math.ceil((self.duration - window) / step - 1e-9)
        starts = [0.0, *(k * step for k in range(1, count) if k * step < self.duration)]
        return tuple(self.morphology(start, start + window) for start in starts)

    def plot(
        self, *, start: float = 0.0, stop: float | None = None, size: Sequence[float] | None = None
    ) -> Figure:
        """A strip of the fetal waveform, and the averaged beat with its marks, in up to 8 leads.

        Args:
            start: Where the span to show and to average begins, in seconds.
            stop: Where it ends. Without it, the strip is six seconds from the first beat.
            size: Width and height in inches.
        """
        from fecg._plots.extraction import plot_extraction

        return plot_extraction(self, start, stop, size)

    def save(self, path: FilePath, *, heart: str = "fetal", start: float = 0.0) -> Path:
        """Writes one waveform as `fecg.io.write` does, so that `fecg.read` opens it.

        Args:
            path: Its extension chooses WFDB, EDF, BDF, MATLAB or a table.
            heart: "fetal" or "maternal".
            start: Where the recording begins in its file, in seconds, for the time axis.

        Returns:
            The file to read.
        """
        from fecg.io import write

        signals = getattr(self, choice("heart", heart, ("fetal", "maternal")))
        return write(as_recording(self, signals), path, start=start)

    def __repr__(self) -> str:
        unseen = sum(gap.stop - gap.start for gap in self.gaps) / self.duration
        return (
            f"<Extraction by {self.method!r}: {len(self.fetal)} leads, {self.duration:g} s at "
            f"{self.fs:g} Hz; fetus visible for {1 - unseen:.0%} of it>"
        )


def extraction_of(call: Call, beats: KnownBeats, **fields: Any) -> Extraction:
    """What a method found, with the facts of the recording and of the call."""
    facts: Any = {"fs": call.recording.fs, "leads_used": lead_names(call.recording)}
    return Extraction(method=call.method, **facts, **beats._asdict(), **fields)


def as_recording(parts: Extraction, signals: Array) -> Recording:
    """A signal for each of the leads used, with their labels."""
    names, units = parts.leads_used, parts.units or None
    return Recording(signals, parts.fs, names=names, units=units, start_time=parts.start_time)


def average_beat(signals: Floats, times: Floats, fs: float) -> AverageBeat | None:
    """The mean and spread of the whole beats of `signals`, leaving out missing samples."""
    fields = waveform.average_beat(signals, times, fs)
    return None if fields is None else AverageBeat(**fields)
