import math
import os
import tomllib
from pathlib import Path

import numpy as np
import pytest
from scipy import optimize, stats

import gompsym as gs
from gompsym.claims.fit_rounding import Figure
from gompsym.reports.printed_fits import fits_markdown

PAPERS = sorted((Path(gs.__file__).parent / "claims" / "papers").glob("*-fits.toml"))
X = gs.read_data("glass-fibres").lower


@pytest.fixture(scope="module")
def row():
    """A right row, from scipy alone."""

    def loss(theta):
        return -stats.weibull_min.logpdf(X, theta[0], scale=theta[1]).sum()

    best = optimize.minimize(loss, [5, 1.5], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-12})
    steps = 1e-4 * np.eye(2)
    information = [
        [sum(s * t * loss(best.x + s * a + t * b) for s in (1, -1) for t in (1, -1)) / 4e-8 for a in steps]
        for b in steps
    ]
    cdf = stats.weibull_min(best.x[0], scale=best.x[1]).cdf
    ks = stats.kstest(X, cdf, method="exact")
    figures = {
        "minus_loglik": best.fun,
        "aic": 2 * best.fun + 4,
        "bic": 2 * best.fun + 2 * math.log(63),
        "ks": ks.statistic,
        "ks_pvalue": ks.pvalue,
        "w2": stats.cramervonmises(X, cdf).statistic,
    }
    errors = np.sqrt(np.linalg.inv(information).diagonal())
    return {
        "id": "w",
        "family": "weibull",
        "data": "glass-fibres",
        "estimates": {"shape": f"{best.x[0]:.2f}", "scale": f"{best.x[1]:.2f}"},
        "standard_errors": {"shape": f"{errors[0]:.3f}", "scale": f"{errors[1]:.3f}"},
    } | {key: f"{value:.4f}" for key, value in figures.items()}


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(item)}" for key, item in value.items()) + "}"
    return repr(value)


@pytest.fixture
def judge(tmp_path):
    def judge(*rows, questions="*"):
        lines = [["[[fit]]", *(f"{k} = {toml(v)}" for k, v in row.items() if v is not None)] for row in rows]
        (path := tmp_path / "table.toml").write_text("\n".join(map("\n".join, lines)))
        return {
            each.id.partition(".")[2]: each
            for each in gs.verify(path, only=f"{rows[0]['id']}.{questions}", jobs=1)
        }

    return judge


def failures(verdicts):
    return {question: each.verdict for question, each in verdicts.items() if each.verdict != "holds"}


def shifted(text, by):
    return f"{float(text) + by:.4f}"


def test_a_right_row_holds_though_its_estimates_are_coarse(judge, row):
    verdicts = judge(row)
    assert list(verdicts) == ["loglik", "maximum", "criteria", "statistics", "errors"]
    assert not failures(verdicts)


@pytest.mark.parametrize(
    ("key", "by", "question", "words"),
    [
        ("minus_loglik", -0.0004, "loglik", "-log L is printed as"),
        ("aic", 0.001, "criteria", "AIC is"),
        ("bic", math.log(63), "criteria", "it counts 3 parameters, not 2"),
        ("ks", 0.005, "statistics", "KS is"),
        ("w2", -0.01, "statistics", "W² is"),
    ],
)
def test_one_wrong_figure_fails_its_own_question_alone(judge, row, key, by, question, words):
    verdicts = judge(row | {key: shifted(row[key], by)}, questions="[!m]*")
    assert failures(verdicts) == {question: "wrong"}
    assert words in verdicts[question].reason
    assert float(verdicts[question].counterexample.true) == pytest.approx(float(row[key]), abs=2e-4)


def test_a_standard_error_that_is_a_third_too_small_is_wrong(judge, row):
    errors = {"shape": f"{float(row['standard_errors']['shape']) / 1.5:.3f}"}
    assert failures(judge(row | {"standard_errors": errors}, questions="errors")) == {"errors": "wrong"}


def test_estimates_that_stop_short_are_not_the_maximum(judge, row):
    loglik = stats.weibull_min.logpdf(X, 5.5, scale=1.6).sum()
    short = {key: row[key] for key in ("id", "family", "data")}
    verdicts = judge(short | {"estimates": {"shape": "5.500", "scale": "1.600"}, "loglik": f"{loglik:.4f}"})
    assert failures(verdicts) == {"maximum": "wrong"}
    assert verdicts["maximum"].counterexample.true == f"-log L = {row['minus_loglik']}"


