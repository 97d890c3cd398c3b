"""The beats of many recordings."""

from __future__ import annotations

from collections.abc import Iterable
from concurrent.futures import Executor
from contextlib import suppress
from pathlib import Path
from typing import Any

from fecg._base.checks import choice, flag, some
from fecg._base.typing import FilePath
from fecg._cohort import beats, table
from fecg._cohort.job import Job, Row, Settings
from fecg._cohort.names import named_recordings, numbered
from fecg._cohort.receipt import ANALYSED, Receipt
from fecg._cohort.run import Workers, prepared, take_reading_options
from fecg._pipeline.analyze import checked_options
from fecg._pipeline.choice import Method
from fecg._results.output import INDEX_SIGNATURE, is_signed, write_output
from fecg._results.store import load


def analyze_many(
    recordings: FilePath | Iterable[FilePath],
    output: FilePath | None = None,
    *,
    method: Method = "auto",
    fetuses: int = 1,
    threads: int | None = None,
    executor: Executor | None = None,
    report: bool = False,
    review: bool = False,
    intervals: bool = False,
    progress: bool = True,
    export: str | Iterable[str] = (),
    force: bool = False,
    **options: Any,
) -> list[Row]:
    """Analyses many recordings. One that fails gets a row with its error and stops nothing.

    Args:
        recordings: A folder, which is searched with its subfolders, or several files and folders.
        output: The folder for summary.csv and each recording's results. A recording whose
            results are already there, from the same files and settings, is not analysed again.
            Without it nothing is written.
        method: As for `fecg.analyze`. With a function, every recording is analysed anew.
        fetuses: 2 to follow twins. The table then has the second one's columns too.
        threads: How many cores to use; all by default. With `executor`, how many each recording
            may use; one by default.
        executor: Runs the recordings in place of this machine's cores, and is left open. Its
            workers need fecg, and must see the files under the same paths.
        report: Whether to write each recording's HTML report too, and an index of them.
        review: Whether to write each one's page of `fecg review` too, which the index links to.
            It holds up to the first 2 h.
        intervals: Whether the table also gets PR, QRS, QT and T/QRS, from `Extraction.morphology`.
        progress: Whether to show a bar on standard error.
        export: Further formats for each recording's results: "mat", "edf" or "json".
        force: Whether to replace results that another recording of the same name left in
            `output`. Without it, they raise FileExistsError before any work is done.
        **options: Those of `fecg.read` (`fs`, `leads`, `start` and so on) and the method's own.

    Returns:
        The summary table: a dict for each recording, in order, as `pandas.DataFrame` takes them.
    """
    reading = take_reading_options(options)
    options = checked_options(method, **options, fetuses=fetuses)
    workers = Workers(executor, threads, progress)
    report, intervals = flag("report", report), flag("intervals", intervals)
    pages = flag("review", review) or report
    kinds = [choice("export", kind, beats.FURTHER_EXPORTS) for kind in some("export", export, 100)]
    if pages and output is None:
        which = "report" if report else "review"
        raise ValueError(f"{which} is True, but output is None; name a folder for the {which}s")
    if kinds and output is None:
        raise ValueError("export is given, but output is None; name a folder for the files")
    force = flag("force", force)
    named = named_recordings(recordings, bare="dtype" in reading)
    folder = None if output is None else prepared(output, table.NAME)
    share = workers.threads_each(len(named))
    more = beats.extras(fetuses > 1, report, review, intervals, kinds)
    settings = Settings(beats.STEPS, ANALYSED, method, options, reading, more, share, force)
    jobs = [Job(name, path, folder, settings) for name, path in named.items()]
    columns = table.columns(twins=fetuses > 1, intervals=intervals)
    quick = method == "auto" and not (pages or intervals)
    done = workers.rows(jobs, quick=quick, check=beats.check_own)
    rows = [dict.fromkeys(columns) | row for row in done]
    if folder:
        everything = table.write_table(rows, folder / table.NAME, ANALYSED, _revised)
        page = index_path(folder, [row["record"] for row in everything])
        if pages or page.exists():  # an earlier index would no longer be true
            _write_index(everything, page, wanted=pages)
    return [{name: row[name] for name in columns} for row in rows]


def _revised(folder: Path, row: Row, receipt: Receipt) -> Row | None:
    """A kept row stands while its stored result does, and follows one that was saved over it."""
    path = folder / f"{row['record']}{beats.STORED}"
    with suppress(OSError, ValueError):
        if receipt.row and path.name in receipt.intact(path.parent):
            return row
        # Version 0.1 left no receipt.
        if not (stored := load(path)).edited and not receipt.row:
            return row
        return table.result_row(row["record"], row["path"], stored)
    return None


def index_path(folder: Path, records: Iterable[str]) -> Path:
    """index.html, or the next such name if a record or another program has that one."""
    taken = {record.casefold() for record in records}
    pages = (folder / f"{stem}{beats.REPORT}" for stem in numbered("index") if stem not in taken)
    return next(page for page in pages if not page.exists() or is_signed(page, INDEX_SIGNATURE))


def _write_index(rows: list[Row], page: Path, *, wanted: bool) -> None:
    from fecg.report import index_page

    def pages(ending: str) -> dict[str, str]:
        signature = beats.SIGNATURES[ending]
        files = {row["record"]: f"{row['record']}{ending}" for row in rows if not row["error"]}
        return {name: f for name, f in files.items() if is_signed(page.parent / f, signature)}

    reports, reviews = pages(beats.REPORT), pages(beats.REVIEW)
    if reports or reviews or wanted:
        write_output(page, index_page(rows, reports, reviews, page.parent.name), INDEX_SIGNATURE)
    else:
        page.unlink(missing_ok=True)
