import math
from dataclasses import astuple

import numpy as np
import pytest
from scipy import stats

import gompsym as gs
from gompsym.inference.goodness import goodness


def gompertz_goodness(name, rate, growth):
    law, x = stats.gompertz(rate / growth, scale=1 / growth), gs.read_data(name).lower
    return goodness(law.logcdf(x), np.log(law.sf(x)))


def test_the_plain_statistics_are_scipys():
    law = stats.weibull_min(1.4)
    x = law.rvs(40, random_state=1)
    found = goodness(law.logcdf(x), law.logsf(x))
    ks = stats.kstest(x, law.cdf, method="asymp")
    known = {"c": 1.4, "loc": 0, "scale": 1}
    anderson = stats.goodness_of_fit(stats.weibull_min, x, known_params=known, n_mc_samples=1, rng=1)
    expected = (ks.statistic, ks.pvalue, stats.cramervonmises(x, law.cdf).statistic, anderson.statistic)
    assert astuple(found)[:4] == pytest.approx(expected, rel=1e-12)


def test_the_starred_statistics_are_those_that_alizadeh_and_others_print():
    found = gompertz_goodness("aarset45", 0.00973, 0.02028)
    assert (found.w_star, found.a_star) == pytest.approx((0.2891, 1.8916), abs=1e-3)


def test_a_weight_counts_as_repeats():
    x, weight = np.array([2.0, 0.3, 1.1, 9.0]), np.array([3, 1, 2, 0])
    repeated = np.repeat(x, weight)
    expected = goodness(stats.expon.logcdf(repeated), -repeated)
    assert astuple(goodness(stats.expon.logcdf(x), -x, weight)) == pytest.approx(astuple(expected), rel=1e-12)


def test_a_far_outlier_leaves_every_statistic_finite():
    x = np.array([0.5, 1.0, 2000.0, 900.0])
    assert np.isfinite(astuple(goodness(stats.expon.logcdf(x), -x))).all()


def test_a_time_at_the_end_of_the_support_has_no_normal_score():
    found = goodness(np.array([-np.inf, math.log(0.5)]), np.array([0, math.log(0.5)]))
    assert (found.ks, found.a2) == (0.5, math.inf)
    assert math.isnan(found.w_star)
