"""Public recordings from PhysioNet, downloaded once and checked against their checksums."""

from __future__ import annotations

import logging
import os
import re
import shutil
import urllib.parse
import urllib.request
from collections.abc import Iterable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import pooch
import requests
from platformdirs import user_cache_dir

from fecg._base.atomic import atomic_paths
from fecg._base.checks import as_path, check_text, choice, flag, some
from fecg._base.progress import bar
from fecg._base.typing import FilePath

__all__ = ["fetch"]

_PHYSIONET = "https://physionet.org/files"
_CHECKSUMS = "SHA256SUMS.txt"  # at the top of a project, and in the cache
_FOLDER_CHECKSUMS = "SHA256SUMS"  # beside the records of an older project
_TIMEOUT = 30.0  # s of silence
_CONNECTIONS = 4  # the files are small, so waiting dominates; more would be discourteous
_MOST_RECORDS = 10_000  # in one request; no set has two hundred
_THREADS = "fecg-fetch"
_RETRIES = 2  # after a cut transfer or a wrong checksum
_LARGEST_FILE = 256 << 20  # bytes; an hour of six leads at 1 kHz has 43 MB


@dataclass(frozen=True)
class _Dataset:
    project: str  # the folder that holds the checksums
    subfolders: tuple[str, ...] = ("",)
    # The file that stands for a record is last, so it arrives last.
    suffixes: tuple[str, ...] = (".dat", ".hea")
    records: tuple[str, ...] = ()  # by default, all that the checksums list


_DATASETS = {
    "cinc2013": _Dataset(
        "challenge-2013/1.0.0",
        ("set-a/",),
        (".dat", ".fqrs", ".hea"),
        tuple(f"a{number:02}" for number in range(1, 76)),
    ),
    "adfecgdb": _Dataset(
        "adfecgdb/1.0.0", ("",), (".edf.qrs", ".edf"), ("r01", "r04", "r07", "r08", "r10")
    ),
    "cinc2013b": _Dataset("challenge-2013/1.0.0", ("set-b/",)),
    "nifecgdb": _Dataset("nifecgdb/1.0.0", suffixes=(".edf",)),
    "aftdb": _Dataset("aftdb/1.0.0", ("learning-set/", "test-set-a/", "test-set-b/")),
    **{name: _Dataset(f"{name}/1.0.0") for name in ("nifeadb", "mitdb", "qtdb", "vfdb", "nstdb")},
}


def fetch(
    name: str,
    *,
    records: str | Iterable[str] | None = None,
    cache: FilePath | None = None,
    mirror: str | None = None,
    progress: bool = True,
) -> Path:
    """The folder that holds a data set, after downloading whatever it lacks.

    Every file is checked against PhysioNet's SHA-256 list, on arrival and on each later call. A
    complete cache needs no network, and an interrupted download resumes with the missing files.

    Args:
        name: Of pregnancies, "cinc2013" and "cinc2013b" (PhysioNet/CinC Challenge 2013, sets A and
            B), "adfecgdb", "nifecgdb" or "nifeadb". Of adults, "mitdb", "qtdb", "vfdb" or "aftdb".
            Of noise, "nstdb".
        records: Only these, such as "a01" or ["r01", "r04"].
        cache: Where data sets are kept. By default $FECG_CACHE, or else the user's cache folder.
        mirror: A URL laid out like https://physionet.org/files. By default $FECG_MIRROR, or that.
        progress: Whether to report downloads on standard error.

    Raises:
        ConnectionError: The server cannot be reached.
        OSError: It lacks a file or sends a damaged one, or the cache cannot be written.
    """
    dataset = _DATASETS[choice("name", name, _DATASETS)]
    records = None if records is None else some("records", records, _MOST_RECORDS)
    progress = flag("progress", progress)
    check_text("mirror", mirror)
    mirror = mirror or os.environ.get("FECG_MIRROR") or _PHYSIONET
    if not mirror.startswith(("https://", "http://", "file://")):
        raise ValueError(f"mirror is {mirror!r}; it must be an https, http or file URL")
    source = f"{mirror.rstrip('/')}/{dataset.project}/"
    if cache is None:
        cache = os.environ.get("FECG_CACHE") or user_cache_dir("fecg", False, opinion=False)
    folder = as_path(cache, "cache") / name
    folder.mkdir(parents=True, exist_ok=True)
    store = _store(folder, source, dataset)
    if (dataset.records or store.registry) and not _lacking(store, dataset, records):
        return folder
    # pooch would log each file's address on standard error, whatever `progress` says.
    pooch.get_logger().addFilter(_is_not_ours)
    try:
        _download_checksums(source, dataset, folder / _CHECKSUMS)
        store = _store(folder, source, dataset)
        needed = _lacking(store, dataset, records)
        count = {"desc": f"Downloading {name}", "total": len(needed), "unit": " records"}
        with ThreadPoolExecutor(_CONNECTIONS, _THREADS) as pool:
            done = pool.map(partial(_download, store), needed)
            list(bar(iterable=done, disable=not progress, **count))
    except requests.ConnectionError as error:
        raise ConnectionError(
            f"cannot download {name}: {error}. If you are offline, try again later, or copy "
            f"{_CHECKSUMS} and the records from {source} into {folder}"
        ) from None
    return folder


