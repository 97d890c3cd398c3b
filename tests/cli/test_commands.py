import json
import re
import shutil
import socket
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pytest
from matplotlib.image import imread

import fecg
from fecg.cli import _cohort, _samples, main
from fecg.io import write


@pytest.fixture(autouse=True)
def record(tmp_path, monkeypatch):
    """The record r, with its true beats, in the current folder."""
    monkeypatch.chdir(tmp_path)
    made = fecg.simulate(20, 500, chest_leads=1, sir=-8, snr=10)
    write(made.recording, "r.hea")
    lines = [f"{time:.4f}" for time in made.fetal_times]
    Path("r.fqrs.txt").write_text("\n".join(["time_s", *lines]))


@pytest.fixture
def command(capsys):
    def run(line, status=0):
        assert main(line.split()) == status
        return "".join(capsys.readouterr())

    return run


@pytest.mark.parametrize(
    ("line", "flags"),
    [
        ("measures out/r.fecg --leads 0 --start 2", "--leads"),
        ("measures out/r.fecg r --leads 0,1", ""),
        ("analyze out/r.fecg -o other --threads 1 --fs 500", "--output --fs --threads"),
        ("analyze out/r.fecg -o other --report --force --signal r --leads 0,1,2,3", ""),
        ("edit out/r.fecg --strike 1 2 --label N -q", "--label"),
        ("score r.fqrs.txt out/r.fecg --common --result-suffix .x", "--common --result-suffix"),
    ],
)
def test_a_flag_that_does_not_apply_is_named(command, line, flags):
    assert "warning" not in command("analyze r -o out --threads 1")
    assert re.findall(r"warning: (--\S+) does not apply", command(line)) == flags.split()


def test_the_version_names_the_build():
    shown = subprocess.check_output([sys.executable, "-m", "fecg", "--version"], text=True)
    assert shown.split() == ["fecg", fecg.__version__, f"({fecg.cpu_build}", "build)"]


def test_the_demo_scores_itself_and_draws_and_may_be_repeated(command):
    assert float(re.search(r"F1 ([\d.]+)", command("demo"))[1]) > 0.99
    first = imread("fecg-demo.png")
    command("demo --seed 1")
    assert not np.array_equal(imread("fecg-demo.png"), first)


@pytest.mark.parametrize("window", ["", "--start 6 --stop 18"])
def test_every_output_lines_up_with_the_reference(window, command):
    assert re.search(r"Fetus +\d+ beats, mean 1[34]\d bpm", command(f"analyze r {window}"))
    for name in ("r.fecg", "r.beats.csv", "r.fetal"):
        score = json.loads(command(f"score r.fqrs.txt fecg-results/{name} --json {window}"))
        assert score["f1"] > 0.95


def test_a_real_record_is_analysed_reported_and_scored(command, data):
    Path("data").mkdir()
    for file in data.glob("cinc2013/a01.*"):
        shutil.copyfile(file, Path("data", file.name))
    command("analyze data/a01 --report -o out")
    assert "Averaged fetal beat" in Path("out/a01.html").read_text(encoding="utf-8")
    assert json.loads(command("score data/a01.fqrs out/a01.fetal --json"))["f1"] > 0.98


def test_options_reach_the_reader_and_the_method(command):
    assert command("analyze r -q --leads Abdomen_3,0 --threads 1 --min-confidence 0.25") == ""
    stored = fecg.load("fecg-results/r.fecg")
    assert stored.leads_used == ("Abdomen_1", "Abdomen_3")
    assert stored.options == {"min_confidence": 0.25}
    command("analyze r --option min-confidence=0.75")
    assert fecg.load("fecg-results/r.fecg").options == {"min_confidence": 0.75}


def test_a_folder_that_takes_no_files_sends_the_results_elsewhere(command, monkeypatch, tmp_path):
    Path("fecg-results").touch()  # unlike a folder's permissions, this stops the superuser too
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))
    shown = command("analyze r")
    (stored,) = tmp_path.glob("fecg-*/r.fecg")
    assert str(stored.parent) in shown


def test_a_foreign_file_under_an_outputs_name_stops_every_write(command):
    Path("r.maternal").write_bytes(b"a reference")
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert "r.maternal" in command("analyze r -o .", 1)
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


def test_a_folder_gives_a_table_and_a_failure_shows_in_the_status(command):
    Path("empty.edf").touch()
    shown = command("analyze . -o out", 1)
    assert "2 recordings: 1 with fetal beats, 0 without, 1 failed" in shown
    assert "it is empty" in shown
    assert len(Path("out/summary.csv").read_text(encoding="utf-8").splitlines()) == 3


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("analyze absent", "no such file"),
        ("analyze r --stop 2", "at least 5 s"),
        ("analyze r --leads nose", "leads holds 'nose'"),
        ("analyze r --threads 0", "threads is 0"),
        ("analyze r --option colour=red", "no option 'colour'"),
        ("analyze r -o r.dat", "it is a file"),
        ("analyze bare.npy", "pass --fs, in hertz"),
        ("score r.fqrs.txt absent", "absent"),
        ("score r.fqrs.txt r.fqrs.txt --tolerance 50", "tolerance is 50"),
        ("score r.fqrs.txt r.fqrs.txt --start 5 --stop 1", "--stop is 1"),
        ("demo -o r.dat", ".png"),
        ("demo --seed -1", "seed is -1"),
    ],
)
def test_a_mistake_gets_one_line(line, message, command):
    np.save("bare.npy", np.ones((2, 5000)))
    (shown,) = command(line, 1).splitlines()
    assert shown.startswith("fecg: error: ")
    assert message in shown


