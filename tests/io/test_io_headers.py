"""Binary files as other tools write and read them."""

import subprocess
import sys
from datetime import datetime

import edfio
import h5py
import numpy as np
import pytest
import scipy.io
import wfdb
from numpy.testing import assert_allclose, assert_array_equal

import fecg
from fecg.io import ReadWarning, find_recordings

STORED = np.random.default_rng(0).integers(-900, 900, (2, 600)).astype("<i2")
NAMES = ("Abd 1", "Chest")


def record(folder, first="r 2 360 600", scale="16 10/uV 16 0 0 0 0", file="r.dat", more=()):
    STORED.T.tofile(folder / "r.dat")
    lines = [first, *(f"{file} {scale} {name}" for name in NAMES), *more]
    (folder / "r.hea").write_text("\r\n".join(lines))
    return folder / "r"


@pytest.mark.parametrize(
    ("parts", "unit"),
    [
        ({"scale": "16 10/a.u. 16 0 0 0 0"}, "a.u."),
        ({"scale": "16 +1E1(+0)/m/s^2x 16 0 0 0 0"}, "m/s^2x"),
        ({"scale": "16 10,0/uV 16 0 0 ? 0"}, "uV"),
        ({"scale": "16 10/arb unit 16 0 0 0 0"}, "arb unit"),
        ({"scale": "16 10 12 0"}, "mV"),
        ({"first": "r 2 3.6e2 600"}, "uV"),
        ({"first": "r 2 +360/720(3) 600 25:61:00 0/0/0"}, "uV"),
        ({"first": "out/100 2 360", "file": "C:\\out\\r.dat"}, "uV"),
        ({"more": ["# a comment", "stray words"]}, "uV"),
    ],
)
def test_odd_wfdb_headers_keep_samples_names_and_units(tmp_path, parts, unit):
    result = fecg.read(record(tmp_path, **parts))
    assert (result.fs, result.names, result.units) == (360, NAMES, (unit, unit))
    assert_allclose(result.signals, STORED / 10, rtol=1e-6)


@pytest.mark.parametrize("when", ["8:30:00 21/03/2019", "2019-03-21 08:30:00.000"])
def test_the_start_time_moves_with_the_start(tmp_path, when):
    result = fecg.read(record(tmp_path, f"r 2 360 600 {when}"), start=1)
    assert result.start_time == datetime(2019, 3, 21, 8, 30, 1)


def test_a_record_in_capitals_opens_by_any_of_its_names(tmp_path):
    record(tmp_path)
    for name in ("r.hea", "r.dat"):
        (tmp_path / name).rename(tmp_path / name.upper())
    for name in ("R", "R.HEA", "R.DAT"):
        assert_allclose(fecg.read(tmp_path / name).signals, STORED / 10, rtol=1e-6)
    assert find_recordings(tmp_path) == [tmp_path / "R.HEA"]


def test_a_null_signal_and_a_missing_bystander_refuse_nothing(tmp_path):
    path = record(
        tmp_path, "r 4 360 600", more=["~ 0 1 0 0 0 0 0 Abd 2", "t.dat 16 1 16 0 0 0 0 Toco"]
    )
    with pytest.warns(ReadWarning, match="Toco is left empty"):
        result = fecg.read(path)
    assert result.roles == ("abdominal", "chest", "other", "other")
    assert np.isnan(result.signals[2:]).all()
    assert_allclose(result.signals[:2], STORED / 10, rtol=1e-6)


@pytest.mark.parametrize("form", [8, 16, 24, 32, 61, 80, 160, 212, 310, 311])
def test_any_bytes_decode_as_the_wfdb_package_has_them(tmp_path, monkeypatch, form):
    monkeypatch.setattr("fecg.io._request.BLOCK_VALUES", 50)
    words = np.frombuffer(np.random.default_rng(form).bytes(5000), "<u4")
    (words >> 2 * (form == 311)).tofile(tmp_path / "r.dat")  # wfdb misreads its two spare bits
    (tmp_path / "r.hea").write_text("r 2 250 599\n" + f"r.dat {form}+4 4(3)/mV 0 0 7 0 0\n" * 2)
    expected = wfdb.rdrecord(str(tmp_path / "r")).p_signal.T
    assert_allclose(fecg.read(tmp_path / "r", start=0.1).signals, expected[:, 25:], rtol=1e-6)


