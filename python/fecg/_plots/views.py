"""What the figure and the report both show: which strips, on which axes, in which colours."""

import math
from typing import NamedTuple

import numpy as np

from fecg._base.text import warn
from fecg._base.typing import Floats
from fecg._results.analysis import Analysis, fetuses_of
from fecg._results.leads import lead_rows
from fecg._results.morphology import Morphology
from fecg._samples import Readable, excerpt, local
from fecg._signal import run

FETAL_COLOUR, MATERNAL_COLOUR = "#0b5cad", "#c2570c"  # told apart with any colour vision
GAP_COLOUR, COINCIDENCE_COLOUR = "#8a8f98", "#f2c200"
TWIN_COLOUR, SOURCE_COLOUR = "#009e73", "#7b5ea7"
PAPER_RANGE = (50, 210)  # bpm, as on cardiotocograph paper
WIDEST_RANGE = (30, 310)  # bpm; the axis grows up to this to show an abnormal rate
NORMAL_RANGE = (110, 160)  # bpm; the normal baseline of FIGO 2015
STRIP = 6.0  # s; a fetal QRS is still about ten pixels wide
WANDER = 0.6  # s; a running mean this long holds the baseline's drift and little of a beat
TRIED, FEWEST_TRIED = 30.0, 8  # s and beats, in which a recording must show the result's hearts
QRS, SAME_MARK = 0.05, 0.015  # s by which two methods' marks may differ, and by which that may vary


class Strip(NamedTuple):
    """A few seconds of signal, ready to draw."""

    times: Floats
    signals: Floats  # (leads, samples), each centred and scaled to a range of 1
    names: list[str]
    ranges: list[str]  # what that range is, in each lead's unit


def rate_limits(*rates: Floats) -> tuple[int, int]:
    """The paper's range in bpm, widened in steps of 20 to hold every rate."""
    values = np.concatenate([PAPER_RANGE, *rates])
    low, high = np.clip([np.nanmin(values), np.nanmax(values)], *WIDEST_RANGE)
    return 20 * math.floor((low - 10) / 20) + 10, 20 * math.ceil((high - 10) / 20) + 10


def envelope(values: Floats, columns: int) -> tuple[Floats, Floats]:
    """Positions in samples and values of a line that looks the same at this many columns.

    A column keeps its least and greatest value, and is blank if over half of it is missing.
    """
    size = math.ceil(len(values) / columns)
    if size <= 2:
        return np.arange(len(values), dtype=np.float64), values
    cells = np.pad(values, (0, -len(values) % size), mode="edge").reshape(-1, size)
    missing = np.isnan(cells)
    lowest = np.where(missing, np.inf, cells).argmin(axis=1)
    highest = np.where(missing, -np.inf, cells).argmax(axis=1)
    picks = np.sort(np.column_stack([lowest, highest]))
    kept = np.take_along_axis(cells, picks, axis=1)
    kept[missing.mean(axis=1) > 0.5] = np.nan
    return (picks + size * np.arange(len(cells))[:, None]).ravel().astype(np.float64), kept.ravel()


def certainty(analysis: Analysis, length: float) -> tuple[Floats, Floats]:
    """The starts of windows of `length` s, and the share of each that sure intervals cover."""
    starts = np.arange(0, max(analysis.duration - length, 0) + 1e-9, length / 4)
    if len(analysis.fetal_times) < 2:
        return starts, np.zeros(len(starts))
    sure = np.nan_to_num(analysis.fetal_intervals()) * analysis.confidence[1:]
    before, through = np.interp(
        [starts, starts + length], analysis.fetal_times, np.r_[0, sure].cumsum()
    )
    return starts, np.round((through - before) / length, 3)


def clearest(analysis: Analysis, length: float, start: float = 0, stop: float = math.inf) -> float:
    """Where the window of `length` s with the surest fetal beats starts, within a span."""
    starts, shares = certainty(analysis, length)
    inside = (starts >= start) & (starts + length <= stop)
    return float(starts[np.where(inside, shares, -1).argmax()])


def mismatch(analysis: Analysis, recording: Readable) -> str | None:
    """A warning, if the hearts in an excerpt beat at other times than the analysis says."""
    rows, first = lead_rows(analysis, recording), round(clearest(analysis, TRIED) * analysis.fs)
    part = excerpt(recording, first, first + round(TRIED * analysis.fs)).with_leads(rows)
    try:
        found = run(part, 1, fetuses=2 if analysis.twin else 1)
    except ValueError:  # the excerpt is too short, or all missing
        return None
    known = [analysis.maternal_times, *(one.fetal_times for one in analysis.fetuses)]
    known = [local(times, first / analysis.fs, part.duration) for times in known]
    shares = [
        _agreement(ours, theirs)
        for ours in known
        for theirs in (found.maternal_times, found.fetal_times)
        if min(len(ours), len(theirs)) >= FEWEST_TRIED
    ]
    if len(shares) and max(shares) < 0.5:
        return "the hearts in the recording beat at other times than in the result"
    return None


