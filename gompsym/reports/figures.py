"""The sheets of plots that the commands and the report draw."""

import io
import math
import os
import warnings
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import matplotlib
from matplotlib.figure import Figure

from gompsym.families import Family
from gompsym.formulas.files import write_atomically
from gompsym.inference.result import Fit
from gompsym.inference.simulation.summary import Simulation
from gompsym.precision.series.table import Series
from gompsym.reports import plots

Panel = Callable[..., Any]
"""Draws on its keyword `ax`."""


def law_panels(family: Family, params: Mapping[str, Any] | Sequence[Mapping[str, Any]]) -> list[Panel]:
    """Return the density and the hazard."""
    return [partial(plot, family, params) for plot in (plots.density, plots.hazard)]


def fit_panels(fits: Sequence[Fit]) -> list[Panel]:
    """Return the plots that suit the fits' data."""
    data = fits[0].data
    first = [plots.histogram, plots.ecdf] if data.complete else [plots.kaplan_meier]
    panels: list[Panel] = [partial(plot, fits) for plot in (*first, plots.pp, plots.qq)]
    if (
        all(fit.family.support.lower >= 0 for fit in fits)
        and ((data.upper < math.inf) & (data.upper > 0)).any()
    ):
        panels.append(partial(plots.ttt, data))
    return panels


def profile_panels(fit: Fit) -> list[Panel]:
    """Return the profile of each free parameter."""
    return [partial(plots.profile, fit, name) for name in fit.standard_errors]


def simulation_panels(simulation: Simulation) -> list[Panel]:
    """Return the bias and the MSE of each parameter."""
    names = dict.fromkeys(row["parameter"] for row in simulation.results)
    return [partial(plot, simulation, name) for name in names for plot in (plots.bias, plots.mse)]


def series_panels(series: Series) -> list[Panel]:
    """Return the series' convergence."""
    return [partial(plots.convergence, series)]


def drawn(panels: Sequence[Panel], kind: str) -> bytes:
    """Return a sheet of the panels, two to a row, as a "png", "pdf" or "svg" file."""
    columns = min(2, len(panels))
    rows = math.ceil(len(panels) / columns)
    figure, file = Figure(figsize=(4.4 * columns, 3.1 * rows), layout="constrained"), io.BytesIO()
    for place, panel in enumerate(panels, 1):
        panel(ax=figure.add_subplot(rows, columns, place))
    undated: dict[str, Any] = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}
    with matplotlib.rc_context({"svg.hashsalt": "gompsym"}), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # a box in the picture says as much
        figure.savefig(file, format=kind, dpi=150, metadata=undated.get(kind))
    return file.getvalue()


def save(panels: Sequence[Panel], path: str | os.PathLike[str]) -> None:
    """Write a sheet of the panels, in the format that the path's ending names."""
    write_atomically(path, drawn(panels, Path(path).suffix[1:].lower()))
