"""Hearts and noise, mixed at stated ratios."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property, partial
from typing import Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from fecg._base.checks import flag, number, whole_number
from fecg._base.input import MAX_DURATION, MAX_FS, MAX_LEADS, MIN_FS
from fecg._base.recording import Recording
from fecg._base.typing import Array, Floats
from fecg.simulation import _added, _parts
from fecg.simulation._dipole import dipole, heart_sounds, lead_field
from fecg.simulation._heart import BeatSchedule, Heart, rhythm
from fecg.simulation._parts import Part, Placement, Recipe

FETAL_RMS = 3.5  # µV; a QRS of about 25 µV in the better leads, as in real records
CHEST_GAIN = 10.0  # the mother's QRS is about 1 mV on the chest and 0.1 mV on the abdomen
MAX_FETUSES = 8
MAX_BYTES = 8 << 30  # of signal; 72 h of four leads at 1 kHz as float32 take half of it
RATIO_RANGE = (-120.0, math.inf)  # dB
TYPICAL = Heart()


@dataclass(frozen=True, eq=False)
class Source:
    """The truth about one simulated heart.

    Attributes:
        times: Its R peaks within the recording, in seconds.
        ventricular: For each of them, whether it is a ventricular ectopic.
        labels: For each of them, "N", or "S" or "V" for an atrial or a ventricular ectopic.
        atrial_times: The top of each P wave within the recording, conducted or not.
    """

    times: Floats
    ventricular: NDArray[np.bool_]
    _layout: Placement = field(repr=False)
    _part: Part = field(repr=False)
    labels: NDArray[np.str_] = field(default_factory=lambda: np.empty(0, str), repr=False)
    atrial_times: Floats = field(default_factory=lambda: np.empty(0), repr=False)

    def __setstate__(self, state: dict[str, Any]) -> None:
        """A pickle of version 0.1 has neither of the last two fields."""
        labels = np.where(state["ventricular"], "V", "N")
        vars(self).update({"labels": labels, "atrial_times": np.empty(0)} | state)

    @cached_property
    def signals(self) -> Array:
        """What this heart adds to each channel of the recording."""
        return _parts.render(self._layout, [self._part])


@dataclass(frozen=True, eq=False)
class Simulation:
    """A recording and the truth about it.

    `fetal`, `maternal` and `noise` have the shape of `recording.signals` and sum to it. Each is
    computed when first read, so a long simulation holds only what is used.

    Attributes:
        recording: Abdominal leads, then any chest leads, in µV, and then any PCG.
        mother: Her beats and her part of the signals.
        fetuses: Those of each fetus.
    """

    recording: Recording
    mother: Source = field(repr=False)
    fetuses: tuple[Source, ...] = field(repr=False)
    _layout: Placement = field(repr=False)
    _noises: tuple[Part, ...] = field(repr=False)

    @cached_property
    def fetal(self) -> Array:
        """The part of all fetuses together."""
        return _parts.render(self._layout, [fetus._part for fetus in self.fetuses])

    @property
    def maternal(self) -> Array:
        """The mother's part."""
        return self.mother.signals

    @cached_property
    def noise(self) -> Array:
        """All the noise and the artefacts together."""
        return _parts.render(self._layout, self._noises)

    @property
    def fetal_times(self) -> Floats:
        """The fetal R peaks in seconds; of twins, both sets in one order."""
        return np.sort(np.concatenate([np.empty(0), *(fetus.times for fetus in self.fetuses)]))

    @property
    def maternal_times(self) -> Floats:
        """The mother's R peaks in seconds."""
        return self.mother.times


