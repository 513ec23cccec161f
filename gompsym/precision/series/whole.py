"""Moments and their kin as mixtures over the whole support, with every term in closed form.

A beta law in the baseline's G has the density sum of (-1)^m C(a - 1, m) S^(b + m - 1)/B(a, b),
so its moments are sums of the baseline's own at b + m times the hazard. The terms fall only like
a power of m, and are extrapolated. A generator that mixes beta laws is summed over those outside:
the other order can diverge.
"""

from __future__ import annotations

from collections.abc import Callable
from functools import cache

from gmpy2 import mpq
from mpmath import mp, mpf

from gompsym.errors import ComputationError
from gompsym.precision.acceleration import agreed_limit, levin
from gompsym.precision.progress import tick
from gompsym.precision.reals import BITS_PER_DIGIT, ONE, ZERO, Exact, Real, to_mpf, whole_words
from gompsym.precision.series.baselines import Baseline, Gompertz
from gompsym.precision.series.integrand import Integrand
from gompsym.precision.series.law import Law, working
from gompsym.precision.series.mixtures import Mixture, mixtures, number, same
from gompsym.precision.series.total import Total

# Past these limits the series still converge, but those in pieces get there sooner.
_MOST_DIGITS = 60
_MOST_COMPONENTS = 150
_LARGEST_SHAPE = 200
_SMALLEST_SHIFT = 0.2

_Component = tuple[mpf, Exact, Exact]
"""A factor, and the a and b of G^(a - 1) S^(b - 1)."""


def whole_mixture(law: Law, integrand: Integrand, baseline: Baseline, digits: int) -> Total | None:
    """Return the integral over the whole support, or None where this series is not the one to use."""
    slow = isinstance(baseline, Gompertz) and baseline.shift < _SMALLEST_SHIFT
    kernel = baseline.kernel(integrand)
    if slow or kernel is None or digits > _MOST_DIGITS or integrand.entropy or integrand.rank != (1, 1):
        return None
    with working(int((digits + 20) * BITS_PER_DIGIT)):
        tolerance = mp.mpf(10) ** -(digits + 1)
        found = _components(law, integrand.order, tolerance / 10**5)
    if found is None:
        return None
    components, missing = found
    largest = max(a for _, a, _ in components)
    if largest > _LARGEST_SHAPE or any(a <= 0 or b <= kernel.tilt for _, a, b in components):
        return None
    order = 3 * digits + 20
    with working(whole_words(3 * digits * BITS_PER_DIGIT + 2 * largest + order + 64)):
        transform = cache(lambda exponent: kernel.laplace(exponent, ZERO))
        sums = []
        for factor, a, b in components:
            terms = [factor * to_mpf(term) for term in _binomial_terms(transform, a, b, int(a) + order)]
            limit = _extrapolated(terms, int(a) + 2, tolerance)
            if limit is None:
                return None
            sums.append(limit)
        value = mp.fsum(total for total, _ in sums)
        error = mp.fsum(error + abs(total) * tolerance / 10**10 for total, error in sums)
        if len(sums) > 1:
            # The components left out are near the last one in size.
            error += 1000 * missing * abs(value) + 100 * abs(sums[-1][0]) * bool(missing)
            terms = [total for total, _ in sums]
    if not error <= tolerance * abs(value):
        return None
    inner = "a binomial series in the baseline's survival function, with terms in closed form"
    note = inner if len(sums) == 1 else f"a mixture of {len(sums)} laws, each {inner}"
    return Total(value, error, f"{note}, extrapolated", tuple(terms))


def _components(law: Law, order: Exact, tolerance: mpf) -> tuple[list[_Component], mpf] | None:
    """Return the density in G, raised to `order`, as beta densities, with the weight left out."""
    kinds = [stage.kind for stage in law.stages[1:]]
    if kinds in (["exponentiated"], ["beta"]):
        p = law.parameters(law.stages[1])
        a, b = p["a"], p.get("b", mpq(1))
        # Raised to a power, it is still of one beta shape. The S from dG = S dH is raised too.
        return [(mp.beta(number(a), number(b)) ** -number(order), order * (a - 1) + 1, order * b)], mp.zero
    if order != 1 or not kinds or kinds[:-1] not in ([], ["exponentiated"]):
        return None
    inner = law.parameters(law.stages[1])["a"] if kinds[:-1] else 1
    try:
        for mixture in mixtures(law):
            if mixture.variable is same and (found := _truncated(mixture, inner, tolerance)):
                return found
    except ComputationError:
        return None
    return None


def _truncated(mixture: Mixture, inner: Exact, tolerance: mpf) -> tuple[list[_Component], mpf] | None:
    """Return the mixture's components in G, where it is a mixture in G^inner, until its weights run out."""
    components: list[_Component] = []
    rest = mp.one
    for j in range(_MOST_COMPONENTS):
        weight, (a, b) = mixture.weight(j), mixture.shapes(j)
        if (inner != 1 and b != 1) or abs(weight) > 1000:
            return None
        if not weight and abs(rest) <= tolerance:
            return components, mp.zero
        components.append((weight / mp.beta(number(a * inner), number(b)), a * inner, b))
        rest -= weight
        if abs(rest) + abs(weight) <= tolerance:
            return components, abs(rest) + abs(weight)
    return None


def _binomial_terms(transform: Callable[[Exact], Real], a: Exact, b: Exact, count: int) -> list[Real]:
    tick()
    terms, coefficient = [], ONE
    for m in range(count):
        terms.append(coefficient * transform(b + m))
        coefficient = coefficient * (m + 1 - a) / (m + 1)
        if not coefficient:
            return [*terms, ZERO]
    return terms


def _extrapolated(terms: list[mpf], first: int, tolerance: mpf) -> tuple[mpf, mpf] | None:
    total, noise = mp.fsum(terms), mp.ldexp(mp.fsum(terms, absolute=True), 32 - mp.prec)
    # Once a is large, the terms fall so fast that they need only be added.
    rest = abs(terms[-1]) * len(terms)
    if not rest or (first > 5 and rest <= tolerance * abs(total) / 1000):
        return total, rest + noise
    return agreed_limit(levin, terms, first, noise, tolerance)
