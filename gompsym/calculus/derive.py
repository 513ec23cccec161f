"""A family's formulas as a paper would print them: short, with named intermediates."""

from dataclasses import dataclass
from functools import cached_property, lru_cache
from itertools import combinations_with_replacement

import sympy
from sympy import Expr, Symbol

from gompsym.calculus import rational
from gompsym.calculus.inverse import inverse_chain
from gompsym.calculus.links import Link, V, slope
from gompsym.calculus.normal import probes_and_links
from gompsym.calculus.steps import Steps
from gompsym.errors import ComputationError, InputError, suggestion
from gompsym.families import Family, FamilyLike, X
from gompsym.families import family as load_family
from gompsym.families.index import unused_name
from gompsym.formulas import functions
from gompsym.formulas.intervals import POSITIVE, UNIT

FORMULAS = (
    *("cdf", "sf", "pdf", "logcdf", "logsf", "logpdf", "hazard", "cumhazard", "reversed_hazard"),
    *("quantile", "score", "hessian"),
)

# The inverses that keep both tails, as the functions that people know.
_FAMILIAR = {
    functions.beta_ppf: lambda a, b, u, _: functions.betaincinv(a, b, u),
    functions.gamma_ppf: lambda s, u, _: functions.gammaincinv(s, u),
    functions.erfcinv: lambda p, _: sympy.erfinv(1 - p),
}


@dataclass(frozen=True)
class Derivation:
    """Formulas, and the definitions that they use."""

    what: str
    variable: Symbol
    definitions: tuple[tuple[Symbol, Expr], ...]
    entries: dict[tuple[str, ...], Expr]
    """By the parameters that each is a derivative in: () for a function, ("a", "b") in a Hessian."""

    def expanded(self, expr: Expr) -> Expr:
        """Return the expression with every definition put in."""
        known: dict[Symbol, Expr] = {}
        for symbol, definition in self.definitions:
            known[symbol] = definition.xreplace(known)
        return expr.xreplace(known)


def derive(family: FamilyLike, what: str) -> Expr | sympy.Matrix:
    """Return a formula of the family as a sympy expression in `Symbol("x")` and the parameters.

    `what` is "cdf", "sf", "pdf", "logcdf", "logsf", "logpdf", "hazard", "cumhazard", "reversed_hazard",
    "quantile" (in `Symbol("u")`), "score" or "hessian". The last two are matrices, for one observation.
    These are the textbook forms: for numbers, use `kernels` or `compute`, which keep their digits in the tails.

    >>> derive("gompertz", "hazard")
    rate*exp(growth*x)
    """
    model = load_family(family)
    found = derivation(model, what)
    entries = {key: found.expanded(expr) for key, expr in found.entries.items()}
    if what == "score":
        return sympy.Matrix(list(entries.values()))
    if what == "hessian":
        names = model.parameters
        return sympy.Matrix([[entries.get((p, q), entries.get((q, p))) for q in names] for p in names])
    return entries[()]


def derivation(family: Family, what: str) -> Derivation:
    """Return a formula with named intermediates. One family's formulas share their names."""
    if what not in FORMULAS:
        hint = suggestion(str(what), FORMULAS) or f" Choose from {', '.join(FORMULAS)}."
        raise InputError(f"There is no formula called {what!r}.{hint}")
    return _appendix(family).derivation(what)


