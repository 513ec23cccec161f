"""Each quantity in terms of the integrals and point values that series give."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache
from math import comb

import gmpy2
from gmpy2 import mpq
from mpmath import mp, mpf

from gompsym.errors import ComputationError
from gompsym.families import Family
from gompsym.formulas import special
from gompsym.precision.reals import INF, Exact, current_bits, exact, to_mpf
from gompsym.precision.series.integrals import integrate
from gompsym.precision.series.integrand import Integrand
from gompsym.precision.series.law import Law
from gompsym.precision.series.mixtures import Side, number
from gompsym.precision.series.points import at_point
from gompsym.precision.series.total import Total, combined


@dataclass(frozen=True)
class Setting:
    """A family at given parameters, and the digits of each series. `shown` terms are kept at a point."""

    family: Family
    values: tuple[tuple[str, Fraction], ...]
    digits: int
    shown: int = 0

    @property
    def law(self) -> Law:
        return Law(self.family, dict(self.values))


def _known(value: int, why: str) -> Total:
    return Total(mp.mpf(value), mp.zero, why)


# Quantities share their raw moments.
@lru_cache(maxsize=64)
def _integral(s: Setting, integrand: Integrand, lower: Exact = 0, upper: Exact = INF) -> Total:
    if upper <= lower:
        return _known(0, "the range is empty")
    return integrate(s.law, integrand, s.digits, lower, upper)


def _of(formula: Callable[..., mpf], *parts: Total) -> Total:
    """Apply a formula, unless one of its parts diverges."""
    infinite = [part for part in parts if mp.isinf(part.value)]
    return infinite[0] if infinite else combined(formula, *parts)


def _moment(s: Setting, r: Exact | int, upper: Exact = INF) -> Total:
    return _integral(s, Integrand(power=mpq(r)), 0, upper)


def _of_moments(s: Setting, count: Exact | int, formula: Callable[[list[mpf]], mpf]) -> Total:
    """Apply a formula to the raw moments of orders 0 to `count`."""
    if count != int(count) or not 1 <= count <= 40:
        raise ComputationError("series give central moments and cumulants of orders 1 to 40")
    return _of(lambda *raw: formula([mp.one, *raw]), *(_moment(s, r) for r in range(1, int(count) + 1)))


def _central(raw: list[mpf], r: int) -> mpf:
    return mp.fsum(comb(r, k) * raw[k] * (-raw[1]) ** (r - k) for k in range(r + 1))


def _last_cumulant(raw: list[mpf]) -> mpf:
    cumulants = [mp.zero]
    for n in range(1, len(raw)):
        cumulants.append(
            raw[n] - mp.fsum(comb(n - 1, k - 1) * cumulants[k] * raw[n - k] for k in range(1, n))
        )
    return cumulants[-1]


def _central_moment(s: Setting, r: Exact | int) -> Total:
    if r == 0:
        return _known(1, "a closed form")
    total = _of_moments(s, r, lambda raw: _central(raw, int(r)))
    return _known(0, "a closed form") if r == 1 and mp.isfinite(total.value) else total


def _standardised(s: Setting, r: int, offset: int) -> Total:
    return _of_moments(s, r, lambda raw: _central(raw, r) / _central(raw, 2) ** (mp.mpf(r) / 2) - offset)


def _deviation(s: Setting, centre: Exact, slack: mpf) -> Total:
    """Return E|X - centre|, where using `centre` for the true one costs at most `slack`."""
    c = number(centre)
    total = _of(
        lambda mass, below, mean: mean - 2 * below + c * (2 * mass - 1),
        _moment(s, 0, centre),
        _moment(s, 1, centre),
        _moment(s, 1),
    )
    return replace(total, error=total.error + slack)


def _mean_deviation(s: Setting) -> Total:
    mean = _moment(s, 1)
    return mean if mp.isinf(mean.value) else _deviation(s, exact(mean.value), mean.error)


def _median_deviation(s: Setting) -> Total:
    law, mean = s.law, _moment(s, 1)
    if mp.isinf(mean.value):
        return mean
    x, bits = law.rough_quantile(0.5), current_bits()
    for _ in range(20):
        point = law.at(x, bits)
        if abs(point.cdf - point.sf) > 0.1:
            break
        # Newton's method on the log odds against log x.
        step = gmpy2.log(point.cdf / point.sf) * point.cdf * point.sf / (x * point.pdf)
        # E|X - c| is least at the median, so an error in c enters squared.
        slack = to_mpf(4 * x * abs(step * (point.cdf - point.sf)))
        if abs(step) < 1e-6 and slack <= mean.value * mp.mpf(10) ** -(2 * s.digits):
            return _deviation(s, exact(x), slack)
        x *= gmpy2.exp(-step)
    raise ComputationError("at the median, the baseline's cdf cannot be told from 0 or 1")


def _beyond(s: Setting, r: int, t: Exact) -> Total:
    return _integral(s, Integrand(power=mpq(r)), max(t, 0))


def _mean_residual_life(s: Setting, t: Exact) -> Total:
    return _of(lambda mass, first: first / mass - number(t), _beyond(s, 0, t), _beyond(s, 1, t))


def _restricted_mean(s: Setting, t: Exact) -> Total:
    return _of(lambda mass, below: below + number(t) * mass, _beyond(s, 0, t), _moment(s, 1, t))


def _shannon(s: Setting) -> Total:
    return _integral(s, Integrand(entropy=True))


def _entropy(formula: Callable[[mpf], mpf]) -> Callable[[Setting, Exact], Total]:
    """Return the entropy that is formula(integral of f^order)/(1 - order)."""

    def entropy(s: Setting, order: Exact) -> Total:
        if order <= 0:
            raise ComputationError("series give entropies of positive order")
        if order == 1:
            return _shannon(s)
        integral = _integral(s, Integrand(order=order))
        if mp.isinf(integral.value):
            return replace(integral, value=mp.inf if order < 1 else mp.ninf)
        return combined(lambda total: formula(total) / number(1 - order), integral)

    return entropy


def _point(s: Setting, side: Side, x: Exact) -> Total:
    support = s.family.support
    if support.lower < Fraction(x) < support.upper:
        return at_point(s.law, side, x, s.digits, s.shown)
    below = bool(Fraction(x) <= support.lower)
    if (side == "pdf" and Fraction(x) in (support.lower, support.upper)) or (
        s.family.defective and not below
    ):
        raise ComputationError("series hold inside the support, and x is at an end of it")
    return _known(side == ("sf" if below else "cdf"), "x is not inside the support")


def _quotient(s: Setting, side: Side, x: Exact) -> Total:
    below = _point(s, side, x)
    if not below.value:
        raise ComputationError("series hold inside the support, and x is not")
    return _of(lambda pdf, tail: pdf / tail, _point(s, "pdf", x), below)


def _logpdf(s: Setting, x: Exact) -> Total:
    pdf = _point(s, "pdf", x)
    return _of(mp.log, pdf) if pdf.value else Total(mp.ninf, mp.zero, pdf.note)


def _order_pdf(s: Setting, x: Exact, i: Exact, n: Exact) -> Total:
    ranked = Integrand(rank=(int(i), int(n))).ranked
    return _of(ranked, _point(s, "pdf", x), _point(s, "cdf", x), _point(s, "sf", x))


def _order_cdf(s: Setting, x: Exact, i: Exact, n: Exact) -> Total:
    cdf = _point(s, "cdf", x)
    if not cdf.error:
        return cdf
    return _of(lambda p, q: special.beta_cdf(number(i), number(n - i + 1), p, q), cdf, _point(s, "sf", x))


POINTWISE: dict[str, Callable[..., Total]] = {
    "pdf": lambda s, x: _point(s, "pdf", x),
    "cdf": lambda s, x: _point(s, "cdf", x),
    "sf": lambda s, x: _point(s, "sf", x),
    "logpdf": _logpdf,
    "hazard": lambda s, x: _quotient(s, "sf", x),
    "reversed_hazard": lambda s, x: _quotient(s, "cdf", x),
    "order_pdf": _order_pdf,
    "order_cdf": _order_cdf,
}

INTEGRALS: dict[str, Callable[..., Total]] = {
    "mean": lambda s: _moment(s, 1),
    "variance": lambda s: _central_moment(s, 2),
    "skewness": lambda s: _standardised(s, 3, 0),
    "kurtosis": lambda s: _standardised(s, 4, 3),
    "moment": _moment,
    "central_moment": _central_moment,
    "cumulant": lambda s, r: _of_moments(s, r, _last_cumulant),
    "mgf": lambda s, t: _integral(s, Integrand(tilt=t)),
    "incomplete_moment": _moment,
    "mean_deviation": _mean_deviation,
    "median_deviation": _median_deviation,
    "mean_residual_life": _mean_residual_life,
    "restricted_mean": _restricted_mean,
    "shannon": _shannon,
    "renyi": _entropy(mp.log),
    "tsallis": _entropy(lambda total: total - 1),
    "order_moment": lambda s, r, i, n: _integral(s, Integrand(power=r, rank=(int(i), int(n)))),
}
