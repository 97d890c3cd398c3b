"""`fecg.separation`, with NumPy in place of each kernel. It runs on one thread."""

from fecg import _core, separation
from fecg.reference.separation import _block_terms, _by_beats, _coherence, _components

__all__ = ["cyclic_coherence", "docobt", "jade", "periodic_components", "separate_by_beats"]

cyclic_coherence = _core.replacing(separation=_coherence)(separation.cyclic_coherence)
docobt = _core.replacing(separation=_block_terms)(separation.docobt)
jade = _core.replacing(separation=_components)(separation.jade)
periodic_components = _core.replacing(separation=_components)(separation.periodic_components)
separate_by_beats = _core.replacing(waveform=_by_beats)(separation.separate_by_beats)
