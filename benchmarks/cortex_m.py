"""Memory, code and instructions of the monitor on bare Cortex-M processors, under qemu.

    python benchmarks/cortex_m.py RECORD [--cores m33 m7 m55]

It builds cpp/examples/cortex-m for each core in build/, streams the record through it in blocks
of 40 ms, and fails unless the beats are those that the Python package finds here.
"""

import argparse
import subprocess
from collections import defaultdict
from pathlib import Path

import conditions
import numpy as np

import fecg

ROOT = Path(__file__).resolve().parents[1]
BOARDS = {"m33": "mps2-an505", "m7": "mps2-an500", "m55": "mps3-an547"}
TOLERANCE = 1e-4  # s; processors round differently
HEADING = ["Core", "Monitor, KiB", "Static data, KiB", "Stack, KiB", "Code, KiB"]
HEADING += ["Million instructions a second", "Mean push, million", "Worst push, million"]


def build(core: str) -> Path:
    """The folder of the firmware."""
    folder = ROOT / "build" / f"cortex-{core}"
    configure = ["cmake", "-S", ROOT / "cpp/examples/cortex-m", "-B", folder, "-G", "Ninja"]
    configure += [f"-DCMAKE_TOOLCHAIN_FILE={ROOT}/cmake/cortex-m.cmake", f"-DFECG_CORTEX={core}"]
    configure += ["-DCMAKE_BUILD_TYPE=Release", "-DCMAKE_UNITY_BUILD=ON", "-DFECG_WERROR=ON"]
    if not (folder / "build.ninja").exists():
        subprocess.run(configure, check=True, stdout=subprocess.DEVNULL)
    subprocess.run(["cmake", "--build", folder, "--", "--quiet"], check=True)
    return folder


def emulate(core: str, folder: Path, recording: fecg.Recording) -> dict[str, np.ndarray]:
    """The numbers that the firmware prints, by their names."""
    recording.signals.T.astype(np.float32).tofile(folder / "samples.f32")
    command = ["qemu-system-arm", "-M", BOARDS[core], "-display", "none", "-nic", "none"]
    command += ["-semihosting", "-icount", "shift=0"]  # the clock then counts instructions
    command += ["-kernel", "firmware"]
    command += ["-append", f"samples.f32 {recording.fs} {len(recording.signals)}"]
    printed = defaultdict(list)
    for line in subprocess.check_output(command, cwd=folder, text=True, timeout=600).splitlines():
        name, value = line.split()
        printed[name].append(float(value))
    return defaultdict(lambda: np.empty(0), {name: np.array(v) for name, v in printed.items()})


def costs(folder: Path, printed: dict[str, np.ndarray], duration: float) -> list[str]:
    sizes = subprocess.check_output(["arm-none-eabi-size", folder / "firmware"], text=True)
    code, data, zeroed = map(int, sizes.splitlines()[1].split()[:3])
    static = data + zeroed - printed["buffers"].item()
    kibibytes = np.ceil(np.r_[printed["memory"], static, printed["stack"], code] / 1024)
    pushes = printed["push"] / printed["million"]
    millions = [pushes.sum() / duration, pushes.mean(), pushes.max()]
    return [*(f"{size:.0f}" for size in kibibytes), *(f"{count:.2f}" for count in millions)]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("record", type=Path, help="such as a04.hea of the Challenge 2013")
    parser.add_argument("--cores", nargs="+", choices=BOARDS, default=list(BOARDS))
    arguments = parser.parse_args()
    recording = fecg.read(arguments.record)
    signals = recording.signals.astype(np.float32)
    duration = signals.shape[1] / recording.fs

    folders = {core: build(core) for core in arguments.cores}
    runs = {core: emulate(core, folder, recording) for core, folder in folders.items()}
    rows = [[core.upper(), *costs(folders[core], run, duration)] for core, run in runs.items()]
    print(conditions.markdown(HEADING, rows))
    sizes = np.ceil(runs[arguments.cores[0]]["memory_by_leads"] / 1024)
    print(
        "A monitor of 1, 2, 4 and 8 leads needs {:.0f}, {:.0f}, {:.0f} and {:.0f} KiB.".format(
            *sizes
        )
    )

    monitor = fecg.Monitor(recording.fs, len(signals))
    expected = np.r_[monitor.push(signals).fetal_times, monitor.flush().fetal_times]
    for core, run in runs.items():
        np.testing.assert_allclose(run["beat"], expected, rtol=0, atol=TOLERANCE, err_msg=core)
        np.testing.assert_equal(run["overflow"], 0, f"bytes that the {core} took from the heap")
    print(f"Each finds the same {len(expected)} beats as Python.")


if __name__ == "__main__":
    main()
