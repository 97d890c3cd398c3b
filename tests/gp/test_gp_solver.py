"""The solver against scikit-learn, finite differences, dense algebra and its reference."""

import _thread
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process import kernels as sk

from fecg import _core, gp
from fecg.reference import gp as reference

SE, MATERN, RQ = gp.squared_exponential, gp.matern, gp.rational_quadratic
COINCIDING = {
    "se": (SE(variance=2, length=1.5), 2 * sk.RBF(1.5)),
    "product": (
        SE(variance=2, length=1.5) * SE(variance=0.7, length=3) * SE(variance=1.1, length=2),
        (2 * sk.RBF(1.5)) * (0.7 * sk.RBF(3)) * (1.1 * sk.RBF(2)),
    ),
    "matern sum": (
        MATERN(0.5, variance=0.3, length=4)
        + MATERN(1.5, variance=1, length=2)
        + MATERN(2.5, variance=2, length=1),
        0.3 * sk.Matern(4, nu=0.5) + 1 * sk.Matern(2, nu=1.5) + 2 * sk.Matern(1, nu=2.5),
    ),
    "mixed": (
        RQ(variance=2, length=1.3, shape=0.6) * MATERN(variance=1, length=3)
        + SE(variance=1, length=1),
        (2 * sk.RationalQuadratic(1.3, 0.6)) * (1 * sk.Matern(3)) + 1 * sk.RBF(1),
    ),
}
# Around one tile and around one and two blocks of tiles.
SIZES = [1, 2, 11, 12, 13, 24, 25, 143, 144, 145, 301]


def two_processes(count):
    """Every family, nested windows, several channels, and a missing sample."""
    rng = np.random.default_rng(count)
    inputs = [rng.normal(size=(count, 2, 6)), rng.normal(size=count)]
    target = np.sin(inputs[0][:, 0, 2]) + np.cos(inputs[1]) + 0.1 * rng.normal(size=count)
    target[7:8] = np.nan
    model = gp.Model(["se*se*se(3)*matern32(4) + rq(1)*matern12 + matern52(3)", "se"])
    return model.with_parameters(rng.uniform(0.7, 2.5, len(model.parameters))), inputs, target


def periodic(count, noise=0.1):
    """Two waveforms of unrelated periods, the windows that drive them, and their noisy sum."""
    phases = np.arange(count) / np.array([[31.7], [17.3]])
    truth = np.array([np.sin(phases[0]) ** 5, 0.3 * np.sin(3 * phases[1])])
    inputs = [gp.windows(np.sin(phase), 5, step=8) for phase in phases]
    model = gp.Model([SE(variance=1, length=1), SE(variance=0.1, length=0.8)], noise=noise**2)
    return model, inputs, truth.sum(0) + noise * np.random.default_rng(0).normal(size=count), truth


@pytest.mark.parametrize("name", COINCIDING)
def test_likelihood_and_prediction_agree_with_scikit_learn(name):
    ours, theirs = COINCIDING[name]
    rng = np.random.default_rng(0)
    x, at, y = rng.normal(size=(310, 3)), rng.normal(size=(50, 3)), rng.normal(size=310)
    peer = GaussianProcessRegressor(theirs, alpha=0.05, optimizer=None).fit(x, y)
    model = gp.Model(ours, noise=0.05)

    found = gp.log_likelihood(model, x, y)
    value, gradient = peer.log_marginal_likelihood(peer.kernel_.theta, eval_gradient=True)
    assert found.value == pytest.approx(value, abs=1e-8)
    assert_allclose(np.sort(found.gradient[:-1]), np.sort(gradient), rtol=0, atol=1e-8)
    posterior = gp.predict(model, x, y, at=at, std=True)
    mean, std = peer.predict(at, return_std=True)
    assert_allclose(posterior.mean[0], mean, rtol=0, atol=1e-8)
    assert_allclose(posterior.std[0], std, rtol=0, atol=1e-8)
    assert_allclose(gp.covariance(ours, x, at), theirs(x, at), rtol=1e-13, atol=1e-30)


