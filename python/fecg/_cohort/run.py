"""Hands out a cohort's records and gathers their rows, whatever is done to each."""

import os
import time
from collections.abc import Callable, Collection, Generator, Iterator, Sequence
from concurrent.futures import BrokenExecutor, CancelledError, Executor, Future
from contextlib import ExitStack, closing, suppress
from functools import partial
from pathlib import Path
from queue import Empty, SimpleQueue
from typing import Any, TypeAlias, TypeVar

from fecg._base.atomic import DISK_FULL, unwinding
from fecg._base.checks import as_path, flag
from fecg._base.input import thread_count
from fecg._base.progress import bar
from fecg._base.typing import FilePath
from fecg._cohort.job import Row, Task
from fecg._cohort.pool import process_pool
from fecg._cohort.table import TABLES, error_row
from fecg._results.output import check_replaceable, output_folder
from fecg.io import OPTIONS, Request

LOST_WORKERS = (
    "it was not done, because the workers or their cluster were lost; start them again, and "
    "repeat the run to do what is left"
)
DIED = "its worker ended abruptly, perhaps for want of memory; run again, or take a part of it"
MOST_IN_BATCH = 32  # quick records that go to a worker together, since each message takes time
BATCH_TIME = 1.0  # s, after which what is left of a batch is handed out again, record by record


Work = TypeVar("Work", bound=Task)
Batch: TypeAlias = Sequence[Task]
Outcomes: TypeAlias = list[Row | OSError]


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
        self,
        jobs: Sequence[Work],
        *,
        quick: bool = False,
        check: Callable[[Work], None] | None = None,
    ) -> list[Row]:
        """A row for each job, in order. One that fails gets its error, and stops nothing.

        Before any work is done, `check` may refuse those that are left to do.
        """
        rows = {job.name: row for job in jobs if (row := job.earlier_row())}
        waiting, failed = [job for job in jobs if job.name not in rows], 0
        for job in waiting:
            if check:
                check(job)
        if self._executor is None:
            batches = list(_batches(waiting, self._cores, MOST_IN_BATCH if quick else 1))
            done = _on_this_machine(batches, self._cores)
        else:
            done = _on_executor([[job] for job in waiting], self._executor)
        with ExitStack() as stack:
            count = {"total": len(jobs), "initial": len(rows), "unit": " records"}
            shown = stack.enter_context(bar(**count)) if self._progress else None
            for row in stack.enter_context(closing(done)):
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
        yield error_row(job.name, job.source, OSError(f"{LOST_WORKERS} ({error!r})"))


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
            yield error_row(running[0].name, running[0].source, ChildProcessError(DIED))
        else:
            yield from _on_this_machine([[job] for job in running], 1)


def _completed(
    batches: list[Batch], executor: Executor, work: Callable[[Batch], Outcomes]
) -> Generator[Row, None, list[tuple[Batch, BaseException]]]:
    """Rows as they come. Returns the batches that the executor lost, in order, each with why."""
    futures: dict[Future[Outcomes], int] = {}
    lost: dict[int, BaseException] = {}
    left: list[Batch] = []
    try:
        for place, batch in enumerate(batches):
            try:
                futures[executor.submit(partial(work, batch))] = place
            except BrokenExecutor as error:
                lost[place] = error
        for future in _as_completed(futures):
            if failure := CancelledError() if future.cancelled() else future.exception():
                lost[futures[future]] = failure
                continue
            for outcome in (outcomes := future.result()):
                if isinstance(outcome, OSError):
                    raise outcome
                yield outcome
            left += [[job] for job in batches[futures[future]][len(outcomes) :]]
    finally:
        for future in futures if work is _work else ():  # our own pool ends as a whole
            future.cancel()
    later = (yield from _completed(left, executor, work)) if left else []
    return [(batches[place], lost[place]) for place in sorted(lost)] + later


def _as_completed(futures: Collection[Future[Outcomes]]) -> Iterator[Future[Outcomes]]:
    """In short waits, since on Windows Ctrl-C gets through only between two."""
    done: SimpleQueue[Future[Outcomes]] = SimpleQueue()
    for future in futures:
        future.add_done_callback(done.put)
    left = len(futures)
    while left:
        with suppress(Empty):
            yield done.get(timeout=0.1)
            left -= 1


def _work_in_process(batch: Batch) -> Outcomes:
    with suppress(SystemExit), unwinding():
        return _work(batch)
    os._exit(1)  # the pool would take SystemExit for the batch's error, and go on


def _work(batch: Batch) -> Outcomes:
    """A full disk comes back in place of a row, since every later recording would meet it too."""
    outcomes: Outcomes = []
    deadline = time.monotonic() + BATCH_TIME
    for job in batch:
        try:
            outcomes.append(job.run())
        except Exception as error:
            if isinstance(error, OSError) and error.errno in DISK_FULL:
                return [*outcomes, error]
            outcomes.append(error_row(job.name, job.source, error))
        if time.monotonic() > deadline:
            break
    return outcomes
