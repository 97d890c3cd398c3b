"""A heart as a three-dimensional dipole: a Gaussian bump along one direction for each wave.

After Sameni, Clifford, Jutten and Shamsollahi (2007), "Multichannel ECG and Noise Modeling:
Application to Maternal and Fetal ECG Signals". The bumps are placed in time rather than in
cardiac phase, so that the QRS keeps its width at every rate.
"""

import numpy as np

from fecg._base.checks import sorted_times
from fecg._base.typing import Floats
from fecg.simulation._heart import BeatSchedule, Heart, follow
from fecg.simulation._pulses import Pulses

# Q, R and S: delay and standard deviation as shares of the QRS duration, and the dipole's vector.
QRS_WAVES = (
    (-0.26, 0.09, (-0.15, 0.22, 0.05)),
    (0.0, 0.11, (1.0, 0.0, 0.0)),
    (0.26, 0.10, (-0.30, -0.30, 0.22)),
)
P_VECTOR = (0.08, 0.03, -0.04)
ECTOPIC_P_VECTOR = (-0.05, 0.06, 0.05)  # a focus low in the atria turns it round
T_DIRECTION = (0.88, 0.28, -0.384)  # a unit vector, within the normal angle of the R wave
P_WIDTH, T_WIDTH = 0.12, 0.16  # standard deviations, as shares of each wave's delay
WAVE_REACH = 2.0  # standard deviations to the foot of P or T, where its steepest tangent ends
SHORTEST_ST = 0.04  # s from the end of the QRS to that of the T wave
VENTRICULAR_WIDENING = 1.7  # a mother's QRS of about 150 ms
VENTRICULAR_GAIN = 1.4
VENTRICULAR_T_QRS = -0.4  # repolarisation opposes the wide QRS
TURN_ANGLES = (np.pi / 3, 2 * np.pi / 3)  # rad
TURN_DURATION = 1.0  # s
MAX_TURNS = 1000
BREATHING_ANGLE = 0.06  # rad; how far each breath rocks a heart
BREATHING_GAIN = 0.04  # and how much it changes the amplitude
ANTI_ALIAS = 0.4  # samples; a recorder's low-pass filter, as a Gaussian

# First and second heart sound: standard deviation in s, pitch in Hz, and amplitude.
HEART_SOUNDS = ((0.014, 35.0, 1.0), (0.010, 50.0, 0.6))
FIRST_SOUND_DELAY = 0.040  # s after the R peak
SYSTOLE = 0.175  # s from the first sound to the second, at the usual rate


def dipole(
    beats: BeatSchedule,
    atria: BeatSchedule,
    heart: Heart,
    breathing: float,
    fs: float,
    rng: np.random.Generator,
) -> list[Pulses]:
    """The P waves of the `atria`, and the Q, R, S and T waves of the `beats`, in that order."""
    anatomy, times, ventricular = beats.anatomy, beats.times, beats.labels == "V"
    both = np.union1d(times, atria.times)
    postures = _posture(both, heart, breathing, rng)
    axes, atrial_axes = postures[both.searchsorted(times)], postures[both.searchsorted(atria.times)]
    other_axis = _rotations(np.array([0.0, 0.0, 1.0]), rng.uniform(*TURN_ANGLES, 1))
    axes[ventricular] = VENTRICULAR_GAIN * axes[ventricular] @ other_axis

    def wave(centres: Floats, width: Floats, vector: Floats) -> Pulses:
        recorded = np.hypot(width, ANTI_ALIAS / fs)
        return Pulses(centres, recorded, vector * (width / recorded)[:, None])

    p_delay, p_width, _, _ = _timing(atria, heart)
    focal = (atria.labels == "S")[:, None]
    p_vector = np.where(focal, atrial_axes @ ECTOPIC_P_VECTOR, atrial_axes @ P_VECTOR)
    _, _, narrow, t_delay = _timing(beats, heart)
    qrs = narrow * np.where(ventricular, VENTRICULAR_WIDENING, 1.0)
    t_delay = t_delay + (qrs - narrow)
    course = anatomy.t_qrs if heart.t_qrs is None else heart.t_qrs
    t_qrs = np.where(ventricular, VENTRICULAR_T_QRS, follow("t_qrs", course, times, -2, 2))
    return [
        wave(atria.times + p_delay, p_width, p_vector * (atria.labels != "V")[:, None]),
        *(wave(times + delay * qrs, width * qrs, axes @ way) for delay, width, way in QRS_WAVES),
        wave(times + t_delay, T_WIDTH * t_delay, axes @ T_DIRECTION * t_qrs[:, None]),
    ]


