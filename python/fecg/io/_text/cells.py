"""What one cell of a text table holds."""

from __future__ import annotations

import csv
import math
import re
from datetime import date
from functools import lru_cache
from typing import Literal, TypeAlias

Kind: TypeAlias = Literal["number", "clock", "text", "missing"]

WHITESPACE = " "  # as a delimiter: any run of blanks
COMMENT_MARKS = ("#", "%", "//")
MISSING = ("", "-", "--", "–", "—", "?", ".", "nan", "-nan", "na", "n/a", "null", "none", "#n/a")
# What a recorder prints in place of a sample that it does not have.
MARK = re.compile(r"!+|ovf|(?:leads?[ _-]?off|lo[-+]?|out of range)!*", re.I)
SPREADSHEET_ERROR = re.compile(r"#N/A|#[A-Z/0]+[!?]|Err:\d{3}", re.I)

_NUMBER = re.compile(r"[-+−]?(?:(?:\d[\d.,'\u2019 \xa0\u202f]*)?\d\.?|\.\d+)(?:e[-+]?\d+)?", re.I)
_INFINITY = re.compile(r"[-+]?inf(?:inity)?", re.I)
_CLOCK = re.compile(
    r"\[?(?:(?P<date>\w{1,9}[-/. ]\w{1,9}(?:[-/.]|,? )\d{1,4})[T ,]+|(?P<days>\d{1,4}) days?,? )?"
    r"(?:(?P<hours>\d{1,4}):)?(?P<minutes>\d{1,4}):(?P<seconds>\d\d?(?:[.,]\d+|:\d{3})?)"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|(?P<zone>[-+]\d\d)(?::?(?P<zone_minutes>\d\d))?)?"
    r"(?: \d\d/\d\d/\d{4})?\]?",
    re.I | re.ASCII,
)
_DATE = re.compile(r"\d\d?\.\d\d?\.\d{2,4}")
# A doubled or full-width mark, a stray unit, or a letter that looks like a digit.
_MISTYPED = re.compile(r"[-+−\uff0d]?(?:[\dOolI]+[.,\uff0e\uff0c]+[\dOolI]+ ?(?:m?s)?|\d[\dOolI]+)")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[,'\u2019 \xa0\u202f]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[.'\u2019 \xa0\u202f]\d{3})+(?:,\d*)?"),
}
_BLANK_SEPARATED = re.compile(r"\"[^\"]*\"|'[^']*'|\[[^]]{1,40}\]|\S+")
_LONGEST_NUMBER = 400  # characters: a double printed in full without an exponent


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without their padding and quotes."""
    if delimiter == WHITESPACE:
        cells = _BLANK_SEPARATED.findall(line)
    elif '"' in line:
        try:
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
        except csv.Error:
            cells = line.split(delimiter)
    else:
        cells = line.split(delimiter)
    return [unquoted(cell) for cell in cells]


def is_remark(line: str) -> bool:
    """Whether a line is a comment. A spreadsheet's #N/A or #DIV/0! is a cell."""
    text = line.lstrip().lstrip('"')
    return text.startswith(COMMENT_MARKS) and not SPREADSHEET_ERROR.match(text)


def kind(cell: str) -> Kind:
    """What a cell looks like, whichever the decimal mark."""
    if cell.lower() in MISSING or MARK.fullmatch(cell):
        return "missing"
    if len(cell) > _LONGEST_NUMBER or _DATE.fullmatch(cell):
        return "text"
    if _INFINITY.fullmatch(cell):
        return "number"
    if _NUMBER.fullmatch(cell) and any(is_number(cell, mark) for mark in ".,"):
        return "number"
    return "clock" if _CLOCK.fullmatch(cell) else "text"


def is_mistyped(cell: str) -> bool:
    """Whether a cell that is no number was most likely meant for one, as O.5 or 0..5 was."""
    short = len(cell) <= _LONGEST_NUMBER
    return short and bool(re.search(r"\d", cell) and _MISTYPED.fullmatch(cell))


def is_number(cell: str, decimal: str) -> bool:
    try:
        number(cell, decimal, grouped=True)
    except ValueError:
        return False
    return True


def number(cell: str, decimal: str, *, grouped: bool) -> float:
    """A cell's value, NaN if it is missing; `grouped` admits thousands separators."""
    if cell.lower() in MISSING:
        return math.nan
    cell = cell.replace("−", "-")
    if grouped and _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(rf"[^-\d{decimal}]", "", cell)
    if "_" in cell or (decimal == "," and "." in cell):
        raise ValueError(cell)
    return float(cell.replace(decimal, "."))


def clock(cell: str) -> float:
    """A clock time in seconds, NaN if it is missing.

    Only an ISO date counts. In others, day and month cannot be told apart; they are passed over.
    """
    if not (match := _CLOCK.fullmatch(cell)):
        if cell.lower() in MISSING:
            return math.nan
        raise ValueError(cell)
    day, days, hours, minutes, seconds, half, zone, zone_minutes = match.groups()
    hour = int(hours or 0)
    if half:
        hour = hour % 12 + 12 * (half.upper() == "PM")
    if day or days:
        hour += 24 * (_day_number(day) if day else int(days))
    minute = 60 * hour + int(minutes)
    if zone:
        minute -= 60 * int(zone) + int(zone[0] + (zone_minutes or "0"))
    return 60 * minute + float(seconds.replace(",", ".").replace(":", "."))


@lru_cache(maxsize=16)
def _day_number(text: str) -> int:
    if not re.fullmatch(r"\d{4}-\d\d-\d\d", text):
        return 0
    return (date.fromisoformat(text) - date(1970, 1, 1)).days


def unquoted(cell: str) -> str:
    cell = cell.strip()
    quoted = len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "'\""
    return cell[1:-1].strip() if quoted else cell
