"""Runs several methods over recordings whose beats are known, and scores them."""

from __future__ import annotations

import math
import os
import time
from collections.abc import Callable, Iterable, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from fecg._base.checks import as_path, check_text, checked_times, listed, number
from fecg._base.input import usable_recording
from fecg._base.recording import Recording
from fecg._base.typing import Array, FilePath, Floats
from fecg._cohort.job import Job, Row, Settings
from fecg._cohort.names import named_recordings
from fecg._cohort.run import Workers, prepared, take_reading_options
from fecg._cohort.score import MOST_METHODS, chosen, finished
from fecg._cohort.table import POOLED, SCORES
from fecg._methods import beats_in, result_of
from fecg._pipeline.analyze import analysis_of, checked_options
from fecg._pipeline.choice import EXTRACTORS, Method, find, name_of
from fecg._pipeline.extract import extract
from fecg._samples import excerpt
from fecg._scoring import files
from fecg._scoring.beats import score
from fecg._scoring.comparison import Comparison, compared, record_row
from fecg._scoring.waveform import sinr
from fecg.io import Request, read_quietly
from fecg.simulation import Simulation

Known: TypeAlias = Simulation | tuple[Recording, ArrayLike]
Choice: TypeAlias = Method | Mapping[str, Any]

MOST_RECORDS = 10**6


def compare(
    recordings: FilePath | Known | Iterable[FilePath] | Iterable[Known] | Mapping[str, Known],
    methods: Method | Iterable[Method] | Mapping[str, Choice],
    output: FilePath | None = None,
    *,
    tolerance: float = 0.05,
    skip: Iterable[str] = (),
    references: FilePath | None = None,
    reference_suffix: str | None = None,
    label: str | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
    **reading: Any,
) -> Comparison:
    """Runs each method on each recording, and scores its beats, its time and any waveform.

    A method that fails on a record gets the error in that row, misses all of that record's beats,
    and stops nothing. A record whose reference cannot be read is left out for every method.

    Args:
        recordings: A folder, or several files and folders, each recording with its reference
            beside it (a01.fqrs). Or simulations, whose waveforms are scored too, or pairs of a
            `Recording` and its true beats in seconds; these may be named, as {record: either}.
        methods: Any of `analyze`'s, names or functions, or {heading: method}. For options, give
            the keywords of `analyze` as the method: {"method": "cp", "published": True}.
        output: A folder for scores.csv and pooled.csv.
        tolerance: As for `score`.
        skip: Names of records to leave out.
        references: The folder of the references, if they are not beside the recordings.
        reference_suffix: What follows a record's name in its reference, if not the usual.
        label: As for `read_beats`.
        threads: How many records run at once, each on one thread; one for each core by default.
        executor: As for `analyze_many`. A `ThreadPoolExecutor(1)` keeps the functions in this
            process, for one that holds a GPU or cannot be pickled.
        progress: Whether to show a bar on standard error.
        **reading: Options of `fecg.read` for the files, such as `fs`, `leads` and `stop`.
    """
    options = take_reading_options(reading)
    for unknown in reading:
        raise TypeError(f"compare has no option {unknown!r}; a method's own go with it in methods")
    tolerance, runs = number("tolerance", tolerance, 0, 1, "s"), _named_methods(methods)
    check_text("reference_suffix", reference_suffix)
    check_text("label", label)
    workers = Workers(executor, threads, progress)
    elsewhere = None if references is None else as_path(references, "references")

    def at_path(name: str, path: Path) -> _Case:
        start, stop = options.get("start", 0), options.get("stop", math.inf)
        try:
            place = (elsewhere / name).parent if elsewhere else path.parent
            file = files.reference_of(path, place, reference_suffix)
            times = files.true_beats(file, "fetal", label, fs=options.get("fs"))
        except (OSError, ValueError) as error:
            return _Case(np.empty(0), error=str(error))
        return _Case(times[(times >= start) & (times < stop)] - start, path=path, reference=file)

    cases = _cases(recordings, at_path, bare="dtype" in options)
    cases = {name: cases[name] for name in chosen(cases, (), skip)}
    if all(case.error for case in cases.values()):
        first, *_ = cases.values()
        raise ValueError(f"no record has a reference; of the first, {first.error}")
    files.warn_of_hers("fetal", filter(None, (case.reference for case in cases.values())))
    folder = None if output is None else prepared(output, SCORES, POOLED)
    # A job for each method, so that even a crash costs no other. None is resumed, since a function
    # may have changed and a time must be measured.
    each = {heading: Settings([_try], "", *run, options) for heading, run in runs.items()}
    trials = {
        (name, heading): Job(f"{order}/{name}", case.path, None, settings, found=case)
        for name, case in cases.items()
        for order, (heading, settings) in enumerate(each.items())
        if not case.error
    }
    rows = dict(zip(trials, workers.rows(list(trials.values())), strict=True))
    records = [
        _record(name, heading, case, rows.get((name, heading), {}), tolerance)
        for name, case in cases.items()
        for heading in runs
    ]
    return finished(compared(records, []), folder, rows.values())


