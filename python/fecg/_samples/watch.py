"""Tells recordings apart by their files: those of two results, or one that changes while read."""

import os
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from functools import reduce
from pathlib import Path
from typing import NamedTuple

PIECES, PIECE_BYTES = 8, 4096  # of each file, spread evenly: enough to tell recordings apart
_STATE_PROVES = os.name != "nt"  # that a file is unchanged; on Windows, ctime is when it was made
_State = tuple[int, int, int, int]


class Watch:
    """The state of some files, and a checksum of parts of them that begins with `seed`.

    Unless they are `summed`, it cannot tell a harmless change from another, so it refuses any.
    """

    def __init__(self, files: Sequence[Path], seed: int = 0, *, summed: bool = True) -> None:
        self.states: dict[Path, _State] = {}
        self._approved: list[_State] = []
        self.checksum = self._seed = seed
        self._summed = summed or not _STATE_PROVES
        for file in files:
            self.add(file)

    def add(self, file: Path) -> None:
        """For a reader that learns of a file from another. It must not have read this one yet."""
        if file not in self.states and os.access(file, os.R_OK):
            self.states[file] = state = _state(file)
            self._approved.append(state)
            if self._summed:
                self.checksum = _checksum(self.checksum, (file, state))

    def is_still(self) -> bool:
        """Whether no file has been touched in any way."""
        return list(map(_state, self.states)) == self._approved

    @contextmanager
    def reading(self) -> Iterator[None]:
        """Refuses what was read meanwhile, or the error that it met, if a file has changed.

        A recorder may add to the end of a file, and a backup may touch its attributes.
        """
        try:
            yield
        except (ValueError, OSError):
            self._check()
            raise
        self._check()

    def _check(self) -> None:
        if (states := list(map(_state, self.states))) == self._approved and _STATE_PROVES:
            return
        pairs = zip(states, self.states.values(), strict=True)
        rewritten = any(new[0] <= old[0] and new[:2] != old[:2] for new, old in pairs)
        may_be_same = self._summed and not rewritten
        if not may_be_same or reduce(_checksum, self.states.items(), self._seed) != self.checksum:
            raise ValueError("it changed while it was read; run again once it is complete")
        self._approved = states


def _state(file: Path) -> _State:
    status = os.stat(file)
    return status.st_size, status.st_mtime_ns, status.st_ctime_ns, status.st_ino


def _checksum(checksum: int, watched: tuple[Path, _State]) -> int:
    path, (size, *_) = watched
    checksum = zlib.crc32(b"%d" % size, checksum)
    with open(path, "rb", buffering=0) as file:
        for at in range(0, size, max(size // PIECES, PIECE_BYTES)):
            file.seek(at)
            checksum = zlib.crc32(file.read(min(PIECE_BYTES, size - at)), checksum)
    return checksum


class Origin(NamedTuple):
    """Checksums of a recording's path and of its content. Neither gives the path away."""

    place: str
    content: str

    def __str__(self) -> str:
        return f"from={self.place}-{self.content}"

    def is_in(self, text: str) -> bool:
        """Whether `text` names this recording, which may have been moved or else rewritten."""
        other = origin_in(text)
        return bool(other and (other.place == self.place or other.content == self.content))


def origin_in(text: str) -> Origin | None:
    match = re.search(r"\bfrom=([0-9a-f]{8})-([0-9a-f]{8})", text)
    return match and Origin(*match.groups())


def watched(files: list[Path], variable: str | None) -> tuple[Watch, Origin]:
    """Of the recording that `source_files` lists, or of one `variable` in it."""
    watch = Watch(files, seed := zlib.crc32(os.fsencode(variable or "")))
    place = zlib.crc32(os.fsencode(next(map(os.path.realpath, watch.states), "")), seed)
    return watch, Origin(f"{place:08x}", f"{watch.checksum:08x}")
