"""The R target, run in R itself."""

import shutil
import subprocess

import numpy as np
import pytest
from literature import typed_family
from points import POINTS, assert_derivatives_pass, family_of, values_of

import gompsym as gs
from gompsym.codegen.library import runtime_text
from gompsym.codegen.plan import plan
from gompsym.codegen.r_target import print_r, r_name

pytestmark = pytest.mark.skipif(shutil.which("Rscript") is None, reason="R is not installed")

CALLS = {
    "pdf": "d{}({})",
    "logpdf": "d{}({}, log = TRUE)",
    "cdf": "p{}({})",
    "logcdf": "p{}({}, log.p = TRUE)",
    "sf": "p{}({}, lower.tail = FALSE)",
    "logsf": "p{}({}, lower.tail = FALSE, log.p = TRUE)",
    "hazard": "h{}({})",
    "cumhazard": "H{}({})",
    "ppf": "q{}({})",
    "isf": "q{}({}, lower.tail = FALSE)",
    "score": "score_{}({})",
    "hessian": "hessian_{}({})",
}


def vector(values):
    return "c(" + ", ".join(float(v).hex().replace("inf", "Inf").replace("nan", "NaN") for v in values) + ")"


def call(family, what, x, values):
    return CALLS[what].format(r_name(family), ", ".join([vector(x), *(vector([v]) for v in values)]))


@pytest.fixture
def in_r(tmp_path):
    """Return the values of R expressions. A warning is an error."""

    def run(families, expressions):
        lines = [
            "options(warn = 2)",
            "invisible(compiler::enableJIT(0))",
            *(print_r(plan(f)) for f in families),
        ]
        lines += [f'cat(sprintf("%.17g", as.numeric({expression})), "\\n")' for expression in expressions]
        (tmp_path / "script.R").write_text("\n".join(lines), encoding="ascii")
        done = subprocess.run(["Rscript", "--vanilla", tmp_path / "script.R"], capture_output=True, text=True)
        assert done.returncode == 0, done.stderr
        return [np.array(line.replace("NA", "nan").split(), float) for line in done.stdout.splitlines()]

    return run


def test_reference_points(in_r):
    expressions = []
    for row in POINTS:
        family, values, xs = family_of(row), values_of(row), [point["x"] for point in row["points"]]
        expressions += [call(family, what, xs, values) for what in row["points"][0]["value"]]
        expressions += [call(family, what, [x], values) for x in xs for what in ("score", "hessian")]
    results = iter(in_r({family_of(row) for row in POINTS}, expressions))
    for row in POINTS:
        for what in row["points"][0]["value"]:
            for point, ours in zip(row["points"], next(results), strict=True):
                assert abs(ours - point["value"][what]) <= point["tolerance"][what], (row["family"], what)
        for point in row["points"]:
            score, hessian = next(results), next(results)
            assert_derivatives_pass(row, point, score, hessian.reshape(score.size, -1))


@pytest.mark.parametrize(
    "name", ["beta-gompertz", "signed-gompertz", "gompertz-makeham", "normal", "oll-gamma", "unit-gompertz"]
)
def test_r_has_the_quantiles_limits_and_derivatives_of_numpy(in_r, name):
    family = typed_family(name) if name == "unit-gompertz" else gs.family(name)
    values = [0.3, -0.25 if family.defective else 0.7, 1.7, 0.8][: len(family.parameters)]
    x, q = [-np.inf, -1, 0, 0.4, 0.9, 1, 60, np.inf, np.nan], [-1, 0, 1e-150, 1e-12, 0.3, 0.9, 1, np.nan]
    cases = {
        what: q if what in ("ppf", "isf") else x[3:5] if what in ("score", "hessian") else x for what in CALLS
    }
    results = in_r([family], [call(family, what, at, values) for what, at in cases.items()])
    for (what, at), ours in zip(cases.items(), results, strict=True):
        np.testing.assert_allclose(
            ours, getattr(gs.kernels(family), what)(at, *values).ravel(), 1e-10, err_msg=what
        )


def test_r_s_conventions_hold_and_r_s_own_weibull_agrees(in_r):
    checks = [
        "all.equal(dweibull_(1:4, c(0.5, 2), 3), dweibull(1:4, c(0.5, 2), 3))",
        "all.equal(qweibull_(-1e4, 50, 3, log.p = TRUE) / exp(-200), 3)",
        "all.equal(qweibull_(-1e4, 2, 3, FALSE, TRUE), 300)",
        "identical(pweibull_(numeric(0), 1, 1), numeric(0))",
        "identical(pweibull_(c(a = NA, b = NaN, c = 0), 1, 1), c(a = NA, b = NaN, c = 0))",
        "is.nan(dweibull_(1, -1, 1)) && is.nan(qweibull_(0.5, 1, 0))",
        "length(rweibull_(5, 1:2, 1)) == 5",
        'identical(environmentName(environment(dweibull)), "stats")',
    ]
    assert in_r([gs.family("weibull")], [f"isTRUE({check})" for check in checks]) == [1] * len(checks)


def test_no_name_of_r_s_own_can_be_masked(in_r):
    taken = ", ".join(f'"{name}"' for name in runtime_text("taken_in_r.txt").partition("\n")[2].split())
    own = 'grep("^[dpqrhH][A-Za-z][A-Za-z0-9_]*$", c(ls(baseenv()), ls("package:stats")), value = TRUE)'
    assert in_r([], [f"length(setdiff(substring({own}, 2), c({taken})))"]) == [0]


def test_any_names_serve_in_r(in_r):
    names = ["p", "log", "if", "θ", "theta", "c", "exp"]
    family = gs.Family('odd"); stop("', cumhazard=f"({' + '.join(names)})*x", parameters=names)
    assert in_r([family], ["Hodd_stop(2, p_ = 1, log_ = 2, if_ = 3, theta_ = 4, theta = 5, 6, 7)"]) == [56]


def test_fitdistrplus_fits_aarset_s_lifetimes(in_r):
    if not in_r([], ['requireNamespace("fitdistrplus", quietly = TRUE)'])[0]:
        pytest.skip("R's fitdistrplus is not installed")
    x = vector(gs.read_data("aarset").lower)
    start = "list(rate = 0.01, growth = 0.01), control = list(reltol = 1e-14)"
    fit = f'unlist(suppressWarnings(fitdistrplus::fitdist({x}, "gompertz", start = {start}))[c("estimate", "loglik")])'
    expected = [0.00971527755368581, 0.020300290173605882, -235.33082850436313]
    np.testing.assert_allclose(in_r([gs.family("gompertz")], [fit])[0], expected, rtol=1e-5)
