import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import gompsym as gs
from gompsym.codegen.kernels import build
from gompsym.families.index import named_families, shelf

seeds = st.randoms(use_true_random=True)
catalogue = st.sampled_from(sorted(named_families()))


def case(name, rng):
    family = gs.family(name)
    return gs.kernels(family), np.array([float(domain.draw(rng, 6)) for domain in family.domains.values()])


@given(catalogue, seeds, st.floats(-30, 30))
def test_cdf_and_sf_add_up_to_one(name, rng, log_x):
    kernels, values = case(name, rng)
    x = np.exp(log_x + np.linspace(-3, 3, 7))
    np.testing.assert_allclose(kernels.cdf(x, *values) + kernels.sf(x, *values), 1, rtol=1e-13)


@given(catalogue, seeds, st.floats(-300, -0.1))
def test_ppf_and_isf_invert(name, rng, log_q):
    kernels, values = case(name, rng)
    q = 10.0**log_q
    for inverse, forward in ((kernels.ppf, kernels.cdf), (kernels.isf, kernels.sf)):
        x = inverse(q, *values)
        # The neighbouring doubles must bracket q: that holds too where x underflows or is infinite.
        near = forward([np.nextafter(x, -np.inf), x, np.nextafter(x, np.inf)], *values)
        assert x == np.inf or near.min() * (1 - 1e-10) <= q <= near.max() * (1 + 1e-10)


@given(catalogue, seeds, st.sampled_from(["logpdf", "logcdf", "logsf"]))
def test_score_and_hessian_match_differences(name, rng, kind):
    kernels, values = case(name, rng)
    x = kernels.ppf([0.05, 0.1, 0.15], *values)
    x = x[np.isfinite(x)]
    _, score, hessian = (part.sum(0) for part in kernels._pointwise(kind, x, *values))
    for i, step in enumerate(np.diag(1e-6 * values)):
        ahead, behind = (getattr(kernels, kind)(x, *at).sum() for at in (values + step, values - step))
        assert score[i] * values[i] == pytest.approx((ahead - behind) / 2e-6, rel=1e-5, abs=1e-6)
        ahead, behind = (kernels._pointwise(kind, x, *at)[1].sum(0) for at in (values + step, values - step))
        np.testing.assert_allclose(
            hessian[i] * values[i] * values, (ahead - behind) / 2e-6 * values, 1e-5, 1e-6
        )


def test_a_power_whose_exponent_is_infinite_at_an_edge_has_its_limit_there():
    pareto = gs.kernels(gs.Family("pareto", sf="(1 + k*x)^(-1/k)", parameters={"k": "[0, inf)"}))
    # log f = -x + k (x^2/2 - x) + k^2 (x^2/2 - x^3/3) + ...
    value, score, hessian = pareto.loglik_score_hessian([3.0], 0)
    assert (value, *score, *hessian[0]) == pytest.approx((-3, 1.5, -9))


@pytest.mark.parametrize(
    ("family", "values"),
    [
        ("geometric-modified-beta-log-logistic", (2.1, 1.8, 0.84, 0.59, 1.03, 0.19)),
        (gs.Family("sinh", "sinh(t*x)/sinh(t)", ["t"], support="(0, 1)"), (19.5,)),
    ],
    ids=["an inverse with two outputs", "a closed form that cancels"],
)
def test_awkward_quantiles_invert(family, values):
    kernels = gs.kernels(family)
    assert kernels.cdf(kernels.ppf([0.05, 0.5], *values), *values) == pytest.approx([0.05, 0.5], rel=1e-12)


def test_a_generator_on_the_whole_line_loses_no_digits():
    assert build(gs.family("kumaraswamy-normal"))[2] == []


@pytest.mark.parametrize("seed", range(3))
def test_random_chains_lose_no_digits(seed):
    rng = random.Random(seed)
    parts = [*rng.choices(list(shelf("generators")), k=2), rng.choice(list(shelf("baselines")))]
    _, _, losses = build(gs.family("-".join(parts)))
    assert losses == []
