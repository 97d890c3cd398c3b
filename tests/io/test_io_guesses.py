"""A guess never outranks the caller, and whatever is left out or refused is named."""

from datetime import datetime

import edfio
import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_array_equal

import fecg
from fecg.io import ReadWarning, rate_and_toco, write

LEADS = np.random.default_rng(0).integers(-999, 999, (3, 5000)).astype(np.float32)
ROWS = np.arange(5000)


def table(path, header, *columns):
    np.savetxt(path, np.vstack(columns).T, "%.10g", ",", header=header, comments="")
    return path


@pytest.mark.parametrize(("fs", "unit"), [(4, 60), (4, 3600), (250, 60)])
def test_fs_tells_the_unit_of_a_time_column_that_states_none(tmp_path, monkeypatch, fs, unit):
    monkeypatch.setattr("fecg.io._text.rows._BLOCK_CHARACTERS", 9000)
    path = table(tmp_path / "a.csv", "Time,a,b,c", ROWS / fs / unit, LEADS)
    recording = fecg.read(path, fs=fs, start=3000 / fs, stop=4000 / fs)
    assert recording.fs == fs
    assert_array_equal(recording.signals, LEADS[:, 3000:4000])


def test_fs_outranks_seconds_that_were_guessed_with_a_warning(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"ecg": LEADS, "dt": 0.004})
    for path in table(tmp_path / "a.csv", "Time,a,b,c", ROWS / 250, LEADS), tmp_path / "a.mat":
        with pytest.warns(ReadWarning, match="states no unit, and in seconds would give 250 Hz"):
            assert fecg.read(path, fs=500).fs == 500


def test_a_rate_that_refuses_fs_is_named(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"ecg": LEADS, "srate": 250})
    table(tmp_path / "a.csv", "time (s),a,b,c", ROWS / 250, LEADS)
    write(fecg.Recording(LEADS, 250), tmp_path / "b.hea")
    (tmp_path / "b.txt").write_text("sample\n100\n200\n")
    sources = {
        "a.mat": "variable srate",
        "a.csv": "time column",
        "b.dat": "b.hea",
        "b.txt": "b.hea",
    }
    for name, source in sources.items():
        with pytest.raises(ValueError, match=f"says 250 Hz, in its .*{source}"):
            (fecg.read_beats if name == "b.txt" else fecg.read)(tmp_path / name, fs=500)


