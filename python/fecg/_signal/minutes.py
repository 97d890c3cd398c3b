"""Reads any recording as the one-minute, 1 kHz records that the Challenge 2013 papers assume."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from fecg._base.stretches import runs
from fecg._base.threads import Result, in_order
from fecg._base.typing import Floats
from fecg._samples import Readable, Span, opened, spans
from fecg._signal.conditioning import bridge, resample

FS = 1000.0  # Hz, the papers' rate
LENGTH = 60.0  # s, their records' length
MARGIN = 4  # s shared with each neighbour; the longest filter reaches 3.6 s
PROBE_FS, SWAMPED_SPAN = 25.0, 1.0  # Hz and s at which a lead's noise is gauged
SWAMPED = 8.0  # times its usual noise; no fetus shows through that
QUIET = 1e-9  # of its peak; less is rounding error


class Minute(NamedTuple):
    """Finite abdominal leads, each divided by its scale to lie within ±1.

    `holes` lists the (lead, samples) that were missing or stuck, and are now bridged by a line.
    `scratch` has the shape of `signals`, for one stage after another to filter into.
    """

    span: Span
    signals: Floats
    scales: Floats
    holes: list[tuple[int, slice]]
    scratch: Floats

    def blank(self, signals: Floats) -> Floats:
        """Sets the holes of `signals` to zero, in place."""
        for hole in self.holes:
            signals[hole] = 0
        return signals


def map_minutes(
    work: Callable[[Minute, int], Result],
    recording: Readable,
    threads: int,
    *,
    fs: float = FS,
    skip_swamped: bool = False,
    sparing: bool = False,
) -> Iterator[Result]:
    """`work(block, threads)` for each block as long as the papers' records, in order."""

    def run(span: Span, threads: int) -> Result:
        block = _read(recording, span, fs)
        block.holes.extend(_swamped(block) if skip_swamped else ())
        return work(block, threads)

    values = round(len(recording.indices("abdominal")) * recording.duration * max(recording.fs, FS))
    blocks = spans(recording.duration, LENGTH, MARGIN)
    return in_order(run, blocks, threads, values, sparing=sparing)


def _read(recording: Readable, span: Span, fs: float) -> Minute:
    rows, source = recording.indices("abdominal"), span.samples(recording.fs)
    same_rate, first = fs == recording.fs, round(span.origin * fs)
    count = source.stop - source.start if same_rate else round((span.end - span.origin) * fs)
    # Fresh pages cost more than the filters that fill them, and one large allocation is reused.
    signals, scratch = np.empty((2, len(rows), count))
    scales, holes = np.empty(len(rows)), []
    given = opened(recording).samples.read(source.start, source.stop)
    for lead, row in enumerate(rows):
        room = signals[lead] if same_rate else None
        values, scales[lead], lost = bridge(given[row], recording.fs, room)
        if not same_rate:
            wanted = range(first, first + count)
            signals[lead] = resample(values, recording.fs, fs, wanted, source.start)
            lost = np.rint((lost + source.start) * fs / recording.fs - first)
            lost = np.clip(lost, 0, count).astype(np.int64)
        holes += [(lead, slice(start, stop)) for start, stop in lost.tolist()]
    return Minute(span, signals, scales, holes, scratch)


def _swamped(block: Minute) -> Iterator[tuple[int, slice]]:
    """The stretches in which a lead at the papers' rate is mostly noise."""
    probes = block.signals[:, :: round(FS / PROBE_FS)]
    count, length = round(SWAMPED_SPAN * PROBE_FS), round(SWAMPED_SPAN * FS)
    parts = probes[:, : probes.shape[1] // count * count].reshape(len(probes), -1, count)
    # The upper quartile of the steps between probes is that of the noise, not of her QRS.
    noise = np.sort(np.abs(np.diff(parts)))[:, :, 3 * count // 4]
    for lead, hole in block.holes:  # a bridge says nothing of the usual noise
        noise[lead, hole.start // length : math.ceil(hole.stop / length)] = np.nan
    middles = np.isfinite(noise).sum(1, keepdims=True) // 2
    usual = np.take_along_axis(np.sort(noise, axis=1), middles, axis=1)
    for lead, swamped in enumerate(noise > SWAMPED * np.maximum(usual, QUIET)):
        yield from ((lead, slice(*ends)) for ends in (runs(swamped) * length).tolist())
