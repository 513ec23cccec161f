"""Climb to the nearest maximum by Newton's method in a trust region, and say how the climb ended.

scipy's `trust-exact` takes the same kind of step, but takes three times as long over a climb, stops on a
gradient norm that cannot tell a maximum from a ridge, and knows no bounds.
"""

import math
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np
from scipy.linalg.lapack import dsyev

from gompsym.inference.data_cells import Floats
from gompsym.inference.objective import Derivatives, Objective, Theta
from gompsym.inference.space import REACH, Space

Ending = Literal["maximum", "flat", "stuck", "unfinished"]

_ROUNDING = 2e-15
_NULL = 1e-12
"""A curvature or slope below this, for each observation, is rounding error."""
_LEVEL = 2e-11
"""A step of one unit that gains less than this, for each observation, is on flat ground."""
_SETTLED = 1e-6
"""A Newton step this short leaves an error of about its square."""


@dataclass(frozen=True)
class Climb:
    """Where a climb ended, and why.

    At a "maximum" the gradient vanishes and the Hessian is negative definite in the parameters off the
    boundary, and the gradient points outward in the others. "flat" is level ground with a singular Hessian.
    A "stuck" climb would still rise, but has reached the limits of floating point.
    """

    theta: list[float]
    derivatives: Derivatives
    ending: Ending
    steps: int

    @property
    def value(self) -> float:
        """The objective's value; -inf where it has none."""
        return -math.inf if math.isnan(self.derivatives[0]) else float(self.derivatives[0])


def climb(objective: Objective, space: Space, start: Theta, steps: int = 200) -> Climb:
    """Climb from `start`, moving onto a closed end of a domain, or off one, when the slope says so."""
    theta = [space.held.get(i, float(value)) for i, value in enumerate(start)]
    released: set[int] = set()
    used = 0
    while True:
        ends = space.at_ends(theta)
        result, arrived = _newton(objective, space.holding(ends), theta, steps - used)
        theta, used = list(result.theta), used + result.steps + 1
        if not arrived:
            if result.ending not in ("maximum", "flat"):
                break
            inside = _released(space, ends, result.derivatives, released)
            if not inside:
                break
            theta = [inside.get(i, value) for i, value in enumerate(theta)]
            released |= inside.keys()
        if used >= steps:
            return replace(result, ending="unfinished", steps=used)
    return replace(result, steps=used)


def _released(space: Space, ends: dict[int, float], at: Derivatives, tried: set[int]) -> dict[int, float]:
    """Return a value inside its domain for a parameter that the slope does not press against its end."""
    for i, end in ends.items():
        axis = space.axes[i]
        inward = 1 if end == axis.lower else -1
        slope, curvature = inward * float(at[1][i]), abs(float(at[2][i, i]))
        clear = 1e-6 * math.sqrt(curvature) + 1e-100
        farthest = min(0.05 * (axis.upper - axis.lower), 0.05)
        if slope > clear:
            distance = min(slope / curvature if curvature else farthest, farthest)
        elif not slope < -clear and i not in tried:  # no slope to go by: look
            distance = farthest
        else:
            continue
        return {i: end + inward * distance}
    return {}


