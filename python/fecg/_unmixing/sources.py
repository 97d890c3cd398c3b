"""What the methods that unmix the leads share: cleaning a block, and sorting its sources."""

import functools
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from fecg import _core
from fecg._base.typing import Floats, Indices
from fecg._results.extraction import Extraction
from fecg._samples import Readable
from fecg._signal import Call, KnownBeats, band_pass, bridge, remove_mains_outside, resample
from fecg._unmixing.blocks import Block, EachLead, Parts, extract_by_blocks
from fecg.separation import PERIODIC, Components, group_by_beats, jade, periodic_components

# By `published`: the seconds for which the mixing is taken as fixed. Both papers' records last 10.
BLOCK_LENGTH = {False: 20.0, True: 10.0}
WANDER = 0.5  # Hz; baseline wander would take up sources of its own
SPLIT = 10.0  # Hz; the fetal QRS lies above, and most of the power of real leads below
WORKING_FS, SLOW_FS = 500, 125  # Hz; the least that the leads, and their slow band, are thinned to
MOST_SOURCES = 16  # both hearts need six or seven; JADE's work grows with the fifth power
FILTERED_AT_ONCE = 4  # leads, as many as the filter takes side by side
LARGEST_UNIT = 1e300  # more would overflow a filter
CLEAR_SHARE = 0.3  # of a source's power that repeats; over it, the source is a fetal one
ONE_BAND_SHARE = 0.2  # the same under the split; over it, one filter serves both bands
LEAST_SHARE = 0.005  # the best source counts as fetal down to this
NOT_PERIODIC = "no component repeats with the fetal beats"
ONE_SOURCE = "the leads hold fewer than two independent signals"


class Band(NamedTuple):
    """Finite leads, and both hearts' beats in seconds from their first sample."""

    signals: Floats
    fs: float
    fetal_times: Floats
    maternal_times: Floats


class Sources(NamedTuple):
    """A band's components, the rows of each origin, and the weight that each fetal row deserves."""

    band: Band
    components: Components
    fetal: list[int]
    maternal: list[int]
    gains: Floats

    def groups(self) -> tuple[list[int], ...]:
        """The fetal, maternal and noise rows."""
        noise = set(range(len(self.components.sources))).difference(self.fetal, self.maternal)
        return self.fetal, self.maternal, sorted(noise)

    def mother(self) -> Floats:
        """Her components, as they show in the leads."""
        return self.components.back_project(self.maternal)


Split = tuple[Floats | str, Floats]  # `Parts` as arrays
Unmixer = Callable[[Sources], tuple[Floats, Floats]]


def require_leads(recording: Readable, method: str, or_else: str = "") -> None:
    if len(recording.indices("abdominal")) < 2:
        raise ValueError(
            f"method {method!r} needs {or_else}at least 2 abdominal leads, and there is 1; "
            "the default method works on one"
        )


