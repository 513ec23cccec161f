"""Panels that cover an interval, split wherever an integrand needs it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import gmpy2

from gompsym.precision.integration.charts import Link, Profile, fit_chart
from gompsym.precision.integration.integrand import Goal, Integrand, Sampler
from gompsym.precision.integration.panel import Estimate, Panel
from gompsym.precision.integration.roughness import split_point
from gompsym.precision.integration.tails import diverges
from gompsym.precision.reals import INF, NAN, ZERO, Exact, Real, short

Verdict = Literal["converges", "diverges", "inconclusive"]

_MOST_SPLITS = 60


@dataclass(frozen=True)
class Outcome:
    """An integral's verdict, and its best value and absolute error."""

    verdict: Verdict
    value: Real
    error: Real
    reason: str = ""


@dataclass(frozen=True)
class KnownMass:
    """An integrand's integral over any interval, and the point that halves it."""

    between: Callable[[Exact, Exact], Real]
    median: Callable[[Exact, Exact], Exact]


class Mesh:
    """Integrates functions of one sampler. Call it at the goal's working precision."""

    def __init__(self, sampler: Sampler, goal: Goal) -> None:
        self.sampler, self.goal = sampler, goal
        self.panels: list[Panel] = []
        self._vouched: set[Panel] = set()

    def profile(self, lower: Exact, upper: Exact, integrand: Integrand) -> Profile:
        """Return the integrand's profile on an interval with a finite end."""
        return Profile(Link(lower, upper), self.sampler, integrand, self.goal)

    def panel(self, profile: Profile, start: Real = ZERO) -> Panel:
        """Return a panel fitted to the profile."""
        return Panel(fit_chart(profile, start), self.sampler, self.goal)

    def divergence(self, ends: Sequence[tuple[Profile, Real, int, float]]) -> Outcome | None:
        """Return the outcome if the integral diverges at any (profile, origin, side, reach)."""
        places, signs = [], set()
        for profile, origin, side, reach in ends:
            if diverges(profile, origin, side, reach) and (sign := profile.sign(side)):
                places.append(short(profile.link.end(side)))
                signs.add(sign)
        if not places:
            return None
        reason = "the integral diverges at x = " + " and at x = ".join(dict.fromkeys(places))
        if len(signs) > 1:
            reason += ", with opposite signs, so it has no value"
        return Outcome("diverges", -INF if signs == {-1} else INF, ZERO, reason)

    def integrate(self, integrand: Integrand, known: KnownMass | None = None, floor: Real = ZERO) -> Outcome:
        """Integrate over all panels, splitting the worst until the error is within the goal or `floor`.

        With a `known` integral, a panel is split also when it has missed some, and the panels
        are kept for later integrands, which start from them and split only copies of the list.
        """
        estimates: dict[Panel, Estimate] = {}
        for panel in self.panels:
            self._add(estimates, panel, integrand, known, floor)
        stuck: set[Panel] = set()
        for _ in range(_MOST_SPLITS):
            size = gmpy2.fsum(estimate.size for estimate in estimates.values())
            open_errors = {
                panel: estimate.error
                for panel, estimate in estimates.items()
                if panel not in stuck and (estimate.error > 2 * estimate.cut_off or estimate.holes)
            } | {panel: INF for panel, e in estimates.items() if e.beyond and panel not in stuck}
            if gmpy2.fsum(open_errors.values()) <= 8 * max(self.goal.tolerance * size, floor):
                break
            worst = max(open_errors, key=open_errors.__getitem__)
            if len(estimates[worst].holes) > 2:
                break
            link, split = worst.chart.link, self._split(worst, estimates[worst], integrand, known)
            if split is None or not link.lower < split[0] < link.upper:
                stuck.add(worst)
                continue
            point, singular = split
            halves = (
                self.profile(link.lower, point, integrand),
                self.profile(point, link.upper, integrand),
            )
            sides = [(half, ZERO, 1 if half.link.end(1) == point else -1, 512) for half in halves]
            if singular and (outcome := self.divergence(sides)):
                return outcome
            del estimates[worst]
            for half in halves:
                self._add(estimates, self.panel(half), integrand, known, floor)
        if known is not None:
            self.panels = list(estimates)
        return self._outcome(estimates, floor)

    def _add(
        self,
        estimates: dict[Panel, Estimate],
        panel: Panel,
        integrand: Integrand,
        known: KnownMass | None,
        floor: Real,
    ) -> None:
        floor = max(floor, self.goal.tolerance * gmpy2.fsum(e.size for e in estimates.values()) / 8)
        link = panel.chart.link
        expected = None if known is None else known.between(link.lower, link.upper)
        vouched = panel in self._vouched
        estimate = panel.integrate(integrand, floor, vouched=vouched, expected=expected)
        if expected is not None:
            missed = abs(estimate.value - expected)
            estimate.missed = missed > 2 * estimate.error
            estimate.error = max(estimate.error, missed)
            if estimate.error <= 2 * self.goal.tolerance * estimate.size:
                self._vouched.add(panel)
        estimates[panel] = estimate

    def _split(
        self, panel: Panel, estimate: Estimate, integrand: Integrand, known: KnownMass | None
    ) -> tuple[Exact, bool] | None:
        if known is not None and estimate.missed:
            return known.median(panel.chart.link.lower, panel.chart.link.upper), False
        return split_point(panel, estimate, self.sampler, integrand)

    def _outcome(self, estimates: dict[Panel, Estimate], floor: Real) -> Outcome:
        value = gmpy2.fsum(estimate.value for estimate in estimates.values())
        error = gmpy2.fsum(estimate.error for estimate in estimates.values())
        size = gmpy2.fsum(estimate.size for estimate in estimates.values())
        if error <= 16 * max(self.goal.tolerance * size, floor):
            return Outcome("converges", value, error + floor)
        panel, worst = max(estimates.items(), key=lambda item: item[1].error)
        link = panel.chart.link
        if worst.holes:
            place = short(panel.nodes[worst.holes[0]].x)
            return Outcome("inconclusive", NAN, INF, f"the integrand has no value at x = {place}")
        if worst.error <= 2 * worst.cut_off:
            end = short(link.end(-1 if worst.terms[0] is None else 1))
            reason = f"towards x = {end} the integrand cannot be followed until it is negligible"
        else:
            reason = f"the rule does not settle between {short(link.lower)} and {short(link.upper)}"
        return Outcome("inconclusive", value, error, reason)
