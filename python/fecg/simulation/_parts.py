"""The terms of the mixture. Each is a recipe that gives the same samples whenever it is run."""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np

from fecg._base.typing import Array, Floats
from fecg.simulation._pulses import Pulses, sample

BLOCK = 1 << 15  # samples; the temporaries of one block stay in cache
# Poles and zeros that alternate every half decade make power fall as 1/f from 0.2 to 200 Hz.
PINK_POLES = (0.2, 2.0, 20.0, 200.0)  # Hz
PINK_ZEROS = (0.63, 6.3, 63.0)  # Hz
COMMON_NOISE = 0.6  # what the leads share through their reference electrode, beside 1 of their own


@dataclass(frozen=True)
class Placement:
    """The recording's grid. Its rows are the abdominal leads, the chest leads, and then a PCG."""

    leads: int
    chest_leads: int
    pcg: bool
    samples: int
    fs: float
    dtype: np.dtype[Any]

    @property
    def rows(self) -> int:
        return self.leads + self.chest_leads + self.pcg

    def zeros(self) -> Array:
        return np.zeros((self.rows, self.samples), self.dtype)

    def blocks(self) -> Iterator[tuple[int, int]]:
        return ((at, min(at + BLOCK, self.samples)) for at in range(0, self.samples, BLOCK))


Recipe: TypeAlias = Callable[[Placement], Iterator[Floats]]  # (rows, samples), block by block


@dataclass(frozen=True)
class Part:
    """A recipe at its level in the mixture."""

    recipe: Recipe
    gain: float


def mix_in(signals: Array, layout: Placement, recipe: Recipe, rms: float) -> Part:
    """Adds the recipe to `signals`, scaled to `rms` over the abdominal leads."""
    if rms == 0:
        return Part(recipe, 0.0)
    raw, energy = np.empty_like(signals), 0.0
    for (start, stop), block in zip(layout.blocks(), recipe(layout), strict=True):
        raw[:, start:stop] = block
        energy += float(np.square(block[: layout.leads]).sum())
    level = math.sqrt(energy / (layout.leads * layout.samples))
    # A heart whose beats all lie outside the recording is silent, not a tail to be blown up.
    gain = rms / level if level > 1e-6 else 0.0
    raw *= gain
    signals += raw
    return Part(recipe, gain)


def render(layout: Placement, parts: Iterable[Part]) -> Array:
    total = layout.zeros()
    for part in parts:
        if part.gain:
            for (start, stop), block in zip(layout.blocks(), part.recipe(layout), strict=True):
                total[:, start:stop] += part.gain * block
    return total


def heart(
    field: Floats, waves: Sequence[Pulses], sounds: Sequence[Pulses], layout: Placement
) -> Iterator[Floats]:
    """A dipole seen through `field` (rows, 3), with its sounds in the last row."""
    for start, stop in layout.blocks():
        block = field @ sample(waves, layout.fs, start, stop)
        if sounds:
            block[-1:] = sample(sounds, layout.fs, start, stop)
        yield block


def white_noise(seed: np.random.SeedSequence, layout: Placement) -> Iterator[Floats]:
    # A stream for each row, so that adding a channel leaves the noise of the others as it was.
    streams = [np.random.Generator(np.random.PCG64(seed).jumped(row)) for row in range(layout.rows)]
    for start, stop in layout.blocks():
        yield np.array([stream.standard_normal(stop - start) for stream in streams])


def coloured_noise(seed: np.random.SeedSequence, layout: Placement) -> Iterator[Floats]:
    from scipy import signal

    zeros, poles = (np.exp(-2 * np.pi * np.array(f) / layout.fs) for f in (PINK_ZEROS, PINK_POLES))
    sections = signal.zpk2sos(zeros, poles, 1.0)
    state = np.zeros((len(sections), layout.rows, 2))
    for white in white_noise(seed, layout):
        abdominal = white[: layout.leads]
        abdominal += COMMON_NOISE * abdominal.sum(axis=0) / layout.leads
        block, state = signal.sosfilt(sections, white, zi=state)
        yield block


# Their names in the pickles of releases.
Layout, _heart, _white_noise, _coloured_noise = Placement, heart, white_noise, coloured_noise
