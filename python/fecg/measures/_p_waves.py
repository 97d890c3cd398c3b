"""Follows a regular train of small, broad waves through noise, without knowing their shape."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from fecg import _core
from fecg._base.typing import Floats, Indices
from fecg.measures._series import median, running_mean

ATRIA_FS = 250.0  # Hz
P_WIDTH, QRS_WIDTH = 0.011, 0.004  # s; standard deviations of each wave as a Gaussian
HALF = 10  # samples to each side, which hold a filtered P wave and its side lobes
PERIODS = np.geomspace(0.3, 0.6, 18)  # s; 100 to 200 a minute, 4% apart
DRIFT = 1.6  # s by which the waves may run ahead of a period, or behind it
JITTER = 0.008  # s; how far an interval usually lies from the period
ROUNDS = 3  # of learning the wave from the last track
LARGEST = 4.0  # standard deviations; no one artefact outweighs several waves
CHANCE = 0.55  # standard deviations a wave, which a track gathers from noise alone
TINY = 1e-12


def follow(leads: Floats, free: NDArray[np.bool_]) -> tuple[Indices, Floats]:
    """The likeliest marks, and how far each wave stands over the noise; NaN if it is hidden.

    Only the `free` samples count, which lie in no QRS.
    """
    white = whitened(leads, free) * free
    evidence = np.linalg.norm(white, axis=0)
    starts = [_standard(evidence, free), *white, *-white]
    _, marks = max((_track(start, PERIODS) for start in starts), key=lambda track: track[0])
    for _ in range(ROUNDS):
        wave, _ = mean_wave(white, marks, np.arange(-HALF, HALF + 1))
        output = sum(np.correlate(lead, own, "same") for lead, own in zip(white, wave, strict=True))
        evidence = _standard(np.asarray(output), free)
        period = float(np.diff(marks).mean()) / ATRIA_FS
        _, marks = _track(evidence, period * np.array([0.98, 1, 1.02]))
    return marks, np.where(free[marks], evidence[marks], np.nan)


def height(leads: Floats, marks: Indices, width: float) -> float:
    """Of the mean wave at the marks, through a filter for bumps of that `width`."""
    wave, _ = mean_wave(leads, marks, np.arange(-3 * HALF, 3 * HALF + 1))
    return float(np.linalg.norm(_bumps(wave, width)[:, 2 * HALF : -2 * HALF], axis=0).max())


def whitened(leads: Floats, free: NDArray[np.bool_]) -> Floats:
    """The leads through a filter for P waves, as directions of unit noise."""
    bumps, calm = _bumps(leads, P_WIDTH), np.ones(leads.shape[1])
    for _ in range(2):  # the second time, noisy moments count for less
        noise = (bumps * calm)[:, free]
        powers, axes = np.linalg.eigh(noise @ noise.T / max(noise.shape[1], 1))
        kept = np.flatnonzero(powers > 1e-6 * powers[-1])
        white = (axes[:, kept] / np.sqrt(powers[kept])).T @ bumps
        local = running_mean(np.square(white).mean(axis=0) * free, round(ATRIA_FS / 2))
        calm = 1 / np.sqrt(np.maximum(local / (median(local) + TINY), 1))
    return np.asarray(white * calm)


def mean_wave(leads: Floats, marks: Indices, lags: Indices) -> tuple[Floats, int]:
    """The mean around the marks that lie wholly inside, and how many those are."""
    marks = marks[(marks + lags[0] >= 0) & (marks + lags[-1] < leads.shape[1])]
    return _core.tensor.beat_tensor(leads, marks + lags[0], len(lags)).mean(axis=1), len(marks)


def _bumps(leads: Floats, width: float) -> Floats:
    """A Gaussian's second derivative passes a bump of its width, and little of a T wave."""
    u = np.arange(-2 * HALF, 2 * HALF + 1) / (width * ATRIA_FS)
    hat = (1 - u * u) * np.exp(-u * u / 2)
    padded = np.pad(leads, ((0, 0), (len(u) // 2,) * 2), "edge")
    return np.array([np.correlate(lead, hat - hat.mean(), "valid") for lead in padded])


def _standard(values: Floats, free: NDArray[np.bool_]) -> Floats:
    """In standard deviations of the noise, as the median distance from the median gives it."""
    centred = values - median(values[free])
    return np.asarray(centred * free / (1.483 * median(np.abs(centred[free])) + TINY))


def _track(evidence: Floats, periods: Floats) -> tuple[float, Indices]:
    """The best mean evidence of any nearly even train, and its marks."""
    drift, penalty = round(DRIFT * ATRIA_FS), 0.5 / (JITTER * ATRIA_FS) ** 2
    padded = np.pad(np.clip(evidence, -LARGEST, LARGEST), drift)
    best = -np.inf, np.empty(0, np.int64)
    for period in periods * ATRIA_FS:
        firsts = np.rint(np.arange(0, len(evidence), period)[:-1]).astype(np.int64)
        plane = _core.tensor.beat_tensor(padded[None], firsts, 2 * drift)[0]
        path = _core.matched_filter.track_path(plane, penalty)
        total = padded[firsts + path].sum() - penalty * np.square(np.diff(path)).sum()
        marks = firsts + path - drift
        if (merit := (total - CHANCE * len(marks)) / np.sqrt(len(marks))) > best[0]:
            best = merit, marks[(marks >= 0) & (marks < len(evidence))]
    return best
