"""Spreads the parts of one recording over threads."""

import contextvars
from collections import deque
from collections.abc import Callable, Generator, Sequence
from itertools import islice
from typing import TypeVar

VALUES_IN_FLIGHT = 1 << 24  # bounds memory, whatever the thread count
INPUT_PER_VALUE_IN_FLIGHT = 16  # a method holds some ten copies of what it works on
LEAST_IN_FLIGHT = 1 << 18  # lets three threads share a minute of four leads at 1 kHz

Part = TypeVar("Part")
Result = TypeVar("Result")


def in_order(
    work: Callable[[Part, int], Result],
    parts: Sequence[Part],
    threads: int,
    values: int,
    room: int = VALUES_IN_FLIGHT,
    *,
    sparing: bool = False,
) -> Generator[Result, None, None]:
    """`work(part, threads)` for each part, which together hold so many `values`.

    Threads for which there is no part, or no `room` for one, are shared out among the others.
    If `sparing`, the parts in flight take less memory than the input.
    """
    if sparing:
        room = min(room, max(values // INPUT_PER_VALUE_IN_FLIGHT, LEAST_IN_FLIGHT))
    workers = min(threads, len(parts), room * len(parts) // values)
    if workers <= 1:
        yield from (work(part, threads) for part in parts)
        return
    from concurrent.futures import ThreadPoolExecutor

    pool, each = ThreadPoolExecutor(workers), -(-threads // workers)
    futures = (pool.submit(contextvars.copy_context().run, work, part, each) for part in parts)
    try:
        waiting = deque(islice(futures, workers))
        while waiting:
            waiting.extend(islice(futures, 1))
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)
