"""Worker processes for a cohort on this machine."""

import multiprocessing
import os
import pkgutil
import signal
import sys
import threading
import time
from collections.abc import Iterator
from concurrent.futures import BrokenExecutor, Executor, ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

from fecg._base.text import mend_streams

# Each worker has a core to itself; a BLAS that started a thread for every core would fight them.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")
# Keeps a module of the current folder, such as signal.py, from standing in for Python's own.
SAFE_PATH = "PYTHONSAFEPATH"
GRACE = 2.0  # s in which a worker that must stop may clear away what it was writing

# A fork spares each worker its imports. Only the command line knows its process well enough.
may_fork = False


@contextmanager
def process_pool(workers: int) -> Iterator[Executor]:
    """Its workers end with the body or with this process, however either ends."""
    if not _can_start_processes():
        with ExitStack() as ending:
            threads = ThreadPoolExecutor(workers)
            ending.callback(threads.shutdown, cancel_futures=True)
            yield threads
        return
    mend_streams()
    here = os.getcwd() if sys.version_info < (3, 11) else "."  # see `_safe_path`
    lifeline, held = multiprocessing.Pipe(duplex=False)
    start: dict[str, Any] = {"initializer": _attach, "initargs": (lifeline, held, here)}
    pool: Executor
    if may_fork and sys.platform == "linux":
        pool = ProcessPoolExecutor(workers, multiprocessing.get_context("fork"), **start)
    else:
        import loky  # unlike multiprocessing's own workers, its do not run the caller's script

        with _safe_path():
            pool = loky.ProcessPoolExecutor(workers, env=ONE_THREAD | {SAFE_PATH: "1"}, **start)
    with lifeline, held, pool:
        try:
            with _safe_path():
                started = pool.submit(int)
            if isinstance(started.exception(), BrokenExecutor):
                raise ChildProcessError(
                    f"no worker process starts with {sys.executable}; mend what it printed, or "
                    "pass executor=ThreadPoolExecutor()"
                )
            yield pool
        except BaseException:
            held.close()
            raise


def _can_start_processes() -> bool:
    """A worker of another pool cannot, nor can a process whose current folder was removed."""
    try:
        os.getcwd()
    except FileNotFoundError:
        return False
    return not multiprocessing.current_process().daemon


@contextmanager
def _safe_path() -> Iterator[None]:
    """loky starts its processes with this one's environment, and in its current folder."""
    with ExitStack() as undo:
        if not os.environ.get(SAFE_PATH):
            os.environ[SAFE_PATH] = "1"
            undo.callback(os.environ.pop, SAFE_PATH, None)
        # Python 3.10 ignores it. Leaving affects other threads, so it is only for when we must.
        if sys.version_info < (3, 11) and any(
            module.name in sys.stdlib_module_names for module in pkgutil.iter_modules(["."])
        ):
            undo.callback(os.chdir, os.getcwd())
            os.chdir(os.path.dirname(sys.executable))
        yield


def _attach(lifeline: Any, held: Any, folder: str) -> None:
    """Makes this worker stop when the parent lets go of its end of the pipe."""

    def wait() -> None:
        with suppress(EOFError, OSError):
            lifeline.recv()
        if os.name == "nt":  # where os.kill would leave it no time to clear up
            signal.raise_signal(signal.SIGTERM)
        else:
            os.kill(os.getpid(), signal.SIGTERM)
        time.sleep(GRACE)
        os._exit(1)

    held.close()
    os.chdir(folder)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C reaches it too, but the parent answers
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threading.Thread(target=wait, daemon=True).start()
