"""The real recordings that the corpus is made of, in folds that share no person."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import signal
from scipy.sparse.csgraph import connected_components

import fecg
from fecg.simulation._waves import (
    LAGS,
    Floats,
    high_passed,
    low_passed,
    median_wave,
    plateau,
    train,
)
from training.tutor import Deaf, tutored

FOLDS = 4
ADULTS = ("mitdb", "qtdb", "vfdb", "aftdb")
MARKED = {"cinc2013": ".fqrs", "adfecgdb": ".edf.qrs", "matonia-b2": ".fqrs"}
UNMARKED = ("cinc2013b", "nifecgdb", "nifeadb")
WRONG_MARKS = ("a33", "a38", "a47", "a52", "a54", "a71", "a74")
PREGNANCY_RATE = 500  # Hz; the detector uses nothing above 100 Hz
NOISE_RATE, MIXTURE_RATE = 360, 1000  # Hz
SAME_PERSON = 0.95  # correlation of the adult's mean beat in two records
NONE = np.zeros(0)


@dataclass(frozen=True, eq=False)
class Record:
    name: str
    signals: Floats
    fs: float
    maternal_times: Floats  # of the adult, as the detector finds them in all leads
    maternal_wave: Floats
    is_pregnant: bool = False
    is_marked: bool = False  # whether the set's authors gave the fetal beats
    fetal_times: Floats | None = None
    fetal_wave: Floats | None = None
    fold: int = 0

    @property
    def duration(self) -> float:
        return float(self.signals.shape[1] / self.fs)


@dataclass(frozen=True)
class People:
    records: list[Record]
    noises: list[Floats]  # at NOISE_RATE, between electrodes that hardly see a heart
    mixtures: list[dict[str, Floats]]  # the parts and the beats of fecgsyn's, at MIXTURE_RATE

    def adults(self, fold: int) -> list[Record]:
        return [r for r in self.records if r.fold == fold and not r.is_pregnant]

    def pregnancies(self, fold: int) -> list[Record]:
        """Those whose fetal beats are known."""
        return [r for r in self.records if r.fold == fold and r.fetal_times is not None]


def load(data: Path, most: int | None = None) -> People:
    """Reads the sets that `data` holds, and at `most` so many records of each."""
    adults = [_adult(path) for name in ADULTS for path in _paths(data / name)[:most]]
    pregnancies = [
        _pregnancy(path, MARKED.get(name))
        for name in (*MARKED, *UNMARKED)
        for path in _paths(data / name)[:most]
    ]
    noises = [_filled(fecg.read(path).signals) for path in _paths(data / "nstdb")]
    marked = [record for record in pregnancies if record.is_marked]
    if min(len(adults), len(marked)) < FOLDS or not noises:
        raise FileNotFoundError(f"{data} lacks adults, pregnancies or noise; see docs/judge.md")
    # The first half stays unseen, for the tests.
    mixtures = [dict(np.load(path)) for path in sorted(data.glob("mixtures/*.npz"))]
    records = [*_in_folds(adults), *_in_folds(pregnancies)]
    return People(records, noises, mixtures[len(mixtures) // 2 :])


def with_model_labels(people: People) -> People:
    """Gives the beats of the judge in use to each unmarked pregnancy that it follows throughout."""

    def labelled(record: Record) -> Record:
        if not record.is_pregnant or record.is_marked:
            return record
        result = fecg.analyze(record.signals, record.fs, min_confidence=0.8, threads=1)
        rate = result.heart_rate()
        is_followed = np.mean((rate > 100) & (rate < 200)) > 0.85
        return _with_fetus(record, result.fetal_times) if is_followed else record

    return replace(people, records=[labelled(record) for record in people.records])


def without_fetus(record: Record, start: int, stop: int) -> Floats:
    """Some samples, less the median fetal beat. A trace of the fetus stays."""
    assert record.fetal_times is not None
    assert record.fetal_wave is not None
    times = record.fetal_times - start / record.fs
    times = times[(times > -1) & (times < (stop - start) / record.fs + 1)]
    fetus = train(record.fetal_wave, times, np.ones(len(times)), stop - start, record.fs)
    return record.signals[:, start:stop] - fetus


def _paths(folder: Path) -> list[Path]:
    paths = sorted([*folder.glob("*.hea"), *folder.glob("*.edf")])
    # The Noise Stress Test Database also mixes its noise into adults, under names such as 118e06.
    is_mixed = folder.name == "nstdb"
    return [p for p in paths if p.stem not in WRONG_MARKS and not (is_mixed and len(p.stem) > 2)]


def _filled(signals: Floats) -> Floats:
    steps = np.arange(signals.shape[1])
    rows = [(np.isfinite(row), row) for row in np.asarray(signals)]
    return np.array([np.interp(steps, steps[known], row[known]) for known, row in rows], np.float32)


def _record(path: Path, signals: Floats, fs: float) -> Record:
    with tutored(Deaf()):
        hers = fecg.analyze(signals, fs, threads=1).maternal_times
    wave = median_wave(high_passed(signals[:, : round(120 * fs)], fs, 1), fs, hers, 0.45)
    return Record(f"{path.parent.name}/{path.stem}", signals, fs, hers, wave)


def _adult(path: Path) -> Record:
    recording = fecg.read(path)
    return _record(path, _filled(recording.signals), recording.fs)


def _pregnancy(path: Path, marks: str | None) -> Record:
    recording = fecg.read(path)
    leads = _filled(recording.channels("abdominal"))
    leads = signal.resample_poly(leads, PREGNANCY_RATE, round(recording.fs), 1, padtype="line")
    record = replace(_record(path, leads, PREGNANCY_RATE), is_pregnant=True)
    if not marks:
        return record
    record = _with_fetus(record, fecg.read_beats(path.with_suffix(marks)))
    # She is found more surely once a tall fetus is out of the way.
    alone = _record(path, without_fetus(record, 0, leads.shape[1]), record.fs)
    return replace(record, is_marked=True, maternal_times=alone.maternal_times)


def _with_fetus(record: Record, times: Floats) -> Record:
    wave = median_wave(high_passed(record.signals, record.fs, 2), record.fs, times, 0.22)
    qrs = plateau(0.035, 0.025)  # beside it, all that is fast is noise
    wave = qrs * wave + (1 - qrs) * low_passed(wave, 25)
    return replace(record, fetal_times=times, fetal_wave=wave)


def _in_folds(records: list[Record]) -> Iterator[Record]:
    """Sets share people, and give one person several records. So records whose adult's beats are
    alike stay together; to join two people by mistake does no harm."""
    shapes = np.zeros((len(records), 4, int(np.sum(abs(LAGS) < 0.3))))
    for shape, record in zip(shapes, records, strict=True):
        leads = record.maternal_wave[:4, abs(LAGS) < 0.3]
        shape[: len(leads)] = leads / (np.linalg.norm(leads, axis=1, keepdims=True) + 1e-12)
    flat = shapes.reshape(len(records), -1)
    flat /= np.linalg.norm(flat, axis=1, keepdims=True) + 1e-12
    one_woman = np.array([record.name.startswith("nifecgdb") for record in records])
    _, people = connected_components((flat @ flat.T > SAME_PERSON) | np.outer(one_woman, one_woman))
    # Each person goes to the fold that has the least of that sort of record so far.
    seconds = np.zeros((2, FOLDS))
    for person in np.argsort(-np.bincount(people), kind="stable"):
        own = [record for record, who in zip(records, people, strict=True) if who == person]
        sort = int(any(record.is_marked for record in own))
        fold = int(seconds[sort].argmin())
        seconds[sort, fold] += sum(record.duration for record in own)
        yield from (replace(record, fold=fold) for record in own)
