"""The limit of a function, read from its values ever closer to the point."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import mpmath
from gmpy2 import mpq
from mpmath import mp, mpf

from gompsym.claims import numbers
from gompsym.claims.analysis import Function
from gompsym.claims.effort import MOST_BITS, Settler
from gompsym.claims.numbers import INFINITY, ZERO, Undefined, Unresolved, Value, is_vague, middle

_EXTREME = 500
"""A value that passes 2^500 or 2^-500, and is still on its way, is taken to go on."""


@dataclass(frozen=True)
class Limit:
    """A limit. It is not `firm` if it rests on a trend that could not be followed far."""

    value: Value
    firm: bool = True


def limit(f: Function, target: Value, side: int, bits: int) -> Limit:
    """Return the limit of f at `target`, which is approached from above if `side` is 1, else from below."""
    settler = Settler()
    values: list[Value] = []
    failure: Exception | None = None
    for point in _approach(target, side):
        try:
            value = settler(partial(f, point), bits + 8, -_EXTREME - 100)
            if is_vague(value) and mpmath.mag(value.mid) > -_EXTREME:
                raise Unresolved("the value is lost to cancellation")
        except Undefined as error:
            # Only a neighbourhood of the target counts.
            values, failure = [], error
            continue
        except Unresolved as error:
            failure = error
            if len(values) > 2:
                break
            continue
        values.append(value)
        failure = None
        with mp.workprec(bits + 40):
            if (found := _reached(values, bits)) is not None:
                return Limit(found)
    with mp.workprec(bits + 40):
        found = _heading(values, 3 if failure is None else 6)
    if found is None:
        raise failure or Unresolved("the values approach no limit that can be told")
    return Limit(found, failure is None or (bool(found) and not numbers.is_infinite(found)))


def _approach(target: Value, side: int) -> list[Value]:
    """Return the points. Towards infinity the first steps are short, as exp(exp(x)) soon has no digits left."""
    if numbers.is_infinite(target):
        short = [mpq(2) ** (k // 2) * (mpq(7, 5) if k % 2 else 1) for k in range(-4, 27)]
        return [-side * size for size in (*short, *(mpq(10) ** 2**k for k in range(3, 10)))]
    with mp.workprec(MOST_BITS):
        return [numbers.add([target, mpq(side, 10**2**k)]) for k in range(9)]


def _reached(values: Sequence[Value], bits: int) -> Value | None:
    """Return the limit if the values have as good as arrived."""
    if len(values) < 3:
        return None
    if any(map(numbers.is_infinite, values[-3:])):
        return values[-1] if len({middle(value) for value in values[-3:]}) == 1 else None
    first, second, last = (abs(middle(value)) for value in values[-3:])
    if last < mpmath.ldexp(1, -_EXTREME) and second < first and last < second:
        return ZERO
    if last > mpmath.ldexp(1, _EXTREME) and first < second < last and not is_vague(values[-1]):
        return _infinity(values[-1])
    before, step = (numbers.distance(*pair) for pair in pairwise(values[-3:]))
    # A function that has not moved yet may be on a plateau short of its limit.
    moved = not numbers.is_infinite(values[0]) and numbers.distance(values[0], values[-1]) > 1e-9 * last
    if moved and last and step < mpmath.ldexp(last, -bits) and before < mpmath.ldexp(last, -bits // 3):
        return numbers.within(middle(values[-1]), step)
    return None


def _heading(values: Sequence[Value], count: int) -> Value | None:
    """Return the limit that the last `count` steps point to."""
    if len(values) <= 3 or any(map(numbers.is_infinite, values[-count - 1 :])):
        return None
    last = values[-count - 1 :]
    if all(not value or is_vague(value) for value in last[-3:]):
        return ZERO
    steps = [numbers.subtract(after, before) for before, after in pairwise(last)]
    sizes = [abs(middle(step)) for step in steps]
    if all(not step or is_vague(step) for step in steps[-2:]):
        return numbers.within(middle(last[-1]), numbers.distance(last[-2], last[-1]))
    if len(steps) == count and {numbers.sign(step) for step in steps} in ({1}, {-1}):
        if _unabated(sizes):
            return _infinity(steps[-1])
        if {numbers.sign(value) for value in last} in ({1}, {-1}):
            falls = [mpmath.log(middle(before) / middle(after)) for before, after in pairwise(last)]
            if falls[0] > 0 and _unabated(falls):
                return ZERO
    if all(after < 0.75 * before for before, after in pairwise(sizes[-3:])):
        return numbers.within(middle(last[-1]), 8 * numbers.distance(last[-2], last[-1]))
    return None


def _unabated(steps: Sequence[mpf]) -> bool:
    return all(after > 0.95 * before for before, after in pairwise(steps))


def _infinity(direction: Value) -> Value:
    return INFINITY if numbers.sign(direction) == 1 else numbers.negate(INFINITY)
