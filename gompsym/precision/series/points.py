"""The cdf, survival function and density at one x, summed from a generator's mixture."""

from __future__ import annotations

from dataclasses import replace

from mpmath import mp

from gompsym.errors import ComputationError
from gompsym.precision.reals import BITS_PER_DIGIT, Exact, short, to_mpf
from gompsym.precision.series.law import Law, working
from gompsym.precision.series.mixtures import Side, mixtures
from gompsym.precision.series.total import Total, combined
from gompsym.precision.summation import sum_series


def at_point(law: Law, side: Side, x: Exact, digits: int, shown: int = 0) -> Total:
    """Return the function at x > 0, with its first `shown` terms."""
    bits = int(digits * BITS_PER_DIGIT) + 96 + 2 * law.strain
    with working(bits):
        point = Law(law.family, law.values, max(1, len(law.stages) - 1)).at(x, bits)
        # An odds of 10^k in an exponent costs k digits.
        if (more := -int(mp.mag(to_mpf(point.sf)))) > 32:
            point = Law(law.family, law.values, max(1, len(law.stages) - 1)).at(x, bits + min(more, 1024))
        cdf, sf, density = map(to_mpf, (point.cdf, point.sf, point.pdf))
        choices = sorted(mixtures(law), key=lambda mixture: not mixture.quick(mixture.variable(cdf, sf)[0]))
        reasons = []
        for mixture in choices:
            summed = side if side == "pdf" or side in mixture.sides else mixture.sides[0]
            factor = density if side == "pdf" else mp.one
            total = sum_series(lambda j: factor * mixture.term(j, summed, cdf, sf), digits=digits + 2)  # noqa: B023
            if total.verdict != "converges" or not total.value:
                reasons.append(total.reason if total.value else "it is too small to hold")
                continue
            error = total.error + abs(total.value) * mp.mpf(10) ** -(digits + 10)
            result = Total(total.value, error, f"the mixture {mixture.formula}")
            terms = [factor * mixture.term(j, summed, cdf, sf) for j in range(shown)]
            if summed != side:
                result = combined(lambda other: 1 - other, result)
                terms = [(j == 0) - term for j, term in enumerate(terms)]
            return replace(result, terms=tuple(terms))
    raise ComputationError(f"its mixture cannot be summed at x = {short(x)}: {reasons[0]}")
