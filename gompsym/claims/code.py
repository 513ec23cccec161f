"""Compiled formulas, and the ways in which they combine."""

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from math import inf
from operator import itemgetter
from typing import Any

from gmpy2 import mpq
from mpmath import mp

from gompsym.claims import analysis, numbers
from gompsym.claims.effort import check_time
from gompsym.claims.numbers import Ball, Undefined, Unresolved, Value, is_whole, show, through
from gompsym.claims.series import Series, indices
from gompsym.errors import ComputationError

Point = dict[str, Any]
"""The value of each variable."""
Run = Callable[[Point], Value]

SAMPLE = "sample of x"
"""The sample's key in a point. No formula can spell it."""
SUM, SERIES, QUADRATURE, FAMILY, INFINITE = "sum", "series", "quadrature", "family", "infinite"
_MOST_KEPT = 20_000
_DEEPEST = 3_000


@dataclass(frozen=True)
class Code:
    """A compiled formula, the variables that it needs, and the kinds of work that it does.

    It is `instant` if it only looks a value up. A product has its `factors`.
    """

    run: Run
    needs: frozenset[str] = frozenset()
    work: frozenset[str] = frozenset()
    instant: bool = False
    factors: tuple["Code", ...] = ()

    @property
    def slow(self) -> bool:
        return SERIES in self.work or QUADRATURE in self.work

    def doing(self, *work: str) -> "Code":
        return replace(self, work=self.work | set(work))

    def binding(self, *names: str) -> "Code":
        """Return the code as it looks from outside whatever gives these names their values."""
        return replace(self, needs=self.needs - set(names))


def constant(value: Value) -> Code:
    return Code(lambda point: value, instant=True)


def variable(key: str) -> Code:
    return Code(itemgetter(key), frozenset({key}), instant=True)


def joined(run: Run, parts: Sequence[Code]) -> Code:
    """Return code that needs and does all that its parts do."""
    return Code(
        run, frozenset().union(*(p.needs for p in parts)), frozenset().union(*(p.work for p in parts))
    )


def kept(code: Code) -> Code:
    """Return code that remembers its values, each with the precision that it was computed at."""
    if code.instant:
        return code
    memory: dict[Any, tuple[float, Value]] = {}
    identify: Callable[[Point], Any] = itemgetter(*code.needs) if code.needs else lambda point: None
    compute = code.run

    def run(point: Point) -> Value:
        key = identify(point)
        known = memory.get(key)
        if known is not None and known[0] >= mp.prec:
            return known[1]
        if len(memory) > _MOST_KEPT:
            memory.clear()
        value = compute(point)
        memory[key] = (mp.prec if type(value) is Ball else inf, value)
        return value

    return replace(code, run=run, instant=True)


def _hoisted(parts: Sequence[Code]) -> list[Run]:
    """Keep the parts that need fewer variables than the whole, as a loop over the others meets them again."""
    needs = frozenset().union(*(part.needs for part in parts))
    return [(kept(part) if part.needs < needs else part).run for part in parts]


def applied(function: Callable[..., Value], parts: Sequence[Code]) -> Code:
    """Return the code of function(*parts)."""
    runs = _hoisted(parts)
    if len(runs) == 1:
        (only,) = runs
        return joined(lambda point: function(only(point)), parts)
    return joined(lambda point: function(*[run(point) for run in runs]), parts)


def product(factors: Sequence[Code]) -> Code:
    """Return the product. A term whose coefficient is 0 is absent, whatever sum or integral it multiplies."""
    ordered = sorted(factors, key=lambda factor: factor.slow)
    runs, count = _hoisted(ordered), sum(not factor.slow for factor in factors)
    quick, slow = runs[:count], runs[count:]

    def run(point: Point) -> Value:
        value = numbers.multiply(*[factor(point) for factor in quick])
        for factor in slow:
            value = value and numbers.multiply(value, factor(point))
        return value

    return replace(joined(run, factors), factors=tuple(factors))


def multiplied(factors: Sequence[Value]) -> Value:
    return numbers.multiply(*factors)


def along(code: Code, point: Point, key: str) -> analysis.Function:
    """Return the code as a function of one variable, with the others as they are at the point."""
    return lambda value: code.run({**point, key: value})


