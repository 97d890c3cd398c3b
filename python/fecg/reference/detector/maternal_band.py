"""The leads smoothed to favour the mother's wide QRS, and how noisy each is in each cell."""

from typing import NamedTuple

import numpy as np
from scipy import ndimage, signal

from fecg._base.typing import Floats
from fecg.reference.detector.conditioning import Conditioned
from fecg.reference.detector.timebase import CELL, nearest
from fecg.reference.detector.vector import cell_power, correlate, frames, quantile, windows

SHAPE = 32  # samples of her QRS template
STRETCH = 12  # cells that are sure to hold one of her beats
SMOOTHING = 11  # samples
OFF = 1e20  # the noise power of a missing cell
CHEST_PREFERENCE = 100.0
CLEAN_ENOUGH = 0.08  # noise over her QRS under which leads count alike
HALF_QUALITY = 0.15  # the same ratio, where quality is 0.5


class MaternalBand(NamedTuple):
    signal: Floats  # (leads, samples), scaled so that her QRS is 1 tall
    weight: Floats  # (leads, cells): how much each lead counts in finding her
    trust: Floats  # 1 at the lead's usual noise, less above it, 0 where it is off
    quality: Floats  # near 1 where her QRS towers over the noise
    chest_is_sound: bool

    def around(self, times: Floats) -> Floats:
        """(leads, times, SHAPE): the signal about the sample nearest each time."""
        return windows(self.signal, nearest(times) - SHAPE // 2, SHAPE)


def smooth(x: Floats, width: int) -> Floats:
    """Through a Hann window of unit sum."""
    return correlate(x, signal.windows.hann(width + 2)[1:-1] * 2 / (width + 1))


def stretch_tops(x: Floats) -> Floats:
    """The tallest sample of each whole stretch."""
    cells = frames(np.abs(x), CELL).max(axis=1)
    tops: Floats = frames(cells, STRETCH).max(axis=1)
    return tops[: len(cells) // STRETCH]


def maternal_band(leads: Conditioned) -> MaternalBand:
    y = smooth(leads.signal, SMOOTHING)
    power = np.where(leads.present < 0.9, OFF, cell_power(y, CELL))
    noise = ndimage.rank_filter(power, 2, (1, 7), mode="constant", cval=OFF)
    quiet, height = np.array([_levels(*row) for row in zip(y, leads.present, noise, strict=True)]).T
    seen = (height > 1e-6)[:, None]
    gain = 1 / np.where(seen, height[:, None], 1)
    on = seen & (leads.present > 0.5) & (noise < OFF)

    noise, usual = np.minimum(noise * gain**2, 1e12), 4 * quiet[:, None] * gain**2 + 1e-4
    weight = on / (noise + CLEAN_ENOUGH**2)
    quality = on / (1 + noise / HALF_QUALITY**2)
    weight[leads.abdominal :] *= CHEST_PREFERENCE * quality[leads.abdominal :] ** 8
    return MaternalBand(
        signal=np.where(seen, np.clip(y * gain, -2, 2), y),
        weight=weight,
        trust=on * usual / np.maximum(usual, noise),
        quality=quality,
        chest_is_sound=bool((quality[leads.abdominal :].mean(axis=1) > 0.75).any()),
    )


def _levels(y: Floats, present: Floats, noise: Floats) -> tuple[float, float]:
    """One lead's usual noise power, and the height of her QRS where the lead is sound."""
    quiet = quantile(noise[::2][noise[::2] < OFF], 0.3)
    tops = stretch_tops(y)
    mostly_there = frames(present, STRETCH).mean(axis=1)[: len(tops)] > 0.6
    calm = noise[STRETCH // 2 :: STRETCH][: len(tops)] <= 16 * quiet
    return quiet, quantile(tops[mostly_there & calm], 0.5)
