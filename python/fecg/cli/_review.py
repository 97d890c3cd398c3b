"""Writes one HTML file, which needs only a browser. It saves corrections as a small file, for `fecg
edit --corrections`. A recording is analysed whole, by the default method. --start and --stop choose
the span to show, which may last up to 2 h."""

import shlex
from pathlib import Path

from fecg._cohort.beats import REVIEW
from fecg._results.output import REVIEW_SIGNATURE, check_replaceable, write_output
from fecg.cli import _stored
from fecg.cli._flags import FETUSES, Flags, add_reading
from fecg.cli._options import Arguments


def add_arguments(add: Flags) -> None:
    add("source RECORD", "a recording, or a stored result with --signal")
    add("-o --output FILE", f"default: NAME{REVIEW}, here")
    add("--fetuses", "2 follows twins in a recording (default: 1)", **FETUSES)
    add("-q --quiet")
    add("--signal RECORD")
    add_reading(add)


def run(arguments: Arguments) -> int:
    from fecg._review.page import review_page

    source, start, stop = arguments.source, arguments.start, arguments.stop
    if source.is_dir():
        raise ValueError(f"{source} is a folder; `fecg analyze --review` writes a page for each")
    title = f"{source.stem}-from-{start:g}s" if start else source.stem
    path = arguments.output or Path(f"{title}{REVIEW}")
    check_replaceable(path, REVIEW_SIGNATURE)
    again = [str(source)]
    if _stored.is_stored(source):
        if arguments.fetuses:
            raise ValueError(f"--fetuses is for a recording, but {source} is a stored result")
        analysis, recording = _stored.with_signal(source, arguments, takes_span=True)
    else:
        analysis, recording = _stored.analysed(source, arguments, arguments.fetuses or 1)
        for name, value in arguments.reading(whole=True).items():
            again += [f"--{name}", ",".join(map(str, value)) if name == "leads" else str(value)]
    page = review_page(analysis, recording, title, analysis._notes[0], start, stop)
    write_output(path, page, REVIEW_SIGNATURE)
    command = shlex.join(["fecg", "edit", *again, "--corrections", f"{title}.corrections.json"])
    advice = "Open it in a browser, and apply what you save there with"
    arguments.say(f"Wrote {path}. {advice}", f"  {command}")
    return 0
