"""The modes of a density, and the turning points of a hazard."""

from __future__ import annotations

from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import gmpy2

from gompsym.errors import ComputationError
from gompsym.precision.enclosures import Enclosure, enclose, enclose_exact
from gompsym.precision.integration.integrand import Goal
from gompsym.precision.law import Law
from gompsym.precision.progress import tick
from gompsym.precision.reals import INF, ONE, ZERO, Exact, Real, current_bits, magnitude, precision, short
from gompsym.precision.roots import find_root
from gompsym.precision.work import Work, expectations

_SURVEY = Goal.of(12)
_SURVEY_BITS = 112
_MOST_LOST = 2**11
_REACH = 700
"""How far towards an end the survey goes, as the log of the distance."""


@dataclass(frozen=True)
class Turn:
    """A bracket in which a function has a maximum (`sign` is 1) or a minimum (-1)."""

    low: Real
    high: Real
    sign: int


@dataclass(frozen=True)
class Survey:
    """Whether a function starts by rising (1), falling (-1) or is constant (0), and where it turns."""

    start: int
    turns: tuple[Turn, ...]


def _slope(law: Law, name: str, x: Real, scale: Real, bits: int) -> Real:
    """Return the derivative of the function's log; 0 if it moves by less than 2^-bits over `scale`.

    A central difference at twice the precision is as good as a formula, and serves every family.
    """
    tick()
    step = gmpy2.div_2exp(min(scale, x - law.lower, law.upper - x), bits)
    if not step > 0:
        return ZERO
    with precision(int(max(0, magnitude(x) - magnitude(step))) + current_bits()):
        left, right = (
            law.columns(name).at(x + side * step, 2 * bits + 8, most_lost=_MOST_LOST) for side in (-1, 1)
        )
    if left is None or right is None:
        return ZERO
    rise = right[0] - left[0]
    return rise / (2 * step) if -2 * bits < magnitude(rise) < INF else ZERO


def _grid(law: Law) -> list[Real]:
    """Return the quadrature's nodes, and points that go on from them far into both tails."""
    nodes = expectations(law, _SURVEY, ("pdf",), (law.lower, law.upper)).places()
    points = {x for x in nodes if law.lower < x < law.upper}
    for side, edge in ((-1, min(points)), (1, max(points))):
        end = law.upper if side > 0 else law.lower
        distance = -_REACH if abs(end) == INF and abs(law.lower - law.upper) == INF else 0.0
        beyond: list[Real] = []
        # First in steps that grow from the nodes' own spacing, then in orders of magnitude.
        gap = abs(nodes[-1] - nodes[-2] if side > 0 else nodes[1] - nodes[0])
        while gap < min(4 * abs(edge), abs(end - edge) / 2) and len(beyond) < 200:
            beyond.append(edge + side * gap)
            gap *= 1.5
        while distance < _REACH:
            distance += max(0.5, abs(distance) / 6)
            beyond.append(law.towards(side, distance))
        points |= {x for x in beyond if side * (x - edge) > 0 and law.lower < x < law.upper}
    return sorted(points)


def survey(law: Law, name: str) -> Survey:
    """Bracket every turning point of the pdf or the hazard."""
    with precision(_SURVEY_BITS + 64):
        grid = _grid(law)
        slopes = [
            (x, _slope(law, name, x, min(right - left, max(abs(x), min(x - left, right - x))), _SURVEY_BITS))
            for left, x, right in zip(grid, grid[1:], grid[2:], strict=False)
        ]
        slopes = [(x, slope) for x, slope in slopes if slope]
        triples = zip(slopes, slopes[1:], slopes[2:], strict=False)
        slopes = sorted(slopes + [found for triple in triples if (found := _dip(law, name, *triple))])
    turns = (Turn(low, high, gmpy2.sign(a)) for (low, a), (high, b) in pairwise(slopes) if (a > 0) != (b > 0))
    return Survey(gmpy2.sign(slopes[0][1]) if slopes else 0, tuple(turns))


def _dip(law: Law, name: str, *triple: tuple[Real, Real]) -> tuple[Real, Real] | None:
    """Return a point where the slope changes sign and back, if it does so between grid points."""
    (low, before), (x, slope), (high, after) = triple
    if not (before / slope > 1 + 1e-9 and after / slope > 1 + 1e-9):
        return None
    scale = high - low
    for _ in range(_SURVEY_BITS):
        if max(before / slope, after / slope) < 1.05:
            break  # the slope has levelled off clear of 0
        rightwards = high - x > x - low
        trial = x + 0.382 * ((high if rightwards else low) - x)
        found = _slope(law, name, trial, scale, _SURVEY_BITS)
        if found / slope <= 0:
            return (trial, found) if found else None
        if abs(found) < abs(slope):
            (trial, found), (x, slope), rightwards = (x, slope), (trial, found), not rightwards
        if rightwards:
            high, after = trial, found
        else:
            low, before = trial, found
    return None


def _root(work: Work, name: str, turn: Turn) -> tuple[Real, Real]:
    bits = work.goal.bits
    with precision(max(bits + 96, turn.low.precision, turn.high.precision)):
        scale = turn.high - turn.low
        if not turn.low <= 0 <= turn.high:
            scale = min(scale, abs(turn.low), abs(turn.high))
        slope = partial(_slope, work.law, name, scale=scale, bits=bits + 32)
        x, error = find_root(lambda x: -turn.sign * slope(x), turn.low, turn.high, bits)
        return x, error + gmpy2.div_2exp(scale, bits + 32)


def turning_point(work: Work, name: str, turn: Turn) -> Enclosure:
    """Return where the function turns."""
    return enclose(*_root(work, name, turn))


def peaks(law: Law) -> list[Turn | Exact]:
    """Return the density's local maxima in order: brackets, and ends of the support that it falls from."""
    found = survey(law, "pdf")
    if not found.start:
        raise ComputationError("the density is constant, and so has no mode")
    rises_at_last = found.start * (-1) ** len(found.turns) > 0
    return [
        *([law.lower] if found.start < 0 and law.lower > -INF else []),
        *(turn for turn in found.turns if turn.sign > 0),
        *([law.upper] if rises_at_last and law.upper < INF else []),
    ]


def mode_at(work: Work, peak: Turn | Exact) -> Enclosure:
    """Return the place of one of the `peaks`."""
    if isinstance(peak, Turn):
        return turning_point(work, "pdf", peak)
    unbounded = work.law.log("pdf", peak, 64)[0] == INF
    work.note(f"the density is {'unbounded' if unbounded else 'at a peak'} at this end of the support")
    return enclose_exact(peak)


def highest_mode(work: Work) -> Enclosure:
    """Return where the density is highest; of equal peaks, the first."""
    found = peaks(work.law)
    if not found:
        raise ComputationError("no peak of the density was found")
    if len(found) == 1:
        return mode_at(work, found[0])
    places = [_root(work, "pdf", peak)[0] if isinstance(peak, Turn) else peak for peak in found]
    heights = [work.law.log("pdf", x, work.goal.bits + 8)[0] for x in places]
    best = next(k for k, height in enumerate(heights) if height >= max(heights) - ONE * work.goal.tolerance)
    others = ", ".join(short(x) for k, x in enumerate(places) if k != best)
    work.note(f"the density also peaks at {others}")
    return mode_at(work, found[best])
