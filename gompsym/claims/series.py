"""Printed sums, in their printed order: each inner sum is taken to its end before the next term outside."""

import re
from bisect import bisect
from collections.abc import Iterator
from contextlib import suppress
from contextvars import ContextVar
from functools import partial
from itertools import pairwise

import mpmath
from gmpy2 import mpq, next_prime
from mpmath import mp, mpf

from gompsym.claims import numbers
from gompsym.claims.analysis import Function, Unsettled, approximation
from gompsym.claims.effort import Settler, check_time, digits_wanted
from gompsym.claims.numbers import (
    INFINITY,
    ZERO,
    Diverges,
    Undefined,
    Unresolved,
    Value,
    is_infinite,
    is_whole,
    middle,
    show,
)
from gompsym.precision.summation import Summation, sum_series

_MOST_TERMS = 100_000
_TRUSTED_FOR = 64
"""An inner sum whose terms fell geometrically is simply added up this often, before it is examined again."""

_outer: ContextVar[int | None] = ContextVar("outer", default=None)
"""The largest index of the infinite sums around the one in hand."""


def indices(name: str, first: Value, last: Value) -> Iterator[Value]:
    """Yield the values of an index. A range that runs backwards is empty."""
    if not is_whole(first) or not is_whole(last):
        raise Undefined(f"the index {name} runs from {show(first)} to {show(last)}, which are not both whole")
    if last - first > _MOST_TERMS:
        raise Unresolved(f"the index {name} has more than {_MOST_TERMS:,} values")
    for index in range(int(first), int(last) + 1):
        if not index % 32:
            check_time()
        yield mpq(index)


