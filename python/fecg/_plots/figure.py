"""The figure that every plot returns."""

import io
import threading
import weakref
from collections.abc import Sequence

import matplotlib.pyplot as plt
from matplotlib.figure import Figure

from fecg._base.checks import listed, number

COLUMNS = 4000  # of a trace; enough for a zoom of a few times
WIDTH = 11.0  # inches
NARROW = 6.0  # inches of width under which the lettering is small and sparing

_made: list[weakref.ref[Figure]] = []  # those that pyplot was given, the oldest first


class NotebookFigure(Figure):
    """Shows itself, once, as the value of a notebook's cell."""

    def _repr_png_(self) -> bytes:
        picture = io.BytesIO()
        self.savefig(picture, format="png")
        return picture.getvalue()

    def _repr_mimebundle_(self, **_: object) -> dict[str, bytes]:
        if "inline" in plt.get_backend():  # which shows every open figure when the cell ends
            plt.close(self)
        return {}


def new_figure(size: tuple[float, float], chosen: Sequence[float] | None = None) -> Figure:
    """One that `plt.show()` shows, of this `size` in inches unless the caller has `chosen` one.

    pyplot keeps a figure until it is closed, and a loop that only saves them closes none. So where
    pyplot would warn of too many, it lets go of our oldest, which can still be saved.
    """
    if chosen is not None:
        if len(sides := listed("size", chosen, 2)) != 2:
            raise ValueError(f"size is {chosen!r}; it must be a width and a height in inches")
        width, height = sides
        size = number("size", width, 2, 100, "inches"), number("size", height, 1.5, 100, "inches")
    if threading.current_thread() is not threading.main_thread():  # where no window can open
        return NotebookFigure(figsize=size, layout="constrained")
    while _made and 0 < plt.rcParams["figure.max_open_warning"] <= len(plt.get_fignums()):
        if (oldest := _made.pop(0)()) is not None:
            plt.close(oldest)
    figure = plt.figure(figsize=size, layout="constrained", FigureClass=NotebookFigure)
    _made[:] = [*(each for each in _made if each()), weakref.ref(figure)]
    return figure