def differentiated(code: Code, key: str) -> Code:
    def run(point: Point) -> Value:
        return through(lambda at: analysis.derivative(along(code, point, key), at), [point[key]])

    return joined(run, [code, variable(key)])


def ranged(kind: str, name: str, key: str, body: Code, lower: Code, upper: Code) -> Code:
    """Return the Sum, Product, Integral or Root of `body`, over the variable that has this name and key."""
    endless = kind == "Sum" and INFINITE in lower.work | upper.work
    outside = [factor for factor in body.factors if key not in factor.needs]
    if outside and (endless or kind == "Integral"):
        # What is left serves many outer terms, and is skipped for those whose coefficient is 0.
        inside = product([factor for factor in body.factors if key in factor.needs])
        return product([*outside, ranged(kind, name, key, inside, lower, upper)])
    series = Series(name, nested=body.slow, cancelling=SUM in body.work)

    def run(point: Point) -> Value:
        f, first, last = along(body, point, key), lower.run(point), upper.run(point)
        if kind == "Integral":
            return analysis.integral(f, name, first, last)
        if kind == "Root":
            return analysis.root(f, name, first, last)
        if not numbers.is_infinite(first) and not numbers.is_infinite(last):
            values = [f(index) for index in indices(name, first, last)]
            return numbers.add(values) if kind == "Sum" else multiplied(values)
        if kind == "Product":
            raise Unresolved("an infinite product is not evaluated: write it as exp(Sum(log(...)))")
        return series(f, first, last)

    code = joined(run, [body.binding(key), lower, upper])
    if kind in ("Integral", "Root"):
        return kept(code.doing(QUADRATURE))
    return kept(code.doing(SUM, SERIES) if endless else code.doing(SUM))


def over_sample(combine: Callable[[Sequence[Value]], Value], term: Code, rank: str | None = None) -> Code:
    """Return the sum or product of `term` as x runs over the sample, which is in increasing order."""
    key = rank or "rank of x"

    def run(point: Point) -> Value:
        return combine([term.run({**point, "x": x, key: mpq(i)}) for i, x in enumerate(point[SAMPLE], 1)])

    return joined(run, [term.binding("x", key), variable(SAMPLE)])


def call(key: str, function: Code, arguments: Sequence[Code]) -> Code:
    """Return a call of a defined function, which finds its arguments in the point under its own key."""
    runs = _hoisted(arguments)
    return joined(
        lambda point: function.run({**point, key: tuple([run(point) for run in runs])}),
        [*arguments, function.binding(key)],
    )


def piecewise(key: str, lines: Sequence[tuple[tuple[str | int, ...], Code]]) -> Code:
    """Return the function whose first line that fits the arguments gives its value."""

    def run(point: Point) -> Value:
        values = point[key]
        for pattern, code in lines:
            pairs = list(zip(pattern, values, strict=True))
            if all(isinstance(wanted, str) or value == wanted for wanted, value in pairs):
                return code.run({**point, **{name: value for name, value in pairs if isinstance(name, str)}})
        raise Undefined(f"{_spelt(key, values)} is not defined")

    return joined(run, [variable(key), *(code.binding(*map(str, pattern)) for pattern, code in lines)])


def recurrence(key: str, code: Code) -> Code:
    """Return a definition that uses itself, guarded against circles and against deep recursion."""
    active: list[tuple[Value, ...]] = []

    def run(point: Point) -> Value:
        values = point.get(key, ())
        if values in active:
            raise Undefined(f"{_spelt(key, values)} is defined in terms of itself")
        check_time()
        active.append(values)
        try:
            if len(active) == 1:
                climb(point, values)
            return code.run(point)
        finally:
            active.pop()

    def climb(point: Point, values: tuple[Value, ...]) -> None:
        """Work up to the largest index, so that each step finds the earlier ones remembered."""
        index, place = max(((v, k) for k, v in enumerate(values) if is_whole(v)), default=(0, 0))
        if index > _DEEPEST:
            raise Unresolved(f"{_spelt(key, values)} is too far along its recurrence")
        with suppress(ComputationError):
            for step in range(8, int(index), 8):
                whole.run({**point, key: (*values[:place], mpq(step), *values[place + 1 :])})

    whole = kept(replace(code, run=run, instant=False))
    return whole


def _spelt(key: str, values: Sequence[Value]) -> str:
    return f"{key[:-2]}({', '.join(map(show, values))})" if key.endswith("()") else key
