"""A cdf as a chain of links, each a small monotone map. The chain is found in any formula, however typed."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import sympy
from sympy import Expr, Symbol
from sympy.codegen.cfunctions import expm1, log1p

from gompsym.calculus.limits import Limits
from gompsym.calculus.probes import Probes
from gompsym.families import Family, G, X
from gompsym.formulas.functions import beta_cdf, betainc_regularized, erfc, gamma_cdf, gamma_sf
from gompsym.formulas.intervals import POSITIVE, UNIT, Interval

V = Symbol("(v)")
"""The input of a link."""
_NEXT = Symbol("(next)")

_CANONICAL: dict[Any, Any] = {
    expm1: lambda t: sympy.exp(t) - 1,
    log1p: lambda t: sympy.log(1 + t),
    sympy.sinh: lambda t: (sympy.exp(t) - sympy.exp(-t)) / 2,
    sympy.cosh: lambda t: (sympy.exp(t) + sympy.exp(-t)) / 2,
    sympy.tanh: lambda t: (1 - sympy.exp(-2 * t)) / (1 + sympy.exp(-2 * t)),
    sympy.tan: lambda t: sympy.sin(t) / sympy.cos(t),
    sympy.cot: lambda t: sympy.cos(t) / sympy.sin(t),
    sympy.erfc: erfc,
    sympy.erf: lambda t: 1 - erfc(t),
    sympy.factorial: lambda n: sympy.gamma(n + 1),
    sympy.binomial: lambda n, k: sympy.gamma(n + 1) / (sympy.gamma(k + 1) * sympy.gamma(n - k + 1)),
    sympy.lowergamma: lambda s, z: sympy.gamma(s) * gamma_cdf(s, z),
    sympy.uppergamma: lambda s, z: sympy.gamma(s) * gamma_sf(s, z),
    betainc_regularized: lambda a, b, _, z: beta_cdf(a, b, z, 1 - z),
}


@dataclass(frozen=True)
class Link:
    """A monotone map of V, from the interval `source` onto `target`."""

    expr: Expr
    source: Interval
    target: Interval
    complement: Expr | None = None
    """1 - expr, where it is known in a better form."""

    def limits(self, probes: Probes) -> tuple[Limits, Limits]:
        """Return the limits at the lower and the upper end of the source."""
        return Limits(probes, V, self.source.lower, 1), Limits(probes, V, self.source.upper, -1)


def canonical(expr: Expr) -> Expr:
    """Return the expression in the few functions that have rules."""
    if expr.is_Atom:
        return expr
    args = [canonical(arg) for arg in expr.args]
    if expr.is_Pow and args[1].has(V):
        return sympy.exp(args[1] * sympy.log(args[0]))
    return _CANONICAL.get(expr.func, expr.func)(*args)


def slope(expr: Expr, variable: Symbol) -> Expr:
    """Return the derivative, with every symbol taken as real."""
    if not expr.has(sympy.Abs, sympy.sign):
        return expr.diff(variable)
    real = {symbol: sympy.Dummy(real=True) for symbol in sorted(expr.free_symbols | {variable}, key=str)}
    derivative = expr.xreplace(real).diff(real[variable]).replace(sympy.DiracDelta, lambda *_: 0)
    return derivative.xreplace({dummy: symbol for symbol, dummy in real.items()})


def chain(family: Family, probes: Probes) -> list[Link]:
    """Return the links from x to the cdf."""
    links = []
    for index, stage in enumerate(family.stages):
        whole = Link(stage.cdf.xreplace({G if index else X: V}), UNIT if index else family.support, UNIT)
        links += [fine for coarse in _cut(whole, UNIT, probes) for fine in _cut(coarse, POSITIVE, probes)]
    return links


def _cut(link: Link, interval: Interval, probes: Probes) -> Iterator[Link]:
    """Cut at each part that fills the interval and through which alone the link depends on V."""
    limits = link.limits(probes)
    parts = [part for part in sympy.postorder_traversal(link.expr) if isinstance(part, Expr) and part.has(V)]
    for part in dict.fromkeys(parts if interval == UNIT else reversed(parts)):
        # A linear part is not worth a link, nor a positive one that stands only once.
        if part == link.expr or not part.diff(V).has(V) or (interval != UNIT and parts.count(part) < 2):
            continue
        if {limit(canonical(part)) for limit in limits} != {interval.lower, interval.upper}:
            continue
        rest = _in_terms_of(link.expr, part, interval)
        if not rest.has(V) and rest.count_ops() < link.expr.count_ops():
            rest = rest.xreplace({_NEXT: V})
            if rest == 1 - V:
                break
            yield Link(part, link.source, interval)
            yield from _cut(Link(rest, interval, link.target), interval, probes)
            return
    yield link


def _in_terms_of(expr: Expr, part: Expr, interval: Interval) -> Expr:
    """Put a symbol for the part, also where sympy has merged it: G/(1 - G) becomes G*exp(H) as it is typed."""
    rest = expr.xreplace({part: _NEXT})
    disguises = [(part, _NEXT), (1 / part, 1 / _NEXT)]
    if interval == UNIT:
        disguises += [(1 - part, 1 - _NEXT), (1 / (1 - part), 1 / (1 - _NEXT))]
    for old, new in disguises:
        if rest.has(V):
            rest = rest.subs(old, new)
    return rest
