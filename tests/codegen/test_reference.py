"""The kernels against values that were computed from each cdf alone, in ball arithmetic or mpmath."""

import json
import math
from functools import partial
from pathlib import Path

import mpmath
import numpy as np
import pytest
from points import POINTS, assert_derivatives_pass, family_of, row_id, values_of

import gompsym as gs
from gompsym.codegen.c_compiler import NoCompiler, find_compiler

CASES = json.loads((Path(__file__).parents[1] / "reference" / "field-cases.json").read_text())
FUNCTIONS = ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "hazard", "ppf", "isf")
BG = (0.3, 0.7, 1.7, 0.8)


@pytest.fixture(params=["numpy", "c"])
def load(request):
    if request.param == "c":
        try:
            find_compiler()
        except NoCompiler:
            pytest.skip("there is no C compiler")
    return partial(gs.kernels, backend=request.param)


@pytest.mark.parametrize("row", POINTS, ids=row_id)
def test_reference_points(load, row):
    kernels, values = load(family_of(row)), values_of(row)
    for point in row["points"]:
        for name, true in point["value"].items():
            assert abs(getattr(kernels, name)(point["x"], *values) - true) <= point["tolerance"][name], (
                name,
                point["x"],
            )
        assert_derivatives_pass(row, point, *kernels.loglik_score_hessian([point["x"]], *values)[1:])


@pytest.mark.parametrize(
    "case", [case for case in CASES if case["op"] in FUNCTIONS], ids=lambda case: case["id"]
)
def test_faults_from_the_field(load, case):
    family = gs.Family("user", case["cdf"], list(case["params"])) if "cdf" in case else case["family"]
    at = np.array(case.get("x", case.get("q")), float)
    ours = getattr(load(family), case["op"])(at, *case["params"].values())
    np.testing.assert_allclose(ours, np.array(case["expected"], float), rtol=2e-13)


def test_outside_the_support_the_functions_give_their_limits(load):
    kernels, x = load("beta-gompertz"), [-np.inf, -1, 0, 1e300, np.inf, np.nan]
    np.testing.assert_array_equal(kernels.pdf(x, *BG), [0, 0, 0, 0, 0, np.nan])
    np.testing.assert_array_equal(kernels.cdf(x, *BG), [0, 0, 0, 1, 1, np.nan])
    np.testing.assert_array_equal(kernels.cumhazard(x, *BG), [0, 0, 0, np.inf, np.inf, np.nan])
    np.testing.assert_array_equal(
        kernels.ppf([-0.1, 0, 1, 1.1, np.nan], *BG), [np.nan, 0, np.inf, np.nan, np.nan]
    )
    assert kernels.loglik([1, -1], *BG) == kernels.loglik_score_hessian([1, -1], *BG)[0] == -np.inf


@pytest.mark.parametrize(
    ("shape", "a", "expected"), [(2, 0.5, 0.25), (2, 0.6, 0), (2, 0.4, np.inf), (1, 1, 0.25)]
)
def test_the_density_at_zero_is_its_limit(load, shape, a, expected):
    assert load("exponentiated-weibull").pdf(0, shape, 4, a) == pytest.approx(expected, rel=1e-15)


@pytest.mark.parametrize("bad", [0, -1, np.inf, np.nan])
def test_invalid_parameters_give_nan(load, bad):
    kernels = load("beta-gompertz")
    assert all(np.isnan(getattr(kernels, name)(0.5, bad, *BG[1:])) for name in FUNCTIONS)
    assert all(np.isnan(part).all() for part in kernels.loglik_score_hessian([0.5], bad, *BG[1:]))
    assert np.isnan(kernels.cdf(0.5, [0.3, bad], *BG[1:])).tolist() == [False, True]


def test_all_arguments_broadcast(load):
    x, rate = np.array([1e-200, 0.5, 900.0])[:, None], np.array([0.5, 2.0])
    kernels = load("exponential")
    np.testing.assert_allclose(kernels.logsf(x, rate), -x * rate, rtol=1e-13)
    assert kernels.hazard(x, 3).shape == (3, 1)
    assert kernels.pdf([], 3).shape == (0,)
    assert kernels.rvs(rate, rng=0).shape == (2,)
    assert kernels.rvs(rate, size=(4, 2), rng=0).shape == (4, 2)


def test_the_hazard_holds_where_its_parts_are_astronomical(load):
    # Far out, 1 - G^a is a*exp(-H), so the hazard is b times the Gompertz hazard.
    assert load("kumaraswamy-gompertz").hazard(100, *BG) == pytest.approx(0.8 * 0.3 * math.exp(70), rel=1e-13)


def test_sums_run_over_blocks_with_weights_and_far_tails(load):
    rng = np.random.default_rng(0)
    x, weights = np.r_[rng.exponential(size=10_000), 0, 1e-200, 5000], rng.integers(0, 3, 10_003)
    value, score, hessian = load("exponential").loglik_score_hessian(x, 2.0, weights=weights)
    n, total = weights.sum(), weights @ x
    np.testing.assert_allclose(
        [value, *score, *hessian[0]], [n * math.log(2) - 2 * total, n / 2 - total, -n / 4], 1e-13
    )


def test_the_score_holds_on_a_ridge_of_the_beta_generator(load):
    a, b, x = 2.2e12, 7.3e-4, 40.0
    with mpmath.workdps(50):
        true = mpmath.log1p(-mpmath.exp(-x)) - mpmath.digamma(a) + mpmath.digamma(mpmath.mpf(a) + b)
    assert load("beta-exponential").score([x], 1, a, b)[1] == pytest.approx(float(true), rel=1e-12, abs=0)


@pytest.mark.parametrize("name", ["gompertz-makeham", "beta-gompertz"])
def test_draws_follow_the_law(load, name):
    kernels = load(name)
    values = BG[: len(kernels.PARAMETERS)]
    uniform = np.sort(kernels.cdf(kernels.rvs(*values, size=4000, rng=1), *values))
    assert np.abs(uniform - np.arange(1, 4001) / 4000).max() < 1.63 / math.sqrt(
        4000
    )  # Kolmogorov's test at 1%
