"""The normal form in log coordinates, which hold in double precision however far out in a tail.

The log of every atom is a linear form in a few bounded terms and in the logs before it. Which form is best
differs from point to point, so each carries indicators, 0 or 1, in its coefficients. The unbounded terms then
cancel in the coefficients, exactly, before they are multiplied: that keeps a hazard right where log pdf and
log sf are both -1e20. A form that is not chosen may be NaN, so here 0 times anything must be 0.
"""

from collections.abc import Mapping

import sympy
from sympy import Expr, Symbol
from sympy.codegen.cfunctions import log1p

from gompsym.calculus.direct import LOGS_OF_CALLS, Lowering
from gompsym.calculus.products import ONE, Atom, Product, side_of_one
from gompsym.formulas import functions as f

Form = dict[Expr, Expr]
"""A linear form: each term, to its coefficient."""

END_OF_LOG = sympy.Integer(10) ** 150
"""Stands for the infinite log of x at an end of the support, so that the limit there comes out of the algebra."""

_ODD_CALLS = (sympy.erf, sympy.sin, sympy.asin, sympy.atan)
_1 = sympy.S.One


class Logarithmic(Lowering):
    """Writes values and logs of products as steps."""

    def __init__(self, names: Mapping[Product, str]) -> None:
        super().__init__(names)
        self._forms: dict[Atom, Form] = {}
        self._indicators: set[Expr] = set()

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
        return self._written(f"log_{self.hint(product)}", self._form(product))

    def log_density(self, product: Product) -> Expr:
        """Return the log, which is -inf once a decaying exponent overflows, whatever else has."""
        alive = _1
        for atom, _ in product.powers:
            if atom.kind == "exp" and atom.varies:
                size = self.value(atom.args[0]) * (atom.args[0].sign or -1)
                alive *= 1 - self._indicator("overflow", size, sympy.oo)
        alive = self.steps.name("finite", alive)
        return (
            self.log(product) if alive == 1 else alive * self.log(product) + self._minus_infinity(1 - alive)
        )

    def _minus_infinity(self, indicator: Expr) -> Expr:
        return self.steps.name(
            "beyond", sympy.Mul(-sympy.oo, self.steps.name("infinite", indicator), evaluate=False)
        )

    def _indicator(self, hint: str, a: Expr, b: Expr | int) -> Expr:
        symbol = self.steps.name(hint, f.at_least(a, b))
        self._indicators.add(symbol)
        return symbol

    def _term(self, hint: str, expr: Expr) -> Form:
        return {self.steps.name(hint, expr): _1}

    def _combine(self, *parts: tuple[Expr | int, Form]) -> Form:
        """Return the sum of weight times form."""
        combined: Form = {}
        for weight, form in parts:
            for term, coefficient in form.items():
                combined[term] = combined.get(term, 0) + weight * coefficient
        simple = {term: self._idempotent(sympy.expand_mul(c)) for term, c in combined.items()}
        return {term: c for term, c in simple.items() if c != 0}

    def _idempotent(self, expr: Expr) -> Expr:
        return expr.xreplace({p: p.base for p in expr.atoms(sympy.Pow) if p.base in self._indicators})

    def _either(self, indicator: Expr, chosen: Form, otherwise: Form) -> Form:
        return self._combine((indicator, chosen), (1 - indicator, otherwise))

    def _written(self, hint: str, form: Form) -> Expr:
        """Name the form. The indicators are added up first, as whole numbers, so that they cancel exactly."""
        terms = []
        for term, coefficient in form.items():
            counts: dict[Expr, Expr] = {}
            for part in sympy.Add.make_args(coefficient):
                number, rest = part.as_coeff_Mul()
                weight, count = rest.as_independent(*self._indicators, Symbol("(none)"), as_Add=False)
                counts[weight] = counts.get(weight, 0) + number * count
            weights = (weight * self.steps.name("count", count) for weight, count in counts.items())
            terms.append(self.steps.name("weight", sympy.Add(*weights)) * term)
        return self.steps.name(hint, sympy.Add(*terms))

    def _form(self, product: Product, sign: Expr | None = None) -> Form:
        """Return the log of the product, or of `sign` times it."""
        bare, rest = product.split(_has_no_log)
        parts = [(exponent, self._atom(atom)) for atom, exponent in rest.powers]
        if abs(product.number) != 1:
            parts.append((1, {sympy.log(abs(product.number)): _1}))
        if bare != ONE:
            size = self.value(bare) * sympy.sign(product.number) * (1 if sign is None else sign)
            parts.append((1, self._term(f"log_{self.hint(bare)}", sympy.log(size))))
        return self._combine(*parts)

    def _as_form(self, product: Product) -> Form:
        """Return the product's value as a form, so that it cancels wherever it stands."""
        moving, fixed = product.split(lambda atom: atom.varies)
        if moving.atom and moving.atom.kind == "log":
            (inner,) = moving.atom.args[0].atoms
            sign = 1 if moving.atom.signed else side_of_one(inner)
            return self._combine((sign * self.value(fixed), self._atom(inner)))
        return {self.value(product.unit): product.number}

    def _bare(self, atom: Atom) -> Expr:
        """Return the value of an atom without going through its log."""
        if atom.kind == "log":
            return (1 if atom.signed else side_of_one(atom.args[0].atoms[0])) * self.log(atom.args[0])
        values = [self.value(arg) for arg in atom.args]
        value = atom.detail if atom.kind == "given" else (atom.detail or sympy.Add)(*values)
        return self.steps.name(self.hint(Product.of(atom)), value)

    def _atom(self, atom: Atom) -> Form:
        if atom not in self._forms:
            hint = f"log_{self.hint(Product.of(atom))}"
            self._forms[atom] = getattr(self, f"_log_{atom.kind}")(atom, hint)
        return self._forms[atom]

    def _log_given(self, atom: Atom, hint: str) -> Form:
        log = sympy.log(self._bare(atom))
        return self._term(hint, f.clip(log, END_OF_LOG) if atom.varies else log)

    def _log_exp(self, atom: Atom, hint: str) -> Form:
        return self._as_form(atom.args[0])

    def _log_exprel(self, atom: Atom, hint: str) -> Form:
        (t,) = atom.args
        value = self.value(t)
        rising = sympy.S(int(t.sign > 0)) if t.sign else self._indicator("rising", value, 0)
        size = self.steps.name("size", (2 * rising - 1) * value)
        large = self._combine(
            (rising, self._as_form(t)),
            (1, self._term("log_rise", f.log1mexp(size))),
            (-1, self._form(t, self.steps.name("sign", 2 * rising - 1))),
        )
        return self._either(
            self._indicator("large", size, 1), large, self._term(hint, sympy.log(f.exprel(value)))
        )

    def _near_one(self, atom: Atom) -> Expr:
        if atom.kind == "rise":
            return self._indicator("near_one", self.value(atom.args[2]), 1)
        gap = self.value(atom.args[1])
        return self._indicator("near_one", sympy.S.Half, gap * atom.args[1].sign or sympy.Abs(gap))

    def _log_near(self, atom: Atom, hint: str) -> Form:
        value, gap = atom.args
        return self._either(
            self._near_one(atom), self._term(f"{hint}_near", log1p(self.value(gap))), self._form(value)
        )

    def _log_rise(self, atom: Atom, hint: str) -> Form:
        t = self.value(atom.args[2])
        small = self._combine(
            (1, self._form(atom.args[2])), (1, self._term("log_exprel", sympy.log(f.exprel(-t))))
        )
        return self._either(self._near_one(atom), self._term(f"{hint}_near", f.log1mexp(t)), small)

    def _log_log(self, atom: Atom, hint: str) -> Form:
        (inner,) = atom.args[0].atoms
        side, log = side_of_one(inner), self.log(atom.args[0])
        gap = inner.args[1] if side > 0 else -inner.args[1]
        near = self._combine((1, self._form(gap)), (-1, self._term("log_exprel", sympy.log(f.exprel(log)))))
        return self._either(self._near_one(inner), near, self._term(f"{hint}_far", sympy.log(side * log)))

    def _log_sum(self, atom: Atom, hint: str) -> Form:
        """Take out the largest term: log(sum c exp(l)) = top + log(sum c exp(l - top))."""
        if not atom.varies:
            return self._term(hint, sympy.log(self._bare(atom)))
        parts = [term.split(_has_no_log) for term in atom.args]
        sizes = [self.value(bare) * sympy.sign(rest.number) for bare, rest in parts]
        logs = [self._form(rest.magnitude) for _, rest in parts]
        top, top_size = logs[0], sizes[0]
        for size, log in zip(sizes[1:], logs[1:], strict=True):
            lead = self._written("lead", self._combine((1, log), (-1, top)))
            larger = self._indicator(
                "larger", lead + sympy.log(sympy.Abs(size)), sympy.log(sympy.Abs(top_size))
            )
            top = self._either(larger, log, top)
            top_size = _1 if {size, top_size} <= {1, -1} else larger * size + (1 - larger) * top_size
        shares = [
            sympy.exp(self._written("lag", self._combine((1, log), (-1, top))), evaluate=False)
            for log in logs
        ]
        rest = self.steps.name(
            "rest", sympy.Add(*(c * self.steps.name("share", s) for c, s in zip(sizes, shares, strict=True)))
        )
        return self._combine((1, top), (1, self._term("log_rest", sympy.log(rest))))

    def _log_call(self, atom: Atom, hint: str) -> Form:
        function, values = atom.detail, [self.value(arg) for arg in atom.args]
        if function in LOGS_OF_CALLS:
            return self._term(hint, LOGS_OF_CALLS[function](*values, evaluate=False))
        if function is f.beta_cdf:
            return self._log_beta(*atom.args)
        if function in (f.gamma_cdf, f.gamma_sf):
            return self._log_gamma(*atom.args, function is f.gamma_cdf)
        plain = self._term(hint, sympy.log(self._bare(atom)))
        if function is f.erfc:
            tail = self._term("log_erfcx", sympy.log(f.erfcx(values[0])))
            far = self._combine((-1, self._as_form(atom.args[0] ** 2)), (1, tail))
            return self._either(self._indicator("tail", values[0], 1), far, plain)
        if function in _ODD_CALLS and atom.args[0].sign > 0:
            # Below 1e-9 an odd function is its slope times t, to double precision.
            slope = function(Symbol("t")).diff().subs(Symbol("t"), 0)
            tiny = self._combine((1, self._form(atom.args[0])), (1, {sympy.log(slope): _1}))
            return self._either(self._indicator("tiny", sympy.Rational(1, 10**9), values[0]), tiny, plain)
        if function is sympy.atan2 and atom.args[0].sign > 0:
            steep = self._indicator("tiny", values[1], 10**9 * values[0])
            ratio = self._combine((1, self._form(atom.args[0])), (-1, self._form(atom.args[1])))
            return self._either(steep, ratio, plain)
        return plain

    def _fraction(self, chosen: Expr, kind: int, a: Expr, b: Expr | int, w: Product) -> Form:
        """Where it is not chosen the continued fraction would be slow, so there it is taken at 0."""
        argument = self.steps.name("argument", self.steps.name("chosen", chosen) * self.value(w))
        return self._term("log_fraction", f.log_fraction(kind, a, b, argument, 0, 0, 0))

    def _or_complement(self, chosen: Expr, tail: Form, other_tail: Form) -> Form:
        return self._either(
            chosen, tail, self._term("log_rest", f.log1mexp(-self._written("log_tail", other_tail)))
        )

    def _log_beta(self, a: Product, b: Product, p: Product, q: Product) -> Form:
        """Each tail is p^a q^b/(a B(a, b)) times a continued fraction (DLMF 8.17.22)."""
        shapes = [self.value(shape) for shape in (a, b)]
        lower = self._indicator("lower", (shapes[0] + 1) * self.value(q), (shapes[1] + 1) * self.value(p))
        front = self._combine(
            (self._exponent(a), self._form(p)),
            (self._exponent(b), self._form(q)),
            (-1, self._term("log_beta", f.logbeta(*sorted(shapes, key=str)))),
        )
        tails = [
            self._combine((1, front), (-1, self._form(shape)), (1, self._fraction(chosen, 0, *pair, w)))
            for chosen, shape, pair, w in ((lower, a, shapes, p), (1 - lower, b, shapes[::-1], q))
        ]
        return self._or_complement(lower, *tails)

    def _exponent(self, shape: Product) -> Expr:
        """Spell a shape as the density's exponents are spelt, so that the two cancel."""
        if all(atom.kind == "given" for atom in shape.atoms):
            return shape.number * sympy.Mul(*(atom.detail**exponent for atom, exponent in shape.powers))
        return self.value(shape)

    def _log_gamma(self, s: Product, z: Product, is_cdf: bool) -> Form:
        """Each tail is z^s exp(-z)/gamma(s) times a continued fraction, over s or z (DLMF 8.9)."""
        shape = self.value(s)
        lower = self._indicator("lower", shape + 1, self.value(z))
        front = self._combine(
            (self._exponent(s), self._form(z)),
            (-1, self._as_form(z)),
            (-1, self._term("log_gamma", sympy.loggamma(shape, evaluate=False))),
        )
        below = self._combine((1, front), (-1, self._form(s)), (1, self._fraction(lower, 1, shape, 0, z)))
        above = self._combine(
            (1, front), (-1, self._form(z)), (1, self._fraction(1 - lower, 2, shape, 0, z**-1))
        )
        return (
            self._or_complement(lower, below, above)
            if is_cdf
            else self._or_complement(1 - lower, above, below)
        )


def _has_no_log(atom: Atom) -> bool:
    return atom.signed or atom.vanishes


def _is_exact(atom: Atom, exponent: Expr) -> bool:
    """Say whether the power is at hand without an exponential, which would cost it digits."""
    if atom.kind == "log":
        return bool(exponent == 1)
    return bool((2 * exponent).is_Integer) and (
        atom.kind == "given" or (atom.kind == "sum" and not atom.varies)
    )
