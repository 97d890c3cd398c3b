"""Whose beats a file holds and what kind each is, as its words and its name tell."""

import re
from collections.abc import Iterable
from pathlib import Path

import numpy as np

from fecg._base.typing import Labels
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


def owner(text: str) -> str | None:
    """The heart that a label, a column's name or a file's ending speaks of."""
    return next((heart for heart, names in _NAMES.items() if names.search(words(text))), None)


def named_owner(path: Path) -> str | None:
    """The heart that a file's ending speaks of, as in a01.mqrs or a01_maternal_beats.txt."""
    last = _LAST_WORD.search(path.name)
    return owner("".join(path.suffixes[-2:])) or owner(last[1] if last else "")


def labels_of(symbols: Iterable[str]) -> Labels:
    """Empty for a symbol that is no label."""
    return np.array([_LABELS.get(symbol, "") for symbol in symbols], "U1")


def unless_all_normal(labels: Labels) -> Labels:
    """Annotations call a beat normal by default, so those that do so throughout say nothing."""
    return np.full(len(labels), "") if np.isin(labels, ("N", "")).all() else labels
