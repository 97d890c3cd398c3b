"""Just enough SVG for the report. It draws a day in under a second, and stays sharp in print."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from fecg._base.stretches import runs
from fecg._base.typing import Floats
from fecg.report._html import escape

MANY_DOTS, DOT_GRID = 5000, 3  # more than so many are drawn on a grid of so many px
GRAIN = 4  # a line's points are whole quarters of a pixel, which keeps their text short


@dataclass
class Chart:
    """A plotting area with margins around it. Arguments are in the axes' units unless named px."""

    title: str
    x_limits: tuple[float, float]
    y_limits: tuple[float, float]
    width: int = 1080
    height: int = 288
    left: int = 92
    right: int = 34
    top: int = 10
    bottom: int = 24
    _elements: list[str] = field(default_factory=list)

    def x(self, values: Any) -> Floats:
        return np.asarray(np.interp(values, self.x_limits, (self.left, self.left + self.width)))

    def y(self, values: Any) -> Floats:
        return np.asarray(np.interp(values, self.y_limits, (self.top + self.height, self.top)))

    def line(self, x: ArrayLike, y: ArrayLike, style: str) -> None:
        """A line that breaks wherever `y` is NaN."""
        points = np.rint(GRAIN * np.column_stack([self.x(x), self.y(y)]))
        seen = ~np.isnan(points[:, 1])
        path = []
        for first, last in runs(seen):
            run = points[first:last].astype(np.int64)
            steps = " ".join(map(str, np.diff(run, axis=0).ravel().tolist())) or "0 0"
            path.append(f"M{run[0, 0]} {run[0, 1]}l{steps.replace(' -', '-')}")
        self._path(path, f"line {style}", f' transform="scale({1 / GRAIN})"')

    def dots(self, x: ArrayLike, y: ArrayLike, style: str) -> None:
        """Those that fall together are drawn once, so that a long day stays small."""
        points = self.x(x) + 1j * self.y(y)
        grid = DOT_GRID if len(points) > MANY_DOTS else 1
        steps = np.diff(np.unique(np.rint(points / grid)) * grid, prepend=0).tolist()
        self._path((f"m{by.real:.0f} {by.imag:.0f}h0" for by in steps), f"dots {style}")

    def letter(self, x: float, above_px: int, text: str, style: str) -> None:
        """To the right of a marker."""
        self._text(float(self.x(x)) + 5, self.top - above_px, text, "start", f"letter {style}")

    def verticals(self, x: ArrayLike, style: str) -> None:
        self._path((f"M{at:.1f} {self.top}v{self.height}" for at in self.x(x)), style)

    def horizontals(self, y: ArrayLike, style: str) -> None:
        self._path((f"M{self.left} {at:.1f}h{self.width}" for at in self.y(y)), style)

    def markers(self, x: ArrayLike, above_px: int, style: str) -> None:
        """Triangles that point down at the plotting area."""
        self._path((f"M{at:.1f} {self.top - above_px}l-4-8h8z" for at in self.x(x)), style)

    def bars(self, spans: ArrayLike, low: float, high: float, style: str) -> None:
        """A box for each (start, stop), at least a pixel wide; boxes that touch become one."""
        ends = np.asarray(spans, np.float64).reshape(-1, 2)
        ends = ends[(ends[:, 1] > self.x_limits[0]) & (ends[:, 0] < self.x_limits[1])]
        covered = np.zeros(self.left + self.width + 1, dtype=bool)
        for first, last in np.rint(self.x(ends)).astype(np.int64).tolist():
            covered[first : max(last, first + 1)] = True
        boxes = runs(covered).tolist()
        top, bottom = self.y([high, low])
        self._path((f"M{a} {top:.1f}H{b}V{bottom:.1f}H{a}z" for a, b in boxes), style)

    def x_labels(self, x: ArrayLike, texts: Iterable[str], *, above: bool = False) -> None:
        y_px = self.top - 5 if above else self.top + self.height + 16
        for x_px, text in zip(self.x(x).tolist(), texts, strict=True):
            self._text(x_px, y_px, text, "middle")

    def y_label(self, y: float, text: str, below_px: int = 0) -> None:
        fits = self.left // 7
        text = text if len(text) <= fits else f"{text[: fits - 1]}…"
        self._text(self.left - 6, float(self.y(y)) + 4 + below_px, text, "end")

    def y_axis(self, ticks: range, top: str, fine: ArrayLike = ()) -> None:
        """Lines across, labelled at the `ticks`. The highest label is put into the text `top`."""
        self.horizontals(fine, "fine")
        self.horizontals(ticks, "grid")
        for tick in ticks:
            self.y_label(tick, top.format(tick) if tick == ticks[-1] else str(tick))

    def inner_label(self, y: float, text: str) -> None:
        """At the right end of the plotting area, legible on any colour."""
        self._text(self.left + self.width - 6, float(self.y(y)) + 4, text, "end", "halo")

    def heading(self) -> None:
        self._text(self.left, 13, self.title, "start")

    def svg(self) -> str:
        width, height = self.left + self.width + self.right, self.top + self.height + self.bottom
        return (
            f'<svg viewBox="0 0 {width} {height}" role="img" aria-label="{escape(self.title)}">'
            f'{"".join(self._elements)}<rect class="frame" x="{self.left}" y="{self.top}" '
            f'width="{self.width}" height="{self.height}"/></svg>'
        )

    def _path(self, pieces: Iterable[str], style: str, attributes: str = "") -> None:
        if path := "".join(pieces):
            self._elements.append(f'<path class="{style}"{attributes} d="{path}"/>')

    def _text(self, x_px: float, y_px: float, text: str, anchor: str, style: str = "") -> None:
        shown = f'<text x="{x_px:.1f}" y="{y_px:.1f}" text-anchor="{anchor}">{escape(text)}</text>'
        self._elements.append(f'<g class="{style}">{shown}</g>' if style else shown)
