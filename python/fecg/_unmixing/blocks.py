"""Runs a separation over a recording of any length, one overlapping block at a time."""

from collections.abc import Callable, Iterable, Iterator
from typing import NamedTuple

import numpy as np

from fecg._base.detection import Gap
from fecg._base.notes import unseen
from fecg._base.stretches import in_gaps
from fecg._base.threads import Result, in_order
from fecg._base.typing import Array, Floats
from fecg._results.extraction import Extraction, extraction_of
from fecg._samples import Joiner, Readable, Samples, Span, Store, local, merged_gaps, opened, spans
from fecg._signal import Call, KnownBeats

MARGIN = 1.0  # s read past each end of a block, over which it fades into its neighbour

EachLead = Iterable[Floats]  # in turn, as all at once may be as large as the input
Parts = tuple[EachLead | str, EachLead]  # the fetal part or the reason for none, and the maternal


class Block(NamedTuple):
    """A stretch of the abdominal leads."""

    given: list[Array]  # a view of each
    fs: float
    span: Span
    first: int  # its first sample's index in the recording

    def local(self, times: Floats) -> Floats:
        """Those of `times` that it holds, in seconds from its own start."""
        return local(times, self.first / self.fs, len(self.given[0]) / self.fs)


def map_blocks(
    work: Callable[[Block], Result],
    recording: Readable,
    length: float,
    threads: int,
    *,
    sparing: bool = False,
) -> Iterator[tuple[Span, Result]]:
    """The span of each block of about `length` seconds, in order, with what `work` makes of it."""
    rows, fs, samples = recording.indices("abdominal"), recording.fs, opened(recording).samples

    def run(span: Span, _: int) -> tuple[Span, Result]:
        part = span.samples(fs)
        signals = samples.read(part.start, part.stop)
        return span, work(Block([signals[row] for row in rows], fs, span, part.start))

    parts = spans(recording.duration, length, MARGIN)
    return in_order(run, parts, threads, len(rows) * samples.length, sparing=sparing)


def extract_by_blocks(
    separate: Callable[[Block], Parts], call: Call, beats: KnownBeats, length: float
) -> Extraction:
    """Joins the blocks' fetal and maternal parts. A block without a fetus gives the reason."""
    recording, rows = call.recording, call.recording.indices("abdominal")
    fetal, maternal = (np.empty((len(rows), recording.signals.shape[1])) for _ in range(2))
    joiners = [
        [Joiner(Store(lead.shape, float, lead), recording.fs, MARGIN) for lead in hearts]
        for hearts in zip(fetal, maternal, strict=True)
    ]

    def write(block: Block) -> str | None:
        fetus, mother = separate(block)
        reason = fetus if isinstance(fetus, str) else None
        fetus = (np.zeros(len(lead)) for lead in block.given) if isinstance(fetus, str) else fetus
        for given, pair, *hearts in zip(block.given, joiners, fetus, mother, strict=True):
            with np.errstate(over="ignore"):
                known = np.isfinite(given.astype(np.float64) if given.itemsize > 8 else given)
            lost = slice(0) if known.all() else ~known
            for joiner, lead in zip(pair, hearts, strict=True):
                lead[lost] = np.nan
                joiner.add(block.span, Samples.of(lead))
        return reason

    reasons = map_blocks(write, recording, length, call.threads, sparing=True)
    failed = (Gap(span.start, span.stop, why) for span, why in reasons if why)
    merged = merged_gaps([*beats.gaps, *failed])
    for gap in merged:
        hidden = fetal[:, round(gap.start * recording.fs) : round(gap.stop * recording.fs)]
        hidden *= 0  # keeps NaN where the input is missing
    lost = in_gaps(beats.fetal_times, merged)
    seconds = sum(gap.stop - gap.start for gap in merged)
    short = bool(lost.any() or seconds >= recording.duration * (1 - 1e-9))
    beats = KnownBeats(beats.fetal_times[~lost], beats.maternal_times, merged)
    return extraction_of(
        call, beats, fetal=fetal, maternal=maternal, _notes=unseen(merged), _falls_short=short
    )
