"""Gathers one fetus's result from the pieces of a long recording."""

import io
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from fecg._base.detection import Gap
from fecg._base.notes import Note
from fecg._base.typing import Floats
from fecg._results.extraction import AverageBeat, Extraction
from fecg._results.morphology import Runs
from fecg._samples import File, Joiner, Samples, Span, Store, joined_beats, merged_gaps

WAVEFORMS = ("fetal", "maternal", "fetal_std", "maternal_std")
FADE = 0.5  # s on each side of a seam


class Fetus(NamedTuple):
    """One fetus's result. Its waveforms, by field, stand beside it, as they may lie in files."""

    parts: Extraction
    waves: dict[str, Samples]


class Room(NamedTuple):
    """Which waveforms of a long recording are kept, and a file for each, or None for memory."""

    wanted: Sequence[str] = WAVEFORMS
    file: Callable[[], File | None] = lambda: None


def each_fetus(parts: Extraction) -> list[Fetus]:
    """Of a result in memory."""
    return [
        Fetus(one, {f: Samples.of(x) for f in WAVEFORMS if (x := getattr(one, f)) is not None})
        for one in filter(None, (parts, parts.twin))
    ]


class Gathering:
    """Takes the pieces in order, and keeps their facts on the whole recording's clock."""

    def __init__(
        self, room: Room, shape: tuple[int, int], dtype: DTypeLike, fs: float, residue: bool
    ) -> None:
        self._residue = residue  # then the waveforms add up to the input, and must fade alike
        self._room, self._shape, self._dtype, self._fs = room, shape, dtype, fs
        self._joiners: dict[str, Joiner] = {}
        self._pieces: list[tuple[Span, Extraction]] = []  # without their large arrays
        self._skipped: list[tuple[Span, float]] = []
        self._gaps: list[Gap] = []
        self._notes: list[Note] = []
        self._means: Store | None = None
        self._runs, self._falls_short = 0, False

    def add(self, span: Span, fetus: Fetus) -> None:
        """Takes a piece, whose times count from its first sample."""
        for field in fetus.waves.keys() & self._room.wanted:
            if field not in self._joiners:
                store = Store(self._shape, self._dtype, self._room.file())
                self._joiners[field] = Joiner(store, self._fs, FADE, keep_zeros=not self._residue)
            self._joiners[field].add(span, fetus.waves[field])
        piece, start = fetus.parts, span.samples(self._fs).start / self._fs

        def own(first: float, last: float) -> list[tuple[float, float]]:
            first = span.start if first == 0 else max(first + start, span.start)
            return [(first, last)] if first < (last := min(last + start, span.stop)) else []

        self._gaps += [Gap(*at, gap.reason) for gap in piece.gaps for at in own(*gap[:2])]
        self._notes += [note._replace(span=at) for note in piece._notes for at in own(*note.span)]
        self._falls_short |= piece._falls_short
        facts = replace(
            piece,
            **dict.fromkeys(WAVEFORMS),  # type: ignore[arg-type]
            fetal_times=piece.fetal_times + start,
            maternal_times=piece.maternal_times + start,
            twin=None,
            _runs=self._add_runs(piece, start, span),
        )
        self._pieces.append((span, facts))

    def skip(self, span: Span, reason: str, note: str, value: float, *, falls_short: bool) -> None:
        """Makes a gap of a piece, with this `value` in every waveform."""
        self._skipped.append((span, value))
        self._gaps.append(Gap(span.start, span.stop, reason))
        self._notes.append(Note(note, (span.start, span.stop)))
        self._falls_short |= falls_short

    def whole(self, notes: Sequence[Note], explain: Callable[[Gap], Gap]) -> Fetus:
        """The `parts` of the result have waveforms of the right length, but with no rows."""
        for span, value in self._skipped:
            for field, joiner in self._joiners.items():
                blank = np.nan if field.endswith("_std") else value
                joiner.add(span, Samples.of(np.broadcast_to(blank, self._shape)))
        pieces, none = [piece for _, piece in self._pieces], np.empty((0, self._shape[1]))
        runs = [piece._runs for piece in pieces if piece._runs]
        facts, levels = (np.concatenate([own[field] for own in runs]) for field in (0, 1))
        assert self._means
        parts = replace(
            pieces[0],
            fetal=none,
            maternal=none,
            fs=self._fs,
            fetal_times=joined_beats((span, own.fetal_times) for span, own in self._pieces),
            maternal_times=joined_beats((span, own.maternal_times) for span, own in self._pieces),
            gaps=merged_gaps(list(map(explain, merged_gaps(self._gaps)))),
            average_beat=_pooled([piece.average_beat for piece in pieces if piece.average_beat]),
            _runs=Runs(facts, levels, self._means.samples(self._runs)),
            _notes=(*notes, *self._notes),
            _falls_short=bool(self._gaps) and self._falls_short,
        )
        return Fetus(parts, {field: own.store.samples() for field, own in self._joiners.items()})

    def _add_runs(self, piece: Extraction, start: float, span: Span) -> Runs:
        assert piece._runs
        facts, levels, _ = piece._runs
        facts[:, 0] += start
        own = slice(*facts[:, 0].searchsorted([span.start, span.stop]))
        means = np.moveaxis(piece._runs.means_of(own), 0, -1)
        if self._means is None:
            self._means = Store(means.shape, means.dtype, self._room.file() or File(io.BytesIO()))
        self._means.write(self._runs, means)
        self._runs += means.shape[-1]
        return Runs(facts[own], levels[own], np.empty(0))


def _pooled(beats: list[AverageBeat]) -> AverageBeat | None:
    """Over the span of the middle one in length."""
    if not beats:
        return None
    times = sorted((beat.times for beat in beats), key=len)[len(beats) // 2]

    def aligned(beat: AverageBeat, leads: Floats) -> Floats:
        return np.array([np.interp(times, beat.times, x, np.nan, np.nan) for x in leads])

    def mean(values: Iterator[Floats]) -> Floats:
        total, weight = np.zeros((2, len(beats[0].mean), len(times)))
        for beat, own in zip(beats, values, strict=True):
            total += beat.count * np.where(np.isnan(own), 0, own)
            weight += beat.count * ~np.isnan(own)
        return np.asarray(total / weight)

    with np.errstate(all="ignore"):
        centre = mean(aligned(beat, beat.mean) for beat in beats)
        spread = mean(aligned(b, b.std) ** 2 + (aligned(b, b.mean) - centre) ** 2 for b in beats)
    count = sum(beat.count for beat in beats)
    return AverageBeat(times=times, mean=centre, std=np.sqrt(spread), count=count)