def test_censored_data_beside_the_file_with_a_fixed_parameter_and_a_test(judge, tmp_path):
    (tmp_path / "trial.csv").write_text("days;gone\n1;yes\n2;no\n3;yes\n6;yes\n")
    common = {"family": "weibull", "data": {"file": "trial.csv", "event": "gone"}}
    loglik = 3 * math.log(3 / 12) - 3
    best = stats.weibull_min(*stats.weibull_min.fit(data := stats.CensoredData([1, 3, 6], right=[2]), floc=0))
    ratio = 2 * (best.logpdf(data._uncensored).sum() + best.logsf(2) - loglik)
    larger = common | {
        "id": "w",
        "estimates": {"shape": f"{best.args[0]:.3f}", "scale": f"{best.args[2]:.3f}"},
    }
    smaller = common | {
        "id": "e",
        "notation": {"mu": "scale"},
        "estimates": {"mu": "4.000"},
        "fixed": {"shape": 1},
    }
    smaller |= {"aic": f"{2 - 2 * loglik:.4f}", "against": "w", "lr": f"{ratio:.3f}"}
    assert not failures(judge(smaller | {"lr_pvalue": f"{stats.chi2.sf(ratio, 1):.3f}"}, larger))
    assert failures(judge(smaller | {"lr_pvalue": f"{stats.chi2.sf(ratio, 2):.3f}"}, larger)) == {
        "ratio": "wrong"
    }


def test_an_estimate_outside_its_domain_is_undefined(judge, row):
    verdicts = judge(row | {"estimates": {"shape": "−2.0", "scale": "1.6"}})
    assert {each.verdict for each in verdicts.values()} == {"undefined"}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"family": None}, "family is missing"),
        ({"data": None}, "data is missing"),
        ({"data": "absent.csv"}, "data: .*no such file"),
        ({"data": [1, -2]}, "row 2: time is -2"),
        ({"estimates": {"shape": "1"}}, "scale must be either under estimates or under fixed"),
        ({"estimates": {"shape": "1", "scal": "1"}}, "Did you mean 'scale'"),
        ({"aic": "12,5"}, "aic: expected a number"),
        ({"aic": "1e999"}, "aic: expected a number"),
        ({"caic": "1"}, "unknown key 'caic'"),
        ({"loglik": "1"}, "not both"),
        ({"lr": "1"}, "go with against"),
        ({"lr": "1", "against": "w"}, "must fit more parameters"),
        ({"lr": "1", "against": "v"}, "no fit in this file"),
    ],
)
def test_a_fault_in_a_row_is_named(judge, row, change, message):
    with pytest.raises(gs.GompsymError, match=f"fit 'w'.*{message}"):
        judge(row | change)


@pytest.mark.parametrize(
    ("text", "ends"),
    [("0.0400", (0.03995, 0.0401)), ("-197.133", (-197.134, -197.1325)), ("1.0e-8", (0.95e-8, 1.1e-8))],
)
def test_a_figure_may_be_rounded_or_cut_short(text, ends):
    assert Figure(text).range == pytest.approx(ends, rel=1e-9)


every_search = pytest.mark.skipif(
    "GOMPSYM_LONG_TESTS" not in os.environ, reason="42 searches take a minute: set GOMPSYM_LONG_TESTS"
)


def test_each_way_to_miss_the_maximum_is_told_apart():
    reasons = {
        "bg.fit.GG": "at the best maximum, -log L = 222.2441",
        "bg.fit.GE": "not at a maximum: -log L is 240.3819 there, and 239.9951 at the best",
        "ggps.fit2.GGL": "at a lesser maximum: -log L is -197.1326 there, and -198.6961 at the best",
        "ggps.fit2.GGP": "at the best maximum, on the boundary, -log L = -197.1326",
        "mbg.fit2.KwGz": "no maximum was found",
    }
    for each in gs.verify(PAPERS[:3], only=[f"{id}.maximum" for id in reasons], jobs=1):
        assert reasons[each.id.removesuffix(".maximum")] in each.reason
        assert (each.verdict == "holds") == ("at the best maximum" in each.reason)


@every_search
def test_17_of_the_42_printed_fits_are_not_the_best_maximum():
    verdicts = [each.verdict for each in gs.verify(PAPERS, only="*.maximum")]
    assert (len(verdicts), verdicts.count("wrong"), verdicts.count("holds")) == (42, 17, 25)


@every_search
@pytest.mark.parametrize("path", PAPERS, ids=lambda path: path.stem)
def test_fit_matches_or_beats_the_likelihood_at_every_printed_row(path):
    file = tomllib.loads(path.read_text(encoding="utf-8"))
    for row in file["fit"]:
        params = {file.get("notation", {}).get(name, name): value for name, value in row["estimates"].items()}
        printed = gs.likelihood(row["family"], row["data"], params)[0]
        assert gs.fit(row["family"], row["data"]).loglik >= printed - 1e-7, row["id"]


def test_the_misprinted_likelihoods_are_found_and_tabled():
    verdicts = gs.verify(PAPERS, only="*.loglik", jobs=1)
    wrong = {each.id.removesuffix(".loglik") for each in verdicts if each.verdict != "holds"}
    second_set = {f"mbg.fit2.{model}" for model in ("MBGz", "EGWGz", "BGz", "Gz")}
    assert wrong == {"bg.fit.BG", "oge.fit.BG", "mbg.fit1.BGz", "mbg.fit1.Gz", *second_set}
    law = stats.gompertz(0.0841 / 1.8811, scale=1 / 1.8811)
    true = -law.logpdf(gs.read_data("carbon-fibres").lower).sum()
    lines = fits_markdown(verdicts)
    assert lines[0].startswith("34 of 42")
    assert any(f"printed as 53.9686, and the estimates give {true:.4f}" in line for line in lines)
