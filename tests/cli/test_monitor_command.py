"""`fecg monitor`, and the readers behind it."""

import json
import os
import signal
import subprocess
import sys
import threading
from contextlib import suppress

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import fecg
from fecg.cli import _samples, main
from fecg.io._integers import sample_type

FS = 250
SIGNALS = (20 * fecg.simulate(20, FS, snr=6).recording.signals).astype(np.int16)
TEXT = "".join(",".join(map(str, row)) + "\n" for row in SIGNALS.T).encode()


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    def run(flags, content=b"", *files):
        (tmp_path / "input").write_bytes(content)
        with (tmp_path / "input").open() as stdin:
            monkeypatch.setattr(sys, "stdin", stdin)
            status = main(["monitor", *map(str, files), *flags.split()])
        out, err = capsys.readouterr()
        return status, [json.loads(x, parse_constant=pytest.fail) for x in out.splitlines()], err

    return run


def assert_beats_of(signals, lines, origin=0, **options):
    monitor = fecg.Monitor(FS, len(signals), **options)
    times = np.r_[monitor.push(signals).fetal_times, monitor.flush().fetal_times]
    assert len(times) > 10
    assert_allclose([line["time"] for line in lines], origin + times, atol=1e-6)
    assert lines[0]["rate"] is None
    assert lines[-1]["rate"] == pytest.approx(60 / (times[-1] - times[-2]))


@pytest.mark.parametrize(
    ("flags", "content"),
    [
        ("", TEXT),
        ("", b"\xef\xbb\xbf# heading\n\n" + TEXT.replace(b",", b"  ").replace(b"\n", b"\r\n")[:-2]),
        ("--decimal ,", TEXT.replace(b",", b",0;")),
        ("--dtype >i2 --channels 4", SIGNALS.T.astype(">i2").tobytes()),
    ],
    ids=["commas", "blanks", "decimal commas", "binary"],
)
def test_standard_input_gives_the_monitors_beats(command, flags, content):
    status, lines, err = command(f"--fs {FS} {flags}", content)
    assert (status, err) == (0, "")
    assert_beats_of(SIGNALS, lines)


def test_options_reach_the_monitor(command):
    lines = command(f"--fs {FS} --leads 0,1,3 --delay 3 --maternal", TEXT)[1]
    assert_beats_of(SIGNALS[[0, 1, 3]], [x for x in lines if x["heart"] == "fetal"], delay=3)
    assert sum(line["heart"] == "maternal" for line in lines) > 12


def test_a_file_is_replayed_with_its_roles_and_clock(command, tmp_path):
    path = tmp_path / "record.edf"
    fecg.io.write(fecg.simulate(25, FS, chest_leads=1, snr=6).recording, path)
    part = fecg.read(path, start=4)
    assert "chest" in part.roles
    lines = command("--speed max --start 4", b"", path)[1]
    assert_beats_of(part.signals, lines, 4, roles=part.roles)


def test_a_replay_keeps_to_the_clock(monkeypatch):
    slept = []
    monkeypatch.setattr(_samples.time, "monotonic", lambda: sum(slept))
    monkeypatch.setattr(_samples.time, "sleep", slept.append)
    assert_array_equal(np.hstack(list(_samples.replay(fecg.Recording(SIGNALS, FS), 2))), SIGNALS)
    assert_allclose(slept, np.full(500, 0.02))


def test_rows_and_frames_may_be_cut_anywhere_and_values_may_be_missing():
    def bytewise(content):
        return [bytes([byte]) for byte in content]

    rows = _samples.text_blocks(bytewise(b"1, ,30\n4\t\t6\nnan NA -9"), None, "utf-8", ".")
    assert_array_equal(np.hstack(list(rows)), [[1, 4, np.nan], [np.nan] * 3, [30, 6, -9]])
    frames = _samples.binary_blocks(bytewise(SIGNALS.T[:5].tobytes()), sample_type("int16"), 4)
    assert_array_equal(np.hstack(list(frames)), SIGNALS[:, :5])


@pytest.mark.parametrize(
    ("flags", "content", "message"),
    [
        ("", b"", "--fs"),
        ("--fs 250", b"1 2\n\n3 x\n", "line 3 of standard input holds 'x'"),
        ("--fs 250", b"1 2\n3\n", "line 2 of standard input has 1 values"),
        ("--fs 250 --dtype int16", b"", "needs --channels"),
        ("--fs 250 --dtype int16 --channels 2", b"123456", "2 bytes into a frame"),
        ("--fs 250 --channels 0", b"", "--channels is 0"),
        ("--fs 250 --speed 2", b"", "only to a file"),
        ("--fs 250 --encoding hex", b"", "text encoding"),
    ],
)
def test_a_mistake_gives_one_clear_line(command, flags, content, message):
    status, _, err = command(flags, content)
    assert (status, err.count("\n")) == (1, 1)
    assert message in err


@pytest.mark.parametrize("ending", [141, 130] if os.name == "posix" else [141])
def test_beats_come_while_the_pipe_is_open_and_the_end_is_quiet(ending):
    line = [sys.executable, "-m", "fecg", "monitor", "--fs=250", "--dtype=int16", "--channels=4"]
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with subprocess.Popen(line, bufsize=0, **pipes) as process:
        watchdog = threading.Timer(60, process.kill)
        watchdog.daemon = True
        watchdog.start()
        process.stdin.write(SIGNALS.T[:3000].tobytes())
        assert json.loads(process.stdout.readline())["heart"] == "fetal"
        if ending == 130:
            process.send_signal(signal.SIGINT)
        else:
            process.stdout.close()
            with suppress(OSError):  # where pipes are small, it may end before it has taken all
                process.stdin.write(SIGNALS.T[3000:].tobytes())
        assert (process.wait(), process.stderr.read()) == (ending, b"")
        watchdog.cancel()


@pytest.mark.parametrize("timed", [False, True])
@pytest.mark.parametrize("ending", ["", ","])
@pytest.mark.parametrize("size", [7, 1 << 16])
def test_a_pipe_gives_the_samples_of_the_same_file(tmp_path, timed, ending, size):
    rows = [
        [f"{i / FS:.3f}"] * timed + list(map(str, row)) for i, row in enumerate(SIGNALS.T[:400])
    ]
    rows[0][-1] = ""  # a missing sample, which must not pass for a closing separator
    for at in (30, 300, 402):
        rows.insert(at, [""] * len(rows[0]))
    content = "".join(",".join(row) + ending + "\n" for row in rows).encode()
    (tmp_path / "x.csv").write_bytes(content)
    chunks = (content[at : at + size] for at in range(0, len(content), size))
    piped = np.hstack(list(_samples.text_blocks(chunks, None, None, ".")))
    assert piped.shape == ((5, 400) if timed else (4, 403))
    assert_array_equal(piped[timed:], fecg.read(tmp_path / "x.csv", fs=FS).signals)


def test_empty_rows_are_samples_at_the_start_and_after_a_lead_has_settled():
    settling = "".join(f"{i},5\n" for i in range(150)).encode()
    for chunks in [b",\n" * 150, b"1,2\n7,1\n" * 75], [settling, b"1,2\n7,1\n" * 74 + b",\n,\n"]:
        assert np.hstack(list(_samples.text_blocks(chunks, None, None, "."))).shape == (2, 300)