class _Case(NamedTuple):
    """A recording in memory or at a path, and the truth about it or why there is none."""

    times: Floats
    recording: Recording | None = None
    fetal: Array | None = None  # in the abdominal leads
    path: Path = Path()
    reference: Path | None = None
    error: str | None = None


def _try(job: Job) -> None:
    """One method on the case that the job was given."""
    method, options = job.settings.method, dict(job.settings.options)
    request, truth, waveform = Request(**job.settings.reading), job.found.fetal, None
    given = job.found.recording or excerpt(read_quietly(job.source, request))
    job.row = {"record": job.name, "error": None, "told": []}
    request.found.announce(job.source, job.row["told"])
    recording, start = usable_recording(given, None), time.perf_counter()
    if callable(method):
        waveform = result_of(method, recording, options)
        times = beats_in(waveform, recording, 1).fetal_times
    else:
        times = analysis_of(recording, method, 1, options).fetal_times
    spent = 1000 * (time.perf_counter() - start)
    if truth is not None and isinstance(method, str) and method in EXTRACTORS:
        waveform = _waveform(recording, method, options)
    is_scored = truth is not None and waveform is not None and waveform.shape == truth.shape
    ratio = sinr(truth, waveform) if is_scored else None  # type: ignore[arg-type]
    job.row |= {"times": times, "figures": {"time_ms": spent, "sinr_db": ratio}}


def _waveform(recording: Recording, method: str, options: dict[str, Any]) -> Floats | None:
    """None if an option is the detector's alone."""
    try:
        find(EXTRACTORS, method, options)
    except TypeError:
        return None
    return extract(recording, method=method, threads=1, **options).fetal


def _record(name: str, heading: str, case: _Case, row: Row, tolerance: float) -> Row:
    facts: Row = row.get("figures", {"time_ms": None, "sinr_db": None})
    facts |= {"reference": case.reference and str(case.reference)}
    if case.error:
        return record_row(name, heading, None, case.error) | facts
    error = row["error"] and f"{heading} failed: {row['error']}; its beats count as missed"
    found = score(case.times, row.get("times", ()), tolerance=tolerance)
    return record_row(name, heading, found, error) | facts


def _named_methods(methods: Any) -> dict[str, tuple[Method, dict[str, Any]]]:
    """By its heading, each method with its checked options."""
    if isinstance(methods, Mapping):
        pairs = listed("methods", methods.items(), MOST_METHODS)
    else:
        alone = isinstance(methods, str) or callable(methods)
        each = [methods] if alone else listed("methods", methods, MOST_METHODS)
        pairs = [(name_of(method), method) for method in each]
    named = {}
    for heading, method in pairs:
        if not isinstance(heading, str) or heading in named:
            raise ValueError(f"methods holds {heading!r}; name each once, as {{heading: method}}")
        options = dict(method) if isinstance(method, Mapping) else {"method": method}
        method = options.pop("method", "auto")
        if options.get("fetuses", 1) != 1:
            raise ValueError(f"{heading} follows twins, but one fetus is scored; leave fetuses out")
        named[heading] = method, checked_options(method, **options)
    if not named:
        raise ValueError("methods is empty; name at least one, such as 'auto'")
    return named


def _cases(
    recordings: Any, at_path: Callable[[str, Path], _Case], *, bare: bool
) -> dict[str, _Case]:
    if isinstance(recordings, Mapping):
        pairs = listed("recordings", recordings.items(), MOST_RECORDS)
        return {str(name): _in_memory(known) for name, known in pairs}
    alone = isinstance(recordings, str) or not isinstance(recordings, Iterable)
    alone = alone or _is_pair(recordings)
    each = [recordings] if alone else listed("recordings", recordings, MOST_RECORDS)
    if all(isinstance(one, str | os.PathLike) for one in each):
        named = named_recordings(each, bare=bare)
        return {name: at_path(name, path) for name, path in named.items()}
    digits = len(str(len(each) - 1))  # so that the names sort as the records came
    return {f"{order:0{digits}}": _in_memory(known) for order, known in enumerate(each)}


def _is_pair(known: object) -> bool:
    return isinstance(known, tuple) and len(known) == 2 and isinstance(known[0], Recording)


def _in_memory(known: Any) -> _Case:
    if _is_pair(known):
        return _Case(checked_times(known[1], "a reference", known[0].duration), known[0])
    if not isinstance(known, Simulation):
        raise TypeError(
            f"recordings holds a {type(known).__name__}; it must hold only paths, or only "
            "simulations and pairs of a Recording and its true beats"
        )
    if len(known.fetuses) > 1:
        raise ValueError("recordings holds a simulation of twins, but one fetus is scored")
    fetal = known.fetal[known.recording.indices("abdominal")]
    return _Case(known.fetal_times, known.recording, fetal if fetal.any() else None)
