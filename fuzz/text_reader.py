"""Feeds mutated tables to the text readers: python fuzz/text_reader.py [--seconds 600] [--seed 0]

Each input must give a sound recording, or a one-line ValueError that names the file, with no
warning and without delay. The fast and the careful row parser must agree. Inputs that fail are
kept in the folder that is printed, and the exit status is 1.
"""

import contextlib
import random
import re
import sys
import traceback
import warnings
from pathlib import Path

import numpy as np
from driver import fuzz

import fecg
from fecg.io._request import Request
from fecg.io._text.encoding import head_text
from fecg.io._text.layout import find_layout
from fecg.io._text.rows import Rows

SLOW = 3.0  # s of processor time for one input
MOST_VALUES = 1 << 25
TOKENS = [
    *",;\t |\n\r\"'#%-+.:eE0919_()[]/\x00\x1a\x0c\ufeff\xa0\u2212\u0663\xb2\xb5",
    *("\r\n", "\n\n", ",,", "nan", "inf", "-inf", "1e999", "1e-320", "1e39", "True", "#N/A", "0x1"),
    *("9" * 30, "9" * 5000, "1," * 700, " " * 3000, "a" * 3000, "(" * 900, "1,234", "1.234,5"),
    *("time", "Time (ms)", "sample", "index", "seconds", "uV", "fetal", "# roles: chest\n"),
    *("23:59:59.999", "00:00", "2024-02-30 10:00:00", "12:00:00 PM", "+25:61", "1 days "),
]
OPTIONS = [
    *[{}] * 4,
    *[{"fs": 250}] * 12,
    {"fs": 250, "start": 0.02, "stop": 0.08},
    {"fs": 1e-300, "stop": 1e308},
    {"start": 1e300},
    {"decimal": ","},
    {"decimal": ".", "leads": 0},
    {"encoding": "utf-16"},
]
CLOCKS = [
    ("time", lambda i: f"{i / 250:.3f}"),
    ("t (ms)", lambda i: str(4 * i)),
    ("sample", str),
    ("", lambda i: str(1.7e9 + i / 250)),
    ("clock", lambda i: f"10:00:{i / 250:06.3f}"),
    ("stamp", lambda i: f"2024-01-02T23:59:{i / 250:06.3f}+01:00"),
    ("AECG0", lambda i: str(i * 37 % 11 - 5)),
    ("note", lambda i: "ok"),
    ("fetal beats", lambda i: f"{0.43 * i:.2f}"),
]


def table(rng: random.Random) -> str:
    """A valid table in one of the usual dialects."""
    delimiter, leads = rng.choice([",", ";", "\t", " ", ", ", "|"]), rng.choice([0, 1, 2, 2, 4, 4])
    title, clock = rng.choice(CLOCKS)
    header = [[title, *(f"AECG{i}" for i in range(leads))], ["s", *["uV"] * leads]]
    rows = header[: rng.randrange(3)]
    for i in range(rng.choice([1, 3, 12, 12, 30])):
        values = (f"{rng.gauss(0, 30):.2f}" if rng.random() < 0.95 else "-" for _ in range(leads))
        rows.append([clock(i), *values])
    text = "".join(delimiter.join(row) + "\n" for row in rows)
    text = text.replace(".", ",") if "," not in delimiter and rng.random() < 0.3 else text
    return rng.choice(["", "", "# a comment\n", "A title\n\n"]) + text


def mutate(text: str, rng: random.Random) -> bytes:
    for _ in range(rng.choice([0, 1, 1, 2, 3, 8])):
        at = rng.randrange(min(len(text), rng.choice([40, 10_000])) + 1)
        end = at + rng.choice([0, 0, 1, 2, 5, 30, 10_000])
        if rng.random() < 0.3 and (cell := re.compile(r"[^,;|\s]+").search(text, at)):
            at, end = cell.span()
        piece = rng.choice([rng.choice(TOKENS)] * 3 + ["", text[at:end] * 2])
        text = text[:at] + piece + text[end:]
    data = bytearray(text.encode(rng.choice(["utf-8"] * 6 + ["utf-16", "cp1252"]), "replace"))
    if data and rng.random() < 0.1:
        data[rng.randrange(len(data))] = rng.randrange(256)
    return bytes(data)


def check(rng: random.Random, folder: Path) -> str:
    """Whether a new file was read as a recording; raises if a promise is broken."""
    warnings.simplefilter("ignore", fecg.io.ReadWarning)
    path, options, outcome = folder / "input.csv", rng.choice(OPTIONS), "refused"
    path.write_bytes(mutate(table(rng), rng))
    (folder / "options.txt").write_text(repr(options))
    for reader in (fecg.read_beats, fecg.read):
        try:
            result = reader(path, **(options if reader is fecg.read else {"fs": 250}))
        except ValueError as error:
            check_message(error, path)
            continue
        if isinstance(result, fecg.Recording):
            outcome = "read"
            assert result.signals.dtype == np.float32
            assert result.signals.flags.c_contiguous
            assert 0 < result.signals.size <= MOST_VALUES
        else:
            assert np.isfinite(result).all()
    compare_parsers(path)
    return outcome


def check_message(error: ValueError, path: Path) -> None:
    assert str(path) in str(error)
    assert "\n" not in str(error)
    # NumPy's and Python's own ValueErrors mean nothing to a user.
    origin = traceback.extract_tb((error.__context__ or error).__traceback__)[-1]
    deliberate = "fecg" in Path(origin.filename).parts and "raise " in (origin.line or "")
    assert deliberate, f"{origin.name}: {origin.line}"


def compare_parsers(path: Path) -> None:
    with contextlib.suppress(ValueError):
        text = head_text(path) or ""
        layout = find_layout(text, None)
        text = text.split("\n", len(layout.preamble))[-1].rstrip("\x1a")
        nothing = np.empty((len(layout.numeric), 0))
        quick = np.hstack([nothing, *Rows(layout, Request()).parse(text, False)])
        lines = enumerate(text.split("\n"), len(layout.preamble) + 1)
        try:
            rows = [Rows(layout, Request()).careful(line, at, 0, False) for at, line in lines]
        except ValueError as error:
            raise AssertionError(f"only the core accepts it: {error}") from None
        careful = np.reshape([row for row in rows if row], (-1, len(quick))).T
        np.testing.assert_allclose(quick, careful, rtol=1e-14)


if __name__ == "__main__":
    sys.exit(fuzz(check, __doc__, SLOW))
