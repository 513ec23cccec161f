"""Intervals with fixed ends: supports, and the domains of parameters."""

import math
import random
import re
from dataclasses import dataclass
from fractions import Fraction
from typing import Any

import mpmath
import sympy
from sympy import Expr

from gompsym.formulas.numeric import Evaluator
from gompsym.formulas.parser import parse
from gompsym.formulas.printing import as_text
from gompsym.formulas.syntax import fail

_FORM = re.compile(r"\s*(integer\s*)?([\[(])([^,]*),([^,]*)([\])])\s*")


@dataclass(frozen=True)
class Interval:
    """An interval of the line. Its ends are exact sympy numbers, and may be infinite."""

    lower: Expr
    upper: Expr
    lower_closed: bool = False
    upper_closed: bool = False
    integer: bool = False

    def __str__(self) -> str:
        ends = f"{as_text(self.lower)}, {as_text(self.upper)}"
        return f"{'integer ' * self.integer}{'(['[self.lower_closed]}{ends}{')]'[self.upper_closed]}"

    def __contains__(self, value: Any) -> bool:
        """Compare exactly: `value` is an int, float, Fraction, mpf or sympy number."""
        if not mpmath.isfinite(value if isinstance(value, float | mpmath.mpf) else 0):
            return False
        number = sympy.Rational(sympy.S(value))
        above = number >= self.lower if self.lower_closed else number > self.lower
        below = number <= self.upper if self.upper_closed else number < self.upper
        return bool(above and below and (number.is_Integer or not self.integer))

    def ends(self) -> tuple[Any, Any]:
        """Return the ends as mpf, at the precision in force."""
        lower, upper = Evaluator((), (self.lower, self.upper))()
        return lower, upper

    def draw(self, rng: random.Random, spread: float = 4.0) -> Fraction:
        """Return a round number from the interior, within a factor `spread` of the interval's natural unit."""
        lower, upper = float(self.lower), float(self.upper)
        size = spread ** rng.uniform(-1, 1)
        if math.isinf(lower) and math.isinf(upper):
            value = rng.choice((-1, 1)) * size
        elif math.isinf(lower) or math.isinf(upper):
            value = upper - size if math.isinf(lower) else lower + size
        else:
            value = lower + (upper - lower) * size**2 / (1 + size**2)
        if self.integer:
            first = -math.inf if math.isinf(lower) else math.floor(lower) + (math.floor(lower) not in self)
            last = math.inf if math.isinf(upper) else math.ceil(upper) - (math.ceil(upper) not in self)
            return Fraction(min(max(round(value), first), last))
        # 0 and 1 hide faults, and are removable singularities of many formulas.
        rounded = (Fraction(f"{value:.{digits}e}") for digits in range(1, 17))
        return next((r for r in rounded if lower < r < upper and r not in (0, 1)), Fraction(value))


def parse_interval(text: object, where: str = "") -> Interval:
    """Read "(0, inf)", "[-1, 1]" or "integer [1, 4]"."""
    match = _FORM.fullmatch(text) if isinstance(text, str) else None
    if match is None:
        fail(where, f'{text!r} is not an interval. Write one like "(0, inf)" or "[-1, 1]", in quotes.')
    integer, opening, first, last, closing = match.groups()
    lower, upper = (parse(end, {}, where=f"{where}: an end of the interval") for end in (first, last))
    if not (lower.is_comparable and upper.is_comparable and (lower < upper or (integer and lower == upper))):
        fail(where, f"the interval {text!r} is empty. Its ends must be numbers, the lower one first.")
    lower_closed = opening == "[" and lower.is_finite
    return Interval(lower, upper, lower_closed, closing == "]" and upper.is_finite, bool(integer))


POSITIVE = Interval(sympy.S.Zero, sympy.oo)
UNIT = Interval(sympy.S.Zero, sympy.S.One)
