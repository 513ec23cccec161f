import math
from functools import partial

import numpy as np
import pytest
from scipy import optimize, stats

import gompsym as gs
from gompsym.inference.nesting import submodels

fit = partial(gs.fit, backend="numpy")
Z = stats.norm.ppf(0.975)
TIMES = gs.read_data("glass-fibres").lower
N = len(TIMES)


def test_wald_intervals_of_a_rate():
    result, rate = fit("exponential", TIMES), 1 / TIMES.mean()
    assert result.intervals()["rate"] == pytest.approx(rate * (1 + np.array([-Z, Z]) / math.sqrt(N)))
    assert result.intervals(0.95, "transformed")["rate"] == pytest.approx(
        rate * np.exp(np.array([-Z, Z]) / math.sqrt(N))
    )


def test_the_profile_of_a_normal_mean_has_its_closed_form():
    result, mean, sd = fit("normal", TIMES), TIMES.mean(), TIMES.std()
    half = sd * math.sqrt(math.expm1(Z**2 / N))
    assert result.intervals(method="profile")["mu"] == pytest.approx((mean - half, mean + half), rel=1e-8)
    values, logliks = result.profile("mu")
    assert logliks == pytest.approx(result.loglik - N / 2 * np.log1p(((values - mean) / sd) ** 2))
    assert logliks[[0, -1]] == pytest.approx(result.loglik - stats.chi2.ppf(0.99, 1) / 2)


def test_a_profile_interval_begins_on_the_boundary():
    times = np.array([0.1, 0.2, 0.3, 1.1, 9.4])

    def profile(growth):
        return 5 * np.log(5 * growth / np.expm1(growth * times).sum()) + growth * times.sum() - 5

    result = fit("gompertz", times)
    upper = optimize.brentq(lambda growth: profile(growth) - result.loglik + Z**2 / 2, 1e-6, 5)
    assert result.intervals(method="profile")["growth"] == pytest.approx((0, upper), rel=1e-7)
    assert np.isnan(result.intervals()["growth"]).all()


def test_a_profile_that_levels_off_gives_an_open_interval():
    assert fit("lomax", [0.1, 0.3, 0.5, 1, 2, 3, 5, 12]).intervals(method="profile")["shape"][1] == math.inf


def test_the_profile_of_an_unbounded_likelihood_keeps_rising():
    logliks = fit("gompertz", [3, 3, 3, 3]).profile("growth", [1, 10, 100])[1]
    assert logliks == pytest.approx([-3.7957232762291937, 5.210340371976557, 14.420680743952365])


def test_the_delta_method_for_an_exponential():
    result, mean, factor = fit("exponential", TIMES), TIMES.mean(), math.exp(Z / math.sqrt(N))
    median = mean * math.log(2)
    assert result.quantile(0.5) == pytest.approx(
        (median, median / math.sqrt(N), median / factor, median * factor)
    )
    H = np.array([0, 1, 2]) / mean
    expected = np.exp(-H), np.exp(-H) * H / math.sqrt(N), np.exp(-H * factor), np.exp(-H / factor)
    assert np.array(result.survival([0, 1, 2])) == pytest.approx(np.array(expected))


def test_criteria_and_tests_match_the_beta_gompertz_paper():
    ranking = gs.compare(["exponential", "beta-gompertz", "generalized-gompertz"], "aarset", backend="numpy")
    assert [each.family.name for each in ranking] == ["beta-gompertz", "generalized-gompertz", "exponential"]
    best = ranking[0]
    assert (best.aic, best.aicc, best.bic) == pytest.approx((449.3437, 450.2326, 456.9918), abs=1e-4)
    assert best.hqic == pytest.approx(441.3437 + 8 * math.log(math.log(50)), abs=1e-4)
    assert (best.goodness.ks, best.goodness.ks_pvalue) == pytest.approx((0.1322, 0.3456), abs=1e-4)
    test = gs.likelihood_ratio(ranking[1], best)
    assert (test.statistic, test.df, test.pvalue) == pytest.approx((3.1444, 1, 0.0762), abs=2e-4)
    assert (test.boundary, test.notes) == (False, ())
    assert "beta-gompertz         converged  4  220.6718  449.3437" in str(ranking)


def test_nesting_is_found_from_the_cdfs_and_a_boundary_is_flagged():
    ranking = gs.compare(["exponential", "weibull", "gompertz", "lognormal"], TIMES, backend="numpy")
    tests = {(test.null, test.alternative): test.boundary for test in ranking.tests()}
    assert tests == {("exponential", "weibull"): False, ("exponential", "gompertz"): True}


def test_a_fixed_value_is_tested_against_the_free_fit():
    test = gs.likelihood_ratio(fit("normal", TIMES, fixed={"mu": 1.4}), fit("normal", TIMES))
    assert test.statistic == pytest.approx(N * math.log1p((TIMES.mean() - 1.4) ** 2 / TIMES.var()))
    assert (test.null, test.df, test.boundary) == ("normal (mu = 1.4)", 1, False)


def test_fits_without_a_maximum_rank_last():
    ranking = gs.compare(["weibull", "exponential"], [3, 3, 3], backend="numpy")
    assert [each.status for each in ranking] == ["converged", "no-maximum"]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda f: gs.likelihood_ratio(f, fit("lognormal", TIMES)), "not nested"),
        (lambda f: gs.likelihood_ratio(fit("weibull", TIMES), f), "smaller family first"),
        (lambda f: gs.likelihood_ratio(f, fit("weibull", TIMES[1:])), "same data"),
        (lambda f: gs.likelihood_ratio(f, fit("weibull", TIMES, "ls")), "not by 'ls'"),
        (lambda f: f.intervals(95), "between 0 and 1"),
        (lambda f: f.intervals(method="bootstrap"), "Unknown kind"),
        (lambda f: f.profile("rat"), "Did you mean 'rate'"),
        (lambda f: f.quantile(50), "between 0 and 1"),
        (lambda f: gs.compare("weibull", TIMES), "list of families"),
    ],
)
def test_misuse_is_refused(call, message):
    with pytest.raises(gs.GompsymError, match=message):
        call(fit("exponential", TIMES))


def test_submodels_of_a_chain_and_of_a_typed_cdf():
    typed = gs.Family(
        "typed", "(1 - exp(-l/g*(exp(g*x) - 1)))^p", {"p": "(0, inf)", "g": "[0, inf)", "l": "(0, inf)"}
    )
    assert {sub.name: sub.fixed for sub in submodels(typed)} == {
        "generalized-exponential": {"g": 0},
        "gompertz": {"p": 1},
        "exponential": {"p": 1, "g": 0},
    }
    assert {sub.name: sub.fixed for sub in submodels(gs.family("beta-weibull"))}.items() >= {
        "exponentiated-weibull": {"b": 1},
        "beta-exponential": {"shape": 1},
        "weibull": {"a": 1, "b": 1},
    }.items()
