"""Goodness of fit: how far a fitted cdf is from a complete sample's empirical one."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from gompsym.inference.data_cells import Floats


@dataclass(frozen=True)
class Goodness:
    """The statistics that papers print beside a fit. One that the sample does not define is NaN."""

    ks: float
    ks_pvalue: float
    """From Kolmogorov's limit law, with no allowance for the estimated parameters, so it is too large."""
    w2: float
    """Cramér-von Mises."""
    a2: float
    """Anderson-Darling."""
    w_star: float
    """W², on normal scores that are standardised again (Chen and Balakrishnan 1995)."""
    a_star: float


def goodness(logcdf: Floats, logsf: Floats, weight: Floats | None = None) -> Goodness:
    """Return the statistics from the fitted log cdf and log survival at the sample, in any order.

    A weight counts as that many equal observations.
    """
    weight = np.ones(len(logcdf)) if weight is None else weight
    order = np.lexsort((-logsf, logcdf))
    order = order[weight[order] > 0]
    logcdf, logsf, weight = logcdf[order], logsf[order], weight[order]
    n, cdf = float(weight.sum()), np.exp(logcdf)
    above = np.cumsum(weight) / n
    ks = float(np.maximum(above - cdf, cdf - (above - weight / n)).max())
    w2, a2 = _quadratic(logcdf, logsf, weight)
    # Each tail's normal score comes from that tail's own probability, which keeps its digits.
    y = np.where(logcdf < logsf, special.ndtri_exp(logcdf), -special.ndtri_exp(logsf))
    w_star = a_star = np.nan
    if n > 1 and np.isfinite(y).all() and y[0] < y[-1]:
        y = y - weight @ y / n
        y /= np.sqrt(weight @ y**2 / (n - 1))
        w_star, a_star = _quadratic(special.log_ndtr(y), special.log_ndtr(-y), weight)
    pvalue = float(special.kolmogorov(np.sqrt(n) * ks))
    return Goodness(ks, pvalue, w2, a2, w_star * (1 + 0.5 / n), a_star * (1 + 0.75 / n + 2.25 / n**2))


def _quadratic(logcdf: Floats, logsf: Floats, weight: Floats) -> tuple[float, float]:
    """Return W² and A² of a sorted sample."""
    n = weight.sum()
    middle = (np.cumsum(weight) - weight / 2) / n
    w2 = weight @ (np.exp(logcdf) - middle) ** 2 + np.sum(weight**3) / (12 * n**2)
    a2 = -n - 2 * weight @ (middle * logcdf + (1 - middle) * logsf)
    return float(w2), float(a2)
