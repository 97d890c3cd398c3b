"""The kernels behind `fecg.extract`, on plain arrays of shape (leads, samples).

`fecg.reference.separation` holds their NumPy references.
"""

from fecg.separation._block_terms import (
    USUAL,
    BlockTerms,
    Descent,
    block_terms,
    docobt,
    observation_tensor,
    pitucker,
)
from fecg.separation._by_beats import separate_by_beats
from fecg.separation._coherence import CyclicCoherence, cyclic_coherence
from fecg.separation._components import Components, jade, periodic_components, periodicity
from fecg.separation._subspaces import (
    PERIODIC,
    Subspace,
    Subspaces,
    fetal_rows,
    group_by_beats,
    group_by_coherence,
    peak_thresholds,
)

__all__ = [
    "BlockTerms",
    "Components",
    "CyclicCoherence",
    "Subspace",
    "Subspaces",
    "block_terms",
    "cyclic_coherence",
    "docobt",
    "group_by_beats",
    "group_by_coherence",
    "jade",
    "observation_tensor",
    "periodic_components",
    "periodicity",
    "pitucker",
    "separate_by_beats",
]
