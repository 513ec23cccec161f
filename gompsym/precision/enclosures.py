"""Intervals that carry errors through the formulas which combine integrals and quantiles."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, TypeAlias

import gmpy2
import mpmath
from mpmath import iv, mpf

from gompsym.precision.reals import ONE, ZERO, Exact, Real, precision, to_mpf

Enclosure: TypeAlias = Any
"""An interval of mpmath's `iv` context."""


class Infinite(Exception):
    """The quantity is infinite, for the reason given."""

    def __init__(self, reason: str, sign: int = 1) -> None:
        super().__init__(reason)
        self.reason, self.sign = reason, sign


@contextmanager
def working(bits: int) -> Iterator[None]:
    """Set the precision of gmpy2, mpmath and its intervals, for the block only."""
    before = iv.prec
    try:
        iv.prec = bits
        with precision(bits), mpmath.workprec(bits):
            yield
    finally:
        iv.prec = before


def enclose(value: Real, error: Real = ZERO) -> Enclosure:
    """Return value ± error."""
    radius = to_mpf(error)
    return iv.mpf(to_mpf(value)) + iv.mpf([-radius, radius])


def enclose_exact(number: Exact) -> Enclosure:
    """Return an interval round a number that may not be dyadic."""
    value = ONE * number
    return enclose(value, ZERO if value == number else gmpy2.next_above(abs(value)) - abs(value))


def middle(enclosure: Enclosure) -> tuple[mpf, mpf]:
    """Return the value and the absolute error. A value that may be 0 is 0."""
    low, high = mpf(enclosure.a), mpf(enclosure.b)
    if low <= 0 <= high:
        return mpf(0), max(-low, high)
    return (low + high) / 2, high - low
