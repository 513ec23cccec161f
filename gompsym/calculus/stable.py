"""A family as expressions that lose no digits in either tail, for evaluation at any fixed precision."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache

import mpmath
from sympy import Expr, Symbol

from gompsym.calculus.algebra import Algebra
from gompsym.calculus.direct import Direct
from gompsym.calculus.inverse import inverse_chain
from gompsym.calculus.normal import image, normal_form, probability, probes_and_links, start
from gompsym.calculus.normaliser import Normaliser
from gompsym.calculus.probes import Point, evaluate
from gompsym.families import Family
from gompsym.formulas.intervals import UNIT
from gompsym.formulas.numeric import Evaluator

U = Symbol("(u)")
"""The probability below a quantile."""
U_REST = Symbol("(rest)")
"""The probability above it: 1 - U, given apart so that it keeps its digits."""


@dataclass(frozen=True)
class StableForm:
    """Expressions in x, the parameters and the steps, for the interior of the support.

    They hold where the definition is 0/0, as at growth = 0.
    """

    steps: Sequence[tuple[Symbol, Expr]]
    cdf: Expr
    sf: Expr
    pdf: Expr
    logcdf: Expr
    logsf: Expr
    logpdf: Expr
    hazard: Expr
    reversed_hazard: Expr
    margins: Mapping[Expr, Expr]
    """The steps that still cancel near an end, each with a value that is below 1 there."""


@dataclass(frozen=True)
class StableQuantile:
    """The quantile `x`, in U, U_REST, the parameters and the steps."""

    steps: Sequence[tuple[Symbol, Expr]]
    x: Expr
    holds_in_tails: bool
    """False where no rule removed a cancellation, as in tan(pi*(u - 1/2)): it loses what U or U_REST lacks of 1."""


@lru_cache(maxsize=128)
def stable_form(family: Family) -> StableForm:
    """Return the family's functions, free of cancellation."""
    form = normal_form(family)
    direct = Direct(form.names)
    products = (form.cdf, form.sf, form.pdf)
    logcdf, logsf, logpdf = map(direct.log, products)
    cdf, sf, pdf, hazard, reversed_hazard = map(
        direct.value, (*products, form.pdf / form.sf, form.pdf / form.cdf)
    )
    return StableForm(
        tuple(direct.steps.definitions.items()),
        cdf,
        sf,
        pdf,
        logcdf,
        logsf,
        logpdf,
        hazard,
        reversed_hazard,
        direct.margins,
    )


@lru_cache(maxsize=128)
def stable_quantile(family: Family) -> StableQuantile | None:
    """Return the quantile function free of cancellation, or None if it has no such closed form."""
    links = inverse_chain(family)
    if links is None:
        return None
    probes, _ = probes_and_links(family)
    algebra = Algebra(probes, U, UNIT)
    ends = start(algebra, U, UNIT)
    assert ends.below_upper is not None
    value = probability(algebra, ends.itself, ends.below_upper)
    for link in links:
        value = image(Normaliser(algebra, link, value))
    direct = Direct({value.itself.unit: "quantile"})
    x = direct.value(value.itself)
    steps = tuple((symbol, U_REST if expr == 1 - U else expr) for symbol, expr in direct.steps.needed_by(x))
    quantile, tail = Evaluator([U, U_REST, *family.symbols], [x], steps), Fraction(1, 10**11)
    hard = probes.wide if algebra.loses_digits(value.itself) else []
    if not all(_keeps_digits(quantile, Fraction(3, 10), point) for point in hard):
        return None
    return StableQuantile(
        steps, x, all(_keeps_digits(quantile, u, probes.moderate[0]) for u in (tail, 1 - tail))
    )


def _keeps_digits(quantile: Evaluator, u: Fraction, point: Point) -> bool:
    with mpmath.workdps(15):
        rough = evaluate(quantile, [u, 1 - u, *point.values()])
    with mpmath.workdps(30):
        fine = evaluate(quantile, [u, 1 - u, *point.values()])
        if not (fine and rough):
            return not (fine or rough)
        # Relative to the log, since an exponential magnifies the rounding of its argument.
        return bool(
            abs(rough[0] - fine[0]) <= 1e-13 * abs(fine[0]) * (10 + abs(mpmath.log(abs(fine[0]) or 1)))
        )
