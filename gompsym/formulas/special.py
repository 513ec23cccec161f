"""Functions in mpmath that keep their digits in the tails, and return whatever the argument's size."""

from collections.abc import Callable
from typing import Any

import mpmath
from mpmath import inf, mpf

HUGE = 1024
"""Past 2^HUGE an exponential saturates. Beyond it mpmath takes minutes, or overflows inside GMP and aborts."""

_MAX_TERMS = 200_000


def _is_huge(t: Any, bits: int = HUGE) -> bool:
    return bool(mpmath.mag(t) > bits)


def bounded(function: Callable[..., Any]) -> Callable[..., Any]:
    """Wrap a function whose cost grows with the size of its arguments."""

    def call(*args: Any) -> Any:
        if any(_is_huge(arg) and mpmath.isfinite(arg) for arg in args):
            raise OverflowError(f"the argument of {function.__name__} is too large")
        return function(*args)

    return call


def exp(t: Any) -> Any:
    if _is_huge(t):
        return inf if t.real > 0 else mpf(0)
    return mpmath.exp(t)


def expm1(t: Any) -> Any:
    size = mpmath.mag(t)
    if not size < -1:
        return exp(t) - 1
    if size < -mpmath.mp.prec - 2:
        return +t
    with mpmath.extraprec(5 - size):
        result = mpmath.exp(t) - 1
    return +result


def power(base: Any, exponent: Any) -> Any:
    if base and mpmath.isfinite(base) and base.real > 0:
        if _is_huge(exponent, 64) or abs(mpmath.mag(base)) > 2**64:
            return exp(exponent * mpmath.log(base))
    elif _is_huge(exponent) and mpmath.isfinite(exponent) and base and mpmath.isfinite(base):
        raise OverflowError("the exponent is too large")
    return base**exponent


def exprel(t: Any) -> Any:
    return mpf(1) if not t else inf if t == inf else expm1(t) / t


def exprel_derivative(n: Any, t: Any) -> Any:
    return bounded(mpmath.hyp1f1)(n + 1, n + 2, t) / (n + 1)


def log1mexp(t: Any) -> Any:
    return mpmath.log(-expm1(-t)) if t < 0.7 else mpmath.log1p(-exp(-t))


def tanh(t: Any) -> Any:
    rise = -expm1(-2 * abs(t))
    return mpmath.sign(t) * rise / (2 - rise)


def erf(t: Any) -> Any:
    return mpmath.sign(t) if _is_huge(t, 64) else mpmath.erf(t)


def erfc(t: Any) -> Any:
    # mpmath converts t to a float on its way, and so fails past 1e150.
    if not _is_huge(t, 64):
        return mpmath.erfc(t)
    return uppergamma(mpf(0.5), t * t) / mpmath.sqrt(mpmath.pi) if t > 0 else mpf(2)


def expint(order: Any, z: Any) -> Any:
    if z and mpmath.mag(z) < -4 * HUGE:
        raise OverflowError("the argument of expint is too small")
    return bounded(mpmath.expint)(order, z)


def logbeta(a: Any, b: Any) -> Any:
    with mpmath.extraprec(10 + 2 * max(0, mpmath.mag(a + b))):
        result = mpmath.loggamma(a) + mpmath.loggamma(b) - mpmath.loggamma(a + b)
    return +result


def lowergamma(s: Any, z: Any) -> Any:
    if z.real > 0 and _is_huge(z, 64):
        return mpmath.gamma(s) - uppergamma(s, z)
    if z and z.real > 0 and mpmath.mag(z) < -2 * mpmath.mp.prec:
        return power(z, s) / s
    return bounded(mpmath.gammainc)(s, 0, z)


def uppergamma(s: Any, z: Any) -> Any:
    if z.real > 0 and _is_huge(z):
        return mpf(0)
    if z and z.real > 0 and s.real > 0 and mpmath.mag(z) < -2 * mpmath.mp.prec:
        return mpmath.gamma(s) - lowergamma(s, z)
    return bounded(mpmath.gammainc)(s, z)


