"""Whatever is passed in, each public function returns sound numbers or a clear refusal."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import fecg
from fecg import gp

REFUSAL = (ValueError, TypeError)
LAYOUTS = {
    "plain": lambda a: a,
    "strided": lambda a: np.repeat(a, 2, axis=0)[::-2],
    "swapped": lambda a: a.astype(">f8"),
    "read-only": lambda a: np.broadcast_to(a, a.shape),
    "unaligned": lambda a: np.frombuffer(b"0" + a.tobytes(), offset=1).reshape(a.shape),
}
FAULTS = [None] * 6 + [np.nan, np.inf, -1e308]
absurd = st.sampled_from([0, -1, 10**30, 1e-320, np.nan, np.inf, "x", None, True])
kernels = st.sampled_from(["se", "se*se(1)", "rq + matern12", "matern32*matern52(1)", "se(99)"])
sizes = st.sampled_from([0, 1, 2, 13, 40])


def seeded(examples):
    return settings(max_examples=examples, derandomize=True, deadline=None, database=None)


def mostly(*usual):
    return st.integers(0, 9).flatmap(lambda k: absurd if k == 9 else st.sampled_from(usual))


@st.composite
def arrays(draw, *shape):
    values = np.random.default_rng(draw(st.integers(0, 9))).normal(size=shape)
    values *= draw(st.sampled_from([1, 1, 1, 0, 1e-320, 1e-160, 1e-40, 1e45, 1e300]))
    values += draw(st.sampled_from([0, 0, 1]))
    if (fault := draw(st.sampled_from(FAULTS))) and values.size:
        values.flat[: draw(st.sampled_from([1, values.size // 2, values.size]))] = fault
    return LAYOUTS[draw(st.sampled_from(list(LAYOUTS)))](values)


@st.composite
def problems(draw):
    count, model = draw(sizes), gp.Model(draw(st.lists(kernels, min_size=1, max_size=2)))
    values = st.sampled_from([1, 1, 1, 1e-3, 1e3, 1e-50, 1e50])
    names = model.parameter_names
    model = model.with_parameters([1 if n.endswith("shape") else draw(values) for n in names])
    return model, [draw(arrays(count, 3)) for _ in model.kernels], draw(arrays(count))


@seeded(150)
@given(problems(), mostly(1, 2))
def test_log_likelihood(problem, threads):
    with suppress(*REFUSAL):
        found = gp.log_likelihood(*problem, threads=threads)
        assert np.isfinite([found.value, *found.gradient]).all()


@seeded(200)
@given(problems(), mostly("exact", "inducing"), mostly(1, 13, 2048), mostly(0, 0.01), st.booleans())
def test_predict(problem, solver, rank, tolerance, centred):
    with suppress(*REFUSAL):
        options = {"solver": solver, "rank": rank, "tolerance": tolerance, "centred": centred}
        found = gp.predict(*problem, std=True, **options)
        assert np.isfinite([found.mean, found.std]).all()


@seeded(120)
@given(problems(), kernels, mostly(1, 5, 100), mostly(0, 5), mostly(0, 7))
def test_fit(problem, kernel, max_points, max_iterations, seed):
    model, inputs, target = problem
    with suppress(*REFUSAL):
        options = {"max_points": max_points, "max_iterations": max_iterations, "seed": seed}
        found = gp.fit(gp.Model([kernel] * len(model.kernels)), inputs, target, **options)
        assert np.isfinite([found.log_likelihood, *found.model.parameters]).all()


@seeded(100)
@given(problems(), sizes.flatmap(lambda n: arrays(n, 3) | arrays(n)), mostly(1, 1e-9))
def test_covariance(problem, others, fs):
    with suppress(*REFUSAL):
        found = gp.covariance(problem[0].kernels[0], problem[1][0], others, fs=fs)
        assert np.isfinite(found).all()
        assert found.min() >= 0


@seeded(100)
@given(sizes.flatmap(lambda n: arrays(n, n) | arrays(n, 2)))
def test_cholesky(matrix):
    with suppress(*REFUSAL):
        factor, jitter = gp.cholesky(matrix)
        assert np.isfinite([jitter, *factor.flat]).all()


@seeded(60)
@given(sizes.flatmap(lambda n: arrays(n) | arrays(2, n)), mostly(1, 4, 500), mostly(1, 3))
def test_windows(signal, taps, step):
    with suppress(*REFUSAL):
        assert gp.windows(signal, taps, step=step).shape == (*signal.shape[::-1], taps)


@seeded(100)
@given(
    sizes.flatmap(arrays),
    mostly(100, 16_000),
    mostly(1, 500),
    mostly((20, 200), (9, 1)),
    mostly(0, 1),
)
def test_pcg_envelope(sound, fs, output_fs, band, smoothing):
    with suppress(*REFUSAL):
        found = gp.pcg_envelope(sound, fs, output_fs=output_fs, band=band, smoothing=smoothing)
        assert np.isfinite(found).all()
        assert found.min() >= 0


@seeded(60)
@given(mostly(1), mostly(1), mostly(1), mostly(0.5, 2.5))
def test_kernels(variance, length, window, order):
    with suppress(*REFUSAL):
        options = {"variance": variance, "length": length, "window": window}
        kernel = gp.matern(order, **options) * gp.rational_quadratic(shape=order, **options)
        assert not (gp.Model(kernel + gp.squared_exponential(**options)).parameters <= 0).any()


@seeded(40)
@given(
    st.lists(arrays(625), min_size=3, max_size=3), st.integers(1, 3), st.sampled_from([0, 1, 3, 40])
)
def test_extract(channels, count, beats):
    recording = fecg.Recording(channels[:count], 125, roles=["abdominal", "chest", "pcg"][:count])
    times = {"fetal_times": np.arange(beats) * 0.12, "maternal_times": np.arange(beats)[:5] + 0.5}
    if not np.isfinite(channels[0]).any():
        return
    parts = fecg.extract(recording, method="gp", std=True, max_points=100, rank=24, **times)
    assert np.isfinite([parts.fetal[0], parts.maternal[0]])[:, np.isfinite(channels[0])].all()


@pytest.mark.parametrize(
    "option",
    [
        {"solver": "blocks"},
        {"rank": 0},
        {"max_points": 10**6},
        {"std": "yes"},
        {"progress": 3},
        {"pcg": np.zeros(7)},
        {"maternal_kernel": "se(60)"},
        {"fetal_kernel": 7},
    ],
)
def test_a_bad_option_of_extract_is_named(option):
    with pytest.raises(REFUSAL, match=next(iter(option))):
        fecg.extract(np.zeros(2000), 250, method="gp", **option)


def test_sizes_past_the_limits_are_refused_before_any_memory_is_taken():
    model = gp.Model(gp.squared_exponential(variance=1, length=1), noise=1)
    huge = np.broadcast_to(0.0, 10**12)
    for call in (
        lambda: gp.predict(model, huge, huge),
        lambda: gp.fit(model, huge, huge),
        lambda: gp.covariance(model.kernels[0], huge[: 10**6]),
        lambda: gp.cholesky(huge.reshape(10**6, 10**6)),
        lambda: gp.windows(huge, 3),
        lambda: gp.pcg_envelope(huge, 1000),
    ):
        with pytest.raises(ValueError, match=r"limit|1 to"):
            call()
