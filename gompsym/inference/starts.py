"""Starting values for any family: a wide spread of shapes, each moved onto the data."""

import numpy as np

from gompsym.inference.data_cells import Floats
from gompsym.inference.likelihood import Likelihood
from gompsym.inference.problem import Problem
from gompsym.inference.units import median, typical_size

_SPREADS = (0.5, 1.0, 2.0, 3.0, 6.0)
"""Standard deviations of the coordinates drawn."""
_ROWS = 24
"""Enough rows to rank starts by."""


def draws(problem: Problem, count: int) -> Floats:
    """Return points of the space, in rows, whatever the data; the centre comes first."""
    return _points(problem, _coordinates(problem, count))


def starts(problem: Problem) -> Floats:
    """Return points at which the likelihood is finite, the best first."""
    likelihood = Likelihood(problem.kernels, problem.sample.thinned(_ROWS))
    z = _coordinates(problem, 10 + 10 * len(problem.space.free) ** 2)
    thetas = _points(problem, z)
    values = likelihood.values(thetas)
    scaling = problem.units.scaling
    if scaling and not any(rule.index in problem.space.held for rule in scaling.rules):
        # Change the unit so that a quantile falls on the middle of the times, or on the last.
        last = abs(problem.sample.times()[0]).max(initial=0)
        for time, p in [(1.0, 0.5), (last, 0.98)] + [(1.0, 0.05)] * (not problem.sample.exact.all()):
            moved = scaling(thetas, np.log(time / abs(problem.kernels.ppf(p, *thetas.T))))
            better = (moved_values := likelihood.values(moved)) > values
            thetas[better], values[better] = moved[better], moved_values[better]
    else:
        thetas, values = _wandered(problem, likelihood, z, values)
    order = np.argsort(-values, kind="stable")
    return np.asarray(thetas[order[values[order] > -np.inf]])


def _coordinates(problem: Problem, count: int) -> Floats:
    z = np.random.default_rng(0).standard_normal((count, len(problem.space.free)))
    z[0] = 0
    z *= np.resize(_SPREADS, count)[:, None]
    return z


def _points(problem: Problem, z: Floats) -> Floats:
    return np.array([problem.space.point(row) for row in z.tolist()])


def _wandered(problem: Problem, likelihood: Likelihood, z: Floats, values: Floats) -> tuple[Floats, Floats]:
    """Let each point try jumps of the size of the times, for a family that cannot be rescaled."""
    rng = np.random.default_rng(1)
    times, weights = problem.sample.times()
    sizes = np.log([typical_size(times, weights), typical_size(times - median(times, weights), weights)])
    for _ in range(8):
        powers = rng.choice([0, 0, 0, 0, -1, -1, 1, 1, -2, 2], z.shape)
        jumped = z + powers * rng.choice(sizes, z.shape) + rng.standard_normal(z.shape)
        better = (jumped_values := likelihood.values(_points(problem, jumped))) > values
        z[better], values[better] = jumped[better], jumped_values[better]
    return _points(problem, z), values