def unmix(model: Unmixer, call: Call, beats: KnownBeats, init: str) -> Extraction:
    """Sorts the sources of "ica" or "pica" by the beats, and lets `model` make the waveforms."""

    def separate(block: Block) -> Parts:
        times = block.local(beats.fetal_times), block.local(beats.maternal_times)
        if call.published:
            band = Band(cleaned(block), block.fs, *times)
            return _modelled(model, _sorted_as_published(band, init))
        step = max(1, int(block.fs // WORKING_FS))
        band = Band(_bridged(block, step), block.fs / step, *times)
        fetal, maternal = _by_bands(model, band, init)
        restored = functools.partial(_restored, step=step, samples=len(block.given[0]))
        return fetal if isinstance(fetal, str) else restored(fetal), restored(maternal)

    return extract_by_blocks(separate, call, beats, BLOCK_LENGTH[call.published])


def _modelled(model: Unmixer, sources: Sources) -> Split:
    if len(sources.components.sources) < 2:
        return ONE_SOURCE, sources.mother()
    return model(sources) if sources.fetal else (NOT_PERIODIC, sources.mother())


def cleaned(block: Block, band: tuple[float, float] | None = None) -> Floats:
    """The block with straight lines over missing samples, and without wander or outside `band`."""
    return _filtered(_bridged(block, 1), block.fs, band)


def _bridged(block: Block, step: int) -> Floats:
    """Thinned to every `step`-th sample, and free of mains."""
    signals = np.empty((len(block.given), -(-len(block.given[0]) // step)))
    for given, out in zip(block.given, signals, strict=True):
        lead, unit, gaps = bridge(given, block.fs)
        if step > 1:
            lead = resample(lead, step, 1, range(len(out)))
        remove_mains_outside(lead, block.fs / step, gaps // step)
        lead -= lead[0]  # a flat lead must come out as exact zeros
        np.multiply(lead, min(unit, LARGEST_UNIT), out=out)
    return signals


def _filtered(signals: Floats, fs: float, band: tuple[float, float] | None) -> Floats:
    """In place. Mirrored at both ends, which leaves a QRS there no step to ring from."""
    padding = min(round(fs / (band[0] if band else WANDER)), signals.shape[1] - 1)
    for first in range(0, len(signals), FILTERED_AT_ONCE):
        some = signals[first : first + FILTERED_AT_ONCE]
        mirrored = some[:, padding:0:-1], some, some[:, -2 : -2 - padding : -1]
        padded = np.ascontiguousarray(np.concatenate(mirrored, axis=1))
        _core.tensor.zero_phase(_sections(fs, band), padded, 0, padded)
        some[:] = padded[:, padding : padding + signals.shape[1]]
    return signals


@functools.lru_cache(maxsize=8)
def _sections(fs: float, band: tuple[float, float] | None) -> Floats:
    from scipy import signal

    if band is None:
        return np.asarray(signal.butter(2, WANDER, "highpass", fs=fs, output="sos"))
    return np.asarray(signal.butter(2, band, "bandpass", fs=fs, output="sos"))


def _restored(leads: Floats, step: int, samples: int) -> EachLead:
    """At the rate from which they were thinned to every `step`-th sample."""
    return (lead if step == 1 else resample(lead, 1, step, range(samples)) for lead in leads)


def _by_bands(model: Unmixer, whole: Band, init: str) -> Split:
    """Unmixes each side of `SPLIT` apart, unless the fetus is clear under it too.

    One filter for both would be chosen by the slow noise, and miss the fetal QRS. The signals
    of `whole` are used up.
    """
    step = max(1, int(whole.fs // SLOW_FS))

    def add(signals: Floats, slower: Floats, combine: np.ufunc = np.add) -> Floats:
        for lead, own in zip(signals, _restored(slower, step, signals.shape[1]), strict=True):
            combine(lead, own, out=lead)
        return signals

    low, fs = band_pass(whole.signals, whole.fs, 0, SPLIT)[:, ::step].copy(), whole.fs / step
    slow = whole._replace(signals=_filtered(low.copy(), fs, None), fs=fs)
    periodic = _sorted_by_shares(slow, "pica")
    one_band = periodic.gains.max(initial=0) > ONE_BAND_SHARE
    add(whole.signals, low - slow.signals if one_band else low, np.subtract)
    fetal, maternal = _modelled(model, _sorted_by_shares(whole, init))
    if one_band:
        return fetal, maternal
    sources = periodic if init == "pica" else _sorted_by_shares(slow, init)
    slow_fetal, slow_maternal = _modelled(model, sources)
    if not isinstance(fetal, str) and not isinstance(slow_fetal, str):
        add(fetal, slow_fetal)
    return fetal, add(maternal, slow_maternal)


def _sorted_as_published(band: Band, init: str) -> Sources:
    """Section 4.2 of Mousavian et al.: by the correlation from one beat to the next."""
    signals, fs, fetal, maternal = band
    if init == "ica":
        parts = jade(signals, rank=MOST_SOURCES)
    else:
        parts = periodic_components(signals, fs, fetal, rank=MOST_SOURCES)
        groups = group_by_beats(parts, fs, fetal_times=fetal, maternal_times=maternal)
        if rest := [*groups.maternal, *groups.noise]:
            turn = periodic_components(parts.sources[rest], fs, maternal).unmixing
            parts.sources[rest] = np.dot(turn, parts.sources[rest])
            parts.mixing[:, rest] = parts.mixing[:, rest] @ turn.T
            parts.unmixing[rest] = turn @ parts.unmixing[rest]
    groups = group_by_beats(parts, fs, fetal_times=fetal, maternal_times=maternal)
    rows = list(groups.all_fetal)
    return Sources(band, parts, rows, list(groups.maternal), np.ones(len(rows)))


def _sorted_by_shares(band: Band, init: str) -> Sources:
    """By the share of each source that repeats with a heart, which is also its Wiener gain.

    That is the mean product of samples at the same offset from any two different beats. Equation 5
    pairs each beat with the next alone, and its chance error hides a faint fetus.
    """
    signals, fs, fetal_times, maternal_times = band
    if init == "ica":
        parts = jade(signals, rank=MOST_SOURCES)
    else:  # πCA without any beats whitens, and turns nothing
        none = np.empty(0, np.int64)
        parts = Components(*_core.separation.periodic_components(signals, MOST_SOURCES, none))

    def shares(rows: Indices, times: Floats) -> Floats:
        marks, own = np.rint(times * fs).astype(np.int64), turn[rows]
        repeating = own @ _core.separation.repeating_covariance(parts.sources, marks) @ own.T
        if init == "ica":
            return repeating.diagonal()
        values, axes = np.linalg.eigh(repeating)
        turn[rows] = axes.T @ own
        return np.asarray(values)

    rows, turn = np.arange(len(parts.sources)), np.eye(len(parts.sources))
    gains = shares(rows, fetal_times)
    fetal = gains >= min(gains.max(initial=LEAST_SHARE), CLEAR_SHARE)
    maternal = rows[~fetal][shares(rows[~fetal], maternal_times) >= PERIODIC]
    parts = Components(turn @ parts.sources, parts.mixing @ turn.T, turn @ parts.unmixing)
    # JADE can spread a fetus over several sources whose noise cancels only if they keep their size.
    whole = CLEAR_SHARE if init == "ica" else 1
    gains = np.where(gains >= whole, 1, gains)
    return Sources(band, parts, rows[fetal].tolist(), maternal.tolist(), gains[fetal])
