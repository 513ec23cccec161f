"""Taylor series in log x, which continue the series at the two ends across the gap between them."""

from __future__ import annotations

from dataclasses import dataclass

import gmpy2

from gompsym.errors import ComputationError
from gompsym.precision.progress import tick
from gompsym.precision.reals import INF, ONE, Real, short, whole_words
from gompsym.precision.series.ends import Problem, radius
from gompsym.precision.series.expansion import Expansion
from gompsym.precision.series.law import working

#: The most Taylor series that are tried in one direction.
_MOST_SERIES = 300
#: A series whose whole sum is negligible still keeps this relative accuracy.
_LOOSEST = 1e-10


@dataclass(frozen=True)
class Piece:
    """The terms of the integral over a part of the support, and the error of their sum."""

    terms: list[Real]
    error: Real

    @property
    def value(self) -> Real:
        return gmpy2.fsum(self.terms)


class _Taylor:
    """The integrand in t = log(x) - centre."""

    def __init__(self, problem: Problem, centre: Real) -> None:
        self._problem, self._centre = problem, centre
        integrand = problem.integrand
        lost = problem.law.at(gmpy2.exp(centre), problem.bits).lost
        with working(whole_words(problem.summing_bits + lost)):
            x = (Expansion.variable(problem.size + 1, sharp=False) + centre).exp()
            self.density = integrand.density(problem.law.cdf(x), x)
            self.plain = self.series = integrand.weighted(x, self.density) * x
            if integrand.entropy:
                self.series = -self.plain * self.density.log()

    def reach(self, total: Real) -> tuple[Real, Real]:
        """Return how far in t the series holds, and its relative accuracy there."""
        size, reach = abs(self.plain.constant), INF
        for _ in range(2):
            tolerance = min(_LOOSEST * ONE, self._problem.tolerance * max(ONE, total / size))
            reaches = (radius(series, self.plain, tolerance) for series in (self.plain, self.series))
            reach = min(reach, self._problem.size * ONE, *reaches)
            size = max(size, abs(self.plain(reach)), abs(self.plain(-reach)))
        return reach, tolerance

    def matches(self, t: Real, tolerance: Real) -> bool:
        direct = self._problem.density_at(gmpy2.exp(self._centre + t))
        return bool(abs(self.density(t) - direct) <= 8 * tolerance * max(direct, self.density.constant))

    def piece(self, one: Real, other: Real, tolerance: Real) -> Piece:
        low, high = sorted((one, other))
        terms = [c * (high ** int(e + 1) - low ** int(e + 1)) / (e + 1) for e, c in self.series]
        size = max(abs(gmpy2.fsum(terms)), abs(self.plain.constant) * (high - low))
        return Piece(terms, 20 * tolerance * size)

    def remainder(self, t: Real, direction: int) -> Real:
        """Bound the integral beyond t. The mass left there guards against a further mode."""
        problem, x = self._problem, gmpy2.exp(self._centre + t)
        value, fall = self.plain(t), -direction * self.plain.derivative()(t)
        if not value > 0 < fall:
            return INF
        point, (i, n) = problem.law.at(x, problem.bits), problem.integrand.rank
        density = problem.integrand.ranked(point.pdf, point.cdf, point.sf)
        # As a function of F, an order statistic's density falls steadily away from its mode.
        past_mode = direction * ((n - i) * point.cdf - (i - 1) * point.sf) >= 0
        mass = density / point.pdf * (point.cdf if direction < 0 else point.sf) if past_mode else ONE
        rest = value * value / fall
        if problem.integrand.order == 1:
            rest += mass * value / (x * density)
        elif mass > _LOOSEST:
            return INF
        return 10 * rest * (2 + abs(gmpy2.log(density)) if problem.integrand.entropy else 1)


def continued(problem: Problem, start: Real, stop: Real, total: Real) -> list[Piece]:
    """Return the integral between `start` and `stop`, which ends early where the rest is negligible.

    `total` is the size of the other parts of the integral.
    """
    if start == stop:
        return []
    edge, goal, direction = gmpy2.log(start), gmpy2.log(stop), 1 if stop > start else -1
    pieces: list[Piece] = []
    step = ONE / 8
    for _ in range(_MOST_SERIES):
        tick()
        step = min(step, abs(goal - edge) / 2)
        centre, near = edge + direction * step, -direction * step
        taylor = _Taylor(problem, centre)
        reach, tolerance = taylor.reach(total)
        # The last terms can be small by accident, so the density itself has the last word.
        far = direction * min(reach, abs(goal - centre))
        while reach >= step and not (taylor.matches(far, tolerance) and taylor.matches(near, tolerance)):
            reach = 0.7 * abs(far)
            far = direction * reach
        if reach < step:
            step = 0.8 * reach
            continue
        pieces.append(taylor.piece(near, far, tolerance))
        if reach >= abs(goal - centre):
            return pieces
        total += abs(pieces[-1].value)
        rest = taylor.remainder(far, direction)
        if rest <= problem.tolerance * total:
            return [*pieces, Piece([], rest)]
        edge, step = centre + far, 0.75 * reach
    raise ComputationError(f"its Taylor series make too little headway near x = {short(gmpy2.exp(edge))}")
