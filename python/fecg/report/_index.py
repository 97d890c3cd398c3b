"""A cohort's index page: a row for each record, with those that most need a look at the top."""

import os
from collections.abc import Iterator, Mapping, Sequence
from typing import Any
from urllib.parse import quote

from fecg._base.text import span
from fecg._results.output import INDEX_SIGNATURE
from fecg._results.summary import tally
from fecg.report._html import NOTICE, document, escape, quiet
from fecg.report._style import STYLE

Row = Mapping[str, Any]

HEADINGS = ("Record", "Unsure", "Signal loss", "Doubt", "Length", "Fetus", "Mother", "To check")
LONG_COINCIDENCE = 0.05  # of the recording; two rates cross for a moment in most
OWN_STYLE = """
thead th{position:sticky;top:0;background:#fff;border-bottom:2px solid #999}
button{font:inherit;color:inherit;background:none;border:0;padding:0;cursor:pointer}
[aria-sort=descending] button::after{content:" ▼"}
[aria-sort=ascending] button::after{content:" ▲"}
tbody th{white-space:normal;min-width:8em}
td{white-space:nowrap}
td:last-child{white-space:normal;min-width:12em;width:45%}
.share{background:linear-gradient(90deg,#f4c2b0 var(--share),#fff 0) content-box}
.review{float:right;font-weight:400;margin-left:1em}
.failed{color:#b2182b}
@media print{.review{display:none}
thead th{position:static}th,td{padding-right:8px}tbody th{min-width:5em}
body{font-size:10px}}
"""
# The page is already in order without it. Text sorts from A, and numbers from the largest.
SCRIPT = """
for (const head of document.querySelectorAll("thead th")) head.onclick = () => {
  const body = document.querySelector("tbody"), text = head.hasAttribute("data-text");
  const was = head.getAttribute("aria-sort"), down = was ? was == "ascending" : !text;
  const names = new Intl.Collator("en", {numeric: true});
  const cell = row => row.cells[head.cellIndex];
  const words = cell => cell.firstChild?.textContent ?? "";
  const order = (a, b) =>
    text ? names.compare(words(a), words(b)) : a.dataset.key - b.dataset.key;
  for (const other of head.parentNode.cells) other.removeAttribute("aria-sort");
  head.setAttribute("aria-sort", down ? "descending" : "ascending");
  const rows = [...body.rows].sort((a, b) => (down ? -1 : 1) * order(cell(a), cell(b)));
  body.replaceChildren();
  for (const row of rows) body.append(row);
};
"""


def index_page(
    rows: Sequence[Row], reports: Mapping[str, str], reviews: Mapping[str, str], title: str
) -> bytes:
    """From the rows of summary.csv, and each record's pages, relative to this one."""
    marks = {"Record": " data-text", "To check": " data-text", "Unsure": ' aria-sort="descending"'}
    heads = (f"<th{marks.get(name, '')}><button>{name}</button></th>" for name in HEADINGS)
    ordered = sorted(rows, key=lambda row: -2 if row["error"] else -_shares(row)[0])
    body = [
        quiet(tally(rows)),
        f'<p class="notice">{NOTICE}</p>',
        quiet(
            "Signal loss is the time in which the fetus is not seen. Doubt is one less the mean "
            "confidence of its beats. Unsure adds them up, as a share of the whole recording. "
            "Of twins, the less sure counts. Rates are medians. A heading sorts by its column."
        ),
        f"<table><thead><tr>{''.join(heads)}</tr></thead><tbody>",
        *(f"<tr>{''.join(_cells(row, reports, reviews))}</tr>" for row in ordered),
        "</tbody></table>",
    ]
    return document(INDEX_SIGNATURE, title, body, STYLE + OWN_STYLE, SCRIPT)


def _shares(row: Row) -> tuple[float, float, float | None]:
    """Unsure, lost and doubted."""
    each = []
    for fetus in ("", "twin_") if row.get("twin_fetal_beats") else ("",):
        loss, confidence = row[f"{fetus}signal_loss"], row[f"{fetus}mean_confidence"]
        doubt = None if confidence is None else 1 - confidence
        each.append((1 - (1 - loss) * (confidence or 0), loss, doubt))
    return max(each, key=lambda shares: shares[0])


def _cells(row: Row, reports: Mapping[str, str], reviews: Mapping[str, str]) -> Iterator[str]:
    name = escape(row["record"])
    if report := reports.get(row["record"]):
        name = f'<a href="{quote(os.fsencode(report))}">{name}</a>'
    if review := reviews.get(row["record"]):
        name += f' <a class="review" href="{quote(os.fsencode(review))}">review</a>'
    yield f"<th>{name}</th>"
    if row["error"]:
        yield '<td data-key="2" class="failed">failed</td>' + '<td data-key="-1"></td>' * 5
        yield f'<td class="failed">{escape(row["error"])}</td>'
        return
    for share in _shares(row):
        bar = "" if (share or 0) < 0.01 else f' class="share" style="--share:{share:.0%}"'
        yield _number(share, "" if share is None else f"{share:.1%}", bar)
    yield _number(row["duration_s"], span(row["duration_s"]))
    fetal = [row["median_fetal_rate_bpm"], row.get("twin_median_fetal_rate_bpm")]
    for rates in (fetal, [row["median_maternal_rate_bpm"]]):
        known = " and ".join(f"{rate:.0f}" for rate in rates if rate is not None)
        yield _number(rates[0], known and f"{known} bpm")
    yield f"<td>{escape('; '.join(filter(None, _doubts(row))))}</td>"


def _number(value: float | None, text: str, attributes: str = "") -> str:
    return f'<td data-key="{-1 if value is None else value:.6g}"{attributes}>{text}</td>'


def _doubts(row: Row) -> Iterator[str]:
    if not row["fetal_beats"]:
        yield "no fetal heartbeat was found"
    elif row.get("fetuses") == 1:
        yield "no second fetus was found"
    if row.get("identity_breaks"):
        yield "the twins may be swapped"
    for column, whose in ("rhythm", ""), ("twin_rhythm", " in the second fetus"):
        if row.get(column) not in (None, "regular"):
            yield row[column] + whose
    close = max(row["coincidence_s"], row.get("twin_coincidence_s") or 0)
    if close >= LONG_COINCIDENCE * row["duration_s"]:
        yield f"within 5 bpm of the mother for {span(close)}"
    yield from (row["sources"], row["warnings"], "beats were corrected" * row["edited"])
