"""Tells from names and units what each channel measures."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Collection, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from fecg._base.checks import positive_rate
from fecg._base.recording import ROLES, Recording, Role, changed
from fecg.io._request import Request


def _any_word(words: str) -> re.Pattern[str]:
    return re.compile(rf"\b(?:{'|'.join(words.split())})\b")


# The first match wins: "Resp abdomen" is a breathing belt, and "maternal abdomen" is no chest lead.
_CERTAIN: tuple[tuple[Role, re.Pattern[str]], ...] = (
    ("pcg", _any_word(r"[fm]?pcg phono\w* sounds? mic microphone audio steth\w*")),
    (
        "other",
        _any_word(
            r"\w*resp\w* \w*rsp breath\w* belt effort \w*flow toco\w* uc ua iup uterine contraction"
            r"s? eeg eog acc acce\w+ acc[xyz] gyro\w* imu temp temperature sp\s?o sa\s?o "
            r"oxim\w* ppg pleth\w* [ain]?bp pressure [fm]?hr bpm rate pulse "
            r"doppler ultrasound pwd status trig\w* "
            r"mark\w* events? annot\w* labels? [fm]?qrs beats? peaks? sync saw battery imp "
            r"impedance quality sqi movement counter packet index idx seq digital unused "
            r"not\sused other [agm][xyz] mag magnet\w* eda gsr pzt lux loff lo leads?\soff"
        ),
    ),
    ("scalp", _any_word(r"direct\w* scalp\w* fse spiral df?ecg d\sf?\s?ecg")),
    ("abdominal", _any_word(r"abd\w* ab a\s?f?\s?e[ck]g ni\s?f\s?ecg belly bauch\w* mix\w*")),
    ("chest", _any_word(r"tho thor\w* torax chest\w* brust\w* m\s?e[ck]g mat maternal mother")),
    ("other", _any_word(r"dc aux ehg emg noise gnd ground")),
)
_STANDARD_LEAD = re.compile(r"(?:e[ck]g|lead|[\W_])*(?:(?:ml)?i{1,3}|av[rlf]|v[1-6])", re.I)
_FETAL = _any_word(r"f\s?e[ck]g fo?etal fo?etus")
_ECG = _any_word(r"e[ck]g ref reference")
_NOT_ECG_UNIT = re.compile(r"bpm|1?/min|mmhg|k?pa|%|m?g|m/s.*|deg.*|°.*|k?ohms?|hz|bool\w*", re.I)
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e-3, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "n": 1e-9}
_PREFIXES |= {"milli": 1e-3, "micro": 1e-6, "nano": 1e-9}
_STATED = re.compile(r"\s*#?\s*roles:([a-z\s]+)")


@lru_cache(maxsize=1024)
def words(name: str) -> str:
    """A name as lower-case words: "uni_abd1" gives "uni abd", "HeartRate" gives "heart rate"."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFC", name))
    return " ".join(re.findall(r"[^\W\d_]+", spaced)).lower()


def infer_roles(names: Sequence[str], units: Sequence[str]) -> list[Role]:
    """A role for each channel. A name that says little is judged by the company it keeps."""
    # R calls the columns of any unnamed table V1, V2 and so on.
    placeholders = all(name == f"V{i + 1}" for i, name in enumerate(names))
    certain = list(map(certain_role, [""] * len(names) if placeholders else names, units))
    if "abdominal" not in certain:  # so those named fetal are, or else all of which nothing tells
        unsure = [row for row, role in enumerate(certain) if role is None]
        for row in [row for row in unsure if _FETAL.search(words(names[row]))] or unsure:
            certain[row] = "abdominal"
    return [role or _bystander(name) for name, role in zip(names, certain, strict=True)]


def labelled(
    fs: float,
    names: Sequence[str],
    units: Sequence[str],
    notes: Sequence[str] = (),
    *,
    no_leads: Collection[int] = (),
    request: Request | None = None,
) -> Recording:
    """A recording of no samples, with the roles that its notes state or its names imply.

    The `request` is told of channels that are no leads only because of the company they keep.
    """
    stated = stated_roles(notes, len(names))
    labels, passed = _labels(tuple(names), tuple(units), stated, frozenset(no_leads))
    if passed and request and request.leads is None:
        request.warn(
            "some channels are left out of the leads, as others are named more like leads: "
            f"{', '.join(map(repr, passed[:8]))}. Choose others with leads="
        )
    return changed(labels, fs=positive_rate(fs))


@lru_cache(maxsize=16)  # the records of a cohort are mostly labelled alike
def _labels(
    given: Sequence[str], units: Sequence[str], roles: Sequence[Role], no_leads: Collection[int]
) -> tuple[Recording, list[str]]:
    names, passed = [name.strip() or f"lead {i + 1}" for i, name in enumerate(given)], []
    if not roles:
        rest = [i for i in range(len(names)) if i not in no_leads]
        inferred = iter(infer_roles([names[i] for i in rest], [units[i] for i in rest]))
        roles = ["other" if i in no_leads else next(inferred) for i in range(len(names))]
        passed = [
            names[i] for i in rest if roles[i] == "other" and not certain_role(names[i], units[i])
        ]
    return Recording(np.empty((len(names), 0)), 1, names=names, roles=roles, units=units), passed


def unit_ratio(unit: str, other: str) -> float:
    """How many of `other` make one `unit`; NaN unless both are volts or they are the same."""
    if unit.casefold() == other.casefold():
        return 1.0
    sizes = [re.fullmatch(r"(.*?)(?:v|volts?)", text.lower()) for text in (unit, other)]
    one, two = (_PREFIXES.get(size[1], math.nan) if size else math.nan for size in sizes)
    return one / two


def roles_note(roles: Sequence[str]) -> str:
    return "roles: " + " ".join(roles)


def stated_roles(notes: Sequence[str], count: int) -> tuple[Role, ...]:
    """The roles in a file's comments, if they give one for each channel."""
    stated: list[Any] = [role for m in map(_STATED.match, notes) if m for role in m[1].split()]
    return tuple(stated) if len(stated) == count and set(stated) <= set(ROLES) else ()


@lru_cache(maxsize=1024)
def certain_role(name: str, unit: str) -> Role | None:
    """The role that a channel has in any company, if its name or its unit tells."""
    spoken = words(name)
    role = next((role for role, pattern in _CERTAIN if pattern.search(spoken)), None)
    if role != "pcg" and _NOT_ECG_UNIT.fullmatch(unit):
        return "other"
    return role or ("chest" if _STANDARD_LEAD.fullmatch(name) else None)


def _bystander(name: str) -> Role:
    """Beside abdominal leads, a plain "ECG" is the mother's; a "fetal ECG" is someone's result."""
    spoken = words(name)
    return "chest" if _ECG.search(spoken) and not _FETAL.search(spoken) else "other"
