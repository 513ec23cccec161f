"""A family at given parameters, whose stages can be applied to numbers and to expansions alike."""

from __future__ import annotations

import operator
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import gmpy2
import sympy
from gmpy2 import mpq
from mpmath import mp
from sympy import Expr, Symbol

from gompsym.errors import ComputationError
from gompsym.families import Family, G, Stage, X
from gompsym.formulas import special
from gompsym.formulas.deadline import deadline
from gompsym.formulas.numeric import MPMATH, Evaluator
from gompsym.precision.reals import NAN, ONE, Exact, Real, magnitude, precision, short, to_mpf, to_real
from gompsym.precision.series.expansion import Expansion, NoExpansion

#: A cdf that cancels more bits than this is given up.
_MOST_LOST_BITS = 1 << 16


@contextmanager
def working(bits: int) -> Iterator[None]:
    """Set the precision of both MPFR and mpmath for a block."""
    with precision(bits), mp.workprec(bits):
        yield


def _of_numbers(name: str, *args: Any) -> Real:
    value = MPMATH[name](*(to_mpf(ONE * arg) for arg in args))
    return NAN if value.imag else to_real(value.real)


def _power(base: Any, exponent: Any) -> Any:
    if isinstance(exponent, Expansion):
        return (exponent * (base.log() if isinstance(base, Expansion) else gmpy2.log(base))).exp()
    if isinstance(base, Expansion):
        return base**exponent
    if isinstance(exponent, mpq) and exponent.denominator == 1 and abs(exponent) < 64:
        return base ** int(exponent)
    return (ONE * base) ** (ONE * exponent)


def _primitive(z: Expansion, value: Real, slope: Expansion) -> Expansion:
    """Return f(z), given f at the constant term of z, and f'(z)."""
    primitive: Expansion = (slope * z.derivative()).integral() + value
    return primitive


def _betainc(a: Any, b: Any, _: Any, z: Expansion) -> Expansion:
    rest = 1 - z
    value = special.beta_cdf(*(to_mpf(ONE * arg) for arg in (a, b, z.constant, rest.constant)))
    if value.imag:
        raise NoExpansion("an incomplete beta function's argument is outside [0, 1]")
    return _primitive(z, to_real(value.real), z ** (a - 1) * rest ** (b - 1) / _of_numbers("beta", a, b))


def _incomplete_gamma(name: str, sign: int) -> Callable[[Any, Expansion], Expansion]:
    return lambda s, z: _primitive(z, _of_numbers(name, s, z.constant), z ** (s - 1) * (-z).exp() * sign)


def _error_function(name: str, sign: int) -> Callable[[Expansion], Expansion]:
    return lambda z: _primitive(
        z, _of_numbers(name, z.constant), (-z * z).exp() * (2 * sign / gmpy2.sqrt(gmpy2.const_pi()))
    )


_OF_EXPANSIONS: dict[str, Callable[..., Expansion]] = {
    "exp": Expansion.exp,
    "log": Expansion.log,
    "expm1": lambda z: z.exp() - 1,
    "log1p": lambda z: (z + 1).log(),
    "sinh": lambda z: (z.exp() - (-z).exp()) / 2,
    "cosh": lambda z: (z.exp() + (-z).exp()) / 2,
    "tanh": lambda z: 1 - 2 / ((2 * z).exp() + 1),
    "atan": lambda z: _primitive(z, gmpy2.atan(z.constant), 1 / (1 + z * z)),
    "erf": _error_function("erf", 1),
    "erfc": _error_function("erfc", -1),
    "lowergamma": _incomplete_gamma("lowergamma", 1),
    "uppergamma": _incomplete_gamma("uppergamma", -1),
    "betainc_regularized": _betainc,
}


def _function(name: str) -> Callable[..., Any]:
    def call(*args: Any) -> Any:
        if isinstance(args[-1], Expansion):
            return _OF_EXPANSIONS[name](*args)
        return _of_numbers(name, *args)

    return call


# Rationals stay exact, since they become exponents.
_ARITHMETIC: dict[str, Callable[..., Any]] = {
    **{name: _function(name) for name in MPMATH},
    "Number": lambda n: mpq(n.p, n.q) if n.is_Rational else to_real(MPMATH["Number"](n)),
    "Add": operator.add,
    "Mul": operator.mul,
    "Div": operator.truediv,
    "Pow": _power,
}


