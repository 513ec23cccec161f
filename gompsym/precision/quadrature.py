"""The integral of any function that mpmath can evaluate, or the verdict that it has none."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import partial
from itertools import pairwise
from typing import TypeAlias

import gmpy2
import mpmath
from mpmath import mpf
from mpmath.libmp import NoConvergence

from gompsym.errors import ComputationError
from gompsym.precision.integration.charts import Profile, climb
from gompsym.precision.integration.integrand import Goal, Integrand
from gompsym.precision.integration.mesh import Mesh, Outcome, Verdict
from gompsym.precision.integration.tails import Probe
from gompsym.precision.reals import (
    INF,
    ONE,
    ZERO,
    Exact,
    Real,
    current_bits,
    exact,
    magnitude,
    precision,
    simplest_between,
    to_mpf,
    to_real,
)
from gompsym.precision.result import correct_digits

End: TypeAlias = Fraction | float | mpf

_SCAN_STEP = 0.75
_SCAN_START = -14.0
_SCAN_REACH = 512
_EXTREME = 1e15
_CHECK_BITS = 40
_LARGEST_BITS = 2**17
"""mpmath reduces the argument of exp or sin with as many bits as it has before the point."""


@dataclass(frozen=True)
class Integral:
    """A verdict, with the best value found, its absolute error, and the reason if not "converges".

    A divergent integral has an infinite value. An inconclusive one may still have some digits.
    """

    verdict: Verdict
    value: mpf
    error: mpf
    reason: str = ""


def integrate(
    f: Callable[[mpf], mpf], lower: End, upper: End, digits: int, *, points: Iterable[End] = ()
) -> Integral:
    """Integrate a real function from `lower` to `upper`, to `digits` significant digits.

    `f` is called at whatever mpmath precision a point needs, and may raise an arithmetic error
    where it has no value. Give a singular end exactly, as a Fraction if it is not dyadic.
    `points` are places to split at: no rule finds a narrow spike on a broad background unaided.

    >>> mpmath.nstr(integrate(lambda x: mpmath.exp(-x) / x**0.5, 0, mpmath.inf, 30).value, 30)
    '1.77245385090551602729816748334'
    """
    low, high = exact(lower), exact(upper)
    if low == high:
        return Integral("converges", mpf(0), mpf(0))
    if low > high:
        reverse = integrate(f, upper, lower, digits, points=points)
        return replace(reverse, value=mpmath.fneg(reverse.value, exact=True))
    cuts = sorted({low, high, *(cut for cut in map(exact, points) if low < cut < high)})
    if cuts == [-INF, INF]:
        cuts.insert(1, exact(0))
    result = _integrate(f, cuts, digits)
    reached = correct_digits(result.value, result.error, digits)
    if result.verdict == "converges" and reached < digits and abs(result.value) > result.error:
        # Positive and negative parts have cancelled.
        return _integrate(f, cuts, 2 * digits - reached + 2)
    return result


def _integrate(f: Callable[[mpf], mpf], cuts: list[Exact], digits: int) -> Integral:
    goal = Goal.of(digits)
    with precision(goal.working()):
        outcome, scale = _scaled_outcome(Mesh(partial(_sample, f), goal), cuts)
    value, error = (mpmath.ldexp(to_mpf(x), scale) for x in (outcome.value, outcome.error))
    return Integral(outcome.verdict, value, error, outcome.reason)


def _scaled_outcome(mesh: Mesh, cuts: list[Exact]) -> tuple[Outcome, int]:
    """Return the integral over a power of 2, since it may lie beyond MPFR's range of exponents."""
    shape = Integrand(to_real, _log_size, lambda value: bool(value < 0))
    profiles = [mesh.profile(lower, upper, shape) for lower, upper in pairwise(cuts)]
    scans, open_ends = [], []
    for profile in profiles:
        origin = ONE * (0 if profile.link.bounded else _SCAN_START)
        left, right = (_scan(profile, origin, side) for side in (-1, 1))
        scans.append([*reversed(left), *right[1:]])
        for side, scan in ((-1, left), (1, right)):
            if not _faded(profile, scan):
                base = profile.link.approach(side) if abs(scan[-1]) > _SCAN_REACH / 2 else origin
                open_ends.append(Probe(profile, base, side, float(abs(scan[-1] - base))))
    if outcome := mesh.divergence(open_ends):
        return outcome, 0
    peaks = [_peaks(profile, scan) for profile, scan in zip(profiles, scans, strict=True)]
    top = max(profile.level(y) for profile, ys in zip(profiles, peaks, strict=True) for y in ys)
    for profile, scan, ys in zip(profiles, scans, peaks, strict=True):
        high = [y for y in ys if profile.level(y) >= top - mesh.goal.depth]
        _cover(mesh, profile, scan, high or ys[:1], shape)
    scale = int(top / math.log(2)) if gmpy2.is_finite(top) else 0
    scaled = Integrand(
        lambda value: to_real(mpmath.ldexp(value, -scale)),
        lambda value: _log_size(mpmath.ldexp(value, -scale)),
        shape.negative,
    )
    return mesh.integrate(scaled), scale


