from functools import partial

import numpy as np
import pytest
from scipy import optimize, stats

import gompsym as gs
from gompsym.inference.em import Mixture
from gompsym.inference.fitting import local_fitter
from gompsym.inference.sample import Sample
from gompsym.inference.space import Space

fit = partial(gs.fit, backend="numpy")
TIMES = np.sort(gs.read_data("glass-fibres").lower)  # with ties
N = len(TIMES)
RANK = np.arange(1, N + 1)
TEXTBOOK = {
    "ls": lambda F: np.sum((F - RANK / (N + 1)) ** 2),
    "wls": lambda F: np.sum((N + 1) ** 2 * (N + 2) / (RANK * (N - RANK + 1)) * (F - RANK / (N + 1)) ** 2),
    "cvm": lambda F: 1 / (12 * N) + np.sum((F - (2 * RANK - 1) / (2 * N)) ** 2),
    "ad": lambda F: -N - np.mean((2 * RANK - 1) * (np.log(F) + np.log1p(-F[::-1]))),
    "rtad": lambda F: N / 2 - 2 * F.sum() - np.mean((2 * RANK - 1) * np.log1p(-F[::-1])),
}


def minimum(function):
    return optimize.minimize(
        function, [5, 1.6], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-13}
    ).x


@pytest.mark.parametrize("method", TEXTBOOK)
def test_a_distance_estimator_minimises_its_textbook_statistic(method):
    best = minimum(lambda p: TEXTBOOK[method](stats.weibull_min.cdf(TIMES, p[0], scale=p[1])))
    result = fit("weibull", TIMES, method)
    assert result.status == "converged"
    assert list(result.parameters.values()) == pytest.approx(best, rel=1e-6)
    assert result.loglik == pytest.approx(
        stats.weibull_min.logpdf(TIMES, best[0], scale=best[1]).sum(), abs=1e-4
    )


def test_spacings_with_ties_match_scipy():
    bounds = {"c": (3, 9), "scale": (1, 2)}
    peer = stats.fit(
        stats.weibull_min,
        TIMES,
        bounds,
        method="mse",
        optimizer=partial(optimize.differential_evolution, rng=0),
    )
    assert list(fit("weibull", TIMES, "mps").parameters.values()) == pytest.approx(peer.params[::2], rel=1e-4)


def test_one_event_after_every_censored_time_is_a_spike_for_the_likelihood_and_a_ridge_for_spacings():
    for method, word in (("mle", "spike"), ("mps", "ridge")):
        result = fit("weibull", gs.Data([2, 5, 9], [0, 0, 1]), method)
        assert result.status == "no-maximum"
        assert word in result.notes[0]


@pytest.mark.parametrize("method", ["mle", "mps", *TEXTBOOK])
def test_standard_errors_match_the_spread_of_repeated_fits(method):
    solver = local_fitter(gs.family("weibull"), method, "numpy")
    samples = 3 * np.random.default_rng(0).weibull(2, (150, 300))
    statuses, estimates, errors, _ = zip(*(solver(sample, [2, 3]) for sample in samples), strict=True)
    assert set(statuses) == {"converged"}
    # The spread of 150 estimates is itself uncertain by 6%.
    assert np.mean(errors, axis=0) == pytest.approx(np.std(estimates, axis=0), rel=0.15)


def test_a_local_fit_reaches_a_boundary_and_leaves_one():
    solver = local_fitter(gs.family("gompertz"), backend="numpy")
    status, estimates, errors, _ = solver(np.array([0.1, 0.2, 0.3, 9.4]), [1, 1])
    assert (status, list(estimates)) == ("boundary", pytest.approx([0.4, 0]))
    assert np.isnan(errors).all()
    assert solver(TIMES, [1, 0])[3] == pytest.approx(-14.8081, abs=1e-4)  # Tahmasebi and Jafari, Table 5


def test_em_gives_the_published_fit_with_the_errors_of_the_observed_information():
    result = fit("gg-poisson", "glass-fibres", "em")
    assert (result.status, result.notes) == ("converged", ())
    assert list(result.parameters.values()) == pytest.approx([0.1404, 2.1928, 1.6205, 2.6078], abs=1e-3)
    hessian = gs.likelihood("gg-poisson", "glass-fibres", result.parameters, backend="numpy")[2]
    assert result.covariance == pytest.approx(np.linalg.inv(-hessian), rel=1e-7)


@pytest.mark.parametrize("name", ["gg-geometric", "gg-binomial", "gg-logarithmic"])
def test_louis_identity_holds_on_censored_rows_and_each_em_step_climbs(name):
    family, theta = gs.family(name), [0.4, 0.3, 1.5, 0.6]
    data = gs.Data(lower=[1, 2, 0, 1.5, 0.3], upper=[1, np.inf, 0.7, 2.5, 0.3], weight=[2, 1, 1, 3, 1])
    mixture = Mixture(family, gs.kernels(family), Sample.of(data, family), "numpy")
    direct = gs.likelihood(family, data, dict(zip(family.parameters, theta, strict=True)), backend="numpy")
    with np.errstate(all="ignore"):
        for found, expected in zip(mixture(theta), direct, strict=True):
            assert found == pytest.approx(expected, rel=1e-9)
        assert mixture(mixture.step(Space.of(family, {}), theta))[0] > direct[0]


def test_em_alone_converges_to_the_maximum():
    family = gs.family("gg-geometric")
    mixture = Mixture(family, gs.kernels(family), Sample.of_times(TIMES), "numpy")
    with np.errstate(all="ignore"):
        theta = mixture.iterate(Space.of(family, {}), [0.5, 1.5, 2, 0.8], 300)
    assert theta == pytest.approx([0.7320, 1.3499, 2.1853, 0.9546], abs=2e-3)


def test_local_em_stops_on_a_boundary():
    family, sample = gs.family("gg-geometric"), np.random.default_rng(0).lognormal(0, 1.5, 60)
    status, estimates, _, _ = local_fitter(family, "em", "numpy", {"theta": 0.5})(sample, [1, 0.1, 1, 0.5])
    assert (status, estimates[1]) == ("boundary", 0)
