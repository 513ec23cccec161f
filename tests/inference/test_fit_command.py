import pytest

NUMPY = ("--backend", "numpy")


def test_fits_are_ranked_in_strict_json(cli):
    result = cli("fit", "exponential", "gompertz", "--data", "aarset", "--tests", "--json", *NUMPY).json
    assert [(fit["family"], fit["status"]) for fit in result["fits"]] == [
        ("gompertz", "converged"),
        ("exponential", "converged"),
    ]
    assert result["fits"][0]["loglik"] == pytest.approx(-235.33082850436313)
    assert result["fits"][0]["standard_errors"]["growth"] == pytest.approx(0.006010368117687859)
    assert result["tests"][0]["boundary"] is True


def test_a_file_with_no_maximum_has_no_errors_and_still_succeeds(cli, tmp_path):
    (path := tmp_path / "ties.csv").write_text("time,event\n3,1\n3,1\n2,0\n")
    outcome = cli(
        "fit", "gompertz", "--data", path, "--intervals", "profile", "--survival", 1, "--json", *NUMPY
    )
    [fit] = outcome.json["fits"]
    assert (outcome.status, fit["status"]) == (0, "no-maximum")
    assert fit["standard_errors"] == {"rate": None, "growth": None}
    assert fit["intervals"]["rate"] == [None, None]


def test_a_value_fixes_the_parameter_in_the_families_that_have_it(cli):
    out = cli(
        "fit",
        "weibull",
        "exponential",
        "shape=1",
        "--data",
        "aarset",
        "--intervals",
        "wald",
        "--quantile",
        0.5,
        *NUMPY,
    ).out
    assert out.count("converged  1  241.0896") == 2
    assert "fixed" in out
    assert out.count("quantile(0.5)    31.667") == 2  # log 2 times the mean, 45.686


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["weibull", "shap=1"], "Did you mean 'shape'"),
        (["shape=1"], "Name a family"),
        (["weibull", "--by", "ks"], "Cannot rank"),
    ],
)
def test_bad_arguments_exit_with_2(cli, arguments, message):
    outcome = cli("fit", *arguments, "--data", "aarset")
    assert outcome.status == 2
    assert message in outcome.err
