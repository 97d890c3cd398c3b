"""Random recordings whose truth is known.

Fetuses are planted in adults, and impostors in pregnancies, so that the judge cannot tell a fetus
by its recorder. All the people in one scene belong to one fold.
"""

from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from scipy import signal

import fecg
from fecg.simulation import Heart
from fecg.simulation._artefacts import Planted
from fecg.simulation._waves import Draws, Floats, between, high_passed
from training import hearts
from training.artefacts import FAMILIES, recorded_noise
from training.hearts import Stage
from training.people import FOLDS, MIXTURE_RATE, People, Record, without_fetus
from training.truth import Source, Truth

# What a real recording may hold besides the beats that are known.
IN_ADULTS = frozenset({"ectopic", "atria", "muscle", "device", "movement", "spikes"})
IN_PREGNANCIES = frozenset({"ectopic", "muscle", "movement", "spikes"})
IN_NOISE = frozenset({"heart", "muscle", "movement", "spikes"})
MOST_PACE = 1.35  # times its own speed at which an adult's record is played
LONGEST_UNMARKED = 1.5  # s; where marks are missing, a fetus would be taught as noise
TALL = {"jolts": 1, "gait": 0.3, "steps": 0.15, "machine": 0.15}  # share that can dwarf the mother


@dataclass
class Scene:
    signals: Floats
    fs: float
    sources: list[Source]
    unmarked: frozenset[str] = frozenset()
    families: list[str] = field(default_factory=list)  # of the artefacts in it
    chest: Floats | None = None

    @property
    def truth(self) -> Truth:
        return Truth(tuple(self.sources), self.unmarked)

    @property
    def fetuses(self) -> int:
        return sum(source.kind == "fetus" for source in self.sources)

    @property
    def channels(self) -> tuple[Floats, list[Any]]:
        """The signals with any chest lead, and their roles."""
        roles = ["abdominal"] * len(self.signals)
        if self.chest is None:
            return self.signals, roles
        return np.vstack([self.signals, self.chest]), [*roles, "chest"]

    def add(self, planted: Planted, size: float) -> None:
        self.signals = self.signals + size * planted.signals
        self.sources += planted.sources


