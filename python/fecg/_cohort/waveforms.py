"""The files of one extraction, and what they may replace."""

import filecmp
import os
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from fecg._base.atomic import atomic_paths
from fecg._base.input import thread_count
from fecg._base.recording import changed
from fecg._base.typing import Array
from fecg._cohort.table import table_bytes
from fecg._pipeline.extract import extract_into, worded
from fecg._pipeline.gathering import Fetus, Room
from fecg._results.extraction import Extraction, as_recording
from fecg._results.output import output_folder
from fecg._samples import Opened, Readable, Samples, scratch_file, usable
from fecg.io import NO_MEMORY, OWN, TABLES, Origin, files_of, write_noted

HEADER_BYTES = 1 << 19  # hold the header of the widest recording
TREND_SIGNATURE = "\xef\xbb\xbffetus,start_s,"  # with its byte-order mark, as Latin-1
WINDOW = 60.0  # s; of a trend, by default


@dataclass(frozen=True, kw_only=True)
class Waveforms:
    """Where the parts of one recording go."""

    fetal: Path
    maternal: Path | None
    trend: Path | None
    fetuses: int
    window: float
    start: float  # s; where the part that is read begins in its file
    pad: bool
    origin: Origin
    force: bool
    threads: int | None = None

    @property
    def twin(self) -> Path:
        return self.fetal.with_name(f"{self.fetal.stem}_2{self.fetal.suffix}")

    def check(self, inputs: list[Path]) -> None:
        """Refuses, before any work is done, what cannot be written or would destroy a file."""
        wanted = (self.fetal, self.twin if self.fetuses > 1 else None, self.maternal, self.trend)
        taken = dict.fromkeys(inputs, "an input")
        for output in filter(None, wanted):
            files = files_of(output)
            if not (folder := output.parent).is_dir():
                raise FileNotFoundError(f"cannot write {output}: there is no folder {folder}")
            output_folder(folder)
            for other, what in taken.items():
                if any(_same(file, other) for file in files):
                    raise ValueError(f"cannot write {output}: it would replace {other}, {what}")
            taken.update(dict.fromkeys(files, "the other output"))
        for output in filter(None, wanted):
            _check_replaceable(output, self.origin, self.force)

    @contextmanager
    def extracted(
        self, recording: Readable, source: Path, keywords: dict[str, Any]
    ) -> Iterator[list[Fetus]]:
        """What `write` takes, of the recording at `source`."""
        wanted = ["fetal", "maternal"] if self.maternal else ["fetal"]
        try:
            with extracted(recording, self.fetal, wanted, keywords) as each:
                yield each
        except MemoryError:
            raise MemoryError(f"cannot extract from {source}: {NO_MEMORY}") from None

    def write(self, each: list[Fetus]) -> dict[Path, str]:
        """Gives each file written, and what it holds."""
        written = {self._waveform(each[0], "fetal", self.fetal): "the fetal ECG"}
        if each[1:]:
            written[self._waveform(each[1], "fetal", self.twin)] = "the twin's ECG"
        elif self.fetuses > 1 and (self.force or self.twin.suffix.lower() not in TABLES):
            for file in files_of(self.twin):  # of an earlier run, as `check` has made sure
                file.unlink(missing_ok=True)
        if self.maternal:
            written[self._waveform(each[0], "maternal", self.maternal)] = "the maternal ECG"
        if self.trend:
            written[self._trend([fetus.parts for fetus in each], self.trend)] = "the intervals"
        return written

    def _waveform(self, fetus: Fetus, heart: str, path: Path) -> Path:
        parts, skipped = fetus.parts, round(self.start * fetus.parts.fs)
        signals, start, began = fetus.waves[heart], skipped / parts.fs, parts.start_time
        if self.pad:
            signals = _padded(signals, skipped)
            start, began = 0, began and began - timedelta(0, start)
        leads = changed(as_recording(parts, signals.read(0, 0)), start_time=began)
        approve = partial(_check_replaceable, path, self.origin, self.force)
        note, threads = str(self.origin), thread_count(self.threads)
        return write_noted(Opened(leads, signals), path, start, note, approve, threads)

    def _trend(self, each: list[Extraction], path: Path) -> Path:
        start = round(self.start * each[0].fs) / each[0].fs
        rows = [
            {"fetus": order, **shape.as_row()}
            | {"start_s": start + shape.start, "stop_s": start + shape.stop}
            for order, one in enumerate(each, 1)
            for shape in one.morphology_trend(self.window)
        ]
        with atomic_paths(path) as (scratch,):
            scratch.write_bytes(table_bytes(rows))
            _check_replaceable(path, self.origin, self.force, scratch)
        return path


@contextmanager
def extracted(
    recording: Readable, beside: Path | None, wanted: Sequence[str], keywords: dict[str, Any]
) -> Iterator[list[Fetus]]:
    """As `fecg.extract`. Of a long recording, only the `wanted` waveforms can be read, and only
    meanwhile: they lie in nameless files `beside` a result, or else in the temporary folder."""
    with ExitStack() as files:
        room = Room(wanted, lambda: files.enter_context(closing(scratch_file(beside))))
        found = extract_into(room, usable(recording), **keywords)
        yield [Fetus(worded(parts), waves) for parts, waves in found]


def _padded(signals: Samples, missing: int) -> Samples:
    def read(first: int, last: int) -> Array:
        part = signals.read(max(first - missing, 0), max(last - missing, 0))
        return np.pad(part, ((0, 0), (last - first - part.shape[1], 0)), constant_values=np.nan)

    return Samples((signals.shape[0], missing + signals.length), signals.dtype, read)


def _check_replaceable(output: Path, origin: Origin, force: bool, new: Path | None = None) -> None:
    """Lets only an earlier extraction of the same recording be replaced by the `new` file."""
    files = files_of(output)
    if not (there := [f for f in files if f.exists() and (f.stat().st_size or not f.is_file())]):
        return
    head = head_of(output)
    if not (OWN.search(head) or head.startswith(TREND_SIGNATURE)):
        raise FileExistsError(
            f"cannot write {there[-1]}: it exists and fecg did not write it; choose another name, "
            "or remove it first"
        )
    ours = origin.is_in(head)
    if output.suffix.lower() in TABLES:  # a table has no room for its origin
        ours = new is None or filecmp.cmp(new, output, shallow=False)
    if not (ours or force):
        raise FileExistsError(
            f"cannot write {there[-1]}: it holds another recording or result; choose another "
            "name, or replace it with force=True"
        )


def head_of(output: Path) -> str:
    """What holds its header, and so any origin; empty if there is no such file."""
    if not (path := files_of(output)[-1]).is_file():
        return ""
    with path.open("rb") as file:
        return file.read(HEADER_BYTES).decode("latin-1")


def _same(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.samefile(other)
    return os.path.normcase(one.resolve()) == os.path.normcase(other.resolve())
