"""What the commands on folders share."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fecg._base.tables import grouped
from fecg._results.output import output_folder
from fecg._results.summary import tally
from fecg.cli._options import Arguments, in_flags, writable

if TYPE_CHECKING:
    from concurrent.futures import Executor

DEFAULT_OUTPUT = Path("fecg-results")
LISTED_FAILURES = 10
CONNECT_TIMEOUT = 10  # s


def is_cohort(arguments: Arguments) -> bool:
    first, *others = arguments.recordings
    return bool(others or first.is_dir() or arguments.scheduler)


def folder(chosen: Path | None) -> Path:
    """The folder for results, known to take files."""
    return writable(DEFAULT_OUTPUT) if chosen is None else output_folder(chosen)


def tell(rows: Sequence[dict[str, Any]]) -> int:
    """Prints the warnings and errors, each once, and gives the exit status."""
    for column, kind in ("warnings", "warning: "), ("error", ""):
        records = grouped((row[column], row["record"]) for row in rows if row.get(column))
        for message, names in islice(records.items(), LISTED_FAILURES):
            others = len(set(names)) - 1  # a record may have a row for each method
            which = f"{names[0]} and {others} more" if others else names[0]
            print(in_flags(f"fecg: {kind}{which}: {message}"), file=sys.stderr)
    return int(any(row["error"] for row in rows))


def on_workers(many: Callable[..., Any], arguments: Arguments, *given: Any, **options: Any) -> Any:
    """`many(*given, **options)`, on the workers that the flags ask for."""
    with cluster(arguments.scheduler) as executor:
        workers = {"threads": arguments.threads, "executor": executor}
        return many(*given, **workers, progress=not arguments.quiet, **options)


def finish(arguments: Arguments, rows: Sequence[dict[str, Any]], *written: Path) -> int:
    """Prints how the recordings fared and which tables were written, and gives the exit status."""
    status = tell(rows)
    arguments.say(tally(rows), f"Wrote {' and '.join(map(str, written))}")
    return status


@contextmanager
def cluster(address: str | None) -> Iterator[Executor | None]:
    """The executor of the Dask cluster at `address`, if one is given."""
    if address is None:
        yield None
        return
    import logging

    try:
        from distributed import Client
    except ImportError:
        raise ImportError("--scheduler needs Dask: pip install 'dask[distributed]'") from None
    # They would log a lost cluster as a page of tracebacks; the rows say it in one line.
    for name in ("distributed", "tornado"):
        logging.getLogger(name).setLevel(logging.CRITICAL)
    connect: Any = Client
    try:
        client = connect(address, timeout=CONNECT_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise OSError(f"no Dask scheduler answers at {address} ({error})") from None
    with client:
        yield client.get_executor(pure=False)
