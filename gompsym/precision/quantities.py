"""Every quantity of a law, by quadrature, root finding or direct evaluation."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial

import gmpy2
import mpmath
from mpmath import iv, mpf

from gompsym.errors import ComputationError
from gompsym.formulas.special import beta_cdf
from gompsym.precision.columns import saturated
from gompsym.precision.enclosures import Enclosure, Infinite, enclose, enclose_exact, middle
from gompsym.precision.expectations import Point
from gompsym.precision.integration.integrand import Integrand
from gompsym.precision.reals import INF, ONE, ZERO, Exact, Real, current_bits, exact, precision, short, to_mpf
from gompsym.precision.shape import highest_mode
from gompsym.precision.work import Work

_LARGEST_LOG = 2**1024
_BELOW_RANGE = mpmath.ldexp(1, -(2**29))


def _exp(log: Real, error: Real, name: str, x: Exact) -> Enclosure:
    if log == INF:
        raise Infinite(f"the {name.replace('_', ' ')} grows without bound towards x = {short(x)}")
    if _LARGEST_LOG < abs(log) < INF:
        raise ComputationError(
            f"the log of the {name} is {short(log)}, which is past the range of the arithmetic"
        )
    return iv.mpf(0) if log == -INF else iv.exp(_wide(log, error))


def _wide(value: Real, error: Real) -> Enclosure:
    """Return value ± error unrounded, since a huge log needs all its bits."""
    centre, radius = to_mpf(value), to_mpf(error)
    ends = (mpmath.fsub(centre, radius, exact=True), mpmath.fadd(centre, radius, exact=True))
    return iv.make_mpf(tuple(end._mpf_ for end in ends))


def _function(name: str, work: Work, x: Exact) -> Enclosure:
    try:
        return _exp(*work.law.log(name, x, work.goal.bits), name, x)
    except ComputationError:
        value = saturated(work.law.family, work.law.values, name, x)
        if value == 1 and name in ("cdf", "sf"):
            return enclose(ONE, work.goal.tolerance)
        if value != 0 or "hazard" in name:
            raise
        work.note(f"the {name} is too small for the range of the arithmetic")
        return iv.mpf([0, _BELOW_RANGE])


def _logpdf(work: Work, x: Exact) -> Enclosure:
    log, error = work.law.log("pdf", x, work.goal.bits, relative=True)
    if not gmpy2.is_finite(log):
        raise Infinite(f"the pdf is {'unbounded' if log > 0 else '0'} at x = {short(x)}", gmpy2.sign(log))
    return enclose(log, error)


def _quantile(work: Work, u: Exact) -> Enclosure:
    x, error = work.law.quantile(u, work.goal.bits)
    if not gmpy2.is_finite(x):
        reason = work.defect() if work.law.defective and u else "the support has no end there"
        raise Infinite(reason, gmpy2.sign(x))
    return enclose(x, error)


def _quantiles(work: Work, *levels: Exact) -> list[Enclosure]:
    try:
        return [_quantile(work, level) for level in levels]
    except Infinite as infinite:
        raise ComputationError(f"it needs a quantile that is infinite: {infinite.reason}") from None


def _macgillivray(work: Work, u: Exact) -> Enclosure:
    low, median, high = _quantiles(work, u, gmpy2.mpq(1, 2), 1 - u)
    return (high + low - 2 * median) / (high - low)


def _moors(work: Work) -> Enclosure:
    e1, e2, e3, e5, e6, e7 = _quantiles(work, *(gmpy2.mpq(k, 8) for k in (1, 2, 3, 5, 6, 7)))
    return (e7 - e5 + e3 - e1) / (e6 - e2)


def power(r: Exact, centre: Exact = ZERO, log_density: Callable[[Point], Real] | None = None) -> Integrand:
    """Return (x - centre)^r times the law's density, or times another."""
    with precision(current_bits() + 64):
        exponent = int(r) if r.denominator == 1 else ONE * r

    def offset(point: Point) -> Real:
        if not centre:
            return point.x
        # gmpy2 rounds a fraction to the precision in force before it subtracts.
        with precision(point.x.precision):
            return point.x - centre

    def value(point: Point) -> Real:
        return offset(point) ** exponent * (gmpy2.exp(log_density(point)) if log_density else point.pdf)

    def log_size(point: Point) -> Real:
        log = log_density(point) if log_density else point.logs[0]
        return log + r * gmpy2.log(abs(offset(point))) if r else log

    return Integrand(value, log_size, lambda point: bool(point.x < centre and r % 2 == 1), as_smooth=True)


def _moment(work: Work, r: Exact) -> Enclosure:
    if r == 0:
        return iv.mpf(1)
    if r > 0:
        work.require_proper()
    return work.integral(power(r), pole=r < 0)


