"""MPFR numbers, which are several times faster than mpmath's, and the way to and from them."""

from __future__ import annotations

import math
from collections.abc import Iterable
from fractions import Fraction
from typing import Any, TypeAlias

import gmpy2
import mpmath
from mpmath import mpf
from mpmath.libmp import from_man_exp

Real: TypeAlias = Any
"""An mpfr, whose arithmetic rounds to the precision of the enclosing `precision` block."""

Exact: TypeAlias = Any
"""An mpq, or an infinite mpfr: a number that is the same at every precision."""

INF = gmpy2.inf()
NAN = gmpy2.nan()
ZERO = gmpy2.zero()
ONE = gmpy2.mpfr(1, 53)
BITS_PER_DIGIT = math.log2(10)
_LARGEST_EXPONENT = 2**30 - 1


def precision(bits: int) -> Any:
    """Return a context for `with`. It inherits none of the caller's traps, and restores them."""
    return gmpy2.context(precision=bits)


def current_bits() -> int:
    """Return the precision in force."""
    return int(gmpy2.get_context().precision)


def whole_words(bits: float) -> int:
    """Round a precision up to whole 64-bit words, which cost no more than part of one."""
    return 64 * math.ceil(bits / 64)


def magnitude(x: Real) -> float:
    """Return about log2 |x|: -inf at zero, and inf for what is not finite."""
    if gmpy2.is_regular(x):
        return float(gmpy2.get_exp(x))
    return -math.inf if x == 0 else math.inf


def to_mpf(x: Real) -> mpf:
    """Convert to mpmath without rounding."""
    if not gmpy2.is_regular(x):
        return mpf(float(x))
    mantissa, exponent = x.as_mantissa_exp()
    return mpmath.mp.make_mpf(from_man_exp(mantissa, int(exponent)))


def to_real(x: mpf) -> Real:
    """Convert from mpmath, whose exponents are unbounded: the result may be 0 or infinite."""
    sign, mantissa, exponent, size = x._mpf_
    if not mantissa:
        return ONE * float(x)
    if abs(exponent + size) > _LARGEST_EXPONENT:
        result = INF if exponent > 0 else ZERO
    else:
        result = ONE * gmpy2.mpz(mantissa)
        result = gmpy2.mul_2exp(result, exponent) if exponent > 0 else result
        result = gmpy2.div_2exp(result, -exponent) if exponent < 0 else result
    return -result if sign else result


def exact(x: Fraction | float | mpf | Real) -> Exact:
    """Return the number that `x` holds, to the last bit."""
    if x in (math.inf, -math.inf):
        return INF if x > 0 else -INF
    if isinstance(x, mpf):
        sign, mantissa, exponent, _ = x._mpf_
        return gmpy2.mpq(-mantissa if sign else mantissa) * gmpy2.mpq(2) ** exponent
    return gmpy2.mpq(x)


def written_bits(numbers: Iterable[Exact]) -> int:
    """Return the length of the longest numerator or denominator, which bounds how nearly they can cancel."""
    parts = (part for number in numbers if abs(number) < INF for part in number.as_integer_ratio())
    return max((int(part.bit_length()) for part in parts), default=0)


def simplest_between(lower: Real, upper: Real) -> Exact:
    """Return a fraction in [lower, upper] with a small denominator."""
    if lower <= 0 <= upper:
        return gmpy2.mpq(0)
    low, high = (Fraction(*map(int, end.as_integer_ratio())) for end in (lower, upper))
    middle, limit = (low + high) / 2, 1
    while not low <= middle.limit_denominator(limit) <= high:
        limit = limit * 16 if limit < 2**256 else limit**2
    return gmpy2.mpq(middle.limit_denominator(limit))


def short(x: Real | Exact) -> str:
    """Return a number as a message shows it."""
    with precision(64):
        return str(mpmath.nstr(to_mpf(ONE * x), 8)).removeprefix("+").removesuffix(".0")
