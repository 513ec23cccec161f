"""The log-likelihood of exact, censored, truncated and weighted rows, with its score and Hessian."""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from gompsym import families
from gompsym.codegen.kernels import kernels
from gompsym.inference.arguments import read_values
from gompsym.inference.data_cells import Floats
from gompsym.inference.data_reading import read_data
from gompsym.inference.objective import Derivatives, Kernels, Theta, added, blocks, outer_sum, weighted
from gompsym.inference.sample import Sample

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(3)
_NARROW = 1e-4
"""An interval with less than this share of its tail loses digits as a difference of cdfs."""
_LEVEL = 0.02
"""Where the log density varies by less than this, three Gauss nodes integrate it to rounding error."""
_DEEPEST = 1e8
"""Past this mean cumulative hazard at entry, truncated rows are differences of huge numbers."""


def likelihood(
    family: families.FamilyLike, data: Any, params: Mapping[str, Any], *, backend: str = "auto"
) -> Derivatives:
    """Return the log-likelihood, its score and its Hessian, in the order of the family's parameters.

    >>> likelihood("exponential", [1, 2, 3, 6], {"rate": 0.5})[1:]
    (array([-4.]), array([[-16.]]))
    """
    model = families.family(family)
    theta = list(read_values(model, params, "params", every=True).values())
    sample = Sample.of(read_data(data), model)
    with np.errstate(all="ignore"):
        value, score, hessian = Likelihood(kernels(model, backend=backend), sample, guarded=False)(theta)
    return float(value), score, hessian


class Likelihood:
    """The log-likelihood of a sample. If `guarded`, it is NaN where rounding could pass for a maximum."""

    def __init__(self, kernels: Kernels, sample: Sample, *, guarded: bool = True) -> None:
        self.kernels, self.size = kernels, float(sample.weight.sum())
        self._deepest = _DEEPEST * self.size if guarded else math.inf
        self._sums: list[tuple[Callable[..., Derivatives], Callable[..., Floats], Floats, Floats]] = []
        self._entries = self._intervals = None
        lower, upper, weight, exact = sample.lower, sample.upper, sample.weight, sample.exact
        kinds = [(kernels.loglik_score_hessian, kernels.logpdf, lower, exact)]
        if not exact.all():
            has_lower, has_upper = np.isfinite(lower), np.isfinite(upper)
            kinds.append((kernels._logsf_score_hessian, kernels.logsf, lower, has_lower & ~has_upper))
            kinds.append((kernels._logcdf_score_hessian, kernels.logcdf, upper, has_upper & ~has_lower))
            if (between := has_lower & has_upper & ~exact).any():
                self._intervals = sample.take(between)
        self._sums = [(total, each, x[rows], weight[rows]) for total, each, x, rows in kinds if rows.any()]
        if sample.truncated:
            late = np.isfinite(sample.entry)
            entries, index = np.unique(sample.entry[late], return_inverse=True)
            self._entries = entries, np.bincount(index, weight[late])

    def __call__(self, theta: Theta) -> Derivatives:
        parts = [total(x, *theta, weights=weight) for total, _, x, weight in self._sums]
        if rows := self._intervals:
            parts += [
                self._between(rows.lower[b], rows.upper[b], rows.weight[b], theta) for b in blocks(len(rows))
            ]
        if self._entries:
            entry, weight = self._entries
            value, score, hessian = self.kernels._logsf_score_hessian(entry, *theta, weights=weight)
            parts.append((-value if -value <= self._deepest else math.nan, -score, -hessian))
        return added(parts, len(theta))

    def values(self, thetas: Floats) -> Floats:
        """Return the log-likelihood, roughly, at each row of `thetas`; -inf where it is undefined."""
        columns = thetas.T[:, :, None]
        total = np.zeros(len(thetas))
        for _, each, x, weight in self._sums:
            total += each(x, *columns) @ weight
        if rows := self._intervals:
            before, after = (self.kernels.logsf(x, *columns) for x in (rows.lower, rows.upper))
            total += (before + np.log(-np.expm1(after - before))) @ rows.weight
        if self._entries:
            depth = -self.kernels.logsf(self._entries[0], *columns) @ self._entries[1]
            total += np.where(depth <= self._deepest, depth, np.nan)
        return np.where(np.isnan(total), -np.inf, total)

    def _between(self, lower: Floats, upper: Floats, weight: Floats, theta: Theta) -> Derivatives:
        """Sum the intervals' log probabilities, each as a difference within the tail that is smaller."""
        early = self.kernels.logcdf(upper, *theta) < -math.log(2)
        parts = []
        for kind, rows, whole, part in (("logcdf", early, upper, lower), ("logsf", ~early, lower, upper)):
            if not (count := int(rows.sum())):
                continue
            w = weight[rows]
            value, score, hessian = self.kernels._pointwise(
                kind, np.concatenate([whole[rows], part[rows]]), *theta
            )
            gap = value[count:] - value[:count]
            if len(narrow := np.flatnonzero(gap > -_NARROW)):
                level, integrals = self._integrated(
                    lower[rows][narrow], upper[rows][narrow], w[narrow], theta
                )
                parts += integrals
                wide = np.ones(count, bool)
                wide[narrow[level]] = False
                both = np.tile(wide, 2)
                w, gap, value, score, hessian = w[wide], gap[wide], value[both], score[both], hessian[both]
            if len(w):
                parts.append(_log_difference(w, gap, value, score, hessian))
        return added(parts, len(theta))

    def _integrated(
        self, lower: Floats, upper: Floats, weight: Floats, theta: Theta
    ) -> tuple[Any, list[Derivatives]]:
        """Return which intervals have a level density, and the sum of their log probabilities."""
        half = (upper - lower)[:, None] / 2
        nodes = lower[:, None] + half * (1 + _NODES)
        value, score, hessian = self.kernels._pointwise("logpdf", nodes.ravel(), *theta)
        level = np.ptp(value.reshape(-1, 3), axis=1) < _LEVEL
        if not level.any():
            return level, []
        terms = value.reshape(-1, 3)[level] + np.log(half[level] * _WEIGHTS)
        total = np.logaddexp.reduce(terms, axis=1)
        share, w, kept = np.exp(terms - total[:, None]), weight[level], np.repeat(level, 3)
        scores = score[kept].reshape(len(w), 3, -1)
        mean = np.einsum("ij,ijk->ik", share, scores)
        shares = (w[:, None] * share).ravel()
        spread = outer_sum(shares, (scores - mean[:, None]).reshape(len(shares), -1))
        return level, [(float(w @ total), w @ mean, weighted(shares, hessian[kept]) + spread)]


def _log_difference(
    weight: Floats, gap: Floats, value: Floats, score: Floats, hessian: Floats
) -> Derivatives:
    """Sum log(A - B), from the log of every A and then of every B, with derivatives; `gap` is log(B/A)."""
    n = len(weight)
    odds = 1 / np.expm1(-gap)
    # Where B is negligible its derivatives may be infinite, and must not be multiplied by 0.
    matters = slice(None) if odds.all() else np.flatnonzero(odds)
    total = float(weight @ (value[:n] + np.log(-np.expm1(gap))))
    pull, slope = (weight * odds)[matters], score[:n][matters] - score[n:][matters]
    bend = weighted(pull, hessian[:n][matters] - hessian[n:][matters]) - outer_sum(
        pull * (1 + odds[matters]), slope
    )
    return total, weight @ score[:n] + pull @ slope, weighted(weight, hessian[:n]) + bend
