"""Text as recorders, serial monitors and laboratory programs write it."""

import json
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

import fecg
from fecg.cli import main
from fecg.io import find_recordings
from fecg.io._text.encoding import text_blocks

COUNT = 5000
LEADS = np.random.default_rng(0).integers(100, 900, (3, COUNT))
NAMES = ("Abd 1", "Abd 2", "Chest")
ROWS = np.arange(COUNT)
ARRIVALS = (ROWS // 8 + np.random.default_rng(1).uniform(0, 0.4, COUNT)[ROWS // 8]) * 8 / 500


@pytest.fixture(params=["\r\n", "\r\r\n"], ids=["CR LF", "CR CR LF"])
def read(tmp_path, request):
    def run(lines, **options):
        (tmp_path / "x.txt").write_bytes(
            "".join(f"{line}{request.param}" for line in lines).encode()
        )
        with warnings.catch_warnings(record=True) as raised:
            warnings.simplefilter("always")
            recording = fecg.read(tmp_path / "x.txt", **options)
        return recording, " ".join(str(warning.message) for warning in raised)

    return run


def row(i, mark=",", form="d"):
    return mark.join(format(value, form) for value in LEADS[:, i])


def stamp(i):
    return f"10:{15 + int((55 + ARRIVALS[i]) // 60)}:{(55 + ARRIVALS[i]) % 60:06.3f}"


def without(lost, leads=LEADS):
    return np.where(np.isin(ROWS, lost), np.nan, leads)


@pytest.mark.parametrize(
    ("title", "count"),
    [
        ("sample", lambda i: i % 256),
        ("", lambda i: i % 256),
        ("nSeq", lambda i: i % 16),
        ("", lambda i: i % 100 + 1),
        ("index", lambda i: 2 * i % 256),
        ("", lambda i: (i + 128) % 256 - 128),
        ("n", lambda i: (i + 63_000) % 65_536),
        ("packet", lambda i: i // 5 % 256),
        ("micros", lambda i: (2000 * i - 3_000_000) % 2**32),
        ("", lambda i: (2000 * i + 7 * (i % 3)) % 2**16),
        ("time", lambda i: f"{(2000 * i - 3_000_000) % 2**32 / 1e6:.6f}"),
    ],
)
@pytest.mark.parametrize(
    "lost", [[], [*range(510, 515), *range(3000, 3010)]], ids=["whole", "lossy"]
)
def test_a_clock_that_wraps_round_shows_lost_rows(read, title, count, lost):
    head = [f"{title},a,b,c"] if title else []
    result, said = read(head + [f"{count(i)},{row(i)}" for i in np.delete(ROWS, lost)], fs=500)
    assert_array_equal(result.channels("abdominal"), without(lost))
    assert ("15 lost samples, in 2 gaps from 1.02 s" in said) == bool(lost)


@pytest.mark.parametrize("lost", [range(700, 710), range(700, 1000), range(700, 1212)])
def test_times_of_arrival_add_the_rounds_that_a_counter_hides(read, lost):
    times = ARRIVALS.copy()
    times[2000:2200] = times[2200]  # the link stalls and catches up, which loses nothing
    rows = [f"{i % 256}\t{row(i, chr(9))}\t{1.7e9 + times[i]:.6f}" for i in np.delete(ROWS, lost)]
    result, _ = read(["%Sample Rate = 500 Hz", *rows])
    assert result.fs == 500
    assert_array_equal(result.channels("abdominal"), without(lost))


def test_rows_out_of_order_are_not_taken_for_a_wrap(read):
    order = [*range(600), 601, 600, *range(602, COUNT)]
    with pytest.raises(ValueError, match="backwards from 89 to 88"):
        read(["sample,a,b,c", *(f"{i % 256},{row(i)}" for i in order)], fs=500)


def test_columns_that_are_no_leads_are_left_out_and_named(read):
    held = np.repeat(np.random.default_rng(2).normal(size=COUNT // 10), 10)
    rows = [f"{row(i)},0,{i % 2},{held[i]:.3f},{7 * (i % 900 == 0)},{2 * i}" for i in ROWS]
    result, said = read(rows, fs=500)
    assert result.roles == ("abdominal",) * 3 + ("other",) * 5
    for words in ("'lead 4' is constant", "'lead 5' has only two", "'lead 6' seldom", "8' counts"):
        assert words in said
    assert read(rows, fs=500, leads=[0, 5])[0].indices("abdominal") == [0, 5]


def test_a_lead_that_starts_flat_or_is_named_stays_a_lead(read):
    result, said = read(
        ["a,b,ch3", *(f"{LEADS[0, i]},{LEADS[1, i] * (i > 4500)},0" for i in ROWS)], fs=500
    )
    assert (result.roles, said) == (("abdominal",) * 3, "")


def labchart(rows, unit="mV", timed=True):
    head = [
        "Interval=\t0.002 s",
        "ExcelDateTime=\t4.5e+004\t05/03/2024 10:15:00.1",
        "DateFormat=\t",
    ]
    head += ["ChannelTitle=\t" + "\t".join(NAMES), "Range=" + f"\t2.000 {unit}" * 3]
    head += ["UnitName=\t*\t*\t*"]
    return head + [
        f"{k / 500:g}\t" * timed + row(i, "\t") + "\t#* moved" * (k == 9)
        for k, i in enumerate(rows)
    ]


def acqknowledge(timed):
    head = ["belly.acq", "2 msec/sample", "3 channels", *(x for n in NAMES for x in (n, "mV"))]
    head += ["min\t" * timed + "CH1\tCH2\tCH9\t", "\t" * timed + f"{COUNT}\t" * 3]
    return head + [f"{i / 30_000:.6G}\t" * timed + row(i, "\t") + "\t" for i in ROWS]


def labview(timed, parts=1):
    lines = ["LabVIEW Measurement\t", "Decimal_Separator\t,", "***End_of_Header***\t"]
    for part in np.split(ROWS, parts):
        lines += ["\t", "Channels\t3\t\t\t", "Samples\t" + f"{len(part)}\t" * 3]
        lines += ["Time\t" + "10:15:00,1\t" * 3, "Y_Unit_Label\t" + "mV\t" * 3]
        lines += ["Delta_X\t" + "0,002000\t" * 3, "***End_of_Header***\t\t\t\t"]
        lines += ["X_Value\t" + "\t".join(NAMES) + "\tComment"]
        rows = (f"{i / 500:.6f}" * timed + "\t" + row(i, "\t", ".6f") for i in part)
        lines += [text.replace(".", ",") for text in rows]
    return [*lines[:-1], lines[-1] + "\tall done"]


HEADED = {
    "labchart": labchart(ROWS),
    "labchart without time": labchart(ROWS, timed=False),
    "acqknowledge": acqknowledge(True),
    "acqknowledge without time": acqknowledge(False),
    "labview": labview(True),
    "labview without time": labview(False),
    "labview in segments": labview(True, 5),
    "comments": [
        "# fs: 0.5 kHz",
        f"# Channels: {', '.join(NAMES)}",
        "# Units: mV, mV, mV",
        *map(row, ROWS),
    ],
}


@pytest.mark.parametrize("name", HEADED)
def test_a_header_gives_the_rate_the_names_and_the_units(read, name):
    result, said = read(HEADED[name])
    assert (result.fs, result.names, result.units, said) == (500, NAMES, ("mV",) * 3, "")
    assert_array_equal(result.signals, LEADS)


def test_a_json_header_tells_the_leads_from_the_other_inputs(read):
    about = {"sampling rate": 500, "label": ["A1", "A2", "A5"], "sensor": ["ECG", "ECG", "ACC"]}
    about["column"] = ["nSeq", "I1", *about["label"]]
    rows = (f"{i % 16}\t1\t{row(i, chr(9))}\t" for i in ROWS)
    result, _ = read([f"# {json.dumps({'board': about})}", *rows])
    assert [result.names[i] for i in result.indices("abdominal")] == ["A1", "A2"]
    assert result.fs == 500


@pytest.mark.parametrize("units", ["s,-,-,-", "[s],[-],[-],[-]", "-,-,-,-"])
def test_dashes_for_units_are_no_sample(read, units):
    result, _ = read(["time,a,b,c", units, *(f"{i / 500},{row(i)}" for i in ROWS)])
    assert result.names == ("a", "b", "c")
    assert_array_equal(result.signals, LEADS)


@pytest.mark.parametrize("timed", [True, False])
def test_blocks_are_joined_with_a_warning_unless_they_differ(read, timed):
    first = labchart(ROWS[:2000], timed=timed)
    result, said = read(first + labchart(ROWS[2000:], timed=timed))
    assert_array_equal(result.signals, LEADS)
    assert "2 blocks" in said
    assert "from 4 s" in said
    with pytest.raises(ValueError, match=r"block at line 2011.*other units"):
        read(first + labchart(ROWS[2000:], "V", timed))


LOGS = {
    "arrow": lambda i: f"{stamp(i)} -> {row(i)}",
    "arrow and blanks": lambda i: f"{stamp(i)} -> {row(i, ' ')}",
    "brackets": lambda i: f"[2024-03-05 {stamp(i)}] {row(i, ', ')}",
    "tab": lambda i: f"{stamp(i)}\t{row(i)}",
    "labels": lambda i: "a0:{},a1:{},a2:{}".format(*LEADS[:, i]),
    "labels and units": lambda i: "a0 = {} mV\ta1 = {} mV\ta2 = {} mV".format(*LEADS[:, i]),
    "stamps and labels": lambda i: "{} -> a0:{} a1:{} a2:{}".format(stamp(i), *LEADS[:, i]),
    "a count and labels": lambda i: "{},a0:{},a1:{},a2:{}".format(i, *LEADS[:, i]),
    "json": lambda i: '{{"a0": {}, "a1": {}, "a2": {}}}'.format(*LEADS[:, i]),
    "a label a line": lambda i: ">a0:{}\r\n>a1:{}\r\n>a2:{}".format(*LEADS[:, i]),
}


@pytest.mark.parametrize("name", LOGS)
def test_a_serial_log_gives_every_lead(read, name, tmp_path):
    result, said = read(["Starting", *map(LOGS[name], ROWS)], fs=500)
    assert_array_equal(result.signals, LEADS)
    assert result.names[1] == ("a1" if "a1" in LOGS[name](0) else "lead 2")
    assert not said
    assert name in ("json", "labels and units") or find_recordings(tmp_path)


@pytest.mark.parametrize("mark", ["!", "Leads off!", "check the electrodes"])
@pytest.mark.parametrize(
    "prefix", [lambda i: "", lambda i: f"{stamp(i)} -> "], ids=["bare", "stamped"]
)
@pytest.mark.parametrize("leads", [1, 3])
def test_a_mark_in_place_of_a_row_is_a_missing_sample(read, mark, prefix, leads):
    lost = range(1000, 1200)
    values = (mark if i in lost else ",".join(map(str, LEADS[:leads, i])) for i in ROWS)
    result, said = read([prefix(i) + text for i, text in enumerate(values)], fs=500)
    assert_array_equal(result.signals, without(lost)[:leads])
    assert f"on 200 lines, first {mark!r} on line 1001" in said


def test_marks_at_the_start_and_after_a_time_keep_their_place(read):
    assert_array_equal(
        read(["!" if i < 9 else row(i) for i in ROWS], fs=500)[0].signals, without(range(9))
    )
    rows = [f"{2 * i},{'!' if i < 3000 else row(i)}" for i in ROWS]
    assert_array_equal(read(["ms,a,b,c", *rows])[0].signals, without(range(3000)))


def test_a_log_that_begins_and_ends_within_a_row_keeps_the_whole_rows(read):
    result, said = read(["8,530", *map(row, ROWS), "51"], fs=500)
    assert_array_equal(result.signals, LEADS)
    assert "line 1 is only part" in said
    assert "line 5002 is only part" in said


BY_TIME = [(i, k) for i in ROWS for k in range(3)]


@pytest.mark.parametrize(
    ("head", "line", "order"),
    [
        ("time,lead,value", "{t},{name},{v}", BY_TIME),
        ("variable,time,value", "{name},{t},{v}", sorted(BY_TIME, key=lambda pair: pair[1])),
        ("t,which,uV", "{t},{name},{v}", BY_TIME),
        ("time,channel,value", "{t},{k},{v}", BY_TIME),
        ("time,channel,value", "{t},{k},{v}", sorted(BY_TIME, key=lambda pair: pair[1])),
        ("", "{t},{k},{v}", BY_TIME),
        ("lead,value", "{name},{v}", BY_TIME),
        ("time,lead,value", "{own},{name},{v}", BY_TIME),
    ],
)
def test_a_long_table_is_put_in_shape(read, head, line, order):
    cells = (
        {"t": i / 500, "own": i / 500 + k / 1e4, "k": k, "name": NAMES[k], "v": LEADS[k, i]}
        for i, k in order
    )
    result, _ = read([head, *(line.format(**one) for one in cells)], fs=500, start=1)
    assert_array_equal(result.signals, LEADS[:, 500:])
    assert "{k}" in line or result.names == NAMES


def test_a_row_absent_from_a_long_table_is_missing_in_its_lead_alone(read):
    rows = [f"{i / 500},{NAMES[k]},{LEADS[k, i]}" for i, k in BY_TIME if (i, k) != (40, 1)]
    result, _ = read(["time,lead,value", *rows])
    assert np.argwhere(np.isnan(result.signals)).tolist() == [[1, 40]]


def test_an_overlong_table_is_refused_from_its_first_rows(read, monkeypatch):
    monkeypatch.setattr("fecg.io._request.MAX_DURATION", 9.0)
    monkeypatch.setattr("fecg.io._request.OVERLONG_VALUES", 0)
    monkeypatch.setattr("fecg.io._text.rows._BLOCK_CHARACTERS", 9000)
    rows = [f"{i / 500},{row(i)}" if i != 3000 else "1,2" for i in ROWS]
    with pytest.raises(ValueError, match="the limit is"):
        read(rows)
    assert read(rows, stop=1)[0].duration == 1


@settings(derandomize=True, deadline=None, database=None, max_examples=60)
@given(
    st.lists(st.floats(-1e30, 1e30), min_size=1, max_size=20),
    st.sampled_from(["", ".18e", ".3f", "+.25f"]),
)
def test_the_core_reads_numbers_as_python_does(values, form):
    cells = [format(value, form) for value in values]
    out = np.empty((1, len(cells)))
    *_, odd = fecg._core.text.scan_rows("\n".join(cells).encode(), 0, ",", ".", "n", [], out)
    plain = [i for i, value in enumerate(values) if value == 0 or abs(value) > 1e-250]
    assert not set(odd[:, 0]) & set(plain)
    np.testing.assert_allclose(out[0, plain], [float(cells[i]) for i in plain], rtol=5e-16)


def test_info_says_what_was_understood(read, tmp_path, capsys):
    read(["time,Abd 1 (uV),b,Chest,note", *(f"{i / 500},{row(i)},ok" for i in ROWS if i != 7)])
    assert main(["info", str(tmp_path / "x.txt")]) == 0
    printed = " ".join(capsys.readouterr().out.split())
    for words in ("500 Hz", "10 s", "0 Abd 1 abdominal uV", "1 b other", "2 Chest chest"):
        assert words in printed
    for words in ("Left out: note: text", "Left out: time", "1 lost sample"):
        assert words in printed


def test_a_late_part_is_found_though_the_header_has_the_wrong_rate(read, monkeypatch):
    monkeypatch.setattr("fecg.io._text.rows._BLOCK_CHARACTERS", 9000)
    rows = [f"{i / 500},{row(i)}" for i in ROWS]
    result, said = read(["# fs = 2000 Hz", "time,a,b,c", *rows], start=6, stop=7)
    assert_array_equal(result.signals, LEADS[:, 3000:3500])
    assert "header says 2000 Hz, but it is read at 500 Hz" in said


def test_a_long_table_may_have_blank_rows_but_no_spoilt_first_one(read):
    rows = [f"{i / 500},{NAMES[k]},{LEADS[k, i]}" for i, k in BY_TIME]
    result, _ = read(["time,lead,value", *rows[:50], ",,", *rows[50:], ",,"])
    assert_array_equal(result.signals, LEADS)
    with pytest.raises(ValueError, match="line 2 mixes numbers and text"):
        read(["time,lead,value", "#DIV/0!,Abd 1,512", *rows[1:]])


def test_a_quoted_serial_log_does_not_lose_the_lead_beside_its_stamp(read):
    lines = [f'"10:15:{i / 500:06.3f} -> {a}","{b}","{c}"' for i, (a, b, c) in enumerate(LEADS.T)]
    with pytest.raises(ValueError, match=r"line 1 has .* in column 2"):
        read(lines, fs=500)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("size", range(5, 16))  # no line is longer
def test_doubled_returns_are_one_line_end_wherever_a_read_stops(tmp_path, encoding, size):
    (path := tmp_path / "x.txt").write_bytes("a\r\n1\r\r\n22\r\r\n\r\r\n3\r4\n".encode(encoding))
    text = "".join(text_blocks(path, None, size))
    assert text == "a\n1\n22\n\n3\n4\n"
    assert "".join(text_blocks(path, None, size, skip=2)) == "22\n\n3\n4\n"
