"""`fecg.extract(..., method="gp")` on simulated and real recordings."""

import numpy as np
import pytest
from detector_cases import gp_accuracy, true_beats
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal
from scipy.io import wavfile

import fecg
from fecg import gp
from fecg.simulation import Heart

QUICK = {"method": "gp", "max_points": 300, "rank": 120}


def sinr(estimate, truth):
    """In dB, about the mean: no method can tell whose an offset is."""
    truth = truth - truth.mean()
    return 10 * np.log10(np.sum(truth**2) / np.sum((estimate - truth) ** 2))


def simulate(duration=12, fs=250, **options):
    return fecg.simulate(duration, fs, leads=1, **options)


def with_signals(recording, signals):
    return fecg.Recording(signals, recording.fs, roles=recording.roles)


@pytest.mark.parametrize("chest", [0, 1])
@pytest.mark.parametrize("pcg", [False, True])
def test_each_missing_reference_is_built_from_beats_and_noted(chest, pcg):
    truth = simulate(chest_leads=chest, pcg=pcg)
    parts = fecg.extract(truth.recording, **QUICK)
    assert sinr(parts.fetal[0], truth.fetal[0]) > 12
    assert sinr(parts.maternal[0], truth.maternal[0]) > 18
    assert any("no chest lead" in note for note in parts.notes) == (not chest)
    assert any("no PCG" in note for note in parts.notes) == (not pcg)
    assert parts.gaps == ()
    assert parts.fetal_std is None


def test_a_pcg_alone_finds_the_fetus_from_a_file_at_its_own_rate(tmp_path):
    truth = simulate(fs=1000, chest_leads=1, pcg=True)
    sound = signal.resample_poly(truth.recording.signals[2], 441, 100)
    wavfile.write(tmp_path / "pcg.wav", 4410, (3e4 * sound / np.abs(sound).max()).astype(np.int16))
    leads = fecg.Recording(truth.recording.signals[:2], 1000, roles=["abdominal", "chest"])
    parts = fecg.extract(leads, pcg=tmp_path / "pcg.wav", fetal_times=[], **QUICK)
    assert parts.notes == ()
    assert sinr(parts.fetal[0], truth.fetal[0]) > 8


def test_an_unrelated_pcg_gives_way_to_the_beats(data):
    truth = simulate(chest_leads=1)
    early = truth.fetal_times[truth.fetal_times < 9]
    parts = fecg.extract(truth.recording, pcg=data / "pcg" / "f1.wav", fetal_times=early, **QUICK)
    assert "start together" in parts.notes[0]
    assert "too few fetal heart sounds" in parts.notes[1]
    assert sinr(parts.fetal[0, :2000], truth.fetal[0, :2000]) > 12  # where beats were given
    assert not parts.fetal[0, 2400:].any()


@pytest.mark.parametrize("known_until", [6, 12])
def test_sounds_leave_the_beats_waveform_alone_and_fill_its_gaps(known_until):
    truth = simulate(chest_leads=1, pcg=True)
    beats = truth.fetal_times[truth.fetal_times < known_until]
    silent = fecg.Recording(truth.recording.signals[:2], 250, roles=["abdominal", "chest"])
    heard, unheard = (
        fecg.extract(recording, fetal_times=beats, **QUICK)
        for recording in (truth.recording, silent)
    )
    np.testing.assert_array_equal(heard.fetal[:, :1400], unheard.fetal[:, :1400])
    assert heard.gaps == ()
    assert len(unheard.gaps) == (known_until < 12)
    assert sinr(heard.fetal[0, 1500:], truth.fetal[0, 1500:]) > 7


def test_where_the_pcg_falls_silent_is_a_gap():
    truth = simulate(20, chest_leads=1, pcg=True)
    signals = truth.recording.signals.copy()
    signals[2, 15 * 250 :] = 0
    parts = fecg.extract(with_signals(truth.recording, signals), fetal_times=[], **QUICK)
    assert [gap[:2] for gap in parts.gaps] == [(15, 20)]
    assert not parts.fetal[0, 15 * 250 :].any()


