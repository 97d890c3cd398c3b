import dataclasses
import json
import math

import numpy as np
import pytest
from known_beats import analysis_of
from matplotlib.figure import Figure

import fecg
from fecg._base.detection import Detection
from fecg._results.analysis import as_analysis

FIRST, SECOND, HERS = np.arange(0.2, 30, 0.4), np.arange(0.1, 30, 0.5), np.arange(0.3, 20, 0.75)
RECORDING = fecg.Recording(np.random.default_rng(0).normal(size=(4, 7500)), 250)


@pytest.fixture
def twins():
    shared = {"maternal_times": HERS, "maternal_gaps": (fecg.Gap(20, 30, "saturated"),)}
    found = Detection(
        FIRST,
        np.ones(len(FIRST)),
        **shared,
        sources=(
            fecg.Source("muscle", 2, 12, 9.5, (0, 2)),
            fecg.Source("lost samples", 3, 4, math.nan, ()),
        ),
        fetal_snr=np.array([3.2, np.nan, 11.8, -4]),
        identity_breaks=(14.0,),
        twin=Detection(SECOND, np.ones(len(SECOND)), **shared),
    )
    return as_analysis(found, RECORDING, "auto", {"fetuses": 2})


@pytest.mark.parametrize("fs", [125, 333.3, 1000])
@pytest.mark.parametrize("kind", ["plain", "twins", "noise", "holes", "toco"])
def test_what_the_core_makes_is_as_the_checks_would_leave_it(kind, fs):
    fetuses = [fecg.simulation.Heart(rate=rate) for rate in (150, 125)][: 1 + (kind == "twins")]
    signals = fecg.simulate(30.3, fs, fetus=fetuses, snr=15).recording.signals.copy()
    if kind == "noise":
        signals = np.random.default_rng(0).standard_normal(signals.shape)
    if kind == "holes":
        signals[:, -round(4 * fs) :] = signals[0] = np.nan
    labels = {"names": [*"abc", "toco"], "roles": ["abdominal"] * 3 + ["other"]}
    recording = fecg.Recording(signals, fs, **labels if kind == "toco" else {})
    result = fecg.analyze(recording, fetuses=len(fetuses))
    assert (result.toco is not None) == (kind == "toco")
    for made in filter(None, (result, result.twin)):
        checked = dataclasses.replace(made)
        np.testing.assert_equal(vars(made), vars(checked))
        for name, value in vars(checked).items():
            own = getattr(made, name)
            assert (type(own), repr(own)) == (type(value), repr(value)), name
            assert getattr(own, "flags", None) == getattr(value, "flags", None), name


def test_each_fetus_is_a_result_of_its_own(twins):
    rates = [fetus.measures().mean_fetal_rate for fetus in twins.fetuses]
    assert rates == pytest.approx([150, 120])
    assert [fetus.twin for fetus in twins.fetuses] == [None, None]
    assert not any(fetus.edited for fetus in twins.fetuses)
    assert analysis_of([], 10).fetuses == ()


def test_the_summary_says_what_else_was_seen_and_what_to_do(twins):
    text = repr(twins)
    assert "a muscle unit on leads 1 and 3 at 9.5 Hz, for 10 s; help her relax" in text
    assert "12 dB on lead 3, 3 dB on lead 1, -4 dB on lead 4" in text
    assert (text.count("Fetus 1"), text.count("Fetus 2"), text.count("Mother not")) == (1, 1, 1)


def test_her_rate_is_withheld_in_her_gaps():
    result = analysis_of(FIRST, 30, maternal_gaps=(fecg.Gap(3.4, 4, "saturated"),))
    assert np.flatnonzero(np.isnan(result.maternal_heart_rate()[4:40])).tolist() == [10, 11, 12]


def test_twins_and_sources_survive_saving(twins, tmp_path):
    twins.save(tmp_path / "a.fecg")
    loaded = fecg.load(tmp_path / "a.fecg")
    np.testing.assert_equal(vars(loaded.twin), vars(twins.twin))
    np.testing.assert_equal(vars(loaded) | {"twin": 0}, vars(twins) | {"twin": 0})


def test_the_json_holds_them_too(twins, tmp_path):
    twins.export(tmp_path / "a.json")
    document = json.loads((tmp_path / "a.json").read_text())
    assert [source["rate"] for source in document["sources"]] == [9.5, None]
    assert document["twin"]["fetal_times"] == pytest.approx(SECOND)
    assert document["fetal_snr"] == [3.2, None, 11.8, -4]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"fetal_times": FIRST[::-1]}, "fetal_times must be in order"),
        ({"fetal_times": FIRST * 250}, "within the recording's 30 s"),
        ({"maternal_times": [1, math.nan]}, "maternal_times must be in order"),
        ({"confidence": np.ones(3)}, "for each fetal beat"),
        ({"confidence": FIRST}, "from 0 to 1"),
        ({"sources": [("ghost", 0, 1, 1, ())]}, "kind is 'ghost'"),
        ({"fetal_snr": [1.0]}, "for each lead used"),
        ({"toco": np.full(120, 1e300)}, "toco must hold"),
        ({"twin": analysis_of([1], 10)}, "same recording"),
    ],
)
def test_an_analysis_checks_itself(twins, change, message):
    with pytest.raises(ValueError, match=message):
        dataclasses.replace(twins, **change)


def test_beats_changed_by_other_means_are_not_saved_as_the_methods_own(tmp_path):
    result = analysis_of(FIRST.copy(), 30)
    assert dataclasses.replace(result, fetal_times=FIRST + 0.01).edited
    result.fetal_times[3] += 0.01
    result.save(tmp_path / "a.fecg")
    assert fecg.load(tmp_path / "a.fecg").edits == ("beats replaced",)


def test_a_span_is_plotted_with_its_beats(twins):
    strip, rates = twins.plot(RECORDING, start=10, stop=14).axes
    assert strip.get_xlim() == pytest.approx((10, 14), abs=0.01)
    assert rates.get_xlim() == (10, 14)
    (marks,) = (line for line in strip.lines if line.get_label() == "fetus 1")
    np.testing.assert_allclose(marks.get_xdata(), np.arange(10.2, 13.9, 0.4))


def test_the_plot_goes_into_given_axes(twins):
    figure = Figure()
    other, ax = figure.subplots(2)
    assert twins.plot(RECORDING, ax=ax) is figure
    assert (len(figure.axes), len(other.lines), len(ax.lines)) == (3, 0, 3)


@pytest.mark.parametrize("recording", [None, RECORDING])
def test_a_small_plot_keeps_its_lettering_inside_and_apart(twins, recording):
    figure = twins.plot(recording, size=(3.5, 3))
    figure.draw_without_rendering()
    boxes = [axes.get_tightbbox() for axes in figure.axes]
    assert all(figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max) for box in boxes)
    assert boxes[-1].count_overlaps(boxes[:-1]) == 0
    assert min(axes.bbox.height for axes in figure.axes) > 0.7 * figure.dpi


def test_the_report_shows_both_twins_and_the_sources(twins, tmp_path):
    fecg.report.write_report(twins, tmp_path / "a.html", RECORDING)
    page = (tmp_path / "a.html").read_text(encoding="utf-8")
    for part in ('class="line twin"', "mean 150 bpm", "mean 120 bpm", 'class="source" d='):
        assert part in page
