"""Learns the fetal QRS from some beats, and weighs every place where it might recur."""

from typing import NamedTuple

import numpy as np

from fecg._base.typing import Array, Floats, Indices
from fecg.reference.detector.residual import ORDER, Residual, apply_filters
from fecg.reference.detector.timebase import BLOCK, at_times
from fecg.reference.detector.tracker import TrackedBeats
from fecg.reference.detector.vector import interpolate, is_peak, quantile, sliding, vertex, windows

MATCHED = 16  # whitened samples of a fetal QRS
MATCHED_LEAD = 7  # of them, those before the beat
LASTING = 0.02  # weight of a beat however far, so a template never dies
LEAST_PEAK = 0.01  # of the output, over a whole beat's in quiet noise
LEAST_VARIANCE = 1e-6  # of the output, under which every channel is off
LEAST_SHARE = 0.05  # of a candidate's height, over the expected
SHAPE_SLACK = 1.1  # a beat has this much more energy than the template finds
CALM = 1.5  # unexplained power that chance often gives
HEIGHT_SPREAD = 0.15  # of a beat's height, as a share of it
CLEAREST = 14.0  # height past which a beat's own P and T waves are the noise
TAILS = 30  # degrees of freedom of the noise
HOPELESS = 0.65  # a log-likelihood ratio of about −7
RIVALS = 45  # samples within which only one of two candidates can be a beat
OUTSHONE = 12  # evidence behind a rival that no timing makes up for
MATCH_SHARE = 0.55  # of a beat's height, that another spike of its shape reaches
MATCH_HEIGHT = 3.0  # standard deviations, likewise
RINGING = 8  # samples within which a lower peak is a side lobe
PROBE_STEP = 8  # samples; also how far from a beat a probe must be
MEDIAN_SQUARE = 0.455  # of a standard normal


class Candidates(NamedTuple):
    """The peaks of the matched filter's output."""

    time: Floats
    height: Floats  # in standard deviations of the noise
    expected: Floats  # the height of a beat just like the template


