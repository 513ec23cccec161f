"""Changes of variable under which an integrand decays doubly exponentially at both ends.

A `Link` maps the whole line onto the interval. Seen through it, an integrand decays at each end
either doubly exponentially already, or more slowly; a `Chart` compresses the slow ends only,
since compressing a fast one narrows the strip of analyticity on which the rule's rate depends.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import lru_cache

import gmpy2

from gompsym.precision.integration.integrand import Goal, Integrand, Sampler, settle
from gompsym.precision.reals import INF, ONE, ZERO, Exact, Real, current_bits

FARTHEST = 2**27
"""The largest |y| at which a small power of exp(y) is still within MPFR's range."""

_COMPRESSION = 0.25
_PROBE_LOSS = 2**13


@dataclass(frozen=True)
class Link:
    """x(y) on an interval with at least one finite end.

    On a half line, y is the log of the distance from the finite end. With `growth`, x turns
    linear in y far out, which suits a hazard that grows like exp(growth x).
    """

    lower: Exact
    upper: Exact
    growth: Real | None = None

    @property
    def bounded(self) -> bool:
        return bool(self.lower > -INF and self.upper < INF)

    def end(self, side: int) -> Exact:
        """Return the end that x nears as y goes to side * inf."""
        return self.upper if (side > 0) == (self.lower > -INF) else self.lower

    def inverse(self, x: Real) -> Real:
        """Return the y of a point, as if there were no `growth`."""
        if self.bounded:
            return gmpy2.log((x - self.lower) / (self.upper - x))
        return gmpy2.log(abs(x - self.end(-1)))

    def __call__(self, y: Real) -> tuple[Real, Real]:
        """Return x and |dx/dy|."""
        if self.growth is not None:
            slope = gmpy2.exp(y)
            scaled = self.growth * slope
            gap = gmpy2.log1p(scaled) / self.growth
            slope /= 1 + scaled
        elif self.bounded:
            odds = gmpy2.exp(-abs(y))
            gap = (self.upper - self.lower) * odds / (1 + odds)
            return (self.lower + gap if y < 0 else self.upper - gap), gap / (1 + odds)
        else:
            gap = slope = gmpy2.exp(y)
        return (self.lower + gap if self.lower > -INF else self.upper - gap), slope


@lru_cache(maxsize=8192)
def _exp(t: float, bits: int) -> Real:
    """Return exp(t) at the precision in force, `bits`. All charts use the same few t."""
    return gmpy2.exp(t)


@dataclass(frozen=True)
class Chart:
    """x(t) = link(centre + width (t - left exp(-t) + right exp(t)))."""

    link: Link
    centre: Real
    width: Real
    left: float
    right: float

    def __call__(self, t: float) -> tuple[Real, Real]:
        """Return x and |dx/dt|."""
        rising = _exp(t, current_bits())
        left, right = self.left / rising, self.right * rising
        x, slope = self.link(self.centre + self.width * (right - left + t))
        return x, slope * self.width * (1 + left + right)


class Profile:
    """log |integrand * dx/dy| as a function of y; None where it cannot be evaluated."""

    def __init__(self, link: Link, sampler: Sampler, integrand: Integrand, goal: Goal) -> None:
        self.link, self.goal = link, goal
        self._sampler, self._integrand = sampler, integrand
        # A shape needs few digits, but more than a narrow peak takes to tell its points apart.
        self.accuracy = Goal(min(goal.bits, 178))
        self._heights: dict[Real, Real | None] = {}
        self._negative: dict[Real, bool] = {}
        self._lost: dict[Real, float] = {}

    def __call__(self, y: Real) -> Real | None:
        if y not in self._heights:
            self._heights[y] = self._height(ONE * y) if abs(y) <= FARTHEST else None
        return self._heights[y]

    def _height(self, y: Real) -> Real | None:
        # Total cancellation can pass unseen, so start from the loss at the nearest known point.
        nearest = min(self._lost, key=lambda known: abs(known - y), default=None)
        expected = 0 if nearest is None else 2.2 * self._lost[nearest]
        node = settle(self._sample, lambda: self.link(y), self.accuracy, expected, _PROBE_LOSS)
        if node.sample is None:
            return None
        size, self._negative[y] = node.sample
        self._lost[y] = node.lost
        height = size + gmpy2.log(node.slope)
        return None if gmpy2.is_nan(height) else height

    def _sample(self, x: Real, check: bool) -> tuple[tuple[Real, bool] | None, float]:
        sample, lost = self._sampler(x, check)
        if sample is None:
            return None, lost
        size = self._integrand.log_size(sample)
        # A huge logarithm needs only its leading bits.
        if abs(size) > 2**20:
            lost = max(0, lost - gmpy2.get_exp(size))
        return (size, self._integrand.negative(sample)), lost

    def sign(self, side: int) -> int:
        """Return the integrand's sign at the farthest points seen on a side; 0 if it wavers."""
        farthest = sorted(self._negative, key=lambda y: -side * y)
        signs = {self._negative[y] for y in farthest[:12] if 8 * side * y >= side * farthest[0]}
        return 0 if len(signs) > 1 else -1 if self._negative[farthest[0]] else 1

    def level(self, y: Real) -> Real:
        """Return the height, with -inf where there is none."""
        height = self(y)
        return -INF if height is None else height