def simulate(
    duration: float = 60.0,
    fs: float = 1000.0,
    *,
    leads: int = 4,
    chest_leads: int = 0,
    pcg: bool = False,
    mother: Heart = TYPICAL,
    fetus: Heart | Sequence[Heart] | None = TYPICAL,
    sir: float = -13.0,
    snr: float = 0.0,
    white_snr: float = 10.0,
    breathing: float = 0.25,
    seed: int = 0,
    dtype: DTypeLike = np.float64,
    noise: Recording | None = None,
    artefacts: Mapping[str, float] | None = None,
) -> Simulation:
    """Simulates an abdominal ECG as fetus + α mother + β coloured noise + γ white noise.

    The three ratios set the power of one fetus against each other term, over all abdominal leads
    and the whole recording; infinity leaves a term out. Without a fetus, the other terms keep the
    levels that they would have beside one.

    Args:
        duration: In seconds, from 1 s to 72 h.
        fs: Sampling rate, from 125 Hz to 20 kHz.
        leads: How many abdominal leads, from 1 to 256.
        chest_leads: How many leads that see the mother and no fetus.
        pcg: Whether to add a channel of fetal heart sounds.
        mother: Her heart.
        fetus: One heart, several for twins, or None.
        sir: Fetus over mother, in dB. The fetal QRS is about a quarter of hers at -13, and taller
            than hers from about 0 up.
        snr: Fetus over coloured (1/f) noise, in dB.
        white_snr: Fetus over white noise, in dB.
        breathing: The mother's breaths a second, which rock and scale every heart; 0 for none.
        seed: Fixes the rhythms, the geometry and the noise.
        dtype: float64, or float32 to halve the memory.
        noise: Recorded noise, such as a record of nstdb, to take in place of the coloured noise.
            It must be finite and last as long. Each lead gets a random stretch of a channel.
        artefacts: {family: fetus over it, in dB}, to add to the abdominal leads. The families are
            "steps", "jolts", "machine", "ticks", "motor unit", "pops", "oscillation" and "bursts".
            The seed draws the rate and the shape of each from a wide range.
    """
    layout = _layout(duration, fs, leads, chest_leads, pcg, dtype)
    hearts = _hearts(mother, fetus)
    breathing = number("breathing", breathing, 0, 2, "Hz")
    maternal_rms = _rms("sir", sir)
    root = np.random.SeedSequence(whole_number("seed", seed, 0, 2**64 - 1))
    coloured_seed, white_seed, *heart_seeds = root.spawn(2 + len(hearts))

    coloured: Recipe = partial(_parts.coloured_noise, coloured_seed)
    if noise is not None:
        coloured = _added.recorded_noise(noise, layout, coloured_seed)
    white: Recipe = partial(_parts.white_noise, white_seed)
    terms = [(coloured, _rms("snr", snr)), (white, _rms("white_snr", white_snr))]
    if artefacts is not None:
        each = _added.artefacts(artefacts, layout, int(seed))
        terms += [(recipe, _rms(f"artefacts[{name!r}]", ratio)) for name, ratio, recipe in each]

    signals, sources = layout.zeros(), []
    for order, (heart, heart_seed) in enumerate(zip(hearts, heart_seeds, strict=True)):
        # Separate streams, so that a change of rhythm leaves the geometry as it was.
        timing, posture, abdomen, chest = map(np.random.default_rng, heart_seed.spawn(4))
        beats, atria = rhythm(heart, order, layout.samples / layout.fs, timing)
        waves = dipole(beats, atria, heart, breathing, layout.fs, posture)
        sounds = heart_sounds(beats) if order and layout.pcg else ()
        recipe = partial(_parts.heart, _field(layout, order, abdomen, chest), waves, sounds)
        part = _parts.mix_in(signals, layout, recipe, FETAL_RMS if order else maternal_rms)
        sources.append(_source(beats, waves[0].centres[atria.labels != "V"], layout, part))
    noises = tuple(_parts.mix_in(signals, layout, *term) for term in terms)
    return Simulation(_recording(signals, layout), sources[0], tuple(sources[1:]), layout, noises)


def _rms(name: str, ratio: object) -> float:
    """Of a term over which the fetus has this many decibels."""
    return FETAL_RMS * 10 ** (-number(name, ratio, *RATIO_RANGE, "dB") / 20)


def _field(layout: Placement, order: int, *rngs: np.random.Generator) -> Floats:
    """(rows, 3): how each channel sees a heart. The chest leads see only hers, of order 0."""
    abdomen = lead_field(layout.leads, rngs[0])
    chest = CHEST_GAIN * lead_field(0 if order else layout.chest_leads, rngs[1])
    return np.vstack([abdomen, chest, np.zeros((layout.rows - len(abdomen) - len(chest), 3))])


def _source(beats: BeatSchedule, p_waves: Floats, layout: Placement, part: Part) -> Source:
    """With the beats and P waves that lie within the recording."""
    last = (layout.samples - 1) / layout.fs
    inside, atrial = ((times >= 0) & (times <= last) for times in (beats.times, p_waves))
    labels = beats.labels[inside]
    return Source(beats.times[inside], labels == "V", layout, part, labels, p_waves[atrial])


def _layout(
    duration: float, fs: float, leads: int, chest_leads: int, pcg: bool, dtype: DTypeLike
) -> Placement:
    fs = number("fs", fs, MIN_FS, MAX_FS, "Hz")
    precision = _precision(dtype)
    layout = Placement(
        leads=whole_number("leads", leads, 1, MAX_LEADS),
        chest_leads=whole_number("chest_leads", chest_leads, 0, MAX_LEADS),
        pcg=flag("pcg", pcg),
        samples=round(number("duration", duration, 1, MAX_DURATION, "s") * fs),
        fs=fs,
        dtype=precision,
    )
    if (size := layout.rows * layout.samples * precision.itemsize) > MAX_BYTES:
        raise ValueError(
            f"the signals would take {size / 2**30:.0f} GiB; the limit is {MAX_BYTES >> 30} GiB, "
            "so lower duration, fs or leads"
        )
    return layout


def _precision(dtype: DTypeLike) -> np.dtype[Any]:
    with suppress(TypeError, ValueError, SyntaxError):
        if (precision := np.dtype(dtype)) in (np.dtype(np.float32), np.dtype(np.float64)):
            return precision
    raise ValueError(f"dtype is {dtype!r}; it must be float32 or float64")


def _hearts(mother: object, fetus: object) -> list[Heart]:
    if not isinstance(mother, Heart):
        raise TypeError(f"mother is {mother!r}; it must be a fecg.simulation.Heart")
    fetuses = [] if fetus is None else fetus if isinstance(fetus, Sequence) else [fetus]
    if not all(isinstance(heart, Heart) for heart in fetuses):
        raise TypeError(f"fetus is {fetus!r}; it must be a fecg.simulation.Heart, several, or None")
    if len(fetuses) > MAX_FETUSES:
        raise ValueError(f"fetus has {len(fetuses)} hearts; the limit is {MAX_FETUSES}")
    return [mother, *fetuses]


def _recording(signals: Array, layout: Placement) -> Recording:
    channels: list[Any] = [(f"Abdomen_{i + 1}", "abdominal", "uV") for i in range(layout.leads)]
    channels += [(f"Thorax_{i + 1}", "chest", "uV") for i in range(layout.chest_leads)]
    names, roles, units = zip(*channels, *[("PCG", "pcg", "")] * layout.pcg, strict=True)
    return Recording(signals, layout.fs, names=names, roles=roles, units=units)
