"""Recordings that are worked through in pieces, with limits so low that minutes count as long."""

import tracemalloc
from dataclasses import replace

import numpy as np
import pytest
import soundfile
from scipy.signal import resample_poly

import fecg
from fecg._methods import gp
from fecg._pipeline import pieces
from fecg._pipeline.analyze import analysis_of
from fecg._results import morphology
from fecg._samples import samples
from fecg._samples.opened import Opened
from fecg.cli import main
from fecg.cli._options import open_input
from fecg.gp._pcg import open_pcg
from fecg.io import write

FS, SECONDS = 333.3, 230


@pytest.fixture(scope="module")
def made():
    return fecg.simulate(SECONDS, FS, sir=-8, snr=15)


@pytest.fixture(scope="module")
def signals(made):
    return made.recording.signals.astype(np.float32)


@pytest.fixture
def shorten(monkeypatch):
    def lower_the_limits():
        monkeypatch.setattr(samples, "LONG", 1000)
        monkeypatch.setattr(pieces, "PIECE_VALUES", 1000)
        monkeypatch.setattr(pieces, "INPUT_PER_VALUE_IN_FLIGHT", 1)

    return lower_the_limits


def run(*words):
    assert main(list(map(str, words))) == 0


def likeness(one, other):
    return np.corrcoef(one.ravel(), other.ravel())[0, 1]


