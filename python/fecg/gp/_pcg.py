"""The phonocardiogram (PCG): reading it, and its envelope."""

from __future__ import annotations

import math
import warnings
from contextlib import suppress

import numpy as np
from numpy.typing import ArrayLike

from fecg._base.checks import as_path, number, real_array
from fecg._base.recording import Recording
from fecg._base.typing import Array, FilePath, Floats
from fecg._samples import Opened, Readable, Samples, Watch, is_long

BAND = (20.0, 200.0)  # Hz; fetal heart sounds. Below lies movement, above lie voices and friction.
SMOOTHING = 0.02  # s; about half a heart sound
MIN_FS, MAX_FS = 100.0, 768_000.0  # Hz; from half the band's top to the fastest audio
MAX_OUTPUT = 1 << 28  # samples; 72 h at 1 kHz
PIECE = 1 << 19  # samples transformed at once, which bounds memory
MARGIN = 0.5  # s on each side of a piece; the band's edges ring for far less
EDGE = 0.25  # of an edge's frequency: the half-width of its slope
WAV, PLAIN = ("WAV", "WAVEX", "RF64"), ("PCM", "FLOAT", "DOUBLE")  # what `read_pcg` takes


def read_pcg(path: FilePath) -> Recording:
    """A WAV file at its own rate, as a recording whose channels have the role "pcg"."""
    from scipy.io import wavfile

    name = as_path(path)
    if not name.is_file():
        raise FileNotFoundError(f"cannot read the PCG {name}: there is no such file")
    with warnings.catch_warnings():
        # Recorders add chunks of their own, and one that is cut off leaves the size too large.
        warnings.simplefilter("ignore", wavfile.WavFileWarning)
        try:
            fs, sound = wavfile.read(name)
        except OSError:
            raise
        except Exception as error:  # SciPy's parser fails in many ways on a damaged header
            raise ValueError(f"{name} is not a PCM or floating-point WAV file: {error}") from None
    if sound.size == 0 or fs <= 0:
        raise ValueError(f"{name} holds {len(sound)} samples at {fs} Hz; a PCG needs sound")
    return _as_pcg(np.atleast_2d(sound.T), fs)


def open_pcg(path: FilePath) -> Readable:
    """As `read_pcg`, but a long one stays in its file, and comes in another unit."""
    name = as_path(path)
    if not name.is_file() or not is_long(name.stat().st_size):
        return read_pcg(name)
    import soundfile

    watch = Watch([name])

    def read(first: int, last: int) -> Array:
        try:
            with watch.reading():
                sound: Array = soundfile.read(name, last - first, first, always_2d=True)[0]
        except (soundfile.SoundFileError, ValueError) as error:
            raise ValueError(f"cannot read the PCG {name}: {error}") from None
        if len(sound) < last - first:
            raise ValueError(f"cannot read the PCG {name}: it ends early; copy it again")
        return sound.T

    with suppress(soundfile.SoundFileError):
        about = soundfile.info(name)
        if about.frames and about.format in WAV and about.subtype.startswith(PLAIN):
            labels = _as_pcg(np.empty((about.channels, 0)), about.samplerate)
            return Opened(labels, Samples((about.channels, about.frames), np.float64, read))
    return read_pcg(name)  # which says what is wrong with it


def _as_pcg(channels: Array, fs: float) -> Recording:
    names = [f"PCG {i + 1}" for i in range(len(channels))]
    return Recording(channels, fs, names=names, roles=["pcg"] * len(channels))


def pcg_envelope(
    pcg: ArrayLike,
    fs: float,
    *,
    output_fs: float | None = None,
    band: tuple[float, float] | None = BAND,
    smoothing: float = SMOOTHING,
) -> Floats:
    """The magnitude of the analytic signal (Hilbert transform), after a centred moving average.

    Args:
        pcg: (samples,). Samples that are not finite count as silence.
        fs: Its sampling rate, from 100 Hz to 768 kHz.
        output_fs: The rate of the result, whose first sample is at the same instant; `fs` by
            default.
        band: The frequencies to keep, in hertz; None keeps all but the mean.
        smoothing: The length of the moving average, up to 1 s.
    """
    sound = real_array(pcg, "pcg")
    if sound.ndim != 1 or sound.size == 0:
        raise ValueError(f"pcg has shape {sound.shape}; it must be (samples,), and not empty")
    fs = number("fs", fs, MIN_FS, MAX_FS, "Hz")
    rate = fs if output_fs is None else number("output_fs", output_fs, 1, MAX_FS, "Hz")
    width = 2 * round(number("smoothing", smoothing, 0, 1, "s") * fs / 2) + 1
    if band is not None:
        if np.shape(band) != (2,):
            raise ValueError(f"band is {band!r}; it must be (low, high) in hertz, or None")
        low = number("band[0]", band[0], 1, fs / 2, "Hz")
        band = low, number("band[1]", band[1], low, MAX_FS, "Hz")
    count = math.ceil(len(sound) * rate / fs)
    if count > MAX_OUTPUT or len(sound) > 16 * MAX_OUTPUT:
        raise ValueError(
            f"pcg has {len(sound)} samples and its envelope would have {count}; the limits are "
            f"{16 * MAX_OUTPUT} and {MAX_OUTPUT}, so lower output_fs or work in parts"
        )

    envelope = np.empty(count)
    margin, step = round(MARGIN * fs) + width, max(1, round(PIECE * min(rate / fs, 1)))
    for first in range(0, count, step):
        places = np.arange(first, min(first + step, count)) * (fs / rate)
        start = max(0, int(places[0]) - margin)
        piece = _envelope(sound[start : int(places[-1]) + margin], fs, band, width)
        envelope[first : first + step] = np.interp(places - start, np.arange(len(piece)), piece)
    return envelope


def _envelope(sound: Array, fs: float, band: tuple[float, float] | None, width: int) -> Floats:
    from scipy import fft, ndimage

    with np.errstate(over="ignore", invalid="ignore"):
        values = sound.astype(np.float64)
    seen = np.isfinite(values)
    scale = np.abs(values[seen]).max(initial=0.0)
    if scale == 0:
        return np.zeros(len(values))
    values = np.where(seen, values, 0) / scale
    values[seen] -= values[seen].mean()
    size = fft.next_fast_len(len(values) + round(MARGIN * fs), real=True)
    spectrum = 2 * fft.rfft(values, size)
    if band is not None:
        frequencies = fft.rfftfreq(size, 1 / fs)
        rise, fall = (np.clip((frequencies / edge - 1) / EDGE, -1, 1) for edge in band)
        spectrum *= (1 + np.sin(np.pi / 2 * rise)) * (1 - np.sin(np.pi / 2 * fall)) / 4
    magnitude = np.abs(fft.ifft(spectrum, size)[: len(values)])
    smooth: Floats = np.maximum(ndimage.uniform_filter1d(magnitude, width), 0)
    with np.errstate(over="ignore"):
        return np.minimum(smooth * float(scale), np.finfo(np.float64).max)
