"""The points at which a statement is tried: seeded, round, and spread over the regimes.

Equal parameters, whole shapes and a parameter of 1 all hide faults, so none is drawn unless it is asked for.
"""

import math
import random
from collections.abc import Iterable, Iterator, Mapping
from contextlib import suppress
from dataclasses import dataclass
from fractions import Fraction
from functools import partial
from graphlib import CycleError, TopologicalSorter
from itertools import count

from gmpy2 import mpq

from gompsym.claims import numbers
from gompsym.claims.code import FAMILY, SAMPLE, Code, Point
from gompsym.claims.compiler import Compiler
from gompsym.claims.effort import MOST_BITS, check_time, settle
from gompsym.claims.entries import read_domain
from gompsym.claims.model import Choice, Domain, Span, Statement, Support
from gompsym.claims.numbers import Value, is_infinite, show
from gompsym.claims.quantities import landmark
from gompsym.errors import ComputationError, InputError
from gompsym.formulas.syntax import Node

_ATTEMPTS = 300
_SHARES = [Fraction(share) for share in ("0.3", "0.4", "0.35", "0.45", "0.6", "0.7", "0.65", "0.8")]
_SIZES = [Fraction(size) for size in ("0.3", "0.4", "0.6", "0.7", "1.3", "1.6", "1.9", "2.4")]
_FAR_SHARES = [Fraction(share) for share in ("0.02", "0.05", "0.1", "0.15", "0.9", "0.95", "0.98", "0.99")]
_FAR_SIZES = [Fraction(size) for size in ("0.02", "0.05", "0.1", "0.15", "4.3", "6.7", "11.5", "23.4")]
_LEVELS = [
    mpq(level)
    for level in (
        "0.5",
        "0.3",
        "0.9",
        "0.7",
        "0.15",
        "0.8",
        "0.01",
        "0.99",
        "0.4",
        "0.000001",
        "0.999999",
        "0.6",
    )
]
_SIGNS = {"<": (-1,), "<=": (-1, 0), ">": (1,), ">=": (0, 1), "!=": (-1, 1)}


def satisfies(relation: str, left: Value, right: Value) -> bool | None:
    """Say whether an inequality is true, or return None if the two sides cannot be told apart."""
    same = is_infinite(left) and is_infinite(right) and left.mid == right.mid
    sign = 0 if same else numbers.sign(numbers.subtract(left, right))
    return None if sign is None else sign in _SIGNS[relation]


@dataclass(frozen=True)
class _Variable:
    """A variable's domain, the code of the domain's formulas, and for a parameter the family's own domain."""

    domain: Domain
    codes: list[Code]
    outer: "_Variable | None" = None

    def ends(self, point: Point) -> tuple[Value, Value]:
        lower, upper = (_number(settle(partial(code.run, point))) for code in self.codes)
        return lower, upper

    def allows(self, value: Value, point: Point) -> bool:
        if not isinstance(self.domain, Span):
            return True
        (lower, upper), number, span = self.ends(point), _number(value), self.domain
        above = number > lower or (span.lower_closed and number == lower)
        return bool(above and (number < upper or (span.upper_closed and number == upper)))


