"""Logs of a family's functions at given parameters, with the bits that each evaluation loses."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache, partial

import gmpy2
import mpmath
import sympy
from sympy import Expr, Symbol

from gompsym.calculus.stable import stable_form
from gompsym.calculus.steps import Steps
from gompsym.errors import ComputationError
from gompsym.families import Family, X
from gompsym.formulas.numeric import Evaluator
from gompsym.precision.arithmetic import MPFR, NO_VALUE, REAL_SATURATING, WARY_MPFR, WARY_MPMATH
from gompsym.precision.integration.integrand import Goal, settle
from gompsym.precision.reals import (
    INF,
    ONE,
    ZERO,
    Exact,
    Real,
    current_bits,
    exact,
    magnitude,
    precision,
    to_mpf,
    to_real,
    written_bits,
)

_CHECK_BITS = 64


@dataclass(frozen=True)
class _Program:
    """Expressions split into a part in the parameters alone, and a part that varies with x."""

    symbols: tuple[Symbol, ...]
    constants: tuple[Expr, ...]
    steps: tuple[tuple[Symbol, Expr], ...]
    fast: Evaluator
    wary: Evaluator
    wide: Evaluator
    """In mpmath, for where a step leaves MPFR's range of exponents."""


@lru_cache(maxsize=256)
def _program(family: Family, names: tuple[str, ...]) -> _Program:
    form = stable_form(family)
    logs = {
        "pdf": form.logpdf,
        "cdf": form.logcdf,
        "sf": form.logsf,
        "hazard": form.logpdf - form.logsf,
        "reversed_hazard": form.logpdf - form.logcdf,
    }
    outputs = [logs[name] for name in names]
    varying, hoisted = {X}, dict[Expr, Symbol]()

    def hoist(expr: Expr) -> Expr:
        if expr.is_Integer or expr in varying:
            return expr
        if isinstance(expr, Expr) and not expr.free_symbols & varying:
            return hoisted.setdefault(expr, sympy.Dummy())
        if expr.is_Add or expr.is_Mul:
            fixed, rest = expr.as_independent(*varying, as_Add=expr.is_Add)
            return expr.func(hoist(fixed), *map(hoist, expr.func.make_args(rest)))
        return expr.func(*map(hoist, expr.args))

    steps = []
    for symbol, expr in Steps(form.steps).needed_by(*outputs):
        if expr.free_symbols & varying:
            steps.append((symbol, hoist(expr)))
            varying.add(symbol)
    outputs = [hoist(output) for output in outputs]
    tables = (MPFR, WARY_MPFR, WARY_MPMATH)
    evaluators = (Evaluator([X, *hoisted.values()], outputs, steps, table) for table in tables)
    return _Program(family.symbols, tuple(hoisted), tuple(form.steps), *evaluators)


