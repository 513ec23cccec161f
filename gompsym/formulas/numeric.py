"""Bounded evaluation of expressions in mpmath."""

import operator
from collections.abc import Callable, Iterable, Mapping, Sequence
from fractions import Fraction
from typing import Any

import mpmath
import sympy
from sympy import Expr, Symbol

from gompsym.errors import ComputationError
from gompsym.formulas import special

Arithmetic = Mapping[str, Callable[..., Any]]
"""How to do each operation, by the name of its sympy class. `Number` turns a sympy number into a value."""


def as_mpf(value: Any) -> Any:
    """Return a Fraction or float as an mpf, at the precision in force."""
    return (
        mpmath.mpf(value.numerator) / value.denominator if isinstance(value, Fraction) else mpmath.mpf(value)
    )


def _number(number: Expr) -> Any:
    if number.is_Rational:
        return mpmath.mpf(number.p) / number.q if number.q != 1 else mpmath.mpf(number.p)
    if number is sympy.zoo or number is sympy.nan:
        raise ZeroDivisionError("the formula divides by zero")
    return mpmath.mpf(float(number)) if number.is_infinite else number._to_mpmath(mpmath.mp.prec)


MPMATH: Arithmetic = {
    "Number": _number,
    "Add": operator.add,
    "Mul": operator.mul,
    "Div": operator.truediv,
    "Pow": special.power,
    "Abs": abs,
    "at_least": lambda a, b: mpmath.mpf(a >= b),
    "exp": special.exp,
    "expm1": special.expm1,
    "exprel": special.exprel,
    "exprel_derivative": special.exprel_derivative,
    "log1mexp": special.log1mexp,
    "inverse_expm1": lambda t: 1 / special.expm1(t),
    "sinh": lambda t: (special.expm1(t) - special.expm1(-t)) / 2,
    "cosh": lambda t: (special.exp(t) + special.exp(-t)) / 2,
    "tanh": special.tanh,
    "erf": special.erf,
    "erfc": special.erfc,
    "erfcinv": special.erfcinv,
    "polygamma": lambda n, z: mpmath.psi(int(n), z),
    "logbeta": special.logbeta,
    "hyper": mpmath.hyp2f1,
    "betainc_regularized": lambda a, b, _, z: special.beta_cdf(a, b, z, 1 - z),
    "beta_cdf": special.beta_cdf,
    "beta_ppf": special.beta_ppf,
    "lowergamma": special.lowergamma,
    "uppergamma": special.uppergamma,
    "gamma_cdf": lambda s, z: special.lowergamma(s, z) * mpmath.rgamma(s),
    "gamma_sf": lambda s, z: special.uppergamma(s, z) * mpmath.rgamma(s),
    "gamma_ppf": special.gamma_ppf,
    "log1p": mpmath.log1p,
    "expint": special.expint,
    "Ei": special.bounded(mpmath.ei),
    **{name: getattr(mpmath, name) for name in ("log", "sign", "asin", "atan", "atan2", "loggamma")},
    **{
        name: special.bounded(getattr(mpmath, name))
        for name in ("sin", "cos", "tan", "cot", "gamma", "beta", "binomial", "factorial")
    },
}
"""As in mpmath, a division by zero raises ZeroDivisionError, a pole ValueError, and log(-1) is complex."""

SATURATING: Arithmetic = {
    **MPMATH,
    "Div": lambda a, b: a / b if b else a * mpmath.inf,
    "Pow": lambda base, power: mpmath.inf if not base and power < 0 else special.power(base, power),
}
"""The same, but 1/0 is inf: for the far tails of a cdf, where 1 - G rounds to 0."""


class Evaluator:
    """Expressions compiled to a straight line of calls, each distinct part evaluated once.

    It works at the precision in force when it is called. `steps` define named intermediates, in order;
    only those that the outputs need are run. No argument can make it hang or abort: exp saturates at 0 and
    inf, and other functions raise OverflowError.

    >>> x = sympy.Symbol("x")
    >>> Evaluator([x], [x**2 + 1])(mpmath.mpf(3))
    (mpf('10.0'),)
    """

    def __init__(
        self,
        inputs: Sequence[Symbol],
        outputs: Iterable[Expr],
        steps: Iterable[tuple[Symbol, Expr]] = (),
        arithmetic: Arithmetic = MPMATH,
    ) -> None:
        self._arithmetic = arithmetic
        self._definitions = dict(steps)
        self._slots: dict[Any, int] = {symbol: slot for slot, symbol in enumerate(inputs)}
        self._inputs = self._size = len(inputs)
        self._numbers: list[tuple[int, Expr]] = []
        self._calls: list[tuple[int, Callable[..., Any], tuple[int, ...]]] = []
        self._outputs = [self._compile(sympy.S(output)) for output in outputs]
        self._start: tuple[int, list[Any]] = (0, [])

    def __call__(self, *values: Any) -> tuple[Any, ...]:
        precision, start = self._start
        if precision != mpmath.mp.prec:
            start = [None] * self._size
            for slot, number in self._numbers:
                start[slot] = self._arithmetic["Number"](number)
            self._start = (mpmath.mp.prec, start)
        slots = [*values, *start[self._inputs :]]
        for slot, function, args in self._calls:
            if len(args) == 2:
                slots[slot] = function(slots[args[0]], slots[args[1]])
            else:
                slots[slot] = function(*[slots[arg] for arg in args])
        return tuple(slots[slot] for slot in self._outputs)

    def _compile(self, expr: Expr) -> int:
        if expr not in self._slots:
            self._slots[expr] = self._translate(expr)
        return self._slots[expr]

    def _translate(self, expr: Expr) -> int:
        if expr.is_Symbol:
            if expr not in self._definitions:
                raise ComputationError(f"{expr} has no value.")
            return self._compile(self._definitions[expr])
        if expr.is_Atom:
            self._numbers.append((self._size, expr))
            self._size += 1
            return self._size - 1
        if expr.is_Add:
            return self._fold("Add", expr.args)
        if expr.is_Mul or (expr.is_Pow and expr.exp == -1):
            below = [arg.base for arg in sympy.Mul.make_args(expr) if arg.is_Pow and arg.exp == -1]
            above = [arg for arg in sympy.Mul.make_args(expr) if not (arg.is_Pow and arg.exp == -1)]
            top = self._fold("Mul", above or [sympy.S.One])
            return self._call("Div", top, self._fold("Mul", below)) if below else top
        args = (*expr.ap, *expr.bq, expr.argument) if isinstance(expr, sympy.hyper) else expr.args
        name = type(expr).__name__
        if name not in self._arithmetic:
            raise ComputationError(f"{name} cannot be evaluated here.")
        return self._call(name, *map(self._compile, args))

    def _fold(self, name: str, args: Sequence[Expr]) -> int:
        slot = self._compile(args[0])
        for arg in args[1:]:
            slot = self._call(name, slot, self._compile(arg))
        return slot

    def _call(self, name: str, *args: int) -> int:
        self._calls.append((self._size, self._arithmetic[name], args))
        self._size += 1
        return self._size - 1
