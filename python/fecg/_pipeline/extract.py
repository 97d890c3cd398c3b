"""From a recording to the fetal and maternal waveform in each lead."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fecg._base.checks import flag, whole_number
from fecg._base.detection import Detection
from fecg._base.input import thread_count, usable_recording
from fecg._base.notes import sentences
from fecg._base.recording import Leads, Recording, changed
from fecg._base.text import warn
from fecg._core import waveform
from fecg._pipeline.choice import EXTRACTORS, Method, find, plan_of
from fecg._pipeline.gathering import Fetus, Room, each_fetus
from fecg._pipeline.pieces import in_pieces, needs_pieces
from fecg._pipeline.twins import explained, extract_twins, find_hearts
from fecg._results.extraction import Extraction, as_recording, average_beat
from fecg._results.morphology import Runs
from fecg._samples import Readable, excerpt, scratch_file
from fecg._signal import in_waveform

PUBLISHED_TWINS = (
    "No paper parts twins, so this is not the published method: the default detector finds their "
    "beats unless they are given, and the default extractor takes each out of the other's leads."
)


def extract(
    data: Recording | ArrayLike,
    fs: float | None = None,
    *,
    method: Method = "auto",
    leads: Leads | None = None,
    threads: int | None = None,
    published: bool = False,
    fetuses: int = 1,
    **options: Any,
) -> Extraction:
    """Separates the fetal and the maternal ECG in each abdominal lead.

    Args:
        data: A recording, or an array of 1 to 256 abdominal leads in either orientation, in any
            unit, with NaN for missing samples. It must last from 5 s to 72 h.
        fs: Sampling rate of an array, from 125 Hz to 20 kHz.
        method: "auto", "cp", "ica", "pica", "pitucker", "docobt" or "gp"; one of the baselines,
            "template", "kalman" and "adaptive"; or your own function, as for `analyze`.
        leads: Names or zero-based indices of the channels to take as abdominal leads.
        threads: How many to use; all cores by default. The result does not depend on it.
        published: Runs a paper's method as the paper gives it, without this library's additions.
        fetuses: 2 for twins. `Extraction.fetuses` then gives each with the other kept out of it,
            and `fetal_times`, if given, is a pair of arrays.
        **options: The method's own. Every method takes `fetal_times` and `maternal_times`, in
            seconds, in place of the beats that it would find itself.

    Returns:
        Both waveforms. Where no fetus is visible `fetal` is zero, and `gaps` says why. From
        "cp" and the baselines, though, `fetal` is the true residue throughout. They are float64,
        but past 2²⁴ input values of a narrower type they are float32.
    """
    if flag("published", published):
        options["published"] = True
    find(EXTRACTORS, method, options)  # a slip in these is told before one in the data
    recording = usable_recording(data, fs, leads)
    options |= {"method": method, "threads": threads, "fetuses": fetuses}
    first, *twin = map(_in_memory, extract_into(Room(), recording, **options))
    return changed(first, twin=twin[0]) if twin else first


def without_mother(
    data: Recording | ArrayLike, fs: float | None = None, *, method: str = "auto", **options: Any
) -> Recording:
    """The abdominal leads less the mother's ECG: the fetus, with all the noise and the baseline.

    It is the input for a detector or a denoiser of your own, or for `analyze` with `mother=False`.

    Args:
        data: As for `extract`.
        fs: As for `extract`.
        method: The method of `extract` that estimates her.
        **options: Any others of `extract`.
    """
    recording = usable_recording(data, fs, options.pop("leads", None))
    parts = extract(recording, method=method, **options)
    with np.errstate(over="ignore", invalid="ignore"):
        leads = recording.channels("abdominal") - parts.maternal
    return as_recording(parts, leads)


def beats_of_waveform(method: str, recording: Readable, /, **options: Any) -> Detection:
    """An extractor as a method of `analyze`."""

    def beats(fetus: Fetus) -> Detection:
        hers, threads = fetus.parts.maternal_times, options["threads"]
        found = in_waveform(fetus.waves["fetal"], recording, threads, hers if len(hers) else None)
        zeroed = () if plan_of(method).residue else fetus.parts.gaps
        return changed(found, gaps=tuple(explained(zeroed, gap) for gap in found.gaps))

    room = Room(("fetal",), scratch_file)
    first, *twin = map(beats, extract_into(room, recording, method=method, **options))
    return changed(first, twin=twin[0]) if twin else first


def extract_into(
    room: Room,
    recording: Readable,
    /,
    *,
    method: Method = "auto",
    threads: int | None = None,
    fetuses: int = 1,
    **options: Any,
) -> list[Fetus]:
    """As `extract`, for each fetus. The waveforms of a long recording go into the `room`."""
    separate, threads = find(EXTRACTORS, method, options), thread_count(threads)
    plan = plan_of(method)
    if whole_number("fetuses", fetuses, 1, 2) == 2 and plan.residue:
        raise ValueError(
            f"method {method!r} only removes the mother, so it cannot part twins; use 'auto'"
        )
    if fetuses == 2 and callable(method):
        raise ValueError("a function gives one fetus; leave fetuses out")
    if fetuses == 2 and options.get("published"):
        warn(PUBLISHED_TWINS)

    def at_once(part: Recording, threads: int, fetuses: int, options: dict[str, Any]) -> Extraction:
        def one_fetus(signals: Recording, **chosen: Any) -> Extraction:
            return _completed(separate(signals, threads=threads, **chosen), signals, threads)

        if fetuses == 1:
            return one_fetus(part, **options)
        return extract_twins(one_fetus, part, threads, options)

    if needs_pieces(recording, plan) and not callable(method):
        detect = fetuses > 1 or not (options.get("published") or plan.own_beats)
        hearts = find_hearts(recording, threads, fetuses, options, detect=detect)
        return in_pieces(at_once, plan, room, recording, hearts, threads, options)
    whole = recording if isinstance(recording, Recording) else excerpt(recording)
    return each_fetus(at_once(whole, threads, fetuses, options))


def worded(parts: Extraction) -> Extraction:
    """With its notes as sentences. Warns if the method fell short."""
    if parts._falls_short:
        seconds = sum(gap.stop - gap.start for gap in parts.gaps)
        reasons = "; ".join(dict.fromkeys(gap.reason for gap in parts.gaps))
        warn(
            f"method {parts.method!r} leaves the fetal waveform at zero for {seconds:.4g} of "
            f"{parts.duration:.4g} s: {reasons}"
        )
    return changed(parts, notes=sentences(parts._notes, parts.duration), twin=None)


def _in_memory(fetus: Fetus) -> Extraction:
    """Reads in what was gathered from pieces."""
    if len((parts := worded(fetus.parts)).fetal):
        return parts
    runs = parts._runs and parts._runs._replace(means=parts._runs.means_of(slice(None)))
    return changed(parts, _runs=runs, **{field: own.read() for field, own in fetus.waves.items()})


def _completed(parts: Extraction, recording: Recording, threads: int) -> Extraction:
    """Adds the averages, unless the method made its own."""
    runs = parts._runs
    if runs is None:
        given = recording.signals, recording.fs, recording.roles
        runs = Runs(*waveform.beat_runs(*given, parts.maternal, parts.fetal_times, threads))
    return changed(
        parts,
        average_beat=parts.average_beat or average_beat(parts.fetal, parts.fetal_times, parts.fs),
        units=tuple(recording.units[row] for row in recording.indices("abdominal")),
        start_time=recording.start_time,
        _runs=runs,
    )
