"""Panels that cover an interval, split wherever an integrand needs it."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Literal

import gmpy2

from gompsym.precision.integration.charts import Link, Profile, fit_chart
from gompsym.precision.integration.integrand import Goal, Integrand, Sampler
from gompsym.precision.integration.panel import Estimate, Panel
from gompsym.precision.integration.roughness import Split, split_point
from gompsym.precision.integration.tails import Probe, diverges
from gompsym.precision.reals import INF, NAN, ZERO, Exact, Real, exact, short, simplest_between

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
        self.complete = False
        """Whether the panels hold all of a known integral, but for what is out of reach at their ends."""
        self._vouched: set[Panel] = set()

    def profile(self, lower: Exact, upper: Exact, integrand: Integrand) -> Profile:
        """Return the integrand's profile on an interval with a finite end."""
        return Profile(Link(lower, upper), self.sampler, integrand, self.goal)

    def panel(self, profile: Profile, start: Real = ZERO) -> Panel:
        """Return a panel fitted to the profile's peak that is nearest to y = `start`."""
        return Panel(fit_chart(profile, start), self.sampler, self.goal)

    def _part(
        self, profile: Profile, whole: Panel, estimate: Estimate, split: Split, known: KnownMass | None
    ) -> Panel:
        """Return a panel for part of another, which takes in all that the other found there."""
        link, small = profile.link, self.goal.tolerance * estimate.size
        pairs = (
            (abs(term or ZERO), whole.nodes[t].x)
            for t, term in zip(estimate.grid, estimate.terms, strict=True)
        )
        found = [(size, x) for size, x in pairs if size > small and link.lower < x < link.upper]
        if known is not None and estimate.missed:
            return self.panel(profile, link.inverse(known.median(link.lower, link.upper)))
        if not found:
            return self.panel(profile)
        places = [x for _, x in found]
        chart = fit_chart(profile, link.inverse(max(found)[1]))
        if split.reach < (link.upper - link.lower) / 2:
            inwards = 1 if split.point == link.lower else -1
            chart = chart.uncompressed_to(link.inverse(split.point + inwards * exact(split.reach)))
        return Panel(chart, self.sampler, self.goal, (min(places), max(places)))

    def divergence(self, probes: Sequence[Probe], input_bits: int = 0) -> Outcome | None:
        """Return the outcome if the integral diverges at any of the ends probed.

        Numbers that take `input_bits` to write can miss the edge of convergence by that little.
        """
        places, signs, bits = [], set(), max(self.goal.bits, 160, 2 * input_bits)
        for probe in probes:
            if diverges(probe, bits) and (sign := probe.profile.sign(probe.side)):
                places.append(short(probe.profile.link.end(probe.side)))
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
            doubts = {panel: e.doubt for panel, e in estimates.items() if panel not in stuck}
            if gmpy2.fsum(doubts.values()) <= 8 * max(self._tolerance(estimates), floor):
                break
            worst = max(doubts, key=doubts.__getitem__)
            if len(estimates[worst].holes) > 2:
                break
            link, split = worst.chart.link, self._split(worst, estimates[worst], integrand, known)
            if split is None or not link.lower < split.point < link.upper:
                stuck.add(worst)
                continue
            ends = ((link.lower, split.point), (split.point, link.upper))
            halves = [self.profile(lower, upper, integrand) for lower, upper in ends]
            probes = (Probe.farthest(half, 1 if half.link.end(1) == split.point else -1) for half in halves)
            if split.singular and (outcome := self.divergence([*probes])):
                return outcome
            estimate = estimates.pop(worst)
            for half in halves:
                part = self._part(half, worst, estimate, split, known)
                self._add(estimates, part, integrand, known, floor)
        if known is not None:
            self.panels = list(estimates)
            self.complete = gmpy2.fsum(e.doubt for e in estimates.values()) <= 16 * self._tolerance(estimates)
        return self._outcome(estimates, floor)

    def _tolerance(self, estimates: dict[Panel, Estimate]) -> Real:
        return self.goal.tolerance * gmpy2.fsum(estimate.size for estimate in estimates.values())

    def _add(
        self,
        estimates: dict[Panel, Estimate],
        panel: Panel,
        integrand: Integrand,
        known: KnownMass | None,
        floor: Real,
    ) -> None:
        floor = max(floor, self._tolerance(estimates) / 8)
        link = panel.chart.link
        expected = None if known is None else known.between(link.lower, link.upper)
        vouched = integrand.as_smooth and panel in self._vouched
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
    ) -> Split | None:
        if known is None or not estimate.missed:
            return split_point(panel, estimate, self.sampler, integrand)
        link = panel.chart.link
        missed = known.between(link.lower, link.upper) - estimate.value
        places = sorted(x for t in estimate.grid if link.lower < (x := panel.nodes[t].x) < link.upper)
        if len(places) > 3:
            for low, high in (places[:2], places[-2:]):
                edge = simplest_between(low, high)
                outside = (link.lower, edge) if low == places[0] else (edge, link.upper)
                if known.between(*outside) > missed / 4 > 0:
                    return Split(edge)
        return Split(known.median(link.lower, link.upper))

    def _outcome(self, estimates: dict[Panel, Estimate], floor: Real) -> Outcome:
        value = gmpy2.fsum(estimate.value for estimate in estimates.values())
        error = gmpy2.fsum(estimate.error for estimate in estimates.values())
        if error <= 16 * max(self._tolerance(estimates), floor):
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
