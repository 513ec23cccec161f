"""Each kind of generator as a weighted sum of simpler laws, whatever it is applied to.

G is the cdf that the generator is applied to. Every component is a beta law in some variable V.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Literal

import sympy
from gmpy2 import mpq
from mpmath import mp, mpf
from sympy import Expr

from gompsym.errors import ComputationError
from gompsym.families import Stage, T
from gompsym.formulas import special
from gompsym.precision.reals import Exact, short, to_mpf, whole_words
from gompsym.precision.series.expansion import Expansion, NoExpansion
from gompsym.precision.series.law import Law, working

Side = Literal["cdf", "sf", "pdf"]
#: V, 1 - V and dV/dG, from G and 1 - G.
Variable = Callable[[mpf, mpf], tuple[mpf, mpf, mpf]]

#: The most weights that are found by recurrence, where they have no closed form.
MOST_WEIGHTS = 520


def number(value: Exact | int) -> mpf:
    """Round an exact number to mpmath's precision."""
    return mp.mpf(value.numerator) / value.denominator


def same(cdf: mpf, sf: mpf) -> tuple[mpf, mpf, mpf]:
    """The variable V = G."""
    return cdf, sf, mp.one


@dataclass(frozen=True)
class Mixture:
    """The sum over j >= 0 of weight(j) times the beta law in V with shapes(j).

    `sides` says which of the cdf and the survival function it is summed for, and `quick` says for
    which V it converges faster than its alternatives.
    """

    formula: str
    validity: str
    weight: Callable[[int], mpf]
    shapes: Callable[[int], tuple[Exact, Exact]]
    sides: tuple[Side, ...] = ("cdf", "sf")
    variable: Variable = same
    quick: Callable[[mpf], bool] = lambda _: True
    #: Which of the two shapes is the e_j of the formula.
    moving: int = 0

    def term(self, j: int, side: Side, cdf: mpf, sf: mpf) -> mpf:
        """Return the jth term at G = cdf. The density is in G."""
        weight = self.weight(j)
        if not weight:
            return weight
        lower, upper, slope = self.variable(cdf, sf)
        a, b = map(number, self.shapes(j))
        if side == "pdf":
            return weight * slope * special.power(lower, a - 1) * special.power(upper, b - 1) / mp.beta(a, b)
        if side == "sf":
            a, b, lower, upper = b, a, upper, lower
        return weight * (special.power(lower, a) if b == 1 else special.beta_cdf(a, b, lower, upper))


def mixtures(law: Law) -> list[Mixture]:
    """Return the mixtures of the law's last generator, the customary one first."""
    if len(law.stages) == 1:
        return [_in_powers(lambda j: mp.mpf(j == 0))]
    stage = law.stages[-1]
    p = law.parameters(stage)
    match stage.kind:
        case "exponentiated":
            return _binomial(p["a"], mpq(1), "G", same)
        case "beta":
            return _binomial(p["a"], p["b"], "G", same)
        case "kumaraswamy":
            return _binomial(mpq(1), p["b"], "G^a", _power(p["a"]))
        case "mcdonald":
            return _binomial(p["a"] / p["c"], p["b"], "G^c", _power(p["c"]))
        case "oge":
            return _binomial(p["b"], mpq(1), "1 - exp(-a G/(1 - G))", _exponential_of_odds(p["a"]))
        case "modified-beta":
            return [_negative_binomial(p["a"], p["b"], p["c"])]
        case "mo":
            return _geometric(1 - 1 / p["theta"])
        case "oll":
            return _odds(p["a"])
        case "power-series" if known := _counts(stage.power_series, p["theta"]):
            return known
    return [_expanded(law, stage)]


def _power(exponent: Exact) -> Variable:
    def variable(cdf: mpf, sf: mpf) -> tuple[mpf, mpf, mpf]:
        c = number(exponent)
        log_v = c * (mp.log(cdf) if cdf < sf else mp.log1p(-sf))
        return special.exp(log_v), -special.expm1(log_v), c * special.exp(log_v) / cdf

    return variable


def _exponential_of_odds(rate: Exact) -> Variable:
    def variable(cdf: mpf, sf: mpf) -> tuple[mpf, mpf, mpf]:
        a = number(rate)
        rest = special.exp(-a * cdf / sf)
        return -special.expm1(-a * cdf / sf), rest, a * rest / sf**2

    return variable


def _binomial(a: Exact, b: Exact, name: str, variable: Variable) -> list[Mixture]:
    """Expand I(a, b; V) in V and in 1 - V, by the binomial series of the other factor of its density."""

    def weights(near: Exact, far: Exact) -> Callable[[int], mpf]:
        return lambda j: (
            (-1) ** j * mp.binomial(number(far - 1), j) / mp.beta(number(a), number(b)) / number(near + j)
        )

    def low(v: mpf) -> bool:
        return bool(v < number(a / (a + b)))

    where, one = f", where V = {name}" * (name != "G"), mpq(1)
    letter = "V" if where else "G"
    lower = Mixture(
        f"F = sum of w_j {letter}^e_j{where}",
        "every x",
        weights(a, b),
        lambda j: (a + j, one),
        ("cdf",),
        variable,
        low,
    )
    upper = Mixture(
        f"1 - F = sum of w_j (1 - {letter})^e_j{where}",
        "every x",
        weights(b, a),
        lambda j: (one, b + j),
        ("sf",),
        variable,
        lambda v: not low(v),
        moving=1,
    )
    # At b = 1 the first is the closed form itself.
    return [upper, lower] if b == 1 else [lower, upper]