@pytest.mark.parametrize("length", [0.01, 1, 8])
def test_points_in_time_give_a_band_and_the_same_answers(length):
    rng = np.random.default_rng(1)
    # Runs of unlike density and a point out of order make the envelope ragged.
    times = np.cumsum(np.repeat([1, 0.1, 30, 0.5], 125))[:, None]
    times[400] = times[130] + 0.004
    target, at = rng.normal(size=500), times[::7] + 0.3 * length
    peer = GaussianProcessRegressor(2 * sk.RBF(length), alpha=0.05, optimizer=None).fit(
        times, target
    )
    model = gp.Model(SE(variance=2, length=length), noise=0.05)

    found = gp.log_likelihood(model, times, target)
    value, gradient = peer.log_marginal_likelihood(peer.kernel_.theta, eval_gradient=True)
    assert found.value == pytest.approx(value, rel=1e-11)
    assert_allclose(found.gradient[:-1], gradient, rtol=1e-8)
    posterior = gp.predict(model, times, target, at=at, std=True)
    assert_allclose([*posterior.mean, *posterior.std], peer.predict(at, return_std=True), atol=1e-8)
    matrix = peer.kernel_(times) + 0.05 * np.eye(500)
    assert_allclose(gp.cholesky(matrix).factor, peer.L_, atol=1e-11)


def test_cholesky_judges_small_entries_by_their_own_rows():
    units = 10.0 ** np.repeat([0, -60, 40, -30], 48)
    root = np.random.default_rng(0).normal(size=(192, 250))
    factor = gp.cholesky(units[:, None] * (root @ root.T) * units).factor
    assert_allclose(factor / units[:, None], np.linalg.cholesky(root @ root.T), atol=1e-10)


def test_gradient_agrees_with_finite_differences():
    model, inputs, target = two_processes(160)

    def value(step):
        moved = model.with_parameters(model.parameters * np.exp(step))
        return gp.log_likelihood(moved, inputs, target, gradient=False).value

    steps = 1e-5 * np.eye(len(model.parameters))
    differences = [(value(step) - value(-step)) / 2e-5 for step in steps]
    assert_allclose(gp.log_likelihood(model, inputs, target).gradient, differences, atol=1e-7)


@pytest.mark.parametrize("count", SIZES)
def test_likelihood_matches_its_reference(count):
    ours, theirs = (solver.log_likelihood(*two_processes(count)) for solver in (gp, reference))
    assert ours.value == pytest.approx(theirs.value, rel=1e-12)
    assert_allclose(ours.gradient, theirs.gradient, atol=1e-10)


@pytest.mark.parametrize("count", [*SIZES, 1300])
@pytest.mark.parametrize("centred", [False, True])
@pytest.mark.parametrize("solver", ["exact", "inducing"])
def test_prediction_matches_its_reference(count, centred, solver):
    count = min(count, 400) if solver == "exact" else count
    options = {"std": True, "centred": centred, "solver": solver, "rank": 150}
    ours, theirs = (module.predict(*two_processes(count), **options) for module in (gp, reference))
    assert (ours.solver, ours.ranks) == (solver, theirs.ranks)
    assert_allclose(ours.mean, theirs.mean, atol=1e-9)
    assert_allclose(ours.std**2, theirs.std**2, atol=1e-9)


@pytest.mark.parametrize("solver", ["exact", "inducing"])
def test_centring_is_the_dense_posterior_less_its_mean(solver):
    model, inputs, target, _ = periodic(200)
    own = [reference.covariance(kernel, x) for kernel, x in zip(model.kernels, inputs, strict=True)]
    inverse = np.linalg.inv(sum(own) + model.noise * np.eye(200))
    centring = np.eye(200) - 1 / 200
    found = gp.predict(model, inputs, target, std=True, centred=True, solver=solver, tolerance=0)
    for k, mean, std in zip(own, found.mean, found.std, strict=True):
        assert_allclose(mean, centring @ k @ inverse @ target, atol=1e-5)
        assert_allclose(std**2, np.diag(centring @ (k - k @ inverse @ k) @ centring), atol=1e-6)


def test_a_product_of_squared_exponentials_is_one_squared_exponential():
    x = np.random.default_rng(0).normal(size=(30, 4))
    product = SE(variance=2, length=3) * SE(variance=5, length=4)
    assert_allclose(reference.covariance(product, x), gp.covariance(SE(variance=10, length=2.4), x))


def test_a_window_sees_only_the_central_taps():
    x = np.random.default_rng(0).normal(size=(30, 2, 7))
    windowed = gp.covariance(SE(variance=1, length=2, window=0.03), x, fs=100)
    assert_allclose(windowed, sk.RBF(2)(x[:, :, 2:5].reshape(30, 6)))