class Quadratic:
    """The objective near a point, in the space's coordinates and along the axes of its Hessian."""

    __slots__ = ("axes", "curvatures", "derivatives", "floors", "slopes", "theta", "value", "z")
    axes: Floats
    """The eigenvectors, in columns, softest first."""
    curvatures: list[float]
    slopes: list[float]
    floors: list[float]
    """The rounding error of each curvature."""

    def __init__(self, objective: Objective, space: Space, z: list[float]) -> None:
        free = space.free
        self.z, self.theta, self.value = (
            z,
            [space.held.get(i, 0.0) for i in range(len(space.axes))],
            -math.inf,
        )
        first, second, inside = [], [], True
        for i, zi in zip(free, z, strict=True):
            axis = space.axes[i]
            self.theta[i], d1, d2 = axis.value(zi)
            inside = inside and axis.lower < self.theta[i] < axis.upper and -REACH < zi < REACH
            first.append(d1)
            second.append(d2)
        self.derivatives = value, score, hessian = objective(self.theta)
        if not (inside and math.isfinite(value)):
            return
        if space.held:
            score, hessian = score.take(free), hessian.take(free, 0).take(free, 1)
        stretch = np.array(first)
        information = hessian * stretch * -stretch[:, None]
        information.flat[:: len(z) + 1] -= score * second
        if not math.isfinite(information.sum()):
            return
        curvatures, self.axes = dsyev(information)[:2] if z else (stretch, information)
        self.value, self.curvatures = float(value), curvatures.tolist()
        self.slopes = ((score * stretch) @ self.axes).tolist()
        stiffness = abs(information.diagonal()) @ (self.axes * self.axes)
        self.floors = [_NULL * (objective.size + 10 * s) for s in stiffness.tolist()]

    def step(self, radius: float) -> tuple[list[float], float, float]:
        """Return the coordinates that are best within `radius`, their distance, and the gain expected."""
        curvatures, slopes = list(self.curvatures), list(self.slopes)
        for i, floor in enumerate(self.floors):
            if abs(curvatures[i]) <= floor:
                curvatures[i], slopes[i] = floor, slopes[i] if abs(slopes[i]) > floor else 0.0
            elif curvatures[i] < 0 and abs(slopes[i]) < -1e-6 * radius * curvatures[i]:  # leave a saddle
                slopes[i] = math.copysign(1e-6 * radius * curvatures[i], slopes[i])
        pairs = list(zip(slopes, curvatures, strict=True))
        shift = max(0.0, *[abs(g) / radius - c for g, c in pairs])
        for _ in range(20):  # Moré and Sorensen's iteration, which rises to its root from this lower bound
            moves = [g / (c + shift) if c + shift > 0 else math.copysign(radius, g) for g, c in pairs]
            length = math.hypot(*moves)
            if length <= 1.1 * radius:
                break
            bend = sum(m * m / (c + shift) for m, c in zip(moves, curvatures, strict=True) if c + shift > 0)
            shift += (length / radius - 1) * length * length / bend if bend else shift
        gain = sum(m * (g - c * m / 2) for m, (g, c) in zip(moves, pairs, strict=True))
        return (self.axes @ moves + self.z).tolist(), length, gain

    @property
    def nullity(self) -> int:
        """The number of axes along which the objective does not bend down beyond doubt.

        Beside a flat valley that bends, the softest curvature is of the order of the slope across it.
        """
        doubt = 10 * math.hypot(*self.slopes)
        return sum(
            c <= max(doubt, 100 * floor) for c, floor in zip(self.curvatures, self.floors, strict=True)
        )


def _newton(objective: Objective, space: Space, theta: Theta, steps: int) -> tuple[Climb, bool]:
    """Climb inside the space. Also return whether the climb stopped on reaching a closed end."""
    here = Quadratic(objective, space, space.coordinates(theta))
    if here.value == -math.inf or not space.free:
        return Climb(
            here.theta, here.derivatives, "stuck" if here.value == -math.inf else "maximum", 0
        ), False
    bounded = [(j, i) for j, i in enumerate(space.free) if space.axes[i].closed_ends]
    drift = dict.fromkeys(space.free, 0)
    radius, level, crawl, used = 1.0, 0, 0, 0
    ending: Ending = "unfinished"
    while used < steps:
        z, length, gain = here.step(radius)
        noise = _ROUNDING * (abs(here.value) + 10 * objective.size)
        if length < _SETTLED and length < radius / 2 and gain < 1e-9 and not here.nullity:
            return Climb(space.point(z), here.derivatives, "maximum", used), False
        small = _LEVEL * objective.size
        level = level + 1 if gain < small and here.step(max(radius, 1.0))[2] < small else 0
        crawl = (
            crawl + 1 if radius < 1e-3 and length > radius / 2 else 0
        )  # the derivatives are lost in rounding
        if level > 4 or radius < 1e-9 or crawl > 25:
            ending = "flat" if level else "stuck"
            break
        there, used = Quadratic(objective, space, z), used + 1
        if there.value - here.value < gain / 4 - 100 * noise and there.value > -math.inf:
            # A long step leaves a valley that bends; a short one from there regains its floor.
            back, used = Quadratic(objective, space, there.step(length / 4)[0]), used + 1
            there = max(there, back, key=lambda point: point.value)
        rise = there.value - here.value + 100 * noise
        if rise < gain / 4:
            radius = min(radius, length) / 3
        elif rise > gain * 0.6:
            radius = min(max(radius, 2 * length), 50.0)
        if not rise > 0:
            continue
        for j, i in bounded:
            move, axis = there.z[j] - here.z[j], space.axes[i]
            drift[i] = drift[i] + 1 if abs(move) > 0.4 and axis.closed(move) else 0
            if drift[i] > 2 or (abs(there.z[j]) > 15 and axis.closed(move := there.z[j]) and level):
                end = [*there.theta[:i], axis.end(move), *there.theta[i + 1 :]]
                at_end, used = objective(end), used + 1
                if math.inf > at_end[0] >= there.value - noise and not at_end[1][i] * move < 0:
                    return Climb(end, at_end, "unfinished", used), True
        here = there
    return Climb(here.theta, here.derivatives, ending, used), False
