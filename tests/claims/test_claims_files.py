"""Bad claims files get a message that names the place."""

import re

import pytest

import gompsym as gs

GOOD = {"id": "eq1", "quantity": "cdf(x)", "printed": "1 - exp(-rate*x)"}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"printed": "1 - epx(-x)"}, "printed: unknown function 'epx' at column 5. Did you mean 'exp'?"),
        ({"printed": "rate(1 - x)"}, "For a product write rate*(...)"),
        ({"printed": "1 - exp(-x"}, "printed: unbalanced brackets: '(' at column 8"),
        ({"printed": "__import__('os').system('true')"}, "cannot stand in a formula"),
        ({"printed": "beta(x)"}, "beta takes 2 arguments, but has 1, at column 1"),
        ({"printed": "Sum(x, j, 0, 3)"}, "expected Sum(f, (variable, from, to))"),
        ({"printed": "1e999999999"}, "a number past the limit"),
        ({"printed": True}, "printed: expected a formula"),
        ({"correction": "2 x"}, "correction: an operator is missing before 'x' at column 3"),
        ({"correction": {"printed": "f(x)"}}, "correction: printed: unknown function 'f'"),
        ({"quantity": "score(rat)"}, "score takes parameters at column 7"),
        ({"quantiy": "x"}, "unknown key 'quantiy'. Did you mean 'quantity'?"),
        ({"family": "weibul"}, "Did you mean 'weibull'?"),
        ({"constants": {"m": 3}}, "has no constant 'm'"),
        ({"notation": {"rate": "theta"}}, "has no parameter 'theta'"),
        ({"notation": {"x": "rate"}}, "'x' cannot stand for rate"),
        ({"define": {"rate": "2"}}, "rate is x or a parameter"),
        ({"define": {"f(a + 1)": "2"}}, "must be a name or a whole number"),
        (
            {
                "family": "generalized-exponential",
                "notation": {"a": "rate", "alpha": "a"},
                "define": {"F": {"formula": "cdf(x)", "parameters": {"a": "2"}}},
                "printed": "F",
            },
            "Write alpha for the first, or rate for the second.",
        ),
        ({"variables": {"t": "(1, 2, 3)"}}, "is not an interval"),
        ({"variables": {"t": "(2, 1)"}}, "is empty"),
        ({"variables": {"rate": "t", "t": "rate"}}, "go round in a circle"),
        ({"given": "rate = 1"}, "expected an inequality"),
        ({"given": "0 < rate < f(1)"}, "unknown function 'f' at column 12"),
        ({"relation": "~"}, "needs a limit"),
        ({"limit": "x to 0"}, "expected a variable and where it goes"),
        ({"limit": "y -> 0"}, "neither side depends on y"),
        ({"shape": "bathub"}, "Did you mean 'bathtub'?"),
        ({"rounded": True}, "rounded needs a plain figure"),
        ({"rounded": True, "printed": 0.50}, "in quotes"),
        ({"cases": ["nowhere"]}, "there is no [cases.nowhere]"),
        ({"verdict": "holds", "reason": "trust me"}, 'only "unreadable" or "not-checked"'),
        ({"verdict": "unreadable"}, "verdict and reason go together"),
    ],
)
def test_a_fault_names_file_claim_and_cause(claims_file, keys, message):
    with pytest.raises(gs.GompsymError, match=rf"draft\.toml: claim 'eq1'.*{re.escape(message)}"):
        gs.verify(claims_file(GOOD | keys, family="exponential"))


@pytest.mark.parametrize(
    ("claims", "top", "message"),
    [
        ([GOOD, GOOD], {}, "claim 'eq1': this id is a duplicate"),
        ([GOOD, {"printed": "1"}], {}, "claim number 2 needs an id"),
        ([{"id": "a", "quantity": "1"}], {}, "printed is missing"),
        ([], {}, "there are no claims"),
        ([GOOD], {"format": 2}, "this release reads format 1"),
        ([GOOD], {"define": {"unused": "1 +"}}, "define: unused: the formula stops"),
        ([GOOD | {"cases": ["a"]}], {"cases": {"a": {"cases": ["a"]}}}, "in a circle"),
    ],
)
def test_a_fault_in_the_whole_file(claims_file, claims, top, message):
    with pytest.raises(gs.GompsymError, match=re.escape(message)):
        gs.verify(claims_file(*claims, family="exponential", **top))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_as_editors_save_them(claims_file, encoding):
    path = claims_file(GOOD | {"printed": "1 − exp(−λ·x)"}, family="exponential", notation={"λ": "rate"})
    path.write_bytes(path.read_text(encoding="utf-8").replace("\n", "\r\n").encode(encoding))
    assert gs.verify(path)[0].verdict == "holds"


@pytest.mark.parametrize("letter", ["lambda", "pi", "E", "log", "inf"])
def test_a_declared_name_is_the_users(judged, letter):
    assert (
        judged("exponential", "logpdf(x)", f"log({letter}) - {letter}*x", notation={letter: "rate"}).digits
        == 30
    )