class Studio:
    """Makes the scenes of one fold."""

    def __init__(self, people: People, fold: int, draws: Draws) -> None:
        self.adults, self.pregnancies = people.adults(fold), people.pregnancies(fold)
        self.noises, self.mixtures, self.draws = people.noises, people.mixtures[fold::FOLDS], draws

    def scene(self, seconds: float) -> Scene:
        """Anything at all. Adults as they are count most: few of their rhythms look fetal."""
        draws = self.draws
        if draws.random() < 0.16:
            return through_recorder(self.adult(seconds), draws)
        backdrops = {
            self.adult: 0.18,
            self.pregnancy: 0.22,
            self.faint: 0.11,
            self.emptied: 0.16,
            self.made_up: 0.09,
            self.active: 0.04,
            self.simulated: 0.185,
            self.fecgsyn: 0.015,
        }
        scene = list(backdrops)[draws.choice(len(backdrops), p=list(backdrops.values()))](seconds)
        holds = {source.kind for source in scene.sources}
        if "mother" in holds and draws.random() < (0.12 if "fetus" in holds else 0.5):
            self.plant_fetus(scene)
            if "fetus" not in holds and draws.random() < 0.18:
                self.plant_fetus(scene)
        weights = np.array([weight for _, weight in FAMILIES.values()])
        for _ in range(draws.choice(3, p=[0.46, 0.48, 0.06])):
            self.plant(scene, str(draws.choice(list(FAMILIES), p=weights / weights.sum())))
        # In a looped clip noise vouches for itself, so those without a fetus count most.
        if draws.random() < (0.04 if scene.fetuses else 0.16):
            scene = looped(scene, draws)
        return through_recorder(scene, draws)

    def stage(self, shape: tuple[int, ...], fs: float) -> Stage:
        return Stage(shape[0], shape[1], fs, self.draws, self.adults, self.pregnancies, self.noises)

    def plant_fetus(self, scene: Scene) -> None:
        """Faint ones are many, since they are the hard ones to tell from noise."""
        quiet, tall = levels(scene)
        size = min(quiet * between(self.draws, 1.5, self.draws.choice([4, 30, 30, 30])), tall)
        if self.draws.random() < 0.12:
            size = tall * between(self.draws, 0.3, 3 if self.draws.random() < 0.7 else 20)
        scene.add(hearts.fetus(self.stage(scene.signals.shape, scene.fs), scene.fetuses > 0), size)

    def plant(self, scene: Scene, family: str, size: float | None = None) -> None:
        size = size or self._size_for(family, *levels(scene))
        scene.add(FAMILIES[family][0](self.stage(scene.signals.shape, scene.fs)), size)
        scene.families.append(family)
        scene.unmarked |= {"second adult": IN_ADULTS, "recorded noise": IN_NOISE}.get(family, set())

    def _size_for(self, family: str, quiet: float, tall: float) -> float:
        size = min(quiet * between(self.draws, 4.5, 80), tall * between(self.draws, 0.5, 1.5))
        if family == "atria":
            size = min(size, tall * between(self.draws, 0.1, 0.5))
        if family in ("second adult", "partner"):
            size = tall * between(self.draws, 0.08, 0.8)
        if self.draws.random() < TALL.get(family, 0):
            size = tall * between(self.draws, 0.3, 8)
        return size

    def _cut(self, records: list[Record], seconds: float) -> tuple[Record, int, int]:
        lengths = np.sqrt([record.duration for record in records])
        record = records[self.draws.choice(len(records), p=lengths / lengths.sum())]
        samples = min(round(seconds * record.fs), record.signals.shape[1])
        start = int(self.draws.integers(record.signals.shape[1] - samples + 1))
        return record, start, start + samples

    def _some_leads(self, signals: Floats) -> Floats:
        count = self.draws.choice([1, 2, 3, len(signals)], p=[0.35, 0.2, 0.08, 0.37])
        return self.draws.permutation(signals)[:count]

    def _mixed(self, scene: Scene, leads: int) -> Scene:
        """As other leads would see it. Those that are more than it has add noise of their own."""
        draws, own = self.draws, len(scene.signals)
        scene.signals = draws.standard_normal((leads, own)) @ scene.signals
        if leads > own:
            hiss = draws.standard_normal(scene.signals.shape) / np.sqrt(leads)
            scene.add(Planted(hiss), levels(scene)[0] * between(draws, 0.2, 1.5))
        return scene

    def adult(self, seconds: float) -> Scene:
        """Played faster or slower, and at times seen by more leads than it has."""
        draws = self.draws
        record, start, stop = self._cut(self.adults, seconds * MOST_PACE)
        pace = max(draws.choice([1, between(draws, 0.8, MOST_PACE)]), 125 / record.fs)
        stop = min(stop, start + round(seconds * pace * record.fs))
        signals, sort = record.signals[:, start:stop].astype(float), draws.random()
        if sort < 0.4:
            signals = signals[draws.integers(2), None]
        hers = _within(record.maternal_times, start, stop, record.fs) / pace
        scene = Scene(signals, record.fs * pace, [Source("mother", hers)], IN_ADULTS)
        return self._mixed(scene, int(draws.integers(1, 6))) if sort > 0.75 else scene

    def pregnancy(self, seconds: float, height: float = 1, is_as_recorded: bool = False) -> Scene:
        """With the fetus at some share of its height. Some women's beats are as narrow and as fast
        as a fetus's, and a record that is played faster gives more such."""
        draws = self.draws
        pace = 1 if is_as_recorded else draws.choice([1, between(draws, 0.85, 1.25)])
        record, start, stop = self._cut(self.pregnancies, seconds * pace)
        hers, fetal = (
            _within(np.asarray(times), start, stop, record.fs) / pace
            for times in (record.maternal_times, record.fetal_times)
        )
        fs = record.fs * pace
        if np.diff(np.r_[0, fetal, (stop - start) / fs]).max() > LONGEST_UNMARKED:
            return self.pregnancy(seconds, height, is_as_recorded)
        signals = record.signals[:, start:stop]
        if height < 1:
            signals = height * signals + (1 - height) * without_fetus(record, start, stop)
        sources = [Source("mother", hers), Source("fetus" if height else "trace", fetal)]
        scene = Scene(signals.astype(float), fs, sources, IN_PREGNANCIES)
        if is_as_recorded:
            return scene
        if draws.random() < 0.05:
            return self._mixed(scene, int(draws.integers(5, 9)))
        return replace(scene, signals=self._some_leads(scene.signals))

    def emptied(self, seconds: float) -> Scene:
        return self.pregnancy(seconds, height=0)

    def faint(self, seconds: float) -> Scene:
        return self.pregnancy(seconds, height=between(self.draws, 0.2, 0.6))

    def made_up(self, seconds: float, is_active: bool = False) -> Scene:
        """Noise of many sorts, mostly with a mother."""
        draws, fs = self.draws, float(self.draws.choice([250, 360, 500]))
        leads = draws.choice([1, 2, 3, 4, 6, 8, 12], p=[0.27, 0.2, 0.07, 0.34, 0.04, 0.04, 0.04])
        stage = self.stage((leads, round(seconds * fs)), fs)
        noise = draws.standard_normal((leads, stage.samples))
        if (sort := draws.random()) < 0.2:
            noise = [noise**3, np.exp(noise), noise / draws.standard_normal(noise.shape)][
                draws.integers(3)
            ]
        noise = signal.lfilter([1], [1, -draws.choice([0, draws.uniform(0.3, 0.99)])], noise)
        scene = Scene(noise, fs, [])
        if sort > 0.7:
            scene.add(recorded_noise(stage), levels(scene)[0] * between(draws, 3, 30))
            scene.unmarked = IN_PREGNANCIES | IN_NOISE
        if is_active or draws.random() < 0.85:
            quiet = levels(scene)[0]
            scene.add(mother := hearts.mother(stage, is_active), quiet * between(draws, 10, 250))
            if draws.random() < 0.15:
                scene.chest = mother.signals[:1] + 0.005 * draws.standard_normal(stage.samples)
        return scene

    def active(self, seconds: float) -> Scene:
        """Someone who walks or runs, and whose heart may be as fast as a fetus's."""
        scene = self.made_up(seconds, True) if self.draws.random() < 0.6 else self.adult(seconds)
        self.plant(scene, "gait")
        return scene

    def fecgsyn(self, seconds: float) -> Scene:
        """The field's usual simulator, whose fetus has wide beats and a restless rate."""
        if not self.mixtures:
            return self.simulated(seconds)
        draws, parts = self.draws, self.mixtures[self.draws.integers(len(self.mixtures))]
        fs, size = MIXTURE_RATE * between(draws, 0.8, 1.2), between(draws, 0.05, 1.2)
        noise = parts["noise"] + between(draws, 0.02, 1) * draws.normal(size=parts["noise"].shape)
        signals = parts["maternal"] + size * (parts["fetal"] + between(draws, 0.05, 1) * noise)
        sources = [
            Source("mother", parts["maternal_beats"] / fs),
            Source("fetus", parts["fetal_beats"] / fs),
        ]
        return Scene(self._some_leads(signals), fs, sources, IN_NOISE)

    def simulated(self, seconds: float) -> Scene:
        """The library's own simulator, which users try first."""
        draws, duration = self.draws, round(seconds)
        stage = self.stage((1, duration), 1)
        leads = int(draws.choice([1, 2, 4, 8, 12], p=[0.3, 0.12, 0.42, 0.1, 0.06]))

        def fetus() -> Heart:
            low, high = (110, 170) if draws.random() < 0.6 else (45, 310)
            interval = 60 / between(draws, low, high)
            if draws.random() < (0.35 if leads == 1 else 0.2):
                intervals = hearts.restless(stage.count(interval), interval, draws)
                return Heart(times=stage.times(np.maximum(intervals, 0.19)))
            if leads == 1:  # in which a fixed rate cannot be told from a machine
                return Heart(rate=60 / interval, variability=between(draws, 0.006, 0.05))
            if draws.random() < 0.55:
                swing = draws.choice([0, 0.02, between(draws, 0.003, 0.05)], p=[0.4, 0.35, 0.25])
                return Heart(rate=60 / interval, variability=swing)
            intervals = np.full(stage.count(interval), interval)
            if draws.random() < 0.6:
                jitter = draws.choice([0, between(draws, 5e-4, 0.015)])
                intervals *= 1 + jitter * draws.standard_normal(len(intervals))
                intervals = hearts.arrhythmia(intervals, draws)[0]
            times = stage.times(np.maximum(intervals, 0.19))
            return Heart(times=times[times < duration * draws.choice([2, draws.uniform(0.3, 1)])])

        snr = draws.uniform(-10, 8) if draws.random() < 0.7 else draws.uniform(8, 40)
        made = fecg.simulate(
            duration,
            float(draws.choice([125, 250, 250, 500])),
            leads=leads,
            chest_leads=int(draws.random() < 0.15),
            mother=Heart(
                rate=draws.choice([80, between(draws, 45, 155)]),
                ectopics=draws.choice([0, 0, draws.uniform(0, 0.45)]),
            ),
            fetus=[fetus() for _ in range(draws.choice(3, p=[0.27, 0.65, 0.08]))] or None,
            sir=draws.uniform(-28, -5) if draws.random() < 0.7 else draws.uniform(-5, 12),
            snr=snr,
            white_snr=snr + draws.uniform(-5, 15),
            seed=int(draws.integers(1 << 20, 1 << 30)),
        )
        signals = np.asarray(made.recording.signals, float)
        sources = [
            Source("mother", made.maternal_times),
            *(Source("fetus", f.times) for f in made.fetuses),
        ]
        chest = signals[leads:] if len(signals) > leads else None
        return Scene(signals[:leads], made.recording.fs, sources, chest=chest)


