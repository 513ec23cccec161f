"""A ball holds the true value, however little of it is left."""

import mpmath
import pytest
from gmpy2 import mpq
from hypothesis import given, settings
from hypothesis import strategies as st

from gompsym.claims import numbers
from gompsym.claims.functions import BUILT_IN
from gompsym.errors import ComputationError

OPERATIONS = {
    "add": (lambda a, b: numbers.add([a, b]), lambda a, b: a + b),
    "subtract": (numbers.subtract, lambda a, b: a - b),
    "multiply": (numbers.multiply, lambda a, b: a * b),
    "divide": (numbers.divide, lambda a, b: a / b),
    "power": (numbers.power, lambda a, b: a**b),
    "log": (lambda a, _: numbers.log(a), lambda a, _: mpmath.log(a)),
    "exp": (lambda a, _: numbers.exp(a), lambda a, _: mpmath.exp(a)),
    "absorb": (lambda a, _: numbers.subtract(numbers.add([a, mpq(10**15)]), mpq(10**15)), lambda a, _: a),
    "gamma": (lambda a, _: BUILT_IN["gamma"][1](a), lambda a, _: mpmath.gamma(a)),
    "erfc": (lambda a, _: BUILT_IN["erfc"][1](a), lambda a, _: mpmath.erfc(a)),
}
FRACTIONS = st.fractions(-9, 9, max_denominator=30).map(mpq)


@settings(max_examples=150)
@given(FRACTIONS, st.lists(st.tuples(st.sampled_from(list(OPERATIONS)), FRACTIONS), min_size=2, max_size=6))
def test_the_true_value_is_within_the_radius(start, steps):
    with mpmath.workprec(1000):
        value, true = start, numbers.middle(start)
        for name, operand in steps:
            try:
                with mpmath.workprec(64):
                    value = OPERATIONS[name][0](value, operand)
            except ComputationError:
                return
            true = OPERATIONS[name][1](true, numbers.middle(operand))
            assert abs(true - numbers.middle(value)) <= 2 * numbers.radius(value) + 1e-200 * (1 + abs(true))
            if abs(true) > 1e6:
                return


@pytest.mark.parametrize(
    ("top", "k"), [("5/2", 7), ("-7/3", 40), (-3, 4), (6, 9), (2000, 900), ("101/2", "7/3")]
)
def test_binomial_coefficients(top, k):
    with mpmath.workdps(40):
        value = numbers.middle(BUILT_IN["binomial"][1](mpq(top), mpq(k)))
        assert mpmath.almosteq(
            value, mpmath.binomial(*(numbers.middle(mpq(each)) for each in (top, k))), 1e-35
        )
