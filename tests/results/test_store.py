import dataclasses
import io
import json
import math
import os
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from known_beats import analysis_of

import fecg
from fecg._results import store
from fecg._results.archive import pack

FORMAT_1 = Path(__file__).with_name("format_1.fecg")
HEADER = "fecg-analysis.json"


def npy(array):
    written = io.BytesIO()
    np.save(written, array)
    return written.getvalue()


def altered(path, header=None, compression=zipfile.ZIP_STORED, **members):
    with zipfile.ZipFile(FORMAT_1) as old, zipfile.ZipFile(path, "w", compression) as new:
        new.writestr(HEADER, json.dumps(json.loads(old.read(HEADER)) | (header or {})))
        for name in old.namelist()[1:]:
            new.writestr(name, members.get(name.removesuffix(".npy"), old.read(name)))
    return path


def test_a_file_of_format_1_opens_whole():
    result = fecg.load(FORMAT_1)
    assert (result.fs, result.samples, result.method, result.version) == (
        250,
        7500,
        "auto",
        "0.1.0",
    )
    assert result.leads_used == ("Abdomen_1", "Bauch ü")
    assert result.gaps == (fecg.Gap(10, 14, "too noisy"),)
    assert (len(result.fetal_times), len(result.maternal_times)) == (61, 40)
    assert result.fetal_times[[0, -1]].tolist() == [0.2517, 29.9147]
    assert result.fetal_times.sum() == pytest.approx(940.4926)
    assert result.maternal_times.sum() == pytest.approx(595.2548)
    np.testing.assert_array_equal(result.confidence, np.linspace(0.5, 1, 61).round(3))
    np.testing.assert_array_equal(
        result.lead_quality, np.linspace(0, 1, 60).round(2).reshape(2, 30)
    )
    options = dict(result.options)
    weights = options.pop("weights")
    assert (weights.tolist(), weights.dtype) == ([1, 2], np.float32)
    assert options == {
        "min_confidence": 0.5,
        "band": (10, math.inf),
        "model": Path("models/a"),
        "more": {"k": [1, None]},
    }


def test_a_file_of_format_3_opens_whole():
    result = fecg.load(FORMAT_1.with_name("format_3.fecg"))
    assert ["".join(fetus.labels[:4]) for fetus in result.fetuses] == ["NSVQ", "VNNN"]
    assert result.timing_error[[0, -1]].tolist() == [0.001, 0.002]


def test_a_file_of_format_2_opens_whole():
    result = fecg.load(FORMAT_1.with_name("format_2.fecg"))
    assert [len(fetus.fetal_times) for fetus in result.fetuses] == [70, 60]
    assert result.sources[0] == fecg.Source("muscle", 2, 12, 9.5, (0, 2))
    assert (result.maternal_gaps, result.identity_breaks) == (((20, 30, "saturated"),), (14,))
    assert (result.edits, result.channel_names[3]) == (
        ("fetal beats: 1 span struck out",),
        "lead 4",
    )
    np.testing.assert_array_equal(result.fetal_snr, [3.2, np.nan, 11.8, -4])
    np.testing.assert_array_equal(result.toco, np.linspace(10, 40, 120))


@pytest.mark.parametrize(
    "result", [fecg.load(FORMAT_1), analysis_of([], 10)], ids=["full", "empty"]
)
def test_every_field_survives_saving(result, tmp_path):
    result.save(tmp_path / "a.fecg")
    np.testing.assert_equal(vars(fecg.load(tmp_path / "a.fecg")), vars(result))


def test_numpy_opens_the_arrays():
    with np.load(FORMAT_1, allow_pickle=False) as arrays:
        assert arrays["fetal_times"][0] == 0.2517


