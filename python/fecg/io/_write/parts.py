"""What the writers share."""

import io
import re
import unicodedata
from collections.abc import Callable, Generator
from contextlib import closing
from typing import Any

import numpy as np

from fecg._base.threads import Result, in_order
from fecg._base.typing import Array, Floats
from fecg._samples import Samples
from fecg.io._request import blocks

_MAT_TEXT_BYTES = 116
_VALUES_IN_FLIGHT = 1 << 20  # four blocks; more threads would only wait for the file


def converted(
    signals: Samples, convert: Callable[[Floats], Result], threads: int, multiple: int = 1
) -> closing[Generator[Result, None, None]]:
    """What `convert` makes of a copy of each block, in order.

    All blocks but the last hold a multiple of `multiple` samples.
    """

    def work(span: tuple[int, int], _: int) -> Result:
        with np.errstate(all="ignore"):
            return convert(signals.read(span[0] * multiple, span[1] * multiple).astype(float, "C"))

    spans = list(blocks(0, -(-signals.length // multiple), signals.shape[0] * multiple))
    return closing(in_order(work, spans, threads, signals.size, _VALUES_IN_FLIGHT))


def ranges(signals: Samples, threads: int) -> tuple[Floats, Floats]:
    """Bounds on each lead's finite samples, never equal."""
    with converted(signals, _extent, threads) as blockwise:
        extents = np.array(list(blockwise))
    low, high = extents[:, 0].min(axis=0), extents[:, 1].max(axis=0)
    low, high = np.where(low <= high, [low, high], 0)
    return low, np.where(low < high, high, low + np.maximum(abs(low), 1))


def _extent(block: Floats) -> tuple[Floats, Floats]:
    least, most = block.min(axis=1), block.max(axis=1)
    if not np.isfinite([least, most]).all():  # the mask takes ten times as long
        finite = np.isfinite(block)
        least = block.min(axis=1, where=finite, initial=np.inf)
        most = block.max(axis=1, where=finite, initial=-np.inf)
    return least, most


def quantize(scaled: Floats, bits: int) -> Array:
    """Rounds to integers, of which the lowest stands for a missing sample. It uses up `scaled`."""
    top = (1 << bits - 1) - 1
    missing = ~np.isfinite(scaled)
    np.rint(scaled, out=scaled).clip(-top, top, out=scaled)
    if missing.any():
        scaled[missing] = -top - 1
    return scaled.astype("<i2" if bits == 16 else "<i4")


def plain_ascii(text: str) -> str:
    plain = unicodedata.normalize("NFKD", text).replace("μ", "u")
    plain = "".join(letter for letter in plain if not unicodedata.combining(letter))
    return re.sub(r"[^ -~]", "?", " ".join(plain.split()))


def mat_file(variables: dict[str, Any], note: str) -> memoryview:
    """A MATLAB file whose opening text holds `note`, and no time of writing."""
    from scipy.io import savemat

    stream: Any = io.BytesIO()
    savemat(stream, variables, oned_as="column", long_field_names=True)
    stream.seek(0)
    stream.write(f"MATLAB 5.0 MAT-file, {note}".encode().ljust(_MAT_TEXT_BYTES))
    return memoryview(stream.getbuffer())
