"""Brings leads to the rate and band in which they are modelled, and results back."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from fecg._base.typing import Array, Floats
from fecg._signal import band_pass, missing, remove_mains, resample

WORKING_FS = 500.0  # Hz; the least that faster recordings are thinned to. 250 Hz costs 0.3 dB.
TAP_FS = 125.0  # Hz; taps any closer repeat each other
BASELINE_CUTOFF = 0.7  # Hz; wander is not white, and the mother's rate lies above this
PEAK_SPAN = 2.0  # s; holds a maternal beat
ARTEFACT = 5.0  # times a lead's usual peak; no heartbeat is that tall


class Grid:
    """Every `step`-th sample of a recording. A window has a tap at every `tap_step`-th of those."""

    def __init__(self, fs: float, samples: int) -> None:
        self.recording_fs, self.recording_samples = fs, samples
        self.step = max(1, int(fs / WORKING_FS))
        self.fs, self.samples = fs / self.step, math.ceil(samples / self.step)
        self.tap_step = max(1, round(self.fs / TAP_FS))
        self.tap_fs = self.fs / self.tap_step

    def times(self) -> Floats:
        return np.arange(self.samples) / self.fs

    def hold(self, values: Array) -> Array:
        """`values` at the recording's rate, each sample taking the nearest."""
        held = np.repeat(np.append(values, values[-1]), self.step)
        return held[self.step // 2 :][: self.recording_samples]

    def interpolate(self, values: Floats) -> Floats:
        """A waveform at the recording's rate, band-limited."""
        if self.step == 1:
            return values
        return resample(values, 1, self.step, range(self.recording_samples))


class Lead(NamedTuple):
    """A lead on the grid, without its baseline, in units of `scale`."""

    values: Floats  # finite everywhere; bridged where they are not usable
    usable: NDArray[np.bool_]  # False where samples are missing, flat or swamped by an artefact
    scale: float  # the lead's usual peak in its own units; zero if it holds no signal


def prepare(samples: Array, grid: Grid) -> Lead:
    """Bridges, thins, filters and scales one lead."""
    with np.errstate(over="ignore", invalid="ignore"):
        values = samples.astype(np.float64)
    seen = ~missing(values, grid.recording_fs)
    largest = float(np.abs(values[seen]).max(initial=0.0))
    nothing = Lead(np.zeros(grid.samples), np.zeros(grid.samples, dtype=bool), 0.0)
    if largest == 0:
        return nothing
    values[seen] /= largest  # sums of extreme units would overflow
    values[seen] -= np.median(values[seen])
    seen[np.flatnonzero(seen)] = ~_artefacts(values[seen], round(PEAK_SPAN * grid.recording_fs))
    if not seen.all():
        values[~seen] = np.interp(np.flatnonzero(~seen), np.flatnonzero(seen), values[seen])
    if grid.step > 1:
        values = resample(values, grid.step, 1, range(grid.samples))
    remove_mains(values[None], grid.fs)  # hum is not white
    edge = round(2 * grid.fs)  # mirrored, which leaves a QRS at an end no step to ring from
    mirrored = np.pad(values, edge, "reflect")[None]
    values = band_pass(mirrored, grid.fs, BASELINE_CUTOFF, grid.fs)[0, edge:-edge]
    usable = seen[:: grid.step]
    peak = _usual_peak(values[usable], round(PEAK_SPAN * grid.fs)) if usable.any() else 0.0
    if peak < np.finfo(np.float64).eps:
        return nothing
    return Lead(values / peak, usable, min(peak * largest, float(np.finfo(np.float64).max)))


def _usual_peak(values: Floats, span: int) -> float:
    return float(np.median(np.maximum.reduceat(np.abs(values), np.arange(0, len(values), span))))


def _artefacts(known: Floats, span: int) -> NDArray[np.bool_]:
    """Samples far from the level around them. Squared error would let a few decide the fit."""
    whole = known[: len(known) // span * span].reshape(-1, span) if len(known) > span else [known]
    levels = np.median(whole, axis=1)
    away = known - np.interp(np.arange(len(known)), (np.arange(len(levels)) + 0.5) * span, levels)
    return np.abs(away) > ARTEFACT * _usual_peak(away, span)
