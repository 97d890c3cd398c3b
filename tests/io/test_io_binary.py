import struct
import sys
import tracemalloc

import edfio
import h5py
import numpy as np
import pytest
import scipy.io
import wfdb
from hypothesis import given, settings
from hypothesis import strategies as st

import fecg
from fecg.io import ReadWarning

pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")  # wfdb's use of pandas


def wave(fs, seconds=20):
    return 900 + 50 * np.sin(2 * np.pi * 7 * np.arange(round(seconds * fs)) / fs)


def save_wfdb(folder, name, digital, fmt="16", names=("Abdomen_1", "Abdomen_2")):
    count = len(names)
    scales = {"fmt": [fmt] * count, "adc_gain": [4] * count, "baseline": [2] * count}
    wfdb.wrsamp(name, 250, ["mV"] * count, [*names], None, digital, write_dir=str(folder), **scales)
    return (digital.T - 2) / 4


def save_hdf5(path, recording):
    with h5py.File(path, "w", userblock_size=512) as file:
        file["ecg"], file["Fs"] = recording.signals.T, [[recording.fs]]
        cells = []
        for i, name in enumerate(recording.names):
            cell = file.create_dataset(f"#refs#/{i}", data=np.uint16([[ord(c)] for c in name]))
            cell.attrs["MATLAB_class"] = np.bytes_("char")
            cells.append([cell.ref])
        labels = file.create_dataset("labels", data=cells, dtype=h5py.ref_dtype)
        labels.attrs["MATLAB_class"] = np.bytes_("cell")
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def patch(path, at, new):
    content = path.read_bytes()
    at = content.index(at) if isinstance(at, bytes) else at
    path.write_bytes(content[:at] + new + content[at + len(new) :])


SAVERS = {
    "x.hea": lambda p, r: fecg.io.write(r, p),
    "x.edf": lambda p, r: fecg.io.write(r, p),
    "x.bdf": lambda p, r: fecg.io.write(r, p),
    "x.npy": lambda p, r: np.save(p, r.signals.T.astype(">f8")),
    "x.npz": lambda p, r: np.savez_compressed(p, x=r.signals, fs=r.fs, names=r.names),
    "v4.mat": lambda p, r: scipy.io.savemat(
        p, {"x": r.signals, "fs": r.fs, "names": list(r.names)}, format="4"
    ),
    "v5.mat": lambda p, r: scipy.io.savemat(p, {"x": r.signals, "names": list(r.names)}),
    "v7.mat": lambda p, r: scipy.io.savemat(
        p, {"s": {"x": r.signals, "label": np.array(r.names, object)}}, do_compression=True
    ),
    "v73.mat": save_hdf5,
}


@pytest.mark.parametrize("name", SAVERS)
def test_start_and_stop_read_a_part(tmp_path, recording, name):
    SAVERS[name](tmp_path / name, recording)
    whole = fecg.read(tmp_path / name, fs=500)
    np.testing.assert_allclose(whole.signals, recording.signals, atol=0.01)
    if name != "x.npy":
        assert (whole.names, whole.roles) == (recording.names, recording.roles)
    for start, stop, part in [(0.25, 1.5, slice(125, 750)), (1.9, np.inf, slice(950, None))]:
        signals = fecg.read(tmp_path / name, fs=500, start=start, stop=stop).signals
        np.testing.assert_array_equal(signals, whole.signals[:, part])
        assert signals.flags.c_contiguous
    with pytest.raises(ValueError, match="start is 3 s, but it lasts only 2 s"):
        fecg.read(tmp_path / name, fs=500, start=3)


