"""Works out from the start of a text table how it is laid out."""

from __future__ import annotations

import re
from collections import Counter
from dataclasses import dataclass
from typing import TypeAlias

from fecg._base.recording import MAX_CHANNELS
from fecg.io._table.titles import is_unit, name_and_unit, names_time
from fecg.io._text.cells import MARK, WHITESPACE, Kind, is_number, is_remark, kind, split
from fecg.io._text.header import keyed_titles, listed_channels

Cells: TypeAlias = list[str]

_DELIMITERS = ("\t", ";", ",", "|", WHITESPACE)  # the earlier wins a tie
_SAMPLE_CELLS = 1000  # looked at to choose the delimiter, the decimal mark and the columns' kinds
_QUANTITY = re.compile(r"[-+(]?\d[\d.,]{0,30} ?[^\d]{0,8}")
_REMARKS_COLUMN = re.compile(r"event|mark|annot|label|comment|note|remark", re.I)
_SETTING = re.compile(r"\w+=\s")  # as in "Range=", which begins a line with a cell for each column
# A doubled or full-width mark, a stray unit, or a letter that looks like a digit: 0..5, 5.0s, O.5.
_MISTYPED = re.compile(
    r"(?=.*\d)(?!.{401})[-+−\uff0d]?(?:[\dOolI]+[.,\uff0e\uff0c]+[\dOolI]+ ?(?:m?s)?|\d[\dOolI]+)"
)
_SAY_DECIMAL = "pass decimal=',' or decimal='.'"
_NO_ROWS = "it holds no rows of numbers; export the samples as a table, or as EDF"


class NoRowsError(ValueError):
    """The text holds no row of numbers."""


@dataclass(frozen=True)
class TextLayout:
    """How to read the rows. Names, units and kinds have one entry a column."""

    delimiter: str
    decimal: str
    grouped: bool  # numbers may hold thousands separators
    preamble: list[str]  # the lines before the first row
    names: list[str]
    units: list[str]
    kinds: list[Kind]
    label: int | None = None  # a column of text that is read, as it may name each row's lead

    @property
    def numeric(self) -> list[int]:
        return [i for i, own in enumerate(self.kinds) if own != "text" or i == self.label]


def find_layout(head: str, decimal: str | None) -> TextLayout:
    lines = head.split("\n")
    sample = _sample(lines)
    delimiter = _delimiter(sample, decimal)
    rows = [row for line in sample if _holds_values(row := split(line, delimiter))]
    if not rows or (len(sample) == 1 and kind(rows[0][0]) == "text" and delimiter == WHITESPACE):
        raise NoRowsError(_NO_ROWS)
    whole = [row for row in rows if not MARK.fullmatch(row[-1])]  # a mark may stand for a row
    width = Counter(map(len, whole or rows)).most_common(1)[0][0]
    rows = [row for row in rows if len(row) == width]
    kinds = [_column_kind(column) for column in zip(*rows, strict=True)]
    first = _first_row(lines, delimiter, kinds)
    kinds += _remarks_columns(lines[:first], delimiter, width)
    names, units, first = _header(lines, first, delimiter, kinds)
    closing = not any(row[-1] for row in rows)  # every row ends in a delimiter
    valued = [i for i in range(width - closing) if kinds[i] != "text"]
    first = _add_worded(names, units, lines, first, delimiter, valued)
    if decimal is None and delimiter == "," and not any(names) and _may_be_decimals(rows):
        if first and len(lines[first - 1].split()) in (1, 2) and not is_remark(lines[first - 1]):
            return find_layout(head, ",")  # one name, so one column
        raise ValueError(f"{','.join(rows[0])!r} may be one number or two; {_SAY_DECIMAL}")
    kinds = [_settled(own, name, any(names)) for own, name in zip(kinds, names, strict=True)]
    if closing and not any(names):
        kinds[-1] = "text"
    if set(kinds) == {"text"}:
        raise NoRowsError(_NO_ROWS)
    columns = [[row[i] for row in rows] for i, own in enumerate(kinds) if own == "number"]
    mark, grouped = (decimal, True) if decimal else _decimal_mark(columns, delimiter)
    return TextLayout(delimiter, mark, grouped, lines[:first], names, units, kinds)


