"""The `fecg` command. A subcommand is a module with `add_arguments(add)` and `run(arguments)`,
whose docstring is its description."""

import argparse
import atexit
import errno
import gc
import glob
import importlib
import io
import os
import sys
import warnings
from collections.abc import Sequence

import fecg
from fecg._base.atomic import unwinding
from fecg._base.text import mend_streams
from fecg.cli._flags import Flags
from fecg.cli._options import Arguments, in_flags, warn

__all__ = ["main"]

SUBCOMMANDS = {
    "demo": "simulate a recording, analyse it and draw the result",
    "info": "show what is understood of a file",
    "analyze": "find the fetal and maternal beats of a recording or a folder",
    "review": "write a page on which to see and correct every beat",
    "edit": "correct the beats of a result, or make a result of your own beats",
    "measures": "measure the heart rate of a result or of a cardiotocograph",
    "extract": "write the fetal waveform of each lead, for a recording or a folder",
    "monitor": "follow the fetal heart rate live",
    "score": "compare detected beats with a reference, for a record or for folders",
    "compare": "run several methods, your own too, on recordings whose beats are known",
}
FAILED, INTERRUPTED, PIPE_CLOSED = 1, 130, 141  # the last two as a shell reports those signals
COLLECT_AFTER = 50_000  # new objects; more than the imports make


def main(argv: Sequence[str] | None = None) -> int:
    """Runs a command line and gives its exit status."""
    if argv is None:  # the process is ours, and what it imports lives as long as it does
        gc.freeze()
        gc.set_threshold(COLLECT_AFTER)
        atexit.register(gc.freeze)  # the last collection would take as long as an analysis
    mend_streams()
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(errors="backslashreplace")
    words = sys.argv[1:] if argv is None else argv
    if argv is None and os.name == "nt":  # whose shells leave wildcards to the program
        words = [name for word in words for name in _matches(word) or [word]]
    arguments = Arguments(_parser(words).parse_args(words), own_process=argv is None)
    try:
        with unwinding(), warnings.catch_warnings():
            warnings.simplefilter("default", UserWarning)
            warnings.showwarning = lambda message, *_, **__: warn(str(message))
            status: int = arguments.run(arguments)
        sys.stdout.flush()
        for flag in () if status == INTERRUPTED else arguments.ignored():
            warn(f"{flag} does not apply here, and was ignored")
    except KeyboardInterrupt:
        print("fecg: interrupted", file=sys.stderr)
        return INTERRUPTED
    except (OSError, ValueError, TypeError, ImportError, MemoryError) as error:
        if _is_closed_pipe(error):
            # Python flushes once more on exit, and would complain again.
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
            return PIPE_CLOSED
        if arguments.traceback:
            raise
        print(f"fecg: error: {in_flags(str(error) or type(error).__name__)}", file=sys.stderr)
        return FAILED
    return status


def _matches(word: str) -> list[str]:
    """Only * and ? are wildcards on Windows, where no name holds them."""
    return sorted(glob.glob(word.replace("[", "[[]"))) if {"*", "?"} & set(word) else []


def _is_closed_pipe(error: Exception) -> bool:
    """Windows calls it an invalid argument, as it does much else, so one more write must tell."""
    if os.name == "nt" and getattr(error, "errno", None) == errno.EINVAL:
        try:
            print(flush=True)
        except OSError:
            return True
    return isinstance(error, BrokenPipeError)


def _parser(words: Sequence[str] = ()) -> argparse.ArgumentParser:
    """For the subcommand that `words` begin with, to spare the others' imports; else for all."""
    parser = argparse.ArgumentParser(
        prog="fecg",
        description="Fetal heartbeats, heart rate and waveform from the abdominal ECG.",
        epilog="Start with `fecg demo`. Research software, not a medical device.",
    )
    parser.add_argument(
        "--version", action="version", version=f"fecg {fecg.__version__} ({fecg.cpu_build} build)"
    )
    parser.add_argument("--traceback", action="store_true", help="show where an error arose")
    subparsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)
    for name in words[:1] if words and words[0] in SUBCOMMANDS else SUBCOMMANDS:
        module = importlib.import_module(f"{__name__}._{name}")
        command = subparsers.add_parser(name, help=SUBCOMMANDS[name], description=module.__doc__)
        module.add_arguments(Flags(command))
        command.set_defaults(run=module.run, command=command)
    return parser
