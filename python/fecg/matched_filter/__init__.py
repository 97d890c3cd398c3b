"""The stages of `method="matched_filter"` on plain arrays.

The method is that of Maier and Dickhaus (2013), "Fetal QRS Detection and RR Interval Measurement in
Noninvasively Registered Abdominal ECGs". By the paper's sections:

- 2.1: `remove_mains`, `remove_baseline`.
- 2.2: `cancel_maternal`.
- 2.3: `accentuate`, `derive_channels`.
- 2.4 and 2.6: `filter_bank`, `track_path`, `relative_fraction`.
- 2.5: `combine_channels`.
- 2.7: `refine_beats`.

`fecg.analyze` runs it whole. So does `track`, which returns the plane, the path and the local SNR.
docs/methods/matched-filter.md lists every departure from the paper.
"""

from fecg.matched_filter._method import detection
from fecg.matched_filter._stages import (
    accentuate,
    cancel_maternal,
    combine_channels,
    derive_channels,
    filter_bank,
    refine_beats,
    relative_fraction,
    remove_baseline,
    remove_mains,
    track_path,
)
from fecg.matched_filter._tracking import Tracking, track

__all__ = [
    "Tracking",
    "accentuate",
    "cancel_maternal",
    "combine_channels",
    "derive_channels",
    "filter_bank",
    "refine_beats",
    "relative_fraction",
    "remove_baseline",
    "remove_mains",
    "track",
    "track_path",
]
