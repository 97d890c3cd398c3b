"""Extraction by multi-kernel Gaussian processes.

After Surisetti and Dansereau, "Multi-modal fetal ECG extraction using multi-kernel Gaussian
processes": each abdominal lead is a maternal process driven by windows of a chest lead, plus a
fetal process driven by windows of the PCG envelope, plus white noise. Beyond the paper, a missing
reference is built from beats, long recordings are solved in stretches through inducing points,
and a PCG serves only where the fetal beats are not known and it proves to carry the fetus.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from fecg._base.checks import flag, whole_number
from fecg._base.detection import Gap
from fecg._base.notes import Note
from fecg._base.progress import Report, reporter
from fecg._base.recording import Recording
from fecg._base.stretches import in_gaps, runs
from fecg._base.typing import Floats
from fecg._core import gp as core
from fecg._methods.gp import references
from fecg._methods.gp.references import Pcg, Reference
from fecg._methods.gp.separate import FETUS, MOTHER, Processes, Task, stretches
from fecg._methods.gp.signals import Grid, prepare
from fecg._results.extraction import Extraction, extraction_of
from fecg._samples import Readable
from fecg._signal import Call, KnownBeats, NothingToSeparateError, Plan
from fecg.gp import RANK, TOLERANCE, Kernel, Model, as_kernel, inducing_rank

FIT_POINTS = 400  # with fetal beats known, 800 cost several times as much and gain nothing
LEAST_BEATS = 3  # fewer give no rhythm to build a reference from
MATERNAL_SHARE = 0.5  # of an envelope's variance; if her beats explain more, the sounds are hers
# It holds ten arrays as long as a lead. With its margins, a piece is four stretches with one fit.
PLAN = Plan(longest_piece=116.0, slow=True, beside=references.sounds_beside)
PAPER_OPTIONS = {"maternal_kernel": "*".join(["se"] * 7), "max_points": 800}
CHEST_LOST = "Where a chest lead is missing, flat or swamped, the maternal waveform is zero."
LEAD_LOST = "Where {leads} is missing or flat for long, nothing is estimated."
LEAD_PREDICTED = "Where {leads} is missing, flat or swamped, its waveforms are predicted."


class _Waveforms(NamedTuple):
    waves: Floats  # (the mean and any deviation, heart, lead, sample) at the recording's rate
    confirmed: NDArray[np.bool_]  # on the grid
    notes: list[Note]


def extract(
    call: Call,
    *,
    pcg: Pcg | None = None,
    maternal_kernel: Kernel | str = "se",
    fetal_kernel: Kernel | str = "se",
    std: bool = False,
    solver: str = "auto",
    rank: int = RANK,
    max_points: int = FIT_POINTS,
    progress: Report | bool | None = None,
) -> Extraction:
    """Both posterior means of each abdominal lead; docs/methods/gaussian-process.md has more."""
    recording = call.recording
    grid = Grid(recording.fs, recording.signals.shape[1])
    kernels = _kernel("maternal_kernel", maternal_kernel), _kernel("fetal_kernel", fetal_kernel)
    _check_solver(grid, solver, rank)
    max_points = whole_number("max_points", max_points, 100, core.MAX_EXACT_POINTS)
    solving = {"std": flag("std", std), "solver": solver, "rank": rank, "threads": call.threads}
    sounds = references.find_pcg(recording, pcg)
    notes = references.unequal_lengths(sounds, recording)
    with reporter(progress) as report:
        task = Task(call, grid, kernels, solving, max_points, report)
        if call.published:
            fetal, maternal = (np.empty(0) if times is None else times for times in call.given())
            found = _solve(task, *_papers_references(recording, sounds, grid))
            return _result(call, found, KnownBeats(fetal, maternal, ()), notes)
        beats = call.beats()
        mother, built = _maternal_reference(recording, beats, grid)
        found, gaps, said = _by_beats_or_sounds(task, mother, beats, sounds)
    return _result(call, found, beats._replace(gaps=gaps), [*built, *notes, *said])


def _papers_references(
    recording: Recording, sounds: Readable | None, grid: Grid
) -> tuple[Reference, Reference]:
    chest = references.from_chest(recording, grid)
    envelope = None if sounds is None else references.from_pcg(sounds, grid)
    if chest is None or envelope is None or not envelope.usable.any():
        reason = f"there is no usable {'chest lead' if chest is None else 'PCG'}"
        message = (
            f"method 'gp' as published needs a chest lead and a PCG, and {reason}; otherwise it "
            "builds them from beats"
        )
        if sounds is None or not recording.indices("chest"):
            raise ValueError(message)
        raise NothingToSeparateError(message, reason)
    return chest, envelope


def _by_beats_or_sounds(
    task: Task, mother: Reference | None, beats: KnownBeats, sounds: Readable | None
) -> tuple[_Waveforms, tuple[Gap, ...], list[Note]]:
    """The waveforms, gaps and notes. Sounds time a QRS less well than beats, so only fill gaps."""
    grid = task.grid
    fetus, gaps = _fetal_reference(beats, grid)
    unseen, reason = in_gaps(grid.times(), gaps), "There is no PCG"
    if sounds is not None and not gaps:
        reason = "Beats time the fetal QRS better than the PCG does"
    elif sounds is not None:
        reason = "The PCG holds too few fetal heart sounds that follow the leads"
        envelope = _without_mother(references.from_pcg(sounds, grid), beats, grid)
        heard = _solve(task, mother, envelope, trial=True) if envelope.usable.any() else None
        if heard is not None and (filled := heard.confirmed & unseen).any():
            gaps = _gaps(unseen & ~filled, grid, "the PCG does not follow the leads")
            if fetus is None:
                return heard, gaps, []
            found, where = _solve(task, mother, fetus), grid.hold(filled)
            found.waves[..., where] = heard.waves[..., where]
            note = "The PCG stands in for the fetal beats for {seconds:.1f} s."
            return found, gaps, [Note(note, span[:2]) for span in _gaps(filled, grid, "")]
    if fetus is None:
        note = ", and no fetus is visible, so the fetal waveform is zero{in_places}."
    else:
        note = ", so the fetal reference was built from the fetal beats{in_places}."
    return _solve(task, mother, fetus), gaps, [Note(reason + note)]


def _kernel(name: str, kernel: Kernel | str) -> Kernel:
    parsed = as_kernel(name, kernel)
    if (longest := references.longest_window(parsed)) > references.LONGEST_WINDOW:
        raise ValueError(
            f"{name} has a window of {longest:g} s; the limit is {references.LONGEST_WINDOW:g} s"
        )
    return parsed


def _check_solver(grid: Grid, solver: str, rank: int) -> None:
    if isinstance(solver, str) and solver == "exact" and grid.samples > core.MAX_EXACT_POINTS:
        raise ValueError(
            f"the recording lasts {grid.samples / grid.fs:.4g} s, and the exact solver takes at "
            f"most {core.MAX_EXACT_POINTS} samples, or {core.MAX_EXACT_POINTS / grid.fs:.3g} s at "
            f'its rate of {grid.fs:g} Hz; use solver="inducing", whose time is linear'
        )
    inducing_rank(solver, grid.samples, rank, TOLERANCE)


def _maternal_reference(
    recording: Recording, beats: KnownBeats, grid: Grid
) -> tuple[Reference | None, list[Note]]:
    if (chest := references.from_chest(recording, grid)) is not None:
        return chest, []
    reason = f"There is no {'usable ' if recording.indices('chest') else ''}chest lead"
    if len(beats.maternal_times) < LEAST_BEATS:
        note = " and no maternal beat, so the maternal waveform is zero{in_places}."
        return None, [Note(reason + note)]
    everywhere = np.ones(grid.samples, dtype=bool)
    built = references.from_beats(beats.maternal_times, references.MATERNAL_QRS, everywhere, grid)
    note = ", so the maternal reference was built from the maternal beats{in_places}."
    return built, [Note(reason + note)]


def _fetal_reference(beats: KnownBeats, grid: Grid) -> tuple[Reference | None, tuple[Gap, ...]]:
    if len(beats.fetal_times) < LEAST_BEATS:
        whole = _gaps(np.ones(grid.samples, dtype=bool), grid, "too few fetal beats")
        return None, whole if len(beats.fetal_times) else beats.gaps or whole
    visible = ~in_gaps(grid.times(), beats.gaps)
    return references.from_beats(beats.fetal_times, references.FETAL_QRS, visible, grid), beats.gaps


def _without_mother(envelope: Reference, beats: KnownBeats, grid: Grid) -> Reference:
    """The envelope, silenced in each stretch where it keeps step with the mother's beats."""
    if len(beats.maternal_times) < LEAST_BEATS:
        return envelope
    count = np.interp(grid.times(), beats.maternal_times, np.arange(len(beats.maternal_times)))
    phases, usable = (count % 1 * 32).astype(int), envelope.usable.copy()
    for span in (stretch.samples(grid.fs) for stretch in stretches(grid)):
        heard = envelope.usable[span] & (count[span] % 1 > 0)
        values, phase = envelope.values[0, span][heard], phases[span][heard]
        locked = np.bincount(phase, values)[phase] / np.bincount(phase)[phase]
        if heard.any() and locked.var() > MATERNAL_SHARE * values.var():
            usable[span] = False
    return Reference(envelope.values * usable, usable, envelope.window)


