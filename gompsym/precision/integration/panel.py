"""The trapezoid rule on one chart, with nodes that several integrands can share."""

from __future__ import annotations

import math
from dataclasses import dataclass, field
from functools import partial
from itertools import groupby, pairwise

import gmpy2

from gompsym.precision.integration.charts import Chart
from gompsym.precision.integration.integrand import Goal, Integrand, Node, Sampler, settle
from gompsym.precision.progress import tick
from gompsym.precision.reals import INF, ZERO, Real, precision

_STRIP = 1.0
"""The half-width of the strip of analyticity that the steps are chosen for."""

_LONGEST_WALK = 160
_UNDERFLOW = -1e8
_FASTEST_GAIN = 1.75


@dataclass
class Estimate:
    """A panel's integral, and what is known of the trouble if it has not converged."""

    value: Real = ZERO
    size: Real = ZERO
    """The integral of the absolute value."""
    error: Real = INF
    cut_off: Real = ZERO
    """The part of the error that lies where the integrand cannot be evaluated."""
    beyond: float | None = None
    """The last t of a walk that never came to negligible terms."""
    holes: list[float] = field(default_factory=list)
    """Where, between terms that matter, there is no value."""
    missed: bool = False
    """Whether the sum has settled, but not on the value that was known in advance."""
    grid: list[float] = field(default_factory=list)
    terms: list[Real] = field(default_factory=list)

    @property
    def doubt(self) -> Real:
        """The error, if splitting the panel could mend it."""
        return self.error if self.error > 2 * self.cut_off or self.holes or self.beyond else ZERO


