"""Tables and arrays that stay on disk give what the whole read gives, which is what was saved."""

import errno
import gc
import io
import os
import struct
import tempfile
import time
import tracemalloc
import zipfile
import zlib

import h5py
import numpy as np
import pytest
import scipy.io
from numpy.testing import assert_array_equal

import fecg
from fecg._samples import samples
from fecg._samples.opened import Opened
from fecg._samples.opened import opened as as_opened
from fecg.io import _binary, _request
from fecg.io._read import read_quietly
from fecg.io._request import Request

FS, ROWS = 500, 100_000
STORED = np.random.default_rng(0).integers(-999, 999, (3, ROWS)).astype(np.float32)
LOST = np.r_[700:703, 30_000:30_512, 99_990:99_995]  # the second is two rounds of a counter
KEPT = np.delete(np.arange(ROWS), LOST)


def table(path, header, *columns):
    np.savetxt(path, np.vstack(columns).T, "%.10g", ",", header=header, comments="")


def fields(path):
    array = np.empty(len(KEPT), [("time", "f8"), ("µ", "f4"), ("b", ">i2"), ("Ω", "f8")])
    array["time"], array["µ"], array["b"], array["Ω"] = KEPT / FS, *STORED[:, KEPT]
    with path.open("wb") as file:
        np.lib.format.write_array(file, array, (3, 0))


def hdf5(path):
    with h5py.File(path, "w", userblock_size=512) as file:
        file.create_dataset("ecg", data=STORED.T, compression="gzip")
        file["fs"] = [[FS]]
    with path.open("r+b") as file:
        file.write(b"MATLAB 7.3 MAT-file".ljust(124) + b"\0\2IM")


def labchart(path):
    sizes = np.array([[40_000, 60_000]] * 3)
    ends = sizes.T.cumsum().reshape(2, 3).T
    data = np.concatenate([*STORED[:, :40_000], *STORED[:, 40_000:]])
    spans = {"datastart": ends - sizes + 1, "dataend": ends, "samplerate": FS}
    scipy.io.savemat(path, {"data": data, **spans})


def mat(path, variables, **options):
    scipy.io.savemat(path, variables, do_compression="packed" in path.name, **options)


SAVERS = {
    "plain.csv": lambda p: table(p, "a,b,c", STORED),
    "lost.csv": lambda p: table(p, "time (s),a,b,c", 7 + KEPT / FS, STORED[:, KEPT]),
    "lost counted.csv": lambda p: table(
        p, "index,time (s),a,b,c", KEPT % 256, (KEPT // 20 + 1) * 20 / FS, STORED[:, KEPT]
    ),
    "wrapped.csv": lambda p: table(p, "time (ms),a,b,c", np.arange(ROWS) * 2 % 65_536, STORED),
    "leads.npy": lambda p: np.save(p, STORED),
    "rows.npy": lambda p: np.save(p, STORED.T.astype(">i2", order="C")),
    "columns.npy": lambda p: np.save(p, STORED.T[None]),
    "lost.npy": fields,
    "plain.npz": lambda p: np.savez(p, ecg=STORED, fs=FS),
    "packed.npz": lambda p: np.savez_compressed(p, ecg=STORED.T, fs=FS),
    "lost.npz": lambda p: np.savez_compressed(p, ecg=STORED[:, KEPT], t=KEPT / FS),
    "four.mat": lambda p: mat(p, {"note": "x", "z": 1j, "ecg": STORED, "fs": FS}, format="4"),
    "plain.mat": lambda p: mat(p, {"ecg": STORED, "fs": FS}),
    "packed.mat": lambda p: mat(p, {"data": {"ecg": STORED.T, "fs": FS}}),
    "lost packed.mat": lambda p: mat(p, {"ecg": np.vstack([KEPT / FS, STORED[:, KEPT]]).T}),
    "vectors.mat": lambda p: mat(p, dict(zip("abc", STORED, strict=True))),
    "seven.mat": hdf5,
    "labchart.mat": labchart,
}


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    made = tmp_path_factory.mktemp("pieces")
    for name, save in SAVERS.items():
        save(made / name)
    return made


@pytest.fixture(autouse=True)
def scratch(monkeypatch, tmp_path):
    monkeypatch.setattr(samples, "LONG", 1000)
    monkeypatch.setattr(_request, "BLOCK_VALUES", 7001)
    (tmp_path / "scratch").mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "scratch"))
    return tmp_path / "scratch"


def opened(path, **options):
    return read_quietly(path, Request(**options, in_pieces=True))


