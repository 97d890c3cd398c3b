"""The files of one analysis, and what they may replace."""

import itertools
import json
import os
import zlib
from collections.abc import Callable, Iterable
from datetime import timedelta
from pathlib import Path
from typing import Any, NamedTuple

from fecg._base.atomic import atomic_paths, explained
from fecg._base.text import span
from fecg._cohort.job import Job
from fecg._cohort.table import TWIN, result_row
from fecg._pipeline.analyze import analysis_of
from fecg._results import export, store
from fecg._results.analysis import Analysis, fetuses_of, known_beats, noted
from fecg._results.output import REPORT_SIGNATURE, REVIEW_SIGNATURE, check_replaceable, is_signed
from fecg._samples import Readable, excerpt, usable
from fecg.io import NO_MEMORY, Request, read_quietly

STORED, REPORT, INTERVALS, TWIN_EXPORT = ".fecg", ".html", ".intervals.json", ".twin"
REVIEW = ".review.html"
EXPORTS = (".beats.csv", ".fetal", ".maternal")
FURTHER_EXPORTS = {"mat": ".beats.mat", "edf": ".beats.edf", "json": ".beats.json"}
_EXPORTERS = {
    suffix: export.exporter(f"x{suffix}")
    for suffix in (*EXPORTS, TWIN_EXPORT, *FURTHER_EXPORTS.values())
}
SIGNATURES = {
    **{suffix: exporter.signature for suffix, exporter in _EXPORTERS.items()},
    REPORT: REPORT_SIGNATURE,
    REVIEW: REVIEW_SIGNATURE,
    INTERVALS: b'"fecg_intervals"',
    STORED: store.SIGNATURE,
}


class Found(NamedTuple):
    """What an analysis's files are made of."""

    analysis: Analysis  # with its notes
    recording: Readable | None
    intervals: dict[str, Any] | None = None


def extras(
    twins: bool = False,
    report: bool = False,
    review: bool = False,
    intervals: bool = False,
    export: Iterable[str] = (),
) -> dict[str, bool]:
    """The endings of the files that not every analysis gets."""
    further = {FURTHER_EXPORTS[kind]: True for kind in export}
    wanted = {TWIN_EXPORT: twins, **further, REPORT: report, REVIEW: review, INTERVALS: intervals}
    return {suffix: True for suffix in wanted if wanted[suffix]}


def analyse(job: Job, *, keep_corrected: bool = True) -> None:
    """Reads and analyses. Beats that were corrected in their stored result may stand instead."""
    settings, request = job.settings, Request(**job.settings.reading, in_pieces=True)
    corrected = None
    if job.folder:
        earlier = _earlier(job)
        if keep_corrected and earlier and earlier.edited and job.gave(earlier._notes[1]):
            corrected = earlier
        _set_aside(job, request)
        _check_names(job, earlier, corrected)
    recording = usable(read_quietly(job.source, request, job.watch))
    try:
        chosen = settings.method, settings.threads, settings.options
        analysis = corrected or analysis_of(recording, *chosen)
        measured = _intervals(recording, analysis, job) if INTERVALS in settings.extras else None
    except MemoryError:
        raise MemoryError(f"cannot analyse {job.source}: {NO_MEMORY}") from None
    if REVIEW in settings.extras:
        from fecg._review.page import LONGEST

        if analysis.duration > LONGEST:
            held = span(LONGEST)
            request.warn(f"its review page holds the first {held}; `fecg review` makes more")
    if settings.extras.keys().isdisjoint((REPORT, REVIEW)):
        recording = excerpt(recording, 0, 0)  # or else a batch would hold all its samples at once
    start = round((request.start or 0) * analysis.fs) / analysis.fs
    analysis = noted(analysis, start, job.fingerprint, request.found.warnings)
    job.found = Found(analysis, recording, measured)


def pack(job: Job) -> None:
    job.files = contents(job.found, job.name, job.settings.extras) if job.folder else {}


def tabulate(job: Job) -> None:
    job.row = result_row(job.name, job.source, job.found.analysis) | (job.found.intervals or {})


def commit(job: Job) -> None:
    """Writes the files, and a receipt if there is a row.

    The intervals of an earlier run stay in that while the stored result is the same.
    """
    if not job.folder:
        return
    corrected = job.found.analysis if job.found.analysis.edited else None
    stem = job.output("")
    outputs = write(job.files, stem, lambda: _check_names(job, _earlier(job), corrected))
    if job.row:
        is_same = job.earlier.outputs.get(stem.name + STORED) == outputs[stem.name + STORED]
        if is_same and job.earlier.row:
            job.row = job.earlier.row | job.row
        job.vouch(outputs)


STEPS = (Job.look, analyse, pack, tabulate, commit)


def suffixes(extras: Iterable[str]) -> list[str]:
    """Those of all its files. The stored result comes last, and vouches for the rest."""
    return [*EXPORTS, *extras, STORED]


