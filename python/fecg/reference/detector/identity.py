"""Which of two rhythms is the fetus: the width of the QRS decides."""

from typing import NamedTuple

from fecg.reference.detector.timebase import RATE

NARROW = 22.0  # Hz: most fetal complexes are above it, most maternal below
NARROWEST = 42.0  # Hz: past any QRS of hers
WIDE = 20.0  # Hz: under any fetal QRS that was not low-passed
CLEARLY = 1.15  # ratio of frequencies that settles it


class Traits(NamedTuple):
    frequency: float  # Hz
    interval: float  # working samples


def are_swapped(mother: Traits, fetus: Traits) -> bool:
    """Whether the supposed fetus is clearly the wider of the two, and so is the mother."""
    return mother.frequency > CLEARLY * fetus.frequency


def are_ambiguous(mother: Traits, fetus: Traits) -> bool:
    """Whether the supposed fetus might be the mother."""
    if fetus.frequency >= CLEARLY * mother.frequency:
        return False
    is_fast = mother.interval < min(0.55 * RATE, fetus.interval)
    passes_for_fetus = mother.frequency > NARROW and is_fast
    return are_swapped(mother, fetus) or fetus.frequency < WIDE or passes_for_fetus
