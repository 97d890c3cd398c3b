"""Tells a table's clocks and counters from its channels, by their names and their first rows."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from fecg._base.typing import Floats
from fecg._samples import Samples
from fecg.io._roles import certain_role
from fecg.io._table import shapes, titles

PROBE_ROWS = 4096  # in which a column without a telling name must look like time
_UNIX_TIME = (1e9, 4e9)  # s: the years 2001 to 2096
# A column with no unit is in seconds if its step lies here: milliseconds would be over 20 kHz.
STEP_IN_SECONDS = (2e-5, 0.05)


@dataclass(frozen=True)
class TimeColumn:
    index: int
    seconds: float | None  # in one unit of the column; None where the file does not say
    counts: bool = False  # it numbers the samples
    clock: bool = False  # it may start again at midnight or on the hour
    guessed: bool = False  # it stands among the channels, so a fault in it refuses nothing


@dataclass
class About:
    """What a source says of its columns, besides their values."""

    names: Sequence[str]
    units: Sequence[str]
    notes: Sequence[str] = ()  # its comments, which may state roles
    fs: float | None = None  # that its header suggests; the caller's and a clock's outrank it
    clocks: Collection[int] = ()  # the columns that held times such as 10:15:00.004
    label: int | None = None  # a column of texts, which may name each row's lead
    labels: list[str] = field(default_factory=list)  # the texts, which that column numbers
    restarts: list[int] = field(default_factory=list)  # the rows at which a new block begins


@dataclass(frozen=True)
class Columns:
    times: list[TimeColumn]  # those to use: at most one clock, and then one counter
    channels: list[int]
    ramps: Collection[int] = ()  # the channels that count or keep time, and so are no leads
    key: int | None = None  # in a long table, the channel that says which lead a row is of


def split_columns(about: About, head: Floats) -> Columns:
    """Judges a table by `head`: (columns, first rows)."""
    head, names, label = head[:, :PROBE_ROWS], about.names, about.label
    times: list[TimeColumn] = []
    channels: list[int] = []
    # Where every column is a ramp, none stands out as time.
    ramps_tell = not all(shapes.is_ramp(column) for column in head)
    for index, (name, unit, values) in enumerate(zip(names, about.units, head, strict=True)):
        if index == label:
            continue
        seconds, is_lead = titles.stated_seconds(name, unit), titles.names_lead(name)
        is_electrode = titles.may_be_initials(name) and shapes.swings(values)
        is_time = titles.names_time(name) and not is_electrode
        if index in about.clocks:
            times.append(TimeColumn(index, 1.0, clock=True))
        elif is_time or (not channels and titles.unit_seconds(unit)):
            times.append(_time(index, values, seconds, counts=unit == "samples"))
        elif titles.names_counter(name) and shapes.is_ramp(values):
            times.append(TimeColumn(index, None, counts=True))
        elif not (channels or is_lead) and ramps_tell and shapes.is_ramp(values):
            times.append(_time(index, values, seconds))
        else:
            channels.append(index)
            no_lead = not is_lead and certain_role(name, unit) in (None, "other")
            if no_lead and shapes.keeps_time(values):
                times.append(replace(_time(index, values, seconds), guessed=True))
    if not channels:
        raise ValueError("it holds times but no signal; open a list of beats with fecg.read_beats")
    ramps = [time.index for time in times if time.guessed]
    if ramps == channels:
        times, ramps = [time for time in times if not time.guessed], []
    times = [time for time in times if not np.isnan(head[time.index]).all()]
    candidates = [i for i in channels if len(channels) > 1] if label is None else [label]
    key = next((i for i in candidates if _is_key(i, names[i], head, times, i == label)), None)
    if key is not None:
        channels = [key, *(i for i in channels if i != key)]
        times, ramps = [time for time in times if time.index != key], [i for i in ramps if i != key]
    return Columns(_best(times, head), channels, ramps, key)


def _time(index: int, values: Floats, seconds: float | None, *, counts: bool = False) -> TimeColumn:
    """A column's unit and kind, from its values where its title is silent."""
    values = values[np.isfinite(values)]
    if seconds is None and len(values) > 1:
        step = (values[-1] - values[0]) / (len(values) - 1)
        for unit in (1.0, 1e-3, 1e-6, 1e-9):
            since_1970 = _UNIX_TIME[0] < values[0] * unit < _UNIX_TIME[1]
            if since_1970 and STEP_IN_SECONDS[0] <= step * unit < STEP_IN_SECONDS[1]:
                seconds = unit
    wraps = seconds is None and shapes.counts(values) and bool((np.diff(values) < 0).any())
    return TimeColumn(index, seconds, counts or wraps)


def doubt(time: TimeColumn, values: Samples) -> tuple[bool, bool, bool]:
    """Is least for the clock that tells most, by its first values."""
    steps = np.diff(values.read(0, PROBE_ROWS).astype(np.float64))
    return time.seconds is None, bool(np.all(steps == 1)), not steps.all()


def _best(times: list[TimeColumn], head: Floats) -> list[TimeColumn]:
    """The clock that tells most, and a counter, which shows lost rows where a clock is uneven."""
    clocks = (time for time in times if not time.counts)
    clock = min(clocks, key=lambda time: doubt(time, Samples.of(head[time.index])), default=None)
    others = [time for time in times if time is not clock]
    counters = [t for t in others if t.counts or (not t.seconds and shapes.counts(head[t.index]))]
    # A row number added later has no gaps; the recorder's own counter wraps round or skips.
    counters.sort(key=lambda time: bool(np.all(np.diff(head[time.index]) == 1)))
    return ([clock] if clock else []) + [replace(time, counts=True) for time in counters[:1]]


def _is_key(index: int, name: str, head: Floats, times: list[TimeColumn], text: bool) -> bool:
    """Whether a column takes the leads in turn, or is named for that and could list them."""
    values, named = head[index], titles.names_key(name)
    clocks = [head[time.index] for time in times if time.index != index and not time.guessed]
    if named and text:
        return True
    repeats = any(np.count_nonzero(np.diff(clock) == 0) > 0.4 * len(clock) for clock in clocks)
    if not (named or repeats or (text and not clocks)):
        return False
    if shapes.takes_turns(values):
        # A counter that wraps round takes turns too, but the clock does not wait for it.
        return named or text or any(shapes.ticks_each_round(values, clock) for clock in clocks)
    lead_by_lead = np.all(values == np.round(values)) and np.all(np.diff(values) >= 0)
    return named and name.lower() != "signal" and bool(clocks) and bool(lead_by_lead)