class Sampler:
    """Draws the variables that some code needs. `unbound` are the names that nothing gives a value."""

    def __init__(self, compiler: Compiler, codes: Iterable[Code], moving: str | None = None) -> None:
        self._compiler, self._statement = compiler, compiler.statement
        self._parameters = list(self._statement.letters.values())
        self._variables: dict[str, _Variable] = {}
        self.unbound: list[str] = []
        self._conditions = [
            (compiler.compile(each.left), each.relation, compiler.compile(each.right))
            for each in self._statement.given
        ]
        everything = [*codes, *(side for left, _, right in self._conditions for side in (left, right))]
        self._sampled = any(SAMPLE in code.needs for code in everything)
        if self._sampled and "n" in (*self._parameters, *self._statement.definitions):
            raise InputError(
                f"{self._statement.place}: n is the sample's size here. Give the other n a new name."
            )
        graph: dict[str, list[str]] = {}
        waiting = sorted({name for code in everything for name in code.needs})
        while waiting:
            if (name := waiting.pop()) not in graph:
                graph[name] = sorted(self._declare(name, name == moving))
                waiting += graph[name]
        try:
            self._order = [
                name for name in TopologicalSorter(graph).static_order() if name in self._variables
            ]
        except CycleError as error:
            circle = " -> ".join(error.args[1])
            raise InputError(f"{self._statement.place}: variables: {circle} go round in a circle.") from None
        self._slots = [*self._parameters, *sorted(set(self._order) - set(self._parameters))]
        self._moving = moving
        if any(FAMILY in code.work for code in everything):
            for name in self._statement.constants.keys() & self._statement.variables.keys() & graph.keys():
                raise InputError(
                    f"{self._statement.place}: variables: {name} is a constant of the family. Set it under constants."
                )

    def _declare(self, name: str, moving: bool) -> set[str]:
        """Find a variable's domain, and return the variables that must be drawn before it."""
        statement = self._statement
        outer = self._family_domain(name)
        domain = statement.variables.get(name) or outer or self._usual_domain(name, moving)
        if domain is None:
            self.unbound.append(name)
            return set()
        if isinstance(domain, Support) and statement.family is None:
            domain = _domain("(0, inf)")
        variable = self._variables[name] = self._compiled(domain, outer, own=domain is not outer)
        needs = {need for code in variable.codes for need in code.needs}
        if name == SAMPLE:
            needs |= {"n"}
        return needs | set(self._parameters) if isinstance(domain, Support) or name == "x" else needs

    def _compiled(self, domain: Domain, outer: Domain | None = None, own: bool = True) -> _Variable:
        """Compile a domain. One that is not the file's `own` is read without the file's names."""
        formulas = domain.values if isinstance(domain, Choice) else ()
        formulas = (domain.lower, domain.upper) if isinstance(domain, Span) else formulas
        compiler = self._compiler if own else Compiler(Statement(""))
        codes = [compiler.compile(formula) for formula in formulas]
        return _Variable(domain, codes, self._compiled(outer, own=False) if outer else None)

    def _family_domain(self, name: str) -> Domain | None:
        family = self._statement.family
        for parameter, letter in self._statement.letters.items():
            if family and letter == name:
                return _domain(str(family.domains[parameter]))
        return None

    def _usual_domain(self, name: str, moving: bool) -> Domain | None:
        """Return the domain of a name that the file does not declare: that of the argument that it is."""
        if name in ("x", SAMPLE):
            return Support()
        if name == "n" and self._sampled:
            return _domain("integer [2, 4]")
        if name in self._compiler.roles:
            return _domain(_usual_range(*self._compiler.roles[name]))
        return _domain("(-inf, inf)") if moving else None

    def points(self, ordinary: int) -> Iterator[Point]:
        """Yield different points, until no new one turns up. After so many `ordinary` ones, most go far out."""
        seen, misses = set(), 0
        for index in count():
            point = self._admissible(index, index >= ordinary and index % 6 > 0)
            key = None if point is None else tuple(self.shown(point).items())
            if point is not None and key not in seen:
                seen.add(key)
                yield point
            elif (misses := misses + (10 if point is None else 1)) > 40:
                return

    def _admissible(self, index: int, far: bool) -> Point | None:
        for attempt in range(_ATTEMPTS):
            check_time()
            point: Point = {}
            with suppress(ComputationError):
                for name in self._order:
                    # Seeded by position alone, so that claims on one family share their quantities' values.
                    slot = self._slots.index(name)
                    draw = _Draw(random.Random(f"{index} {slot} {attempt}"), index, slot, attempt, far)
                    point[name] = self._value(name, point, draw)
                if self.admits(point):
                    return point
        return None

    def admits(self, point: Point, on: str | None = None) -> bool:
        """Say whether the point meets the statement's conditions, or just those `on` one variable."""
        return all(
            satisfies(relation, settle(partial(left.run, point)), settle(partial(right.run, point)))
            for left, relation, right in self._conditions
            if on is None or on in left.needs | right.needs
        )

    def _value(self, name: str, point: Point, draw: "_Draw") -> Value:
        variable = self._variables[name]
        if name == SAMPLE:
            size = point["n"]
            if not numbers.is_whole(size) or not 1 <= size < 1000:
                raise ComputationError("n is no sample size")
            levels = [mpq(k, 1000) for k in draw.rng.sample(range(1, 1000), int(size))]
            values = (self._landmark(point, level, draw) for level in levels)
            return tuple(sorted(values))
        if isinstance(variable.domain, Support):
            earlier = sum(self.follows_quantiles(other) for other in point if other != SAMPLE)
            return self._landmark(point, draw.level(earlier), draw)
        if isinstance(variable.domain, Choice):
            value = _fixed(variable.codes[draw.turn(len(variable.codes))], point)
        else:
            value = self._within(name, variable, variable.domain.integer, point, draw)
        if variable.outer and not variable.outer.allows(value, point):
            raise ComputationError(f"{name} is outside its domain")
        return value

    def _within(self, name: str, variable: _Variable, integer: bool, point: Point, draw: "_Draw") -> Value:
        lower, upper = self.range(name, point)
        if integer:
            first = math.floor(lower) if lower > -math.inf else lower
            last = math.ceil(upper) if upper < math.inf else upper
            first += first > -math.inf and not variable.allows(mpq(first), point)
            last -= last < math.inf and not variable.allows(mpq(last), point)
            return draw.whole(first, last)
        if name == "x" and self._statement.family:
            value = self._landmark(point, draw.level(), draw)
            if lower < value < upper:
                return value
        return draw.real(lower, upper, [point[other] for other in point if other != SAMPLE])

    def _landmark(self, point: Point, level: Value, draw: "_Draw") -> Value:
        family = self._statement.family
        if family is None:
            return draw.real(0, math.inf, [])
        return landmark(family, tuple(numbers.rational(point[name]) for name in self._parameters), level)

    def range(self, name: str, point: Point) -> tuple[Value, Value]:
        """Return the ends of a variable's range, as exact numbers or infinite floats."""
        variable, family = self._variables[name], self._statement.family
        ranges = [
            each.ends(point) for each in (variable, variable.outer) if each and isinstance(each.domain, Span)
        ]
        if not ranges and isinstance(variable.domain, Support) and family:
            ranges = [self._compiled(_domain(str(family.support)), own=False).ends(point)]
        return max((r[0] for r in ranges), default=-math.inf), min((r[1] for r in ranges), default=math.inf)

    def follows_quantiles(self, name: str) -> bool:
        """Say whether a variable is a value of the family's random variable."""
        return self._statement.family is not None and (
            name == "x" or self._variables[name].domain == Support()
        )

    def moved(self, point: Point, name: str, value: Value) -> Point:
        """Return the point with one variable changed, and with it those that are formulas in that variable."""
        domain = self._variables[name].domain
        if isinstance(domain, Span) and domain.integer:
            value = mpq(round(numbers.rational(value)))
        result, changed = {**point, name: value}, {name}
        for other in self._order:
            variable = self._variables[other]
            if (
                isinstance(variable.domain, Choice)
                and len(variable.codes) == 1
                and variable.codes[0].needs & changed
            ):
                result[other] = variable.codes[0].run(result)
                changed.add(other)
        return result

    def shown(self, point: Mapping[str, Value]) -> dict[str, str]:
        """Return the point as a report shows it, without the variable that moves."""
        return {
            "sample" if name == SAMPLE else name: (
                f"({', '.join(show(x, 20) for x in point[name])})"
                if name == SAMPLE
                else show(point[name], 20)
            )
            for name in self._slots
            if name in point and name != self._moving
        }


