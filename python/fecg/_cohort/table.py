"""The tables of a cohort: one row a recording."""

import csv
import dataclasses
import io
import json
import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import Any

from fecg._base.atomic import atomic_paths
from fecg._base.text import printable, spreadsheet_text
from fecg._cohort.job import Row
from fecg._cohort.receipt import Receipt, read_receipt
from fecg._results.analysis import Analysis, coinciding
from fecg._results.output import check_replaceable
from fecg._results.summary import by_kind, lead_ratios, not_measured, rhythm_name, source_text
from fecg.io import origin_in, source_files, watched
from fecg.measures import cell, mean, reading_of

NAME = "summary.csv"
COLUMNS = (
    "record",
    "error",
    "duration_s",
    "fs_hz",
    "leads",
    "fetal_beats",
    "maternal_beats",
    "mean_confidence",
    "signal_loss",
    "mean_fetal_rate_bpm",
    "median_fetal_rate_bpm",
    "mean_maternal_rate_bpm",
    "median_maternal_rate_bpm",
    "coincidence_s",
    "baseline_bpm",
    "accelerations",
    "decelerations",
    "stv_ms",
    "rmssd_ms",
    "sdnn_ms",
    "notes",
    "method",
    "version",
    "path",
    "nn_rmssd_ms",
    "nn_sdnn_ms",
    "excluded_intervals",
    "ectopic_beats",
    "prolonged_decelerations",
    "bradycardia_s",
    "tachycardia_s",
    "contractions",
    "edited",
    "warnings",
    "sources",
    "best_lead",
    "fetal_snr_db",
    "rhythm",
    "early_share",
    "other_shape_beats",
    "dropped_beats",
)
# With twins, the second fetus has a column of its own for each but these.
OF_THE_RECORDING = (
    *("record", "error", "duration_s", "fs_hz", "leads", "method", "version", "path", "edited"),
    *("maternal_beats", "mean_maternal_rate_bpm", "median_maternal_rate_bpm", "contractions"),
    *("warnings", "sources"),
)
TWIN = "twin_"
TEXTS = ("record", "path", "best_lead", "twin_best_lead", "version")  # that may look like numbers
CHANGED = "its file has changed since its results were written; run it again"
# The name of every table that a cohort gets, and how it begins.
TABLES = {
    NAME: ",".join(COLUMNS[:6]).encode(),
    (EXTRACTIONS := "extractions.csv"): b"record,error,duration_s,fs_hz,leads,files",
    (SCORES := "scores.csv"): b"record,error,method,true_positives",
    (POOLED := "pooled.csv"): b"method,records,true_positives",
}
# Gives a kept row as its results in a folder now stand, if they do.
Revise = Callable[[Path, Row, Receipt], Row | None]


def columns(*, twins: bool, intervals: bool) -> list[str]:
    names = list(COLUMNS)
    if intervals:
        from fecg._results.morphology import BEAT_COLUMNS

        names += BEAT_COLUMNS
    own = [TWIN + name for name in names if name not in OF_THE_RECORDING]
    return [*names, "fetuses", "identity_breaks", *own] if twins else names


def result_row(name: str, source: Path, analysis: Analysis) -> Row:
    row = _fetus_row(name, source, analysis)
    if analysis.twin:
        second = _fetus_row(name, source, analysis.twin)
        row |= {TWIN + key: value for key, value in second.items() if key not in OF_THE_RECORDING}
    if analysis.twin or analysis.options.get("fetuses") == 2:
        row |= {"fetuses": len(analysis.fetuses), "identity_breaks": len(analysis.identity_breaks)}
    return row


