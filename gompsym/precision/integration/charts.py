"""Changes of variable under which an integrand decays doubly exponentially at both ends.

A `Link` maps the whole line onto the interval. Seen through it, an integrand decays at each end
either doubly exponentially already, or more slowly; a `Chart` compresses the slow ends only,
since compressing a fast one narrows the strip of analyticity on which the rule's rate depends.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache

import gmpy2

from gompsym.precision.integration.integrand import Goal, Integrand, Sampler, settle
from gompsym.precision.reals import INF, ONE, ZERO, Exact, Real, current_bits, exact, magnitude, precision

FARTHEST = 2**27
"""The largest |y| at which a small power of exp(y) is still within MPFR's range."""

_COMPRESSION = 0.25
_LONGEST_DELAY = 100
_PROBE_LOSS = 2**11


@dataclass(frozen=True)
class Link:
    """x(y) on an interval with at least one finite end.

    On a half line, y is the log of the distance from the finite end; else the logit of x's place.
    """

    lower: Exact
    upper: Exact

    @cached_property
    def bounded(self) -> bool:
        return bool(self.lower > -INF and self.upper < INF)

    def end(self, side: int) -> Exact:
        """Return the end that x nears as y goes to side * inf."""
        return self.upper if (side > 0) == (self.lower > -INF) else self.lower

    def inverse(self, x: Real) -> Real:
        """Return the y of a point."""
        gaps = [abs(exact(x) - exact(end)) for end in (self.lower, self.upper) if abs(end) < INF]
        return gmpy2.log(gaps[0] / gaps[1] if self.bounded else gaps[0])

    def approach(self, side: int) -> Real:
        """Return the y past which x is nearer to an end than 1, and than that end is to 0."""
        end = abs(self.end(side))
        if end == INF:
            return ZERO
        unit = self.upper - self.lower if self.bounded else 1
        return side * max(ZERO, gmpy2.log(ONE * unit / min(end or 1, 1)))

    def inwards(self, gap: Real) -> Real:
        """Return the point that lies `gap` from the finite end of a half line."""
        if not self.lower:
            return gap
        return self.lower + gap if self.lower > -INF else self.upper - gap

    def __call__(self, y: Real) -> tuple[Real, Real]:
        """Return x and |dx/dy|."""
        if not self.bounded:
            gap = gmpy2.exp(y)
            return self.inwards(gap), gap
        odds = gmpy2.exp(-abs(y))
        gap = (self.upper - self.lower) * odds / (1 + odds)
        return (self.lower + gap if y < 0 else self.upper - gap), gap / (1 + odds)


_Shape = tuple[float, float, float, float]
"""A chart's width, its left and right compression, and its growth in units of its scale."""


@lru_cache(maxsize=16384)
def _warp(shape: _Shape, t: float, bits: int) -> tuple[Real, Real]:
    """Return y - centre and its derivative, at the precision in force, `bits`."""
    width, left, right, _ = shape
    rising = gmpy2.exp(t)
    left, right = left / rising, right * rising
    return width * (right - left + t), width * (1 + left + right)


@lru_cache(maxsize=16384)
def _unit_gap(shape: _Shape, t: float, bits: int) -> tuple[Real, Real]:
    """Return the distance from the end of a half line, and its derivative, for a chart of scale 1."""
    y, slope = _warp.__wrapped__(shape, t, bits)
    gap, growth = gmpy2.exp(y), shape[3]
    if not growth:
        return gap, gap * slope
    return gmpy2.log1p(growth * gap) / growth, gap * slope / (1 + growth * gap)


def _rounded(number: Real, steps: int) -> float:
    """Return the nearest of `steps` values to each power of 2."""
    return 2.0 ** (round(steps * math.log2(number)) / steps) if float(number) else 0.0


