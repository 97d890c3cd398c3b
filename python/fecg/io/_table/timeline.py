"""Finds the sampling rate and the lost rows from a table's clock and its counter."""

from __future__ import annotations

import math
from collections.abc import Sequence
from itertools import takewhile

import numpy as np
from numpy.typing import ArrayLike

from fecg._base.text import counted
from fecg._base.typing import Array, Floats, Indices
from fecg._samples import Samples
from fecg.io._request import Request, blocks
from fecg.io._table.columns import STEP_IN_SECONDS, About, TimeColumn
from fecg.io._table.unwrap import Elapsed, make_elapsed

_SAMPLED_STEPS = 1 << 14
_LOST_ROW = 1.5  # usual steps: the least that one lost row makes
_SURE_GAP = 2.5  # usual steps: more than rounding or jitter makes
_STRAY = 2.0  # usual steps by which a time may miss its place on the even grid
_COMMON = 0.005  # share of rows above which an odd step is the clock's habit, not an accident
_FEW = 5  # long steps that may lie evenly by chance
_MOST_GAPS = 0.1  # share of rows
_COARSEST = 0.005  # relative doubt about the rate, above which the caller must give it
_OTHER_UNITS = (1e-3, 60.0, 3600.0, 86_400.0)  # s in a unit of time that a column may leave unsaid
_LONG_LOSS = 100  # samples: more than the jitter of arrival, so that a clock shows it
_NEAR = 1000  # rows on each side of a loss, of which some arrive promptly

Times = dict[TimeColumn, Samples]


class Timeline:
    """Where a table's rows lie among evenly spaced samples, so many `lost` before each of `firsts`.

    Attributes:
        rows: The first row of each unbroken run, then the number of rows.
        samples: The sample at which each run begins; floats, as a false time fits no integer.
    """

    def __init__(self, rows: int, firsts: ArrayLike = (), lost: ArrayLike = ()) -> None:
        self.rows: Indices = np.r_[0, firsts, rows].astype(np.int64)
        self.samples: Floats = self.rows[:-1] + np.r_[0.0, np.cumsum(lost)]

    @property
    def length(self) -> int:
        """Samples from the first row to the last."""
        return int(self.samples[-1] + self.rows[-1] - self.rows[-2])

    def place(self, table: Samples, fs: float, request: Request) -> Samples:
        """The requested part of (channels, rows), with NaN in the gaps."""
        if len(self.samples) == 1:
            return request.window(table, fs)
        channels, dtype = table.shape[0], np.result_type(table.dtype, np.float32)

        def fetch(first: int, last: int) -> Array:
            out = np.full((channels, last - first), np.nan, dtype)
            low, high = self.samples.searchsorted([first, last - 1], "right")
            for run in range(low - 1, high):
                row, end, at = int(self.rows[run]), int(self.rows[run + 1]), int(self.samples[run])
                left, right = max(at, first), min(at + end - row, last)
                if left < right:
                    part = table.read(row + left - at, row + right - at)
                    out[:, left - first : right - first] = part
            return out

        return request.window(Samples((channels, self.length), dtype, fetch), fs, table.size)

    def places(self, rows: Indices) -> Floats:
        """The sample of each of these rows."""
        runs = self.rows[1:].searchsorted(rows, "right") if len(self.samples) > 1 else 0
        return np.asarray(rows + (self.samples[runs] - self.rows[runs]))


