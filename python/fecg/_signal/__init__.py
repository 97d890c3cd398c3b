"""Work on sampled signals that several methods share."""

from fecg._signal.alone import fetus_alone, in_waveform
from fecg._signal.call import Beside, Call, KnownBeats, NothingToSeparateError, Plan, given_beats
from fecg._signal.conditioning import (
    REACH,
    bridge,
    missing,
    remove_mains,
    remove_mains_outside,
    resample,
)
from fecg._signal.detector import judged, run, unjudged
from fecg._signal.filters import band_pass, level, vertices
from fecg._signal.minutes import FS, Minute, map_minutes
from fecg._signal.mother import MATERNAL_BAND, maternal_marks

__all__ = [
    "FS",
    "MATERNAL_BAND",
    "REACH",
    "Beside",
    "Call",
    "KnownBeats",
    "Minute",
    "NothingToSeparateError",
    "Plan",
    "band_pass",
    "bridge",
    "fetus_alone",
    "given_beats",
    "in_waveform",
    "judged",
    "level",
    "map_minutes",
    "maternal_marks",
    "missing",
    "remove_mains",
    "remove_mains_outside",
    "resample",
    "run",
    "unjudged",
    "vertices",
]
