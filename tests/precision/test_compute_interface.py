"""What `compute` takes and refuses, the two routes side by side, and the commands."""

from dataclasses import replace
from decimal import Decimal
from fractions import Fraction

import gmpy2
import mpmath
import numpy as np
import pytest
import sympy
from mpmath import mpf

import gompsym as gs
from gompsym.precision import compute as library

GOMPERTZ = {"rate": "0.3", "growth": "0.7"}
ARGUMENTS = ("rate=0.3", "growth=0.7")
MEAN = "1.440283291762944223356122426820873701140390966871538433"


@pytest.mark.parametrize(
    "rate",
    [
        "0.1",
        " 1/10",
        "1e-1",
        0.1,
        np.float64(0.1),
        np.float32(0.1),
        Fraction(1, 10),
        Decimal("0.1"),
        sympy.Rational(1, 10),
    ],
)
def test_a_tenth_is_exact_in_any_spelling(rate):
    assert str(gs.compute("exponential", "mean", {"rate": rate}, 30)) == "10." + "0" * 28


def test_an_mpf_is_taken_to_its_last_bit():
    with mpmath.workdps(60):
        mu = -mpmath.pi
    result = gs.compute("normal", "quantile(0.5)", {"mu": mu, "sigma": 1})
    assert abs(result.value - mu) <= result.error


def test_arguments_may_be_formulas_in_the_parameters():
    result = gs.compute("exponential", "sf(log(8)/rate)", {"rate": "sqrt(2)"})
    assert abs(result.value - 0.125) <= result.error


@pytest.mark.parametrize(
    ("quantity", "changes", "message"),
    [
        ("mean()", {"params": {"rate": 1}}, "needs a value for growth"),
        ("mean()", {"params": GOMPERTZ | {"grwth": 1}}, "Did you mean 'growth'"),
        ("mean()", {"params": GOMPERTZ | {"rate": 0}}, r"rate = 0 is outside its domain, \(0, inf\)"),
        ("mean()", {"params": GOMPERTZ | {"rate": float("inf")}}, "outside its domain"),
        ("mean()", {"params": GOMPERTZ | {"rate": float("nan")}}, "not a number"),
        ("mean()", {"params": GOMPERTZ | {"rate": mpf("1e-99999")}}, "past the limit"),
        ("mean()", {"params": GOMPERTZ | {"rate": "1e999999999"}}, "rate"),
        ("mean()", {"params": GOMPERTZ | {"rate": "0,3"}}, "rate"),
        ("mean()", {"params": GOMPERTZ | {"rate": None}}, "Give a number"),
        ("mean()", {"params": GOMPERTZ | {"rate": True}}, "Give a number"),
        ("mean()", {"params": [0.3, 0.7]}, "mapping"),
        ("mean()", {"digits": 2001}, "limit of 2000"),
        ("mean()", {"digits": 0}, "whole number"),
        ("mean()", {"digits": 2.5}, "whole number"),
        ("mean()", {"method": "quad"}, "Choose from"),
        ("varience()", {}, "Did you mean 'variance'"),
        ("", {}, "not a quantity"),
        (None, {}, "not a quantity"),
        ("mean() + mean()", {}, "one quantity at a time"),
        ("moment()", {}, r"write it as moment\(r\)"),
        ("moment(inf)", {}, "must be finite"),
        ("moment(1e9)", {}, "past the limit"),
        ("moment(sqrt(-2))", {}, "real"),
        ("pdf(x)", {}, "unknown name"),
        ("quantile(1.5)", {}, "probability"),
        ("macgillivray(0.5)", {}, "cannot be 1/2"),
        ("central_moment(1.5)", {}, "whole number"),
        ("cumulant(0)", {}, "whole number from 1"),
        ("renyi(-1)", {}, "negative"),
        ("order_moment(1, 6, 5)", {}, "i <= n"),
        ("order_pdf(1, 1.5, 5)", {}, "whole numbers"),
        ("modes()", {}, r"gompsym\.modes"),
        ("quantile(0.5)", {"method": "series"}, "No series"),
    ],
)
def test_bad_input_is_named(quantity, changes, message):
    with pytest.raises(gs.GompsymError, match=message):
        gs.compute("gompertz", quantity, **({"params": GOMPERTZ} | changes))


def test_a_fractional_moment_of_negative_values_is_refused():
    with pytest.raises(gs.GompsymError, match="negative values"):
        gs.compute("normal", "moment(0.5)", {"mu": 0, "sigma": 1})


