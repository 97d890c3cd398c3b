"""Which files of a folder hold beats, and the beats in one."""

import re
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

from fecg._base.checks import choice
from fecg._base.text import warn
from fecg._base.typing import Floats
from fecg._results import store
from fecg._results.analysis import hearts_of
from fecg._results.output import is_signed
from fecg.io import HEARTS, folders_below, labelled_beats, named_owner

# Endings of names. In each folder the first kind that is there counts, so that references,
# results and recordings may share it. Within a kind, a record's first ending counts.
_ANNOTATIONS = (".fqrs", ".qrs", ".atr", ".fqrs.txt", ".fqrs.csv", ".qrs.txt", ".qrs.csv")
_OWN = (".fecg", ".beats.csv", ".beats.json", ".beats.edf", ".fetal", ".jsonl", ".ndjson")
_PLAIN = (".txt", ".csv", ".tsv", ".edf", ".bdf", ".json")
REFERENCES, RESULTS = (_ANNOTATIONS, _OWN, _PLAIN), (_OWN, _ANNOTATIONS, _PLAIN)


def beat_files(
    root: Path, kinds: Sequence[Sequence[str]], spared: Callable[[Path], bool]
) -> dict[str, Path]:
    """The file of each record in `root` and below, by the name that `fecg analyze` gives it."""
    found: dict[str, Path] = {}
    for files in folders_below(root):
        for kind in kinds:
            here = {
                (file.parent.relative_to(root) / _record(file.name[: -len(end)])).as_posix(): file
                for end in reversed(kind)
                for file in files
                if file.name.lower().endswith(end.lower()) and not spared(file)
            }
            found |= here
            if here:
                break
    return dict(sorted(found.items()))


def record_name(file: Path) -> str:
    endings = (end for end in (*_ANNOTATIONS, *_OWN, *_PLAIN) if file.name.lower().endswith(end))
    return _record(file.name[: -len(next(endings, "")) or None])


def reference_of(recording: Path, folder: Path, suffix: str | None) -> Path:
    """The file of its true beats in this folder."""
    if not recording.is_file():
        raise FileNotFoundError(f"there is no recording {recording}")
    endings = [suffix] if suffix else _ANNOTATIONS
    names = (stem + end for end in endings for stem in (recording.stem, recording.name))
    if file := next((folder / name for name in names if (folder / name).is_file()), None):
        return file
    raise FileNotFoundError(
        f"{folder} has no {recording.stem}{endings[0]}; say where the true beats are with "
        "references= or reference_suffix="
    )


def warn_of_hers(heart: str, paths: Iterable[Path]) -> None:
    """A file that is named as the mother's is scored all the same, but not in silence."""
    hers = next((path for path in paths if named_owner(path) == "maternal"), None)
    if hers and heart == "fetal":
        warn(
            f"{hers} is named as the mother's beats, but is scored as fetal ones; to score hers, "
            "use `fecg score --heart maternal`, or heart='maternal' in score_many"
        )


def true_beats(path: Path, heart: str, label: str | None, **options: Any) -> Floats:
    """The reference for this heart's beats. That of either twin is a list of fetal ones."""
    return beats_in(path, heart if heart == "maternal" and not label else "fetal", label, **options)


def beats_in(path: Path, heart: str, label: str | None = None, **options: Any) -> Floats:
    """As `read_beats`, which knows no stored result. Times count from the start of the file."""
    asked = None if heart == "fetal" else heart  # the default refuses no file that is named
    if not is_signed(path, store.SIGNATURE):
        # A file of one fetus may serve for either twin when it is corrected, but is no second.
        second = heart == "twin" and path.suffix != ".twin"
        return labelled_beats(path, asked, label="twin" if second else label, **options).times
    analysis = store.load(path)
    heart = choice("label", asked or label or "fetal", HEARTS)
    return hearts_of(analysis).get(heart, analysis.fetal_times[:0]) + analysis._notes[0]


def _record(stem: str) -> str:
    return re.sub(r"(?i)(?<=.)\.[eb]df$", "", stem)  # r01.edf.qrs belongs to r01
