import re
import tracemalloc

import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import fecg
from fecg.io import ReadWarning


def table(recording, time="Time (s)", stamp=lambda t: f"{t:.3f}"):
    rows = [[time, *recording.names]]
    for i, values in enumerate(recording.signals.T):
        rows.append([stamp(i / recording.fs), *(f"{v:.1f}".replace("nan", "-") for v in values)])
    return "".join(",".join(row) + "\n" for row in rows)


def read(folder, text, encoding="utf-8", /, **options):
    (folder / "x.csv").write_bytes(text.encode(encoding))
    return fecg.read(folder / "x.csv", **options)


def timed(times, form=".6f"):
    return "time,ECG\n" + "".join(f"{t:{form}},{i % 7}\n" for i, t in enumerate(times))


def quoted(text):
    return re.sub(r"[^,\n]+", r'"\g<0>"', text)


DIALECTS = {
    "plain": lambda t: t,
    "crlf": lambda t: t.replace("\n", "\r\n"),
    "cr": lambda t: t.replace("\n", "\r"),
    "tabs": lambda t: t.replace(",", "\t"),
    "tabs and decimal commas": lambda t: t.replace(",", "\t").replace(".", ","),
    "commas and tabs": lambda t: t.replace(",", ",\t"),
    "indented commas": lambda t: "\t" + t.replace("\n", "\n\t"),
    "commas and a closing tab": lambda t: t.replace("\n", "\t\n"),
    "blanks": lambda t: t.replace(",", "   "),
    "one blank": lambda t: t.replace(",", " "),
    "padded": lambda t: t.replace(",", " , "),
    "decimal commas": lambda t: t.replace(",", ";").replace(".", ","),
    "excel hint": lambda t: "sep=;\n" + t.replace(",", ";"),
    "quoted": quoted,
    "quoted decimal commas": lambda t: quoted(t).replace(".", ","),
    "titles": lambda t: "Ward 3, bed 2\nRate,500\n\n# exported 2024\n" + t,
    "padded title": lambda t: "Study 7,,,\n,,,\n" + t + ",,,\n,,,\n",
    "commented header": lambda t: "# " + t.replace(",", " "),
    "comments inside": lambda t: t.replace("\n0.500", "\n# moved, 1,2\n\n0.500"),
    "blank lines": lambda t: t.replace("\n", "\n\n"),
    "empty cells": lambda t: t.replace(",-,", ",,"),
    "spreadsheet errors": lambda t: t.replace(",-,", ",#N/A,"),
    "closing delimiters": lambda t: t.replace("\n", ",\n"),
    "closing delimiters in rows": lambda t: re.sub(r"(?<=\d)\n", ",\n", t),
    "closing remark": lambda t: t + "End of export\n\x1a",
    "no last newline": lambda t: t.rstrip(),
    "remarks column": lambda t: t.replace("\n", ',"ok, fine"\n'),
    "true minus": lambda t: re.sub(r"-(?=\d)", "−", t),
    "pandas index": lambda t: "".join(
        f"{i - 1 if i else ''},{line}\n" for i, line in enumerate(t.splitlines())
    ),
    "r row names": lambda t: "".join(
        f'"{i}",{line}\n' if i else f"{quoted(line)}\n" for i, line in enumerate(t.splitlines())
    ),
}


@pytest.mark.parametrize("dialect", DIALECTS)
def test_every_dialect_gives_the_same_recording(tmp_path, recording, dialect):
    text = table(recording)
    result = read(tmp_path, DIALECTS[dialect](text))
    assert (result.fs, result.names, result.roles) == (500, recording.names, recording.roles)
    np.testing.assert_array_equal(result.signals, recording.signals, strict=True)


@pytest.mark.parametrize(
    "encoding",
    ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp850"],
)
def test_encodings_keep_names_and_units(tmp_path, recording, encoding):
    text = table(recording).replace("Thorax\n", "Thorax\ns,µV,µV,mV\n")
    result = read(tmp_path, text, encoding)
    assert (result.names, result.units) == (recording.names, ("µV", "µV", "mV"))
    np.testing.assert_array_equal(result.signals, recording.signals)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-be", "cp1252", "cp850"])