def test_the_callers_precision_and_traps_neither_matter_nor_change():
    with mpmath.workprec(20), gmpy2.context(precision=11, trap_inexact=True, round=gmpy2.RoundUp):
        before = (mpmath.mp.prec, mpmath.iv.prec, repr(gmpy2.get_context()))
        result = gs.compute("gompertz", "mean()", GOMPERTZ, 40)
        with pytest.raises(gs.GompsymError):
            gs.compute("lomax", "moment(2)", {"shape": "2.000000000001", "scale": 1}, 15)
        assert (mpmath.mp.prec, mpmath.iv.prec, repr(gmpy2.get_context())) == before
        assert str(result) == MEAN[:41]


def test_both_routes_are_kept_with_their_agreement():
    result = gs.compute("gompertz", "mean()", GOMPERTZ, 30, "both")
    assert [route.method for route in result.routes] == ["quadrature", "series"]
    assert (result.method, result.agreement, result.consistent) == ("both", 30, True)
    assert str(result) == MEAN[:31]


@pytest.fixture
def faulty_series(monkeypatch):
    def by_series(*request):
        right = library.by_quadrature(*request)
        return replace(right, value=mpmath.fadd(right.value, 1e-12, exact=True), method="series")

    monkeypatch.setattr(library, "by_series", by_series)


def test_a_disagreement_widens_the_error_and_fails_the_command(faulty_series, cli):
    result = gs.compute("gompertz", "mean()", GOMPERTZ, 30, "both")
    assert (result.consistent, result.agreement, result.digits) == (False, 12, 12)
    outcome = cli("compute", "gompertz", "mean()", *ARGUMENTS)
    assert outcome.status == 1
    assert "FAILED" in outcome.out


def test_the_command_uses_both_routes_where_there_is_a_series(cli):
    outcome = cli("compute", "gompertz", "mean()", "quantile(0.5)", *ARGUMENTS, "--digits", 20, "--json")
    mean, median = outcome.json["results"]
    assert (outcome.status, mean["method"], mean["agreement"], median["method"]) == (
        0,
        "both",
        20,
        "quadrature",
    )
    for entry in (mean, mean["quadrature"], mean["series"]):
        assert abs(Fraction(entry["value"]) - Fraction(MEAN)) <= Fraction(entry["error"]) < 1e-19


def test_the_command_prints_what_it_can_before_it_fails(cli):
    outcome = cli("compute", "signed-gompertz", "mean()", "bowley()", "rate=0.3", "growth=-0.25", "--json")
    mean, bowley = outcome.json["results"]
    assert (outcome.status, mean["value"], bowley["value"]) == (2, "inf", None)
    assert "never fails" in mean["note"]
    assert "bowley" in outcome.err


def test_the_command_shows_modes_shape_and_information(cli):
    wanted = ("modes()", "hazard_shape()", "fisher_information()")
    outcome = cli("compute", "weibull", *wanted, "shape=2", "scale=1", "--digits", 6, "--json")
    values = {entry["quantity"]: entry["value"] for entry in outcome.json["results"]}
    assert values["mode 1"] == "0.707107"
    assert values["hazard_shape()"] == "increasing"
    assert values["information(scale, scale)"] == "4.00000"


def test_moments_of_a_family_with_a_constant(cli):
    # With m = 1 and a = 1, and growth 0, this is the exponential law.
    outcome = cli("moments", "gg-binomial", "m=1", "rate=0.5", "growth=0", "a=1", "theta=3", "--digits", 4)
    rows = dict(line.split()[:2] for line in outcome.out.splitlines() if not line.startswith(" "))
    assert [float(value) for value in rows.values()] == [2, 8, 48, 384, 2, 4, 2, 6]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (("compute", "gompertz", *ARGUMENTS), "Name a quantity"),
        (("compute", "gompertz", "mean()", "modes(2)", *ARGUMENTS), "write it as modes()"),
        (("compute", "gompertz", "mean()", *ARGUMENTS, "--method", "exact"), "Choose from"),
        (("moments", "gompertz", "rate=0.3"), "needs a value for growth"),
        (("moments", "gompertz", "mean()", *ARGUMENTS), "name=value"),
    ],
)
def test_bad_command_lines_exit_with_2(cli, arguments, message):
    outcome = cli(*arguments, "--json")
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err
