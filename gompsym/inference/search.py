"""Find every maximum that matters: climb from spread starts, from sub-models, and along the valleys."""

import math
from collections.abc import Iterable, Iterator
from itertools import product

import numpy as np

from gompsym.inference.data_cells import Floats
from gompsym.inference.newton import Climb, climb
from gompsym.inference.objective import Theta
from gompsym.inference.problem import Problem
from gompsym.inference.valleys import drag

_ROWS = (250, 5000)
"""A large sample is searched on the first number of rows, and the finds are refined on the second."""
_SHORT, _LONG = 50, 400
"""Steps for each climb, and for those few that are followed to their end."""
_HOPS = (1, 2.5, 5, 9, 16, 32, 64, 128, 256)


def search(problem: Problem, starts: Floats) -> list[Climb]:
    """Return where the climbs ended, the highest first. `starts` has the best first."""
    coarse, fine = (problem.thinned(rows) for rows in _ROWS)
    found = _explore(coarse, starts)
    if coarse is not problem:
        points = [c.theta for c in _leaders(found, 6, 3)] + list(starts[:3])
        found = _ranked(climb(fine.objective, fine.space, point, 200) for point in points)
    if fine is not problem:
        found = _refine(problem, found)
    return found


def maxima(climbs: Iterable[Climb]) -> list[Climb]:
    """Return one climb for each verified maximum, the highest first."""
    return _distinct(c for c in climbs if c.ending == "maximum")


def tie(value: float) -> float:
    """Return the difference below which a value and another are the same."""
    return 1e-7 + 1e-12 * abs(value)


def opening(problem: Problem, starts: Floats) -> Iterator[Climb]:
    """Yield short climbs from the sub-models, and then from a spread of the starts."""
    yield from _from_submodels(problem, starts[0])
    # The best starts crowd into one basin, so most are taken from further down the list.
    ranks = np.unique(np.linspace(0, 0.85, 2 + len(problem.space.free) ** 2) ** 2 * len(starts) // 1)
    for start in starts[ranks.astype(int)]:
        yield climb(problem.objective, problem.space, start, _SHORT)


def _explore(problem: Problem, starts: Floats) -> list[Climb]:
    found = [*opening(problem, starts), *_from_shapes(problem, starts)]
    visited: list[float] = []
    for _ in range(4):
        found = _ranked(found)
        fresh = [c for c in maxima(found)[:2] if all(abs(c.value - v) > tie(v) for v in visited)]
        visited += [c.value for c in fresh]
        if len(problem.space.free) > 1:
            found += [hop for peak in fresh for hop in _hops(problem, peak, far=peak is fresh[0])]
        found = _followed(problem, _ranked(found))
        if all(any(abs(c.value - v) <= tie(v) for v in visited) for c in maxima(found)[:1]):
            break
    return found


def _from_submodels(problem: Problem, start: Theta) -> Iterator[Climb]:
    """Fit with a parameter held at its centre (such as a shape of 1) or on a boundary, then let it go."""
    space = problem.space
    centres = {i: (space.axes[i].closed_ends or [space.axes[i].value(0)[0]])[0] for i in space.free}
    pins = [{i: value} for i in space.free for value in space.axes[i].closed_ends or [centres[i]]]
    first = len(problem.family.stages[0].domains)
    baseline = {i: value for i, value in centres.items() if i >= first}
    for pin in [baseline] * (len(baseline) > 1) + pins:
        nested = climb(problem.objective, space.holding(pin), start, _SHORT // 2)
        yield climb(problem.objective, space, nested.theta, _SHORT)


def _from_shapes(problem: Problem, starts: Floats) -> Iterator[Climb]:
    """Hold some parameters where a start has them while the others settle, or most would lose their shape."""
    space, rng = problem.space, np.random.default_rng(3)
    k = len(space.free)
    for start in starts[rng.integers(len(starts), size=k * max(k - 2, 0))]:
        pins = {i: float(start[i]) for i in rng.choice(space.free, max(k - 3, 1), replace=False).tolist()}
        settled = climb(problem.objective, space.holding(pins), start, 20)
        yield climb(problem.objective, space, settled.theta, _SHORT)


def _hops(problem: Problem, peak: Climb, far: bool) -> Iterator[Climb]:
    """Drag each parameter away from a maximum, and let it go wherever it pulls onward.

    If `far`, go on to the limits of floating point, which is where spikes show.
    """
    objective, space = problem.objective, problem.space
    floor = peak.value - 10 - objective.size / 20
    for i, direction in product(space.free, (-1, 1)):
        axis, end = space.axes[i], peak
        if (z := axis.coordinate(peak.theta[i])) == direction * math.inf:
            continue
        z, released = z if math.isfinite(z) else -3.0 * direction, False
        for hop in _HOPS if far else _HOPS[:3]:
            last, end = end, drag(objective, space, end.theta, i, z + direction * hop, 15)
            if end.value < floor:
                break
            onward = end.derivatives[1][i] * direction > 0
            if onward and not released:
                yield (free := climb(objective, space, end.theta, _SHORT))
                if free.ending != "maximum":
                    break
            released = onward
            if hop > 4 and abs(end.value - last.value) < 1e-4:
                break


def _followed(problem: Problem, found: list[Climb]) -> list[Climb]:
    """Follow to their end the climbs that were cut short, if they matter and go different ways."""
    floor = max((c.value for c in maxima(found)), default=found[0].value) - 5
    followed, ways, budget = [], set(), 3
    for end in found:
        if end.ending in ("stuck", "unfinished") and (way := _way(problem, end)) not in ways:
            ways.add(way)
            if budget and end.ending == "unfinished" and end.value > floor and end.steps < _LONG:
                end, budget = climb(problem.objective, problem.space, end.theta, _LONG), budget - 1
        followed.append(end)
    return _ranked(followed)


def _way(problem: Problem, end: Climb) -> tuple[int, bool]:
    """Return which parameter has gone farthest, and in which direction."""
    z = np.nan_to_num(problem.space.coordinates(end.theta), posinf=0, neginf=0)
    return int(np.argmax(abs(z))), bool(z.max() > -z.min())


def _refine(problem: Problem, found: list[Climb]) -> list[Climb]:
    """Climb on every row from the best finds. Each step is dear, so few are taken."""
    steps = int(np.clip(3e7 / len(problem.sample), 30, 200))
    peaks = maxima(found)
    close = [c for c in peaks[:3] if c.value > peaks[0].value - 5 - 1e-4 * problem.objective.size]
    refined = [climb(problem.objective, problem.space, c.theta, steps) for c in close]
    others = _leaders(found, 0, 1)
    if maxima(refined):  # then the others matter only for a note
        return _ranked(refined + [climb(problem.objective, problem.space, c.theta, 0) for c in others])
    return _ranked(refined + [climb(problem.objective, problem.space, c.theta, steps) for c in others])


def _leaders(found: list[Climb], peaks: int, others: int) -> list[Climb]:
    return maxima(found)[:peaks] + _distinct(c for c in found if c.ending != "maximum")[:others]


def _ranked(climbs: Iterable[Climb]) -> list[Climb]:
    return sorted(climbs, key=lambda c: -c.value)


def _distinct(climbs: Iterable[Climb]) -> list[Climb]:
    kept: list[Climb] = []
    for candidate in _ranked(climbs):
        if not kept or kept[-1].value - candidate.value > tie(candidate.value):
            kept.append(candidate)
    return kept
