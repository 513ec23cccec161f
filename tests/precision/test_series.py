"""Quantities by series, against reference values and closed forms."""

import json
from pathlib import Path

import gmpy2
import pytest
from mpmath import mp, mpf

import gompsym as gs
from gompsym.precision.series import has_series

ROWS = json.loads((Path(__file__).parents[1] / "reference" / "quantities.json").read_text())
GOMPERTZ = {"rate": "0.3", "growth": "0.7"}


@pytest.fixture(autouse=True)
def sixty_digits():
    with mp.workdps(60):
        yield


def check(family, quantity, params, truth, digits=30):
    result = gs.compute(family, quantity, params, digits, "series")
    assert (result.digits, result.method) == (digits, "series"), quantity
    assert abs(result.value - truth) <= result.error + abs(truth) * mpf("1e-54"), quantity
    return result


@pytest.mark.parametrize("index", range(len(ROWS)), ids=[f"{row['family']}-{row['kind']}" for row in ROWS])
def test_thirty_digits_of_the_reference_values(index):
    """The rows take the quantities in turn, as all of them would take minutes."""
    row = ROWS[index]
    family = gs.Family(row["family"], row["cdf"], list(row["parameters"])) if "cdf" in row else row["family"]
    typed = gs.family(family).stages[0].kind == "formula"
    quantities = [quantity for quantity in row["values"] if not (typed and quantity.startswith("mgf"))]
    for turn in (0, 3) if row["kind"] == "ordinary" else (2,):
        quantity = quantities[(index + turn) % len(quantities)]
        check(family, quantity, row["parameters"], mpf(row["values"][quantity]))


def test_generalized_exponential_cumulants_and_mgf_near_its_pole():
    a, params = mpf("0.3"), {"rate": 1, "a": "0.3"}

    def cumulant(r):
        return (-1) ** r * (mp.psi(r - 1, 1) - mp.psi(r - 1, a + 1))

    for quantity, truth in {
        "mean()": cumulant(1),
        "variance()": cumulant(2),
        "skewness()": cumulant(3) / cumulant(2) ** 1.5,
        "kurtosis()": cumulant(4) / cumulant(2) ** 2,
        "central_moment(3)": cumulant(3),
        "cumulant(6)": cumulant(6),
        "mgf(0.999)": a * mp.beta(a, mpf("0.001")),
        "mgf(-1e6)": a * mp.beta(a, 10**6 + 1),
    }.items():
        check("generalized-exponential", quantity, params, truth)


def test_partial_moments_of_the_gompertz_law():
    z, growth = mpf(3) / 7, mpf("0.7")

    def beyond(t):
        return mp.exp(z) * mp.e1(z * mp.exp(growth * t)) / growth

    def sf(t):
        return mp.exp(-z * mp.expm1(growth * t))

    mean, median = beyond(0), mp.log1p(mp.log(2) / z) / growth
    for quantity, truth in {
        "restricted_mean(2)": mean - beyond(2),
        "incomplete_moment(1, 2)": mean - beyond(2) - 2 * sf(2),
        "mean_residual_life(20)": beyond(20) / sf(20),
        "mean_deviation()": 2 * beyond(mean),
        "median_deviation()": 2 * beyond(median) + median - mean,
    }.items():
        check("gompertz", quantity, GOMPERTZ, truth)


@pytest.mark.parametrize("c", ["1e-6", "0.4", "3", "5000"])
def test_modified_beta_at_any_c(c):
    # With a = b = 1 on the exponential it is the Marshall-Olkin law.
    params = {"rate": 1, "a": 1, "b": 1, "c": c}
    check("modified-beta-exponential", "mean()", params, mp.log(mpf(c)) / (mpf(c) - 1))


