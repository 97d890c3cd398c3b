"""What a command line gave, and what the commands print."""

from __future__ import annotations

import argparse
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
from fecg._samples import Readable, Watch
from fecg.io import OPTIONS, Request, read_quietly

SPAN = ("start", "stop")
_KEYWORD = re.compile(rf"(?<![\w/\\'-])({'|'.join(OPTIONS)}|label|references|\w+_suffix)=(\S?)")


class Arguments:
    """Has each argument as an attribute, and notes which of them the command has asked for."""

    def __init__(self, parsed: argparse.Namespace, *, own_process: bool) -> None:
        self.own_process, self._values = own_process, vars(parsed)
        self._asked = {"command", "quiet", "traceback"}  # which apply whatever is done

    def __getattr__(self, name: str) -> Any:
        self._asked.add(name)
        return self._values[name]

    def given(self, names: Iterable[str]) -> list[str]:
        """Those of them that are not at their defaults. This does not count as asking."""
        return [name for name in names if self._values[name] != self.command.get_default(name)]

    def ignored(self) -> list[str]:
        """The flags that were given, but that the command has had no use for."""
        unasked = (name for name in self._values if name not in self._asked)
        return [f"--{name.replace('_', '-')}" for name in self.given(unasked)]

    def keywords(self, *names: str) -> dict[str, Any]:
        """Those of them that have a value, for a function with keywords of the same names."""
        return {name: value for name in names if (value := getattr(self, name)) is not None}

    def reading(self, *, whole: bool = False) -> dict[str, Any]:
        """The keywords of `fecg.read`, for the span that was asked for or the `whole` file."""
        return self.keywords(*(name for name in OPTIONS if not (whole and name in SPAN)))

    def method_options(self) -> dict[str, Any]:
        return dict(self.option) | ({"published": True} if self.published else {})

    def say(self, *lines: str) -> None:
        if not self.quiet:
            print(*map(printable, lines), sep="\n", flush=True)

    def show(self, name: str, analysis: fecg.Analysis, *lines: str) -> None:
        self.say(*f"{printable(name)}: {analysis!r}".split("\n"), *lines)


def open_input(path: Path, watch: Watch | None = None, **options: Any) -> Readable:
    """As `fecg.read`, but a long recording stays in its file, to be worked through in pieces."""
    recording = read_quietly(path, request := Request(**options, in_pieces=True), watch)
    request.found.announce(path)
    return recording


def in_flags(message: str) -> str:
    """A message of the library, with its advice (`fs=`) in the command line's terms (`--fs`)."""

    def flag(match: re.Match[str]) -> str:
        return f"--{match[1].replace('_', '-')}{'' if match[2] in ',;.:)' else ' '}{match[2]}"

    return printable(_KEYWORD.sub(flag, message).replace("force=True", "--force"))


def warn(message: str) -> None:
    """Prints a warning. Nobody may be listening any more, which must not stop the work."""
    with suppress(OSError):
        print(f"fecg: warning: {in_flags(message)}", file=sys.stderr)


def writable(default: Path) -> Path:
    """The default folder for output, or a new temporary one if the default takes no files."""
    try:
        return output_folder(default)
    except OSError:
        folder = Path(tempfile.mkdtemp(prefix="fecg-"))
        print(f"fecg: cannot write here, so using {folder}; choose with -o", file=sys.stderr)
        return folder
