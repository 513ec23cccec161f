"""Estimators that bring the fitted cdf close to the empirical one, and the maximum product of spacings."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from gompsym.inference.data_cells import Floats
from gompsym.inference.likelihood import Likelihood
from gompsym.inference.objective import Derivatives, Kernels, Theta, added, blocks, outer_sum, weighted
from gompsym.inference.sample import Sample


@dataclass(frozen=True)
class Terms:
    """The statistic Σ square·(F - target)² + linear·F - low·log F - high·log(1 - F), up to a constant.

    Each coefficient has a value for each rank.
    """

    square: Floats | None = None
    target: Floats | None = None
    linear: Floats | None = None
    low: Floats | None = None
    high: Floats | None = None


def least_squares(i: Floats, n: int) -> Terms:
    """Swain, Venkatraman and Wilson's least squares."""
    return Terms(square=np.ones(n), target=i / (n + 1))


def weighted_least_squares(i: Floats, n: int) -> Terms:
    """The same, weighted by the inverse variance of each F(x_i); over n, to be of a likelihood's size."""
    return Terms(square=(n + 1) ** 2 * (n + 2) / n / (i * (n - i + 1)), target=i / (n + 1))


def cramer_von_mises(i: Floats, n: int) -> Terms:
    """W²."""
    return Terms(square=np.ones(n), target=(2 * i - 1) / (2 * n))


def anderson_darling(i: Floats, n: int) -> Terms:
    """A²."""
    return Terms(low=(2 * i - 1) / n, high=(2 * (n - i) + 1) / n)


def right_tail_anderson_darling(i: Floats, n: int) -> Terms:
    """Luceño's R²."""
    return Terms(linear=np.full(n, -2.0), high=(2 * (n - i) + 1) / n)


class Distance:
    """Minus a distance between the fitted cdf and that of a complete sample with whole weights."""

    def __init__(self, terms: Callable[[Floats, int], Terms], kernels: Kernels, sample: Sample) -> None:
        self.kernels, self.size, self._x = kernels, float(sample.weight.sum()), sample.lower
        n = round(self.size)
        each = terms(np.arange(1.0, n + 1), n)
        self._ranks = np.cumsum(sample.weight)
        self._weight, starts = sample.weight, (self._ranks - sample.weight).astype(np.intp)

        def pooled(coefficient: Floats | None) -> Floats | None:
            return (
                coefficient
                if coefficient is None or n == len(starts)
                else np.add.reduceat(coefficient, starts)
            )

        self._square, self._linear, self._low, self._high = map(
            pooled, (each.square, each.linear, each.low, each.high)
        )
        if each.square is not None and each.target is not None:
            self._target = np.add.reduceat(each.square * each.target, starts) / self._square

    def __call__(self, theta: Theta) -> Derivatives:
        parts = []
        if self._low is not None:
            parts.append(self.kernels._logcdf_score_hessian(self._x, *theta, weights=self._low))
        if self._high is not None:
            parts.append(self.kernels._logsf_score_hessian(self._x, *theta, weights=self._high))
        if self._square is not None or self._linear is not None:
            parts += [self._polynomial(rows, theta) for rows in blocks(len(self._x))]
        return added(parts, len(theta))

    def gradient_variance(self, theta: Theta) -> Floats:
        """Return the large-sample variance of the gradient, from that of uniform order statistics."""
        cdf, score = np.empty(len(self._x)), np.empty((len(self._x), len(theta)))
        for rows in blocks(len(self._x)):
            cdf[rows], score[rows] = self._cdf(rows, theta)[:2]
        p = (self._ranks - self._weight / 2) / self.size
        bend = np.zeros(len(p)) if self._square is None else 2 * self._square
        bend = bend if self._low is None else bend + self._low / p**2
        bend = bend if self._high is None else bend + self._high / (1 - p) ** 2
        pull = (bend * cdf)[:, None] * score
        # The covariance of ranks i <= j is p_i·(1 - p_j)/n.
        low, high = pull * p[:, None], pull * (1 - p)[:, None]
        half = (np.cumsum(low, axis=0) - low / 2).T @ high
        return np.asarray((half + half.T) / self.size)

    def _cdf(self, rows: slice, theta: Theta) -> tuple[Floats, Floats, Floats]:
        """Return the cdf, with the score and Hessian of its log, which count for nothing where it is 0."""
        logcdf, score, hessian = self.kernels._pointwise("logcdf", self._x[rows], *theta)
        cdf = np.exp(logcdf)
        if not cdf.all():
            score[cdf == 0] = hessian[cdf == 0] = 0
        return cdf, score, hessian

    def _polynomial(self, rows: slice, theta: Theta) -> Derivatives:
        cdf, score, hessian = self._cdf(rows, theta)
        if self._square is not None:
            miss = cdf - self._target[rows]
            value, first = self._square[rows] @ miss**2, 2 * self._square[rows] * miss * cdf
            second = first + 2 * self._square[rows] * cdf**2
        elif self._linear is not None:
            first = second = self._linear[rows] * cdf
            value = first.sum()
        return -float(value), -(first @ score), -weighted(first, hessian) - outer_sum(second, score)


def spacings(kernels: Kernels, sample: Sample) -> Likelihood:
    """Return the log product of spacings: the likelihood of one observation between each two neighbours.

    Equal times share the spacing below them, as in `scipy.stats.fit`, which keeps the product bounded.
    Censored rows count as in the likelihood.
    """
    exact = sample.exact
    times, others = sample.lower[exact], sample.take(~exact)
    rows = Sample(
        np.concatenate([[-np.inf], times, others.lower]),
        np.concatenate([times, [np.inf], others.upper]),
        np.full(len(sample) + 1, -np.inf),
        np.concatenate([sample.weight[exact], [1.0], others.weight]),
    )
    return Likelihood(kernels, rows)
