"""The compiled back end: its own arithmetic, its loops, and its likeness to the numpy module."""

import inspect
import pickle
import random

import mpmath
import numpy as np
import pytest
from literature import typed_family

import gompsym as gs
from gompsym.codegen import c_module
from gompsym.codegen.accuracy import trial_parameters, worst_losses
from gompsym.codegen.c_compiler import NoCompiler, find_compiler
from gompsym.codegen.c_module import thread_count
from gompsym.codegen.plan import LOGS, VALUES

try:
    find_compiler()
except NoCompiler:
    pytest.skip("there is no C compiler", allow_module_level=True)

SUMS = ("loglik_score_hessian", "_logcdf_score_hessian", "_logsf_score_hessian")
ODD = [0.0, -0.0, -1.0, 1.0, 5e-324, 1e300, np.inf, -np.inf, np.nan]
OLL = (0.3, 0.7, 1.7)
AWKWARD = gs.Family(
    "v",
    "1 - exp(-(int*x)^NAN - K*x*θ - weight*x^2*digamma(λ + 2))",
    dict.fromkeys(["int", "NAN", "K", "θ", "weight", "λ"], "(0, inf)"),
)


@pytest.fixture(scope="module")
def oll():
    return gs.kernels("oll-gompertz", "c")


def assert_close(ours, theirs, size=None):
    """NaN and infinities must stand in the same places."""
    assert np.shape(ours) == np.shape(theirs)
    if size is None:
        np.testing.assert_allclose(ours, theirs, rtol=1e-9, atol=1e-300)
    else:
        np.testing.assert_allclose(ours / size, theirs / size, rtol=0, atol=1e-9)


@pytest.mark.parametrize(
    "family",
    ["beta-gompertz", "signed-gompertz", "gamma", "normal", typed_family("unit-gompertz"), AWKWARD],
    ids=lambda family: getattr(family, "name", family),
)
def test_c_keeps_its_digits_and_has_the_limits_of_numpy(family):
    family = gs.family(family)
    c, numpy = gs.kernels(family, "c"), gs.kernels(family)
    assert worst_losses(family, c) == []
    q = np.r_[1e-300, 1e-70, 1e-20, np.linspace(0.001, 0.999, 9), ODD]
    sets = trial_parameters(family, random.Random(1))
    sets += [[*sets[0][:-1], bad] for bad in (np.nan, np.inf)]
    for values in sets:
        x = np.r_[numpy.ppf(q[:-9], *values), numpy.isf(q[:-9], *values), ODD]
        for name in (*VALUES, "cumhazard", "ppf", "isf"):
            at = q if name in ("ppf", "isf") else x
            assert_close(getattr(c, name)(at, *values), getattr(numpy, name)(at, *values))
        for kind in LOGS:
            for ours, theirs in zip(*(m._pointwise(kind, x, *values) for m in (c, numpy)), strict=True):
                finite = np.where(np.isfinite(theirs), np.abs(theirs), 0)
                assert_close(ours, theirs, finite.max(tuple(range(1, ours.ndim)), keepdims=True, initial=1))
    columns = np.transpose(sets)
    assert_close(c.logpdf(x[:, None], *columns), numpy.logpdf(x[:, None], *columns))
    assert_close(c.isf(q[:, None], *columns), numpy.isf(q[:, None], *columns))


def test_exp_and_log_are_right_to_three_units_in_the_last_place():
    """With a rate of 1 the exponential's functions are exp, expm1, log1p and log, and nothing else."""
    c, rng = gs.kernels("exponential", "c"), np.random.default_rng(0)
    x, q = np.r_[10 ** rng.uniform(-40, 2.1, 500), rng.uniform(0, 2, 500)], rng.random(500)
    cases = [
        (c.sf(x, 1.0), x, lambda t: mpmath.exp(-t)),
        (c.cdf(x, 1.0), x, lambda t: -mpmath.expm1(-t)),
        (c.ppf(q, 1.0), q, lambda u: -mpmath.log1p(-u)),
        ([c.logpdf(1e-50, rate) for rate in x], x, mpmath.log),
    ]
    with mpmath.workdps(30):
        for ours, points, true in cases:
            np.testing.assert_array_max_ulp(ours, [float(true(mpmath.mpf(t))) for t in points], 3)


@pytest.mark.parametrize("n", [0, 1, 7, 8, 9, 127, 128, 129, 2049, 8191, 8193, 20000])
def test_sums_count_each_point_once_at_any_length_with_far_tails_among_them(oll, n):
    rng = np.random.default_rng(n)
    x = np.where(rng.random(n) < 0.03, rng.choice([1e-80, 9.0], n), rng.uniform(0.1, 3, n))
    numpy = gs.kernels("oll-gompertz")
    assert oll.loglik(x, *OLL) == pytest.approx(numpy.loglik(x, *OLL), rel=1e-12)
    for weights in (None, rng.integers(0, 3, n), 2.5):
        for name in SUMS:
            both = (getattr(m, name)(x, *OLL, weights=weights) for m in (oll, numpy))
            for ours, theirs in zip(*both, strict=True):
                np.testing.assert_allclose(ours, theirs, rtol=1e-10, atol=1e-12, strict=True)


