"""Fetal heartbeats, heart rate and waveform from the abdominal ECG.

Research software, not a medical device.
"""

import importlib
import sys
from typing import TYPE_CHECKING

from fecg import _core
from fecg._base import lazy as _lazy
from fecg._base.detection import Gap, Source
from fecg._base.recording import CONVERTERS as _CONVERTERS
from fecg._base.recording import Recording
from fecg._pipeline.analyze import analyze
from fecg._results.analysis import Analysis

__version__ = _core.version
cpu_build = _core.build
"""The build of the core that runs: "avx512", "avx2" or "baseline". FECG_CPU forces one."""

# Everything else loads on first use, so that `import fecg` costs little more than NumPy.
_HOMES = {
    "_cohort.analyze": "analyze_many",
    "_cohort.compare": "compare",
    "_cohort.extract": "extract_many",
    "_cohort.score": "score_many",
    "_pipeline.extract": "extract without_mother",
    "_pipeline.monitor": "Beats Monitor",
    "_results.extraction": "AverageBeat Extraction",
    "_results.morphology": "Morphology",
    "_results.store": "load",
    "_review.page": "Review",
    "_scoring.beats": "Score score",
    "_scoring.comparison": "Comparison",
    "_scoring.waveform": "sinr",
    "io": "read read_beats",
    "simulation": "Simulation simulate",
}
_SUBMODULES = (
    "datasets",
    "gp",
    "io",
    "matched_filter",
    "measures",
    "reference",
    "report",
    "separation",
    "simulation",
    "tensor",
)

for _library in ("pandas", "polars", "mne", "wfdb"):
    _CONVERTERS[_library] = lambda *given: importlib.import_module("fecg.io").from_object(*given)

# Pickles name the module in which a class was defined, and releases defined them in these.
_FORMER = ("_analysis", "_extraction", "_methods._monitor", "_monitor", "_recording", "_score")
for _former in _FORMER:
    sys.modules[f"{__name__}.{_former}"] = sys.modules[__name__]

__all__ = [
    "Analysis",
    "AverageBeat",
    "Beats",
    "Comparison",
    "Extraction",
    "Gap",
    "Monitor",
    "Morphology",
    "Recording",
    "Review",
    "Score",
    "Simulation",
    "Source",
    "analyze",
    "analyze_many",
    "compare",
    "cpu_build",
    "extract",
    "extract_many",
    "load",
    "read",
    "read_beats",
    "score",
    "score_many",
    "simulate",
    "sinr",
    "without_mother",
]

if TYPE_CHECKING:
    from fecg._cohort.analyze import analyze_many
    from fecg._cohort.compare import compare
    from fecg._cohort.extract import extract_many
    from fecg._cohort.score import score_many
    from fecg._pipeline.extract import extract, without_mother
    from fecg._pipeline.monitor import Beats, Monitor
    from fecg._results.extraction import AverageBeat, Extraction
    from fecg._results.morphology import Morphology
    from fecg._results.store import load
    from fecg._review.page import Review
    from fecg._scoring.beats import Score, score
    from fecg._scoring.comparison import Comparison
    from fecg._scoring.waveform import sinr
    from fecg.io import read, read_beats
    from fecg.simulation import Simulation, simulate
else:
    __getattr__ = _lazy.on_first_use(__name__, _HOMES, _SUBMODULES)

    def __dir__():
        return sorted([*__all__, *_SUBMODULES, "__version__"])
