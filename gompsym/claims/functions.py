"""The functions of the formula language, on values that carry their error."""

from collections.abc import Callable
from functools import lru_cache, partial
from typing import Any

import gmpy2
import mpmath
from gmpy2 import mpq
from mpmath import mp
from sympy import Expr

from gompsym.claims import numbers
from gompsym.claims.numbers import (
    ONE,
    ZERO,
    Ball,
    Imprecise,
    Undefined,
    Value,
    from_mpmath,
    is_whole,
    through,
)
from gompsym.formulas.functions import FUNCTIONS
from gompsym.formulas.numeric import MPMATH, Arithmetic

_MULTIPLIED_OUT = 400
"""Whole binomial coefficients of up to this many factors are exact."""
_STEPPED = 10_000
"""Below this, gamma is a product away from a value already known, which is ten times quicker."""
_MPMATH_GAMMA = from_mpmath(MPMATH["gamma"], "gamma")


def _is_pole(z: Value) -> bool:
    return is_whole(z) and bool(z <= 0)


@lru_cache(maxsize=40_000)
def _gamma_at(z: Value, bits: int) -> Value:
    if _is_pole(z):
        raise Undefined(f"the gamma function has a pole at {z}")
    if type(z) is Ball or abs(z) > _STEPPED:
        return _MPMATH_GAMMA(z)
    if is_whole(z) and z <= 32:
        return mpq(gmpy2.fac(int(z) - 1))
    if not int(z) % 32:
        return _MPMATH_GAMMA(z)
    below, factor = (z - 1, z - 1) if z > 0 else (z + 1, 1 / z)
    return numbers.multiply(_gamma_at(below, bits), factor)


@lru_cache(maxsize=40_000)
def _reciprocal_at(z: Value, bits: int) -> Value:
    return ZERO if _is_pole(z) else numbers.invert(_gamma_at(z, bits))


def _gamma(z: Value) -> Value:
    return _gamma_at(z, mp.prec)


def _reciprocal_gamma(z: Value) -> Value:
    return _reciprocal_at(z, mp.prec)


def _beta(a: Value, b: Value) -> Value:
    return numbers.multiply(_gamma(a), _gamma(b), _reciprocal_gamma(numbers.add([a, b])))


def _binomial(top: Value, k: Value) -> Value:
    """Return top (top - 1) ... (top - k + 1)/k! for a whole k, and its continuation by gamma for any other."""
    if type(top) is Ball or type(k) is Ball:
        raise Undefined("a binomial coefficient of inf")
    if k.denominator == 1:
        if k <= 0:
            return ZERO if k else ONE
        if top.denominator == 1:
            if top < 0:
                return numbers.multiply(_binomial(k - top - 1, k), mpq(-1 if k % 2 else 1))
            if k > top:
                return ZERO
            if min(k, top - k) <= _MULTIPLIED_OUT:
                return mpq(gmpy2.comb(top.numerator, int(min(k, top - k))))
    bits = mp.prec
    return numbers.multiply(
        _gamma_at(top + 1, bits), _reciprocal_at(k + 1, bits), _reciprocal_at(top - k + 1, bits)
    )


def _polygamma(order: Value, z: Value) -> Value:
    if not is_whole(order) or order < 0:
        raise Undefined(f"polygamma of order {numbers.show(order)}")
    return from_mpmath(MPMATH["polygamma"], "polygamma")(order, z)


def _absolute(value: Value) -> Value:
    return numbers.negate(value) if numbers.sign(value) == -1 else value


def _whole_part(rounding: Callable[[Any], Any]) -> Callable[[Value], Value]:
    def call(value: Value) -> Value:
        if numbers.is_infinite(value):
            return value
        centre, error = numbers.rational(value), numbers.rational(numbers.within(numbers.radius(value), 0))
        if rounding(centre - error) != rounding(centre + error):
            raise Imprecise("a number cannot be told from a whole one")
        return mpq(rounding(centre))

    return call


def _near_zero(function: Callable[[Value], Value]) -> Callable[[Value], Value]:
    """Wrap a function that is about z near 0, so that it takes an exponential that has underflowed."""

    def call(z: Value) -> Value:
        tiny = type(z) is Ball and mpmath.mag(z.mid) < -mp.prec - 8
        return z if tiny else function(z)

    return call


def _carrying(function: Callable[..., Value]) -> Callable[..., Value]:
    return lambda *arguments: through(function, arguments)


def _larger(direction: int, first: Value, second: Value) -> Value:
    gap = numbers.subtract(first, second)
    if numbers.sign(gap) is None:
        return numbers.add([second, gap])
    return first if numbers.sign(gap) == direction else second


_IN_MPMATH = {
    **MPMATH,
    "betainc": lambda a, b, z: MPMATH["betainc_regularized"](a, b, 0, z),
    "digamma": mpmath.digamma,
    "hyp2f1": MPMATH["hyper"],
}
_OWN: dict[str, Callable[..., Value]] = {
    "exp": numbers.exp,
    "log": numbers.log,
    "ln": numbers.log,
    "sqrt": lambda z: numbers.power(z, ONE / 2),
    "abs": _absolute,
    "expm1": _near_zero(from_mpmath(MPMATH["expm1"], "expm1")),
    "log1p": _near_zero(from_mpmath(MPMATH["log1p"], "log1p")),
    "gamma": _carrying(_gamma),
    "factorial": lambda z: through(_gamma, [numbers.add([z, ONE])]),
    "beta": _carrying(_beta),
    "binomial": _carrying(_binomial),
    "polygamma": _carrying(_polygamma),
}

BUILT_IN: dict[str, tuple[int, Callable[..., Value]]] = {
    **{
        name: (count, _OWN.get(name) or from_mpmath(_IN_MPMATH[name], name))
        for name, (count, _) in FUNCTIONS.items()
    },
    "floor": (1, _whole_part(lambda z: z.numerator // z.denominator)),
    "ceil": (1, _whole_part(lambda z: -(-z.numerator // z.denominator))),
    "max": (2, partial(_larger, 1)),
    "min": (2, partial(_larger, -1)),
}
"""Name to (number of arguments, function)."""

RECIPROCALS: dict[str, Callable[[Value], Value]] = {
    "gamma": _carrying(_reciprocal_gamma),
    "factorial": lambda z: through(_reciprocal_gamma, [numbers.add([z, ONE])]),
}
"""Papers divide by gamma(b - j) and mean 0 at its poles, which is how a binomial series ends."""


def _number(number: Expr) -> Value:
    return mpq(number.p, number.q) if number.is_Rational else Ball(MPMATH["Number"](number), -mp.prec)


BALLS: Arithmetic = {
    **{name: from_mpmath(function, name) for name, function in MPMATH.items()},
    **{name: _OWN[name] for name in ("exp", "log", "expm1", "log1p", "gamma", "beta")},
    "Number": _number,
    "Add": lambda *terms: numbers.add(terms),
    "Mul": numbers.multiply,
    "Div": numbers.divide,
    "Pow": numbers.power,
}
"""The table with which an Evaluator carries errors too."""
