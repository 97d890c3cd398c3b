"""Which beats of the atria reach the ventricles, and when. Time is counted in sinus intervals."""

import numpy as np
from numpy.typing import NDArray

from fecg._base.typing import Floats

WITH_QRS, WITH_P_WAVE, FROM_A_FOCUS = "NLSV", "NLSPB", "SB"
LETTERS = "NLSVPB-"
COUPLING = 0.65  # an ectopic beat comes after this share of the normal interval
RESET = 1.1  # an atrial ectopic resets the sinus node, whose next beat comes a little late
FIRST_DELAY = 0.12  # PR grows by this at the first late beat,
FURTHER_DELAY = 1 / 3  # and by this share of the last gain at each further one


def check_pattern(pattern: object) -> None:
    if not isinstance(pattern, str):
        raise TypeError(
            f"pattern is {pattern!r:.40}; it must be a string of letters, such as 'NNS'"
        )
    if not set(pattern) <= set(LETTERS) or not set(pattern) & set(WITH_QRS):
        raise ValueError(
            f"pattern is {pattern!r:.40}; it must hold only the letters {LETTERS}, and at "
            "least one of N, L, S and V"
        )


def among(letters: NDArray[np.str_], chosen: str) -> NDArray[np.bool_]:
    return np.isin(letters, list(chosen))


def cycles(letters: NDArray[np.str_]) -> tuple[Floats, Floats]:
    """When each letter's QRS is due, from 0 for the first, and how much later it comes."""
    focal, ventricular = among(letters, FROM_A_FOCUS), letters == "V"
    steps = np.ones(len(letters))
    steps[1:][focal[:-1]] = RESET
    # The sinus node keeps its pace through ventricular beats, so a compensatory pause follows.
    passed = COUPLING * _in_a_row(ventricular)[:-1]
    steps[1:] += np.ceil(passed - 1e-9) - passed
    steps[focal | ventricular] = COUPLING
    delay = FIRST_DELAY * (1 - FURTHER_DELAY ** _in_a_row(letters == "L")) / (1 - FURTHER_DELAY)
    return steps.cumsum() - steps[0], delay


def _in_a_row(marked: NDArray[np.bool_]) -> Floats:
    """How many are marked up to each, since the last that is not."""
    total = marked.cumsum()
    return np.asarray(total - np.maximum.accumulate(np.where(marked, 0, total)), np.float64)
