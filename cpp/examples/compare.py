"""Checks that the built examples in each given folder find the same beats as Python."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import fecg

TOLERANCE = 1e-4  # s; builds for different processors round differently


def main(folders: list[str]) -> None:
    signals = fecg.simulate(90, 1000, dtype=np.float32).recording.signals
    monitor = fecg.Monitor(1000, len(signals))
    expected = {
        "analyze": fecg.analyze(signals, 1000).fetal_times,
        "monitor": np.r_[monitor.push(signals).fetal_times, monitor.flush().fetal_times],
    }
    with tempfile.TemporaryDirectory() as scratch:
        samples = Path(scratch, "samples.f32")
        signals.T.tofile(samples)
        for folder in folders:
            for name, times in expected.items():
                command = [str(Path(folder, name)), str(samples), "1000", str(len(signals))]
                lines = subprocess.check_output(command, text=True).splitlines()
                found = np.loadtxt(lines, usecols=0)
                np.testing.assert_allclose(found, times, rtol=0, atol=TOLERANCE)
                print(f"{name}: the same {len(found)} beats as Python")


if __name__ == "__main__":
    main(sys.argv[1:])
