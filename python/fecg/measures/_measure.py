"""The measures of a recording, or of a span of it."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, fields
from typing import Any

import numpy as np

from fecg._base.checks import checked_span, number
from fecg._base.tables import ShownByField
from fecg._base.typing import Floats
from fecg.measures._contractions import Contraction
from fecg.measures._episodes import Deceleration, Episode
from fecg.measures._needs import BEATS, ROUNDING, Needs, as_fields
from fecg.measures._reading import Reading
from fecg.measures._series import mean, median, seen
from fecg.measures._variability import Variability, rmssd, sdnn, variability

SHORTEST_SPAN = 1.0  # s
SHORTEST_WINDOW = 10.0  # s
MOST_OVERLAP = 60  # windows that may hold the same moment: an hour's, a minute apart
MOST_WINDOWS = 30_000  # 72 h hold fewer of the shortest
LASTING = ("bradycardia", "tachycardia", "baseline_unknown")  # states, which a span cuts short
_TWO_BEATS = Needs("needs two beats in a row")


@dataclass(frozen=True, kw_only=True, repr=False)
class Measures(ShownByField):
    """Measures of the heart rate. One that cannot be taken is None, and `unavailable` says why.

    Attributes:
        start: Where the span that was measured begins, in seconds. All times count as this does.
        stop: Where it ends.
        signal_loss: The share of the span, from 0 to 1, without a fetal heart rate.
        mean_fetal_rate: Beats a minute over the intervals that are seen.
        median_fetal_rate: Median over time, in bpm. It suits a regular rhythm: in bigeminy it is
            the rate of the longer interval.
        mean_maternal_rate: The mother's mean.
        median_maternal_rate: Her median.
        baseline: In bpm: the median over time of the level between episodes.
        baseline_unknown: (start, stop) wherever the rate is seen but its baseline cannot be told.
        accelerations: Abrupt rises of over 15 bpm that last over 15 s and under 10 min.
        decelerations: Falls of over 15 bpm that last over 15 s. Where the baseline cannot be
            told, only the prolonged ones.
        prolonged_decelerations: Those of them that last over 3 min.
        bradycardia: Where the baseline is under 110 bpm for 10 min or more, and by how much.
        tachycardia: Where it is over 160 bpm for as long.
        contractions: From the tocodynamometer.
        stv_ms: Short-term variation: the mean absolute change in the mean interval from one
            3.75 s epoch to the next, over the minutes without a deceleration.
        nn_rmssd_ms: Root mean square of the change from one normal-to-normal interval to the next,
            less the jitter of the beats' times.
        nn_sdnn_ms: Standard deviation of the normal-to-normal intervals, likewise.
        excluded_intervals: How many intervals were seen, but left out of those as not normal.
        ectopic_beats: How many beats came early.
        rmssd_ms: The same as `nn_rmssd_ms`.
        sdnn_ms: The same as `nn_sdnn_ms`.
        unavailable: For the name of each measure that is None, what it needs.
    """

    start: float = 0.0
    stop: float = 0.0
    signal_loss: float
    mean_fetal_rate: float | None = None
    median_fetal_rate: float | None = None
    mean_maternal_rate: float | None = None
    median_maternal_rate: float | None = None
    baseline: float | None = None
    baseline_unknown: tuple[tuple[float, float], ...] | None = None
    accelerations: tuple[Episode, ...] | None = None
    decelerations: tuple[Deceleration, ...] | None = None
    prolonged_decelerations: tuple[Deceleration, ...] | None = None
    bradycardia: tuple[Episode, ...] | None = None
    tachycardia: tuple[Episode, ...] | None = None
    contractions: tuple[Contraction, ...] | None = None
    stv_ms: float | None = None
    nn_rmssd_ms: float | None = None
    nn_sdnn_ms: float | None = None
    excluded_intervals: int | None = None
    ectopic_beats: int | None = None
    rmssd_ms: float | None = None
    sdnn_ms: float | None = None
    unavailable: Mapping[str, str] = field(default_factory=dict)

    def variability(self) -> Variability:
        """Long-term variation and its episodes, pNN5, band powers, entropy and capacities."""
        return variability(reading_of(self), self.start, self.stop)

    def between(self, start: float | None = None, stop: float | None = None) -> Measures:
        """The measures of a span, in seconds.

        Its baseline and episodes are read with the whole recording in view. An episode or a
        contraction belongs to the span in which it starts.
        """
        span = checked_span(start, stop, self.start, self.stop, SHORTEST_SPAN)
        return measured(reading_of(self), *span)

    def table(self, window: float | None = None, step: float | None = None) -> list[dict[str, Any]]:
        """A row of every measure for each window, ready for `pandas.DataFrame` or `csv`.

        Args:
            window: Seconds in each; the last may be shorter. By default there is one row.
            step: Seconds from the start of one to that of the next; `window` by default.
        """
        if window is None:
            if step is not None:
                raise ValueError(f"step is {step!r}, which needs a window too")
            return [_row(self)]
        length = number("window", window, SHORTEST_WINDOW, 1e9, "s")
        step = length if step is None else number("step", step, length / MOST_OVERLAP, 1e9, "s")
        count = max(math.ceil((self.stop - self.start - length - ROUNDING) / step), 0) + 1
        if count > MOST_WINDOWS:
            raise ValueError(
                f"step is {step:g} s, which gives over {MOST_WINDOWS} windows; raise it"
            )
        reading, starts = reading_of(self), (self.start + step * at for at in range(count))
        spans = ((start, min(start + length, self.stop)) for start in starts if start < self.stop)
        return [_row(measured(reading, *span)) for span in spans]


def reading_of(measures: Measures) -> Reading:
    """The traces behind `measures`. They are no field, so that its fields stay plain data."""
    reading = vars(measures).get("_reading")
    if not isinstance(reading, Reading):
        raise ValueError("these measures lack their trace; get them from measures() or from_rate")
    return reading


def measured(reading: Reading, start: float, stop: float) -> Measures:
    found = _rates(reading, start, stop) | _episodes(reading, start, stop)
    found["stv_ms"] = reading.epochs.short_term(start, stop)
    found |= _beat_to_beat(reading, start, stop)
    measures = Measures(start=start, stop=stop, **as_fields(found))
    vars(measures)["_reading"] = reading
    return measures


def _rates(reading: Reading, start: float, stop: float) -> dict[str, Any]:
    part, fetal, hers = reading.samples(start, stop), reading.fetal, reading.maternal
    if fetal is None or hers is None:
        rate, lost = seen(reading.rate[part]), Needs("needs a fetal heart rate")
        return {
            "signal_loss": 1 - len(rate) / max(len(reading.rate[part]), 1),
            "mean_fetal_rate": mean(rate) if len(rate) else lost,
            "median_fetal_rate": median(rate) if len(rate) else lost,
            **dict.fromkeys(("mean_maternal_rate", "median_maternal_rate"), BEATS),
        }
    loss = round(1 - fetal.seconds_seen(start, stop) / (stop - start), 9)
    found: dict[str, Any] = {"signal_loss": min(max(loss, 0.0), 1.0) + 0.0}
    for heart, beats in ("fetal", fetal), ("maternal", hers):
        intervals = seen(beats.intervals[beats.within(start, stop)])
        found[f"mean_{heart}_rate"] = 60 / mean(intervals) if len(intervals) else _TWO_BEATS
        found[f"median_{heart}_rate"] = _median(beats.rate[part], _TWO_BEATS)
    return found


def _episodes(reading: Reading, start: float, stop: float) -> dict[str, Any]:
    part = reading.samples(start, stop)
    levels = reading.baseline[part][~np.isnan(reading.rate[part])]
    found: dict[str, Any] = {"baseline": _median(levels, reading.no_baseline)}
    for name, stretches in reading.stretches.items():
        if isinstance(stretches, Needs):
            found[name] = stretches
            continue
        if name in LASTING:
            inside = tuple(_cut(s, start, stop) for s in stretches if s[0] < stop and s[1] > start)
        else:
            inside = tuple(each for each in stretches if start <= each[0] < stop)
        # Finding none means nothing in a span that has no baseline.
        blind = isinstance(found["baseline"], Needs) and name != "contractions"
        found[name] = found["baseline"] if blind and not inside else inside
    falls = found["decelerations"]
    prolonged = falls if isinstance(falls, Needs) else tuple(f for f in falls if f.prolonged)
    return found | {"prolonged_decelerations": prolonged}


def _cut(stretch: Any, start: float, stop: float) -> Any:
    ends = max(stretch[0], start), min(stretch[1], stop)
    return Episode(*ends, stretch.amplitude) if isinstance(stretch, Episode) else ends


def _beat_to_beat(reading: Reading, start: float, stop: float) -> dict[str, Any]:
    names = "nn_rmssd_ms", "nn_sdnn_ms", "excluded_intervals", "ectopic_beats"
    found: dict[str, Any] = dict.fromkeys(names, BEATS)
    if (beats := reading.fetal) is not None:
        part = beats.within(start, stop)
        normal, count = 1000 * beats.normal[part], len(seen(beats.intervals[part]))
        of_intervals, of_changes = beats.jitter(part)
        early = int(np.count_nonzero(beats.patterns.early[1:][part]))
        found["nn_rmssd_ms"] = rmssd(normal, of_changes)
        found["nn_sdnn_ms"] = sdnn(normal, of_intervals)
        found["excluded_intervals"] = count - len(seen(normal)) if count else _TWO_BEATS
        found["ectopic_beats"] = early if count else _TWO_BEATS
    return found | {"rmssd_ms": found["nn_rmssd_ms"], "sdnn_ms": found["nn_sdnn_ms"]}


def _median(values: Floats, otherwise: Needs) -> float | Needs:
    return median(known) if len(known := seen(values)) else otherwise


def cell(measures: Measures | Variability, name: str) -> tuple[str, Any]:
    """A measure's column, named with its unit, and its value. Episodes are counted."""
    value = getattr(measures, name)
    if name in LASTING or name.endswith("_variation"):
        return f"{name}_s", None if value is None else float(sum(s[1] - s[0] for s in value))
    unit = "_s" if name in ("start", "stop") else "_bpm" * name.endswith(("rate", "baseline"))
    return name + unit, len(value) if isinstance(value, tuple) else value


def _row(measures: Measures) -> dict[str, Any]:
    return dict(
        cell(part, each.name)
        for part in (measures, measures.variability())
        for each in fields(part)
        if each.name != "unavailable"
    )
