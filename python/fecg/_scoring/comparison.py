"""The scores of one or more methods on a cohort."""

from __future__ import annotations

import csv
import io
import re
import statistics
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from fecg._base.checks import choice
from fecg._base.tables import grouped, html_table, in_columns, known
from fecg._base.text import counted, printable, spreadsheet_text
from fecg._scoring.beats import Score
from fecg._scoring.pooled import COUNTS, DIFFERENCE, RESAMPLES, pool

if TYPE_CHECKING:
    from matplotlib.figure import Figure

HEADINGS = {  # and the decimals of each
    "sensitivity": ("Sensitivity", 4),
    "precision": ("Precision", 4),
    "f1": ("F1", 4),
    "mean_f1": ("Mean F1", 4),
    "rr_error_ms": ("RR error (ms)", 2),
    "event4": ("Event 4", 2),
    "event5": ("Event 5", 2),
    "sinr_db": ("SINR (dB)", 2),
    "time_ms": ("Time (ms)", 1),
}
OF_A_SCORE = ("sensitivity", "precision", "f1", "rr_error_ms", "event4", "event5")
# The figures that `compare` adds, and how each is pooled.
OF_A_RUN: dict[str, Callable[[list[float]], float]] = {
    "sinr_db": statistics.fmean,
    "time_ms": statistics.median,
}
FORMATS = ("csv", "markdown", "latex")
# The characters that LaTeX takes only by name. Its other special ones need a backslash.
LATEX = {
    "\\": "backslash",
    "~": "asciitilde",
    "^": "asciicircum",
    "|": "bar",
    "<": "less",
    ">": "greater",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Comparison:
    """What `compare` and `score_many` give. A table is a list of dicts, with None where unknown.

    Attributes:
        records: A row for each record and method, with the fields of `Score` and any `error`.
            Where a result is missing or cannot be read, every reference beat counts as missed.
            `compare` adds `time_ms` and, for a simulation, the waveform's `sinr_db`.
        pooled: A row for each method. `sensitivity`, `precision` and `f1` pool all beats;
            `mean_f1`, `rr_error_ms`, `event4` and `event5` are means over records; `f1_difference`
            is from the first method. Each has the `_low` and `_high` of its 95% interval.
            `time_ms` is the median over records, and `sinr_db` the mean if every record has one.
        unmatched: The results that have no reference, and so were not scored.
    """

    records: list[dict[str, Any]]
    pooled: list[dict[str, Any]]
    unmatched: list[str]

    def paired_test(self, first: str, second: str, figure: str = "f1") -> float:
        """The two-sided p-value of Wilcoxon's signed-rank test of two methods, over records.

        Records on which they tie, or on which either lacks the figure, do not count. It is not
        corrected for the number of tests that you make.

        Args:
            first: A method, as `pooled` names it.
            second: Another.
            figure: A column of `records`, such as "f1", "rr_error_ms" or "sinr_db".
        """
        from scipy import stats

        methods = [row["method"] for row in self.pooled]
        pair = choice("first", first, methods), choice("second", second, methods)
        figure = choice("figure", figure, self._figures())
        values = ([row[figure] for row in self.records if row["method"] == m] for m in pair)
        differences = [a - b for a, b in zip(*values, strict=True) if None not in (a, b) and a != b]
        return float(stats.wilcoxon(differences).pvalue) if differences else 1.0

    def table(self, format: str = "markdown") -> str:
        """A row for each method, with its F1's interval and its paired test against the first.

        Args:
            format: "markdown", "latex" (a tabular, which needs no package) or "csv".
        """
        is_csv = choice("format", format, FORMATS) == "csv"
        names = [name for name in self._figures() if is_csv or not name.startswith("event")]
        if is_csv:
            at = names.index("f1") + 1
            names[at:at] = ["f1_low", "f1_high"]
            rows = [
                [spreadsheet_text(printable(row["method"])), *(row[name] for name in names), p]
                for row, p in zip(self.pooled, self._p_values(), strict=True)
            ]
            text = io.StringIO()
            csv.writer(text, lineterminator="\n").writerows([["method", *names, "p_f1"], *rows])
            return text.getvalue()
        cells = [["Method", *(HEADINGS[name][0] for name in names), "p (F1)"]]
        for row, p in zip(self.pooled, self._p_values(), strict=True):
            figures = (_cell(row, name, interval=name == "f1") for name in names)
            cells.append([printable(row["method"]), *figures, _p_cell(p)])
        return (_latex if format == "latex" else _markdown)(cells)

    def plot(self, figure: str = "f1") -> Figure:
        """Each method's figure on each record, and pooled.

        Args:
            figure: A column of `records`, such as "f1", "sinr_db" or "time_ms".
        """
        from fecg._plots.comparison import plot_comparison

        figure = choice("figure", figure, self._figures())
        return plot_comparison(self, figure, HEADINGS[figure][0])

    def _figures(self) -> list[str]:
        """Those that each record has, or could have."""
        ran = [name for name in OF_A_RUN if any(row.get(name) is not None for row in self.records)]
        return [*OF_A_SCORE, *ran]

    def _p_values(self) -> list[float | None]:
        first, *others = (row["method"] for row in self.pooled)
        return [None, *(self.paired_test(first, other) for other in others)]

    def __repr__(self) -> str:
        by_record, by_figure = in_columns(self._by_record()), in_columns(self._by_figure())
        return "\n".join([*by_record, "", self._note(), *by_figure])

    def _repr_html_(self) -> str:
        pooled = html_table(self._note(), self._by_figure(), headed=True)
        return pooled + html_table("Each record", self._by_record(), headed=True)

    def _note(self) -> str:
        count = self.pooled[0]["records"]
        note = f"{counted(count, 'record')} pooled"
        if count > 1:
            note += f"; in brackets, 95% intervals from {RESAMPLES} resamples of the records"
        return note

    def _by_record(self) -> list[list[str]]:
        if len(self.pooled) == 1:
            names = self._figures()
            rows = [[row["record"], *(_cell(row, name) for name in names)] for row in self.records]
            return [["Record", *(HEADINGS[name][0] for name in names)], *rows]
        cells = grouped((row["record"], _cell(row, "f1")) for row in self.records)
        head = ["F1 of", *(row["method"] for row in self.pooled)]
        return [head, *([record, *scores] for record, scores in cells.items())]

    def _by_figure(self) -> list[list[str]]:
        table = [["", *(row["method"] for row in self.pooled)]]
        for name, (heading, _) in HEADINGS.items():
            if name not in OF_A_RUN or name in self._figures():
                table.append([heading, *(_cell(row, name) for row in self.pooled)])
        if len(self.pooled) > 1:
            differences = (_cell(row, DIFFERENCE) for row in self.pooled[1:])
            table.append(["F1 less the first's", "", *differences])
            table.append(["p, by Wilcoxon's test", "", *map(_p_cell, self._p_values()[1:])])
        return table


def record_row(record: str, method: str, score: Score | None, error: str | None) -> dict[str, Any]:
    """One method on one record. It has no score if the reference cannot be read."""
    row: dict[str, Any] = {"record": record, "error": error, "method": method}
    for name in (*COUNTS, *OF_A_SCORE):
        in_ms = name == "rr_error_ms"
        row[name] = score and known(1000 * score.rr_error if in_ms else getattr(score, name))
    return row


def compared(records: list[dict[str, Any]], unmatched: list[str]) -> Comparison:
    """A record whose reference cannot be read is left out of every method's pool."""
    scored = {
        method: [row for row in own if row["true_positives"] is not None]
        for method, own in grouped((row["method"], row) for row in records).items()
    }
    for row, own in zip(pooled := pool(scored), scored.values(), strict=True):
        for name in (name for name in OF_A_RUN if name in records[0]):
            ran = [record[name] for record in own if record[name] is not None]
            # A method must not raise its SINR by failing on the hard records.
            is_fair = name == "time_ms" or len(ran) == len(own)
            row[name] = OF_A_RUN[name](ran) if ran and is_fair else None
    return Comparison(records=records, pooled=pooled, unmatched=unmatched)


def _markdown(cells: list[list[str]]) -> str:
    head, *rows = ([re.sub(r"[\\|*_<`[]", r"\\\g<0>", cell) for cell in row] for row in cells)
    rule = [":--", *["--:"] * len(head[1:])]
    return "".join(f"| {' | '.join(row)} |\n" for row in (head, rule, *rows))


def _latex(cells: list[list[str]]) -> str:
    escapes = {ord(sign): rf"\text{name}{{}}" for sign, name in LATEX.items()}
    escapes |= {ord(sign): f"\\{sign}" for sign in "&%$#_{}"}
    head, *rows = (" & ".join(cell.translate(escapes) for cell in row) + r" \\" for row in cells)
    begin = rf"\begin{{tabular}}{{l{'r' * len(cells[0][1:])}}}"
    return "\n".join([begin, r"\hline", head, r"\hline", *rows, r"\hline", r"\end{tabular}", ""])


def _p_cell(p: float | None) -> str:
    return "-" if p is None else f"{p:.2g}"


def _cell(row: dict[str, Any], name: str, *, interval: bool = True) -> str:
    _, places = HEADINGS.get(name, HEADINGS["f1"])
    value, low, high = (row.get(name + end) for end in ("", "_low", "_high"))
    if value is None:
        return "-"
    ends = f" ({low:.{places}f} to {high:.{places}f})" if interval and low is not None else ""
    return f"{value:.{places}f}{ends}"
