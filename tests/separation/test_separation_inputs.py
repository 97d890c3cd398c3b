"""Whatever is passed, a kernel gives finite results of the right shape, or a clear error."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fecg import separation

QUICK = settings(derandomize=True, deadline=None, database=None, max_examples=120)
FORMS = {
    "plain": lambda x: x,
    "flat": np.ones_like,
    "repeated": lambda x: x[:1].repeat(len(x), 0),
    "huge": lambda x: x * 1e290,
    "denormal": lambda x: x * 1e-320,
    "spike": lambda x: (x > 3) * 1.0,
    "missing": lambda x: np.where(x > 1, np.nan, x),
    "infinite": lambda x: np.where(x > 2, np.inf, x),
    "strided": lambda x: np.asfortranarray(x)[::-1],
    "swapped": lambda x: x.astype(">f4"),
    "whole": lambda x: (100 * x).astype(np.int16),
    "read-only": lambda x: np.broadcast_to(x, x.shape),
}


@st.composite
def arrays(draw):
    shape = (
        draw(st.sampled_from([3, 1, 2, 5, 9, 0])),
        draw(st.sampled_from([701, 250, 1000, 33, 2, 0])),
    )
    noise = np.random.default_rng(draw(st.integers(0, 9))).standard_normal(shape)
    return FORMS[draw(st.sampled_from(list(FORMS)))](noise)


RATES = st.sampled_from([250, 125, 333.3, 250, 125, 0, np.nan, 1e300])
TIMES = st.sampled_from(
    [
        np.arange(0.05, 1, 0.2),
        np.arange(0, 1, 0.1),
        [],
        [0.5],
        [0, 0.1, 0.2, 0.3, 2.1],
        [1, 0],
        [np.nan],
        [1e9],
    ]
)


@QUICK
@given(arrays(), RATES, TIMES, TIMES, st.sampled_from([None, None, 1, 2, 0, 10**20]))
def test_components_and_their_groups(signals, fs, fetal, maternal, rank):
    for find in (
        separation.jade,
        lambda x, rank: separation.periodic_components(x, fs, fetal, rank=rank),
    ):
        with suppress(ValueError):
            found = find(signals, rank=rank)
            assert np.isfinite(found.sources).all()
            coherence = separation.cyclic_coherence(found.sources, fs, alpha_step=0.1)
            for groups in (
                separation.group_by_coherence(found, coherence),
                separation.group_by_beats(found, fs, fetal_times=fetal, maternal_times=maternal),
            ):
                assert sorted([*groups.all_fetal, *groups.maternal, *groups.noise]) == list(
                    range(len(found.sources))
                )
                assert found.back_project(groups.noise).shape == signals.shape


@QUICK
@given(
    arrays(),
    RATES,
    st.sampled_from([(0.8, 4), (0, 0), (0, 15), (4, 1), (1, np.inf)]),
    st.sampled_from([0.1, 1e-9, 50, 0]),
    st.sampled_from([0.128, 0.016, 0.5, 0, 1e9]),
)
def test_cyclic_coherence(signals, fs, alphas, step, window):
    with suppress(ValueError):
        found = separation.cyclic_coherence(
            signals, fs, alpha_range=alphas, alpha_step=step, window=window
        )
        assert ((found.values >= 0) & (found.values <= 1)).all()


@QUICK
@given(
    arrays(),
    st.tuples(*[st.integers(0, 2)] * 3),
    TIMES,
    st.sampled_from([100, 0, 1e12, 1e-300, -1]),
    st.sampled_from([None, None, 1e-4, 1e6]),
)
def test_block_terms(signals, ranks, times, weight, step):
    sources = [signals[first : first + rank] for first, rank in enumerate(ranks)]
    options = {"fetal_times": times, "fetal_weight": weight, "step": step, "max_iterations": 4}
    with suppress(ValueError):
        tensor = separation.observation_tensor(signals, signals[::-1])
        assert np.isfinite(separation.block_terms(tensor, sources, max_iterations=4).block(0)).all()
        terms = separation.docobt(tensor, sources, 250, maternal_times=times, **options)
        assert all(np.isfinite(terms.block(r)).all() for r in range(3))
        assert np.isfinite(separation.pitucker(tensor, sources, 250, **options)).all()


@QUICK
@given(arrays(), RATES, TIMES, TIMES)
def test_separate_by_beats(signals, fs, fetal, maternal):
    with suppress(ValueError):
        for part in separation.separate_by_beats(
            signals, fs, fetal_times=fetal, maternal_times=maternal
        ):
            assert part.shape == signals.shape
            assert np.isfinite(part).all()


@pytest.mark.parametrize("bad", [np.nan, np.inf])
@pytest.mark.parametrize("position", [0, 250, 499])
def test_kernels_that_cannot_bridge_missing_samples_say_so(bad, position):
    signals = np.random.default_rng(0).standard_normal((2, 500))
    signals[1, position] = bad
    for call in (
        lambda: separation.jade(signals),
        lambda: separation.cyclic_coherence(signals, 250),
        lambda: separation.periodic_components(signals, 250, [0.5, 1]),
        lambda: separation.periodicity(signals, 250, [0.5, 1]),
        lambda: separation.block_terms(signals[:, :, None], [signals[:1], [], []]),
    ):
        with pytest.raises(ValueError, match="NaN or infinity"):
            call()


def test_sizes_past_the_limits_are_refused_at_once():
    with pytest.raises(ValueError, match="at most"):
        separation.jade(np.broadcast_to(1.0, (8, 10**11)))
    with pytest.raises(ValueError, match="rows"):
        separation.jade(np.zeros((10_000, 8)))
    with pytest.raises(ValueError, match="raise alpha_step"):
        separation.cyclic_coherence(np.zeros(1000), 250, alpha_step=1e-8)
