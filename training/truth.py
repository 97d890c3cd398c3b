"""What a scene truly holds, and so what a rhythm that the detector finds in it is."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fecg.simulation._artefacts import Cause
from fecg.simulation._waves import Floats

FOLLOWS = 0.7  # share of a rhythm's beats that must be a source's for it to be that source
TOUCHES = 0.4  # from this share up to that, it is neither
SAME_QRS = 0.045  # s
HEARTS = ("fetus", "mother", "heart")


# One thing that a scene holds. Its `kind` names a row of cpp/src/detector/sources/kinds.hpp, or is
# "trace" for what stays of a real fetus that was subtracted.
Source = Cause


@dataclass(frozen=True, eq=False)
class Truth:
    sources: tuple[Source, ...]
    unmarked: frozenset[str]  # kinds that the real parts of the scene may hold too

    def times(self, kind: str) -> Floats:
        own = (source.times for source in self.sources if source.kind == kind)
        return np.sort(np.concatenate([np.zeros(0), *own]))


class Found(NamedTuple):
    """A rhythm that is to be judged, and the times of the sources that are known beside it."""

    times: Floats
    chances: Floats
    mother: Floats
    fetus: Floats
    others: list[Floats]


def offsets(times: Floats, others: Floats) -> Floats:
    """How long after the nearest of `others` each of `times` comes."""
    if not len(others):
        return np.full(len(times), np.inf)
    return np.asarray(times - others[np.searchsorted((others[1:] + others[:-1]) / 2, times)])


def in_step(times: Floats, weights: Floats, others: Floats) -> tuple[float, float]:
    """The greatest share of `times` that lie at one offset from `others`, and that offset."""
    if len(others) < 2 or not len(times):
        return 0, 0
    width = min(0.04, 0.2 * (others[-1] - others[0]) / len(others))
    after = offsets(times, others)
    order = after.argsort()
    after, total = after[order], np.concatenate([[0], weights[order].cumsum()])
    ends = np.searchsorted(after, after + width)
    best = (total[ends] - total[:-1]).argmax()
    return (total[ends[best]] - total[best]) / (total[-1] + 1e-9), after[(best + ends[best]) // 2]


def share_on(times: Floats, others: Floats) -> float:
    return float(np.sum(abs(offsets(times, others)) < SAME_QRS) / max(len(times), 1))


def possible_kinds(found: Found, truth: Truth) -> frozenset[str]:
    """The kinds that a rhythm may be: one if the truth is plain, and none if it is no example."""
    steps = [(*in_step(found.times, found.chances, s.times), s) for s in truth.sources]
    if any(share > TOUCHES and source.kind == "trace" for share, _, source in steps):
        return frozenset()
    followed = [step for step in steps if step[0] >= FOLLOWS]
    if followed:
        _, offset, source = max(followed, key=lambda step: step[0] - abs(step[1]))
        kind = _kind_of(found, source, abs(offset) < SAME_QRS)
        if kind is None:
            return frozenset()
        in_her_place = {other.kind for other in truth.sources if _is_it(found.mother, other)}
        if kind == "mother" and in_her_place == {"heart"}:
            return frozenset({"heart", "mother"})  # of two adults, either may be she
        if kind in HEARTS and in_her_place - {*HEARTS}:
            return frozenset({kind, "mother"})  # any heart is better than that in her place
        return frozenset({kind})
    fetal_share, offset = in_step(found.times, found.chances, truth.times("fetus"))
    if fetal_share > TOUCHES and abs(offset) < SAME_QRS:
        passes_between_twins = fetal_share > 0.9 and len(found.mother) and not len(found.fetus)
        return frozenset({"fetus"} if passes_between_twins else ())
    kinds = truth.unmarked | {"noise"}
    for source in (source for share, _, source in steps if share > TOUCHES):
        kinds |= {source.kind.replace("mother", "echo")} - {"fetus"}
        if any(_is_it(known, source) for known in (found.fetus, *found.others)):
            kinds |= {"remains"}
    return kinds | ({"mother"} if truth.unmarked and not len(found.mother) else set())


def _is_it(known: Floats, source: Source) -> bool:
    """Whether these are the source's beats. Over a few seconds, two hearts can keep step."""
    share, offset = in_step(known, np.ones(len(known)), source.times)
    if share < 0.45 + 0.8 / np.sqrt(len(known) + 1) or abs(offset) > 2 * SAME_QRS:
        return False
    its = source.times[(source.times > known[0]) & (source.times < known[-1])]
    return source.kind != "fetus" or share_on(its, known) > 0.55


def _kind_of(found: Found, source: Source, is_on_it: bool) -> str | None:
    """For a rhythm that keeps step with a source: on its beats, or at a distance from them."""

    def repeats(known: Floats) -> bool:
        return not is_on_it or share_on(found.times, known) > 0.5

    is_heart = source.kind in HEARTS
    if _is_it(found.mother, source):
        is_other_shape = source.kind == "mother" and not repeats(found.mother)
        return "ectopic" if is_other_shape else "echo"
    if any(_is_it(other, source) and repeats(other) for other in found.others):
        return "remains"
    if _is_it(found.fetus, source):
        return "remains" if repeats(found.fetus) or not is_heart else "second shape"
    if not is_heart:
        return source.kind
    if not is_on_it:
        return "remains"
    if source.kind == "mother":
        return "mother"
    if not len(found.mother):
        return "lone fetus" if source.kind == "fetus" else "mother"
    if source.kind == "heart":
        return "heart"
    taken = found.times[
        (found.chances > 0.5) & (abs(offsets(found.times, source.times)) < SAME_QRS)
    ]
    steps = np.diff(np.searchsorted(source.times, taken + SAME_QRS))
    skips = np.isin(steps, (2, 3)).sum() / max(len(taken), 1)
    if skips > 0.4:
        # Two beats in three look just like a 3:2 block, which must not be taught as a fault.
        return "partial" if skips > 0.6 else None
    return "twin" if len(found.fetus) else "fetus"
