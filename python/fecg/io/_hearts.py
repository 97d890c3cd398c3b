"""Beats as a file gives them: whose they are and what kind each is, as its words and name tell."""

from __future__ import annotations

import re
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from fecg._base.detection import ASSUMED_ERROR
from fecg._base.typing import Array, Floats, Labels
from fecg.io._roles import words

HEARTS = ("fetal", "twin", "maternal")
WFDB_NOTE = "beats found by fecg"  # near the start of fecg's export
EDF_NOTE = "beats_found_by_fecg"  # in the header of fecg's export, which has these texts:
EDF_BEATS = {"fetal": "fetal QRS", "maternal": "maternal QRS", "twin": "twin"}
EDF_LABELS = {  # a second annotation at the beat's time, so that every beat keeps one text
    heart: {label: f"{heart} label {label}" for label in "SVQ"} for heart in ("fetal", "twin")
}
# WFDB's symbols for beats, by the label under which each falls.
_SYMBOLS = {"N": "NLRBejn", "S": "SAaJs", "V": "VEFrv", "Q": "Q/f?q"}
_LABELS = {symbol: label for label, symbols in _SYMBOLS.items() for symbol in symbols}
_NAMES = {
    "maternal": re.compile(r"\b(?:maternal|mother|m ?qrs|m ?e[ck]g)\b"),
    "twin": re.compile(r"\btwin\b"),
    "fetal": re.compile(r"\b(?:fo?etal|fo?etus|f ?qrs|f ?e[ck]g)\b"),
}
_LAST_WORD = re.compile(r"(?i)([a-z]+?)(?:[-_ ](?:beats|qrs|r?peaks))?\.(?:txt|csv|tsv)$")


class Marked(NamedTuple):
    """For each beat its time, and its label, confidence and timing error as in an `Analysis`."""

    times: Floats
    labels: Labels
    confidence: Floats
    errors: Floats

    @classmethod
    def at(
        cls,
        times: ArrayLike,
        symbols: Iterable[str] = (),
        confidence: ArrayLike = np.nan,
        errors: ArrayLike = np.nan,
    ) -> Marked:
        """A beat of which no more is said has an empty label, and counts as sure and exact."""
        count = len(times := np.asarray(times, np.float64))
        labels = np.full(count, [_LABELS.get(symbol, "") for symbol in symbols] or "", "U1")
        sure = np.nan_to_num(np.full(count, confidence, np.float64), nan=1)
        return cls(times, labels, sure, np.full(count, errors, np.float64))

    @classmethod
    def annotated(cls, times: ArrayLike, symbols: Iterable[str], by_fecg: bool) -> Marked:
        """Annotations call a beat normal by default, so to do so throughout says nothing."""
        marks = cls.at(times, symbols, errors=ASSUMED_ERROR if by_fecg else np.nan)
        if np.isin(marks.labels, ("N", "")).all():
            marks.labels.fill("")
        return marks

    def only(self, chosen: Array) -> Marked:
        return Marked._make(each[chosen] for each in self)


def owner(text: str) -> str | None:
    """The heart that a label, a column's name or a file's ending speaks of."""
    return next((heart for heart, names in _NAMES.items() if names.search(words(text))), None)


def named_owner(path: Path) -> str | None:
    """The heart that a file's ending speaks of, as in a01.mqrs or a01_maternal_beats.txt."""
    last = _LAST_WORD.search(path.name)
    return owner("".join(path.suffixes[-2:])) or owner(last[1] if last else "")
