"""Doubly constrained block terms (Mousavian, Shamsollahi and Fatemizadeh, 2020), and πTucker."""

from itertools import chain
from typing import Any

import numpy as np

from fecg import _core
from fecg._base.checks import choice
from fecg._base.typing import Floats
from fecg._methods.pica import known_beats
from fecg._results.extraction import Extraction
from fecg._signal import Call
from fecg._unmixing import Sources, unmix
from fecg.separation import USUAL, Components, Descent, docobt, observation_tensor, pitucker

# The paper's weights of N² and (100 N)² are 10⁴ apart, on a scale that it does not state. This one
# is the best on simulations. From 0.3 up, a few mistimed beats often empty DoCoBT's fetal block.
SCALE = 0.1
# Its fixed step would stop at the start, so the same cost is minimised by conjugate gradients.
PAPER_OPTIONS = {
    "fetal_weight": SCALE,
    "maternal_weight": 1e4 * SCALE,
    "max_iterations": 10_000,
    "tolerance": 1e-8,
}
# Of the cost. Conjugate gradients that gain less leave at most 0.1 dB, for twice the iterations.
SETTLED = 1e-3
STARTS = ("pica", "ica")


def extract(
    call: Call,
    *,
    init: str = "pica",
    fetal_weight: float = USUAL.fetal_weight,
    maternal_weight: float = USUAL.maternal_weight,
    step: float | None = None,
    max_iterations: int = USUAL.max_iterations,
    tolerance: float | None = None,
) -> Extraction:
    """`init` is "pica" or "ica"; the other options are those of `fecg.separation.docobt`."""
    if tolerance is None:
        tolerance = SETTLED if step is None else USUAL.tolerance
    descent = Descent(fetal_weight, maternal_weight, step, max_iterations, tolerance)
    checked, options = descent.checked(), descent._asdict()
    choice("init", init, STARTS)

    def as_published(sources: Sources) -> tuple[Floats, Floats]:
        parts, (_, fs, own, hers) = sources.components, sources.band
        given = _observed(parts, sources.fetal), [parts.sources[rows] for rows in sources.groups()]
        terms = docobt(*given, fs, fetal_times=own, maternal_times=hers, **options)
        return terms.c[0, 0] * terms.a[0] @ terms.b[0], terms.c[0, 1] * terms.a[1] @ terms.b[1]

    def whitened(sources: Sources) -> tuple[Floats, Floats]:
        """The tensor is the sources themselves, so its starting factors need no fit."""
        white, order = sources.components.sources, [*chain(*sources.groups())]
        a, b, c = np.eye(len(white)).take(order, axis=1), white[order], np.ones((1, 3))
        ranks, energy = (len(sources.fetal), len(sources.maternal)), white.shape[1]  # of a source
        _, fs, *beats = sources.band
        own, hers = (np.rint(times * fs).astype(int) for times in beats)
        weights = checked[0] / energy, checked[1] / energy
        _core.separation.docobt(white[None], a, b, c, *ranks, own, hers, *(weights + checked[2:]))
        fetal, maternal = slice(ranks[0]), slice(ranks[0], sum(ranks))
        patterns = sources.components.mixing @ a
        # Over a single source, `@` leaves the BLAS for a slow loop, and `dot` does not.
        return np.dot(patterns[:, fetal], b[fetal]), np.dot(patterns[:, maternal], b[maternal])

    return unmix(as_published if call.published else whitened, call, known_beats(call), init)


def extract_pitucker(
    call: Call,
    *,
    init: str = "pica",
    fetal_weight: float = USUAL.fetal_weight,
    step: float | None = None,
    max_iterations: int = USUAL.max_iterations,
    tolerance: float = USUAL.tolerance,
) -> Extraction:
    """The model has no maternal block, so the mother is that of the starting sources."""
    options: Any = {"fetal_weight": fetal_weight}
    options |= {"step": step, "max_iterations": max_iterations, "tolerance": tolerance}
    Descent(**options).checked()
    choice("init", init, STARTS)

    def model(sources: Sources) -> tuple[Floats, Floats]:
        parts, (_, fs, own, _) = sources.components, sources.band
        # The sources are the leads whitened, so the fit does not spend itself on the mother, and
        # does not depend on any lead's gain. The guess adds no time course, so it is left out.
        tensor = _observed(parts, sources.fetal) if call.published else parts.sources[:, :, None]
        starts = [parts.sources[rows] for rows in sources.groups()]
        fetal = pitucker(tensor, starts, fs, fetal_times=own, **options)[:, :, 0]
        return fetal if call.published else parts.mixing @ fetal, sources.mother()

    return unmix(model, call, known_beats(call), init)


def _observed(parts: Components, fetal: list[int]) -> Floats:
    """The paper's tensor of the leads and a guess at the fetus."""
    return observation_tensor(parts.mixing @ parts.sources, parts.back_project(fetal))
