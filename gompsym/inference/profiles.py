"""Profile likelihoods: the best log-likelihood with one parameter held, and the intervals that it gives."""

import math

import numpy as np
from scipy import optimize

from gompsym.inference.newton import Climb
from gompsym.inference.objective import Theta
from gompsym.inference.problem import Problem
from gompsym.inference.search import maxima, search
from gompsym.inference.starts import starts
from gompsym.inference.valleys import drag

_FAR = 25.0
"""A profile that is level this far from the estimate, in its coordinate, stays so."""


class Profile:
    """The profile of one parameter, followed outward from the estimate, in the problem's coordinate z."""

    def __init__(self, problem: Problem, index: int, estimate: Theta) -> None:
        self._problem, self._index, self._axis = problem, index, problem.space.axes[index]
        self._estimate = list(map(float, problem.units.standard(estimate)))
        self.centre = self._axis.coordinate(self._estimate[index])
        self._known: dict[float, Climb] = {}
        self.top = self._at(self.centre).value

    def coordinate(self, value: float) -> float:
        """Return the coordinate of a value in the user's units."""
        theta = self._problem.original(self._estimate)
        theta[self._index] = value
        return self._axis.coordinate(float(self._problem.units.standard(theta)[self._index]))

    def value(self, z: float) -> float:
        """Return the parameter's value, in the user's units, at a coordinate."""
        theta = list(self._estimate)
        theta[self._index] = self._held(z)
        return self._problem.original(theta)[self._index]

    def loglik(self, z: float) -> float:
        """Return the profile in the user's units; NaN where the other parameters have no maximum."""
        self._at(z)
        end = self._searched(z)
        return self._problem.reported(end.value) if end.ending in ("maximum", "flat") else math.nan

    def limit(self, direction: int, drop: float) -> float:
        """Return the coordinate at which the profile has fallen by `drop`; infinite if it never does."""
        if self.centre == direction * math.inf:
            return self.centre
        inside, target = self.centre if math.isfinite(self.centre) else -direction * _FAR, self.top - drop
        origin, step = self.centre if math.isfinite(self.centre) else 0.0, 0.05
        for _ in range(200):
            end = self._at(inside + direction * step)
            if end.value >= target:
                inside, step = inside + direction * step, min(1.6 * step, 2 + abs(inside - origin) / 5)
                if (
                    direction * (inside - origin) > _FAR
                    and abs(end.value - self._at(inside - direction).value) < 1e-4
                ):
                    break
            elif end.ending == "stuck":
                if (step := step / 4) < 1e-3:  # the range of floating point ends first
                    break
            else:
                outside = inside + direction * step
                inside = optimize.brentq(
                    lambda z: max(self._at(z).value - target, -1e6), inside, outside, xtol=1e-10
                )
                if self._searched(inside).value < target + 1e-4:
                    return float(inside)
                # Another branch is higher here: go on along that one.
                self._known = {
                    z: end for z, end in self._known.items() if z == inside or end.value > target + 1e-4
                }
                step = 0.05
        return direction * math.inf

    def _held(self, z: float) -> float:
        return self._axis.value(z)[0] if math.isfinite(z) else self._axis.end(z)

    def _at(self, z: float) -> Climb:
        """Follow the valley from the nearest point known."""
        if z not in self._known:
            usable = (known for known, end in self._known.items() if end.value > -math.inf)
            near = min(usable, key=lambda known: abs(np.ptp(np.clip([known, z], -1e3, 1e3))), default=None)
            theta = self._estimate if near is None else self._known[near].theta
            self._known[z] = drag(self._problem.objective, self._problem.space, theta, self._index, z, 60)
        return self._known[z]

    def _searched(self, z: float) -> Climb:
        """Return the best at z, after a search for a maximum on another branch."""
        problem, end = self._problem.holding({self._index: self._held(z)}), self._at(z)
        if len(problem.space.free) > 1 or end.ending != "maximum":
            points = starts(problem)
            for peak in maxima(search(problem, points) if len(points) else [])[:1]:
                if peak.value > end.value:
                    self._known[z] = end = peak
        return end