class _Appendix:
    """The chain's quantities under short names, and the chain rule over them."""

    def __init__(self, family: Family) -> None:
        self.family = family
        self.probes, links = probes_and_links(family)
        self.steps = Steps()
        self.taken = {"x", *family.parameters}
        self.tidy: dict[Expr, Expr] = {}
        self.names: dict[Expr, Expr] = {}
        self.slopes: list[tuple[Link, Expr]] = []
        self.partials: dict[tuple[Symbol, ...], Expr] = {}
        self.origins: dict[Symbol, tuple[Symbol, ...]] = {}
        value = X
        for link in (part for whole in links for part in _with_cumhazard(whole)):
            if self.slopes:
                value = self.name(self.letter(link, value), value)
            self.slopes.append((link, value))
            value = self.applied(link.expr, value)
        self.cdf = value

    def letter(self, link: Link, value: Expr) -> str:
        """Return the author's own name for a link's input, or else a customary letter."""
        whole = Derivation("", X, tuple(self.steps.definitions.items()), {}).expanded(value)
        own = (name for name, expr in self.family.stages[0].definitions.items() if expr == whole)
        falling = link.source == UNIT and self.sign_so_far() < 0
        return next(own, "S" if falling else "G" if link.source == UNIT else "H" if _decay(link) else "y")

    def sign_so_far(self) -> int:
        signs = [self.probes.sign(slope(link.expr, V), (V, link.source)) for link, _ in self.slopes]
        return -1 if signs.count(-1) % 2 else 1

    def name(self, hint: str, expr: Expr) -> Symbol:
        symbol = Symbol(unused_name(hint, self.taken))
        self.taken.add(symbol.name)
        self.steps.definitions[symbol] = expr
        if isinstance(1 - expr, sympy.exp):
            self.tidy[1 - symbol] = 1 - expr
        return symbol

    def applied(self, expr: Expr, value: Expr) -> Expr:
        """Put a link's input into an expression, with 1 - G as exp(-H) wherever that is known."""
        expr = expr.xreplace({V: value}).xreplace(self.tidy)
        return expr.replace(
            lambda e: e.is_Pow and e.base.func is sympy.exp, lambda e: sympy.exp(e.base.exp * e.exp)
        )

    def positive_factors(self, expr: Expr, link: Link, value: Expr) -> list[tuple[Expr, Expr]]:
        """Return (base, exponent) pairs. The first holds the sign, and the factors that have no fixed sign."""
        pairs, unsigned = [], sympy.S.One
        for base, exponent in _factored(expr):
            sign = self.probes.sign(base, (V, link.source)) if exponent.is_Integer else 1
            if sign:
                unsigned *= sign**exponent
                base = self.applied(sign * base, value)
                base, inner = (sympy.E, base.exp) if base.func is sympy.exp else (base, 1)
                pairs.append((base, inner * self.applied(exponent, value)))
            else:
                unsigned *= self.applied(base, value) ** exponent
        return [(unsigned, sympy.S.One), *pairs]

    @cached_property
    def factors(self) -> list[tuple[Expr, Expr]]:
        """The density as (base, exponent) pairs, where each base is positive and a long one has a name."""
        exponents: dict[Expr, Expr] = {}
        unsigned = sympy.S.One
        for link, value in self.slopes:
            (own, _), *pairs = self.positive_factors(slope(link.expr, V), link, value)
            unsigned *= own
            for base, exponent in pairs:
                exponents[base] = exponents.get(base, 0) + exponent
        moving = {X, *self.steps.definitions}
        self.names = {
            b: self.name("D", b) for b in exponents if b.is_Add and b.has(*moving) and b.count_ops() > 2
        }
        short = (
            (self.names.get(b, b), min(e, sympy.expand_mul(e), key=sympy.count_ops))
            for b, e in exponents.items()
        )
        return [(unsigned, sympy.S.One), *short]

    @cached_property
    def logpdf(self) -> Expr:
        terms = (exponent * sympy.log(base) for base, exponent in self.factors)
        return sympy.Add(*terms).replace(
            lambda e: e.func is sympy.log and e.args[0].func is sympy.gamma, _loggamma
        )

    @cached_property
    def sf(self) -> Expr:
        link, value = self.slopes[-1]
        if link.expr.func is functions.betainc_regularized:
            a, b, _, z = link.expr.args
            return self.applied(functions.betainc(b, a, 1 - z), value)
        factored = sympy.Mul(
            *(base**exponent for base, exponent in self.positive_factors(1 - link.expr, link, value))
        )
        return factored if sympy.count_ops(factored) <= sympy.count_ops(1 - self.cdf) + 3 else 1 - self.cdf

    def partial(self, expr: Expr, parameter: Symbol) -> Expr:
        """Return the total derivative, in which the intermediates' derivatives have names too."""
        inner = sorted(expr.free_symbols & self.steps.definitions.keys(), key=str)
        terms = (_readable(slope(expr, symbol)) * self.partial_of(symbol, parameter) for symbol in inner)
        return sympy.Add(_readable(slope(expr, parameter)), *terms)

    def partial_of(self, symbol: Symbol, parameter: Symbol) -> Expr:
        root, *earlier = self.origins.get(symbol, (symbol,))
        key = (root, *sorted([*earlier, parameter], key=self.family.symbols.index))
        if key not in self.partials:
            expr = self.partial(self.steps.definitions[symbol], parameter)
            if not expr.is_Atom:
                expr = self.name("_".join(part.name for part in key), expr)
                self.origins[expr] = key
            self.partials[key] = expr
        return self.partials[key]

    def derivation(self, what: str) -> Derivation:
        if what == "quantile":
            return self.quantile()
        if what in ("score", "hessian"):
            score = {p: self.partial(self.logpdf, p) for p in self.family.symbols}
            entries: dict[tuple[str, ...], Expr] = {(p.name,): expr for p, expr in score.items()}
            if what == "hessian":
                entries = {
                    (p.name, q.name): self.partial(score[p], q)
                    for p, q in combinations_with_replacement(score, 2)
                }
        else:
            entries = {(): self.function(what)}
        return Derivation(what, X, tuple(self.steps.needed_by(*entries.values())), entries)

    def function(self, what: str) -> Expr:
        pdf = sympy.Mul(*(base**exponent for base, exponent in self.factors))
        sf, cdf = self.sf.xreplace(self.names), self.cdf.xreplace(self.names)
        logsf = sf.args[0] if isinstance(sf, sympy.exp) else sympy.log(sf)
        return {
            "cdf": cdf,
            "sf": sf,
            "pdf": pdf,
            "logcdf": sympy.log(cdf),
            "logsf": logsf,
            "logpdf": self.logpdf,
            "hazard": sympy.powsimp(pdf / sf, combine="exp"),
            "cumhazard": -logsf,
            "reversed_hazard": sympy.powsimp(pdf / cdf, combine="exp"),
        }[what]

    def quantile(self) -> Derivation:
        links = inverse_chain(self.family)
        if links is None:
            raise ComputationError(
                f"{self.family.name} has no quantile function in closed form; it is solved for."
            )
        variable = value = Symbol("u_" if "u" in self.family.parameters else "u")
        definitions: list[tuple[Symbol, Expr]] = []
        for link in links:
            if value != variable:
                definitions.append(
                    (Symbol(unused_name("v", {*self.taken, *(s.name for s, _ in definitions)})), value)
                )
                value = definitions[-1][0]
            value = link.expr.xreplace({V: value})
            for function, familiar in _FAMILIAR.items():
                value = value.replace(function, familiar)
        return Derivation("quantile", variable, tuple(definitions), {(): value})


