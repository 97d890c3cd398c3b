"""Channels sampled together, and what each of them measures."""

from __future__ import annotations

import math
import numbers
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Literal, TypeAlias, get_args

import numpy as np
from numpy.typing import ArrayLike

from fecg._checks import real_array
from fecg._typing import Samples

Role: TypeAlias = Literal["abdominal", "chest", "scalp", "pcg", "other"]
Leads: TypeAlias = str | int | Iterable[str | int]

MAX_CHANNELS = 1024  # of every role: four times the densest electrode grids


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
    """

    signals: Samples
    fs: float
    names: tuple[str, ...]
    roles: tuple[Role, ...]
    units: tuple[str, ...]

    def __init__(
        self,
        signals: ArrayLike,
        fs: float,
        *,
        names: Iterable[str] | None = None,
        roles: Iterable[Role] | None = None,
        units: Iterable[str] | None = None,
    ) -> None:
        array = real_array(signals)
        if array.ndim != 2:
            raise ValueError(f"signals has shape {array.shape}; it must be (leads, samples)")
        if isinstance(fs, bool) or not isinstance(fs, numbers.Real):
            raise TypeError(f"fs is {fs!r}; it must be the sampling rate in hertz, a number")
        if not (math.isfinite(fs) and float(fs) > 0):
            raise ValueError(f"fs is {fs}; it must be a positive sampling rate in hertz")
        count = len(array)
        labels = {
            "names": [f"lead {i + 1}" for i in range(count)] if names is None else list(names),
            "roles": ["abdominal"] * count if roles is None else list(roles),
            "units": [""] * count if units is None else list(units),
        }
        for field, values in labels.items():
            if len(values) != count:
                raise ValueError(f"{field} has {len(values)} entries; signals has {count} leads")
            object.__setattr__(self, field, tuple(map(str, values)))
        for role in self.roles:
            if role not in get_args(Role):
                raise ValueError(f"roles holds {role!r}; a role is one of {get_args(Role)}")
        object.__setattr__(self, "signals", array)
        object.__setattr__(self, "fs", float(fs))

    @property
    def duration(self) -> float:
        """Length in seconds."""
        return int(self.signals.shape[1]) / self.fs

    def indices(self, role: Role) -> list[int]:
        """The rows of `signals` that have this role."""
        return [i for i, own in enumerate(self.roles) if own == role]

    def channels(self, role: Role) -> Samples:
        """The signals that have this role: a view where their rows are adjacent."""
        rows = self.indices(role)
        if rows and rows[-1] - rows[0] == len(rows) - 1:
            return self.signals[rows[0] : rows[-1] + 1]
        return self.signals[rows]

    def with_leads(self, leads: Leads) -> Recording:
        """The same signals, with exactly these names or zero-based indices as abdominal leads."""
        several = leads if isinstance(leads, Iterable) and not isinstance(leads, str) else [leads]
        chosen = {self._row(lead) for lead in several}
        if not chosen:
            raise ValueError("leads is empty; name at least one channel")
        roles: list[Role] = ["other" if role == "abdominal" else role for role in self.roles]
        for row in chosen:
            roles[row] = "abdominal"
        return Recording(self.signals, self.fs, names=self.names, roles=roles, units=self.units)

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
        roles = ", ".join(f"{self.roles.count(r)} {r}" for r in get_args(Role) if r in self.roles)
        return f"<Recording: {self.duration:g} s at {self.fs:g} Hz; {roles or 'no channels'}>"


def lead_names(recording: Recording) -> tuple[str, ...]:
    """The names of the abdominal leads, for the `leads_used` of a result."""
    return tuple(recording.names[row] for row in recording.indices("abdominal"))
