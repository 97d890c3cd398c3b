"""A small, sound call of every public function, for tests that spoil one argument at a time."""

import json
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from pathlib import Path

import numpy as np
from scipy.io import wavfile

import fecg
from fecg import gp, matched_filter, reference, separation, tensor
from fecg._pipeline import analyze, choice
from fecg._results.corrections import header
from fecg.simulation import Heart

FS = 125.0


def sound_calls():
    """For each name in the pinned API, its function and keywords. Writes in the current folder."""
    made = fecg.simulate(6, FS, leads=3, snr=15, white_snr=20)
    beats = {"fetal_times": made.fetal_times, "maternal_times": made.maternal_times}
    return {
        **_jobs(made, beats),
        **_files(made),
        **_cp_and_matched_filter(made),
        **_separation(made, beats),
        **_gaussian_processes(made),
    }


def _entries(module, **calls):
    """The functions of a module, and the reference of each that has one."""
    references = getattr(reference, module.__name__.rpartition(".")[2], None)
    return {
        f"{home.__name__}.{name}": (getattr(home, name), keywords)
        for name, keywords in calls.items()
        for home in (module, references)
        if name in getattr(home, "__all__", ())
    }


def _jobs(made, beats):
    recording = made.recording
    data = {"data": recording.signals, "fs": FS}
    options = {"gp": {"max_points": 100, "rank": 16, "solver": "inducing", "leads": 0}}
    options |= {name: {"max_iterations": 2} for name in ("docobt", "pitucker")}
    options["ica"] = dict.fromkeys(beats)  # its own way, which needs none

    def simulate_heart(**fields):
        return fecg.simulate(2, FS, leads=1, fetus=Heart(**fields))

    parts = fecg.extract(recording)

    def push(block):
        monitor = fecg.Monitor(FS, 3)
        return [
            (each.fetal_times, each.confidence) for each in (monitor.push(block), monitor.flush())
        ]

    return {
        **_entries(
            fecg,
            analyze=data,
            extract=data,
            without_mother=data,
            sinr={"truth": made.fetal, "estimate": parts.fetal},
            Monitor={"fs": FS, "leads": 3},
            Recording={"signals": recording.signals, "fs": FS},
            score={"reference": made.fetal_times, "detected": made.fetal_times},
            simulate={"duration": 2, "fs": FS},
        ),
        **{
            f"analyze method {name}": (partial(fecg.analyze, method=name), data)
            for name in analyze.DETECTORS
        },
        **{
            f"extract method {name}": (
                partial(fecg.extract, method=name),
                data | beats | options.get(name, {}),
            )
            for name in choice.EXTRACTORS
        },
        **{
            f"{module.__name__}.analyze": (module.analyze, data)
            for module in (reference, reference.tensor, reference.matched_filter)
        },
        "fecg.reference.baselines.extract": (
            reference.baselines.extract,
            data | {"method": "template"},
        ),
        "fecg.matched_filter.track": (matched_filter.track, data),
        "fecg.simulation.Heart": (simulate_heart, {"turns": np.array([0.5, 1.0])}),
        "fecg.Extraction.morphology": (parts.morphology, {"start": 0.5, "stop": 5.0}),
        "fecg.Extraction.morphology_trend": (parts.morphology_trend, {"window": 30.0, "step": 5.0}),
        "fecg.Extraction.plot": (parts.plot, {"start": 0.5, "stop": 5.0}),
        "fecg.Extraction.save": (parts.save, {"path": "fetal.csv"}),
        "fecg.Monitor.push": (push, {"block": recording.signals}),
        "fecg.Monitor.push_lost": (
            lambda samples: fecg.Monitor(FS, 3).push_lost(samples).fetal_times,
            {"samples": 10},
        ),
        "fecg.Monitor.set_lead_off": (fecg.Monitor(FS, 3).set_lead_off, {"lead": 1, "off": True}),
        "fecg.Recording.between": (recording.between, {"start": 1.0, "stop": 2.0}),
        "fecg.Recording.plot": (recording.plot, {"start": 1.0, "stop": 2.0}),
        "fecg.Recording.channels": (recording.channels, {"role": "abdominal"}),
        "fecg.Recording.indices": (recording.indices, {"role": "abdominal"}),
        "fecg.Recording.with_leads": (recording.with_leads, {"leads": np.array([0, 1])}),
    }


