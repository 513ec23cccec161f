"""Spikes: a likelihood that grows without bound as the density piles up on one observation."""

from dataclasses import replace

import numpy as np

from gompsym.inference.data_cells import Floats
from gompsym.inference.newton import Climb, climb
from gompsym.inference.objective import Theta
from gompsym.inference.problem import Problem
from gompsym.inference.sample import Sample
from gompsym.inference.starts import starts

_BUDGET = 100
"""Steps after which the probe tries no more starts: they are far out, where kernels are slow."""
_FAR = 200
"""A climb that is still rising after so many steps, or at such a coordinate, is running off."""
_REACH, _HEIGHT = 0.05, 1.5
"""On a spike, the log density is this much higher than at this share of the times' range to either side."""


def spike_time(problem: Problem, end: Climb) -> float | None:
    """Return the observed time, in the user's units, on which a climb ran out of range forming a spike."""
    times, units = problem.sample.lower[problem.sample.exact], problem.units
    far = end.steps > _FAR or problem.space.remoteness(end.theta) > _FAR
    runs_off = end.ending == "stuck" or (end.ending == "unfinished" and far)
    if not runs_off or end.value == -np.inf or not problem.estimator.is_likelihood or not len(times):
        return None
    heights = problem.kernels.logpdf(times, *end.theta)
    time, reach = times[np.argmax(heights)], _REACH * (np.ptp(times) or abs(times[0]) or 1)
    # Stay inside the support: a density that rises to its end is no spike on the nearest time.
    first, last = (
        (time + float(edge)) / 2 for edge in (problem.family.support.lower, problem.family.support.upper)
    )
    beside = problem.kernels.logpdf(np.clip([time - reach, time + reach], first, last), *end.theta)
    alone = np.count_nonzero(heights > heights.max() - 1) == 1
    return (
        float(units.origin + units.unit * time) if alone and heights.max() > beside.max() + _HEIGHT else None
    )


def probe(problem: Problem) -> tuple[Problem, Climb] | None:
    """Look for a spike on the last or the first time, and return the sample and the climb that show it.

    On the real sample, a spike may start to rise only beyond the range of floating point. It shows much sooner on
    three times far from it, and is a spike of the real sample too if their densities settle while it grows.
    """
    sample, bounds = problem.sample, problem.sample.times()[0]
    if not problem.estimator.is_likelihood or len(problem.space.free) < 3 or not sample.exact.any():
        return None
    for time, other in ((bounds[-1], bounds[0]), (bounds[0], bounds[-1])):
        if time == other or time not in sample.lower[sample.exact]:
            continue
        body = other + (time - other) * np.array([0.05, 0.3, 0.6])
        few = replace(problem, sample=Sample.of_times(np.r_[body, time, time, time]))
        steps = 0
        for start in starts(few)[:48:8]:
            path = _path(few, start)
            if _rises(few, path, np.r_[body, time]):
                return few, path[-1]
            if (steps := steps + sum(end.steps for end in path)) > _BUDGET:
                break
    return None


def _path(few: Problem, start: Theta) -> list[Climb]:
    """Climb in stages, until a spike forms or the rise dies away."""
    path = [climb(few.objective, few.space, start, 15)]
    while path[-1].ending == "unfinished" and len(path) < 16 and spike_time(few, path[-1]) is None:
        path.append(climb(few.objective, few.space, path[-1].theta, 15))
        if path[-1].value < path[-2].value + 1e-3:
            break
    return path


def _rises(few: Problem, path: list[Climb], times: Floats) -> bool:
    """Whether the density grows along the path at the last of the times, and settles at the others."""
    if spike_time(few, path[-1]) is not None:
        heights = np.array([few.kernels.logpdf(times, *end.theta) for end in path])
        for *settling, growth in heights[-1] - heights[::-1]:
            if growth > 0.3:
                return bool(np.mean(settling) > -0.15 * growth)
    return False
