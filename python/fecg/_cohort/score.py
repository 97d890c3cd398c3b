"""The scores of many records, for one method or several."""

from __future__ import annotations

import math
import os
from collections.abc import Iterable, Iterator, Mapping
from concurrent.futures import Executor
from pathlib import Path
from typing import Any

from fecg._base.checks import LATEST_TIME, as_path, check_text, choice, flag, listed, number, some
from fecg._base.tables import known
from fecg._base.text import warn
from fecg._base.typing import FilePath, Floats
from fecg._cohort.job import Job, Row, Settings
from fecg._cohort.names import is_table
from fecg._cohort.receipt import SCORED, SIGNATURE
from fecg._cohort.run import Workers, prepared, take_reading_options
from fecg._cohort.table import POOLED, SCORES, TABLES, table_bytes
from fecg._results.output import is_signed, write_output
from fecg._scoring import files
from fecg._scoring.beats import Score, score
from fecg._scoring.comparison import Comparison, compared, record_row
from fecg.io import HEARTS, ReadWarning, record_of

MOST_METHODS, MOST_SKIPPED = 100, 10**6


def score_many(
    references: FilePath,
    results: FilePath | Iterable[FilePath] | Mapping[str, FilePath],
    output: FilePath | None = None,
    *,
    tolerance: float = 0.05,
    start: float | None = None,
    stop: float | None = None,
    skip: Iterable[str] = (),
    common: bool = False,
    heart: str = "fetal",
    label: str | None = None,
    fs: float | None = None,
    decimal: str | None = None,
    reference_suffix: str | None = None,
    result_suffix: str | None = None,
    threads: int | None = None,
    executor: Executor | None = None,
    progress: bool = True,
) -> Comparison:
    """Scores every record that has reference beats, and pools the scores of each method.

    Args:
        references: A folder of true beats, such as a01.fqrs, with its subfolders; or one file.
        results: A folder of results named as those records are, or one for each method, or
            {method: folder}. They may be stored results, or what `read_beats` opens.
        output: A folder for scores.csv and pooled.csv. A record that was scored there before,
            from the same files and settings, is not scored again.
        tolerance: As for `score`.
        start: Skips the beats before this time, in seconds from the start of each file.
        stop: Skips those from this time on.
        skip: Names of records to leave out.
        common: Leaves out the records for which a method has no file. Otherwise their beats
            count as missed, since a method must not gain by failing.
        heart: Whose beats to take from a result that holds several: "fetal", "twin" or "maternal".
        label: As for `read_beats`, for the references.
        fs: As for `read_beats`.
        decimal: As for `read_beats`.
        reference_suffix: What follows a record's name in its reference, if not the usual.
        result_suffix: Likewise for its results.
        threads: As for `analyze_many`.
        executor: As for `analyze_many`.
        progress: Whether to show a bar on standard error.
    """
    start = -math.inf if start is None else number("start", start, -LATEST_TIME, LATEST_TIME, "s")
    stop = math.inf if stop is None else number("stop", stop, start, LATEST_TIME, "s")
    check_text("label", label)
    tolerance, heart = number("tolerance", tolerance, 0, 1, "s"), choice("heart", heart, HEARTS)
    options = {"tolerance": tolerance, "start": start, "stop": stop, "heart": heart, "label": label}
    reading = take_reading_options({"fs": fs, "decimal": decimal})
    settings = Settings((Job.look, _score), SCORED, "score", options, reading)
    workers = Workers(executor, threads, progress)
    source, methods = as_path(references, "references"), _named_methods(results)
    truth = _files(source, files.REFERENCES, "reference_suffix", reference_suffix)
    found = {}
    for method, place in methods.items():
        found[method] = _files(place, files.RESULTS, "result_suffix", result_suffix)
        if not place.is_dir():
            if source.is_dir():
                raise ValueError(f"{source} is a folder, but {place} is not; give two folders")
            found[method] = dict.fromkeys(truth, place.absolute())
        elif any(
            file.resolve() == found[method].get(n, place).resolve() for n, file in truth.items()
        ):
            raise ValueError(f"{place} holds the references; name its results with result_suffix=")
        elif not truth.keys() & found[method].keys():
            raise ValueError(
                f"{place} has no result named as a reference is: it has {min(found[method])}, and "
                f"{source} has {min(truth)}; check the folders, or give result_suffix="
            )
    names = chosen(truth, found.values() if flag("common", common) else (), skip)
    sides = (truth, *found.values())
    files.warn_of_hers(heart, (side[name] for side in sides for name in names if name in side))
    folder = None if output is None else prepared(output, SCORES, POOLED)
    jobs = []
    for name in names:
        own = {method: side.get(name) for method, side in found.items()}
        headers = map(record_of, filter(None, (truth[name], *own.values())))  # may give the rate
        jobs.append(Job(name, truth[name], folder, settings, own, list(filter(None, headers))))
    unmatched = [str(file) for own in found.values() for n, file in own.items() if n not in truth]
    rows = workers.rows(jobs)
    records = [record for pair in zip(jobs, rows, strict=True) for record in _records(*pair)]
    return finished(compared(records, unmatched if source.is_dir() else []), folder, rows)