def _files(made):
    quietly = {"executor": ThreadPoolExecutor(1), "progress": False}
    np.savetxt("true.txt", made.fetal_times)
    recording, result = made.recording, fecg.analyze(made.recording)
    fecg.io.write(recording, "in.edf")
    result.save("in.fecg")
    result.export("in.csv")
    changes = {"changes": {"fetal": {"strike": [[1, 2]]}}}
    Path("in.json").write_text(json.dumps(header(result, 0, 0, result.duration) | changes))

    pair = recording, made.fetal_times
    comparison = fecg.compare([pair, pair], {"x": "auto", "y": "cp"}, **quietly)

    def of_signals(function):
        return lambda signals, **others: function(recording=fecg.Recording(signals, FS), **others)

    return {
        **_entries(
            fecg,
            read={"path": "in.edf"},
            read_beats={"path": "in.csv"},
            load={"path": "in.fecg"},
        ),
        **_entries(
            fecg.io,
            write={"recording": recording, "path": "out.edf"},
            find_recordings={"folder": "."},
            source_files={"path": "in.edf"},
        ),
        **{
            f"fecg.io.write {suffix}": (
                of_signals(partial(fecg.io.write, path=f"out{suffix}")),
                {"signals": recording.signals},
            )
            for suffix in (".hea", ".edf", ".csv")
        },
        "fecg.analyze_many": (
            fecg.analyze_many,
            {"recordings": "in.edf", **quietly},
        ),
        "fecg.extract_many": (
            fecg.extract_many,
            {"recordings": "in.edf", "output": "waveforms", **quietly},
        ),
        "fecg.score_many": (
            fecg.score_many,
            {"references": "true.txt", "results": ["true.txt"], **quietly},
        ),
        "fecg.compare": (fecg.compare, {"recordings": [pair], "methods": "auto", **quietly}),
        "fecg.Comparison.paired_test": (comparison.paired_test, {"first": "x", "second": "y"}),
        "fecg.Comparison.table": (comparison.table, {}),
        "fecg.Comparison.plot": (comparison.plot, {}),
        "fecg.datasets.fetch": (
            fecg.datasets.fetch,
            {"name": "adfecgdb", "records": [], "progress": False},
        ),
        "fecg.report.write_report": (
            fecg.report.write_report,
            {"analysis": result, "path": "out.html", "recording": recording},
        ),
        "fecg.Analysis.from_beats": (
            fecg.Analysis.from_beats,
            {"fetal": result.fetal_times, "maternal": result.maternal_times},
        ),
        "fecg.Analysis.atria": (result.atria, {"recording": recording, "start": 0.0}),
        "fecg.Analysis.edit": (result.edit, {"remove": result.fetal_times[2:4]}),
        "fecg.Analysis.with_beats": (result.with_beats, {"beats": result.fetal_times[1:]}),
        "fecg.Analysis.with_corrections": (result.with_corrections, {"path": "in.json"}),
        "fecg.Analysis.review": (result.review, {"recording": recording}),
        "fecg.Review.save": (result.review(recording).save, {"path": "out.review.html"}),
        "fecg.measures.from_rate": (
            fecg.measures.from_rate,
            {"bpm": 140 + 20 * (wave := np.sin(np.arange(2400) / 90)), "toco": 30 + 25 * wave},
        ),
        "fecg.measures.Measures.between": (result.measures().between, {"start": 1, "stop": 4}),
        "fecg.measures.Measures.table": (result.measures().table, {"window": 10}),
        "fecg.Analysis.save": (result.save, {"path": "out.fecg"}),
        "fecg.Analysis.export": (result.export, {"path": "out.json"}),
        "fecg.Analysis.plot": (result.plot, {"recording": recording}),
    }


