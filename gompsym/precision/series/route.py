"""The series route to a quantity: whether there is one, and its value to the digits asked."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from fractions import Fraction

import sympy
from mpmath.libmp import NoConvergence

from gompsym.errors import ComputationError
from gompsym.families import Family, X
from gompsym.formulas.deadline import deadline
from gompsym.precision.reals import BITS_PER_DIGIT, exact
from gompsym.precision.result import Result, correct_digits
from gompsym.precision.series.integrals import MOST_DIGITS
from gompsym.precision.series.law import unexpandable, working
from gompsym.precision.series.quantities import INTEGRALS, POINTWISE, Setting
from gompsym.precision.series.total import Total

_SECONDS = 40
#: The most digits that are added to make up for cancellation between series.
_MOST_EXTRA_DIGITS = 400


def _obstacle(family: Family, name: str) -> str | None:
    """Return why no series gives this quantity for any values of the parameters, if none does."""
    if name not in POINTWISE and name not in INTEGRALS:
        return "it is not a sum or an integral over the law"
    if function := unexpandable(family.stages):
        return f"its cdf uses {function}, which is not expanded"
    if name in POINTWISE:
        return None
    if (family.support.lower, family.support.upper) != (0, math.inf):
        return f"the series are for lifetimes on (0, inf), and its support is {family.support}"
    if family.stages[0].cdf.has(sympy.log(X)):
        return "its cdf has log(x) in it, and so no series at 0"
    return None


def has_series(family: Family, name: str) -> bool:
    """Say whether a series gives this quantity, at some values of the parameters at least."""
    return _obstacle(family, name) is None


@contextmanager
def attempt(what: str, family: Family) -> Iterator[None]:
    """Bound the time that the block takes, and say what was being summed if it fails."""
    try:
        with deadline(_SECONDS):
            yield
    except ComputationError as reason:
        raise ComputationError(
            f"No series gives {what} for {family.name}: {str(reason).rstrip('.')}."
        ) from None
    except (ArithmeticError, NoConvergence) as reason:
        raise ComputationError(
            f"No series gives {what} for {family.name}: a term is out of range."
        ) from reason


def series_total(
    family: Family,
    name: str,
    arguments: Sequence[Fraction],
    values: Mapping[str, Fraction],
    digits: int,
    shown: int = 0,
) -> Total:
    """Return the quantity, summing to more digits where its parts cancel."""
    with attempt(f"{name}()", family):
        if obstacle := _obstacle(family, name):
            raise ComputationError(obstacle)
        quantity, best = {**POINTWISE, **INTEGRALS}[name], None
        extra = 2
        if name in POINTWISE:
            digits = min(digits, MOST_DIGITS)
        while True:
            setting = Setting(family, tuple(values.items()), digits + extra, shown)
            with working(int((setting.digits + 30) * BITS_PER_DIGIT)):
                total = quantity(setting, *(exact(argument) for argument in arguments))
                if best is not None and not total.error < best.error / 10:
                    return best
                best, found = total, correct_digits(total.value, total.error, digits)
            if found == digits or best.capped or extra >= _MOST_EXTRA_DIGITS:
                return best
            extra += digits - found + 2 if found else max(digits, extra)


def series_value(
    family: Family, name: str, arguments: Sequence[Fraction], values: Mapping[str, Fraction], digits: int
) -> Result:
    """Return a quantity by series, or raise a ComputationError that says why there is none."""
    total = series_total(family, name, arguments, values, digits)
    return Result.of(total.value, total.error, digits, "series", total.note)
