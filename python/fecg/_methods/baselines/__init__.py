"""The field's three usual ways to cancel the mother, with the constants of the fecgsyn toolbox."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from fecg import _core
from fecg._base.checks import number, whole_number
from fecg._base.notes import RESIDUE, TOO_FEW, Note
from fecg._base.recording import Recording
from fecg._base.typing import Floats
from fecg._methods.baselines.smoother import smoothed
from fecg._results.extraction import Extraction
from fecg._signal import Call, KnownBeats, NothingToSeparateError, Plan
from fecg._unmixing import Block, Parts, cleaned, extract_by_blocks, require_leads

PLAN = Plan(residue=True)
BLOCK = 60.0  # s
BEFORE, AFTER = 0.25, 0.45  # s of her beat, from its R peak
CYCLES, COMPONENTS = 20, 2
WAVES = 7  # Gaussians: P, Q, R, S and T, and two for what is lopsided
TAPS, TAP_RATE, FORGETTING = 20, 250.0, 0.999  # Hz; the last is for one sample at that rate
FIRST_VARIANCE = 100.0  # of each weight, for signals of unit power
FEWEST_BEATS = 5  # of hers in a block; the two at its ends may be cut short


def template(call: Call, *, cycles: int = CYCLES, components: int = COMPONENTS) -> Extraction:
    """Fits each of her beats with the principal `components` of the `cycles` beats around it."""
    cycles = whole_number("cycles", cycles, 2, 200)
    components = whole_number("components", components, 1, cycles - 1)
    fs = call.recording.fs

    def model(lead: Floats, hers: Floats) -> Floats:
        starts = np.rint(hers * fs).astype(np.int64) - round(BEFORE * fs)
        length = round((BEFORE + AFTER) * fs)
        return _core.baselines.template_fit(lead, starts, length, cycles, components)

    return _from_her_beats(model, call)


def kalman(call: Call, *, waves: int = WAVES) -> Extraction:
    """Follows her ECG with an extended Kalman smoother, whose beat is a sum of Gaussian `waves`."""
    waves = whole_number("waves", waves, 1, 20)
    return _from_her_beats(lambda lead, hers: smoothed(lead, call.recording.fs, hers, waves), call)


def adaptive(call: Call, *, taps: int = TAPS, forgetting: float = FORGETTING) -> Extraction:
    """Predicts each lead by recursive least squares, from a chest lead or the leads' own axis."""
    recording = call.recording
    taps, fs = whole_number("taps", taps, 1, 200), recording.fs
    forgetting = number("forgetting", forgetting, 0.9, 1) ** (TAP_RATE / fs)
    spacing, chest = max(round(fs / TAP_RATE), 1), recording.indices("chest")
    alone = len(recording.indices("abdominal")) == 1
    if not chest:
        require_leads(recording, "adaptive", "a chest lead or ")

    def mother(leads: Floats, block: Block) -> tuple[Floats, str | None]:
        own = recording.signals[:, block.span.samples(fs)]
        each = (_levelled(block._replace(given=[own[row]]))[0][0] for row in chest)
        reference, note = next((lead for lead in each if lead.any()), None), None
        if reference is None and alone:
            reason = "the chest lead is missing or flat"
            raise NothingToSeparateError(f"{reason}, and 'adaptive' needs it for one lead", reason)
        if reference is None:
            reference = np.linalg.eigh(leads @ leads.T)[1][:, -1] @ leads / math.sqrt(len(leads))
            note = "The reference is the leads' first principal component{in_places}."
        settings = taps, spacing, forgetting, FIRST_VARIANCE
        return _core.baselines.rls_predict(leads, reference, *settings), note

    return _cancelled(mother, call, call.beats())


def _from_her_beats(model: Callable[[Floats, Floats], Floats], call: Call) -> Extraction:
    """`model(lead, her times)` gives her ECG in one lead."""
    beats = call.beats()

    def mother(leads: Floats, block: Block) -> tuple[Floats, str | None]:
        if len(hers := block.local(beats.maternal_times)) < FEWEST_BEATS:
            return np.zeros_like(leads), TOO_FEW
        return np.array([model(lead, hers) if lead.any() else lead for lead in leads]), None

    return _cancelled(mother, call, beats)


def _cancelled(
    mother: Callable[[Floats, Block], tuple[Floats, str | None]], call: Call, beats: KnownBeats
) -> Extraction:
    """`mother(leads, block)` gives her ECG in leads of unit power, and any note."""
    notes = [Note(RESIDUE)]

    def separate(block: Block) -> Parts:
        leads, sizes = _levelled(block)
        maternal, note = mother(leads, block)
        notes.extend([Note(note, (block.span.start, block.span.stop))] if note else [])
        with np.errstate(over="ignore", invalid="ignore"):
            maternal *= sizes
            return np.asarray(block.given, np.float64) - maternal, maternal

    throughout = beats._replace(gaps=())  # a residue is not zeroed where the fetus is unseen
    parts = extract_by_blocks(separate, call, throughout, BLOCK)
    return replace(parts, gaps=beats.gaps, _notes=tuple(sorted(notes, reverse=True)))


def _levelled(block: Block) -> tuple[Floats, Floats]:
    """Its leads without mains and wander, at unit power or flat, and a column of their sizes."""
    leads = cleaned(block)
    peaks = np.abs(leads).max(axis=1, keepdims=True)
    leads /= np.where(peaks > 0, peaks, 1)  # first, so that no square overflows
    spreads = leads.std(axis=1, keepdims=True)
    return leads / np.where(spreads > 0, spreads, 1), peaks * spreads