def _sample(lines: list[str]) -> list[str]:
    """Lines from all over the head, so that neither a long title nor a dead lead decides."""
    lines = list(filter(str.strip, lines))
    spread = lines[:: -max(1, len(lines) // _SAMPLE_CELLS)][::-1]
    filled = [line for line in spread if re.search(r"\d", line) and not is_remark(line)]
    if not filled:
        raise NoRowsError(_NO_ROWS)
    width = 1 + len(re.findall(r"[\s,;|]+", filled[len(filled) // 2]))
    if width > 2 * MAX_CHANNELS:
        raise ValueError(
            f"its lines hold over {MAX_CHANNELS} values; a table needs a row for each sample and a "
            "column for each lead, so transpose it"
        )
    return filled[:: -max(1, len(filled) // max(_SAMPLE_CELLS // width, 8))]


def _delimiter(sample: list[str], decimal: str | None) -> str:
    """Tabs, where they part most lines into as many whole cells, or else the best fit.

    A header can tip a count of cells, as when blanks make a number of "Abdomen 1".
    """
    tabbed: Counter[int] = Counter()
    for line in sample:
        row, tabs = split(line, "\t"), line.count("\t")
        hides_numbers = any(kind(cell) == "text" and re.search(r"\d", cell) for cell in row)
        tabbed[tabs] += tabs > 0 and _holds_values(row) and not hides_numbers
    if 3 * max(tabbed.values()) >= 2 * len(sample):
        return "\t"
    return max(_DELIMITERS, key=lambda mark: _fit(sample, mark, decimal))


def _fit(sample: list[str], delimiter: str, decimal: str | None) -> tuple[float, int]:
    """The share of cells that a delimiter makes into values, then their number."""
    if delimiter != "\t" and delimiter not in "".join(sample):
        return -1, 0
    kinds = Counter(kind(cell) for line in sample for cell in split(line, delimiter))
    values = kinds["number"] + kinds["clock"]
    return values / max(values + kinds["text"], 1), 0 if delimiter == decimal else values


def _holds_values(row: Cells) -> bool:
    return any(kind(cell) in ("number", "clock") for cell in row)


def _column_kind(cells: tuple[str, ...]) -> Kind:
    # "3.3 uV" is a spoilt sample that must be reported, not a remark to pass over.
    kinds = Counter("number" if _QUANTITY.fullmatch(cell) else kind(cell) for cell in cells)
    all_but_one = kinds["missing"] + 1 >= len(cells) > 2 and not kinds["number"]
    order: tuple[Kind, ...] = ("number", "clock", "text")
    empty = all_but_one or kinds["missing"] == len(cells)
    return "missing" if empty else max(order, key=kinds.__getitem__)


def _settled(own: Kind, name: str, has_header: bool) -> Kind:
    """An empty column is a dead lead, unless it is nameless among names or meant for remarks."""
    if own != "missing":
        return own
    return "text" if (has_header and not name) or _REMARKS_COLUMN.search(name) else "number"


def _first_row(lines: list[str], delimiter: str, kinds: list[Kind]) -> int:
    """The first line with a value in the leading column of values, below any header."""
    lead = next((i for i, own in enumerate(kinds) if own in ("number", "clock")), 0)
    first, titled = None, False
    for index, line in enumerate(lines):
        if is_remark(line) or not line.strip():
            continue
        row = split(line, delimiter)
        found = [kind(cell) for cell in row]
        spoilt = any(a == "text" != b for a, b in zip(found, kinds, strict=False))
        if len(row) > lead and found[lead] in ("number", "clock"):
            below = lines[index + 1 : index + 9]
            if first is None and not titled and _numbers_the_columns(row, below):
                continue
            short = 2 * len(row) <= len(kinds) and not MARK.fullmatch(row[-1])
            if len(row) == len(kinds) or not (spoilt or short):
                return index if first is None else first
            first = None  # a count or a rate on a line of its own
        elif MARK.fullmatch(line.strip()):
            first = index if first is None else first
        elif spoilt or len(row) != len(kinds) or _numbers_the_columns(row, []):
            first, titled = None, titled or found == ["text"] * len(kinds)
        elif first is None and any(row):
            first = index  # the recording begins with missing samples
    if first is None:
        raise NoRowsError(_NO_ROWS)
    return first


def _numbers_the_columns(row: Cells, following: list[str]) -> bool:
    """Whether a row is 0, 1, 2 and so on, as pandas heads a table that has no names."""
    labels = row if row[0] else row[1:]
    decimals = len(labels) > 1 and "." in "".join(following)
    return _counts_up(labels) and bool(labels) and (not row[0] or len(labels) > 3 or decimals)


def _remarks_columns(above: list[str], delimiter: str, width: int) -> list[Kind]:
    """Columns for remarks that only the titles show, as the rows end where they have none."""
    titles = split(next(filter(str.strip, reversed(above)), ""), delimiter)[width:]
    remarks = delimiter != WHITESPACE and all(map(_REMARKS_COLUMN.search, titles))
    return ["text" for _ in titles if remarks]


def _add_worded(
    names: Cells, units: Cells, lines: list[str], first: int, delimiter: str, columns: list[int]
) -> int:
    """Fills in what the header says in words of these columns, and gives where the rows begin."""
    listed = listed_channels(lines[:first])
    worded = listed if listed[0] else keyed_titles(lines[:first], delimiter, len(columns))
    for known, given in zip((names, units), worded, strict=True):
        if len(given) <= len(columns) and (listed[0] or not any(known)):
            for column, text in zip(reversed(columns), reversed(given), strict=False):
                known[column] = text
    # Under such a list, a row of whole numbers that stands out gives each channel's length.
    sizes = [cell for cell in split(lines[first], delimiter) if cell]
    below = "".join(lines[first + 1 : first + 9])
    counts = listed[0] and all(map(str.isdecimal, sizes)) and (len(set(sizes)) == 1 or "." in below)
    return first + bool(counts)


def _header(
    lines: list[str], first: int, delimiter: str, kinds: list[Kind]
) -> tuple[Cells, Cells, int]:
    """Names and units from the lines above the first row, and where the rows then begin."""
    width = len(kinds)
    above = [(i, line) for i, line in enumerate(lines[:first]) if re.search(r"\w", line)]
    plain = [(i, line) for i, line in above if not is_remark(line) and not _SETTING.match(line)]
    # R leaves its row numbers untitled, and so does a log its stamps.
    titles = split(plain[-1][1], delimiter) if plain else []
    stamped = kinds[0] == "clock" and delimiter != WHITESPACE and not any(map(names_time, titles))
    if titles and len(titles) == width - 1 and (stamped or lines[first].startswith('"1"')):
        plain[-1] = plain[-1][0], f'""{delimiter}{plain[-1][1]}'
    remarks = [(i, re.sub(r"^\s*[#%/]+ *", "", line)) for i, line in above if is_remark(line)]
    remarks = [(i, line) for i, line in remarks if not re.search(r"[:=] ", line)]
    found = [(i, row) for i, line in plain if (row := _titles(line, delimiter, kinds))]
    if all(_is_unit_row(row) for _, row in found):
        found += [(i, row) for i, line in remarks if (row := _titles(line, delimiter, kinds))]
    if not found:
        named = [cell for cell in titles if cell]
        if len(named) > 1 and delimiter != WHITESPACE and not _holds_values(named):
            raise ValueError(
                f"line {plain[-1][0] + 1} has {len(named)} names, but the rows have {width} "
                "values; give each column one name, or begin the line with # if it is a title"
            )
        return [""] * width, [""] * width, first
    found.sort()
    end, titles = found[-1]
    if _is_spoilt_row(titles, kinds) and not is_remark(lines[end]):
        raise ValueError(
            f"line {end + 1} mixes numbers and text, as in {lines[end][:40]!r}; mend it, or begin "
            "it with # if it is a title"
        )
    units = [""] * width
    if _is_unit_row(titles) or (len(found) > 1 and 2 * len(set(titles)) <= width + 1):
        units = [cell.strip("()[]-–") for cell in titles]
        titles = found[-2][1] if len(found) > 1 else [""] * width
    pairs = [name_and_unit(title) for title in titles]
    units = [unit or own for unit, (_, own) in zip(units, pairs, strict=True)]
    # Rows of empty cells right under the header are missing samples.
    blank = all(not any(split(line, delimiter)) for line in lines[end + 1 : first])
    return [name for name, _ in pairs], units, end + 1 if blank else first


def _titles(line: str, delimiter: str, kinds: list[Kind]) -> Cells | None:
    """A line's cells, if they can be one title for each column."""
    row, width = split(line, delimiter), len(kinds)
    if delimiter == WHITESPACE and len(row) != width:
        wide = re.split(r"\s{2,}|\t", line.strip())
        row = wide if len(wide) == width else _rejoined(row)
    while len(row) > width and not row[-1]:
        row.pop()
    if len(row) == width - 1 and kinds[-1] == "missing":  # the rows end in a delimiter
        row.append("")
    return row if len(row) == width and 2 * sum(map(bool, row)) >= width else None


def _rejoined(tokens: Cells) -> Cells:
    """Puts "Elapsed time", "time (s)" and "Abdomen 1" together again."""
    row: Cells = []
    for token in tokens:
        trailing = re.fullmatch(r"[(\[].*|\d+|#", token)
        if row and (trailing or (names_time(row[-1]) and names_time(token))):
            row[-1] += f" {token}"
        else:
            row.append(token)
    return row


def _is_spoilt_row(titles: Cells, kinds: list[Kind]) -> bool:
    """Whether the would-be names of values are mostly numbers, other than those of channels."""
    titles = [cell for cell, own in zip(titles, kinds, strict=True) if own != "text"] or titles
    numbers = [cell for cell in titles if _holds_values([cell]) or _MISTYPED.fullmatch(cell)]
    return 2 * len(numbers) >= len(titles) and not _counts_up(numbers)


def _counts_up(cells: Cells) -> bool:
    return any(cells == [str(i + base) for i in range(len(cells))] for base in (0, 1))


def _is_unit_row(row: Cells) -> bool:
    cells = [cell.strip("()[]-–") for cell in row]
    return 2 * sum(map(is_unit, cells)) > sum(map(bool, cells))


def _may_be_decimals(rows: list[Cells]) -> bool:
    """Whether two columns of whole numbers may be one with decimal commas. A counter may not."""
    if not all(re.fullmatch(r"-?\d{1,30},\d{1,30}", ",".join(row)) for row in rows):
        return False
    leading = [int(row[0]) for row in rows]  # the sample runs backwards
    return leading != sorted(set(leading), reverse=True)


def _decimal_mark(columns: list[Cells], delimiter: str) -> tuple[str, bool]:
    """The mark under which more cells are numbers, and whether they need thousands separators."""
    marked = [cell for column in columns for cell in column if not cell.lstrip("-+").isdigit()]
    point, comma = (sum(is_number(cell, mark) for cell in marked) for mark in ".,")
    usual = "," if delimiter == ";" and "," in "".join(marked) else "."
    for column in columns if point == comma else ():  # every mark has three digits after it
        # Beside 987, 1.234 may well be a thousand.
        whole = any(cell.lstrip("-+").isdigit() for cell in column)
        for cell in column:
            if re.search(r"[.,]\d{3}$", cell) and (whole or usual not in cell):
                raise ValueError(f"{cell[:40]!r} can be read two ways; {_SAY_DECIMAL}")
    mark = usual if point == comma else "," if comma > point else "."
    other = "." if mark == "," else ","
    # A cell that only the other mark explains shows mixed marks, not thousands.
    consistent = all(is_number(cell, mark) for cell in marked if other in cell)
    return mark, consistent and bool(re.search(rf"\d[{other}'\u2019\s]\d", "|".join(marked)))
