"""Works out from the start of a text table how it is laid out."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from typing import TypeAlias

from fecg.io._cells import WHITESPACE, Kind, is_number, is_remark, kind, split
from fecg.io._columns import is_unit, name_and_unit, names_time
from fecg.io._request import MAX_CHANNELS

Row: TypeAlias = list[str]

_DELIMITERS = ("\t", ";", ",", "|", WHITESPACE)  # the earlier wins a tie
_SAMPLE_CELLS = 1000  # looked at to choose the delimiter, the decimal mark and the columns' kinds
_QUANTITY = re.compile(r"[-+(]?\d[\d.,]{0,30} ?[^\d]{0,8}")
_REMARKS_COLUMN = re.compile(r"event|mark|annot|label|comment|note|remark", re.I)


class NoRowsError(ValueError):
    """The text holds no row of numbers."""


@dataclass(frozen=True)
class Layout:
    """How to read the rows. Names, units and kinds have one entry a column."""

    delimiter: str
    decimal: str
    grouped: bool  # numbers may hold thousands separators
    preamble: list[str]  # the lines before the first row
    names: list[str]
    units: list[str]
    kinds: list[Kind]

    @property
    def numeric(self) -> list[int]:
        """The columns that are read."""
        return [column for column, own in enumerate(self.kinds) if own != "text"]


def find_layout(head: str, decimal: str | None) -> Layout:
    """The layout of the table that begins with `head`."""
    lines = head.split("\n")
    sample = _sample(lines)
    delimiter = max(_DELIMITERS, key=lambda mark: _fit(sample, mark, decimal))
    rows = [row for line in sample if _holds_values(row := split(line, delimiter))]
    if not rows:
        raise NoRowsError("it holds no rows of numbers; export the samples as a table, or as EDF")
    width = Counter(map(len, rows)).most_common(1)[0][0]
    rows = [row for row in rows if len(row) == width]
    kinds = [_column_kind(column) for column in zip(*rows, strict=True)]
    first = _first_row(lines, delimiter, kinds)
    names, units, first = _header(lines, first, delimiter, kinds)
    if decimal is None and delimiter == "," and width == 2 and not any(names):
        _refuse_split_decimals(rows)
    kinds = [_settled(own, name, any(names)) for own, name in zip(kinds, names, strict=True)]
    if not any(names) and not any(row[-1] for row in rows):
        kinds[-1] = "text"  # every row ends in a delimiter
    if set(kinds) == {"text"}:
        raise NoRowsError("no column holds numbers; export the samples as a table, or as EDF")
    cells = [cell for row in rows for cell, own in zip(row, kinds, strict=True) if own == "number"]
    mark, grouped = (decimal, True) if decimal else _decimal_mark(cells, delimiter)
    return Layout(delimiter, mark, grouped, lines[:first], names, units, kinds)


def _sample(lines: list[str]) -> list[str]:
    """Lines from all over the head, so that neither a long title nor a dead lead decides."""
    filled = [line for line in lines if re.search(r"\d", line) and not is_remark(line)]
    if not filled:
        return []
    width = 1 + len(re.findall(r"[\s,;|]+", filled[len(filled) // 2]))
    if width > 2 * MAX_CHANNELS:
        raise ValueError(
            f"its lines hold over {MAX_CHANNELS} values; a table needs a row for each sample and a "
            "column for each lead, so transpose it"
        )
    return filled[:: -max(1, len(filled) // max(_SAMPLE_CELLS // width, 8))]


def _fit(sample: list[str], delimiter: str, decimal: str | None) -> tuple[float, int]:
    """The share of cells that a delimiter makes into values, then their number."""
    if delimiter != "\t" and delimiter not in "".join(sample):
        return -1, 0
    kinds = Counter(kind(cell) for line in sample for cell in split(line, delimiter))
    values = kinds["number"] + kinds["clock"]
    return values / max(values + kinds["text"], 1), 0 if delimiter == decimal else values


def _holds_values(row: Row) -> bool:
    return any(kind(cell) in ("number", "clock") for cell in row)


def _column_kind(cells: tuple[str, ...]) -> Kind:
    # "3.3 uV" is a spoilt sample that must be reported, not a remark to pass over.
    kinds = Counter("number" if _QUANTITY.fullmatch(cell) else kind(cell) for cell in cells)
    if kinds["missing"] + 1 >= len(cells) > 2 and not kinds["number"]:
        return "missing"
    order: tuple[Kind, ...] = ("number", "clock", "text")
    return max(order, key=kinds.__getitem__) if kinds["missing"] < len(cells) else "missing"


def _settled(own: Kind, name: str, has_header: bool) -> Kind:
    """An empty column is a dead lead, unless it is nameless among names or meant for remarks."""
    if own != "missing":
        return own
    return "text" if (has_header and not name) or _REMARKS_COLUMN.search(name) else "number"


def _first_row(lines: list[str], delimiter: str, kinds: list[Kind]) -> int:
    """The first line with a value in the leading column of values, below any header."""
    lead = next((i for i, own in enumerate(kinds) if own in ("number", "clock")), 0)
    first = None
    for index, line in enumerate(lines):
        if is_remark(line) or not line.strip():
            continue
        row = split(line, delimiter)
        found = [kind(cell) for cell in row]
        spoilt = any(a == "text" != b for a, b in zip(found, kinds, strict=False))
        if len(row) > lead and found[lead] in ("number", "clock"):
            if first is None and _numbers_the_columns(row, lines[index + 1 : index + 9]):
                continue
            if len(row) == len(kinds) or (not spoilt and 2 * len(row) > len(kinds)):
                return index if first is None else first
            first = None  # a count or a rate on a line of its own
        elif spoilt or len(row) != len(kinds) or _numbers_the_columns(row, []):
            first = None
        elif first is None and any(row):
            first = index  # the recording begins with missing samples
    if first is None:
        raise NoRowsError("it holds no rows of numbers; export the samples as a table, or as EDF")
    return first


def _numbers_the_columns(row: Row, following: list[str]) -> bool:
    """Whether a row is 0, 1, 2 and so on, as pandas heads a table that has no names."""
    labels = row if row[0] else row[1:]
    counts = any(labels == [str(i + base) for i in range(len(labels))] for base in (0, 1))
    decimals = len(labels) > 1 and "." in "".join(following)
    return counts and bool(labels) and (not row[0] or len(labels) > 3 or decimals)


def _header(
    lines: list[str], first: int, delimiter: str, kinds: list[Kind]
) -> tuple[Row, Row, int]:
    """Names and units from the lines above the first row, and where the rows then begin."""
    width = len(kinds)
    above = [(i, line) for i, line in enumerate(lines[:first]) if re.search(r"\w", line)]
    plain = [(i, line) for i, line in above if not is_remark(line)]
    remarks = [(i, re.sub(r"^\s*[#%/]+ *", "", line)) for i, line in above if is_remark(line)]
    remarks = [(i, line) for i, line in remarks if not re.search(r"[:=] ", line)]
    found = [(i, row) for i, line in plain if (row := _titles(line, delimiter, kinds))]
    if all(_is_unit_row(row) for _, row in found):
        found += [(i, row) for i, line in remarks if (row := _titles(line, delimiter, kinds))]
    if not found:
        if plain and delimiter != WHITESPACE:
            _refuse_other_width(*plain[-1], delimiter, width)
        return [""] * width, [""] * width, first
    found.sort()
    end, titles = found[-1]
    units = [""] * width
    if _is_unit_row(titles) or (len(found) > 1 and 2 * len(set(titles)) <= width + 1):
        units = [cell.strip("()[]") for cell in titles]
        titles = found[-2][1] if len(found) > 1 else [""] * width
    pairs = [name_and_unit(title) for title in titles]
    units = [unit or own for unit, (_, own) in zip(units, pairs, strict=True)]
    # Rows of empty cells right under the header are missing samples.
    blank = all(not any(split(line, delimiter)) for line in lines[end + 1 : first])
    return [name for name, _ in pairs], units, end + 1 if blank else first


def _titles(line: str, delimiter: str, kinds: list[Kind]) -> Row | None:
    """A line's cells, if they can be one title for each column."""
    row, width = split(line, delimiter), len(kinds)
    if delimiter == WHITESPACE and len(row) != width:
        wide = re.split(r"\s{2,}|\t", line.strip())
        row = wide if len(wide) == width else _rejoined(row)
    while len(row) > width and not row[-1]:
        row.pop()
    if len(row) == width - 1 and kinds[-1] == "missing":  # the rows end in a delimiter
        row.append("")
    elif len(row) == width - 1 and line.startswith('"') and not names_time(row[0]):
        row.insert(0, "")  # R gives its column of row numbers no title
    return row if len(row) == width and 2 * sum(map(bool, row)) >= width else None