def _mean(work: Work) -> Enclosure:
    return _moment(work, gmpy2.mpq(1))


def _about(work: Work, centre: Exact, order: int) -> Enclosure:
    return work.integral(power(gmpy2.mpq(order), centre))


def _central_moments(work: Work, order: int) -> list[Enclosure]:
    """Return the central moments up to `order`. They are taken about the mean, so they do not cancel."""
    try:
        centre = exact(middle(_mean(work))[0])
    except Infinite as infinite:
        raise Infinite(f"the mean is not finite: {infinite.reason}") from None
    about = [_about(work, centre, k) for k in range(order, 0, -1)]
    about = [iv.mpf(1), *reversed(about)]
    return [
        iv.fsum(math.comb(n, k) * about[n - k] * (-about[1]) ** k for k in range(n + 1))
        for n in range(order + 1)
    ]


def _central_moment(work: Work, r: Exact) -> Enclosure:
    if r == 0:
        return iv.mpf(1)
    moments = _central_moments(work, int(r))
    return moments[-1] if r > 1 else iv.mpf(0)


def _cumulant(work: Work, r: Exact) -> Enclosure:
    if r == 1:
        return _mean(work)
    moments, cumulants = _central_moments(work, int(r)), [iv.mpf(0)] * 2
    for n in range(2, int(r) + 1):
        lower = (math.comb(n - 1, k - 1) * cumulants[k] * moments[n - k] for k in range(2, n - 1))
        cumulants.append(moments[n] - sum(lower))
    return cumulants[-1]


def _standardised(order: int, normal: int, work: Work) -> Enclosure:
    try:
        variance = _central_moments(work, 2)[2]
    except Infinite as infinite:
        raise Infinite(f"it has no value, as the variance is infinite: {infinite.reason}") from None
    return _central_moments(work, order)[order] / iv.sqrt(variance) ** order - normal


def _mgf(work: Work, t: Exact) -> Enclosure:
    if t == 0:
        return iv.mpf(1)
    if t > 0:
        work.require_proper()

    def log(point: Point) -> Real:
        # At the edge of convergence, t x and the log density cancel far out.
        with precision(point.logs[0].precision):
            return t * point.x + point.logs[0]

    return work.integral(Integrand(lambda point: gmpy2.exp(log(point)), log, as_smooth=True))


def _below(work: Work, t: Exact, integrand: Integrand, *, pole: bool = False) -> Enclosure:
    """Return the integral from the lower end of the support to t."""
    if t <= work.law.lower:
        return iv.mpf(0)
    if t >= work.law.upper:
        return work.integral(integrand, pole=pole)
    return work.integral(integrand, upper=t, pole=pole) * _function("cdf", work, t)


def _incomplete_moment(work: Work, r: Exact, t: Exact) -> Enclosure:
    return _below(work, t, power(r), pole=r < 0)


def _deviation(work: Work, about: Callable[[Work], Enclosure]) -> Enclosure:
    """Return E|X - c|, which moves by no more than c does."""
    try:
        _mean(work)
    except Infinite as infinite:
        raise Infinite(f"the mean is not finite: {infinite.reason}") from None
    value, error = middle(about(work))
    centre = exact(value)
    below = _below(work, centre, power(gmpy2.mpq(1), centre))
    return _about(work, centre, 1) - 2 * below + iv.mpf([-error, error])


def _mean_residual_life(work: Work, t: Exact) -> Enclosure:
    work.require_proper()
    if t >= work.law.upper:
        raise ComputationError(f"nothing survives to t = {short(t)}")
    return work.integral(power(gmpy2.mpq(1), t), lower=t)


def _restricted_mean(work: Work, t: Exact) -> Enclosure:
    if t == INF:
        return _mean(work)
    return _below(work, t, power(gmpy2.mpq(1))) + enclose_exact(t) * _function("sf", work, t)


def _note_defect(work: Work) -> None:
    if work.law.defective:
        work.note(f"{work.defect()}, and is left out of the integral")


def _shannon(work: Work) -> Enclosure:
    _note_defect(work)
    return work.integral(
        Integrand(
            lambda point: -point.pdf * point.logs[0],
            lambda point: point.logs[0] + gmpy2.log(abs(point.logs[0]) if point.logs[0] > -INF else 1),
            lambda point: bool(point.logs[0] > 0),
        ),
        # The log density is known to so many places, however near to 0 it is.
        floor=work.goal.tolerance / 4,
    )


