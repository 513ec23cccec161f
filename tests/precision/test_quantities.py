"""Quantities of catalogue and typed families, against closed forms."""

import re
from functools import cache

import mpmath
import pytest
from literature import REAL, TYPED, UNIT, typed_family
from mpmath import mpf

import gompsym as gs

DIGITS = 30
MORE = {
    "laplace": ("1/2 + (x - m)/abs(x - m)*(1 - exp(-abs(x - m)/s))/2", {"m": REAL, "s": "(0, inf)"}, REAL),
    "beta-unit": ("betainc(a, b, x)", ["a", "b"], UNIT),
    "sine": ("sin(x)^a", ["a"], "(0, pi/2)"),
    "reversed": ("exp(-(-x)^k)", ["k"], "(-inf, 0)"),
    "two-normals": (
        "(1 - p)*erfc(-x/sqrt(2))/2 + p*erfc((m - x)/s/sqrt(2))/2",
        {"p": UNIT, "m": REAL, "s": "(0, inf)"},
        REAL,
    ),
    "log-cauchy": ("1/2 + atan(log(x)/s)/pi", ["s"], "(0, inf)"),
    "log-pareto": ("1 - (1 + log(x))^k/x^a", {"a": "(0, inf)", "k": "(-inf, 0]"}, "(1, inf)"),
    "triangle": ("1/2 + (x - 1)*(1 - abs(x - 1)/2)", [], "(0, 2)"),
}


@cache
def load(name):
    if name == "cure":
        return gs.Family(name, "p*(1 - exp(-r*x))", {"p": "(0, 1]", "r": "(0, inf)"}, defective=True)
    if name in MORE:
        cdf, parameters, support = MORE[name]
        return gs.Family(name, cdf, parameters, support=support)
    return typed_family(name) if name in TYPED else gs.family(name)


def ask(law, quantity):
    name, *values = law.split()
    family = load(name)
    return gs.compute(family, quantity, dict(zip(family.parameters, values, strict=True)), DIGITS)


def closed_form(text):
    """Evaluate in mpmath alone, with every number in the text exact."""
    with mpmath.workdps(120):
        return eval(re.sub(r"(?<![\w.])\d+\.?\d*(e-?\d+)?", r"mpf('\g<0>')", text), vars(mpmath))


