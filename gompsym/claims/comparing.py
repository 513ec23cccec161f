"""One statement at one point."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial

import mpmath
from gmpy2 import mpq
from mpmath import mp

from gompsym.claims import numbers
from gompsym.claims.analysis import Unsettled
from gompsym.claims.code import SERIES, Code, Point, applied, constant, variable
from gompsym.claims.compiler import Compiler
from gompsym.claims.effort import BITS, DIGITS, MOST_BITS, settle
from gompsym.claims.limits import limit
from gompsym.claims.model import Choice, Statement
from gompsym.claims.numbers import (
    ONE,
    Diverges,
    Undefined,
    Value,
    is_infinite,
    is_vague,
    middle,
    show,
)
from gompsym.claims.points import Sampler, satisfies
from gompsym.errors import ComputationError, InputError
from gompsym.formulas.syntax import Node

_CONFIRMING = 66
"""The further bits with which a disagreement is computed again."""
_FEWEST_DIGITS = 8


@dataclass(frozen=True)
class Outcome:
    """What one point shows: "agrees", a failing verdict, or else "skipped", "doubtful" or "outside".

    A skipped point is out of the numerics' reach, and at a doubtful one the claim may well fail. Outside, the
    quantity does not exist, so nothing is claimed.
    """

    kind: str
    reason: str = ""
    digits: int = DIGITS
    printed: str = ""
    true: str = ""
    faults: frozenset[str] = frozenset()
    """For a shape: whether it "starts" or "ends" in the wrong direction."""


class Trial:
    """A statement, compiled and ready to be tried at points. Building it raises an InputError for bad input."""

    def __init__(self, statement: Statement) -> None:
        self.statement = statement
        self.compiler = compiler = Compiler(statement)
        self.quantity = compiler.compile(statement.quantity) if statement.quantity else constant(ONE)
        self.printed = compiler.compile(statement.printed) if statement.printed else constant(ONE)
        codes = [self.quantity, self.printed]
        self.moving = (
            statement.along if statement.shape else statement.limit.variable if statement.limit else None
        )
        if statement.limit:
            self.target = compiler.compile(statement.limit.target)
            codes.append(self.target)
        if self.moving in statement.definitions and self.moving not in statement.variables:
            raise InputError(
                f"{statement.place}: {self.moving} is a definition, and only a variable can move."
            )
        if self.moving and statement.limit and self.moving not in self._movers():
            raise InputError(f"{statement.place}: limit: neither side depends on {self.moving}.")
        self.sampler = Sampler(
            compiler, [*codes, *([variable(self.moving)] if self.moving else [])], self.moving
        )
        self.work = self.quantity.work | self.printed.work
        self.slow = self.quantity.slow or self.printed.slow
        self.slack = _last_place(statement) / 2 if statement.rounded else None
        self.bits = BITS
        self._firm = True

    def _movers(self) -> set[str]:
        """Return the variables that the sides need, and those in the formulas that fix any of them."""
        fixed = (domain for domain in self.statement.variables.values() if isinstance(domain, Choice))
        formulas = [self.compiler.compile(domain.values[0]) for domain in fixed]
        return {name for code in (self.quantity, self.printed, *formulas) for name in code.needs}

    def function(self, code: Code, point: Point) -> Callable[[Value], Value]:
        """Return the code as a function of the variable that moves."""
        return lambda value: code.run(self.sampler.moved(point, self.moving or "", value))

    def at(self, point: Point) -> Outcome:
        """Compare the two sides at the point."""
        try:
            with mp.workprec(4 * BITS):
                for side in self.directions(point):
                    if (outcome := self._compared(point, side)).kind != "agrees":
                        break
            return outcome
        except _Settled as early:
            return early.outcome
        except ComputationError as error:
            return Outcome("doubtful" if isinstance(error, Unsettled) else "skipped", str(error))

    def directions(self, point: Point) -> tuple[int, ...]:
        """Return the sides from which a limit is taken: an end from within its range, else both."""
        approach = self.statement.limit
        if approach is None or approach.side:
            return (approach.side if approach else 0,)
        target = settle(partial(self.target.run, point))
        if is_infinite(target):
            return (-1 if target.mid > 0 else 1,)
        lower, upper = self.sampler.range(approach.variable, point)
        place, near = numbers.rational(target), mpq(1, 10**25)
        return (1,) if place - near <= lower else (-1,) if place + near >= upper else (1, -1)

    def _compared(self, point: Point, side: int) -> Outcome:
        relation, self._firm = self.statement.relation, True
        printed, true = self._sides(point, side, self.bits)
        if relation == "finite":
            return Outcome("diverges", "it is infinite") if is_infinite(printed) else Outcome("agrees")
        outcome = self._related(printed, true)
        if outcome.kind != "wrong":
            return outcome
        finer, truer = self._sides(point, side, self.bits + _CONFIRMING)
        if not self._firm:
            return Outcome("doubtful", "the trend is against it, but cannot be followed to the limit")
        if differ(printed, finer) or differ(true, truer) or self._related(finer, truer).kind != "wrong":
            return Outcome("doubtful", "a disagreement was not confirmed at higher precision")
        digits = max(8, shared_digits(finer, truer) + 3)
        if relation == "~":
            reason = f"the ratio of the printed to the true value tends to {show(finer, digits)}, not 1"
            return Outcome("wrong", reason)
        return replace(outcome, printed=show(finer, digits), true=show(truer, digits))

    def _sides(self, point: Point, side: int, bits: int) -> tuple[Value, Value]:
        """Return the printed value and the true one. For an equivalence they are the ratio and 1."""
        asymptotic = self.statement.relation == "~"
        code = applied(numbers.divide, [self.printed, self.quantity]) if asymptotic else self.printed
        try:
            printed = self.value(code, point, side, bits)
        except (Undefined, Diverges) as error:
            raise _Settled(self._failure(error, point, side)) from None
        if asymptotic:
            return printed, ONE
        true = self._true(point, side, bits, printed)
        if is_vague(printed) and true and not is_vague(true):
            printed = self.value(code, point, side, bits, true)
        return printed, true

    def _true(self, point: Point, side: int, bits: int, beside: Value = ONE) -> Value:
        try:
            return self.value(self.quantity, point, side, bits, beside)
        except ComputationError as error:
            kinds: dict[type, str] = {Undefined: "outside", Diverges: "doubtful", Unsettled: "doubtful"}
            reason = f"the quantity has no value to compare with: {error}"
            raise _Settled(Outcome(kinds.get(type(error), "skipped"), reason)) from None

    def _failure(self, error: ComputationError, point: Point, side: int) -> Outcome:
        """Return the outcome where the printed side has no value, which is no fault if the quantity has none."""
        outcome = Outcome("diverges" if isinstance(error, Diverges) else "undefined", str(error))
        # A quantity that is itself a series may be built from the same failing coefficients.
        if self.statement.relation in ("finite", "~") or SERIES in self.quantity.work:
            return outcome
        true = self._true(point, side, 40)
        if is_infinite(true) and not self.statement.limit:
            return Outcome("outside", "neither side is finite")
        return replace(outcome, true=show(true))

    def value(self, code: Code, point: Point, side: int, bits: int, beside: Value = ONE) -> Value:
        """Return a side's value. One that is 0 within its error must be so on the scale of the other side."""
        approach = self.statement.limit
        if approach is None or (code is self.printed and approach.variable not in code.needs):
            scale = min(0, mpmath.mag(middle(beside))) if beside and not is_vague(beside) else 0
            return settle(partial(code.run, point), bits, max(scale, -MOST_BITS) - 1.5 * bits)
        target = settle(partial(self.target.run, point), MOST_BITS // 2)
        found = limit(self.function(code, point), target, side, bits)
        self._firm &= found.firm
        return found.value

    def _related(self, printed: Value, true: Value) -> Outcome:
        relation = self.statement.relation
        if relation not in ("=", "~"):
            answer = satisfies(relation, true, printed)
            if answer is None and relation not in ("<=", ">="):
                return Outcome("skipped", "the two sides cannot be told apart")
            return (
                Outcome("wrong", f"the true value is not {relation} the printed one")
                if answer is False
                else Outcome("agrees")
            )
        if self.slack is not None and not is_infinite(true):
            gap = numbers.subtract(printed, true)
            if abs(middle(gap)) - numbers.radius(gap) > middle(self.slack):
                return Outcome("wrong", "the true value does not round to the printed one")
            if numbers.radius(gap) > middle(self.slack) / 1000:
                return Outcome("skipped", "the true value is not known well enough")
            return Outcome("agrees")
        if differ(printed, true):
            endless = is_infinite(true) and not self.statement.limit
            return Outcome(
                "wrong",
                "the true value is infinite here: a condition is missing" if endless else "the values differ",
            )
        digits = shared_digits(printed, true)
        if digits < (_FEWEST_DIGITS if self.slow or self.statement.limit else DIGITS):
            return Outcome("skipped", f"only {digits} digits could be computed")
        return Outcome("agrees", digits=min(digits, DIGITS))


class _Settled(Exception):
    """The outcome is settled before the sides are compared."""

    def __init__(self, outcome: Outcome) -> None:
        self.outcome = outcome


def differ(first: Value, second: Value) -> bool:
    """Say whether two values are apart by far more than their errors."""
    return bool(satisfies("!=", first, second))


def shared_digits(first: Value, second: Value) -> int:
    """Return the significant digits that two values are known to share; decimal places, if both may be 0."""
    if is_infinite(first) or is_infinite(second):
        return 0 if differ(first, second) else DIGITS
    gap = numbers.distance(first, second)
    scale = max((abs(middle(value)) for value in (first, second) if value and not is_vague(value)), default=1)
    return max(0, math.floor(min(mpmath.log10(scale / gap), 2 * DIGITS))) if gap else DIGITS


def _last_place(statement: Statement) -> Value:
    """Return a unit in the last place of a rounded figure."""
    tree = statement.printed.tree if statement.printed else Node("name", 1)
    figure = tree.children[0] if tree.kind == "negative" else tree
    if figure.kind != "number":
        raise InputError(
            f'{statement.place}: rounded needs a plain figure in quotes, as in printed = "1.230".'
        )
    digits, _, exponent = figure.text.lower().partition("e")
    return mpq(Fraction(10) ** (int(exponent or 0) - len(digits.partition(".")[2])))
