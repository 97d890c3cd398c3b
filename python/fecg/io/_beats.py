"""Reads the times of beats from WFDB, EDF+ and text annotations."""

from __future__ import annotations

import re
from collections import Counter
from functools import partial
from pathlib import Path

import numpy as np

from fecg._base.checks import SHORTEST_INTERVAL, as_path, check_text
from fecg._base.text import counted
from fecg._base.typing import FilePath, Floats
from fecg.io._edf_file import EdfFile
from fecg.io._files import identify, locate
from fecg.io._hearts import EDF_BEATS, EDF_LABELS, EDF_NOTE, HEARTS, Marked, named_owner, owner
from fecg.io._request import UNFINISHED, Request, naming
from fecg.io._text.beats import text_beats
from fecg.io._text.encoding import HEAD_SIZE, head_text, whole_text
from fecg.io._text.json_beats import json_beats
from fecg.io._wfdb.annotations import BEAT_TEXT, wfdb_beats
from fecg.io._wfdb.header import read_header

_MARKED_TWICE = 0.02  # of a file's marks may repeat a beat; more are of another lead or heart
_LINES_SUFFIXES = (".jsonl", ".ndjson")


def read_beats(
    path: FilePath, *, fs: float | None = None, label: str | None = None, decimal: str | None = None
) -> Floats:
    """The times of annotated beats, in seconds from the first sample, in order.

    Args:
        path: A WFDB annotation file (a01.fqrs), an EDF+ or BDF+ file, text with a beat a line,
            what `fecg monitor` printed, or a JSON export. A WFDB record's name stands for its
            .fqrs file.
        fs: The rate in hertz at which the file counts samples. It is needed only when neither the
            file nor a record of the same name beside it tells.
        label: Takes only the beats with this EDF+ text or WFDB symbol, or this column of a table.
            In fecg's own JSON and EDF+ it is "fetal", "twin" or "maternal". For WFDB it may be a
            channel, as in "channel 1".
        decimal: "." or ",", for text whose numbers could be read either way.

    Raises:
        OSError: The file cannot be opened.
        ValueError: It is damaged, or leaves open what its numbers or labels mean.
    """
    return labelled_beats(path, None, fs=fs, label=label, decimal=decimal).times


def labelled_beats(
    path: FilePath,
    heart: str | None,
    *,
    fs: float | None = None,
    label: str | None = None,
    decimal: str | None = None,
    told: list[str] | None = None,
    distinct: bool = False,
) -> Marked:
    """As `read_beats`, with what else the file says of each beat.

    Given a `heart`, it takes that one's, and refuses a file of another's. fecg's own marks are
    never taken as exact just because a format cannot hold their errors. Warnings are raised, or
    else added to `told`. If the beats must be `distinct`, each is marked once.
    """
    given, request = as_path(path), Request(fs=fs, decimal=decimal)
    check_text("label", label)
    with naming(given), np.errstate(all="ignore"):
        file = locate(given)
        if file.suffix.lower() == ".hea" and not (file := file.with_suffix(".fqrs")).is_file():
            raise FileNotFoundError(
                f"it is a record with no {file.name} beside it; name the annotation file itself"
            )
        marks, said = _read(file, label, heart, request)
        by_name = named_owner(file)
        hers = {"maternal": True, None: None}.get(whose := owner(said) or by_name, False)
        if label is None and heart and hers is (heart != "maternal"):
            raise ValueError(
                f"it holds {whose} beats, not {heart} ones; name another file, or its beats "
                "with label="
            )
        if label is None and not heart and hers and by_name != "maternal":
            request.warn(f"its only beats are the mother's, marked {said!r}")
        marks = _one_train(marks.only(np.argsort(marks.times, kind="stable")), request, distinct)
    request.found.announce(given, told)
    return marks