def _cp_and_matched_filter(made):
    signals = made.recording.signals
    leads, lead = {"signals": signals, "fs": FS}, {"signal": np.abs(signals[0]), "fs": FS}
    hers, intervals = {"maternal_times": made.maternal_times}, {"intervals": np.full(6, 0.43)}
    stack = tensor.beat_tensor(**leads, **hers)
    model = tensor.cp_als(stack, 2)
    return {
        **_entries(
            tensor,
            beat_tensor=leads | hers,
            cp_als={"tensor": stack, "rank": 2, "max_iterations": 5},
            peak_search=lead | {"window": 0.7},
            reconstruct={"decomposition": model, "fs": FS, "samples": signals.shape[1], **hers},
        ),
        **_entries(
            matched_filter,
            accentuate=leads,
            cancel_maternal=leads | hers,
            combine_channels={"channels": signals, "fs": FS, "snr": np.full((3, 6), 1.5)},
            derive_channels=leads,
            filter_bank=lead | intervals,
            refine_beats=lead | intervals,
            relative_fraction=lead | intervals,
            remove_baseline=leads,
            remove_mains=leads,
            track_path={"plane": np.abs(signals[:, :40])},
        ),
    }


def _separation(made, beats):
    signals = made.recording.signals
    leads = {"signals": signals, "fs": FS}
    components = separation.jade(signals)
    coherence = separation.cyclic_coherence(components.sources, FS, alpha_step=0.1)
    problem = {
        "tensor": separation.observation_tensor(signals, made.fetal),
        "sources": components.sources[:, None],
        "max_iterations": 3,
    }
    return {
        **_entries(
            separation,
            block_terms=problem,
            cyclic_coherence=leads | {"alpha_step": 0.1},
            docobt=problem | beats | {"fs": FS},
            group_by_beats={"components": components, "fs": FS, **beats},
            group_by_coherence={"components": components, "coherence": coherence},
            jade={"signals": signals},
            observation_tensor={"signals": signals, "fetal": made.fetal},
            periodic_components=leads | {"times": made.fetal_times},
            periodicity=leads | {"times": made.fetal_times},
            pitucker=problem | {"fs": FS, "fetal_times": made.fetal_times},
            separate_by_beats=leads | beats,
        ),
        "fecg.separation.BlockTerms.block": (separation.block_terms(**problem).block, {"index": 0}),
        "fecg.separation.Components.back_project": (
            components.back_project,
            {"components": np.array([0, 1])},
        ),
        "fecg.separation.CyclicCoherence.plot": (coherence.plot, {}),
    }


def _gaussian_processes(made):
    lead = made.recording.signals[0, :60]
    wavfile.write("in.wav", 1000, lead)
    kernel, points = gp.matern(variance=100, length=10), gp.windows(lead, 3)
    model = gp.Model(kernel, noise=1)
    problem = {"model": model, "inputs": points, "target": lead}
    return {
        **_entries(
            gp,
            Factor={"family": "rq"},
            Kernel={"terms": kernel.terms},
            Model={"kernels": kernel},
            cholesky={"matrix": np.eye(5) + 1},
            covariance={"kernel": kernel, "inputs": points, "others": points},
            fit=problem | {"max_iterations": 2},
            log_likelihood=problem,
            matern={},
            pcg_envelope={"pcg": lead, "fs": 1000},
            predict=problem | {"at": points, "std": True},
            rational_quadratic={},
            read_pcg={"path": "in.wav"},
            squared_exponential={},
            windows={"signal": lead, "taps": 3},
        ),
        "fecg.gp.Kernel.parse": (gp.Kernel.parse, {"text": "se"}),
        "fecg.gp.Model.with_parameters": (model.with_parameters, {"parameters": np.ones(3)}),
    }
