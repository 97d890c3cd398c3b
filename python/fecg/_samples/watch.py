"""Tells recordings apart by their files: those of two results, or one that changes while read."""

import os
import re
import zlib
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

PIECES, PIECE_BYTES = 8, 4096  # of each file, spread evenly: enough to tell recordings apart


class Watch:
    """The state of some files, and a checksum of parts of them that begins with `seed`."""

    def __init__(self, files: Sequence[Path], seed: int = 0) -> None:
        self.files, self._seed = [file for file in files if os.access(file, os.R_OK)], seed
        self.states = self._approved = self._states()
        self.checksum = self._checksum()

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
        # On Windows, ctime is when a file was made, so the same state does not prove it unchanged.
        if (states := self._states()) == self._approved and os.name != "nt":
            return
        pairs = zip(states, self.states, strict=True)
        rewritten = any(new[0] <= old[0] and new[:2] != old[:2] for new, old in pairs)
        if rewritten or self._checksum() != self.checksum:
            raise ValueError("it changed while it was read; run again once it is complete")
        self._approved = states

    def _states(self) -> list[tuple[int, int, int, int]]:
        return [
            (s.st_size, s.st_mtime_ns, s.st_ctime_ns, s.st_ino) for s in map(os.stat, self.files)
        ]

    def _checksum(self) -> int:
        checksum = self._seed
        for path, (size, *_) in zip(self.files, self.states, strict=True):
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
    place = zlib.crc32(os.fsencode(os.path.realpath(watch.files[0]) if watch.files else ""), seed)
    return watch, Origin(f"{place:08x}", f"{watch.checksum:08x}")