@pytest.mark.parametrize(("title", "unit"), [("time (s)", 1), ("time_ms", 1000), ("Time", 1)])
@pytest.mark.parametrize("packet", [10, 100])
def test_stamps_that_overlap_by_a_packet_need_only_fs(tmp_path, title, unit, packet):
    late = np.random.default_rng(1).uniform(0, packet, 5000 // packet)
    late[[0, -1]] = 0
    path = table(
        tmp_path / "a.csv", f"{title},a,b,c", (ROWS + late.repeat(packet)) * unit / 250, LEADS
    )
    with pytest.raises(ValueError, match=r"backwards.*pass their rate as fs="):
        fecg.read(path)
    with pytest.warns(ReadWarning, match="steps back a little"):
        assert_array_equal(fecg.read(path, fs=250).signals, LEADS)


def test_rows_far_out_of_order_are_refused_even_with_fs(tmp_path):
    path = table(tmp_path / "a.csv", "time (s),a,b,c", np.roll(ROWS, 900) / 250, LEADS)
    with pytest.raises(ValueError, match="backwards"):
        fecg.read(path, fs=250)


@pytest.mark.parametrize("names", ["abd1,Abmoden 2,abd3", "fecg,Abmoden 2,mecg"])
@pytest.mark.parametrize("ending", ["csv", "edf", "frame"])
def test_a_channel_that_is_left_out_of_the_leads_is_named(tmp_path, names, ending):
    path, titles = table(tmp_path / "a.csv", names, LEADS), names.split(",")
    if ending == "edf":
        signals = [
            edfio.EdfSignal(1.0 * x, 250, label=n) for x, n in zip(LEADS, titles, strict=True)
        ]
        edfio.Edf(signals).write(path := tmp_path / "a.edf")
    with pytest.warns(ReadWarning, match="left out of the leads.*'Abmoden 2'"):
        fecg.Recording(pd.read_csv(path), 250) if ending == "frame" else fecg.read(path, fs=250)
    assert fecg.read(path, fs=250, leads=[0, 1]).roles[1] == "abdominal"


def test_a_mixture_is_the_lead_beside_its_own_parts(tmp_path):
    with pytest.warns(ReadWarning, match="'fecg_gt'"):
        recording = fecg.read(table(tmp_path / "a.csv", "mixture,fecg_gt,mecg_gt", LEADS), fs=250)
    assert recording.roles == ("abdominal", "other", "chest")


def test_a_frames_column_with_text_among_its_numbers_is_named():
    frame = pd.DataFrame({"a": LEADS[0], "b": ["ERR", *LEADS[1, 1:].astype(str)]})
    with pytest.warns(ReadWarning, match="'b' has text among its numbers"):
        assert fecg.Recording(frame, 250).names == ("a",)


def channels(*names):
    return fecg.Recording(np.arange(len(names))[:, None] * np.ones(9), 4, names=names)


@pytest.mark.parametrize("hers", ["SpO2 HR", "HR", "mHR", "Oximeter rate", "NIBP HR", "PR bpm"])
@pytest.mark.parametrize("fetal", ["US1", "FHR", "fHR", "Doppler", "DECG", "Fetal heart rate"])
def test_her_pulse_is_not_taken_for_the_fetus(hers, fetal):
    assert rate_and_toco(channels(hers, fetal, "TOCO"), None, None)[0][0] == 1


def test_a_rate_of_nobody_in_particular_is_told_and_hers_is_refused():
    for names in ("channel 2",), ("MHR",), ("SpO2", "TOCO"):
        with pytest.warns(UserWarning, match="'HR' is taken for the fetal rate"):
            rate_and_toco(channels("HR", *names), None, None)
    for names in ("SpO2",), ("SpO2 HR", "TOCO"), ("HR", "SpO2"), ("Pleth", "Heart rate"):
        with pytest.raises(ValueError, match="no channel is named as a fetal"):
            rate_and_toco(channels(*names), None, None)


@pytest.mark.parametrize("name", ["a.mat", "a.edf", "a.csv", "a.npz", "a.hea", "a.atr"])
def test_a_file_of_zeros_is_refused_as_that(tmp_path, name):
    with (tmp_path / name).open("wb") as file:
        file.truncate(1 << 26)
    with pytest.raises(ValueError, match="nothing but zeros"):
        (fecg.read_beats if name == "a.atr" else fecg.read)(tmp_path / name)


@pytest.mark.parametrize("form", ["4", "5"])
def test_zeros_after_a_matlab_files_variables_are_not_walked_through(tmp_path, form):
    scipy.io.savemat(path := tmp_path / "a.mat", {"ecg": LEADS, "fs": 250}, format=form)
    with path.open("r+b") as file:
        file.truncate(1 << 28)
    assert_array_equal(fecg.read(path).signals, LEADS)


@pytest.mark.parametrize("shape", [(12, 5), (5, 5), (5, 12), (7, 1), (300, 200)])
def test_a_matlab_file_of_any_shape_reads_back(tmp_path, shape):
    signals = LEADS.repeat(4).ravel()[: np.prod(shape)].reshape(shape) + np.arange(shape[1])
    again = fecg.read(write(fecg.Recording(signals, 250), tmp_path / "a.mat"))
    assert_array_equal(again.signals, signals)


@pytest.mark.parametrize("year", [1970, 1984, 2085])
def test_an_edf_states_no_date_that_its_two_digits_would_misstate(tmp_path, year):
    began = datetime(year, 3, 4, 5, 6, 7)
    path = write(fecg.Recording(LEADS, 250, start_time=began), tmp_path / "a.edf")
    assert fecg.read(path).start_time == began
    with pytest.raises(edfio.AnonymizedDateError):
        _ = edfio.read_edf(path).startdate


def zero_filled(path, text):
    path.write_bytes(text.encode() + bytes(1 << 19))
    return path


def test_text_that_ends_in_zeros_does_not_pass_for_whole(tmp_path):
    beats = "time (s)\n" + "".join(f"{0.4 * i:.1f}\n" for i in range(1, 30))
    with pytest.raises(ValueError, match="zeros where beats belong"):
        fecg.read_beats(zero_filled(tmp_path / "beats.csv", beats))
    with pytest.warns(ReadWarning, match="line 201"):
        fecg.read(zero_filled(tmp_path / "x.csv", "1,7,3\n5,2,8\n" * 100), fs=500)
    with pytest.raises(ValueError, match="announces 2 signals but describes 1"):
        fecg.read(zero_filled(tmp_path / "x.hea", "x 2 500 9\nx.dat 16 100\nx.dat 16 1"))


@pytest.mark.parametrize("names", ["T,B,L", "L,T,B", "UL,MS,MIN"])
def test_a_lead_whose_initials_spell_a_time_is_a_lead(tmp_path, names):
    scipy.io.savemat(tmp_path / "a.mat", dict(zip(names.split(","), LEADS, strict=True)))
    timed = table(tmp_path / "b.csv", f"time_s,{names}", ROWS / 250, LEADS)
    for path in tmp_path / "a.mat", table(tmp_path / "a.csv", names, LEADS), timed:
        assert_array_equal(fecg.read(path, fs=250).channels("abdominal"), LEADS)


def test_a_time_that_is_headed_by_its_initial_is_a_time(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"T": ROWS / 250, "ecg": LEADS})
    for path in tmp_path / "a.mat", table(tmp_path / "a.csv", "T,a,b,c", ROWS / 250, LEADS):
        assert (fecg.read(path).fs, fecg.read(path).signals.shape) == (250, LEADS.shape)


