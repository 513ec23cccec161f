"""sum_series against sums in closed form, and on series that accelerators are known to get wrong."""

import json
import math
from fractions import Fraction
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpmath import binomial, cos, exp, factorial, log, mp, mpf, pi, rf, sqrt, zeta

from gompsym.errors import ComputationError
from gompsym.precision.summation import Summation, sum_series

CASES = json.loads((Path(__file__).parents[1] / "reference" / "field-cases.json").read_text())
EXPECTED = {case["id"]: case["expected"] for case in CASES}


def poisson(mean, k):
    return mpf(mean) ** k / factorial(k) / exp(mean)


# fmt: off
SUMS = {
    "geometric": (lambda k: mpf(2) ** -k, 0, lambda: 2),
    "barely convergent": (lambda k: mpf(k) ** mpf("-1.0001"), 1, lambda: zeta(mpf("1.0001"))),
    "alternating": (lambda k: (-1) ** k / sqrt(k), 1, lambda: -mp.altzeta(0.5)),
    "ratio near 1": (lambda k: mpf("0.999999") ** k / k, 1, lambda: 6 * log(10)),
    "growing at first": (lambda k: mpf("0.999") ** k * k**50, 1, lambda: mp.polylog(-50, mpf("0.999"))),
    "flat at first": (lambda k: 1 / (mpf(k) ** 2 + 10**6), 1, lambda: (1000 * pi - 1) / (2 * 10**6)),
    "logarithm": (lambda k: log(k) / k**2, 1, lambda: -zeta(2, derivative=1)),
    "faint slower power": (
        lambda k: mpf(k) ** -2 + mpf("1e-20") * k ** mpf("-1.1"), 1,
        lambda: zeta(2) + mpf("1e-20") * zeta(mpf("1.1")),
    ),
    "far hump": (lambda k: poisson(10**6, k), 0, lambda: 1),
    "second hump": (lambda k: mpf(2) ** -k + poisson(2000, k), 0, lambda: 3),
    "hump on a power": (lambda k: mpf(k + 1) ** -2 + poisson(300, k), 0, lambda: 1 + zeta(2)),
    "terms cancel": (lambda k: mpf(-200) ** k / factorial(k), 0, lambda: exp(-200)),
    "each term cancels": (lambda k: mpf(1) / k - log(1 + mpf(1) / k), 1, lambda: +mp.euler),
    "inner finite sum cancels": (
        lambda n: mp.fsum((-1) ** j * mpf(math.comb(n, j)) / (j + 2) for j in range(n + 1)), 0, lambda: 1,
    ),
    "ends": (lambda k: binomial(7, k), 0, lambda: 128),
    "starts late": (lambda k: binomial(k, 100) / mpf(2) ** k, 0, lambda: 2),
    "odd terms only": (lambda k: (k % 2) / mpf(k) ** 2, 1, lambda: pi**2 / 8),
    "two laws in turn": (lambda k: (2 + (-1) ** k) / mpf(k) ** 2, 1, lambda: pi**2 / 4),
    "oscillating": (lambda k: cos(k) / k**2, 1, lambda: pi**2 / 6 - pi / 2 + 0.25),
    "doubly exponential": (lambda k: exp(-exp(k)), 0, lambda: mp.fsum(exp(-exp(k)) for k in range(9))),
    "double": (lambda i: sum_series(lambda j: mpf(i + j) ** -4, 1), 1, lambda: zeta(3) - zeta(4)),
}
DIVERGENT = {
    "2^k": lambda k: mpf(2) ** k,
    "harmonic": lambda k: mpf(1) / k,
    "slow": lambda k: mpf(k) ** -0.8,
    "slower": lambda k: 1 / (k * log(k)),
    "1 - 1 + 1": lambda k: (-1) ** k,
    "asymptotic": lambda k: factorial(k) / mpf(-(10**6)) ** k,
    "falls, then grows": lambda k: mpf(k) ** -12 * mpf("1.005") ** k,
    "faint harmonic part": lambda k: mpf(2) ** -k + mpf("1e-50") / k,
    "explosive": lambda k: exp(exp(k)),
    "late inner sum": lambda i: sum_series(lambda j: (mpf(i) / 40) ** j),
}
# fmt: on


