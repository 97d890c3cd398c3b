import numpy as np
import pytest
import scipy.linalg

import fecg
from fecg import _core, matched_filter
from fecg.reference.matched_filter import _kernels

T = np.arange(20_000) / 1000
BEATS = np.arange(0.3, 19.8, 0.43)
LAGS = (T - BEATS[:, None]) / 0.008
BIPHASIC = (LAGS * np.exp(-(LAGS**2))).sum(0)[None]


def test_the_baseline_goes_whether_it_drifts_or_jumps():
    baseline = 10 * np.sin(2 * np.pi * 0.1 * T) + 30 * (T > 10)
    error = (matched_filter.remove_baseline(BIPHASIC + baseline, 1000) - BIPHASIC)[0]
    assert np.abs(error[np.abs(T - 10) > 0.2]).max() < 0.1


@pytest.mark.parametrize("mains", [49.87, 60.0])
def test_mains_and_its_harmonic_go(mains):
    hum = 3 * np.sin(2 * np.pi * mains * T) + np.sin(4 * np.pi * mains * T)
    error = matched_filter.remove_mains(BIPHASIC + hum + 100, 1000) - BIPHASIC - 100
    assert error[:, 2000:-2000].std() < 0.03 * hum.std()


def test_cancelling_leaves_the_fetus_and_little_of_the_mother():
    sim = fecg.simulate(60, 500, snr=np.inf, white_snr=30)
    leads = matched_filter.remove_baseline(sim.recording.signals, 500)
    residue = matched_filter.cancel_maternal(leads, 500, sim.maternal_times)
    fetal = matched_filter.remove_baseline(sim.fetal, 500)
    assert np.corrcoef(leads.ravel(), fetal.ravel())[0, 1] < 0.3
    assert np.corrcoef(residue.ravel(), fetal.ravel())[0, 1] > 0.75


def test_accentuating_levels_every_second_and_keeps_silence_silent():
    leads = np.random.default_rng(0).standard_normal((1, 20_000)) * (1 + T) * 1e-6
    leads[:, 5000:7000] = 0
    deviations = matched_filter.accentuate(leads, 1000).reshape(20, -1).std(1)
    np.testing.assert_allclose(deviations, [1] * 5 + [0] * 2 + [1] * 13)


def test_both_derived_channels_peak_once_at_the_middle_of_a_biphasic_qrs():
    channels = matched_filter.derive_channels(BIPHASIC, 1000)
    around = np.rint(1000 * BEATS).astype(int)[:, None] + np.arange(-50, 51)
    assert channels.shape == (2, 20_000)
    assert channels.min() >= 0
    assert np.abs(channels[0, around].argmax(1) - 50).max() <= 1
    assert np.abs(channels[1, around].argmax(1) - 50).max() <= 7


def test_channels_are_weighted_by_snr_and_noisy_ones_count_only_when_the_rest_are_lost():
    channels = np.array([[1.0], [2.0], [100.0]]) * np.ones(10_000)
    snr = np.array([[1.6], [1.3], [1.15]]) * np.ones(10)
    snr[:2, 9] = 1
    virtual = matched_filter.combine_channels(channels, 1000, snr)
    np.testing.assert_allclose(virtual[[0, 8999, 9000]], [4 / 3, 4 / 3, 100], rtol=1e-4)


def test_tracking_gives_the_plane_the_path_and_a_plot():
    sim = fecg.simulate(20.4, 500, leads=2, snr=10)
    tracking = matched_filter.track(sim.recording)
    assert tracking.plane.shape == (21, 411)
    true = np.interp(np.arange(21) + 0.5, sim.fetal_times[1:], np.diff(sim.fetal_times))
    np.testing.assert_allclose(tracking.path, true, atol=0.02)
    assert tracking.snr.min() > 1.3
    found = fecg.analyze(sim.recording, method="matched_filter")
    np.testing.assert_array_equal(tracking.fetal_times, found.fetal_times)
    figure = tracking.plot()
    np.testing.assert_allclose(figure.axes[0].lines[0].get_ydata(), 1000 * tracking.path)
    assert figure._repr_png_().startswith(b"\x89PNG")  # as a notebook shows it


@pytest.mark.parametrize("robust", [False, True])
@pytest.mark.parametrize("beats", [0, 1, 2, 7, 8, 17, 24, 81, 201, 403])
def test_the_cancellation_agrees_with_its_reference(beats, robust):
    rng = np.random.default_rng(beats)
    marks = np.cumsum(rng.integers(30, 300, beats)) - 30
    leads = rng.standard_normal((4, marks.max(initial=500))) * [[1], [1e-200], [1e200], [0]]
    leads[:, 300:400] *= 30
    usable = np.ones(leads.shape, bool)
    usable[0, 100:700] = usable[1, ::97] = False
    ours = _core.matched_filter.without_mother(leads, 250, marks, usable, robust)
    theirs = _kernels.without_mother(leads, 250, marks, usable, robust)
    for one, other, lead in zip(ours, theirs, leads, strict=True):
        np.testing.assert_allclose(one, other, rtol=0, atol=1e-9 * np.abs(lead).max())


@pytest.mark.parametrize("shapes", [0, 1, 2, 3])
def test_beats_that_vary_in_up_to_three_equal_ways_cancel_exactly(shapes):
    ways = np.linalg.qr(np.random.default_rng(0).standard_normal((20, 4)))[0].T
    amounts = np.vstack([np.full(32, 5.0), scipy.linalg.hadamard(32)[1:4]])
    beats = np.zeros((32, 100))
    beats[:, 30:50] = amounts[: shapes + 1].T @ ways[: shapes + 1]
    residue = matched_filter.cancel_maternal(
        beats.reshape(1, -1), 125, (40 + 100 * np.arange(32)) / 125
    )
    assert np.abs(residue).max() < 1e-12
