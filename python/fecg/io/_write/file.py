"""Writes recordings as WFDB, EDF, BDF, MATLAB or CSV."""

from __future__ import annotations

import csv
import re
from collections.abc import Callable
from pathlib import Path

import numpy as np

from fecg._base.atomic import atomic_paths
from fecg._base.checks import LATEST_TIME, as_path, check_type, number
from fecg._base.recording import MAX_CHANNELS, Recording
from fecg._base.text import spreadsheet_text
from fecg._base.typing import Array, FilePath, Floats
from fecg._samples import Opened, opened
from fecg.io._request import blocks
from fecg.io._roles import infer_roles, roles_note
from fecg.io._table.titles import is_unit, names_time
from fecg.io._text.cells import kind
from fecg.io._write.edf import write_edf
from fecg.io._write.parts import converted, mat_file, plain_ascii, quantize, ranges

TABLES = {".csv": ",", ".tsv": "\t"}
SUFFIXES = (".hea", ".edf", ".bdf", ".mat", *TABLES)
# What the start of every file that is written here holds, and no recorder's does.
OWN = re.compile(
    r'roles: (?:abdominal|chest|scalp|pcg|other)|^"time \[s\]"[,\t]"|^MATLAB.{0,20}written by fecg'
)
_MAX_SAMPLES = 1 << 33  # of a channel: over 72 h at 20 kHz
_MAT_BYTES = (1 << 31) - 256  # of a variable that MATLAB will load


def write(recording: Recording, path: FilePath, *, start: float = 0.0) -> Path:
    """Saves a recording in the format that the extension names, so that `read` gives it back.

    A file appears whole or not at all, and replaces any of its name. Rate, roles and missing
    samples are kept. WFDB and EDF headers hold only ASCII, and EDF cuts names to 16 characters.

    Args:
        recording: What to save.
        path: Ends in .hea, .dat or nothing (WFDB, 16 bits), .edf (16 bits), .bdf (24 bits), .mat,
            or .csv or .tsv (every digit of a float32).
        start: The time of the first sample in seconds. It begins a table's time column, and is
            WFDB's base counter value. It is EDF's start time too, unless the recording has one.

    Returns:
        The file to read: for WFDB, the header.
    """
    check_type("recording", recording, Recording, "fecg.read")
    path, start = as_path(path), number("start", start, 0, LATEST_TIME, "s")
    return write_noted(opened(recording), path, start)


def write_noted(
    recording: Opened,
    path: Path,
    start: float,
    note: str = "",
    approve: Callable[[Path], None] | None = None,
    threads: int = 1,
) -> Path:
    """As `write`, with a `note` in any header. `approve` sees the new file before it lands."""
    *_, target = files = files_of(path)
    suffix, shape = target.suffix.lower(), recording.samples.shape
    with atomic_paths(*files) as scratch, np.errstate(all="ignore"):
        try:
            if 0 in shape or shape[0] >= MAX_CHANNELS or shape[1] > _MAX_SAMPLES:
                raise ValueError(
                    f"signals has shape {shape}; it must hold 1 to {_MAX_SAMPLES} samples, in "
                    f"under {MAX_CHANNELS} channels"
                )
            if suffix == ".hea":
                _write_wfdb(recording, target.stem, scratch[0], scratch[1], start, note, threads)
            elif suffix == ".mat":
                _write_mat(recording, scratch[0], start, note)
            elif suffix in TABLES:
                _write_table(recording, scratch[0], start, TABLES[suffix])
            else:
                write_edf(recording, scratch[0], 3 if suffix == ".bdf" else 2, start, note, threads)
        except ValueError as error:
            raise ValueError(f"cannot write {target}: {error}") from None
        if approve:
            approve(scratch[-1])
    return target


def files_of(path: Path) -> list[Path]:
    """The files that writing to `path` makes. The one that stands for the record is last."""
    if path.is_dir():
        raise IsADirectoryError(f"cannot write {path}: it is a folder")
    path = path.with_suffix(".hea") if path.suffix in ("", ".dat") else path
    if (suffix := path.suffix.lower()) not in SUFFIXES:
        raise ValueError(
            f"cannot write {path}: the extension is {suffix!r}; it must be one of "
            + ", ".join(SUFFIXES)
        )
    if suffix == ".hea" and not re.fullmatch(r"[-\w]+\.hea", path.name, re.ASCII):
        raise ValueError(
            f"cannot write {path}: a WFDB record's name holds only ASCII letters, digits, - and _"
        )
    return [path.with_suffix(".dat"), path] if suffix == ".hea" else [path]