def _store(folder: Path, source: str, dataset: _Dataset) -> Any:
    """Knows the checksum and the address of each file that the stored list names."""
    store, path = pooch.Pooch(folder, source, retry_if_failed=_RETRIES), folder / _CHECKSUMS
    line = rf"(?m)^([0-9a-f]{{64}}) +\*?(?:\./)?({'|'.join(dataset.subfolders)})?(\w[\w.-]*)\s*$"
    listed = path.read_text("latin-1") if path.is_file() else ""
    for digest, below, file in re.findall(line, listed):
        store.registry[file] = digest
        store.urls[file] = source + (below or dataset.subfolders[0]) + file
    return store


def _lacking(store: Any, dataset: _Dataset, records: list[Any] | None) -> list[list[str]]:
    """The absent or damaged files of each of these records that has any."""
    last, digests = dataset.suffixes[-1], store.registry
    known = dataset.records or [file.removesuffix(last) for file in digests if file.endswith(last)]
    if not known:
        raise OSError(f"the checksums of {dataset.project} list no record; check the mirror")
    for record in records or ():
        if not isinstance(record, str) or record not in known:
            raise ValueError(f"records holds {record!r}; there are {', '.join(known)}")

    def intact(file: str) -> bool:
        path = store.path / file
        return bool(path.is_file() and pooch.file_hash(str(path)) == digests.get(file))

    chosen = known if records is None else dict.fromkeys(records)
    files = ([record + suffix for suffix in dataset.suffixes] for record in chosen)
    return [absent for own in files if (absent := [file for file in own if not intact(file)])]


def _download_checksums(source: str, dataset: _Dataset, path: Path) -> None:
    """The list beside the records, or else the one at the top of the project."""
    with atomic_paths(path) as (scratch,):
        beside = dataset.subfolders[0] if len(dataset.subfolders) == 1 else ""
        try:
            _transfer(source + beside + _FOLDER_CHECKSUMS, scratch)
        except FileNotFoundError:
            _transfer(source + _CHECKSUMS, scratch)
        if not re.match(rb"[0-9a-f]{64} ", scratch.read_bytes()):
            raise requests.ConnectionError(
                "the reply is not a list of checksums, so a portal may be in the way"
            )


def _download(store: Any, files: list[str]) -> None:
    """pooch checks each file, and moves it into place only if it is right."""
    for file in files:
        if not (url := store.urls.get(file)):
            raise OSError(
                f"the list of checksums at {store.base_url} does not list {file}; check the mirror"
            )
        try:
            store.fetch(file, downloader=_transfer)
        except ValueError:
            raise OSError(
                f"{url} does not match its checksum and was not kept; try again"
            ) from None


def _is_not_ours(record: logging.LogRecord) -> bool:
    return not (record.threadName or "").startswith(_THREADS)


def _transfer(url: str, path: str | Path, *_: Any) -> None:
    """A downloader as pooch calls them, which also takes file URLs and words its errors."""
    if url.startswith("file://"):
        shutil.copyfile(urllib.request.url2pathname(urllib.parse.urlsplit(url).path), path)
        return
    try:
        with requests.get(url, stream=True, timeout=_TIMEOUT) as reply, open(path, "wb") as file:
            if not reply.ok:
                kind = FileNotFoundError if reply.status_code in (403, 404) else OSError
                raise kind(f"the server answers {reply.status_code} for {url}; try again later")
            for chunk in reply.iter_content(1 << 16):
                if file.write(chunk) and file.tell() > _LARGEST_FILE:
                    raise OSError(f"{url} is far larger than any record; check the mirror")
    except requests.RequestException as error:
        raise requests.ConnectionError(  # a kind after which pooch tries again
            f"{url} is out of reach, or its transfer was cut ({type(error).__name__})"
        ) from None