def test_windows_are_centred_views_that_continue_the_ends():
    found = gp.windows(np.arange(5), 3, step=2)
    assert_array_equal(found, [[0, 0, 2], [0, 1, 3], [0, 2, 4], [1, 3, 4], [2, 4, 4]])
    assert not found.flags.owndata
    assert_array_equal(gp.windows([np.arange(5), -np.arange(5)], 3, step=2)[:, 1], -found)


@pytest.mark.parametrize("count", SIZES)
def test_cholesky_matches_numpy_and_reads_only_the_lower_triangle(count):
    root = np.random.default_rng(count).normal(size=(count, count + 5))
    matrix = root @ root.T
    factor, jitter = gp.cholesky(np.where(np.tri(count), matrix, np.nan))
    assert jitter == 0
    assert_allclose(factor, np.linalg.cholesky(matrix), atol=1e-10)
    assert_allclose(factor, reference.cholesky(matrix).factor, atol=1e-10)


@pytest.mark.parametrize("solver", [gp, reference])
def test_cholesky_reports_the_jitter_that_it_added(solver):
    matrix = 4 * (np.ones((50, 50)) - 3e-9 * np.eye(50))
    factor, jitter = solver.cholesky(matrix)
    assert jitter == pytest.approx(4e-8)
    assert_allclose(factor @ factor.T, matrix + jitter * np.eye(50), rtol=1e-13)
    with pytest.raises(ValueError, match="not positive definite"):
        solver.cholesky([[1.0, 2.0], [2.0, 1.0]])


def test_repeated_points_without_noise_need_jitter():
    model = gp.Model(SE(variance=1, length=1), noise=0)
    assert gp.log_likelihood(model, np.zeros(20), np.ones(20)).jitter == pytest.approx(1e-12)
    assert gp.predict(model, np.zeros(20), np.ones(20)).jitter == pytest.approx(1e-12)


def test_long_input_takes_inducing_points_and_honest_deviations():
    model, inputs, target, truth = periodic(50_000)
    found = gp.predict(model, inputs, target, std=True, centred=True)
    errors = (found.mean - truth)[:, 50:-50]
    assert found.solver == "inducing"
    assert max(found.ranks) < 200
    assert errors.std() < 0.003
    assert 0.3 < (errors / found.std[:, 50:-50]).std() < 1.5


def test_the_exact_solver_refuses_long_input_and_names_the_alternative():
    model, inputs, target, _ = periodic(10_001)
    with pytest.raises(ValueError, match=r'at most 10000; use solver="inducing"'):
        gp.predict(model, inputs, target, solver="exact")
    with pytest.raises(ValueError, match="at most 10000; pass a subset"):
        gp.log_likelihood(model, inputs, target)


def test_results_do_not_depend_on_the_threads():
    problem = two_processes(500)
    one, three = (gp.log_likelihood(*problem, threads=threads) for threads in (1, 3))
    assert one.value == three.value
    assert_array_equal(one.gradient, three.gradient)
    for solver in ("exact", "inducing"):
        one, three = (gp.predict(*problem, std=True, solver=solver, threads=t) for t in (1, 3))
        assert_array_equal([one.mean, one.std], [three.mean, three.std])


def test_ctrl_c_stops_the_core():
    # Left alone this call would run for minutes.
    points = np.broadcast_to(np.ones(1024), (10**7, 1024))
    model = gp.Model([SE(variance=1, length=1)] * 8, noise=1)
    timer = threading.Timer(0.3, _thread.interrupt_main)
    with pytest.raises(KeyboardInterrupt):  # noqa: PT012
        timer.start()
        gp.predict(model, [points] * 8, np.broadcast_to(1.0, 10**7), threads=2)
    timer.join()


@pytest.mark.parametrize(("count", "columns", "halvings"), [(1, 1, 0), (9, 1, 3), (1000, 5, 8)])
def test_groups_of_like_points_agree_with_their_reference(count, columns, halvings):
    points = 1e6 + np.random.default_rng(count).standard_normal((count, columns))
    points[::3] = 1e6  # as where a reference is not usable
    assert_array_equal(_core.gp.alike(points, halvings), reference._kernels.alike(points, halvings))


def test_groups_of_like_points_are_the_corners_of_a_box():
    rng = np.random.default_rng(0)
    corner = rng.permutation(80) % 8
    points = (corner[:, None] >> np.arange(3) & 1) * [1.0, 2, 4] + 0.01 * rng.random((80, 3))
    assert_array_equal(corner[_core.gp.alike(points, 3)], np.arange(8).repeat(10).reshape(8, 10))
