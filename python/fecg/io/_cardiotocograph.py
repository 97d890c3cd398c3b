"""The channels of a cardiotocograph in a recording, told by their names."""

import re

from fecg._base.heart_rate import read_on_grid
from fecg._base.recording import Recording
from fecg._base.text import warn
from fecg._base.typing import Array, Floats
from fecg._samples import Readable, opened
from fecg.io._roles import words

_TOCO = re.compile(r"\b(toco\w*|uc|ua|iupc?|contractions?|uterine (activity|pressure))\b")
_FETAL = re.compile(r"\b(f ?hr|fo?etal|fo?etus|baby|us|ultraso\w+|dop\w*|[fd] ?ecg|fse|scalp)\b")
_RATE = re.compile(r"\b(f ?hr|hr|rate|bpm|us)\b")
_OXIMETER = re.compile(r"\b(s[pa] ?o|oxim\w*|pleth\w*|ppg)\b")
_OTHERS = re.compile(  # her heart, or no heart's rate at all
    r"\b(m ?hr|mat|maternal|mother|mum|mom|m ?ecg|pulse|pr|s[pa] ?o|ox\w*|pleth\w*|[ain]+bp|bp|"
    r"resp\w*|breath\w*|quality|sq|movements?)\b"
)
MMHG_A_KPA = 7.50062


def toco_trace(recording: Readable) -> Floats | None:
    """At 4 Hz, the first tocodynamometer among the channels that are no ECG, if there is one."""
    rows = [row for row in recording.indices("other") if _TOCO.search(words(recording.names[row]))]
    if not rows:
        return None
    toco = opened(recording).samples.rows(rows[0])
    return _pressure(read_on_grid(toco.read, toco.length, recording.fs), recording.units[rows[0]])


def rate_and_toco(
    recording: Recording, rate: str | None, toco: str | None
) -> tuple[Array, Array | None]:
    """The fetal heart rate and the tocodynamometer: the channels named, or those that look so."""
    spoken = [words(" ".join(pair)) for pair in zip(recording.names, recording.units, strict=True)]
    tocos = [row for row, name in enumerate(spoken) if _TOCO.search(name)]
    others = {row for row, name in enumerate(spoken) if _OTHERS.search(name)}.union(tocos)
    free = [row for row in range(len(spoken)) if row not in others]
    rates = [row for row in free if _RATE.search(spoken[row])]
    fetal = [row for row in free if _FETAL.search(spoken[row])]
    if not tocos and any(map(_OXIMETER.search, spoken)):  # whose plain "HR" is her pulse
        rates = [row for row in rates if row in fetal]
    rates = [row for row in rates if row in fetal] or fetal or rates or free[: len(spoken) == 1]
    if rate is None and len(rates) == 1 and not fetal and len(spoken) - len(tocos) > 1:
        warn(
            f"{recording.names[rates[0]]!r} is taken for the fetal rate; choose another with --rate"
        )
    if rate is None and len(rates) != 1:
        raise ValueError(
            f"{'several channels are' if rates else 'no channel is'} named as a fetal heart rate; "
            f"choose among {_listing(recording)} with --rate"
        )
    bpm = recording.signals[rates[0] if rate is None else _row(recording, rate)]
    tocos = tocos if toco is None else [_row(recording, toco)]
    return bpm, _pressure(recording.signals[tocos[0]], recording.units[tocos[0]]) if tocos else None


def _pressure(values: Array, unit: str) -> Array:
    return values * MMHG_A_KPA if unit.strip().lower() == "kpa" else values


def _row(recording: Recording, channel: str) -> int:
    if channel in recording.names:
        return recording.names.index(channel)
    if channel.isdecimal() and int(channel) < len(recording.names):
        return int(channel)
    raise ValueError(
        f"it has no channel {channel!r}; give a zero-based index, or one of {_listing(recording)}"
    )


def _listing(recording: Recording) -> str:
    return ", ".join(map(repr, recording.names))