@pytest.mark.parametrize("form", ["16", "24", "32", "80", "212", "516"])
def test_checksums_pass_a_sound_record_and_show_a_wrong_one(tmp_path, monkeypatch, form):
    monkeypatch.setattr("fecg.io._request.BLOCK_VALUES", 202)
    digital = np.random.default_rng(0).integers(-127, 128, (3000, 2))
    scales = {"fmt": [form] * 2, "adc_gain": [1.0] * 2, "baseline": [0] * 2}
    wfdb.wrsamp("r", 250, ["uV"] * 2, ["a", "b"], d_signal=digital, write_dir=tmp_path, **scales)
    assert_array_equal(fecg.read(tmp_path / "r").signals, digital.T)
    header = wfdb.rdheader(str(tmp_path / "r"))
    header.checksum[1] += 1
    header.wrheader(str(tmp_path))
    with pytest.warns(ReadWarning, match=r"r\.dat do not match the checksums"):
        assert_array_equal(fecg.read(tmp_path / "r").signals, digital.T)


def test_a_transfer_as_text_is_noticed_in_a_record_and_in_a_segment(tmp_path, recording):
    fecg.io.write(recording, tmp_path / "r")
    (tmp_path / "m.hea").write_text("m/3 3 500\nr 1000\n~ 7\nr 1000\n")
    assert fecg.read(tmp_path / "m").signals.shape == (3, 2007)
    (tmp_path / "r.dat").write_bytes((tmp_path / "r.dat").read_bytes().replace(b"\n", b"\r\n"))
    for name in "rm":
        with pytest.warns(ReadWarning, match=r"r\.dat do not match the checksums"):
            fecg.read(tmp_path / name)
    assert fecg.read(tmp_path / "r", stop=1).duration == 1  # a part has no checksum


def test_differences_with_a_skew_are_summed_and_then_shifted(tmp_path):
    np.int8([[1, 2]] * 6).tofile(tmp_path / "r.dat")
    (tmp_path / "r.hea").write_text("r 2 250 6\nr.dat 8 1 8 0 10 0 0\nr.dat 8:2 1 8 0 0 0 0\n")
    expected = [[11, 12, 13, 14, 15, 16], [6, 8, 10, 12, np.nan, np.nan]]
    assert_array_equal(fecg.read(tmp_path / "r").signals, expected)


@pytest.mark.parametrize(
    ("order", "names", "gain"),
    [([0, 1], NAMES, "10000/mV"), ([1, 0], ["chest", "ABD_1"], "10/µV"), ([0, 1], "xy", "1e7/V")],
)
def test_segments_are_joined_whatever_their_units_order_and_names(tmp_path, order, names, gain):
    record(tmp_path)
    STORED[order].T.tofile(tmp_path / "s.dat")
    lines = [f"s.dat 16 {gain} 16 0 0 0 0 {name}" for name in names]
    (tmp_path / "s.hea").write_text("\n".join(["s 2 360 600", *lines]), "utf-8")
    (tmp_path / "m.hea").write_text("m/2 2 360 1200\nr 600\ns 600\n")
    result = fecg.read(tmp_path / "m")
    assert (result.names, result.units) == (NAMES, ("uV", "uV"))
    assert_allclose(result.signals, np.tile(STORED / 10, 2), rtol=1e-6)
    (tmp_path / "s.hea").write_text("\n".join(["s 2 360 600", *lines]).replace(gain, "1/NU"))
    with pytest.raises(ValueError, match="is in uV, but in NU"):
        fecg.read(tmp_path / "m")


