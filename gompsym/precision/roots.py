"""Roots of a function that changes sign, on a bracket of any width, with a verified error."""

from __future__ import annotations

from collections.abc import Callable

import gmpy2

from gompsym.errors import ComputationError
from gompsym.precision.integration.charts import FARTHEST
from gompsym.precision.reals import INF, ONE, ZERO, Real, magnitude

Signed = Callable[[Real], Real]
"""A function that is 0 wherever its sign is lost in rounding. Infinity is a guess at the sign."""


def find_root(g: Signed, low: Real, high: Real, bits: int) -> tuple[Real, Real]:
    """Return where g rises through 0 between `low` and `high`, and a bound on the error.

    The ends are not evaluated, and may be infinite.
    """
    x = _converge(g, ONE * low, ONE * high, bits + 4)
    radius = gmpy2.div_2exp(abs(x) or gmpy2.div_2exp(ONE, bits // 4), bits + 2)
    for _ in range(bits):
        left = -ONE if x - radius <= low else g(x - radius)
        right = ONE if x + radius >= high else g(x + radius)
        if not gmpy2.is_finite(left - right):
            raise ComputationError("the root lies where the function cannot be evaluated")
        if left < 0 < right:
            return x, radius
        radius *= 256
    raise ComputationError("the function is too flat for its root to be found")


def _converge(g: Signed, low: Real, high: Real, bits: int) -> Real:
    """Take secant steps while they shrink fast, and else halve the bracket."""
    recent: list[tuple[Real, Real]] = []
    steps = [INF, INF]
    while True:
        x = _halfway(low, high)
        if abs(magnitude(x)) > FARTHEST and x:
            raise ComputationError("the root is too far out for the range of the arithmetic")
        if len(recent) == 2 and recent[0][1] != recent[1][1] and _narrow(low, high):
            (x0, g0), (x1, g1) = recent
            secant = x1 - g1 * (x1 - x0) / (g1 - g0)
            if (
                magnitude(secant - x1) < magnitude(x1) - bits
                and magnitude(x1 - x0) < magnitude(x1) - bits / 3
            ):
                return secant
            if low < secant < high and abs(secant - x1) < steps[0] / 4:
                x = secant
        value = g(x)
        if not value or (x and magnitude(high - low) < magnitude(x) - bits):
            return x
        low, high = (x, high) if value < 0 else (low, x)
        if gmpy2.is_finite(value):
            steps = [steps[1], abs(x - recent[-1][0]) if recent else INF]
            recent = [*recent[-1:], (x, value)]


def _narrow(low: Real, high: Real) -> bool:
    return bool(high - low < 2 * min(abs(low), abs(high)))


def _halfway(low: Real, high: Real) -> Real:
    """Return the middle, in orders of magnitude while the ends differ in those."""
    if low < 0 < high:
        return ZERO
    if high <= 0:
        return -_halfway(-high, -low)
    if high == INF:
        return max(ONE, 2 * low, low * low)
    if not low:
        return min(ONE, high / 2, high * high)
    return (low + high) / 2 if _narrow(low, high) else gmpy2.sqrt(low) * gmpy2.sqrt(high)
