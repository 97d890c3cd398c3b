"""Simulates an abdominal ECG, finds its beats, scores them against the truth, and saves a picture
of the signal, the beats and the heart rate."""

import io
import os
import time
from pathlib import Path

import fecg
from fecg._base.text import printable
from fecg._results.output import write_output
from fecg.cli._flags import FETUSES, Flags
from fecg.cli._options import Arguments, writable
from fecg.simulation import Heart

PICTURE = "fecg-demo.png"
SIGNATURE = "fecg demo"
DURATION = 600.0  # s; the least that has a baseline
FETAL_RATE = (
    [130, 142, 165, 180, 380, 405, 420, 450],  # s
    [140, 164, 162, 140, 140, 102, 106, 140],  # bpm: one acceleration and one deceleration
)


def add_arguments(add: Flags) -> None:
    add("-o --output PNG", f"default: {PICTURE}")
    add("--seed SEED", "for another recording (default: 0)", default=0)
    add("--fetuses", "2 for twins", **FETUSES, default=1)


def run(arguments: Arguments) -> int:
    path = arguments.output or writable(Path()) / PICTURE
    if path.suffix.lower() != ".png":
        raise ValueError(f"--output is {path}; it must name a .png file")
    hearts = [Heart(rate=FETAL_RATE), Heart()][: arguments.fetuses]
    simulation = fecg.simulate(DURATION, fetus=hearts, seed=arguments.seed)
    began = time.perf_counter()
    analysis = fecg.analyze(simulation.recording, fetuses=arguments.fetuses)
    elapsed = time.perf_counter() - began
    print(f"Simulated recording: {analysis!r}")
    print(f"\nAnalysed in {1000 * elapsed:.0f} ms. Against the true fetal beats:")
    for order, found in enumerate(analysis.fetuses or [analysis], 1):
        scores = (fecg.score(true.times, found.fetal_times) for true in simulation.fetuses)
        best = max(scores, key=lambda score: score.f1)
        print(f"Fetus {order}: {best}" if len(hearts) > 1 else best)

    if arguments.own_process:  # it opens no window, so it needs no toolkit for one
        os.environ["MPLBACKEND"] = "agg"
    picture = io.BytesIO()
    figure = analysis.plot(simulation.recording)
    figure.savefig(picture, format="png", dpi=110, metadata={"Software": SIGNATURE})
    write_output(path, picture.getvalue(), SIGNATURE.encode())
    print("\n" + printable(f"Wrote {path}. Next, try `fecg analyze RECORD --report`."))
    return 0