@dataclass(frozen=True)
class Chart:
    """x(t) = link(y), with y = centre + width (t - left exp(-t) + right exp(t)).

    With `growth`, the distance w from the end of a half line becomes log(1 + growth w)/growth: linear
    in y far out, which suits a hazard that grows like exp(growth x).
    """

    link: Link
    centre: Real
    width: Real
    left: float
    right: float
    growth: Real = ZERO

    @cached_property
    def _scale(self) -> Real:
        return gmpy2.exp(self.centre)

    @cached_property
    def _shape(self) -> _Shape:
        """The constants, rounded so that laws which are alike share their tables of nodes."""
        width, growth = _rounded(self.width, 4), _rounded(self.growth * self._scale if self.growth else 0, 1)
        return width, _rounded(self.left, 1), _rounded(self.right, 1), growth

    def __call__(self, t: float, bits: int) -> tuple[Real, Real]:
        """Return x and |dx/dt|, at the precision in force, `bits`."""
        if self.link.bounded:
            shift, slope = _warp(self._shape, t, bits)
            x, stretch = self.link(self.centre + shift)
            return x, slope * stretch
        gap, slope = _unit_gap(self._shape, t, bits)
        return self.link.inwards(self._scale * gap), self._scale * slope

    def uncompressed_to(self, y: Real) -> Chart:
        """Return the chart with compression put off until past y, where there is detail to resolve."""
        steps = float((y - self.centre) / self.width)
        delay = math.exp(-min(abs(steps), _LONGEST_DELAY))
        return replace(self, left=self.left * delay) if steps < 0 else replace(self, right=self.right * delay)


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
            with precision(max(current_bits(), self.accuracy.working())):
                self._heights[y] = self._height(ONE * y) if abs(y) <= FARTHEST else None
        return self._heights[y]

    def sharpened(self, bits: int) -> Profile:
        """Return the same profile, with its heights good to `bits` after the point."""
        sharp = copy(self)
        sharp.accuracy, sharp._heights = Goal(bits), {}
        return sharp

    def _height(self, y: Real) -> Real | None:
        # Total cancellation can pass unseen, so start from the loss at the nearest known point.
        nearest = min(self._lost, key=lambda known: abs(known - y), default=None)
        expected = 0 if nearest is None else 2.2 * self._lost[nearest]
        node = settle(self._sample, lambda _: self.link(y), self.accuracy, expected, _PROBE_LOSS)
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
        if max(20, lost - current_bits() + 16) < magnitude(size) < math.inf:
            lost = max(0, lost - magnitude(size))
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
    growth = ZERO if link.bounded else _growth(falls[1], levels)
    if growth:
        falls = [[_through_growth(y, growth) for y in side] for side in falls]
        peak = _through_growth(peak, growth)
    # Over the last two levels a side falls like exp(-exp(y / width)), if it is that fast.
    widths = [abs(side[2] - side[1]) / math.log(levels[2] / levels[1]) for side in falls]
    width = min(*widths, *(abs(side[0] - peak) for side in falls if side[0] != peak))
    if growth:
        width = widths[1] if widths[1] < 3 * width else 3 * width
    if link.bounded and width > max(2, abs(peak) / 20):
        # A broad peak far from the link's poles is best seen from between them, through the compression.
        return Chart(link, ZERO, ONE, _COMPRESSION, _COMPRESSION)
    if link.bounded or growth:
        width = min(width, ONE)  # the link has poles at a distance of pi
    steep = 0 if widths[0] < widths[1] else 1
    if widths[steep] < 1.5 * width:
        peak = falls[steep][1] + (1 - 2 * steep) * width * math.log(levels[1])
    left, right = (
        _COMPRESSION if abs(side[2] - peak) > 2 * math.log(depth) * width else 0.0 for side in falls
    )
    chart = Chart(link, peak, width, left, right, growth)
    # The link's poles are where it turns linear.
    if growth and (knee := -gmpy2.log(growth)) < peak:
        return chart.uncompressed_to(knee)
    return chart


def _falls(profile: Profile, peak: Real, step: Real, levels: tuple[float, ...]) -> list[Real]:
    """Return the points on one side at which the profile has fallen by each of the levels."""
    top, found = profile.level(peak), list[Real]()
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


def _growth(falls: list[Real], levels: tuple[float, ...]) -> Real:
    """Return the rate at which the log of the fall grows with x, for a tail that is that light."""
    rise = math.log(levels[2] / levels[1])
    if not rise > 1.5 * (falls[2] - falls[1]) > 0:
        return ZERO
    growth = rise / (gmpy2.exp(falls[2]) - gmpy2.exp(falls[1]))
    # A narrow peak far from the end is linear in y as it stands.
    return growth if growth * gmpy2.exp(falls[2]) < 40 else ZERO


def _through_growth(y: Real, growth: Real) -> Real:
    return gmpy2.log(gmpy2.expm1(growth * gmpy2.exp(max(y, -FARTHEST))) / growth)
