"""The series of an integrand at the two ends of the support, integrated term by term."""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from itertools import zip_longest
from typing import Protocol

import gmpy2
from gmpy2 import mpq

from gompsym.precision.reals import BITS_PER_DIGIT, INF, ONE, ZERO, Real, short, whole_words
from gompsym.precision.series.baselines import Baseline, Kernel
from gompsym.precision.series.expansion import Expansion, NoExpansion
from gompsym.precision.series.integrand import Integrand
from gompsym.precision.series.law import Law, working


@dataclass(frozen=True)
class Problem:
    """An integrand over a law, to a number of digits, with series of `size` terms."""

    law: Law
    integrand: Integrand
    digits: int
    size: int

    @property
    def bits(self) -> int:
        return int(self.digits * BITS_PER_DIGIT) + 16

    @property
    def tolerance(self) -> Real:
        return (10 * ONE) ** -self.digits

    @property
    def summing_bits(self) -> int:
        """Bits for adding terms, which may cancel about one bit each."""
        return whole_words(self.bits + self.size + self.law.strain)

    @property
    def sharp_bits(self) -> int:
        """Bits at which a coefficient that is zero can be told from one that is small."""
        return 2 * self.summing_bits

    def density_at(self, x: Real) -> Real:
        point = self.law.at(x, self.bits)
        return self.integrand.ranked(point.pdf, point.cdf, point.sf)


class End(Protocol):
    """A series that holds between some x and one end of the support."""

    description: str
    divergence: str | None

    def cut(self, centre: Real) -> Real:
        """Return the x up to which the series can be trusted, at most as far as `centre`."""

    def terms(self, x: Real) -> list[Real]:
        """Return the terms of the integral between x and the end."""


def added(series: Iterable[list[Real]]) -> list[Real]:
    """Add series term by term."""
    return [gmpy2.fsum(terms) for terms in zip_longest(*series, fillvalue=ZERO)]


def radius(series: Expansion, scale: Expansion, tolerance: Real) -> Real:
    """Return the t within which the last terms of `series` are negligible beside the first of `scale`."""
    if series.exact:
        return INF
    lead, first = scale.leading
    late = (lead + 7 * mpq(int(series.limit), series.unit)) / 8
    reaches = (
        (tolerance * abs(first / c)) ** (ONE / (e - lead)) for e, c in series if e >= late and e > lead
    )
    return min(reaches, default=INF)


def _confirmed(density: Expansion, t: Real, direct: Callable[[Real], Real], tolerance: Real) -> Real:
    """Shrink t until the series matches the density itself, as a term past its last may be large."""
    span = density.regular.limit / density.unit
    for _ in range(60):
        mismatch = abs(density(t) / direct(t) - 1)
        if mismatch <= 8 * tolerance:
            return t
        t *= min(0.7, (tolerance / min(mismatch, ONE)) ** (1 / span))
    raise NoExpansion("the series does not match the density")


class PowerEnd:
    """The Frobenius series in t = x at 0 (`side` 1), or in t = 1/x at infinity (`side` -1)."""

    def __init__(self, problem: Problem, side: int) -> None:
        self._problem, self._side = problem, side
        integrand = problem.integrand
        with working(problem.sharp_bits):
            x = Expansion.variable(problem.size) ** side
            self._density = integrand.density(problem.law.cdf(x), x.derivative())
            self._plain = self._series = integrand.weighted(x, self._density) * x.derivative() * side
            if integrand.entropy:
                self._series = -self._plain * self._density.regular.log()
        self.description = "a power series at 0" if side > 0 else "a series in 1/x"
        lead = self._plain.leading[0]
        place = f"x^{short(lead)} near 0" if side > 0 else f"x^{short(-lead - 2)} for large x"
        self.divergence = f"the integrand behaves like {place}" if lead <= -1 else None

    def cut(self, centre: Real) -> Real:
        problem, side = self._problem, self._side
        with working(problem.sharp_bits):
            reaches = (
                radius(series, self._plain, problem.tolerance) for series in (self._plain, self._series)
            )
            t = min(centre**side, *reaches)
            return (
                _confirmed(self._density, t, lambda t: problem.density_at(t**side), problem.tolerance) ** side
            )

    def terms(self, x: Real) -> list[Real]:
        t = (ONE * x) ** self._side
        terms = [c * t ** (ONE * (e + 1)) / (e + 1) for e, c in self._series]
        if not self._problem.integrand.entropy:
            return terms
        lead, log_t = self._density.leading[0], gmpy2.log(t)
        logged = [-lead * c * t ** (ONE * (e + 1)) / (e + 1) * (log_t - 1 / (e + 1)) for e, c in self._plain]
        return added([terms, logged])


class MixtureTail:
    """The series in the baseline's survival function S, each of whose terms is a baseline law."""

    description = "a mixture of baseline laws with terms in closed form"

    def __init__(self, problem: Problem, baseline: Baseline) -> None:
        self._problem, self.baseline = problem, baseline
        integrand = problem.integrand
        self.divergence: str | None = None
        with working(problem.sharp_bits):
            survival = Expansion.variable(problem.size)
            # The density in H = -log S.
            self._density = integrand.density(problem.law.generated(1 - survival), -1 / survival)
            self._plain = self._density**integrand.order
            if baseline.outgrows(integrand):
                self.divergence = "the tail is heavier than any exponential"
                return
            kernel = baseline.kernel(integrand)
            if kernel is None:
                raise NoExpansion("its terms have no closed form")
            self._parts = self._entropy_parts() if integrand.entropy else [(self._plain, kernel)]
        if self._plain.leading[0] <= kernel.tilt:
            self.divergence = "the exponential grows as fast as the density falls"
        self.exact = all(series.exact for series, _ in self._parts)
        self.integrable_termwise = all(kernel.shift or kernel.power > -1 for _, kernel in self._parts)

    def _entropy_parts(self) -> list[tuple[Expansion, Kernel]]:
        """Split -log f into a series in S, a multiple of H, and the log of the baseline's hazard."""
        density, hazard = self._density, self.baseline.hazard()
        return [
            (-density * (density.regular.log() + gmpy2.log(hazard.factor)), Kernel(ONE)),
            (density * density.leading[0], Kernel(ONE, power=1)),
            (-density * hazard.power, replace(hazard, factor=ONE, power=0, logs=1)),
        ]

    def cut(self, centre: Real) -> Real:
        if self.exact:
            return ZERO
        problem, baseline = self._problem, self.baseline

        def direct(survival: Real) -> Real:
            cumhazard, hazard = -gmpy2.log(survival), baseline.hazard()
            u = 1 + cumhazard / hazard.shift if hazard.shift else cumhazard
            return (
                problem.density_at(baseline.quantile(cumhazard)) / hazard.factor / u ** (ONE * hazard.power)
            )

        with working(problem.sharp_bits):
            reaches = (radius(series, self._plain, problem.tolerance) for series, _ in self._parts)
            survival = min(gmpy2.exp(-baseline.cumhazard(centre)), ONE * 0.75, *reaches)
            return baseline.quantile(
                -gmpy2.log(_confirmed(self._density, survival, direct, problem.tolerance))
            )

    def terms(self, x: Real) -> list[Real]:
        start = self.baseline.cumhazard(x)
        return added([c * kernel.laplace(e, start) for e, c in series] for series, kernel in self._parts)
