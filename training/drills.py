"""Sorts of scene that the studio's own mix makes too seldom for the judge to learn them.

When the judge fails on some kind of case, add a drill that makes many more of that kind.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fecg.simulation._artefacts import Planted
from fecg.simulation._waves import Floats, between, stretched
from training import hearts
from training.hearts import Stage
from training.people import Record
from training.scenes import Scene, Studio, levels, looped, through_recorder
from training.truth import Source


@dataclass(frozen=True)
class Drill:
    scene: Callable[[Studio, float], Scene]  # of about so many seconds
    share: float  # how many it adds, for each scene of the mix
    live: float = 0.3  # share of its scenes that go through a monitor


def _without_fetus(studio: Studio, seconds: float) -> Scene:
    backdrops = studio.emptied, studio.made_up, studio.adult
    return backdrops[studio.draws.choice(3, p=[0.5, 0.3, 0.2])](seconds)


def _with_heart(
    studio: Studio,
    seconds: float,
    wave_of: Callable[[Stage], Floats],
    patterns: tuple[str, ...] = (),
) -> Scene:
    """A woman whose own fetus gives way to one at a normal sinus rate."""
    draws, scene = studio.draws, studio.pregnancy(seconds, 0, studio.draws.random() < 0.5)
    stage, interval = studio.stage(scene.signals.shape, scene.fs), between(draws, 0.37, 0.52)
    intervals = hearts.sinus(stage.count(interval), interval, draws, 0.005)
    wide = np.zeros(len(intervals), bool)
    if patterns:
        intervals, wide = hearts.arrhythmia(intervals, draws, patterns, 0.75)
    times, (quiet, tall) = stage.times(intervals), levels(scene)
    signals = hearts.beating(stage, wave_of(stage), times, wide, np.ones(len(times)))
    size = min(quiet * between(draws, 3, 30), 0.7 * tall)
    scene.add(Planted(signals, (Source("fetus", times),)), size)
    return through_recorder(scene, draws)


def broad_qrs(studio: Studio, seconds: float) -> Scene:
    """A large or sick fetus, which is easily taken for a second adult."""

    def wave_of(stage: Stage) -> Floats:
        return stretched(hearts.adult_wave(stage), stage.draws.uniform(0.5, 0.75))

    return _with_heart(studio, seconds, wave_of)


def grouped_beats(studio: Studio, seconds: float) -> Scene:
    """Each beat of a group has a slow, steady rhythm of its own, like another source."""
    patterns = "bigeminy", "regular ectopics", "regular ectopics", "Wenckebach"
    return _with_heart(studio, seconds, hearts.fetal_wave, patterns)


def blocks(studio: Studio, seconds: float) -> Scene:
    """Beats that never came, and not beats that the tracker missed."""
    patterns = "Wenckebach", "Wenckebach", "regular block", "irregular"
    return _with_heart(studio, seconds, hearts.fetal_wave, patterns)


def on_the_move(studio: Studio, seconds: float) -> Scene:
    """Steps come at a fetal rate, and most of all must not pass for a fetus."""
    draws = studio.draws
    scene = (
        studio.made_up(seconds, True) if draws.random() < 0.3 else _without_fetus(studio, seconds)
    )
    studio.plant(scene, str(draws.choice(["gait", "gait", "steps", "jolts", "rattles", "sway"])))
    return through_recorder(scene, draws)


def running(studio: Studio, seconds: float) -> Scene:
    """Steps so tall that they take her place, over a heart as fast as a fetus's."""
    draws, scene = studio.draws, studio.made_up(seconds, is_active=True)
    family = str(draws.choice(["gait", "gait", "steps", "sway"]))
    studio.plant(scene, family, levels(scene)[1] * between(draws, 1, 10))
    return through_recorder(scene, draws)


def touched(studio: Studio, seconds: float) -> Scene:
    """Real second adults, against whom broad fetal beats must be weighed."""
    scene = studio.emptied(seconds)
    studio.plant(scene, "second adult")
    return through_recorder(scene, studio.draws)


def first_seconds(studio: Studio, seconds: float) -> Scene:
    """A monitor that has only a few pulses of a machine to go on."""
    scene = _without_fetus(studio, min(seconds, 9))
    family = str(studio.draws.choice(["cycles", "machine"]))
    studio.plant(scene, family, levels(scene)[0] * between(studio.draws, 4.5, 25))
    return through_recorder(scene, studio.draws)


def pops(studio: Studio, seconds: float) -> Scene:
    """In a short record, some of many spikes fall into a rhythm by chance."""
    scene = _without_fetus(studio, min(seconds, between(studio.draws, 6, 20)))
    studio.plant(scene, "pops", levels(scene)[0] * between(studio.draws, 4.5, 40))
    return through_recorder(scene, studio.draws)


def loops(studio: Studio, seconds: float) -> Scene:
    """Noise that is played again vouches for itself."""
    return through_recorder(looped(_without_fetus(studio, seconds), studio.draws), studio.draws)


def sharp_adults(studio: Studio, seconds: float) -> Scene:
    """Second adults whose QRS is narrow, or has a pacemaker's spike, are like a slow fetus."""

    def sharpness(adult: Record) -> float:
        return float(np.diff(adult.maternal_wave).std() / (adult.maternal_wave.std() + 1e-12))

    studio.adults = sorted(studio.adults, key=sharpness)[3 * len(studio.adults) // 4 :]
    return touched(studio, seconds)


ANYTHING = Drill(Studio.scene, 1)
DRILLS = (
    Drill(broad_qrs, 0.015),
    Drill(grouped_beats, 0.03),
    Drill(blocks, 0.025),
    Drill(on_the_move, 0.03),
    Drill(running, 0.015),
    Drill(touched, 0.03),
    Drill(first_seconds, 0.045, live=1),
    Drill(pops, 0.04),
    Drill(loops, 0.03, live=0.7),
    Drill(sharp_adults, 0.015),
)