def _solve(task: Task, *hearts: Reference | None, trial: bool = False) -> _Waveforms:
    """Separates each lead into the hearts that have a reference; the others stay zero."""
    recording, grid, notes = task.call.recording, task.grid, list[Note]()
    rows = recording.indices("abdominal")
    waves = np.zeros((1 + task.solving["std"], 2, len(rows), grid.recording_samples))
    waves[1:] = np.nan
    present = {heart: reference for heart, reference in enumerate(hearts) if reference is not None}
    if not present:
        return _Waveforms(waves, np.zeros(grid.samples, dtype=bool), notes)
    processes = Processes(task, present, trial)
    # Without its reference the mother's ECG would be a huge error in the fit; the fetal is small.
    explained = present[MOTHER].usable if MOTHER in present else np.ones(grid.samples, dtype=bool)
    notes += [Note(CHEST_LOST)] * (not explained.all())

    def report(share: float) -> None:
        task.progress((index + share) / len(rows))

    for index, row in enumerate(rows):
        lead = prepare(recording.signals[row], grid)
        target = np.where(lead.usable & explained, lead.values, np.nan)
        found, jitter = processes.separate(target, report)
        unknown = np.where(np.isfinite(recording.signals[row]), 0.0, np.nan)
        for heart, (mean, *std) in zip(present, found.swapaxes(0, 1), strict=True):
            known = ~np.isnan(mean) & (explained | (heart == FETUS))
            with np.errstate(over="ignore"):
                waveform = grid.interpolate(np.where(known, mean, 0)) * lead.scale
                if std:
                    waves[1, heart, index] = grid.hold(np.where(known, std[0], np.nan)) * lead.scale
            waves[0, heart, index] = np.where(grid.hold(known), waveform, unknown)
        said = [LEAD_PREDICTED] * (not lead.usable.all())
        said = [LEAD_LOST] if np.isnan(found[0]).any() else said
        if jitter:
            said.append(f"The covariance of {{leads}} needed a jitter of {jitter:.1e}.")
        notes += [Note(kind, leads=(recording.names[row],)) for kind in said]
    task.progress(1.0)
    return _Waveforms(waves, processes.confirmed & present[max(present)].usable, notes)


def _gaps(unseen: NDArray[np.bool_], grid: Grid, reason: str) -> tuple[Gap, ...]:
    edges = np.minimum(runs(unseen) / grid.fs, grid.recording_samples / grid.recording_fs)
    return tuple(Gap(start, stop, reason) for start, stop in edges.tolist())


def _result(call: Call, found: _Waveforms, beats: KnownBeats, notes: list[Note]) -> Extraction:
    unseen = in_gaps(np.arange(found.waves.shape[-1]) / call.recording.fs, beats.gaps)
    waves: dict[str, Floats] = {}
    for suffix, blank, own in zip(("", "_std"), (0, np.nan), found.waves, strict=False):
        own[FETUS][:, unseen] = blank
        waves |= {f"fetal{suffix}": own[FETUS], f"maternal{suffix}": own[MOTHER]}
    beats = beats._replace(fetal_times=beats.fetal_times[~in_gaps(beats.fetal_times, beats.gaps)])
    return extraction_of(call, beats, **waves, _notes=(*notes, *found.notes))