def test_accented_names_are_spelt_whatever_a_later_remark_holds(tmp_path, encoding):
    content = "Körper,mère\nµV,°C\n1,7\n5,2\n2,9\n".encode(encoding)
    (tmp_path / "x.csv").write_bytes(content + b"# \xff\n" * (encoding == "utf-8"))
    result = fecg.read(tmp_path / "x.csv", fs=500)
    assert (result.names, result.units) == (("Körper", "mère"), ("µV", "°C"))


def test_sound_utf_8_is_taken_though_a_code_page_would_rank_higher(tmp_path):
    rows = "".join(f"{i * 37 % 101 - 50.25},{i * 53 % 89 - 40.5}\n" for i in range(30))
    assert read(tmp_path, "μV1,Dérivation\n" + rows, fs=500).names == ("μV1", "Dérivation")


def test_encoding_spells_names_in_other_code_pages(tmp_path):
    result = read(tmp_path, "Живот\n1\n5\n2\n", "cp1251", fs=500, encoding="cp1251")
    assert result.names == ("Живот",)


@pytest.mark.parametrize(
    ("title", "stamp"),
    [
        ("time_ms", lambda t: f"{t * 1000:.0f}"),
        ("t [µs]", lambda t: f"{t * 1e6:.0f}"),
        ("Zeit", lambda t: f"{t + 12:.3f}"),
        ("timestamp", lambda t: f"{t + 1.7e9:.3f}"),
        ("x", lambda t: f"{t:.4e}"),
        ("clock", lambda t: f"23:59:{59 + t:06.3f}" if t < 1 else f"00:00:{t - 1:06.3f}"),
        ("clock", lambda t: f"11:59:{59 + t:06.3f} AM" if t < 1 else f"12:00:{t - 1:06.3f} PM"),
        ("elapsed", lambda t: f"'0:{t:06.3f}'"),
        ("when", lambda t: f"2024-03-05T10:15:{t:06.3f}+01:00"),
        ("when", lambda t: f"5 Mar 2024 10:15:{t:06.3f}"),
        ("when", lambda t: f"0 days 00:00:{t:09.6f}"),
    ],
)
def test_the_time_column_gives_the_rate(tmp_path, recording, title, stamp):
    result = read(tmp_path, table(recording, title, stamp))
    assert result.fs == 500
    np.testing.assert_array_equal(result.signals, recording.signals)


@pytest.mark.parametrize("title", ["sample", "Sample #", "", "time"])
def test_a_counter_needs_fs(tmp_path, recording, title):
    text = table(recording, title, lambda t: f"{t * 500 + 1:.0f}")
    with pytest.raises(ValueError, match="pass fs="):
        read(tmp_path, text)
    np.testing.assert_array_equal(read(tmp_path, text, fs=500).signals, recording.signals)


@pytest.mark.parametrize("fs", [250, 256, 1000 / 3, 360, 750, 960, 1000, 1024, 2048, 997.5])
@pytest.mark.parametrize("form", [".3f", ".6f", ".5g"])
def test_rounded_times_give_the_true_rate_and_no_gaps(tmp_path, fs, form):
    result = read(tmp_path, timed(np.arange(12_000) / fs, form))
    assert result.fs == pytest.approx(fs, rel=1e-12)
    assert result.signals.shape == (1, 12_000)


@pytest.mark.parametrize("lost", [[500], [3, 4, 900], range(200, 700), range(7, 1990, 397)])
def test_lost_rows_become_missing_samples(tmp_path, lost):
    with pytest.warns(ReadWarning, match=f"{len(lost)} lost sample"):
        result = read(tmp_path, timed(np.delete(np.arange(2000), list(lost)) / 500, ".3f"))
    assert result.fs == 500
    assert np.flatnonzero(np.isnan(result.signals[0])).tolist() == list(lost)


