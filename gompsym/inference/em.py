"""EM for a family whose last generator is a power series, with Louis's information.

The lifetime is the largest of N draws from the inner cdf G, where P(N = n) is proportional to the term of C(theta) in
theta^n. What is missing, for a row from `lower` to `upper`, is the number of draws below `lower` and the number within.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import sympy
from scipy import optimize

from gompsym.codegen.kernels import kernels
from gompsym.errors import InputError
from gompsym.families import Family, T
from gompsym.inference.data_cells import Floats
from gompsym.inference.likelihood import Likelihood
from gompsym.inference.nesting import of_stages
from gompsym.inference.newton import climb
from gompsym.inference.objective import Derivatives, Kernels, Theta, outer_sum
from gompsym.inference.sample import Sample
from gompsym.inference.space import Axis, Space

_SLIVER = 1e-7
"""An interval with less than this share of the cdf holds one draw, as an exact time does."""


def mixture_space(family: Family, space: Space) -> Space:
    """Return the part of the space where the family is a mixture, or raise an InputError."""
    last = family.stages[-1]
    if last.power_series is None or len(last.domains) != 1:
        raise InputError(
            f"EM needs a family whose last generator is a power series in one parameter, such as gg-poisson; "
            f'{family.name} is not one. Use the method "mle".'
        )
    axis = space.axes[-1]
    if axis.upper <= 0 or space.held.get(len(space.axes) - 1, 1) <= 0:
        raise InputError(
            f'EM needs {family.parameters[-1]} > 0, where the family is a mixture. Use the method "mle".'
        )
    return replace(
        space,
        axes=(*space.axes[:-1], axis if axis.lower >= 0 else Axis(0, axis.upper, True, axis.upper_closed)),
    )


@lru_cache(maxsize=64)
def _parts(family: Family) -> tuple[Family, Callable[[Floats], Floats]]:
    """Return the inner family, and a function that gives C and its first three derivatives."""
    t, series = sympy.Dummy(), family.stages[-1].power_series
    assert series is not None
    each = sympy.lambdify(t, [series.xreplace({T: t}).diff(t, order) for order in range(4)], "scipy")
    return of_stages(family, family.stages[:-1]), lambda at: np.array(np.broadcast_arrays(*each(at), at)[:4])


@dataclass(frozen=True)
class _Counts:
    """The conditional moments, for each row, of the draws below it and within it."""

    below: Floats
    within: Floats
    below_variance: Floats
    within_variance: Floats
    covariance: Floats


class Mixture:
    """The likelihood as EM sees it. Calling it gives the observed derivatives by Fisher's and Louis's identities."""

    def __init__(self, family: Family, module: Kernels, sample: Sample, backend: str) -> None:
        inner, self._series = _parts(family)
        self._inner, self._sample = kernels(inner, backend=backend), sample
        self._observed = Likelihood(module, sample)
        self.size = self._observed.size

    def __call__(self, theta: Theta) -> Derivatives:
        *inner, power = theta
        counts, weight = self._expected(theta), self._sample.weight
        _, score, hessian = self._complete(counts)(inner)
        total = float(weight @ (counts.below + counts.within))
        c, c1, c2, _ = self._series(np.array(power))
        score = np.r_[score, total / power - self.size * c1 / c]
        complete = np.pad(hessian, (0, 1))
        complete[-1, -1] = -total / power**2 - self.size * (c2 / c - (c1 / c) ** 2)
        below, within = (np.c_[each, np.full(len(weight), 1 / power)] for each in self._scores(inner))
        cross = (below.T * (weight * counts.covariance)) @ within
        missing = outer_sum(weight * counts.below_variance, below) + outer_sum(
            weight * counts.within_variance, within
        )
        return self._observed(theta)[0], score, complete + missing + cross + cross.T

    def iterate(self, space: Space, start: Theta, cycles: int) -> list[float]:
        """Run EM from `start`, extrapolating each two steps as in Varadhan and Roland's SQUAREM."""
        theta = [space.held.get(i, float(value)) for i, value in enumerate(start)]
        value, reach = self._observed(theta)[0], 4.0
        for _ in range(cycles):
            if not theta[-1] > 1e-6:  # every count is 1, and stays so
                break
            once = self.step(space, theta)
            best = self.step(space, once)
            new = self._observed(best)[0]
            z0, z1, z2 = (np.array(space.coordinates(point)) for point in (theta, once, best))
            inside = np.isfinite(z0 + z1 + z2)
            move, bend = (z1 - z0)[inside], (z2 - 2 * z1 + z0)[inside]
            if bend.any() and (stride := min(float(np.linalg.norm(move) / np.linalg.norm(bend)), reach)) > 1:
                z2[inside] = z0[inside] + 2 * stride * move + stride**2 * bend
                leap = self.step(space, space.point(z2.tolist()))
                if (leap_value := self._observed(leap)[0]) >= new:
                    best, new, reach = leap, leap_value, reach * (4 if stride == reach else 1)
                else:
                    reach = max(stride / 4, 4.0)
            if not new >= value:
                break
            theta, value, gain = best, new, new - value
            if gain < 1e-13 * self.size:
                break
        return theta

    def step(self, space: Space, theta: Theta) -> list[float]:
        """Return the parameters after one expectation and one maximisation."""
        counts, last = self._expected(theta), len(theta) - 1
        mean = float(self._sample.weight @ (counts.below + counts.within)) / self.size
        if not math.isfinite(mean):
            return list(theta)
        inner = Space(space.axes[:-1], {i: value for i, value in space.held.items() if i != last})
        power = theta[-1] if last in space.held else self._power(space.axes[-1], mean, theta[-1])
        return [*climb(self._complete(counts), inner, theta[:-1], 20).theta, power]

    def _power(self, axis: Axis, mean: float, start: float) -> float:
        """Return the theta at which the count has this mean."""

        def excess(z: float) -> float:
            power = axis.value(z)[0]
            c, c1, _, _ = self._series(np.array(power))
            return float(power * c1 / c - mean)

        z = float(np.clip(axis.coordinate(start), -30, 30))
        for width in (0.1, 1, 5):
            if excess(z - width) < 0 < excess(z + width):
                return axis.value(optimize.brentq(excess, z - width, z + width, xtol=1e-14))[0]
        return start

    def _expected(self, theta: Theta) -> _Counts:
        *inner, power = theta
        rows = self._sample
        a = power * self._inner.cdf(rows.lower, *inner)
        c, c1, c2, c3 = self._series(a)
        below, below_pairs = a * c2 / c1, a * a * c3 / c1
        within, within_pairs, both = np.ones(len(a)), np.zeros(len(a)), below
        if not rows.exact.all():
            top = power * np.where(np.isinf(rows.upper), 1, self._inner.cdf(rows.upper, *inner))
            d, d1, d2, _ = self._series(top)
            b, mass = top - a, d - c
            wide = np.array([a * (d1 - c1), a * a * (d2 - c2), b * d1, b * b * d2, a * b * d2]) / mass
            thin = [below, below_pairs, within, within_pairs, both]
            below, below_pairs, within, within_pairs, both = np.where(b > _SLIVER * top, wide, thin)
        variances = below_pairs + below - below**2, within_pairs + within - within**2
        return _Counts(below, within, *variances, both - below * within)

    def _complete(self, counts: _Counts) -> Likelihood:
        """Return the inner family's expected likelihood: the draws below a row are left-censored there."""
        rows, never = self._sample, np.full(len(self._sample), -np.inf)
        draws = Sample(
            np.concatenate([rows.lower, never]),
            np.concatenate([rows.upper, rows.lower]),
            np.concatenate([never, never]),
            np.concatenate([rows.weight * counts.within, rows.weight * counts.below]),
        )
        return Likelihood(self._inner, draws.take(draws.weight > 0))

    def _scores(self, inner: Theta) -> tuple[Floats, Floats]:
        """Return, for each row, the score of one draw below it and of one draw within it."""
        rows = self._sample
        below = self._tail("logcdf", rows.lower, inner)[1]
        within = self._inner._pointwise("logpdf", rows.lower, *inner)[1]
        if not rows.exact.all():
            (start, start_score), (end, end_score) = (
                self._tail("logsf", x, inner) for x in (rows.lower, rows.upper)
            )
            odds = 1 / np.expm1(start - np.where(np.isinf(rows.upper), -np.inf, end))
            censored = start_score + odds[:, None] * (start_score - end_score)
            within = np.where(rows.exact[:, None], within, censored)
        return below, within

    def _tail(self, kind: str, x: Floats, inner: Theta) -> tuple[Floats, Floats]:
        """Return the log cdf or log survival, and its score, which is 0 at an end of the support."""
        value, score, _ = self._inner._pointwise(kind, x, *inner)
        return value, np.where((np.isfinite(x) & np.isfinite(value))[:, None], score, 0)