def climb(level: Callable[[Real], Real], start: Real, step: Real) -> tuple[Real, Real] | None:
    """Return a point near the top of a peak, and a rough width; None if nothing is in sight."""
    offsets = (side * step * 2.0**k for k in range(12) for side in (-1, 1))
    for middle in (start + offset for offset in (ZERO, *offsets)):
        if level(middle) > -INF:
            break
    else:
        return None
    low, high = middle - step, middle + step
    while max(level(low), level(high)) > level(middle):
        if level(high) > level(low):
            low, middle, high = middle, high, high + 2 * (high - middle)
        else:
            low, middle, high = low - 2 * (middle - low), low, middle
    for _ in range(current_bits()):
        if level(middle) - min(level(low), level(high)) < 2:
            break
        rightwards = high - middle > middle - low
        trial = middle + 0.382 * ((high if rightwards else low) - middle)
        if level(trial) > level(middle):
            low, middle, high = (middle, trial, high) if rightwards else (low, trial, middle)
        else:
            low, high = (low, trial) if rightwards else (trial, high)
    return middle, (high - low) / 2


def fit_chart(profile: Profile, start: Real = ZERO) -> Chart:
    """Return a chart for the peak of the profile that is nearest to y = `start`."""
    link, depth = profile.link, profile.goal.depth
    found = climb(profile.level, start, ONE)
    if found is None:
        return Chart(link, start, ONE, _COMPRESSION, _COMPRESSION)
    peak, step = found
    levels = (1.5, math.sqrt(1.5 * depth), depth)
    falls = [_falls(profile, peak, side * step, levels) for side in (-1, 1)]
    if not link.bounded and (growth := _growth(falls[1], levels)) is not None:
        link = replace(link, growth=growth)
        falls = [[_through_growth(y, growth) for y in side] for side in falls]
        peak = _through_growth(peak, growth)
    # Over the last two levels a side falls like exp(-exp(y / width)), if it is that fast.
    widths = [abs(side[2] - side[1]) / math.log(levels[2] / levels[1]) for side in falls]
    width = min(*widths, *(abs(side[0] - peak) for side in falls if side[0] != peak))
    if link.growth is not None:
        width = widths[1] if widths[1] < 3 * width else 3 * width
    if link.bounded or link.growth is not None:
        width = min(width, ONE)  # the link has poles at a distance of pi
    steep = 0 if widths[0] < widths[1] else 1
    if widths[steep] < 1.5 * width:
        peak = falls[steep][1] + (1 - 2 * steep) * width * math.log(levels[1])
    left, right = (
        _COMPRESSION if abs(side[2] - peak) > 2 * math.log(depth) * width else 0.0 for side in falls
    )
    if link.growth is not None:
        # The poles are where the link turns linear; compression must start beyond them.
        knee = (-gmpy2.log(link.growth) - peak) / width
        left *= math.exp(min(0.0, max(float(knee), -depth)))
    return Chart(link, peak, width, left, right)


def _falls(profile: Profile, peak: Real, step: Real, levels: tuple[float, ...]) -> list[Real]:
    """Return the points on one side at which the profile has fallen by each of the levels."""
    top, found = profile.level(peak), []
    near, near_drop, far = ZERO, ZERO, step
    for _ in range(80):
        drop = top - profile.level(peak + far)
        if drop > 30 * max(near_drop, levels[len(found)]) and abs(far - near) > abs(step) / 64:
            far = (near + far) / 2
            continue
        while len(found) < len(levels) and drop >= (level := levels[len(found)]):
            if drop == INF:
                share = ONE * (1 + len(found)) / len(levels)
            elif near_drop > 0.1:
                share = gmpy2.log(level / near_drop) / gmpy2.log(drop / near_drop)
            else:
                share = gmpy2.sqrt(level / drop)
            found.append(peak + near + share * (far - near))
        if len(found) == len(levels):
            return found
        # Once a side is plainly slow, it no longer matters how slow.
        near, near_drop, far = far, drop, far * (1.7 if abs(far) < 8 * abs(step) else 4)
    return found + [peak + far * 2**k for k in range(len(found), len(levels))]


def _growth(falls: list[Real], levels: tuple[float, ...]) -> Real | None:
    """Return the rate at which the log of the fall grows with x, for a tail that is that light."""
    rise = math.log(levels[2] / levels[1])
    if not rise > 1.5 * (falls[2] - falls[1]) > 0:
        return None
    growth = rise / (gmpy2.exp(falls[2]) - gmpy2.exp(falls[1]))
    # A narrow peak far from the end is linear in y as it stands.
    return growth if growth * gmpy2.exp(falls[2]) < 40 else None


def _through_growth(y: Real, growth: Real) -> Real:
    return gmpy2.log(gmpy2.expm1(growth * gmpy2.exp(max(y, -FARTHEST))) / growth)
