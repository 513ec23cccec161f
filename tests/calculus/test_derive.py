import mpmath
import numpy as np
import pytest
import sympy
from literature import typed_family

import gompsym as gs
from gompsym.formulas.parser import parse

FAMILIES = [
    "beta-gompertz",
    "gg-geometric",
    "gg-logarithmic",
    "oll-gompertz",
    "oge-gompertz",
    "lognormal",
    "gamma",
]
TYPED = ["power-lindley", "exponential-poisson", "alpha-power-weibull", "mixture", "gumbel"]
VALUES = (0.7, 0.45, 1.3, 0.6, 1.2)


def function(family, expr, variable="x"):
    return sympy.lambdify([sympy.Symbol(variable), *family.symbols], expr, "mpmath")


@pytest.mark.parametrize("name", FAMILIES + TYPED)
def test_formulas_match_differences_of_the_cdf(name):
    family = typed_family(name) if name in TYPED else gs.family(name)
    k, cdf = len(family.parameters), function(family, family.cdf)
    with mpmath.workdps(30):
        x, *values = map(mpmath.mpf, (0.9, *VALUES[:k]))
        F, f = cdf(x, *values), mpmath.diff(lambda t: cdf(t, *values), x)
        truths = {"cdf": F, "sf": 1 - F, "pdf": f, "hazard": f / (1 - F), "reversed_hazard": f / F}
        truths |= {"logpdf": mpmath.log(f), "logcdf": mpmath.log(F), "cumhazard": -mpmath.log(1 - F)}
        for what, true in truths.items():
            assert abs(function(family, gs.derive(family, what))(x, *values) - true) < 1e-22, what
        logpdf, score, hessian = (
            function(family, gs.derive(family, w)) for w in ("logpdf", "score", "hessian")
        )
        gradient, curvature, step = score(x, *values), hessian(x, *values), mpmath.mpf("1e-10")
        for i in range(k):
            ahead, behind = ([v + h * (i == j) for j, v in enumerate(values)] for h in (step, -step))
            assert abs(gradient[i] - (logpdf(x, *ahead) - logpdf(x, *behind)) / (2 * step)) < 1e-16
            assert mpmath.norm(curvature[:, i] - (score(x, *ahead) - score(x, *behind)) / (2 * step)) < 1e-16


@pytest.mark.parametrize("name", [*FAMILIES, "transmuted-weibull", "mcdonald-gompertz"])
def test_the_quantile_inverts_the_cdf(name):
    family = gs.family(name)
    values = {s: sympy.Float(v, 25) for s, v in zip(family.symbols, (0.7, 0.45, 0.3, 0.6, 1.2), strict=False)}
    x = gs.derive(family, "quantile").subs(values).subs("u", sympy.Rational(3, 10)).evalf(25)
    assert float(function(family, family.cdf)(x, *values.values())) == pytest.approx(0.3, abs=1e-13)


def test_a_quantile_with_no_closed_form_says_so():
    with pytest.raises(gs.GompsymError, match="no quantile function in closed form"):
        gs.derive("gompertz-makeham", "quantile")


def test_the_printed_hessian_is_short_and_reads_back(cli):
    text = cli("derive", "beta-gompertz", "hessian").out
    assert max(map(len, text.splitlines())) < 130
    family = gs.family("beta-gompertz")
    known = dict(zip(("x", *family.parameters), map(sympy.Float, (0.9, *VALUES)), strict=False))
    for line in text.splitlines():
        left, right = line.split(" = ")
        known[left] = parse(right, known)
    expected = gs.kernels(family).hessian([0.9], *VALUES[:4])
    assert float(known["hessian(growth, growth)"]) == pytest.approx(expected[1, 1], rel=1e-12)


def test_the_python_format_runs(cli, tmp_path):
    path = tmp_path / "mine.toml"
    path.write_text('cdf = "1 - exp(-lambda*x)"\n[parameters]\nlambda = "(0, inf)"')
    module = {}
    exec(cli("derive", path, "--format", "python").out, module)
    assert module["hessian"](3.0, 0.5) == [[-4.0]]
    assert module["quantile"](0.5, 2.0) == pytest.approx(np.log(2) / 2)


def test_latex_and_json(cli):
    assert (
        r"h(x) &= \mathrm{rate} \, e^{\mathrm{growth} \, x}"
        in cli("derive", "gompertz", "hazard", "--format", "latex").out
    )
    assert cli("derive", "exponential", "score", "--json").json["formulas"] == {"score(rate)": "1/rate - x"}
    assert "Did you mean 'hessian'?" in cli("derive", "gompertz", "hesian").err
