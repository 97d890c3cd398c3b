"""Puts in shape the channels that LabChart lays end to end in one vector."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from fecg._base.typing import Array, Floats
from fecg._samples import Opened, Samples
from fecg.io._arrays import Variables, samples_of
from fecg.io._request import Request, check_channels, check_growth, parsing
from fecg.io._roles import labelled, unit_ratio

VARIABLES = {"data", "datastart", "dataend", "samplerate"}
_DAY = 86_400  # s; blocks are timed in MATLAB's days


def from_spans(variables: Variables, request: Request) -> Opened:
    """`datastart` and `dataend` are (channels, blocks), count from 1, and are -1 where empty."""

    def numbers(name: str, default: ArrayLike = ()) -> Array:
        value = variables.get(name, default)
        return value.read() if isinstance(value, Samples) else np.asarray(value)

    def each(name: str, default: float) -> Floats:
        return np.broadcast_to(numbers(name, default), starts.shape).astype(float)

    with parsing("a LabChart export"):
        held = (data := variables["data"]).size
        data = samples_of(data).rows(0) if held in data.shape else Samples.of(data.read().ravel())
        starts = np.atleast_2d(numbers("datastart")).astype(np.int64)
        sizes = np.where(starts > 0, each("dataend", 0) - starts + 1, 0).astype(np.int64)
        if sizes.min() < 0 or not sizes.any() or (starts + sizes - 1).max() > held:
            raise ValueError("datastart and dataend do not lie within data")
        rates, gains, offsets = each("samplerate", 0), each("scaleunits", 1), each("scaleoffset", 0)
        texts = ["", *variables.get("unittext", [])]
        units = [
            [texts[max(int(i), 0)] if i < len(texts) else "" for i in row]
            for row in each("unittextmap", 0)
        ]
        began = numbers("blocktimes").ravel() * float(_DAY)
    check_channels(len(starts))
    fs = request.rate(float(rates[sizes > 0].max()))
    if not rates[sizes > 0].min() > 0:
        raise ValueError("its samplerate gives a channel no rate; export it again")
    lengths = np.round(np.where(sizes > 0, sizes * fs / rates, 0).max(axis=0))
    check_growth(filled := len(starts) * lengths.sum(), held, lengths.sum() / fs)
    pauses = np.zeros(len(lengths) - 1)
    if len(began) == len(lengths) and np.isfinite(began).all():
        pauses = np.maximum(np.round(np.diff(began) * fs) - lengths[:-1], 0)
    if len(pauses):
        marked = "the pauses between them are marked as missing"
        how = marked if pauses.any() else "they are joined end to end"
        request.warn(f"it holds {len(lengths)} blocks, the first of {lengths[0] / fs:g} s; {how}")
    rows = np.r_[0, np.cumsum(lengths[:-1] + pauses)]  # the sample at which each block begins
    kept = [next(filter(None, own), "") for own in units]
    dtype = np.result_type(data.dtype, np.float32)

    def read(first: int, last: int) -> Array:
        out = np.full((len(starts), last - first), np.nan, dtype)
        for channel, block in np.argwhere((rows < last) & (rows + lengths > first) & (sizes > 0)):
            at, size, row = (channel, block), sizes[channel, block], int(rows[block])
            begin, end = max(first - row, 0), min(last - row, round(size * fs / rates[at]))
            if begin >= end:
                continue
            places = np.arange(begin, end) * rates[at] / fs
            low, high = int(places[0]), min(int(places[-1]) + 2, size)
            low, high = (begin, end) if rates[at] == fs else (low, high)
            stored = data.read(starts[at] - 1 + low, starts[at] - 1 + high)
            values = (stored + offsets[at]) * gains[at]
            values *= unit_ratio(units[channel][block] or kept[channel], kept[channel])
            out[channel, row + begin - first : row + end - first] = (
                values if rates[at] == fs else np.interp(places, np.arange(low, high), values)
            )
        return out

    titles, empty = variables.get("titles"), np.flatnonzero(~sizes.any(axis=1)).tolist()
    names = titles if isinstance(titles, list) and len(titles) == len(kept) else [""] * len(kept)
    labels = labelled(fs, names, kept, no_leads=empty, request=request)
    table = Samples((len(starts), rows[-1] + lengths[-1]), dtype, read)
    return Opened(labels, request.window(table, fs, filled))
