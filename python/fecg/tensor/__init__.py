"""Canonical polyadic (CP) decomposition, and the stages of `method="cp"` on plain arrays.

The method is that of Niknazar, Rivet and Jutten (2013), "Fetal QRS Complex Detection Based on
Three-Way Tensor Decomposition": `peak_search` finds the mother's beats, `beat_tensor` stacks them,
`cp_als` decomposes the stack, `reconstruct` gives her ECG, and `peak_search` finds the fetal beats
in what is left. `fecg.analyze` and `fecg.extract` run it whole, and take the option `rank`.
docs/methods/cp.md lists every departure from the paper.
"""

from fecg.tensor._als import Decomposition, cp_als
from fecg.tensor._stages import RANK, beat_tensor, peak_search, reconstruct, windows

__all__ = ["Decomposition", "beat_tensor", "cp_als", "peak_search", "reconstruct"]
