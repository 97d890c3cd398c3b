"""An analysis in words, for the terminal, a notebook and the report."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping, Sequence
from itertools import islice
from typing import Any

import numpy as np

from fecg._base.detection import Source
from fecg._base.tables import grouped
from fecg._base.text import clock, counted, span
from fecg._results.analysis import Analysis
from fecg._results.options import describe
from fecg.measures import Atria, Measures, Rhythm, reading_of

NAMED_LEADS = 8  # more are counted, not listed
LISTED_REASONS = 5
OF_THE_RECORDING = ("Mother", "Mother not seen", "Also seen")  # said once for twins
HEARTS = ("mother", "atria", "fetus", "heart", "fetal atria")
SOURCE_WORDS = {  # what each kind is, and what to do about it
    "mother": ("another shape of the mother's beat", "check the fetal beats there"),
    "atria": ("the mother's atria", "move the electrodes lower, away from her heart"),
    "muscle": ("a muscle unit", "help her relax, or move those electrodes"),
    "device": ("spikes from a device", "switch it off, or move it from the cables"),
    "hum": ("hum", "check the electrodes' contact, and move the cables from power lines"),
    "lost samples": ("lost samples", "check the recorder's link and range"),
    "fetus": ("a second fetus", "ask for two fetuses to follow both"),
    "heart": ("another heart", "it may be a fetus in block, or someone who touches her"),
    "movement": ("movement", "let her lie still, and fix the cables"),
    "fetal atria": ("fetal P waves with no QRS of their own", "check for a block by ultrasound"),
}
MEASURE_LABELS = {
    "baseline": "Baseline",
    "accelerations": "Accelerations",
    "decelerations": "Decelerations",
    "stv_ms": "Short-term variation",
    "nn_rmssd_ms": "NN RMSSD",
    "nn_sdnn_ms": "NN SDNN",
}
LASTING_LABELS = {  # said only where there are any
    "baseline_unknown": ("Baseline unknown", "only prolonged decelerations are told there"),
    "bradycardia": ("Bradycardia", "baseline under 110 bpm"),
    "tachycardia": ("Tachycardia", "baseline over 160 bpm"),
}
VARIABILITY_LABELS = {
    "ltv_ms": ("Long-term variation", "{:.1f} ms"),
    "pnn5": ("pNN5", "{:.1%}"),
    "lf_ms2": ("Power, 0.03 to 0.15 Hz", "{:.1f} ms^2"),
    "mf_ms2": ("Power, 0.15 to 0.5 Hz", "{:.1f} ms^2"),
    "hf_ms2": ("Power, 0.5 to 1 Hz", "{:.1f} ms^2"),
    "sample_entropy": ("Sample entropy", "{:.2f}"),
    "acceleration_capacity_ms": ("Acceleration capacity", "{:.2f} ms"),
    "deceleration_capacity_ms": ("Deceleration capacity", "{:.2f} ms"),
}


def summary(analysis: Analysis) -> tuple[str, list[tuple[str, str]]]:
    """A heading, and a few labelled lines for each fetus."""
    rows = _rows(analysis)
    if analysis.twin is not None:
        shared = [row for row in rows if row[0] in OF_THE_RECORDING]
        rows += [("", ""), *(row for row in _rows(analysis.twin) if row not in shared)]
        names = iter(("Fetus 1", "Fetus 2"))
        rows = [(next(names) if label == "Fetus" else label, text) for label, text in rows]
    rows[1:1] = missing_twin(analysis)
    return provenance(analysis), rows


def missing_twin(analysis: Analysis) -> list[tuple[str, str]]:
    wanting = analysis.options.get("fetuses") == 2 and analysis.twin is None
    return [("Twin", "no second fetus was found")] * wanting


def _rows(analysis: Analysis) -> list[tuple[str, str]]:
    measures = analysis.measures()
    rows = findings(analysis, measures) + measure_rows(measures)
    if len(analysis.fetal_times):
        rows += [("Not measured", text) for text in not_measured(measures)]
    return rows


def provenance(analysis: Analysis) -> str:
    leads = counted(len(analysis.leads_used), "lead") if analysis.leads_used else "beats"
    if 0 < len(analysis.leads_used) <= NAMED_LEADS:
        leads += f" ({', '.join(analysis.leads_used)})"
    options = f" ({describe(analysis.options)})" if analysis.options else ""
    options += ", edited" * analysis.edited
    return (
        f"{span(analysis.duration)} of {leads} at {analysis.fs:g} Hz; "
        f"method {analysis.method}{options}, fecg {analysis.version}"
    )


def findings(analysis: Analysis, measures: Measures) -> list[tuple[str, str]]:
    """Labelled lines on both hearts, on what was not seen, and on what calls for doubt."""
    fetus = _heart(len(analysis.fetal_times), measures.mean_fetal_rate, measures.median_fetal_rate)
    if len(analysis.confidence):
        fetus += f"; mean confidence {np.mean(analysis.confidence):.2f}"
    mother = _heart(
        len(analysis.maternal_times), measures.mean_maternal_rate, measures.median_maternal_rate
    )
    rows = [
        ("Fetus", fetus),
        *rhythm_rows(analysis),
        ("Mother", mother),
        ("Signal loss", f"{measures.signal_loss:.1%}"),
    ]
    for reason, lengths in islice(_lengths(analysis.gaps).items(), LISTED_REASONS):
        rows.append(("Fetus not seen", f"{_extent(lengths)}: {reason}"))
    if len(close := analysis.coincidences()):
        extent = _extent(np.diff(close).ravel().tolist())
        rows.append(("Rates coincide", f"{extent} within 5 bpm; check that these are the fetus"))
    if lengths := [gap.stop - gap.start for gap in analysis.maternal_gaps]:
        rows.append(("Mother not seen", _extent(lengths)))
    if breaks := analysis.identity_breaks:
        points = counted(len(breaks), "point")
        rows.append(("Which twin", f"unsure at {points}; they may be swapped"))
    if ratios := lead_ratios(analysis)[:NAMED_LEADS]:
        rows.append(("Fetal SNR", ", ".join(f"{round(db)} dB on {name}" for db, name in ratios)))
    rows += [("Also seen", source_advice(analysis, *kind)) for kind in by_kind(analysis).items()]
    return rows + [("Edited", edit) for edit in analysis.edits[-LISTED_REASONS:]]


def rhythm_rows(analysis: Analysis) -> list[tuple[str, str]]:
    """A line on the odd beats, and one for each kind of episode; none without a rhythm."""
    if len(analysis.fetal_times) < 2:
        return []
    rhythm, counts = analysis.rhythm(), []
    if rhythm.early_beats:
        counts.append(f"{counted(rhythm.early_beats, 'early beat')} ({rhythm.early_share:.1%})")
    if shaped := rhythm.counts["V"]:
        counts.append(f"{counted(shaped, 'beat')} of another shape")
    if rhythm.dropped_beats:
        counts.append(counted(rhythm.dropped_beats, "dropped beat"))
    plain = "no early or dropped beats" if rhythm.episodes else "regular where it is seen"
    text = ", ".join(counts) or plain
    if timed := rhythm.counts["Q"]:
        text += f"; {counted(timed, 'beat')} placed by timing alone"
    patterns = _lengths(rhythm.episodes).items()
    return [("Rhythm", text), *(("Pattern", f"{kind} for {_extent(s)}") for kind, s in patterns)]


def atria_text(atria: Atria, start: float) -> str:
    """`start` is where the analysis begins in its file."""
    where = f"from {clock(start + atria.start)} to {clock(start + atria.stop)}"
    if atria.rate is None:
        return f"not seen {where}: {atria.reason}"
    rates = f"{atria.rate:.0f} P waves and {atria.ventricular_rate:.0f} beats a minute"
    return f"{atria.relation}: {rates}, {where}"


def rhythm_name(rhythm: Rhythm) -> str:
    shaped = "beats of another shape" if rhythm.counts["V"] else "regular"
    return "; ".join(_lengths(rhythm.episodes)) or ("early beats" if rhythm.early_beats else shaped)


def _lengths(stretches: Iterable[tuple[float, float, str]]) -> dict[str, list[float]]:
    """Those of the gaps or episodes of each kind, with the kind that lasts longest first."""
    lengths = grouped((kind, stop - start) for start, stop, kind in stretches)
    return dict(sorted(lengths.items(), key=lambda item: -sum(item[1])))


def rate_rows(measures: Measures) -> list[tuple[str, str]]:
    """What stands for `findings` where there are measures alone."""
    mean, median = measures.mean_fetal_rate, measures.median_fetal_rate
    rate = "not seen" if mean is None else f"mean {mean:.0f} bpm, median {median:.0f} bpm"
    return [("Fetus", rate), ("Signal loss", f"{measures.signal_loss:.1%}")]


def measure_rows(measures: Measures) -> list[tuple[str, str]]:
    texts = {}
    for name in MEASURE_LABELS:
        if isinstance(value := getattr(measures, name), tuple):
            texts[name] = str(len(value))
        elif value is not None:
            texts[name] = f"{value:.1f} ms" if name.endswith("_ms") else f"{value:.0f} bpm"
    if long := measures.prolonged_decelerations:
        longest = max(fall.stop - fall.start for fall in long)
        texts["decelerations"] += f", of which {len(long)} prolonged; the longest {span(longest)}"
    rows = [(MEASURE_LABELS[name], text) for name, text in texts.items()]
    if measures.excluded_intervals is not None:
        left_out = counted(measures.excluded_intervals, "interval")
        ectopic = counted(measures.ectopic_beats or 0, "ectopic beat")
        rows.append(("Not normal", f"{left_out}; {ectopic}"))
    for name, (label, meaning) in LASTING_LABELS.items():
        if lengths := [stretch[1] - stretch[0] for stretch in getattr(measures, name) or ()]:
            rows.append((label, f"{_extent(lengths)}: {meaning}"))
    if reading_of(measures).toco is not None:
        waves = measures.unavailable.get("contractions") or len(measures.contractions or ())
        rows.append(("Contractions", str(waves)))
    return rows


def study_rows(measures: Measures) -> list[tuple[str, str]]:
    """Every measure, and what those that are missing need."""
    values = vars(measures.variability())
    rows = measure_rows(measures) + [
        (label, form.format(values[name]))
        for name, (label, form) in VARIABILITY_LABELS.items()
        if values[name] is not None
    ]
    for name, label in ("high_variation", "High variation"), ("low_variation", "Low variation"):
        if values[name] is not None:
            lengths = [stop - start for start, stop in values[name]]
            rows.append((label, _extent(lengths) if lengths else "none"))
    return rows + [("Not measured", text) for text in not_measured(measures)]


def not_measured(measures: Measures) -> list[str]:
    """For each thing that the recording lacks, the measures that need it."""
    wanting = grouped(
        (measures.unavailable[name], label if label.isupper() else label.lower())
        for name, label in MEASURE_LABELS.items()
        if name in measures.unavailable
    )
    return [f"{', '.join(labels)}: {why}" for why, labels in wanting.items()]


def by_kind(analysis: Analysis) -> dict[str, list[Source]]:
    return grouped((source.kind, source) for source in analysis.sources)


def source_text(analysis: Analysis, *sources: Source) -> str:
    """Sources of one kind in words, such as "a muscle unit on leads 1 and 3"."""
    what, _ = SOURCE_WORDS[sources[0].kind]
    rows = sorted({row for source in sources for row in source.leads})
    known = analysis.channel_names
    names = [known[row] if row < len(known) else "" for row in rows]
    if len(rows) > NAMED_LEADS:
        return f"{what} on {len(rows)} leads"
    if all(name and known.count(name) == 1 and not name.startswith("lead ") for name in names):
        return f"{what} on {_listing(names)}" if rows else what
    return f"{what} on lead{'s' * (len(rows) > 1)} {_listing([str(row + 1) for row in rows])}"


def source_advice(analysis: Analysis, kind: str, sources: list[Source]) -> str:
    """The same, with their rate, how long they last and what to do about them."""
    text, (_, advice) = source_text(analysis, *sources), SOURCE_WORDS[kind]
    if rhythmic := [source for source in sources if not math.isnan(source.rate)]:
        rate = max(rhythmic, key=lambda source: source.stop - source.start).rate
        text += f" at {60 * rate:.0f} bpm" if kind in HEARTS else f" at {rate:.3g} Hz"
    covered, end = 0.0, -math.inf
    for start, stop in sorted(source[1:3] for source in sources):
        covered, end = covered + max(stop - max(start, end), 0), max(end, stop)
    return f"{text}, for {span(covered)}; {advice}"


def lead_ratios(analysis: Analysis) -> list[tuple[float, str]]:
    """The fetal signal-to-noise ratio and name of each lead, with the best first."""
    if analysis.fetal_snr is None:
        return []
    pairs = zip(analysis.fetal_snr.tolist(), analysis.leads_used, strict=True)
    return sorted((pair for pair in pairs if not math.isnan(pair[0])), reverse=True)


def tally(rows: Sequence[Mapping[str, Any]]) -> str:
    """How the recordings of a cohort's table fared, and how many have twins if any could."""
    failed = sum(bool(row["error"]) for row in rows)
    silent = sum(row["fetal_beats"] == 0 for row in rows)
    pairs = sum(bool(row.get("twin_fetal_beats")) for row in rows)
    of_which = f" ({pairs} with twins)" if "twin_fetal_beats" in rows[0] else ""
    return (
        f"{counted(len(rows), 'recording')}: {len(rows) - silent - failed} with fetal "
        f"beats{of_which}, {silent} without, {failed} failed"
    )


def _listing(words: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(words[:-1]), words[-1]]))


def _heart(beats: int, mean: float | None, median: float | None) -> str:
    if not beats:
        return "no beats found"
    if mean is None or median is None:
        return counted(beats, "beat")
    return f"{counted(beats, 'beat')}, mean {mean:.0f} bpm, median {median:.0f} bpm"


def _extent(lengths: list[float]) -> str:
    return f"{span(sum(lengths))} in {counted(len(lengths), 'stretch')}"
