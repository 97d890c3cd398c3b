"""Fuzzes the loader of stored results.

    python fuzz/result_loader.py [--seconds 600] [--seed 0]

Each mutant must be refused with a ValueError, or load into a result that prints, exports, reports
and saves again, without a warning and in bounded time. Most mutants are packed with correct
checksums, so that they reach the checks behind the archive.
"""

import io
import json
import math
import random
import struct
import sys
import zipfile
from pathlib import Path

import numpy as np
from driver import fuzz

from fecg._results import store
from fecg._results.archive import HEADER
from fecg.report import write_report

SAMPLES = sorted((Path(__file__).parents[1] / "tests" / "results").glob("format_*.fecg"))
SLOWEST = 10.0  # s of CPU; a header may claim 72 h, whose report takes a second or two
NUMBERS = [0, 1, -1, 2, 125, 600_000, 2**31, 2**63, 10**400, 1e-320, 0.5, 1e308, -1e308, 259_200]
NUMBERS += [math.nan, math.inf, -math.inf]
VALUES = [*NUMBERS, None, True, "", "\ud800", "\0<script>", "x" * 5000, [], {}, [[]], [0, 1, "a"]]
VALUES += [
    {kind: x} for kind in ("array", "path", "tuple", "mapping", "float") for x in ("", [], {})
]
VALUES += [{"array": "fetal_times"}, {"path": "\0"}, json.loads("[" * 200 + "]" * 200)]


def mutate_bytes(content: bytes, rng: random.Random) -> bytes:
    data = bytearray(content)
    for _ in range(rng.choice((1, 1, 2, 8))):
        # Headers lie at the start, and a zip's directory at the end.
        near = min(rng.randrange(400), len(data))
        at = rng.choice((rng.randrange(len(data) + 1), near, len(data) - near))
        match rng.randrange(6):
            case 0:
                del data[at:]
            case 1:
                del data[at : at + rng.randrange(1, 40)]
            case 2:
                data[at:at] = rng.choice((rng.randbytes(4), b"9" * 12, b"[" * 5000, b", 0"))
            case 3:
                data[at : at + 4] = struct.pack("<I", rng.choice((0, 1, 2**31 - 1, 2**32 - 1)))
            case _:
                data[at : at + 1] = rng.randbytes(1)
    return bytes(data)


def mutate_json(value: object, rng: random.Random) -> object:
    if isinstance(value, dict | list) and value and rng.random() < 0.9:
        key = rng.choice(list(value) if isinstance(value, dict) else range(len(value)))
        if rng.random() < 0.1:
            del value[key]
        else:
            value[key] = mutate_json(value[key], rng)
        return value
    if isinstance(value, int | float) and rng.random() < 0.4:
        return type(value)(value * 10 ** rng.uniform(-1, 1.5))
    return rng.choice(VALUES)


def mutate_array(content: bytes, rng: random.Random) -> bytes:
    array = np.load(io.BytesIO(content))
    match rng.randrange(6):
        case 0:
            array = array[..., : rng.randrange(4)]
        case 1:
            array = rng.choice((array.T, array[None], array[::-1], array.ravel()[0]))
        case 2:
            array = np.nan_to_num(array).astype(
                rng.choice(("f2", "f4", ">f8", "i8", "?", "c16", "U3", "O"))
            )
        case 3:
            array = array * rng.choice((0, 1e-9, 1e-5, 1e-3, 0.5))
        case 4:
            array = np.empty(rng.choice(((0, 10**11), (10**11, 0), (0,) * 9)))
        case _:
            array = array.astype(float)
            array.flat[rng.randrange(array.size)] = rng.choice(NUMBERS[:8] + NUMBERS[9:])
    written = io.BytesIO()
    np.save(written, array)
    return written.getvalue()


def mutant(sample: bytes, rng: random.Random) -> bytes:
    if rng.random() < 0.3:
        return mutate_bytes(sample, rng)
    with zipfile.ZipFile(io.BytesIO(sample)) as archive:
        members = {name: archive.read(name) for name in archive.namelist()}
    names = {rng.choice((HEADER, rng.choice(list(members)))) for _ in range(rng.choice((1, 1, 3)))}
    for name in sorted(names):
        if (draw := rng.random()) < 0.03:
            del members[name]
        elif draw < 0.25:
            members[name] = mutate_bytes(members[name], rng)
        elif name == HEADER:
            members[name] = json.dumps(mutate_json(json.loads(members[name]), rng)).encode()
        else:
            members[name] = mutate_array(members[name], rng)
    packed = io.BytesIO()
    method = zipfile.ZIP_DEFLATED if rng.random() < 0.01 else zipfile.ZIP_STORED
    with zipfile.ZipFile(packed, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return packed.getvalue()


def exercise(rng: random.Random, folder: Path) -> str:
    content = mutant(rng.choice(SAMPLES).read_bytes(), rng)
    (folder / "input.fecg").write_bytes(content)
    try:
        analysis = store.parse(content)
    except ValueError:
        return "refused"
    repr(analysis).encode()
    if rng.random() < 0.25:
        for name in ("beats.csv", "beats.json", "beats.fetal"):
            analysis.export(folder / name)
        write_report(analysis, folder / "report.html")
        analysis.save(folder / "again.fecg")
        assert np.array_equal(store.load(folder / "again.fecg").fetal_times, analysis.fetal_times)
    return "loaded"


if __name__ == "__main__":
    sys.exit(fuzz(exercise, __doc__, SLOWEST))
