"""What a method has to say of its result. It stays data, so that pieces can be joined."""

import math
from collections.abc import Iterable
from typing import NamedTuple

from fecg._base.detection import Gap

UNSEEN = "No fetus is visible for {seconds:.1f} s, in which the fetal waveform is zero."
NEVER_SEEN = "No fetus is visible, so the fetal waveform is zero throughout."
RESIDUE = "fetal is the residue: it keeps the noise and the baseline, within gaps too."
TOO_FEW = "There are too few maternal beats to model, so nothing was cancelled{in_places}."


class Note(NamedTuple):
    """Its kind is a sentence, which may have places for {leads}, {seconds} and {in_places}."""

    kind: str
    span: tuple[float, float] = (0, math.inf)
    leads: tuple[str, ...] = ()


def unseen(gaps: Iterable[Gap]) -> tuple[Note, ...]:
    """For a method that leaves the fetal waveform at zero in its gaps."""
    return tuple(Note(UNSEEN, (gap.start, gap.stop)) for gap in gaps)


def sentences(notes: Iterable[Note], duration: float) -> tuple[str, ...]:
    """One for all the notes of a kind that are about the same leads."""
    seconds: dict[tuple[str, tuple[str, ...]], float] = {}
    for kind, (start, stop), leads in sorted(notes, key=lambda note: note.kind != UNSEEN):
        seconds[kind, leads] = seconds.get((kind, leads), 0) + min(stop, duration) - start

    def sentence(kind: str, leads: tuple[str, ...], length: float) -> str:
        whole = length >= duration * (1 - 1e-9)
        fields = {"leads": ", ".join(leads), "in_places": "" if whole else " in places"}
        return NEVER_SEEN if whole and kind == UNSEEN else kind.format(seconds=length, **fields)

    return tuple(sentence(*key, length) for key, length in seconds.items())
