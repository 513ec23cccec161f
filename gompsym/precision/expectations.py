"""Integrals against a law's density, on nodes that they share and that its cdf has vouched for."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache, partial
from itertools import pairwise
from typing import NamedTuple

import gmpy2

from gompsym.errors import ComputationError
from gompsym.precision.columns import Columns
from gompsym.precision.integration.integrand import Goal, Integrand, Sampler
from gompsym.precision.integration.mesh import KnownMass, Mesh, Outcome
from gompsym.precision.integration.tails import Probe
from gompsym.precision.law import Law
from gompsym.precision.reals import (
    INF,
    ZERO,
    Exact,
    Real,
    current_bits,
    magnitude,
    precision,
    simplest_between,
    written_bits,
)

_SMALLEST = -(2**26)


class Point(NamedTuple):
    """What integrands share at a node: the density, and its log followed by any other columns."""

    x: Real
    pdf: Real
    logs: Sequence[Real]


DENSITY = Integrand(lambda point: point.pdf, lambda point: point.logs[0])


class Expectations:
    """Integrals over the whole support, or over one tail of it.

    Over a tail, the density is divided by the tail's probability, `exp(log_mass)`, which may be too
    small for MPFR. `columns` gives the log density first.
    """

    def __init__(self, law: Law, goal: Goal, columns: Columns | Sampler, cuts: Sequence[Exact]) -> None:
        self.law, self.goal, self._columns = law, goal, columns
        # Every integrand probes the tails at the same points.
        self._checked = lru_cache(maxsize=256)(lambda x, bits: columns(x, True))
        self.log_mass = ZERO
        if cuts[0] > law.lower:
            self.log_mass = law.log("sf", cuts[0], goal.bits + 8)[0]
        elif cuts[-1] < law.upper:
            self.log_mass = law.log("cdf", cuts[-1], goal.bits + 8)[0]
        if cuts[0] == -INF and cuts[-1] == INF:
            cuts = sorted({*cuts, self._median(-INF, INF)})
        self._spans = list(pairwise(cuts))
        self._mesh = Mesh(self._sample, goal)

    def integral(self, integrand: Integrand, floor: Real = ZERO, argument_bits: int = 0) -> Outcome:
        """Integrate a function of a `Point`. An error below `floor` is always small enough."""
        with precision(self.goal.working()):
            profiles = [self._mesh.profile(lower, upper, integrand) for lower, upper in self._spans]
            ends = [Probe.farthest(profile, side) for profile in profiles for side in (-1, 1)]
            if outcome := self._mesh.divergence(ends, argument_bits + written_bits(self.law.values)):
                return outcome
            outcome = self._prepared().integrate(integrand, floor=floor)
        if outcome.verdict != "diverges" and magnitude(outcome.error) < _SMALLEST:
            raise ComputationError("the integral is too small for the range of the arithmetic")
        return outcome

    def places(self) -> list[Real]:
        """Return the nodes' x in order. They lie close enough to resolve every feature of the density."""
        with precision(self.goal.working()):
            nodes = (node for panel in self._prepared().panels for node in panel.nodes.values())
            return sorted({node.x for node in nodes if node.sample is not None})

    def _prepared(self) -> Mesh:
        """Return the mesh, once each panel's integral of the density matches the rise of the cdf."""
        mesh = self._mesh
        if not mesh.complete:
            mesh.panels = [mesh.panel(mesh.profile(lower, upper, DENSITY)) for lower, upper in self._spans]
            mass = mesh.integrate(DENSITY, KnownMass(self._mass, self._median))
            if not mesh.complete:
                raise ComputationError(f"the density's integral does not match the cdf: {mass.reason}")
        return mesh

    def _sample(self, x: Real, check: bool) -> tuple[Point | None, float]:
        logs, lost = self._checked(x, current_bits()) if check else self._columns(x, False)
        if logs is None:
            return None, lost
        if self.log_mass:
            logs = (logs[0] - self.log_mass, *logs[1:])
        return Point(x, gmpy2.exp(logs[0]), logs), lost

    def _tail(self, lower: Exact, upper: Exact) -> tuple[str, Real, Real]:
        """Return whichever of cdf and sf is smaller on the interval, and its lower and higher log."""
        log = partial(self.law.log, bits=self.goal.bits + 40)
        if lower > self.law.lower and (higher := log("sf", lower)[0]) < -0.7:
            return "sf", log("sf", upper)[0], higher
        return "cdf", log("cdf", lower)[0], log("cdf", upper)[0]

    def _mass(self, lower: Exact, upper: Exact) -> Real:
        _, low, high = self._tail(lower, upper)
        return -gmpy2.exp(high - self.log_mass) * gmpy2.expm1(low - high)

    def _median(self, lower: Exact, upper: Exact) -> Exact:
        """Return a simple number that about halves the mass of the interval."""
        name, low, high = self._tail(lower, upper)
        bits = self.goal.bits
        with precision(bits + 96):
            shares = (gmpy2.exp(low - high) * (1 - share) + share for share in (0.49, 0.51))
            ends = (self.law.solve(name, high + gmpy2.log(share), lower, upper, bits)[0] for share in shares)
            return simplest_between(*sorted(ends))
