"""The normal form in log coordinates, which hold in double precision however far out in a tail.

The log of every atom is a linear form in the logs before it and in terms that stay bounded.
"""

from collections.abc import Mapping

import sympy
from sympy import Expr, Symbol
from sympy.codegen.cfunctions import log1p

from gompsym.calculus.direct import LOGS_OF_CALLS, Lowering
from gompsym.calculus.forms import Form, Forms, combine
from gompsym.calculus.products import ONE, SERIES_ERROR, Atom, Product, side_of_one
from gompsym.formulas import functions as f

END_OF_LOG = sympy.Integer(10) ** 150
"""Stands for the infinite log of x at an end of the support, so that the limit there comes out of the algebra."""

_ODD_CALLS = (sympy.erf, sympy.sin, sympy.asin, sympy.atan)
_PROBABILITIES = (f.beta_cdf, f.gamma_cdf, f.gamma_sf)


class Logarithmic(Lowering):
    """Writes values and logs of products as steps."""

    def __init__(self, names: Mapping[Product, str]) -> None:
        super().__init__(names)
        self._forms = Forms(self.steps)
        self._term, self._either = self._forms.term, self._forms.either
        self._logs: dict[Atom, Form] = {}
        self._written: dict[Product, Expr] = {}

    def value(self, product: Product) -> Expr:
        """Return the product's value, as a number times a symbol."""
        bare, rest = product.unit.split(_has_no_log)
        if sum(atom.varies for atom in rest.atoms) <= 1 and all(_is_exact(*power) for power in rest.powers):
            bare, rest = product.unit, ONE
        factors = [self._bare(atom) ** exponent for atom, exponent in bare.powers]
        if rest != ONE:
            factors.append(self.steps.name(self.hint(rest), sympy.exp(self.log(rest), evaluate=False)))
        return product.number * self.steps.name(self.hint(product.unit), sympy.Mul(*factors))

    def log(self, product: Product) -> Expr:
        """Return the log of a product whose value is positive."""
        if product not in self._written:
            self._written[product] = self._forms.written(f"log_{self.hint(product)}", self._form(product))
        return self._written[product]

    def log_density(self, product: Product) -> Expr:
        """Return the log, which is -inf once a decaying exponent overflows, whatever else has."""
        exponents = (atom.args[0] for atom in product.atoms if atom.kind == "exp" and atom.varies)
        overflows = (self._indicator("overflow", self.value(w) * (w.sign or -1), sympy.oo) for w in exponents)
        finite = self.steps.name("finite", sympy.Mul(*(1 - overflow for overflow in overflows)))
        if finite == 1:
            return self.log(product)
        beyond = sympy.Mul(-sympy.oo, self.steps.name("infinite", 1 - finite), evaluate=False)
        return finite * self.log(product) + self.steps.name("beyond", beyond)

    def _indicator(self, hint: str, a: Expr, b: Expr | int) -> Expr:
        return self.steps.name(hint, f.at_least(a, b))

    def _form(self, product: Product, sign: Expr | int = 1) -> Form:
        """Return the log of `sign` times the product."""
        bare, rest = product.split(_has_no_log)
        parts = [(exponent, self._atom(atom)) for atom, exponent in rest.powers]
        if abs(product.number) != 1:
            parts.append((1, {sympy.log(abs(product.number)): sympy.S.One}))
        for atom, exponent in bare.powers:
            if exponent.is_even:  # a square overflows long before its log does
                parts.append((exponent, self._term("log_size", sympy.log(abs(self._bare(atom))))))
                bare /= Product.of(atom) ** exponent
        if bare != ONE:
            size = self.value(bare) * sympy.sign(product.number) * sign
            parts.append((1, self._term(f"log_{self.hint(bare)}", sympy.log(size))))
        return combine(*parts)

    def _as_form(self, product: Product) -> Form:
        """Return the product's value as a form, so that it cancels wherever it stands."""
        moving, fixed = product.split(lambda atom: atom.varies)
        if moving.atom and moving.atom.kind == "log":
            (inner,) = moving.atom.args[0].atoms
            sign = 1 if moving.atom.signed else side_of_one(inner)
            return combine((sign * self.value(fixed), self._atom(inner)))
        return combine((product.number, self._term("term", self.value(product.unit), product.varies)))

    def _bare(self, atom: Atom) -> Expr:
        """Return the value of an atom without going through its log."""
        if atom.kind == "log":
            return (1 if atom.signed else side_of_one(atom.args[0].atoms[0])) * self.log(atom.args[0])
        values = [self.value(arg) for arg in atom.args]
        value = atom.detail if atom.kind == "given" else (atom.detail or sympy.Add)(*values)
        return self.steps.name(self.hint(Product.of(atom)), value)

    def _atom(self, atom: Atom) -> Form:
        if atom not in self._logs:
            rules = {
                "given": self._log_given,
                "exp": lambda atom, _: self._as_form(atom.args[0]),
                "exprel": self._log_exprel,
                "sum": self._log_sum,
                "near": self._log_near,
                "rise": self._log_rise,
                "log": self._log_log,
                "call": self._log_call,
                "series": self._log_series,
            }
            self._logs[atom] = rules[atom.kind](atom, f"log_{self.hint(Product.of(atom))}")
        return self._logs[atom]

    def _log_given(self, atom: Atom, hint: str) -> Form:
        log = sympy.log(self._bare(atom))
        return self._term(hint, f.clip(log, END_OF_LOG) if atom.varies else log, atom.varies)

    def _small_exprel(self, t: Expr) -> Form:
        return self._term("log_exprel", sympy.log(f.exprel(t)))

    def _log_exprel(self, atom: Atom, hint: str) -> Form:
        (t,) = atom.args
        value = self.value(t)
        rising = sympy.S(int(t.sign > 0)) if t.sign else self._indicator("rising", value, 0)
        sign = self.steps.name("sign", 2 * rising - 1)
        size = self.steps.name("size", sign * value)
        top = (
            combine((rising, self._as_form(t)))
            if t.sign
            else self._either("top", rising, self._as_form(t), {})
        )
        large = combine((1, top), (1, self._term("log_rise", f.log1mexp(size))), (-1, self._form(t, sign)))
        return self._either(hint, self._indicator("large", size, 1), large, self._small_exprel(value))

    def _near_one(self, atom: Atom) -> Expr:
        if atom.kind == "rise":
            return self._indicator("near_one", self.value(atom.args[2]), 1)
        gap = self.value(atom.args[1])
        return self._indicator("near_one", sympy.S.Half, gap * atom.args[1].sign or sympy.Abs(gap))

    def _log_near(self, atom: Atom, hint: str) -> Form:
        value, gap = atom.args
        if value.atom and value.atom.detail in _PROBABILITIES:
            return self._form(value)
        near = self._term(f"{hint}_near_one", log1p(self.value(gap)))
        if gap.sign > 0 and value.atom and value.atom.kind == "sum" and value.atom.args == (ONE, gap):
            above = combine((1, self._form(gap)), (1, self._term("log_rest", log1p(self.value(gap**-1)))))
            return self._either(hint, self._near_one(atom), near, above)
        return self._either(hint, self._near_one(atom), near, self._form(value))

    def _log_rise(self, atom: Atom, hint: str) -> Form:
        t = self.value(atom.args[2])
        small = combine((1, self._form(atom.args[2])), (1, self._small_exprel(-t)))
        return self._either(hint, self._near_one(atom), self._term(f"{hint}_near_one", f.log1mexp(t)), small)

    def _log_log(self, atom: Atom, hint: str) -> Form:
        """Near 1, log(1 + d) = d/exprel(log(1 + d)), whose log holds where d underflows."""
        (inner,) = atom.args[0].atoms
        side, log = side_of_one(inner), self.log(atom.args[0])
        near = combine(
            (1, self._form(inner.args[1] if side > 0 else -inner.args[1])), (-1, self._small_exprel(log))
        )
        return self._either(
            hint, self._near_one(inner), near, self._term(f"{hint}_far", sympy.log(side * log))
        )

    def _log_series(self, atom: Atom, hint: str) -> Form:
        total, series, error = atom.args
        exact = self._indicator("series_holds", SERIES_ERROR, self.value(error))
        return self._either(hint, exact, self._form(series), self._form(total))

    def _log_sum(self, atom: Atom, hint: str) -> Form:
        """Take out the largest term: log(sum c exp(l)) = top + log(sum c exp(l - top))."""
        if not atom.varies:
            return self._term(hint, sympy.log(self._bare(atom)))
        parts = [term.split(_has_no_log) for term in atom.args]
        sizes = [self.value(bare) * sympy.sign(rest.number) for bare, rest in parts]
        logs = [self._form(rest.magnitude) for _, rest in parts]
        top, top_size, lags = logs[0], abs(sizes[0]), [sympy.S.Zero]
        for size, log in zip(sizes[1:], logs[1:], strict=True):
            lead = self._forms.written("lead", combine((1, log), (-1, top)))
            larger = self._indicator("larger", lead + sympy.log(abs(size)), sympy.log(top_size))
            top = self._either("log_largest", larger, log, top)
            top_size = self.steps.name("size", larger * abs(size) + (1 - larger) * top_size)
            lags = [*(lag - larger * lead for lag in lags), (1 - larger) * lead]
        shares = (self.steps.name("share", sympy.exp(self.steps.name("lag", lag))) for lag in lags)
        rest = self.steps.name(
            "shares", sympy.Add(*(c * share for c, share in zip(sizes, shares, strict=True)))
        )
        return combine((1, top), (1, self._term("log_shares", sympy.log(rest))))

    def _log_call(self, atom: Atom, hint: str) -> Form:
        function, args, values = atom.detail, atom.args, [self.value(arg) for arg in atom.args]
        if function in LOGS_OF_CALLS:
            return self._term(hint, LOGS_OF_CALLS[function](*values, evaluate=False))
        if function in _PROBABILITIES:
            lower, below, above = (
                self._beta_tails(*args) if function is f.beta_cdf else self._gamma_tails(*args)
            )
            if function is f.gamma_sf:
                lower, below, above = self.steps.name("otherwise", 1 - lower), above, below
            rest = self._term("log_rest", f.log1mexp(-self._forms.written("log_tail", above)))
            return self._either(hint, lower, below, rest)
        plain = self._term(f"{hint}_plain", sympy.log(self._bare(atom)))
        if function is f.erfc:
            far = combine(
                (-1, self._as_form(args[0] ** 2)), (1, self._term("log_erfcx", sympy.log(f.erfcx(*values))))
            )
            return self._either(hint, self._indicator("tail", values[0], 1), far, plain)
        # Below 1e-9 an odd function is its slope times t, to double precision.
        if function in _ODD_CALLS and args[0].sign > 0:
            slope = function(Symbol("t")).diff().subs(Symbol("t"), 0)
            tiny = combine((1, self._form(args[0])), (1, {sympy.log(slope): sympy.S.One}))
            return self._either(hint, self._indicator("tiny", 1, 10**9 * values[0]), tiny, plain)
        if function is sympy.atan2 and args[0].sign > 0:
            tiny = combine((1, self._form(args[0])), (-1, self._form(args[1])))
            return self._either(hint, self._indicator("tiny", values[1], 10**9 * values[0]), tiny, plain)
        return plain

    def _fraction(self, chosen: Expr, kind: int, a: Expr, b: Expr | int, w: Product) -> Form:
        """Where it is not chosen the continued fraction would be slow, so there it is taken at 0."""
        argument = self.steps.name("argument", self.steps.name("otherwise", chosen) * self.value(w))
        return self._term("log_fraction", f.log_fraction(kind, a, b, argument, 0, 0, 0))

    def _beta_tails(self, a: Product, b: Product, p: Product, q: Product) -> tuple[Expr, Form, Form]:
        """Return where the lower tail converges, and the logs of both tails.

        Each is p^a q^b/B(a, b) times a continued fraction, over a or b (DLMF 8.17.22).
        """
        if [atom.index for atom in p.atoms] > [atom.index for atom in q.atoms]:
            upper, above, below = self._beta_tails(b, a, q, p)  # so that the cdf and sf share their fractions
            return self.steps.name("otherwise", 1 - upper), below, above
        shapes = [self.value(shape) for shape in (a, b)]
        lower = self._indicator("lower", (shapes[0] + 1) * self.value(q), (shapes[1] + 1) * self.value(p))
        front = combine(
            (self._exponent(a), self._form(p)),
            (self._exponent(b), self._form(q)),
            (-1, self._term("log_beta", f.logbeta(*sorted(shapes, key=str)))),
        )
        below = combine(
            (1, front), (-1, self._form(a)), (1, self._fraction(lower, 0, shapes[0], shapes[1], p))
        )
        above = combine(
            (1, front), (-1, self._form(b)), (1, self._fraction(1 - lower, 0, shapes[1], shapes[0], q))
        )
        return lower, below, above

    def _gamma_tails(self, s: Product, z: Product) -> tuple[Expr, Form, Form]:
        """The same for z^s exp(-z)/gamma(s) times a continued fraction, over s or z (DLMF 8.9)."""
        shape = self.value(s)
        lower = self._indicator("lower", shape + 1, self.value(z))
        front = combine(
            (self._exponent(s), self._form(z)),
            (-1, self._as_form(z)),
            (-1, self._term("log_gamma", sympy.loggamma(shape))),
        )
        below = combine((1, front), (-1, self._form(s)), (1, self._fraction(lower, 1, shape, 0, z)))
        above = combine((1, front), (-1, self._form(z)), (1, self._fraction(1 - lower, 2, shape, 0, z**-1)))
        return lower, below, above

    def _exponent(self, shape: Product) -> Expr:
        """Spell a shape as the density's exponents are spelt, so that the two cancel."""
        if all(atom.kind == "given" for atom in shape.atoms):
            return shape.number * sympy.Mul(*(atom.detail**exponent for atom, exponent in shape.powers))
        return self.value(shape)


def _has_no_log(atom: Atom) -> bool:
    return atom.signed or atom.vanishes


def _is_exact(atom: Atom, exponent: Expr) -> bool:
    """Say whether the power is at hand without an exponential, which would cost it digits."""
    if atom.kind == "log":
        return bool(exponent == 1)
    return bool((2 * exponent).is_Integer) and (
        atom.kind == "given" or (atom.kind == "sum" and not atom.varies)
    )
