"""Maier and Dickhaus (2013): cancel the mother, and follow the ridge that a bank of impulse-train
filters raises over the fetal interval."""

import functools
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from fecg import _core
from fecg._base.checks import flag
from fecg._base.detection import Detection
from fecg._base.typing import Floats, Indices
from fecg._samples import Readable, Span, join
from fecg._signal import FS, Minute, judged, map_minutes, maternal_marks, resample, unjudged
from fecg.matched_filter import _preparation as preparation
from fecg.matched_filter import _search as search

ADAPTIVE_PASSES = 2  # a third changes next to nothing
# At 1 kHz every stage would spend its time on what the 60 Hz low-pass and the triangles remove.
CANCEL_FS, SEARCH_FS = FS / 2, FS / 4
FULL_QUALITY = 1.5  # the SNR of a lead in which every beat is plain to see


class Steps(NamedTuple):
    """Where the method can depart from its paper. Each is False as published."""

    verdict: bool
    adaptive: bool  # decorrelate the leads, and learn a filter from the first beats
    skip_swamped: bool  # count a lead as lost where it is mostly noise
    mains_first: bool  # as the other methods do; then the median of what the low-pass leaves
    robust_template: bool  # leave her outlying beats out of it
    low_pass: bool  # against muscle noise
    wide_bank: bool  # reach a normal fetal interval however fast she is
    weigh_excess: bool  # weigh channels by their SNR over that of noise, and admit the near-best
    thinned: bool  # clean the leads at `CANCEL_FS`, search at `SEARCH_FS`, the bank at half that


IMPROVED = Steps._make(True for _ in Steps._fields)
PUBLISHED = Steps._make(False for _ in Steps._fields)


class Outcome(NamedTuple):
    """What one block gives. `epochs` are those that the block answers for."""

    span: Span
    fetal_times: Floats
    maternal_times: Floats
    virtual: Floats  # the channel in which the beats were found
    fs: float  # its rate
    longest: float  # s, the last interval searched
    epochs: slice
    lead_quality: Floats


def detection(
    recording: Readable,
    threads: int,
    adaptive: bool,
    published: bool,
    keep: Callable[[Outcome], None] = lambda outcome: None,
) -> Detection:
    """The whole method, block by block. `keep` is shown what each block gives."""
    improved = IMPROVED if flag("adaptive", adaptive) else IMPROVED._replace(adaptive=False)
    steps = PUBLISHED if flag("published", published) else improved
    search_in, parts, quality = functools.partial(_search_block, steps), [], []
    for outcome in map_minutes(search_in, recording, threads, skip_swamped=steps.skip_swamped):
        keep(outcome)
        parts.append((outcome.span, outcome.fetal_times, outcome.maternal_times))
        quality.append(outcome.lead_quality[:, outcome.epochs])
    found = replace(join(parts), lead_quality=np.hstack(quality))
    return judged(recording, found, threads) if steps.verdict else unjudged(recording, found)


def _search_block(steps: Steps, block: Minute, threads: int) -> Outcome:
    maternal, leads = _fetal_leads(block, steps)
    span, fs = block.span, SEARCH_FS if steps.thinned else FS
    longest = search.longest_interval(maternal / FS, wide=steps.wide_bank)

    def ridge_of(channel: Floats) -> search.Ridge:
        if not steps.thinned:
            return search.find_ridge(channel, fs, longest, threads)
        # The narrowest triangle spans a dozen samples even at half the rate.
        coarse = search.find_ridge(preparation.halved(channel), fs / 2, longest, threads)
        return coarse._replace(intervals=2 * coarse.intervals)

    def beats_of(channel: Floats) -> Indices:
        return search.beats_along(channel, fs, ridge_of(channel).intervals)

    apart = preparation.decorrelated(leads) if steps.adaptive else leads
    channels = preparation.derived_channels(apart, fs)
    snr = np.array([ridge_of(channel).snr for channel in channels])
    if steps.weigh_excess:
        snr[len(leads) :] -= search.PRODUCT_BIAS
    weights = search.channel_weights(snr) if steps.weigh_excess else search.plain_weights(snr)
    virtual = search.virtual_channel(channels, weights, fs)
    beats = beats_of(virtual)
    if steps.adaptive and len(beats):
        learner = search.Learner(leads, beats, fs)
        for _ in range(ADAPTIVE_PASSES):
            if len(beats):
                virtual = learner.channel(beats)
                beats = beats_of(virtual)
    fetal = search.peak_times(virtual, beats, fs, round(FS / fs))

    quality = (np.maximum(*np.split(snr, 2)) - search.NULL_SNR) / (FULL_QUALITY - search.NULL_SNR)
    epochs = slice(round(span.start - span.origin), int(np.ceil(span.stop - span.origin)))
    return Outcome(span, fetal, maternal / FS, virtual, fs, longest, epochs, np.clip(quality, 0, 1))


def _fetal_leads(block: Minute, steps: Steps) -> tuple[Indices, Floats]:
    """Sections 2.1 to 2.3: the mother's beats, and the leads without her."""
    fs, search_fs = (CANCEL_FS, SEARCH_FS) if steps.thinned else (FS, FS)
    step = round(FS / fs)
    leads = preparation.halved(block.signals) if steps.thinned else block.signals
    usable = block.blank(np.ones(block.signals.shape, bool))[:, ::step]
    if steps.mains_first:
        leads = preparation.without_hum(leads, fs, usable)
        leads = preparation.without_baseline(leads, fs, thinned=steps.thinned)
    else:
        leads = preparation.without_baseline(leads, fs, in_series=False)
        leads = preparation.without_mains(leads, fs, harmonics=1)
    if steps.thinned:  # her beats are sought at the block's own rate
        for lead, room in zip(leads, block.scratch, strict=True):
            room[:] = resample(lead, fs, FS, range(len(room)))
    maternal = maternal_marks(block._replace(signals=block.scratch if steps.thinned else leads))
    marks, thinning = maternal // step, round(fs / search_fs)
    leads = _core.matched_filter.without_mother(leads, fs, marks, usable, steps.robust_template)
    return maternal, preparation.accentuated(leads, fs, low_pass=steps.low_pass, step=thinning)
