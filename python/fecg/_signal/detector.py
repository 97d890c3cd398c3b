"""The core's detector: its own search, and its verdict on the beats that a paper's method finds."""

from dataclasses import replace

from fecg._base.detection import LONGEST_MATERNAL_INTERVAL, Detection, Gap, Source
from fecg._base.typing import Floats
from fecg._core import detector, waveform
from fecg._samples import Opened, Readable


def run(
    recording: Readable,
    threads: int,
    min_confidence: float = detector.DEFAULT_MIN_CONFIDENCE,
    fetuses: int = 1,
    proposed: Floats | None = None,
    *,
    mother: bool = True,
) -> Detection:
    """Searches for the fetal beats or, if some are `proposed`, only judges those."""
    source = recording.samples if isinstance(recording, Opened) else recording.signals
    found = (detector.analyze if mother else detector.analyze_alone)(
        source, recording.fs, recording.roles, min_confidence, threads, fetuses, proposed
    )
    shared = {
        "maternal_times": found["maternal_times"],
        "maternal_gaps": tuple(map(Gap._make, found["maternal_gaps"])),
        "lead_quality": found["lead_quality"].reshape(recording.roles.count("abdominal"), -1),
        "sources": tuple(map(Source._make, found["sources"])),
        "identity_breaks": tuple(found["identity_breaks"]),
    }
    one, two = (own | {"gaps": tuple(map(Gap._make, own["gaps"]))} for own in found["fetuses"])
    twin = Detection(**two, **shared) if len(two["fetal_times"]) else None
    return Detection(**one, **shared, twin=twin)


def judged(recording: Readable, proposed: Detection, threads: int) -> Detection:
    """The proposed beats that are believably fetal, with their confidence and the gaps.

    No beat is added or moved. The mother's are dropped where no heart is seen at all.
    """
    found = run(recording, threads, proposed=proposed.fetal_times)
    hers, seen, reach = proposed.maternal_times, found.maternal_times, LONGEST_MATERNAL_INTERVAL / 2
    nearby = seen.searchsorted(hers + reach) - seen.searchsorted(hers - reach)
    found = replace(found, maternal_times=hers[nearby > 0], lead_quality=proposed.lead_quality)
    return replace(found, labels=proposed.labels)  # none, so they follow from the times


def unjudged(recording: Readable, proposed: Detection) -> Detection:
    """Every proposed beat, with a gap only where there are none."""
    spans = waveform.gaps_between(proposed.fetal_times, recording.duration)
    return replace(proposed, gaps=tuple(Gap(*span, "the method finds no beats") for span in spans))
