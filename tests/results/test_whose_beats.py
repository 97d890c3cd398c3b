"""One heart's beats are never taken for another's, and no mark is left out in silence."""

import struct

import edfio
import numpy as np
import pytest
from known_beats import analysis_of
from numpy.testing import assert_array_equal

import fecg
from fecg.cli import main
from fecg.io import ReadWarning

BEATS = np.arange(0.2013, 60, 0.4)
TWINS = analysis_of(BEATS, 60, twin=analysis_of(np.arange(0.3, 60, 0.43), 60))


def marks(path, *rows, notes=()):
    """A WFDB file at 1 kHz of (sample, code, channel)."""
    content, before = b"", 0
    for note in ("## time resolution: 1000", *notes):
        content += struct.pack("<2H", 22 << 10, 63 << 10 | len(note)) + note.encode()
        content += bytes(len(note) % 2)
    for sample, code, channel in sorted(rows):
        content += struct.pack("<2H", code << 10 | sample - before, 62 << 10 | channel)
        before = sample
    path.write_bytes(content + bytes(2))
    return path


@pytest.mark.parametrize("name", ["a.edf", "a.json", "a.csv", "a.fetal"])
def test_an_export_without_fetal_beats_reads_back_empty(tmp_path, name):
    analysis_of([], 60).export(tmp_path / name)
    assert len(fecg.read_beats(tmp_path / name)) == 0


@pytest.mark.parametrize("name", ["a.edf", "a.json"])
@pytest.mark.parametrize("heart", ["fetal", "twin", "maternal"])
def test_each_heart_is_found_in_an_export_of_all(tmp_path, name, heart):
    TWINS.export(tmp_path / name)
    assert TWINS.with_beats(tmp_path / name, heart=heart) is TWINS


@pytest.mark.parametrize(
    ("name", "heart"),
    [
        *((name, "maternal") for name in ("a.csv", "a.fetal", "a.fqrs", "a.twin", "a.atr")),
        *((name, heart) for name in ("a.maternal", "a.mqrs") for heart in ("fetal", "twin")),
        ("a.fetal", "twin"),
        ("a.twin", "fetal"),
    ],
)
def test_the_export_of_another_heart_is_refused(tmp_path, name, heart):
    TWINS.export(tmp_path / name)
    TWINS.save(tmp_path / "a.fecg")
    with pytest.raises(ValueError, match=rf"not {heart} ones|{heart} beats fall on"):
        TWINS.with_beats(tmp_path / name, heart=heart)
    words = ["edit", tmp_path / "a.fecg", "--heart", heart, "--beats", tmp_path / name]
    assert main(list(map(str, words))) == 1


def test_a_list_that_falls_on_another_hearts_beats_is_told():
    with pytest.warns(UserWarning, match="maternal beats fall on the fetal ones"):
        analysis_of(BEATS, 60).with_beats(BEATS + 0.005, heart="maternal")


def test_a_file_of_her_beats_alone_says_so(tmp_path):
    hers = [edfio.EdfAnnotation(time, None, "maternal QRS") for time in (1, 2, 3)]
    edfio.Edf([], annotations=hers).write(tmp_path / "a.edf")
    (tmp_path / "a.csv").write_text("mother_s\n1.0\n2.0\n3.0\n")
    for name in "a.edf", "a.csv":
        with pytest.warns(ReadWarning, match="only beats are the mother's"):
            assert fecg.read_beats(tmp_path / name).tolist() == [1, 2, 3]
        with pytest.raises(ValueError, match="not fetal ones"):
            fecg.Analysis.from_beats(tmp_path / name)


def test_both_hearts_come_from_one_table(tmp_path):
    (path := tmp_path / "a.csv").write_text("mother_s,fetal_s\n0.1,0.5\n0.8,0.9\n,1.3\n")
    result = fecg.Analysis.from_beats(path, path)
    assert (result.maternal_times.tolist(), len(result.fetal_times)) == ([0.1, 0.8], 3)


def test_labels_that_a_wfdb_file_defines_are_read_or_named(tmp_path):
    notes = "## annotation type definitions", "42 z fetal QRS", "43 k kick", "## end of definitions"
    rows = (100, 1, 0), (400, 42, 0), (800, 42, 0), (900, 43, 0), (950, 44, 0)
    path = marks(tmp_path / "a.atr", *rows, notes=notes)
    assert fecg.read_beats(path, label="k").tolist() == [0.9]
    with pytest.warns(ReadWarning, match=r"'N' \(beat\), 'k' \(kick\), '\[44\]'.* left out"):
        assert fecg.read_beats(path).tolist() == [0.4, 0.8]


def test_beats_on_two_channels_are_told_apart(tmp_path):
    rows = [(at, 1, 0) for at in range(100, 9000, 400)] + [(at, 1, 1) for at in range(0, 9000, 750)]
    path = marks(tmp_path / "a.atr", *rows)
    with pytest.warns(ReadWarning, match="several hearts or leads.*'channel 1'"):
        fecg.read_beats(path)
    assert np.diff(fecg.read_beats(path, label="channel 1")) == pytest.approx(0.75)


def test_a_beat_marked_twice_is_left_out_and_many_are_refused(tmp_path):
    np.savetxt(path := tmp_path / "a.txt", np.r_[BEATS, BEATS[9] + 0.04])
    with pytest.warns(ReadWarning, match=r"1 mark within 0\.1 s .* from 3\.8413 s"):
        np.testing.assert_allclose(fecg.Analysis.from_beats(path).fetal_times, BEATS)
    np.savetxt(path, np.r_[BEATS, BEATS + 0.04])
    with pytest.raises(ValueError, match="several hearts or leads"):
        fecg.Analysis.from_beats(path)


