"""A stage of a family: its baseline, or one generator."""

from collections.abc import Container, Mapping
from dataclasses import dataclass, field, replace

import sympy
from sympy import Expr, Symbol

from gompsym.errors import InputError
from gompsym.families.index import unused_name
from gompsym.formulas.deadline import OutOfTime, deadline
from gompsym.formulas.intervals import Interval

X = Symbol("x")
"""The random variable."""
G = Symbol("(G)")
"""The cdf that a generator is applied to. No parameter can have this name."""
T = Symbol("(t)")
"""The argument of a power series."""

FORMS = ("cdf", "sf", "cumhazard", "hazard")
"""The ways to define a baseline."""


@dataclass(frozen=True)
class Stage:
    """A cdf in X (a baseline) or in G (a generator), with its parameters."""

    kind: str
    """The catalogue's name for it, "power-series", or "formula" for one that a user typed."""
    cdf: Expr
    symbols: Mapping[str, Symbol]
    """The stage's own name for each parameter, to the family's symbol: {"a": a2} late in a chain."""
    domains: Mapping[Symbol, Interval]
    power_series: Expr | None = None
    """C in T, where the cdf is C(theta G)/C(theta)."""
    definitions: Mapping[str, Expr] = field(default_factory=dict)
    """The parts of the cdf that its author named."""

    def renamed(self, taken: Container[str]) -> "Stage":
        """Return the stage with a number on each parameter whose name is taken."""
        used = {symbol.name for symbol in self.domains}
        new: dict[Symbol, Symbol] = {}
        for symbol in self.domains:
            if symbol.name in taken:
                name = symbol.name
                while name in taken or name in used:
                    used.add(name)
                    name = unused_name(symbol.name, used)
                used.add(name)
                new[symbol] = Symbol(name)
        return replace(
            self,
            cdf=self.cdf.xreplace(new),
            symbols={name: new.get(symbol, symbol) for name, symbol in self.symbols.items()},
            domains={new.get(symbol, symbol): domain for symbol, domain in self.domains.items()},
            power_series=None if self.power_series is None else self.power_series.xreplace(new),
            definitions={name: expr.xreplace(new) for name, expr in self.definitions.items()},
        )


def cdf_from(
    form: str, expr: Expr, support: Interval, domains: Mapping[Symbol, Interval], where: str
) -> Expr:
    """Return the cdf of the law whose `form` (one of FORMS) is `expr`."""
    if expr.has(sympy.Integral, sympy.Sum, sympy.Derivative):
        expr = _worked_out(expr, support, domains, where)
    if form == "hazard":
        t = sympy.Dummy("t", **_assumptions(support))
        terms = (term.as_independent(X, as_Add=False) for term in sympy.Add.make_args(expr))
        integral = sympy.Add(
            *(c * sympy.Integral(f.xreplace({X: t}), (t, support.lower, X)) for c, f in terms)
        )
        expr = _worked_out(integral, support, domains, where)
    return expr if form == "cdf" else 1 - expr if form == "sf" else 1 - sympy.exp(-expr)


def _assumptions(interval: Interval) -> dict[str, bool]:
    return {"positive" if interval.lower >= 0 else "negative" if interval.upper <= 0 else "real": True}


def _worked_out(expr: Expr, support: Interval, domains: Mapping[Symbol, Interval], where: str) -> Expr:
    """Return the closed form, for parameters in general position."""
    signed = {s: sympy.Dummy(s.name, **_assumptions(d)) for s, d in {X: support, **domains}.items()}
    try:
        with deadline(20):
            result = expr.xreplace(signed).doit(conds="none")
            result = result.replace(sympy.Piecewise, lambda *cases: cases[0][0])
    except (OutOfTime, NotImplementedError, RecursionError, ValueError, TypeError):
        result = expr
    if result.has(sympy.Integral, sympy.Sum, sympy.Derivative, sympy.meijerg, sympy.nan, sympy.I, sympy.oo):
        raise InputError(
            f"{where}: sympy finds no closed form for its integral or sum. Give the cdf or the cumhazard in "
            "closed form; betainc, lowergamma, uppergamma and erf may be used."
        )
    return result.xreplace({dummy: symbol for symbol, dummy in signed.items()})
