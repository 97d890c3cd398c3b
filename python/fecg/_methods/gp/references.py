"""What drives each heart's process: a chest lead, a PCG envelope, or failing those its beats."""

import os
from dataclasses import replace
from itertools import islice
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray
from scipy import ndimage

from fecg._base.checks import real_array
from fecg._base.notes import Note
from fecg._base.recording import Recording
from fecg._base.typing import FilePath, Floats
from fecg._methods.gp.signals import Grid, prepare
from fecg._samples import Readable, opened
from fecg._signal import Beside, missing
from fecg.gp import Kernel, map_factors, open_pcg, pcg_envelope, windows

Pcg: TypeAlias = FilePath | Recording | ArrayLike

CHEST_WINDOW = 0.25  # s; reaches a wave from anywhere in the cycle, so each phase looks different
PCG_WINDOW = 0.3  # s; the same for the two heart sounds
LONGEST_WINDOW = 2.0  # s
MAX_CHEST_LEADS = 3  # a heart's dipole has three components
LEAST_USABLE = 0.5  # of the recording, for a chest lead to serve
LOUDEST = 4.0  # times the usual peak of the envelope; louder is a knock, not a heart

QRS_SHARE = 0.4  # of a beat reference's circle, so that one length suits both QRS and T wave
FETAL_QRS, MATERNAL_QRS = 0.025, 0.05  # s; half the width of each
PAUSE = 1.5  # times the intervals around it; waves do not stretch to fill a longer interval


class Reference(NamedTuple):
    """The signal whose windows are the inputs of one process."""

    values: Floats  # (channels, samples) on the grid
    usable: NDArray[np.bool_]  # False where the values say nothing of the heart
    window: float  # s, for the factors that state none

    def bind(self, kernel: Kernel, grid: Grid) -> tuple[Kernel, Floats]:
        """The kernel with every window set, and the points that it takes."""
        kernel = map_factors(
            kernel, lambda own: replace(own, window=self.window) if own.window is None else own
        )
        taps = round(longest_window(kernel) * grid.tap_fs) | 1
        return kernel, windows(self.values, taps, step=grid.tap_step)


def longest_window(kernel: Kernel) -> float:
    return max(factor.window or 0.0 for factor in kernel.factors)


def from_chest(recording: Recording, grid: Grid) -> Reference | None:
    """The first few chest leads that hold a signal."""
    each = (prepare(recording.signals[row], grid) for row in recording.indices("chest"))
    sound = (lead for lead in each if lead.usable.mean() >= LEAST_USABLE)
    if not (leads := list(islice(sound, MAX_CHEST_LEADS))):
        return None
    usable = np.all([lead.usable for lead in leads], axis=0)
    return Reference(np.array([lead.values for lead in leads]), usable, CHEST_WINDOW)


def find_pcg(recording: Readable, pcg: Pcg | None) -> Readable | None:
    """The caller's PCG, or else the recording's own, as a recording with such a channel."""
    if pcg is None:
        return recording if recording.indices("pcg") else None
    if isinstance(pcg, str | os.PathLike):
        return open_pcg(pcg)
    if isinstance(pcg, Recording):
        if not pcg.indices("pcg"):
            raise ValueError(f"pcg is {pcg!r}; one of its channels must have the role 'pcg'")
        return pcg
    sound = real_array(pcg, "pcg")
    if sound.shape != (shape := opened(recording).samples.shape[1:]):
        raise ValueError(
            f"pcg has shape {sound.shape}; an array must be {shape}, like a "
            "lead. Pass a PCG of another rate as a Recording or a WAV file"
        )
    return Recording(sound[None], recording.fs, roles=["pcg"])


def unequal_lengths(sounds: Readable | None, recording: Readable) -> list[Note]:
    """A note, if the PCG does not last as long as the recording."""
    if sounds is None or abs(sounds.duration - recording.duration) <= 1:
        return []
    lengths = f"The PCG lasts {sounds.duration:.4g} s and the recording {recording.duration:.4g} s"
    return [Note(f"{lengths}; they were taken to start together.")]


def sounds_beside(recording: Readable, options: dict[str, Any]) -> Beside:
    """The caller's PCG in pieces: its first channel, with missing samples past its end."""
    if options.get("pcg") is None or (sounds := find_pcg(recording, options["pcg"])) is None:
        return Beside()
    sound, fs = opened(sounds).samples.rows(sounds.indices("pcg")[0]), sounds.fs

    def part(start: float, duration: float) -> dict[str, Any]:
        first, values = round(start * fs), np.full((1, round(duration * fs) + 1), np.nan)
        heard = sound.read(first, first + values.size)
        values[0, : len(heard)] = heard
        return {"pcg": Recording(values, fs, roles="pcg")}

    return Beside(round(fs * recording.duration), unequal_lengths(sounds, recording), part)


def from_pcg(pcg: Readable, grid: Grid) -> Reference:
    """The envelope of the first PCG channel, which starts with the recording."""
    duration = grid.samples / grid.fs
    sound = opened(pcg).samples.read(0, int(duration * pcg.fs) + 1)[pcg.indices("pcg")[0]]
    envelope = pcg_envelope(sound, pcg.fs, output_fs=grid.fs)[: grid.samples]
    places = (np.arange(len(envelope)) * pcg.fs // grid.fs).astype(int)
    heard = ~missing(sound, pcg.fs).take(places, mode="clip")
    peak = float(np.quantile(envelope[heard], 0.95)) if heard.any() else 0.0
    values, usable = np.zeros((1, grid.samples)), np.zeros(grid.samples, dtype=bool)
    if peak > 0:
        values[0, : len(envelope)] = np.minimum(envelope / LOUDEST, peak) / peak
        usable[: len(envelope)] = heard
    return Reference(values, usable, PCG_WINDOW)


def from_beats(beats: Floats, qrs: float, usable: NDArray[np.bool_], grid: Grid) -> Reference:
    """A point that circles once a beat, fastest within the QRS, and is at the centre elsewhere.

    It needs two `beats`. `qrs` is half its width in seconds, and the heart is seen where `usable`.
    """
    times = grid.times()
    usual = ndimage.median_filter(np.diff(beats), 9, mode="mirror")
    usual = np.r_[usual[0], usual, usual[-1]]
    # A beat just outside the recording leaves its P or T wave inside.
    before = beats[0] - usual[0] if beats[0] < usual[0] else -np.inf
    after = beats[-1] + usual[-1] if beats[-1] + usual[-1] > times[-1] else np.inf
    marks, interval = np.r_[before, beats, after], np.searchsorted(beats, times, side="right")
    since, until, cycle = times - marks[interval], marks[interval + 1] - times, usual[interval]

    # In a pause the point waits half-way round, so no beat is drawn where none was found.
    pause = since + until > PAUSE * cycle
    waited = np.where(
        since < until, np.minimum(since, cycle / 2), np.maximum(cycle - until, cycle / 2)
    )
    # Single precision times a wave to under a microsecond, and its functions are far quicker.
    cycle = np.where(pause, cycle, since + until).astype(np.float32)
    since = np.where(pause, waited, since).astype(np.float32)

    quick = (1 + (np.tanh(since / qrs) - np.tanh((cycle - since) / qrs)) / np.tanh(cycle / qrs)) / 2
    angle = 2 * np.pi * ((1 - QRS_SHARE) * since / cycle + QRS_SHARE * quick)
    return Reference(np.array([np.cos(angle), np.sin(angle)], float) * usable, usable, 0.0)
