"""The true values: a family's quantities, computed from its definition alone."""

import math
from fractions import Fraction
from functools import lru_cache, partial

import mpmath
from gmpy2 import mpq
from mpmath import mp

from gompsym.calculus.stable import stable_form
from gompsym.claims import numbers
from gompsym.claims.analysis import approximation
from gompsym.claims.effort import check_time, digits_wanted, settle
from gompsym.claims.functions import BALLS
from gompsym.claims.numbers import Undefined, Unresolved, Value, middle
from gompsym.errors import ComputationError, InputError
from gompsym.families import Family, X
from gompsym.formulas.numeric import Evaluator
from gompsym.precision.compute import compute
from gompsym.precision.progress import on_progress
from gompsym.precision.result import Result

POINTWISE = ("pdf", "logpdf", "cdf", "sf", "hazard", "reversed_hazard")
"""These are evaluated here, at any precision: limits and derivatives ask for thousands of values."""


def quantity(family: Family, name: str, *values: Value) -> Value:
    """Return a quantity at the working precision. The exact `values` are the parameters, then its arguments."""
    check_time()
    count = len(family.parameters)
    if name in POINTWISE and _is_inside(family, values[count]):
        return _pointwise(family, name, values, mp.prec)
    # In round steps, since a series asks for the same term at slightly different precisions.
    digits = digits_wanted()
    result = _computed(family, name, values[:count], values[count:], digits + -(digits - 4) % 16)
    return approximation(result.value, result.error, digits)


@lru_cache(maxsize=64)
def _ends(family: Family) -> tuple[float, float]:
    return float(family.support.lower), float(family.support.upper)


def _is_inside(family: Family, x: Value) -> bool:
    lower, upper = _ends(family)
    return not numbers.is_infinite(x) and bool(lower < x < upper)


@lru_cache(maxsize=256)
def _evaluator(family: Family, name: str) -> Evaluator:
    """The stable form loses no digits within reason, but limits go beyond reason: its errors are carried too."""
    form = stable_form(family)
    return Evaluator([*family.symbols, X], [getattr(form, name)], form.steps, BALLS)


@lru_cache(maxsize=20_000)
def _pointwise(family: Family, name: str, values: tuple[Value, ...], bits: int) -> Value:
    try:
        return _evaluator(family, name)(*values)[0]
    except Undefined as error:
        _parameters(family, values)
        raise Unresolved(f"{name} cannot be computed here: {error}") from None


def _parameters(family: Family, values: tuple[Value, ...]) -> dict[str, Fraction]:
    parameters = dict(zip(family.parameters, map(_fraction, values), strict=False))
    for name, value in parameters.items():
        if value not in family.domains[name]:
            raise Undefined(f"{name} = {numbers.show(mpq(value))} is outside its domain in {family.name}")
    return parameters


def _fraction(value: Value) -> Fraction:
    if numbers.is_infinite(value):
        raise Unresolved("a quantity takes no infinite argument")
    return Fraction(int(value.numerator), int(value.denominator))


@lru_cache(maxsize=20_000)
def _computed(
    family: Family, name: str, parameters: tuple[Value, ...], arguments: tuple[Value, ...], digits: int
) -> Result:
    text = f"{name}({', '.join(numbers.show(each) if numbers.is_infinite(each) else str(each) for each in arguments)})"
    values = _parameters(family, parameters)
    try:
        with on_progress(check_time):
            return compute(family, text, values, digits)
    except InputError as error:
        raise Undefined(str(error).rstrip(".")) from None
    except ComputationError as error:
        raise Unresolved(str(error).rstrip(".")) from None


@lru_cache(maxsize=20_000)
def landmark(family: Family, parameters: tuple[Value, ...], level: Value) -> Value:
    """Return a round number near the quantile at `level`, or where the cdf of a defective law levels off."""
    lower, upper = _ends(family)
    name, tail, side = ("cdf", level, 1) if level < 0.5 else ("sf", 1 - level, -1)

    def miss(x: Value) -> float:
        """Return by what power of 2 the tail's probability is off: above 0 if x is too large."""
        try:
            probability = settle(partial(quantity, family, name, *parameters, x), 12, -100)
        except Unresolved:
            return math.inf if x > _place(lower, upper, 0) else -math.inf
        size = mpmath.log(abs(middle(probability)) / middle(tail), 2)
        return side * float(max(-1e6, size))

    low, high, y = -math.inf, math.inf, 0.0
    for _ in range(80):
        error = miss(_place(lower, upper, y))
        if abs(error) < 0.1:
            break
        low, high = (low, y) if error > 0 else (y, high)
        if abs(y) > 600:
            return landmark(
                family, parameters, level * mpq(3, 5) if y > 0 else min(level * 3, (1 + level) / 2)
            )
        y = (low + high) / 2 if high - low < math.inf else 2 * y + (-1 if error > 0 else 1)
    x = _place(lower, upper, y)
    for digits in range(2, 40):
        with mp.workdps(50):
            near = mpq(Fraction(mpmath.nstr(middle(x), digits)))
        if near not in (0, 1, *parameters) and lower < near < upper and abs(miss(near)) < 0.4:
            return near
    return x


def _place(lower: float, upper: float, y: float) -> Value:
    """Map the line onto the support."""
    size = mpq(2) ** math.floor(y) * mpq(2 ** (y % 1))
    if lower == -math.inf:
        return size - 1 / size if upper == math.inf else mpq(upper) - 1 / size
    return mpq(lower) + (size if upper == math.inf else mpq(upper - lower) * size / (1 + size))
