import csv
import io
import math
import runpy
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import gompsym as gs
from gompsym.inference.simulation import replicates
from gompsym.reports.simulation import with_error

RATE = {"rate": 2}


def run(family="exponential", params=RATE, sizes=10, count=20, seed=1, **options):
    return gs.simulate(family, params, sizes, count, seed, **{"jobs": 1, "backend": "numpy"} | options)


def test_the_exponential_estimator_has_its_exact_bias_error_and_coverage():
    n, z = 10, stats.norm.ppf(0.95)
    law = stats.invgamma(n, scale=2 * n)  # of the estimate 1/mean, whose standard error is estimate/sqrt(n)
    exact = {
        "bias": law.mean() - 2,
        "mse": law.var() + (law.mean() - 2) ** 2,
        "empirical_se": law.std(),
        "information_se": law.mean() / math.sqrt(n),
        "coverage": law.cdf(2 / (1 - z / math.sqrt(n))) - law.cdf(2 / (1 + z / math.sqrt(n))),
    }
    (row,) = run(count=1500, level=0.9).results
    for name, value in exact.items():
        assert abs(row[name] - value) < 3 * row[f"{name}_mcse"], name
    errors = {
        "bias": law.std(),
        "information_se": law.std() / math.sqrt(n),
        "coverage": math.sqrt(exact["coverage"] * (1 - exact["coverage"])),
        "empirical_se": law.std() * math.sqrt(law.stats("k") + 2) / 2,
    }
    for name, value in errors.items():
        assert row[f"{name}_mcse"] == pytest.approx(value / math.sqrt(1500), rel=0.25), name
    assert (row["replicates"], row["converged"], row["intervals"]) == (1500, 1500, 1500)


def test_a_replicate_depends_only_on_the_seed_its_size_and_its_number():
    alone = run().replicates(10).estimates
    among = run(sizes=[5, 10], count=33, methods=["cvm", "mle"])
    assert among.replicates(10, "mle").estimates[:20].tolist() == alone.tolist()
    assert len(np.unique(alone)) == 20
    assert not np.isin(run(seed=2).replicates(10).estimates, alone).any()


def test_a_seed_that_is_drawn_is_recorded():
    first = run(seed=None)
    assert run(seed=first.seed).results == first.results


def test_boundary_replicates_are_counted_and_keep_their_estimates():
    study = run("gompertz", {"rate": 1, "growth": 0}, 30, 60)
    status, estimates, _ = study.replicates(30)
    row = study.results[1]
    assert 10 < row["boundary"] == (estimates[:, 1] == 0).sum() == (status == "boundary").sum()
    assert row["converged"] + row["boundary"] == 60
    assert row["intervals"] == row["converged"]
    assert row["mean"] == pytest.approx(estimates[:, 1].mean())


def test_a_replicate_that_fails_is_counted_and_shown(cli, monkeypatch):
    def every_fourth_fails(climber, start, sample, calls=iter(range(99))):  # noqa: B008
        return 1 / 0 if next(calls) % 4 == 0 else climber(sample, start)

    monkeypatch.setattr(replicates, "_climbed", every_fourth_fails)
    outcome = cli(
        "simulate",
        "exponential",
        "rate=7",
        "--sizes",
        10,
        "--replicates",
        20,
        "--jobs",
        1,
        "--backend",
        "numpy",
    )
    assert "15 converged, 5 failed" in outcome.out


def test_a_study_with_no_estimates_has_counts_and_no_figures():
    row = run("kumaraswamy-gompertz", {"rate": 1, "growth": 1, "a": 1, "b": 2}, 200, 3, fixed="a").results[0]
    assert (row["unidentified"], row["mean"], row["coverage"]) == (3, None, None)


def test_fixed_parameters_are_held_at_the_truth():
    held = run("weibull", {"shape": 1, "scale": 0.5}, fixed=["shape"])
    assert [row["parameter"] for row in held.results] == ["scale"]
    assert (held.replicates(10).estimates[:, 0] == 1).all()