def _write_mat(recording: Opened, path: Path, start: float, note: str) -> None:
    if recording.samples.size * recording.samples.dtype.itemsize > _MAT_BYTES:
        raise ValueError("a MATLAB file holds at most 2 GB of samples; write EDF or WFDB")
    texts = {key: np.array(getattr(recording, key), object) for key in ("names", "units", "roles")}
    numbers = {"signals": recording.samples.read().T, "fs": recording.fs, "start": start}
    path.write_bytes(mat_file(numbers | texts, f"written by fecg {note}"))


def _write_wfdb(
    recording: Opened, name: str, data: Path, header: Path, start: float, note: str, threads: int
) -> None:
    count, length = recording.samples.shape
    low, high = ranges(recording.samples, threads)
    gain, baseline = _wfdb_scales(low, high)
    sums, firsts = np.zeros(count, np.int64), []

    def framed(block: Floats) -> tuple[Array, Array]:
        digital = quantize(block * gain[:, None] + baseline[:, None], 16)
        return digital.T.copy(), digital.sum(axis=1, dtype=np.int64)

    with data.open("wb") as file, converted(recording.samples, framed, threads) as body:
        for frames, own_sums in body:
            sums += own_sums
            firsts.append(frames[0].tolist())
            file.write(frames.data)
    rate = np.format_float_positional(recording.fs, trim="-")
    counter = f"/{rate}({round(start * recording.fs)})" if start else ""
    lines = [f"{name} {count} {rate}{counter} {length}"]
    for row, checksum in enumerate(sums.astype(np.int16)):
        # An absent unit would mean millivolts; NU is WFDB's "no unit".
        unit = re.sub(r"[^\w^?%/-]", "", plain_ascii(recording.units[row])) or "NU"
        lines.append(
            f"{name}.dat 16 {gain[row]:.12g}({baseline[row]:.0f})/{unit} 16 0 "
            f"{firsts[0][row]} {checksum} 0 {plain_ascii(recording.names[row])}"
        )
    if began := recording.start_time:
        lines[0] += f" {began.time().isoformat()} {began:%d/%m}/{began.year:04}"
    lines += [f"# {remark}" for remark in (roles_note(recording.roles), note) if remark]
    header.write_bytes("\n".join([*lines, ""]).encode())


def _wfdb_scales(low: Floats, high: Floats) -> tuple[Floats, Floats]:
    """Gains of 1, 2 or 5 times a power of ten, which keep most decimal samples exact."""
    # Half the range must fit 16 bits, and the baseline 32.
    most = np.minimum(32_766 / (high / 2 - low / 2), 2e9 / np.maximum(abs(low), abs(high)))
    power = 10.0 ** np.floor(np.log10(most))
    gain = power * np.select([most >= 5 * power, most >= 2 * power], [5, 2], 1)
    if not (np.isfinite(gain) & (gain > 0)).all():
        raise ValueError("its values are too small for a WFDB gain; scale them, or write CSV")
    return gain, -np.round((low / 2 + high / 2) * gain) + 0.0


def _write_table(recording: Opened, path: Path, start: float, delimiter: str) -> None:
    names = [" ".join(name.split()) for name in recording.names]
    units = [" ".join(unit.split()) for unit in recording.units]
    titles = [_title(name, unit) for name, unit in zip(names, units, strict=True)]
    with path.open("w", encoding="utf-8", newline="") as file:
        # The note costs other readers an option, so it is there only if the names mislead.
        if tuple(infer_roles(names, units)) != recording.roles or any(map(names_time, names)):
            file.write(f"# {roles_note(recording.roles)}\n")
        writer = csv.writer(file, delimiter=delimiter, lineterminator="\n", quoting=csv.QUOTE_ALL)
        writer.writerow(["time [s]", *titles])
        exact = (n for n in range(9) if (10**n / recording.fs).is_integer())
        places = next((n for n in exact if round(start, n) == round(start, 9)), 9)
        for first, last in blocks(0, recording.samples.length, len(names)):
            times = start + np.arange(first, last) / recording.fs
            columns = [[f"{time:.{places}f}" for time in times.tolist()]]
            columns += recording.samples.read(first, last).astype(np.float32).astype(str).tolist()
            file.write("\n".join(map(delimiter.join, zip(*columns, strict=True))) + "\n")


def _title(name: str, unit: str) -> str:
    """Empty brackets keep a name from passing for a number, a unit or a missing value."""
    plain = not unit and kind(name) == "text" and not is_unit(name)
    return spreadsheet_text(name if plain else f"{name or 'lead'} [{unit}]")
