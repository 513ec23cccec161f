"""Every value of reference/quantities.json, by quadrature."""

import json
import random
from pathlib import Path

import mpmath
import pytest
from literature import typed_family
from mpmath import mpf

import gompsym as gs

ROWS = json.loads((Path(__file__).parents[1] / "reference" / "quantities.json").read_text())


def expected_values(row):
    values = {quantity: mpf(value) for quantity, value in row["values"].items()}
    if (row["family"], row["kind"]) == ("generalized-exponential", "hard"):
        # The file's value is wrong from the sixth digit. This is the mgf in closed form.
        a, s = mpf("0.25"), mpf("0.02") / mpf("0.0212")
        values["mgf(0.02)"] = a * mpmath.beta(a, 1 - s)
    return values


@pytest.mark.parametrize("row", ROWS, ids=lambda row: f"{row['family']}-{row['kind']}")
def test_fifty_digits_and_an_error_that_covers_the_truth(row):
    family = gs.Family(row["family"], row["cdf"], list(row["parameters"])) if "cdf" in row else row["family"]
    with mpmath.workdps(70):
        for quantity, truth in expected_values(row).items():
            result = gs.compute(family, quantity, row["parameters"])
            assert abs(result.value - truth) <= result.error + abs(truth) * mpf("1e-54"), quantity
            assert result.error < abs(truth) * mpf("1e-50"), quantity
            assert (result.digits, result.method) == (50, "quadrature")


@pytest.mark.parametrize(
    ("family", "params", "quantity", "expected"),
    [
        ("signed-gompertz", {"rate": 0.3, "growth": -0.25}, "sf(inf)", 0.3011942119122021),
        ("signed-gompertz", {"rate": 0.3, "growth": -0.25}, "quantile(0.5)", 3.4474246851665797),
        ("signed-gompertz", {"rate": 0.3, "growth": -0.25}, "restricted_mean(10)", 4.9173850280639389),
        ("gompertz", {"rate": 2, "growth": 0.001}, "mean()", 0.49975024962574813),
        ("gompertz", {"rate": 0.02, "growth": 0.1}, "pdf(8000)", 0),
        ("generalized-gompertz", {"rate": 0.02, "growth": 0.1, "a": 0.3}, "cdf(1e-20)", 3.0924949471099172e-7),
        ("beta-gompertz", {"rate": 0.02, "growth": 0.1, "a": 2.5, "b": 0.01}, "quantile(1 - 1e-9)", 92.465764523637004),
    ],
)  # fmt: skip
def test_cases_that_other_packages_got_wrong(family, params, quantity, expected):
    assert float(gs.compute(family, quantity, params, 20)) == pytest.approx(expected, rel=1e-15, abs=0)


@pytest.mark.parametrize("digits", [1, 8, 200, 400])
def test_any_number_of_digits(digits):
    result = gs.compute("gompertz", "mean()", {"rate": 1, "growth": 2}, digits)
    with mpmath.workdps(digits + 30):
        truth = mpmath.exp(0.5) * mpmath.e1(0.5) / 2
        assert abs(result.value - truth) <= result.error < truth * mpf(10) ** -digits


def random_cases(rng):
    """Yield (family, parameters, quantity, closed form), with parameters over four orders of magnitude."""
    rate, a, b, r = (f"{10 ** rng.uniform(-2, 2):.3g}" for _ in range(4))
    s, p, q, k = map(mpf, (rate, a, b, r))
    beta = {"rate": rate, "a": a, "b": b}
    yield "beta-exponential", beta, "variance()", (mpmath.psi(1, q) - mpmath.psi(1, p + q)) / s**2
    yield "beta-exponential", beta, "mgf(0.9*rate*b)", mpmath.beta(p, q / 10) / mpmath.beta(p, q)
    yield "weibull", {"shape": a, "scale": b}, f"moment({r})", q**k * mpmath.gamma(1 + k / p)
    mgf = mpmath.exp(s / p) * (s / p) ** -k * mpmath.gammainc(k + 1, s / p)
    yield "gompertz", {"rate": rate, "growth": a}, f"mgf({r}*growth)", mgf
    mean = q * mpmath.beta(1 + 1 / p, q)
    yield typed_family("kumaraswamy-unit"), {"a": a, "b": b}, "mean()", mean


@pytest.mark.parametrize("seed", [1, 2, 3])
def test_the_error_covers_the_truth_at_random_parameters_and_digits(seed):
    rng = random.Random(seed)
    with mpmath.workdps(100):
        for family, params, quantity, truth in random_cases(rng):
            digits = rng.randint(5, 70)
            result = gs.compute(family, quantity, params, digits)
            assert abs(result.value - truth) <= result.error, (family, params, quantity)
            assert result.digits == digits, (family, params, quantity)
