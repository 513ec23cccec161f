"""How estimators and series approach their limits."""

from itertools import cycle

import mpmath
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from gompsym.errors import InputError
from gompsym.inference.simulation.summary import Simulation
from gompsym.precision.series.table import Series
from gompsym.reports.plots._axes import LINES, axes_or_new, finish


def bias(simulation: Simulation, parameter: str, ax: Axes | None = None) -> Axes:
    """Draw each estimator's bias against the sample size, with bars of two Monte Carlo errors."""
    ax = _against_size(simulation, parameter, "bias", axes_or_new(ax))
    ax.axhline(0, color="0.6", linewidth=0.8, zorder=0)
    return finish(ax, "n", f"bias of {parameter}")


def mse(simulation: Simulation, parameter: str, ax: Axes | None = None) -> Axes:
    """Draw each estimator's mean squared error against the sample size, likewise."""
    ax = _against_size(simulation, parameter, "mse", axes_or_new(ax))
    ax.set_ylim(bottom=0)
    return finish(ax, "n", f"MSE of {parameter}")


def convergence(series: Series, ax: Axes | None = None) -> Axes:
    """Draw the size of each term of a series and, for a quantity, the error of each partial sum."""
    ax = axes_or_new(ax)
    curves = {"term": list(series.terms)}
    if series.result is not None:
        curves["error of the partial sum"] = [
            mpmath.fsub(s, series.result.value, exact=True) for s in series.partial_sums
        ]
    for (label, values), line in zip(curves.items(), LINES, strict=False):
        ax.plot([float(mpmath.log10(abs(v))) if v else np.nan for v in values], line, marker=".", label=label)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    return finish(ax, "index", "log10 of the size")


def _against_size(simulation: Simulation, parameter: str, figure: str, ax: Axes) -> Axes:
    rows = sorted(
        (row for row in simulation.results if row["parameter"] == parameter), key=lambda row: row["size"]
    )
    if not rows:
        estimated = ", ".join(dict.fromkeys(row["parameter"] for row in simulation.results))
        raise InputError(f"The study did not estimate {parameter!r}. It has {estimated}.")
    for method, line in zip(dict.fromkeys(row["method"] for row in rows), cycle(LINES), strict=False):
        own = [[row["size"], row[figure], row[f"{figure}_mcse"]] for row in rows if row["method"] == method]
        size, value, error = np.array(own, float).T
        ax.errorbar(size, value, 2 * error, fmt=line, marker=".", capsize=2, label=method)
    return ax
