"""One entry to every reader of signals."""

from __future__ import annotations

from contextlib import suppress
from datetime import timedelta
from pathlib import Path

import numpy as np

from fecg._base.checks import as_path
from fecg._base.recording import Leads, Recording, changed
from fecg._base.typing import Array, FilePath
from fecg._samples import Opened, Readable, Samples, Watch, is_long
from fecg.io._files import Format, identify, locate
from fecg.io._request import Findings, Request, blocks, naming

# Each module is imported when its format is met, so that a run pays for one alone.
_READERS: dict[Format, str] = {
    "wfdb": "_wfdb.record:read_wfdb",
    "edf": "_edf:read_edf",
    "matlab": "_matlab.file:read_matlab",
    "numpy": "_numpy:read_numpy",
    "text": "_text.table:read_text",
    "binary": "_binary:read_binary",
}


def read(
    path: FilePath,
    *,
    fs: float | None = None,
    leads: Leads | None = None,
    start: float | None = None,
    stop: float | None = None,
    variable: str | None = None,
    encoding: str | None = None,
    decimal: str | None = None,
    dtype: str | None = None,
    channels: int | None = None,
) -> Recording:
    """Opens a WFDB, EDF, BDF, text, MATLAB or NumPy recording, or bare binary samples.

    Args:
        path: The file. A WFDB or EDF record needs no extension.
        fs: Sampling rate in hertz, for a file that does not give it. It is never guessed, and
            must agree with a file that does give it.
        leads: Names or zero-based indices of the abdominal leads. By default the channels' names
            tell. A time column is not a channel.
        start: Where to begin, in seconds from the first sample. It becomes time zero.
        stop: Where to end, in seconds from the first sample; at most the end of the file.
        variable: The array to take from a MATLAB or .npz file that holds several.
        encoding: The encoding of a text file or a header whose names come out misspelt.
        decimal: "." or ",", for a text file whose numbers could be read either way.
        dtype: The type of the interleaved samples in a file with no header, such as "int16",
            "int24" or "float32". They are little-endian unless it begins with ">".
        channels: How many channels such a file interleaves.

    Returns:
        Every channel, in the file's units, with NaN for missing samples. Samples are float32,
        except that MATLAB and NumPy arrays keep their type.

    Raises:
        OSError: The file, or one that it needs, cannot be opened.
        ValueError: It is damaged or ambiguous, or an option does not suit it.

    Warns:
        ReadWarning: Samples were lost, the file was cut off, or a column was judged to be no lead.
    """
    given = as_path(path)
    request = Request(fs, leads, start, stop, variable, encoding, decimal, dtype, channels)
    # Files seldom change meanwhile, so their checksums are taken only for a second try.
    try:
        recording = read_quietly(given, request, glance := Watch([], summed=False))
    except ValueError:
        if glance.is_still():
            raise
        request.found = Findings()
        recording = read_quietly(given, request, Watch([]))
    request.found.announce(given)
    assert isinstance(recording, Recording)
    return recording


def read_quietly(path: Path, request: Request, watch: Watch | None = None) -> Readable:
    """As `read`, with the warnings left in `request.found`. A long recording may stay in its file.

    Whatever is read must come from the files as the `watch` saw them, or as they are now.
    """
    # A value too large for float32 becomes infinite, which every method takes as missing.
    with naming(path), np.errstate(all="ignore"):
        file, kind = file_and_format(path, request)
        request.watch = watch = watch or request.watch
        watch.add(file)
        with watch.reading():
            module, reader = _READERS[kind].split(":")
            home = __import__(f"fecg.io.{module}", fromlist=[reader])  # quicker than importlib
            found: Opened = getattr(home, reader)(file, request)
            labels, samples = found.labels, found.samples
            if request.start and labels.start_time:
                skipped = round(request.start * labels.fs) / labels.fs
                with suppress(OverflowError):
                    labels = changed(labels, start_time=labels.start_time + timedelta(0, skipped))
            labels = labels if request.leads is None else labels.with_leads(request.leads)
            if not (request.in_pieces and is_long(samples.size)):
                return changed(labels, signals=_packed(samples.read()))

    def later(first: int, last: int) -> Array:
        with naming(path), np.errstate(all="ignore"), watch.reading():
            return np.ascontiguousarray(samples.read(first, last))

    return Opened(labels, Samples(samples.shape, samples.dtype, later))


def _packed(part: Array) -> Array:
    """Rows cut from an array that nothing else uses, made contiguous with no second large array."""
    whole = part if part.base is None else part.base
    if not (isinstance(whole, np.ndarray) and part.flags.writeable) or 4 * part.size < whole.size:
        return part.copy()
    if part.flags.c_contiguous or part.strides[-1] != part.itemsize or whole.dtype != part.dtype:
        return np.ascontiguousarray(part)
    out = whole.reshape(-1)[: part.size].reshape(part.shape)
    for target, source in zip(out, part, strict=True):
        for begin, end in blocks(0, len(source), 1):
            target[begin:end] = source[begin:end]
    return out


def file_and_format(path: Path, request: Request) -> tuple[Path, Format]:
    """The file that stands for a record, and which reader it needs."""
    if request.dtype is not None and path.is_file():
        return path, "binary"
    file = locate(path)
    # Only a file that the caller named can have a misleading extension.
    return file, "wfdb" if file is not path and file.suffix == ".hea" else identify(file)
