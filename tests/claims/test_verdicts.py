"""Verdicts on formulas whose truth is known from textbooks."""

from pathlib import Path

import mpmath
import pytest

import gompsym as gs

WEIBULL_PDF = "shape/scale*(x/scale)^(shape - 1)*exp(-(x/scale)^shape)"
BETA_SERIES = "Sum((-1)^j*gamma(b)/(gamma(b - j)*factorial(j))*z^j, (j, 0, inf))"

TRUE = {
    "density": ("weibull", "pdf(x)", WEIBULL_PDF, {}),
    "cancelling in both tails": ("lomax", "hazard(x)", "Derivative(cdf(x), x)/(1 - cdf(x))", {}),
    "quantile": ("lomax", "quantile(u)", "scale*((1 - u)^(-1/shape) - 1)", {}),
    "moment under a condition": ("lomax", "mean()", "scale/(shape - 1)", {"given": "shape > 1"}),
    "a true zero": ("gompertz", "Derivative(hazard(x), x) - growth*hazard(x)", "0", {}),
    "a closed end": ("gompertz", "pdf(x)", "rate*exp(-rate*x)", {"variables": {"growth": 0}}),
    "hessian": ("exponential", "hessian(rate, rate)", "-n/rate^2", {}),
    "likelihood": ("exponential", "exp(loglik())", "SampleProduct(rate*exp(-rate*x))", {}),
    "ranks": ("exponential", "SampleSum(i, i)", "n*(n + 1)/2", {}),
    "estimate": ("exponential", "Root(score(rate), (rate, 0, inf))", "n/SampleSum(x)", {}),
    "order statistic": ("exponential", "order_cdf(x, n, n)", "(1 - exp(-rate*x))^n", {}),
    "whole line": ("normal", "cdf(x)", "erfc((mu - x)/(sigma*sqrt(2)))/2", {}),
    "defective": ("signed-gompertz", "sf(x)", "exp(rate/growth*(1 - exp(growth*x)))", {}),
    "poles end a series": (None, "(1 - z)^(b - 1)", BETA_SERIES, {"variables": {"z": 0.3, "b": [3, 2.5]}}),
    "far hump": (None, "1", "Sum(exp(-200)*200^k/factorial(k), (k, 0, inf))", {}),
    "both ends infinite": (None, "pi/tanh(pi)", "Sum(1/(1 + k^2), (k, -inf, inf))", {}),
    "absent terms": (None, "1", "Sum(binomial(0, j)*Sum((j + 1/2)^k/2, (k, 0, inf)), (j, 0, inf))", {}),
    "terms that cancel far out": (
        None,
        "(1 - exp(-2))^1.3",
        "Sum(binomial(1.3, m)*(-1)^m*(1 - (1 - exp(-2*m))), (m, 0, inf))",
        {},
    ),
    "series of integrals": (None, "log(10/9)", "Sum(Integral(t^k/10^(k + 1), (t, 0, 1)), (k, 0, inf))", {}),
    "singular integrand": (None, "gamma(0.3)", "Integral(t^-0.7*exp(-t), (t, 0, inf))", {}),
    "index spelt like a parameter": ("exponential", "2*cdf(x)", "Sum(cdf(x), (rate, 1, 2))", {}),
    "limit": ("lomax", "x*hazard(x)", "shape", {"limit": "x -> inf"}),
    "limit in a parameter": ("gompertz", "sf(x)", "exp(-rate*x)", {"limit": "growth -> 0"}),
    "slow limit": (None, "1/log(x)", "0", {"limit": "x -> 0"}),
    "slow growth": (None, "log(log(x))", "inf", {"limit": "x -> inf"}),
    "equivalence": ("weibull", "cdf(x)", "(x/scale)^shape", {"limit": "x -> 0", "relation": "~"}),
    "far equivalence": (
        "gg-geometric",
        "hazard(x)",
        "rate*exp(growth*x)",
        {"limit": "x -> inf", "relation": "~"},
    ),
    "inequality": ("exponential", "cdf(x)", "rate*x", {"relation": "<"}),
    "constant": ("exponential", "hazard(x)", None, {"shape": "constant"}),
    "far turn": (
        "lognormal",
        "hazard(x)",
        None,
        {"shape": "unimodal", "variables": {"meanlog": 0.7, "sdlog": 24.4}},
    ),
    "far tail": (
        "gg-geometric",
        "hazard(x)",
        None,
        {"shape": "bathtub", "variables": {"rate": 2.3, "growth": 0.8, "a": 0.6, "theta": 0.4}},
    ),
    "shape under a condition": ("normal", "pdf(x)", None, {"shape": "decreasing", "given": "x > mu"}),
    "shape in a whole number": (
        None,
        "Sum(1/j, (j, 1, k))",
        None,
        {"shape": "increasing", "along": "k", "variables": {"k": "integer [1, 50]"}},
    ),
    "example": ("weibull", "hazard(x)", None, {"shape": "decreasing", "exists": True}),
}

