"""The fetal signal: the leads less the mother, against which a person can check a beat.

The extracted waveform is made of averaged beats, and would show one wherever it is told to.
"""

import numpy as np

from fecg._base.typing import Floats
from fecg._pipeline.extract import extract
from fecg._plots import views
from fecg._results.analysis import Analysis, known_beats
from fecg._results.extraction import Extraction
from fecg._samples import Readable, opened
from fecg._signal import bridge, missing, remove_mains

CONTEXT = 12.0  # s on either side of a strip; enough of the mother's beats to learn their shape
BAND = (10.0, 45.0)  # Hz; holds a fetal QRS, and little of the mother's T wave or of muscle
QRS = 0.02  # s on either side of a fetal beat
FEWEST_BEATS = 20  # with fewer, weights for the leads could be fitted to noise
HOP, NOISE_HOPS = 0.1, 4  # s between sets of weights; each takes its noise from 0.4 s either side
LOADING = 0.05  # of each lead's noise; keeps the weights from cancelling the fetus too


def separated(
    analysis: Analysis, recording: Readable, rows: list[int], first: int, length: float
) -> tuple[Floats, Extraction]:
    """`length` s of these rows from sample `first`, and their parts by the analysis's own beats."""
    excerpt = opened(recording).samples.read(first, first + round(length * recording.fs))[rows]
    begin, length = first / recording.fs, (excerpt.shape[1] - 1) / recording.fs
    beats = known_beats(analysis, analysis.fetuses or [analysis], begin, length)
    return excerpt.astype(np.float64), extract(excerpt, recording.fs, threads=1, **beats)


def less_the_mother(excerpt: Floats, parts: Extraction) -> tuple[Floats, Floats]:
    """The fetal signal of each lead, with NaN where it is lost, and the unit that it counts in."""
    fs = parts.fs
    lost = np.array([missing(lead, fs) for lead in excerpt])
    with np.errstate(over="ignore", invalid="ignore"):
        bridged = [bridge(lead, fs) for lead in np.where(lost, np.nan, excerpt - parts.maternal)]
    left = _in_band(np.array([lead.values for lead in bridged]), fs)
    return np.where(lost, np.nan, left), np.array([lead.unit for lead in bridged])


def fetal_strip(
    analysis: Analysis, recording: Readable, rows: list[int], strip: views.Strip
) -> views.Strip:
    """The fetal signal of the same rows and times as the `strip`, and a sum for each fetus."""
    fs, at = recording.fs, round(strip.times[0] * recording.fs)
    length = len(strip.times) / fs + 2 * CONTEXT
    first = max(min(at - round(CONTEXT * fs), analysis.samples - round(length * fs)), 0)
    excerpt, parts = separated(analysis, recording, rows, first, length)
    left, units = less_the_mother(excerpt, parts)
    shown = slice(at - first, at - first + len(strip.times))
    signals, names, ranges = [], list(strip.names), []
    for row, lead, unit in zip(rows, left, units.tolist(), strict=True):
        values, extent = views.unit_range(lead[shown])
        signals.append(values)
        ranges.append(views.amount(extent * unit, recording.units[row]))
    left /= np.maximum(np.nan_to_num(left).std(axis=1, keepdims=True), 1e-12)
    for order, fetus in enumerate(parts.fetuses, 1):
        if len(rows) > 1 and len(fetus.fetal_times) >= FEWEST_BEATS:
            best = best_sum(left, pattern_of(left, fetus.fetal_times, fs), fs)
            signals.append(views.unit_range(best[shown])[0])
            names.append("sum")
            ranges.append(f"for fetus {order}" if analysis.twin else "of the leads")
    return views.Strip(strip.times, np.array(signals), names, ranges)


def pattern_of(leads: Floats, beats: Floats, fs: float) -> Floats:
    """The height of the usual beat in each lead, at the moment when it is tallest."""
    reach = round(QRS * fs)
    near = np.rint(beats * fs).astype(np.int64)[:, None] + np.arange(-reach, reach + 1)
    usual = np.median(np.nan_to_num(leads.take(near, axis=1, mode="clip")), axis=1)
    return np.asarray(usual[:, np.square(usual).sum(axis=0).argmax()])


def best_sum(leads: Floats, pattern: Floats, fs: float) -> Floats:
    """Leads of about unit size, weighted by a beat's `pattern` over their noise at each time."""
    known, hop, count = np.nan_to_num(leads), round(HOP * fs), len(leads)
    hops = np.pad(known, ((0, 0), (NOISE_HOPS * hop, NOISE_HOPS * hop - known.shape[1] % hop)))
    hops = hops.reshape(count, -1, hop).transpose(1, 0, 2)
    products = hops @ hops.transpose(0, 2, 1) / hop
    noise = np.lib.stride_tricks.sliding_window_view(products, 2 * NOISE_HOPS, 0).mean(axis=-1)
    noise += np.eye(count) * (LOADING * noise + 1e-6)
    weights = np.linalg.solve(noise, pattern[None, :, None])[..., 0]
    weights /= np.sqrt(np.maximum(weights @ pattern, 1e-300))[:, None]
    samples, centres = np.arange(known.shape[1]), hop * np.arange(len(weights))
    spread = [np.interp(samples, centres, own) for own in weights.T]
    return np.where(np.isnan(leads).all(axis=0), np.nan, (known * spread).sum(axis=0))


def _in_band(leads: Floats, fs: float) -> Floats:
    """Filtered by FFT, because importing SciPy's filters takes longer than the whole report."""
    remove_mains(leads, fs)
    mirrored = np.hstack([leads, leads[:, ::-1]])
    hertz = np.fft.rfftfreq(mirrored.shape[1], 1 / fs)
    gain = (1 - 1 / (1 + (hertz / BAND[0]) ** 4)) / (1 + (hertz / BAND[1]) ** 8)
    return np.fft.irfft(np.fft.rfft(mirrored) * gain)[:, : leads.shape[1]]
