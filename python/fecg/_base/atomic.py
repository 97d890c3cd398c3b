"""Writes that either finish or leave no trace, and that wait for each other."""

import errno
import os
import signal
import sys
import threading
import time
import zlib
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

_NO_FOLDER = (errno.ENOENT, errno.ENOTDIR)
_IN_USE = (5, 32)  # Windows's "access is denied" and "sharing violation"
DISK_FULL = (errno.ENOSPC, errno.EDQUOT)


@contextmanager
def atomic_paths(*targets: Path, stale: Sequence[Path] = ()) -> Iterator[list[Path]]:
    """Gives a scratch file beside each target; on success they replace the targets together.

    The last target vouches for the rest: it goes before any is replaced, and comes back last.
    Other writers of it wait meanwhile, so the body may look at what it is about to replace.
    The `stale` files, to which the body may add, go too. After a failure, all are as they were.
    """
    for target in targets:
        if os.path.isdir(target):
            raise IsADirectoryError(f"cannot write {target}: it is a folder")
        if os.name == "nt" and os.path.exists(target) and not os.access(target, os.W_OK):
            raise PermissionError(f"cannot write {target}: it is read-only")
    main = targets[-1]
    # The names follow from the target's, so the next writer clears what a killed one left.
    prefix = f".fecg-{zlib.crc32(os.fsencode(main.name.casefold())):08x}"
    scratch = [main.with_name(f"{prefix}-{index}") for index in range(len(targets))]
    aside, placed = main.with_name(f"{prefix}-earlier"), []
    with explained(main), _locked(str(main.with_name(prefix))) as abandoned:
        _settle(aside, main)
        for left in main.parent.glob(f"{prefix}-[0-9]*") if abandoned else ():
            left.unlink()
        try:
            yield scratch
            others = [*targets[:-1], *stale]
            going = [main, *others] if others else []  # a lone file is replaced in one step
            for earlier in filter(os.path.lexists, going):
                aside.mkdir(exist_ok=True)
                with explained(earlier):
                    _move(earlier, aside / earlier.name)
            for file, target in zip(scratch, targets, strict=True):
                placed.append(target)
                with explained(target):
                    _move(file, target)
        except BaseException:
            for file in scratch if os.path.lexists(main) else scratch + placed:
                with suppress(OSError):
                    os.unlink(file)
            raise
        finally:
            _settle(aside, main)


def _move(source: Path, target: Path) -> None:
    """On Windows, a virus scanner or another writer's glance holds a file for a moment."""
    for pause in (0.001, 0.01, 0.03, 0.1, 0.3):
        try:
            return os.replace(source, target)
        except PermissionError as error:
            if getattr(error, "winerror", None) not in _IN_USE:
                raise
        time.sleep(pause)
    os.replace(source, target)


def _settle(aside: Path, main: Path) -> None:
    """Drops the earlier files if `main` has landed, and otherwise puts them back, it last."""
    if not os.access(aside, os.F_OK):
        return
    if aside.is_symlink():  # not of our making, so what it leads to is not ours to drop
        return aside.unlink()
    names = sorted(os.listdir(aside), key=lambda name: name == main.name)
    landed = os.path.lexists(main)
    for name in () if landed else names:
        _move(aside / name, main.with_name(name))
    with suppress(OSError):  # a network file system keeps a file for as long as it is open
        for name in reversed(names) if landed else ():
            os.unlink(aside / name)
        aside.rmdir()


@contextmanager
def unwinding() -> Iterator[None]:
    """Makes SystemExit of a request to stop, so that half-written files are cleared away."""

    def stop(number: int, _: object) -> None:
        signal.signal(number, signal.SIG_IGN)  # a second request must not cut that short
        sys.exit(128 + number)

    names = ("SIGTERM", "SIGHUP") if threading.current_thread() is threading.main_thread() else ()
    with ExitStack() as undo:
        for number in (getattr(signal, name) for name in names if hasattr(signal, name)):
            if signal.getsignal(number) == signal.SIG_DFL:
                undo.callback(signal.signal, number, signal.signal(number, stop))
        yield


@contextmanager
def explained(target: Path | str) -> Iterator[None]:
    """Words the system's errors, which would name a scratch file or none."""
    try:
        yield
    except OSError as error:
        if error.strerror is None:
            raise
        cause = f"{error.strerror}; choose another folder"
        if error.errno in DISK_FULL:
            cause = "the disk is full; free some space or choose another folder, and run again"
        elif getattr(error, "winerror", None) in _IN_USE and os.path.isfile(target):
            cause = "it is open in another program; close it and run again"
        elif error.errno in _NO_FOLDER and not (folder := Path(target).parent).is_dir():
            cause = f"the folder {folder} does not exist"
        worded = type(error)(f"cannot write {target}: {cause}")
        worded.errno = error.errno
        raise worded from None


if sys.platform == "win32":

    @contextmanager
    def _locked(path: str) -> Iterator[bool]:
        """Windows removes the file when its holder ends, so a killed one shows in what it left."""
        denials = 0
        while True:
            try:
                descriptor = os.open(path, os.O_CREAT | os.O_EXCL | os.O_TEMPORARY)
                break
            except (FileExistsError, PermissionError) as error:  # the latter while it is removed
                denials += isinstance(error, PermissionError)
                if denials > 100:
                    raise
                time.sleep(0.01)
        try:
            yield os.access(f"{path}-0", os.F_OK)
        finally:
            os.close(descriptor)

else:
    import fcntl

    @contextmanager
    def _locked(path: str) -> Iterator[bool]:
        """Holds a file that exists only meanwhile. Gives whether it was there before."""
        while True:
            existed = os.access(path, os.F_OK)
            with open(os.open(path, os.O_CREAT | os.O_RDWR | os.O_NOFOLLOW, 0o666), "rb") as file:
                with suppress(OSError):  # some network file systems have no locks
                    fcntl.flock(file, fcntl.LOCK_EX)
                if _is_at(file.fileno(), path):  # or else its last holder has just removed it
                    try:
                        yield existed
                    finally:
                        Path(path).unlink(missing_ok=True)
                    return

    def _is_at(descriptor: int, path: str) -> bool:
        with suppress(FileNotFoundError):
            return os.path.samestat(os.fstat(descriptor), os.stat(path))
        return False