class Series:
    """One infinite sum of a formula.

    Its terms are `nested` if they hold infinite sums or integrals, and `cancelling` if they hold any sum.
    """

    def __init__(self, name: str, nested: bool, cancelling: bool) -> None:
        self.name, self.nested, self.cancelling = name, nested, cancelling
        self._trust = 0

    def __call__(self, term: Function, first: Value, last: Value) -> Value:
        if (numbers.sign(first) == 1 and is_infinite(first)) or (
            numbers.sign(last) == -1 and is_infinite(last)
        ):
            return ZERO
        if is_infinite(first):
            split = ZERO if is_infinite(last) else last
            left = self(lambda k: term(-k), numbers.negate(split), INFINITY)
            return numbers.add([left, self(term, split + 1, last)]) if is_infinite(last) else left
        if not is_whole(first):
            raise Undefined(f"the index {self.name} starts at {show(first)}, which is not whole")
        outer = _outer.get()
        if outer is not None and self._trust > 0 and not self.nested:
            self._trust -= 1
            if (total := self._added(term, int(first), outer)) is not None:
                return total
        return self._examined(_Terms(term, self), int(first))

    def _examined(self, terms: "_Terms", first: int) -> Value:
        """Decide whether the series converges, and then sum it."""
        if self.nested:
            # Inner sums tend to fail from some index on, and the ones before it are the dear ones.
            # A prime index times a round parameter is not whole, which would end a binomial series.
            with mp.workprec(40), suppress(Unresolved):
                terms(int(next_prime(max(first, 0) + 8)))
            if terms.divergence:
                raise Diverges(terms.divergence)
        digits, known = digits_wanted(), -1
        total = Summation("inconclusive")
        # Only a slow power law is summed from samples far out, and dear terms never are.
        reach = 2**20 if self.nested else 2**40
        # The look-out stops where terms grow dear. Those it has seen are remembered, so each try goes further.
        while total.verdict == "inconclusive" and known < (known := terms.furthest):
            total = sum_series(terms, first, digits, reach=reach)
            if slow := total.reason.endswith("too slowly to sum"):
                break
        reason = re.sub(r"\bk\b", self.name, total.reason)
        if total.verdict == "diverges":
            within_a_term = terms.divergence and total.reason.endswith(terms.divergence)
            raise Diverges(
                terms.divergence if within_a_term else f"the sum over {self.name} diverges: {reason}"
            )
        if total.verdict != "converges":
            raise (Unresolved if slow else Unsettled)(f"in the sum over {self.name}, {reason}")
        self._trust = _TRUSTED_FOR if total.method == "addition" else 0
        if total.reason == "the terms end" and (whole := terms.exact_sum(first)) is not None:
            return whole
        return approximation(total.value, total.error, digits)

    def _added(self, term: Function, first: int, outer: int) -> Value | None:
        """Add terms until they end, or fall geometrically and are negligible, or return None if they do not."""
        # Terms can dip and rise again on the scale of an outer index, as binomial(l + a, m) does near l = m.
        values: list[Value] = []
        count, top = 2 * outer + 16, mpf(0)
        while count < 40 * (outer + mp.prec):
            fresh = [term(k) for k in indices(self.name, mpq(first + len(values)), mpq(first + count - 1))]
            values += fresh
            top = max(top, *(abs(middle(value)) for value in fresh[:: 1 + len(fresh) // 16]))
            sizes = [abs(middle(value)) for value in values[-4:]]
            if all(after < 0.97 * before for before, after in pairwise(sizes)) and sizes[-1] < mpmath.ldexp(
                top, 8 - mp.prec
            ):
                beyond = [abs(middle(term(mpq(first + count * k)))) for k in (2, 5)]
                if not beyond[1] <= beyond[0] <= sizes[-1] * mpf(0.97) ** count:
                    return None
                return numbers.add([*values, numbers.within(mpf(0), 40 * sizes[-1])])
            if any(values) and not any(values[count // 2 :]):
                return None if any(term(mpq(first + count * k + 1)) for k in (2, 5)) else numbers.add(values)
            if not top or is_infinite(values[-1]):
                return None
            count += 8 + count // 6
        return None


class _Terms:
    """The terms as `sum_series` takes them: right to mpmath's precision, or with their error declared."""

    def __init__(self, term: Function, series: Series) -> None:
        self._term, self._series, self._settler = term, series, Settler()
        self._known: dict[int, tuple[float, Value]] = {}
        self._sizes: dict[int, float] = {}
        self.divergence = ""
        self.furthest = 0

    def exact_sum(self, first: int) -> Value | None:
        """Return the sum of a series that ends, if its terms are exact: only then can it be known to be 0."""
        values = {index: value for index, (_, value) in self._known.items()}
        last = max((index for index, value in values.items() if value), default=first)
        if last - first > len(values) or any(type(value) is numbers.Ball for value in values.values()):
            return None
        return numbers.add(list(values.values())) if values.keys() >= set(range(first, last)) else None

    def __call__(self, index: int) -> Summation | mpf:
        bits = mp.prec - 4
        asked, value = self._known.get(index, (0, None))
        if asked < bits:
            try:
                value = self._sparingly(index, bits)
            except Diverges as error:
                self.divergence = f"at {self._series.name} = {index}, {error}"
                return Summation("diverges", reason=self.divergence)
            self._known[index] = max(bits, numbers.accuracy(value)), value
            self.furthest = max(self.furthest, abs(index))
        if numbers.accuracy(value) >= bits:
            return middle(value)
        if numbers.is_vague(value):
            return Summation("converges", mpf(0), numbers.distance(ZERO, value))
        return Summation("converges", middle(value), numbers.radius(value))

    def _sparingly(self, index: int, bits: int) -> Value:
        """Return a term. Where dear terms fall geometrically, the small ones need few digits of their own."""
        if not self._series.nested:
            return self._computed(index, bits)
        earlier = sorted(self._sizes.keys() - {index})
        near, nearer = [0, 0, *earlier[: bisect(earlier, index)]][-2:]
        value, top = None, max(self._sizes.values(), default=0)
        if (
            len(earlier) > 10
            and near < nearer
            and self._sizes.get(near, 0) - self._sizes[nearer] > (nearer - near) / 3
        ):
            value = self._computed(index, min(bits, max(48, int(bits + self._sizes[nearer] - top) + 8)))
        if value is None or mpmath.mag(numbers.radius(value)) > top - bits + 8:
            value = self._computed(index, bits)
        if value:
            size = mpmath.log(abs(middle(value)), 2)
            self._sizes[index] = float(min(max(size, -1e15), 1e15))
        return value

    def _computed(self, index: int, bits: int) -> Value:
        # An inner alternating sum cancels a few bits for each of its terms before it shows its size.
        zero = -1.5 * bits - 4 * min(abs(index), 1000) * self._series.cancelling
        token = _outer.set(max(abs(index), _outer.get() or 0))
        try:
            value = self._settler(partial(self._term, mpq(index)), bits, zero)
        finally:
            _outer.reset(token)
        if is_infinite(value):
            raise Diverges("the term is infinite")
        return value