def on_time_axis(
    table: Samples, times: Times, about: About, request: Request
) -> tuple[Samples, float]:
    """The requested part of (channels, rows) with these columns of time, and its rate."""
    clock, counter = _unwrapped(times if table.length > 1 else {}, about.restarts, request)
    known = request.fs or about.fs
    timeline, stray = _from_clock(clock.times) if clock and not clock.overlaps else (None, math.inf)
    if counter and not stray <= 0.5:  # only a fine and even clock shows every lost row
        numbered = _from_counter(counter, clock)
        if counter.period or len(numbered.samples) > 1 or not clock:
            timeline, stray = numbered, math.nan
    if clock and timeline:
        step = clock.end / max(timeline.length - 1, 1)
        doubt = (2 * (_stray(clock.times, timeline, step) + clock.precision)) / clock.end
        # Beside a counter the clock is most often the receiver's, which runs at its own pace.
        doubt = max(doubt, _COARSEST if known and math.isnan(stray) else 1e-12)
        fs = _rate(1 / step, doubt, clock.column, request, known)
    elif clock:
        fs = _despite_jitter(clock, request, known)
    elif counter and not known:
        raise ValueError("it numbers its samples but gives no times; pass fs=, in hertz")
    else:
        fs = known or request.rate(None)
    timeline = timeline or Timeline(table.length)
    if lost := timeline.length - table.length:
        request.warn(
            f"its clock or counter shows {counted(lost, 'lost sample')}, in "
            f"{counted(len(timeline.samples) - 1, 'gap')} from {timeline.rows[1] / fs:.6g} s on; "
            "they are marked as missing"
        )
    if joins := best.joins if (best := clock or counter) else about.restarts:
        request.warn(
            f"it holds {len(joins) + 1} blocks, and no time for the pauses between them; they are "
            f"joined end to end, the second from {joins[0] / fs:.6g} s. Read one with start= "
            "and stop="
        )
    if about.fs and abs(about.fs / fs - 1) > _COARSEST:
        request.warn(f"its header says {about.fs:g} Hz, but it is read at {fs:g} Hz")
    return timeline.place(table, fs, request), fs


def column_seconds(column: TimeColumn, step: float) -> float | None:
    """Seconds in one unit of a time column, where that is stated or only one unit is possible."""
    low, high = STEP_IN_SECONDS
    return column.seconds or (1.0 if low <= step < high and not column.counts else None)


def pace(column: TimeColumn, first: Array) -> tuple[float | None, float | None]:
    """The rate and the seconds in one unit of a clock, as far as its `first` rows tell."""
    steps = np.diff(np.asarray(first, np.float64))
    steps = steps[steps >= 0]
    step = float(np.mean(steps[steps <= np.quantile(steps, 0.999)])) if len(steps) else 0.0
    seconds = column_seconds(column, step) if step else None
    sound = seconds and 1e-9 < step * seconds < 1e9
    return (1 / step / seconds, seconds) if seconds and sound else (None, None)


def _unwrapped(
    columns: Times, restarts: Sequence[int], request: Request
) -> tuple[Elapsed | None, Elapsed | None]:
    """The clock and the counter."""
    sound: dict[bool, Elapsed] = {}
    for column, times in sorted(columns.items(), key=lambda pair: not pair[0].counts):
        try:
            sound[column.counts] = make_elapsed(times, column, restarts, request.fs is not None)
        except ValueError:
            # A counter is spare beside a clock, and a clock beside a recorder's own counter.
            spare = len(columns) > 1 if column.counts else True in sound and sound[True].period
            if not (spare or column.guessed):
                raise
    clock, counter = sound.get(False), sound.get(True)
    if clock and clock.overlaps and not counter:
        request.warn(
            f"its time steps back a little at {counted(clock.overlaps, 'row')}, as the stamps of "
            "packets may; the rows are taken in their order, with none lost"
        )
    return clock, counter


def _from_counter(counter: Elapsed, clock: Elapsed | None) -> Timeline:
    """The gaps that a counter of samples or of packets shows. A clock adds its whole rounds."""
    counts, rows = counter.times, counter.times.length
    step, repeats = _usual_step(counts)
    each = max(round(rows / _count_over(counts, 0)), 1) if repeats else 1
    if _count_over(counts, _LOST_ROW * step) > max(_MOST_GAPS * rows, 1):
        return Timeline(rows)
    gaps = _steps_over(counts, _LOST_ROW * step)
    lost = np.round(_steps(counts, gaps) / step - 1) * each
    timeline = Timeline(rows, gaps + 1, lost)
    if clock and counter.period and rows > 2:
        rounds = _rounds(timeline, clock.times, round(counter.period / step) * each)
        firsts, which = np.unique(np.r_[gaps + 1, [*rounds]].astype(np.int64), return_inverse=True)
        lost = np.asarray(np.bincount(which, np.r_[lost, [*rounds.values()]]), np.float64)
        timeline = Timeline(rows, firsts[lost != 0], lost[lost != 0])
    return timeline


