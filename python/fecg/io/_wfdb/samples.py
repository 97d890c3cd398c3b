"""The stored integers of one WFDB data file, and their physical values."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from fecg._base.typing import Array
from fecg.io._integers import calibrate, decoded, sample_type
from fecg.io._request import blocks, parsing
from fecg.io._wfdb.header import Signal

DIFFERENCES = 8  # the format that stores each sample's step from the one before
_TYPES = {8: "i1", 16: "i2", 24: "i3", 32: "i4", 61: ">i2", 80: "u1", 160: "u2"}
_PLAIN = {form: sample_type(name) for form, name in _TYPES.items()}
_PACKED = {212: (2, 3), 310: (3, 4), 311: (3, 4)}  # samples and bytes of a group
_FLAC = (508, 516, 524)
_BITS = {8: 8, 16: 16, 24: 24, 32: 32, 61: 16, 80: 8, 160: 16, 212: 12, 310: 10, 311: 10}
_BITS |= {form: form - 500 for form in _FLAC}


class DataFile:
    """Frames of the signals that share a file. The first one's format holds for all."""

    def __init__(self, path: Path, signals: list[Signal]) -> None:
        if (form := signals[0].format) not in _BITS:
            known = ", ".join(map(str, _BITS))
            raise ValueError(f"its header gives the sample format {form}; WFDB has {known}")
        self.path, self.signals, self._offset = path, signals, signals[0].offset
        self._format, self._bits = form, _BITS[form]
        self._group = _PACKED.get(form, (1, self._bits // 8))
        self._skew = max(signal.skew for signal in signals)
        self.width = sum(signal.per_frame for signal in signals)
        self.frames = max(self._values_held(), 0) // self.width

    def fill(self, out: Array, origin: int, per_frame: int) -> int:
        """Writes its signals into their rows of `out`, which begins at its sample `origin`.

        Gives a number that is the sum of those frames' stored values, in its last 16 bits.
        """
        summed = self._format == DIFFERENCES  # so every sample depends on all before it
        missing = None if summed else -(1 << self._bits - 1)
        stop, total = origin + out.shape[1], 0
        for begin, end in [(origin, stop)] if summed else blocks(origin, stop, self.width):
            low = 0 if summed else min(begin // per_frame, self.frames)
            frames = self._read(low, min(end // per_frame + 2 + self._skew, self.frames))
            total += int(frames[: end // per_frame - low].sum(dtype=frames.dtype.type))
            for signal in self.signals:
                count, target = signal.per_frame, out[signal.row, begin - origin : end - origin]
                digital, frames = frames[:, :count].reshape(-1), frames[:, count:]
                if summed:
                    digital = np.cumsum(digital, dtype=np.int64) + np.nan_to_num(signal.initial)
                digital, zero = digital[signal.skew * count :], signal.baseline
                if count == per_frame:
                    digital = digital[begin - low * count :][: len(target)]
                    calibrate(digital, zero, signal.gain, missing, target[: len(digital)])
                    target[len(digital) :] = np.nan
                else:
                    values = np.full(len(digital) + 1, np.nan)
                    calibrate(digital, zero, signal.gain, missing, values[:-1])
                    values[-1] = values[-min(2, len(values))]  # the last sample lasts for its frame
                    places = np.arange(begin, end) * count / per_frame - low * count
                    target[:] = np.interp(places, np.arange(len(values)), values, right=np.nan)
        return total

    def belies(self, total: int) -> bool:
        """Whether the sum of all its values is not that of its signals' checksums.

        Zeros stand for no checksums. With skews or differences, they may be of other values.
        """
        stated = [signal.checksum for signal in self.signals]
        comparable = any(stated) and not self._skew and self._format != DIFFERENCES
        return comparable and (sum(stated) - total) % (1 << 16) > 0

    def _read(self, first: int, last: int) -> Array:
        """(frames, values of a frame)."""
        if self._format in _FLAC:
            return self._decompress(first, last)
        (samples, size), count = self._group, (last - first) * self.width
        group, skipped = divmod(first * self.width, samples)
        with open(self.path, "rb", buffering=0) as file:
            file.seek(self._offset + group * size)
            raw = file.read(wanted := -(-(skipped + count) // samples) * size)
        if self._format in _PACKED:  # whose last group may be short
            groups = np.frombuffer(raw.ljust(wanted, b"\0"), np.uint8).reshape(-1, size)
            values = self._unpack(groups).ravel()[skipped : skipped + count]
        elif (values := decoded(raw, _PLAIN[self._format])).dtype.kind == "u":
            values = values.astype(np.int32) - (1 << self._bits - 1)
        return values.reshape(-1, self.width)

    def _unpack(self, groups: Array) -> Array:
        if self._format == 212:
            a, b, c = groups.T.astype(np.int16)
            parts = [a | (b & 15) << 8, c | b >> 4 << 8]
        elif self._format == 310:
            a, b = groups.view("<u2").T
            parts = [a >> 1, b >> 1, a >> 11 | b >> 11 << 5]
        else:
            parts = [groups.view("<u4")[:, 0] >> shift for shift in (0, 10, 20)]
        spare = 16 - self._bits  # shifted out and back, which drops them and extends the sign
        values: Array = np.stack(parts, axis=1).astype(np.int16) << spare >> spare
        return values

    def _values_held(self) -> int:
        if self._format not in _FLAC:
            samples, size = self._group
            return (self.path.stat().st_size - self._offset) * samples // size
        import soundfile

        with parsing("a FLAC-compressed record"), soundfile.SoundFile(self.path) as sound:
            if sound.channels != (count := len(self.signals)) or self.width % count:
                raise ValueError(f"it has {sound.channels} channels for {count} signals")
            sound.seek(sound.frames - 1)  # fails where the count is false
            return int((sound.frames - self._offset) * sound.channels)

    def _decompress(self, first: int, last: int) -> Array:
        import soundfile

        each = self.width // len(self.signals)
        with parsing("a FLAC-compressed record"), soundfile.SoundFile(self.path) as sound:
            sound.seek(self._offset + first * each)
            bits = {"PCM_S8": 8, "PCM_16": 16, "PCM_24": 24}[sound.subtype]
            values: Array = sound.read((last - first) * each, "int32") >> 32 - bits
            return values.reshape(last - first, each, -1).swapaxes(1, 2).reshape(-1, self.width)