CLOSED_FORMS = {
    "exponential 0.5": {
        "pdf(0)": "0.5",
        "pdf(3)": "exp(-1.5)/2",
        "logpdf(3)": "-1.5 - log(2)",
        "cdf(1e-300)": "-expm1(-0.5e-300)",
        "sf(1e12)": "exp(-0.5e12)",
        "hazard(1e40)": "0.5",
        "hazard(inf)": "0.5",
        "reversed_hazard(2)": "0.5/expm1(1)",
        "quantile(0.25)": "-2*log(0.75)",
        "quantile(1e-400)": "2e-400",
        "quantile(1 - 1e-90)": "180*log(10)",
        "mean()": "2",
        "variance()": "4",
        "skewness()": "2",
        "kurtosis()": "6",
        "moment(0)": "1",
        "moment(-0.999)": "2**-0.999*gamma(0.001)",
        "moment(300)": "2**300*factorial(300)",
        "central_moment(5)": "44*32",
        "cumulant(1)": "2",
        "cumulant(12)": "2**12*factorial(11)",
        "mgf(-1e6)": "0.5/(0.5 + 1e6)",
        "mgf(0.5 - 1e-20)": "0.5e20",
        "incomplete_moment(2, 3)": "4*gammainc(3, 0, 1.5)",
        "incomplete_moment(1, 1e-50)": "2*gammainc(2, 0, 0.5e-50)",
        "incomplete_moment(1, inf)": "2",
        "incomplete_moment(1, 1e15)": "2",
        "mean_deviation()": "4/e",
        "median_deviation()": "2*log(2)",
        "mean_residual_life(1e30)": "2",
        "mean_residual_life(-1)": "3",
        "restricted_mean(3)": "-2*expm1(-1.5)",
        "restricted_mean(-3)": "-3",
        "shannon()": "1 + log(2)",
        "renyi(1)": "1 + log(2)",
        "renyi(1e4)": "log(2) + log(1e4)/9999",
        "renyi(1 + 1e-25)": "log(2) + log1p(1e-25)/1e-25",
        "renyi(0.001)": "log(2) - log(0.001)/0.999",
        "tsallis(2)": "0.75",
        "bowley()": "log(4/3)/log(3)",
        "moors()": "log(21/5)/log(3)",
        "macgillivray(0.1)": "log(25/9)/log(9)",
        "order_pdf(1, 2, 3)": "3*exp(-1)*(1 - exp(-0.5))",
        "order_cdf(1, 3, 3)": "(1 - exp(-0.5))**3",
        "order_moment(1, 1000000, 1000000)": "2*harmonic(1e6)",
        "order_moment(1, 5000, 10000)": "2*(harmonic(1e4) - harmonic(5000))",
        "order_moment(2, 1, 1000)": "8e-6",
    },
    "exponential 1e-200": {"variance()": "1e400", "quantile(0.5)": "1e200*log(2)"},
    "exponential 2.718281828459045235360287471352662497757": {
        "shannon()": "1 - log(2.718281828459045235360287471352662497757)"
    },
    "gompertz 0.3 0": {"mean()": "1/0.3"},
    "gompertz 2e15 7e15": {
        "mean()": "exp(2/7)*e1(2/7)/7e15",
        "mode()": "log(3.5)/7e15",
        "quantile(0.5)": "log1p(3.5*log(2))/7e15",
    },
    "gompertz 1e-60 1": {"mean()": "exp(1e-60)*e1(1e-60)", "mode()": "60*log(10)"},
    "gompertz 1 1": {
        "mgf(40)": "e*gammainc(41, 1)",
        "mean_residual_life(30)": "exp(exp(30))*e1(exp(30))",
        "logpdf(900)": "900 - expm1(900)",
        "hazard(900)": "exp(900)",
        "restricted_mean(1e15)": "e*e1(1)",
    },
    "gompertz 1 1e-3": {"mgf(2)": "exp(1e3)*1e3**-2e3*gammainc(2001, 1e3)"},
    "generalized-exponential 1 0.02": {
        "incomplete_moment(0, inf)": "1",
        "mean()": "harmonic(0.02)",
        "order_pdf(0, 50, 50)": "1",
    },
    "generalized-exponential 1 1e-5": {
        "mean()": "harmonic(1e-5)",
        "shannon()": "-log(1e-5) + (1e-5 - 1)/1e-5 + harmonic(1e-5)",
    },
    "generalized-exponential 1 1e12": {"variance()": "psi(1, 1) - psi(1, 1e12 + 1)", "mode()": "log(1e12)"},
    "generalized-gompertz 0.2 0.1 1": {"logpdf(0)": "log(0.2)"},
    "beta-exponential 1 2.5 1e-9": {"mean()": "psi(0, 2.5 + 1e-9) - psi(0, 1e-9)"},
    "beta-exponential 1 300 400": {"variance()": "psi(1, 400) - psi(1, 700)"},
    "weibull 0.05 3": {"moment(2)": "9*gamma(41)"},
    "weibull 1e6 3": {
        "variance()": "9*(gamma(1 + 2e-6) - gamma(1 + 1e-6)**2)",
        "mode()": "3*(1 - 1e-6)**1e-6",
    },
    "gamma 1e4 2": {"skewness()": "0.02", "mode()": "9999/2"},
    "gamma 0.3 2": {"renyi(1.4)": "log(2**0.4*gamma(0.02)/gamma(0.3)**1.4/1.4**0.02)/-0.4"},
    "lomax 2.001 3": {"moment(2)": "18/1.001/0.001"},
    "lomax 0.01 1": {
        "shannon()": "log(100) + 101",
        "quantile(0.99)": "1e200 - 1",
        "restricted_mean(1e9)": "((1e9 + 1)**0.99 - 1)/0.99",
    },
    "log-logistic 40 1": {"renyi(0.05)": "log(40**-0.95*beta(2.95/40, 1.05/40))/0.95"},
    "oll-lomax 1 1 55": {"moment(54)": "gamma(1 + 54/55)*gamma(1/55)"},
    "log-logistic 3 2": {"moment(-2.5)": "2**-2.5*gamma(1 + 2.5/3)*gamma(1 - 2.5/3)"},
    "lognormal 1 3": {"moment(10)": "exp(460)", "mode()": "exp(-8)"},
    "normal 1e12 1e-3": {
        "mean()": "1e12",
        "variance()": "1e-6",
        "mean_deviation()": "1e-3*sqrt(2/pi)",
        "mode()": "1e12",
    },
    "normal -3 2": {
        "moment(3)": "-63",
        "mgf(5)": "exp(35)",
        "order_moment(1, 2, 2)": "-3 + 2/sqrt(pi)",
        "quantile(0.1)": "-3 - 2*sqrt(2)*erfinv(0.8)",
        "incomplete_moment(1, -3)": "-1.5 - 2/sqrt(2*pi)",
    },
    "normal 1e-45 1": {"mean()": "1e-45", "quantile(0.5)": "1e-45"},
    "signed-gompertz 0.3 -0.25": {
        "sf(inf)": "exp(-1.2)",
        "cdf(inf)": "-expm1(-1.2)",
        "quantile(0.5)": "-4*log1p(-log(2)/1.2)",
        "restricted_mean(10)": "4*exp(-1.2)*(ei(1.2) - ei(1.2*exp(-2.5)))",
    },
    "signed-gompertz 0.3 0": {"mean()": "1/0.3"},
    "cure 0.4 2": {"mgf(-1)": "0.8/3", "moment(-0.5)": "0.4*sqrt(2*pi)", "incomplete_moment(1, inf)": "0.2"},
    "cure 1 2": {"mean()": "0.5"},
    "lindley 0.4": {"mean()": "2.4/0.56", "mode()": "1.5", "cdf(1e-200)": "0.16/1.4*1e-200"},
    "burr-12 2 0.5 4.5": {"moment(2)": "4*4.5*beta(0.5, 5)"},
    "chen 0.7 1": {"mean()": "exp(0.7)*e1(0.7)"},
    "chen 0.7 0.1": {"moment(0.1)": "exp(0.7)*e1(0.7)"},
    "frechet 2 1.5": {
        "mean()": "2*gamma(1/3)",
        "moment(-7)": "gamma(1 + 7/1.5)/128",
        "shannon()": "1 + euler/1.5 + euler + log(2/1.5)",
    },
    "unit-gompertz 11 0.0031": {
        "renyi(2)": "-log(121*0.0031*exp(22)*gammainc(2 + 1/0.0031, 22)/22**(2 + 1/0.0031))",
    },
    "xie 0.081 0.19 220": {"quantile(0.9)": "0.19*log1p(log(10)/0.081/0.19)**(1/220)"},
    "generalized-pareto 2.5 0": {"mgf(0.2)": "2", "sf(1e6)": "exp(-4e5)", "quantile(0.5)": "2.5*log(2)"},
    "alpha-power-weibull 4 2 1": {"mean()": "sqrt(pi)/4", "mode()": "sqrt(1/8)"},
    "gg-logarithmic 1 0 0.02 0": {"mean_residual_life(1e-50)": "harmonic(0.02)/0.9"},
    "inverse-gamma 3.5 2": {"variance()": "4/6.25/1.5"},
    "mixture 1e-20 1e-15 1 2": {"moment(2)": "2e10 + 1 - 1e-20"},
    "mixture 0.5 1 1e-6 5000": {"mean()": "0.5 + 0.5e6*gamma(1.0002)"},
    "two-normals 1e-12 1000 1e-4": {"mean()": "1e-9"},
    "two-normals 0.001 0.3 1e-7": {"moment(2)": "0.999 + 0.001*(0.09 + 1e-14)"},
    "gumbel -1e10 2": {"variance()": "4*pi**2/6", "skewness()": "12*sqrt(6)*zeta(3)/pi**3"},
    "logistic 1 2": {"kurtosis()": "1.2", "mgf(-0.49)": "exp(-0.49)*beta(1.98, 0.02)"},
    "cauchy 1 2": {"shannon()": "log(8*pi)", "moors()": "2", "mode()": "1"},
    "laplace 0.3 2": {"moment(2)": "8.09", "shannon()": "1 + log(4)", "mode()": "0.3"},
    "triangle": {"variance()": "1/6", "shannon()": "0.5", "mode()": "1"},
    "kumaraswamy-unit 0.1 0.02": {"mean()": "0.02*beta(11, 0.02)"},
    "kumaraswamy-unit 2 1": {
        "pdf(1)": "2",
        "mode()": "1",
        "quantile(1)": "1",
        "mean_residual_life(1 - 1e-40)": "0.5e-40",
    },
    "beta-unit 0.5 0.5": {"shannon()": "log(pi/4)", "quantile(0.999999)": "sin(0.999999*pi/2)**2"},
    "sine 1": {"mean()": "pi/2 - 1", "renyi(0)": "log(pi/2)"},
    "pareto 3": {"variance()": "3", "pdf(2)": "1.5", "mode()": "2"},
    "reversed 2": {"mean()": "-sqrt(pi)/2", "mode()": "-sqrt(0.5)", "quantile(0.1)": "-sqrt(log(10))"},
    "log-pareto 2 -3": {"mean()": "1 + e*expint(3, 1)"},
}

