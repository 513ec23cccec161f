"""Numbers that know how many of their digits are right.

A printed formula is evaluated as it is printed, so 1 - G cancels in the tail. Two precisions can agree on the
same wreckage (both give 0), and a verdict would then rest on rounding. So a value is either an exact rational
or a `Ball`, whose error is carried through every operation.
"""

import math
from collections.abc import Callable, Sequence
from functools import reduce
from typing import Any, TypeAlias

import mpmath
from gmpy2 import mpq
from mpmath import mp, mpf
from mpmath.libmp import NoConvergence, fone, from_rational, mpf_mul

from gompsym.errors import ComputationError
from gompsym.formulas.special import HUGE
from gompsym.precision.reals import exact

Value: TypeAlias = Any
"""An mpq or a Ball."""

ZERO, ONE = mpq(0), mpq(1)
_LONGEST = 4096
"""Bits of an exact rational, past which it is cheaper to round."""


class Undefined(ComputationError):
    """The formula has no value here: a division by zero, a pole, a number that is not real."""


class Diverges(ComputationError):
    """A sum or an integral in the formula does not converge."""


class Unresolved(ComputationError):
    """The numerics cannot tell the value."""


class Imprecise(Unresolved):
    """More working precision may tell the value."""


class Ball:
    """A number within |mid| 2^doubt of `mid`, which is never 0. A vague ball may be 0, or of either sign."""

    __slots__ = ("doubt", "mid")

    def __init__(self, mid: mpf, doubt: float) -> None:
        if doubt > 1:
            mid, doubt = mpmath.ldexp(abs(mid), math.ceil(doubt)), 1
        self.mid, self.doubt = mid, doubt


INFINITY = Ball(mpmath.inf, -math.inf)


def ball(value: Value) -> Ball:
    """Round a value other than 0 to the working precision."""
    if type(value) is Ball:
        return value
    return Ball(mp.make_mpf(from_rational(value.numerator, value.denominator, mp.prec, "n")), -mp.prec)


def within(mid: mpf, error: mpf) -> Value:
    """Return the value that is within an absolute `error` of `mid`."""
    if mpmath.isinf(mid):
        return Ball(mid, -math.inf)
    if abs(mid) <= error:
        return Ball(error, 1) if error else ZERO
    return Ball(mid, _log_add(_log2(error / abs(mid)) if error else -math.inf, -mp.prec))


def middle(value: Value) -> mpf:
    """Return the value as an mpf."""
    return ball(value).mid if value else mpf(0)


def radius(value: Value) -> mpf:
    """Return a bound on the absolute error."""
    if type(value) is not Ball or is_infinite(value):
        return mpf(0)
    return mpmath.ldexp(abs(value.mid), math.ceil(value.doubt))


def accuracy(value: Value) -> float:
    """Return how many bits are right."""
    return -value.doubt if type(value) is Ball else math.inf


def is_vague(value: Value) -> bool:
    """Say whether the value cannot be told from 0. The margin is for errors that are only estimates."""
    return accuracy(value) < 8


def is_infinite(value: Value) -> bool:
    return type(value) is Ball and not value.mid._mpf_[1]


def is_whole(value: Value) -> bool:
    return type(value) is not Ball and bool(value.denominator == 1)


def sign(value: Value) -> int | None:
    """Return -1, 0 or 1, or None for a vague value."""
    if is_vague(value):
        return None
    number = value.mid if type(value) is Ball else value
    return int(number > 0) - int(number < 0)


def rational(value: Value) -> Value:
    """Return the middle of a finite value, exactly."""
    if type(value) is not Ball:
        return value
    if abs(mpmath.mag(value.mid)) > 10**6:
        raise Unresolved(f"a number near {show(value)} is out of range")
    return exact(value.mid)


def show(value: Value, digits: int = 8) -> str:
    """Return a value as a report shows it."""
    with mp.workdps(digits + 10):
        number = middle(value)
        if not value or is_vague(value):
            return "0"
        if not is_infinite(value) and abs(size := mpmath.mag(number)) > 2**64:
            return f"{'-' * (number < 0)}10^({mpmath.nstr(size * mpmath.log10(2), 6)})"
        text = mpmath.nstr(number, digits, min_fixed=-5, max_fixed=max(digits, 6))
    return str(text).removeprefix("+").replace(".0e", "e").removesuffix(".0")


def negate(value: Value) -> Value:
    return Ball(mpmath.fneg(value.mid, exact=True), value.doubt) if type(value) is Ball else -value


