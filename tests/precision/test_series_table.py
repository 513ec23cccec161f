"""gs.series and `gompsym series`: weights, order statistics' coefficients and partial sums."""

from fractions import Fraction

import pytest
from mpmath import mp, mpf

import gompsym as gs

GOMPERTZ = {"rate": "0.3", "growth": "0.7"}
ARGUMENTS = ("rate=0.3", "growth=0.7", "a=1.7")


@pytest.fixture(autouse=True)
def fifty_digits():
    with mp.workdps(50):
        yield


def close(found, expected):
    return all(abs(one - other) <= 1e-30 * abs(other) for one, other in zip(found, expected, strict=True))


def test_a_power_series_family_mixes_over_its_count():
    mixture = gs.series("gg-poisson", "weights", {**GOMPERTZ, "a": 1.7, "theta": 2}, terms=40)
    assert close(mixture.terms, [2**n / mp.factorial(n) / mp.expm1(2) for n in range(1, 41)])
    assert mixture.exponents == tuple(range(1, 41))
    assert close(mixture.partial_sums[-1:], [1])


def test_a_finite_mixture_ends():
    mixture = gs.series(gs.family("gg-binomial", m=3), "weights", {**GOMPERTZ, "a": 2, "theta": 1})
    assert close(mixture.terms, [mpf(3) / 7, mpf(3) / 7, mpf(1) / 7])


def test_beta_weights_by_recurrence_are_those_of_the_hypergeometric_series():
    params, a, b = {**GOMPERTZ, "a": 1.7, "b": 0.8}, mpf("1.7"), mpf("0.8")
    for what, near, far in (("weights", a, b), ("cdf_weights", a, b), ("sf_weights", b, a)):
        found = gs.series("beta-gompertz", what, params, terms=60)
        expected = [mp.rf(1 - far, j) / mp.factorial(j) / (near + j) / mp.beta(a, b) for j in range(60)]
        assert close(found.terms, expected)
        assert found.exponents[1] == Fraction(mp.nstr(near + 1))


def test_order_statistic_coefficients_of_a_power():
    found = gs.series("generalized-gompertz", "cdf_weights(2, 3)", {**GOMPERTZ, "a": 1.5})
    assert found.exponents == (3, Fraction(9, 2))
    assert close(found.terms, [3, -2])


@pytest.mark.parametrize("side", ["cdf", "sf"])
def test_order_statistic_coefficients_sum_to_its_law(side):
    found = gs.series("beta-gompertz", f"{side}_weights(2, 5)", {**GOMPERTZ, "a": 1.7, "b": 0.8}, terms=100)
    t, shapes = mpf("0.01"), (mpf("1.7"), mpf("0.8"))
    total = mp.fsum(
        w * t ** (mpf(e.numerator) / e.denominator) for w, e in zip(found.terms, found.exponents, strict=True)
    )
    parent = mp.betainc(*(shapes if side == "cdf" else shapes[::-1]), 0, t, regularized=True)
    assert close([total], [mp.betainc(*((2, 4) if side == "cdf" else (4, 2)), 0, parent, regularized=True)])


def test_the_terms_of_a_mean_are_the_binomial_series():
    a = mpf("0.3")
    found = gs.series("generalized-exponential", "mean()", {"rate": 1, "a": 0.3}, terms=5)
    assert close(found.terms, [a * (-1) ** j * mp.binomial(a - 1, j) / (j + 1) ** 2 for j in range(5)])
    assert close([found.result.value], [mp.harmonic(a)])


def test_the_command_shows_partial_sums_converging(cli):
    report = cli("series", "oll-gompertz", "mean()", *ARGUMENTS, "--terms", 40, "--digits", 15, "--json").json
    digits = [row["correct_digits"] for row in report["terms"]]
    assert digits[0] < 3
    assert digits[-1] == 15
    assert report["value"] == "1.39779310806872"


def test_the_command_shows_the_weights_by_default(cli):
    outcome = cli("series", "gg-geometric", *ARGUMENTS, "theta=0.5", "--terms", 2)
    assert outcome.status == 0
    assert outcome.out.splitlines()[-1].split() == ["1", "2", "0.25", "0.75"]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["variance()"], "is not one series"),
        (["wieghts"], "Did you mean 'weights'"),
        (["cdf_weights(6, 5)"], "1 <= i <= n"),
        (["weights(1, 2)"], "takes no arguments"),
        (["--terms", 0], "limit of 500"),
        (["mean()", "weights"], "one series at a time"),
        (["cdf(inf)"], "finite arguments"),
        (["sf_weights"], "no series in powers of S"),
    ],
)
def test_bad_requests(cli, arguments, message):
    outcome = cli("series", "oge-gompertz", *ARGUMENTS, "b=2", *arguments)
    assert outcome.status == 2
    assert message in outcome.err