@pytest.mark.parametrize("chest", [0, 1])
@pytest.mark.parametrize("sound", ["none", "noise", "mother", "another fetus"])
def test_no_fetus_gives_no_waveform(sound, chest):
    truth = simulate(chest_leads=chest, fetus=None)
    times = np.arange(3000) / 250
    bursts = np.exp(-(((times[:, None] - truth.maternal_times - 0.05) / 0.02) ** 2)).sum(1)
    pcg = {
        "none": None,
        "noise": np.random.default_rng(0).normal(size=3000),
        "mother": bursts * np.sin(2 * np.pi * 40 * times),
        "another fetus": simulate(pcg=True, seed=5).recording.signals[-1],
    }[sound]
    parts = fecg.extract(truth.recording, pcg=pcg, std=True, **QUICK)
    assert not parts.fetal.any()
    assert np.isnan(parts.fetal_std).all()
    assert sum(gap.stop - gap.start for gap in parts.gaps) == pytest.approx(12)
    assert "no fetus is visible" in parts.notes[-1]
    assert sinr(parts.maternal[0], truth.maternal[0]) > 18


def test_no_beat_is_drawn_where_none_was_found():
    truth = simulate()
    times = truth.fetal_times
    kept = np.delete(times, [0, 5, *range(12, 20)])
    fetal = fecg.extract(truth.recording, fetal_times=kept, **QUICK).fetal[0]
    peaks = np.abs(fetal[np.rint(times[:21, None] * 250).astype(int) + np.arange(-3, 4)]).max(1)
    assert peaks[[0, 5]].max() < 0.25 * peaks[1]
    assert not peaks[13:19].any()


def test_deviations_match_the_errors_in_white_noise():
    truth = simulate(chest_leads=1, snr=np.inf, white_snr=0, breathing=0)
    parts = fecg.extract(truth.recording, std=True, **true_beats(truth), **QUICK)
    errors = parts.fetal[0] - truth.fetal[0] + truth.fetal[0].mean()
    assert 0.6 < np.std(errors / parts.fetal_std[0]) < 1.8
    assert 0 < parts.maternal_std.mean() < truth.noise[0].std()


def test_a_fetus_far_under_the_noise_is_not_fitted_away():
    truth = simulate(30, 500, chest_leads=1, sir=-25, snr=-15, white_snr=-10)
    parts = fecg.extract(truth.recording, **true_beats(truth), **QUICK)
    assert sinr(parts.fetal[0], truth.fetal[0]) > 4


def test_a_long_recording_has_no_seams_and_follows_a_fetus_that_turns():
    truth = simulate(150, chest_leads=1, snr=10, fetus=Heart(turns=[100]))
    shares = []
    parts = fecg.extract(truth.recording, progress=shares.append, **true_beats(truth), **QUICK)
    seconds = [slice(250 * s, 250 * (s + 2)) for s in (*range(0, 86), *range(122, 148))]
    assert (
        min(sinr(parts.fetal[0, s] - parts.fetal[0, s].mean(), truth.fetal[0, s]) for s in seconds)
        > 12
    )
    assert shares == sorted(shares)
    assert (len(shares), shares[-1]) > (10, 0.999)


@pytest.mark.parametrize("fault", ["missing", "artefact", "mains", "wander", "chest missing"])
def test_a_fault_does_not_spoil_the_rest(fault):
    truth = simulate(fs=500, chest_leads=1)
    signals, times = truth.recording.signals.copy(), np.arange(6000) / 500
    if fault == "mains":
        signals[0] += 100 * np.sin(2 * np.pi * 50.05 * times)
    elif fault == "wander":
        signals[0] += 1e4 + 200 * np.sin(2 * np.pi * 0.1 * times)
    else:
        signals[int(fault == "chest missing"), 2000:2200] = 1e6 if fault == "artefact" else np.nan
    parts = fecg.extract(with_signals(truth.recording, signals), **true_beats(truth), **QUICK)
    assert sinr(parts.fetal[0], truth.fetal[0]) > 12
    assert np.isfinite(parts.maternal).all()


