"""Limits at the ends of an interval, found part by part. sympy's own can take minutes, or be wrong."""

from fractions import Fraction
from typing import Any

import mpmath
import sympy
from sympy import Expr, Symbol, oo

from gompsym.calculus.probes import Probes, evaluate
from gompsym.formulas.functions import beta_cdf, beta_ppf, erfcinv, gamma_cdf, gamma_ppf, gamma_sf
from gompsym.formulas.numeric import Evaluator

# Function to (the position of the argument that varies, its limits at special values of that argument).
_KNOWN: dict[Any, tuple[int, dict[Any, Any]]] = {
    sympy.log: (0, {0: -oo}),
    beta_cdf: (2, {0: 0, 1: 1}),
    beta_ppf: (2, {0: 0, 1: 1}),
    gamma_cdf: (1, {0: 0, oo: 1}),
    gamma_sf: (1, {0: 1, oo: 0}),
    gamma_ppf: (1, {0: 0, 1: oo}),
    erfcinv: (0, {0: oo, 1: 0, 2: -oo}),
}


class Limits:
    """Limits as `variable` tends to `value` from the side `direction` (1 is from above)."""

    def __init__(self, probes: Probes, variable: Symbol, value: Expr, direction: int) -> None:
        self.probes, self.variable, self.value, self.direction = probes, variable, value, direction
        self._found: dict[Expr, Expr | None] = {variable: value}

    def __call__(self, expr: Expr) -> Expr | None:
        """Return an expression in the parameters or an infinity; None if it is not one for all parameters."""
        if expr not in self._found:
            self._found[expr] = self._limit(expr) if expr.has(self.variable) else expr
        return self._found[expr]

    def finite(self, expr: Expr) -> Expr | None:
        """Return the limit if it is finite."""
        limit = self(expr)
        return None if limit is None or limit in (oo, -oo) else limit

    def _limit(self, expr: Expr) -> Expr | None:
        if expr.is_Mul:
            constant, rest = expr.as_independent(self.variable, as_Add=False)
            if constant != 1:
                return self._product([constant, self(rest)])
        limits = [self(arg) if isinstance(arg, Expr) else None for arg in expr.args]
        limit = None if any(limit is None for limit in limits) else self._combine(expr, limits)
        return self._by_trial(expr) if limit is None else limit

    def _combine(self, expr: Expr, limits: list[Any]) -> Expr | None:
        if expr.is_Mul:
            return self._product(limits)
        if expr.is_Pow and limits[0] in (0, oo):
            sign = 0 if expr.exp.has(self.variable) else self.probes.sign(expr.exp)
            return None if not sign else sympy.S.Zero if (sign > 0) == (limits[0] == 0) else self._pole(expr)
        if expr.is_Add and (infinite := {limit for limit in limits if limit in (oo, -oo)}):
            return infinite.pop() if len(infinite) == 1 else None
        position, known = _KNOWN.get(expr.func, (0, {}))
        if limits[position] in known:
            return sympy.S(known[limits[position]])
        limit = expr.func(*limits)
        if limit in (oo, -oo):
            return limit
        if limit.has(oo, -oo, sympy.zoo, sympy.nan, sympy.I, sympy.AccumBounds):
            return None
        return sympy.S.Zero if self.probes.is_zero(limit) else limit

    def _pole(self, power: Expr) -> Expr | None:
        odd = power.exp.is_odd and self(power.base) == 0
        return self._by_trial(power) if odd else oo

    def _product(self, limits: list[Any]) -> Expr | None:
        if any(limit is None for limit in limits):
            return None
        infinite = [limit for limit in limits if limit in (oo, -oo)]
        finite = sympy.Mul(*(limit for limit in limits if limit not in (oo, -oo)))
        if not infinite:
            return finite
        sign = self.probes.sign(finite)
        return sign * sympy.Mul(*infinite) if sign else None

    def _by_trial(self, expr: Expr) -> Expr | None:
        """Settle 0/0 and its kin by evaluating very near the end: the limit must be one simple number."""
        others = [symbol for symbol in self.probes.domains if symbol != self.variable]
        if not expr.free_symbols <= {self.variable, *others}:
            return None
        evaluator = Evaluator([self.variable, *others], [expr])
        found = set()
        with mpmath.workdps(250):
            (end,) = Evaluator((), [self.value])()
            for point in self.probes.moderate:
                for distance in (mpmath.mpf(10) ** -100, mpmath.mpf(10) ** -20, mpmath.mpf(0.01)):
                    place = (
                        end + self.direction * distance
                        if mpmath.isfinite(end)
                        else -self.direction / distance
                    )
                    if values := evaluate(evaluator, [place, *(point[symbol] for symbol in others)]):
                        break
                found.add(_simple(values[0]) if values else None)
                if None in found or len(found) > 1:
                    return None
        return found.pop()


def _simple(value: Any) -> Expr | None:
    if abs(value) > 1e12:
        return oo if value > 0 else -oo
    fraction = Fraction(float(value)).limit_denominator(24)
    return sympy.Rational(fraction) if abs(value - float(fraction)) < 1e-12 else None
