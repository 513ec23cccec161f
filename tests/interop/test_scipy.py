import math
import pickle

import numpy as np
import pytest
from scipy import special, stats

import gompsym as gs

X = np.array([0.2, 1.0, 2.5, 40.0])
WEIBULL = stats.weibull_min(1.5, scale=2)


@pytest.fixture(scope="module")
def weibull():
    return gs.to_scipy("weibull")(shape=1.5, scale=2)


def test_a_random_variable_has_the_values_of_scipy_s_own(weibull):
    np.testing.assert_allclose(weibull.logccdf(X), WEIBULL.logsf(X), 1e-13)
    np.testing.assert_allclose(weibull.iccdf([1e-200, 0.5]), WEIBULL.isf([1e-200, 0.5]), 1e-13)
    ours = [weibull.mean(), weibull.variance(), weibull.skewness(), weibull.entropy()]
    np.testing.assert_allclose(ours, [*WEIBULL.stats("mvs"), WEIBULL.entropy()], 1e-12)
    assert stats.kstest(weibull.sample(500, rng=0), WEIBULL.cdf).pvalue > 0.01
    assert np.isnan(gs.to_scipy("weibull")(shape=-1, scale=2).pdf(1))


def test_scipy_s_transformations_work_on_it(weibull):
    F = WEIBULL.cdf
    np.testing.assert_allclose(
        stats.order_statistic(weibull, r=2, n=5).cdf(X), special.betainc(2, 4, F(X)), 1e-12
    )
    assert stats.truncate(weibull, 1, 3).cdf(2) == pytest.approx((F(2) - F(1)) / (F(3) - F(1)))
    np.testing.assert_allclose((3 * weibull + 1).cdf(3 * X + 1), F(X), 1e-12)
    mixture = stats.Mixture([weibull, gs.to_scipy("gompertz")(rate=0.5, growth=0)], weights=[0.25, 0.75])
    assert mixture.mean() == pytest.approx(0.25 * WEIBULL.mean() + 0.75 * 2)


def test_names_that_scipy_uses_itself_still_serve():
    names = ["tol", "order", "n", "lambda", "θ", "loc", "mean"]
    family = gs.Family("names", cumhazard=f"({' + '.join(names)})*x", parameters=names)
    variable = gs.to_scipy(family)(**dict.fromkeys(names, 1.0))
    assert stats.order_statistic(variable, r=1, n=2).ccdf(1.0) == pytest.approx(math.exp(-14))
    classic = gs.to_rv_continuous(family)
    assert classic.shapes == "tol, order_, n, lambda_, theta, loc_, mean"
    assert classic(*[1] * 7).mean() == pytest.approx(1 / 7)


def test_moments_are_right_where_scipy_s_integration_is_not():
    mean = special.digamma(1.02) - special.digamma(1)
    assert gs.to_scipy("generalized-exponential")(rate=1, a=0.02).mean() == pytest.approx(mean, rel=1e-13)
    assert gs.to_rv_continuous("normal").mean(1e6, 1e-3) == pytest.approx(1e6, rel=1e-13)
    assert gs.to_rv_continuous("lomax").var(1.5, 1) == np.inf


def test_the_classic_interface_works_in_scipy_s_tools():
    frozen = pickle.loads(pickle.dumps(gs.to_rv_continuous("weibull")(1.5, scale_=2)))
    sample = frozen.rvs(200, random_state=1)
    assert stats.kstest(sample, frozen.cdf).pvalue == pytest.approx(stats.kstest(sample, WEIBULL.cdf).pvalue)
    np.testing.assert_allclose(
        stats.probplot(sample, dist=frozen)[1], stats.probplot(sample, dist=WEIBULL)[1], 1e-10
    )
    assert gs.to_rv_continuous("gompertz").logsf(8, 1, 1) == pytest.approx(-2979.9579870417283)


def test_the_classic_fit_takes_censored_data():
    times = [52, 61, 67, 70, 74, 77, 79, 82, 85, 88, 91, 96]
    data = stats.CensoredData.right_censored(times, [time in (70, 85) for time in times])
    estimates = gs.to_rv_continuous("gompertz").fit(data, floc=0, fscale=1)
    assert estimates == pytest.approx((3.1651216560637398e-5, 0.09458739857565819, 0, 1), rel=1e-5)


def test_a_family_with_no_parameters_works_in_both():
    family = gs.Family("standard", sf="exp(-x)")
    assert (
        gs.to_scipy(family)().median() == gs.to_rv_continuous(family).median() == pytest.approx(math.log(2))
    )
