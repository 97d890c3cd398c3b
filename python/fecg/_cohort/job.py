"""The work for one record, whatever it is. It may run in another process or on another machine."""

from __future__ import annotations

import hashlib
import json
import os
from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

from fecg import _core
from fecg._base.recording import Recording
from fecg._base.typing import Array
from fecg._cohort.receipt import Receipt, read_receipt, write_receipt
from fecg._pipeline.choice import Method
from fecg._results.options import encode
from fecg._samples.watch import Watch
from fecg.io import Origin, origin_in, source_files, watched

Row: TypeAlias = dict[str, Any]
# A record's row and its `Receipt.outputs`; None for those if the work must not count as done.
Done: TypeAlias = tuple[Row, dict[str, list[int]] | None]
OUTDATED = "Its results in the folder are an earlier run's, of another file or other settings"


@dataclass(frozen=True)
class Settings:
    """What is done to every record."""

    work: Callable[[Job, Inputs], Done]  # does it, and writes the results
    receipt: str  # what follows a record's name in that of its receipt
    method: Method  # with the next two, all that the results depend on
    options: Mapping[str, Any]
    reading: Mapping[str, Any]  # keywords of `fecg.read`
    extras: Mapping[str, Any] = field(
        default_factory=dict
    )  # further outputs, which change no other
    threads: int | None = 1
    force: bool = False  # whether another recording's results may be replaced


class Inputs(NamedTuple):
    """A record's files as they were just now, and its receipt from an earlier run."""

    watch: Watch
    origin: Origin
    digest: str  # changes with the size or time of an input, the settings and the version
    earlier: Receipt

    @property
    def fingerprint(self) -> str:
        return f"{self.digest} {self.origin}"

    def gave(self, fingerprint: str) -> bool:
        """Whether results with this fingerprint come of these inputs, wherever they lay then."""
        origin = origin_in(fingerprint) or self.origin
        return fingerprint.startswith(self.digest) and origin.content == self.origin.content


@dataclass(frozen=True)
class Task(ABC):
    """What a worker is handed."""

    name: str
    source: Path

    def earlier_row(self) -> Row | None:
        return None

    @abstractmethod
    def run(self) -> Row: ...


@dataclass(frozen=True)
class Job(Task):
    """One record. Its results are named after it in the `folder`; without one none are written."""

    folder: Path | None
    settings: Settings
    others: Mapping[str, Path | None] = field(default_factory=dict)  # further inputs
    consulted: Sequence[Path] = ()  # files that the reading of those depends on

    def output(self, ending: str) -> Path:
        assert self.folder
        return self.folder / f"{self.name}{ending}"

    def inputs(self) -> Inputs:
        settings = self.settings
        watch, origin = watched(source_files(self.source), settings.reading.get("variable"))
        states = zip(watch.files, watch.states, strict=True)
        files: list[object] = [(file.name, *state[:2]) for file, state in states]
        for path in (*self.others.values(), *self.consulted, settings.options.get("pcg")):
            if isinstance(path, str | os.PathLike):
                other = Watch(source_files(path))
                files.append((str(path), [state[:2] for state in other.states], other.checksum))
        options = {name: _plain(value) for name, value in settings.options.items()}
        # A function may have changed in ways that nothing shows, so its results are never resumed.
        method = os.urandom(8).hex() if callable(settings.method) else settings.method
        chosen = [method, options, settings.reading, *self.others]
        facts = [_core.version, self.name, files, encode(chosen, _of_array)]
        digest = hashlib.sha256(json.dumps(facts, sort_keys=True).encode()).hexdigest()
        earlier = read_receipt(self.output(settings.receipt)) if self.folder else Receipt()
        return Inputs(watch, origin, digest, earlier)

    def earlier_row(self) -> Row | None:
        """That of a run on the same files with the same settings, if its outputs are untouched."""
        if not (self.folder and (path := self.output(self.settings.receipt)).is_file()):
            return None
        earlier = (inputs := self.inputs()).earlier
        enough = self.settings.extras.items() <= earlier.extras.items()
        if not (earlier.row and enough and inputs.gave(earlier.fingerprint)):
            return None
        whole = earlier.intact(path.parent) == earlier.outputs
        return earlier.row | {"path": str(self.source)} if whole else None

    def run(self) -> Row:
        """Does the work, and leaves a receipt."""
        inputs = self.inputs()
        try:
            row, outputs = self.settings.work(self, inputs)
        except ValueError as error:  # its earlier results may be all that is left, so they stay
            if inputs.earlier.outputs and not inputs.gave(inputs.earlier.fingerprint):
                raise ValueError(f"{error}. {OUTDATED}") from None
            raise
        if self.folder and outputs is not None:
            self.vouch(inputs, row, outputs)
        return row

    def vouch(self, inputs: Inputs, row: Row | None, outputs: Mapping[str, list[int]]) -> None:
        settings, path = self.settings, self.output(self.settings.receipt)
        variable = settings.reading.get("variable")
        write_receipt(path, Receipt(inputs.fingerprint, row, outputs, settings.extras, variable))


def _plain(option: object) -> object:
    return [option.signals, option.fs, option.roles] if isinstance(option, Recording) else option


def _of_array(array: Array) -> list[Any]:
    return [array.dtype.str, array.shape, hashlib.sha256(array.tobytes()).hexdigest()]