def finished(comparison: Comparison, folder: Path | None, rows: Iterable[Row]) -> Comparison:
    """Writes its tables, and raises once each warning that the workers' `rows` were told."""
    if folder:
        write_output(folder / SCORES, table_bytes(comparison.records), TABLES[SCORES])
        write_output(folder / POOLED, table_bytes(comparison.pooled), TABLES[POOLED])
    for warning in dict.fromkeys(warning for row in rows for warning in row.get("told", ())):
        warn(warning, ReadWarning)
    return comparison


def _score(job: Job) -> None:
    """One record, by every method. It counts as done only if each had a result."""
    options, scores, errors = job.settings.options, {}, {}
    reading = {**job.settings.reading, "told": []}

    def span(times: Floats) -> Floats:
        return times[slice(*times.searchsorted([options["start"], options["stop"]]))]

    truth = span(files.true_beats(job.source, options["heart"], options["label"], **reading))
    for method, path in job.others.items():
        try:
            if path is None:
                raise FileNotFoundError(f"{method} has no result for it")
            found = span(files.beats_in(path, options["heart"], **reading))
        except (OSError, ValueError) as error:
            found, errors[method] = truth[:0], f"{error}; its beats count as missed"
        fields = vars(score(truth, found, tolerance=options["tolerance"]))
        scores[method] = {name: known(value) for name, value in fields.items()}
    row = {"record": job.name, "error": None, "scores": scores, "errors": errors}
    job.row = row | {"told": reading["told"]}
    if job.folder and not errors:
        job.vouch({})


def _named_methods(results: Any) -> dict[str, Path]:
    if isinstance(results, Mapping):
        pairs = listed("results", results.items(), MOST_METHODS)
        named = {str(method): as_path(place, "results") for method, place in pairs}
    else:
        places = [as_path(place, "results") for place in some("results", results, MOST_METHODS)]
        names = [Path(os.path.abspath(place)).name for place in places]
        named = {str(p) if names.count(n) > 1 else n: p for n, p in zip(names, places, strict=True)}
    if not named:
        raise ValueError("results is empty; name a folder of results")
    return named


def _files(place: Path, kinds: Any, option: str, suffix: str | None) -> dict[str, Path]:
    """Paths are whole, since a worker may have another current folder."""
    check_text(option, suffix)
    if not place.is_dir():
        if not (place.exists() or Path(f"{place}.hea").exists()):
            raise FileNotFoundError(f"there is no file or folder {place}")
        return {files.record_name(place): place.absolute()}
    if found := files.beat_files(place.absolute(), [[suffix]] if suffix else kinds, _is_ours):
        return found
    raise ValueError(f"{place} holds no file of beats; check it, or give their ending as {option}=")


def _is_ours(file: Path) -> bool:
    return is_table(file) or (file.suffix == ".json" and is_signed(file, SIGNATURE))


def chosen(truth: Mapping[str, Any], needed: Iterable[dict[str, Path]], skip: Any) -> list[str]:
    """The sorted names of the records that are in all that is `needed`, and not skipped."""
    skipped = some("skip", skip, MOST_SKIPPED)
    for name in skipped:
        if not isinstance(name, str) or name not in truth:
            raise ValueError(f"skip holds {name!r}; it must name records, such as {min(truth)!r}")
    if not (names := sorted(set(truth).intersection(*needed).difference(skipped))):
        raise ValueError("no record is left to score; leave fewer out")
    return names


def _records(job: Job, row: Row) -> Iterator[Row]:
    for method, path in job.others.items():
        paths = {"reference": str(job.source), "result": path and str(path)}
        if row["error"]:
            yield record_row(job.name, method, None, row["error"]) | paths
            continue
        fields: Any = {k: math.nan if x is None else x for k, x in row["scores"][method].items()}
        yield record_row(job.name, method, Score(**fields), row["errors"].get(method)) | paths
