"""Parameters, quantities and digits as users give them, read exactly and checked."""

from __future__ import annotations

import math
import numbers
import re
from collections.abc import Mapping
from decimal import Decimal
from fractions import Fraction

import mpmath
import sympy

from gompsym.errors import InputError, suggestion
from gompsym.families import Family
from gompsym.formulas.numeric import Evaluator
from gompsym.formulas.parser import parse
from gompsym.precision.arithmetic import NO_VALUE
from gompsym.precision.quantities import SIGNATURES

MAX_DIGITS = 2000
MAX_ORDER = 1000
"""Of a moment. A central moment or cumulant takes all the lower ones, and stops at a tenth of it."""
MAX_SAMPLE = 10**6
_MAX_EXPONENT = 1000

Argument = Fraction | float
"""Exact, unless it is infinite."""

_CALL = re.compile(r"\s*(\w+)\s*(\(.*\))?\s*", re.DOTALL)
_DECIMAL = re.compile(r"[+-]?([0-9]{1,99}\.?[0-9]{0,99}|\.[0-9]{1,99})([eE][+-]?[0-9]{1,3})?")


def read_digits(digits: object) -> int:
    """Return the number of digits asked for."""
    if (
        isinstance(digits, bool)
        or not isinstance(digits, numbers.Integral)
        or not 1 <= int(digits) <= MAX_DIGITS
    ):
        raise InputError(f"digits is {digits!r}. Give a whole number from 1 to the limit of {MAX_DIGITS}.")
    return int(digits)


def read_parameters(family: Family, params: object, digits: int) -> dict[str, Fraction]:
    """Return every parameter's exact value, in order."""
    listed = f"Its parameters are {', '.join(family.parameters) or 'none'}."
    if not isinstance(params, Mapping):
        raise InputError(f"{family.name}: give the parameters as a mapping from names to values. {listed}")
    given = {str(name): value for name, value in params.items()}
    for name in given:
        if name in family.constants:
            raise InputError(
                f"{name} is a constant of {family.name}. Set it with gs.family(..., {name}=...)."
            )
        if name not in family.parameters:
            raise InputError(
                f"{family.name} has no parameter {name!r}.{suggestion(name, family.parameters)} {listed}"
            )
    if missing := [name for name in family.parameters if name not in given]:
        raise InputError(f"{family.name} needs a value for {', '.join(missing)}. {listed}")
    values = {}
    for name, domain in family.domains.items():
        value = _number(given[name], name, digits)
        if not isinstance(value, Fraction) or value not in domain:
            raise InputError(f"{family.name}: {name} = {given[name]} is outside its domain, {domain}.")
        values[name] = value
    return values


def _number(value: object, where: str, digits: int) -> Argument:
    """Return a number exactly. A float is the decimal that it prints as."""
    if isinstance(value, bool) or not isinstance(
        value, str | numbers.Real | Decimal | mpmath.mpf | sympy.Expr
    ):
        raise InputError(f"{where} is {value!r}. Give a number, a Fraction, or a string such as '0.3'.")
    if isinstance(value, numbers.Rational):
        number = Fraction(int(value.numerator), int(value.denominator))
    elif isinstance(value, mpmath.mpf) and mpmath.isfinite(value):
        if value and abs(mpmath.mag(value)) > 4 * _MAX_EXPONENT:
            raise _out_of_range(where)
        mantissa, exponent = value.man_exp
        number = int(mantissa) * Fraction(2) ** exponent * int(mpmath.sign(value))
    elif _DECIMAL.fullmatch(text := str(value).strip()):
        number = Fraction(text)
    elif text.lower() == "nan":
        raise InputError(f"{where} is not a number (nan).")
    else:
        return _worked_out(parse(text, {}, where=where), where, digits)
    if number and not Fraction(1, 10**_MAX_EXPONENT) <= abs(number) <= 10**_MAX_EXPONENT:
        raise _out_of_range(where)
    return number


