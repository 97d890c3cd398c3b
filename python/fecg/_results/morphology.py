"""The waves and intervals of the averaged fetal beat."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from fecg._base.tables import grouped, html_table, known
from fecg._base.text import counted
from fecg._base.typing import Array, Floats
from fecg._core import waveform
from fecg._samples import Samples

# The name of each measure, its label, and its unit.
MEASURES = {
    "pr_ms": ("PR", " ms"),
    "qrs_ms": ("QRS", " ms"),
    "qt_ms": ("QT", " ms"),
    "qtc_ms": ("QTc (Bazett)", " ms"),
    "t_qrs": ("T/QRS", ""),
}
BEAT_COLUMNS = (
    *("averaged_beats", "averaged_rate_bpm"),
    *(name + end for name in MEASURES for end in ("", "_low", "_high")),
    "morphology_notes",
)
MOST_VALUES = 1 << 24  # of the runs that are averaged: about 8 h of four leads
LOWEST_FS = 250.0  # Hz; a recorder's low-pass filter for less is about as slow as a fetal QRS
HIGH_PASSED = (
    "The recording seems high-pass filtered, which bends the ST segment and the T wave, so QT and "
    "T/QRS may be wrong."
)
COARSE = f"The recording is sampled at under {LOWEST_FS:g} Hz, which widens the QRS."
FILTERS = (  # in the order of RecorderFilter in morphology.hpp
    "",
    "The recording seems low-pass filtered at under about 50 Hz, which widens the QRS.",
    "The recording seems notch filtered. The ringing was taken out of the averaged beat.",
    "The recording seems notch filtered, and the ringing could not be taken out.",
)


class Estimate(NamedTuple):
    """One measure and its uncertainty. The numbers are None if there is a `reason`.

    Attributes:
        value: In the unit of the measure.
        error: The standard error that noise causes, from resampling the beats.
        low: The start of a 95% interval. Besides the noise, it allows for how far the marks lie
            from a cardiologist's, and for what the wave's shape and the filters leave in doubt.
        high: Its end.
        reason: Why the measure cannot be told.
    """

    value: float | None
    error: float | None
    low: float | None
    high: float | None
    reason: str | None


class Marks(NamedTuple):
    """Seconds from the beat's mark, as in `Morphology.times`; None where a wave cannot be told."""

    p_onset: float | None
    qrs_onset: float | None
    qrs_end: float | None
    t_peak: float | None
    t_end: float | None


