"""Makes a recording of a table whose columns are known."""

from __future__ import annotations

import numpy as np

from fecg._base.recording import MAX_CHANNELS
from fecg._base.typing import Array
from fecg._samples import Opened, Samples
from fecg.io._request import Request, blocks, check_channels
from fecg.io._roles import certain_role, labelled, stated_roles
from fecg.io._table import shapes
from fecg.io._table.columns import PROBE_ROWS, About, Columns, TimeColumn, doubt, split_columns
from fecg.io._table.timeline import Times, on_time_axis, pace
from fecg.io._table.titles import names_key, names_lead

MARGIN = 0.02  # share by which the rate of a table's first rows may differ from that of all


def from_rows(
    table: Samples, about: About, request: Request, beside: tuple[TimeColumn, Samples] | None = None
) -> Opened:
    """From (columns, rows), and any times `beside` them."""
    width, length = table.shape
    if not length:
        raise ValueError("it holds no samples")

    def refuse_overlong(time: tuple[TimeColumn, Samples] | None) -> None:
        rate = request.fs
        if time and not rate:
            rate = (1 + MARGIN) * (pace(time[0], time[1].read(0, PROBE_ROWS))[0] or 0)
        if rate and not request.stop:
            request.check_length(rate, length - (request.start or 0) * rate, width)

    if about.label is None and not any(map(names_key, about.names)):
        refuse_overlong(beside)  # before even its first rows are unpacked
    if stated_roles(about.notes, width):  # so each is a channel, whatever its name
        columns = Columns([], list(range(width)))
    else:
        columns = split_columns(about, table.read(0, PROBE_ROWS).astype(np.float64))
    times = {time: table.rows(time.index) for time in columns.times}
    if columns.key is None and times:
        refuse_overlong(next(iter(times.items())))
    if beside and all(
        time.counts or time.guessed or doubt(*beside) < doubt(time, own)
        for time, own in times.items()
    ):
        times = {beside[0]: beside[1], **{time: own for time, own in times.items() if time.counts}}
    times = {time: _doubles(values, request) for time, values in times.items()}
    return assemble(table.rows(columns.channels), times, columns, about, request)


def _doubles(values: Samples, request: Request) -> Samples:
    """A copy, since times are read many times over, and may be one column of many."""
    copy = request.store(values.shape, np.float64)
    for begin, end in blocks(0, values.length, 1):
        copy.write(begin, values.read(begin, end))
    return copy.samples()


def assemble(
    table: Samples, times: Times, columns: Columns, about: About, request: Request
) -> Opened:
    """From the (channels, rows) of a table and its columns of time."""
    titles = [(column, about.names[column]) for column in columns.channels]
    if columns.key is not None:
        wide, titles = _widened(table.read(), times, titles, about)
        table = Samples.of(wide)
    check_channels(table.shape[0])
    signals, fs = on_time_axis(table, times, about, request)
    for column, name in enumerate(about.names):
        if column not in columns.channels:
            request.found.left_out.append(f"{name or 'a column with no name'}: times or counts")

    # A channel whose name is silent is judged by its values.
    names, units = [name for _, name in titles], [about.units[column] for column, _ in titles]
    reasons: dict[int, str] = {}
    for row, (column, name) in enumerate(() if stated_roles(about.notes, len(names)) else titles):
        if not (names_lead(name) or certain_role(name, units[row])):
            counts = column in columns.ramps
            if reason := "counts or keeps time" if counts else shapes.lifeless(signals.rows(row)):
                reasons[row] = reason
    plain = labelled(fs, names, units, about.notes)
    told = {row: reason for row, reason in reasons.items() if plain.roles[row] == "abdominal"}
    if len(told) == plain.roles.count("abdominal"):  # so none is less of a lead than the rest
        reasons = {row: reasons[row] for row in reasons.keys() - told}
    elif told and request.leads is None:
        said = "; ".join(f"{plain.names[row]!r} {reason}" for row, reason in told.items())
        request.warn(f"some columns are left out of the leads: {said}. Choose others with leads=")
    no_leads = [row for row in reasons if plain.roles[row] != "chest"]
    labels = labelled(fs, names, units, about.notes, no_leads=no_leads, request=request)
    return Opened(labels, signals)


def _widened(
    table: Array, times: Times, titles: list[tuple[int, str]], about: About
) -> tuple[Array, list[tuple[int, str]]]:
    """A long table, whose first channel says which lead a row is of, with a column for each."""
    keys, firsts, lead = np.unique(table[0], return_index=True, return_inverse=True)
    if len(keys) == 1:
        return table[1:], titles[1:]
    if len(keys) * (len(table) - 1) > MAX_CHANNELS or np.isnan(keys).any():
        raise ValueError(
            f"its column {titles[0][1]!r} seems to list the leads, but has too many values or "
            "none; mend or rename it"
        )
    sizes = np.bincount(lead)
    clock = next((values.read() for values in times.values()), np.empty(0))
    instants, where, place = np.unique(clock, return_index=True, return_inverse=True)
    repeated = len(clock) and len(np.unique(place * len(keys) + lead)) < len(lead)
    if not len(clock) or len(instants) > 1.5 * sizes.max() or repeated:
        # The leads share no exact times, so each one's rows are taken in order.
        if np.ptp(sizes) > 1:
            raise ValueError(
                f"it has a row for each channel and sample, but from {sizes.min()} to "
                f"{sizes.max()} rows a channel; give each channel a column of its own"
            )
        place = np.empty(len(lead), np.int64)
        place[np.argsort(lead, kind="stable")] = np.concatenate([np.arange(n) for n in sizes])
        where = np.flatnonzero(lead == sizes.argmax())
    if len(keys) * len(where) > 20 * len(lead):
        raise ValueError("its channels have few samples in common; give each a file of its own")
    order = np.argsort(firsts)
    dtype = np.result_type(table, np.float32)
    wide = np.full((len(keys), len(table) - 1, len(where)), np.nan, dtype)
    wide[np.argsort(order)[lead], :, place] = table[1:].T
    times.update({time: Samples.of(values.read()[where]) for time, values in times.items()})
    about.restarts.clear()
    names = [
        about.labels[int(key)] if about.labels else f"{titles[0][1] or 'lead'} {key:g}"
        for key in keys[order]
    ]
    several = len(titles) > 2
    return wide.reshape(-1, len(where)), [
        (column, f"{name} {title}" if several else name)
        for name in names
        for column, title in titles[1:]
    ]