@pytest.mark.parametrize("name", ["a.hea", "a.edf"])
def test_the_callers_encoding_outranks_the_guess_in_a_header(tmp_path, name):
    path = write(fecg.Recording(LEADS, 250, names=["Qq1", "b", "c"]), tmp_path / name)
    path.write_bytes(path.read_bytes().replace(b"Qq", "Жи".encode("cp1251"), 1))
    assert fecg.read(path, encoding="cp1251").names[0] == "Жи1"
    assert fecg.read(path, encoding="utf-16").names[1] == "b"  # meant for a cohort's tables
    with pytest.raises(ValueError, match="encoding is 'cp9'"):
        fecg.read(path, encoding="cp9")


def test_variables_that_disagree_are_named(tmp_path):
    names = np.array(["abd1", "toco"], object)
    scipy.io.savemat(tmp_path / "a.mat", {"ecg": LEADS, "names": names, "fs": 250, "Fs": 500})
    with pytest.raises(ValueError, match="variable fs gives one sampling rate, and another"):
        fecg.read(tmp_path / "a.mat")
    with pytest.warns(ReadWarning, match="2 names for 3 channels"):
        assert fecg.read(tmp_path / "a.mat", fs=250).fs == 250


def test_a_recording_is_refused_as_beats_by_its_first_lines(tmp_path):
    path = table(tmp_path / "a.csv", "time_s,a", np.arange(40_000) / 250, np.ones(40_000))
    with path.open("a") as file:
        file.write("a line that only a reader of it all would meet,1,2\n9,9\n")
    with pytest.raises(ValueError, match="too close for beats"):
        fecg.read_beats(path)


def test_sample_numbers_and_milliseconds_do_not_pass_for_seconds():
    with pytest.raises(ValueError, match="not sample indices"):
        fecg.simulate(10, 250, fetus=fecg.simulation.Heart(times=np.arange(100, 2500, 107)))
    with pytest.warns(UserWarning, match="give seconds"):
        fecg.score(np.arange(50) * 430.5, np.arange(50) * 430.5 + 3)


def test_a_first_row_that_counts_up_is_no_header_under_one(tmp_path):
    values = np.c_[[1, 2, 3], LEADS[:, 1:]]
    recording = fecg.read(table(tmp_path / "a.csv", "time_s,a,b,c", ROWS / 250, values))
    assert recording.names == ("a", "b", "c")
    assert_array_equal(recording.signals, values)