def unexpandable(stages: Iterable[Stage]) -> str | None:
    """Return the name of a function in the stages that has no rule for expansions, if there is one."""
    for stage in stages:
        for call in stage.cdf.atoms(sympy.Function):
            name = type(call).__name__
            known = name in _OF_EXPANSIONS and not any(arg.has(X, G) for arg in call.args[:-1])
            if call.has(X, G) and not known:
                return name
    return None


@lru_cache(maxsize=256)
def _compiled(cdf: Expr, inputs: tuple[Symbol, ...], zeros: tuple[Symbol, ...]) -> Evaluator:
    """Compile a cdf, taking its limit where a parameter of 0 makes it 0/0."""
    for symbol in zeros:
        if cdf.xreplace({symbol: sympy.S.Zero}).has(sympy.nan, sympy.zoo):
            signed = {other: sympy.Dummy(positive=True) for other in inputs if other != symbol}
            try:
                with deadline(10):
                    limit = sympy.limit(cdf.xreplace(signed), symbol, 0)
            except (NotImplementedError, ValueError, sympy.PoleError) as error:
                raise ComputationError(f"the cdf's limit at {symbol} = 0 was not found") from error
            cdf = limit.xreplace({dummy: other for other, dummy in signed.items()})
    return Evaluator(inputs, [cdf], arithmetic=_ARITHMETIC)


@dataclass(frozen=True)
class Point:
    """A cdf, its complement and its density at one x, and the bits that cancel in forming them."""

    cdf: Real
    sf: Real
    pdf: Real
    lost: int


class Law:
    """The first `depth` stages of a family, by default all, with exact values for the parameters."""

    def __init__(self, family: Family, values: Mapping[str, Fraction], depth: int | None = None) -> None:
        self.family, self.values = family, values
        self.stages = family.stages[:depth]
        #: Bits that may cancel because a parameter is extreme, or all but 1.
        self.strain = sum(
            int(max(abs(magnitude(ONE * mpq(near))) for near in (value or 1, 1 - value or 1)))
            for value in values.values()
        )
        self._lost = 0

    def parameters(self, stage: Stage) -> dict[str, Exact]:
        """Return a stage's parameters, under the stage's own names."""
        return {name: mpq(self.values[symbol.name]) for name, symbol in stage.symbols.items()}

    def apply(self, stage: Stage, argument: Any) -> Any:
        """Return one stage's cdf at a number or an expansion."""
        values = {symbol: mpq(self.values[symbol.name]) for symbol in stage.domains}
        zeros = tuple(symbol for symbol, value in values.items() if not value)
        variable = X if stage is self.stages[0] else G
        return _compiled(stage.cdf, (variable, *values), zeros)(argument, *values.values())[0]

    def generated(self, baseline: Any) -> Any:
        """Return the cdf, given the baseline's."""
        for stage in self.stages[1:]:
            baseline = self.apply(stage, baseline)
        return baseline

    def cdf(self, x: Any) -> Any:
        return self.generated(self.apply(self.stages[0], x))

    def at(self, x: Real | Exact, bits: int) -> Point:
        """Return the law at x to `bits` bits, raising the precision until two results agree."""
        lost = self._lost // 2
        while lost <= _MOST_LOST_BITS:
            rough, fine = (self._point(x, bits + lost + more) for more in (32, 64))
            if all(
                0 < b < gmpy2.inf() and magnitude(a / b - 1) < -bits for a, b in zip(rough, fine, strict=True)
            ):
                self._lost = lost
                return Point(fine[0], fine[1], fine[2], lost)
            lost = 2 * lost + 48
        raise ComputationError(f"the cdf cannot be told from 0 or 1 at x = {short(x)}")

    def _point(self, x: Real | Exact, bits: int) -> tuple[Real, Real, Real]:
        with working(bits):
            try:
                cdf = self.cdf(Expansion.variable(2, sharp=False) + x)
                return cdf.constant, 1 - cdf.constant, cdf.derivative().constant
            except NoExpansion:
                return NAN, NAN, NAN

    def rough_quantile(self, level: float) -> Real:
        """Return the quantile to a few digits, or where the cdf rounds to 0 or 1 if that comes first."""
        with working(128 + 2 * self.strain):

            def below(log_x: Real) -> bool:
                value = self.cdf(gmpy2.exp(log_x))
                return bool(log_x < 0 if gmpy2.is_nan(value) else value < level)

            low, high = -ONE, ONE
            while not below(low) and low > -1e6:
                low, high = 2 * low, low
            while below(high) and high < 1e6:
                low, high = high, max(2 * high, ONE)
            for _ in range(32):
                middle = (low + high) / 2
                low, high = (middle, high) if below(middle) else (low, middle)
            return gmpy2.exp(low)