@pytest.mark.parametrize("span", [(None, None), (59.5, 150), (60.9, 61.1)])
@pytest.mark.parametrize("name", SAVERS)
def test_pieces_hold_what_was_saved(folder, name, span):
    options = {"fs": FS, "start": span[0], "stop": span[1]}
    one, other = Request(**options), Request(**options, in_pieces=True)
    whole, pieces = read_quietly(folder / name, one), read_quietly(folder / name, other)
    truth = STORED.copy()
    truth[:, LOST if "lost" in name else []] = np.nan
    truth = truth[:, slice(*(edge and round(edge * FS) for edge in span))]
    assert_array_equal(whole.signals, truth)
    assert isinstance(pieces, Opened) == (truth.size > 1000)
    pieces = as_opened(pieces)
    parts = [pieces.samples.read(at, at + 10_101) for at in range(0, truth.shape[1], 10_101)]
    assert_array_equal(np.hstack(parts), whole.signals, strict=True)
    assert {**vars(pieces.labels), "signals": 0} == {**vars(whole), "signals": 0}
    assert one.found == other.found


@pytest.mark.parametrize(
    "name", [name for name in SAVERS if not name.endswith((".csv", "lost.npz"))]
)
def test_an_open_recording_holds_none_of_its_samples(folder, name):
    opened(folder / name, fs=FS)  # for the imports
    tracemalloc.start()
    recording = opened(folder / name, fs=FS)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert held < 0.2 * STORED.nbytes
    assert recording.duration == ROWS / FS


@pytest.mark.parametrize("name", ["lost.csv", "lost.npz", "packed.mat", "seven.mat"])
def test_scratch_files_have_no_name_and_go_with_the_recording(folder, scratch, name):
    def held():
        gc.collect()
        if os.name != "nt":
            assert not list(scratch.iterdir())
            return len(os.listdir("/dev/fd"))
        try:  # Windows shows a scratch file until it closes, and moves no file that is open
            (folder / name).rename(folder / "moved").rename(folder / name)
        except PermissionError:
            return 1
        return len(os.listdir(scratch))

    before = held()
    recording = opened(folder / name)
    assert held() > before
    del recording
    assert held() == before


@pytest.mark.parametrize("name", ["lost.csv", "lost.npz", "packed.mat"])
def test_a_full_scratch_disk_is_named(folder, monkeypatch, name):
    class Full(io.BytesIO):
        def write(self, _):
            raise OSError(errno.ENOSPC, "No space left on device")

    monkeypatch.setattr(tempfile, "TemporaryFile", lambda **_: Full())
    with pytest.raises(OSError, match=rf"{name}: cannot write .*TMPDIR.*the disk is full"):
        opened(folder / name)
    assert read_quietly(folder / name, Request()).duration == ROWS / FS


@pytest.mark.parametrize("code", [errno.EFBIG, errno.EROFS, errno.ENOENT, errno.EMFILE])
def test_a_scratch_file_that_fails_is_not_blamed_on_the_input(folder, monkeypatch, code):
    def refuse(**_):
        raise OSError(code, os.strerror(code))

    monkeypatch.setattr(tempfile, "TemporaryFile", refuse)
    with pytest.raises(OSError, match=r"packed\.mat: cannot write .*TMPDIR"):
        opened(folder / "packed.mat")


