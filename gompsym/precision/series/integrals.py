"""An integral over a law as a sum of series: which series, and where each one holds."""

from __future__ import annotations

from dataclasses import replace

import gmpy2
from mpmath import mp

from gompsym.errors import ComputationError
from gompsym.precision.reals import INF, ONE, ZERO, Exact, Real, current_bits, to_mpf
from gompsym.precision.series.baselines import Baseline, closed_baseline
from gompsym.precision.series.ends import End, MixtureTail, PowerEnd, Problem, added
from gompsym.precision.series.expansion import NoExpansion
from gompsym.precision.series.integrand import Integrand
from gompsym.precision.series.law import Law, working
from gompsym.precision.series.taylor import Piece, continued
from gompsym.precision.series.total import Total
from gompsym.precision.series.whole import whole_mixture

#: A series that does not end is summed to at most this many digits, as its cost grows like their cube.
MOST_DIGITS = 150
_GUARD_DIGITS = 4


def integrate(law: Law, integrand: Integrand, digits: int, lower: Exact = 0, upper: Exact = INF) -> Total:
    """Return the integral between the limits, with 0 <= lower < upper."""
    if law.family.defective and closed_baseline(law) is None:
        raise ComputationError("a fraction of this law may never fail")
    capped = min(digits, MOST_DIGITS) + _GUARD_DIGITS
    problem = Problem(law, integrand, capped, capped * 5 // 4 + 8)
    with working(problem.summing_bits):
        try:
            head = PowerEnd(problem, 1) if not lower else None
        except NoExpansion as reason:
            raise ComputationError(f"the density has no series at 0: {reason}") from None
        tail = _tail(problem, unbounded=upper == INF)
        for end in (head, tail if upper == INF else None):
            if end is not None and end.divergence:
                return Total(mp.inf, mp.zero, f"diverges: {end.divergence}")
        if tail is not None and tail.divergence:
            tail = None
        if isinstance(tail, MixtureTail) and upper == INF and (lower or tail.integrable_termwise):
            if tail.exact:
                return _finite_mixture(replace(problem, digits=digits + _GUARD_DIGITS), tail.baseline, lower)
            if not lower and (whole := whole_mixture(law, integrand, tail.baseline, digits)):
                return whole
        total = _in_pieces(problem, head, tail, ONE * lower, ONE * upper)
        return replace(total, capped=digits >= MOST_DIGITS)


def _tail(problem: Problem, *, unbounded: bool) -> End | None:
    """Return the series for large x, or None where the integrand just dies away."""
    baseline, integrand = closed_baseline(problem.law), problem.integrand
    try:
        if baseline is not None:
            return MixtureTail(problem, baseline)
        if integrand.tilt <= 0:
            return PowerEnd(problem, -1)
        tail = PowerEnd(replace(problem, integrand=replace(integrand, tilt=0)), -1)
    except NoExpansion:
        typed = any(stage.kind == "formula" for stage in problem.law.stages)
        if integrand.tilt > 0 and unbounded and (baseline is None or typed or baseline.outgrows(integrand)):
            # The integrand could die away and then return, beyond any point that is looked at.
            raise ComputationError("the tail has no series that tells whether the mgf is finite") from None
        return None
    tail.divergence = "the tail falls like a power of x"
    return tail


def _finite_mixture(problem: Problem, baseline: Baseline, lower: Exact) -> Total:
    with working(problem.summing_bits):
        terms = MixtureTail(problem, baseline).terms(lower)
        note = "a closed form" if len(terms) == 1 else f"a finite sum of {len(terms)} terms in closed form"
        return _total(problem, [Piece(terms, _rounding(terms))], note)


def _in_pieces(problem: Problem, head: End | None, tail: End | None, lower: Real, upper: Real) -> Total:
    """Sum each end's series where it converges geometrically, and Taylor series between them."""
    i, n = problem.integrand.rank
    centre = problem.law.rough_quantile(i / (n + 1))
    if problem.integrand.tilt < 0:
        centre = min(centre, -ONE / problem.integrand.tilt)
    low = min(head.cut(centre), upper) if head is not None else lower
    high = upper
    pieces, used = [], []
    if head is not None:
        pieces.append(_end_piece(problem, head.terms(low)))
        used.append(head.description)
    if tail is not None and low < upper and (cut := max(tail.cut(centre), low)) < upper:
        high = cut
        terms = tail.terms(cut)
        pieces.append(_end_piece(problem, terms))
        if upper < INF:
            pieces.append(_end_piece(problem, [-term for term in tail.terms(upper)]))
        used.append(tail.description)
    start = min(max(centre, low), high)
    between: list[Piece] = []
    for stop in (high, low):
        between += continued(problem, start, stop, abs(gmpy2.fsum([p.value for p in pieces + between])))
    if count := sum(bool(piece.terms) for piece in between):
        used.insert(head is not None, f"{count} Taylor series")
    return _total(problem, pieces + between, ", then ".join(used) + ", each integrated term by term")


def _end_piece(problem: Problem, terms: list[Real]) -> Piece:
    size = max(abs(gmpy2.fsum(terms)), *map(abs, terms[:2]), ZERO)
    return Piece(terms, 20 * problem.tolerance * size + _rounding(terms))


def _rounding(terms: list[Real]) -> Real:
    return gmpy2.fsum([abs(term) for term in terms]) * gmpy2.exp2(32 - current_bits())


def _total(problem: Problem, pieces: list[Piece], note: str) -> Total:
    terms = added(piece.terms for piece in pieces)
    value, error = gmpy2.fsum(terms), gmpy2.fsum([piece.error for piece in pieces])
    if problem.integrand.entropy:
        # log f is known to so many places, however close to 0 it is.
        error += 20 * problem.tolerance
    if not gmpy2.is_finite(value + error) or not error:
        raise ComputationError("its terms are too large or too small to hold")
    return Total(to_mpf(value), to_mpf(error), note, tuple(map(to_mpf, terms)))