@pytest.mark.parametrize("line", ["", "analyze r --option rank", "analyze r --option threads=2"])
def test_a_malformed_line_gets_the_usage(line, capsys):
    with pytest.raises(SystemExit, match="2"):
        main(line.split())
    assert "usage: fecg" in capsys.readouterr().err


@pytest.mark.filterwarnings("ignore::ResourceWarning")
def test_a_scheduler_that_does_not_answer_is_named(command, monkeypatch):
    monkeypatch.setattr(_cohort, "CONNECT_TIMEOUT", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"127.0.0.1:{deaf.getsockname()[1]}"
        assert f"no Dask scheduler answers at {address}" in command(
            f"analyze r --scheduler {address}", 1
        )


def test_a_command_imports_only_what_it_needs():
    code = (
        "import sys, numpy; by_numpy = set(sys.modules); from fecg.cli import main;"
        "main(['analyze', 'r', '-q']); print(*set(sys.modules) - by_numpy)"
    )
    loaded = set(subprocess.check_output([sys.executable, "-c", code], text=True).split())
    assert "fecg.cli._analyze" in loaded
    heavy = {"scipy", "pandas", "matplotlib", "wfdb", "edfio", "subprocess", "concurrent.futures"}
    assert not loaded & {*heavy, "fecg.report", "fecg.cli._extract", "fecg._pipeline.extract"}


def test_an_interrupt_ends_quietly(command, monkeypatch):
    def interrupted(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(fecg, "simulate", interrupted)
    assert command("demo", 130) == "fecg: interrupted\n"


def test_score_takes_the_flag_that_its_message_asks_for(command):
    Path("comma.txt").write_text("time (ms)\n987\n1.400\n1.830\n")
    Path("plain.txt").write_text("time (ms)\n987\n1400\n1830\n")
    assert "--decimal" in command("score comma.txt plain.txt", 1)
    assert json.loads(command("score comma.txt plain.txt --decimal , --json"))["f1"] == 1


def test_extract_keeps_the_unit_of_a_lead_that_shares_its_name(command):
    signals = fecg.read("r").signals[[4, 0]]
    labels = {"names": ["ECG", "ECG"], "roles": ["chest", "abdominal"], "units": ["mV", "uV"]}
    write(fecg.Recording(signals, 500, **labels), "same.hea")
    assert command("extract same -q -o fetal.edf") == ""
    assert fecg.read("fetal.edf").units == ("uV",)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_piped_text_may_have_any_line_end_and_a_byte_order_mark(encoding, end):
    content = end.join(["# a,b", "1,2", "3,4", ""]).encode(encoding)
    blocks = _samples.text_blocks([bytes([byte]) for byte in content], None, None, ".")
    assert np.hstack(list(blocks)).tolist() == [[1, 3], [2, 4]]


def test_a_piped_row_of_a_spreadsheet_is_never_taken_for_a_remark():
    blocks = _samples.text_blocks(
        ['# a,b\n"1",−2\n#N/A,4\n#DIV/0!,6\n'.encode()], None, "utf-8", "."
    )
    np.testing.assert_array_equal(next(blocks), [[1, np.nan], [-2, 4]])
    with pytest.raises(ValueError, match="line 4 of standard input holds '#DIV/0!'"):
        next(blocks)


@pytest.mark.parametrize(
    ("line", "closed"), [("info r", [1]), ("analyze . -o out", [1, 2]), ("monitor --fs 250", [0])]
)
def test_a_closed_standard_stream_stops_nothing(line, closed):
    script = (  # as Python starts after a shell's >&-, or as pythonw.exe
        f"import os, runpy, sys\nfor stream in {closed}:\n"
        "    setattr(sys, ['stdin', 'stdout', 'stderr'][stream], None)\n"
        "    if os.name == 'posix': os.close(stream)\n"
        "runpy.run_module('fecg', run_name='__main__')"
    )
    done = subprocess.run([sys.executable, "-c", script, *line.split()], capture_output=True)
    assert (done.returncode, done.stderr) == (0, b"")


def test_a_stored_result_refuses_an_option_that_needs_the_recording(tmp_path, capsys):
    fecg.analyze(fecg.simulate(10, 250).recording).save(stored := tmp_path / "a.fecg")
    assert main(["analyze", str(stored), "--intervals"]) == 1
    assert "needs the recording" in capsys.readouterr().err
