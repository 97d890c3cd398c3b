"""Which recordings a cohort holds, and a name for each that no other has."""

import itertools
import os
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from pathlib import Path

from fecg._base.checks import as_path
from fecg._base.typing import FilePath
from fecg._cohort import table
from fecg._cohort.receipt import EXTRACTED
from fecg._results.output import is_signed
from fecg.io import find_recordings, folders_below, source_files

_WAVEFORM = re.compile(r"(?s)(.*)_(?:fetal|fetal_2|maternal|trend)")
_BARE = (".bin", ".raw", ".dat")


def named_recordings(
    inputs: FilePath | Iterable[FilePath], *, bare: bool = False
) -> dict[str, Path]:
    """Each recording once, named by its path below the folder that all inputs share."""
    paths = inputs if isinstance(inputs, Iterable) and not isinstance(inputs, str) else [inputs]
    given = [Path(os.path.abspath(as_path(path, "recordings"))) for path in paths]
    files = list(dict.fromkeys(file for path in given for file in _recordings(path, bare)))
    if not files:
        places = ", ".join(map(str, given)) or "an empty list"
        raise ValueError(f"there is no recording in {places}; name a folder that holds some")
    return _named(files, [path if path.is_dir() else path.parent for path in given])


def numbered(stem: str, joint: str = "_") -> Iterator[str]:
    """The names to try in turn: `stem`, then with 2, 3 and so on."""
    return itertools.chain([stem], (f"{stem}{joint}{count}" for count in itertools.count(2)))


def _named(files: list[Path], folders: list[Path]) -> dict[str, Path]:
    try:
        root = os.path.commonpath(folders)
        relative = [file.relative_to(root) for file in files]
    except ValueError:  # they lie on several Windows drives
        relative = [file.relative_to(file.anchor) for file in files]
    # Names that differ only in case are one file on macOS and Windows.
    bare_names = [path.as_posix().removesuffix(path.suffix) for path in relative]
    stems = Counter(map(str.casefold, bare_names))
    named: dict[str, Path] = {}
    taken = set()
    for file, path, stem in zip(files, relative, bare_names, strict=True):
        if stems[stem.casefold()] > 1:
            stem += path.suffix.replace(".", "_")
        name = next(name for name in numbered(stem) if name.casefold() not in taken)
        taken.add(name.casefold())
        named[name] = file
    return named


def _recordings(path: Path, bare: bool) -> list[Path]:
    if not path.is_dir():
        return source_files(path)[:1] or [path]
    if bare:  # nothing in a file of bare samples tells what it is
        files = (file for folder in folders_below(path) for file in folder)
        return sorted(file for file in files if file.suffix.lower() in _BARE)
    return [file for file in find_recordings(path) if not is_table(file) and not _is_waveform(file)]


def is_table(file: Path) -> bool:
    """The results may lie inside the folder of recordings, and their tables are CSV files too."""
    try:
        return file.name in table.TABLES and is_signed(file, table.TABLES[file.name])
    except OSError:
        return False


def _is_waveform(file: Path) -> bool:
    """Nor is what `fecg extract FOLDER` wrote a recording of the cohort."""
    match = _WAVEFORM.fullmatch(file.stem)
    return match is not None and file.with_name(match[1] + EXTRACTED).is_file()


def result_names(files: list[Path]) -> list[str]:
    """The name that each file's record has in the summary.csv above it, or would have in one."""
    whole = [Path(os.path.abspath(file)) for file in files]
    named = _named(list(dict.fromkeys(whole)), [file.parent for file in whole])
    names = {file: name for name, file in named.items()}
    for file in (file for file in whole if file.suffix == ".fecg"):
        if root := next((folder for folder in file.parents if is_table(folder / table.NAME)), None):
            names[file] = file.relative_to(root).with_suffix("").as_posix()
    return [names[file] for file in whole]