class Panel:
    """An interval under one chart. It keeps every node that it has sampled.

    `cover` is a range of x that is known to matter: no lull in the terms ends the grid within it.
    """

    def __init__(
        self, chart: Chart, sampler: Sampler, goal: Goal, cover: tuple[Real, Real] = (INF, -INF)
    ) -> None:
        self.chart, self.goal, self._sampler, self._cover = chart, goal, sampler, cover
        self.nodes: dict[float, Node] = {}
        finest = 2 * math.pi * _STRIP / goal.depth
        self._levels = math.floor(math.log2(0.8 / finest))
        # Few bits in the step keep every t exact as a float.
        self._step = round(finest * 2**self._levels * 64) / 64

    def integrate(
        self, integrand: Integrand, floor: Real, *, vouched: bool, expected: Real | None = None
    ) -> Estimate:
        """Halve the step until the error is within the goal, or within `floor`.

        The error is the change at the last halving, which is really that of the sum before. If
        these nodes have been `vouched` for by an integral known in advance, such as the one that
        is `expected`, the steady doubling of correct digits is trusted for one halving more.
        """
        estimate = self._walk(integrand)
        step, changes = self._step, []
        self._total(estimate, step)
        for level in range(1, self._levels + 5):
            if estimate.beyond is not None or estimate.holes:
                break
            previous, step = estimate.value, step / 2
            self._halve(estimate, integrand)
            self._total(estimate, step)
            changes.append(abs(estimate.value - previous))
            if len(changes) < 2:
                continue
            target = max(self.goal.tolerance * estimate.size, floor)
            estimate.error = 4 * (changes[-1] + changes[-2])
            if changes[-1] <= target and (level >= self._levels - 1 or estimate.error <= target):
                estimate.error = changes[-1]
            elif vouched and level <= self._levels:
                estimate.error = min(estimate.error, _extrapolate(changes, estimate.size))
            if expected is not None and abs(estimate.value - expected) <= target:
                estimate.error = abs(estimate.value - expected)
            converged = estimate.error <= max(target, estimate.cut_off)
            if expected is not None and changes[-1] > target:
                converged &= abs(estimate.value - expected) <= target + estimate.cut_off
            hopeless = level > self._levels and not _gaining(changes, estimate.size, target)
            if converged or hopeless:
                break
        if estimate.holes:
            estimate.error = INF
        estimate.error += estimate.cut_off + self.goal.tolerance * estimate.size / 4
        return estimate

    def node(self, t: float, expected: float = 0) -> Node:
        """Return the node at t, with the loss of precision there measured and made good."""
        if t not in self.nodes:
            tick()
            locate = partial(self.chart, t)
            self.nodes[t] = settle(self._sampler, locate, self.goal, expected, self.goal.most_lost)
        return self.nodes[t]

    def _fill(self, gaps: list[tuple[float, float]]) -> None:
        """Add the node in the middle of each gap. It is taken to lose no more bits than its neighbours."""
        nodes, chart, sampler = self.nodes, self.chart, self._sampler
        wanted = [
            ((left + right) / 2, max(nodes[left].lost, nodes[right].lost))
            for left, right in gaps
            if nodes[left].sample is not None and nodes[right].sample is not None
        ]
        for bits, group in groupby(wanted, key=lambda pair: self.goal.working(pair[1])):
            with precision(bits):
                for t, lost in group:
                    tick()
                    x, slope = chart(t, bits)
                    if (sample := sampler(x, False)[0]) is not None:
                        nodes[t] = Node(x, slope, sample, lost)
        for left, right in gaps:
            if (left + right) / 2 not in nodes:
                self.node((left + right) / 2, max(nodes[left].lost, nodes[right].lost))

    def term(self, node: Node, integrand: Integrand) -> Real | None:
        """Return the integrand times dx/dt, or None if it has no value in MPFR's range."""
        if node.sample is None:
            return None
        term = integrand.value(node.sample) * node.slope
        if gmpy2.is_regular(term):
            return term
        size = integrand.log_size(node.sample) + gmpy2.log(node.slope)
        return ZERO if size < _UNDERFLOW else None

    def _walk(self, integrand: Integrand) -> Estimate:
        """Step outwards from the centre until two terms in a row are negligible."""
        estimate, small = Estimate(), self.goal.tolerance / 256
        terms = {0.0: self.term(self.node(0.0), integrand)}
        largest = abs(terms[0.0] or ZERO)
        for step in (self._step, -self._step):
            t, quiet = 0.0, 0
            while quiet < 2 and (t == 0 or terms[t] is not None):
                if abs(t) > _LONGEST_WALK:
                    estimate.beyond = t
                    break
                node = self.node(t + step, 2 * self.nodes[t].lost)
                term, last = self.term(node, integrand), terms[t]
                if self.chart.growth and step > 0 and not quiet and not gmpy2.is_finite(node.x):
                    estimate.beyond = t  # a chart made for a light tail cannot follow a heavy one
                    break
                t += step
                terms[t] = term
                if term is not None:
                    largest = max(largest, abs(term))
                    falling = last is None or abs(term) <= abs(last)
                    negligible = falling and abs(term) <= small * largest
                    quiet = quiet + 1 if negligible and not self._covers(t) else 0
        estimate.grid = sorted(terms)
        estimate.terms = [terms[t] for t in estimate.grid]
        return estimate

    def _covers(self, t: float) -> bool:
        return bool(self._cover[0] <= self.nodes[t].x <= self._cover[1])

    def _halve(self, estimate: Estimate, integrand: Integrand) -> None:
        gaps = list(pairwise(estimate.grid))
        self._fill([(left, right) for left, right in gaps if (left + right) / 2 not in self.nodes])
        grid, terms = estimate.grid[:1], estimate.terms[:1]
        for (left, right), term in zip(gaps, estimate.terms[1:], strict=True):
            t = (left + right) / 2
            grid += (t, right)
            terms += (self.term(self.nodes[t], integrand), term)
        estimate.grid, estimate.terms = grid, terms

    def _total(self, estimate: Estimate, step: float) -> None:
        """Drop the negligible ends of the grid, and sum the rest."""
        sizes = [ZERO if term is None else abs(term) for term in estimate.terms]
        estimate.size = step * gmpy2.fsum(sizes)
        small = estimate.size * self.goal.tolerance / 64
        kept = [k for k, size in enumerate(sizes) if size > small]
        if self._cover[0] < INF:
            kept = sorted(kept + [k for k, t in enumerate(estimate.grid) if self._covers(t)])
        if kept:
            span = slice(max(kept[0] - 1, 0), kept[-1] + 2)
            estimate.grid, estimate.terms = estimate.grid[span], estimate.terms[span]
        terms = estimate.terms
        estimate.value = step * gmpy2.fsum(term for term in terms if term is not None)
        inner = zip(estimate.grid[1:-1], terms[1:-1], strict=True)
        estimate.holes = [t for t, term in inner if term is None]
        estimate.cut_off = step * (_unseen(terms[:3]) + _unseen(terms[:-4:-1]))


def _unseen(edge: list[Real | None]) -> Real:
    """Bound the terms from an edge without a value onwards, by the fall of the two before it."""
    if edge[0] is not None:
        return ZERO
    if len(edge) < 3 or edge[1] is None or edge[2] is None:
        return INF
    last, before = abs(edge[1]), abs(edge[2])
    if not last:
        return ZERO
    return 4 * last * before / (before - last) if last < before else INF


def _extrapolate(changes: list[Real], size: Real) -> Real:
    """Return the error after the last change, if digits have been doubling; else infinity."""
    if len(changes) < 3 or not all(0 < change < size for change in changes[-3:]):
        return INF
    first, second, third = (float(gmpy2.log2(size / change)) for change in changes[-3:])
    if third < 48 or third < 1.6 * second or second < 1.4 * first:
        return INF
    # A change can be small by luck, when the error passes through zero.
    third = min(third, 2.2 * second)
    return size * gmpy2.exp2(-third * min(_FASTEST_GAIN, 0.95 * third / second))


def _gaining(changes: list[Real], size: Real, target: Real) -> bool:
    """Whether two more halvings promise to reach the target."""
    return bool(changes[-1] ** 4 <= target * size**3 and changes[-1] < changes[-2] / 1024)
