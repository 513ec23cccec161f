"""The functions that programs call, in numpy. A generated module gets a copy of those that it uses."""

from typing import Any

import numpy as np
from scipy import special

_ONE = np.array(1.0)
_MINUS_ONE = np.array(-1.0)
_TWO = np.array(2.0)
_MINUS_TWO = np.array(-2.0)


def _times(a: Any, b: Any) -> Any:
    """a*b, where 0 times anything is 0: a form that is not chosen may be infinite or NaN."""
    product = a * b
    return np.where((a == 0) | (b == 0), 0.0, product) if np.count_nonzero(product != product) else product


def _seed(i: float, k: float) -> Any:
    """The jet of parameter i. A jet has a row for each first derivative, then for the Hessian's upper triangle."""
    return np.eye(int(k * (k + 3) / 2), 1, -int(i))


_TRIANGLES = {k * (k + 3) // 2: np.triu_indices(k) for k in range(17)}


def _cross(f: Any, g: Any) -> Any:
    """What the product of two changes adds to a jet: nothing to the gradient, f'g' + g'f' to the Hessian."""
    i, j = _TRIANGLES[len(f)]
    second = _times(f[i], g[j]) + _times(f[j], g[i])
    return np.concatenate([np.zeros((len(f) - len(i), second.shape[1])), second])


def _at_least(a: Any, b: Any) -> Any:
    return (a >= b) * np.float64(1)


def _clip(a: Any, bound: float) -> Any:
    return np.minimum(np.maximum(a, -bound), bound)


def _log1mexp(t: Any) -> Any:
    """log(1 - exp(-t))."""
    # Above log 2, exp(-t) < 1/2, so log1p keeps the digits that expm1 would round away.
    return np.where(t > 0.693, np.log1p(-np.exp(-t)), np.log(-np.expm1(-t)))


def _exprel(t: Any, rise: Any) -> Any:
    """(exp(t) - 1)/t, given rise = expm1(t)."""
    return rise / t if np.count_nonzero(t) == t.size else np.where(t == 0, 1.0, rise / t)


def _gauss_rule(size: int) -> tuple[Any, Any]:
    """Nodes in (0, 1) as a column, and the weights that integrate against s and s^2."""
    nodes, weights = np.polynomial.legendre.leggauss(size)
    s = (nodes + 1) / 2
    return s[:, None], np.array([s, s * s]) * weights / 2


_RULES = _gauss_rule(4), _gauss_rule(14)  # enough for |t| < 0.1, and for |t| < 10


def _exprel_slopes(t: Any, rise: Any, exprel: Any) -> Any:
    """The first two derivatives of exprel, which are the integrals of s exp(ts) and s^2 exp(ts) over (0, 1)."""
    if not t.ndim:
        return [slope[0] for slope in _exprel_slopes(t.reshape(1), rise.reshape(1), exprel.reshape(1))]
    size = np.abs(t)
    if 0 < t.size < 128 and size[size.argmax()] < 10:  # the fewest calls, for a small sample
        nodes, weights = _RULES[1]
        return weights.dot(np.exp(nodes.dot(t[None])))
    grown = rise + 1
    first = (grown - exprel) / t
    second = (grown - first - first) / t
    (near,) = (size < 0.1).nonzero()  # where that recurrence cancels
    nodes, weights = _RULES[0]
    first[near], second[near] = weights.dot(np.exp(nodes * t[near]))
    return first, second


def _trigamma(z: Any) -> Any:
    return special.zeta(2.0, z)


def _digamma_rise(a: Any, b: Any) -> Any:
    """digamma(a + b) - digamma(a). Where that cancels, its Taylor series about the midpoint."""
    if not isinstance(a + b, float) or b > 0.01 * a:
        return special.digamma(a + b) - special.digamma(a)
    return special.zeta([2.0, 4.0, 6.0], a + b / 2).dot([b, b**3 / 4, b**5 / 16])


def _trigamma_rise(a: Any, b: Any) -> Any:
    if not isinstance(a + b, float) or b > 0.01 * a:
        return _trigamma(a + b) - _trigamma(a)
    return -special.zeta([3.0, 5.0, 7.0], a + b / 2).dot([2 * b, b**3, 3 * b**5 / 8])


def _stirling_rest(z: Any) -> Any:
    """loggamma(z) less Stirling's formula, for z >= 15."""
    w = 1 / (z * z)
    return (1 / 12 - w * (1 / 360 - w * (1 / 1260 - w * (1 / 1680 - w * (1 / 1188 - w * 691 / 360360))))) / z


def _logbeta(a: Any, b: Any) -> Any:
    """log B(a, b). scipy subtracts loggammas, and so loses digits at large shapes."""
    plain = special.betaln(a, b)
    if isinstance(plain, float) and a + b < 30:
        return plain
    small, large = np.minimum(a, b), np.maximum(a, b)
    shared = _stirling_rest(large) - _stirling_rest(a + b) - (large - 0.5) * np.log1p(small / large)
    one = special.gammaln(small) + small * (1 - np.log(a + b))
    both = 0.5 * np.log(2 * np.pi / small) - small * np.log1p(large / small) + _stirling_rest(small)
    return np.where(a + b < 30, plain, shared + np.where(small < 15, one, both))[()]


def _beta_cdf(a: Any, b: Any, p: Any, q: Any) -> Any:
    """I(a, b; p), from whichever of p and q = 1 - p is the smaller, and so the more exact."""
    lower = p <= q
    tail = special.betainc(np.where(lower, a, b), np.where(lower, b, a), np.minimum(p, q))
    result = np.where(lower, tail, 1 - tail)
    if np.count_nonzero(cancels := ~lower & (tail > 0.9)):
        a, b, q = (np.broadcast_to(value, result.shape)[cancels] for value in (a, b, q))
        result[cancels] = special.betaincc(b, a, q)
    return result


def _beta_ppf(a: Any, b: Any, u: Any, rest: Any) -> tuple[Any, Any]:
    """The p with I(a, b; p) = u, and 1 - p. The smaller is solved for, from the smaller of u and rest."""
    lower = np.where(u <= rest, u <= special.betainc(a, b, 0.5), rest >= special.betainc(b, a, 0.5))
    first, second, below = np.where(lower, a, b), np.where(lower, b, a), np.where(lower, u, rest)
    small = special.betaincinv(first, second, below)
    if np.count_nonzero(cancels := below > 0.99):
        small[cancels] = special.betainccinv(
            first[cancels], second[cancels], np.where(lower, rest, u)[cancels]
        )
    # Far out scipy's inverse can fail silently. NaN sends those points to the solver.
    small[(np.minimum(u, rest) < 1e-17) | (small < 1e-290)] = np.nan
    return np.where(lower, small, 1 - small), np.where(lower, 1 - small, small)


def _gamma_ppf(s: Any, u: Any, rest: Any) -> Any:
    s, lower, result = np.broadcast_to(s, u.shape), u <= rest, np.empty(u.shape)
    result[lower] = special.gammaincinv(s[lower], u[lower])
    result[~lower] = special.gammainccinv(s[~lower], rest[~lower])
    return result


def _erfcinv(p: Any, rest: Any) -> Any:
    """The t with erfc(t) = p, where rest = 2 - p."""
    return np.copysign(special.erfcinv(np.minimum(p, rest)), rest - p)


def _expint(order: Any, z: Any) -> Any:
    whole = special.expn(np.round(order), z)
    fractional = z ** (order - 1) * special.gammaincc(1 - order, z) * special.gamma(1 - order)
    return np.where(order < 1, fractional, np.where(order == np.round(order), whole, np.nan))


def _fraction_factors(kind: float, n: Any, a: Any, b: Any) -> list[tuple[Any, Any, Any, int]]:
    """The nth partial numerator, over w, as linear factors: (value, slope in a, slope in b, power)."""
    m, odd = n // 2, n % 2
    if kind == 2:
        return [(m + odd * (1 - a), -odd, 0, 1)]
    top = (np.where(odd, -(a + m), m), -odd, 0, 1)
    bottom = [(a + n - 1, 1, 0, -1), (a + n, 1, 0, -1)]
    return [top, *bottom] if kind == 1 else [top, (np.where(odd, a + b + m, b - m), odd, 1, 1), *bottom]


def _fraction(kind: float, a: Any, b: Any, w: Any, depth: int) -> Any:
    """The log of 1/(1 + d1 w/(1 + d2 w/(1 + ...))), cut at `depth`, as an array of one row."""
    terms = np.ones((depth, 1))
    for value, _, _, power in _fraction_factors(kind, np.arange(depth, 0, -1)[:, None], a, b):
        terms = terms * value**power
    tail = np.zeros(w.shape)
    for term in terms:
        tail = term * w / (1 + tail)
    return -np.log1p(tail)[None]


def _fraction_slopes(kind: float, a: Any, b: Any, w: Any, depth: int) -> Any:
    """Its derivatives in (a, b, w), as rows: three first ones, then aa, ab, aw, bb, bw, ww."""
    i, j = np.triu_indices(3)
    n = np.arange(depth, 0, -1)[:, None]
    zero = np.zeros(np.broadcast_shapes(n.shape, a.shape))
    term, first, second = zero + 1, np.array([zero] * 3), np.array([zero] * 6)
    for value, in_a, in_b, power in _fraction_factors(kind, n, a, b):
        slope = np.array([zero + in_a, zero + in_b, zero])
        if power > 0:
            second = second * value + first[i] * slope[j] + first[j] * slope[i]
            first, term = first * value + term * slope, term * value
        else:
            term = term / value
            first = (first - term * slope) / value
            second = (second - first[i] * slope[j] - first[j] * slope[i]) / value
    # The numerator is term*w, so each derivative is a multiple of w or free of it.
    of_w = np.concatenate([first, second]).swapaxes(0, 1)
    free = np.zeros_like(of_w)
    free[:, 2], free[:, 5], free[:, 7] = term, first[0], first[1]
    rest, slopes = np.ones(w.shape), np.zeros((9, *w.shape))
    for step in range(depth):
        tail = term[step] * w / rest
        new = (of_w[step] * w + free[step] - tail * slopes) / rest
        cross = new[:3, None] * (slopes[:3] / rest)
        new[3:] -= cross[i, j] + cross[j, i]
        rest, slopes = 1 + tail, new
    slopes /= -rest
    slopes[3:] += slopes[i] * slopes[j]
    return slopes


def _converged(evaluate: Any, tolerance: float, kind: float, a: Any, b: Any, w: Any) -> Any:
    """Deepen a continued fraction at each point until it stops changing. NaN where it never does."""
    shape = np.broadcast_shapes(np.shape(a), np.shape(b), np.shape(w))
    same = np.ndim(a) == np.ndim(b) == 0
    a, b = (np.broadcast_to(value, (1,) if same else shape).ravel() for value in (a, b))
    w = np.broadcast_to(w, shape).ravel()
    result, depth = evaluate(kind, a, b, w, 12), 24
    (pending,) = (w > 1e-30).nonzero()
    while pending.size and depth < 50_000:
        shapes = (a, b) if same else (a[pending], b[pending])
        deeper = evaluate(kind, *shapes, w[pending], depth)
        change = np.abs(deeper - result[:, pending]) > tolerance * (
            np.abs(deeper) + 1e-3 * np.abs(deeper).max(0)
        )
        result[:, pending] = deeper
        pending, depth = pending[change.any(0)], 2 * depth
    result[:, pending] = np.nan
    return result.reshape(-1, *shape)


def _log_fraction(kind: float, a: Any, b: Any, w: Any) -> Any:
    """log of 2F1(a + b, 1; a + 1; w), 1F1(1; a + 1; w) or 2F0(1, 1 - a; ; -w), for kind 0, 1 or 2."""
    return _converged(_fraction, 1e-11, kind, a, b, w)[0]


def _log_fraction_slopes(kind: float, a: Any, b: Any, w: Any) -> Any:
    # Doubling the depth about squares the error, so the last change need not be as small as the error wanted.
    return _converged(_fraction_slopes, 1e-9, kind, a, b, w)