def _fetus_row(name: str, source: Path, analysis: Analysis) -> Row:
    ratio, lead = next(iter(lead_ratios(analysis)), (None, None))
    reading = reading_of(measures := analysis.measures())
    is_seen = measures.mean_fetal_rate is not None
    cells = dict(cell(measures, field.name) for field in dataclasses.fields(measures))
    assert reading.fetal
    assert reading.maternal
    rhythm = reading.fetal.patterns.rhythm()
    close = coinciding(reading.rate, reading.maternal.rate, analysis.duration)
    reasons = dict.fromkeys(f"fetus not seen: {gap.reason}" for gap in analysis.gaps)
    wanting = not_measured(measures) if len(analysis.fetal_times) else []
    return dict.fromkeys(COLUMNS) | dict(
        record=name,
        duration_s=analysis.duration,
        fs_hz=analysis.fs,
        leads=len(analysis.leads_used),
        fetal_beats=len(analysis.fetal_times),
        maternal_beats=len(analysis.maternal_times),
        mean_confidence=mean(analysis.confidence) if len(analysis.confidence) else None,
        **{column: cells[column] for column in COLUMNS if column in cells},
        coincidence_s=float((close[:, 1] - close[:, 0]).sum()),
        notes="; ".join([*reasons, *wanting]),
        method=analysis.method,
        version=analysis.version,
        path=str(source),
        edited=analysis.edited,
        warnings=". ".join(analysis._warnings),
        sources="; ".join(source_text(analysis, *each) for each in by_kind(analysis).values()),
        best_lead=lead,
        fetal_snr_db=ratio,
        rhythm=rhythm_name(rhythm) if is_seen else None,
        early_share=rhythm.early_share if is_seen else None,
        other_shape_beats=rhythm.counts["V"] if is_seen else None,
        dropped_beats=rhythm.dropped_beats if is_seen else None,
    )


def write_table(rows: Sequence[Row], path: Path, ending: str, revise: Revise) -> list[Row]:
    """Gives the rows written: first those of earlier runs, whose receipts have this `ending`."""
    with atomic_paths(path) as (scratch,):
        check_replaceable(path, TABLES[path.name])
        kept = [row for old in _other_rows(path, rows) if (row := _kept(old, path, ending, revise))]
        blank = dict.fromkeys(column for row in (*rows, *kept) for column in row)
        everything = [blank | row for row in (*kept, *rows)]
        scratch.write_bytes(table_bytes(everything))
    return everything


def table_bytes(rows: Sequence[Row]) -> bytes:
    """As UTF-8 with a byte-order mark, without which Excel misreads names beyond ASCII."""
    return table_text(rows).encode("utf-8-sig")


def _other_rows(path: Path, rows: Sequence[Row]) -> Iterator[Row]:
    """Those of the earlier table whose names and files the new `rows` do not have."""
    if not path.is_file():
        return
    names = {printable(row["record"]).casefold() for row in rows}
    files = {os.path.realpath(row["path"]) for row in rows}
    with path.open(encoding="utf-8-sig", errors="replace", newline="") as file, suppress(csv.Error):
        for cells in csv.DictReader(file, restval=""):
            row = {column: _value(column, text) for column, text in cells.items() if column}
            name, source = row["record"].casefold(), os.path.realpath(row.get("path", ""))
            if name not in names and source not in files and os.path.isfile(source):
                files.add(source)
                yield row


def _kept(row: Row, table: Path, ending: str, revise: Revise) -> Row | None:
    """Its receipt's row, which a run on that record alone may have renewed, or else as it is."""
    receipt = read_receipt(path := table.parent / f"{row['record']}{ending}")
    if row["error"] and not (receipt.row and path.stat().st_mtime_ns > table.stat().st_mtime_ns):
        return row
    if receipt.row and (origin := origin_in(receipt.fingerprint)):
        moved = not os.path.isfile(receipt.row["path"])
        row = receipt.row | ({"path": row["path"]} if moved else {})
        if watched(source_files(row["path"]), receipt.variable)[1].content != origin.content:
            return {"record": row["record"], "error": CHANGED, "path": row["path"]}
    return revise(table.parent, row, receipt)


def _value(column: str, text: str) -> Any:
    """The inverse of `_cell`."""
    if column not in TEXTS and text[:1] != "'":
        with suppress(ValueError, RecursionError):
            return json.loads(text.lower()) if text else None
    return text.removeprefix("'")


def table_text(rows: Sequence[Row]) -> str:
    """As CSV, in which text stays text."""
    text, columns = io.StringIO(), list(rows[0])
    writer = csv.writer(text, lineterminator="\n", quoting=csv.QUOTE_NONNUMERIC)
    text.write(",".join(columns) + "\n")
    writer.writerows([_cell(row[column]) for column in columns] for row in rows)
    return text.getvalue()


def _cell(value: object) -> object:
    if isinstance(value, float):
        return round(value, 4)
    return spreadsheet_text(printable(value)) if isinstance(value, str) else value
