"""Independent components, grouped by their cyclic coherence (Haritopoulos et al., 2013)."""

import dataclasses
from collections.abc import Iterable

import numpy as np
from scipy import ndimage

from fecg import _unmixing as unmixing
from fecg._base.notes import Note
from fecg._base.typing import Floats
from fecg._methods import pica
from fecg._results.extraction import Extraction
from fecg._signal import MATERNAL_BAND, Call, KnownBeats, Plan, band_pass
from fecg._unmixing import Block, EachLead, Parts, extract_by_blocks
from fecg.separation import (
    Components,
    CyclicCoherence,
    cyclic_coherence,
    fetal_rows,
    group_by_coherence,
    jade,
)

BLOCK = 10.0  # s; over longer, a heart's rate drifts by more than its peak is wide
RATES = (0.8, 5.4)  # Hz; 48 to 324 bpm
TOP = 100.0  # Hz; above it the coherence is that of noise, and only dilutes a peak
QRS_BAND = (25.0, 90.0)  # Hz; here the narrow fetal QRS stands highest beside hers
MATERNAL_QRS = 0.08  # s
LOUD, HER_PEAKS = 0.25, 0.97  # her QRS is where the power passes this share of that quantile
NO_PEAK = "no component has a fetal cyclic frequency"
PARTIAL = "In places the fetus shows only between the mother's beats, and without its slow waves."
SEVERAL = "More than one fetal rate is seen; the fetal waveform is the sum of their subspaces."
PLAN = Plan(own_beats=True)
PAPER_OPTIONS: dict[str, object] = {}  # it has a published form, which changes no option


def extract(call: Call) -> Extraction:
    """Needs no beats. Given either heart's, it groups the components by periodicity instead."""
    if call.fetal_times is not None or call.maternal_times is not None:
        return pica.extract(call)
    unmixing.require_leads(call.recording, "ica")
    published = call.published
    notes: set[str] = set()

    def separate(block: Block) -> Parts:
        leads = unmixing.cleaned(block)
        components, coherence = _unmixed(leads, block.fs, None if published else TOP)
        groups = group_by_coherence(components, coherence, published=published)
        hers = groups.maternal.cyclic_frequency
        maternal = _projected(components.mixing, components.sources, groups.maternal)
        if len(groups.fetal) > 1:
            notes.add(SEVERAL)
        if groups.fetal:
            return _projected(components.mixing, components.sources, groups.all_fetal), maternal
        if published or hers is None or len(components.sources) < 2:
            return NO_PEAK, maternal
        if (fetal := _between_her_beats(leads, block.fs, hers)) is None:
            return NO_PEAK, maternal
        notes.add(PARTIAL)
        return fetal, maternal

    parts = extract_by_blocks(separate, call, KnownBeats(np.empty(0), np.empty(0), ()), BLOCK)
    return dataclasses.replace(parts, _notes=(*parts._notes, *map(Note, sorted(notes))))


def _projected(mixing: Floats, sources: Floats, rows: Iterable[int]) -> EachLead:
    chosen = sorted(rows)
    own = sources[chosen]
    return (np.dot(weights, own) for weights in mixing[:, chosen])


def _unmixed(signals: Floats, fs: float, top: float | None) -> tuple[Components, CyclicCoherence]:
    components = jade(signals, rank=unmixing.MOST_SOURCES)
    return components, cyclic_coherence(
        components.sources, fs, alpha_range=RATES, max_frequency=top, threads=1
    )


def _between_her_beats(leads: Floats, fs: float, her_rate: float) -> EachLead | None:
    """The fetal QRS by a second unmixing, for leads too few to hold her and the noise apart."""
    band = band_pass(leads, fs, *MATERNAL_BAND)
    band /= max(band.max(), -band.min()) or 1.0
    power = ndimage.uniform_filter1d(np.square(band, out=band).sum(0), round(MATERNAL_QRS * fs))
    loud = power > LOUD * np.quantile(power, HER_PEAKS)
    quiet = ~ndimage.maximum_filter1d(loud, round(MATERNAL_QRS * fs / 2))
    gate = ndimage.uniform_filter1d(quiet.astype(float), round(MATERNAL_QRS * fs / 4))
    np.multiply(band_pass(leads, fs, *QRS_BAND, out=band), gate, out=band)
    parts, coherence = _unmixed(band, fs, TOP)
    if not (rows := fetal_rows(coherence, her_rate)):
        return None
    sharp = np.subtract(leads, band_pass(leads, fs, 0, unmixing.SPLIT, out=band), out=band)
    return _projected(parts.mixing[:, rows], parts.unmixing[rows] @ sharp * gate, range(len(rows)))
