"""The normal form as plain expressions, which are accurate as long as nothing overflows or underflows.

That is always so in mpmath. In double precision it is so in the bulk of a law, where this is the fast path.
"""

from collections.abc import Mapping

import sympy
from sympy import Expr
from sympy.codegen import cfunctions

from gompsym.calculus.products import SERIES_ERROR, Atom, Product, side_of_one
from gompsym.calculus.steps import Steps
from gompsym.formulas.functions import expm1, exprel, log1mexp, logbeta

LOGS_OF_CALLS = {sympy.gamma: sympy.loggamma, sympy.beta: logbeta}
"""These overflow long before a density that they normalise does, so they are always taken through logs."""

_HINTS = {"sum": "total", "near": "ratio", "rise": "rise", "call": "special"}


class Lowering:
    """What both lowerings share: the steps so far, and names that people can read."""

    def __init__(self, names: Mapping[Product, str]) -> None:
        self.steps = Steps()
        self._names = names

    def hint(self, product: Product) -> str:
        """Return the name of the product's stage, if it has one; else of its kind."""
        if product in self._names:
            return self._names[product]
        if (atom := product.atom) is None:
            return "term"
        if atom.kind == "given":
            return str(atom.detail.name).strip("()") if atom.detail.is_Symbol else "offset"
        if atom.kind == "log":
            return f"{'minus_' * (side_of_one(atom.args[0].atoms[0]) < 0)}log_{self.hint(atom.args[0])}"
        return _HINTS.get(atom.kind, atom.kind)


class Direct(Lowering):
    """Writes values and logs of products as steps."""

    def __init__(self, names: Mapping[Product, str]) -> None:
        super().__init__(names)
        self.margins: dict[Expr, Expr] = {}
        """For each sum that cancels near an end, a value that is above 1 where double precision can bear that."""
        self._values: dict[Product, Expr] = {}
        self._logs: dict[Atom, Expr] = {}

    def value(self, product: Product) -> Expr:
        """Return the product's value, as a number times a symbol."""
        unit = product.unit
        if unit not in self._values:
            self._values[unit] = self._multiply(unit)
        return product.number * self._values[unit]

    def log(self, product: Product) -> Expr:
        """Return the log of a product whose value is positive, with like terms collected."""
        signed, rest = product.split(lambda atom: atom.signed)
        coefficients: dict[Expr, Expr] = {}
        for atom, exponent in rest.powers:
            number, term = self._log(atom).as_coeff_Mul()
            coefficients[term] = coefficients.get(term, 0) + number * exponent
        if signed.powers:
            size = self.value(signed if product.number > 0 else -signed)
            coefficients[self.steps.name("log_size", sympy.log(size))] = sympy.S.One
        return sympy.Add(sympy.log(abs(product.number)), *(c * term for term, c in coefficients.items()))

    def _multiply(self, product: Product) -> Expr:
        hint, factors = self.hint(product), []
        for atom, exponent in product.powers:
            # (1 - exp(-t))/exp(-t) is one call, not two.
            if atom.kind == "rise" and exponent.is_Integer:
                odds = (Product.of(atom) / -atom.args[1]) ** exponent
                if odds.number == 1 and set(odds.powers) <= set(product.powers):
                    factors.append(self.steps.name("odds", expm1(self.value(atom.args[2]))) ** exponent)
                    product /= odds
        exponents = dict(product.powers)
        through_log, plain = product.split(
            lambda atom: (
                atom.kind == "exp" or atom.detail in LOGS_OF_CALLS or not (2 * exponents[atom]).is_Integer
            )
        )
        constants = [self._atom(atom) ** exponent for atom, exponent in plain.powers if not atom.varies]
        factors += [self._atom(atom) ** exponent for atom, exponent in plain.powers if atom.varies]
        if through_log.powers:
            exponent = self.log(through_log)
            exponent = self.steps.name(f"log_{hint}", exponent) if exponent.is_Add else exponent
            power = sympy.exp(exponent, evaluate=False)
            (factors if through_log.varies else constants).append(
                self.steps.name("power", power) if plain.powers or factors else power
            )
        if not constants or not factors:
            return self.steps.name(hint, sympy.Mul(*constants, *factors))
        # The parameters' part and the points' part are kept apart, so that the first is computed once.
        scale = self.steps.name("factor", sympy.Mul(*constants))
        return self.steps.name(hint, scale * self.steps.name(f"unit_{hint}", sympy.Mul(*factors)))

    def _atom(self, atom: Atom) -> Expr:
        match atom.kind:
            case "given":
                value = atom.detail
            case "exprel":
                (t,) = atom.args
                if all(factor.kind == "given" and exponent.is_Integer for factor, exponent in t.powers):
                    # Left in place, it is differentiated in one step with the x that multiplies it.
                    return exprel(t.number * sympy.Mul(*(self._atom(a) ** e for a, e in t.powers)))
                value = exprel(self.value(t))
            case "sum":
                value = sympy.Add(*map(self.value, atom.args))
            case "near":
                value = self.value(atom.args[0])
            case "series":
                value = self.value(atom.args[0])
                self.margins[self.value(atom.args[0].unit)] = self.value(atom.args[2]) / SERIES_ERROR
            case "rise":
                value = -cfunctions.expm1(-self.value(atom.args[2]))
            case "log":
                (inner,) = atom.args[0].atoms
                return (1 if atom.signed else side_of_one(inner)) * self._log(inner)
            case _:
                value = atom.detail(*map(self.value, atom.args))
        return self.steps.name(self.hint(Product.of(atom)), value)

    def _log(self, atom: Atom) -> Expr:
        if atom not in self._logs:
            number, log = self._log_formula(atom).as_coeff_Mul()
            hint = f"{'minus_' * bool(number < 0)}log_{self.hint(Product.of(atom))}"
            self._logs[atom] = number * self.steps.name(hint, log)
        return self._logs[atom]

    def _log_formula(self, atom: Atom) -> Expr:
        if atom.kind == "exp":
            return self.value(atom.args[0])
        if atom.kind == "rise":
            return log1mexp(self.value(atom.args[2]))
        if atom.kind == "near":
            value, gap = atom.args
            # Below 1, log(v) = -log1p((1 - v)/v) keeps its digits both near 0 and near 1.
            return (
                -cfunctions.log1p(self.value(-gap / value))
                if gap.sign < 0
                else cfunctions.log1p(self.value(gap))
            )
        if atom.detail in LOGS_OF_CALLS:
            return LOGS_OF_CALLS[atom.detail](*map(self.value, atom.args), evaluate=False)
        return sympy.log(self._atom(atom))
