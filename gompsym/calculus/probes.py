"""Signs found by trial, at seeded points all over the domains.

A proof would be better, but sympy can seldom give one. A sign that is guessed wrong makes a log's argument
negative, and so gives NaN and not a wrong number.
"""

import random
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import mpmath
import sympy
from mpmath import mpf
from sympy import Expr, Symbol

from gompsym.formulas.intervals import Interval
from gompsym.formulas.numeric import Evaluator, as_mpf

_DIGITS = 60
_NOISE = 1e-40
_DISTANCES = (1e-12, 1e-4, 0.02, 0.3, 1.1, 4.0, 60.0, 1e4, 1e12)

Point = Mapping[Symbol, Any]


def inside(interval: Interval, odds: Any) -> Any:
    """Return the point of the interval that runs from its lower end to its upper as `odds` runs over (0, inf)."""
    lower, upper = interval.ends()
    if mpmath.isinf(lower):
        return odds - 1 / odds if mpmath.isinf(upper) else upper - 1 / odds
    return lower + (odds if mpmath.isinf(upper) else (upper - lower) * odds / (1 + odds))


def edges(domain: Interval) -> list[Fraction]:
    """Return the valid values at which formulas tend to break: the closed ends, and 0."""
    values = dict.fromkeys((domain.lower, domain.upper, sympy.S.Zero))
    return [Fraction(value.p, value.q) for value in values if value.is_Rational and value in domain]


def evaluate(evaluator: Evaluator, values: Iterable[Any]) -> tuple[Any, ...] | None:
    """Return the outputs, or None unless they are all real and finite."""
    try:
        outputs = evaluator(*map(as_mpf, values))
    except (ArithmeticError, ValueError, mpmath.libmp.NoConvergence):
        return None
    return outputs if all(not output.imag and mpmath.isfinite(output) for output in outputs) else None


class Probes:
    """Trial points for one family's parameters."""

    def __init__(self, domains: Mapping[Symbol, Interval]) -> None:
        self.domains = domains
        rng = random.Random(0)

        def draw(spread: float) -> dict[Symbol, Any]:
            return {symbol: domain.draw(rng, spread) for symbol, domain in domains.items()}

        self.moderate = [draw(1.7) for _ in range(4)]
        # Each parameter is large once and small once, so that no sign of it is left to chance.
        with mpmath.workdps(15):
            self.moderate += [
                {**draw(1.7), symbol: float(inside(domain, mpf(odds)))}
                for symbol, domain in domains.items()
                if domain.lower < 0
                for odds in (0.4, 2.3)
            ]
            far = [
                {**draw(3), s: float(inside(d, mpf(odds)))}
                for s, d in domains.items()
                for odds in (1e-3, 1e3)
            ]
        self._broad = self.moderate + [draw(30) for _ in range(8)]
        self._broad += [
            {**draw(3), symbol: edge} for symbol, domain in domains.items() for edge in edges(domain)
        ]
        self.wide = self._broad + far + [draw(1000) for _ in range(12)]

    def signs(
        self,
        terms: Sequence[Expr],
        steps: Iterable[tuple[Symbol, Expr]] = (),
        variable: tuple[Symbol, Interval] | None = None,
    ) -> set[int]:
        """Return the signs, among -1, 0 and 1, that the sum of the terms takes."""
        evaluator = Evaluator([*self.domains, *(variable or ())[:1]], terms, steps)
        found = set()
        with mpmath.workdps(_DIGITS):
            places = [[inside(variable[1], mpf(odds))] for odds in _DISTANCES] if variable else [[]]
            for point in self._broad if variable else self.wide:
                for place in places:
                    if values := evaluate(evaluator, [*point.values(), *place]):
                        total = mpmath.fsum(values)
                        noise = abs(total) <= _NOISE * max(map(abs, values))
                        found.add(0 if noise else int(mpmath.sign(total)))
                if {-1, 1} <= found:
                    break
        return found

    def sign(self, expr: Expr, variable: tuple[Symbol, Interval] | None = None) -> int:
        """Return 1 or -1 for an expression that keeps that sign, else 0."""
        if expr.is_Rational:
            return int(sympy.sign(expr))
        return sum(
            self.signs(
                sympy.Add.make_args(expr), (), variable if variable and expr.has(variable[0]) else None
            )
        )

    def is_zero(self, expr: Expr) -> bool:
        """Say whether an expression in the parameters is 0 whatever they are."""
        if not expr.is_Add:
            return bool(expr == 0)
        evaluator = Evaluator(list(self.domains), expr.args)
        with mpmath.workdps(_DIGITS):
            trials = (evaluate(evaluator, point.values()) for point in self.moderate)
            return all(t is not None and abs(mpmath.fsum(t)) <= _NOISE * max(map(abs, t)) for t in trials)
