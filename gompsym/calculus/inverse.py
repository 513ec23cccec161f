"""The quantile function, in closed form where every link inverts."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import lru_cache

import mpmath
import sympy
from sympy import Expr, Symbol

from gompsym.calculus.links import Link, V, canonical
from gompsym.calculus.normal import probes_and_links
from gompsym.calculus.probes import Probes, evaluate, inside
from gompsym.calculus.rational import Mask, coefficients
from gompsym.families import Family
from gompsym.formulas.functions import beta_cdf, beta_ppf, erfc, erfcinv, gamma_cdf, gamma_ppf, gamma_sf
from gompsym.formulas.intervals import UNIT
from gompsym.formulas.numeric import Evaluator

_Y = Symbol("(y)")
_PART = Symbol("(part)")


@lru_cache(maxsize=128)
def inverse_chain(family: Family) -> list[Link] | None:
    """Return the links from a probability to x, or None if one of them has no closed form."""
    probes, links = probes_and_links(family)
    inverses = []
    for link in reversed(links):
        expr = _inverse(link, probes)
        if expr is None:
            return None
        complement = None
        if link.source == link.target == UNIT and len(coefficients(link.expr, V)) > 2:
            # One minus a quadratic's root would cancel, so the reflected link is inverted too.
            reflected = _inverse(replace(link, expr=1 - link.expr.xreplace({V: 1 - V})), probes)
            complement = None if reflected is None else reflected.xreplace({V: 1 - V})
        inverses.append(Link(expr, link.target, link.source, complement))
    return inverses


def _inverse(link: Link, probes: Probes) -> Expr | None:
    candidates = _solve(canonical(link.expr), _Y, link.source == UNIT)
    return next((c.xreplace({_Y: V}) for c in candidates if _undoes(c, link, probes)), None)


def _undoes(candidate: Expr, link: Link, probes: Probes) -> bool:
    """Pick the right root and branch by trial."""
    there_and_back = Evaluator([V, *probes.domains], [candidate], [(_Y, link.expr)])
    with mpmath.workdps(40):
        for point, odds in zip(probes.moderate, (0.23, 1.4, 0.6) * len(probes.moderate), strict=False):
            v = inside(link.source, mpmath.mpf(odds))
            back = evaluate(there_and_back, [v, *point.values()])
            if not back or abs(back[0] - v) > 1e-12:
                return False
    return True


def _solve(expr: Expr, y: Expr, is_probability: bool) -> Iterator[Expr]:
    """Yield candidates for the V at which expr = y, by undoing its operations from the outside in."""
    if expr == V:
        yield y
        return
    moving = [arg for arg in expr.args if arg.has(V)]
    if len(moving) == 1 or expr.func is beta_cdf:
        for inner in _undo(expr, moving[0], y):
            yield from _solve(moving[0], inner, is_probability)
        return
    for part, polynomial in _as_polynomial(expr, y):
        for root in _roots(polynomial):
            yield from _solve(part, root, is_probability)
    if is_probability:
        # G^a/(G^a + (1 - G)^a) has V twice, but the odds only once.
        odds, rest = sympy.Dummy(positive=True), sympy.Dummy(positive=True)
        in_odds = sympy.expand_power_base(
            expr.xreplace({1 - V: rest, V - 1: -rest}).xreplace({V: odds * rest})
        )
        mask = Mask()
        in_odds = mask.show(sympy.cancel(mask.hide(in_odds)))
        if not in_odds.has(rest):
            yield from (w / (1 + w) for w in _solve(in_odds.xreplace({odds: V}), y, False))


def _undo(expr: Expr, inner: Expr, y: Expr) -> list[Expr]:
    if expr.is_Add or expr.is_Mul:
        others = expr.func(*(arg for arg in expr.args if arg is not inner))
        return [y - others if expr.is_Add else y / others]
    if expr.is_Pow:
        return [y ** (1 / expr.exp), -(y ** (1 / expr.exp))][: 2 if expr.exp.is_even else 1]
    first = expr.args[0]
    inverses: dict[type, Callable[[], Expr]] = {
        sympy.exp: lambda: sympy.log(y),
        sympy.log: lambda: sympy.exp(y),
        sympy.sin: lambda: sympy.asin(y),
        sympy.asin: lambda: sympy.sin(y),
        sympy.atan: lambda: sympy.tan(y),
        erfc: lambda: erfcinv(y, 2 - y),
        beta_cdf: lambda: beta_ppf(first, expr.args[1], y, 1 - y),
        gamma_cdf: lambda: gamma_ppf(first, y, 1 - y),
        gamma_sf: lambda: gamma_ppf(first, 1 - y, y),
    }
    return [inverses[expr.func]()] if expr.func in inverses else []


def _as_polynomial(expr: Expr, y: Expr) -> Iterator[tuple[Expr, list[Expr]]]:
    """If expr is rational in one part, yield that part and the coefficients of expr = y in it."""
    mask = Mask()
    hidden = mask.hide(expr)
    parts = [s for s in (V, *mask.hidden) if hidden.has(s) and mask.show(s).has(V)]
    if len(parts) == 1 and mask.show(parts[0]) != expr:
        top, bottom = sympy.fraction(sympy.together(hidden))
        found = coefficients(top - _PART * bottom, parts[0])
        yield mask.show(parts[0]), [mask.show(c).xreplace({_PART: y}) for c in found]


def _roots(polynomial: list[Expr]) -> list[Expr]:
    if len(polynomial) == 2:
        return [-polynomial[0] / polynomial[1]]
    if len(polynomial) != 3:
        return []
    c, b, a = polynomial
    root = sympy.sqrt(b**2 - 4 * a * c)
    return [-2 * c / (b + root), -2 * c / (b - root)]  # these hold at a = 0 too
