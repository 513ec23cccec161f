"""A family's cdf, survival function and density in the normal form, link by link."""

from dataclasses import dataclass
from functools import lru_cache

import mpmath
import sympy
from sympy import Expr, Symbol

from gompsym.calculus.algebra import Algebra
from gompsym.calculus.direct import Direct
from gompsym.calculus.links import Link, V, canonical, chain, slope
from gompsym.calculus.normaliser import Normaliser, Value
from gompsym.calculus.probes import Probes, evaluate, inside
from gompsym.calculus.products import ONE, Product
from gompsym.calculus.rational import coefficients
from gompsym.errors import ComputationError
from gompsym.families import Family, X
from gompsym.formulas.functions import gamma_cdf
from gompsym.formulas.intervals import POSITIVE, Interval
from gompsym.formulas.numeric import SATURATING, Evaluator


@dataclass(frozen=True)
class NormalForm:
    """The cdf and the survival function each have an exact log, so neither is ever 1 minus the other."""

    cdf: Product
    sf: Product
    pdf: Product
    names: dict[Product, str]
    """What the stages' quantities are called in generated code."""
    cancels: bool
    """Whether a sum is left in them that no rewriting could mend."""


@lru_cache(maxsize=128)
def probes_and_links(family: Family) -> tuple[Probes, list[Link]]:
    """Return the family's trial points and its chain."""
    probes = Probes(dict(zip(family.symbols, family.domains.values(), strict=True)))
    return probes, chain(family, probes)


@lru_cache(maxsize=128)
def normal_form(family: Family) -> NormalForm:
    """Return the family's normal form, checked against its definition."""
    probes, links = probes_and_links(family)
    algebra = Algebra(probes, X, family.support)
    value, pdf, names = start(algebra, X, family.support), ONE, dict[Product, str]()
    for number, link in enumerate(links):
        normal = Normaliser(algebra, link, value)
        density = canonical(slope(link.expr, V))
        value, pdf = image(normal, density), pdf * normal(density)
        _name(value, "" if number == 0 else str(number), names)
    assert value.below_upper is not None
    products = (value.itself, value.below_upper, pdf)
    form = NormalForm(*products, names, algebra.loses_digits(*products))
    _check(family, form, probes)
    return form


def start(algebra: Algebra, variable: Symbol, interval: Interval) -> Value:
    """Return the variable of a chain as the input of its first link."""
    above = algebra.given(variable - interval.lower) if interval.lower.is_finite else None
    below = algebra.given(interval.upper - variable) if interval.upper.is_finite else None
    return Value(algebra.given(variable), above, below)


def image(normal: Normaliser, density: Expr | None = None) -> Value:
    """Return the output of a link. `density` is its derivative, if that is at hand."""
    link, algebra = normal.link, normal.algebra
    expr = canonical(link.expr)
    value = normal(expr)
    if (link.target.lower, link.target.upper) != (0, 1):
        return Value(value, value if link.target == POSITIVE else None, None)
    rest = normal(1 - expr if link.complement is None else canonical(link.complement))
    if density is not None and link.source == POSITIVE and (mixture := _gamma_mixture(density, normal)):
        rising = mixture.sign > 0
        if len((value if rising else rest).cancellations) > len(mixture.cancellations):
            value, rest = (mixture, rest) if rising else (value, -mixture)
    return probability(algebra, value, rest)


def probability(algebra: Algebra, p: Product, q: Product) -> Value:
    """Return a probability and its complement, each with a log that keeps its digits near 1."""
    exact_p, exact_q = (a if algebra.has_exact_log(a) else algebra.near(a, -b) for a, b in ((p, q), (q, p)))
    return Value(exact_p, exact_p, exact_q)


def _gamma_mixture(density: Expr, normal: Normaliser) -> Product | None:
    """Integrate polynomial*exp(-rate*v) from 0 term by term: Lindley's and Erlang's cdfs cancel as typed."""
    decays = [part for part in density.atoms(sympy.exp) if part.has(V)]
    if len(decays) != 1 or (rate := -decays[0].args[0] / V).has(V) or normal(rate).sign <= 0:
        return None
    weights = coefficients(sympy.expand_mul(density.xreplace({decays[0]: 1})), V)
    if len(weights) < 2 or density.xreplace({decays[0]: 0}) != 0:
        return None
    erlang = [1 - decays[0], *(gamma_cdf(k + 1, rate * V) for k in range(1, len(weights)))]
    terms = [
        normal(w * sympy.factorial(k) / rate ** (k + 1)) * normal(erlang[k]) for k, w in enumerate(weights)
    ]
    return normal.algebra.add(terms)


def _name(value: Value, suffix: str, names: dict[Product, str]) -> None:
    if value.below_upper is None:
        names.setdefault(value.itself.unit, f"y{suffix}")
        return
    for product, letter in ((value.itself, "G"), (value.below_upper, "S")):
        names.setdefault(product, f"{letter}{suffix}")
        if product.atom and product.atom.kind == "rise":
            names.setdefault(product.atom.args[2].unit, f"H{suffix}")


def _check(family: Family, form: NormalForm, probes: Probes) -> None:
    """Compare with the definition in the middle of the law. The rewriting is exact, so that settles it."""
    direct = Direct({})
    outputs = [direct.value(product) for product in (form.cdf, form.sf, form.pdf)]
    stable = Evaluator([X, *family.symbols], outputs, direct.steps.definitions.items())
    typed = Evaluator([X, *family.symbols], [family.cdf], arithmetic=SATURATING)
    with mpmath.workdps(45):
        step = mpmath.mpf("1e-14")
        for point, odds in zip(probes.moderate, (0.31, 1.3, 0.11, 2.9) * len(probes.moderate), strict=False):
            x = inside(family.support, mpmath.mpf(odds))
            ours = evaluate(stable, [x, *point.values()])
            left, right = (evaluate(typed, [x + shift, *point.values()]) for shift in (-step, step))
            if not (left and right and 1e-9 < left[0] < 1 - 1e-9):
                continue
            cdf = (left[0] + right[0]) / 2
            expected = (cdf, 1 - cdf, (right[0] - left[0]) / (2 * step))
            if not ours or any(
                abs(a - b) > 1e-15 * (abs(b) + 1e-6) for a, b in zip(ours, expected, strict=True)
            ):
                raise ComputationError(
                    f"{family.name}: no stable form was found that agrees with the definition. "
                    "Try writing the cdf another way, or narrowing the parameters' domains."
                )