def test_physionets_own_reference_makes_a_result(data):
    with pytest.warns(ReadWarning, match="1 mark"):
        result = fecg.Analysis.from_beats(data / "adfecgdb/r10.edf.qrs", duration=300)
    assert len(result.fetal_times) == 636


def test_samples_and_milliseconds_are_not_scored_as_seconds():
    samples = np.rint(250 * BEATS).astype(int)
    for pair in (BEATS, samples), (samples, BEATS), (samples, samples):
        with pytest.raises(ValueError, match="give seconds"):
            fecg.score(*pair)
    with pytest.warns(UserWarning, match="detected has beats 400 apart"):
        fecg.score(BEATS, 1000 * BEATS)
    assert fecg.score(BEATS, BEATS[::40]).precision == 1


def test_her_beats_are_scored_against_hers(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    result = fecg.Analysis.from_beats(BEATS, np.arange(0.5, 60, 0.77), duration=60)
    result.save("r.fecg")
    for name in ("r.edf", "r.json", "r.mqrs", "r.fqrs"):
        result.export(name)
    for name in ("r.fecg", "r.edf", "r.json", "r.mqrs"):
        assert main(["score", name, "r.fecg", "--heart", "maternal"]) == 0
        assert "F1 1.0000" in capsys.readouterr().out
    assert main(["score", "r.fqrs", "r.fecg", "--heart", "maternal"]) == 1
    assert "holds fetal beats" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["r.maternal", "r.mqrs"])
def test_her_beats_are_not_scored_as_fetal_in_silence(tmp_path, monkeypatch, capsys, name):
    monkeypatch.chdir(tmp_path)
    result = fecg.Analysis.from_beats(BEATS, np.arange(0.5, 60, 0.77), duration=60)
    result.export("r.fqrs")
    result.export(name)
    for pair in ("r.fqrs", name), (name, "r.fqrs"):
        assert main(["score", *pair]) == 0
        assert "--heart maternal" in capsys.readouterr().err
        with pytest.warns(UserWarning, match=f"{name} is named as the mother's"):
            fecg.score_many(*pair, threads=1, progress=False)
    assert main(["score", name, name, "--heart", "maternal"]) == 0
    assert not capsys.readouterr().err


@pytest.mark.parametrize(
    ("name", "header"),
    [
        *((name, "") for name in ("a_maternal.txt", "a_mqrs.csv", "Mother beats.txt")),
        ("a.csv", "mECG peaks (s)"),
    ],
)
def test_a_list_that_is_named_as_hers_is_not_taken_for_the_fetus(tmp_path, name, header):
    np.savetxt(tmp_path / name, BEATS, "%.4f", header=header, comments="")
    with pytest.raises(ValueError, match="holds maternal beats, not fetal"):
        fecg.Analysis.from_beats(tmp_path / name)


@pytest.mark.parametrize("name", ["mother03.txt", "mother_7.csv", "grandmother.txt", "mother.ann"])
def test_a_record_that_is_named_after_a_woman_holds_fetal_beats(tmp_path, name):
    np.savetxt(tmp_path / name, BEATS, "%.4f")
    assert fecg.Analysis.from_beats(tmp_path / name).fetal_times == pytest.approx(BEATS)


def test_two_hearts_in_one_table_are_parted_or_told(tmp_path):
    def table(fetus, mother):
        rows = sorted(
            [*((t, fetus) for t in BEATS), *((t, mother) for t in np.arange(1, 60, 0.77))]
        )
        (tmp_path / "a.csv").write_text(
            "time_s,kind\n" + "".join(f"{t:.4f},{k}\n" for t, k in rows)
        )
        return tmp_path / "a.csv"

    assert fecg.read_beats(table("fECG", "mECG")) == pytest.approx(BEATS)
    with pytest.warns(ReadWarning, match="several hearts or leads; choose one with label="):
        fecg.read_beats(table("F", "M"))
    assert fecg.read_beats(table("F", "M"), label="F") == pytest.approx(BEATS)


@pytest.mark.parametrize("start", [0.2, 5])
def test_the_lists_of_a_later_part_fit_it_whoever_wrote_them(tmp_path, monkeypatch, start):
    monkeypatch.chdir(tmp_path)
    fecg.io.write(fecg.simulate(30, 250, snr=10).recording, "r.edf")
    assert main(f"analyze r.edf -o . --start {start} --stop 25".split()) == 0
    result = fecg.load("r.fecg")
    for name in "r.beats.csv", "r.fetal":
        assert result.with_beats(name) is result
    result.edit(remove=result.fetal_times[9]).export("own.csv")
    assert result.with_beats("own.csv").edits == ("fetal beats: 1 removed",)
    assert main(["edit", "r.fecg", "--beats", "own.csv"]) == 0
    assert_array_equal(fecg.load("r-edited.fecg").fetal_times, np.delete(result.fetal_times, 9))


@pytest.mark.parametrize("name", ["a.fetal", "a.edf"])
def test_annotations_that_end_in_zeros_do_not_pass_for_whole(tmp_path, name):
    TWINS.export(path := tmp_path / name)
    content = path.read_bytes()
    path.write_bytes(content[: len(content) // 2].ljust(len(content), b"\0"))
    with pytest.warns(ReadWarning, match="unfinished copy"):
        assert len(fecg.read_beats(path)) < len(BEATS)


def test_annotations_may_be_padded_to_a_block(tmp_path):
    TWINS.export(path := tmp_path / "a.fetal")
    path.write_bytes(path.read_bytes().ljust(1024, b"\0"))
    assert len(fecg.read_beats(path)) == len(BEATS)