def _cover(mesh: Mesh, profile: Profile, scan: list[Real], peaks: list[Real], shape: Integrand) -> None:
    """Add a panel for each group of peaks that a deep valley parts from the others."""
    link, cuts, tops = profile.link, [profile.link.end(-1)], peaks[:1]
    for left, right in pairwise(peaks):
        between = [y for y in scan if left < y < right and profile.level(y) > -INF]
        valley = min(between, key=profile.level, default=(left + right) / 2)
        if profile.level(valley) < min(profile.level(left), profile.level(right)) - 12:
            ends = sorted(link(valley + shift * (right - left))[0] for shift in (-1e-3, 1e-3))
            cuts.append(simplest_between(*ends))
            tops.append(right)
        else:
            tops[-1] = max(tops[-1], right, key=profile.level)
    if len(tops) == 1:
        mesh.panels.append(mesh.panel(profile, tops[0]))
        return
    for ends, top in zip(map(sorted, pairwise([*cuts, link.end(1)])), tops, strict=True):
        part = mesh.profile(ends[0], ends[1], shape)
        mesh.panels.append(mesh.panel(part, part.link.inverse(link(top)[0])))


def _scan(profile: Profile, origin: Real, side: int) -> list[Real]:
    """Step towards one end, in steps so short that exp(-exp(x)) fades before it overflows."""
    scan, distance, blanks = [origin], 0.0, 0
    # Far modes are looked for only where there is room for them.
    room = 60 if abs(profile.link.end(side)) == INF else 0
    while distance < _SCAN_REACH + abs(profile.link.approach(side)) and blanks < 3:
        distance += max(_SCAN_STEP, (distance - (room * 0.6 or 2)) / 4)
        scan.append(origin + side * distance)
        height, previous = profile.level(scan[-1]), profile.level(scan[-2])
        seen = any(profile.level(y) > -INF for y in scan)
        blanks = blanks + 1 if height == -INF and seen else 0
        if height > _EXTREME or -INF < height < min(2 * previous, 0) - _EXTREME:
            break
        if distance > room and _faded(profile, scan):
            break
    return scan


def _faded(profile: Profile, scan: list[Real]) -> bool:
    """Whether the last heights of a scan are falling, and negligible beside the greatest."""
    heights = [height for y in scan if (height := profile(y)) is not None]
    return len(heights) > 2 and bool(heights[-1] <= heights[-2] < max(heights) - profile.goal.depth)


def _peaks(profile: Profile, scan: list[Real]) -> list[Real]:
    """Return the top of each local maximum of the scan, which may fall far between its steps."""
    heights = [-INF, *map(profile.level, scan), -INF]
    starts = [y for k, y in enumerate(scan) if heights[k] < heights[k + 1] >= heights[k + 2]]
    starts = sorted(starts, key=profile.level)[-12:]
    tops = (climb(profile.level, y, ONE * _SCAN_STEP) for y in starts)
    return sorted({top[0] for top in tops if top is not None}) or [ZERO]


def _log_size(value: mpf) -> Real:
    _, mantissa, exponent, _ = value._mpf_
    return gmpy2.log(gmpy2.mpz(mantissa)) + exponent * gmpy2.const_log2()


def _sample(f: Callable[[mpf], mpf], x: Real, check: bool) -> tuple[mpf | None, float]:
    """Evaluate f, and measure the bits lost by evaluating it again with more."""
    if magnitude(x) > _LARGEST_BITS:
        return None, 0
    bits, point = current_bits(), to_mpf(x)
    value = _evaluate(f, point, bits)
    if not check:
        return value, 0
    # A zero, or a division by one, may be a difference whose digits have all cancelled.
    better = _evaluate(f, point, bits + _CHECK_BITS if value else 4 * bits)
    if not value or not better:
        return (better, 0) if not value and not better else (better, math.inf)
    with mpmath.workprec(53):
        change = abs((value - better) / better)
    if change > 2**-8:
        return better, math.inf
    return better, max(0, bits + mpmath.mag(change)) if change else 0


def _evaluate(f: Callable[[mpf], mpf], x: mpf, bits: int) -> mpf | None:
    with mpmath.workprec(bits):
        try:
            value = mpmath.mpmathify(f(x))
        except (ArithmeticError, ValueError, NoConvergence, ComputationError):
            return None
        return None if value.imag or not mpmath.isfinite(value) else value.real
