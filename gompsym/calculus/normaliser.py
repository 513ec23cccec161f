"""One link's expressions to the normal form.

Digits are lost where a sum cancels, and a sum cancels where it tends to 0 at an end of its interval. There
it equals the sum of its terms' changes from their own limits, and a change can be worked out part by part
with no subtraction: that of exp(a) is exp(a0) expm1(a - a0), that of log(a) is log1p((a - a0)/a0), and so on.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from operator import mul
from typing import Any

import mpmath
import sympy
from sympy import Expr, Symbol, oo

from gompsym.calculus import rational
from gompsym.calculus.algebra import Algebra
from gompsym.calculus.limits import Limits
from gompsym.calculus.links import Link, V, canonical
from gompsym.calculus.probes import evaluate, inside
from gompsym.calculus.products import ONE, ZERO, Product, constant
from gompsym.calculus.taylor import taylor_terms
from gompsym.formulas.functions import beta_cdf, beta_ppf, erfc, gamma_cdf, gamma_sf, hyp2f1
from gompsym.formulas.numeric import Evaluator


@dataclass(frozen=True)
class Value:
    """A quantity in an interval, with its distances to the ends. An infinite end has none."""

    itself: Product
    above_lower: Product | None
    below_upper: Product | None


@dataclass(frozen=True, eq=False)
class _End:
    """A place that a variable tends to, and the variable less that place."""

    limit: Limits
    offset: Product | None


class Normaliser:
    """Puts expressions in a link's input, whose normal form is known, into the normal form."""

    def __init__(self, algebra: Algebra, link: Link, source: Value) -> None:
        self.algebra, self.probes, self.link, self.source = algebra, algebra.probes, link, source
        lower, upper = link.limits(self.probes)
        self._ends = [
            _End(lower, source.above_lower),
            _End(upper, source.below_upper and -source.below_upper),
        ]
        self._bounded = all(end.offset for end in self._ends)
        self._found: dict[Expr, Product] = {V: source.itself}
        self._open: set[Expr] = set()  # sums whose other forms are being tried, which may lead back to them
        self._anchors: list[_End] = []
        self._find_anchors()

    def __call__(self, expr: Expr) -> Product:
        """Return the normal form of a canonical expression."""
        if expr not in self._found:
            self._found[expr] = self._normal(expr)
        return self._found[expr]

    def _find_anchors(self) -> None:
        """Note the parameter values near which constants cancel, and which of those are removable."""
        expr = canonical(self.link.expr)
        divisors = [
            power.base for power in expr.atoms(sympy.Pow) if power.exp.is_negative and not power.has(V)
        ]
        for symbol, domain in self.probes.domains.items():
            for value in (sympy.S.Zero, sympy.S.One):
                if not (expr.has(symbol) and domain.lower <= value <= domain.upper):
                    continue
                limit = Limits(self.probes, symbol, value, 1 if value < domain.upper else -1)
                removable = any(limit(d) == 0 for d in divisors) and self._stays_regular(expr, limit)
                if removable or value == 0:
                    offset = self(symbol - value)
                    self._anchors.append(_End(limit, offset))
                    self.algebra.removable.update(offset.atoms if removable else ())

    def _stays_regular(self, expr: Expr, limit: Limits) -> bool:
        evaluator, values = Evaluator([V, *self.probes.domains], [expr]), list[Any]()
        with mpmath.workdps(80):
            for distance in (mpmath.mpf("1e-15"), mpmath.mpf("1e-20")):
                point = {
                    **self.probes.moderate[0],
                    limit.variable: int(limit.value) + limit.direction * distance,
                }
                values += evaluate(
                    evaluator, [inside(self.link.source, mpmath.mpf(0.3)), *point.values()]
                ) or [0]
            return bool(abs(values[0] - values[1]) < 1e-6 * min(abs(values[0]), abs(1 - values[0])))

    def _ends_of(self, expr: Expr) -> list[_End]:
        return self._ends if expr.has(V) else [end for end in self._anchors if expr.has(end.limit.variable)]

    def _normal(self, expr: Expr) -> Product:
        if expr.is_Symbol or (
            not expr.free_symbols and not (expr.is_Mul or expr.is_Pow or expr.func is sympy.exp)
        ):
            return self.algebra.given(expr) if expr is not sympy.E else self.algebra.exp(ONE)
        if expr.is_Add:
            return self._sum(expr)
        if expr.is_Mul:
            return reduce(mul, map(self, expr.args))
        if expr.is_Pow and expr.base.has(V) and self.algebra.is_delicate(self(expr.exp) ** -1):
            # (1 + k*x)^(-1/k) holds at k = 0 once k has cancelled against the log.
            return self.algebra.exp(self(expr.exp) * self._log(expr.base))
        if expr.is_Pow:
            return self.algebra.power(self(expr.base), expr.exp)
        if expr.func is sympy.exp:
            return self._exp(expr.args[0])
        if expr.func is sympy.log:
            return self._log(expr.args[0])
        if expr.func in (sympy.sin, sympy.cos):
            for end in self._ends_of(expr):
                if end.limit(expr) == 0 and end.limit.finite(expr.args[0]) not in (0, None):
                    return self._change_of_call(expr, end) or self._call(expr)
        return self._call(expr)

    def _call(self, expr: Expr) -> Product:
        if isinstance(expr, sympy.hyper):
            return self.algebra.call(hyp2f1, *map(self, (*expr.ap, *expr.bq, expr.argument)))
        return self.algebra.call(expr.func, *map(self, expr.args))

    def _exp(self, exponent: Expr) -> Product:
        # A bounded exponent is counted down from its top, so that exp(theta*G)/exp(theta) cannot overflow.
        for end in self._ends if self._bounded and exponent.has(V) else ():
            top = end.limit.finite(exponent)
            if top is not None and top != 0 and (fall := self._change(exponent, end)) and fall.sign < 0:
                return self(sympy.exp(top)) * self.algebra.exp(fall)
        return self.algebra.exp(self(exponent))

    def _log(self, argument: Expr) -> Product:
        for end in self._ends_of(argument):
            if end.limit(argument) == 1 and (log := self._log_ratio(argument, end)):
                return log
        return self._log_of(self(argument))

    def _log_of(self, product: Product) -> Product:
        if product.sign <= 0 or any(atom.signed for atom in product.atoms):
            return self.algebra.call(sympy.log, product)
        terms = [self(exponent) * self.algebra.log_atom(atom) for atom, exponent in product.powers]
        return self.algebra.add([self.algebra.given(sympy.log(product.number)), *terms])

    def _log_ratio(self, expr: Expr, end: _End) -> Product | None:
        """Return log(expr/its limit)."""
        limit = end.limit.finite(expr)
        if limit is None or limit == 0:
            return None
        ratio = self(expr) / self(limit)
        if self.algebra.has_exact_log(ratio):
            return self._log_of(ratio)
        change = self._change(expr, end)
        return change and self._log_of(self.algebra.near(ratio, change / self(limit)))

    def _sum(self, expr: Expr) -> Product:
        terms = [self(term) for term in expr.args]
        simple = not expr.has(V) and len(terms) == 2 and all(t.as_coeff_Mul()[1].is_Atom for t in expr.args)
        if simple or expr in self._open:
            return self.algebra.add(terms)
        self._open.add(expr)
        sources = (self.source.itself, self.source.above_lower, self.source.below_upper)
        inherited = frozenset().union(*(part.cancellations for part in (*terms, *sources) if part))
        if {term.sign for term in terms} in ({1}, {-1}):
            # Nothing cancels, but the sum may be no sum at all: 1/S + G/S^2 is 1/S^2.
            pairs = rational.factors(expr) if self._bounded else []
            if pairs and all(base in (V - 1, 1 - V) or not base.is_Add for base, _ in pairs):
                return reduce(mul, (self(base) ** power for base, power in pairs))
            return self.algebra.add(terms)
        forms = []
        for form in filter(None, self._forms(expr)):
            if form.cancellations <= inherited:
                return form
            forms.append(form)
        if expr.has(V) and all(end.limit(expr) == 0 for end in self._ends):
            forms = []  # what is still a difference of changes from one end is worse at the other
        return min([*forms, self.algebra.add(terms)], key=lambda form: len(form.cancellations - inherited))

    def _forms(self, expr: Expr) -> Iterator[Product | None]:
        """Yield other ways to write a sum whose terms differ in sign, the cheapest to compute first."""
        ends = self._ends_of(expr)
        pairs = rational.factors(expr)
        degree = len(rational.coefficients(expr, V)) - 1 if self._bounded and expr.has(V) else 0
        short = degree <= 3 and all(len(sympy.Add.make_args(base)) <= 4 for base, _ in pairs)
        for as_polynomial in (short, not short):
            if not as_polynomial:
                yield from (self._change(expr, end) for end in ends if end.limit(expr) == 0)
                continue
            if pairs:
                yield reduce(mul, (self(base) ** power for base, power in pairs))
            if degree > 0:
                yield self._bernstein(expr, degree)
        if len(expr.args) == 2 and all(term.has(V) for term in expr.args):
            # A - B = A(1 - B/A), as in exp(-s) - exp(-t).
            ratio = sympy.powsimp(sympy.factor_terms(expr.args[1]) / sympy.factor_terms(expr.args[0]))
            yield self(expr.args[0]) * self(
                1 + ratio.replace(sympy.exp, lambda t: sympy.exp(sympy.factor(t)))
            )
        for end in ends if expr.has(V) else ():
            limit = end.limit.finite(expr)
            if limit is not None and limit != 0 and (change := self._change(expr, end)):
                yield self.algebra.add([self(limit), change])

    def _bernstein(self, polynomial: Expr, degree: int) -> Product:
        """Write a polynomial in the distances to both ends: 1 - theta*G is S + (1 - theta)*G."""
        interval = self.link.source
        width = interval.upper - interval.lower
        above, below = (
            (part or ONE) / self(width) for part in (self.source.above_lower, self.source.below_upper)
        )
        a = rational.coefficients(polynomial.xreplace({V: interval.lower + width * V}), V)
        b = (sum(math.comb(degree - j, k - j) * a[j] for j in range(k + 1)) for k in range(degree + 1))
        return self.algebra.add(
            [self(sympy.expand_mul(c)) * above**k * below ** (degree - k) for k, c in enumerate(b)]
        )

    def _change(self, expr: Expr, end: _End) -> Product | None:
        """Return expr less its limit at the end, or None if no rule gives it."""
        variable, limit = end.limit.variable, end.limit.finite(expr)
        if not expr.has(variable):
            return ZERO
        if limit is None:
            return None
        if expr == variable:
            return end.offset
        if expr.is_Add:
            changes = [self._change(term, end) for term in expr.args]
            return self._change_of_sum(expr, [c for c in changes if c], end) if all(changes) else None
        if limit == 0:
            return self(expr)
        if expr.is_Mul:
            return self._change_of_product(expr, end, variable)
        if expr.is_Pow and expr.exp == -1:
            change = self._change(expr.base, end)
            return change and -change * self(expr) * self(limit)
        if expr.is_Pow and expr.exp.has(variable):
            return self._grown(expr, limit, self._change(expr.exp * sympy.log(expr.base), end))
        if expr.is_Pow:
            log = self._log_ratio(expr.base, end)
            return self._grown(expr, limit, log and self(expr.exp) * log)
        if expr.func is sympy.exp:
            return self._grown(expr, limit, self._change(expr.args[0], end))
        if expr.func is sympy.log:
            return self._log_ratio(expr.args[0], end)
        return self._change_of_call(expr, end)

    def _change_of_sum(self, expr: Expr, changes: list[Product], end: _End) -> Product:
        change = self.algebra.add(changes)
        cancels = change.cancellations.difference(*(term.cancellations for term in changes))
        if not (cancels and end.offset and end.offset.varies and (terms := taylor_terms(expr, end.limit))):
            return change
        (first, size), *others = terms
        # The factors that the parameters give are left outside, where they can still cancel.
        moving, fixed = change.split(lambda atom: atom.varies)
        if not moving.sign:
            moving, fixed = change / self(size), self(size)
            if self.algebra.signs([moving]) - {0, 1}:
                return change
        ratios = [self.algebra.given(sympy.factor(c / size)) * end.offset ** (n - first) for n, c in others]
        return fixed * self.algebra.with_series(moving, self(size) * end.offset**first / fixed, ratios)

    def _change_of_product(self, expr: Expr, end: _End, variable: Symbol) -> Product | None:
        fixed, moving = expr.as_independent(variable, as_Add=False)
        if fixed != 1:
            change = self._change(moving, end)
            return change and self(fixed) * change
        first, rest = expr.as_two_terms()
        changes = self._change(first, end), self._change(rest, end)
        if changes[0] and changes[1]:
            return self.algebra.add([changes[0] * self(rest), self(end.limit(first)) * changes[1]])
        # The factors have no limits of their own, as in y/(1 + y); over one denominator the limit cancels.
        return self(expr - end.limit(expr))

    def _grown(self, expr: Expr, start: Expr, t: Product | None) -> Product | None:
        """Return expr - start, where expr = start*exp(t)."""
        if t is None or t == ZERO:
            return t
        now, then = self(expr), self(start)
        if t.sign and not self.algebra.is_delicate(t):
            return (
                now * self.algebra.rise(t, then / now)
                if t.sign > 0
                else -then * self.algebra.rise(-t, now / then)
            )
        if t.sign > 0 and (self._bounded or not t.varies):
            return now * t * self.algebra.exprel(-t)
        return then * t * self.algebra.exprel(t)

    def _change_of_call(self, expr: Expr, end: _End) -> Product | None:
        function, args, call = expr.func, expr.args, self.algebra.call
        if function in (beta_cdf, beta_ppf) and end.limit(expr) == 1:
            return -self(function(args[1], args[0], args[3], args[2]))
        if function in (gamma_cdf, gamma_sf) and end.limit(expr) == 1:
            return -self((gamma_sf if function is gamma_cdf else gamma_cdf)(*args))
        start = end.limit(args[0])
        if function is erfc and start in (0, -oo):
            return -call(sympy.erf, self(args[0])) if start == 0 else -call(erfc, -self(args[0]))
        if function is sympy.atan and start in (oo, -oo):
            # Not -atan(1/t), which jumps by pi where t changes sign.
            side = constant(sympy.sign(start))
            return -side * call(sympy.atan2, ONE, side * self(args[0]))
        if function not in (sympy.sin, sympy.cos, sympy.atan) or not (step := self._change(args[0], end)):
            return None
        sign = constant(step.sign or 1)
        if function is sympy.atan:
            return sign * call(sympy.atan2, sign * step, self(1 + start * args[0]))
        slope, half = function(V).diff(V).xreplace({V: start}), call(sympy.sin, sign * step / constant(2))
        return self.algebra.add(
            [self(slope) * sign * call(sympy.sin, sign * step), self(-2 * function(start)) * half**2]
        )
