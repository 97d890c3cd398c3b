"""Noise that the caller recorded, and artefacts, as terms of the mixture."""

from collections.abc import Iterator, Mapping
from functools import partial

import numpy as np

from fecg._base.checks import bounded, check_type, choice, doubles, listed
from fecg._base.recording import Recording
from fecg._base.typing import Array, Floats
from fecg._signal import resample
from fecg.simulation._parts import Placement, Recipe

MOST_VALUES = 1 << 24  # in the leads; each of these terms is made whole, and kept
LARGEST = 1e100  # sums of squares stay finite under it


def recorded_noise(noise: Recording, layout: Placement, seed: np.random.SeedSequence) -> Recipe:
    """The leads take its channels in turn, each from a place of its own."""
    check_type("noise", noise, Recording, "fecg.read")
    _check_size("noise", layout)
    length = round(layout.samples * noise.fs / layout.fs)
    if not (len(noise.signals) and 2 <= length <= noise.signals.shape[1]):
        raise ValueError(
            f"noise lasts {noise.duration:g} s; it needs a channel that is at least as long as the "
            f"simulation, {layout.samples / layout.fs:g} s"
        )
    count, rows = layout.leads + layout.chest_leads, []
    starts = np.random.default_rng(seed).integers(noise.signals.shape[1] - length + 1, size=count)
    for lead, start in enumerate(starts):
        part = doubles(noise.signals[lead % len(noise.signals), start : start + length], "noise")
        part = bounded(part, "noise", LARGEST) - part[0]  # a flat channel gives exact zeros
        rows.append(resample(part - part.mean(), noise.fs, layout.fs, range(layout.samples)))
    if not (peak := np.abs(rows[: layout.leads]).max()):
        raise ValueError("noise is flat; it must vary, to be scaled to snr")
    return partial(_stored, np.array(rows) / peak)


def artefacts(ratios: object, layout: Placement, seed: int) -> Iterator[tuple[str, object, Recipe]]:
    """Each family that is asked for, with its ratio as given. None depends on the others."""
    from fecg.simulation._artefacts import FAMILIES, Ground

    if not isinstance(ratios, Mapping):
        raise TypeError(f"artefacts is {ratios!r}; it must be {{family: dB}}, as in {{'steps': 0}}")
    _check_size("artefacts", layout)
    for family, ratio in listed("artefacts", ratios.items(), len(FAMILIES)):
        order = list(FAMILIES).index(choice("a family in artefacts", family, FAMILIES))
        rng = np.random.default_rng([seed, order, 1])
        ground = Ground(layout.leads, layout.samples, layout.fs, rng)
        yield family, ratio, partial(_stored, FAMILIES[family](ground).signals)


def _check_size(name: str, layout: Placement) -> None:
    if layout.rows * layout.samples > MOST_VALUES:
        longest = MOST_VALUES / layout.rows / layout.fs
        raise ValueError(f"with {name}, these leads may last {longest:.0f} s; lower duration")


def _stored(signals: Array, layout: Placement) -> Iterator[Floats]:
    for start, stop in layout.blocks():
        yield np.pad(signals[:, start:stop], ((0, layout.rows - len(signals)), (0, 0)))
