"""Reads the times of beats from fecg's own JSON: the monitor's lines, or an export."""

import json
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from fecg._base.detection import ASSUMED_ERROR
from fecg.io._hearts import HEARTS, labels_of
from fecg.io._marks import Marked
from fecg.io._text.encoding import NotTextError, head_text, open_text

LINES_SUFFIXES = (".jsonl", ".ndjson")
_EXPORT = "fecg beats"  # how the "format" of an export begins
# The entries of a monitor's line, and the lists that hold the same in an export.
_LISTS = {"label": "labels", "confidence": "confidence", "timing_error": "timing_error"}


def holds_json(path: Path) -> bool:
    """A monitor that finds no beat prints nothing, so there the file's name has to tell."""
    try:
        head = head_text(path).lstrip()
    except NotTextError:
        return False
    named = path.suffix.lower() in LINES_SUFFIXES
    return named or (head[:1] == "{" and head[1:].lstrip()[:1] == '"')


def json_beats(path: Path, label: str | None) -> Marked:
    if (heart := label or "fetal") not in HEARTS:
        raise ValueError(f"label is {label!r}; it must be one of {', '.join(HEARTS)}")
    with open_text(path) as file:
        text = file.read().lstrip("\ufeff")
    whole = _parsed(text)
    if isinstance(whole, dict) and str(whole.get("format")).startswith(_EXPORT):
        part = whole.get("twin") or {"fetal_times": []} if heart == "twin" else whole
        name = "maternal_times" if heart == "maternal" else "fetal_times"
        times = part.get(name) if isinstance(part, dict) else None
        if not isinstance(times, list) or not all(map(_is_time, times)):
            raise ValueError(f"its {name} is not a list of seconds; export the beats again")
        beats = [{"time": time} for time in times]
        for key, name in _LISTS.items() if heart != "maternal" else ():
            if isinstance(values := part.get(name), list) and len(values) == len(times):
                for each, value in zip(beats, values, strict=True):
                    each[key] = value
        return _marks(beats)
    beats = []
    for number, line in enumerate(text.split("\n"), 1):
        if not line.strip():
            continue
        beat = _parsed(line)
        if not (
            isinstance(beat, dict) and beat.get("heart") in HEARTS and _is_time(beat.get("time"))
        ):
            raise ValueError(
                f"line {number} is {line[:40]!r}, not a beat as `fecg monitor` prints it; mend or "
                "remove the line"
            )
        if beat["heart"] == heart:
            beats.append(beat)
    return _marks(beats)


def _marks(beats: list[dict[str, Any]]) -> Marked:
    """Of beats as the monitor prints them. An earlier release printed no timing error."""
    doubts: Iterator[list[Any]] = (
        [value if _is_time(value := beat.get(key, absent)) else math.nan for beat in beats]
        for key, absent in (("confidence", None), ("timing_error", ASSUMED_ERROR))
    )
    labels = labels_of(str(beat.get("label")) for beat in beats)
    return Marked.at([beat["time"] for beat in beats], labels, *doubts)


def _parsed(text: str) -> Any:
    try:
        return json.loads(text, parse_int=float)
    except (ValueError, RecursionError):
        return None


def _is_time(value: object) -> bool:
    return isinstance(value, float) and math.isfinite(value)
