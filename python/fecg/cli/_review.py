"""Writes one HTML file, which needs only a browser. It saves corrections as a small file, for `fecg
edit --corrections`. A recording is analysed whole, by the default method. --start and --stop choose
the span to show, which may last up to 2 h."""

import argparse
import shlex
from pathlib import Path

from fecg._cohort.beats import REVIEW
from fecg._results.output import REVIEW_SIGNATURE, check_replaceable, write_output
from fecg.cli import _options, _stored


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("source", type=Path, metavar="RECORD", help="a recording, or a stored result with --signal")
    add("-o", "--output", type=Path, metavar="FILE", help=f"default: NAME{REVIEW}, here")
    add("--fetuses", type=int, choices=(1, 2), help="2 follows twins in a recording (default: 1)")
    add("-q", "--quiet", action="store_true", help="print only errors")
    _stored.add_signal_option(parser, "")
    _options.add_input_options(parser)


def run(arguments: argparse.Namespace) -> int:
    from fecg._review.page import review_page

    source, start, stop = arguments.source, arguments.start, arguments.stop
    if source.is_dir():
        raise ValueError(f"{source} is a folder; `fecg analyze --review` writes a page for each")
    name = f"{source.stem}-from-{start:g}s" if start else source.stem
    path = arguments.output or Path(f"{name}{REVIEW}")
    check_replaceable(path, REVIEW_SIGNATURE)
    again = [str(source)]
    if _stored.is_stored(source):
        if arguments.fetuses:
            raise ValueError(f"--fetuses is for a recording, but {source} is a stored result")
        whole = argparse.Namespace(**vars(arguments) | {"start": None, "stop": None})
        (analysis, offset, _), recording = _stored.with_signal(source, whole)
    else:
        offset = 0.0
        analysis, recording = _stored.analysed(source, arguments, arguments.fetuses or 1)
        for option, value in _options.read_options(arguments).items():
            text = ",".join(map(str, value)) if option == "leads" else str(value)
            again += [] if option in ("start", "stop") else [f"--{option}", text]
    page = review_page(analysis, recording, name, offset, start, stop)
    write_output(path, page, REVIEW_SIGNATURE)
    command = shlex.join(["fecg", "edit", *again, "--corrections", f"{name}.corrections.json"])
    advice = "Open it in a browser, and apply what you save there with"
    _options.say(arguments, f"Wrote {path}. {advice}", f"  {command}")
    return 0