def test_the_common_readers_import_no_heavy_library(tmp_path, recording):
    paths = [str(fecg.io.write(recording, tmp_path / f"x.{end}")) for end in ("hea", "edf", "csv")]
    heavy = "{'wfdb', 'pandas', 'scipy', 'mne'} & set(sys.modules)"
    script = f"import fecg, sys; [fecg.read(path) for path in {paths}]; assert not {heavy}"
    subprocess.run([sys.executable, "-c", script], check=True)


def test_an_overlong_record_is_refused_from_its_header(tmp_path):
    length = 73 * 3600 * 1000
    path = record(tmp_path, f"r 2 1000 {length}")
    with (tmp_path / "r.dat").open("r+b") as file:
        file.truncate(4 * length)
    with pytest.raises(ValueError, match=r"73 h, and the limit is 72 h.*start="):
        fecg.read(path)
    with pytest.raises(ValueError, match="limit is 72 h"):
        fecg.read(tmp_path / "r.dat", dtype="int16", channels=2, fs=1000)
    assert_allclose(fecg.read(path, stop=0.6).signals, STORED / 10, rtol=1e-6)


@pytest.fixture
def edf(tmp_path):
    signals = [
        edfio.EdfSignal(lead * 1.0, 200, label=name, physical_range=(-32768, 32767))
        for lead, name in zip(STORED, NAMES, strict=True)
    ]
    note = edfio.EdfAnnotation(0.5, None, "long enough to leave room")
    edfio.Edf(signals, annotations=[note]).write(tmp_path / "x.edf")

    def changed(*pairs):
        content = (tmp_path / "x.edf").read_bytes()
        for old, new in pairs:
            at = content.index(old)
            content = content[:at] + new + content[at + len(new) :]
        (tmp_path / "y.edf").write_bytes(content)
        return fecg.read(tmp_path / "y.edf")

    return changed


def test_edf_faults_that_cost_no_sample_refuse_nothing(edf):
    assert_array_equal(edf((b"-32768  ", b"-32768.0"), (b"01.01.85", b"99:99:xx")).signals, STORED)
    jitter = (b"+1\x14\x14", b"+0.998\x14\x14"), (b"+2\x14\x14", b"+2.002\x14\x14")
    assert_array_equal(edf((b"EDF+C", b"EDF+D"), *jitter).signals, STORED)
    with pytest.warns(ReadWarning, match="counts 1 data records, but it holds 3"):
        assert_array_equal(edf((b"3       1   ", b"1")).signals, STORED)
    with pytest.warns(ReadWarning, match="range of 'Chest' cannot be read"):
        assert_array_equal(edf((b"-32768  -32768", b"-32768  n/a   ")).signals, STORED)


def cell(*items):
    out = np.empty(len(items), object)
    out[:] = items
    return out


@pytest.mark.parametrize(
    "variables",
    [
        {"data": STORED.T, "isi": 4, "isi_units": "ms", "labels": NAMES},
        {"x": STORED, "dt": 0.004, "titles": NAMES},
        {"leads": cell(*STORED), "fs": cell(250), "names": NAMES},
        {"x": STORED, "about": cell("fs", 250, "labels", cell(*NAMES))},
        {"x": STORED, "about": cell({"SampleRate": "250 Hz"}), "names": NAMES},
        {"x": STORED, "hdr": {"Fs": [250, 250], "label": cell(*NAMES)}},
        {
            "ch": np.array(
                [*zip(STORED, NAMES, [250, 250], strict=True)],
                [(n, object) for n in ("y", "name", "fs")],
            )
        },
    ],
)
def test_matlab_rates_and_names_are_found_where_they_are_kept(tmp_path, variables):
    scipy.io.savemat(tmp_path / "x.mat", variables)
    result = fecg.read(tmp_path / "x.mat")
    assert (result.fs, result.names) == (250, NAMES)
    assert_array_equal(result.signals, STORED)


