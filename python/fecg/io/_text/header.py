"""What the lines above a table's rows say in words: the rate, the names and the units."""

from __future__ import annotations

import re
from collections.abc import Iterator

from fecg.io._table.columns import STEP_IN_SECONDS
from fecg.io._table.timeline import plainest_rate
from fecg.io._table.titles import is_unit, stated_seconds
from fecg.io._text.cells import kind, split

_PLAUSIBLE = (50.0, 1e6)  # Hz; any other number is not the rate of the rows
_GIVEN = r"[ _]*(?:[(\[](?P<before>\w+)[)\]])?[\s\"':=,;]+(?P<value>NUMBER) ?(?P<after>[^\W\d]*)"
_RATES = (
    r"(?<![^\W_])(?:sampl(?:e|ing)[ _]?(?:rate|freq\w*)|srate|sfreq|fs)" + _GIVEN,
    r"^\W*rate(?=.{0,30}hz)" + _GIVEN,
)
_INTERVALS = (
    r"^\W*(?:(?:sampl(?:e|ing)[ _]?)?interval|sampl(?:e|ing)[ _]?period|delta[ _]?[xt]|dt)"
    + _GIVEN,
    r"^\W*(?P<before>)(?P<value>NUMBER) ?(?P<after>[^\W\d]+)/sample",
)
_NAMES = re.compile(
    r"(?:channel|signal|lead|column)s?[ _]?(?:title|name|label)?s?|labels|titles|names", re.I
)
_KEYED = re.compile(r"[#%/\s]*([^\W\d][\w ]{0,40}?) *(?:[:=]+ *[\t;,]?|[\t;,])(.*)")
_JSON_LIST = re.compile(r'"([\w ]{1,40})": *\[([^][]*)\]')


def stated_rate(lines: list[str], decimal: str) -> float | None:
    """The one rate that the lines give, as a rate or as an interval."""
    number = rf"\d{{1,9}}(?:[.{decimal}]\d{{1,20}})?(?:e[-+]?\d\d?)?"
    rates = set()
    for pattern in (*_RATES, *_INTERVALS):
        for match in re.finditer(pattern.replace("NUMBER", number), "\n".join(lines), re.I | re.M):
            text, unit = match["value"].replace(",", "."), match["before"] or match["after"]
            if pattern in _RATES:
                rates.add(float(text) * (1000 if unit.lower() == "khz" else 1))
            elif step := float(text) * (
                stated_seconds("", unit) or (not unit and float(text) < STEP_IN_SECONDS[1])
            ):
                digits = re.sub(r"\D", "", re.split("[eE]", text)[0]).lstrip("0")
                rates.add(plainest_rate(1 / step, 0.5 / int(digits) if len(digits) > 2 else 1e-12))
    rates = {rate for rate in rates if _PLAUSIBLE[0] <= rate <= _PLAUSIBLE[1]}
    return rates.pop() if len(rates) == 1 else None


def listed_channels(lines: list[str]) -> tuple[list[str], list[str]]:
    """Names and units that follow "4 channels" on lines of their own, as AcqKnowledge has them."""
    for at, line in enumerate(lines, 1):
        if count := re.fullmatch(r"(\d{1,4}) channels?", line.strip()):
            listed = [text.strip() for text in lines[at : at + 2 * int(count[1])]]
            if len(listed) == 2 * int(count[1]):
                return listed[::2], listed[1::2]
    return [], []


def keyed_titles(lines: list[str], delimiter: str, width: int) -> tuple[list[str], list[str]]:
    """Names and units from lines such as "ChannelTitle=", for the last of `width` columns."""
    lists = dict(_lists(lines, delimiter))
    fitting = {key: cells for key, cells in lists.items() if 0 < len(cells) <= width}
    named = [
        cells
        for key, cells in fitting.items()
        if _NAMES.fullmatch(key) and all(kind(cell) != "number" for cell in cells)
    ]
    names = max(named, key=len, default=[])
    # A device may name its inputs A1 and A2, and list apart what is plugged into them.
    sensors = dict(zip(lists.get("label", []), lists.get("sensor", []), strict=False))
    names = [
        name if sensors.get(name, "RAW") in ("ECG", "RAW") else f"{name} {sensors[name]}"
        for name in names
    ]
    units: list[str] = []
    for key, cells in fitting.items():
        if key == "range" or "unit" in key:
            found = [re.sub(r"^[-+±\d.,\s]+", "", cell) for cell in cells]
            found = [
                unit if is_unit(unit) or ("unit" in key and re.search(r"\w", unit)) else ""
                for unit in found
            ]
            earlier = units if len(units) == len(found) else [""] * len(found)
            units = [new or old for new, old in zip(found, earlier, strict=True)]
    return names if 2 * len(names) >= width else [], units if len(units) >= len(names) else []


def _lists(lines: list[str], delimiter: str) -> Iterator[tuple[str, list[str]]]:
    for line in lines:
        for key, cells in _JSON_LIST.findall(line):
            yield key.lower(), split(cells, ",")
        if keyed := _KEYED.fullmatch(line.rstrip(f"{delimiter} ")):
            yield keyed[1].lower(), split(keyed[2], delimiter if delimiter in keyed[2] else ",")
