"""Output SINR of Gaussian-process extraction on the fecgsyn mixtures, beside its rivals.

    python benchmarks/gp_accuracy.py DATA

Each draw gives one abdominal lead, at an input SINR of −15 dB, and the chest lead. The
interference is 97% mother, 2.5% recorded noise and 0.5% white noise. Beats are the detector's.
"""

import argparse
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path
from typing import Any
from unittest import mock

import numpy as np

import fecg
from fecg import gp
from fecg._base.typing import Floats

FS = 1000.0  # Hz
INPUT_SINR = -15.0  # dB
FIR_TAPS = (33, 101, 201)
BLOCK = 1000  # samples; an exact solve of these costs about what the inducing points do


def mixture(
    path: Path, lead: int | None = None, input_sinr: float = INPUT_SINR
) -> tuple[Floats, Floats]:
    """The lead and the chest lead, and the fetal ECG in the lead."""
    parts, number = np.load(path), int(path.stem)
    lead = number % len(parts["fetal"]) if lead is None else lead
    fetal = parts["fetal"][lead].astype(float)
    white = np.random.default_rng(number).standard_normal(len(fetal))
    rest = np.sqrt([0.97, 0.025, 0.005]) @ [parts["maternal"][lead], parts["noise"][lead], white]
    rest *= 10 ** (-input_sinr / 20) * np.linalg.norm(fetal) / np.linalg.norm(rest)
    return np.array([fetal + rest, parts["chest"]]), fetal


def extract(signals: Floats, fs: float, **options: Any) -> Floats:
    recording = fecg.Recording(signals, fs, roles=["abdominal", "chest"][: len(signals)])
    return fecg.extract(recording, method="gp", **options).fetal[0]


def cancel(signals: Floats, taps: int) -> Floats:
    """What a least-squares FIR filter of the chest lead leaves of the abdominal one."""
    window = np.array(gp.windows(signals[1], taps))
    return signals[0] - window @ np.linalg.solve(window.T @ window, signals[0] @ window)


def predict_in_blocks(
    model: gp.Model, inputs: list[Floats], target: Floats, **options: Any
) -> gp.Posterior:
    """The rival way to linear time: exact solves of half-overlapping blocks, cross-faded."""
    if not options.get("centred"):  # a step of the fit, which both ways share
        return gp.predict(model, inputs, target, **options)
    mean, weight = np.zeros((len(inputs), len(target))), np.zeros(len(target))
    fade = np.hanning(BLOCK + 2)[1:-1]
    for start in range(0, len(target) - BLOCK + 1, BLOCK // 2):
        block = slice(start, start + BLOCK)
        own = [points[block] for points in inputs]
        mean[:, block] += fade * gp.predict(model, own, target[block], **options).mean
        weight[block] += fade
    return gp.Posterior(mean / weight, None, 0.0, "blocks", ())


def estimates(signals: Floats, fetal: Floats) -> Iterator[tuple[str, Floats, Floats]]:
    """Each contender's name, its estimate, and the truth at the same samples."""
    yield "Gaussian process", extract(signals, FS), fetal
    yield "Gaussian process, no chest lead", extract(signals[:1], FS), fetal
    for taps in FIR_TAPS:
        yield f"FIR canceller, {taps} taps", cancel(signals, taps), fetal
    short, truth = signals[:, :8000:2], fetal[:8000:2]
    for solver in ("exact", "inducing"):
        yield f"4,000 samples, {solver}", extract(short, FS / 2, solver=solver), truth
    with mock.patch("fecg._methods.gp.separate.predict", predict_in_blocks):
        blocks = extract(short, FS / 2, solver="exact")
    yield "4,000 samples, overlapping blocks", blocks, truth


def sinr(estimate: Floats, truth: Floats) -> Floats:
    """Of each row, in dB."""
    return 10 * np.log10(np.sum(truth**2, -1) / np.sum((estimate - truth) ** 2, -1))


def print_every_lead(paths: list[Path]) -> None:
    """Each lead alone at −10 dB, and the most that a repeating waveform could reach in it."""
    scores = defaultdict(list)
    for path in paths:
        given = {"fetal_times": np.load(path)["fetal_beats"] / FS, "maternal_times": []}
        for lead in range(8):
            signals, fetal = mixture(path, lead, -10)
            recording = fecg.Recording(signals, FS, roles=["abdominal", "chest"])
            scores["Gaussian process"].append(sinr(extract(signals, FS), fetal))
            scores["Default extractor"].append(sinr(fecg.extract(recording).fetal[0], fetal))
            clean = extract(fetal[None], FS, **given)
            scores["Gaussian process, on the fetus alone"].append(sinr(clean, fetal))
    print("\n| Lead |", " | ".join("12345678"), "| All | Lead 1 of the first three |")
    print("|---" * 11 + "|")
    for name, values in scores.items():
        table = np.reshape(values, (-1, 8))
        cells = *table.mean(0), table.mean(), table[:3, 0].mean()
        print(f"| {name} |", " | ".join(f"{cell:.1f}" for cell in cells), "|")


def print_sounds() -> None:
    """Ten simulations with a chest lead and a PCG."""
    scores = defaultdict(list)
    for seed in range(10):
        made = fecg.simulate(12, 250, leads=1, chest_leads=1, pcg=True, seed=seed)
        fetal, whole = made.fetal[0] - made.fetal[0].mean(), made.recording
        scores["Beats alone"].append(sinr(extract(whole.signals[:2], 250), fetal))
        for name, options in (
            ("Beats and sounds", {}),
            ("Sounds alone", {"fetal_times": []}),
            ("Sounds alone, as published", {"published": True}),
        ):
            scores[name].append(sinr(fecg.extract(whole, method="gp", **options).fetal[0], fetal))
    print()
    print_summary(scores)


def print_summary(scores: dict[str, list[Floats]]) -> None:
    print("| Output SINR, dB | Mean | Worst | Best |\n|---|---|---|---|")
    for name, values in scores.items():
        print(f"| {name} | {np.mean(values):.2f} | {min(values):.2f} | {max(values):.2f} |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("data", type=Path, help="the folder that holds mixtures/")
    folder = parser.parse_args().data / "mixtures"
    if not (paths := sorted(folder.glob("*.npz"))):
        parser.error(f"{folder} holds no .npz file")
    scores = defaultdict(list)
    for path in paths:
        for name, estimate, truth in estimates(*mixture(path)):
            scores[name].append(sinr(estimate, truth))
    print_summary(scores)
    apart = np.subtract(scores["4,000 samples, inducing"], scores["4,000 samples, exact"])
    print(f"\nInducing points and the exact solver differ by {np.abs(apart).max():.2f} dB at most.")
    print_every_lead(paths)
    print_sounds()


if __name__ == "__main__":
    main()
