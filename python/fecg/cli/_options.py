"""Options that several subcommands share."""

from __future__ import annotations

import argparse
import ast
import re
import sys
import tempfile
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import fecg
from fecg._base.text import printable
from fecg._results.output import output_folder
from fecg._samples.opened import Readable
from fecg._samples.watch import Watch
from fecg.io import OPTIONS, Request, read_quietly

_KEYWORD = re.compile(rf"(?<![\w/\\'-])({'|'.join(OPTIONS)}|label|references|\w+_suffix)=(\S?)")


def add_records(parser: argparse.ArgumentParser, words: str) -> None:
    parser.add_argument("recordings", nargs="+", type=Path, metavar="RECORD", help=words)


def add_input_options(parser: argparse.ArgumentParser) -> None:
    """The options of `fecg.read`. The subcommand adds its own argument for the file."""
    add = parser.add_argument_group("reading").add_argument
    add("--fs", type=float, metavar="HZ", help="sampling rate, for a file that does not give it")
    add(
        "--leads",
        type=_leads,
        metavar="A,B",
        help="the abdominal leads, as names or zero-based indices (default: told by their names)",
    )
    add("--start", type=float, metavar="SECONDS", help="where to begin")
    add("--stop", type=float, metavar="SECONDS", help="where to end")
    add("--variable", metavar="NAME", help="the array to take from a MATLAB or .npz file")
    add("--encoding", metavar="NAME", help="the encoding of a text file")
    add("--decimal", choices=".,", metavar="MARK", help="a text file's decimal mark: . or ,")
    add("--dtype", metavar="TYPE", help="bare interleaved samples of this type, such as int16")
    add("--channels", type=int, metavar="N", help="values in a row; needed with --dtype")


def read_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return {name: value for name in OPTIONS if (value := getattr(arguments, name)) is not None}


def open_input(path: Path, watch: Watch | None = None, **options: Any) -> Readable:
    """As `fecg.read`, but a long recording stays in its file, to be worked through in pieces."""
    recording = read_quietly(path, request := Request(**options, in_pieces=True), watch)
    request.found.announce(path)
    return recording


def add_method_options(parser: argparse.ArgumentParser, methods: Iterable[str]) -> None:
    """--quiet, --method, --threads, --published and --option; see `method_options`."""
    parser.add_argument("-q", "--quiet", action="store_true", help="print only errors")
    add = parser.add_argument_group("method").add_argument
    add("--method", choices=list(methods), default="auto", help="default: auto")
    add("--published", action="store_true", help="run a paper's method without fecg's additions")
    add("--threads", type=int, metavar="N", help="how many cores to use (default: all)")
    add(
        "--option",
        type=option,
        action="append",
        default=[],
        metavar="NAME=VALUE",
        help="one of the method's own options, such as rank=3; may be repeated",
    )


def method_options(arguments: argparse.Namespace) -> dict[str, Any]:
    return dict(arguments.option) | ({"published": True} if arguments.published else {})


def in_flags(message: str) -> str:
    """A message of the library, with its advice (`fs=`) in the command line's terms (`--fs`)."""

    def flag(match: re.Match[str]) -> str:
        return f"--{match[1].replace('_', '-')}{'' if match[2] in ',;.:)' else ' '}{match[2]}"

    return printable(_KEYWORD.sub(flag, message).replace("force=True", "--force"))


def say(arguments: argparse.Namespace, *lines: str) -> None:
    if not arguments.quiet:
        print(*map(printable, lines), sep="\n")


def show(arguments: argparse.Namespace, name: str, analysis: fecg.Analysis, *lines: str) -> None:
    say(arguments, *f"{printable(name)}: {analysis!r}".split("\n"), *lines)


def warn(message: str) -> None:
    """Prints a warning. Nobody may be listening any more, which must not stop the work."""
    with suppress(OSError):
        print(f"fecg: warning: {in_flags(message)}", file=sys.stderr)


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


def writable(default: Path) -> Path:
    """The default folder for output, or a new temporary one if the default takes no files."""
    try:
        return output_folder(default)
    except OSError:
        folder = Path(tempfile.mkdtemp(prefix="fecg-"))
        print(f"fecg: cannot write here, so using {folder}; choose with -o", file=sys.stderr)
        return folder