def contents(found: Found, title: str, extras: Iterable[str]) -> dict[str, bytes]:
    return {suffix: content(found, suffix, title) for suffix in suffixes(extras)}


def write(
    files: dict[str, bytes], stem: Path, approve: Callable[[], bool] | None = None
) -> dict[str, list[int]]:
    """Commits all the files as one, and gives the `Receipt.outputs`.

    `approve` may refuse, and tells whether the other files of an earlier run are still true.
    Without it, the name must be free.
    """
    stem.parent.mkdir(parents=True, exist_ok=True)
    stale: list[Path] = []
    with atomic_paths(*(Path(f"{stem}{suffix}") for suffix in files), stale=stale) as scratch:
        if not approve and _present(stem, SIGNATURES):
            raise FileExistsError(f"cannot write {stem}{STORED}: its name is taken")
        if approve and not approve():
            others = _present(stem, SIGNATURES.keys() - files)
            stale += [path for suffix, path in others if is_signed(path, SIGNATURES[suffix])]
        for file, own in zip(scratch, files.values(), strict=True):
            file.write_bytes(own)
    return {stem.name + end: [len(own), zlib.crc32(own)] for end, own in files.items()}


def content(found: Found, suffix: str, title: str) -> bytes:
    analysis, recording, intervals = found
    start, _ = analysis._notes
    if suffix == STORED:
        return store.packed(analysis)
    if suffix == INTERVALS:
        return json.dumps({"fecg_intervals": intervals}, indent=1).encode()
    if suffix == REPORT:
        from fecg.report import report_page

        return report_page(analysis, recording, title, start)
    if suffix == REVIEW:
        from fecg._review.page import LONGEST, review_page

        assert recording is not None
        return review_page(analysis, recording, title, start, stop=start + LONGEST)
    first = recording.start_time if recording else None
    place = export.Place(round(start * analysis.fs), first and first - timedelta(0, start))
    return _EXPORTERS[suffix].content(analysis, place)


def check_own(job: Job) -> None:
    """Refuses a name that holds another recording's results."""
    if job.folder and job.output(STORED).is_file():
        job.look()
        _earlier(job)


def _present(stem: Path, endings: Iterable[str]) -> list[tuple[str, Path]]:
    """Asked of some twenty names a record, which through pathlib costs a tenth of its analysis."""
    return [(end, Path(f"{stem}{end}")) for end in endings if os.access(f"{stem}{end}", os.F_OK)]


def _earlier(job: Job) -> Analysis | None:
    """The stored result in this one's place, which must be of the same recording."""
    if not (path := job.output(STORED)).is_file():
        return None
    try:
        earlier = store.load(path)
    except (OSError, ValueError):  # a damaged result may be replaced
        return None
    # A result of version 0.1 names no origin, so only its digest can vouch for it.
    _, fingerprint = earlier._notes
    if not (job.origin.is_in(fingerprint) or fingerprint == job.digest or job.settings.force):
        raise FileExistsError(
            f"cannot write {path}: it holds the results of another recording than "
            f"{job.source}; choose another folder, or replace them with force=True"
        )
    return earlier


def _check_names(job: Job, earlier: Analysis | None, corrected: Analysis | None) -> bool:
    """Refuses to replace anything but this recording's own results. Tells whether they hold."""
    for suffix, path in _present(job.output(""), suffixes(job.settings.extras)):
        check_replaceable(path, SIGNATURES[suffix])
    if earlier and earlier.edited and not (corrected and corrected.edits == earlier.edits):
        raise FileExistsError(
            f"cannot write {job.output(STORED)}: it holds corrected beats; choose another "
            "folder, or move it first"
        )
    return bool(earlier and job.gave(earlier._notes[1]) and not corrected)


def _set_aside(job: Job, request: Request) -> None:
    """Keeps the lists of beats that were changed since the receipt, as a person may have."""
    if not (earlier := job.earlier).outputs:
        return
    changed = earlier.outputs.keys() - earlier.intact(job.output("").parent)
    for _, path in _present(job.output(""), (*EXPORTS, TWIN_EXPORT)):
        if path.name in changed and path.is_file():
            copies = (Path(f"{path}.bak{count or ''}") for count in itertools.count())
            with explained(path):
                kept = path.rename(next(copy for copy in copies if not copy.exists()))
            request.warn(f"{path.name} had been changed, and is kept as {kept.name}")


def _intervals(recording: Readable, analysis: Analysis, job: Job) -> dict[str, Any]:
    from fecg._cohort.waveforms import extracted
    from fecg._results.morphology import BEAT_COLUMNS

    keywords = known_beats(analysis, fetuses_of(analysis).values(), 0, analysis.duration)
    keywords["threads"] = job.settings.threads
    with extracted(recording, job.folder and job.folder / "intervals", (), keywords) as each:
        rows = [fetus.parts.morphology().as_row() for fetus in each]
    return {
        prefix + name: row[name]
        for prefix, row in zip(("", TWIN), rows, strict=False)
        for name in BEAT_COLUMNS
    }
