"""The baselines' kernels, and each method of `extract`, beside the same steps on NumPy kernels."""

import sys
from contextlib import ExitStack
from functools import partial
from types import SimpleNamespace
from unittest import mock

import numpy as np
import pytest

import fecg
from fecg import _core, gp, reference, separation
from fecg._pipeline.choice import EXTRACTORS
from fecg.reference.separation import _block_terms, _components
from fecg.reference.tensor import _kernels as tensor_kernels

FS = 500
SIDES = ["fecg", "reference"]


@pytest.fixture(scope="module")
def made():
    return fecg.simulate(20, FS, leads=8, chest_leads=1, snr=10, white_snr=15)


def in_numpy(call):
    """What `call` gives when every kernel that has a reference is replaced by it."""

    def unthreaded(function, *given, threads=None, **options):
        return function(*given, **options)

    plain = {
        getattr(module, name): partial(unthreaded, getattr(own, name))
        for module, own in ((separation, reference.separation), (gp, reference.gp))
        for name in own.__all__
    }
    users = [m for n, m in sys.modules.items() if n.startswith("fecg.") and "reference" not in n]
    unmixing = SimpleNamespace(**vars(_components), docobt=_block_terms.docobt)
    topics = {"tensor": tensor_kernels, "separation": unmixing, "baselines": reference.baselines}
    with ExitStack() as patches:
        for module in users:
            for name, value in vars(module).items():
                if any(value is kernel for kernel in plain):
                    patches.enter_context(mock.patch.object(module, name, plain[value]))
        return _core.replacing(**topics)(call)()


def time_beside_reference(measure, side, call):
    """The timed result, and the core's."""
    own = call()  # which also imports all that `in_numpy` must patch
    if side == "fecg":
        return measure(side, call, 5), own
    return in_numpy(lambda: measure(side, call, 2)), own


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("method", [name for name in EXTRACTORS if name != "auto"])
def test_extractor(benchmark, measure, made, method, side):
    leads = 1 if method in ("gp", "kalman") else 8
    benchmark.group = f"Job: extract by `{method}`, {leads} × 10,000 simulated samples"
    options = {"method": method, "leads": range(leads), "threads": 1}
    if method != "ica":  # the default detector has rows of its own
        options |= {"fetal_times": made.fetal_times, "maternal_times": made.maternal_times}
    found, own = time_beside_reference(
        measure, side, lambda: fecg.extract(made.recording, **options).fetal
    )
    truth = made.fetal[:leads]
    assert fecg.sinr(truth, found) > fecg.sinr(truth, made.recording.signals[:leads]) + 3
    assert fecg.sinr(own, found) > 25


@pytest.mark.benchmark(group="Job: extract by `auto`, 8 × 10,000 simulated samples, with its beats")
@pytest.mark.parametrize("side", SIDES)
def test_default_extractor(measure, made, side):
    leads = made.recording.signals[:8]

    def plain():
        found = reference.analyze(leads, FS)
        beats = {"fetal_times": found.fetal_times, "maternal_times": found.maternal_times}
        return reference.separation.separate_by_beats(leads, FS, **beats)[0]

    def core():
        return fecg.extract(leads, FS, threads=1).fetal

    assert fecg.sinr(core(), measure(side, core if side == "fecg" else plain, 3)) > 20


@pytest.mark.benchmark(group="Job: analyze by `pica` as published, 8 × 10,000 simulated samples")
@pytest.mark.parametrize("side", SIDES)
def test_pica_detector(measure, made, side):
    call = partial(fecg.analyze, made.recording, method="pica", published=True, threads=1)
    found, own = time_beside_reference(measure, side, call)
    assert fecg.score(made.fetal_times, found.fetal_times).f1 > 0.9
    np.testing.assert_allclose(found.fetal_times, own.fetal_times, rtol=0, atol=5e-4)


@pytest.mark.parametrize("side", SIDES)
@pytest.mark.parametrize("kernel", ["template_fit", "kalman_smooth", "rls_predict"])
def test_baseline_kernel(benchmark, measure, made, kernel, side):
    method = {"template_fit": "template", "kalman_smooth": "kalman", "rls_predict": "adaptive"}
    benchmark.group = f"Kernel: of `{method[kernel]}`, 10,000 samples"
    compiled = getattr(_core.baselines, kernel)
    with mock.patch.object(_core.baselines, kernel, wraps=compiled) as spy:
        fecg.extract(made.recording, method=method[kernel], leads=0, threads=1)
    function = compiled if side == "fecg" else getattr(reference.baselines, kernel)
    given = spy.call_args.args
    found = measure(side, lambda: function(*given), 20 if side == "fecg" else 3)
    np.testing.assert_allclose(found, compiled(*given), atol=1e-6)
