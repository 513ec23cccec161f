"""Taylor series, for the sums that cancel to second order or more, which no exact rewriting mends."""

import sympy
from sympy import Expr

from gompsym.calculus.limits import Limits

_TERMS = 14
_MAX_OPERATIONS = 2000


def taylor_terms(expr: Expr, limit: Limits) -> list[tuple[int, Expr]]:
    """Return the (order, coefficient) pairs that are not 0, about the place that `limit` tends to.

    There are none if the expression is not analytic there, or has a slope, or its derivatives grow too long.
    """
    terms: list[tuple[int, Expr]] = []
    for order in range(1, 2 * _TERMS):
        expr = sympy.expand_mul(expr.diff(limit.variable) / order)
        value = expr.xreplace({limit.variable: limit.value})
        singular = value.has(sympy.zoo, sympy.nan, sympy.oo, -sympy.oo, sympy.Derivative, sympy.Subs)
        if (
            singular
            or any(power.base == 0 for power in value.atoms(sympy.Pow))
            or expr.count_ops() > _MAX_OPERATIONS
        ):
            return []
        if not limit.probes.is_zero(value):
            if order == 1:
                return []
            terms.append((order, sympy.factor(value)))
            if order >= terms[0][0] + _TERMS:
                return terms
    return []
