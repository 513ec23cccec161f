"""Where to split a panel that does not converge: at a kink, a pole or a narrow feature."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from itertools import pairwise

import gmpy2

from gompsym.precision.integration.integrand import Integrand, Sampler, settle
from gompsym.precision.integration.panel import Estimate, Panel
from gompsym.precision.reals import ONE, ZERO, Exact, Real, precision, simplest_between

_ORDER = 8
_WINDOW = 2 * _ORDER


def split_point(
    panel: Panel, estimate: Estimate, sampler: Sampler, integrand: Integrand
) -> tuple[Exact, bool] | None:
    """Return the roughest point of the panel, and whether the integrand is singular there."""
    link, grid = panel.chart.link, estimate.grid
    if estimate.beyond is not None:
        centre = grid.index(estimate.beyond)
    elif estimate.holes:
        centre = grid.index(estimate.holes[0])
    else:
        centre = _roughest([term or ZERO for term in estimate.terms])[0]
    near = [panel.nodes[t] for t in grid[max(centre - 3, 0) : centre + 4]]
    places = sorted(node.x for node in near if link.lower < node.x < link.upper)
    if len(places) < 2 or places[0] == places[-1]:
        return None
    low, high, singular = places[0], places[-1], False
    if estimate.beyond is None:
        lost = max(node.lost for node in near)

        def value(x: Real) -> Real:
            locate = partial(tuple[Real, Real], (x, abs(x) or ONE))
            sample = settle(sampler, locate, panel.goal, lost, panel.goal.most_lost).sample
            found = ZERO if sample is None else integrand.value(sample)
            return found if gmpy2.is_finite(found) else ZERO

        with precision(panel.goal.working(lost + 64)):
            low, high, singular = _zoom(value, low, high, panel.goal.bits)
    return simplest_between(low, high), singular


def _roughest(values: list[Real]) -> tuple[int, Real]:
    """Return the place and size of the largest high-order difference."""
    if len(values) <= _ORDER:
        return len(values) // 2, ZERO
    for _ in range(_ORDER):
        values = [right - left for left, right in pairwise(values)]
    place = max(range(len(values)), key=lambda k: abs(values[k]))
    return place + _ORDER // 2, abs(values[place])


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