@pytest.mark.parametrize(
    ("name", "flags"),
    [
        ("a.hea", ["--start", 3.3, "--stop", 200, "--report"]),
        ("a.edf", ["--leads", "0,2", "--fetuses", 2]),
        ("a.bdf", ["--method", "cp", "--stop", 130]),
        ("a.csv", ["--start", 3.3, "--intervals"]),
        ("a.mat", ["--stop", 200, "--report"]),
        ("a.bin", ["--dtype", "float32", "--channels", 5, "--fs", FS]),
    ],
)
def test_the_results_are_those_of_the_whole_file(signals, tmp_path, shorten, name, flags):
    channels = np.vstack([signals, np.linspace(0, 9, signals.shape[1], dtype=np.float32) // 1])
    channels[:4, 9000:12000] = np.nan
    if name == "a.bin":
        channels.T.tofile(tmp_path / name)
    else:
        write(fecg.Recording(channels, FS, names=[*"abcd", "toco"]), tmp_path / name)
    run("analyze", tmp_path / name, *flags, "-o", tmp_path / "whole")
    shorten()
    reading = {"dtype": "float32", "channels": 5, "fs": FS, "leads": [0]} if name == "a.bin" else {}
    assert isinstance(open_input(tmp_path / name, **reading), Opened)
    run("analyze", tmp_path / name, *flags, "-o", tmp_path / "pieces")
    assert len(fecg.load(tmp_path / "pieces/a.fecg").fetal_times) > 100
    for file in (tmp_path / "whole").glob("a.[bfm]*"):
        assert file.read_bytes() == (tmp_path / "pieces" / file.name).read_bytes(), file.name


def test_a_file_that_goes_meanwhile_is_named(made, tmp_path, shorten):
    shorten()
    recording = open_input(write(made.recording, tmp_path / "a.edf"))
    assert np.isfinite(recording.samples.read(0, 256)).all()
    try:
        (tmp_path / "a.edf").unlink()
    except PermissionError:  # Windows lets no open file go
        assert len(analysis_of(recording, "auto", 2, {}).fetal_times)
        return
    with pytest.raises(FileNotFoundError, match=r"cannot read .*a\.edf"):
        analysis_of(recording, "auto", 2, {})


@pytest.mark.parametrize("method", ["auto", "cp", "ica", "docobt", "gp"])
def test_pieces_separate_as_well_as_the_whole(made, signals, shorten, method):
    rows = slice(1 if method == "gp" else 4)
    given, truth = signals[rows, : round(115 * FS)], made.fetuses[0].signals[rows]
    whole = fecg.extract(given, FS, method=method)
    shorten()
    parts = fecg.extract(given, FS, method=method)
    assert (whole.fetal.dtype, parts.fetal.dtype) == (np.float64, np.float32)
    assert parts.fetal.flags.c_contiguous
    truth = truth[:, : given.shape[1]]
    assert likeness(parts.fetal, truth) > likeness(whole.fetal, truth) - 0.03
    assert likeness(parts.maternal, whole.maternal) > 0.95
    assert len(parts.fetal_times) == pytest.approx(len(whole.fetal_times), abs=2)
    if method == "cp":
        np.testing.assert_allclose(parts.fetal + parts.maternal, given, atol=1e-5 * given.max())


@pytest.mark.parametrize("method", ["auto", "cp", "pica"])
def test_a_fast_recording_comes_back_at_its_own_rate(shorten, method):
    made = fecg.simulate(90, 4096, sir=-8, snr=15)
    given, truth = made.recording.signals.astype(np.float32), made.fetuses[0].signals
    given[0, 1001:1003] = given[:, 100_001:120_003] = np.nan
    seen = np.isfinite(given)
    whole = fecg.extract(given, 4096, method=method)
    shorten()
    parts = fecg.extract(given, 4096, method=method)
    assert parts.fs == 4096
    np.testing.assert_array_equal(np.isfinite(parts.fetal), seen)
    ours, theirs = (likeness(each.fetal[seen], truth[seen]) for each in (parts, whole))
    assert ours > theirs - 0.02
    assert likeness(parts.maternal[seen], whole.maternal[seen]) > 0.97
    if method == "cp":
        np.testing.assert_allclose(parts.fetal + parts.maternal, given, atol=1e-3)


def test_gaps_averages_and_threads_across_pieces(signals, shorten, monkeypatch):
    given = signals.astype(np.float64)
    given[:, round(50 * FS) : round(125 * FS)] = np.nan  # all of the second piece
    whole = fecg.extract(given, FS)
    shorten()
    parts, again = (fecg.extract(given, FS, threads=threads) for threads in (1, 3))
    assert parts.fetal.dtype == np.float64
    np.testing.assert_array_equal(parts.fetal, again.fetal)
    np.testing.assert_array_equal(np.isnan(parts.maternal), np.isnan(given))
    np.testing.assert_allclose(parts.fetal_times, whole.fetal_times, atol=1e-9)
    (gap,) = parts.gaps
    assert gap[:2] == pytest.approx((whole.gaps[0].start, whole.gaps[-1].stop), abs=0.5)
    assert gap.reason in {gap.reason for gap in whole.gaps}
    assert len(parts.notes) == 1
    ours, theirs = parts.average_beat, whole.average_beat
    assert likeness(np.interp(theirs.times, ours.times, ours.mean[0]), theirs.mean[0]) > 0.99
    assert np.median(ours.std) == pytest.approx(np.median(theirs.std), rel=0.3)
    assert parts.morphology().count == pytest.approx(whole.morphology().count, rel=0.05)
    monkeypatch.setattr(morphology, "MOST_VALUES", parts._runs.means.size // 2 + 5000)
    assert parts.morphology().count == pytest.approx(whole.morphology().count / 2, rel=0.1)
    assert parts.morphology().qrs_ms == pytest.approx(whole.morphology().qrs_ms, abs=2)


def test_a_method_that_falls_short_warns_once(shorten):
    shorten()
    noise = np.random.default_rng(0).standard_normal((3, 120 * 125))
    with pytest.warns(UserWarning, match="at zero for 120 of 120 s") as raised:
        fecg.extract(noise, 125, method="pica")
    assert [warning.filename for warning in raised] == [__file__]


def test_the_command_writes_what_extract_gives_for_twins(tmp_path, shorten):
    shorten()
    made = fecg.simulate(130, 250, leads=6, fetus=[fecg.simulation.Heart()] * 2, sir=-8, snr=15)
    source = write(made.recording, tmp_path / "twins.bdf")
    parts = fecg.extract(fecg.read(source, start=2), fetuses=2)
    flags = ["--fetuses", 2, "--start", 2, "--pad", "--maternal", "--trend"]
    run("extract", source, "-o", tmp_path / "out.mat", *flags)
    for name, one in zip(("out.mat", "out_2.mat"), parts.fetuses, strict=True):
        written = fecg.read(tmp_path / name).signals
        assert np.isnan(written[:, :500]).all()
        np.testing.assert_array_equal(written[:, 500:], one.fetal)
        truths = (fetus.signals[:, 500:] for fetus in made.fetuses)
        assert max(likeness(one.fetal, truth) for truth in truths) > 0.8
    assert (
        likeness(fecg.read(tmp_path / "twins_maternal.edf", start=2).signals, parts.maternal)
        > 0.999
    )
    assert (tmp_path / "twins_trend.csv").read_text(encoding="utf-8").count("\n") == 7
    assert len(list(tmp_path.iterdir())) == 5


@pytest.mark.parametrize("words", [["analyze", "--intervals"], ["extract"]])
def test_the_commands_memory_does_not_hold_the_file(
    made, signals, tmp_path, shorten, monkeypatch, words
):
    shorten()
    monkeypatch.setattr(morphology, "MOST_VALUES", 100_000)
    peaks = []
    for copies in 1, 1, 9:  # the first run imports
        source = write(replace(made.recording, signals=np.tile(signals, copies)), tmp_path / "a")
        tracemalloc.start()
        run(*words, source, "-o", tmp_path / f"out{len(peaks)}", "--threads", 1)
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert peaks[2] - peaks[1] < 0.5 * 8 * signals.nbytes


@pytest.mark.parametrize("kind", ["PCM_16", "PCM_24"])
def test_a_long_pcg_is_read_in_pieces_and_finds_the_fetus(tmp_path, shorten, kind):
    made = fecg.simulate(170, 250, leads=1, chest_leads=1, pcg=True, snr=20)
    sound = resample_poly(made.recording.signals[-1, : 115 * 250], 4, 1)
    soundfile.write(tmp_path / "a.wav", 0.9 * sound / np.abs(sound).max(), 1000, kind)
    leads = fecg.Recording(made.recording.signals[:2], 250, roles=["abdominal", "chest"])
    options = {"method": "gp", "fetal_times": [], "rank": 64, "max_points": 200}
    whole = fecg.extract(leads, pcg=tmp_path / "a.wav", **options)
    shorten()
    assert isinstance(open_pcg(tmp_path / "a.wav"), Opened)
    parts = fecg.extract(leads, pcg=tmp_path / "a.wav", **options)
    held = fecg.extract(leads, pcg=fecg.gp.read_pcg(tmp_path / "a.wav"), **options)
    np.testing.assert_array_equal(parts.fetal, held.fetal)
    truth, heard = made.fetuses[0].signals[:1, : 110 * 250], np.s_[:, : 110 * 250]
    assert likeness(parts.fetal[heard], truth) > max(
        likeness(whole.fetal[heard], truth) - 0.05, 0.4
    )
    assert not parts.fetal[:, 117 * 250 :].any()
    assert [note for note in parts.notes if "lasts" in note] == [whole.notes[0]]


@pytest.mark.parametrize("method", ["auto", "cp", "ica", "pica", "pitucker", "docobt"])
def test_a_short_wide_recording_is_not_copied_over_and_over(method):
    given = fecg.simulate(10, 8000, leads=32, snr=10).recording.signals
    fecg.extract(given[:4], 8000, method=method)  # for the imports
    tracemalloc.start()
    parts = fecg.extract(given, 8000, method=method)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert parts.fetal.any()
    # These two have let go of their copies before they touch the pages of the waveforms.
    assert 2 * given.nbytes < peak < (4.7 if method in ("cp", "ica") else 3) * given.nbytes


def test_gp_takes_pieces_of_a_shorter_recording_and_keeps_its_type_and_rate(monkeypatch):
    made = fecg.simulate(50, 2000, leads=1, sir=-8, snr=15)
    given, truth = made.recording.signals.astype(np.float32), made.fetuses[0].signals
    given[0, 30_000:30_100] = np.nan
    options = {"method": "gp", "rank": 64, "max_points": 200}
    whole = fecg.extract(given, 2000, **options)
    monkeypatch.setattr(gp, "PLAN", replace(gp.PLAN, longest_piece=16.0))
    parts = fecg.extract(given, 2000, **options)
    assert parts.fetal.dtype == np.float64
    assert np.isfinite(parts.fetal).all()
    assert np.diff(parts.average_beat.times) == pytest.approx(1 / 2000)
    assert 0.9 < likeness(parts.fetal, whole.fetal) < 1 - 1e-6
    assert likeness(parts.fetal, truth) > likeness(whole.fetal, truth) - 0.05


@pytest.fixture
def heard(monkeypatch):
    """Three pieces, of an abdominal lead, a chest lead and a PCG."""
    monkeypatch.setattr(gp, "PLAN", replace(gp.PLAN, longest_piece=16.0))
    return fecg.simulate(51, 250, leads=1, chest_leads=1, pcg=True, snr=20)


def gp_without(made, row, start, **options):
    signals = made.recording.signals.copy()
    signals[row, start * 250 :] = np.nan
    given = replace(made.recording, signals=signals)
    return fecg.extract(given, method="gp", rank=32, max_points=100, **options)


@pytest.mark.parametrize(
    ("row", "reason"),
    [
        (0, "the leads are missing or flat"),
        (1, "there is no usable chest lead"),
        (2, "there is no usable PCG"),
    ],
)
def test_the_published_gp_survives_a_piece_without_a_channel(heard, row, reason):
    with pytest.warns(UserWarning, match=f"for 17 of 51 s: {reason}"):
        parts = gp_without(heard, row, 32, published=True, std=True)
    assert [tuple(gap) for gap in parts.gaps] == [(34, 51, reason)]
    assert parts.fetal[:, : 30 * 250].all()
    for waveform in parts.fetal, parts.maternal:
        np.testing.assert_array_equal(waveform[:, 34 * 250 :], 0 if row else np.nan)


def test_the_published_gp_refuses_a_pcg_that_is_of_use_in_no_piece(heard):
    with pytest.raises(ValueError, match="there is no usable PCG"):
        gp_without(heard, 2, 0, published=True)


def test_the_notes_of_gp_in_pieces_hold_for_the_whole(heard):
    beats = heard.fetuses[0].times
    notes = gp_without(heard, 2, 0, fetal_times=beats[beats < 30]).notes
    assert notes[-1].endswith("so the fetal waveform is zero in places.")
    notes = gp_without(heard, 2, 51, fetal_times=beats[beats % 17 < 8]).notes
    (note,) = [note for note in notes if "stands in" in note]
    assert 18 < float(note.split()[-2]) <= 28  # of the 27 s without beats, in all three pieces
    assert not [note for note in gp_without(heard, 0, 32).notes if "chest" in note]
