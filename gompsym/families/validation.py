"""The check that a formula is a cdf: it runs from 0 to 1 and never falls."""

import random
from collections.abc import Iterator, Mapping, Sequence
from fractions import Fraction
from itertools import pairwise
from typing import Any

import mpmath
from mpmath import mpf
from sympy import Symbol

from gompsym.errors import ComputationError, InputError
from gompsym.families.stage import G, Stage, X
from gompsym.formulas.deadline import OutOfTime, deadline
from gompsym.formulas.intervals import UNIT, Interval
from gompsym.formulas.numeric import SATURATING, Evaluator, as_mpf

MAX_PARAMETERS = 16

_DIGITS = 80
_NOISE = mpf("1e-9")
"""What rounding can leave of 1 - G at `_DIGITS` digits, once it is raised to a small power."""


def check_stage(stage: Stage, support: Interval | None, defective: bool, where: str) -> None:
    """Raise an InputError with a counterexample unless the stage is a cdf at seeded parameter values.

    `support` is that of a baseline, and None for a generator.
    """
    variable = G if support is None else X
    name = "G" if support is None else "x"
    if len(stage.domains) > MAX_PARAMETERS:
        raise InputError(f"{where}: {len(stage.domains)} parameters are past the limit of {MAX_PARAMETERS}.")
    if variable not in stage.cdf.free_symbols:
        raise InputError(f"{where}: this is not a cdf: it does not depend on {name}.")
    for symbol in stage.domains:
        if symbol not in stage.cdf.free_symbols:
            raise InputError(
                f"{where}: the parameter {symbol.name!r} is declared, but the cdf does not depend on it."
            )
    try:
        cdf = Evaluator([variable, *stage.domains], [stage.cdf], arithmetic=SATURATING)
        with mpmath.workdps(_DIGITS), deadline(30):
            grid = _grid(support or UNIT)
            for point in _parameter_points(stage.domains):
                fault = _fault(cdf, [as_mpf(v) for v in point], grid, defective, name)
                if fault:
                    at = ", ".join(
                        f"{s.name} = {float(v):g}" for s, v in zip(stage.domains, point, strict=True)
                    )
                    raise InputError(f"{where}: this is not a cdf: {f'with {at}, ' if at else ''}{fault}")
    except OutOfTime as error:
        raise InputError(f"{where}: the cdf is too slow to check: {error}.") from None
    except ComputationError as error:
        raise InputError(f"{where}: {error}") from None


def _parameter_points(domains: Mapping[Symbol, Interval]) -> Iterator[list[Fraction]]:
    rng = random.Random(0)
    for spread in (2, 2, 3, 3, 4, 4, 5, 5):
        yield [domain.draw(rng, spread) for domain in domains.values()]


def _grid(support: Interval) -> list[Any]:
    """Return points in order, dense near 1 and reaching far into both ends."""
    lower, upper = support.ends()
    far = [3, 4, 6, 10, 20, 40]
    powers = [mpf(k) / 8 for k in range(-20, 21)] + far + [-k for k in far]
    powers += [-(10**k) for k in (3, 6)] if lower == 0 else []
    powers += [10**k for k in (3, 6)] if mpmath.isinf(upper - lower) else []
    steps = [mpf(10) ** k for k in powers]
    if mpmath.isinf(lower) and mpmath.isinf(upper):
        return sorted(sign * step for step in steps if step > 1e-3 for sign in (-1, 1))
    if mpmath.isinf(lower) or mpmath.isinf(upper):
        return sorted(upper - step if mpmath.isinf(lower) else lower + step for step in steps)
    return sorted(lower + (upper - lower) * step / (1 + step) for step in steps)


def _fault(cdf: Evaluator, parameters: Sequence[Any], grid: Sequence[Any], defective: bool, name: str) -> str:
    def show(number: Any) -> str:
        return str(mpmath.nstr(number, 6))

    curve = []
    for index, x in enumerate(grid):
        try:
            (value,) = cdf(x, *parameters)
        except (ArithmeticError, ValueError, mpmath.libmp.NoConvergence):
            value = mpmath.nan
        if not value.imag and mpmath.isfinite(value):
            curve.append((x, value.real))
        elif abs(index - len(grid) / 2) < 4 or abs(value.imag) > _NOISE:
            # Further out, inf/inf comes from the limits of the arithmetic and not from the formula.
            return f"it has no real value at {name} = {show(x)}. Check the formula and the domains."
    middle_first = sorted(pairwise(curve), key=lambda pair: abs(grid.index(pair[0][0]) - len(grid) / 2))
    for (x, value), (next_x, next_value) in middle_first:
        if not -_NOISE <= value <= 1 + _NOISE:
            return f"it is {show(value)} at {name} = {show(x)}, outside [0, 1]."
        if next_value < value - _NOISE:
            return (
                f"it falls from {show(value)} at {name} = {show(x)} to {show(next_value)} at {show(next_x)}."
            )
    (_, first), (_, second), (_, last_but_one), (_, last) = *curve[:2], *curve[-2:]
    if not _tends_to_zero(second, first):
        return f"it starts at {show(first)}, not at 0. Check the formula and the support."
    # Where 1 - G rounds to 0 the curve is cut short, and then it need only be still rising.
    cut_short = curve[-1][0] != grid[-1] and last_but_one + _NOISE < last < 1
    if not (defective or cut_short or _tends_to_zero(1 - last_but_one, 1 - last)):
        return f"it rises to {show(last)}, not to 1. If a fraction never fails, set defective = true."
    return ""


def _tends_to_zero(nearer: Any, further: Any) -> bool:
    """Slow tails, such as 1/log(x), are still on their way at the last point."""
    return bool(abs(further) < _NOISE or (0 < further < 0.1 and further < 0.8 * nearer))
