"""What rounded estimates leave open: the values that a figure can take over the points that print the same."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property

import numpy as np
from scipy import optimize

from gompsym.inference.data_cells import Floats
from gompsym.inference.objective import Objective

Range = tuple[float, float]


@dataclass(frozen=True)
class Figure:
    """A number as it is printed, with its trailing zeros."""

    text: str

    @property
    def value(self) -> float:
        """The number itself."""
        return float(self.text)

    @property
    def unit(self) -> float:
        """One unit in the last place."""
        return float(Decimal(1).scaleb(int(Decimal(self.text).as_tuple().exponent)))

    @property
    def range(self) -> Range:
        """The numbers that print as this one, if they are rounded or cut short. Papers do both."""
        size, unit = abs(self.value), self.unit
        noise = 1e-12 * size
        lower, upper = size - unit / 2 - noise, size + unit + noise
        return (-upper, -lower) if self.text.startswith("-") else (lower, upper)

    def like(self, value: float) -> str:
        """Return another number to about as many digits."""
        if not math.isfinite(value) or not value:
            return f"{value:g}"
        digits = math.floor(math.log10(abs(value))) - round(math.log10(self.unit)) + 1
        return f"{value:#.{min(max(digits, 3), 15)}g}".rstrip(".")


def overlap(first: Range, second: Range) -> bool:
    """Whether two ranges share a number."""
    return first[0] <= second[1] and second[0] <= first[1]


class Box:
    """The parameters that print as some estimates. Inside, a point is held in units of the box, from 0 to 1."""

    def __init__(self, loglik: Objective, ranges: Sequence[Range], printed: Sequence[float]) -> None:
        self._loglik = loglik
        self._corner, far = np.array(ranges).T
        self._free = np.flatnonzero(far > self._corner)
        self._width = (far - self._corner)[self._free]
        self._printed = np.clip((np.array(printed) - self._corner)[self._free] / self._width, 0, 1)

    @cached_property
    def top(self) -> Floats:
        """The point with the highest likelihood."""
        return self._point(self._top)

    @cached_property
    def highest(self) -> float:
        """The log-likelihood at the top."""
        return self._derivatives(self._top)[0]

    @cached_property
    def lowest(self) -> float:
        """The least log-likelihood. A concave function has it at a corner."""
        k = len(self._free)
        corners = (
            np.indices([2] * k).reshape(k, -1).T
            if k <= 8
            else np.random.default_rng(0).integers(2, size=(256, k))
        )
        worst = min(corners.astype(float), key=lambda u: self._derivatives(u)[0])
        return self._derivatives(self._extreme(worst, -1))[0]

    def nearest(self, figure: Callable[[Floats], float], target: Range, floor: float) -> float:
        """Return the figure's value that is nearest the target, over points with a log-likelihood above `floor`.

        The search ends as soon as it reaches the target, or passes it: the figure is continuous.
        """
        start = figure(self.top)
        if not math.isfinite(start) or overlap((start, start), target):
            return start
        sign, goal = (1, target[0]) if start < target[0] else (-1, target[1])
        slack = min(max(self.highest - floor, 1e-9), 1e9)
        # In these coordinates the region is about a unit ball, however long and thin it is in the box.
        curvatures, axes = np.linalg.eigh(np.nan_to_num(-self._derivatives(self._top)[2], posinf=0, neginf=0))
        basis = axes / np.sqrt(1 + np.maximum(curvatures, 0) / (2 * slack))
        best, where = sign * start, np.zeros(len(basis))

        def place(w: Floats) -> Floats:
            return np.asarray(np.clip(self._top + basis @ w, 0, 1))

        def spare(w: Floats) -> float:
            return max((self._derivatives(place(w))[0] - self.highest) / slack + 1, -1e6)

        def height(w: Floats) -> float:
            nonlocal best, where
            value = sign * figure(self._point(place(w)))
            if value > best and spare(w) > -1e-3:
                best, where = value, w.copy()
            return value if math.isfinite(value) else sign * start

        steps = np.vstack([np.eye(len(basis)), -np.eye(len(basis))]) / 2
        rises = np.array([height(step) for step in steps]) - sign * start
        scale = float(abs(rises).max()) or 1.0
        within = [
            optimize.LinearConstraint(basis, -self._top, 1 - self._top),
            optimize.NonlinearConstraint(spare, 0, np.inf),
        ]
        for step in steps[np.argsort(-rises)[:3]]:
            if best < sign * goal:
                optimize.minimize(
                    lambda w: (sign * start - height(w)) / scale,
                    step / 2,
                    method="SLSQP",
                    constraints=within,
                    options={"maxiter": 30, "ftol": 1e-4, "eps": 1e-4},
                )
        # KS is a maximum over the sample, and a gradient method stalls on its creases.
        rng = np.random.default_rng(0)
        for _ in range(1500):
            if not 0 < sign * goal - best < best - sign * start:
                break
            height(where + rng.normal(size=len(where)) * 10 ** rng.uniform(-2.5, 0))
        return goal if best >= sign * goal else sign * best

    @cached_property
    def _top(self) -> Floats:
        starts = (self._printed, np.full(len(self._free), 0.5))
        return max((self._extreme(start, 1) for start in starts), key=lambda u: self._derivatives(u)[0])

    def _point(self, u: Floats) -> Floats:
        theta: Floats = self._corner.copy()
        theta[self._free] += self._width * u
        return theta

    def _derivatives(self, u: Floats) -> tuple[float, Floats, Floats]:
        value, score, hessian = self._loglik(self._point(u).tolist())
        free, width = self._free, self._width
        value = -math.inf if math.isnan(value) else float(value)
        return value, score[free] * width, hessian[np.ix_(free, free)] * np.outer(width, width)

    def _extreme(self, start: Floats, sign: int) -> Floats:
        """Climb (1) or descend (-1) from the start, within the box."""
        base, _, hessian = self._derivatives(start)
        if not math.isfinite(base):
            return start
        # One estimate may have a single digit and the next six, so each side is measured by its effect.
        stretch = np.sqrt(np.clip(np.nan_to_num(abs(hessian.diagonal())), 1e-12, 1e12))

        def loss(v: Floats) -> tuple[float, Floats]:
            value, score, _ = self._derivatives(v / stretch)
            sound = math.isfinite(value) and np.isfinite(score).all()
            return (sign * (base - value), -sign * score / stretch) if sound else (1e10, np.zeros(len(v)))

        options = {"ftol": 1e-13, "gtol": 1e-8, "maxfun": 300}
        bounds = optimize.Bounds(0, stretch)
        found = optimize.minimize(
            loss, start * stretch, jac=True, method="L-BFGS-B", bounds=bounds, options=options
        )
        return np.asarray(found.x / stretch) if found.fun < 0 else start
