import edfio
import numpy as np
import pytest
import wfdb

import fecg
from fecg.io import write

pytestmark = pytest.mark.filterwarnings("ignore:The inplace keyword")  # wfdb's use of pandas

BEATS = [0.5, 0.9, 1.3, 1.75]


def annotate(folder, samples, symbols, **fields):
    wfdb.wrann("x", "fqrs", np.array(samples), list(symbols), write_dir=str(folder), **fields)
    return folder / "x.fqrs"


def test_real_annotations_agree_across_formats_and_with_wfdb(data):
    expected = wfdb.rdann(str(data / "cinc2013/a01"), "fqrs").sample / 1000
    for name in ("a01", "a01.fqrs", "a01.fqrs.txt"):
        np.testing.assert_array_equal(fecg.read_beats(data / "cinc2013" / name), expected)
    expected = wfdb.rdann(str(data / "adfecgdb/r10.edf"), "qrs").sample / 1000
    for name in ("r10.edf", "r10.edf.qrs"):
        np.testing.assert_allclose(fecg.read_beats(data / "adfecgdb" / name), expected, atol=0.0011)


def test_wfdb_annotations_other_than_beats_are_left_out(tmp_path):
    notes = ["## a note that wfdb cannot get past", "", "(N", "", ""]
    path = annotate(tmp_path, [0, 250, 260, 90_000, 90_512], '"N+VN', fs=500, aux_note=notes)
    assert fecg.read_beats(path).tolist() == [0.5, 180, 181.024]
    assert fecg.read_beats(path, label="V").tolist() == [180]


def test_sample_numbers_need_a_rate(tmp_path, recording):
    path = annotate(tmp_path, [256, 512, 768], "NNN")
    with pytest.raises(ValueError, match="pass fs="):
        fecg.read_beats(path)
    assert fecg.read_beats(path, fs=256).tolist() == [1, 2, 3]
    write(recording, tmp_path / "x.edf")
    assert fecg.read_beats(path).tolist() == [0.512, 1.024, 1.536]


def test_truncated_wfdb_annotations_are_refused(tmp_path):
    path = annotate(tmp_path, range(400, 8000, 400), "N" * 19, fs=1000)
    path.write_bytes(path.read_bytes()[:-6])
    with pytest.raises(ValueError, match="truncated"):
        fecg.read_beats(path)


def test_edf_annotations_of_two_hearts_need_a_label(tmp_path):
    marks = [edfio.EdfAnnotation(t, None, "fQRS") for t in BEATS]
    marks += [edfio.EdfAnnotation(1, None, "mQRS"), edfio.EdfAnnotation(0.2, 1, "moved")]
    edfio.Edf([], annotations=marks).write(tmp_path / "x.edf")
    with pytest.raises(ValueError, match=r"'fQRS' \(4\).*label="):
        fecg.read_beats(tmp_path / "x.edf")
    assert fecg.read_beats(tmp_path / "x.edf", label="fQRS").tolist() == BEATS
    with pytest.raises(ValueError, match="read_beats"):
        fecg.read(tmp_path / "x.edf")


@pytest.mark.parametrize(
    "text",
    [
        "0.9\n0.5\n1.3\n1.75\n",
        "250\n450\n650\n875",
        "2.5e+02\n4.5e+02\n6.5e+02\n8.75e+02\n",
        "250, 450, 650, 875\n",
        "time (ms)\n500\n900\n1300\n1750\n",
        "Zeit\n0,5\n0,9\n1,3\n1,75\n",
        "beat;time\n1;0,5\n2;0,9\n3;1,3\n4;1,75\n",
        "sample,rr_ms\n250,\n450,400\n650,400\n875,450\n",
        "time_s,sample,interval_s\n0.5,250,\n0.9,450,0.4\n1.3,650,0.4\n1.75,875,0.45\n",
        "maternal_s,fetal_s\n0.1,0.5\n0.8,0.9\n,1.3\n,1.75\n",
        "heart,time_s\nfetal,0.5\nmaternal,0.7\nfetal,0.9\nfetal,1.3\nfetal,1.75\nTotal,5.15\n",
        "0:00.500 250 N 0\n0:00.600 300 ~ 0\n0:00.900 450 N 0\n0:01.3 650 N 0\n0:01.75 875 N 0\n",
    ],
)
def test_beats_in_text(tmp_path, text):
    (tmp_path / "beats.txt").write_text(text, "utf-16")
    assert fecg.read_beats(tmp_path / "beats.txt", fs=500).tolist() == BEATS


