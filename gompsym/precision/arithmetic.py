"""Tables of operations for `Evaluator`: on MPFR numbers, and ones that expose total cancellation."""

from __future__ import annotations

import operator
import random
from collections.abc import Callable
from typing import Any

import gmpy2
import mpmath
from mpmath.libmp import NoConvergence
from sympy import Expr

from gompsym.formulas.numeric import MPMATH, SATURATING, Arithmetic
from gompsym.precision.reals import NAN, ONE, Real, current_bits, to_mpf, to_real

NO_VALUE = (ArithmeticError, ValueError, TypeError, NoConvergence)
"""What mpmath raises at a pole, past its range, or when it has to order complex numbers."""


def _through_mpmath(function: Callable[..., Any]) -> Callable[..., Real]:
    def call(*args: Real) -> Real:
        if not all(map(gmpy2.is_finite, args)):
            return NAN
        with mpmath.workprec(current_bits()):
            try:
                value = mpmath.mpmathify(function(*(to_mpf(ONE * arg) for arg in args)))
            except NO_VALUE:
                return NAN
        if value.imag:
            return NAN
        result = to_real(value.real)
        return result if result or not value else NAN  # an underflow must not pass for a zero

    return call


def _real(function: Callable[..., Any]) -> Callable[..., Any]:
    """Stop at the first result that is complex or NaN: some of mpmath's series never end on those."""

    def call(*args: Any) -> Any:
        value = function(*args)
        if value.imag or value != value:
            raise ValueError("no real value")
        return value.real

    return call


def _number(number: Expr) -> Real:
    if number.is_Integer:
        return gmpy2.mpfr(number.p, max(2, number.p.bit_length()))
    return _through_mpmath(lambda: MPMATH["Number"](number))()


def _exprel(t: Real) -> Real:
    return gmpy2.expm1(t) / t if t else ONE


def _log1mexp(t: Real) -> Real:
    return gmpy2.log(-gmpy2.expm1(-t)) if t < 0.7 else gmpy2.log1p(-gmpy2.exp(-t))


def _erfc(t: Real) -> Real:
    """MPFR's own is up to a hundred times slower than mpmath's in between."""
    return _erfc_by_mpmath(t) if t > 4 and t * t < 8 * current_bits() else gmpy2.erfc(t)


_erfc_by_mpmath = _through_mpmath(MPMATH["erfc"])
_SAME_NAME = [
    "exp",
    "expm1",
    "log",
    "log1p",
    "sinh",
    "cosh",
    "tanh",
    "erf",
    "asin",
    "atan",
    "atan2",
    "gamma",
]

MPFR: Arithmetic = {
    **{name: _through_mpmath(function) for name, function in MPMATH.items()},
    **{name: getattr(gmpy2, name) for name in _SAME_NAME},
    "Number": _number,
    "Add": operator.add,
    "Mul": operator.mul,
    "Div": operator.truediv,
    "Pow": operator.pow,
    "Abs": abs,
    "sign": lambda t: ONE * gmpy2.sign(t) if t == t else t,
    "erfc": _erfc,
    "exprel": _exprel,
    "log1mexp": _log1mexp,
    "loggamma": gmpy2.lngamma,
    "logbeta": lambda a, b: gmpy2.lngamma(a) + gmpy2.lngamma(b) - gmpy2.lngamma(a + b),
}
"""Works at gmpy2's precision. What has no value is NaN, and what is out of range sets a flag."""


def wary(arithmetic: Arithmetic, ulp: Callable[[], Any]) -> Arithmetic:
    """Return the table with a rounding error in place of a sum or a log that comes out as 0.

    A difference that cancels entirely is 0 at two precisions alike, and so looks exact. A rounding
    error differs between them, and shows whether the result depends on it. It is random, or else
    the ratio of two such errors would be the same at both.
    """
    log, rng = arithmetic["log"], random.Random(0)

    def error() -> Any:
        return ulp() * rng.uniform(0.5, 2)

    return {**arithmetic, "Add": lambda a, b: a + b or a * error(), "log": lambda a: log(a) or error()}


REAL_SATURATING = {name: _real(function) for name, function in SATURATING.items()}
WARY_MPFR = wary(MPFR, lambda: gmpy2.div_2exp(ONE, current_bits()))
WARY_MPMATH = wary({name: _real(function) for name, function in MPMATH.items()}, lambda: +mpmath.eps)
