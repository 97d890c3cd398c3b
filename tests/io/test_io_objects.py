from datetime import datetime, timezone

import mne
import numpy as np
import pandas as pd
import pytest
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

import fecg
from fecg.io import ReadWarning, write

MADE = fecg.simulate(10, 250, leads=2, chest_leads=1).recording
NAMES = ("Abd 1", "Abd 2", "Thorax")
FRAME = pd.DataFrame(MADE.signals.T, columns=NAMES)
TIMES = pd.date_range("2024-03-05", periods=2500, freq="4ms", tz="UTC")
FRAMES = {
    "time column": FRAME.assign(time_ms=4 * np.arange(2500), note="ok"),
    "date column": FRAME.assign(when=TIMES),
    "date index": FRAME.set_index(TIMES),
    "elapsed index": FRAME.set_index(TIMES - TIMES[0]),
    "index of seconds": FRAME.set_index(np.arange(2500) / 250),
    "nullable": FRAME.assign(t=np.arange(2500) / 250).astype("Float64"),
    "long": FRAME.assign(time=np.arange(2500) / 250).melt("time"),
}


@pytest.mark.parametrize("name", FRAMES)
def test_a_frame_gives_its_rate_names_and_roles(name):
    recording = fecg.Recording(FRAMES[name])
    assert (recording.fs, recording.names, recording.roles) == (250, NAMES, MADE.roles)
    assert_array_equal(recording.signals, MADE.signals)


def test_analyze_and_extract_take_a_frame():
    frame = FRAMES["date index"]
    assert_array_equal(fecg.analyze(frame).fetal_times, fecg.analyze(MADE).fetal_times)
    assert fecg.extract(frame).leads_used == NAMES[:2]
    assert fecg.analyze(frame["Abd 2"]).leads_used == ("Abd 2",)
    assert len(fecg.analyze(FRAME.T, fs=250).leads_used) == 3
    with pytest.raises(ValueError, match=r"DataFrame.*pass fs="):
        fecg.analyze(FRAME)


def test_nulls_and_dropped_rows_are_missing_samples():
    frame = FRAME.round().astype("Int64")
    frame.iloc[5, 1] = pd.NA
    assert np.argwhere(np.isnan(fecg.Recording(frame, 250).signals)).tolist() == [[1, 5]]
    with pytest.warns(ReadWarning, match="1 lost sample"):
        assert np.isnan(fecg.Recording(frame.dropna(), 250).signals[:, 5]).all()


def test_an_mne_raw_keeps_its_bad_and_its_other_channels_out():
    info = mne.create_info(["a", "b", "c"], 250, ["ecg", "ecg", "stim"])
    info["bads"] = ["b"]
    raw = mne.io.RawArray(MADE.signals / 1e6, info, first_samp=500, verbose=False)
    raw.set_meas_date(datetime(2024, 3, 5, tzinfo=timezone.utc))
    assert fecg.analyze(raw).leads_used == ("a",)
    assert fecg.Recording(raw).start_time == datetime(2024, 3, 5, 0, 0, 2, tzinfo=timezone.utc)


@pytest.mark.parametrize("options", [{}, {"physical": False}, {"smooth_frames": False}])
def test_a_wfdb_record_is_what_its_file_is(tmp_path, options):
    expected = fecg.read(write(MADE, tmp_path / "x"))
    recording = fecg.Recording(wfdb.rdrecord(str(tmp_path / "x"), **options))
    assert (recording.fs, recording.roles, recording.units) == (250, MADE.roles, expected.units)
    assert_allclose(recording.signals, expected.signals, rtol=1e-6)


@pytest.mark.skipif(not hasattr(wfdb, "read_record"), reason="this wfdb has only rdrecord")
@pytest.mark.parametrize("kind", ["physical", "digital"])
@pytest.mark.parametrize("layout", ["uniform", "expanded"])
def test_so_is_what_its_newer_reader_gives(tmp_path, layout, kind):
    expected = fecg.read(write(MADE, tmp_path / "x"))
    recording = fecg.Recording(wfdb.read_record(tmp_path / "x", layout=layout, kind=kind))
    assert (recording.fs, recording.roles, recording.units) == (250, MADE.roles, expected.units)
    assert_allclose(recording.signals, expected.signals, rtol=1e-6)
