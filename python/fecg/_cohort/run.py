"""Hands out a cohort's records and gathers their rows, whatever is done to each."""

import copy
import os
import time
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future, wait
from contextlib import closing, nullcontext, suppress
from functools import partial
from itertools import islice
from pathlib import Path
from typing import Any, TypeAlias

from fecg._base.atomic import DISK_FULL, unwinding
from fecg._base.checks import as_path, flag
from fecg._base.input import thread_count
from fecg._base.progress import bar
from fecg._base.typing import FilePath
from fecg._cohort.job import Job, Row
from fecg._cohort.pool import process_pool
from fecg._cohort.table import TABLES
from fecg._results.output import check_replaceable, output_folder
from fecg.io import OPTIONS, Request

LOST_WORKERS = (
    "it was not done, because the workers or their cluster were lost; start them again, and "
    "repeat the run to do what is left"
)
DIED = "its worker ended abruptly, perhaps for want of memory; run again, or take a part of it"
MOST_IN_BATCH = 32  # quick records that go to a worker together, since each message takes time
BATCH_TIME = 1.0  # s for an early step; the rest of a batch is then handed out again, one by one
WATCHED = 1000  # of the oldest batches are waited for, which is more than run at once

Batch: TypeAlias = Sequence[Job]
Outcomes: TypeAlias = dict[str, Row] | OSError  # by the names of the jobs that were done


class Workers:
    """This machine's cores, or the caller's executor."""

    def __init__(self, executor: Executor | None, threads: int | None, progress: bool) -> None:
        if executor is not None and not isinstance(executor, Executor):
            raise TypeError(
                f"executor is a {type(executor).__name__}; it must be a "
                "concurrent.futures.Executor, such as a Dask client's get_executor()"
            )
        self._executor, self._progress = executor, flag("progress", progress)
        self._cores = 1 if executor is not None and threads is None else thread_count(threads)

    def threads_each(self, records: int) -> int:
        return self._cores if self._executor is not None else max(self._cores // records, 1)

    def rows(
        self, jobs: Batch, *, quick: bool = False, check: Callable[[Job], None] = lambda _: None
    ) -> list[Row]:
        """A row for each job, in order. One that fails gets its error, and stops nothing.

        Before any work is done, `check` may refuse those that are left to do.
        """
        rows = {job.name: row for job in jobs if (row := job.earlier_row())}
        waiting, failed = [job for job in jobs if job.name not in rows], 0
        for job in waiting:
            check(job)
        if self._executor is None:
            batches = list(_batches(waiting, self._cores, MOST_IN_BATCH if quick else 1))
            done = _on_this_machine(batches, self._cores)
        else:
            done = _on_executor([[job] for job in waiting], self._executor)
        count = {"total": len(jobs), "initial": len(rows), "unit": " records"}
        with bar(**count) if self._progress else nullcontext() as shown, closing(done):
            for row in done:
                rows[row["record"]], failed = row, failed + bool(row["error"])
                if shown:
                    shown.set_postfix_str(f"{failed} failed" if failed else "", refresh=False)
                    shown.update()
        return [rows[job.name] for job in jobs]


def take_reading_options(options: dict[str, Any]) -> dict[str, Any]:
    """Moves them out of `options`, checked once here so that a slip does not fail every row."""
    request = Request(**{name: options.pop(name, None) for name in OPTIONS})
    return {name: value for name in OPTIONS if (value := getattr(request, name)) is not None}


def prepared(output: FilePath, *tables: str) -> Path:
    """The output folder, known to take the tables of these names."""
    folder = output_folder(as_path(output, "output").absolute())
    for name in tables:
        check_replaceable(folder / name, TABLES[name])
    return folder


def _batches(jobs: Batch, workers: int, most: int) -> Iterator[Batch]:
    """They shrink towards the end, so that the workers finish together."""
    at = 0
    while at < len(jobs):
        size = min(max((len(jobs) - at) // (2 * workers), 1), most)
        yield jobs[at : at + size]
        at += size


def _on_executor(batches: list[Batch], executor: Executor) -> Generator[Row, None, None]:
    for (job,), error in (yield from _completed(batches, executor, _work)):
        yield job.failed(OSError(f"{LOST_WORKERS} ({error!r})"))


def _on_this_machine(batches: list[Batch], workers: int) -> Generator[Row, None, None]:
    """A worker's death ends its pool. Those that ran then are tried alone, and the rest anew."""
    while batches:
        with process_pool(workers := min(workers, len(batches))) as pool:
            lost = yield from _completed(batches, pool, _work_in_process)
        for _, error in lost:
            if not isinstance(error, BrokenExecutor):
                raise error  # such as an option that cannot be sent to a worker
        running = [job for batch, _ in lost[:workers] for job in batch]
        batches = [batch for batch, _ in lost[workers:]]
        if workers == len(running) == 1:
            yield running[0].failed(ChildProcessError(DIED))
        else:
            yield from _on_this_machine([[job] for job in running], 1)


def _completed(
    batches: list[Batch], executor: Executor, work: Callable[[Batch], Outcomes]
) -> Generator[Row, None, list[tuple[Batch, BaseException]]]:
    """Rows as they come. Returns the batches that the executor lost, in order, each with why."""
    pending: dict[Future[Outcomes], int] = {}
    lost: dict[int, BaseException] = {}
    left: list[Batch] = []
    try:
        for place, batch in enumerate(batches):
            try:
                pending[executor.submit(partial(work, batch))] = place
            except BrokenExecutor as error:
                lost[place] = error
        while oldest := list(islice(pending, WATCHED)):
            wait(oldest, 0.1)  # briefly, since on Windows Ctrl-C gets through only between waits
            for future in filter(Future.done, oldest):
                place = pending.pop(future)
                if failure := CancelledError() if future.cancelled() else future.exception():
                    lost[place] = failure
                    continue
                if isinstance(outcomes := future.result(), OSError):
                    raise outcomes
                yield from outcomes.values()
                left += [[job] for job in batches[place] if job.name not in outcomes]
    finally:
        for future in pending if work is _work else ():  # our own pool ends as a whole
            future.cancel()
    later = (yield from _completed(left, executor, work)) if left else []
    return [(batches[place], lost[place]) for place in sorted(lost)] + later


def _work_in_process(batch: Batch) -> Outcomes:
    with suppress(SystemExit), unwinding():
        return _work(batch)
    os._exit(1)  # the pool would take SystemExit for the batch's error, and go on


def _work(batch: Batch) -> Outcomes:
    """Each step for all the jobs in turn, which keeps its code in the cache and saves a quarter.

    A full disk comes back in place of the rows, since every later recording would meet it too.
    """
    going, rows = list(map(copy.copy, batch)), {}  # copies, so that what they find is let go
    for step in (steps := batch[0].settings.steps):
        deadline, passed = time.monotonic() + BATCH_TIME, []
        for job in going:
            try:
                step(job)
                passed.append(job)
            except Exception as error:
                if isinstance(error, OSError) and error.errno in DISK_FULL:
                    return error
                rows[job.name] = job.failed(error)
            if time.monotonic() > deadline and step in steps[:2]:  # later, work would be undone
                break
        going = passed
    return rows | {job.name: job.row for job in going}
