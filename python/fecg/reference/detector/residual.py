"""What is left without the mother, whitened block by block as a vector autoregression."""

import math
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from fecg._base.typing import Floats
from fecg.reference.detector.timebase import BLOCK, CELL, nearest
from fecg.reference.detector.vector import (
    cell_power,
    frames,
    quantile,
    ramp,
    sliding,
    spread,
    windows,
)

BURST_CELL = 16  # samples of one power in the running median
BURST_CELLS = 7  # which a QRS is too short to raise
CYCLE = np.arange(-56, 88)  # samples of her cycle, from P to T
TRUSTED = 1.5  # times a channel's usual power
MOST_POWER = 30.0  # of a sample in the profile of her cycle
COLOUR = 2.0  # her remains are not white, so they sway a filter this much more
ORDER = 4  # past samples that predict the present one
TAPS = ORDER + 1
OVERHANG = 8  # samples by which a block's taper reaches past it
LOADING = 0.001  # of a channel's power: the most that whitening may cancel
ALIKE = 2.0  # ratio of powers that chance and the beats themselves give
POOL_REACH = 8  # blocks on each side that lend to a block's noise model


class Residual(NamedTuple):
    raw: Floats  # (channels, samples)
    filters: Floats  # each block's whitening filter
    trust: Floats  # (channels, blocks): 1 at the channel's usual noise, 0 where it is off
    precision: Floats  # of each whitened sample: under 1 in a burst or a maternal QRS
    weighted: Floats  # the whitened signal times its precision
    energy: Floats  # two rows: the weighted energy of all channels, and how many are on
    maternal_times: Floats  # of the beats that were taken out
    length: int  # samples


def model_noise(raw: Floats, noise: Floats, present: Floats, maternal_times: Floats) -> Residual:
    """Learns from `noise`, which is `raw` less any known fetus."""
    length = raw.shape[1]
    products = lag_products(noise, present)
    power = np.einsum("bii->bi", products[..., 0])
    filters = whitening_filters(pool(products, power))
    usual = np.array([[quantile(channel[channel > 0], 0.4)] for channel in power.T])
    trust = np.minimum(1.0, TRUSTED * usual / np.where(power > 0, power, np.inf).T)

    stretches = windows(raw, np.arange(0, length, BLOCK) - ORDER, ORDER + BLOCK)
    white = np.hstack(list(apply_filters(filters, stretches.swapaxes(0, 1))))[:, :length]
    on = (raw != 0) & spread(trust > 0, BLOCK, length)  # a blanked sample is exactly zero
    cells = cell_power(white, BURST_CELL)
    bursts = ndimage.median_filter(cells, (1, BURST_CELLS), mode="constant", cval=1)
    precision = on * spread(1 / np.maximum(1.05 * bursts, 0.5), BURST_CELL, length)
    for channel in zip(white, precision, strict=True):
        _discount_maternal_cycle(*channel, maternal_times)
    weighted = white * precision
    energy = np.array([(white**2 * precision).sum(axis=0), on.sum(axis=0)])
    return Residual(raw, filters, trust, precision, weighted, energy, maternal_times, length)


def _discount_maternal_cycle(white: Floats, precision: Floats, times: Floats) -> None:
    """What is left of her is noise that comes back at the same point of each of her beats."""
    if len(times) < 3:
        return
    power = np.minimum(white**2 * precision, MOST_POWER)
    profile = windows(power, nearest(times) + CYCLE[0] - 2, len(CYCLE) + 4).sum(axis=0)
    profile = np.convolve(profile, np.array([1, 2, 3, 2, 1]) / 9, "valid")
    # Only a rise over the rest of the cycle counts, and only past what chance would give.
    usual = max(len(times), quantile(profile, 0.5)) * (1 + 1 / math.sqrt(len(times)))
    gain = 1 / (1 + COLOUR * np.maximum(0, profile / usual - 1))
    where = nearest(times)[:, None] + CYCLE
    inside = (where >= 0) & (where < len(white))
    np.multiply.at(precision, where[inside], np.broadcast_to(gain, where.shape)[inside])


def lag_products(x: Floats, present: Floats) -> Floats:
    """(blocks, i, j, lag): the mean of x_i(t) x_j(t − lag), without channels that are off."""
    width = BLOCK + 2 * OVERHANG
    taper = np.sin(np.pi / 2 * ramp(width, 2 * OVERHANG)) / np.sqrt(BLOCK)
    tapered = (taper * windows(x, np.arange(0, x.shape[1], BLOCK) - OVERHANG, width)).swapaxes(0, 1)
    share = frames(present, BLOCK // CELL).mean(axis=2).T
    best = np.maximum(share.max(axis=1, keepdims=True), 0.05)
    tapered *= ((share >= np.maximum(0.05, 0.9 * best)) / np.sqrt(best))[..., None]
    earlier = tapered.swapaxes(1, 2)
    return np.stack([tapered[..., lag:] @ earlier[:, : width - lag] for lag in range(TAPS)], -1)


def pool(products: Floats, power: Floats) -> Floats:
    """Averages each block's products with those of the blocks near it that are about as loud."""
    blocks = np.arange(len(power))
    distance = np.abs(blocks[:, None] - blocks)
    ratio = (power[:, None] + 1e-12) / (power + 1e-12)
    louder = np.minimum(1, ALIKE * ratio.min(axis=2))
    quieter = np.minimum(1, ALIKE / ratio.max(axis=2))
    likeness = louder**2 * quieter
    weights = likeness * (likeness > 1e-6) * (distance <= POOL_REACH) / (2 + distance)
    return np.tensordot(weights / weights.sum(axis=1, keepdims=True), products, 1)


def whitening_filters(products: Floats) -> Floats:
    """(blocks, out, in, k) weighs x_in(t − ORDER + k). A channel without power is left out."""
    blocks, channels = products.shape[:2]
    tap, channel = np.divmod(np.arange(TAPS * channels), channels)
    # Only the lower triangle is right, and only that is read.
    covariance = products[:, channel[:, None], channel, np.abs(tap[:, None] - tap)]
    power = np.einsum("bii->bi", covariance)
    on = power > 0
    power[:] = np.where(on, power * (1 + LOADING), 1)
    rows = (np.linalg.inv(np.linalg.cholesky(covariance)) * on[:, None])[:, -channels:]
    filters: Floats = rows.reshape(blocks, channels, TAPS, channels).swapaxes(2, 3)
    return filters


def apply_filters(filters: Floats, stretches: Floats) -> Floats:
    """Each block's filter on its own (channels, samples), of which the first ORDER are used up."""
    lagged = sliding(stretches, TAPS).swapaxes(2, 3)
    flat = filters.reshape(*filters.shape[:2], -1)
    return flat @ lagged.reshape(len(filters), flat.shape[2], -1)
