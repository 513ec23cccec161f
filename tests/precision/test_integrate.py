"""The integral of a black box."""

from fractions import Fraction

import mpmath
import pytest
from mpmath import exp, inf, log, mpf, pi, sqrt

from gompsym.precision.quadrature import integrate

A = 1 / 64

CONVERGENT = {
    "overflowing tail": (lambda x: x * exp(x - mpmath.expm1(x)), 0, inf, lambda: mpmath.e * mpmath.e1(1)),
    "singular and cancelling at 0": (lambda x: A * (1 - exp(-x)) ** (A - 1) * exp(-x), 0, inf, lambda: 1),
    "singular at both ends": (lambda x: (x * (1 - x)) ** (A - 1), 0, 1, lambda: mpmath.beta(A, A)),
    "singular at a fraction": (lambda x: (1 - 3 * x) ** -0.75, 0, Fraction(1, 3), lambda: mpf(4) / 3),
    "cancelling far out": (lambda x: (1 - (1 - exp(-x))) ** -0.875 * exp(-x), 0, inf, lambda: 8),
    "partly cancelled": (lambda x: (x - 1 + exp(-x)) / x**2 * exp(-x), 0, inf, lambda: 2 * log(2) - 1),
    "mass far from 0": (lambda x: exp(-((x - 10**12) ** 2) / 2), 0, inf, lambda: sqrt(2 * pi)),
    "two peaks far apart": (lambda x: exp(-((x - 10**6) ** 2)) + exp(-x * x), -inf, inf, lambda: 2 * sqrt(pi)),
    "peak on a long interval": (lambda x: exp(-x), 0, 10**9, lambda: 1),
    "power from a tiny end": (lambda x: x**-2, Fraction(1, 10**300), inf, lambda: 10**300),
    "power up to a huge end": (lambda x: (1 + x) ** -2, 0, 10**300, lambda: 1),
    "large unit": (lambda x: exp(-x / 10**20), 0, inf, lambda: 10**20),
    "small unit": (lambda x: exp(-x * 10**20), 0, inf, lambda: mpf(10) ** -20),
    "beyond MPFR's range": (lambda x: exp(-x), 10**10, inf, lambda: exp(-(10**10))),
    "heavy tail": (lambda x: x ** (-1 - A), 1, inf, lambda: 64),
    "kink": (lambda x: abs(x - sqrt(2)), 0, 2, lambda: 1 + (2 - sqrt(2)) ** 2 / 2),
    "inner singularity": (lambda x: abs(3 * x - 1) ** -0.5, 0, 1, lambda: 2 * (1 + sqrt(2)) / 3),
    "change of sign": (lambda x: log(x) * exp(-x), 0, inf, lambda: -mpmath.euler),
    "parts that cancel": (lambda x: (x - 1 + mpf(2) ** -40) * exp(-x), 0, inf, lambda: 2.0**-40),
    "reversed ends": (lambda x: x * x, 3, 0, lambda: -9),
}  # fmt: skip


@pytest.mark.parametrize("case", CONVERGENT)
def test_value_and_error(case):
    f, lower, upper, truth = CONVERGENT[case]
    result = integrate(f, lower, upper, 25)
    assert result.verdict == "converges"
    with mpmath.workdps(60):
        assert abs(result.value - truth()) <= result.error < abs(truth()) * mpf("1e-25")


@pytest.mark.parametrize(
    ("f", "lower", "upper", "value", "place"),
    [
        (lambda x: 1 / x, 1, inf, inf, "x = inf"),
        (lambda x: -1 / (1 - x), 0, 1, -inf, "x = 1"),
        (lambda x: 1 / (x * log(x)), 2, inf, inf, "x = inf"),
        (exp, 0, inf, inf, "x = inf"),
        (lambda x: exp(x / 1000 - log(x) ** 2), 0, inf, inf, "x = inf"),
        (lambda x: (x - 1) ** -2, 0, 3, inf, "x = 1"),
        (lambda x: x / (1 + x * x), -inf, inf, inf, "opposite signs"),
    ],
)
def test_divergence_names_its_place(f, lower, upper, value, place):
    result = integrate(f, lower, upper, 15)
    assert (result.verdict, result.value) == ("diverges", value)
    assert place in result.reason


@pytest.mark.parametrize(
    ("f", "lower", "upper"),
    [
        (lambda x: x ** (-1 - mpf(2) ** -40), 1, inf),
        (lambda x: 1 / (x * log(x) ** 2), 2, inf),
        (lambda x: mpmath.sin(x) / x, 0, inf),
        (lambda x: sqrt(x - 1), 0, 2),
    ],
)
def test_what_cannot_be_decided_is_neither_a_value_nor_a_divergence(f, lower, upper):
    result = integrate(f, lower, upper, 15)
    assert result.verdict == "inconclusive"
    assert result.reason
