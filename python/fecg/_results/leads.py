"""Which rows of a recording go with an analysis of it."""

import numpy as np

from fecg._base.checks import check_type
from fecg._base.recording import Recording
from fecg._results.analysis import Analysis
from fecg._samples import Opened, Readable, opened

MOST_LEADS = 8


def lead_rows(analysis: Analysis, recording: Readable) -> list[int]:
    if not isinstance(recording, Opened):
        check_type("recording", recording, Recording, "fecg.read")
    length = opened(recording).samples.length
    if (recording.fs, length) != (analysis.fs, analysis.samples):
        raise ValueError(
            f"the recording has {length} samples at {recording.fs:g} Hz, but "
            f"the analysis is of {analysis.samples} at {analysis.fs:g} Hz; pass the one analysed"
        )
    abdominal = recording.indices("abdominal")
    if tuple(recording.names[row] for row in abdominal) == analysis.leads_used:
        return abdominal
    rows = [row for row, name in enumerate(recording.names) if name in analysis.leads_used]
    if not (rows or abdominal):
        raise ValueError("the recording has none of the leads analysed; pass the one analysed")
    return rows or abdominal


def best_rows(analysis: Analysis, recording: Readable) -> list[int]:
    """The analysed rows, or the best of them where there are too many to draw or to search."""
    rows, quality = lead_rows(analysis, recording), analysis.lead_quality
    if quality is None or len(quality) != len(rows):
        return rows[:MOST_LEADS]
    merit, ratios = np.nansum(quality, axis=1), analysis.fetal_snr
    if ratios is not None and not np.isnan(ratios).all():
        merit = np.nan_to_num(ratios, nan=-np.inf)
    best = np.argsort(-merit, kind="stable")[:MOST_LEADS]
    return [rows[index] for index in sorted(best)]
