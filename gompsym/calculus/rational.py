"""Expressions seen as rational functions of their other parts, for factoring and solving."""

import sympy
from sympy import Expr, Symbol

MAX_DEGREE = 8
_MAX_OPERATIONS = 150


class Mask:
    """Hides each exponential, power and function behind a symbol. Multiples of one exponent share it."""

    def __init__(self) -> None:
        self.hidden: dict[Symbol, Expr] = {}
        self._powers: dict[tuple[Expr, Expr], tuple[Symbol, Expr]] = {}

    def hide(self, expr: Expr) -> Expr:
        if expr.is_Symbol or expr.is_Rational:
            return expr
        if expr.is_Add or expr.is_Mul:
            return expr.func(*map(self.hide, expr.args))
        base, exponent = expr.as_base_exp()
        if exponent.is_Integer and exponent != 1 and abs(exponent) <= MAX_DEGREE:
            return self.hide(base) ** exponent
        whole, rest = exponent.as_coeff_Add()
        if expr.is_Pow and rest != 0 and whole.is_Integer and 0 < abs(whole) <= MAX_DEGREE:
            return self.hide(base) ** whole * self._power(base, rest)
        return self._power(base, exponent)

    def _power(self, base: Expr, exponent: Expr) -> Expr:
        multiple, unit = exponent.as_content_primitive()
        if unit.could_extract_minus_sign():
            multiple, unit = -multiple, -unit
        if (base, unit) in self._powers:
            symbol, first = self._powers[base, unit]
            if (multiple / first).is_Integer and abs(multiple / first) <= MAX_DEGREE:
                return symbol ** (multiple / first)
        symbol = Symbol(f"(hidden {len(self.hidden)})")
        self.hidden[symbol] = base**exponent
        self._powers.setdefault((base, unit), (symbol, multiple))
        return symbol

    def show(self, expr: Expr) -> Expr:
        return expr.xreplace(self.hidden)


def factors(expr: Expr) -> list[tuple[Expr, int]]:
    """Return a sum as (factor, power) pairs, or nothing if it does not split or is too large to try."""
    mask = Mask()
    hidden = mask.hide(expr)
    if sympy.count_ops(hidden) > _MAX_OPERATIONS or _degree(hidden) > 5 * MAX_DEGREE:
        return []
    found = []
    for part, sign in zip(sympy.fraction(sympy.together(hidden)), (1, -1), strict=True):
        number, pairs = sympy.factor_list(part)
        found += [(base, sign * power) for base, power in [(number, 1), *pairs]]
    proper = [(base, power) for base, power in found if not base.is_Rational]
    if len(proper) == 1 and proper[0][1] == 1 and len(sympy.Add.make_args(proper[0][0])) >= len(expr.args):
        return []
    # A factor that stood in the expression keeps the form that it had there, which expanding may have spoilt.
    parts = [part for part in sympy.postorder_traversal(hidden) if part.is_Add and part != hidden]
    typed = {sympy.expand(part): part for part in reversed(parts)}
    return [(mask.show(typed.get(base, base)), power) for base, power in found]


def _degree(expr: Expr) -> int:
    """Return a bound on the total degree, without expanding."""
    if expr.is_Pow:
        return _degree(expr.base) * abs(int(expr.exp))
    degrees = [_degree(arg) for arg in expr.args]
    return max(degrees) if expr.is_Add else sum(degrees) if expr.is_Mul else int(expr.is_Symbol)


def coefficients(expr: Expr, variable: Symbol) -> list[Expr]:
    """Return the coefficients of a polynomial of low degree, lowest first, or nothing if it is not one."""
    mask = Mask()
    hidden = mask.hide(expr)
    if any(part.has(variable) for part in mask.hidden.values()) or not hidden.is_polynomial(variable):
        return []
    if _degree(hidden) > 5 * MAX_DEGREE:
        return []
    found = sympy.Poly(hidden, variable).all_coeffs()
    return [mask.show(c) for c in reversed(found)] if len(found) <= MAX_DEGREE + 1 else []
