"""Whether an integral diverges at an end, judged from far beyond where any node would lie."""

from __future__ import annotations

import math
from typing import NamedTuple

import gmpy2

from gompsym.precision.integration.charts import FARTHEST, Profile
from gompsym.precision.reals import INF, ZERO, Real, precision

_NEAREST = 512
_NEAR = 32
_FAR = 200
_SOARING = 1e4


class Probe(NamedTuple):
    """Where to read a profile: from `origin`, up to `reach` towards y = side * inf."""

    profile: Profile
    origin: Real
    side: int
    reach: float

    @classmethod
    def farthest(cls, profile: Profile, side: int) -> Probe:
        """Return the longest probe of an end. Nearing one other than 0 costs a bit for each halving."""
        free = profile.link.end(side) in (0, INF, -INF)
        origin = profile.link.approach(side)
        return cls(profile, ZERO, side, FARTHEST) if free else cls(profile, origin, side, _NEAREST)


def diverges(probe: Probe, bits: int) -> bool:
    """Return whether the integral is infinite at the end probed.

    False is no promise of a value: the rule must still see its terms become negligible. A power within
    2^-bits of the critical one is taken for it.
    """
    profile, origin, side, reach = probe

    def height(distance: float) -> Real | None:
        found = profile(origin + side * distance)
        return found if found is not None and gmpy2.is_finite(found) else None

    near = profile(origin + side * min(_NEAR, reach))
    if near is not None and near == -INF and profile.level(origin) > -INF:
        return False  # even its log is below the range of exponents, and nothing recovers from that
    start = profile.level(origin)
    far = reach
    while (last := height(far)) is None:
        far = far / 2 if far <= 64 else math.sqrt(far)
        if far < 1:
            return False
    if far < reach:
        if last < start - far**2 - _SOARING:
            return False  # it falls faster than any power, and then overflows
        beyond = reach
        while beyond > far + 0.25 and beyond > 1.001 * far:
            middle = math.sqrt(far * beyond)
            far, beyond = (far, middle) if height(middle) is None else (middle, beyond)
    elif last < start - _SOARING:
        return False
    heights = [h for k in (8, 4, 2, 1) if (h := height(far / k)) is not None]
    if len(heights) < 4:
        return False
    rise = heights[3] - heights[2]
    # A profile of -log y, as of 1/(x log x), is the fastest fall that still diverges.
    if rise < -1.01 * math.log(2) or (far < _FAR and rise < _SOARING):
        return False
    return not _bends_down(profile.sharpened(bits + 32), [origin + side * far / k for k in (8, 4, 2, 1)])


def _bends_down(profile: Profile, places: list[Real]) -> bool:
    """Whether the profile may yet fall, as that of x^(-1 - epsilon) log(x)^k does in the end."""
    heights = [profile.level(y) for y in places]
    if not all(map(gmpy2.is_finite, heights)):
        return True
    # Over doubling distances, second differences remove powers of log x, and leave epsilon y.
    with precision(profile.accuracy.working()):
        earlier, later = (heights[k] - 2 * heights[k + 1] + heights[k + 2] for k in (0, 1))
        noise = gmpy2.div_2exp(max(abs(places[-1]), *map(abs, heights)), profile.accuracy.bits - 16)
        return bool(later < -noise and later < 1.5 * earlier)