def test_times_of_arrival_need_fs(tmp_path):
    times = np.sort(np.random.default_rng(0).uniform(0, 4, 2000))
    with pytest.raises(ValueError, match=r"unevenly spaced.*fs="):
        read(tmp_path, timed(times))
    assert read(tmp_path, timed(times), fs=500).signals.shape == (1, 2000)


@pytest.mark.parametrize(
    ("text", "options", "signals"),
    [
        ("1.5\n-2.5\n0.5\n", {}, [[1.5, -2.5, 0.5]]),
        ("ECG\n1,5\n-2,5\n0,5\n", {}, [[1.5, -2.5, 0.5]]),
        ("1,5\n-2,5\n0,5\n", {"decimal": ","}, [[1.5, -2.5, 0.5]]),
        ("1,5\n-2,5\n0,5\n", {"decimal": "."}, [[1, -2, 0], [5, 5, 5]]),
        ("0,1\n4.5,2.0\n1.5,0.5\n", {}, [[4.5, 1.5], [2, 0.5]]),
        ("a,b\n-,-\n,\n3,1\n2,-4\n", {}, [[np.nan, np.nan, 3, 2], [np.nan, np.nan, 1, -4]]),
        ("a;b\n1.234,5;2\n-7,25;1\n", {}, [[1234.5, -7.25], [2, 1]]),
        ("a\tb\n1.234\t2\n987\t1\n", {"decimal": ","}, [[1234, 987], [2, 1]]),
        ("a,b\n,2\n,1\n,4\n", {}, [[np.nan] * 3, [2, 1, 4]]),
    ],
)
def test_small_tables_without_time(tmp_path, text, options, signals):
    np.testing.assert_array_equal(read(tmp_path, text, fs=500, **options).signals, signals)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda t: t[: t.rindex(",")] + "\n2,1,1,1", "line 1001 has 3 values.*truncated"),
        (lambda t: t[: t.rindex(",")].replace(",", " ") + "\n2 1 1 1", "line 1001 has 3 values"),
        (lambda t: t.replace("\n1.000,", "\n1.000,4,"), "line 502 has 5 values"),
        (lambda t: t.replace("\n1.000,", "\n1.000,x"), "line 502 has 'x.*column 2"),
        (lambda t: t.replace("\n0.000,", "\n#DIV/0!,"), "line 2 mixes numbers and text"),
        (lambda t: t.replace("\n1.000,", "\n0.100,"), "backwards.*row 501"),
        (lambda t: t.replace("\n1.000,", "\n,"), "row 501 of samples has no time"),
        (lambda t: t.replace("\n1.998,", "\n9e9,"), "spans 9e.09 s"),
        (lambda t: t.replace(".", ","), "line 1 has 4 names, but the rows have 8"),
        (lambda t: t.splitlines()[0], "no rows of numbers"),
        (lambda t: "", "it is empty"),
        (lambda t: "1,5\n-2,5\n0,5\n", "one number or two; pass decimal="),
        (lambda t: "a\tb\n1.234\t2\n987\t1\n", "two ways; pass decimal="),
        (lambda t: "1.5,2\n-1.5,1\n", "does not give its sampling rate; pass fs="),
        (lambda t: "1.5," * 5000, "transpose"),
        (lambda t: "<!DOCTYPE html>", "web page"),
    ],
)
def test_a_bad_table_gets_its_cause(tmp_path, recording, spoil, message):
    with pytest.raises(ValueError, match=rf"x\.csv: .*{message}"):
        read(tmp_path, spoil(table(recording)))


@pytest.mark.parametrize(
    ("cells", "expected"),
    [(["\t7", "2\t4"], [[np.nan, 2], [7, 4]]), (["1\t", "2\t"], [[1, 2], [np.nan, np.nan]])],
)
def test_numbered_names_do_not_hide_the_empty_cells_between_tabs(tmp_path, cells, expected):
    rows = [f"{i / 250:.3f}\t{cells[i % 2]}\n" for i in range(20)]
    result = read(tmp_path, "time\tAbd 1\tAbd 2\n" + "".join(rows))
    assert result.names == ("Abd 1", "Abd 2")
    np.testing.assert_array_equal(result.signals, np.tile(expected, 10))


