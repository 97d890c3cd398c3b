"""The `fecg` commands in the docs run as they are written, on simulated files of those names."""

import re
import shlex
from pathlib import Path

import numpy as np
import pytest
from scipy.io import wavfile

import fecg
from fecg.cli import _parser, main
from fecg.io import write

DOCS = Path(__file__).parents[2] / "docs"
BLOCKS = [
    block
    for page in sorted(DOCS.glob("**/*.md"))
    for block in re.findall(r"^```sh\n(.*?)^```", page.read_text(encoding="utf-8"), re.M | re.S)
]
COMMANDS = re.findall(r"^(?:\S+ \| )?fecg (.*?)(?: +#.*)?$", "".join(BLOCKS), re.M)
# These wait for a cluster, a device or the clock, so only their options are checked.
WAITING = re.compile(r"--scheduler|^monitor (?!.*--speed max)")


def test_every_subcommand_has_an_example():
    assert {line.split()[0] for line in COMMANDS} == set(fecg.cli.SUBCOMMANDS)


@pytest.mark.parametrize("line", list(filter(WAITING.search, COMMANDS)))
def test_a_waiting_command_is_well_formed(line):
    assert callable(_parser().parse_args(shlex.split(line)).run)


def test_the_other_commands_run_in_turn(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = fecg.simulate(10, 500, pcg=True, snr=10)
    abdomen, sound = np.split(made.recording.signals, [4])
    Path("recordings").mkdir()
    for name in ("a01.hea", "r01.edf", "recordings/a01.hea"):
        write(fecg.Recording(abdomen, 500), name)
    for name in ("lead.csv", "recording.edf"):
        write(fecg.Recording(abdomen[:1], 500), name)
    wavfile.write("sounds.wav", 500, sound[0].astype(np.float32))
    np.savetxt("belly.csv", np.tile(abdomen.T, (67, 1)), "%.4g", ",")
    fecg.analyze(abdomen, 500).export("a01.fqrs")
    for line in COMMANDS:
        if not WAITING.search(line):
            assert main(shlex.split(line)) == 0, line
