"""How a subcommand declares its arguments, and those that several of them have."""

from __future__ import annotations

import argparse
import ast
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fecg.io import HEARTS, OPTIONS

TYPES: dict[str, type] = {  # by the word that stands for a value; any other is text
    **dict.fromkeys(("FILE", "FOLDER", "PNG", "RECORD", "RECORDING", "RESULT"), Path),
    **dict.fromkeys(("REFERENCE", "DETECTED"), Path),
    **dict.fromkeys(("HZ", "P", "SECONDS", "TIME", "FROM", "START"), float),
    **dict.fromkeys(("N", "SEED"), int),
}
SHARED: dict[str, dict[str, Any]] = {
    "-q --quiet": {"help": "print only errors"},
    "--threads N": {"help": "how many cores to use (default: all)"},
    "--scheduler ADDRESS": {"help": "run on the Dask cluster with this scheduler"},
    "--tolerance SECONDS": {"help": "default: 0.05", "default": 0.05},
    "--skip RECORD...": {"help": "leave these out", "type": str},
    "--label LABEL": {"help": "the EDF+ text, WFDB symbol or column of the reference's beats"},
    "--heart": {"help": "default: fetal", "choices": HEARTS, "default": "fetal"},
    "--decimal MARK": {"help": "a text file's decimal mark: . or ,", "choices": ".,"},
    "--signal RECORD": {"help": "with a stored result: the recording analysed"},
}
SIGNAL_OF_REPORT = f"{SHARED['--signal RECORD']['help']}, for the strips of --report"
FETUSES: dict[str, Any] = {"choices": (1, 2), "type": int}


class Flags:
    """Adds arguments to a parser, or to one of its groups."""

    def __init__(self, parser: Any) -> None:
        self._parser = parser

    def __call__(self, usage: str, help: str = "", **more: Any) -> None:
        """`usage` is such as "-o --output FOLDER", "--add TIME...", "--move FROM TO" or "--force".

        Without `help`, it is one of the `SHARED`. `more` goes to `add_argument`.
        """
        words = usage.removesuffix("...").split()
        names = [word for word in words if not word.isupper()]
        values, many = words[len(names) :], usage.endswith("...")
        keywords: dict[str, Any] = {"help": help} if help else SHARED[usage].copy()
        if values:
            metavar = tuple(values) if values[1:] else values[0]
            keywords = {"metavar": metavar, "type": TYPES.get(values[0], str)} | keywords
        elif "choices" not in keywords | more:
            keywords["action"] = "store_true"
        if many or values[1:]:
            keywords |= {"nargs": "+" if many else len(values), "action": "extend", "default": []}
        self._parser.add_argument(*names, **keywords | more)

    def group(self, title: str) -> Flags:
        return Flags(self._parser.add_argument_group(title))


def add_reading(flags: Flags) -> None:
    """The options of `fecg.read`. The subcommand adds its own argument for the file."""
    add = flags.group("reading")
    add("--fs HZ", "sampling rate, for a file that does not give it")
    add(
        "--leads A,B",
        "the abdominal leads, as names or zero-based indices (default: told by their names)",
        type=_leads,
    )
    add("--start SECONDS", "where to begin")
    add("--stop SECONDS", "where to end")
    add("--variable NAME", "the array to take from a MATLAB or .npz file")
    add("--encoding NAME", "the encoding of a text file")
    add("--decimal MARK")
    add("--dtype TYPE", "bare interleaved samples of this type, such as int16")
    add("--channels N", "values in a row; needed with --dtype")


def add_method(flags: Flags, methods: Iterable[str]) -> None:
    add = flags.group("method")
    add("--method", "default: auto", choices=list(methods), default="auto")
    add("--published", "run a paper's method without fecg's additions")
    add("--threads N")
    words = "one of the method's own options, such as rank=3; may be repeated"
    add("--option NAME=VALUE", words, type=option, action="append", default=[])


def _leads(text: str) -> list[str | int]:
    names = [name.strip() for name in text.split(",") if name.strip()]
    return [int(name) if name.isdecimal() else name for name in names]


def option(text: str) -> tuple[str, Any]:
    """NAME=VALUE as a keyword."""
    name, equals, value = text.partition("=")
    name = name.strip().replace("-", "_")
    if not equals or not name.isidentifier():
        raise argparse.ArgumentTypeError(f"{text!r} is not NAME=VALUE")
    if name in (*OPTIONS, "method", "threads"):
        raise argparse.ArgumentTypeError(f"{name} has its own flag: use --{name}")
    words = {"true": True, "false": False, "none": None}
    try:
        return name, words[value.lower()] if value.lower() in words else ast.literal_eval(value)
    except (ValueError, TypeError, SyntaxError, MemoryError, RecursionError):
        return name, value
