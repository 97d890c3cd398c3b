"""Reads the times of beats from fecg's own JSON: the monitor's lines, or an export."""

import json
import math
from typing import Any

from fecg._base.detection import ASSUMED_ERROR
from fecg.io._hearts import HEARTS, Marked

_EXPORT = "fecg beats"  # how the "format" of an export begins
# The entries of a monitor's line, and the lists that hold the same in an export.
_LISTS = {"label": "labels", "confidence": "confidence", "timing_error": "timing_error"}


def json_beats(text: str, heart: str) -> Marked:
    if heart not in HEARTS:
        raise ValueError(f"label is {heart!r}; it must be one of {', '.join(HEARTS)}")
    whole = _object(text)
    exported = str(whole.get("format")).startswith(_EXPORT)
    beats = _exported(whole, heart) if exported else _printed(text, heart)
    confidence, errors = (  # an earlier release printed no timing error
        [each if _is_time(each := beat.get(key, absent)) else math.nan for beat in beats]
        for key, absent in (("confidence", math.nan), ("timing_error", ASSUMED_ERROR))
    )
    labels = [str(beat.get("label")) for beat in beats]
    return Marked.at([beat["time"] for beat in beats], labels, confidence, errors)


def _exported(whole: dict[str, Any], heart: str) -> list[dict[str, Any]]:
    """An export's beats as the monitor prints them."""
    part = whole.get("twin") or {"fetal_times": []} if heart == "twin" else whole
    name = "maternal_times" if heart == "maternal" else "fetal_times"
    times = part.get(name) if isinstance(part, dict) else None
    if not isinstance(times, list) or not all(map(_is_time, times)):
        raise ValueError(f"its {name} is not a list of seconds; export the beats again")
    lists = {"time": times}
    for key, name in _LISTS.items() if heart != "maternal" else ():
        if isinstance(values := part.get(name), list) and len(values) == len(times):
            lists[key] = values
    return [dict(zip(lists, beat, strict=True)) for beat in zip(*lists.values(), strict=True)]


def _printed(text: str, heart: str) -> list[dict[str, Any]]:
    beats = []
    for number, line in enumerate(text.split("\n"), 1):
        beats.append(beat := _object(line))
        if line.strip() and not (beat.get("heart") in HEARTS and _is_time(beat.get("time"))):
            raise ValueError(
                f"line {number} is {line[:40]!r}, not a beat as `fecg monitor` prints it; mend or "
                "remove the line"
            )
    return [beat for beat in beats if beat.get("heart") == heart]


def _object(text: str) -> dict[str, Any]:
    """Empty for any other text."""
    try:
        return value if isinstance(value := json.loads(text, parse_int=float), dict) else {}
    except (ValueError, RecursionError):
        return {}


def _is_time(value: object) -> bool:
    return isinstance(value, float) and math.isfinite(value)