FALSE = {
    "tiny factor": ("wrong", "weibull", "pdf(x)", f"{WEIBULL_PDF}*(1 + 1e-14)", {}),
    "tiny factor on a series": ("wrong", None, "pi^2/6", "Sum((1 + 1e-14)/k^2, (k, 1, inf))", {}),
    "tiny factor on a limit": ("wrong", "lomax", "x*hazard(x)", "shape*(1 + 1e-14)", {"limit": "x -> inf"}),
    "only below 1": ("wrong", None, "a - 1", "abs(a - 1)", {"variables": {"a": "(0, inf)"}}),
    "only when large": ("wrong", None, "a", "min(a, 5)", {"variables": {"a": "(0, inf)"}}),
    "only in the tail": ("wrong", "exponential", "sf(x)", "max(exp(-rate*x), 1e-5)", {}),
    "only from one side": ("wrong", None, "abs(y)/y", "1", {"limit": "y -> 0"}),
    "two values of x": ("wrong", "exponential", "cdf(y)", "cdf(x)", {}),
    "infinite mean": ("wrong", "lomax", "mean()", "scale/(shape - 1)", {}),
    "ratio": (
        "wrong",
        "gompertz",
        "sf(x)",
        "exp(-rate/growth*exp(growth*x))",
        {"limit": "x -> inf", "relation": "~"},
    ),
    "last digit": ("wrong", "normal", "moors()", "1.2330", {"rounded": True}),
    "inequality": ("wrong", "weibull", "hazard(x)", "100", {"relation": "<"}),
    "shape": ("wrong", "weibull", "hazard(x)", None, {"shape": "increasing"}),
    "no such shape": ("wrong", "gompertz", "hazard(x)", None, {"shape": "decreasing", "exists": True}),
    "geometric": ("diverges", None, "-1", "Sum(2^k, (k, 0, inf))", {}),
    "harmonic": ("diverges", None, "1", "Sum(1/k, (k, 1, inf))", {}),
    "order of summation": (
        "diverges",
        None,
        "0.5^1.5",
        "Sum(Sum((-1)^(k + r)*binomial(1.5, k)*binomial(k, r)*0.5^r, (k, r, inf)), (r, 0, inf))",
        {},
    ),
    "integral": ("diverges", None, "1", "Integral(1/t, (t, 0, 1))", {}),
    "unbound": ("undefined", "exponential", "mean()", "1/lambda", {}),
    "division by zero": ("undefined", "exponential", "mean()", "rate/(rate - rate)", {}),
    "a series that ends at 0": ("undefined", None, "1", "1/Sum((-1)^k*binomial(3, k), (k, 0, inf))", {}),
    "pole": ("undefined", None, "1", "gamma(-2)", {}),
    "first term": ("undefined", None, "1", "Sum(1/j^2, (j, 0, inf))", {}),
    "not a whole end": ("undefined", "exponential", "mean()", "Sum(j, (j, 0, rate))", {}),
    "not real": ("undefined", "exponential", "mean()", "log(-rate)", {}),
    "circular": (
        "undefined",
        None,
        "1",
        "c(3)",
        {"define": {"c(0)": "1", "c(k)": "Sum(c(k - r), (r, 0, k))"}},
    ),
    "endless recurrence": ("inconclusive", None, "1", "c(3)", {"define": {"c(k)": "c(k + 1)"}}),
    "tower": ("inconclusive", None, "1", "9^9^9^9", {}),
    "no limit": ("inconclusive", None, "sin(x)", "0", {"limit": "x -> inf"}),
    "no example found": ("inconclusive", "exponential", "rate", "1e9", {"relation": ">", "exists": True}),
    "no point": ("inconclusive", "exponential", "mean()", "1/rate", {"given": "rate < 0"}),
    "lost to cancellation": ("inconclusive", None, "1", "(1 - (1 - exp(-1e9)))*exp(1e9)", {}),
}