_appendix = lru_cache(maxsize=32)(_Appendix)


def _decay(link: Link) -> bool:
    return bool(link.expr == 1 - sympy.exp(-V))


def _with_cumhazard(link: Link) -> list[Link]:
    """Give the H of 1 - exp(-H) a link, and so a name, unless it is as short as one."""
    rest = 1 - link.expr
    if not isinstance(rest, sympy.exp) or sympy.count_ops(rest.args[0]) <= 2:
        return [link]
    return [Link(-rest.args[0], link.source, POSITIVE), Link(1 - sympy.exp(-V), POSITIVE, UNIT)]


def _factored(expr: Expr) -> list[tuple[Expr, Expr]]:
    """Return (base, exponent) pairs, with sums factored where that makes them no longer."""
    pairs = []
    for factor in sympy.Mul.make_args(expr):
        base, exponent = factor.as_base_exp() if not factor.is_Rational else (factor, sympy.S.One)
        parts = rational.factors(base) if base.is_Add and exponent.is_Integer else []
        if parts and sum(sympy.count_ops(part) for part, _ in parts) <= sympy.count_ops(base):
            pairs += [(b, e * power * exponent) for part, power in parts for b, e in _powers(part)]
        else:
            pairs.append((base, exponent))
    return pairs


def _powers(expr: Expr) -> list[tuple[Expr, Expr]]:
    return [(f, sympy.S.One) if f.is_Rational else f.as_base_exp() for f in sympy.Mul.make_args(expr)]


def _readable(expr: Expr) -> Expr:
    factored = sympy.Mul(*(base**exponent for base, exponent in _factored(expr)))
    return min(expr, sympy.powsimp(factored, combine="exp"), key=sympy.count_ops)


def _loggamma(log: Expr) -> Expr:
    return sympy.loggamma(*log.args[0].args)