class Runs(NamedTuple):
    """The fetal beats, averaged a few at a time; morphology.hpp describes the arrays."""

    facts: Floats
    levels: Floats
    means: Array | Samples  # the latter, with the runs as its last axis, may lie in a file

    def means_of(self, chosen: slice) -> Array:
        if not isinstance(self.means, Samples):
            return self.means[chosen]
        indices = np.arange(len(self.facts))[chosen]
        whole = (chosen.step or 1) == 1
        means = self.means.read(chosen.start or 0, chosen.stop) if whole else self.means.at(indices)
        return np.ascontiguousarray(np.moveaxis(means, -1, 0))


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Morphology:
    """The averaged fetal beat of a span, and its intervals. A measure is None if it cannot be told.

    Attributes:
        estimates: For "pr_ms", "qrs_ms", "qt_ms", "qtc_ms" and "t_qrs", the value with its
            uncertainty, or the reason why there is none.
        marks: The bounds of the waves, for all leads together.
        times: (samples,) seconds from the beat's mark, in steps of 2 ms.
        beat: (leads, samples) in the input's units, on a wide band and not denoised. It reaches
            into the neighbouring beats, and is NaN for a lead with too few beats.
        count: How many beats went in.
        rate: Their heart rate in bpm.
        start: Where the span begins, in seconds.
        stop: Where it ends.
        leads_used: The name of each row of `beat`.
        warnings: Sentences on what in the recording may bias the measures.
    """

    estimates: Mapping[str, Estimate]
    marks: Marks
    times: Floats
    beat: Floats
    count: int
    rate: float | None
    start: float
    stop: float
    leads_used: tuple[str, ...]
    warnings: tuple[str, ...] = ()

    @property
    def pr_ms(self) -> float | None:
        """From the onset of the P wave to that of the QRS."""
        return self.estimates["pr_ms"].value

    @property
    def qrs_ms(self) -> float | None:
        """From the onset of the QRS to its end."""
        return self.estimates["qrs_ms"].value

    @property
    def qt_ms(self) -> float | None:
        """From the onset of the QRS to the end of the T wave."""
        return self.estimates["qt_ms"].value

    @property
    def qtc_ms(self) -> float | None:
        """QT by Bazett's formula: over the square root of the beat interval in seconds."""
        return self.estimates["qtc_ms"].value

    @property
    def t_qrs(self) -> float | None:
        """The T wave's height over the PQ level, as a share of the QRS from peak to peak.

        Both are read in the combination of the leads in which the QRS is largest. The ratio is
        negative if the T wave points away from the QRS's largest deflection.
        """
        return self.estimates["t_qrs"].value

    def as_row(self) -> dict[str, Any]:
        """One row for a table: the span, the beats, and each measure with its 95% interval."""
        numbers = (x for e in self.estimates.values() for x in (e.value, e.low, e.high))
        labels = grouped((e.reason, MEASURES[name][0]) for name, e in self.estimates.items())
        reasons = (f"No {', '.join(names)}: {why}." for why, names in labels.items() if why)
        cells = self.count, self.rate, *numbers, " ".join([*reasons, *self.warnings])
        ends = {"start_s": self.start, "stop_s": self.stop}
        return ends | dict(zip(BEAT_COLUMNS, cells, strict=True))

    def __repr__(self) -> str:
        lines = (f"  {label:<13}{text}" for label, text in measure_texts(self))
        return "\n".join([self._title(), *lines, *self.warnings])

    def _repr_html_(self) -> str:
        doubts = [("Warning", text) for text in self.warnings]
        return html_table(self._title(), [*measure_texts(self), *doubts])

    def _title(self) -> str:
        rate = "" if self.rate is None else f" at {self.rate:.0f} bpm"
        return f"Averaged fetal beat: {counted(self.count, 'beat')}{rate}"


def measure_span(
    runs: Runs, start: float, stop: float, fs: float, leads_used: tuple[str, ...]
) -> Morphology:
    """The morphology of the runs from `start` up to `stop`, or of an even choice of too many."""
    first, last = np.searchsorted(runs.facts[:, 0], [start, stop])
    values = (last - first) * runs.means.size / max(len(runs.facts), 1)
    chosen = slice(first, last, max(1, math.ceil(values / MOST_VALUES)))
    found = waveform.morphology(runs.facts[chosen], runs.levels[chosen], runs.means_of(chosen))
    estimates = {}
    for name, (value, error, low, high, reason) in zip(MEASURES, found["estimates"], strict=True):
        scale = 1000 if name.endswith("_ms") else 1
        numbers = (known(scale * x) for x in (value, error, low, high))
        estimates[name] = Estimate._make([*numbers, reason])
    doubts = {HIGH_PASSED: found["high_passed"], COARSE: found["count"] and fs < LOWEST_FS}
    doubts[FILTERS[found["filter"]]] = found["filter"]
    return Morphology(
        estimates=estimates,
        marks=Marks._make(map(known, found["marks"])),
        times=found["times"],
        beat=found["beat"],
        count=found["count"],
        rate=known(60 / found["interval"]),
        start=start,
        stop=stop,
        leads_used=leads_used,
        warnings=tuple(text for text, applies in doubts.items() if applies),
    )


def measure_texts(shape: Morphology) -> list[tuple[str, str]]:
    texts = []
    for name, (label, unit) in MEASURES.items():
        value, _, low, high, reason = shape.estimates[name]
        form = ".0f" if unit else ".3f"
        if reason:
            texts.append((label, f"not measured: {reason}"))
        else:
            texts.append((label, f"{value:{form}}{unit} (95%: {low:{form}} to {high:{form}})"))
    return texts