def test_other_baselines():
    # The OLL generator multiplies a log-logistic's shape; at a = 1 the Kumaraswamy multiplies a hazard.
    angle = mp.pi / mpf("1.05")
    check("oll-log-logistic", "moment(2)", {"shape": 3, "scale": 1, "a": "0.7"}, angle / mp.sin(angle))
    check("kumaraswamy-lomax", "mean()", {"shape": 2, "scale": 3, "a": 1, "b": "0.6"}, mpf(15))
    weibull = {"shape": "0.5", "scale": 1, "a": 1, "b": "0.25"}
    check("beta-weibull", "shannon()", weibull, 1 - mp.euler + mp.log(32))
    check(
        "gamma", "moment(-0.5)", {"shape": "0.6", "rate": 4}, 2 * mp.gamma(mpf("0.1")) / mp.gamma(mpf("0.6"))
    )


def test_a_users_power_series(tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text('baseline = "exponential"\ngenerators = ["exponentiated", { power_series = "t + t^20" }]')
    params = {"rate": 1, "a": "1.7", "theta": 1}
    check(path, "mean()", params, (mp.harmonic(mpf("1.7")) + mp.harmonic(34)) / 2)
    inner = (1 - mp.exp(-3)) ** mpf("1.7")
    check(path, "cdf(3)", params, (inner + inner**20) / 2)


def test_parameters_of_zero_are_limits():
    params = {"rate": 1, "growth": 0, "a": "2.5", "theta": 0}
    check("gg-poisson", "mean()", params, mp.harmonic(mpf("2.5")))


def test_an_entropy_close_to_zero_keeps_an_honest_error():
    rate = "2.718281828459045235360287471352662497757"
    with mp.workdps(120):
        check("exponential", "shannon()", {"rate": rate}, 1 - mp.log(mpf(rate)))


def test_tsallis_entropy_and_its_limit():
    check("exponential", "tsallis(3)", {"rate": 2}, (1 - mpf(4) / 3) / 2)
    check("exponential", "tsallis(1)", {"rate": 2}, 1 - mp.log(2))


def test_a_closed_form_has_any_number_of_digits():
    with mp.workdps(1100):
        result = gs.compute("gompertz", "mean()", {"rate": 1, "growth": 2}, 1000, "series")
        assert abs(result.value - mp.exp(0.5) * mp.e1(0.5) / 2) <= result.error < mpf("1e-1000")


def incomplete_beta(a, b, z):
    return mp.betainc(a, b, 0, z, regularized=True)


# fmt: off
GENERATORS = [
    ("exponentiated", {"a": 2.5}, lambda g: g**2.5),
    ("beta", {"a": 2.5, "b": 0.75}, lambda g: incomplete_beta(2.5, 0.75, g)),
    ("modified-beta", {"a": 2.5, "b": 1.5, "c": 0.25}, lambda g: incomplete_beta(2.5, 1.5, g / (4 - 3 * g))),
    ("modified-beta", {"a": 2.5, "b": 1.5, "c": 4}, lambda g: incomplete_beta(2.5, 1.5, 4 * g / (1 + 3 * g))),
    ("kumaraswamy", {"a": 2.5, "b": 0.75}, lambda g: 1 - (1 - g**2.5) ** 0.75),
    ("mcdonald", {"a": 3, "b": 0.75, "c": 2}, lambda g: incomplete_beta(1.5, 0.75, g**2)),
    ("oll", {"a": 1.5}, lambda g: g**1.5 / (g**1.5 + (1 - g) ** 1.5)),
    ("oge", {"a": 0.5, "b": 1.5}, lambda g: (1 - mp.exp(-g / (1 - g) / 2)) ** 1.5),
    ("mo", {"theta": 3}, lambda g: g / (3 - 2 * g)),
    ("geometric", {"theta": -3}, lambda g: 4 * g / (1 + 3 * g)),
    ("poisson", {"theta": 200}, lambda g: mp.expm1(200 * g) / mp.expm1(200)),
    ("binomial", {"theta": 2}, lambda g: ((1 + 2 * g) ** 5 - 1) / 242),
    ("logarithmic", {"theta": 0.75}, lambda g: mp.log1p(-0.75 * g) / mp.log(0.25)),
    ("transmuted", {"delta": -0.5}, lambda g: (g + g**2) / 2),
]
# fmt: on


@pytest.mark.parametrize(("generator", "params", "cdf"), GENERATORS, ids=[row[0] for row in GENERATORS])
def test_each_mixture_sums_to_its_cdf_and_density(generator, params, cdf):
    family, params = f"{generator}-exponential", {"rate": 1, **params}

    def composed(x):
        return cdf(-mp.expm1(-x))

    for x in (0.125, 3):
        check(family, f"cdf({x})", params, composed(x), 20)
        check(family, f"sf({x})", params, 1 - composed(x), 20)
        check(family, f"pdf({x})", params, mp.diff(composed, x), 20)


def test_order_statistics_at_a_point():
    params, g = {"rate": 1, "a": 2.5}, 1 - mp.exp(-1)
    cdf, pdf = g**2.5, 2.5 * g**1.5 * mp.exp(-1)
    check("generalized-exponential", "order_cdf(1, 2, 3)", params, 3 * cdf**2 - 2 * cdf**3)
    check("generalized-exponential", "order_pdf(1, 2, 3)", params, 6 * pdf * cdf * (1 - cdf))
    check("generalized-exponential", "hazard(1)", params, pdf / (1 - cdf))


def test_an_order_statistic_of_a_large_sample():
    check("exponential", "order_moment(1, 600, 1000)", {"rate": 1}, mp.harmonic(1000) - mp.harmonic(400), 20)


@pytest.mark.parametrize(
    ("family", "params", "quantity", "sign"),
    [
        ("beta-gompertz", {**GOMPERTZ, "a": 1.7, "b": 0.8}, "moment(-1.7)", 1),
        ("generalized-gompertz", {**GOMPERTZ, "a": 0.5}, "renyi(2)", -1),
        ("oll-exponential", {"rate": 1, "a": 1.7}, "mgf(1.7)", 1),
        ("beta-lomax", {"shape": 2, "scale": 3, "a": 1.5, "b": 0.5}, "variance()", 1),
        ("beta-lomax", {"shape": 2, "scale": 3, "a": 1.5, "b": 9}, "mgf(1e-9)", 1),
        ("beta-weibull", {"shape": 0.99, "scale": 1, "a": 1.5, "b": 2}, "mgf(1e-9)", 1),
        # Its integrand falls below 1e-1000 before it returns.
        ("oll-weibull", {"shape": 0.9, "scale": 1, "a": 200.5}, "mgf(0.01)", 1),
    ],
)
def test_a_divergent_integral_is_infinite_with_the_reason(family, params, quantity, sign):
    result = gs.compute(family, quantity, params, 30, "series")
    assert result.value == sign * mp.inf
    assert result.note.startswith("diverges: ")


def test_an_mgf_just_short_of_its_pole_is_finite():
    result = gs.compute("oll-exponential", "mgf(1.699)", {"rate": 1, "a": 1.7}, 20, "both")
    assert mp.isfinite(result.value)
    assert result.agreement == 20


@pytest.mark.parametrize(
    ("family", "params", "quantity", "why"),
    [
        ("gompertz", GOMPERTZ, "quantile(0.5)", "not a sum or an integral"),
        ("normal", {"mu": 0, "sigma": 1}, "mean()", "its support"),
        ("lognormal", {"meanlog": 0, "sdlog": 1}, "mean()", "no series at 0"),
        ("signed-gompertz", {"rate": 1, "growth": -1}, "mean()", "never fail"),
        ("gamma", {"shape": 2, "rate": 1}, "mgf(0.01)", "whether the mgf is finite"),
    ],
)
def test_a_refusal_says_why(family, params, quantity, why):
    with pytest.raises(gs.GompsymError, match=why):
        gs.compute(family, quantity, params, 30, "series")


def test_which_quantities_have_a_series():
    assert has_series(gs.family("oge-weibull"), "renyi")
    assert has_series(gs.family("beta-normal"), "cdf")
    assert not has_series(gs.family("beta-normal"), "mean")
    assert not has_series(gs.family("gompertz"), "mode")


def test_global_precision_is_left_alone():
    before = mp.prec, gmpy2.get_context().precision
    gs.compute("oll-gompertz", "mean()", {**GOMPERTZ, "a": 1.2}, 10, "series")
    assert (mp.prec, gmpy2.get_context().precision) == before
