"""Data beside the families that were fitted to them."""

from collections.abc import Iterable
from itertools import cycle
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from scipy import special

from gompsym.codegen.kernels import kernels
from gompsym.errors import InputError
from gompsym.inference.arguments import check_level
from gompsym.inference.comparison import label
from gompsym.inference.data import Data
from gompsym.inference.data_reading import read_data
from gompsym.inference.empirical import empirical_survival
from gompsym.inference.result import Fit
from gompsym.reports.plots._axes import DATA_COLOUR, LINES, axes_or_new, finish, limit_height, literal

Fits = Fit | Iterable[Fit]
_MAX_MARKS = 2000


def histogram(fits: Fits, bins: Any = None, ax: Axes | None = None) -> Axes:
    """Draw the data's histogram, and each fit's density. The data must be complete."""
    (models, data), ax = _read(fits), axes_or_new(ax)
    if not data.complete:
        raise InputError("A histogram needs complete data. For censored or truncated data, use kaplan_meier.")
    bins = min(60, max(5, round(2 * data.size ** (1 / 3)))) if bins is None else bins
    heights, edges = np.histogram(data.lower, bins, weights=data.weight, density=True)
    ax.bar(edges[:-1], heights, np.diff(edges), align="edge", color="0.85", edgecolor="white")
    x = _grid(models)
    for fit, line in zip(models, cycle(LINES), strict=False):
        ax.plot(x, kernels(fit.family).pdf(x, *fit.parameters.values()), line, label=_label(fit))
    limit_height(ax, 1.8 * heights.max())
    return finish(ax, "x", "density")


def ecdf(fits: Fits, ax: Axes | None = None) -> Axes:
    """Draw the empirical cdf, and each fit's."""
    return finish(_steps(fits, axes_or_new(ax), rising=True), "x", "cdf")


def kaplan_meier(fits: Fits, ax: Axes | None = None) -> Axes:
    """Draw the Kaplan-Meier estimate (Turnbull's for intervals), and each fit's survival from the first entry."""
    return finish(_steps(fits, axes_or_new(ax), rising=False), "x", "survival")


def pp(fits: Fits, ax: Axes | None = None) -> Axes:
    """Draw each fit's probabilities against the data's."""
    (models, data), ax = _read(fits), axes_or_new(ax)
    times, survival = _positions(data)
    for fit, marker in zip(models, cycle("os^vD"), strict=False):
        ax.plot(
            1 - survival, 1 - _survival(fit, times), marker, markersize=3, fillstyle="none", label=_label(fit)
        )
    return finish(_diagonal(ax, 0.5), "empirical probability", "fitted probability")


def qq(fits: Fits, ax: Axes | None = None) -> Axes:
    """Draw the data against each fit's quantiles."""
    (models, data), ax = _read(fits), axes_or_new(ax)
    times, survival = _positions(data)
    for fit, marker in zip(models, cycle("os^vD"), strict=False):
        module, theta = kernels(fit.family), fit.parameters.values()
        fitted = module.isf(survival * module.sf(data.entry.min(), *theta), *theta)
        ax.plot(fitted, times, marker, markersize=3, fillstyle="none", label=_label(fit))
    return finish(_diagonal(ax, float(np.median(times)) if len(times) else 0), "fitted quantile", "data")


def profile(
    fit: Fit, parameter: str, values: Any = None, level: float = 0.95, ax: Axes | None = None
) -> Axes:
    """Draw a parameter's profile log-likelihood, and the height at which it cuts the interval."""
    ax, (held, logliks) = axes_or_new(ax), fit.profile(parameter, values)
    drop = special.chdtri(1, 1 - check_level(level)) / 2
    ax.plot(held, logliks)
    ax.plot(fit.parameters[parameter], fit.loglik, "o", color=DATA_COLOUR)
    ax.axhline(fit.loglik - drop, color=DATA_COLOUR, linestyle=":", label=f"{100 * level:g}% interval")
    if held.min() > 0 and held.max() > 100 * held.min():
        ax.set_xscale("log")
    return finish(ax, parameter, "profile log-likelihood")


def ttt(data: Any, ax: Axes | None = None) -> Axes:
    """Draw the scaled total time on test. It is concave where the hazard rises, and convex where it falls."""
    times, survival = empirical_survival(rows := read_data(data))
    start = max(0.0, float(rows.entry.min()))
    if not len(times) or times[0] < 0 or times[-1] <= start:
        raise InputError("The total time on test needs some failures, at times that are not negative.")
    exposure = np.cumsum(np.diff(times, prepend=start) * np.r_[1, survival[:-1]])
    ax = axes_or_new(ax)
    ax.plot(
        np.r_[0, (1 - survival) / (1 - survival[-1])], np.r_[0, exposure / exposure[-1]], color=DATA_COLOUR
    )
    return finish(_diagonal(ax, 0.5), "fraction of the failures", "scaled total time on test")


def _read(fits: Fits) -> tuple[list[Fit], Data]:
    models = list(fits) if isinstance(fits, Iterable) else [fits]
    if not models or not all(isinstance(fit, Fit) for fit in models):
        raise InputError("Expected a result of fit, or a list of them.")
    data = models[0].data
    if not all(np.array_equal(fit.data.lower, data.lower) for fit in models):
        raise InputError("Fits that are drawn together must be of the same data.")
    return models, data


def _label(fit: Fit) -> str:
    return literal(label(fit) + " (no maximum)" * (fit.status == "no-maximum"))


def _grid(fits: list[Fit]) -> Any:
    data, end = fits[0].data, max(float(fits[0].family.support.lower), float(fits[0].data.entry.min()))
    seen = np.concatenate([data.lower, data.upper])
    first, last = seen[np.isfinite(seen)].min(), seen[np.isfinite(seen)].max()
    margin = 0.08 * (last - first or 1)
    return np.linspace(end if first - end < last - first else first - margin, last + margin, 401)


def _survival(fit: Fit, x: Any) -> Any:
    """Return the survival of those who reach the earliest entry, which is what the data can show."""
    module, theta = kernels(fit.family), fit.parameters.values()
    return np.exp(np.minimum(module.logsf(x, *theta) - module.logsf(fit.data.entry.min(), *theta), 0))


def _steps(fits: Fits, ax: Axes, rising: bool) -> Axes:
    models, data = _read(fits)
    x, (times, survival) = _grid(models), empirical_survival(data)
    heights = np.r_[1, survival, np.r_[1, survival][-1]]
    end = data.lower[np.isfinite(data.lower)].max(initial=times.max(initial=x[0]))
    ax.step(
        np.r_[x[0], times, end],
        1 - heights if rising else heights,
        where="post",
        color=DATA_COLOUR,
        label="data",
    )
    for fit, line in zip(models, cycle(LINES), strict=False):
        ax.plot(x, 1 - _survival(fit, x) if rising else _survival(fit, x), line, label=_label(fit))
    ax.set_ylim(-0.02, 1.02)
    return ax


def _positions(data: Data) -> tuple[Any, Any]:
    """Return the times of failure, and the survival halfway down the step at each."""
    times, survival = empirical_survival(data)
    kept = np.unique(np.linspace(0, len(times) - 1, min(len(times), _MAX_MARKS)).astype(int))
    return times[kept], ((survival + np.r_[1, survival][:-1]) / 2)[kept]


def _diagonal(ax: Axes, through: float) -> Axes:
    ax.axline((through, through), slope=1, color="0.6", linewidth=0.8, zorder=0)
    return ax
