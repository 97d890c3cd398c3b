"""How a later run knows that a record's work is done, and what came of it."""

import json
import os
import zlib
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from fecg._results.output import write_output

SIGNATURE = b'"fecg_receipt"'
ANALYSED, EXTRACTED, SCORED = ".analyzed.json", ".extracted.json", ".scored.json"
MOST_BYTES = 1 << 20  # a row takes about two thousand
TRUSTED_BYTES = 1 << 24  # a larger output is not read again while its time stays the same


class Receipt(NamedTuple):
    """One that has no row says that the work has begun."""

    fingerprint: str = ""  # of the inputs and of the settings that the results depend on
    row: dict[str, Any] | None = None  # the record's, in the table
    outputs: Mapping[str, list[int]] = {}  # by name, the size, checksum and time of each file
    extras: Mapping[str, Any] = {}  # the `Settings.extras` that were asked for
    variable: str | None = None  # the array that was taken from the recording's file, if named

    def intact(self, folder: Path) -> dict[str, list[int]]:
        """Those of the outputs that are still as they were written."""
        return {name: own for name, own in self.outputs.items() if _matches(folder / name, own)}


def mark_of(path: Path) -> list[int]:
    checksum = 0
    with open(path, "rb", buffering=0) as file:
        while chunk := file.read(1 << 18):
            checksum = zlib.crc32(chunk, checksum)
        return [file.tell(), checksum, os.fstat(file.fileno()).st_mtime_ns]


def write_receipt(path: Path, receipt: Receipt) -> None:
    fields = dict(zip(("fecg_receipt", *receipt._fields[1:]), receipt, strict=True))
    content = json.dumps(fields | {"checksum": _checksum(receipt)})
    if os.path.lexists(path):
        write_output(path, content.encode(), SIGNATURE)
    else:  # a lock would take longer, and a torn receipt counts as none
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode())


def read_receipt(path: Path) -> Receipt:
    """An empty one if the file is absent or damaged."""
    with suppress(OSError, ValueError, TypeError, KeyError, AttributeError, RecursionError):
        if path.is_file() and path.stat().st_size <= MOST_BYTES:
            content = json.loads(path.read_bytes())
            fingerprint = str(content["fecg_receipt"])
            if "checksum" in content:
                receipt = Receipt(fingerprint, *(content[name] for name in Receipt._fields[1:]))
                return receipt if content["checksum"] == _checksum(receipt) else Receipt()
            # Version 0.1 kept only sizes, which can tell what is ours but not that it is whole.
            sizes = (content["row"] or {}).get("sizes", {})
            return Receipt(fingerprint, None, {name: [size] for name, size in sizes.items()})
    return Receipt()


def _matches(path: Path, mark: list[int]) -> bool:
    with suppress(OSError):
        if (status := path.stat()).st_size == mark[0]:
            trusted = mark[0] > TRUSTED_BYTES and mark[2:] == [status.st_mtime_ns]
            return trusted or not mark[1:] or mark_of(path)[1] == mark[1]
    return False


def _checksum(receipt: Receipt) -> int:
    return zlib.crc32(json.dumps(receipt).encode())