def add(terms: Sequence[Value]) -> Value:
    """Return the sum, whose doubt shows what has cancelled."""
    whole, balls = ZERO, []
    for term in terms:
        if type(term) is Ball:
            balls.append(term)
        else:
            whole += term
    if not balls:
        return _shortened(whole)
    if whole:
        balls.append(ball(whole))
    if len(balls) == 1:
        return balls[0]
    total = mp.fsum([term.mid for term in balls])
    if not total._mpf_[1] and total:
        if mpmath.isnan(total):
            raise Undefined("inf - inf")
        return Ball(total, -math.inf)
    top = max([term.mid._mpf_[2] + term.mid._mpf_[3] for term in balls])
    errors = [_log2(term.mid, top) + max(term.doubt, -mp.prec) for term in balls]
    worst = max(errors)
    error = worst + math.log2(sum([2.0 ** (each - worst) for each in errors]))
    if not total:
        return Ball(mpmath.ldexp(1, top + math.ceil(error)), 1)
    return Ball(total, _log_add(error - _log2(total, top), -mp.prec))


def subtract(first: Value, second: Value) -> Value:
    return add((first, negate(second)))


def multiply(*factors: Value) -> Value:
    """Return the product. Series spend their time here, so it works on mpmath's raw numbers."""
    whole, raw, doubt, count, bits = ONE, fone, -math.inf, 1, mp.prec
    for factor in factors:
        if type(factor) is Ball:
            raw, count = mpf_mul(raw, factor.mid._mpf_, bits, "n"), count + 1
            if factor.doubt > doubt:
                doubt = factor.doubt
        else:
            whole *= factor
    if count == 1:
        return _shortened(whole)
    if not raw[1] and (doubt > -8 or not whole):
        raise (
            Imprecise("inf times a number that cannot be told from 0") if whole else Undefined("0 times inf")
        )
    if not whole:
        return ZERO
    if whole != 1:
        raw = mpf_mul(raw, from_rational(whole.numerator, whole.denominator, bits, "n"), bits, "n")
    doubts = [factor.doubt for factor in factors if type(factor) is Ball]
    if doubt > -20:
        doubt = reduce(lambda one, other: _log_add(one, other, one + other), doubts)
        return Ball(mp.make_mpf(raw), _log_add(doubt, -bits))
    return Ball(mp.make_mpf(raw), _log_add(*doubts, math.log2(count) - bits) + 1e-4)


def invert(value: Value) -> Value:
    if not value:
        raise Undefined("a division by zero")
    if type(value) is not Ball:
        return 1 / value
    if is_vague(value):
        raise Imprecise("a divisor cannot be told from 0")
    return ZERO if is_infinite(value) else Ball(1 / value.mid, _log_add(value.doubt + 0.01, -mp.prec))


def divide(first: Value, second: Value) -> Value:
    return multiply(first, invert(second))


def exp(value: Value) -> Value:
    if not value:
        return ONE
    power = ball(value)
    if is_infinite(power):
        return power if power.mid > 0 else ZERO
    size = _log2(power.mid)
    if size + power.doubt < -8 and size < HUGE:
        return Ball(mpmath.exp(power.mid), _log_add(size + power.doubt + 0.01, -mp.prec))
    if power.mid < 0 and not is_vague(power) and size > 12:
        # Too small to matter in most sums: a bound will do, and whoever needs more asks for more.
        return Ball(mpmath.ldexp(1, -(2 ** int(min(size, HUGE)))), 1)
    raise (Imprecise if size < HUGE or is_vague(power) else Unresolved)("an exponential is out of range")


def log(value: Value) -> Value:
    if is_vague(value):
        raise Imprecise("the argument of a logarithm cannot be told from 0")
    if sign(value) != 1:
        raise Undefined(f"the logarithm of {show(value)}")
    if is_infinite(value):
        return value
    if type(value) is not Ball and value == 1:
        return ZERO
    number = ball(value)
    result = mpmath.log(number.mid)
    if not result:
        return Ball(mpmath.ldexp(1, math.ceil(number.doubt)), 1)
    return Ball(result, _log_add(number.doubt + 0.01 - _log2(result), -mp.prec))


def power(base: Value, exponent: Value) -> Value:
    if is_whole(exponent):
        return _whole_power(base if exponent >= 0 else invert(base), abs(exponent.numerator))
    if not base or is_vague(base):
        if sign(exponent) != 1:
            return invert(base)
        return Ball(middle(power(Ball(4 * abs(base.mid), -mp.prec), exponent)), 1) if base else ZERO
    if sign(base) == -1:
        if type(exponent) is Ball and is_vague(subtract(exponent, exact(mpmath.nint(exponent.mid)))):
            raise Imprecise("the power of a negative number cannot be told from a whole one")
        raise Undefined(f"{show(base)} to the power {show(exponent)} is not a real number")
    return exp(multiply(log(base), exponent))