def _out_of_range(where: str) -> InputError:
    return InputError(
        f"{where} is past the limit: its size must be from 1e-{_MAX_EXPONENT} to 1e{_MAX_EXPONENT}."
    )


def _worked_out(expr: sympy.Expr, where: str, digits: int) -> Argument:
    """Return a formula's value; an irrational one to far more digits than the result will have."""
    if expr.is_Rational:
        return _number(Fraction(expr.p, expr.q), where, digits)
    if expr in (sympy.oo, -sympy.oo):
        return float(expr)
    with mpmath.workdps(2 * digits + 100):
        try:
            (value,) = Evaluator((), (expr,))()
        except NO_VALUE:
            value = mpmath.nan
        if value.imag or not mpmath.isfinite(value):
            raise InputError(f"{where} is not a real number.")
        return _number(value.real, where, digits)


def quantity_name(text: object) -> str:
    """Return the name in a text such as "moment(2)"; "" if it has not that form."""
    match = _CALL.fullmatch(text) if isinstance(text, str) else None
    return match[1] if match else ""


def read_quantity(
    text: str, family: Family, values: Mapping[str, Fraction], digits: int
) -> tuple[str, tuple[Argument, ...]]:
    """Return a quantity's name and its exact arguments, which may be formulas in the parameters."""
    name = quantity_name(text)
    if name not in SIGNATURES:
        known = ", ".join(f"{name}({', '.join(roles)})" for name, roles in SIGNATURES.items())
        raise InputError(
            f"{text!r} is not a quantity.{suggestion(name, SIGNATURES) or f' There are {known}.'}"
        )
    roles, text = SIGNATURES[name], text.strip()
    names = {
        parameter: sympy.Rational(value.numerator, value.denominator) for parameter, value in values.items()
    }
    call = parse(
        text if "(" in text else f"{text}()", names, functions={name: sympy.Function(name)}, where=text
    )
    if type(call).__name__ != name:
        raise InputError(f"{text}: ask for one quantity at a time, with no arithmetic round it.")
    if len(call.args) != len(roles):
        raise InputError(f"{text}: write it as {name}({', '.join(roles)}).")
    arguments = {
        role: _worked_out(arg, f"{text}: {role}", digits) for role, arg in zip(roles, call.args, strict=True)
    }
    if fault := _fault(name, arguments, family):
        raise InputError(f"{text}: {fault}.")
    return name, tuple(arguments.values())


def _fault(name: str, arguments: Mapping[str, Argument], family: Family) -> str:
    """Return what is wrong with a quantity's arguments, if anything is."""
    for role, value in arguments.items():
        may_be_infinite = role == "x" or (role == "t" and name != "mgf" and value > 0)
        if abs(value) == math.inf and not may_be_infinite:
            return f"{role} must be finite"
    r, u, i, n = (arguments.get(role, 1) for role in ("r", "u", "i", "n"))
    if not 0 <= u <= 1:
        return "u is a probability, from 0 to 1"
    if name == "macgillivray" and u in (0, 0.5, 1):
        return "u must lie strictly between 0 and 1, and cannot be 1/2"
    if "order" in arguments and arguments["order"] < 0:
        return "the order cannot be negative"
    if i % 1 or n % 1 or not 1 <= i <= n:
        return "i and n must be whole numbers with 1 <= i <= n"
    if n > MAX_SAMPLE:
        return f"n is past the limit of {MAX_SAMPLE:,}"
    if name in ("central_moment", "cumulant"):
        least = int(name == "cumulant")
        if r % 1 or not least <= r <= MAX_ORDER // 10:
            return f"r must be a whole number from {least} to the limit of {MAX_ORDER // 10}"
    if not -MAX_ORDER <= r <= MAX_ORDER:
        return f"r is past the limit of {MAX_ORDER}"
    if r % 1 and family.support.lower < 0:
        return f"r must be a whole number, as the support {family.support} has negative values"
    return ""
