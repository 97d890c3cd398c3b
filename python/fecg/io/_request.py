"""What the caller asked of a reader, and the rules that all readers share."""

from __future__ import annotations

import errno
import math
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

from numpy.typing import DTypeLike

from fecg._base.atomic import DISK_FULL
from fecg._base.checks import check_text, choice, positive_rate, real_number, some, whole_number
from fecg._base.input import MAX_DURATION, MIN_FS
from fecg._base.recording import MAX_CHANNELS, Leads
from fecg._base.text import warn
from fecg._samples import Samples, Store, Watch, is_long, scratch_file
from fecg.io._text.encoding import check_encoding

BLOCK_VALUES = 1 << 18  # values converted at once: 2 MB as float64, so they stay in cache
RATE_TOLERANCE = 1e-3  # relative; lets fs=333.3 agree with a file at 1000/3 Hz
# Gaps are filled with NaN that the file does not hold, so a false time could claim any memory.
MAX_GROWTH = 20  # values returned for each value stored
FREE_VALUES = 1 << 24  # values that any file may expand to: over an hour of four leads at 1 kHz
# Past the longest duration that is analysed, more values than this are not even read.
OVERLONG_VALUES = 1 << 27
OPTIONS = ("fs", "leads", "start", "stop", "variable", "encoding", "decimal", "dtype", "channels")
NO_MEMORY = "there is too little memory for it; take a part with start= and stop=, or free some"
UNFINISHED = "zeros where beats may belong, as an unfinished copy does; copy it again"
# Errors of the system, most often about a scratch file, that say nothing of what a file holds.
_NO_DAMAGE = (*DISK_FULL, errno.EFBIG, errno.EROFS, errno.ENOENT, errno.EMFILE)


class ReadWarning(UserWarning):
    """A recording was read, but something in it was lost, mended or left out."""


@dataclass
class Findings:
    """What a reader learnt besides the recording."""

    warnings: list[str] = field(default_factory=list)  # what was lost, mended or decided
    left_out: list[str] = field(default_factory=list)  # columns that are no channels, and why
    duration: float = 0.0  # seconds in the whole file, or in as much of a text as was read

    def announce(self, source: object, told: list[str] | None = None) -> None:
        """Raises the warnings at the caller's own line. A worker has none, so keeps them `told`."""
        tell = partial(warn, category=ReadWarning) if told is None else told.append
        for warning in self.warnings:
            tell(f"{source}: {warning}")


