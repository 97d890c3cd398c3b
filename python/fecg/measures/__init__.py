"""What an obstetric researcher reads from the heart rate, whether of beats or of a trace."""

from fecg.measures._atria import Atria, atria_of
from fecg.measures._beats import SURE, FetalBeats, SeenBeats
from fecg.measures._contractions import Contraction
from fecg.measures._episodes import Deceleration, Episode
from fecg.measures._inputs import from_rate
from fecg.measures._measure import Measures, cell, measured, reading_of
from fecg.measures._p_waves import ATRIA_FS
from fecg.measures._reading import Reading
from fecg.measures._rhythm import Patterns, Rhythm, RhythmEpisode
from fecg.measures._series import mean
from fecg.measures._timing import label_beats
from fecg.measures._variability import Variability

__all__ = [
    "Atria",
    "Contraction",
    "Deceleration",
    "Episode",
    "Measures",
    "Rhythm",
    "RhythmEpisode",
    "Variability",
    "from_rate",
]