def beta_cdf(a: Any, b: Any, p: Any, q: Any) -> Any:
    """Return I(a, b; p), where q = 1 - p."""
    if not q.imag and -64 * mpmath.eps < q.real < 0:
        q = mpf(0)  # a cdf that was rounded to just above 1
    if any(value.imag or not value >= 0 for value in (a, b, p, q)) or not a or not b:
        return bounded(mpmath.betainc)(a, b, 0, p) / mpmath.beta(a, b)
    if not p or not q:
        return mpf(0 if q else 1)
    if _is_huge(a + b, 64):
        raise OverflowError("a shape of the incomplete beta function is too large")
    # Guard bits for the large logs that cancel at large shapes, and for 1 - I at a small one.
    with mpmath.extraprec(20 + abs(mpmath.mag(a)) + abs(mpmath.mag(b))):
        p, q = (p, 1 - p) if p < q else (1 - q, q)
        lower = p * (a + b + 2) < a + 1
        result = _beta_tail(a, b, p, q) if lower else 1 - _beta_tail(b, a, q, p)
    return +result


def _beta_tail(a: Any, b: Any, p: Any, q: Any) -> Any:
    front = power(p, a) * power(q, b) / (a * mpmath.beta(a, b))
    if mpmath.mag(p * (a + b + 1)) < -mpmath.mp.prec:
        return front
    if p < 0.75:
        return front * mpmath.hyp2f1(a + b, 1, a + 1, p, maxterms=_MAX_TERMS)
    # The series is slow here. This is its continued fraction (DLMF 8.17.22), by Lentz's method.
    value, above, below = mpf(1), mpf(1), mpf(0)
    for n in range(1, _MAX_TERMS):
        m = n // 2
        term = (-(a + m) * (a + b + m) if n % 2 else m * (b - m)) * p / ((a + n - 1) * (a + n))
        above, below = 1 + term / above, 1 / (1 + term * below)
        value *= above * below
        if n % 2 and abs(above * below - 1) <= 16 * mpmath.eps:
            return front / value
    raise OverflowError("the incomplete beta function did not converge")


def beta_ppf(a: Any, b: Any, u: Any, v: Any) -> Any:
    """Return the p with I(a, b; p) = u, where v = 1 - u."""
    if not u or not v:
        return mpf(0 if v else 1)

    def tails(logit: Any) -> tuple[Any, Any]:
        p, q = 1 / (1 + exp(-logit)), 1 / (1 + exp(logit))
        tail = beta_cdf(a, b, p, q) if u <= v else beta_cdf(b, a, q, p)
        return tail, power(p, a) * power(q, b) / mpmath.beta(a, b)

    return 1 / (1 + exp(-_invert(tails, u, v, mpmath.log(a / b))))


def gamma_ppf(s: Any, u: Any, v: Any) -> Any:
    """Return the z with lowergamma(s, z)/gamma(s) = u, where v = 1 - u."""
    if not u or not v:
        return mpf(0) if v else inf

    def tails(log_z: Any) -> tuple[Any, Any]:
        z, scale = exp(log_z), mpmath.rgamma(s)
        return (lowergamma if u <= v else uppergamma)(s, z) * scale, exp(s * log_z - z) * scale

    return exp(_invert(tails, u, v, mpmath.log(s if u <= v else 2 * (s + 1 - mpmath.log(v)))))


def erfcinv(p: Any, q: Any) -> Any:
    """Return the t with erfc(t) = p, where q = 2 - p."""
    return mpmath.sign(q - p) * mpmath.sqrt(gamma_ppf(mpf(0.5), abs(q - p) / 2, min(p, q)))


def _invert(tails: Callable[[Any], tuple[Any, Any]], u: Any, v: Any, start: Any) -> Any:
    """Solve for t by Newton's method on the log of the smaller tail.

    `tails(t)` gives that tail and the density. Both laws are log-concave in t, so it converges from any start.
    """
    target, direction, tolerance = mpmath.log(min(u, v)), 1 if u <= v else -1, +mpmath.eps
    with mpmath.extraprec(40 + max(0, mpmath.mag(target))):
        t = +start
        for _ in range(500):
            tail, density = tails(t)
            step = direction * (mpmath.log(tail) - target) * tail / density
            t -= step
            if abs(step) < tolerance:
                return t
    raise OverflowError("the inverse of an incomplete beta or gamma function did not converge")
