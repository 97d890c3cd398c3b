"""The PCG envelope and WAV files."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import ndimage, signal
from scipy.io import wavfile

import fecg
from fecg import gp


def test_the_envelope_is_the_smoothed_magnitude_of_the_analytic_signal():
    sound = fecg.simulate(10, leads=1, pcg=True).recording.signals[-1]
    expected = ndimage.uniform_filter1d(np.abs(signal.hilbert(sound - sound.mean(), 10_500)), 21)[
        :10_000
    ]
    found = gp.pcg_envelope(sound, 1000, band=None)
    assert_allclose(found[500:-500], expected[500:-500], atol=2e-3 * expected.max())


@pytest.mark.parametrize(("fs", "output_fs"), [(500, 500), (8000, 333.3), (44_100, 1000)])
def test_a_long_tone_gives_its_amplitude_at_any_rate_without_seams(fs, output_fs):
    def amplitude(times):
        return 2 + np.sin(2 * np.pi * times)

    times = np.arange(1_200_000) / fs
    sound = amplitude(times) * np.sin(2 * np.pi * 60 * times) + 5 * np.sin(2 * np.pi * 3 * times)
    found = gp.pcg_envelope(sound, fs, output_fs=output_fs)
    assert len(found) == np.ceil(len(sound) * output_fs / fs)
    assert_allclose(
        found[500:-500], amplitude(np.arange(len(found)) / output_fs)[500:-500], atol=2e-3
    )


def test_a_real_wav_file_is_read_at_its_own_rate(data):
    pcg = gp.read_pcg(data / "pcg" / "f1.wav")
    assert (pcg.fs, pcg.roles, pcg.signals.shape) == (16_000, ("pcg", "pcg"), (2, 608_160))
    envelope = gp.pcg_envelope(pcg.signals[0], pcg.fs, output_fs=250)
    band = signal.butter(4, [20, 200], "band", fs=pcg.fs, output="sos")
    magnitude = np.abs(signal.hilbert(signal.sosfiltfilt(band, pcg.signals[0])))
    assert np.corrcoef(envelope, ndimage.uniform_filter1d(magnitude, 321)[::64])[0, 1] > 0.99


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.int32, np.float32])
def test_every_sample_format_is_read(tmp_path, dtype):
    sound = np.arange(100).astype(dtype)
    wavfile.write(tmp_path / "a.wav", 4000, sound)
    assert_array_equal(gp.read_pcg(tmp_path / "a.wav").signals, [sound])


@pytest.mark.parametrize("size", [0, 3, 12, 30, 44])
def test_a_file_cut_off_before_its_sound_is_refused_by_name(tmp_path, size):
    path = tmp_path / "cut.wav"
    wavfile.write(path, 4000, np.ones(100, np.int16))
    path.write_bytes(path.read_bytes()[:size])
    with pytest.raises(ValueError, match=r"cut\.wav"):
        gp.read_pcg(path)