def _entropy(of_integral: Callable[[Enclosure], Enclosure], work: Work, order: Exact) -> Enclosure:
    """Return of_integral(integral of pdf^order)/(1 - order), which at order 1 is Shannon's entropy."""
    if order == 1:
        if work.law.defective:
            raise ComputationError(f"it has no limit at order 1, as {work.defect()}")
        return _shannon(work)
    _note_defect(work)

    def log(point: Point) -> Real:
        with precision(point.logs[0].precision):
            return order * point.logs[0] if order else ZERO

    try:
        integral = work.finer(order).integral(Integrand(lambda point: gmpy2.exp(log(point)), log))
    except Infinite as infinite:
        raise Infinite(f"of pdf^{short(order)}, {infinite.reason}", 1 if order < 1 else -1) from None
    return of_integral(integral) / enclose_exact(1 - order)


def _order_pdf(work: Work, x: Exact, i: Exact, n: Exact) -> Enclosure:
    work = work.finer(n)
    if (x == work.law.lower and i > 1) or (x == work.law.upper and i < n):
        return _exp(*work.law.order_limit(x, int(i), int(n), work.goal.bits), "pdf", x) * _ways(i, n)
    pdf, cdf, sf = (_function(name, work, x) for name in ("pdf", "cdf", "sf"))
    return _ways(i, n) * pdf * cdf ** int(i - 1) * sf ** int(n - i)


def _ways(i: Exact, n: Exact) -> Enclosure:
    return iv.exp(enclose(_log_ways(i, n), gmpy2.div_2exp(ONE, iv.prec - 8)))


def _log_ways(i: Exact, n: Exact) -> Real:
    """Return log(n!/((i - 1)! (n - i)!))."""
    with precision(iv.prec + 64):
        return gmpy2.lngamma(ONE * (n + 1)) - gmpy2.lngamma(ONE * i) - gmpy2.lngamma(ONE * (n - i + 1))


def _order_cdf(work: Work, x: Exact, i: Exact, n: Exact) -> Enclosure:
    work = work.finer(n)
    cdf, sf = (_function(name, work, x) for name in ("cdf", "sf"))
    shapes = mpf(int(i)), mpf(int(n - i + 1))
    try:
        ends = [beta_cdf(*shapes, mpf(p), mpf(q)) for p, q in ((cdf.a, sf.b), (cdf.b, sf.a))]
    except (OverflowError, mpmath.libmp.NoConvergence):
        raise ComputationError("n is too large for the incomplete beta function") from None
    return iv.mpf(sorted(ends)) * enclose(ONE, work.goal.tolerance / 64)


def _order_moment(work: Work, r: Exact, i: Exact, n: Exact) -> Enclosure:
    if r == 0:
        return iv.mpf(1)
    if r > 0:
        work.require_proper()
    work, ways, below, above = work.finer(n), _log_ways(i, n), int(i - 1), int(n - i)

    def log_density(point: Point) -> Real:
        pdf, cdf, sf = point.logs
        with precision(pdf.precision):
            return ways + pdf + (below * cdf if below else 0) + (above * sf if above else 0)

    return work.integral(power(r, log_density=log_density), names=("pdf", "cdf", "sf"), pole=r < 0)


QUANTITIES: dict[str, tuple[tuple[str, ...], Callable[..., Enclosure]]] = {
    **{
        name: (("x",), partial(_function, name)) for name in ("pdf", "cdf", "sf", "hazard", "reversed_hazard")
    },
    "logpdf": (("x",), _logpdf),
    "quantile": (("u",), _quantile),
    "mean": ((), _mean),
    "variance": ((), lambda work: _central_moments(work, 2)[2]),
    "skewness": ((), partial(_standardised, 3, 0)),
    "kurtosis": ((), partial(_standardised, 4, 3)),
    "moment": (("r",), _moment),
    "central_moment": (("r",), _central_moment),
    "cumulant": (("r",), _cumulant),
    "mgf": (("t",), _mgf),
    "incomplete_moment": (("r", "t"), _incomplete_moment),
    "mean_deviation": ((), lambda work: _deviation(work, _mean)),
    "median_deviation": ((), lambda work: _deviation(work, partial(_quantile, u=gmpy2.mpq(1, 2)))),
    "mean_residual_life": (("t",), _mean_residual_life),
    "restricted_mean": (("t",), _restricted_mean),
    "shannon": ((), _shannon),
    "renyi": (("order",), partial(_entropy, iv.log)),
    "tsallis": (("order",), partial(_entropy, lambda integral: integral - 1)),
    "bowley": ((), lambda work: _macgillivray(work, gmpy2.mpq(1, 4))),
    "moors": ((), _moors),
    "macgillivray": (("u",), _macgillivray),
    "mode": ((), highest_mode),
    "order_pdf": (("x", "i", "n"), _order_pdf),
    "order_cdf": (("x", "i", "n"), _order_cdf),
    "order_moment": (("r", "i", "n"), _order_moment),
}
"""Each quantity's arguments, and the function that encloses it."""

SIGNATURES = {name: arguments for name, (arguments, _) in QUANTITIES.items()}
