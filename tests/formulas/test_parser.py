import mpmath
import pytest
import sympy
from hypothesis import given, settings
from hypothesis import strategies as st

from gompsym.errors import FormulaError
from gompsym.formulas.deadline import OutOfTime, deadline
from gompsym.formulas.functions import betainc_regularized
from gompsym.formulas.intervals import parse_interval
from gompsym.formulas.numeric import Evaluator
from gompsym.formulas.parser import parse
from gompsym.formulas.printing import as_latex, as_text

x, a, b, j = sympy.symbols("x a b j")
NAMES = {"x": x, "a": a, "b": b}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -(x**2)),
        ("a**b^x", a ** (b**x)),
        ("x^-a*b", b * x**-a),
        ("a/b/x", a / (b * x)),
        ("0.1 + 2.5e-1", sympy.Rational(7, 20)),
        ("1 − exp(−a·x²)", 1 - sympy.exp(-a * x**2)),
        ("[1 - {a + b}]^2", (1 - a - b) ** 2),
        ("betainc(a, b, x)", betainc_regularized(a, b, 0, x)),
        ("Sum(x^j, (j, 0, inf))", sympy.Sum(x**j, (j, 0, sympy.oo))),
        ("Derivative(x^a, x)", sympy.Derivative(x**a, x)),
    ],
)
def test_formulas_read_as_mathematicians_write_them(text, expected):
    assert parse(text, NAMES) == expected


@pytest.mark.parametrize("name", ["lambda", "gamma", "beta", "E", "I", "S", "N", "pi", "log", "θ", "inf"])
def test_a_declared_name_is_the_users_symbol_and_a_call_is_a_function(name):
    symbol = sympy.Symbol(name)
    assert parse(f"{name}*log(x)*gamma({name})", {"x": x, name: symbol}) == symbol * sympy.log(
        x
    ) * sympy.gamma(symbol)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("1 - exp(-thetta*x)", "unknown name 'thetta' at column 10. Did you mean 'theta'?"),
        ("1 - exp(-(x)", "'(' at column 8 is not closed"),
        ("x)", "unexpected ')' at column 2"),
        ("2x", "operator is missing before 'x' at column 2"),
        ("a(1 - x)", "For a product write a*(...)"),
        ("e^x", "write exp(z)"),
        ("0,5*x", "column 2"),
        ("exp(x, a)", "exp takes 1 argument"),
        ("__import__('os').system('true')", "not code"),
        ("x.real", "not code"),
        ("lambda: 0", "not code"),
        ("", "empty"),
        ("9^9^9^9", "past the limit"),
        ("((2*x)^999)^999", "past the limit"),
        ("exp(exp(exp(exp(9))))", "past the limit"),
        ("exp(10^9*log(2))", "past the limit"),
        ("factorial(10^9)", "past the limit"),
        ("1e999999999", "past the limit"),
        ("(" * 200 + "x" + ")" * 200, "limit of 50 levels"),
        ("-" * 2000 + "x", "limit of 50 levels"),
        ("x + " * 3000 + "x", "limit is 10,000"),
    ],
    ids=lambda value: value[:25],
)
def test_bad_formulas_name_the_place_and_cause(text, message):
    with pytest.raises(FormulaError) as error:
        parse(text, NAMES | {"theta": b}, where="draft.toml: cdf")
    assert str(error.value).startswith("draft.toml: cdf: ")
    assert message in str(error.value)


PIECES = [*"xab0129.+-*/^(),e_'[] ", "exp(", "log(", "gamma(", "Sum(", "inf", "betainc(", "99", "sqrt(", "²"]


@settings(max_examples=400)
@given(st.one_of(st.text(max_size=20), st.lists(st.sampled_from(PIECES), max_size=14).map("".join)))
def test_any_text_gives_an_expression_or_a_formula_error(text):
    try:
        result = parse(text, NAMES)
    except FormulaError as error:
        result = error
    assert isinstance(result, sympy.Expr | FormulaError)


@pytest.mark.parametrize(
    "text", ["1 - (1 - x^a)^b", "abs(x)*digamma(a)/betainc(a, b, x)", "hyp2f1(a, b, 2, -x) - exp(1)"]
)
def test_printed_formulas_read_back(text):
    assert parse(as_text(parse(text, NAMES)), NAMES) == parse(text, NAMES)


def test_latex_spells_greek_and_words_in_ascii():
    assert as_latex(sympy.Symbol("θ_2") + sympy.Symbol("rate")) == r"\mathrm{rate} + \theta_{2}"


def test_an_interval_knows_its_ends():
    interval = parse_interval("[−1, 1/2)")
    assert [value in interval for value in (-1, 0.49, 0.5, float("nan"))] == [True, True, False, False]


def test_a_tower_of_exponentials_saturates():
    survival = Evaluator([x], [sympy.exp(-sympy.exp(sympy.exp(x)))])
    assert survival(mpmath.mpf(10) ** 9) == (0,)


def test_a_deadline_stops_the_work_and_restores_the_precision():
    before = mpmath.mp.prec
    with pytest.raises(OutOfTime), deadline(0.01):
        mpmath.mp.prec = 999
        while True:
            mpmath.exp(1)
    assert mpmath.mp.prec == before
