import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fecg
from fecg._signal import bridge, missing, remove_mains, resample


@pytest.mark.parametrize(("fs", "mains"), [(125, 49.8), (256, 60.2), (1000, 50.1), (4000, 59.7)])
def test_mains_and_its_harmonics_go_from_a_lead_on_an_offset(fs, mains):
    clean = fecg.simulate(12, fs).recording.signals[:1]
    clean = clean / clean.std() + 1e5
    t = np.arange(clean.shape[1]) / fs
    hum = sum(np.sin(2 * np.pi * k * mains * t + k) / k for k in (1, 2, 3) if k * mains < fs / 2)
    spoilt = clean + 5 * hum
    remove_mains(spoilt, fs)
    assert (spoilt - clean).std() < 0.02 * 5 * hum.std()


def test_mains_is_not_added_to_what_is_missing_or_flat():
    rng = np.random.default_rng(0)
    lead = 50 * np.sin(2 * np.pi * 50 * np.arange(5000) / 500) + rng.standard_normal(5000)
    lead[1000:1300], lead[3000:3300] = np.nan, 7
    remove_mains(lead[None], 500)
    assert np.isnan(lead[1000:1300]).all()
    assert (lead[3000:3300] == 7).all()
    assert np.nanstd(lead[:3000]) < 1.1


def test_long_gaps_and_flats_are_listed_and_all_are_bridged():
    ramp = np.arange(2000.0)
    lead = ramp.copy()
    lead[100:130], lead[300:331], lead[600:1000] = np.nan, np.inf, 1e9
    values, unit, gaps = bridge(lead, 1000)
    assert_allclose(values * unit, ramp)
    assert (unit, gaps.tolist()) == (1999, [[300, 331], [600, 1000]])
    assert_array_equal(missing(lead, 1000), lead != ramp)


@pytest.mark.parametrize(("fs", "new_fs"), [(360, 1000), (1000, 500), (2048, 1000), (4, 1000)])
def test_a_resampled_sine_is_the_same_sine(fs, new_fs):
    def sine(samples, rate):
        return 1e6 + np.sin(2 * np.pi * 0.3 * min(fs, new_fs) * np.asarray(samples) / rate)

    wanted = range(200 * new_fs // fs, 300 * new_fs // fs)
    found = resample(sine(range(100, 400), fs), fs, new_fs, wanted, origin=100)
    assert_allclose(found, sine(wanted, new_fs), atol=5e-3, rtol=0)