INFINITE = {
    "exponential 0.5": [
        "mgf(0.5)",
        "mgf(0.5 + 1e-25)",
        "moment(-1)",
        "renyi(0)",
        "quantile(1)",
        "reversed_hazard(0)",
        "incomplete_moment(-1, 2)",
        "-logpdf(-1)",
    ],
    "lomax 4/3 1": ["moment(4/3)"],
    "lomax 2 3": [
        "moment(2)",
        "variance()",
        "skewness()",
        "mgf(1e-30)",
        "renyi(1/3)",
        "order_moment(4, 2, 3)",
    ],
    "lomax 1 1e20": [
        "mean()",
        "mean_deviation()",
        "median_deviation()",
        "mean_residual_life(2)",
        "cumulant(2)",
    ],
    "lognormal 0 0.01": ["mgf(1e-9)"],
    "weibull 0.999 1": ["mgf(0.001)", "pdf(0)"],
    "gamma 2 3": ["mgf(3)"],
    "generalized-gompertz 0.3 0.7 0.5": ["-renyi(2)", "-tsallis(3)", "moment(-0.5)", "hazard(inf)"],
    "kumaraswamy-unit 2 0.5": ["-renyi(2)", "pdf(1)"],
    "frechet 2 1.5": ["moment(1.5)"],
    "cauchy 1 2": ["mean()", "moment(2)", "-incomplete_moment(1, 0)", "-quantile(0)"],
    "normal 5 1": ["moment(-2)"],
    "log-cauchy 1": ["moment(0.001)"],
    "log-pareto 1 -1": ["mean()"],
    "signed-gompertz 0.3 -0.25": [
        "mean()",
        "variance()",
        "quantile(0.8)",
        "mgf(0.01)",
        "order_moment(1, 1, 9)",
        "mean_residual_life(1)",
    ],
    "signed-gompertz 1 -1e-6": ["mean()"],
    "cure 0.4 2": ["quantile(0.4)"],
}