def _whole_power(base: Value, count: int) -> Value:
    if not count:
        return ONE
    if type(base) is not Ball:
        if base in (0, 1, -1):
            return base if count % 2 else abs(base)
        if count * _length(base) < _LONGEST:
            return base**count
    number = ball(base)
    doubt = number.doubt + math.log2(count)
    if doubt < -8 and count < 2**64:
        return Ball(number.mid ** int(count), _log_add(doubt + 0.01, -mp.prec))
    size = Ball(
        abs(number.mid) * (4 if is_vague(number) else 1), -mp.prec if is_vague(number) else number.doubt
    )
    result = exp(multiply(log(size), mpq(count)))
    if is_vague(number):
        return Ball(middle(result), 1)
    return negate(result) if count % 2 and number.mid < 0 else result


def through(function: Callable[..., Value], arguments: Sequence[Value], exactly: bool = True) -> Value:
    """Apply a function of numbers without error to any values. Their errors are carried by a second call.

    The function is given rationals if `exactly`, and else balls too, whose size has no bound.
    """
    inexact = [k for k, each in enumerate(arguments) if type(each) is Ball and not is_infinite(each)]
    if not inexact:
        return function(*arguments)
    if any(map(is_vague, arguments)):
        raise Imprecise("the argument of a function cannot be told from 0")
    centre, moved = list(arguments), list(arguments)
    for index in inexact:
        mid, doubt = arguments[index].mid, max(math.ceil(arguments[index].doubt), -mp.prec)
        # Towards 0, which keeps a probability one; unequal steps, so that their effects do not cancel.
        moved[index] = Ball(mpmath.fsub(mid, mpmath.ldexp(mid * (4 + 3 * index), doubt), exact=True), doubt)
        if exactly:
            centre[index], moved[index] = rational(centre[index]), rational(moved[index])
    values = []
    for point in (centre, moved):
        try:
            values.append(function(*point))
        except Undefined as error:
            values.append(error)
    value, other = values
    failures = [each for each in values if isinstance(each, Undefined)]
    if len(failures) == 2:
        raise failures[0]
    if failures or is_infinite(value) != is_infinite(other):
        raise Imprecise("the argument of a function is at the edge of its domain")
    return value if is_infinite(value) else within(middle(value), distance(value, other))


def distance(first: Value, second: Value) -> mpf:
    """Return a bound on |first - second|."""
    gap = subtract(first, second)
    return abs(middle(gap)) + radius(gap)


def from_mpmath(function: Callable[..., Any], name: str) -> Callable[..., Value]:
    """Turn an mpmath function into a function of values."""

    def call(*arguments: Value) -> Value:
        with mp.extraprec(12 + max(map(_guard_bits, arguments))):
            plain = [middle(each) for each in arguments]
            try:
                result = mp.convert(function(*plain))
            except (ZeroDivisionError, ValueError) as error:
                if "converge" in str(error) or "precision" in str(error):
                    raise Unresolved(f"{name} cannot be computed here") from None
                result = mpmath.nan
            except (ArithmeticError, NoConvergence):
                raise Unresolved(f"the argument of {name} is out of range") from None
        if not result.imag and result and mpmath.isfinite(result):
            return Ball(result.real, -mp.prec)
        # Far enough out, a function saturates at 0 or inf.
        if not result.imag and any(64 < mpmath.mag(each) < math.inf for each in plain):
            raise Unresolved(f"the argument of {name} is out of range")
        if result:
            raise Undefined(f"{name}({', '.join(map(show, arguments))}) is not a finite real number")
        return ZERO

    return lambda *arguments: through(call, arguments, exactly=False)


def _guard_bits(value: Value) -> int:
    """Return the bits that rounding an argument costs: it is large, or near a whole number and so a pole."""
    if type(value) is Ball:
        return 0
    whole = round(value)
    if not whole:
        return 0
    rest = value - whole
    return int(min(whole.bit_length(), 2 * HUGE) + (int(1 / abs(rest)).bit_length() if rest else 0))


def _length(value: Value) -> int:
    return int(value.numerator.bit_length() + value.denominator.bit_length())


def _shortened(value: Value) -> Value:
    return value if _length(value) < _LONGEST + 8 * mp.prec else ball(value)


def _log2(number: mpf, unit: int = 0) -> float:
    """Return log2 |number| - unit. The exponent may be too long for a float."""
    _, mantissa, exponent, _ = number._mpf_
    shift = exponent - unit
    return float(shift if -1e300 < shift < 1e300 else 1e300 if shift > 0 else -1e300) + math.log2(
        int(mantissa)
    )


def _log_add(*logs: float) -> float:
    top = max(logs)
    total = 0.0
    for each in logs:
        total += 2.0 ** (each - top)
    return top + math.log2(total)
