import pytest

import fecg
from fecg.io import write
from fecg.simulation import Heart

RATES = {"a/r1.hea": 120, "b/r1.hea": 130, "b/r1.edf": 150, "=2+3.edf": 170}


@pytest.fixture
def cohort(tmp_path):
    """A folder of short recordings that differ in fetal rate, and one damaged file."""
    folder = tmp_path / "cohort"
    for name, rate in RATES.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        heart = Heart(rate=rate, variability=0)
        write(fecg.simulate(15, 250, fetus=heart, sir=-8, snr=10).recording, folder / name)
    (folder / "bad.edf").write_bytes(b"0       not a recording")
    return folder