def _domain(text: str) -> Domain:
    return read_domain(text, "")


def _usual_range(quantity: str, role: str, last: Node) -> str:
    if role == "i" and last.kind in ("name", "number"):
        return f"integer [1, {last.text}]"
    if quantity == "mgf":
        return "(-1, 1)"
    ranges = {
        "u": "(0, 1)",
        "r": "integer [1, 4]",
        "n": "integer [2, 5]",
        "i": "integer [1, 2]",
        "order": "(0.5, 3)",
    }
    return ranges.get(role, "support")


def _fixed(code: Code, point: Point) -> Value:
    value = settle(lambda: code.run(point), 600 if code.slow else MOST_BITS // 2)
    if is_infinite(value):
        raise ComputationError("a variable cannot be infinite")
    return value


def _number(value: Value) -> Value:
    return float(value.mid) if is_infinite(value) else numbers.rational(value)


@dataclass(frozen=True)
class _Draw:
    """The choice of one variable at one point. The first points put each pair of variables in each regime."""

    rng: random.Random
    index: int
    slot: int
    attempt: int
    far: bool

    @property
    def planned(self) -> bool:
        return self.index < 8 and self.attempt < 3

    def high(self) -> bool:
        if not self.planned:
            return self.rng.random() < 0.5
        pattern = (self.slot % 2, 0, self.slot // 2 % 2, self.slot // 4 % 2)[self.index // 2]
        return bool(pattern == self.index % 2)

    def turn(self, size: int) -> int:
        """Return one of so many places, taking them all in turn before any is repeated."""
        return (
            (self.index + self.slot) % size
            if self.index < size and self.attempt < 3
            else self.rng.randrange(size)
        )

    def level(self, shift: int = 0) -> Value:
        return _LEVELS[(self.index + self.attempt + shift) % len(_LEVELS)]

    def whole(self, first: Value, last: Value) -> Value:
        if first > last:
            raise ComputationError("the range is empty")
        if last - first < 8:
            return mpq(first + self.turn(int(last - first) + 1))
        offset = (
            self.rng.randrange(30 if self.far or self.attempt > 20 else 9)
            if self.index > 4 or self.attempt > 2
            else self.turn(5)
        )
        if first == -math.inf:
            return mpq(offset - 3 if last == math.inf else last - offset)
        at_the_end = last < math.inf and (first + offset > last or (self.far and self.high()))
        return mpq(max(first, last - offset // 4) if at_the_end else first + offset)

    def real(self, lower: Value, upper: Value, taken: list[Value]) -> Value:
        if not lower < upper:
            raise ComputationError("the range is empty")
        high, halves = self.high(), slice(None)
        split = 0 if lower < 0 < upper else 1
        if lower < split < upper:
            lower, upper = (split, upper) if high else (lower, split)
        else:
            halves = slice(4, None) if high else slice(4)
        far = (self.far or self.attempt > 50) and self.rng.random() < 0.6
        for _ in range(20):
            if lower == -math.inf or upper == math.inf:
                size = mpq(self.rng.choice((_FAR_SIZES if far else _SIZES)[halves]))
                value = _rounded(upper - size if lower == -math.inf else lower + size, size / 8)
            else:
                share, width = (
                    mpq(self.rng.choice((_FAR_SHARES if far else _SHARES)[halves])),
                    mpq(upper - lower),
                )
                value = _rounded(lower + width * share, width * min(share, 1 - share) / 8)
            if value not in taken:
                break
        return value


def _rounded(value: Value, slack: Value) -> Value:
    """Return the shortest decimal within `slack` of the value that is not whole."""
    for places in count(1):
        near = mpq(round(value * 10**places), 10**places)
        if abs(near - value) <= slack and near.denominator > 1:
            return near
        if near == value and near.denominator == 1:
            return _rounded(value + slack / 2, slack / 2)
    raise AssertionError
