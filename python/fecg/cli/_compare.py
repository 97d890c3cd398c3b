"""Runs each method on each recording, and prints its scores and its time, with a paired test
against the first method. Each recording needs its true beats beside it, such as a01.fqrs."""

import argparse
import os
import pkgutil
import sys
from pathlib import Path
from typing import Any

import fecg
from fecg._base.text import printable
from fecg._cohort.table import POOLED, SCORES
from fecg._pipeline.analyze import METHODS
from fecg._scoring.comparison import FORMATS
from fecg.cli import _cohort, _options

PASSED_ON = ("tolerance", "skip", "references", "reference_suffix", "label")
PLOT = "comparison.png"


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("recordings", type=Path, nargs="+", metavar="RECORDING", help="files, or a folder of them")
    add(
        "-m",
        "--methods",
        nargs="+",
        action="extend",
        required=True,
        metavar="METHOD",
        help=f"{', '.join(METHODS)}, or MODULE:FUNCTION for a function of your own, such as "
        "mine:extract in ./mine.py. Options follow commas, as in cp,published=True",
    )
    add("-o", "--output", type=Path, metavar="FOLDER", help="write the tables and a plot here")
    add("--table", choices=FORMATS, help="print only the table of methods, in this format")
    add("--tolerance", type=float, default=0.05, metavar="SECONDS", help="default: 0.05")
    add("--skip", nargs="+", action="extend", default=[], metavar="RECORD", help="leave these out")
    add("--references", type=Path, metavar="FOLDER", help="if they are not beside the recordings")
    add("--reference-suffix", metavar="ENDING", help="what follows a record's name, such as .txt")
    add("--label", help="the EDF+ text, WFDB symbol or column of the reference's beats")
    add("--threads", type=int, metavar="N", help="how many cores to use (default: all)")
    add("-q", "--quiet", action="store_true", help="print only errors, and any --table")
    _cohort.add_scheduler_option(parser)
    _options.add_input_options(parser)


def run(arguments: argparse.Namespace) -> int:
    methods = {text: _method(text) for text in arguments.methods}
    options = {name: getattr(arguments, name) for name in PASSED_ON}
    options |= _options.read_options(arguments)
    given = arguments.recordings, methods, (folder := arguments.output)
    comparison = _cohort.on_workers(fecg.compare, arguments, *given, **options)
    if folder:
        comparison.plot().savefig(folder.expanduser() / PLOT, dpi=150)
    if arguments.table:
        print(comparison.table(arguments.table), end="")
    elif not arguments.quiet:
        print(comparison, flush=True)
        if folder:
            print(printable(f"Wrote in {folder}: {SCORES}, {POOLED}, {PLOT}"))
    return _cohort.tell(comparison.records)


def _method(text: str) -> dict[str, Any]:
    """The keywords of `analyze` that NAME,OPTION=VALUE or MODULE:FUNCTION stands for."""
    name, *options = text.split(",")
    try:
        keywords = dict(map(_options.option, options))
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
