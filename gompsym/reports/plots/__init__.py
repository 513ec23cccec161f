"""Plots, as `gompsym.plots`. Each function draws on the axes `ax`, or on new ones, and returns them."""

from gompsym.reports.plots.curves import bowley, density, hazard, moors
from gompsym.reports.plots.fits import ecdf, histogram, kaplan_meier, pp, profile, qq, ttt
from gompsym.reports.plots.studies import bias, convergence, mse

__all__ = [
    "bias",
    "bowley",
    "convergence",
    "density",
    "ecdf",
    "hazard",
    "histogram",
    "kaplan_meier",
    "moors",
    "mse",
    "pp",
    "profile",
    "qq",
    "ttt",
]
