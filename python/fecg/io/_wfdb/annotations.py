"""Parses WFDB annotations. wfdb.rdann never returns from some notes, and accepts any bytes."""

import re
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fecg.io._hearts import WFDB_NOTE, Marked, owner
from fecg.io._request import UNFINISHED, Request
from fecg.io._text.encoding import decoded_text

# WFDB's codes for beats, and their mnemonics. The other codes mark rhythm, noise or comments.
_BEAT_SYMBOLS = dict(enumerate("NLRaVFJASEj/Q", 1))
_BEAT_SYMBOLS |= {25: "B", 30: "?", 34: "e", 35: "n", 38: "f", 41: "r"}
_MOST_BYTES = 1 << 25  # 72 h of two hearts take a tenth of that
_NOTES_BYTES = 128  # hold the notes that fecg puts before its annotations
_ENDING_WORDS, _BLOCK = 4, 512  # zeros end a file, and old ones are padded to blocks of bytes
_NOTE, _USERS_CODES = 22, range(42, 50)
_SKIP, _CHANNEL, _AUX = 59, 62, 63  # codes from 59 up are not annotations
_RESOLUTION = re.compile(r"## time resolution: (\d+\.?\d*)")
_DEFINITION = re.compile(r"(\d\d?) (\S+) ?(.*)")  # a code, its symbol and its meaning
BEAT_TEXT = re.compile(r"qrs|beat|peak|^[NR]$|r.wave", re.I)


class Annotation(NamedTuple):
    """One annotation. Its meaning is the file's own, and empty for WFDB's standard beats."""

    sample: int
    symbol: str
    meaning: str
    channel: int


def wfdb_beats(
    path: Path, label: str | None, heart: str, request: Request, rate: Callable[[], float]
) -> tuple[Marked, str]:
    """The beats, and words that say whose they are. `rate` is called if the file states none."""
    if path.stat().st_size > _MOST_BYTES:
        raise ValueError("it is binary, and too large for WFDB annotations; name the file of beats")
    marks, stated = _parsed(raw := path.read_bytes(), request)
    if not (marks := _chosen(marks, label, heart, request)):
        return Marked.at(()), ""
    times = np.array([mark.sample for mark in marks]) / (request.rate(stated) if stated else rate())
    symbols = ("" if mark.meaning else mark.symbol for mark in marks)
    own = WFDB_NOTE.encode() in raw[:_NOTES_BYTES]
    return Marked.annotated(times, symbols, own), marks[0].meaning


def _parsed(raw: bytes, request: Request) -> tuple[list[Annotation], float | None]:
    """The beats and the marks of the user's own codes, and the rate that the file states."""
    words = np.frombuffer(raw, "<u2", len(raw) // 2).tolist()
    known = {code: (symbol, "") for code, symbol in _BEAT_SYMBOLS.items()}
    known |= {code: (f"[{code}]", "undefined") for code in _USERS_CODES}
    marks: list[Annotation] = []
    sample, at, channel, latest, stated, defining = 0, 0, 0, 0, None, False
    while at < len(words) and words[at]:
        code, value = divmod(words[at], 1024)
        at += 1
        if code == _SKIP and at + 2 <= len(words):
            sample += ((words[at] << 16 | words[at + 1]) ^ 1 << 31) - (1 << 31)
            at += 2
        elif code == _CHANNEL:  # of the annotation before it, and of those that follow
            channel = value
            marks[-1:] = [marks[-1]._replace(channel=value)] if latest in known else marks[-1:]
        elif code == _AUX:
            note = "" if marks else decoded_text(raw[2 * at : 2 * at + value].rstrip(b"\0"))
            if resolution := _RESOLUTION.match(note):
                stated = float(resolution[1])
            elif defining and latest == _NOTE and (own := _DEFINITION.fullmatch(note)):
                standard = int(own[1]) in _BEAT_SYMBOLS and not owner(own[3])
                known[int(own[1])] = own[2], "" if standard else own[3] or "undefined"
            defining = note.startswith("## annotation type") if note[:2] == "##" else defining
            at += (value + 1) // 2
        elif code < _SKIP:
            sample, latest = sample + value, code
            marks += [Annotation(sample, *known[code], channel)] if code in known else []
    if at >= len(words) or any(words[at:]):
        raise ValueError("it is truncated or not a WFDB annotation file; copy it again")
    if len(words) - at > _ENDING_WORDS and len(raw) % _BLOCK:
        request.warn(f"it ends in {len(raw) - 2 * at} bytes of {UNFINISHED}")
    return marks, stated


def _chosen(
    marks: list[Annotation], label: str | None, heart: str, request: Request
) -> list[Annotation]:
    """Those with this symbol, meaning or channel, or by default the beats of this heart."""
    kinds = {mark.symbol: mark.meaning for mark in marks}
    if label is not None:
        chosen = [m for m in marks if label in (m.symbol, m.meaning, f"channel {m.channel}")]
        if marks and not chosen:
            raise ValueError(f"label is {label!r}, but its beats are labelled {sorted(kinds)}")
        return chosen
    beats = [s for s, meaning in kinds.items() if not meaning or BEAT_TEXT.search(meaning)]
    own = [symbol for symbol in beats if owner(kinds[symbol]) == heart]
    wanted = own or [symbol for symbol in beats if not owner(kinds[symbol])] or beats
    if others := [f"{s!r} ({kinds[s] or 'beat'})" for s in kinds if s not in wanted]:
        request.warn(f"its marks {', '.join(others)} are left out; choose others with label=")
    return [mark for mark in marks if mark.symbol in wanted]
