"""Progress on standard error."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

REDRAW, LOG = 0.1, 10.0  # s between updates, on a terminal and in a log
QUIET_FOR = 2.0  # s before a slow method shows its progress on a terminal

Report = Callable[[float], object]  # is told the share that is done


class _Errors:
    """Standard error, if there is one. A reader that has gone must not cost the results."""

    def write(self, text: str) -> None:
        with suppress(OSError, ValueError, AttributeError):
            sys.stderr.write(text)
            sys.stderr.flush()


def is_watched() -> bool:
    """Whether standard error is a terminal or a notebook, where a line can be redrawn."""
    with suppress(ValueError, AttributeError):
        return "ipykernel" in sys.modules or sys.stderr.isatty()
    return False


def bar(**options: Any) -> Any:
    from tqdm import tqdm

    tqdm.monitor_interval = 0  # its thread would be there when workers are forked
    file: Any = _Errors()
    return tqdm(file=file, mininterval=REDRAW if is_watched() else LOG, miniters=0, **options)


@contextmanager
def reporter(progress: Report | bool | None) -> Iterator[Report]:
    """The caller's function, or one that keeps a bar up to date."""
    if not (progress is None or isinstance(progress, bool) or callable(progress)):
        raise TypeError(f"progress is {progress!r}; it must be True, False, None or a function")
    if callable(progress) or not (is_watched() if progress is None else progress):
        yield progress if callable(progress) else lambda share: None
        return
    form = "Gaussian process: {percentage:3.0f}%, {remaining} left"
    with bar(total=1.0, delay=0 if progress else QUIET_FOR, bar_format=form) as shown:
        yield lambda share: shown.update(share - shown.n)
