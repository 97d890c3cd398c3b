"""The review page: its data, and the one file that holds them with the script."""

from __future__ import annotations

import html
import json
from dataclasses import dataclass
from importlib import resources
from pathlib import PurePath
from typing import Any

import numpy as np

from fecg._base.checks import SHORTEST_INTERVAL, checked_span
from fecg._base.detection import LONGEST_FETAL_INTERVAL, LONGEST_MATERNAL_INTERVAL
from fecg._base.text import clock, printable, span
from fecg._base.typing import FilePath, Floats
from fecg._results import corrections
from fecg._results.analysis import Analysis, fetuses_of
from fecg._results.output import REVIEW_SIGNATURE, write_output
from fecg._results.summary import provenance
from fecg._review.traces import page_signals
from fecg._samples import Readable
from fecg.measures import SURE
from fecg.report import NOTICE, document, escape, stretches_of

LONGEST = 7200.0  # s on one page; 22 MB with four leads, which is about what a mail takes
SHORTEST = 1.0  # s
FRAME_HEIGHT = 780  # px in a notebook


@dataclass(frozen=True, repr=False)
class Review:
    """The page of `Analysis.review`. A notebook shows it, and `save` writes it for a browser.

    Attributes:
        html: The whole page, which fetches nothing.
    """

    html: str

    def save(self, path: FilePath) -> None:
        """Writes the page. It may replace only an earlier review page."""
        write_output(path, self.html.encode(), REVIEW_SIGNATURE)

    def _repr_html_(self) -> str:
        return (
            f'<div><iframe title="Review of the beats" srcdoc="{html.escape(self.html)}" '
            'sandbox="allow-scripts allow-downloads allow-modals" '
            f'style="width:100%;height:{FRAME_HEIGHT}px;border:1px solid #8884"></iframe></div>'
        )

    def __repr__(self) -> str:
        return f"<Review: a page of {len(self.html) / 1e6:.1f} MB; a notebook shows it, or save it>"


def review_page(
    analysis: Analysis,
    recording: Readable,
    title: str,
    offset: float = 0.0,
    start: float | None = None,
    stop: float | None = None,
) -> bytes:
    """The analysis begins `offset` s into its file, from whose beginning all other times count."""
    first, last = checked_span(start, stop, offset, offset + analysis.duration, SHORTEST)
    if last - first > LONGEST + 1e-6:
        raise ValueError(
            f"a review page holds up to {span(LONGEST)}, not {span(last - first)}; choose a part, "
            f"such as start={first:g} with stop={first + LONGEST:g}"
        )
    shown = first - offset, last - offset
    about = provenance(analysis)
    if last - first < analysis.duration - 1e-6:
        about = f"{clock(first)} to {clock(last)} of {about}"
    data = {
        "name": printable(PurePath(title).name) or "review",
        "header": corrections.header(analysis, offset, *shown),
        "closest": SHORTEST_INTERVAL,
        "sure": SURE,
        "hearts": _hearts(analysis, offset, *shown),
        **page_signals(analysis, recording, *shown),
    }
    # No text of a user's can then close the element, or open a comment in it.
    text = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    body = [
        f'<p id="about">{escape(about)}. {NOTICE}</p>',
        _part("review.html"),
        f'<script type="application/json" id="data">{text}</script>',
    ]
    return document(REVIEW_SIGNATURE, title, body, _part("review.css"), _part("review.js"))


def _part(name: str) -> str:
    return (resources.files("fecg._review") / name).read_text(encoding="utf-8")


def _hearts(analysis: Analysis, offset: float, start: float, stop: float) -> dict[str, Any]:
    """Each heart's stretches and beats, with those just outside, which new ones must keep from."""

    def near(times: Floats) -> slice:
        return slice(*times.searchsorted([start - SHORTEST_INTERVAL, stop + SHORTEST_INTERVAL]))

    def stretches(found: Any) -> list[tuple[float, float, str]]:
        inside = (each for each in sorted(found) if each[0] < stop and each[1] > start)
        return [(a + offset, b + offset, printable(text)) for a, b, *_, text in inside]

    def beats(times: Floats) -> list[float]:
        return list(np.round(times[near(times)] + offset, corrections.DECIMALS))

    hearts: dict[str, Any] = {}
    for order, (heart, fetus) in enumerate(fetuses_of(analysis).items(), 1):
        own, marks = near(fetus.fetal_times), stretches_of(fetus, fetus.measures())
        hearts[heart] = {
            "name": f"fetus {order}" if analysis.twin else "fetus",
            "times": beats(fetus.fetal_times),
            "labels": "".join(fetus.labels[own]),
            "confidence": (np.floor(100 * fetus.confidence[own]) / 100).tolist(),
            "longest": LONGEST_FETAL_INTERVAL,
            "gaps": stretches(fetus.gaps),
            "episodes": stretches(mark for mark in marks if mark.style not in ("gap", "unknown")),
        }
    hearts["maternal"] = {
        "name": "mother",
        "times": beats(analysis.maternal_times),
        "longest": LONGEST_MATERNAL_INTERVAL,
        "gaps": stretches(analysis.maternal_gaps),
        "episodes": [],
    }
    return hearts
