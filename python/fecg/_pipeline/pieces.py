"""Runs any method of `extract` through a long recording, a minute or two at a time."""

from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import Any

import numpy as np

from fecg._base.notes import UNSEEN
from fecg._base.progress import reporter
from fecg._base.recording import Recording
from fecg._base.threads import in_order
from fecg._pipeline.gathering import Fetus, Gathering, Room, each_fetus
from fecg._pipeline.slower import lowered, raised
from fecg._pipeline.twins import Hearts, explained
from fecg._results.extraction import Extraction
from fecg._samples import Readable, Span, excerpt, is_long, local, opened, spans
from fecg._signal import NothingToSeparateError, Plan

PIECE_VALUES = 1 << 19  # about 2 min of four leads at 1 kHz
SHORTEST_PIECE = 56.0  # s; with its margins, the minute that a search for beats wants
MARGIN = 2.0  # s read past each end
# A method takes up to 100 bytes for a value of its piece. The pieces in flight hold at most this
# share of an input that is in memory, and so many values.
INPUT_PER_VALUE_IN_FLIGHT, VALUES_IN_FLIGHT = 32, 1 << 22
MISSING = "the leads are missing or flat"

Separate = Callable[[Recording, int, int, dict[str, Any]], Extraction]  # threads, fetuses, options


def needs_pieces(recording: Readable, plan: Plan) -> bool:
    values = len(recording.names) * round(recording.duration * recording.fs)
    return is_long(values) or recording.duration > 3 * plan.longest_piece


def in_pieces(
    separate: Separate,
    plan: Plan,
    room: Room,
    recording: Readable,
    hearts: Hearts,
    threads: int,
    options: dict[str, Any],
) -> list[Fetus]:
    """The `hearts` are those of the whole recording, so every piece follows the same fetus."""
    samples, fs, duration = opened(recording).samples, recording.fs, recording.duration
    beside, long = plan.beside(recording, options), is_long(samples.size)

    def work(span: Span, threads: int) -> list[Fetus] | NothingToSeparateError:
        piece = excerpt(recording, span.samples(fs).start, span.samples(fs).stop)
        at = span.samples(fs).start / fs, piece.duration
        hers, *own = (x if x is None else local(x, *at) for x in (hearts.maternal, *hearts.fetal))
        chosen: dict[str, Any] = {"fetal_times": own if own[1:] else own[0], "maternal_times": hers}
        chosen |= beside.options(*at) | ({"progress": False} if plan.slow else {})
        low = lowered(piece) if long else piece
        if not np.isfinite(low.channels("abdominal")).any():
            return NothingToSeparateError(MISSING, MISSING)
        try:
            found = each_fetus(separate(low, threads, len(own), options | chosen))
        except NothingToSeparateError as refusal:
            return refusal.with_traceback(None)
        return found if low is piece else [raised(fetus, piece, plan.residue) for fetus in found]

    def gather(span: Span, outcome: list[Fetus] | NothingToSeparateError) -> None:
        for order, (gathering, beats) in enumerate(zip(gatherings, hearts.fetal, strict=True)):
            if isinstance(outcome, list):
                gathering.add(span, outcome[order])
            elif outcome.reason == MISSING:
                # A fetus was known to be in this piece, or was left to the method to find.
                expected = beats is None or len(local(beats, span.start, span.stop - span.start))
                gathering.skip(span, MISSING, UNSEEN, np.nan, falls_short=bool(expected))
            else:
                note = f"Where {outcome.reason}, nothing is estimated."
                gathering.skip(span, outcome.reason, note, 0, falls_short=True)
        refusals.extend([] if isinstance(outcome, list) else [outcome])

    size = samples.size + beside.values
    length = min(max(PIECE_VALUES * duration / size, SHORTEST_PIECE), plan.longest_piece)
    pieces = spans(duration, length, MARGIN)
    shape = len(recording.indices("abdominal")), samples.length
    dtype = np.float32 if long and samples.dtype.itemsize <= 4 else np.float64
    gatherings = [Gathering(room, shape, dtype, fs, plan.residue) for _ in hearts.fetal]
    refusals: list[NothingToSeparateError] = []
    share = INPUT_PER_VALUE_IN_FLIGHT if isinstance(recording, Recording) else 1
    done = in_order(work, pieces, threads, size, min(size // share, VALUES_IN_FLIGHT))
    with reporter(options.get("progress") if plan.slow else False) as report, closing(done):
        for span in pieces:
            gather(span, next(done))  # under no name, so that it goes before the next is made
            report(span.stop / duration)
    if len(refusals) == len(pieces):
        raise refusals[0]
    return [
        gathering.whole(beside.notes, partial(explained, gaps))
        for gathering, gaps in zip(gatherings, hearts.gaps, strict=False)
    ]
