"""The quantile where there is no closed form, or it fails. A generated module gets a copy."""

from collections.abc import Sequence
from typing import Any

import numpy as np


def _pick(parameters: Sequence[Any], where: Any) -> list[Any]:
    return [parameter[where] if parameter.ndim else parameter for parameter in parameters]


def _halfway(low: Any, high: Any) -> Any:
    """The double halfway between two in the order of all doubles, so that 64 halvings close any bracket."""
    a, b = (np.where(np.signbit(v), -np.abs(v).view(np.int64), np.abs(v).view(np.int64)) for v in (low, high))
    middle = (a >> 1) + (b >> 1) + (a & b & 1)
    return np.copysign(np.abs(middle).view(float), middle)


def _solve(
    lower: float, upper: float, logsf: Any, hazard: Any, target: Any, parameters: Sequence[Any]
) -> Any:
    """Find where the cumulative hazard is `target`: Newton's method on its log, inside a shrinking bracket."""
    low, high = np.full(target.size, lower), np.full(target.size, upper)
    x = _halfway(low, high)
    if target.size > 256 and not any(parameter.ndim for parameter in parameters):
        grid = np.geomspace(target.min(), target.max(), 128)
        x = np.interp(np.log(target), np.log(grid), _solve(lower, upper, logsf, hazard, grid, parameters))
        x = np.where((low < x) & (x < high), x, _halfway(low, high))
    result, active, last = np.empty(target.size), np.arange(target.size), np.full(target.size, np.inf)
    for iteration in range(300):
        cumulative = -logsf(x, *parameters)
        miss = np.log(cumulative / target)
        low, high = np.where(miss < 0, x, low), np.where(miss < 0, high, x)
        step = -miss * cumulative / hazard(x, *parameters)
        # Measured from the nearer finite end on a log scale, most tails are nearly straight.
        offset = np.where(x - lower <= upper - x, x - lower, x - upper)
        moved = x + np.where(np.isinf(offset), step, offset * np.expm1(step / offset))
        moved = np.where(np.abs(step) > np.abs(offset), x - offset + offset * np.exp(step / offset), moved)
        middle = _halfway(low, high)
        close = (np.abs(miss) < 1e-9) & (low <= moved) & (moved <= high)
        shut = (middle == low) | (middle == high) | (miss == 0)
        edge = np.where((low == lower) & (miss != 0), low, high)
        result[active] = np.where(np.isnan(cumulative), np.nan, np.where(close, moved, edge))
        trusted = (low < moved) & (moved < high) & (np.abs(miss) < 0.7 * last) & (iteration < 100)
        x, last = np.where(trusted, moved, middle), np.where(trusted, np.abs(miss), np.inf)
        going = ~(close | shut | np.isnan(cumulative))
        active, x, low, high, target, last, *parameters = _pick(
            (active, x, low, high, target, last, *parameters), going
        )
        if not active.size:
            break
    return result
