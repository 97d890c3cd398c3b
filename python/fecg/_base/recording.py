"""Channels sampled together, and what each of them measures."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, TypeVar, get_args

import numpy as np
from numpy.typing import ArrayLike

from fecg._base import checks
from fecg._base.typing import Array

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Role: TypeAlias = Literal["abdominal", "chest", "scalp", "pcg", "other"]
Leads: TypeAlias = str | int | Iterable[str | int]
Frozen = TypeVar("Frozen")

ROLES: tuple[Role, ...] = get_args(Role)
MAX_CHANNELS = 1024  # of every role: four times the densest electrode grids
# By the name of a library, what makes a recording of its objects: (object, library, fs). The code
# is in `fecg.io`, which builds on this module, so `fecg` fills the table.
CONVERTERS: dict[str, Callable[[Any, str, float | None], Recording]] = {}


@dataclass(frozen=True, eq=False, init=False, repr=False)
class Recording:
    """Channels sampled together.

    Attributes:
        signals: (leads, samples), NaN where a sample is missing. An array is never copied.
        fs: Sampling rate in hertz.
        names: One a channel; "lead 1", "lead 2" and so on by default.
        roles: One a channel: "abdominal" (the default, and the input of every method), "chest"
            (the mother alone), "scalp" (the fetal scalp electrode), "pcg" (heart sounds) or
            "other".
        units: One a channel; empty where unknown.
        start_time: The date and time of the first sample, if the file gives them.

    In the constructor, one role or one unit stands for every channel. In place of an array it
    takes a DataFrame, an MNE Raw or a wfdb.Record, whose own rate and labels are the defaults.
    """

    signals: Array
    fs: float
    names: tuple[str, ...]
    roles: tuple[Role, ...]
    units: tuple[str, ...]
    start_time: datetime | None = None

    def __init__(
        self,
        signals: ArrayLike,
        fs: float | None = None,
        *,
        names: Iterable[str] | None = None,
        roles: Role | Iterable[Role] | None = None,
        units: str | Iterable[str] | None = None,
        start_time: datetime | None = None,
    ) -> None:
        if library := library_of(signals):
            own = CONVERTERS[library](signals, library, fs)
            signals, fs, start_time = own.signals, own.fs, start_time or own.start_time
            names = own.names if names is None else names
            roles = own.roles if roles is None else roles
            units = own.units if units is None else units
        if start_time is not None:
            checks.check_type("start_time", start_time, datetime, "datetime.datetime")
        array = checks.real_array(signals)
        if array.ndim != 2 or len(array) > MAX_CHANNELS:
            hint = ", so pass signals.T" if array.ndim == 2 and len(array.T) <= MAX_CHANNELS else ""
            raise ValueError(
                f"signals has shape {array.shape}; it must be (leads, samples), with at most "
                f"{MAX_CHANNELS} leads{hint}"
            )
        count = len(array)
        labels = {
            "names": [f"lead {i + 1}" for i in range(count)] if names is None else names,
            "roles": "abdominal" if roles is None else roles,
            "units": "" if units is None else units,
        }
        for field, given in labels.items():
            for_all = isinstance(given, str) and field != "names"
            values = [given] * count if for_all else checks.listed(field, given, MAX_CHANNELS)
            if len(values) != count:
                raise ValueError(f"{field} has {len(values)} entries; signals has {count} leads")
            vars(self)[field] = tuple(map(str, values))
        for role in self.roles:
            if role not in ROLES:
                raise ValueError(f"roles holds {role!r}; a role is one of {ROLES}")
        vars(self).update(signals=array, fs=checks.positive_rate(fs), start_time=start_time)

    @property
    def duration(self) -> float:
        """Length in seconds."""
        return int(self.signals.shape[1]) / self.fs

    def indices(self, role: Role) -> list[int]:
        """The rows of `signals` that have this role."""
        checks.choice("role", role, ROLES)
        return [i for i, own in enumerate(self.roles) if own == role]

    def channels(self, role: Role) -> Array:
        """The signals that have this role: a view where their rows are adjacent."""
        rows = self.indices(role)
        if rows and rows[-1] - rows[0] == len(rows) - 1:
            return self.signals[rows[0] : rows[-1] + 1]
        return self.signals[rows]

    def with_leads(self, leads: Leads) -> Recording:
        """The same signals, with exactly these names or zero-based indices as abdominal leads."""
        chosen = {self._row(lead) for lead in checks.some("leads", leads, MAX_CHANNELS)}
        if not chosen:
            raise ValueError("leads is empty; name at least one channel")
        others = ["other" if role == "abdominal" else role for role in self.roles]
        roles = ("abdominal" if row in chosen else role for row, role in enumerate(others))
        return changed(self, roles=tuple(roles))

    def between(self, start: float | None = None, stop: float | None = None) -> Recording:
        """The part from `start` up to `stop`, in seconds, as a view. `start` becomes time zero."""
        begin, end = checks.checked_span(start, stop, 0.0, self.duration)
        first, last = round(begin * self.fs), round(end * self.fs)
        if first == last:
            end = end if stop is None else stop
            raise ValueError(
                f"no sample lies from {begin:g} to {end:g} s of this {self.duration:g} s recording"
            )
        began = self.start_time and self.start_time + timedelta(seconds=first / self.fs)
        return changed(self, signals=self.signals[:, first:last], start_time=began)

    def plot(
        self, *, start: float = 0.0, stop: float | None = None, size: Sequence[float] | None = None
    ) -> Figure:
        """Each of the first 16 channels as it was recorded, on an axis of its own.

        Args:
            start: Where the span to show begins, in seconds.
            stop: Where it ends; ten seconds later by default.
            size: Width and height in inches.
        """
        from fecg._plots.recording import plot_recording

        return plot_recording(self, start, stop, size)

    def _row(self, lead: object) -> int:
        if isinstance(lead, str) and self.names.count(lead) > 1:
            raise ValueError(f"several channels are named {lead!r}; choose one by its index")
        if isinstance(lead, str) and lead in self.names:
            return self.names.index(lead)
        rows = range(len(self.names))
        if isinstance(lead, int | np.integer) and not isinstance(lead, bool) and int(lead) in rows:
            return int(lead)
        raise ValueError(
            f"leads holds {lead!r}; give an index from 0 to {len(self.names) - 1} or one of "
            + ", ".join(map(repr, self.names))
        )

    def __repr__(self) -> str:
        roles = ", ".join(f"{self.roles.count(r)} {r}" for r in ROLES if r in self.roles)
        return f"<Recording: {self.duration:g} s at {self.fs:g} Hz; {roles or 'no channels'}>"


def changed(original: Frozen, **fields: Any) -> Frozen:
    """As `dataclasses.replace` for fields that are known to be sound, in a tenth of the time."""
    new = object.__new__(type(original))
    vars(new).update(vars(original), **fields)
    return new


def library_of(data: Any) -> str | None:
    """The library whose labelled samples these are, told without importing it."""
    if type(data) is np.ndarray:
        return None
    homes = (kind.__module__.partition(".")[0] for kind in type(data).__mro__)
    library = next((home for home in homes if home in CONVERTERS), None)
    if library in ("pandas", "polars"):  # a frame with a row for each lead is a plain array
        shape = getattr(data, "shape", ())
        return library if hasattr(data, "to_numpy") and shape and shape[0] == max(shape) else None
    return library


def lead_names(recording: Recording) -> tuple[str, ...]:
    return tuple(recording.names[row] for row in recording.indices("abdominal"))
