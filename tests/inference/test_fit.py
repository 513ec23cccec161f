import json
import math
import pickle
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from literature import typed_family
from scipy import stats

import gompsym as gs
from gompsym.inference.diagnosis import judge
from gompsym.inference.estimators import ESTIMATORS
from gompsym.inference.newton import climb
from gompsym.inference.problem import Problem
from gompsym.inference.sample import Sample
from gompsym.inference.starts import starts

fit = partial(gs.fit, backend="numpy")
REFERENCE = Path(__file__).parents[1] / "reference"
FITS = json.loads((REFERENCE / "fits.json").read_text())
CASES = {case["id"]: case for case in json.loads((REFERENCE / "field-cases.json").read_text())}


def fitted(name):
    return fit(CASES[name]["family"], gs.Data(**CASES[name]["data"]), fixed=CASES[name].get("fixed"))


def floats(texts):
    return {name: float(text) for name, text in texts.items()}


def has_no_errors(result):
    return all(map(math.isnan, result.standard_errors.values())) and np.isnan(result.covariance).all()


@pytest.mark.parametrize("best", FITS, ids=lambda best: f"{best['family']}-{best['dataset']}")
def test_the_papers_pairs_reach_the_reference_maximum(best):
    result = fit(best["family"], best["dataset"])
    assert result.status == best["status"]
    if best["loglik"] is not None:
        assert result.loglik == pytest.approx(best["loglik"], abs=1e-8)
        assert result.parameters == pytest.approx(best["parameters"], rel=1e-4, abs=1e-11)
    if best["standard_errors"]:
        assert result.standard_errors == pytest.approx(best["standard_errors"], rel=1e-3)
    else:
        assert has_no_errors(result)
    if best["status"] == "converged":
        assert any("unbounded" in note for note in result.notes) == best["likelihood_unbounded"]


@pytest.mark.parametrize("name", ["R01a", "R01d", "R02a", "R17a"])
def test_field_cases_with_a_maximum(name):
    result, expected = fitted(name), CASES[name]["expected"]
    assert (result.status, result.notes) == ("converged", ())
    assert result.loglik == pytest.approx(float(expected["loglik"]), rel=1e-12)
    assert result.parameters == pytest.approx(floats(expected["params"]), rel=1e-9, abs=0)
    assert result.standard_errors == pytest.approx(floats(expected["se"]), rel=1e-8, abs=0)


@pytest.mark.parametrize(
    ("name", "words"),
    [
        ("R17b", "row 1: time is 0"),
        ("R18a", "spike on the time 3, as rate → 0 and growth → inf"),
        ("R18b", "no events"),
    ],
)
def test_field_cases_without_a_maximum_say_why(name, words):
    result = fitted(name)
    assert result.status == "no-maximum"
    assert words in result.notes[0]
    assert has_no_errors(result)


def test_a_product_of_parameters_is_unidentified_but_the_rest_keep_their_errors():
    result, plain = fitted("R19a"), CASES["R01a"]["expected"]
    assert result.status == "unidentified"
    assert "rate and b: the information has rank 2 of 3" in result.notes[0]
    assert result.parameters["rate"] * result.parameters["b"] == pytest.approx(float(plain["params"]["rate"]))
    expected = {"rate": math.nan, "growth": float(plain["se"]["growth"]), "b": math.nan}
    assert result.standard_errors == pytest.approx(expected, nan_ok=True)
    assert result.survival(80) == pytest.approx(fitted("R01a").survival(80))


def test_two_cells_do_not_identify_two_parameters():
    result = fit("weibull", gs.Data(lower=[0, 2], upper=[2, np.inf], weight=[3, 5]))
    assert result.status == "unidentified"
    assert result.survival(2)[:2] == pytest.approx((5 / 8, math.sqrt(15 / 8**3)))
    assert math.isnan(result.survival(3).standard_error)


def test_a_falling_hazard_puts_growth_on_its_boundary_whether_or_not_the_domain_holds_it():
    data = gs.Data(**CASES["R02a"]["data"])
    typed = gs.Family("typed", cumhazard="λ/γ*(exp(γ*x) - 1)", parameters=["γ", "λ"])
    for family, growth in (("gompertz", "growth"), (typed, "γ")):
        result = fit(family, data)
        assert result.status == "boundary"
        assert f"{growth} = 0" in result.notes[0]
        assert result.loglik == pytest.approx(-24.198826811163463, abs=1e-8)
        assert has_no_errors(result)


def test_a_ridge_is_named_with_its_limit():
    times = np.array([3.0, 4, 5, 6, 8])
    result = fit("lomax", times)
    assert result.status == "no-maximum"
    assert "ridge" in result.notes[0]
    assert "shape → inf and scale → inf" in result.notes[0]
    assert result.loglik == pytest.approx(stats.expon(scale=times.mean()).logpdf(times).sum(), abs=1e-8)


def test_a_ridge_on_few_rows_is_not_taken_for_lack_of_identification():
    assert fit("beta-gompertz", [1, 2]).status == "no-maximum"


