"""`fecg._core.matched_filter` in NumPy and SciPy."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
from scipy import ndimage, optimize
from scipy.linalg import lapack

from fecg._base.checks import bounded
from fecg._base.typing import Array, Floats, Indices
from fecg.reference._scale import LARGEST

WIDTHS = (0.1, 0.125, 0.15, 0.175, 0.2)  # s, from the inner pair of ten impulses to the outer
SILENCE = 1e-9  # of the signal's peak, added to MF and CF
GROUP = 8  # the most samples that share one upper bound
# The left and right impulse of each pair: the five of the train of ten, then the outer one of four.
PAIR_WIDTHS = np.repeat([0, 1, 2, 3, 4, 4], 2)
PAIR_SHIFTS = np.array([0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -1, 2])  # intervals
BOX_SHIFTS = np.array([-1, 3, -4, 6])  # intervals, less a half: the ends of four, then of ten
EPOCH_OVERLAP, SAME_BEAT = 0.06, 0.55  # s, intervals
REGIONS = (-0.3, -0.1, 0.1, 0.4)  # s from R: the edges of P, QRS and T
TEMPLATE_END = 0.8  # s from R
MOST_BEFORE = 0.4
COMPONENTS = 3
BEATS_PER_COMPONENT = 8
MOST_BEATS = 200
OUTLIER = 4.0


def without_mother(
    signals: Floats, fs: float, marks: Indices, usable: Array, robust: bool
) -> Floats:
    """Section 2.2: less her template, and three principal components in each of P, QRS and T."""
    residue = np.where(usable, signals, 0)
    if len(marks) < 2:
        return residue
    before, after = round(-REGIONS[0] * fs), round(TEMPLATE_END * fs)
    intervals = np.diff(marks, prepend=2 * marks[0] - marks[1])
    starts = np.maximum(marks - np.minimum(before, (MOST_BEFORE * intervals).astype(np.int64)), 0)
    stops = np.append(starts[1:], signals.shape[1])
    edges = [before + round(edge * fs) for edge in REGIONS]
    for group in np.array_split(np.arange(len(marks)), math.ceil(len(marks) / MOST_BEATS)):
        where = marks[group, None] + np.arange(-before, after)
        own = (where >= starts[group, None]) & (where < stops[group, None])
        components = min(COMPONENTS, len(group) // BEATS_PER_COMPONENT)
        for lead, present in zip(residue, usable, strict=True):
            seen = own & present.take(where, mode="clip")
            beats = _less_template(lead.take(where, mode="clip") * seen, seen, robust)
            for region in np.split(beats, edges[1:], axis=1)[:-1] if components else ():
                unit = region / (np.abs(region).max() or 1.0)
                wanted = {"range": "I", "il": len(unit) - components + 1, "iu": len(unit)}
                leading = lapack.dsyevr(unit @ unit.T, **wanted)[1]
                region -= leading @ (leading.T @ region)
            lead[where[seen]] = beats[seen]
    return residue


def _less_template(beats: Floats, seen: Array, robust: bool) -> Floats:
    """The beats less their mean or, if `robust`, that of the ordinary ones."""
    sizes = np.abs(beats).sum(1) / np.maximum(seen.sum(1), 1)
    ordinary = sizes <= math.sqrt(OUTLIER) * np.median(sizes[sizes > 0] if sizes.any() else 0)
    ordinary |= not robust
    template = beats[ordinary].sum(0) / np.maximum(seen[ordinary].sum(0), 1)
    return np.asarray((beats - template) * seen)


def running_median(signals: Floats, half: int) -> Floats:
    # Row by row, because SciPy's fast algorithm is for one dimension only.
    return np.array([ndimage.median_filter(row, 2 * half + 1, mode="nearest") for row in signals])


class _Bank:
    """The signal smoothed once by each triangle, so that a filter is a sum of shifted copies."""

    def __init__(self, values: Floats, fs: float, longest: int, group: int = 1) -> None:
        self.margin, halves = 6 * longest + round(fs), [round(width * fs / 2) for width in WIDTHS]
        size, reach = (len(values) + 2 * self.margin) // group * group, halves[-1]
        padded = np.pad(
            values / (values.max() or 1), (self.margin + reach + 1, self.margin + reach)
        )
        self.tallest, self.sums = 1 / halves[0], padded.cumsum()[reach : reach + size]
        self.smoothed = np.empty((len(halves), size), np.float32)
        for row, half in zip(self.smoothed, halves, strict=True):  # a triangle is a box of boxes
            box = padded
            for _ in range(2):
                sums = box.cumsum()
                box = (sums[half:] - sums[:-half]) / half
            row[:] = box[reach - half :][:size]

    def places(self, interval: int) -> tuple[Indices, Indices]:
        """Where the twelve impulses and the four ends of boxes lie for the first sample."""
        ends = self.margin + BOX_SHIFTS * interval - interval // 2
        return self.margin + PAIR_SHIFTS * interval, ends

    def fraction(self, impulses: Sequence[Array], ends: Sequence[Floats], interval: int) -> Array:
        """RF, which rises with the signal under the impulses and falls with that in the boxes."""
        four = impulses[0] + impulses[1]
        ten = four + impulses[2]
        for impulse in impulses[3:10]:
            ten += impulse
        four += impulses[10]
        four += impulses[11]
        for count, train, box in (4, four, ends[1] - ends[0]), (10, ten, ends[3] - ends[2]):
            both = box.astype(np.float32)
            both *= self.tallest
            both -= train
            np.maximum(both, 0, out=both)
            both /= self.tallest * interval - 1
            train += count * SILENCE
            both += train
            both += count * SILENCE
            train /= both
        four += ten
        return four


def _gatherer(x: Array, length: int) -> Callable[[Indices], Array]:
    """Takes `length` samples from each start. Seen as one item, they are copied far faster."""
    items = np.ndarray(len(x) - length + 1, f"V{length * x.itemsize}", x, strides=x.strides)
    return lambda starts: items[starts].view(x.dtype).reshape(*starts.shape, length)


def filter_bank(values: Floats, fs: float, intervals: Indices, threads: int) -> Array:
    """As in the core, RF is computed only in the groups of samples whose upper bound passes the RF
    at the last interval's best group."""
    epoch, epochs = round(fs), -(-len(values) // round(fs))
    group = max(size for size in range(1, GROUP + 1) if epoch % size == 0)
    bank, groups = _Bank(values, fs, int(intervals.max()), group), epochs * epoch // group
    length, rows = bank.smoothed.shape[1], np.arange(epochs) * (epoch // group)
    impulses_at, sums_at = _gatherer(bank.smoothed.ravel(), group), _gatherer(bank.sums, group)
    peaks = ndimage.maximum_filter1d(bank.smoothed, group, origin=-(group // 2))
    # A row for each place in a group, so that the groups lie side by side.
    peaks = np.ascontiguousarray(peaks.reshape(len(peaks), -1, group).transpose(0, 2, 1))
    sums = np.ascontiguousarray(bank.sums.reshape(-1, group).T)

    def exact(chosen: Indices, interval: int) -> Array:
        (impulses, ends), first = bank.places(interval), chosen * group
        impulses = impulses + PAIR_WIDTHS * length
        taken = impulses_at(impulses[:, None] + first), sums_at(ends[:, None] + first)
        fraction = bank.fraction(list(taken[0]), list(taken[1]), interval)
        if len(values) % epoch:
            fraction[first[:, None] + np.arange(group) >= len(values)] = 0
        return np.asarray(np.ascontiguousarray(fraction.T).max(0))

    plane, best = np.empty((len(intervals), epochs), np.float32), rows
    for column, interval in zip(plane, intervals.tolist(), strict=True):
        impulses, ends = bank.places(interval)
        ends[::2] += group - 1
        placed = zip(PAIR_WIDTHS.tolist(), impulses.tolist(), strict=True)
        bound = bank.fraction(
            [peaks[width, at % group, at // group :][:groups] for width, at in placed],
            [sums[at % group, at // group :][:groups] for at in ends.tolist()],
            interval,
        )
        found, top = np.zeros(groups, np.float32), exact(best, interval)
        hopeful = np.flatnonzero(bound.reshape(epochs, -1) > top[:, None])
        found[best], found[hopeful] = top, exact(hopeful, interval)
        best = rows + found.reshape(epochs, -1).argmax(1)
        column[:] = found[best]
    return np.ascontiguousarray(plane.T)


def relative_fraction(values: Floats, fs: float, intervals: Indices, threads: int) -> Array:
    bank, epoch, parts = _Bank(values, fs, int(intervals.max())), round(fs), []
    for k, interval in enumerate(intervals.tolist()):
        impulses, ends = (at + k * epoch for at in bank.places(interval))
        under = [
            bank.smoothed[w, at : at + epoch] for w, at in zip(PAIR_WIDTHS, impulses, strict=True)
        ]
        parts.append(bank.fraction(under, [bank.sums[at : at + epoch] for at in ends], interval))
    return np.concatenate(parts)[: len(values)]


def track_path(plane: Array, penalty: float) -> Indices:
    """The cost is a parabola, so the best sources lie on a convex hull. SciPy finds its slopes by
    isotonic regression, and each column bisects them."""
    columns = np.arange(plane.shape[1])
    totals = bounded(plane.astype(np.float64), "plane", LARGEST)
    rises, slopes = penalty * (2 * columns[:-1] + 1), 2 * penalty * columns
    for before, after in pairwise(totals) if len(columns) > 1 else ():
        hull = optimize.isotonic_regression(rises - (before[1:] - before[:-1])).x
        sources = hull.searchsorted(slopes)
        after += before[sources] - penalty * (columns - sources) ** 2
    path = np.full(len(plane), totals[-1].argmax(), np.int64)
    for k in range(len(plane) - 1, 0, -1):
        path[k - 1] = (totals[k - 1] - penalty * (columns - path[k]) ** 2).argmax()
    return path


def candidates(fraction: Array, intervals: Indices, fs: float) -> Indices:
    """Sections 2.4 and 2.6: each epoch's largest RF, and its neighbours at the local interval."""
    epoch, overlap = round(fs), round(EPOCH_OVERLAP * fs)
    marks: list[int] = []
    for k, interval in enumerate(intervals.tolist()):
        phase = (int(fraction[k * epoch : (k + 1) * epoch].argmax()) + overlap) % interval
        for mark in range(k * epoch - overlap + phase, (k + 1) * epoch + overlap, interval):
            if marks and mark - marks[-1] < SAME_BEAT * interval:
                marks[-1] = (marks[-1] + mark) // 2
                continue
            if marks and mark - marks[-1] > (1 + SAME_BEAT) * interval:
                marks.append((marks[-1] + mark) // 2)
            marks.append(mark)
    return np.array([mark for mark in marks if 0 <= mark < len(fraction)], np.int64)


def choose_alternatives(times: Floats, merits: Floats, penalty: float, cap: float) -> Indices:
    if len(times) < 2:
        return np.asarray(merits.argmax(1))
    changes = times[:-2, :, None, None] - 2 * times[1:-1, None, :, None] + times[2:, None, None]
    totals, came_from = merits[0][:, None] + merits[1], []
    for cost, merit in zip(penalty * np.minimum(np.abs(changes), cap), merits[2:], strict=True):
        scores = totals[:, :, None] - cost
        came_from.append(scores.argmax(0))
        totals = scores.max(0) + merit
    backwards = list(divmod(int(totals.argmax()), len(totals)))[::-1]
    for best in reversed(came_from):
        backwards.append(best[backwards[-1], backwards[-2]])
    return np.array(backwards[::-1], np.int64)


def beat_heights(signals: Array, step: int, rate: float, marks: Indices) -> Floats:
    x, reach, around = _whitened(signals, step, rate), round(0.03 * rate), round(0.6 * rate)
    padded = np.pad(x, ((0, 0), (reach, reach)))
    windows = marks[:, None] + np.arange(2 * reach + 1)
    beats = padded[:, windows]
    output = np.sum(list(map(np.correlate, padded, beats.sum(1))), axis=0)
    own = np.einsum("lbk,lbk->b", beats, beats)
    between = output.copy()
    between[np.clip(windows - reach, 0, len(output) - 1)] = 0
    sums = np.pad(np.cumsum([between**2, between != 0], axis=1), ((0, 0), (1, 0)))
    first, last = np.maximum(marks - around, 0), np.minimum(marks + around, len(output))
    power, count = sums[:, last] - sums[:, first]
    deviation = np.sqrt(np.maximum(power, 0) / np.maximum(count, 1))
    spread = np.maximum(deviation, np.maximum.reduceat(between, marks) / 2.3)
    spread = np.maximum(spread, 0.01 * np.abs(output[marks]).mean() + 1e-12)
    return np.where(own > 0, (output[marks] - own) / spread, np.nan)


def _whitened(signals: Array, step: int, rate: float) -> Floats:
    """Decimated, high-passed, level from second to second, and uncorrelated between leads."""
    count, reach, second = signals.shape[1] // step, round(0.02 * rate), round(rate)
    x = signals[:, : count * step].reshape(len(signals), count, step) @ np.full(step, 1 / step)
    x /= np.abs(x).max(1, where=np.isfinite(x), initial=1e-300, keepdims=True)
    x[np.isinf(x)] = np.nan
    x -= ndimage.convolve1d(x, np.full(2 * reach + 1, 1 / (2 * reach + 1)))
    x[:, :reach] = x[:, -reach:] = x[~(np.abs(x) > 1e-12)] = 0
    starts = np.arange(0, max(count - second // 2, 1), second)
    lengths = np.diff(starts, append=count)
    levels = np.sqrt(np.add.reduceat(x * x, starts, axis=1) / lengths)
    x /= np.repeat(np.maximum(levels, 1e-12), lengths, axis=1)
    variances, axes = np.linalg.eigh(x @ x.T / count)
    return np.asarray((axes / np.sqrt(np.maximum(variances, 0) + 0.02)).T @ x)
