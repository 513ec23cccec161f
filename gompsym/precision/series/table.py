"""A series written out: mixture weights, order statistics' coefficients, and partial sums."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction
from itertools import accumulate

from mpmath import mp, mpf

from gompsym import families
from gompsym.errors import ComputationError, InputError, suggestion
from gompsym.families import FamilyLike
from gompsym.precision.inputs import quantity_name, read_digits, read_parameters, read_quantity
from gompsym.precision.reals import BITS_PER_DIGIT, ONE, Exact, to_mpf
from gompsym.precision.result import Result
from gompsym.precision.series.expansion import Expansion, NoExpansion
from gompsym.precision.series.integrand import Integrand
from gompsym.precision.series.law import Law, unexpandable, working
from gompsym.precision.series.mixtures import mixtures
from gompsym.precision.series.route import attempt, series_total

MAX_TERMS = 500
WEIGHTS = ("weights", "cdf_weights", "sf_weights")
#: The quantities that are one series each.
SUMS = ("pdf", "cdf", "sf", "mean", "moment", "incomplete_moment", "mgf", "shannon", "order_moment")

_RANK = re.compile(r"\s*\w+\s*(?:\(\s*(?:([0-9]{1,6})\s*,\s*([0-9]{1,6})\s*)?\))?\s*")


@dataclass(frozen=True)
class Series:
    """The first terms of a series, with a description of it and of where it holds.

    For a mixture, `terms` are its weights w_j, and `exponents` the exact e_j of the description.
    For a quantity, `exponents` is empty, and `result` is the sum of the whole series.
    """

    description: str
    terms: tuple[mpf, ...]
    partial_sums: tuple[mpf, ...]
    exponents: tuple[Fraction, ...] = ()
    result: Result | None = None


def series(
    family: FamilyLike, what: str, params: Mapping[str, object], terms: int = 10, digits: int = 30
) -> Series:
    """Return up to `terms` terms of a series, with their partial sums.

    `what` is "weights" for the mixture that the family's last generator makes; "cdf_weights" or
    "sf_weights" for the series in powers of the baseline's cdf or survival function, with "(i, n)"
    added for the ith smallest of n; or a quantity such as "moment(2)".

    >>> mixture = series("gg-geometric", "weights", dict(rate=1, growth=1, a=2, theta=0.5), terms=3)
    >>> [float(weight) for weight in mixture.terms]
    [0.5, 0.25, 0.125]
    """
    loaded, digits = families.family(family), read_digits(digits)
    values = read_parameters(loaded, params, digits)
    if isinstance(terms, bool) or not isinstance(terms, int) or not 1 <= terms <= MAX_TERMS:
        raise InputError(f"terms is {terms!r}. Give a whole number from 1 to the limit of {MAX_TERMS}.")
    name, bits = quantity_name(what), int(digits * BITS_PER_DIGIT) + 64
    if name in WEIGHTS:
        rank = _read_rank(what, name)
        with working(bits), attempt("the weights", loaded):
            if function := unexpandable(loaded.stages[1:]):
                raise ComputationError(f"its cdf uses {function}, which is not expanded")
            law = Law(loaded, values)
            return _mixture(law, terms, bits) if name == "weights" else _powers(law, name, rank, terms, bits)
    if name not in SUMS:
        raise InputError(
            f"{what!r} is not one series.{suggestion(name, WEIGHTS + SUMS)} "
            f"Ask for {', '.join(WEIGHTS)}, or one of the quantities {', '.join(SUMS)}."
        )
    arguments = read_quantity(what, loaded, values, digits)[1]
    finite = [argument for argument in arguments if isinstance(argument, Fraction)]
    if len(finite) < len(arguments):
        raise InputError(f"{what}: a series needs finite arguments.")
    total = series_total(loaded, name, finite, values, digits, shown=terms)
    with working(2 * bits):
        result = Result.of(total.value, total.error, digits, "series", total.note)
        return Series(total.note, *_with_sums(total.terms[:terms]), result=result)


def _read_rank(what: str, name: str) -> tuple[int, int]:
    match = _RANK.fullmatch(what)
    if match and not match[1]:
        return 1, 1
    if name == "weights":
        raise InputError(
            f"{what}: weights takes no arguments. For an order statistic, ask for cdf_weights(i, n)."
        )
    if not match or not 1 <= int(match[1]) <= int(match[2]):
        raise InputError(f"{what}: write it as {name}(i, n), with whole numbers 1 <= i <= n.")
    return int(match[1]), int(match[2])


def _with_sums(terms: Sequence[mpf]) -> tuple[tuple[mpf, ...], tuple[mpf, ...]]:
    """Return the terms up to the last that is not 0, and their partial sums, added without rounding."""
    kept = tuple(terms[: max((j + 1 for j, term in enumerate(terms) if term), default=0)])
    bits = mp.prec + max((term.bc for term in kept), default=0)
    return kept, tuple(accumulate(kept, lambda total, term: mp.fadd(total, term, prec=bits)))


def _weighted(description: str, exponents: Sequence[Exact], weights: Sequence[mpf]) -> Series:
    kept, sums = _with_sums(weights)
    exact = tuple(Fraction(int(e.numerator), int(e.denominator)) for e in exponents[: len(kept)])
    return Series(description, kept, sums, exact)


def _mixture(law: Law, count: int, bits: int) -> Series:
    mixture = mixtures(law)[0]
    below = "the baseline's cdf" if len(law.stages) < 3 else "the cdf before the last generator"
    with working(bits + count + 2 * law.strain):
        return _weighted(
            f"{mixture.formula}; G is {below}. It holds for {mixture.validity}",
            [mixture.shapes(j)[mixture.moving] for j in range(count)],
            [mixture.weight(j) for j in range(count)],
        )


def _powers(law: Law, name: str, rank: tuple[int, int], count: int, bits: int) -> Series:
    """Expand the cdf in the baseline's G, or the survival function in its S."""
    side, letter, sign = ("F", "G", 1) if name == "cdf_weights" else ("1 - F", "S", -1)
    size = count + 8
    with working(2 * (bits + size + law.strain)):
        t = Expansion.variable(size)
        try:
            cdf = law.generated(t if sign > 0 else 1 - t)
            expansion = Integrand(rank=rank).density(cdf, ONE * sign).integral()
        except NoExpansion as reason:
            raise ComputationError(f"{side} has no series in powers of {letter}: {reason}") from None
        exponents, weights = zip(*list(expansion)[:count], strict=True)
    whole = expansion.exact or [stage.kind for stage in law.stages[1:]] in (["exponentiated"], ["beta"])
    whose = "" if rank == (1, 1) else f"F is the cdf of order statistic {rank[0]} of {rank[1]}, and "
    return _weighted(
        f"{side} = sum of w_j {letter}^e_j; {whose}{letter} is the baseline's "
        f"{'cdf' if sign > 0 else 'survival function'}. It holds for "
        f"{'every x' if whole else f'{letter} within its radius of convergence, which can be less than 1'}",
        exponents,
        [to_mpf(weight) for weight in weights],
    )