@pytest.mark.parametrize(
    ("law", "quantity", "expected"),
    [(law, *case) for law, cases in CLOSED_FORMS.items() for case in cases.items()],
)
def test_closed_form_lies_within_the_error(law, quantity, expected):
    result, truth = ask(law, quantity), closed_form(expected)
    with mpmath.workdps(120):
        assert abs(result.value - truth) <= result.error + abs(truth) * mpf("1e-39")
        assert result.error <= abs(truth) * mpf(10) ** -DIGITS
    assert result.digits == DIGITS


@pytest.mark.parametrize(("law", "quantity"), [(law, q) for law, cases in INFINITE.items() for q in cases])
def test_divergence_is_infinite_with_a_reason(law, quantity):
    result = ask(law, quantity.lstrip("-"))
    assert result.value == (-mpmath.inf if quantity.startswith("-") else mpmath.inf)
    assert result.note


@pytest.mark.parametrize(
    ("law", "quantity"),
    [("normal 0 2", q) for q in ("mean()", "skewness()", "kurtosis()", "quantile(0.5)", "mode()", "bowley()")]
    + [("kumaraswamy-unit 1 1", "shannon()"), ("exponential 1", "logpdf(0)"), ("exponential 1", "mode()")],
)
def test_zero_is_zero_within_a_small_error(law, quantity):
    result = ask(law, quantity)
    assert (result.value, result.digits) == (0, DIGITS)
    assert result.error < 10.0**-DIGITS


@pytest.mark.parametrize(
    ("quantity", "expected"),
    [
        ("pdf(-1)", 0),
        ("cdf(-inf)", 0),
        ("sf(-1)", 1),
        ("cdf(inf)", 1),
        ("hazard(-2)", 0),
        ("pdf(inf)", 0),
        ("pdf(0)", 0),
        ("quantile(0)", 0),
        ("order_cdf(0, 1, 2)", 0),
        ("incomplete_moment(1, 0)", 0),
        ("cdf(1e6)", 1),
        ("sf(1e12)", 0),
    ],
)
def test_limits_outside_the_support_and_past_the_arithmetic(quantity, expected):
    assert ask("beta-gompertz 0.02 0.1 2.5 0.5", quantity).value == expected


def test_a_tail_too_slow_to_follow_gives_fewer_digits_and_says_so():
    result = ask("log-pareto 1 -3", "mean()")
    assert 3 < result.digits < DIGITS
    assert abs(result.value - 1.5) <= result.error
    assert "cannot be followed" in result.note


@pytest.mark.parametrize(
    ("law", "quantity", "reason"),
    [
        ("lomax 2.000000000001 1", "moment(2)", "cannot be followed"),
        ("lomax 2 1", "moment(2 - 1e-90)", "cannot be followed"),
        ("pareto 2", "mgf(-1e9)", "too small"),
        ("kumaraswamy-unit 1 1", "mode()", "constant"),
        ("kumaraswamy-unit 2 2", "mean_residual_life(1)", "nothing survives"),
        ("cure 0.4 2", "bowley()", "never fails"),
        ("weibull 1.01 1", "mgf(2)", "Cannot compute"),
    ],
)
def test_what_has_no_value_or_is_out_of_reach_is_refused(law, quantity, reason):
    with pytest.raises(gs.GompsymError, match=reason):
        ask(law, quantity)
