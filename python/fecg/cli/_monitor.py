"""Reads samples from standard input, or replays a file at real speed, and prints one JSON line for
each fetal beat."""

import argparse
import itertools
import json
import math
import os
import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

import fecg
from fecg._base.checks import whole_number
from fecg._base.recording import MAX_CHANNELS
from fecg._base.typing import Array
from fecg._core import detector, monitor
from fecg._pipeline.monitor import Beats
from fecg.cli import INTERRUPTED, _samples
from fecg.cli._options import add_input_options, read_options
from fecg.io import sample_type

CHUNK = 1 << 16  # the most bytes in one read, which returns as soon as there are any
SLOWEST = 0.001  # times real speed
DECIMALS = 6  # a microsecond, well under any sample


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add(
        "recording",
        nargs="?",
        default="-",
        metavar="RECORD",
        help="a file to replay (default: standard input)",
    )
    add(
        "--delay",
        type=float,
        default=monitor.DEFAULT_DELAY,
        metavar="SECONDS",
        help="how long after a beat it is final (default: %(default)s)",
    )
    add(
        "--min-confidence",
        type=float,
        default=detector.DEFAULT_MIN_CONFIDENCE,
        metavar="P",
        help="withhold beats under this confidence (default: %(default)s)",
    )
    add("--maternal", action="store_true", help="print the mother's beats too")
    add("--speed", type=_speed, metavar="X", help="replay at X times real speed, or at max")
    add = parser.add_argument_group("standard input, which also needs --fs").add_argument
    add("--roles", metavar="A,B", help="one a channel: abdominal (the default), chest or other")
    add_input_options(parser)


def run(arguments: argparse.Namespace) -> int:
    try:
        _follow(arguments)
    except KeyboardInterrupt:  # the ordinary way to stop a live stream, so it needs no message
        return INTERRUPTED
    return 0


def _follow(arguments: argparse.Namespace) -> None:
    layout, blocks = (_piped if arguments.recording == "-" else _replayed)(arguments)
    live = fecg.Monitor(
        layout.fs,
        len(layout.roles),
        roles=layout.roles,
        delay=arguments.delay,
        min_confidence=arguments.min_confidence,
    )
    origin = round((arguments.start or 0) * layout.fs) / layout.fs
    for block in blocks:
        _print(live.push(block), origin, arguments.maternal)
    _print(live.flush(), origin, arguments.maternal)


def _replayed(arguments: argparse.Namespace) -> tuple[fecg.Recording, Iterator[Array]]:
    _refuse(arguments, ("roles",), "standard input")
    recording = fecg.read(arguments.recording, **read_options(arguments))
    return recording, _samples.replay(recording, arguments.speed or 1)


def _piped(arguments: argparse.Namespace) -> tuple[fecg.Recording, Iterator[Array]]:
    _refuse(arguments, ("speed", "start", "stop", "variable"), "a file")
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


def _refuse(arguments: argparse.Namespace, names: tuple[str, ...], source: str) -> None:
    for name in names:
        if getattr(arguments, name) is not None:
            raise ValueError(f"--{name} applies only to {source}")


def _print(beats: Beats, origin: float, maternal: bool) -> None:
    for at, time in enumerate(beats.fetal_times):
        _line(
            "fetal",
            time=origin + time,
            confidence=beats.confidence[at],
            rate=60 / beats.preceding_intervals[at],
            label=beats.labels[at],
            timing_error=beats.timing_error[at],
        )
    if maternal:
        for time in beats.maternal_times:
            _line("maternal", time=origin + time)


def _line(heart: str, **values: Any) -> None:
    for name, value in values.items():
        if not isinstance(value, str):
            values[name] = round(float(value), DECIMALS) if math.isfinite(value) else None
    print(json.dumps({"heart": heart, **values}), flush=True)


def _speed(text: str) -> float:
    try:
        speed = math.inf if text == "max" else float(text)
    except ValueError:
        speed = math.nan
    if not speed >= SLOWEST:
        raise argparse.ArgumentTypeError(f"{text!r} is not max or a number from {SLOWEST} up")
    return speed
