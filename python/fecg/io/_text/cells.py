"""What one cell of a text table holds."""

from __future__ import annotations

import csv
import math
import re
from contextlib import suppress
from datetime import date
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
    r"\[?(?:(?:(?P<iso>\d{4}-\d\d-\d\d)|\w{1,9}[-/. ]\w{1,9}(?:[-/.]|,? )\d{1,4})[T ,]+"
    r"|(?P<days>\d{1,4}) days?,? )?"
    r"(?:(?P<hours>\d{1,4}):)?(?P<minutes>\d{1,4}):(?P<seconds>\d\d?(?:[.,]\d+|:\d{3})?)"
    r" ?(?P<half>[AP]M)? ?(?:Z|UTC|(?P<zone>[-+]\d\d)(?::?(?P<zone_minutes>\d\d))?)?"
    r"(?: \d\d/\d\d/\d{4})?\]?",
    re.I | re.ASCII,
)
_DATE = re.compile(r"\d\d?\.\d\d?\.\d{2,4}")
_GROUPED = {
    ".": re.compile(r"[-+]?[1-9]\d{0,2}(?:[,'\u2019 \xa0\u202f]\d{3})+(?:\.\d*)?"),
    ",": re.compile(r"[-+]?[1-9]\d{0,2}(?:[.'\u2019 \xa0\u202f]\d{3})+(?:,\d*)?"),
}
_BLANK_SEPARATED = re.compile(r"\"[^\"]*\"|'[^']*'|\[[^]]{1,40}\]|\S+")
_LONGEST_NUMBER = 400  # characters: a double printed in full without an exponent


def split(line: str, delimiter: str) -> list[str]:
    """The cells of a line, without their padding and quotes."""
    cells = _BLANK_SEPARATED.findall(line) if delimiter == WHITESPACE else line.split(delimiter)
    if delimiter != WHITESPACE and '"' in line:
        with suppress(csv.Error):
            cells = next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))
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
    spelt = _NUMBER.fullmatch(cell) or _INFINITY.fullmatch(cell)
    if spelt and any(is_number(cell, mark) for mark in ".,"):
        return "number"
    return "clock" if _CLOCK.fullmatch(cell) else "text"


def is_number(cell: str, decimal: str) -> bool:
    return number(cell, decimal) is not None


def number(cell: str, decimal: str, *, grouped: bool = True) -> float | None:
    """A cell's value: NaN if it is missing, None if it is no number, as 1,000 unless `grouped`."""
    if cell.lower() in MISSING:
        return math.nan
    cell = cell.replace("−", "-")
    if grouped and _GROUPED[decimal].fullmatch(cell):
        cell = re.sub(rf"[^-\d{decimal}]", "", cell)
    foreign = "_" in cell or (decimal == "," and "." in cell)  # which `float` would take
    try:
        return None if foreign else float(cell.replace(decimal, "."))
    except ValueError:
        return None


def clock(cell: str) -> float | None:
    """A clock time in seconds: NaN if it is missing, None if it is no time.

    Only an ISO date counts. In others, day and month cannot be told apart; they are passed over.
    """
    if not (match := _CLOCK.fullmatch(cell)):
        return math.nan if cell.lower() in MISSING else None
    iso, days, hours, minutes, seconds, half, zone, zone_minutes = match.groups()
    try:
        day = (date.fromisoformat(iso) - date(1970, 1, 1)).days if iso else int(days or 0)
    except ValueError:
        return None
    hour = int(hours or 0) % 12 + 12 * (half.upper() == "PM") if half else int(hours or 0)
    minute = 60 * (24 * day + hour) + int(minutes)
    if zone:
        minute -= 60 * int(zone) + int(zone[0] + (zone_minutes or "0"))
    return 60 * minute + float(seconds.replace(",", ".").replace(":", "."))


def unquoted(cell: str) -> str:
    cell = cell.strip()
    quoted = len(cell) > 1 and cell[0] == cell[-1] and cell[0] in "'\""
    return cell[1:-1].strip() if quoted else cell
