"""Results as tables: aligned text for a terminal, and HTML for a notebook."""

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import fields
from typing import Any, TypeVar

from fecg._base.text import printable

LISTED = 3  # entries of a tuple; the rest are counted
LEFT = ' style="text-align:left"'  # a notebook would set every cell to the right
Key = TypeVar("Key")
Value = TypeVar("Value")


def known(value: float) -> float | None:
    """As tables and JSON hold it, which have no NaN."""
    return None if math.isnan(value) else value


def grouped(pairs: Iterable[tuple[Key, Value]]) -> dict[Key, list[Value]]:
    """The values of each key, in the order in which they came."""
    groups: dict[Key, list[Value]] = {}
    for key, value in pairs:
        groups.setdefault(key, []).append(value)
    return groups


def in_columns(rows: Sequence[Sequence[str]]) -> list[str]:
    """A line for each row, safe for a terminal."""
    cells = [list(map(printable, row)) for row in rows]
    widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
    return ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]


def aligned(heading: str, rows: Sequence[tuple[str, str]]) -> str:
    """Labelled lines under a heading."""
    return "\n".join([printable(heading), *in_columns([("", *row) for row in rows])])


def html_table(caption: str, rows: Sequence[Sequence[str]], *, headed: bool = False) -> str:
    """Each row begins with its label. If the table is `headed`, the first row names the columns."""
    from html import escape

    def line(row: Sequence[str], tag: str) -> str:
        cells = zip(["th", *[tag] * (len(row) - 1)], map(printable, row), strict=True)
        return f"<tr>{''.join(f'<{t}{LEFT}>{escape(text)}</{t}>' for t, text in cells)}</tr>"

    head = f"<thead>{line(rows[0], 'th')}</thead>" if headed else ""
    body = "".join(line(row, "td") for row in rows[headed:])
    return f"<p>{escape(printable(caption))}</p><table>{head}<tbody>{body}</tbody></table>"


class ShownByField:
    """A dataclass that shows as a row for each field, with why if that is `unavailable`."""

    def __repr__(self) -> str:
        return aligned(type(self).__name__, list(_field_rows(self)))

    def _repr_html_(self) -> str:
        return html_table(type(self).__name__, list(_field_rows(self)))


def _field_rows(result: Any) -> Iterator[tuple[str, str]]:
    reasons = getattr(result, "unavailable", {})
    for name in (field.name for field in fields(result) if field.name != "unavailable"):
        yield name, f"None: {reasons[name]}" if name in reasons else _text(getattr(result, name))


def _text(value: object) -> str:
    if isinstance(value, tuple):  # of stretches, each of which begins with its start and stop
        spans = [f"{getattr(s, 'kind', '')} {s[0]:.0f} to {s[1]:.0f} s".lstrip() for s in value]
        more = ", ..." * (len(spans) > LISTED)
        return f"{len(spans)}: {', '.join(spans[:LISTED])}{more}" if spans else "none"
    if isinstance(value, Mapping):
        return ", ".join(f"{key}: {count}" for key, count in value.items())
    return f"{value:.{1 if abs(value) >= 10 else 3}f}" if isinstance(value, float) else str(value)
