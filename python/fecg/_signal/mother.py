"""The mother's beats, as each paper finds them."""

import numpy as np

from fecg import _core
from fecg._base.typing import Floats, Indices
from fecg._samples import distinct
from fecg._signal.filters import band_pass, level
from fecg._signal.minutes import FS, Minute

MATERNAL_BAND = (8.0, 25.0)  # Hz of her QRS, from Maier and Dickhaus
STEP = 8  # samples in one of an energy envelope
ENERGY_REACH = 5  # steps each side: 88 ms holds her QRS and dilutes the narrower fetal one
KNEE = 2.0  # typical peaks squared, past which no lead outweighs the others
SEARCH_REACH = 0.55  # periods; at a half, any interval over the period would admit a false peak
REFRACTORY = 0.28  # s; 214 bpm
FLOOR_REACH = 20  # steps from a peak to the quiet on either side of its QRS
NEIGHBOURS = 8  # peaks each side from which the threshold adapts
THRESHOLD = 0.4  # of the way from the energy's floor to the nearby beats
LONGEST_PAUSE, SECOND_THRESHOLD = 1.7, 0.05  # s, as at 35 bpm; and the threshold in a longer one
ALIGN_HALF, ALIGN_REACH = 50, 31  # samples: her QRS, and how far its energy peak may stray


def maternal_marks(block: Minute, *, windowed: bool = False) -> Indices:
    """Maier and Dickhaus take every peak of the band's energy that passes an adaptive threshold.

    If `windowed`, as Niknazar et al. do, it is the tallest within a window of about one period.
    """
    qrs = block.blank(band_pass(block.signals, FS, *MATERNAL_BAND, out=block.scratch))
    level(qrs, FS)
    energy = _core.tensor.energy(qrs, STEP, ENERGY_REACH, KNEE)
    peaks = _over_threshold(energy, REFRACTORY * FS / STEP)
    if windowed and len(peaks) > 1:  # they give the approximate rate that sets the window
        intervals = np.sort(np.diff(peaks))
        peaks = _over_threshold(energy, SEARCH_REACH * intervals[len(intervals) // 2])
    return _aligned(qrs, peaks) if len(peaks) else peaks


def _over_threshold(energy: Floats, reach: float) -> Indices:
    """The tallest peaks within `reach` steps that come near the upper ones of their neighbours."""
    peaks = _core.tensor.peak_search(energy, round(reach), 1.0)
    if len(peaks) == 0:
        return peaks
    around = np.arange(len(peaks))[:, None] + np.arange(-NEIGHBOURS, NEIGHBOURS + 1)
    mirrored = np.clip(len(peaks) - 1 - abs(len(peaks) - 1 - abs(around)), 0, None)
    sides = energy.take([peaks - FLOOR_REACH, peaks + FLOOR_REACH], mode="clip")
    heights = energy[peaks] - sides.min(0)
    upper = np.sort(heights[mirrored], axis=1)[:, 3 * NEIGHBOURS // 2]
    tall = heights > THRESHOLD * upper
    # Ectopic beats can dwarf her normal ones, so look again wherever she would seem to stop.
    bounds = np.concatenate([[0], peaks[tall], [len(energy)]])
    in_pause = (np.diff(bounds) > LONGEST_PAUSE * FS / STEP)[tall.cumsum()]
    return np.asarray(peaks[tall | (in_pause & (heights > SECOND_THRESHOLD * upper))])


def _aligned(qrs: Floats, peaks: Indices) -> Indices:
    """Samples at one point of every QRS: where their mean is tallest."""
    marks = peaks * STEP + STEP // 2
    for _ in range(2):
        marks = _core.tensor.align(qrs, marks, ALIGN_HALF, ALIGN_REACH)
    mean = _core.tensor.beat_tensor(qrs, marks - ALIGN_HALF, 2 * ALIGN_HALF + 1).sum(1)
    marks = marks + int((mean * mean).sum(0).argmax()) - ALIGN_HALF
    marks = marks[(marks >= 0) & (marks < qrs.shape[1])]
    return np.asarray(marks[distinct(marks / FS)])
