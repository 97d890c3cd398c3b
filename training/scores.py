"""What a judge does with people and artefacts that it was not fitted on."""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain, pairwise

import numpy as np

from fecg.simulation._waves import Floats
from training.artefacts import FAMILIES
from training.networks import Judge
from training.people import People
from training.scenes import Studio
from training.truth import offsets
from training.tutor import TOLERANCE, Fitted, detect, tutored

MONITORED = 600  # s of each adult
SETTLING = 10  # s that a monitor gets before it is scored against a fetus
TRIAL_SEEDS = 1 << 40  # past those of the corpus
LEFT_OUT = ", left out"  # ends the row of a family that its judge never saw
NONE = np.zeros(0)


@dataclass(frozen=True)
class Trial:
    """One recording. Of each beat that was found: its confidence, and whether it is right."""

    row: str
    seconds: float
    true_beats: int
    confidence: Floats
    is_right: Floats


def _trial(
    row: str, signals: Floats, fs: float, truth: Floats, live: bool = False, trace: Floats = NONE
) -> Trial:
    """Beats on the `trace` of a fetus that was subtracted are neither right nor wrong."""
    times, confidence = detect(signals, fs, live=live, min_confidence=0)
    start, seconds = SETTLING * (live and len(truth) > 0), signals.shape[1] / fs
    is_right = abs(offsets(times, truth)) <= TOLERANCE
    scored = (times >= start) & (abs(offsets(times, trace)) > TOLERANCE)
    count = int(np.sum((truth >= start) & (truth < seconds)))
    return Trial(row, seconds, count, confidence[scored], is_right[scored] * 1.0)


def on_real_people(people: People, fold: int, judge: Judge) -> list[Trial]:
    def trials() -> Iterator[Trial]:
        for adult in people.adults(fold):
            signals, fs = adult.signals, adult.fs
            yield _trial("Adults, two leads", signals, fs, NONE)
            yield _trial("Adults, one lead", signals[:1], fs, NONE)
            yield _trial("Adults, monitor", signals[:, : round(MONITORED * fs)], fs, NONE, True)
        for record in people.pregnancies(fold):
            if not record.is_marked:
                continue
            signals, fs, truth = record.signals, record.fs, np.asarray(record.fetal_times)
            yield _trial("Pregnancies, four leads", signals, fs, truth)
            yield _trial("Pregnancies, two leads", signals[:2], fs, truth)
            yield from (_trial("Pregnancies, one lead", lead[None], fs, truth) for lead in signals)
            yield _trial("Pregnancies, monitor", signals, fs, truth, True)

    with tutored(Fitted(judge)):
        return list(trials())


def on_family(
    people: People, fold: int, family: str, row: str, judge: Judge, count: int
) -> list[Trial]:
    """The family in minutes of real pregnancies, with their fetus and without it."""

    def trials() -> Iterator[Trial]:
        for seed in range(count):
            studio = Studio(people, fold, np.random.default_rng(TRIAL_SEEDS + seed))
            scene = studio.pregnancy(60, height=1 - seed % 2, is_as_recorded=True)
            studio.plant(scene, family)
            truth = scene.truth
            yield _trial(
                row, scene.signals, scene.fs, truth.times("fetus"), trace=truth.times("trace")
            )

    with tutored(Fitted(judge)):
        return list(trials())


def _by_row(trials: Iterable[Trial]) -> dict[str, list[Trial]]:
    rows = defaultdict(list)
    for trial in trials:
        rows[trial.row].append(trial)
    return rows


def _counts(trials: list[Trial]) -> tuple[float, float]:
    """The beats that are reported by default, and the right ones among them."""
    kept = np.concatenate([NONE, *(trial.is_right[trial.confidence >= 0.5] for trial in trials)])
    return len(kept), kept.sum()


def _false_an_hour(trials: list[Trial]) -> float:
    empty = [trial for trial in trials if not trial.true_beats]
    return _counts(empty)[0] / max(sum(trial.seconds for trial in empty), 1) * 3600


def _f1_and_precision(trials: list[Trial]) -> tuple[str, str]:
    found, right = _counts([trial for trial in trials if trial.true_beats])
    true = sum(trial.true_beats for trial in trials)
    return f"{2 * right / max(found + true, 1):.3f}", f"{right / max(found, 1):.3f}"


def _table(header: str, rows: Iterable[str]) -> str:
    rule = " | ".join(["---", *["---:"] * header.count("|")])
    return "".join(f"| {line} |\n" for line in (header, rule, *rows))


def people_tables(trials: list[Trial]) -> str:
    rows = _by_row(trials)
    adults = (
        f"{row} | {sum(t.seconds for t in own) / 3600:.0f} | {_false_an_hour(own):.1f} | "
        f"{sum(_counts([t])[0] > 0 for t in own)} of {len(own)}"
        for row, own in rows.items()
        if not own[0].true_beats
    )
    fetuses = (
        " | ".join([row, str(len(own)), *_f1_and_precision(own)])
        for row, own in rows.items()
        if own[0].true_beats
    )
    stated = np.concatenate([trial.confidence for trial in trials])
    is_right = np.concatenate([trial.is_right for trial in trials])
    bands = []
    for low, high in pairwise((0.2, 0.5, 0.7, 0.9, 0.99, 1)):
        if (inside := (stated > low) & (stated <= high)).any():
            shares = f"{stated[inside].mean():.3f} | {is_right[inside].mean():.3f}"
            bands.append(f"{low} to {high} | {inside.sum()} | {shares}")
    return "\n".join(
        (
            _table("No fetus | Hours | False beats an hour | Records with any", adults),
            _table("A fetus | Cases | F1 | Precision", fetuses),
            _table("Confidence | Beats | Mean stated | Share right", bands),
        )
    )


def family_table(trials: list[Trial]) -> str:
    """Each score twice: by the fold's judge, and by one that never saw the family."""
    rows = _by_row(trials)

    def row(family: str) -> str:
        seen, unseen = (
            (f"{_false_an_hour(own) / 60:.1f}", *_f1_and_precision(own))
            for own in (rows[family], rows[family + LEFT_OUT])
        )
        return " | ".join([family, *chain(*zip(seen, unseen, strict=True))])

    scores = "Alone: false beats a minute", "Beside a fetus: F1", "Precision"
    header = " | ".join(["Artefact", *(f"{score} | left out" for score in scores)])
    return _table(header, map(row, sorted(FAMILIES)))