def _within(times: Floats, start: int, stop: int, fs: float) -> Floats:
    return times[(times > start / fs - 2) & (times < stop / fs + 2)] - start / fs


def levels(scene: Scene) -> tuple[float, float]:
    """The size of the noise in the fetal band, and the height of the tallest beats."""
    part = np.sort(abs(high_passed(scene.signals[:, : round(12 * scene.fs)], scene.fs, 12)))
    quiet, tall = np.linalg.norm(part[:, [part.shape[1] // 2, -part.shape[1] // 250]], axis=0)
    return quiet + 1e-9, 2 * tall + 1e-9


def looped(scene: Scene, draws: Draws) -> Scene:
    """A short clip, played again and again."""
    samples = scene.signals.shape[1]
    clip = min(round(between(draws, 3, 35) * scene.fs), samples)
    if draws.random() < 0.5:
        clip = min(round(round(clip / scene.fs) * scene.fs), samples)
    again, starts = np.arange(samples) % clip, np.arange(0, samples, clip) / scene.fs
    sources = [
        Source(
            s.kind,
            np.add.outer(starts, s.times[(s.times >= 0) & (s.times < clip / scene.fs)]).ravel(),
        )
        for s in scene.sources
    ]
    chest = None if scene.chest is None else scene.chest[:, again]
    return replace(scene, signals=scene.signals[:, again], sources=sources, chest=chest)


def through_recorder(scene: Scene, draws: Draws) -> Scene:
    """Filters, a lower rate, saturation, lost packets, and leads that come loose."""
    signals, fs = scene.signals - scene.signals[:, :1], scene.fs
    if draws.random() < 0.2:
        top = min(between(draws, 15 if draws.random() < 0.3 else 30, 100), 0.45 * fs)
        signals = signal.sosfiltfilt(
            signal.butter(int(draws.integers(1, 5)), top, fs=fs, output="sos"), signals
        )
    if draws.random() < 0.12:
        signals = signal.lfilter(
            *signal.iirnotch(draws.choice([50, 60]), between(draws, 3, 30), fs), signals
        )
    if draws.random() < 0.1 and fs >= 250 and scene.chest is None:
        signals, fs = signal.resample_poly(signals, 1, 2, axis=1, padtype="line"), fs / 2
    if draws.random() < 0.04:
        signals = signal.lfilter(*signal.butter(2, between(draws, 1, 12), "high", fs=fs), signals)
    if draws.random() < 0.03:
        signals = np.clip(signals, *np.quantile(signals, [0.004, 0.996], axis=1)[..., None])
    samples = signals.shape[1]
    if draws.random() < 0.04:
        size = round(between(draws, 0.01, 0.06) * fs)
        lost = draws.random(samples // size + 1) < between(draws, 0.005, 0.05)
        signals[:, np.repeat(lost, size)[:samples]] = np.nan
    level = np.nanstd(signals)
    for _ in range(draws.choice(6, p=[0.86, 0.04, 0.02, 0.02, 0.03, 0.03])):
        lead, start = draws.integers(len(signals)), draws.integers(samples)
        loose = signals[lead, start : start + round(between(draws, 2, 20) * fs)]
        loose[:] = (
            level
            * between(draws, 1, 20)
            * (draws.standard_normal(len(loose)) if draws.random() < 0.5 else 1)
        )
    return replace(scene, signals=signals, fs=fs)