def test_labchart_channels_and_blocks_are_put_in_shape(tmp_path):
    first, second = STORED[:, :400] * 1.0, STORED[:, 400:] / 1000
    variables = {
        "data": np.concatenate([*first, *second]),
        "datastart": [[1, 801], [401, 1001], [-1, -1]],
        "dataend": [[400, 1000], [800, 1200], [-1, -1]],
        "samplerate": [[200, 200], [200, 200], [0, 0]],
        "titles": [*NAMES, "Abd 3"],
        "unittext": ["mV", "V"],
        "unittextmap": [[1, 2], [1, 2], [-1, -1]],
        "blocktimes": 739_000 + np.array([0, 3]) / 86_400,
    }
    scipy.io.savemat(tmp_path / "x.mat", variables)
    with pytest.warns(ReadWarning, match="2 blocks"):
        result = fecg.read(tmp_path / "x.mat")
    assert (result.fs, result.roles, result.units[0]) == (
        200,
        ("abdominal", "chest", "other"),
        "mV",
    )
    assert_allclose(result.signals[:2], np.insert(STORED * 1.0, [400] * 200, np.nan, axis=1))


def test_octave_text_with_a_struct_and_a_cell(tmp_path):
    def text(value):
        return f"# name: <cell-element>\n# type: sq_string\n# elements: 1\n# length: 5\n{value}\n\n"

    (tmp_path / "x.txt").write_text(
        "# Created by Octave 9.2.0\n# name: s\n# type: scalar struct\n# ndims: 2\n 1 1\n"
        "# length: 3\n# name: x\n# type: int16 matrix\n# ndims: 2\n 600 2\n"
        + "".join(f"  {value}\n" for value in STORED.ravel())
        + "\n# name: fs\n# type: scalar\n250\n\n# name: names\n# type: cell\n# rows: 1\n"
        + "# columns: 2\n"
        + "".join(map(text, NAMES))
    )
    result = fecg.read(tmp_path / "x.txt")
    assert (result.fs, result.names) == (250, NAMES)
    assert_array_equal(result.signals, STORED)


def test_a_cell_of_leads_in_matlab_73(tmp_path):
    with h5py.File(tmp_path / "x.mat", "w", userblock_size=512) as file:
        leads = [
            file.create_dataset(f"#refs#/{i}", data=[np.tile(x, 9)]) for i, x in enumerate(STORED)
        ]
        file.create_dataset("ecg", data=[[lead.ref] for lead in leads], dtype=h5py.ref_dtype)
        file["ecg"].attrs["MATLAB_class"] = np.bytes_("cell")
        file["about/fs"] = [[250.0]]
    with (tmp_path / "x.mat").open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")
    for options in ({}, {"variable": "ecg"}):
        result = fecg.read(tmp_path / "x.mat", **options)
        assert result.fs == 250
        assert_array_equal(result.signals, np.tile(STORED, 9))


@pytest.mark.parametrize("dtype", ["int16", ">i2", "float32", "int24", ">int24"])
def test_bare_samples_are_read_when_described(tmp_path, dtype):
    if "24" in dtype:
        order = "big" if dtype[0] == ">" else "little"
        content = b"".join(int(v).to_bytes(3, order, signed=True) for v in STORED.T.ravel())
    else:
        content = STORED.T.astype(dtype).tobytes()
    (path := tmp_path / "x.bin").write_bytes(content)
    options = {"dtype": dtype, "channels": 2, "fs": 200}
    assert_array_equal(fecg.read(path, start=1, **options).signals, STORED[:, 200:])
    with pytest.raises(ValueError, match="pass dtype=, channels= and fs="):
        fecg.read(path)
    path.write_bytes(content[:-1])
    with pytest.warns(ReadWarning, match="into a frame"):
        assert_array_equal(fecg.read(path, **options).signals, STORED[:, :-1])