def test_awkward_options_are_kept_as_values_or_as_text(tmp_path):
    swapped = np.arange(12, dtype=">i4").reshape(3, 4).T[::2]
    options = {"a": swapped, "b": np.float32(0.5), "c": np.bool_(True), "d": range(3)}
    analysis_of([1], 10, options=options).save(tmp_path / "a.fecg")
    np.testing.assert_equal(fecg.load(tmp_path / "a.fecg").options, {**options, "d": "range(0, 3)"})


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"header": {"format": 4}}, "format 4.*upgrade fecg"),
        ({"header": {"samples": 10**15}}, "samples is 1000000000000000"),
        ({"header": {"fs": 10**400}}, "fs is 1000"),
        ({"header": {"gaps": [[14, 10, ""]]}}, "gaps must be in order"),
        ({"header": {"options": {"a": [{"array": "lead_quality"}] * 99}}}, "claims more"),
        ({"compression": zipfile.ZIP_DEFLATED}, "compression"),
        ({"fetal_times": npy(np.array([print], dtype=object))}, "not a plain array"),
        ({"fetal_times": npy(np.ones(61))}, "fetal_times must be in order"),
        ({"confidence": npy(np.ones(60))}, "for each fetal beat"),
        (
            {"confidence": npy(np.ones(61)).replace(b"(61,), }" + b" " * 8, b"(9999999999,), }")},
            "shape claims",
        ),
        ({"lead_quality": npy(np.ones((3, 30)))}, "lead_quality must be"),
    ],
)
def test_a_false_file_is_refused_with_its_name_and_the_cause(change, message, tmp_path):
    with pytest.raises(ValueError, match=rf"cannot read .*bad\.fecg: .*{message}"):
        fecg.load(altered(tmp_path / "bad.fecg", **change))


@pytest.mark.parametrize("content", [b"", b"time,lead\n0,1\n"])
def test_another_kind_of_file_points_to_its_reader(content, tmp_path):
    (tmp_path / "a.csv").write_bytes(content)
    with pytest.raises(ValueError, match=r"not a stored result.*fecg\.read"):
        fecg.load(tmp_path / "a.csv")


@settings(derandomize=True, deadline=None, database=None, max_examples=300)
@given(st.integers(0, FORMAT_1.stat().st_size - 1), st.binary(max_size=2), st.booleans())
def test_damage_never_changes_a_result_silently(at, patch, truncate):
    content = FORMAT_1.read_bytes()
    damaged = content[:at] + patch + (b"" if truncate else content[at + len(patch) :])
    try:
        loaded = store.parse(damaged)
    except ValueError:
        assert damaged != content
    else:  # the damage lay in a field that nothing reads, such as a date
        assert len(damaged) >= len(content)
        np.testing.assert_equal(vars(loaded), vars(fecg.load(FORMAT_1)))


def test_a_result_that_could_not_be_loaded_is_not_saved(tmp_path):
    with pytest.raises(ValueError, match="within the recording"):
        dataclasses.replace(fecg.load(FORMAT_1), samples=1250).save(tmp_path / "a.fecg")
    assert not list(tmp_path.iterdir())


def test_a_failed_write_keeps_the_earlier_file(tmp_path, monkeypatch):
    def full(*_):
        raise OSError("no space left")

    analysis_of([1], 10).save(tmp_path / "a.fecg")
    monkeypatch.setattr(os, "replace", full)
    with pytest.raises(OSError, match="no space"):
        analysis_of([2], 10).save(tmp_path / "a.fecg")
    assert [path.name for path in tmp_path.iterdir()] == ["a.fecg"]
    assert fecg.load(tmp_path / "a.fecg").fetal_times.tolist() == [1]


@pytest.mark.parametrize("shape", [(), (0,), (3,), (2, 3, 1)])
@pytest.mark.parametrize("dtype", ["?", ">i2", "u8", "f4", np.longdouble])
def test_numpy_opens_every_array_as_it_was(shape, dtype):
    array = np.arange(np.prod(shape)).reshape(shape).astype(dtype).T
    with np.load(io.BytesIO(pack({}, {"values": array}))) as members:
        assert members["values"].shape == array.shape
        np.testing.assert_array_equal(members["values"], array)
