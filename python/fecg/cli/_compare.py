"""Runs each method on each recording, and prints its scores and its time, with a paired test
against the first method. Each recording needs its true beats beside it, such as a01.fqrs."""

import argparse
import os
import pkgutil
import sys
from typing import Any

import fecg
from fecg._cohort.table import POOLED, SCORES
from fecg._pipeline.analyze import METHODS
from fecg._scoring.comparison import FORMATS
from fecg.cli import _cohort
from fecg.cli._flags import Flags, add_reading, option
from fecg.cli._options import Arguments

PASSED_ON = ("tolerance", "skip", "references", "reference_suffix", "label")
PLOT = "comparison.png"


def add_arguments(add: Flags) -> None:
    add("recordings RECORDING...", "files, or a folder of them")
    add(
        "-m --methods METHOD...",
        f"{', '.join(METHODS)}, or MODULE:FUNCTION for a function of your own, such as "
        "mine:extract in ./mine.py. Options follow commas, as in cp,published=True",
        required=True,
    )
    add("-o --output FOLDER", "write the tables and a plot here")
    add("--table", "print only the table of methods, in this format", choices=FORMATS)
    add("--tolerance SECONDS")
    add("--skip RECORD...")
    add("--references FOLDER", "if they are not beside the recordings")
    add("--reference-suffix ENDING", "what follows a record's name, such as .txt")
    add("--label LABEL")
    add("--threads N")
    add("-q --quiet", "print only errors, and any --table")
    add("--scheduler ADDRESS")
    add_reading(add)


def run(arguments: Arguments) -> int:
    methods = {text: _method(text) for text in arguments.methods}
    options = arguments.keywords(*PASSED_ON) | arguments.reading()
    given = arguments.recordings, methods, (folder := arguments.output)
    comparison = _cohort.on_workers(fecg.compare, arguments, *given, **options)
    if folder:
        comparison.plot().savefig(folder.expanduser() / PLOT, dpi=150)
    if arguments.table:
        print(comparison.table(arguments.table), end="")
    elif not arguments.quiet:
        print(comparison, flush=True)
        if folder:
            arguments.say(f"Wrote in {folder}: {SCORES}, {POOLED}, {PLOT}")
    return _cohort.tell(comparison.records)


def _method(text: str) -> dict[str, Any]:
    """The keywords of `analyze` that NAME,OPTION=VALUE or MODULE:FUNCTION stands for."""
    name, *options = text.split(",")
    try:
        keywords = dict(map(option, options))
    except argparse.ArgumentTypeError as error:
        raise ValueError(f"--methods holds {text!r}: {error}") from None
    if ":" not in name:
        return keywords | {"method": name}
    sys.path.append(os.getcwd())  # last, so that no file there stands in for a library
    try:
        function = pkgutil.resolve_name(name.replace(".py:", ":"))
    except Exception as error:
        raise ImportError(
            f"cannot load {name} ({type(error).__name__}: {error}); give MODULE:FUNCTION, for a "
            "module that is installed or in the current folder"
        ) from error
    return keywords | {"method": function}
