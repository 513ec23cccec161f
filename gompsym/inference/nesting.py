"""The sub-models that a family holds at special values of its parameters, recognised from the cdfs alone."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, lru_cache
from itertools import permutations, product
from typing import Any

import mpmath
from sympy import Expr, Symbol

from gompsym import families
from gompsym.families import Family, G, Stage, X
from gompsym.families.index import describe, named_families, shelf
from gompsym.formulas.files import read_toml
from gompsym.formulas.intervals import Interval
from gompsym.formulas.numeric import Evaluator

_GENERIC = ("0.31", "0.73", "0.47", "0.89", "0.59")
"""Values of no significance, which lie in every domain of the catalogue."""
_POINTS = ("0.6", "0.23")
_DIGITS = 60
_NUDGE = "1e-25"
"""Special values are often 0/0 in the formula, so they are approached."""


@dataclass(frozen=True)
class Submodel:
    """With `fixed` held, a family is the one that `name` loads; or, if that is None, one with a generator less."""

    name: str | None
    fixed: Mapping[str, float]


@lru_cache(maxsize=64)
def submodels(family: Family) -> tuple[Submodel, ...]:
    """Return the sub-models, the largest first.

    >>> [(sub.name, sub.fixed) for sub in submodels(families.family("weibull"))]
    [('exponential', {'shape': 1.0})]
    """
    with mpmath.workdps(_DIGITS):
        choices = [_reductions(stage, None if i else family.support) for i, stage in enumerate(family.stages)]
    found: dict[Any, Submodel] = {}
    for choice in product(*choices):
        names = [name for name, _ in choice if name != ""]
        fixed = {parameter: value for _, pins in choice for parameter, value in pins.items()}
        name = None if None in names else _chain_name(list(map(str, names)))
        if fixed:
            found.setdefault(name or tuple(fixed.items()), Submodel(name, fixed))
    return tuple(sorted(found.values(), key=lambda sub: len(sub.fixed)))


def of_stages(family: Family, stages: Sequence[Stage]) -> Family:
    """Return the family that has only the first stages: the catalogue's if it is there, with its kernels."""
    names = tuple(symbol.name for stage in stages for symbol in stage.domains)
    for name, path in named_families().items():
        if describe(path).parameters == names and (known := families.family(name)).stages == tuple(stages):
            return known
    return Family._of_stages("inner", stages, family.support, family.defective, "", family.constants)


def _reductions(stage: Stage, support: Interval | None) -> list[tuple[str | None, dict[str, float]]]:
    """Return the stage itself and what it reduces to: a catalogue name, "" for no change to G, or None."""
    cdf = _evaluator(stage.cdf, list(stage.domains))
    options = [[None, *_special_values(domain)] for domain in stage.domains.values()]
    found: list[tuple[str | None, dict[str, float]]] = []
    for pins in product(*options):
        fixed = {symbol.name: pin for symbol, pin in zip(stage.domains, pins, strict=True) if pin is not None}
        name = None
        if (free := pins.count(None)) <= len(_GENERIC):
            generic = iter(_GENERIC)
            theta = [mpmath.mpf(next(generic)) if pin is None else pin + mpmath.mpf(_NUDGE) for pin in pins]
            values = _values(cdf, theta)
            name = next((name for name, known in _known(support, free) if _same(values, known)), None)
        if name is not None or not fixed:
            found.append((name, fixed))
    return found


def _special_values(domain: Interval) -> list[float]:
    return sorted(float(value) for value in {0, 1, domain.lower, domain.upper} if _is_in(value, domain))


def _is_in(value: Any, domain: Interval) -> bool:
    return bool(mpmath.isfinite(float(value))) and value in domain


@cache
def _known(support: Interval | None, k: int) -> list[tuple[str, list[Any]]]:
    """Return the values of each baseline on this support, or each generator, for every order of k parameters."""
    if support is None and not k:
        return [("", list(map(mpmath.mpf, _POINTS)))]
    return [
        (name, _values(cdf, [mpmath.mpf(value) ** power for value, power in zip(order, powers, strict=True)]))
        for name, cdf in _candidates(support, k)
        for powers in (product((1, -1), repeat=k) if k < 3 else [[1] * k])  # a scale for a rate
        for order in permutations(_GENERIC[:k])
    ]


def _candidates(support: Interval | None, k: int) -> Iterator[tuple[str, Evaluator]]:
    for name, path in (named_families() if support else shelf("generators")).items():
        if len(describe(path).parameters) != k:
            continue
        if support is None:
            stage = families.family(f"{name}-exponential").stages[-1]
            yield name, _evaluator(stage.cdf, list(stage.domains))
        elif (family := families.family(name)).support == support:
            yield name, _evaluator(family.cdf, family.symbols)


def _evaluator(cdf: Expr, symbols: Sequence[Symbol]) -> Evaluator:
    return Evaluator([X, *symbols], [cdf.xreplace({G: X})])


def _values(cdf: Evaluator, theta: Sequence[Any]) -> list[Any]:
    try:
        return [cdf(mpmath.mpf(point), *theta)[0] for point in _POINTS]
    except (ArithmeticError, ValueError):
        return [mpmath.nan] * len(_POINTS)


def _same(first: Sequence[Any], second: Sequence[Any]) -> bool:
    return all(abs(a - b) < 1e-18 * abs(b) for a, b in zip(first, second, strict=True))


def _chain_name(chain: list[str]) -> str:
    """Return the shortest name for a baseline and the generators that are applied to it."""
    files = {name: read_toml(path) for name, path in shelf("families").items()}
    chains = {
        name: [table["baseline"], *table["generators"]]
        for name, table in files.items()
        if "baseline" in table
    }
    chain = chains.get(chain[0], chain[:1]) + chain[1:]
    starts = [name for name, start in chains.items() if chain[: len(start)] == start]
    name = max(starts, key=lambda name: len(chains[name]), default=chain[0])
    return "-".join([*reversed(chain[len(chains.get(name, [name])) :]), name])
