"""The work for one record, whatever it is. It may run in another process or on another machine."""

from __future__ import annotations

import hashlib
import json
import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, TypeAlias

from fecg import _core
from fecg._base.recording import Recording
from fecg._base.typing import Array
from fecg._cohort.receipt import Receipt, read_receipt, write_receipt
from fecg._pipeline.choice import Method
from fecg._results.options import encode
from fecg._samples import Watch
from fecg.io import origin_in, source_files, watched

Row: TypeAlias = dict[str, Any]
OUTDATED = "Its results in the folder are an earlier run's, of another file or other settings"


@dataclass(frozen=True)
class Settings:
    """What is done to every record."""

    steps: Sequence[Callable[[Job], None]]  # in turn, they write its results and leave its `row`
    receipt: str  # what follows a record's name in that of its receipt
    method: Method  # with the next two, all that the results depend on
    options: Mapping[str, Any]
    reading: Mapping[str, Any]  # keywords of `fecg.read`
    extras: Mapping[str, Any] = field(default_factory=dict)  # further outputs; they change no other
    threads: int | None = 1
    force: bool = False  # whether another recording's results may be replaced


@dataclass
class Job:
    """One record. Its results are named after it in the `folder`; without one none are written."""

    name: str
    source: Path
    folder: Path | None
    settings: Settings
    others: Mapping[str, Path | None] = field(default_factory=dict)  # further inputs
    consulted: Sequence[Path] = ()  # files that the reading of those depends on
    earlier: Receipt = field(default_factory=Receipt)
    found: Any = None  # what one step leaves for the next
    files: dict[str, bytes] = field(default_factory=dict)  # to be written, by their endings
    row: Row = field(default_factory=dict)

    def output(self, ending: str) -> Path:
        assert self.folder
        return self.folder / f"{self.name}{ending}"

    def look(self) -> None:
        """Notes the record's files as they are just now, and its receipt from an earlier run."""
        settings, sources = self.settings, source_files(self.source)
        self.watch, self.origin = watched(sources, settings.reading.get("variable"))
        files: list[object] = [(file.name, *state[:2]) for file, state in self.watch.states.items()]
        for path in (*self.others.values(), *self.consulted, settings.options.get("pcg")):
            if isinstance(path, str | os.PathLike):
                other = Watch(source_files(path))
                states = [state[:2] for state in other.states.values()]
                files.append((str(path), states, other.checksum))
        options = {name: _plain(value) for name, value in settings.options.items()}
        # A function may have changed in ways that nothing shows, so its results are never resumed.
        method = os.urandom(8).hex() if callable(settings.method) else settings.method
        chosen = [method, options, settings.reading, *self.others]
        facts = [_core.version, self.name, files, encode(chosen, _of_array)]
        self.digest = hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()
        self.fingerprint = f"{self.digest} {self.origin}"
        self.earlier = read_receipt(self.output(settings.receipt)) if self.folder else Receipt()

    def gave(self, fingerprint: str) -> bool:
        """Whether results with this fingerprint come of these inputs, wherever they lay then."""
        origin = origin_in(fingerprint) or self.origin
        return fingerprint.startswith(self.digest) and origin.content == self.origin.content

    def earlier_row(self) -> Row | None:
        """That of a run on the same files with the same settings, if its outputs are untouched."""
        if not (self.folder and (path := self.output(self.settings.receipt)).is_file()):
            return None
        self.look()
        enough = self.settings.extras.items() <= (earlier := self.earlier).extras.items()
        if not (earlier.row and enough and self.gave(earlier.fingerprint)):
            return None
        whole = earlier.intact(path.parent) == earlier.outputs
        return earlier.row | {"path": str(self.source)} if whole else None

    def vouch(self, outputs: Mapping[str, list[int]], fingerprint: str = "") -> None:
        """Leaves a receipt for the `row` and these files."""
        settings, variable = self.settings, self.settings.reading.get("variable")
        fields = fingerprint or self.fingerprint, self.row or None, outputs, settings.extras
        write_receipt(self.output(settings.receipt), Receipt(*fields, variable))

    def failed(self, error: BaseException) -> Row:
        """Its row after this error. Its earlier results may be all that is left, so they stay."""
        expected = isinstance(error, OSError | ValueError | TypeError | MemoryError) and str(error)
        message = str(error) if expected else f"{type(error).__name__}: {error}".removesuffix(": ")
        is_outdated = self.earlier.outputs and not self.gave(self.earlier.fingerprint)
        if is_outdated and isinstance(error, ValueError):
            message = f"{error}. {OUTDATED}"
        return {"record": self.name, "error": message, "path": str(self.source)}


def _plain(option: object) -> object:
    return [option.signals, option.fs, option.roles] if isinstance(option, Recording) else option


def _of_array(array: Array) -> list[Any]:
    return [array.dtype.str, array.shape, hashlib.sha256(array.tobytes()).hexdigest()]
