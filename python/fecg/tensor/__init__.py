"""Canonical polyadic (CP) decomposition, and the stages of `method="cp"` on plain arrays.

The method is that of Niknazar, Rivet and Jutten (2013), "Fetal QRS Complex Detection Based on
Three-Way Tensor Decomposition": `peak_search` finds the mother's beats, `beat_tensor` stacks them,
`cp_als` decomposes the stack, `reconstruct` gives her ECG, and `peak_search` finds the fetal beats
in what is left. `fecg.analyze` and `fecg.extract` run it whole, and take the option `rank`.

There it departs from the paper as follows.

- Recordings are cut into blocks of about a minute. Missing, stuck or swamped samples are filled in
  from the model for two more fits, and left out of the search. Beats are found at 1 kHz.
- The rank is 4 unless given, where the paper's example has 2: a higher rank cancels more of her.
- Her beats are searched for in the 8 to 25 Hz energy of all leads, and aligned by correlation.
- Her period comes from a first search and the fetal one from an autocorrelation. The windows are
  wider than one period, and peaks far lower than the rest are dropped.
- Leads are scaled to one height and clipped at three times that before the decomposition. They are
  filtered to 10 to 70 Hz, without mains, to find beats, and to above 1 Hz for `extract`.
- The paper does not say which lead to search. Both signs of every lead are, and the steadiest
  rhythm that does not follow the mother is taken. The next best lead stands in where it is lost.
- Beats are withheld wherever they do not stand out, are not steady or keep step with the mother.
"""

from fecg.tensor._als import Decomposition, cp_als
from fecg.tensor._stages import beat_tensor, peak_search, reconstruct

__all__ = ["Decomposition", "beat_tensor", "cp_als", "peak_search", "reconstruct"]