@pytest.mark.parametrize("name", SUMS)
def test_the_error_covers_the_true_sum(name):
    term, start, truth = SUMS[name]
    total = sum_series(term, start, 20)
    assert total.verdict == "converges"
    with mp.workdps(150):
        assert abs(total.value - truth()) <= total.error <= abs(total.value) * mpf("1e-20")


@pytest.mark.parametrize("name", DIVERGENT)
def test_a_divergent_series_gets_no_value(name):
    total = sum_series(DIVERGENT[name], 2, 20)
    assert total.verdict == "diverges"
    assert mp.isnan(total.value)


@pytest.mark.parametrize(
    ("term", "reach"),
    [
        (lambda k: poisson(10**6, k), 2**12),
        (lambda k: mpf(k) ** 50 * mpf("0.999") ** k, 2**10),
        (lambda k: log(k) ** 5 / k ** mpf("1.1"), 2**20),
        (lambda k: 1 / (k * log(k) ** 2), 2**40),
        (lambda k: mp.sin(k) / k, 2**40),
    ],
)
def test_a_convergent_series_that_cannot_be_judged_is_not_called_divergent(term, reach):
    assert sum_series(term, 2, 15, reach=reach).verdict == "inconclusive"


def test_alternating_terms_that_tend_to_zero_need_not_converge():
    assert sum_series(lambda k: (-1) ** k / sqrt(k) + mpf(1) / k, 1).verdict != "converges"


def test_a_binomial_series_with_a_fractional_power():
    total = sum_series(lambda j: mpf("0.3") * (-1) ** j * binomial(mpf("-0.7"), j) / (j + 1) ** 2)
    assert float(total.value) == pytest.approx(float(EXPECTED["R16a"]), rel=1e-15)


def test_a_power_series_outside_its_radius():
    cdf = (1 - math.exp(-2 * math.expm1(0.6))) ** 1.5
    total = sum_series(lambda j: 4 * mpf(-3) ** j * mpf(cdf) ** (j + 1))
    assert total.verdict == EXPECTED["R16b"]["verdict"]
    assert f"ratio {float(EXPECTED['R16b']['ratio']):.6g}" in total.reason


def test_weights_whose_first_terms_are_negligible():
    total = sum_series(lambda j: mpf(200) ** j / factorial(j) / (exp(200) - 1), 1, 30)
    assert abs(total.value - mpf(EXPECTED["R16c"]["sum"])) <= total.error < 1e-30


def test_a_sum_of_zero_has_a_small_absolute_error():
    total = sum_series(lambda k: (-1) ** k * pi ** (2 * k + 1) / factorial(2 * k + 1), digits=20)
    assert abs(total.value) <= total.error < 1e-30


def test_the_terms_own_errors_carry_over():
    total = sum_series(
        lambda k: Summation("converges", mpf(2) ** -k * (1 + 1e-12), mpf(2) ** -k * 2e-12), 0, 30
    )
    assert abs(total.value - 2) <= total.error < 1e-10


def test_a_term_that_is_no_real_number_is_an_error_and_the_precision_is_restored():
    before = mp.prec
    with pytest.raises(ComputationError, match="Term 0"):
        sum_series(lambda k: sqrt(k - 1))
    assert mp.prec == before


SHAPES = st.integers(-300, 600).map(lambda n: Fraction(7 * n + 1, 700))


@settings(max_examples=25)
@given(SHAPES, SHAPES, SHAPES, st.sampled_from([-1, 1]))
def test_gauss_series_on_its_circle_of_convergence(a, b, c, z):
    def shapes():
        return [mpf(shape.numerator) / shape.denominator for shape in (a, b, c)]

    def term(k):
        p, q, r = shapes()
        return rf(p, k) * rf(q, k) / rf(r, k) / factorial(k) * z**k

    total = sum_series(term, digits=15)
    assert total.verdict == ("converges" if c - a - b > min(z, 0) else "diverges")
    if total.verdict == "converges":
        with mp.workdps(50):
            assert abs(total.value - mp.hyp2f1(*shapes(), z)) <= total.error
