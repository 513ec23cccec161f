"""Integrals, derivatives and roots of functions whose values carry their error."""

import math
import re
from collections.abc import Callable
from fractions import Fraction
from functools import cache, partial
from typing import Any

import mpmath
from gmpy2 import mpq
from mpmath import mp, mpf

from gompsym.claims import numbers
from gompsym.claims.effort import GUARD, Settler, digits_wanted, fall_short, settle
from gompsym.claims.numbers import (
    ZERO,
    Diverges,
    Imprecise,
    Undefined,
    Unresolved,
    Value,
    accuracy,
    is_infinite,
    is_vague,
    middle,
    radius,
    show,
    sign,
    within,
)
from gompsym.precision.quadrature import integrate
from gompsym.precision.reals import exact

Function = Callable[[Value], Value]


class Unsettled(Unresolved):
    """It is not known whether a sum or an integral converges."""


def approximation(value: mpf, error: mpf, digits: int) -> Value:
    """Return the value of a sum or an integral, and note it if it has fewer digits than were asked for."""
    result = within(value, error)
    if accuracy(result) < (digits - 2) * math.log2(10):
        fall_short()
    return result


def integral(f: Function, name: str, lower: Value, upper: Value) -> Value:
    """Return the integral. An end that is not exact adds to the error."""
    settler, failures, spoilt = Settler(), [], [mpf(0)]

    def integrand(point: mpf) -> mpf:
        at = exact(point) if abs(mpmath.mag(point)) < 20_000 or not point else numbers.Ball(point, -mp.prec)
        try:
            value = settler(partial(f, at), mp.prec - 16, -20 * mp.prec)
        except (Undefined, Diverges) as error:
            failures.append(type(error)(f"at {name} = {show(at)}, {error}"))
            raise
        if is_vague(value):
            if mpmath.mag(radius(value)) > -4 * mp.prec:
                raise Imprecise("the integrand is lost to cancellation")
            return mpf(0)
        if accuracy(value) < mp.prec - 16:
            spoilt.append(mpf(2) ** -accuracy(value))
        return middle(value)

    digits = digits_wanted()
    result = integrate(integrand, _end(lower), _end(upper), digits)
    if result.verdict == "diverges":
        raise Diverges(re.sub(r"\bx\b", name, result.reason))
    if result.verdict != "converges":
        if len(failures) > 3:
            raise failures[0]
        if not result.error < 1e-8 * abs(result.value):
            raise Unsettled(f"in the integral over {name}, {result.reason}")
    error = result.error + 16 * max(spoilt) * abs(result.value)
    for end in (lower, upper):
        if radius(end):
            error += 2 * radius(end) * numbers.distance(ZERO, f(end))
    return approximation(result.value, error, digits)


def _end(value: Value) -> Any:
    if is_infinite(value):
        return value.mid
    return Fraction(*map(int, numbers.rational(value).as_integer_ratio()))


def derivative(f: Function, at: Value) -> Value:
    """Return f'(at) from central differences, at a precision that makes them as good as exact."""
    if is_infinite(at):
        raise Undefined("a derivative at infinity")
    half = mp.prec // 2 + 4
    step = mpq(2) ** (min(0, int(mpmath.mag(middle(at)))) - half if at else -half)
    with mp.extraprec(half):
        try:
            slopes = [
                numbers.multiply(numbers.subtract(f(at + h), f(at - h)), 1 / (2 * h))
                for h in (step, 2 * step)
            ]
        except Undefined:
            f(at)
            raise Imprecise("a derivative is taken at the edge of a domain") from None
        near, far = slopes
        return within(mpf(0) if is_vague(near) else middle(near), numbers.distance(near, far))


def spread(lower: Value, upper: Value, count: int = 24) -> list[Value]:
    """Return exact points that cover an open interval evenly, and then close in on both its ends."""
    ratios = [mpq(k, count - k) for k in range(1, count)]
    far = [mpq(count) * 2**k for k in (1, 2, 3, 4, 6, 8, 10, 13, 16, 20, 27, 40, 66, 130, 260)]
    odds = [*(1 / each for each in reversed(far)), *ratios, *far]
    if is_infinite(lower) and is_infinite(upper):
        return [each - 1 / each for each in odds]
    if is_infinite(lower):
        return [numbers.rational(upper) - 1 / each for each in odds]
    start = numbers.rational(lower)
    if is_infinite(upper):
        return [start + each for each in odds]
    return [start + (numbers.rational(upper) - start) * each / (1 + each) for each in odds]


def root(f: Function, name: str, lower: Value, upper: Value) -> Value:
    """Return a point at which f changes sign: the one nearest the middle of the range, if it has several."""

    @cache
    def side(point: Value) -> int | None:
        try:
            return sign(settle(partial(f, point), 16))
        except (Unresolved, Undefined):
            return None

    points = spread(lower, upper, 12)
    # A root that is one of the points has no sign of its own, so its neighbours bracket it.
    pairs = sorted(
        ((i, i + gap) for gap in (1, 2) for i in range(len(points) - gap)),
        key=lambda pair: (pair[1] - pair[0], abs(sum(pair) - len(points))),
    )
    for left, right in ((points[i], points[j]) for i, j in pairs):
        if (side(left) or 0) * (side(right) or 0) < 0:
            return _refined(f, left, right)
    raise Unresolved(f"no root in {name} was found between {show(lower)} and {show(upper)}")


def _refined(f: Function, left: Value, right: Value) -> Value:
    """Close in on a root by Anderson and Björck's rule, bisecting wherever it is slow."""
    tolerance = mpq(1, 2 ** (mp.prec - GUARD // 2))
    settler = Settler()

    def height(point: Value) -> mpf:
        value = settler(partial(f, point), mp.prec // 2, -2 * mp.prec)
        return mpf(0) if is_vague(value) else middle(value)

    low, high = height(left), height(right)
    bound, widths = max(abs(low), abs(high)), [abs(right - left)]
    for _ in range(4 * mp.prec):
        least = tolerance * max(abs(left), abs(right), tolerance)
        if widths[-1] <= 4 * least:
            if abs(high) > bound:
                raise Unresolved("the function changes sign at a pole, not at a root")
            return within(middle(right), middle(4 * least))
        slow, margin = len(widths) > 4 and widths[-1] > widths[-5] / 2, least / widths[-1]
        share = mpq(1, 2) if slow else min(max(exact(high / (high - low)), margin), 1 - margin)
        with mp.extraprec(16):
            point = exact(middle(right + (left - right) * share))
        value = height(point)
        if not value:
            left, right = point - least, point + least
            if height(left) * height(right) >= 0:
                raise Imprecise("a root is not sharp")
            return within(middle(point), middle(least))
        if value * high < 0:
            left, low = right, high
        else:
            low *= 1 - value / high if value / high < 1 else 0.5
        right, high = point, value
        widths.append(abs(right - left))
    raise Unresolved("the search for a root did not end")
