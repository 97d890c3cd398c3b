"""The report's sections, in order."""

from __future__ import annotations

from collections.abc import Iterator

from fecg._base.checks import LATEST_TIME, check_type, number
from fecg._base.recording import Recording
from fecg._base.text import clock, counted, span
from fecg._base.typing import FilePath
from fecg._plots.views import warn_of_mismatch
from fecg._results import summary
from fecg._results.analysis import Analysis
from fecg._results.output import REPORT_SIGNATURE, write_output
from fecg._samples import Readable
from fecg.measures import Measures
from fecg.report import _charts
from fecg.report._beat import beat_section
from fecg.report._charts import Mark
from fecg.report._html import NOTICE, document, quiet, table
from fecg.report._rhythm import rhythm_section
from fecg.report._signal import signal_section
from fecg.report._style import STYLE, WORDS

LISTED = 200  # rows of the table of stretches


def write_report(
    analysis: Analysis | Measures,
    path: FilePath,
    recording: Recording | None = None,
    *,
    title: str = "Fetal heart rate",
    start: float = 0.0,
) -> None:
    """Writes the heart rates, measures and lead quality as one HTML page without scripts.

    Args:
        analysis: What `fecg.analyze` or `fecg.load` gave. Or measures alone, as from
            `fecg.measures.from_rate`, for a page without the parts on beats and leads.
        path: The page. It may replace only an earlier report.
        recording: The one analysed. It adds strips of signal and the averaged fetal beat.
        title: The page's heading.
        start: Seconds to add to every time shown, if `recording` is a later part of its file.
    """
    page = report_page(analysis, recording, title, start)
    if recording and isinstance(analysis, Analysis):
        warn_of_mismatch(analysis, recording)
    write_output(path, page, REPORT_SIGNATURE)


def report_page(
    analysis: Analysis | Measures, recording: Readable | None, title: str, start: float
) -> bytes:
    start = number("start", start, 0, LATEST_TIME, "s")
    if isinstance(analysis, Measures):
        if recording is not None:
            raise ValueError("recording goes with an Analysis; leave it out with measures alone")
        body = _trace_sections(analysis, start)
    else:
        check_type("analysis", analysis, Analysis, "fecg.analyze")
        body = _analysis_sections(analysis, recording, start)
    return document(REPORT_SIGNATURE, str(title), body, STYLE)


def _trace_sections(measures: Measures, start: float) -> Iterator[str]:
    marks = list(_episode_marks(measures))
    charts = _charts.RateCharts(measures, {}, marks, start)
    yield quiet(f"{span(measures.stop - measures.start)} of heart rate")
    yield f'<p class="notice">{NOTICE}</p>'
    yield _columns("Rate", summary.rate_rows(measures), measures)
    yield from charts.whole()
    yield from _stretches(marks, start)
    yield from charts.in_detail()


def _analysis_sections(
    analysis: Analysis, recording: Readable | None, start: float
) -> Iterator[str]:
    measures, twin = analysis.measures(), analysis.twin
    marks = stretches_of(analysis, measures)
    charts = _charts.RateCharts(measures, {"twin": twin.heart_rate()} if twin else {}, marks, start)
    yield quiet(summary.provenance(analysis))
    yield f'<p class="notice">{NOTICE}</p>'
    if not len(analysis.fetal_times):
        yield (
            '<p class="notice alert"><b>No fetal heartbeat was found in this recording.</b> '
            "That does not show that there is none: the fetal ECG is often too weak to see.</p>"
        )
    rows = summary.findings(analysis, measures) + summary.missing_twin(analysis)
    yield _columns("Beats", rows, measures)
    yield from charts.whole()
    yield from rhythm_section(analysis, recording, start, analysis)
    if twin:
        second, whose = twin.measures(), " of the second fetus"
        own, rows = stretches_of(twin, second), summary.findings(twin, second)
        rows = [row for row in rows if row[0] not in summary.OF_THE_RECORDING]
        yield _columns(f"Beats{whose}", rows, second)
        yield from _charts.RateCharts(second, {}, own, start, "twin").whole(whose)
        yield from rhythm_section(analysis, recording, start, twin)
        yield from _stretches(own, start, whose)
    yield from _charts.quality_section(analysis, start)
    if recording is not None:
        yield from signal_section(analysis, recording, start)
        yield from beat_section(analysis, recording, start)
    yield from _stretches(marks, start)
    yield from charts.in_detail()


def _columns(heading: str, rows: list[tuple[str, str]], measures: Measures) -> str:
    return (
        f'<div class="columns"><section><h2>{heading}</h2>{table(rows)}</section>'
        f"<section><h2>Measures</h2>{table(summary.study_rows(measures))}</section></div>"
    )


def stretches_of(analysis: Analysis, measures: Measures) -> list[Mark]:
    """The gaps, episodes and all else that is marked along one fetus's heart rate."""
    close, episodes = analysis.coincidences().tolist(), analysis.rhythm().episodes
    return [
        *(Mark(start, stop, "gap", f"fetus not seen: {why}") for start, stop, why in analysis.gaps),
        *(Mark(start, stop, "coincidence", WORDS["coincidence"]) for start, stop in close),
        *(Mark(start, stop, "pattern", kind) for start, stop, kind in episodes),
        *(Mark(time, time + 1, "swap", WORDS["swap"]) for time in analysis.identity_breaks),
        *(
            Mark(source.start, source.stop, "source", summary.source_text(analysis, source))
            for source in analysis.sources
        ),
        *_episode_marks(measures),
    ]


def _episode_marks(measures: Measures) -> Iterator[Mark]:
    for start, stop, bpm in measures.accelerations or ():
        yield Mark(start, stop, "acceleration", f"acceleration of {bpm:.0f} bpm")
    for fall in measures.decelerations or ():
        text = f"{'prolonged ' * fall.prolonged}deceleration of {fall.amplitude:.0f} bpm"
        if fall.lag is not None:
            side = "before" if fall.lag < 0 else "after"
            text += f", lowest {span(round(abs(fall.lag)))} {side} the nearest contraction's peak"
        yield Mark(fall.start, fall.stop, "deceleration", text)
    for kind in "bradycardia", "tachycardia":
        for start, stop, _ in getattr(measures, kind) or ():
            yield Mark(start, stop, kind, kind)
    for start, stop in measures.baseline_unknown or ():
        yield Mark(start, stop, "unknown", WORDS["unknown"])


def _stretches(found: list[Mark], start: float, whose: str = "") -> Iterator[str]:
    if not found:
        return
    longest = sorted(sorted(found, key=lambda stretch: stretch[0] - stretch[1])[:LISTED])
    which = f"The {LISTED} longest of " if len(found) > LISTED else ""
    yield f"<h2>Gaps, coincidences and episodes{whose}</h2>"
    yield f"<details{' open' if len(found) <= 12 else ''}>"
    yield f"<summary>{which}{counted(len(found), 'stretch')}</summary>"
    yield table([(clock(start + a), span(b - a), what) for a, b, _, what in longest])
    yield "</details>"