@pytest.mark.parametrize("odd", ODD)
def test_an_odd_point_spoils_the_sums_as_in_numpy_unless_it_has_no_weight(oll, odd):
    x, numpy = np.array([odd, 1.0, 2.0]), gs.kernels("oll-gompertz")
    assert_close(oll.loglik(x, *OLL), numpy.loglik(x, *OLL))
    for name in SUMS:
        ours, theirs = getattr(oll, name), getattr(numpy, name)
        for a, b in zip(ours(x, *OLL), theirs(x, *OLL), strict=True):
            assert_close(a, b)
        for a, b in zip(ours(x, *OLL, weights=[0, 1, 1]), theirs(x[1:], *OLL), strict=True):
            assert_close(a, b)


def test_no_result_depends_on_the_number_of_threads(oll, monkeypatch):
    x = oll.rvs(*OLL, size=200_003, rng=1)
    x[::5000] = 9.0
    monkeypatch.setattr(c_module, "_SLICE", 70_001)
    results = set()
    for threads in (1, 2, 3, 16):
        monkeypatch.setenv("GOMPSYM_THREADS", str(threads))
        parts = [
            *oll.loglik_score_hessian(x, *OLL),
            oll.loglik(x, *OLL),
            oll.sf(x, *OLL),
            oll.ppf(x / 9, *OLL),
        ]
        parts += [*oll._logsf_score_hessian(x, *OLL, weights=x), *oll._pointwise("logcdf", x, *OLL)]
        results.add(b"".join(part.tobytes() for part in parts))
    assert len(results) == 1
    assert parts[0] == pytest.approx(gs.kernels("oll-gompertz").loglik(x, *OLL), rel=1e-13)


def test_threads_keep_to_the_limit_that_a_pool_of_workers_sets(monkeypatch):
    monkeypatch.delenv("GOMPSYM_THREADS", raising=False)
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    assert thread_count() == 1
    monkeypatch.setenv("GOMPSYM_THREADS", "5")
    assert thread_count() == 5
    monkeypatch.setenv("GOMPSYM_THREADS", "many")
    with pytest.raises(gs.GompsymError, match="GOMPSYM_THREADS is 'many'"):
        thread_count()


@pytest.mark.parametrize("n", [6, 6000])
def test_arrays_of_any_layout_and_type_are_read_rightly(oll, n):
    x, numpy = np.linspace(1, 3, n), gs.kernels("oll-gompertz")
    unaligned = np.frombuffer(b"\0" + x.tobytes(), offset=1)
    layouts = [
        x[::-2],
        x.reshape(2, -1).T,
        unaligned,
        x.astype(">f8"),
        x.astype("f4"),
        x.astype(int),
        list(x),
    ]
    for points in (*layouts, np.broadcast_to(2.0, n), 2, x[:0].reshape(0, 3)):
        assert_close(oll.cdf(points, *OLL), numpy.cdf(points, *OLL))
        ours, theirs = (m.loglik_score_hessian(points, *OLL, weights=points)[2] for m in (oll, numpy))
        assert_close(ours, theirs)
    for a in (np.float32(2), np.array(2.0), [2.0], x, x[:0, None], x[:3, None]):
        assert_close(oll.cdf(x, 1, 0, a), numpy.cdf(x, 1, 0, a))


def test_the_interface_is_that_of_the_numpy_module(oll):
    numpy = gs.kernels("oll-gompertz")
    assert oll.PARAMETERS == ("rate", "growth", "a")
    for name in {*numpy.__all__, *SUMS, "_pointwise"} - {"PARAMETERS"}:
        assert inspect.signature(getattr(oll, name)) == inspect.signature(getattr(numpy, name))
    assert type(oll.pdf(1, *OLL)) is np.float64
    assert oll.pdf(1, 0.3, a=1.7, growth=0.7) == oll.pdf(1, *OLL)
    assert_close(oll.score(a=1.7, sample=[1, 2], growth=0.7, rate=0.3), numpy.score([1, 2], *OLL))
    assert_close(oll.rvs(0.3, 0.7, a=1.7, size=(2, 3), rng=5), numpy.rvs(*OLL, size=(2, 3), rng=5))
    assert pickle.loads(pickle.dumps(oll.cdf))(1, *OLL) == pytest.approx(numpy.cdf(1, *OLL), rel=1e-14)
    for call in (oll.pdf, oll.loglik, oll.hessian, oll.rvs):
        with pytest.raises(TypeError, match="missing"):
            call(1.0, 2.0)
    with pytest.raises(TypeError):
        oll.loglik([1.0], [1.0, 2.0], 1.0, 1.0)
    with pytest.raises(ValueError, match="broadcast"):
        oll.loglik_score_hessian([1.0, 2.0, 3.0], *OLL, weights=[1.0, 2.0])
