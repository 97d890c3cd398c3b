"""What is read once from a whole recording, and then cut to any span of it."""

from __future__ import annotations

import math
from functools import cached_property
from typing import Any

import numpy as np

from fecg._base.heart_rate import RATE_FS
from fecg._base.stretches import runs
from fecg._base.typing import Floats
from fecg.measures._baseline import (
    BASELINE_PERIOD,
    LEAST_HELD,
    NORMAL_RANGE,
    baseline_trace,
    can_be_told,
)
from fecg.measures._beats import FetalBeats, SeenBeats, normal_trace, trace_epoch_means
from fecg.measures._contractions import contractions
from fecg.measures._episodes import LONGEST_BRIDGE, PROLONGED, Deceleration, episodes, lasting
from fecg.measures._minutes import EPOCH, Epochs
from fecg.measures._needs import ROUNDING, Needs, longer
from fecg.measures._series import bridged, seen
from fecg.measures._timing import label_beats

EPISODES = ("accelerations", "decelerations", "bradycardia", "tachycardia", "baseline_unknown")
UNTOLD = Needs(
    f"cannot be told without {LEAST_HELD / 60:g} min of fetal heart rate at one level within "
    f"{2 * BASELINE_PERIOD / 60:g} min"
)


class Reading:
    """The traces of a recording at 4 Hz, and what happens in them.

    Attributes:
        baseline: NaN where it cannot be told.
        no_baseline: Why, for a span that has none.
        stretches: For each such field of `Measures`, all of them in order, or what they need.
    """

    def __init__(
        self,
        rate: Floats,
        duration: float,
        toco: Floats | None,
        fetal: FetalBeats | None = None,
        maternal: SeenBeats | None = None,
    ) -> None:
        self.rate, self.duration, self.toco = rate, duration, toco
        self.fetal, self.maternal = fetal, maternal
        self.baseline = np.full(len(rate), np.nan)
        short = duration < BASELINE_PERIOD - ROUNDING
        self.no_baseline = longer(BASELINE_PERIOD) if short else UNTOLD
        self.stretches: dict[str, Any] = dict.fromkeys(EPISODES, self.no_baseline)
        self.stretches["contractions"] = contractions(toco)
        # Variation needs a level and its falls even where they are too unsure to be reported.
        self._level: Floats | None = None
        self._falls: list[Deceleration] = []
        if np.count_nonzero(~np.isnan(rate)) > (PROLONGED if short else LEAST_HELD) * RATE_FS:
            self._find_episodes(short=short)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A release pickled beats without labels, and epochs by other rules, so it is read anew."""
        if "_level" not in state:
            if fetal := state["fetal"]:  # its beats count as sure and exact
                train, ones = (fetal.times, fetal.intervals), np.ones(len(fetal.times))
                fetal = FetalBeats(*train, fetal.duration, label_beats(*train), ones, np.nan * ones)
            traces = state["rate"], state["duration"], state["toco"]
            state = vars(Reading(*traces, fetal, state["maternal"]))
        vars(self).update(state)

    def samples(self, start: float, stop: float) -> slice:
        """Those of the 4 Hz traces that lie in a span."""
        return slice(math.ceil(start * RATE_FS), math.ceil(stop * RATE_FS))

    @cached_property
    def normal_rate(self) -> Floats:
        """Of a trace, which has no beats to go by."""
        return normal_trace(self.rate)

    @cached_property
    def epochs(self) -> Epochs:
        edges = np.arange(0, self.duration + 1 / RATE_FS, EPOCH)
        if self.fetal is None:
            means = 1000 * trace_epoch_means(self.normal_rate, EPOCH)[: len(edges) - 1]
        else:
            means = 1000 * self.fetal.epoch_means(edges)
        if self._level is not None:
            middles = (edges[:-1] + EPOCH / 2) * RATE_FS
            return Epochs(means, 60_000 / self._level[middles.astype(np.intp)], self._falls)
        # A fall may fill most of so short a recording, so the level is on the side of a fast rate.
        ordered = np.sort(seen(means))
        level = ordered[len(ordered) // 4] if len(ordered) else np.nan
        return Epochs(means, np.full(len(means), level), ())

    def _find_episodes(self, *, short: bool) -> None:
        rate, known = bridged(self.rate), ~np.isnan(self.rate)
        level = baseline_trace(rate, known)
        told = can_be_told(self.rate, level) & (not short)
        waves = self.stretches["contractions"]
        peaks = np.array([] if isinstance(waves, Needs) else [wave.peak for wave in waves])
        rises, falls = episodes(rate, known, level, peaks)
        self._level, self._falls = level, falls
        if self.fetal is not None:
            # A tachycardia that starts within a beat is an arrhythmia, and no acceleration.
            racing = self.fetal.patterns.racing
            rises = [rise for rise in rises if not racing[self.fetal.within(*rise[:2])].any()]
        # A rise whose onset or return lies beyond the recording may itself be the baseline.
        first, last = np.flatnonzero(known)[[0, -1]]
        for rise in rises:
            part = self.samples(rise.start, rise.stop)
            if part.start <= first or part.stop > last:
                told[part] = False

        def has_baseline(episode: tuple[float, ...]) -> bool:
            return bool(told[self.samples(*episode[:2])].any())

        # A prolonged fall is too grave to pass over, and plain without an exact baseline.
        falls = [fall for fall in falls if fall.prolonged or has_baseline(fall)]
        if falls or (told & known).any():
            self.stretches["decelerations"] = falls
        if (told & known).any():
            self.baseline[told] = level[told]
            self.stretches |= {
                "accelerations": list(filter(has_baseline, rises)),
                "bradycardia": lasting(NORMAL_RANGE[0] - self.baseline, known),
                "tachycardia": lasting(self.baseline - NORMAL_RANGE[1], known),
                "baseline_unknown": [
                    (first / RATE_FS, last / RATE_FS)
                    for first, last in runs(~told).tolist()
                    if np.count_nonzero(known[first:last]) > LONGEST_BRIDGE * RATE_FS
                ],
            }