def _negative_binomial(a: Exact, b: Exact, c: Exact) -> Mixture:
    """Mix beta laws in G with positive weights, to give I(a, b; cG/(1 - (1 - c)G)) at any c."""
    size, chance = (a, c) if c <= 1 else (b, 1 / c)

    def weight(j: int) -> mpf:
        count = mp.binomial(number(size + j - 1), j) if j else mp.one
        return count * number(chance) ** number(size) * number(1 - chance) ** j

    if c <= 1:
        return Mixture(f"F = sum of w_j I(e_j, {short(b)}; G)", "every x", weight, lambda j: (a + j, b))
    return Mixture(f"F = sum of w_j I({short(a)}, e_j; G)", "every x", weight, lambda j: (a, b + j), moving=1)


def _in_powers(weight: Callable[[int], mpf]) -> Mixture:
    return Mixture("F = sum of w_j G^e_j", "every x", weight, lambda j: (mpq(j + 1), mpq(1)))


def _geometric(theta: Exact) -> list[Mixture]:
    """Expand (1 - theta) G/(1 - theta G). Its series in G diverges where |theta| G >= 1."""
    powers = [_in_powers(lambda j: number(1 - theta) * number(theta) ** j)] if theta > -1 else []
    return powers + ([_negative_binomial(mpq(1), mpq(1), 1 - theta)] if theta < 0 else [])


def _counts(series: Expr, exact: Exact) -> list[Mixture]:
    """Mix G^n over the count n >= 1 of a power series distribution, where C is one of the classical four."""
    if series == T / (1 - T):
        return _geometric(exact)
    base, trials = (series + 1).as_base_exp()
    weights: dict[Expr, Callable[[int, mpf], mpf]] = {
        sympy.exp(T) - 1: lambda n, theta: theta**n / mp.factorial(n) / special.expm1(theta),
        -sympy.log(1 - T): lambda n, theta: -(theta**n) / n / mp.log1p(-theta),
    }
    if base == 1 + T and trials.is_Integer and trials > 0:
        m = int(trials)
        weights[series] = lambda n, theta: mp.binomial(m, n) * theta**n / special.expm1(m * mp.log1p(theta))
    if exact <= 0 or series not in weights:
        return []
    return [_in_powers(lambda j: weights[series](j + 1, number(exact)))]


def _odds(a: Exact) -> list[Mixture]:
    """Expand G^a/(G^a + (1 - G)^a) in the odds below the median, and in their inverse above it."""

    def weight(j: int) -> mpf:
        return mp.mpf(-1) ** j

    lower = Mixture(
        "F = sum of w_j (G/(1 - G))^e_j",
        "G < 1/2; above it, 1 - F is the same series in (1 - G)/G",
        weight,
        lambda j: (a * (j + 1), mpq(1)),
        ("cdf",),
        lambda cdf, sf: (cdf / sf, sf / cdf, 1 / sf**2),
        lambda odds: bool(odds <= 1),
    )
    upper = Mixture(
        "1 - F = sum of w_j ((1 - G)/G)^e_j",
        "G > 1/2",
        weight,
        lambda j: (mpq(1), a * (j + 1)),
        ("sf",),
        lambda cdf, sf: (cdf / sf, sf / cdf, 1 / cdf**2),
        lambda odds: bool(odds > 1),
        moving=1,
    )
    return [lower, upper]


def _expanded(law: Law, stage: Stage) -> Mixture:
    """Expand any generator's own formula in powers of G."""

    @cache
    def expansion(size: int, bits: int) -> tuple[list[tuple[Exact, mpf]], bool]:
        with working(2 * (bits + law.strain)):
            try:
                series = law.apply(stage, Expansion.variable(size))
            except NoExpansion as reason:
                raise ComputationError(f"the generator has no series in powers of G: {reason}") from None
        return [(e, to_mpf(c)) for e, c in series], series.exact

    def entry(j: int) -> tuple[Exact, mpf]:
        for size in (MOST_WEIGHTS // 8, MOST_WEIGHTS):
            terms, exact = expansion(size, 4 * whole_words(mp.prec / 4))
            if j < len(terms):
                return terms[j]
            if exact:
                return terms[-1][0] + j - len(terms) + 1, mp.zero
        raise ComputationError(f"its series needs more than {len(terms)} weights")

    validity = "G within the radius of convergence of the generator's series"
    return Mixture(
        "F = sum of w_j G^e_j", validity, lambda j: entry(j)[1], lambda j: (entry(j)[0], mpq(1)), ("cdf",)
    )
