"""The report's strips of signal: the leads as recorded, and under them the fetal signal."""

from collections.abc import Iterator

import numpy as np

from fecg._base.text import clock
from fecg._plots import views
from fecg._plots.fetal_signal import BAND, fetal_strip
from fecg._results.analysis import Analysis, hearts_of
from fecg._results.leads import best_rows
from fecg._samples import Readable
from fecg.report._charts import strip_chart
from fecg.report._html import figure, key, quiet

FETAL_HEIGHT = 48  # px for each lead


def signal_section(analysis: Analysis, recording: Readable, start: float) -> Iterator[str]:
    rows = best_rows(analysis, recording)
    beats = {"fetal": "fetal beat", "twin": "beat of the second fetus", "maternal": "maternal beat"}
    yield "<h2>Signal</h2>"
    yield key(hearts_of(analysis), **beats)
    yield quiet(
        "Each strip shows the leads without their drift, scaled to the range under each name. "
        f"Below them is the fetal signal: the same leads less the mother's ECG, from {BAND[0]:g} "
        f"to {BAND[1]:g} Hz, and a sum that favours the leads with most fetus and least noise. "
        "Nothing is drawn in from other fetal beats, so each mark can be checked against it."
    )
    if len(rows) < len(analysis.leads_used):
        yield quiet(f"{len(rows)} of the {len(analysis.leads_used)} leads are shown.")
    for at, caption in _strip_starts(analysis).items():
        yield strip_figure(analysis, recording, start, at, f"{caption}, from {clock(start + at)}")


def strip_figure(
    analysis: Analysis,
    recording: Readable,
    start: float,
    at: float,
    caption: str,
    *,
    recorded: bool = True,
) -> str:
    """The fetal signal from `at`, and above it the leads as they were `recorded`."""
    rows = best_rows(analysis, recording)
    strip = views.strip(recording, rows, at)
    charts = strip_chart("Abdominal ECG", strip, analysis, start) if recorded else ""
    try:
        fetal = fetal_strip(analysis, recording, rows, strip)
        charts += strip_chart("Fetal signal", fetal, analysis, start, FETAL_HEIGHT)
    except ValueError as error:  # the rest of the page is still worth having
        charts += quiet(f"The fetal signal is not available: {error}.")
    return figure(caption, charts)


def _strip_starts(analysis: Analysis) -> dict[float, str]:
    """The best strip alone would flatter the recording, so the worst go with it."""
    starts, shares = views.certainty(analysis, views.STRIP)
    wanted = []
    if shares.any():
        wanted.append((starts[shares.argmax()], "The surest fetal beats"))
    for fetus, words in zip(analysis.fetuses, ("fetal beat", "beat of the twin"), strict=False):
        weakest = fetus.fetal_times[fetus.confidence.argmin()] - views.STRIP / 2
        wanted.append((weakest, f"Around the least sure {words}"))
    if analysis.gaps:
        gap = max(analysis.gaps, key=lambda gap: gap.stop - gap.start)
        wanted.append((gap.start - views.STRIP / 4, f"The longest gap begins ({gap.reason})"))
    chosen: dict[float, str] = {}
    for wish, caption in wanted or [(0.0, "The start")]:
        at = float(np.clip(wish, 0, max(analysis.duration - views.STRIP, 0)))
        if all(abs(at - other) > views.STRIP / 2 for other in chosen):
            chosen[at] = caption
    return chosen
