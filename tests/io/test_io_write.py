import csv
from dataclasses import replace
from datetime import datetime

import edfio
import numpy as np
import pytest
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st

import fecg
from fecg._samples.opened import opened
from fecg.io import find_recordings, source_files, write, write_noted

SUFFIXES = [".hea", ".edf", ".bdf", ".mat", ".csv", ".tsv"]


@pytest.mark.parametrize("suffix", SUFFIXES)
@settings(derandomize=True, deadline=None, database=None, max_examples=20)
@given(
    fs=st.sampled_from([125, 1000 / 3, 999.9, 2048, 20_000, 100 * np.pi]),
    length=st.sampled_from([257, 1000, 1009]),
    scale=st.sampled_from([0, 1e-9, 1e-4, 1, 3e4, 1e12]),
    offset=st.sampled_from([0, -50]),
    roles=st.lists(st.sampled_from(["abdominal", "scalp", "other"]), min_size=1, max_size=3),
)
def test_a_written_recording_reads_back(tmp_path_factory, suffix, fs, length, scale, offset, roles):
    signals = scale * (np.random.default_rng(0).normal(size=(length, len(roles))).T + offset)
    signals[0, 5:9] = signals[:, -3:] = np.nan
    original = fecg.Recording(signals, fs, roles=roles, units=["uV"] * len(roles))
    copy = fecg.read(write(original, tmp_path_factory.getbasetemp() / f"copy{suffix}"))
    assert (copy.names, copy.roles, copy.units) == (original.names, original.roles, original.units)
    assert copy.fs == pytest.approx(fs, rel=1e-7)
    np.testing.assert_allclose(copy.signals, signals, atol=2e-4 * scale or 1e-4)


def test_other_libraries_read_what_is_written(tmp_path, recording):
    write(recording, tmp_path / "x")
    record = wfdb.rdrecord(str(tmp_path / "x"))
    np.testing.assert_allclose(record.p_signal.T, recording.signals, rtol=1e-6)
    stored = wfdb.rdrecord(str(tmp_path / "x"), physical=False)
    assert not (np.subtract(stored.checksum, stored.calc_checksum()) % 65_536).any()
    for suffix, load in ((".edf", edfio.read_edf), (".bdf", edfio.read_bdf)):
        signal = load(write(recording, tmp_path / f"x{suffix}")).get_signal("Thorax")
        assert signal.sampling_frequency == 500
        np.testing.assert_allclose(signal.data, recording.signals[2], atol=0.01)


@pytest.mark.parametrize("suffix", [".hea", ".edf", ".bdf"])
@pytest.mark.parametrize("year", [1979, 2024])
def test_the_start_time_reads_back(tmp_path, recording, suffix, year):
    dated = replace(recording, start_time=datetime(year, 3, 5, 10, 15, 7))
    assert fecg.read(write(dated, tmp_path / f"x{suffix}")).start_time == dated.start_time


@pytest.mark.parametrize(("leads", "fs"), [(71, 1000), (256, 2048), (4, 20_000)])
def test_an_edf_has_distinct_labels_and_small_data_records(tmp_path, leads, fs):
    names = [f"Abdominal electrode {i}" for i in range(leads)]
    path = write(fecg.Recording(np.zeros((leads, fs)), fs, names=names), tmp_path / "x.edf")
    file = edfio.read_edf(path)
    assert len(set(file.labels)) == leads
    assert 2 * leads * file.signals[0].samples_per_data_record <= 61_440
    assert file.signals[0].sampling_frequency == pytest.approx(fs, rel=1e-12)


def test_names_stay_text_in_a_spreadsheet(tmp_path, recording):
    names = ("=SUM(A1:A9)", '@a,"b";c', "-µ")
    path = write(fecg.Recording(recording.signals, 500, names=names), tmp_path / "x.csv")
    assert next(csv.reader(path.read_text("utf-8").splitlines()))[1:] == [f"'{n}" for n in names]
    assert fecg.read(path).names == names


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize(
    "names", [["time", "EDF Annotations", "two\nlines ä"], ["5", "7", "9"], ["V", "V", ""]]
)
def test_awkward_names_cost_no_channel(tmp_path, recording, suffix, names):
    original = fecg.Recording(recording.signals, 500, names=names)
    copy = fecg.read(write(original, tmp_path / f"x{suffix}"))
    np.testing.assert_allclose(copy.signals, recording.signals, atol=0.01)
    assert (copy.roles, copy.names[0]) == (original.roles, names[0])


