"""Tells whether two results come from the same recording."""

import os
import re
import zlib
from pathlib import Path
from typing import NamedTuple

from fecg._samples.watch import Watch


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