@pytest.mark.parametrize("coarse", ["packet", "timestamp"])
@pytest.mark.parametrize("order", [1, -1])
@pytest.mark.parametrize("save", [scipy.io.savemat, lambda path, own: np.savez(path, **own)])
def test_the_finest_clock_among_the_variables_places_the_rows(tmp_path, coarse, order, save):
    kept = np.r_[:5000, 6000:10_000]
    variables = {coarse: kept // 10, "time": kept / 500, "abd": wave(500)[kept]}
    path = tmp_path / ("a.mat" if save is scipy.io.savemat else "a.npz")
    save(path, dict(list(variables.items())[::order]))
    with pytest.warns(ReadWarning, match="1000 lost samples"):
        recording = fecg.read(path)
    assert (recording.fs, recording.duration) == (500, 20)
    np.testing.assert_allclose(recording.channels("abdominal")[0, kept], wave(500)[kept], 1e-6)


@pytest.mark.parametrize("name", SAVERS)
def test_a_truncated_file_says_so(tmp_path, recording, name):
    SAVERS[name](tmp_path / name, recording)
    file = fecg.io.source_files(tmp_path / name)[-1]
    file.write_bytes(file.read_bytes()[: file.stat().st_size * 3 // 4 + 1])
    if name[-3:] in ("hea", "edf", "bdf"):
        with pytest.warns(ReadWarning, match=f"{name}.*truncated"):
            signals = fecg.read(tmp_path / name).signals
        whole = 750 if name == "x.hea" else 500
        np.testing.assert_allclose(signals, recording.signals[:, :whole], atol=0.01)
    else:
        with pytest.raises(ValueError, match=f"{name}.*truncated"):
            fecg.read(tmp_path / name, fs=500)


@pytest.mark.filterwarnings("ignore::fecg.io.ReadWarning")
@pytest.mark.parametrize("name", [name for name in SAVERS if name != "v73.mat"])
@settings(derandomize=True, deadline=None, database=None, max_examples=40)
@given(changes=st.lists(st.tuples(st.integers(0, 1100), st.binary(min_size=1, max_size=4))))
def test_a_damaged_header_is_read_or_refused_by_name(tmp_path_factory, name, changes):
    path = tmp_path_factory.getbasetemp() / name
    SAVERS[name](path, fecg.Recording(np.sin(np.arange(120.0)).reshape(3, 40), 500))
    assert fecg.read(path, fs=500).signals.shape == (3, 40)
    for at, new in changes:
        patch(path, at % path.stat().st_size, new)
    try:
        outcome = fecg.read(path, fs=500)
    except (ValueError, OSError) as error:
        outcome = str(error)
    assert isinstance(outcome, fecg.Recording) or outcome.startswith(f"cannot read {path}: ")


@pytest.mark.parametrize(
    ("name", "at", "lie"),
    [
        ("x.edf", 236, b"99999999"),
        ("x.bdf", 256 + 3 * 216, b"99999999"),
        ("x.npy", b"(1000, 3)", b"(999999999, 3)}"),
        ("v5.mat", 160, struct.pack("<ii", 30_000, 30_000)),
        ("v4.mat", 4, struct.pack("<ii", 30_000, 30_000)),
        ("x.hea", b"x 3 500 1000", None),
    ],
)
def test_a_lying_header_allocates_nothing_large(tmp_path, recording, name, at, lie):
    path = tmp_path / name
    SAVERS[name](path, recording)
    if lie:
        patch(path, at, lie)
    else:
        path.write_bytes(path.read_bytes().replace(at, at + b"000000"))
    tracemalloc.start()
    try:
        with pytest.raises((ValueError, ReadWarning), match="truncated"):
            fecg.read(path, fs=500)
        assert tracemalloc.get_traced_memory()[1] < 10e6
    finally:
        tracemalloc.stop()


def test_content_outranks_the_extension(tmp_path, recording):
    fecg.io.write(recording, tmp_path / "x.bdf").rename(tmp_path / "x.csv")
    assert fecg.read(tmp_path / "x.csv").names == recording.names
    fecg.io.write(recording, tmp_path / "x.csv").rename(tmp_path / "x.edf")
    with pytest.raises(ValueError, match=r"not EDF.*extension"):
        fecg.read(tmp_path / "x.edf")


@pytest.mark.parametrize("fmt", ["16", "24", "32", "80", "212", "516"])
def test_wfdb_formats_are_read_in_blocks(tmp_path, monkeypatch, fmt):
    monkeypatch.setattr("fecg.io._request.BLOCK_VALUES", 202)
    digital = np.random.default_rng(0).integers(-100, 100, (333, 2))
    expected = save_wfdb(tmp_path, "r", digital, fmt)
    np.testing.assert_array_equal(fecg.read(tmp_path / "r", start=0.1).signals, expected[:, 25:])


def test_wfdb_leads_at_mixed_rates_keep_time(tmp_path):
    (tmp_path / "r.hea").write_text("r 2 250\nr.dat 16x2 1/µV 0 0 0 0 0 ä\nr.dat 16 1\n", "utf-8")
    np.int16([[4 * i, 4 * i + 2, 4 * i] for i in range(50)]).tofile(tmp_path / "r.dat")
    result = fecg.read(tmp_path / "r", stop=0.1)
    assert (result.fs, result.names, result.units) == (500, ("ä", "lead 2"), ("µV", "mV"))
    np.testing.assert_array_equal(result.signals, [2 * np.arange(50)] * 2)


def test_wfdb_segments_are_joined_with_their_gaps(tmp_path):
    first = save_wfdb(tmp_path, "s1", np.arange(20).reshape(10, 2))
    second = save_wfdb(tmp_path, "s2", np.arange(10).reshape(10, 1), names=["Abdomen_2"])
    signals = "".join(f"~ 0 4/mV 16 0 0 0 0 Abdomen_{i}\n" for i in (1, 2))
    (tmp_path / "lay.hea").write_text(f"lay 2 250 0\n{signals}")
    (tmp_path / "m.hea").write_text("m/4 2 250 25\nlay 0\ns1 10\n~ 5\ns2 10\n")
    expected = np.full((2, 25), np.nan)
    expected[:, :10], expected[1:, 15:] = first, second
    np.testing.assert_array_equal(fecg.read(tmp_path / "m").signals, expected)
    assert fecg.io.find_recordings(tmp_path) == [tmp_path / "m.hea"]
    assert len(fecg.io.source_files(tmp_path / "m")) == 6


def test_wfdb_faults_name_their_cause(tmp_path, recording):
    header = fecg.io.write(recording, tmp_path / "x")
    text = header.read_text()
    header.write_text(text.replace(" 500 ", " fast ", 1))
    with pytest.raises(ValueError, match="first line is 'x 3 fast 1000'"):
        fecg.read(header)
    header.unlink()
    with pytest.raises(ValueError, match=r"put x\.hea beside it"):
        fecg.read(tmp_path / "x.dat")
    header.write_text(text)
    (tmp_path / "x.dat").unlink()
    with pytest.raises(FileNotFoundError, match=r"x\.dat is missing"):
        fecg.read(header)


@pytest.mark.parametrize(
    ("file", "signal"), [(edfio.Edf, edfio.EdfSignal), (edfio.Bdf, edfio.BdfSignal)]
)
def test_edf_signals_at_mixed_rates_keep_time(tmp_path, monkeypatch, file, signal):
    monkeypatch.setattr("fecg.io._request.BLOCK_VALUES", 20_000)
    rates = {"ch1": 1000, "Thorax": 400, "PCG": 4000}
    signals = [signal(wave(fs), fs, label=name) for name, fs in rates.items()]
    file([*signals, signal(np.arange(80) / 4, 4, label="ch2")]).write(tmp_path / "x.edf")
    result = fecg.read(tmp_path / "x.edf", start=1, stop=19)
    assert (result.fs, result.roles) == (1000, ("abdominal", "chest", "pcg", "other"))
    np.testing.assert_allclose(result.signals[:3], [wave(1000)[1000:19_000]] * 3, atol=0.01)
    np.testing.assert_allclose(result.signals[3], np.arange(1000, 19_000) / 1000, atol=0.001)
    assert fecg.read(tmp_path / "x.edf", leads="Thorax").fs == 400


def test_discontinuous_edf_keeps_time(tmp_path):
    path = tmp_path / "x.edf"
    note = edfio.EdfAnnotation(0.5, None, "long enough to leave room")
    edfio.Edf([edfio.EdfSignal(wave(250, 4), 250)], annotations=[note]).write(path)
    patch(path, 192, b"EDF+D")
    patch(path, b"+2\x14\x14", b"+5.5\x14\x14")
    patch(path, b"+3\x14\x14", b"+6.5\x14\x14")
    expected = np.insert(wave(250, 4), 500, [np.nan] * 875)
    np.testing.assert_allclose(fecg.read(path).signals[0], expected, atol=0.01)
    np.testing.assert_allclose(
        fecg.read(path, start=3, stop=6).signals[0], expected[750:1500], 1e-5
    )
    patch(path, b"+6.5", b"+9999999999\x14\x14")
    with pytest.raises(ValueError, match=r"spans 1e\+10 s.*start="):
        fecg.read(path)
    patch(path, b"+5.5", b"+0.5")
    with pytest.raises(ValueError, match="overlap"):
        fecg.read(path)


def test_an_edf_that_was_never_closed_is_read_as_far_as_it_goes(tmp_path, recording):
    path = fecg.io.write(recording, tmp_path / "x.edf")
    patch(path, 236, b"-1      ")
    path.write_bytes(path.read_bytes()[:-10])
    with pytest.warns(ReadWarning, match="not closed"):
        np.testing.assert_allclose(fecg.read(path).signals, recording.signals[:, :500], atol=0.01)


def test_arrays_find_their_rate_and_channels(tmp_path, recording):
    path, times, signals = tmp_path / "x.npz", np.arange(1000) / 500, recording.signals
    for variables in (
        {"x": np.vstack([times, signals]).T},
        {"ecg": signals, "t": times, "beats": [5, 300, 520]},
        {"a": signals[0], "b": signals[1], "chest": signals[2], "sampling_rate": 500},
    ):
        np.savez(path, **variables)
        result = fecg.read(path)
        assert result.fs == 500
        np.testing.assert_array_equal(result.signals, signals)


def test_arrays_leave_no_choice_to_chance(tmp_path, recording):
    path = tmp_path / "x.npz"
    np.savez(path, raw=recording.signals, clean=-recording.signals, code=np.array([print]))
    with pytest.raises(ValueError, match=r"raw \(3, 1000\), clean.*variable="):
        fecg.read(path, fs=500)
    with pytest.raises(ValueError, match="pass fs="):
        fecg.read(path, variable="raw")
    with pytest.raises(ValueError, match="variable is 'code'"):
        fecg.read(path, fs=500, variable="code")
    result = fecg.read(path, fs=500, variable="clean")
    np.testing.assert_array_equal(result.signals, -recording.signals)


def test_matlab_73_without_h5py_says_what_to_install(tmp_path, recording, monkeypatch):
    save_hdf5(tmp_path / "x.mat", recording)
    monkeypatch.setitem(sys.modules, "h5py", None)
    with pytest.raises(ValueError, match="pip install h5py"):
        fecg.read(tmp_path / "x.mat")


@pytest.mark.parametrize(
    "options", [{"fs": 0}, {"fs": np.nan}, {"start": -1}, {"start": 2, "stop": 1}, {"decimal": ";"}]
)
def test_absurd_options_are_refused_by_name(options):
    with pytest.raises(ValueError, match=f"^{list(options)[-1]} is"):
        fecg.read("unopened", **options)
