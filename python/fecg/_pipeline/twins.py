"""Two fetuses from any method of `extract`: each is separated with the other taken out first."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from fecg._base.checks import listed
from fecg._base.detection import Gap
from fecg._base.recording import Recording
from fecg._base.typing import Floats
from fecg._core import waveform
from fecg._results.extraction import Extraction
from fecg._samples import Readable
from fecg._signal import given_beats, run


class Hearts(NamedTuple):
    """Each fetus's beats and gaps, and the mother's beats. None is left to the method to find."""

    fetal: list[Any]
    maternal: Any
    gaps: list[tuple[Gap, ...]]


def find_hearts(
    recording: Readable, threads: int, fetuses: int, options: dict[str, Any], *, detect: bool
) -> Hearts:
    """The caller's own beats, checked, and if `detect` the detector's for the rest."""
    fetal, maternal = options.get("fetal_times"), options.get("maternal_times")
    each = [fetal] if fetal is None or fetuses == 1 else listed("fetal_times", fetal, 10**7)
    is_pair = len(each) == 2 and not any(np.isscalar(times) or times is None for times in each)
    if fetuses > 1 and fetal is not None and not is_pair:
        raise ValueError("with fetuses=2, fetal_times must be a pair: the beats of each twin")
    each = [given_beats(recording, times, "fetal") for times in each]
    hearts = Hearts(each, given_beats(recording, maternal, "maternal"), [(), ()])
    if not detect or (fetal is not None and maternal is not None):
        return hearts
    found = run(recording, threads, fetuses=fetuses)
    if fetal is None:
        seen = [one for one in (found, found.twin) if one and len(one.fetal_times)] or [found]
        hearts = Hearts(
            [one.fetal_times for one in seen], hearts.maternal, [one.gaps for one in seen]
        )
    return hearts._replace(maternal=found.maternal_times) if maternal is None else hearts


def extract_twins(
    separate: Callable[..., Extraction], recording: Recording, threads: int, options: dict[str, Any]
) -> Extraction:
    """`separate(recording, **options)` gives one fetus, whole."""
    beats, mother, gaps = find_hearts(recording, threads, 2, options, detect=True)

    def fetus(own: int, signals: Recording) -> Extraction:
        parts = separate(signals, **options | {"fetal_times": beats[own], "maternal_times": mother})
        return replace(parts, gaps=tuple(explained(gaps[own], gap) for gap in parts.gaps))

    def without(other: int, signals: Recording) -> Recording:
        """The recording less one twin's averaged beat, as found in `signals`."""
        arguments = signals.signals, signals.fs, signals.roles, beats[other], mother, threads
        return _less(recording, waveform.extract(*arguments, True)[0])

    if len(beats) == 1:
        return fetus(0, recording)
    rest = without(1, without(0, recording))  # that first estimate had the twin still in it
    first, rest = fetus(0, rest), without(0, rest)
    return replace(first, twin=fetus(1, rest))


def _less(recording: Recording, twin: Floats) -> Recording:
    signals = recording.signals.astype(np.float64)
    for row, lead in zip(recording.indices("abdominal"), twin, strict=True):
        signals[row] -= lead
    return replace(recording, signals=signals)


def explained(found: tuple[Gap, ...], gap: Gap) -> Gap:
    """The beats were handed on as if given, so the detector's reason for a gap goes back in."""
    within = (other for other in found if other.start < gap.stop and other.stop > gap.start)
    return gap._replace(reason=next(within, gap).reason)