@pytest.mark.parametrize("gap", ["\t", "   "])
def test_a_spoilt_first_row_is_not_taken_for_the_names(tmp_path, gap):
    rows = [f"10:15:00.{4 * i:03},{'about 1.5' if i == 0 else i % 3},2.5\n" for i in range(20)]
    with pytest.raises(ValueError, match=r"line 2 .*about 1\.5"):
        read(tmp_path, "".join(["time,Abd 1,Abd 2\n", *rows]).replace(",", gap))


def test_a_dash_in_the_row_of_units_is_no_unit(tmp_path):
    text = "time,a [uV],b,c\ns,-,mV,mV\n0,5,2,3\n0.004,3,1,1\n0.008,2,4,2\n"
    assert read(tmp_path, text).units == ("uV", "mV", "mV")


def test_fs_must_agree_with_the_times(tmp_path, recording):
    with pytest.raises(ValueError, match="fs is 1000 Hz, but the file says 500 Hz"):
        read(tmp_path, table(recording), fs=1000)


def test_challenge_csv_holds_the_samples_of_its_wfdb_record(data):
    text, binary = (fecg.read(data / "cinc2013" / name) for name in ("a01.csv", "a01.hea"))
    assert (text.fs, text.names, text.units) == (binary.fs, binary.names, binary.units)
    np.testing.assert_array_equal(text.signals, binary.signals, strict=True)


def test_daisy_opens_as_it_is(data):
    path = data / "daisy/foetal_ecg.dat"
    recording = fecg.read(path)
    assert (recording.fs, recording.roles) == (250, ("abdominal",) * 8)
    np.testing.assert_array_equal(recording.signals, np.loadtxt(path, np.float32).T[1:])


def test_a_late_part_of_a_long_table_is_read_and_the_rest_is_not(tmp_path, monkeypatch):
    monkeypatch.setattr("fecg.io._text.rows._BLOCK_CHARACTERS", 20_000)
    text = timed(np.arange(30_000) / 500, ".3f") + "spoilt,row\n"
    part = read(tmp_path, text, start=30, stop=40)
    np.testing.assert_array_equal(part.signals[0], np.arange(15_000, 20_000) % 7)


def test_a_late_part_is_found_behind_a_counter_that_wraps_round(tmp_path, monkeypatch):
    monkeypatch.setattr("fecg.io._text.rows._BLOCK_CHARACTERS", 20_000)
    text = timed(np.arange(20_000) % 256, "d").replace("time", "sample")
    part = read(tmp_path, text, fs=500, start=30)
    np.testing.assert_array_equal(part.signals[0], np.arange(15_000, 20_000) % 7)


def test_blank_lines_in_a_wide_table_claim_no_memory(tmp_path):
    text = ("1.5," * 999 + "2\n") * 3 + "\n" * 300_000
    tracemalloc.start()
    try:
        assert read(tmp_path, text, fs=500).signals.shape == (1000, 3)
        assert tracemalloc.get_traced_memory()[1] < 100e6
    finally:
        tracemalloc.stop()


PLAIN = [*"0.1\n0.9\n1.9\n"]  # both readers must accept it


@pytest.mark.filterwarnings("ignore::fecg.io.ReadWarning")
@settings(derandomize=True, deadline=None, database=None, max_examples=150)
@example(PLAIN)
@given(st.lists(st.sampled_from([*'019.,;:-e\t \n\n"#', "time", "nan", "\0"]), max_size=40))
def test_any_text_is_read_or_refused_by_name(tmp_path_factory, pieces):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("".join(pieces))
    for reader in (fecg.read, fecg.read_beats):
        try:
            outcome = reader(path, fs=500)
        except ValueError as error:
            outcome = str(error)
        if isinstance(outcome, str):
            assert outcome.startswith(f"cannot read {path}: ")
            assert pieces != PLAIN
        elif reader is fecg.read:
            assert {*pieces} & {*"019", "nan"}
