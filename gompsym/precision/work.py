"""One attempt at a quantity, at one accuracy; and further attempts where its parts cancel."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import lru_cache

import gmpy2
import mpmath
from mpmath import mpf

from gompsym.errors import ComputationError
from gompsym.precision.enclosures import Enclosure, Infinite, enclose, middle, working
from gompsym.precision.expectations import Expectations
from gompsym.precision.integration.integrand import Goal, Integrand
from gompsym.precision.integration.mesh import Outcome
from gompsym.precision.law import Law
from gompsym.precision.reals import INF, ZERO, Exact, Real, short
from gompsym.precision.result import Result

METHOD = "quadrature"
_MOST_EXTRA_DIGITS = 400


@lru_cache(maxsize=6)
def expectations(law: Law, goal: Goal, names: tuple[str, ...], cuts: tuple[Exact, ...]) -> Expectations:
    """Return integrals whose nodes the last few quantities share."""
    return Expectations(law, goal, law.columns(*names), cuts)


@dataclass(frozen=True)
class Work:
    """A law, the accuracy to reach, and what the result should say."""

    law: Law
    goal: Goal
    argument_bits: int = 0
    notes: list[str] = field(default_factory=list)
    shortfalls: list[str] = field(default_factory=list)
    """Why an integral has fewer digits than the goal."""

    def note(self, text: str) -> None:
        self.notes.append(text)

    def finer(self, factor: Exact) -> Work:
        """Return the work at an accuracy that survives a log's being multiplied by `factor`."""
        return replace(self, goal=Goal(self.goal.bits + int(factor).bit_length())) if factor > 8 else self

    def defect(self) -> str:
        """Say what fraction of a defective law never fails."""
        log, _ = self.law.log("sf", self.law.upper, 64)
        return f"a fraction {short(gmpy2.exp(log))} never fails"

    def require_proper(self) -> None:
        """Make the quantity infinite if some of the mass is."""
        if self.law.defective:
            raise Infinite(self.defect())

    def integral(
        self,
        integrand: Integrand,
        *,
        lower: Exact = -INF,
        upper: Exact = INF,
        names: tuple[str, ...] = ("pdf",),
        pole: bool = False,
        floor: Real = ZERO,
    ) -> Enclosure:
        """Integrate over the support, or given that X lies in one tail. A `pole` is at x = 0."""
        lower, upper = max(lower, self.law.lower), min(upper, self.law.upper)
        cuts = (lower, gmpy2.mpq(0), upper) if pole and lower < 0 < upper else (lower, upper)
        integrals = expectations(self.law, self.goal, names, cuts)
        return self.enclosed(integrals.integral(integrand, floor, self.argument_bits))

    def enclosed(self, outcome: Outcome) -> Enclosure:
        """Return an integral's value and error, or raise what it has in their place."""
        if outcome.verdict == "diverges":
            raise Infinite(outcome.reason, gmpy2.sign(outcome.value))
        if outcome.verdict == "inconclusive":
            if not outcome.error < abs(outcome.value) / 1000:
                raise ComputationError(outcome.reason)
            self.shortfalls.append(outcome.reason)
        return enclose(outcome.value, outcome.error)


def attempt(
    law: Law, quantity: Callable[[Work], Enclosure], digits: int, extra: int = 0
) -> tuple[Result, Work]:
    """Return the quantity, worked out with `extra` digits."""
    work = Work(law, Goal.of(digits + extra))
    with working(work.goal.working(64)):
        try:
            value, error = middle(quantity(work))
        except Infinite as infinite:
            return Result(infinite.sign * mpmath.inf, mpf(0), digits, METHOD, infinite.reason), work
        notes = [*work.notes, *work.shortfalls]
        if not value and error and not notes:
            notes.append("it is 0 to within the error")
        return Result.of(value, error, digits, METHOD, "; ".join(dict.fromkeys(notes))), work


def to_digits(law: Law, quantity: Callable[[Work], Enclosure], digits: int) -> Result:
    """Return the quantity, with as many more working digits as its cancellation takes."""
    extra, looked_past_zero = 0, False
    while True:
        result, work = attempt(law, quantity, digits, extra)
        vanishes = not result.value and bool(result.error)
        if work.shortfalls or extra >= _MOST_EXTRA_DIGITS:
            break
        if vanishes and looked_past_zero and result.digits == digits:
            break
        if not vanishes and result.digits == digits:
            break
        looked_past_zero = vanishes and mpmath.isfinite(result.error)
        missing = digits - result.digits if result.digits and not vanishes else max(40, extra)
        # Round steps let quantities that cancel alike share their nodes.
        extra += 10 * math.ceil((missing + 2) / 10)
    if not result.digits:
        raise ComputationError(result.note or "no digit of it can be found")
    return result