@dataclass
class Request:
    """The options of `read`, which documents them, and a place for the reader's findings."""

    fs: float | None = None
    leads: Leads | None = None
    start: float | None = None
    stop: float | None = None
    variable: str | None = None
    encoding: str | None = None
    decimal: str | None = None
    dtype: str | None = None
    channels: int | None = None
    found: Findings = field(default_factory=Findings)
    in_pieces: bool = False  # a long recording may stay in its file
    watch: Watch = field(default_factory=lambda: Watch([]))  # a reader adds the files that it opens

    def __post_init__(self) -> None:
        self.fs = None if self.fs is None else positive_rate(self.fs)
        self.leads = None if self.leads is None else some("leads", self.leads, MAX_CHANNELS)
        self.start = None if self.start is None else real_number("start", self.start, "seconds")
        self.stop = None if self.stop is None else real_number("stop", self.stop, "seconds")
        for name in ("variable", "encoding", "dtype"):
            check_text(name, getattr(self, name))
        if self.encoding:
            check_encoding(self.encoding)
        if self.start is not None and not 0 <= self.start < math.inf:
            raise ValueError(f"start is {self.start:g} s; it must be finite and not negative")
        if self.stop is not None and not self.stop > (self.start or 0):
            raise ValueError(f"stop is {self.stop:g} s; it must be after {self.start or 0:g} s")
        if self.decimal is not None:
            choice("decimal", self.decimal, (".", ","))
        if self.channels is not None:
            self.channels = whole_number("channels", self.channels, 1, MAX_CHANNELS)
        if (self.dtype is None) != (self.channels is None):
            raise ValueError(
                f"dtype is {self.dtype!r} and channels is {self.channels}; samples with no header "
                "need both dtype= and channels="
            )

    def warn(self, clause: str) -> None:
        if clause not in self.found.warnings:
            self.found.warnings.append(clause)

    def rate(self, stated: float | None, by: str = "its header") -> float:
        """The sampling rate, from what the caller gave and what is `stated`, and in what."""
        if stated is None:
            if self.fs is None:
                raise ValueError("it does not give its sampling rate; pass fs=, in hertz")
            return self.fs
        if not 0 < stated < math.inf:
            raise ValueError(f"it gives a sampling rate of {stated:g} Hz, which is impossible")
        if self.fs is not None and not math.isclose(self.fs, stated, rel_tol=RATE_TOLERANCE):
            raise ValueError(
                f"fs is {self.fs:g} Hz, but the file says {stated:g} Hz, in {by}; leave fs out, or "
                "correct that"
            )
        return float(stated)

    def window(self, whole: Samples, fs: float, stored: int | None = None) -> Samples:
        """The requested part of (channels, samples), which a file makes of `stored` values."""
        channels, length = whole.shape
        if length == 0:
            raise ValueError("it holds no samples")
        self.found.duration = length / fs
        first = round(min((self.start or 0) * fs, length))
        last = length if self.stop is None else round(min(self.stop * fs, length))
        if first == length:
            raise ValueError(f"start is {self.start:g} s, but it lasts only {length / fs:g} s")
        if first == last:
            raise ValueError(f"no sample lies between start and stop at {fs:g} Hz")
        self.check_length(fs, last - first, channels)
        if stored is not None:
            check_growth(channels * (last - first), stored, (last - first) / fs)
        return whole.part(first, last)

    def store(self, shape: tuple[int, ...], dtype: DTypeLike) -> Store:
        """For values that must be copied: memory, or a scratch file if they may stay on disk."""
        on_disk = self.in_pieces and is_long(math.prod(shape))
        return Store(shape, dtype, scratch_file() if on_disk else None)

    def check_length(self, fs: float, samples: float, channels: int) -> None:
        """Refuses to fill the memory with what no method would take."""
        if fs >= MIN_FS and samples > max(MAX_DURATION * fs, OVERLONG_VALUES / channels):
            raise ValueError(
                f"it spans {samples / fs:.6g} s, or {samples / fs / 3600:.4g} h, and the limit is "
                f"{MAX_DURATION / 3600:g} h; check its rate and times, or read a part with start= "
                "and stop="
            )


def check_growth(returned: float, stored: int, seconds: float) -> None:
    """Refuses to make far more values than the file holds."""
    if not returned <= max(MAX_GROWTH * stored, FREE_VALUES):
        raise ValueError(
            f"it spans {seconds:.6g} s but holds samples for little of that; check its times, "
            "or read a part with start= and stop="
        )


def check_channels(count: int) -> None:
    if not 1 <= count <= MAX_CHANNELS:
        raise ValueError(f"it has {count} channels; a recording has 1 to {MAX_CHANNELS}")


def blocks(first: int, last: int, width: int) -> Iterator[tuple[int, int]]:
    """Splits a range of rows of `width` values into pieces of about BLOCK_VALUES."""
    step = max(1, BLOCK_VALUES // width)
    for begin in range(first, last, step):
        yield begin, min(begin + step, last)


@contextmanager
def naming(path: Path) -> Iterator[None]:
    """Puts the file's name before the cause that a reader gives."""
    try:
        yield
    except ValueError as error:
        raise ValueError(f"cannot read {path}: {error}") from None
    except MemoryError:
        raise MemoryError(f"cannot read {path}: {NO_MEMORY}") from None
    except OSError as error:
        raise type(error)(f"cannot read {path}: {error.strerror or error}") from None


@contextmanager
def parsing(what: str) -> Iterator[None]:
    """Reports a library's failure as damage: on a bad file they raise nearly every type."""
    try:
        yield
    except (PermissionError, MemoryError, ImportError):
        raise
    except Exception as error:
        if getattr(error, "errno", None) == errno.ENOMEM:
            raise MemoryError from None
        if getattr(error, "errno", None) in _NO_DAMAGE:
            raise
        detail = " ".join(str(error).split())[:120] or type(error).__name__
        raise ValueError(
            f"it is truncated, damaged or not {what} ({detail}); copy or export it again"
        ) from None
