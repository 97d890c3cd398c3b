"""A recording whose samples are still in its file."""

from typing import TypeAlias

from fecg._base.input import check_usable
from fecg._base.recording import Recording, changed
from fecg._samples.samples import Samples


class Opened:
    """Has all of a `Recording` but its `signals`, so mypy refuses code that would need them."""

    def __init__(self, labels: Recording, samples: Samples) -> None:
        """`labels` gives all but the samples, and may have none."""
        self.labels, self.samples = labels, samples
        self.fs, self.names, self.units = labels.fs, labels.names, labels.units
        self.roles, self.indices, self.start_time = labels.roles, labels.indices, labels.start_time
        self.duration = samples.length / labels.fs


Readable: TypeAlias = Recording | Opened


def opened(recording: Readable) -> Opened:
    """Either kind of recording as the one that is read a span at a time."""
    if isinstance(recording, Opened):
        return recording
    return Opened(recording, Samples.of(recording.signals))


def excerpt(recording: Readable, first: int = 0, last: int | None = None) -> Recording:
    """The samples from `first` up to `last`, in memory; by default all of them."""
    source = opened(recording)
    return changed(source.labels, signals=source.samples.read(first, last))


def usable(recording: Readable) -> Readable:
    source = opened(recording)
    check_usable(source.labels, source.samples.length, source.samples.read)
    return recording