@pytest.mark.parametrize(
    ("name", "message"), [("x.xlsx", "extension is '.xlsx'"), ("my record.hea", "only ASCII")]
)
def test_a_refused_write_leaves_nothing(tmp_path, recording, name, message):
    with pytest.raises(ValueError, match=message):
        write(recording, tmp_path / name)
    assert not list(tmp_path.iterdir())


def test_each_record_is_found_once(tmp_path, recording):
    (tmp_path / "deep").mkdir()
    expected = [
        write(recording, tmp_path / name) for name in ("a01.hea", "b.EDF", "c.csv", "deep/a01.csv")
    ]
    expected += [tmp_path / "empty.edf", tmp_path / "table.dat"]
    texts = {"empty.edf": "", "table.dat": "0.0 1.5\n0.1 2.5\n", "README.txt": "About 2 sets\n"}
    texts |= dict.fromkeys(["a01.fqrs.txt", "a01.csv", "a01.fqrs", "._a01.hea"], "355\n794\n")
    for name, text in texts.items():
        (tmp_path / name).write_text(text)
    assert find_recordings(tmp_path) == expected
    with pytest.raises(FileNotFoundError, match="absent is not a folder"):
        find_recordings(tmp_path / "absent")


def test_source_files_are_found_from_any_name_of_a_record(tmp_path, recording):
    write(recording, tmp_path / "x")
    for name in ("x", "x.hea", "x.dat"):
        assert source_files(tmp_path / name) == [tmp_path / "x.hea", tmp_path / "x.dat"]
    assert source_files(tmp_path / "absent") == []


def test_a_wrong_path_says_what_is_there(tmp_path, recording):
    write(recording, tmp_path / "x.csv")
    with pytest.raises(FileNotFoundError, match=r"did you mean x\.csv"):
        fecg.read(tmp_path / "x")
    with pytest.raises(IsADirectoryError, match="analyze_many"):
        fecg.read(tmp_path)


@pytest.mark.parametrize("suffix", [".hea", ".edf", ".bdf"])
def test_threads_do_not_change_a_written_file(tmp_path, suffix):
    signals = np.random.default_rng(0).standard_normal((4, 300_007)).cumsum(1)
    signals[1, 70_000:140_000] = np.nan
    recording = fecg.Recording(signals, 1000)
    contents = []
    for threads in (1, 3):
        (folder := tmp_path / str(threads)).mkdir()
        path = write_noted(opened(recording), folder / f"x{suffix}", 0, threads=threads)
        contents.append([file.read_bytes() for file in sorted(folder.iterdir())])
    assert contents[0] == contents[1]
    np.testing.assert_allclose(fecg.read(path).signals, signals, atol=0.05)


def test_the_padding_of_an_early_edf_is_no_part_of_it_wherever_a_read_stops(tmp_path):
    signals = np.random.default_rng(0).standard_normal((2, 1250))
    signals[:, 1009:] = np.nan
    path = write(fecg.Recording(signals, 250), tmp_path / "a.edf")
    path.write_bytes(path.read_bytes().replace(b"fecg samples=1250", b" " * 17))
    for stop, length in [(None, 1009), (4.5, 1009), (4.02, 1005)]:
        assert fecg.read(path, stop=stop).signals.shape == (2, length)


def test_an_infinite_range_does_not_pass_stored_integers_for_microvolts(tmp_path):
    signals = np.random.default_rng(0).standard_normal((2, 1000))
    path = write(fecg.Recording(signals, 250, units="uV"), tmp_path / "a.edf")
    content, at = path.read_bytes(), 256 + 2 * 104  # the first lead's least physical value
    path.write_bytes(content[:at] + b"-inf    " + content[at + 8 :])
    with pytest.warns(fecg.io.ReadWarning, match="range of 'lead 1' cannot be read"):
        assert fecg.read(path).units == ("", "uV")
