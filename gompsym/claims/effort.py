"""How hard to try: working precision, raised until a value is known, and processor time."""

import math
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import mpmath
from mpmath import mp

from gompsym.claims.numbers import Imprecise, Value, accuracy, is_vague, radius

DIGITS = 30
"""Both sides of a claim are computed to this many digits."""
BITS = 104
GUARD = 24
"""Bits of the working precision that rounding may spoil. Sums and integrals aim at the rest."""
MOST_BITS = 5_000

_ends: ContextVar[float] = ContextVar("ends", default=math.inf)
_shortfalls: ContextVar[int] = ContextVar("shortfalls", default=0)


class Expired(Exception):
    """The time is used up. It is no ComputationError, which sums and integrals would take for a bad term."""


@contextmanager
def allowance(seconds: float) -> Iterator[None]:
    """Give the block so much processor time: on a busy machine a verdict comes later, but is the same."""
    token = _ends.set(min(_ends.get(), time.thread_time() + seconds))
    try:
        yield
    finally:
        _ends.reset(token)


def time_left() -> float:
    return _ends.get() - time.thread_time()


def check_time() -> None:
    if time_left() < 0:
        raise Expired


def digits_wanted() -> int:
    """Return the digits that a sum, an integral or a root should have at the working precision."""
    return max(12, math.ceil((mp.prec - GUARD) * math.log10(2)))


def fall_short() -> None:
    """Note that a sum or an integral gave fewer digits than wanted, so more precision would be wasted."""
    _shortfalls.set(_shortfalls.get() + 1)


class Settler:
    """Evaluates at rising precision. It remembers what the last value needed, as the next will need as much."""

    def __init__(self) -> None:
        self._extra = 0

    def __call__(self, compute: Callable[[], Value], bits: int, zero: float | None = None) -> Value:
        """Return a value with `bits` right, or the best to be had. Below 2^zero, a vague value will do."""
        zero = -1.5 * bits if zero is None else zero
        working, best = bits + GUARD + self._extra, None
        while True:
            check_time()
            # Round figures, so that values kept from earlier calls serve again.
            working = -(-working // 16) * 16
            shortfalls, last = _shortfalls.get(), working >= max(MOST_BITS, 2 * bits)
            try:
                with mp.workprec(working):
                    value = compute()
            except Imprecise:
                if last:
                    raise
                working *= 2
                continue
            right = accuracy(value)
            if right >= bits:
                self._extra = max(0, int(working - min(right, working)) - GUARD // 2)
                return value
            stalled = best is not None and radius(value) > mpmath.ldexp(radius(best), -8)
            if is_vague(value):
                if last or mpmath.mag(radius(value)) < zero or (stalled and _shortfalls.get() > shortfalls):
                    return value
            elif last or stalled or (_shortfalls.get() > shortfalls and right > 56):
                return value
            best = value
            working += working * 3 // 4 if is_vague(value) else int(bits - right) + 16


def settle(compute: Callable[[], Value], bits: int = BITS, zero: float | None = None) -> Value:
    """Return one value with `bits` right, or the best to be had."""
    return Settler()(compute, bits, zero)
