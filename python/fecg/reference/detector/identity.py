"""Which of two rhythms is the fetus: the width of the QRS decides."""

from typing import NamedTuple

from fecg.reference.detector.timebase import RATE

NARROW = 22.0  # Hz: most fetal complexes are above it, most maternal below
NARROWEST = 42.0  # Hz: past any QRS of hers
WIDE = 20.0  # Hz: under any fetal QRS that was not low-passed
CLEARLY = 1.15  # ratio of frequencies that settles it
BEYOND_DOUBT = 4.5  # a strength that no rhythm found in noise has
FETAL_INTERVAL = 0.55 * RATE  # 109 bpm: the longest of a normal fetus


class Traits(NamedTuple):
    frequency: float  # Hz
    interval: float  # working samples


def are_swapped(mother: Traits, fetus: Traits) -> bool:
    """Whether the supposed fetus is wide, and clearly the wider, and so is the mother."""
    return fetus.frequency < NARROW and mother.frequency > CLEARLY * fetus.frequency


def are_ambiguous(mother: Traits, fetus: Traits) -> bool:
    """Whether the supposed fetus might be the mother."""
    if fetus.frequency >= CLEARLY * mother.frequency:
        return False
    is_fast = mother.interval < min(FETAL_INTERVAL, fetus.interval)
    passes_for_fetus = mother.frequency > NARROW and is_fast
    is_like_her = mother.frequency > fetus.frequency or mother.interval < fetus.interval
    slow_and_like_her = is_like_her and fetus.interval > FETAL_INTERVAL
    is_wide = are_swapped(mother, fetus) or fetus.frequency < WIDE
    return is_wide or slow_and_like_her or passes_for_fetus