def _one_train(marks: Marked, request: Request, distinct: bool) -> Marked:
    """Published references hold the odd beat that was marked twice, and cannot be mended."""
    again = np.flatnonzero(np.diff(marks.times) < SHORTEST_INTERVAL - 1e-9) + 1
    close = f"it has {counted(len(again), 'mark')} within {SHORTEST_INTERVAL:g} s of the one before"
    if len(again) > max(_MARKED_TWICE * len(marks.times), 1):
        fault = (
            f"{close}, so it holds several hearts or leads; choose one with label=, such as "
            "'channel 1' in WFDB"
        )
        if distinct:
            raise ValueError(fault)
        request.warn(fault)
    elif distinct and len(again):
        request.warn(f"{close}, from {marks.times[again[0]]:g} s on, left out")
        return marks.only(np.delete(np.arange(len(marks.times)), again))
    return marks


def _read(file: Path, label: str | None, heart: str | None, request: Request) -> tuple[Marked, str]:
    """The beats, and the words in which the file says whose they are."""
    head = head_text(file)
    # A monitor that finds no beat prints nothing, so there the file's name has to tell.
    if head is not None and (file.suffix.lower() in _LINES_SUFFIXES or re.match(r'\s*{\s*"', head)):
        return json_beats(whole_text(file), whose := label or heart or "fetal"), whose
    if (kind := identify(file)) == "edf":
        return _edf_beats(file, request, label, heart)
    if kind != "text":
        raise ValueError("it is not WFDB, EDF+ or text annotations; save the beats as text")
    rate = partial(_record_rate, file, request)
    if head is None:
        return wfdb_beats(file, label, heart or "fetal", request, rate)
    if label is None and len(head) > HEAD_SIZE / 2:  # a whole recording would take minutes
        text_beats(head, label, heart, request.decimal, rate)
    return text_beats(whole_text(file), label, heart, request.decimal, rate)


def record_of(path: Path) -> Path | None:
    """The WFDB header or the EDF file that an annotation file is named after."""
    while path.suffix:
        path = path.with_suffix("")
        for file in (Path(f"{path}{end}") for end in (".hea", ".HEA", "", ".edf", ".bdf")):
            if file.suffix.lower() in (".hea", ".edf", ".bdf") and file.is_file():
                return file
    return None


def _record_rate(path: Path, request: Request) -> float:
    """The rate of that record, or else the caller's."""
    if not (file := record_of(path)):
        return request.rate(None)
    if file.suffix.lower() == ".hea":
        rates = {read_header(file).fs}
    else:
        edf = EdfFile(file)
        rates = {s.samples / edf.record_seconds for s in edf.signals if edf.record_seconds > 0}
    return request.rate(rates.pop() if len(rates) == 1 else None, f"its record {file.name}")


def _edf_beats(
    path: Path, request: Request, label: str | None, heart: str | None
) -> tuple[Marked, str]:
    file = EdfFile(path)
    if miscount := file.miscount():
        request.warn(miscount)
    elif file.ends_unwritten():
        request.warn(f"it ends in {UNFINISHED}")
    annotations = file.annotations()
    texts = Counter(text for _, text in annotations)
    chosen = [t for t in texts if (BEAT_TEXT.search(t) if label is None else t == label)]
    if EDF_NOTE in file.description and label in (None, *HEARTS):  # a heart may have no beats
        chosen = [EDF_BEATS[label or heart or "fetal"]]
    elif not texts:
        raise ValueError("it holds no annotations; name the annotation file that goes with it")
    chosen = [text for text in chosen if heart and owner(text) == heart] or chosen
    if len(chosen) > 1:
        chosen = [text for text in chosen if not re.search("maternal|mother", text, re.I)]
    if len(chosen) != 1:
        listed = ", ".join(f"{text!r} ({count})" for text, count in texts.most_common(8))
        raise ValueError(f"its annotations are {listed}; say which are the beats with label=")
    times = [time for time, text in annotations if text == chosen[0]]
    meanings = {text: label for label, text in EDF_LABELS.get(owner(chosen[0]) or "", {}).items()}
    odd = {time: meanings[text] for time, text in annotations if text in meanings}
    symbols = (odd.get(time, "N") for time in times)
    return Marked.annotated(times, symbols, EDF_NOTE in file.description), chosen[0]
