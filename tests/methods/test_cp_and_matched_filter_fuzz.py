"""Extreme input gives finite values, and only input past the stated limits is refused."""

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import fecg
from fecg import matched_filter, tensor

QUICK = settings(derandomize=True, deadline=None, database=None, max_examples=40)
ODD = [0.0, -1.0, 5e-324, 1e-200, 1e99, 1e308, np.nan, np.inf]
RATES = st.sampled_from([125, 250.5, 1000, 125, 250.5, 0, np.nan, 1e9])


@st.composite
def arrays(draw, *sizes):
    shape = tuple(draw(st.sampled_from(size)) for size in sizes)
    rng = np.random.default_rng(draw(st.integers(0, 9)))
    values = draw(st.sampled_from([rng.random(shape), np.ones(shape), rng.random(shape) ** 200]))
    values = values * draw(st.sampled_from([1, 1, 0, 1e-320, 1e-160, 1e99, 1e308]))
    if values.size and draw(st.booleans()):
        first = rng.integers(values.size)
        values.flat[first : first + draw(st.sampled_from([1, 900]))] = draw(st.sampled_from(ODD))
    values = draw(st.sampled_from([values, values.astype(">f8"), np.asfortranarray(values)[::-1]]))
    values.flags.writeable = False
    return values


def expect(accepted, function, *arguments, **options):
    if accepted:
        assert np.isfinite(function(*arguments, **options)).all()
    else:
        with pytest.raises(ValueError, match=r"must|need|scale"):
            function(*arguments, **options)


def sound(values, low=-1e100, high=1e100):
    return values.size > 0 and low <= values.min() <= values.max() <= high


def usable(leads, fs):
    return sound(leads) and 125 <= fs <= min(20_000, leads.shape[1])


def within(times, leads, fs):
    return len(times) > 1 and 0 <= times[0] <= times[-1] <= leads.shape[1] / fs


LEADS, SIGNAL = arrays([1, 3, 2, 0], [1300, 8000, 251, 1]), arrays([1300, 4000, 130, 3, 1, 0])
TIMES = st.sampled_from(
    [[0, 0.9], [0.2, 0.31, 1], np.arange(0, 5, 0.11), [], [np.nan], [1e18, 2e18]]
)


@QUICK
@given(
    arrays([1, 2, 5], [1, 3, 9], [7, 1, 17, 0]),
    st.sampled_from([1, 2, 11, 0, 10**9]),
    st.sampled_from(["svd", "random"]),
)
@example(np.full((1, 1, 3), 1e308), 1, "svd")  # its weight, 1.7e308, just fits
@example(np.full((1, 1, 4), 1e308), 1, "svd")
def test_cp_als(values, rank, start):
    def weights(of):
        return tensor.cp_als(of, rank, init=start, max_iterations=9).weights

    largest = np.finfo(float).max
    accepted = sound(values, -largest, largest) and 1 <= rank <= 11
    expect(accepted and weights(values / 2.0**600).max() <= largest / 2.0**600, weights, values)


@QUICK
@given(LEADS, RATES, TIMES)
def test_the_stages_that_take_beats(leads, fs, times):
    def rebuilt():
        model = tensor.cp_als(tensor.beat_tensor(leads, fs, times), 2, max_iterations=3)
        return tensor.reconstruct(model, fs, times, samples=leads.shape[1])

    accepted = usable(leads, fs) and within(times, leads, fs)
    expect(accepted, rebuilt)
    expect(accepted, matched_filter.cancel_maternal, leads, fs, times)


@QUICK
@given(LEADS, RATES)
def test_the_stages_that_take_leads(leads, fs):
    for stage in ("remove_baseline", "remove_mains", "accentuate", "derive_channels"):
        expect(usable(leads, fs), getattr(matched_filter, stage), leads, fs)
    snr = leads[:, : -(-leads.shape[1] // 1000)]
    expect(usable(leads, 1000), matched_filter.combine_channels, leads, 1000, snr)
    plane = leads[:, :70]
    expect(sound(plane) and np.abs(plane).sum() <= 1e100, matched_filter.track_path, plane)


@QUICK
@given(SIGNAL, RATES, st.sampled_from([0.2, 0.43, 2.0, 0.2, 0.0, np.nan, 1e300]))
def test_the_stages_that_take_one_signal(signal, fs, seconds):
    accepted = sound(signal) and 125 <= fs <= 20_000 and 0.2 <= seconds <= 2
    expect(accepted, tensor.peak_search, signal, fs, window=seconds)
    for stage in ("filter_bank", "relative_fraction", "refine_beats"):
        function = getattr(matched_filter, stage)
        expect(accepted and sound(signal, 0), function, signal, fs, intervals=[seconds])


@pytest.mark.parametrize("method", ["cp", "matched_filter"])
@QUICK
@given(arrays([1, 2], [5000, 6001]), st.sampled_from([1000, 700.7]))
def test_the_whole_methods_find_no_fetus_in_junk(method, signals, fs):
    result = fecg.analyze(signals, fs, method=method)
    assert len(result.fetal_times) == 0
    assert (result.gaps[0].start, result.gaps[-1].stop) == (0, result.duration)


@QUICK
@given(arrays([1, 2], [5000, 6001]), st.sampled_from([1000, 125.5]), st.none() | TIMES)
def test_extraction(signals, fs, times):
    def maternal():
        parts = fecg.extract(signals, fs, method="cp", maternal_times=times)
        return parts.maternal[np.abs(signals) < 1e300]

    expect(times is None or len(times) == 0 or within(times, signals, fs), maternal)