def _rounds(counted: Timeline, times: Samples, period: int) -> dict[int, float]:
    """The samples lost before some rows, in rounds of a counter that only a clock shows."""
    apart = min(_NEAR, times.length // 4 + 1)
    early = _sampled(times.length - apart)
    spans = counted.places(early + apart) - counted.places(early)
    step = np.median((times.at(early + apart) - times.at(early)) / spans)
    rounds: dict[int, float] = {}
    for begin, end in blocks(1, times.length, 1) if step > 0 else ():
        # Rows may arrive late but never early, so the least lag shows where they belong.
        first, last = max(begin - _NEAR, 0), min(end + _NEAR, times.length)
        lag = times.read(first, last) / step - counted.places(np.arange(first, last))
        late = np.flatnonzero(np.diff(lag[begin - 1 - first : end - first]) > _LONG_LOSS)
        for row in takewhile(first.__lt__, reversed(rounds)):
            lag[row - first :] -= rounds[row]
        for at in (late + begin - first).tolist():
            jump = lag[at : at + _NEAR].min() - lag[max(at - _NEAR, 0) : at].min()
            if jump > _LONG_LOSS and (whole := np.round(jump / period) * period):
                rounds[first + at] = whole
                lag[at:] -= whole
    return rounds


def _from_clock(times: Samples) -> tuple[Timeline | None, float]:
    """The even grid that the times lie on, if any, and their worst miss in samples."""
    usual, repeats = _usual_step(times)
    least, most = (_SURE_GAP if repeats else _LOST_ROW) * usual, max(_MOST_GAPS * times.length, 1)
    long = _count_over(times, least)
    sure = _count_over(times, _SURE_GAP * usual) if long else 0
    # Rounding and jitter make long steps that are many, or evenly spread; losses are neither.
    rounded = _SURE_GAP * usual, sure, _STRAY if long - sure > _COMMON * times.length else 1
    exact = least, long, _STRAY
    for limit, gaps, allowed in (rounded, exact) if long - sure > _FEW else (exact, rounded):
        if gaps <= most:
            timeline, step = _fit(times, _steps_over(times, limit) if gaps else np.empty(0, int))
            if step > 0 and (stray := _stray(times, timeline, step)) <= allowed * usual:
                return timeline, stray / step
    return None, math.inf


def _sampled(count: int) -> Indices:
    """Enough of so many rows; at random, since a stride could fall in step with the rounding."""
    if count < _SAMPLED_STEPS:
        return np.arange(count)
    return np.random.default_rng(0).integers(count, size=_SAMPLED_STEPS)


def _usual_step(times: Samples) -> tuple[float, bool]:
    """The usual step, and whether times repeat because the clock is coarser than the samples."""
    rows = _sampled(times.length - 1)
    steps = _steps(times, rows)
    rises = steps[steps > 0]
    repeats = len(steps) - len(rises) > max(_COMMON * len(steps), 1)
    if not len(rises):
        return float(times.read(-1)[0]), True
    return float(np.quantile(rises, 0.95 if repeats else 0.5, method="lower")), repeats


def _steps(times: Samples, rows: Indices) -> Floats:
    """From each of these rows to the next."""
    return np.asarray(times.at(rows + 1) - times.at(rows))


def _count_over(times: Samples, limit: float) -> int:
    pieces = blocks(0, times.length - 1, 1)
    return sum(int(np.count_nonzero(np.diff(times.read(a, b + 1)) > limit)) for a, b in pieces)


def _steps_over(times: Samples, limit: float) -> Indices:
    pieces = blocks(0, times.length - 1, 1)
    return np.concatenate(
        [a + np.flatnonzero(np.diff(times.read(a, b + 1)) > limit) for a, b in pieces]
    )


def _fit(times: Samples, gaps: Indices) -> tuple[Timeline, float]:
    """The even grid with gaps after these rows, and its step in the column's unit."""
    rows = np.concatenate([[0], gaps + 1, [times.length]])
    step = np.sum(times.at(rows[1:] - 1) - times.at(rows[:-1])) / (times.length - 1 - len(gaps))
    lost = np.maximum(np.round(_steps(times, gaps) / step) - 1, 0)
    step = times.read(-1)[0] / (times.length - 1 + lost.sum())
    return Timeline(times.length, gaps + 1, lost), step


def _stray(times: Samples, timeline: Timeline, step: float) -> float:
    """By how much a time misses its place at worst."""
    worst = 0.0
    for begin, end in blocks(0, times.length, 4):
        places = timeline.places(np.arange(begin, end))
        worst = max(worst, float(np.abs(times.read(begin, end) - places * step).max()))
    return worst


def _despite_jitter(clock: Elapsed, request: Request, fs: float | None) -> float:
    """Times of arrival are uneven though the samples are not; only a known rate can show that."""
    step = clock.end / (clock.times.length - 1)
    seconds = column_seconds(clock.column, step)
    mean = f" ({1 / step / seconds:.6g} Hz on average)" if seconds else ""
    if fs is None:
        raise ValueError(
            f"its times are unevenly spaced{mean}; if the samples are even and none is lost, pass "
            "their rate as fs=, and otherwise resample them"
        )
    disagrees = seconds and abs(fs * step * seconds - 1) > _COARSEST
    if disagrees and not _overruled(clock.column, 1 / step, request):
        raise ValueError(
            f"its times are unevenly spaced{mean}, which does not fit {fs:g} Hz; correct fs=, or "
            "if samples were lost, resample them or remove the time column"
        )
    return fs


def _overruled(column: TimeColumn, per_unit: float, request: Request) -> bool:
    """Whether the caller's rate shows that a column of no stated unit is not in seconds."""
    if column.seconds or request.fs is None or abs(request.fs / per_unit - 1) <= _COARSEST:
        return False
    unit = per_unit / request.fs
    if not any(abs(unit / other - 1) <= _COARSEST for other in _OTHER_UNITS):
        request.warn(
            f"its time column states no unit, and in seconds would give {per_unit:.6g} Hz; it is "
            f"read at {request.fs:g} Hz, as fs= says"
        )
    return True


def _rate(
    per_unit: float, doubt: float, column: TimeColumn, request: Request, known: float | None
) -> float:
    """The rate in hertz, given samples a unit of the column and the relative doubt about that."""
    seconds = column_seconds(column, 1 / per_unit)
    if seconds is None or _overruled(column, per_unit, request):
        if known:
            return known
        raise ValueError(
            f"its time column rises by {1 / per_unit:.6g} a row, in no stated unit; pass fs=, in "
            f"hertz ({1000 * per_unit:.6g} if those are milliseconds)"
        )
    measured = per_unit / seconds
    if not 1e-100 < measured < 1e100:
        raise ValueError(f"its times give a rate of {measured:g} Hz; correct the time column")
    if known and abs(known / measured - 1) <= doubt:
        return known
    if request.fs is None and doubt > _COARSEST:
        raise ValueError(
            f"its times are too coarse to fix the rate near {measured:.3g} Hz; pass fs="
        )
    return request.rate(plainest_rate(measured, doubt), "its time column")


def plainest_rate(rate: float, doubt: float) -> float:
    """The plainest rate within this relative doubt: printed times are rounded, and clocks not."""
    near = [float(f"{rate:.1e}"), 2.0 ** round(math.log2(rate))]
    for decimals in range(1, 12):
        near += [float(f"{rate:.{decimals}e}"), 1 / float(f"{1 / rate:.{decimals - 1}e}")]
    return next((plain for plain in near if abs(plain / rate - 1) <= doubt), rate)