@pytest.mark.parametrize("name", ["modified-weibull", "gumbel"])
def test_a_typed_family_fits_alike_in_any_unit(name):
    family, times = typed_family(name), gs.read_data("aarset").lower
    plain = fit(family, times)
    assert plain.status == "converged"
    for unit in (1e-9, 3e7):
        other = fit(family, times * unit)
        assert other.loglik + 50 * math.log(unit) == pytest.approx(plain.loglik, abs=1e-8)
        assert np.array(other.quantile(0.3)) / unit == pytest.approx(plain.quantile(0.3), rel=1e-6)
        hessian = gs.likelihood(family, times * unit, other.parameters, backend="numpy")[2]
        errors = np.array(list(other.standard_errors.values()))
        assert np.diag(np.linalg.inv(-hessian * np.outer(errors, errors))) == pytest.approx(1, rel=1e-6)


def test_times_far_from_the_origin():
    times = 1e9 + np.array([-3, 0, 1, 2, 7.5])
    result = fit("normal", times)
    assert result.parameters == pytest.approx({"mu": times.mean(), "sigma": times.std()}, abs=1e-6)


@pytest.mark.parametrize("mean", [1e-7, 1, 1e8])
def test_a_family_with_no_scale_is_found_at_any_size(mean):
    result = fit(typed_family("lindley"), mean * np.array([0.25, 0.75, 2]))
    root = math.sqrt((mean - 1) ** 2 + 8 * mean)
    assert result.parameters["t"] == pytest.approx((1 - mean + root) / (2 * mean), rel=1e-6)


def test_a_family_on_the_unit_interval_matches_scipy():
    sample = stats.beta(2, 0.6).rvs(60, random_state=0)
    family = gs.Family("beta", "betainc(p, q, x)", ["p", "q"], support="(0, 1)")
    assert list(fit(family, sample).parameters.values()) == pytest.approx(
        stats.beta.fit(sample, floc=0, fscale=1)[:2]
    )


def test_many_truncated_censored_weighted_rows_give_events_over_exposure():
    rng = np.random.default_rng(0)
    entry, spell, event, weight = (
        rng.random(20000),
        rng.exponential(3, 20000),
        rng.random(20000) < 0.3,
        rng.random(20000),
    )
    result = fit("weibull", gs.Data(entry + spell, event, entry, weight), fixed={"shape": 1})
    scale = weight @ spell / (weight @ event)
    assert result.parameters == pytest.approx({"shape": 1, "scale": scale}, rel=1e-10)
    assert result.standard_errors == pytest.approx({"scale": scale / math.sqrt(weight @ event)})
    assert result.goodness is None


def test_every_parameter_may_be_fixed():
    result = fit("weibull", [1, 2, 3], fixed={"shape": 1, "scale": "4/2"})
    assert result.loglik == pytest.approx(-3 * math.log(2) - 3)
    assert (result.status, result.standard_errors, result.aic) == ("converged", {}, -2 * result.loglik)


def test_the_default_backend_agrees_and_a_fit_pickles():
    result = pickle.loads(pickle.dumps(gs.fit("gompertz", "aarset")))
    assert result.parameters == pytest.approx(FITS[3]["parameters"])
    assert "rate = 0.00971528 ± 0.003" in repr(result)


@pytest.mark.parametrize(
    ("family", "data", "options", "message"),
    [
        ("gompertz", [-2, 1, 4], {}, "row 1: time is -2"),
        ("lognormal", [1, 0, 4], {}, "row 2: time is 0, where the density of lognormal is 0"),
        ("gompertz", [1, 2], {"fixed": {"growth": -1}}, r"growth is -1, and must be in \[0, inf\)"),
        ("gg-binomial", [1, 2], {"fixed": {"m": 3}}, "m is a constant"),
        ("gompertz", [1, 2], {"method": "mel"}, "Unknown method 'mel'"),
        ("gompertz", [1, 2], {"method": "em"}, "last generator is a power series"),
        ("gompertz", [0, 2], {"method": "ad"}, "row 1: time is 0, the end of the support"),
        ("gompertz", gs.Data([1, 2], [1, 0]), {"method": "cvm"}, "some are censored"),
        ("gompertz", gs.Data([1, 2], weight=[0.5, 1]), {"method": "ls"}, "whole weights"),
        ("gompertz", gs.Data([1, 2], entry=[0.5, 1]), {"method": "mps"}, "truncated"),
    ],
)
def test_what_cannot_be_fitted_is_refused(family, data, options, message):
    with pytest.raises(gs.GompsymError, match=message):
        fit(family, data, **options)


def test_a_local_maximum_far_below_a_sub_model_is_no_estimate():
    family, times = gs.family("kumaraswamy-log-logistic"), gs.read_data("phosphorus")
    with np.errstate(all="ignore"):
        problem = Problem.of(family, Sample.of(times, family), ESTIMATORS["mle"], {}, "numpy")
        poor = climb(problem.objective, problem.space, problem.space.point([6.3, -0.8, -5.8, -6.1]))
        points = starts(problem)
        rising = climb(problem.objective, problem.space, points[0], 15)
        assert poor.ending == "maximum"
        assert problem.reported(poor.value) < fit("log-logistic", times).loglik - 30
        assert judge(problem, [rising, poor], points).status == "no-maximum"