def _rejoined(tokens: Row) -> Row:
    """Puts "Elapsed time", "time (s)" and "Abdomen 1" together again."""
    row: Row = []
    for token in tokens:
        trailing = re.fullmatch(r"[(\[].*|\d+|#", token)
        if row and (trailing or (names_time(row[-1]) and names_time(token))):
            row[-1] += f" {token}"
        else:
            row.append(token)
    return row


def _is_unit_row(row: Row) -> bool:
    return 2 * sum(is_unit(cell.strip("()[]")) for cell in row) > sum(map(bool, row))


def _refuse_other_width(index: int, line: str, delimiter: str, width: int) -> None:
    titles = [cell for cell in split(line, delimiter) if cell]
    if len(titles) > 1 and not _holds_values(titles):
        raise ValueError(
            f"line {index + 1} has {len(titles)} names, but the rows have {width} values; give "
            "each column one name, or begin the line with # if it is a title"
        )


def _refuse_split_decimals(rows: list[Row]) -> None:
    """Two nameless columns of whole numbers may be one column with decimal commas."""
    if all(re.fullmatch(r"-?\d{1,30},\d+", ",".join(row)) for row in rows):
        leading = [int(row[0]) for row in rows]  # the sample runs backwards
        if len(set(leading)) < len(leading) or leading != sorted(leading, reverse=True):
            raise ValueError(
                f"{','.join(rows[0])!r} may be one number or two; pass decimal=',' or decimal='.'"
            )


def _decimal_mark(cells: list[str], delimiter: str) -> tuple[str, bool]:
    """The mark under which more cells are numbers, and whether they need thousands separators."""
    point, comma = (sum(is_number(cell, mark) for cell in cells) for mark in ".,")
    with_comma = next((cell for cell in cells if "," in cell), None)
    with_point = next((cell for cell in cells if "." in cell), None)
    # Among semicolons, 1.234 beside 987 is likelier a thousand than a fraction.
    whole = delimiter == ";" and any(cell.lstrip("-").isdigit() for cell in cells)
    if point == comma and (doubtful := with_comma or (with_point if whole else None)):
        raise ValueError(f"{doubtful!r} can be read two ways; pass decimal=',' or decimal='.'")
    mark, other = (",", ".") if comma > point else (".", ",")
    # A cell that only the other mark explains shows mixed marks, not thousands.
    consistent = all(is_number(cell, mark) for cell in cells if other in cell)
    return mark, consistent and any(re.search(rf"\d[{other}'\u2019\s]\d", cell) for cell in cells)
