"""Where to split a panel that does not converge: at a kink, a pole or a narrow feature."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import gmpy2

from gompsym.precision.integration.integrand import Integrand, Sampler, settle
from gompsym.precision.integration.panel import Estimate, Panel
from gompsym.precision.reals import INF, ONE, ZERO, Exact, Real, precision, simplest_between

_UNEVEN = 100
_FILTER_ORDER = 48
_ORDER = 8
_WINDOW = 2 * _ORDER


class Split(NamedTuple):
    """A point to split at, how far round it the trouble reaches, and whether it is a singularity."""

    point: Exact
    reach: Real = INF
    singular: bool = False


def split_point(panel: Panel, estimate: Estimate, sampler: Sampler, integrand: Integrand) -> Split | None:
    """Return the roughest point of the panel."""
    link, grid = panel.chart.link, estimate.grid
    if estimate.beyond is not None:
        centre = grid.index(estimate.beyond)
    elif estimate.holes:
        centre = grid.index(estimate.holes[0])
    else:
        centre = _source_of_error(estimate)
    near = [panel.nodes[t] for t in grid[max(centre - 3, 0) : centre + 4]]
    places = sorted(node.x for node in near if link.lower < node.x < link.upper)
    gaps = [right - left for left, right in pairwise(places) if right > left]
    if not gaps:
        return None
    if estimate.beyond is not None or max(gaps) > _UNEVEN * min(gaps):
        # Nodes that span orders of magnitude give no window to close in on.
        k = (len(places) - 1) // 2
        gap = min(gaps[max(k - 1, 0) : k + 1] or gaps)
        with precision(places[k].precision):
            return Split(simplest_between(places[k], places[k] + gap / 2), gap)
    lost = max(node.lost for node in near)

    def value(x: Real) -> Real:
        sample = settle(sampler, lambda _: (x, abs(x) or ONE), panel.goal, lost, panel.goal.most_lost).sample
        found = ZERO if sample is None else integrand.value(sample)
        return found if gmpy2.is_finite(found) else ZERO

    with precision(panel.goal.working(lost + 64)):
        low, high, singular = _zoom(value, places[0], places[-1], panel.goal.bits)
    return Split(simplest_between(low, high), INF if singular else 8 * (high - low), singular)


def _source_of_error(estimate: Estimate) -> int:
    """Return the node where the terms vary most from one to the next, whatever their size there."""
    padding = [ZERO] * (_FILTER_ORDER // 2)
    terms = [term or ZERO for term in estimate.terms]
    return _roughest(padding + terms + padding, _FILTER_ORDER)[0] - len(padding)


def _roughest(values: list[Real], order: int = _ORDER) -> tuple[int, Real]:
    """Return the place and size of the largest high-order difference."""
    for _ in range(order):
        values = [right - left for left, right in pairwise(values)]
    place = max(range(len(values)), key=lambda k: abs(values[k]))
    return place + order // 2, abs(values[place])


def _zoom(value: Callable[[Real], Real], low: Real, high: Real, bits: int) -> tuple[Real, Real, bool]:
    """Close in on the roughest point, until differences shrink as a smooth function's do."""
    step = (high - low) / _WINDOW
    values = [value(low + k * step) for k in range(_WINDOW + 1)]
    previous, smooth = ZERO, 0
    for _ in range(bits + 8):
        place, size = _roughest(values)
        smooth = smooth + 1 if size * 2 ** (_ORDER - 1.5) <= previous else 0
        low, previous = low + (place - _ORDER // 2) * step, size
        kept, step = values[place - _ORDER // 2 : place + _ORDER // 2 + 1], step / 2
        if smooth == 3:
            break
        values = kept[:1]
        for k, known in enumerate(kept[1:]):
            values += (value(low + (2 * k + 1) * step), known)
    return low, low + _WINDOW * step, smooth < 3
