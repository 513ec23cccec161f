"""Making atoms, and the operations on products that need new ones: sums, logs and exponentials."""

from collections.abc import Collection, Sequence
from typing import Any

import sympy
from sympy import Expr, Symbol

from gompsym.calculus.direct import Direct
from gompsym.calculus.probes import Probes
from gompsym.calculus.products import ONE, ZERO, Atom, Kind, Product, constant, side_of_one
from gompsym.formulas.functions import beta_cdf, beta_ppf, erfc, gamma_cdf, gamma_ppf, gamma_sf
from gompsym.formulas.intervals import Interval

_POSITIVE_CALLS = {erfc, beta_cdf, beta_ppf, gamma_cdf, gamma_sf, gamma_ppf}


class Algebra:
    """The atoms of one family, as functions of one variable."""

    def __init__(self, probes: Probes, variable: Symbol, interval: Interval) -> None:
        self.probes = probes
        self.variable = (variable, interval)
        self.removable: set[Atom] = set()
        """Parameters, such as growth, at whose zero the formula is 0/0. They are factored out and cancelled."""
        self._atoms: dict[tuple[Any, ...], Atom] = {}

    def _atom(
        self,
        kind: Kind,
        *args: Product,
        detail: Any = None,
        signs: Collection[int] = (1,),
        mixed: bool = False,
    ) -> Product:
        key = (kind, args, detail)
        if key not in self._atoms:
            varies = detail.has(self.variable[0]) if kind == "given" else any(arg.varies for arg in args)
            cancellations = frozenset([len(self._atoms)] * (mixed and varies)).union(
                *(arg.cancellations for arg in args)
            )
            vanishes = 0 in signs and not varies
            self._atoms[key] = Atom(
                len(self._atoms), kind, args, detail, varies, -1 in signs, vanishes, cancellations
            )
        return Product.of(self._atoms[key])

    def loses_digits(self, *products: Product) -> bool:
        """Say whether a sum in them cancels towards an end. One that changes sign, such as x - mu, is harmless."""
        atoms = list(self._atoms.values())
        if any(atom.kind == "series" for atom in atoms):
            return True
        return any(not atoms[index].signed for product in products for index in product.cancellations)

    def signs(self, terms: Sequence[Product], function: Any = None) -> set[int]:
        """Return the signs that the sum of the terms takes, or a function of them."""
        direct = Direct({})
        values = [direct.value(term) for term in terms]
        variable = self.variable if any(term.varies for term in terms) else None
        return self.probes.signs(
            [function(*values)] if function else values, direct.steps.definitions.items(), variable
        )

    def given(self, expr: Expr) -> Product:
        """Return an expression that is computed as it stands."""
        if expr.is_Rational:
            return constant(expr)
        signs = self.probes.signs([expr], (), self.variable if expr.has(self.variable[0]) else None)
        if sum(signs) < 0:
            return -self.given(-expr)
        return self._atom("given", detail=expr, signs=signs)

    def call(self, function: Any, *args: Product) -> Product:
        """Return a function of the arguments."""
        signs = {1} if function in _POSITIVE_CALLS else self.signs(args, function)
        return self._atom("call", *args, detail=function, signs=signs)

    def exp(self, exponent: Product) -> Product:
        return self._atom("exp", exponent.unit) ** exponent.number if exponent != ZERO else ONE

    def exprel(self, t: Product) -> Product:
        return self._atom("exprel", t)

    def near(self, value: Product, gap: Product) -> Product:
        """Return `value` as an atom that knows value - 1."""
        return self._atom("near", value, gap)

    def rise(self, t: Product, rest: Product) -> Product:
        """Return 1 - exp(-t) for a positive t, where `rest` is exp(-t)."""
        return self._atom("rise", t * self.exprel(-t), -rest, t)

    def with_series(self, total: Product, leading: Product, ratios: Sequence[Product]) -> Product:
        """Return a positive `total` as an atom that knows its series, leading*(1 + the sum of the ratios)."""
        series = leading * self._atom("sum", ONE, *ratios, signs=(-1, 1))
        error = self._atom("sum", *(ratio**2 for ratio in ratios[-2:]), signs=(-1, 1))
        return self._atom("series", total, series, error)

    def power(self, base: Product, exponent: Expr) -> Product:
        if exponent.is_Integer:
            return base.raised(exponent)
        if base.number < 0 or any(atom.signed for atom in base.atoms):
            return self._atom("sum", base).raised(exponent)  # only the whole base is positive
        number = self._atom("given", detail=base.number).raised(exponent) if base.number != 1 else ONE
        return number * base.unit.raised(exponent)

    def is_delicate(self, product: Product) -> bool:
        """Say whether the product has a factor that may be 0, or that must cancel as it nears 0."""
        return any(
            (atom.vanishes or atom in self.removable) and exponent.is_Integer and exponent > 0
            for atom, exponent in product.powers
        )

    def has_exact_log(self, product: Product) -> bool:
        """Say whether the logs of the product's atoms have one sign, so that their sum keeps its digits."""
        signs = {side_of_one(atom) and side_of_one(atom) * self.probes.sign(e) for atom, e in product.powers}
        return product.number == 1 and signs in ({1}, {-1})

    def log_atom(self, atom: Atom) -> Product:
        """Return the log of one atom."""
        if atom.kind == "exp":
            return atom.args[0]
        side = side_of_one(atom)
        if atom.kind == "near" and self.is_delicate(atom.args[1]):
            # log(1 + d) = d/exprel(log(1 + d)) shows the factor in d that has to cancel.
            return atom.args[1] / self.exprel(self._atom("log", Product.of(atom), signs=(-1, 1)))
        return constant(side or 1) * self._atom("log", Product.of(atom), signs=(1,) if side else (-1, 1))

    def add(self, terms: Sequence[Product]) -> Product:
        """Return the sum, with like terms merged and common factors taken out."""
        terms = self._merge(terms)
        if len(terms) < 2:
            return terms[0] if terms else ZERO
        common = _common_factor(terms)
        terms = sorted((term / common for term in terms), key=_order)
        scale = constant(terms[0].number)
        terms = [term / scale for term in terms]
        mixed = any(term.sign != 1 for term in terms)
        varies = any(term.varies for term in terms)
        signs = self.signs(terms) if mixed or not varies else {1}
        if signs == {0} and not varies:
            return ZERO
        if sum(signs) < 0:
            scale, terms, signs = -scale, [-term for term in terms], {-sign for sign in signs}
        # A(1 + B/A) lets a ratio such as A/(A + B) have an exact log, at one logarithm's cost.
        for first, second in (terms, terms[::-1]) if len(terms) == 2 and varies and not mixed else ():
            if self._can_lead(first, ratio := second / first):
                return common * scale * first * self.near(self._atom("sum", ONE, ratio), ratio)
        return common * scale * self._atom("sum", *terms, signs=signs, mixed=mixed)

    def _can_lead(self, term: Product, ratio: Product) -> bool:
        """Say whether a term can be taken out of a sum of two, leaving 1 + ratio."""
        if term == ONE:
            return True
        if self.is_delicate(term) or self.is_delicate(ratio) or any(atom.signed for atom in term.atoms):
            return False
        # exp(-s)(1 + exp(s - t)) would lose t to a huge s.
        in_exponent = [
            a for a, power in ratio.powers if a.varies and (a.kind == "exp" or not power.is_Integer)
        ]
        return len(in_exponent) < 2 or not any(atom.kind == "exp" and atom.varies for atom in term.atoms)

    def _merge(self, terms: Sequence[Product]) -> list[Product]:
        varies = any(term.varies for term in terms)
        groups: dict[Product, list[Product]] = {}
        for term in terms:
            like, coefficient = term.split(lambda atom: atom.varies or not varies)
            groups.setdefault(like, []).append(coefficient)
        merged = (
            like * (self.add(parts) if varies else constant(sum(part.number for part in parts)))
            for like, parts in groups.items()
        )
        return [term for term in merged if term != ZERO]


def _common_factor(terms: Sequence[Product]) -> Product:
    common = []
    for atom, exponent in terms[0].powers:
        exponents = [dict(term.powers).get(atom) for term in terms]
        if all(other is not None and (other - exponent).is_Rational for other in exponents):
            common.append((atom, exponent + min(other - exponent for other in exponents)))
    return Product.merged(sympy.S.One, common)


def _order(term: Product) -> tuple[Any, ...]:
    """A fixed order, with the terms whose logs cost least first."""
    rises = sum(atom.kind == "rise" for atom in term.atoms)
    return rises, sum(atom.varies for atom in term.atoms), [(atom.index, str(e)) for atom, e in term.powers]