@pytest.mark.parametrize("name", TRUE)
def test_true_claim_holds(judged, name):
    *sides, keys = TRUE[name]
    verdict = judged(*sides, **keys)
    assert verdict.verdict == "holds", verdict.reason
    assert verdict.digits in (None, 30)


@pytest.mark.parametrize("name", FALSE)
def test_other_claims_get_their_verdict(judged, name):
    expected, *sides, keys = FALSE[name]
    verdict = judged(*sides, **keys)
    assert verdict.verdict == expected, verdict.reason


def test_stored_file_keeps_its_verdicts():
    verdicts = gs.verify(Path(__file__).with_name("format-1.toml"))
    assert [each.verdict for each in verdicts] == [each.id.split(".")[1] for each in verdicts]
    assert [each.correction.verdict for each in verdicts if each.correction] == ["holds", "holds"]


def test_counterexample_can_be_checked_by_hand(judged):
    example = judged("weibull", "sf(x)", "exp(-(x/scale)^(shape + 1))").counterexample
    assert all(len(value) <= 5 for value in example.point.values())
    shape, scale, x = (mpmath.mpf(example.point[name]) for name in ("shape", "scale", "x"))
    assert float(example.true) == pytest.approx(mpmath.exp(-((x / scale) ** shape)), rel=1e-7)
    assert float(example.printed) == pytest.approx(mpmath.exp(-((x / scale) ** (shape + 1))), rel=1e-7)


def test_points_where_the_quantity_does_not_exist_are_left_out(judged):
    printed = "pdf(x)*cdf(x)^(i - 1)*sf(x)^(n - i)/beta(i, n - i + 1)"
    ranges = {"i": "integer [1, 4]", "n": "integer [1, 3]"}
    assert judged("exponential", "order_pdf(x, i, n)", printed, variables=ranges).verdict == "holds"


def test_a_slow_claim_is_inconclusive_and_does_not_stop_the_next(claims_file):
    slow = {"id": "slow", "quantity": "1", "printed": "Sum(Sum(log(j + k), (k, 1, 9000)), (j, 1, 9000))"}
    verdicts = gs.verify(claims_file(slow, {"id": "next", "quantity": "1", "printed": "2 - 1"}), seconds=0.2)
    assert [each.verdict for each in verdicts] == ["inconclusive", "holds"]
    assert "time" in verdicts[0].reason


def test_a_family_file_is_found_beside_the_claims_file(judged, tmp_path):
    lines = [
        'support = "(0, 1)"',
        'cdf = "1 - (1 - x^a)^b"',
        'parameters = { a = "(0, inf)", b = "(0, inf)" }',
    ]
    (tmp_path / "own.toml").write_text("\n".join(lines))
    assert judged("own.toml", "moment(r)", "b*beta(1 + r/a, b)").verdict == "holds"
    assert judged("own.toml", "moment(r)", "b*beta(r/a, b)").verdict == "wrong"


def test_verifying_leaves_mpmath_as_it_was(judged):
    with mpmath.workdps(7):
        assert judged("weibull", "pdf(x)", WEIBULL_PDF).digits == 30
        assert mpmath.mp.dps == 7
