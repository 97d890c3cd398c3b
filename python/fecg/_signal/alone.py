"""The beats in a signal that holds no mother: a scalp lead, or an extracted waveform."""

from dataclasses import replace

import numpy as np

from fecg._base.detection import Detection, Gap
from fecg._base.recording import Recording
from fecg._base.stretches import runs
from fecg._base.typing import Array, Floats
from fecg._core import detector
from fecg._samples import Opened, Readable, Samples, merged_gaps, opened
from fecg._signal.detector import run

SLOPE = 0.008  # s; differences over this long favour a fetal QRS
SAMPLED = 60  # seconds, spread over the signal, that give its principal component
ALIKE = 0.4  # mean correlation of the leads, in size, from which that component is tried too
HER_QRS = 0.06  # s on each side of her beat; a fetal beat falls there about one time in six
IN_STEP, HER_SHARE = 15, 0.7  # of so many beats in a row, this share on hers are her remains
FOLLOWS_MOTHER = "the only rhythm found keeps step with the mother"


def fetus_alone(
    recording: Readable,
    threads: int,
    min_confidence: float = detector.DEFAULT_MIN_CONFIDENCE,
    fetuses: int = 1,
) -> Detection:
    """From all the leads or, if they are alike and it shows more beats, their principal component.

    An unmixing often puts one source into every lead. The judge holds that against a rhythm,
    since a heart's dipole turns and a wire's cannot, but it asks no such thing of a single lead.
    """
    found = run(recording, threads, min_confidence, fetuses, mother=False)
    leads = opened(recording).samples.rows(recording.indices("abdominal"))
    if found.twin or (component := _principal(leads, recording.fs)) is None:
        return found
    one = run(_as_leads(component, recording.fs), threads, min_confidence, mother=False)
    if one.confidence.sum() <= found.confidence.sum():
        return found
    return replace(one, lead_quality=found.lead_quality, fetal_snr=None, sources=())


def in_waveform(
    fetal: Samples, recording: Readable, threads: int, hers: Floats | None = None
) -> Detection:
    """The beats in a waveform that was extracted from the recording, less any that are hers."""
    hers = run(recording, threads).maternal_times if hers is None else hers
    found = fetus_alone(_as_leads(fetal, recording.fs), threads)
    times = found.fetal_times
    on_hers = hers.searchsorted(times + HER_QRS) > hers.searchsorted(times - HER_QRS)
    remains = np.zeros(len(times), bool)
    if length := min(IN_STEP, len(times)):
        begins = np.convolve(on_hers, np.ones(length), "valid") > HER_SHARE * length
        remains = np.convolve(begins, np.ones(length)) > 0
    spans = [(times[first] - HER_QRS, times[end - 1] + HER_QRS) for first, end in runs(remains)]
    struck = [Gap(max(a, 0), min(b, recording.duration), FOLLOWS_MOTHER) for a, b in spans]
    return Detection(
        fetal_times=times[~remains],
        confidence=found.confidence[~remains],
        labels=found.labels[~remains],
        timing_error=found.timing_error[~remains],
        gaps=merged_gaps([*found.gaps, *struck]),
        maternal_times=hers,
    )


def _as_leads(samples: Samples, fs: float) -> Opened:
    return Opened(Recording(samples.read(0, 0), fs), samples)


def _principal(leads: Samples, fs: float) -> Samples | None:
    """None unless there are several leads, and they are much alike."""

    def finite(part: Array) -> Floats:
        with np.errstate(over="ignore"):
            return np.nan_to_num(part.astype(np.float64), posinf=0, neginf=0) / (2 * len(part))

    second, lag = round(fs), max(round(SLOPE * fs), 1)
    starts = np.linspace(0, leads.length - second, min(SAMPLED, leads.length // second), dtype=int)
    products, correlations = np.zeros((leads.shape[0],) * 2), []
    for part in (finite(leads.read(start, start + second)) for start in starts):
        slopes = part[:, lag:] - part[:, :-lag]
        slopes /= np.abs(slopes).max() or 1  # so that no second outweighs the others
        products += (own := slopes @ slopes.T)
        if len(live := np.flatnonzero(own.diagonal() > 0).tolist()) > 1:
            sizes = np.linalg.norm(slopes[live], axis=1)
            pairs = np.abs(own[np.ix_(live, live)]) / sizes / sizes[:, None]
            correlations.append(pairs[np.triu_indices(len(live), 1)].mean())
    if not correlations or np.mean(correlations) < ALIKE:
        return None
    axis = np.linalg.eigh(products)[1][:, -1:].T
    return leads.map(lambda part: axis @ finite(part))
