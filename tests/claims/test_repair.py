"""A mutated formula turns wrong, and the repair undoes the mutation."""

import pytest

from gompsym.claims.edits import spell
from gompsym.formulas.parser import parse
from gompsym.formulas.syntax import read_tree

PDF = "shape/scale*(1 + x/scale)^(-shape - 1)"
CDF = "Sum(binomial(n, j)*cdf(x)^j*sf(x)^(n - j), (j, i, n))"


def same(first, second):
    return (parse(first, {}, free=True) - parse(second, {}, free=True)).simplify() == 0


@pytest.mark.parametrize(
    ("old", "new", "slip"),
    [
        ("1 + x", "1 - x", "a sign"),
        ("shape - 1", "shape - 2", "a number"),
        ("x/scale", "x/shape", "a swapped symbol"),
        ("x/scale", "x/sclae", "a swapped symbol"),
        ("shape/scale*", "1/scale*", "a dropped factor"),
        ("shape/scale*", "3*shape/scale*", "a dropped factor"),
        ("shape/scale*", "x*shape/scale*", "a stray piece"),
        ("(-shape - 1)", "(-shape)", "off by one"),
    ],
)
def test_one_slip_is_named_and_undone(judged, old, new, slip):
    verdict = judged("lomax", "pdf(x)", PDF.replace(old, new))
    assert verdict.verdict == ("undefined" if "sclae" in new else "wrong")
    assert verdict.repair.edit.startswith(slip)
    assert same(verdict.repair.formula, PDF)


def test_an_index_off_by_one_is_found(judged):
    verdict = judged("exponential", "order_cdf(x, i, n)", CDF.replace("(j, i, n)", "(j, i + 1, n)"))
    assert verdict.repair.formula == CDF


def test_a_slip_in_a_definition_is_found_beside_one_that_cannot_be_used(judged):
    define = {"other": "missing(x)", "H": "rate*x^2"}
    verdict = judged("exponential", "sf(x)", "exp(-H)", define=define)
    assert verdict.repair.formula in ("H = rate*x^1", "H = rate*x")


def test_two_slips_get_no_repair_but_the_derived_formula_in_the_papers_letters(judged):
    verdict = judged("lomax", "hazard(y)", "(k + 3)/(s - y)", notation={"k": "shape", "s": "scale"})
    assert verdict.repair is None
    formula, _, definitions = verdict.derived.partition(", where ")
    define = dict(line.split(" = ") for line in definitions.split("; ") if line)
    names = {name: parse(text, {}, free=True) for name, text in define.items()}
    assert (parse(formula, names, free=True) - parse("k/(s + y)", {}, free=True)).simplify() == 0


def test_a_derived_score_uses_the_files_definitions_and_holds(judged):
    keys = {"notation": {"theta": "rate"}, "define": {"t": "1 - exp(-theta*x)"}}
    derived = judged("generalized-exponential", "score(a)", "0", **keys).derived
    assert "log(t)" in derived
    assert judged("generalized-exponential", "score(a)", derived, **keys).verdict == "holds"


def test_a_correction_is_judged_and_shows_what_it_changes(judged):
    fix = {"define": {"H": "rate*x"}, "given": "x < 9"}
    correction = judged("exponential", "sf(x)", "exp(-H)", define={"H": "x"}, correction=fix).correction
    assert (correction.verdict, correction.printed) == ("holds", "exp(-H), where H = rate*x, for x < 9")
    other = judged("gompertz", "hazard(x)", "rate", correction={"family": "exponential"}).correction
    assert (other.verdict, other.printed) == ("holds", "rate, for the family exponential")
    assert judged("exponential", "sf(x)", "x", correction="2*x").correction.verdict == "wrong"


@pytest.mark.parametrize(
    "text",
    [
        "a - (b - c)",
        "-(a + b)*c",
        "a/(b*c)/d",
        "(a^b)^c",
        "a^(b^c)",
        "(-a)^2",
        "-a^2",
        "a - -b",
        "a⁻¹",
        "a*-b",
    ],
)
def test_a_tree_is_spelt_as_it_was_read(text):
    assert same(spell(read_tree(text)), text)