class Columns:
    """The logs of some of pdf, cdf, sf, hazard and reversed_hazard, inside the support."""

    def __init__(self, family: Family, values: Sequence[Exact], names: tuple[str, ...]) -> None:
        self._program, self._values = _program(family, names), values
        self._family, self._singular = family, False
        self._known: dict[int, Sequence[Real]] = {}

    def __call__(self, x: Real | Exact, check: bool) -> tuple[Sequence[Real] | None, float]:
        """Return the logs, and if `check` is set, how many bits after the point are lost."""
        context = gmpy2.get_context()
        bits = context.precision
        if not check:
            logs = self._program.fast(x, *self._constants(bits))
            if context.overflow or context.underflow:
                context.clear_flags()
                return None, 0
            return logs if all(map(gmpy2.is_finite, logs)) else None, 0
        rough, fine = self._evaluate(x, bits), self._evaluate(x, bits + _CHECK_BITS)
        if fine is None:
            return None, 0
        if rough is None:
            return None, math.inf
        lost = 0.0
        for old, new in zip(rough, fine, strict=True):
            if gmpy2.is_finite(new):
                lost = max(lost, magnitude(new))  # small terms vanish beside a large one at both precisions
            if old != new:
                if not magnitude(old - new) < max(magnitude(new), 0) - 8:
                    return fine, math.inf
                lost = max(lost, bits + magnitude(old - new))
        return fine, lost

    def at(
        self, x: Real | Exact, bits: int, *, relative: bool = False, most_lost: int | None = None
    ) -> Sequence[Real] | None:
        """Return the logs to `bits` after the point, or with `relative`, to as many leading bits."""
        settled = partial(self._settled, bits=bits, relative=relative, most_lost=most_lost)
        logs = settled(x)
        if logs is not None or not abs(magnitude(ONE * x) if x else 0) < bits:
            return logs
        # A formula may be 0/0 at one point, as (x - m)/|x - m| is, and the same on both sides of it.
        step = (abs(exact(x)) or 1) / gmpy2.mpq(2) ** (2 * bits)
        left = settled(exact(x) - step)
        right = None if left is None else settled(exact(x) + step)
        if left is None or right is None:
            return None
        return left if all(magnitude(a - b) < -bits - 2 for a, b in zip(left, right, strict=True)) else None

    def _settled(
        self, x: Real | Exact, bits: int, relative: bool, most_lost: int | None
    ) -> Sequence[Real] | None:
        def sample(_: Real, check: bool) -> tuple[Sequence[Real] | None, float]:
            logs, lost = self(x, check)
            if relative and logs is not None and gmpy2.is_finite(logs[0]):
                lost = max(0, lost - max(0, magnitude(logs[0])))
            return logs, lost

        # The point is exact, and each evaluation rounds it anew: there is nothing to locate.
        goal = Goal(bits)
        logs: Sequence[Real] | None = settle(
            sample, lambda _: (ZERO, ONE), goal, 0, most_lost or goal.most_lost
        ).sample
        return logs

    def _evaluate(self, x: Real | Exact, bits: int) -> Sequence[Real] | None:
        with precision(bits) as context:
            inputs = (ONE * x, *self._constants(bits))
            logs = self._program.wary(*inputs)
            if not (context.overflow or context.underflow) and all(map(gmpy2.is_finite, logs)):
                return logs
            with mpmath.workprec(bits):
                try:
                    wide = self._program.wide(*map(to_mpf, inputs))
                except NO_VALUE:
                    return None
            if not all(map(mpmath.isfinite, wide)):
                return None
            logs = tuple(map(to_real, wide))
            return None if INF in logs else logs

    def _constants(self, bits: int) -> Sequence[Real]:
        if bits not in self._known:
            constants = None if self._singular else self._regular_constants(bits)
            self._singular = constants is None
            if constants is None:
                # The formulas are 0/0 at these parameters. A nudge that shrinks as the precision grows
                # gives their limit, and its effect is measured and made good like any rounding error.
                nudged = _nudged(self._family, self._values, bits // 2)
                constants = _settled_constants(self._program, nudged, bits)
            if constants is None:
                raise ComputationError("the family's formulas have no value at these parameters")
            with precision(bits):
                self._known[bits] = [+constant for constant in constants]
        return self._known[bits]

    def _regular_constants(self, bits: int) -> Sequence[Real] | None:
        """Gamma functions are dear, so each precision that is worked out serves all lower ones."""
        most = max(self._known, default=0)
        if bits > most:
            most = max(bits + 2 * _CHECK_BITS, 3 * most // 2)
            if (constants := _settled_constants(self._program, self._values, most)) is None:
                return None
            self._known[most] = constants
        return self._known[most]


def moved(family: Family, name: str, value: Exact, share: Exact) -> Exact:
    """Return a parameter moved by a small share of its size, to a side on which its domain goes on."""
    step = (abs(value) or 1) * share
    inside = Fraction(*map(int, (value + step).as_integer_ratio())) in family.domains[name]
    return value + step if inside else value - step


def _nudged(family: Family, values: Sequence[Exact], bits: int) -> list[Exact]:
    """Move each parameter by a different amount, so that equal ones part."""
    pairs = enumerate(zip(family.parameters, values, strict=True), 1)
    return [moved(family, name, value, gmpy2.mpq(k, 2**bits)) for k, (name, value) in pairs]


def _settled_constants(program: _Program, values: Sequence[Exact], bits: int) -> list[Real] | None:
    """Raise the precision until two evaluations agree, or a constant shrinks with it and so is 0."""

    def evaluate(bits: int) -> Sequence[Real]:
        with precision(bits):
            evaluator = Evaluator(program.symbols, program.constants, program.steps, MPFR)
            return evaluator(*(ONE * value for value in values))

    # Parameters that are tiny or close together cancel about as many bits as it takes to write them.
    extra = 32 + 2 * written_bits(values)
    for attempt in range(4):
        rough, fine = evaluate(bits + extra), evaluate(bits + extra + _CHECK_BITS)
        with precision(bits):
            pairs = list(zip(rough, fine, strict=True))
            agree = [old == new or magnitude(old - new) < magnitude(new) - bits for old, new in pairs]
            vanish = [attempt > 1 and magnitude(new) < -bits - extra / 2 for new in fine]
            if all(map(max, agree, vanish)):
                constants = [+new if same else ZERO for new, same in zip(fine, agree, strict=True)]
                return constants if all(map(gmpy2.is_finite, constants)) else None
        extra = 2 * extra + bits // 2
    return None


def saturated(family: Family, values: Sequence[Exact], name: str, x: Real | Exact) -> mpmath.mpf:
    """Return a function's value where its log is out of reach, with exp(-huge) taken as 0."""
    form = stable_form(family)
    evaluator = Evaluator([X, *family.symbols], [getattr(form, name)], form.steps, REAL_SATURATING)
    with mpmath.workprec(current_bits()):
        try:
            (value,) = evaluator(*(to_mpf(ONE * number) for number in (x, *values)))
        except NO_VALUE:
            return mpmath.nan
    return value