def match_beats(residual: Residual, beats: TrackedBeats, memory: float) -> Candidates:
    """Each block's template leaves out its own beats, and forgets others over `memory` samples."""
    blocks = np.arange(len(residual.filters))
    taps = apply_filters(residual.filters, _templates(residual, beats, blocks, memory))
    # Blocks overlap by a sample, so that a peak on a border is seen from one side at least.
    stretches = windows(residual.weighted, blocks * BLOCK - 2 - MATCHED_LEAD, BLOCK + MATCHED + 2)
    output = np.einsum("cbtk,bck->bt", sliding(stretches, MATCHED), taps)
    samples = blocks[:, None] * BLOCK + np.arange(-1, BLOCK)
    inside = samples < residual.length

    def variance_at(chosen: Array) -> Floats:
        precision = windows(residual.precision, samples[chosen] - MATCHED_LEAD, MATCHED)
        variance: Floats = np.einsum("cpk,pck->p", precision, (taps**2)[chosen.nonzero()[0]])
        return variance

    probes = inside & (samples % PROBE_STEP == 0)
    probes &= ~np.isin(samples // PROBE_STEP, beats.time[:, None] // PROBE_STEP + [0, 1])
    # Whitening cannot flatten a lead that was low-passed or sampled slowly. The output between
    # beats then varies more than modelled, and heights would come out too large by that excess.
    between, modelled = output[:, 1:-1][probes], variance_at(probes)
    on = modelled > LEAST_VARIANCE
    excess = max(1.0, quantile(between[on] ** 2 / modelled[on], 0.5) / MEDIAN_SQUARE)

    peaks = inside & is_peak(output, LEAST_PEAK * (taps**2).sum(axis=(1, 2))[:, None])
    offset, top = vertex(sliding(output, 3)[peaks])
    time, variance = samples[peaks] + offset, variance_at(peaks)
    kept = np.flatnonzero((variance > LEAST_VARIANCE) & (top >= LEAST_SHARE * variance))
    kept = kept[np.diff(time[kept], prepend=-np.inf) > 1]

    explained = top[kept] ** 2 / variance[kept]
    calm = calm_at(residual, samples[peaks][kept], SHAPE_SLACK * explained) / excess
    return Candidates(time[kept], np.sqrt(explained * calm), np.sqrt(variance[kept] * calm))


def calm_at(residual: Residual, times: Indices, explained: Floats | float) -> Floats:
    """The precision, at most 1, left by what a template cannot explain of each time's window."""
    energy, on = windows(residual.energy, times - MATCHED_LEAD, MATCHED).sum(axis=2)
    usual = CALM * np.maximum(on, 1)
    calm: Floats = usual / np.maximum(usual, energy - explained)
    return calm


def measure_gain(candidates: Candidates, beats: TrackedBeats) -> tuple[float, float]:
    """The beats' height over what the template expects, and their typical height."""
    match = np.searchsorted(candidates.time, beats.time - 2)
    known = match < len(candidates.time)
    match, weight = match[known], beats.weight[known]
    found, expected = candidates.time[match] <= beats.time[known] + 2, candidates.expected[match]
    seen = weight @ (found * np.minimum(candidates.height[match], 2 * expected))
    return float(seen / (weight @ expected + 1e-9)), float(seen / (weight.sum() + 1e-9))


def list_matches(candidates: Candidates, gain: float) -> Floats:
    """The times of the candidates that look like beats, less their side lobes."""
    least = np.maximum(MATCH_HEIGHT, MATCH_SHARE * gain * candidates.expected)
    kept: list[int] = []
    for i in np.flatnonzero(candidates.height > least).tolist():
        if not kept or candidates.time[i] > candidates.time[kept[-1]] + RINGING:
            kept.append(i)
        elif candidates.height[i] > candidates.height[kept[-1]]:
            kept[-1] = i
    return candidates.time[kept]


def weigh(candidates: Candidates, gain: float) -> tuple[Floats, Floats, Floats]:
    """Time, log-likelihood ratio against heavy-tailed noise, and misfit, of all that have hope."""
    shrink = CLEAREST / np.maximum(CLEAREST, gain * candidates.expected)
    height, expected = shrink * candidates.height, shrink * gain * candidates.expected
    variance = 1 + (HEIGHT_SPREAD * expected) ** 2
    misfit = (height - expected) ** 2 / variance
    ratio = (TAILS + height**2) / (TAILS + misfit)
    evidence = (TAILS + 1) / 2 * np.log(ratio) - np.log(variance) / 2
    hopeful = ratio >= HOPELESS
    for plain in np.flatnonzero(evidence > OUTSHONE + evidence[hopeful].min(initial=0)):
        is_rival = np.abs(candidates.time - candidates.time[plain]) < RIVALS
        hopeful &= ~is_rival | (evidence >= evidence[plain] - OUTSHONE)
    return candidates.time[hopeful], evidence[hopeful], misfit[hopeful]


def _templates(residual: Residual, beats: TrackedBeats, blocks: Indices, memory: float) -> Floats:
    """(blocks, channels, ORDER + MATCHED): the raw QRS as the beats of other blocks show it."""
    shapes = interpolate(residual.raw, beats.time - MATCHED_LEAD - ORDER, ORDER + MATCHED)
    home = np.clip((beats.time + 0.5) // BLOCK, 0, len(residual.filters) - 1)
    distance = np.abs(blocks[:, None] - home)
    recall = (distance > 0) * (np.exp((1 - distance) * BLOCK / memory) + LASTING)
    weights = recall * (beats.weight * at_times(residual.trust, BLOCK, beats.time + 0.5))[:, None]
    templates: Floats = weights @ shapes / (weights.sum(axis=2, keepdims=True) + 0.02)
    return templates.swapaxes(0, 1)