def _timing(beats: BeatSchedule, heart: Heart) -> tuple[Floats, Floats, Floats, Floats]:
    """The delay and width of the P wave, the duration of the QRS and the delay of the T wave."""

    def seconds(name: str, low: float, high: float) -> Floats:
        return follow(name, getattr(heart, name), beats.times, low, high) / 1000

    anatomy = beats.anatomy
    p_delay, t_delay = anatomy.p_delay * beats.stretch, anatomy.t_delay * beats.stretch
    p_width = -P_WIDTH * p_delay  # a block delays the QRS, and leaves the P wave as it is
    usual = np.full(len(beats.times), anatomy.qrs)
    qrs = usual if heart.qrs_ms is None else seconds("qrs_ms", 20, 200)
    p_delay, t_delay = p_delay - (qrs - usual) / 2, t_delay + (qrs - usual) / 2
    if heart.pr_ms is not None:
        p_delay = WAVE_REACH * p_width - seconds("pr_ms", 50, 500) - qrs / 2
    if heart.qt_ms is not None:
        qt = seconds("qt_ms", 100, 700)
        if len(short := np.flatnonzero(qt < qrs + SHORTEST_ST - 1e-9)):
            raise ValueError(
                f"qt_ms is {1000 * qt[short[0]]:g} with a QRS of {1000 * qrs[short[0]]:g} ms; it "
                f"must be at least {1000 * SHORTEST_ST:g} ms longer"
            )
        t_delay = (qt - qrs / 2) / (1 + WAVE_REACH * T_WIDTH)
    return p_delay, p_width, qrs, t_delay


def heart_sounds(beats: BeatSchedule) -> list[Pulses]:
    """The first and second sound of every beat."""
    first = beats.times + FIRST_SOUND_DELAY
    centres = (first, first + SYSTOLE * beats.stretch)
    return [
        Pulses(centre, np.full(len(first), width), np.full((len(first), 1), amplitude), pitch)
        for centre, (width, pitch, amplitude) in zip(centres, HEART_SOUNDS, strict=True)
    ]


def lead_field(leads: int, rng: np.random.Generator) -> Floats:
    """(leads, 3): each lead looks at the dipole from its own direction and distance."""
    return _directions(leads, rng) * rng.uniform(0.6, 1.0, (leads, 1))


def _posture(times: Floats, heart: Heart, breathing: float, rng: np.random.Generator) -> Floats:
    """(beats, 3, 3): the heart's axes at each beat, as breathing and turns leave them."""
    breath = np.sin(2 * np.pi * (breathing * times + rng.random())) * (breathing > 0)
    rocking = _rotations(_directions(1, rng)[0], BREATHING_ANGLE * breath)
    axes: Floats = rocking * (1 + BREATHING_GAIN * breath)[:, None, None]
    turns = sorted_times("turns", heart.turns)
    if len(turns) > MAX_TURNS:
        raise ValueError(f"turns has {len(turns)} entries; the limit is {MAX_TURNS}")
    for turn in turns:
        # A turn about the R wave's own direction would hardly show, so the pivot lies across it.
        bearing, angle = rng.uniform(0, 2 * np.pi), rng.uniform(*TURN_ANGLES)
        pivot = np.array([0.0, np.cos(bearing), np.sin(bearing)])
        first, last = np.searchsorted(times, [turn, turn + TURN_DURATION])
        progress = (times[first:last] - turn) / TURN_DURATION
        axes[first:last] = axes[first:last] @ _rotations(pivot, angle * progress)
        done = axes[last:].reshape(-1, 3)
        done[:] = done @ _rotations(pivot, np.array([angle]))[0]
    return axes


def _directions(count: int, rng: np.random.Generator) -> Floats:
    vectors = rng.standard_normal((count, 3))
    return np.asarray(vectors / np.linalg.norm(vectors, axis=1, keepdims=True))


def _rotations(pivot: Floats, angles: Floats) -> Floats:
    """(angles, 3, 3), by Rodrigues' formula."""
    cross = np.cross(np.eye(3), pivot)
    sine, cosine = np.sin(angles)[:, None, None], np.cos(angles)[:, None, None]
    return np.asarray(np.eye(3) + sine * cross + (1 - cosine) * (cross @ cross))
