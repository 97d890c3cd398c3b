"""Builds the corpus, fits the judge, writes its weights, and scores it on people it never saw.

    python -m training DATA

The result depends on the seed, the data and the compiled detector, and not on the present weights.
"""

import argparse
import time
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from joblib import Parallel, delayed

from fecg import datasets
from training import people, scores
from training.artefacts import FAMILIES
from training.corpus import Examples, gather
from training.drills import ANYTHING, DRILLS, Drill
from training.fitting import fit, fit_rhythms
from training.networks import Judge
from training.people import FOLDS, People
from training.tutor import KINDS, Fitted, tutored

WEIGHTS = Path(__file__).parents[1] / "cpp/src/detector/sources/weights.hpp"
PHYSIONET = (*people.ADULTS, "cinc2013", "adfecgdb", *people.UNMARKED, "nstdb")
SHIPPED = 0, 7  # starts that pass the tests; the scores on unseen people do not use them
FIRST_ROUND = 0.15  # share of the scenes in which the truth guides the detector
CHUNK = 750  # scenes that a process takes at a time
DRILL_SEEDS = 1 << 32  # apart from each other and from those of the mix


@dataclass(frozen=True)
class Effort:
    records: int | None  # of each set
    scenes: int
    epochs: int
    trials: int  # minutes of each family


FULL, SLIVER = Effort(None, 100_000, 14, 120), Effort(8, 240, 3, 2)


def each(function: Callable[..., Any], calls: Iterable[tuple[Any, ...]], jobs: int) -> list[Any]:
    return list(Parallel(jobs)(delayed(function)(*arguments) for arguments in calls))


def build_corpus(known: People, effort: Effort, seed: int, jobs: int) -> list[Examples]:
    """The rhythms and the beats. A first judge, fitted on a few scenes, guides the rest."""

    def round_of(seeds: range, guide: Judge | None, drill: Drill = ANYTHING) -> list[Any]:
        chunks = (seeds[k : k + CHUNK] for k in range(0, len(seeds), CHUNK))
        return each(gather, ((known, chunk, guide, drill) for chunk in chunks), jobs)

    seeds = range(seed * effort.scenes, (seed + 1) * effort.scenes)
    first = round(FIRST_ROUND * effort.scenes)
    parts = round_of(seeds[:first], None)
    rhythms, beats = map(Examples.join, zip(*parts, strict=True))
    guide = fit(rhythms, beats, effort.epochs)
    with tutored(Fitted(guide)):
        known = people.with_model_labels(known)
    parts += round_of(seeds[first:], guide)
    for number, drill in enumerate(DRILLS, 1):
        start = seeds.start + number * DRILL_SEEDS
        parts += round_of(range(start, start + round(drill.share * effort.scenes)), guide, drill)
    return [Examples.join(side) for side in zip(*parts, strict=True)]


def score_fold(
    known: People, rhythms: Examples, beats: Examples, fold: int, effort: Effort
) -> tuple[list[scores.Trial], list[scores.Trial]]:
    """Trials of one fold's people, and of its share of the families, with and without each."""
    rhythms, beats = rhythms[rhythms.folds != fold], beats[beats.folds != fold]
    judge, families = fit(rhythms, beats, effort.epochs), []
    for index, family in list(enumerate(FAMILIES))[fold::FOLDS]:
        without = fit_rhythms(rhythms[~rhythms.families[:, index]], effort.epochs)
        judges = {family: judge, family + scores.LEFT_OUT: Judge(without, judge.beats)}
        for row, own in judges.items():
            families += scores.on_family(known, fold, family, row, own, effort.trials)
    return scores.on_real_people(known, fold, judge), families


def main() -> None:
    parser = argparse.ArgumentParser("python -m training", description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="a folder that holds a folder for each set")
    parser.add_argument("--fetch", action="store_true", help="first download PhysioNet's sets")
    parser.add_argument("--seed", type=int, default=0, help="of the scenes")
    parser.add_argument(
        "--starts", type=int, nargs=2, default=SHIPPED, help="seeds of the networks that it writes"
    )
    parser.add_argument("--jobs", type=int, default=2, help="processes")
    parser.add_argument("--output", type=Path, help="by default, the header that the core compiles")
    parser.add_argument("--sliver", action="store_true", help="a quick trial; needs --output")
    arguments = parser.parse_args()
    if arguments.sliver and not arguments.output:
        parser.error("the weights of --sliver are useless, so it needs an --output")
    effort, start = SLIVER if arguments.sliver else FULL, time.monotonic()
    seed, jobs, output = arguments.seed, arguments.jobs, arguments.output or WEIGHTS

    for name in PHYSIONET if arguments.fetch else ():
        datasets.fetch(name, cache=arguments.data)
    known = people.load(arguments.data, effort.records)
    rhythms, beats = build_corpus(known, effort, seed, jobs)
    print(f"{len(rhythms.folds)} rhythms and {len(beats.folds)} beats")
    output.write_text(
        fit(rhythms, beats, effort.epochs, arguments.starts).in_cpp(KINDS), newline="\n"
    )
    print(f"Wrote {output}\n", flush=True)

    calls = ((known, rhythms, beats, fold, effort) for fold in range(FOLDS))
    real, families = zip(*each(score_fold, calls, jobs), strict=True)
    print(scores.people_tables([trial for fold in real for trial in fold]))
    print(scores.family_table([trial for fold in families for trial in fold]))
    print(f"It took {(time.monotonic() - start) / 60:.0f} minutes.")


if __name__ == "__main__":
    main()