def test_a_header_alone_is_no_beats(tmp_path):
    (tmp_path / "beats.csv").write_text("time_s,confidence\n")
    assert fecg.read_beats(tmp_path / "beats.csv").shape == (0,)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time\n500\n900\n", "unit of its numbers"),
        ("0.5 0.1\n0.9 0.8\n", "which column"),
        ("time_s,AECG1\n0.001,4\n0.002,2\n0.003,5\n", "0.001 s apart.*fecg.read"),
    ],
)
def test_ambiguous_beats_are_refused(tmp_path, text, message):
    (tmp_path / "beats.txt").write_text(text)
    with pytest.raises(ValueError, match=message):
        fecg.read_beats(tmp_path / "beats.txt", fs=500)


@pytest.mark.parametrize("row", range(5))
@pytest.mark.parametrize("spoilt", ["#N/A", "#VALUE!", "Err:502", "about {}", "ca.{}"])
@pytest.mark.parametrize(
    ("header", "form"),
    [("", "{}"), ("time_s\n", "{}"), ("time_s,note\n", "{},ok"), ("heart;time_s\n", "fetal;{}")],
)
def test_a_spoilt_time_is_refused_with_its_line(tmp_path, header, form, spoilt, row):
    cells = [spoilt.format(time) if i == row else time for i, time in enumerate([*BEATS, 2.2])]
    (tmp_path / "beats.csv").write_text(header + "\n".join(map(form.format, cells)) + "\n")
    with pytest.raises(ValueError, match=f"line {row + 1 + bool(header)} "):
        fecg.read_beats(tmp_path / "beats.csv")


@pytest.mark.parametrize("title", ["Fetus 1", "a01", "Rate 1000", "# about 100"])
def test_a_title_with_a_number_is_not_a_spoilt_time(tmp_path, title):
    rows = "".join(f"N,{sample}\n" for sample in (250, 450, 650, 875))
    (tmp_path / "beats.txt").write_text(f"{title}\nkind,sample\n{rows}End\n")
    assert fecg.read_beats(tmp_path / "beats.txt", fs=500).tolist() == BEATS


def test_decimal_commas_between_tabs_are_no_delimiter(tmp_path):
    (tmp_path / "x.tsv").write_text("Time (s)\tFetus 1\n0,25\tN\n0,68\tN\n1,12\tN\n")
    assert fecg.read_beats(tmp_path / "x.tsv").tolist() == [0.25, 0.68, 1.12]


@pytest.mark.parametrize("header", ["", "time (s)\n"])
@pytest.mark.parametrize("first", ["\uff10\uff0e\uff15", "O.5", "0..5", "0.5s", "5l2"])
def test_a_mistyped_first_value_is_not_taken_for_a_title(tmp_path, header, first):
    path = tmp_path / "beats.txt"
    path.write_text(f"{header}{first}\n1.0\n1.5\n2.1\n", encoding="utf-8")
    for read in (fecg.read_beats, fecg.read):
        with pytest.raises(ValueError, match=f"line {1 + bool(header)} .*{first}"):
            read(path, fs=1000)


@pytest.mark.parametrize("name", ["II", "O1", "I1", "a01", "V1"])
def test_a_name_that_resembles_a_number_stays_a_name(tmp_path, name):
    path = tmp_path / "lead.txt"
    path.write_text(f"{name}\n1.0\n1.5\n2.1\n")
    assert list(fecg.read(path, fs=1000).names) == [name]
