"""The stored form of an analysis; docs/reference/outputs.md describes the format."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from fecg._base.checks import LATEST_TIME, as_path, number, whole_number
from fecg._base.detection import letter_codes
from fecg._base.tables import known
from fecg._base.typing import Array, FilePath
from fecg._results.analysis import Analysis
from fecg._results.archive import HEADER, Archive, pack
from fecg._results.options import decode, encode
from fecg._results.output import is_signed, write_output
from fecg.io import naming

FORMAT = 3
SIGNATURE = HEADER.encode()
BEATS = ("fetal_times", "confidence", "maternal_times")
OPTIONAL_ARRAYS = ("lead_quality", "fetal_snr", "toco")
LISTS = ("leads_used", "channel_names", "gaps", "maternal_gaps", "identity_breaks", "edits")
TWIN = "twin_"  # before the names of the second fetus's arrays
# What a header of format 1 leaves unsaid.
ADDED_IN_2: dict[str, Any] = {
    **{name: [] for name in ("channel_names", "maternal_gaps", "identity_breaks", "edits")},
    **{"sources": [], "has_fetal_snr": False, "has_toco": False, "twin": None},
}


def save(analysis: Analysis, path: FilePath) -> None:
    """Writes `analysis` so that `load` gives it back, with the notes that it was loaded with."""
    # Making it again checks arrays that were changed in place, and records that they were.
    analysis = replace(analysis, twin=analysis.twin and replace(analysis.twin))
    write_output(path, packed(analysis), SIGNATURE)


def packed(analysis: Analysis) -> bytes:
    arrays: dict[str, Array] = {}
    start, fingerprint = analysis._notes
    notes = {"start": start, "fingerprint": fingerprint, "warnings": analysis._warnings}
    return pack({"format": FORMAT, **_header(analysis, arrays, ""), **notes}, arrays)


def load(path: FilePath) -> Analysis:
    """Opens a result that `Analysis.save` or `fecg analyze` wrote. No code in the file is run.

    Raises:
        OSError: The file cannot be opened.
        ValueError: It is not a stored result, is damaged, or comes from a newer fecg.
    """
    file = as_path(path)
    with naming(file):
        if not file.stat().st_size or not is_signed(file, SIGNATURE):
            raise ValueError(
                "it is not a stored result; open a recording with fecg.read, and exported beats "
                "with fecg.read_beats"
            )
        return parse(file.read_bytes())


def parse(content: bytes) -> Analysis:
    """The result that these bytes hold, or a ValueError."""
    try:
        archive = Archive(content)
        header = archive.header()
        version = whole_number("format", header.get("format"), 1, 2**31)
        if version <= FORMAT:
            header = header | ADDED_IN_2 if version == 1 else header
            start = number("start", header.get("start"), 0, LATEST_TIME, "s")
            notes = (start, _entry(header, "fingerprint", str))
            told = tuple(map(str, _entry({"warnings": [], **header}, "warnings", list)))
            return Analysis(**_fields(header, archive, "", version), _notes=notes, _warnings=told)
    except (ValueError, TypeError) as error:
        cause = str(error).removesuffix("; copy or export it again")[:200]
        raise ValueError(f"{cause}; copy it again, or analyse the recording") from None
    raise ValueError(f"it has format {version}, and this fecg reads up to {FORMAT}; upgrade fecg")


def _header(analysis: Analysis, arrays: dict[str, Array], prefix: str) -> dict[str, Any]:
    """The entries of one fetus. Its arrays are added to `arrays`."""
    arrays[prefix + "labels"] = letter_codes(analysis.labels)
    for name in (*BEATS, "timing_error", *OPTIONAL_ARRAYS):
        if (values := getattr(analysis, name)) is not None:
            arrays[prefix + name] = values

    def keep(array: Array) -> str:
        arrays[name := f"option_{len(arrays)}"] = array
        return name

    return {
        **{name: getattr(analysis, name) for name in ("version", "method", "fs", "samples")},
        "options": {name: encode(value, keep) for name, value in analysis.options.items()},
        **{name: getattr(analysis, name) for name in LISTS},
        "sources": [(*source[:3], known(source.rate), source.leads) for source in analysis.sources],
        **{f"has_{name}": prefix + name in arrays for name in OPTIONAL_ARRAYS},
        "twin": analysis.twin and _header(analysis.twin, arrays, TWIN),
    }


def _fields(header: dict[str, Any], archive: Archive, prefix: str, version: int) -> dict[str, Any]:
    """The inverse of `_header`. `Analysis` checks the values."""

    def array(name: str, dtype: str = "float64") -> Array:
        if (values := archive.array(prefix + name)).dtype != dtype:
            raise ValueError(f"{name} has dtype {values.dtype}; it must be {dtype}")
        return values

    present = [name for name in OPTIONAL_ARRAYS if _entry(header, f"has_{name}", bool)]
    arrays = {name: array(name) for name in (*BEATS, *present)}
    if version >= 3:
        arrays["labels"] = array("labels", "uint8").astype(np.uint32).view("U1")
        arrays["timing_error"] = array("timing_error")
    options = _entry(header, "options", dict)
    twin = None if prefix else _entry(header, "twin", dict | None)
    return {
        **{name: _entry(header, name, str) for name in ("version", "method")},
        **{name: header.get(name) for name in ("fs", "samples")},
        "options": {name: decode(x, archive.array) for name, x in options.items()},
        **{name: _entry(header, name, list) for name in (*LISTS, "sources")},
        **arrays,
        "twin": None if twin is None else Analysis(**_fields(twin, archive, TWIN, version)),
    }


def _entry(header: dict[str, Any], name: str, kind: Any) -> Any:
    if name not in header or not isinstance(header[name], kind):
        raise ValueError(f"its header has no sound entry {name!r}")
    return header[name]
