"""Separates the fetal and the maternal ECG in each abdominal lead, and prints the fetal intervals.
The extension of an output chooses WFDB (.hea or none), EDF (.edf, .bdf), MATLAB (.mat) or a table
(.csv, .tsv). A folder, or several recordings, also gives extractions.csv, and a second run does
only what is left."""

import math
import warnings
from pathlib import Path
from typing import Any

import fecg
from fecg._base.checks import number
from fecg._cohort.table import EXTRACTIONS
from fecg._cohort.waveforms import WINDOW, Waveforms, head_of
from fecg._pipeline.choice import EXTRACTORS
from fecg._results.analysis import fetuses_of, known_beats
from fecg._results.editing import GIVEN
from fecg._results.extraction import SHORTEST_WINDOW
from fecg.cli import _cohort, _stored
from fecg.cli._flags import FETUSES, Flags, add_method, add_reading
from fecg.cli._options import Arguments, open_input, warn
from fecg.io import origin_in, source_files, watched

FORMATS = ("edf", "bdf", "hea", "mat", "csv", "tsv")


def add_arguments(add: Flags) -> None:
    words = "a recording, a folder, or a stored result whose beats to use, with --signal"
    add("recordings RECORD...", words)
    add(
        "-o --output PATH",
        "the fetal ECG (default: NAME_fetal.edf, here), or for many their folder (default: "
        f"{_cohort.DEFAULT_OUTPUT})",
    )
    words = "of the files that are not named (default: edf)"
    add("--format", words, choices=FORMATS, default="edf")
    named: Any = {"nargs": "?", "const": "", "type": str}
    add("--maternal FILE", "write the maternal ECG too (default: NAME_maternal.edf)", **named)
    add("--trend FILE", "write the intervals window by window (default: NAME_trend.csv)", **named)
    add("--window SECONDS", "for --trend (default: 60)")
    add("--force", "replace any file that fecg wrote under that name")
    add("--pcg FILE", "fetal heart sounds, as a WAV file, for --method gp", type=str)
    add("--fetuses", "2 also writes the twin, as NAME_2", **FETUSES, default=1)
    add("--pad", "write what lies before --start as missing samples")
    add("--scheduler ADDRESS")
    add("--signal RECORD")
    add("-q --quiet")
    add_reading(add)
    add_method(add, EXTRACTORS)


def run(arguments: Arguments) -> int:
    options = {"fetuses": arguments.fetuses, **arguments.method_options()}
    if arguments.pcg is not None:
        if arguments.method != "gp":
            raise ValueError(f"--pcg needs --method gp; the method is {arguments.method}")
        options["pcg"] = arguments.pcg
    if arguments.window is not None and arguments.trend is None:
        raise ValueError("--window needs --trend")
    window = WINDOW if arguments.window is None else arguments.window
    number("--window", window, SHORTEST_WINDOW, math.inf, "s")
    many = _cohort.is_cohort(arguments)
    stored = any(map(_stored.is_stored, arguments.recordings))
    if stored and many:
        raise ValueError("a stored result needs its own --signal; give one result at a time")
    if not stored:
        _stored.refuse_signal(arguments)
    return (_many if many else _one)(arguments, options, window)


def _one(arguments: Arguments, options: dict[str, Any], window: float) -> int:
    (source,), recording, start = arguments.recordings, None, arguments.start or 0
    inputs = source_files(arguments.signal or source)
    if _stored.is_stored(source):
        analysis, recording = _stored.with_signal(source, arguments)
        options, start = options | _beats_of(analysis, options), analysis._notes[0]
    fetal = Path(arguments.output or f"{source.stem}_fetal.{arguments.format}")
    maternal = fetal.parent / f"{source.stem}_maternal.{arguments.format}"
    trend = fetal.parent / f"{source.stem}_trend.csv"
    watch, origin = watched(inputs, arguments.variable)
    files = Waveforms(
        fetal=fetal,
        maternal=None if arguments.maternal is None else Path(arguments.maternal or maternal),
        trend=None if arguments.trend is None else Path(arguments.trend or trend),
        fetuses=2 if options["fetuses"] == 2 else 1,
        window=window,
        start=start,
        origin=origin,
        **arguments.keywords("pad", "force", "threads"),
    )
    if files.trend and files.trend.suffix.lower() != ".csv":
        raise ValueError(f"cannot write {files.trend}: name a file ending in .csv")
    sounds = options.get("pcg")
    files.check([*inputs, Path(sounds)] if isinstance(sounds, str) else inputs)

    before = origin_in(head_of(fetal))
    recording = recording or open_input(source, watch, **arguments.reading())
    with warnings.catch_warnings():
        warnings.simplefilter("ignore" if arguments.quiet else "always", UserWarning)
        options |= arguments.keywords("method", "threads")
        with files.extracted(recording, source, options) as each:
            lines = _described([fetus.parts for fetus in each])
            written = files.write(each)
    lines += [f"Wrote {what} to {file}" for file, what in written.items()]
    has_changed = before and before.content != origin.content
    for other in files.twin, maternal, trend:
        if has_changed and other.exists() and other not in written:
            warn(f"{other} was written before {source} changed, and is not renewed")
    if files.fetuses > len(each):
        lines.append(f"No second fetus was found, so {files.twin} is not written.")
    arguments.say(*lines)
    return 0


def _beats_of(analysis: fecg.Analysis, options: dict[str, Any]) -> dict[str, Any]:
    """The options that make a method work from these beats, and find none of its own."""
    if options["fetuses"] == 2 and not analysis.twin:
        raise ValueError("--fetuses is 2, but the stored result has no twin; leave it out")
    if "fetal_times" in options or "maternal_times" in options:
        raise ValueError("the stored result gives the beats; leave them out of --option")
    beats = known_beats(analysis, fetuses_of(analysis).values(), 0, analysis.duration)
    # Your own fetal beats come without the mother's, who must still be taken out.
    unknown = analysis.method == GIVEN and not len(analysis.maternal_times)
    return beats | {"maternal_times": None} if unknown else beats


def _described(each: list[fecg.Extraction]) -> list[str]:
    lines = [f"{each[0].method}: {each[0].duration:g} s of {', '.join(each[0].leads_used)}"]
    for order, one in enumerate(each, 1):
        lines += [f"Fetus {order}"] * (len(each) > 1) + list(one.notes)
        lines += repr(one.morphology()).splitlines() if len(one.fetal_times) else []
    return lines


def _many(arguments: Arguments, options: dict[str, Any], window: float) -> int:
    if arguments.maternal or arguments.trend:
        raise ValueError("with many recordings, --maternal and --trend take no file name")
    if "pcg" in options:
        raise ValueError("--pcg is the sound of one recording; give one recording with it")
    folder = _cohort.folder(Path(arguments.output) if arguments.output else None)
    options |= arguments.reading() | arguments.keywords("method", "format", "pad", "force")
    options["maternal"] = arguments.maternal is not None
    options["trend"] = None if arguments.trend is None else window
    rows = _cohort.on_workers(fecg.extract_many, arguments, arguments.recordings, folder, **options)
    return _cohort.finish(arguments, rows, folder / EXTRACTIONS)