@pytest.mark.parametrize("name", ["plain.npz", "lost.npz", "packed.mat"])
def test_damage_past_the_part_that_is_read_is_noticed(folder, tmp_path, name):
    content = bytearray((folder / name).read_bytes())
    content[len(content) // 2] ^= 1
    (tmp_path / name).write_bytes(content)
    with pytest.raises(ValueError, match="damaged"):
        opened(tmp_path / name, stop=5)


@pytest.mark.parametrize("name", ["a.mat", "a.npz"])
def test_a_lead_with_a_damaged_head_is_not_passed_over(tmp_path, name):
    path, leads = tmp_path / name, dict(zip("abc", np.tile(STORED, 3), strict=True))
    if name == "a.npz":
        np.savez(path, **leads)
        sound, damaged = b"'<f4'", b"'<V4'"
    else:
        scipy.io.savemat(path, leads)
        plain = path.read_bytes()
        end = 136 + struct.unpack_from("<I", plain, 132)[0]
        body = zlib.compress(plain[128:end], 0)
        path.write_bytes(plain[:128] + struct.pack("<2I", 15, len(body)) + body + plain[end:])
        sound, damaged = struct.pack("<3I", 6, 8, 7), struct.pack("<3I", 6, 8, 5)  # its class
    assert fecg.read(path, fs=FS).names == ("a", "b", "c")
    path.write_bytes(path.read_bytes().replace(sound, damaged, 1))
    with pytest.raises(ValueError, match="damaged"):
        fecg.read(path, fs=FS)


@pytest.mark.parametrize("name", ["a.npy", "a.edf", "a.hea", "a.mat"])
@pytest.mark.parametrize("how", ["cut", "replaced", "overwritten", "overwritten in its own time"])
def test_a_file_that_changes_meanwhile_is_refused(tmp_path, name, how):
    def save(folder, values):
        folder.mkdir()
        if name == "a.npy":
            return np.save(folder / name, values)
        return fecg.io.write(fecg.Recording(values, FS), folder / name)

    save(tmp_path / "one", STORED), save(tmp_path / "two", STORED[::-1])
    recording = opened(tmp_path / "one" / name, fs=FS)
    old, new = (tmp_path / each / name.replace(".hea", ".dat") for each in ("one", "two"))
    before = old.stat()
    if how == "cut":
        os.truncate(old, 1 << 18)
    elif how == "replaced" and os.name != "nt":
        new.replace(old)
    else:
        time.sleep(0.02)  # the grain of the file system's clock
        old.write_bytes(new.read_bytes())
    if how.endswith("time"):
        os.utime(old, ns=(before.st_atime_ns, before.st_mtime_ns))
    with pytest.raises(ValueError, match=rf"cannot read .*{name}: it changed while it was read"):
        recording.samples.read(-1000)


@pytest.mark.parametrize("name", ["m.hea", "a.hea", "a.dat"])
def test_each_file_of_a_record_of_segments_is_watched(tmp_path, name):
    fecg.io.write(fecg.Recording(STORED, FS), tmp_path / "a")
    (tmp_path / "m.hea").write_text(f"m/1 3 {FS}\na {STORED.shape[1]}\n")
    recording = opened(tmp_path / "m")
    os.truncate(tmp_path / name, 5)
    with pytest.raises(ValueError, match="it changed while it was read"):
        recording.samples.read(0, 9)


def test_a_file_may_grow_and_have_its_attributes_changed(tmp_path):
    STORED.T.tofile(path := tmp_path / "a.bin")
    recording = opened(path, fs=FS, dtype="float32", channels=3)
    path.chmod(0o600)
    assert_array_equal(recording.samples.read(0, 9), STORED[:, :9])
    with path.open("ab") as file:
        file.write(bytes(120_000))
    assert_array_equal(recording.samples.read(), STORED)


@pytest.mark.parametrize("how", ["grows", "is replaced once", "is replaced again and again"])
def test_a_whole_read_never_splices_a_file_that_changes(tmp_path, monkeypatch, how):
    STORED.T.tofile(path := tmp_path / "a.bin")
    decoded, versions = _binary.decoded, [STORED]

    def meanwhile(raw, kind):
        if how == "grows":
            with path.open("ab") as file:
                file.write(bytes(12))
        elif len(versions) == 1 or how.endswith("again"):
            versions.append(np.hstack([versions[-1] + 1, STORED[:, :1]]))
            path.write_bytes(versions[-1].T.tobytes())
        return decoded(raw, kind)

    monkeypatch.setattr(_binary, "decoded", meanwhile)
    options = {"fs": FS, "dtype": "float32", "channels": 3}
    if how.endswith("again"):
        with pytest.raises(ValueError, match="it changed while it was read"):
            fecg.read(path, **options)
    else:
        assert_array_equal(fecg.read(path, **options).signals[:, :ROWS], versions[-1][:, :ROWS])


def test_a_small_square_field_has_time_last_as_a_square_matrix_has(tmp_path):
    leads = np.zeros(8, [("ecg", "f4", (8,))])
    leads["ecg"] = square = np.random.default_rng(0).standard_normal((8, 8), np.float32)
    np.save(tmp_path / "a.npy", leads)
    assert_array_equal(fecg.read(tmp_path / "a.npy", fs=FS).signals, square)


def begun_npz(path, rows):
    header = {"descr": "<i2", "fortran_order": False, "shape": (4, rows)}
    with zipfile.ZipFile(path, "w") as archive:
        with archive.open("ecg.npy", "w") as member:
            np.lib.format.write_array_header_1_0(member, header)
            member.write(STORED.tobytes() * 2)
        archive.getinfo("ecg.npy").file_size = 8 * rows + 128


def begun_mat(path, rows):
    head = struct.pack("<4I4I", 6, 8, 10, 0, 5, 8, 4, rows) + b"\1\0\3\0ecg\0"
    head += struct.pack("<2I", 3, 8 * rows)
    whole = struct.pack("<2I", 14, len(head) + 8 * rows) + head + STORED.tobytes() * 2
    body = zlib.compress(whole, 0)
    opening = b"MATLAB 5.0 MAT-file".ljust(124) + b"\0\1IM"
    path.write_bytes(opening + struct.pack("<2I", 15, len(body)) + body)


@pytest.mark.parametrize(("name", "begin"), [("a.npz", begun_npz), ("a.mat", begun_mat)])
def test_an_overlong_array_is_refused_before_it_is_unpacked(tmp_path, name, begin):
    begin(tmp_path / name, 73 * 3600 * FS)  # to unpack it would show that its samples are absent
    with pytest.raises(ValueError, match="73 h, and the limit is 72 h"):
        fecg.read(tmp_path / name, fs=FS)
    with pytest.raises(ValueError, match="truncated"):
        fecg.read(tmp_path / name, fs=FS, stop=3600)


def test_the_first_times_show_an_overlong_array(tmp_path):
    rows = np.lib.format.open_memmap(tmp_path / "a.npy", "w+", "f4", (80 * 3600 * 125, 4))
    rows[:5000] = np.vstack([np.arange(5000) / 125, STORED[:, :5000]]).T  # the rest is a hole
    del rows
    with pytest.raises(ValueError, match="the limit is 72 h"):
        opened(tmp_path / "a.npy")
