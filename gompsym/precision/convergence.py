"""Decide whether a series converges, from the size of its terms far out.

No finite number of terms proves anything, so a verdict is given only where the terms have
settled into a known law: a power of k, a power with logarithms, a geometric or a factorial law.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import Literal

from mpmath import mp, mpf

Verdict = Literal["converges", "diverges", "inconclusive"]

#: A change of exp(STEEP) from one term to the next: looking further would overflow.
STEEP = 1e4
#: From 2^FAR terms on, a slow trend is taken to last.
FAR = 32
#: Slopes that differ by less than this differ by rounding.
_NOISE = 1e-9


@dataclass(frozen=True)
class Rung:
    """A few consecutive terms, from the one 2^exponent places after the first."""

    exponent: int
    terms: tuple[mpf, ...]

    @property
    def offset(self) -> int:
        return 1 << self.exponent

    @property
    def size(self) -> mpf:
        return max(abs(term) for term in self.terms)

    @property
    def log_size(self) -> float:
        return max(-1e300, min(1e300, float(mp.log(self.size))))


@dataclass(frozen=True)
class Behaviour:
    """A verdict and its reason. `power` is p where the terms behave like k^p."""

    verdict: Verdict
    reason: str
    power: float | None = None


def rate(near: Rung, far: Rung) -> float:
    """Return the mean logarithm of the ratio of consecutive terms between two rungs."""
    return (far.log_size - near.log_size) / (far.offset - near.offset)


def slope(near: Rung, far: Rung) -> float:
    """Return the power of k that leads from one rung to the other."""
    return (far.log_size - near.log_size) / ((far.exponent - near.exponent) * math.log(2))


def alternates(terms: Sequence[mpf]) -> bool:
    """Say whether consecutive terms have opposite signs."""
    return all(one * other < 0 for one, other in pairwise(terms))


def keeps_sign(terms: Sequence[mpf]) -> bool:
    """Say whether no two terms have opposite signs."""
    return all(term >= 0 for term in terms) or all(term <= 0 for term in terms)


def judge(ladder: Sequence[Rung]) -> Behaviour:
    """Return the verdict that the outermost rungs support."""
    rungs = _outermost(ladder)
    if len(rungs) < 4:
        return Behaviour("inconclusive", "too few terms could be computed")
    top = rungs[-1]
    if not top.size and not rungs[-2].size:
        return Behaviour("converges", "the terms end")
    unsettled = Behaviour(
        "inconclusive", f"the terms follow no steady law within {top.offset} places of the first"
    )
    if not all(rung.size for rung in rungs):
        return unsettled
    law = _power_law(rungs)
    if law is not None:
        return _judge_power(rungs, *law) or unsettled
    return _judge_exponential(rungs) or unsettled


def _outermost(ladder: Sequence[Rung]) -> list[Rung]:
    """Return the last four rungs that are evenly spaced on a logarithmic scale."""
    if len(ladder) < 4:
        return []
    top = ladder[-1].exponent
    step = top - ladder[-2].exponent
    return [rung for rung in ladder if rung.exponent in range(top - 3 * step, top + 1, step)]


def _settles(values: Sequence[float]) -> bool:
    """Say whether three values close in on a limit geometrically."""
    first, middle, last = values
    return abs(last - middle) <= 0.65 * abs(middle - first) + _NOISE * abs(last)


def _power_law(rungs: Sequence[Rung]) -> tuple[float, float, float] | None:
    """Fit k^p log(k)^q to the sizes. Return p, a bound on its error and q, or None."""
    slopes = [slope(*pair) for pair in pairwise(rungs)]
    drift = abs(slopes[2] - slopes[1])
    if drift < _NOISE or (_settles(slopes) and drift < 0.5):
        return slopes[2], 6 * drift + _NOISE, 0.0
    far_out = rungs[-1].exponent >= FAR
    if rungs[-1].exponent < 8:
        return None
    # What a factor log(k) adds to each slope.
    shares = [
        math.log(far.exponent / near.exponent) / ((far.exponent - near.exponent) * math.log(2))
        for near, far in pairwise(rungs)
    ]
    logs = [(slopes[i + 1] - slopes[i]) / (shares[i + 1] - shares[i]) for i in (0, 1)]
    powers = [slopes[i + 1] - logs[i] * shares[i + 1] for i in (0, 1)]
    if abs(powers[1] - powers[0]) < (1e-3 if far_out else 1e-2):
        return powers[1], 30 * abs(powers[1] - powers[0]) + _NOISE, logs[1]
    if far_out and max(slopes) - min(slopes) < 0.5:
        # The envelope of an oscillation.
        return sum(slopes) / 3, 0.15 + max(slopes) - min(slopes), 0.0
    return None


def _judge_power(rungs: Sequence[Rung], power: float, doubt: float, logs: float) -> Behaviour | None:
    law = f"k^{round(power, 4) + 0.0:g}" + (f" log(k)^{logs:.2g}" if logs else "")
    if power + doubt < -1:
        return Behaviour("converges", f"the terms fall like {law}", power)
    # Short of 2^10 terms, a slow geometric factor could hide behind corrections in 1/k.
    far_enough = rungs[-1].exponent >= 10
    if power + doubt >= 0:
        if far_enough and _at_least(power, doubt, 0, logs > -1e-3):
            return Behaviour("diverges", f"the terms do not tend to 0: they behave like {law}")
        if not keeps_sign([term for rung in rungs for term in rung.terms]):
            return None
    if keeps_sign([term for rung in rungs for term in rung.terms]):
        if far_enough and _at_least(power, doubt, -1, logs > -1.001):
            return Behaviour("diverges", f"the terms keep their sign and fall only like {law}")
        return None
    if all(alternates(rung.terms) for rung in rungs):
        # Leibniz's rule needs monotone sizes, which (-1)^k/sqrt(k) + 1/k lacks: pair the terms.
        pairs = judge([Rung(rung.exponent, (rung.terms[0] + rung.terms[1],)) for rung in rungs])
        if pairs.verdict == "converges":
            return Behaviour("converges", f"the terms alternate and fall like {law}", power)
        if pairs.verdict == "diverges":
            return Behaviour("diverges", f"added in pairs, {pairs.reason}")
    return None


def _at_least(power: float, doubt: float, bound: int, on_the_bound: bool) -> bool:
    """Say whether the power is above the bound, or is the bound as nearly as can be told."""
    if power - doubt > bound:
        return True
    return on_the_bound and doubt < 1e-6 and power + doubt >= bound


def _judge_exponential(rungs: Sequence[Rung]) -> Behaviour | None:
    """Judge terms that grow or fall faster than any power of k."""
    rates = [rate(*pair) for pair in pairwise(rungs)]
    sign = math.copysign(1, rates[2])
    slopes = [sign * slope(*pair) for pair in pairwise(rungs)]
    top = rungs[-1].exponent
    if not (slopes[2] > 3 and slopes[2] > 1.3 * slopes[1] > 0):
        return None
    drift = sign * (rates[2] - rates[1])
    steady = _settles(rates) and (abs(rates[2]) > 4 * abs(drift) or top >= FAR)
    # z^k/k! grows at first and k!/z^k falls at first, both at a rate that keeps on slackening.
    if drift < -_NOISE * abs(rates[2]) and not steady:
        return None
    if abs(drift) < 0.01 * abs(rates[2]) and abs(rates[2]) < 700:
        ratio = math.exp(rates[2]) * (-1 if alternates(rungs[-1].terms) else 1)
        law = f"geometrically, with ratio {ratio:.6g}"
    else:
        law = "faster than any power of k"
    if sign < 0:
        return Behaviour("converges", f"the terms fall {law}")
    if top >= 7 or rates[2] > STEEP:
        return Behaviour("diverges", f"the terms grow {law}")
    return None


def onset(ladder: Sequence[Rung]) -> int:
    """Return the offset from which the terms fall with no sign of a later hump."""
    last = 0
    for near, middle, far in zip(ladder, ladder[1:], ladder[2:], strict=False):
        if not near.size and middle.size:
            last = middle.offset
        elif near.size and middle.size and far.size:
            before, after = slope(near, middle), slope(middle, far)
            rises = len(middle.terms) == 2 and 0 < abs(middle.terms[0]) < abs(middle.terms[1])
            if after > 0 or after > before + 2 or (rises and after < 2 * before - 1):
                last = far.offset
    return last


def tail_bound(ladder: Sequence[Rung], offset: int, size: mpf, power: float | None) -> mpf:
    """Bound the sizes of all terms from `offset` on, where the terms have the given size."""
    bound = mp.zero
    for rung in ladder:
        if rung.offset > offset:
            bound += size * (rung.offset - offset)
            offset, size = rung.offset, rung.size
    if power is not None and power >= -1:
        return mp.inf
    return bound + size * offset * (2 if power is None else 2 / (-1 - power))