def test_results_follow_the_unit_and_ignore_the_threads():
    truth = simulate(6, chest_leads=1)
    options = {**QUICK, **true_beats(truth)}
    one, two = (fecg.extract(truth.recording, threads=t, **options).fetal for t in (1, 2))
    assert_array_equal(one, two)
    tiny = with_signals(truth.recording, truth.recording.signals * 1e-200)
    assert_allclose(fecg.extract(tiny, **options).fetal * 1e200, one, atol=1e-3)


def test_mixed_kernels_with_their_own_windows_extract_too():
    truth = simulate(chest_leads=1)
    kernels = {
        "maternal_kernel": "matern52(0.3) + se(0.05)*rq",
        "fetal_kernel": gp.matern(2.5) + gp.squared_exponential(window=0.03),
    }
    assert sinr(fecg.extract(truth.recording, **kernels, **QUICK).fetal[0], truth.fetal[0]) > 12


def test_progress_can_be_printed_and_can_stop_the_work(capsys):
    recording = simulate(5).recording
    fecg.extract(recording, progress=True, **QUICK)
    assert capsys.readouterr().err.endswith("100%, 00:00 left\n")

    def stop(share):
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        fecg.extract(recording, progress=stop, **QUICK)


def test_the_exact_solver_refuses_a_long_recording():
    with pytest.raises(ValueError, match=r'20 s at its rate of 500 Hz; use solver="inducing"'):
        fecg.extract(np.zeros(21_000), 1000, method="gp", solver="exact")


def test_inducing_points_are_within_half_a_decibel_of_exact_on_4000_samples(data):
    signals, fetal = gp_accuracy.mixture(data / "mixtures" / "03.npz")
    recording = fecg.Recording(signals[:, :8000:2], 500, roles=["abdominal", "chest"])
    exact, inducing = (
        sinr(fecg.extract(recording, method="gp", solver=solver).fetal[0], fetal[:8000:2])
        for solver in ("exact", "inducing")
    )
    assert exact > 5
    assert inducing == pytest.approx(exact, abs=0.5)


def test_it_beats_a_least_squares_canceller_by_six_decibels_on_every_mixture(data):
    for number in range(1, 11):
        signals, fetal = gp_accuracy.mixture(data / "mixtures" / f"{number:02}.npz")
        recording = fecg.Recording(signals, 1000, roles=["abdominal", "chest"])
        ours = fecg.extract(recording, **QUICK).fetal[0]
        assert sinr(ours, fetal) > max(sinr(gp_accuracy.cancel(signals, 201), fetal) + 6, 3), number


def daisy(data):
    signals = np.loadtxt(data / "daisy" / "foetal_ecg.dat").T[[1, 6, 7, 8]]
    return fecg.Recording(signals, 250, roles=["abdominal", *["chest"] * 3])


def nifecgdb(data):
    whole = fecg.read(data / "nifecgdb" / "ecgca826.edf")
    return with_signals(whole, whole.signals[:, 50_000:70_000]).with_leads(
        whole.indices("abdominal")[0]
    )


@pytest.mark.parametrize(("load", "rate"), [(daisy, 134), (nifecgdb, 150)])
def test_fetal_beats_are_plain_in_real_recordings(data, load, rate):
    recording = load(data)
    parts = fecg.extract(recording, method="gp")
    height = np.abs(parts.fetal[0])
    peaks, _ = signal.find_peaks(height, height=height.max() / 2, distance=0.1 * recording.fs)
    assert 60 * recording.fs / np.median(np.diff(peaks)) == pytest.approx(rate, abs=5)
    assert len(peaks) == pytest.approx(rate * recording.duration / 60, abs=2)
    assert height[peaks].min() > 10 * np.median(height)
    # The beats are in the lead itself, not only in the model of it.
    band = signal.butter(2, [5, 45], "band", fs=recording.fs, output="sos")
    rest = recording.channels("abdominal")[0] - parts.maternal[0]
    assert np.corrcoef(signal.sosfiltfilt(band, [rest, parts.fetal[0]]))[0, 1] > 0.6
