"""A family at given parameters: its functions at a point or an end, and its quantiles."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from contextlib import suppress
from fractions import Fraction
from functools import cached_property, partial

import gmpy2
import mpmath
from sympy import Expr

from gompsym.errors import ComputationError
from gompsym.families import Family
from gompsym.formulas.numeric import Evaluator
from gompsym.precision.columns import Columns, saturated
from gompsym.precision.integration.charts import FARTHEST
from gompsym.precision.reals import INF, ONE, ZERO, Exact, Real, exact, magnitude, precision, short, to_real
from gompsym.precision.roots import find_root

_IRRATIONAL_BITS = 2**16
_NEAREST = 2**10
"""How close, as minus a log, a limit is followed towards a finite end other than 0."""


class Law:
    """One distribution. `values` are its parameters, which the caller has checked."""

    def __init__(self, family: Family, values: Mapping[str, Fraction]) -> None:
        self.family = family
        self.values = tuple(exact(values[name]) for name in family.parameters)
        self.lower, self.upper = _end(family.support.lower), _end(family.support.upper)
        self._columns: dict[tuple[str, ...], Columns] = {}
        self._limits: dict[tuple[str, int, int], tuple[Real, Real]] = {}

    def columns(self, *names: str) -> Columns:
        """Return the logs of the named functions."""
        if names not in self._columns:
            self._columns[names] = Columns(self.family, self.values, names)
        return self._columns[names]

    def log(self, name: str, x: Exact, bits: int, *, relative: bool = False) -> tuple[Real, Real]:
        """Return the log of pdf, cdf, sf, hazard or reversed_hazard anywhere, and its absolute error.

        At an end of the support it is the limit from within.
        """
        if self.lower < x < self.upper:
            logs = self.columns(name).at(x, bits, relative=relative)
            if logs is None or logs[0] == -INF:
                raise ComputationError(f"at x = {short(x)} the {name} is past the range of the arithmetic")
            return logs[0], gmpy2.div_2exp(max(ONE, abs(logs[0])) if relative else ONE, bits + 2)
        side = -1 if x <= self.lower else 1
        if name in ("cdf", "sf"):
            if side > 0 and self.defective:
                return self._limit(name, side, bits)
            return ZERO if (name == "cdf") == (side > 0) else -INF, ZERO
        if x in (self.lower, self.upper):
            return self._limit(name, side, bits)
        return INF if name == (
            "hazard" if side > 0 else "reversed_hazard"
        ) and not self.defective else -INF, ZERO

    def order_limit(self, end: Exact, i: int, n: int, bits: int) -> tuple[Real, Real]:
        """Return the limit of log(pdf cdf^(i - 1) sf^(n - i)) at an end, where it may be inf times 0."""
        columns = self.columns("pdf", "cdf", "sf")

        def log(x: Real) -> Real | None:
            logs = columns.at(x, bits)
            if logs is None or -INF in logs:
                return None
            with precision(logs[0].precision):
                return logs[0] + (i - 1) * logs[1] + (n - i) * logs[2]

        side = 1 if end == self.upper else -1
        limit = self._follow(log, side, bits)
        if limit is None and self._limit("pdf", side, bits)[0] == INF:
            raise ComputationError(f"its limit at x = {short(end)} cannot be found")
        return limit or (-INF, ZERO)

    @cached_property
    def defective(self) -> bool:
        """Whether at these parameters a fraction never fails."""
        return self.family.defective and bool(self._limit("sf", 1, 64)[0] > -INF)

    def quantile(self, u: Exact, bits: int) -> tuple[Real, Real]:
        """Return the x with cdf(x) = u, and its error."""
        if u == 0 or u == 1:
            end = ONE * (self.lower if u == 0 else INF if self.defective else self.upper)
            return end, gmpy2.div_2exp(abs(end), bits + 2) if gmpy2.is_finite(end) else ZERO
        name, tail = ("cdf", u) if 2 * u <= 1 else ("sf", 1 - u)
        with precision(bits + 96):
            target = gmpy2.log(ONE * tail)
            if self.defective:
                limit, error = self.log(name, self.upper, bits + 32)
                if (limit - target if name == "cdf" else target - limit) <= error:
                    return INF, ZERO
            return self.solve(name, target, self.lower, self.upper, bits)

    def solve(self, name: str, target: Real, low: Exact, high: Exact, bits: int) -> tuple[Real, Real]:
        """Return the x between `low` and `high` where log cdf or log sf is `target`, and its error."""
        columns, side = self.columns(name), 1 if name == "cdf" else -1

        def excess(x: Real, most_lost: int | None) -> Real:
            if not self.lower < x < self.upper:
                return -INF if x <= self.lower else INF
            logs = columns.at(x, bits + 48, relative=True, most_lost=most_lost)
            if logs is None:
                rough = saturated(self.family, self.values, name, x)
                if mpmath.isnan(rough):
                    raise ComputationError(f"the {name} cannot be evaluated at x = {short(x)}")
                return side * (INF if rough > 0.5 else -INF)
            gap = logs[0] - target
            return side * gap if magnitude(gap) > max(0, magnitude(target)) - bits - 44 else ZERO

        # Trial points far out in a tail are seldom worth the precision that they could take.
        with suppress(ComputationError):
            return find_root(partial(excess, most_lost=_NEAREST), low, high, bits)
        return find_root(partial(excess, most_lost=None), low, high, bits)

    def towards(self, side: int, distance: float) -> Real:
        """Return a point exp(-distance) from a finite end, or exp(distance) out towards an infinite one."""
        end, other = (self.upper, self.lower) if side > 0 else (self.lower, self.upper)
        if abs(end) == INF:
            return side * gmpy2.exp(distance) + (other if abs(other) < INF else 0)
        gap = gmpy2.exp(-distance) * min(ONE, abs(end - other) / 2)
        with precision(64 + int(max(0, magnitude(ONE * end) - magnitude(gap)))):
            return end - side * gap

    def _limit(self, name: str, side: int, bits: int) -> tuple[Real, Real]:
        def log(x: Real) -> Real | None:
            logs = self.columns(name).at(x, bits, relative=True, most_lost=2 * _NEAREST)
            return None if logs is None else logs[0]

        if (name, side, bits) not in self._limits:
            limit = self._follow(log, side, bits)
            if limit is None:
                rough = saturated(self.family, self.values, name, self.towards(side, 2.0**10))
                if rough != 0 and rough != mpmath.inf:
                    end = short(self.upper if side > 0 else self.lower)
                    raise ComputationError(f"the limit of the {name} at x = {end} cannot be found")
                limit = (INF if rough else -INF, ZERO)
            self._limits[name, side, bits] = limit
        return self._limits[name, side, bits]

    def _follow(self, log: Callable[[Real], Real | None], side: int, bits: int) -> tuple[Real, Real] | None:
        """Return the limit of a log at an end and its error, from the last three points that have a value."""
        end = self.upper if side > 0 else self.lower
        reach = FARTHEST if end in (0, INF, -INF) else _NEAREST
        logs: list[Real] = []
        with precision(bits + 64):
            for power in range(int(math.log2(reach)) + 1):
                found = log(self.towards(side, 2.0**power))
                if found is not None and found == -INF and abs(end) == INF:
                    return -INF, ZERO
                if found is not None and gmpy2.is_finite(found):
                    logs.append(found)
                elif len(logs) > 2:
                    break
            if len(logs) < 3:
                return None
            earlier, later = logs[-2] - logs[-3], logs[-1] - logs[-2]
            noise = gmpy2.div_2exp(max(ONE, abs(logs[-1])), bits)
            if abs(later) <= noise or abs(later) < 0.75 * abs(earlier):
                return logs[-1], noise + 4 * abs(later)
            # Equal steps at doubling distances are those of log |log x|, the slowest growth to expect.
            return (later * INF, ZERO) if later / earlier > 0.95 else None


def _end(end: Expr) -> Exact:
    if end.is_Rational:
        return gmpy2.mpq(end.p, end.q)
    with mpmath.workprec(_IRRATIONAL_BITS), precision(_IRRATIONAL_BITS):
        return to_real(*Evaluator((), (end,))())
