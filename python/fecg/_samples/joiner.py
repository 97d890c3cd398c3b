"""Joins the waveforms of overlapping blocks."""

import threading
from collections.abc import Callable

import numpy as np

from fecg._base.typing import Array, Floats
from fecg._samples.files import Store
from fecg._samples.samples import Samples
from fecg._samples.spans import Span

COPIED_VALUES = 1 << 17  # at once, so that they stay in the cache


class Joiner:
    """Fades each block into the next, over `reach` s on both sides of their seam.

    Blocks may come in any order and from any thread. Where the block that answers for a sample has
    NaN that stays, and with `keep_zeros` so does the zero of a gap. `ramp(count)` gives the later
    block's rising weights.
    """

    def __init__(
        self,
        store: Store,
        fs: float,
        reach: float,
        ramp: Callable[[int], Floats] = lambda count: np.arange(count) / max(count - 1, 1),
        *,
        keep_zeros: bool = False,
    ) -> None:
        self.store, self._fs, self._reach = store, fs, int(reach * fs)
        self._weights = ramp(2 * self._reach)
        self._edges: dict[int, Array] = {}  # by seam, of the block that reached it first
        self._lock, self._keep_zeros = threading.Lock(), keep_zeros

    def add(self, span: Span, values: Samples) -> None:
        """`values` are those of `span.samples`."""
        origin, own, reach = span.samples(self._fs).start, span.own(self._fs), self._reach
        follows, precedes = span.start > 0, span.end > span.stop
        first, last = own.start + reach * follows, own.stop - reach * precedes
        step = max(COPIED_VALUES * values.length // values.size, 2 * reach, 1)
        with np.errstate(over="ignore", invalid="ignore"):
            for at in range(first, last, step):
                self.store.write(at, values.read(at - origin, min(at + step, last) - origin))
            for seam in [own.start] * follows + [own.stop] * precedes:
                edge = values.read(seam - reach - origin, seam + reach - origin).copy()
                with self._lock:
                    if (other := self._edges.pop(seam, None)) is None:
                        self._edges[seam] = edge
                        continue
                pair = (other, edge) if seam == own.start else (edge, other)
                self.store.write(seam - reach, self._faded(*pair))

    def close(self) -> None:
        """Where a block never came, its neighbour stands alone as far as the fade would reach."""
        for seam, edge in self._edges.items():
            self.store.write(seam - self._reach, edge)

    def _faded(self, earlier: Array, later: Array) -> Array:
        faded: Array = earlier + self._weights * (later - earlier)
        if not self._keep_zeros and np.isfinite(faded).all():
            return faded
        own = np.concatenate([earlier[..., : self._reach], later[..., self._reach :]], axis=-1)
        return np.where(~np.isfinite(faded) | (self._keep_zeros & (own == 0)), own, faded)