@pytest.mark.parametrize(
    ("family", "params"),
    [("normal", {"mu": 1e9, "sigma": 1e7}), ("gompertz", {"rate": 1e-12, "growth": 1e-9})],
)
def test_the_unit_of_time_does_not_stop_a_fit(family, params):
    assert run(family, params, 50, 10).results[0]["converged"] == 10


def test_a_search_finds_the_maximum_that_the_climb_does():
    climbed, searched = (
        run("weibull", {"shape": 2, "scale": 3}, 30, 3, search=each) for each in (False, True)
    )
    for first, second in zip(climbed.replicates(30)[1:], searched.replicates(30)[1:], strict=True):
        assert first == pytest.approx(second, rel=1e-5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"params": {}}, "needs a value for rate"),
        ({"params": {"rate": -1}}, "must be in"),
        ({"sizes": [10, 2.5]}, "sample size is 2.5"),
        ({"sizes": []}, "at least one sample size"),
        ({"count": 0}, "replicates is 0"),
        ({"count": 10**12}, "past the limit"),
        ({"seed": -1}, "seed is -1"),
        ({"jobs": 0}, "jobs is 0"),
        ({"level": 95}, "between 0 and 1"),
        ({"methods": "mel"}, "Unknown method"),
        ({"methods": "em"}, "power series"),
        ({"fixed": "rate"}, "nothing to estimate"),
        ({"backend": "fortran"}, "Unknown backend"),
        ({"dask": ""}, "scheduler's address"),
        (
            {"family": "signed-gompertz", "params": {"rate": 0.3, "growth": -0.25}},
            "0.301 of signed-gompertz never",
        ),
    ],
)
def test_a_design_that_cannot_run_is_refused(options, message):
    with pytest.raises(gs.GompsymError, match=message):
        run(**options)


def test_the_command_writes_the_same_results_as_json_and_csv(cli, tmp_path):
    words = ["simulate", "exponential", "rate=2", "--sizes", "10,20", "--replicates", 20, "--seed", 1]
    words += ["--methods", "mle,wls", "--backend", "numpy"]
    record = cli(*words, "--json", "--csv", tmp_path / "study.csv").json
    assert record["results"] == run(sizes=[10, 20], methods=["mle", "wls"]).results
    assert (record["seed"], record["backend"]) == (1, "numpy")
    text = (tmp_path / "study.csv").read_text()
    assert [float(row["mse"]) for row in csv.DictReader(io.StringIO(text))] == [
        r["mse"] for r in record["results"]
    ]
    assert cli(*words, "--csv", "-").out == text


@pytest.mark.parametrize(
    ("words", "message"),
    [
        (["--sizes", "ten"], "sample size is 'ten'"),
        (["--sizes", "10,", "20"], "no spaces"),
        (["--sizes", "10", "--csv", "."], "cannot be written"),
        (["--sizes", "10", "--csv", "a", "--checkpoint", "./a"], "overwrite the checkpoint"),
        (["--sizes", "10", "--csv", "-", "--json"], "standard output"),
    ],
)
def test_the_command_refuses_bad_options_before_it_starts(cli, words, message):
    outcome = cli("simulate", "exponential", "rate=2", *words)
    assert (outcome.status, outcome.out) == (2, "")
    assert message in outcome.err


def test_a_figure_is_shown_to_the_digits_of_its_error():
    assert with_error(0.031234, 0.004512) == "0.0312 (0.0045)"
    assert with_error(1234.56, 45.1) == "1235 (45)"
    assert with_error(1.0, 0.0) == "1"


def test_the_papers_designs_are_rerun_beside_their_tables(capsys, monkeypatch):
    monkeypatch.setattr(gs, "simulate", partial(gs.simulate, backend="numpy"))
    script = runpy.run_path(str(Path(__file__).parents[2] / "scripts" / "paper_simulations.py"))
    script["main"](["bg", "oll", "--replicates", "2", "--jobs", "1"])
    out = capsys.readouterr().out
    assert out.count("\nn = ") == 18 + 3 + 3 * 3
    assert " 0.739" in out  # the first mean of b that the paper prints
