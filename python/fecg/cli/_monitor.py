"""Reads samples from standard input, or replays a file at real speed, and prints one JSON line for
each fetal beat."""

import argparse
import itertools
import json
import math
import os
import sys
from collections.abc import Iterator

import numpy as np

import fecg
from fecg._base.checks import whole_number
from fecg._base.recording import MAX_CHANNELS
from fecg._base.typing import Array
from fecg._core import detector, monitor
from fecg._pipeline.monitor import Beats
from fecg.cli import INTERRUPTED, _samples
from fecg.cli._flags import Flags, add_reading
from fecg.cli._options import SPAN, Arguments
from fecg.io import sample_type

CHUNK = 1 << 16  # the most bytes in one read, which returns as soon as there are any
SLOWEST = 0.001  # times real speed
DECIMALS = 6  # a microsecond, well under any sample


def add_arguments(add: Flags) -> None:
    words = "a file to replay (default: standard input)"
    add("recording RECORD", words, type=str, nargs="?", default="-")
    words = "how long after a beat it is final (default: %(default)s)"
    add("--delay SECONDS", words, default=monitor.DEFAULT_DELAY)
    words = "withhold beats under this confidence (default: %(default)s)"
    add("--min-confidence P", words, default=detector.DEFAULT_MIN_CONFIDENCE)
    add("--maternal", "print the mother's beats too")
    add("--speed X", "replay at X times real speed, or at max", type=_speed)
    piped = add.group("standard input, which also needs --fs")
    piped("--roles A,B", "one a channel: abdominal (the default), chest or other")
    add_reading(add)


def run(arguments: Arguments) -> int:
    try:
        layout, blocks = (_piped if arguments.recording == "-" else _replayed)(arguments)
        options = arguments.keywords("delay", "min_confidence")
        live = fecg.Monitor(layout.fs, len(layout.roles), roles=layout.roles, **options)
        origin = round((arguments.start or 0) * layout.fs) / layout.fs
        for block in blocks:
            _print(live.push(block), origin, arguments.maternal)
        _print(live.flush(), origin, arguments.maternal)
    except KeyboardInterrupt:  # the ordinary way to stop a live stream, so it needs no message
        return INTERRUPTED
    return 0


def _replayed(arguments: Arguments) -> tuple[fecg.Recording, Iterator[Array]]:
    if arguments.roles is not None:
        raise ValueError("--roles applies only to standard input")
    recording = fecg.read(arguments.recording, **arguments.reading())
    return recording, _samples.replay(recording, arguments.speed or 1)


def _piped(arguments: Arguments) -> tuple[fecg.Recording, Iterator[Array]]:
    for name in arguments.given(("speed", *SPAN, "variable")):
        raise ValueError(f"--{name} applies only to a file")
    if arguments.fs is None:
        raise ValueError("give a file to replay, or --fs for samples on standard input")
    roles = arguments.roles.replace(" ", "").split(",") if arguments.roles else None
    channels = len(roles) if roles and arguments.channels is None else arguments.channels
    if channels is not None:
        whole_number("--channels", channels, 1, MAX_CHANNELS)

    chunks = iter(lambda: os.read(sys.stdin.fileno(), CHUNK), b"")
    if arguments.dtype is None:
        blocks = _samples.text_blocks(
            chunks, channels, arguments.encoding, arguments.decimal or "."
        )
    elif channels is None:
        raise ValueError("--dtype needs --channels, the number of interleaved channels")
    else:
        blocks = _samples.binary_blocks(chunks, sample_type(arguments.dtype), channels)

    if channels is None:  # the first row tells
        first = next(blocks, np.empty((1, 0)))
        channels, blocks = len(first), itertools.chain([first], blocks)
    layout = fecg.Recording(np.empty((channels, 0)), arguments.fs, roles=roles)
    return layout if arguments.leads is None else layout.with_leads(arguments.leads), blocks


def _print(beats: Beats, origin: float, maternal: bool) -> None:
    for at, time in enumerate(beats.fetal_times):
        line = {
            "heart": "fetal",
            "time": _rounded(origin + time),
            "confidence": _rounded(beats.confidence[at]),
            "rate": _rounded(60 / beats.preceding_intervals[at]),
            "label": beats.labels[at],
            "timing_error": _rounded(beats.timing_error[at]),
        }
        print(json.dumps(line), flush=True)
    for time in beats.maternal_times if maternal else ():
        print(json.dumps({"heart": "maternal", "time": _rounded(origin + time)}), flush=True)


def _rounded(value: float) -> float | None:
    return round(float(value), DECIMALS) if math.isfinite(value) else None


def _speed(text: str) -> float:
    try:
        speed = math.inf if text == "max" else float(text)
    except ValueError:
        speed = math.nan
    if not speed >= SLOWEST:
        raise argparse.ArgumentTypeError(f"{text!r} is not max or a number from {SLOWEST} up")
    return speed
