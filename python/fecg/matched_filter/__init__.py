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

It departs from the paper as follows.

- Recordings are resampled to 1 kHz and cut into blocks of about a minute. Missing or stuck samples
  are bridged for filtering; they and seconds swamped by noise are silent afterwards.
- The median baseline is the linear one plus the median of what that leaves. The threshold between
  them is half the lead's median deviation, since 20 LSB depend on the device.
- Mains is removed before the baseline, whose median it would upset, with 0.5 Hz on each side of
  the line and its second and third harmonics.
- Her beats come from all leads together and are aligned by correlation. A beat's template ends
  where the next one's begins, and under 24 beats fewer than three components are removed.
- A 60 Hz low-pass precedes the median high-pass.
- The bank always reaches 550 ms, however fast the mother is. The complementary filter spans one
  interval for each impulse.
- A slope product's SNR counts 0.08 less, which is what noise alone adds to it. Weights follow the
  SNR in excess of 1. If no channel passes 1.2 the best are used, and in an epoch where every chosen
  channel is lost, all are.
- The paper gives no penalties and no thresholds for deletion. The path pays for the square of each
  step, and the refinement for each change of interval, up to 100 ms.
- Unless `adaptive=False`, the leads are decorrelated before the channels are derived, and sections
  2.6 and 2.7 run twice more, on the output of a filter learnt from the beats so far.
- Beats are withheld wherever they do not stand out, are not steady or keep step with the mother.
"""

from fecg.matched_filter._bank import filter_bank, relative_fraction, track_path
from fecg.matched_filter._stages import (
    accentuate,
    cancel_maternal,
    combine_channels,
    derive_channels,
    refine_beats,
    remove_baseline,
    remove_mains,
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