def warn_of_mismatch(analysis: Analysis, recording: Readable) -> None:
    if doubt := mismatch(analysis, recording):
        warn(f"{doubt}; pass the one analysed")


def _agreement(ours: Floats, theirs: Floats) -> float:
    """The share of the fewer beats that lie on the others, give or take a steady lag."""
    few, many = sorted((ours, theirs), key=len)
    lags = few - many[np.searchsorted((many[:-1] + many[1:]) / 2, few)]
    return float(np.mean(np.abs(lags - np.clip(np.median(lags), -QRS, QRS)) <= SAME_MARK))


def ratio_texts(analysis: Analysis) -> dict[str, str]:
    """By a lead's name, its fetal signal-to-noise ratio, such as "7 dB", or "7/12 dB" for twins."""
    fetuses = [one.fetal_snr for one in fetuses_of(analysis).values()]
    known = [ratios.tolist() for ratios in fetuses if ratios is not None]
    return {
        name: "/".join(str(round(ratio)) for ratio in ratios) + " dB"
        for name, *ratios in zip(analysis.leads_used, *known, strict=True)
        if ratios and analysis.leads_used.count(name) == 1 and not any(map(math.isnan, ratios))
    }


def strip(recording: Readable, rows: list[int], start: float, length: float = STRIP) -> Strip:
    """The signal from `start`, without its drift."""
    first = round(start * recording.fs)
    signals = excerpt(recording, first, first + max(round(length * recording.fs), 1)).signals[rows]
    leads = [without_wander(lead, recording.fs) for lead in signals.astype(np.float64)]
    scaled, extents = zip(*map(unit_range, leads), strict=True)
    ranges = list(map(amount, extents, (recording.units[row] for row in rows)))
    times = (first + np.arange(signals.shape[1])) / recording.fs
    return Strip(times, np.array(scaled), [recording.names[row] for row in rows], ranges)


def unit_range(values: Floats) -> tuple[Floats, float]:
    """`values` moved and scaled to lie from -0.5 to 0.5, and the range that they had."""
    seen = values[np.isfinite(values)]
    if not len(seen):
        return np.full_like(values, np.nan), math.nan
    low, high = float(seen.min()) / 2, float(seen.max()) / 2
    return (values / 2 - (low / 2 + high / 2)) / (high - low or 1.0), 2 * (high - low)


def amount(value: float, unit: str) -> str:
    if math.isnan(value):
        return "missing"
    return f"{float(f'{value:.3g}'):g} {unit_text(unit)}".rstrip()


def unit_text(unit: str) -> str:
    return "µV" if unit == "uV" else unit[:8]


def without_wander(lead: Floats, fs: float) -> Floats:
    """`lead` less its running mean, with NaN where it is not finite."""
    seen, half = np.isfinite(lead), round(WANDER * fs / 2)
    known = np.where(seen, lead, 0.0)
    scale = 4 * (np.abs(known).max() / 4 or 1.0)  # sums of extreme values would overflow
    at = np.arange(len(lead))
    first, last = np.maximum(at - half, 0), np.minimum(at + half + 1, len(lead))
    sums, counts = np.r_[0, known / scale].cumsum(), np.r_[0, seen].cumsum()
    means = (sums[last] - sums[first]) / np.maximum(counts[last] - counts[first], 1)
    with np.errstate(over="ignore"):
        return np.where(seen, np.round(known / scale - means, 12) * scale, np.nan)


SQUARE_MS = 10  # a small square of the ECG grid; five make a large one
MARK_LABELS = ("P", "Q", "J", "", "T end")


def beat_view(shape: Morphology) -> tuple[Floats, Floats]:
    """Milliseconds, and each lead over its PQ level, from before the P wave to after the T wave."""
    marks, cycle = shape.marks, 60 / (shape.rate or 140)
    first = min(-0.4 * cycle, (marks.p_onset or 0) - 0.02)
    last = max(0.6 * cycle, (marks.t_end or 0) + 0.02)
    shown = (shape.times >= first) & (shape.times <= last)
    level = shape.beat[:, np.searchsorted(shape.times, (marks.qrs_onset or -0.03) - 0.005), None]
    return 1000 * shape.times[shown], shape.beat[:, shown] - level


def beat_marks(shape: Morphology) -> dict[str, float]:
    """The label and milliseconds of each bound of a wave that was found."""
    labelled = zip(MARK_LABELS, shape.marks, strict=True)
    return {label: 1000 * time for label, time in labelled if label and time is not None}
