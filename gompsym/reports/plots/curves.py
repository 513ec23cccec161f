"""A family's curves over sets of parameters."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from gompsym.codegen.kernels import kernels
from gompsym.errors import InputError
from gompsym.families import Family, FamilyLike
from gompsym.families import family as load_family
from gompsym.inference.arguments import check_parameter, read_array, read_values
from gompsym.reports.plots._axes import LINES, axes_or_new, finish, limit_height, literal

Sets = Mapping[str, Any] | Iterable[Mapping[str, Any]]


def density(family: FamilyLike, params: Sets, x: Any = None, ax: Axes | None = None) -> Axes:
    """Draw the density for one set of parameters, or for each of a list."""
    return _curves("pdf", "density", load_family(family), params, x, axes_or_new(ax))


def hazard(family: FamilyLike, params: Sets, x: Any = None, ax: Axes | None = None) -> Axes:
    """Draw the hazard rate for one set of parameters, or for each of a list."""
    return _curves("hazard", "hazard", load_family(family), params, x, axes_or_new(ax))


def bowley(family: FamilyLike, params: Sets, vary: str, values: Any, ax: Axes | None = None) -> Axes:
    """Draw Bowley's skewness as the parameter `vary` runs over `values`, for each set of the others."""
    ax, weights = axes_or_new(ax), (0, 1, 0, -2, 0, 1, 0)
    return finish(
        _octile_ratio(load_family(family), params, vary, values, weights, ax), vary, "Bowley's skewness"
    )


def moors(family: FamilyLike, params: Sets, vary: str, values: Any, ax: Axes | None = None) -> Axes:
    """Draw Moors' kurtosis as the parameter `vary` runs over `values`, for each set of the others."""
    ax, weights = axes_or_new(ax), (-1, 0, 1, 0, -1, 0, 1)
    return finish(
        _octile_ratio(load_family(family), params, vary, values, weights, ax), vary, "Moors' kurtosis"
    )


def _read_sets(family: Family, params: Sets, without: str = "") -> list[tuple[str, dict[str, Any]]]:
    """Return each set, under a label that shows what tells it from the others."""
    sets = [
        read_values(family, each, "params") for each in ([params] if isinstance(params, Mapping) else params)
    ]
    names = [name for name in family.parameters if name != without]
    if not sets or (missing := [name for name in names if any(name not in each for each in sets)]):
        raise InputError(f"params: give a value for {', '.join(missing if sets else names)}.")
    shown = [name for name in names if len({each[name] for each in sets}) > 1]
    return [(literal(", ".join(f"{name} = {each[name]:.4g}" for name in shown)), each) for each in sets]


def _curves(function: str, title: str, family: Family, params: Sets, x: Any, ax: Axes) -> Axes:
    module, sets = kernels(family), _read_sets(family, params)
    thetas = [[each[name] for name in family.parameters] for _, each in sets]
    x = _span(family, thetas) if x is None else read_array(x, "x").ravel()
    curves = [getattr(module, function)(x, *theta) for theta in thetas]
    for (label, _), curve, line in zip(sets, curves, cycle(LINES), strict=False):
        ax.plot(x, curve, line, label=label)
    # Each curve sets the height only in the bulk of its own law, clear of a pole at the start.
    bulk = [(np.arange(x.size) >= x.size // 40) & (module.cdf(x, *theta) < 0.9) for theta in thetas]
    limit_height(ax, 2 * np.nan_to_num(curves, posinf=0).max(where=bulk, initial=0))
    return finish(ax, "x", title)


def _span(family: Family, thetas: Sequence[Sequence[float]]) -> Any:
    """Return points that hold the bulk of every law, without following a heavy tail far."""
    module, lower, upper = kernels(family), float(family.support.lower), float(family.support.upper)
    reach = [module.cdf(upper, *theta) * np.array([0.005, 0.1, 0.9, 0.995]) for theta in thetas]
    first, low, high, last = np.array(
        [module.ppf(q, *theta) for q, theta in zip(reach, thetas, strict=True)]
    ).T
    start, stop = np.maximum(first, 2 * low - high).min(), np.minimum(last, 2 * high - low).max()
    width = stop - start
    return np.linspace(
        lower if start - lower < width else start, upper if upper - stop < width else stop, 401
    )


def _octile_ratio(
    family: Family, params: Sets, vary: str, values: Any, weights: Sequence[int], ax: Axes
) -> Axes:
    """Draw a combination of the seven octiles, over the interquartile range."""
    check_parameter(family, vary, "vary")
    values = read_array(values, "values").ravel()
    for (label, each), line in zip(_read_sets(family, params, vary), cycle(LINES), strict=False):
        theta = (values if name == vary else each[name] for name in family.parameters)
        octiles = kernels(family).ppf(np.arange(1, 8)[:, None] / 8, *theta)
        with np.errstate(all="ignore"):
            ax.plot(values, np.dot(weights, octiles) / (octiles[5] - octiles[1]), line, label=label)
    return ax
