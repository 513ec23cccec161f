import json
from functools import partial
from pathlib import Path

import mpmath
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats

import gompsym as gs

likelihood = partial(gs.likelihood, backend="numpy")
CASES = {
    c["id"]: c for c in json.loads((Path(__file__).parents[1] / "reference/field-cases.json").read_text())
}


def evaluated(case):
    data = gs.Data(**{name: np.array(column, float) for name, column in case["data"].items()})
    return likelihood(case["family"], data, case["params"])


@pytest.mark.parametrize("name", ["R04a", "R10a", "R11a", "R11c", "R13a"])
def test_censored_derivatives_match_the_reference(name):
    for found, part in zip(evaluated(CASES[name]), ("value", "score", "hessian"), strict=True):
        assert_allclose(found, np.array(CASES[name]["expected"][part], float), rtol=1e-11)


@pytest.mark.parametrize(("name", "tolerance"), [("R08a", 1e-10), ("R08c", 1e-5), ("R09a", 1e-13)])
def test_deep_truncation_and_narrow_intervals_match_the_reference(name, tolerance):
    assert evaluated(CASES[name])[0] == pytest.approx(float(CASES[name]["expected"]), abs=tolerance)


def test_a_parameter_without_effect_has_no_score():
    value, score, hessian = evaluated(CASES["R19b"])
    assert value == pytest.approx(float(CASES["R19b"]["expected"]["value"]), rel=1e-13)
    assert_allclose([score[4], *hessian[4, [0, 1, 2, 4]]], 0, atol=1e-9)


@pytest.mark.parametrize(
    ("lower", "upper", "entry"),
    [
        (1, 2, 0),
        (0, 3, 0),
        (3, np.inf, 1),
        (2, 2 + 1e-12, 0),
        (2, 2.00001, 1),
        (1e-90, 2e-90, 0),
        (60, 61, 0),
        (5, 900, 0),
    ],
)
def test_every_kind_of_row_matches_differences_in_mpmath(lower, upper, entry):
    def exact(shape, scale):
        sf = [mpmath.exp(-((mpmath.mpf(x) / scale) ** shape)) for x in (lower, upper, entry)]
        return 2.5 * mpmath.log((sf[0] - sf[1]) / sf[2])

    data = gs.Data(lower=[lower], upper=[upper], entry=[entry], weight=[2.5])
    value, score, hessian = likelihood("weibull", data, {"shape": 2.5, "scale": 3})
    with mpmath.workdps(300):
        d = {(i, j): float(mpmath.diff(exact, (2.5, 3), (i, j))) for i in range(3) for j in range(3 - i)}
    assert value == pytest.approx(d[0, 0], rel=1e-12)
    assert_allclose(score, [d[1, 0], d[0, 1]], rtol=1e-10)
    assert_allclose(hessian, [[d[2, 0], d[1, 1]], [d[1, 1], d[0, 2]]], rtol=1e-9)


def test_on_the_whole_line_zero_is_a_bound_like_any_other():
    data = gs.Data(lower=[0, -np.inf, -1], upper=[1, 0, -1])
    law = stats.norm(0.5, 2)
    expected = np.log(law.cdf(1) - law.cdf(0)) + law.logcdf(0) + law.logpdf(-1)
    assert likelihood("normal", data, {"mu": 0.5, "sigma": 2})[0] == pytest.approx(expected, rel=1e-13)


def test_those_who_never_fail_count_in_an_open_interval():
    value = likelihood("signed-gompertz", gs.Data(lower=[4], upper=[np.inf]), {"rate": 0.3, "growth": -0.25})[
        0
    ]
    assert value == pytest.approx(1.2 * np.expm1(-1), rel=1e-14)


def test_a_row_of_weight_zero_counts_for_nothing_even_where_its_density_is_zero():
    value = likelihood("weibull", gs.Data([0, 1], weight=[0, 3]), {"shape": 2, "scale": 1})[0]
    assert value == pytest.approx(3 * (np.log(2) - 1))


@pytest.mark.parametrize(
    ("params", "message"),
    [
        ({"rate": 1}, "needs a value for growth"),
        ({"rate": 1, "grwth": 1}, "Did you mean 'growth'"),
        ({"rate": 0, "growth": 1}, r"rate is 0, and must be in \(0, inf\)"),
        ({"rate": np.nan, "growth": 1}, "not a real number"),
        ({"rate": None, "growth": 1}, "not a real number"),
        ([1, 1], "expected a dict"),
    ],
)
def test_bad_parameters_are_named(params, message):
    with pytest.raises(gs.GompsymError, match=message):
        likelihood("gompertz", [1, 2], params)
