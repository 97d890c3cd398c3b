"""What a method of `extract` is given, and what it declares of how it takes long recordings."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

from numpy.typing import ArrayLike

from fecg._base.checks import checked_times
from fecg._base.detection import Detection, Gap
from fecg._base.notes import Note
from fecg._base.recording import Recording
from fecg._base.typing import Floats
from fecg._core import waveform
from fecg._samples import Readable
from fecg._signal.detector import run

NOT_GIVEN = "no fetal beats were given"


class KnownBeats(NamedTuple):
    """Both hearts' beats, either of which may be empty; the fields are those of `Extraction`."""

    fetal_times: Floats
    maternal_times: Floats
    gaps: tuple[Gap, ...]


def given_beats(recording: Readable, times: ArrayLike | None, heart: str) -> Floats | None:
    return None if times is None else checked_times(times, f"{heart}_times", recording.duration)


class Call(NamedTuple):
    """A method of `extract`, and what every such method is given."""

    method: str
    recording: Recording
    threads: int
    fetal_times: ArrayLike | None = None
    maternal_times: ArrayLike | None = None
    published: bool = False

    def given(self) -> tuple[Floats | None, Floats | None]:
        """The caller's fetal and maternal beats, checked."""
        fetal = given_beats(self.recording, self.fetal_times, "fetal")
        return fetal, given_beats(self.recording, self.maternal_times, "maternal")

    def beats(self, found: Detection | None = None) -> KnownBeats:
        """Those, and for any that are None the ones `found`, or else the default detector's."""
        fetal, maternal = self.given()
        if fetal is None or maternal is None:
            found = found or run(self.recording, self.threads)
            maternal = found.maternal_times if maternal is None else maternal
            if fetal is None:
                return KnownBeats(found.fetal_times, maternal, found.gaps)
        spans = waveform.gaps_between(fetal, self.recording.duration)
        return KnownBeats(fetal, maternal, tuple(Gap(*span, NOT_GIVEN) for span in spans))


class Beside(NamedTuple):
    """A signal that comes in an option, and is cut into pieces with the recording."""

    values: int = 0
    notes: Sequence[Note] = ()
    options: Callable[[float, float], dict[str, Any]] = lambda start, duration: {}


@dataclass(frozen=True)
class Plan:
    """A module's `PLAN`. The defaults suit one that works by blocks from both hearts' beats."""

    longest_piece: float = math.inf  # s; a recording of over three such is cut, however small
    own_beats: bool = False  # it finds them itself
    residue: bool = False  # its `fetal` is the input less the mother, so it cannot part twins
    slow: bool = False  # it takes the option `progress`
    beside: Callable[[Readable, dict[str, Any]], Beside] = lambda recording, options: Beside()


class NothingToSeparateError(ValueError):
    """A channel that the method needs is there, but of no use in these samples."""

    def __init__(self, message: str, reason: str = "") -> None:
        super().__init__(message)
        self.reason = reason  # for a gap
