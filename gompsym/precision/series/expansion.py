"""Arithmetic on truncated series in t whose exponents are any rationals.

A density that starts like t^0.3 (1 + t^1.7 + ...) has no Taylor series, but it has one of these.
"""

from __future__ import annotations

import heapq
import math
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from operator import mul

import gmpy2
from gmpy2 import mpq

from gompsym.errors import ComputationError
from gompsym.precision.reals import ONE, ZERO, Exact, Real, current_bits

_Terms = dict[int, Real]


class NoExpansion(ComputationError):
    """The function has no series in powers of t here, as exp(-1/t) and log(t) have none."""


@dataclass(frozen=True)
class Expansion:
    """The sum of c t^(key/unit) over `terms`, whose keys ascend, plus O(t^(limit/unit)).

    Results keep at most `size` terms. Where `sharp` is set, a coefficient that cancels to the level
    of rounding is dropped, so that the leading exponent is the true one.
    """

    terms: _Terms
    unit: int
    limit: float
    size: int
    sharp: bool

    @classmethod
    def variable(cls, size: int, *, sharp: bool = True) -> Expansion:
        """Return t itself."""
        return cls({1: ONE}, 1, math.inf, size, sharp)

    def __iter__(self) -> Iterator[tuple[Exact, Real]]:
        """Yield each exponent with its coefficient."""
        return ((mpq(key, self.unit), c) for key, c in self.terms.items())

    @property
    def exact(self) -> bool:
        """Whether nothing has been cut off."""
        return self.limit == math.inf

    @property
    def leading(self) -> tuple[Exact, Real]:
        """The first exponent and its coefficient."""
        if not self.terms:
            raise NoExpansion("all of its terms cancel")
        return next(iter(self))

    @property
    def constant(self) -> Real:
        """The value at t = 0."""
        if self._first < 0 or self.limit <= 0:
            raise NoExpansion("a function's argument is unbounded")
        return self.terms.get(0, ZERO)

    @property
    def regular(self) -> Expansion:
        """The series with its leading power of t taken out."""
        first = int(self.leading[0] * self.unit)
        return self._with({key - first: c for key, c in self.terms.items()}, self.limit - first)

    def __call__(self, t: Real) -> Real:
        return gmpy2.fsum([c * t ** (ONE * exponent) for exponent, c in self])

    def __neg__(self) -> Expansion:
        return self * -1

    def __add__(self, other: Expansion | Real) -> Expansion:
        if not isinstance(other, Expansion):
            other = self._with({0: ONE * other}, math.inf)
        one, other = self._aligned(other)
        terms, noise = dict(one.terms), self._noise
        for key, c in other.terms.items():
            total = terms.get(key, ZERO) + c
            terms[key] = ZERO if self.sharp and abs(total) < noise * abs(c) else total
        return one._with(dict(sorted(terms.items())), min(one.limit, other.limit))

    __radd__ = __add__

    def __sub__(self, other: Expansion | Real) -> Expansion:
        return self.__add__(-other)

    def __rsub__(self, other: Real) -> Expansion:
        return (-self).__add__(other)

    def __mul__(self, other: Expansion | Real) -> Expansion:
        if not isinstance(other, Expansion):
            factor = ONE * other
            terms = {key: c * factor for key, c in self.terms.items()}
            return self._with(terms, self.limit if factor else math.inf)
        one, other = self._aligned(other)
        limit = min(one.limit + other._first, other.limit + one._first)
        terms, limit = _convolve(one.terms, other.terms, limit, self.size)
        if self.sharp and len(one.terms) > 1 < len(other.terms):
            left, right = ({key: abs(c) for key, c in side.terms.items()} for side in (one, other))
            sizes, noise = _convolve(left, right, limit, self.size)[0], self._noise
            terms = {key: c for key, c in terms.items() if abs(c) > noise * sizes[key]}
        return one._with(terms, limit)

    __rmul__ = __mul__

    def __truediv__(self, other: Expansion | Real) -> Expansion:
        return self * (other**-1 if isinstance(other, Expansion) else ONE / other)

    def __rtruediv__(self, other: Real) -> Expansion:
        return (self**-1).__mul__(other)

    def __pow__(self, power: Exact | int) -> Expansion:
        """Raise to a power by J. C. P. Miller's recurrence, once the leading term is taken out."""
        power = mpq(power)
        if power == 0:
            return self._with({0: ONE}, math.inf)
        if power == 1:
            return self
        if self.exact and power.denominator == 1 and 1 < power <= self.size:
            # Products keep a polynomial exact, so that its series is known to end.
            half = self ** (int(power) // 2)
            return half * half * self if power % 2 else half * half
        exponent, first = self.leading
        if first < 0 and power.denominator != 1:
            raise NoExpansion("a negative number is raised to a fractional power")
        rest: Expansion = self.regular / first
        series = rest._solve(first ** (ONE * power), ONE * (power + 1), 1)
        return series.shifted(exponent * power)

    def exp(self) -> Expansion:
        return self._solve(gmpy2.exp(self.constant), ONE, 0)

    def log(self) -> Expansion:
        if not self.constant > 0:
            raise NoExpansion("it has a logarithmic term")
        return (self.derivative() / self).integral().__add__(gmpy2.log(self.constant))

    def shifted(self, exponent: Exact) -> Expansion:
        """Return the series times t^exponent."""
        one = self._in_units(math.lcm(self.unit, int(exponent.denominator)))
        shift = int(exponent * one.unit)
        return one._with({key + shift: c for key, c in one.terms.items()}, one.limit + shift)

    def derivative(self) -> Expansion:
        unit = self.unit
        return self._with({key - unit: c * key / unit for key, c in self.terms.items()}, self.limit - unit)

    def integral(self) -> Expansion:
        """Return the integral from 0."""
        unit = self.unit
        if self._first <= -unit:
            raise NoExpansion("it cannot be integrated from 0")
        terms = {key + unit: c * unit / (key + unit) for key, c in self.terms.items()}
        return self._with(terms, self.limit + unit)

    @property
    def _first(self) -> float:
        return next(iter(self.terms), self.limit)

    @property
    def _noise(self) -> Real:
        return gmpy2.exp2(-(current_bits() * 3 // 5))

    def _with(self, terms: _Terms, limit: float) -> Expansion:
        keys = [key for key, c in terms.items() if c and key < limit]
        if len(keys) > self.size:
            keys, limit = keys[: self.size], keys[self.size]
        return Expansion({key: terms[key] for key in keys}, self.unit, limit, self.size, self.sharp)

    def _in_units(self, unit: int) -> Expansion:
        if unit == self.unit:
            return self
        if unit.bit_length() > 900:
            raise NoExpansion("its exponents have too many digits")
        scale = unit // self.unit
        terms = {key * scale: c for key, c in self.terms.items()}
        return replace(self, terms=terms, unit=unit, limit=self.limit * scale)

    def _aligned(self, other: Expansion) -> tuple[Expansion, Expansion]:
        unit = math.lcm(self.unit, other.unit)
        return self._in_units(unit), other._in_units(unit)

    def _solve(self, first: Real, gain: Real, loss: int) -> Expansion:
        """Return y with y_0 = first and y_k = sum over d > 0 of (gain d/k - loss) u_d y_(k-d).

        With u this series, (1, 0) gives exp(u), and (p + 1, 1) gives u^p where u_0 = 1.
        """
        u = {key: c for key, c in self.terms.items() if key > 0}
        if not u:
            return self._with({0: first}, self.limit)
        step = math.gcd(*u)
        if step in u:
            count = self.size if self.exact else min(self.size, -(-int(self.limit) // step))
            plain = [u.get(d * step, ZERO) for d in range(1, min(count, max(u) // step + 1))]
            gained = [gain * d * c for d, c in enumerate(plain, 1)] if gain else []
            y = [first]
            for k in range(1, count):
                lost = sum(map(mul, plain, reversed(y)), ZERO) if loss else ZERO
                y.append(sum(map(mul, gained, reversed(y)), ZERO) / k - lost)
            return self._with({k * step: c for k, c in enumerate(y)}, min(self.limit, count * step))
        keys, limit = _sums_of(list(u), self.limit, self.size)
        terms = {0: first}
        for key in keys[1:]:
            products = [(d, c * terms[key - d]) for d, c in u.items() if key - d in terms]
            total = gain * sum((d * product for d, product in products), ZERO) / key
            terms[key] = total - loss * sum((product for _, product in products), ZERO)
        return self._with(terms, limit)


def _sums_of(steps: list[int], limit: float, size: int) -> tuple[list[int], float]:
    """Return the smallest sums of any number of `steps`, and the bound below which none is missing."""
    found: list[int] = []
    waiting, seen = [0], {0}
    while len(found) < size and waiting and waiting[0] < limit:
        found.append(heapq.heappop(waiting))
        for key in {found[-1] + step for step in steps} - seen:
            seen.add(key)
            heapq.heappush(waiting, key)
    return found, min(limit, waiting[0])


def _convolve(left: _Terms, right: _Terms, limit: float, size: int) -> tuple[_Terms, float]:
    """Return the first `size` terms of a product below `limit`, and the limit that then holds."""
    if not left or not right:
        return {}, limit
    start = min(left) + min(right)
    step = math.gcd(*_offsets(left), *_offsets(right)) or 1
    if all(max(side) - min(side) < 2 * step * len(side) for side in (left, right)):
        a, b = (
            [side.get(key, ZERO) for key in range(min(side), max(side) + 1, step)] for side in (left, right)
        )
        keys = range(start, start + step * (len(a) + len(b) - 1), step)
        count, limit = _kept(keys, limit, size)
        b = (b + [ZERO] * count)[:count]
        return {keys[k]: sum(map(mul, a, b[k::-1]), ZERO) for k in range(count)}, limit
    sums = sorted({one + other for one in left for other in right})
    count, limit = _kept(sums, limit, size)
    terms = dict.fromkeys(sums[:count], ZERO)
    for one, c in left.items():
        for other, d in right.items():
            if one + other >= limit:
                break
            terms[one + other] += c * d
    return terms, limit


def _offsets(terms: _Terms) -> Iterable[int]:
    first = min(terms)
    return (key - first for key in terms)


def _kept(keys: range | list[int], limit: float, size: int) -> tuple[int, float]:
    count = bisect_left(keys, limit)
    return (size, keys[size]) if count > size else (count, limit)
