"""Which files make up a recording, and what format they are in."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Literal, TypeAlias

from fecg._base.checks import as_path
from fecg._base.typing import FilePath
from fecg.io._text.encoding import head_text
from fecg.io._wfdb.header import read_header

Format: TypeAlias = Literal["wfdb", "edf", "matlab", "numpy", "text", "binary"]

_FORMATS: dict[str, Format] = {
    ".hea": "wfdb",
    ".edf": "edf",
    ".bdf": "edf",
    ".mat": "matlab",
    ".npy": "numpy",
    ".npz": "numpy",
    ".csv": "text",
    ".tsv": "text",
    ".lvm": "text",
}
_SOMETIMES_TABLES = (".txt", ".dat", ".asc", ".tab", ".log")
_SIGNATURES: tuple[tuple[re.Pattern[bytes], Format], ...] = (
    (re.compile(rb"(?s)(?:0 {7}|\xffBIOSEMI).{160}[ \d]\d\D[ \d]\d\D.{10}[ \d]{8}"), "edf"),
    (re.compile(rb"MATLAB \d\.\d MAT-file|# Created by Octave|# name: \w+\r?\n# type: "), "matlab"),
    (re.compile(rb"\x93NUMPY|(?s:PK\x03\x04.{26}[^\x00]{1,200}\.npy)"), "numpy"),
)
_FOREIGN: dict[bytes | tuple[bytes, ...], str] = {
    b"PK\x03\x04": "a zip archive or a spreadsheet; unpack it, or save the sheet as CSV",
    b"\xd0\xcf\x11\xe0": "an Excel workbook; save the sheet as CSV",
    b"\x1f\x8b\x08": "compressed with gzip; unpack it first",
    b"%PDF-": "a PDF document; export the samples as EDF or CSV",
    b"RIFF": "a sound or video file, not an ECG; export the ECG as EDF or CSV",
    b"\x89HDF": "an HDF5 file; load the array with h5py and pass it to fecg.analyze",
    b"version https://git-lfs": "a Git LFS pointer; fetch the data with `git lfs pull`",
    (b"<!DOCTYPE html", b"<!doctype html", b"<html"): "a web page; download the file itself",
}
_BEAT_LIST = re.compile(r".+[._-](?:[fm]?qrs|beats|atr|ann|annotations?)", re.I)
_LABEL = re.compile(r"\b[^\W\d]\w{0,30} ?[:=]")
_ROW_OF_NUMBERS = re.compile(r"(?:[-+\d\s.,;:|/\"'eETZ>!\[\]]|[Nn][Aa][Nn]?)*")


def source_files(path: FilePath) -> list[Path]:
    """Every existing file that `fecg.read(path)` reads, so that a writer can spare them.

    The file that stands for the record comes first. Nothing is raised for a bad or absent file.
    """
    try:
        found = [locate(as_path(path))]
    except OSError:
        return []
    for file in found:  # grows: a multi-segment header names further headers
        if file.suffix.lower() == ".hea":
            found += [part for part in named_files(file) if part not in found]
    return found


def find_recordings(folder: FilePath) -> list[Path]:
    """One path for each recording in `folder` and below, sorted.

    Left out are a WFDB record's data files, segments and tables of the same name, lists of beats,
    hidden files, and .txt or .dat files that are not tables. A damaged recording is listed.
    """
    root = as_path(folder, "folder")
    if not root.is_dir():
        kind = NotADirectoryError if root.exists() else FileNotFoundError
        raise kind(f"{root} is not a folder")
    return sorted(file for files in folders_below(root) for file in _recordings(files))


def folders_below(root: Path) -> Iterator[list[Path]]:
    """The sorted files of each folder, once even if links lead to it, and nothing hidden."""
    visited = set()
    for parent, folders, names in os.walk(root, followlinks=True):
        if (real := os.path.realpath(parent)) in visited:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith((".", "__MACOSX")))
        here = Path(parent)
        yield [here / name for name in sorted(names) if not name.startswith(".")]


def locate(path: Path) -> Path:
    """The file that stands for the record, given any of its files or its name alone."""
    if os.path.isfile(path):
        ends = (".hea", ".HEA") if path.suffix.lower() in (".dat", ".mat") else ()
        return next((h for h in map(path.with_suffix, ends) if path in named_files(h)), path)
    for suffix in (".hea", ".edf", ".bdf", ".HEA", ".EDF", ".BDF"):
        if os.path.isfile(f"{path}{suffix}"):
            return Path(f"{path}{suffix}")
    if path.is_dir():
        raise IsADirectoryError("it is a folder; name one recording, or use fecg.analyze_many")
    if path.exists():
        raise OSError("it is not a regular file; save the data to one first")
    similar = [f"{path.name}{end}" for end in (*_FORMATS, *_SOMETIMES_TABLES)]
    similar = [name for name in similar if (path.parent / name).is_file()]
    hint = f"did you mean {similar[0]}?" if similar else "check the name and the folder"
    raise FileNotFoundError(f"there is no such file or WFDB record; {hint}")


def identify(path: Path) -> Format:
    """A file's format: by its content where that tells, so that a wrong extension does no harm."""
    with open(path, "rb", buffering=0) as file:
        head = file.read(256)
    if not head:
        raise ValueError("it is empty; copy or export it again")
    if len(head) > 2 and not any(head) and path.suffix.lower() not in (".dat", ".bin", ".raw"):
        raise ValueError(
            "it begins with nothing but zeros, as a copy or a download does that never finished; "
            "fetch it again or, if it holds bare samples, pass dtype="
        )
    for signature, kind in _SIGNATURES:
        if signature.match(head):
            return kind
    for magic, what in _FOREIGN.items():
        if head.startswith(magic):
            raise ValueError(f"it is {what}")
    return _FORMATS.get(path.suffix.lower(), "text")


def named_files(header: Path) -> list[Path]:
    """The existing data files, or segment headers, that a WFDB header names."""
    with suppress(OSError, ValueError):
        if header.is_file():
            parsed = read_header(header)
            names = [f"{name}.hea" for name, _ in parsed.segments]
            names += [signal.file for signal in parsed.signals]
            return [file for name in dict.fromkeys(names) if (file := parsed.beside(name))]
    return []


def _recordings(files: list[Path]) -> Iterator[Path]:
    headers = [file for file in files if file.suffix.lower() == ".hea"]
    parts = {part for header in headers for part in named_files(header) if part != header}
    records = {header.stem for header in headers}
    for file in files:
        suffix = file.suffix.lower()
        is_text = _FORMATS.get(suffix, "text") == "text"
        is_companion = is_text and (file.stem in records or _BEAT_LIST.fullmatch(file.stem))
        if file in parts or is_companion or file.stem.endswith(".beats"):  # as fecg's exports do
            continue
        if suffix in _FORMATS or (suffix in _SOMETIMES_TABLES and _is_table(file)):
            yield file


def _is_table(file: Path) -> bool:
    lines = []
    with suppress(OSError, ValueError):
        if file.is_file():
            lines = [line for line in (head_text(file) or "").splitlines() if line.strip()]
    rows = [line for line in lines if _ROW_OF_NUMBERS.fullmatch(_LABEL.sub("", line))]
    return 2 * len(rows) > len(lines)
