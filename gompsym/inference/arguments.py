"""Checks on what users pass to the fitting functions."""

import math
from collections.abc import Mapping
from numbers import Real
from typing import Any

import numpy as np

from gompsym.errors import InputError, suggestion
from gompsym.families import Family
from gompsym.formulas.parser import parse
from gompsym.inference.data_cells import Floats


def check_parameter(family: Family, name: object, where: str) -> None:
    """Raise an InputError unless the family has this parameter."""
    if name in family.parameters:
        return
    if name in family.constants:
        raise InputError(f"{where}: {name} is a constant of {family.name}. Set it when loading the family.")
    raise InputError(
        f"{where}: {family.name} has no parameter {name!r}.{suggestion(str(name), family.parameters)} "
        f"Its parameters are {', '.join(family.parameters)}."
    )


def read_values(family: Family, given: Any, where: str, *, every: bool = False) -> dict[str, float]:
    """Return the given parameters as floats, in the family's order, each within its domain."""
    if not isinstance(given, Mapping):
        raise InputError(
            f"{where}: expected a dict from parameter names to values, not {type(given).__name__}."
        )
    for name in given:
        check_parameter(family, name, where)
    if every and (missing := [name for name in family.parameters if name not in given]):
        raise InputError(f"{where}: {family.name} needs a value for {', '.join(missing)}.")
    values = {name: _number(given[name], f"{where}: {name}") for name in family.parameters if name in given}
    for name, value in values.items():
        domain = family.domains[name]
        lower, upper = float(domain.lower), float(domain.upper)
        at_end = (domain.lower_closed and value == lower) or (domain.upper_closed and value == upper)
        if not (lower < value < upper or at_end):
            raise InputError(f"{where}: {name} is {value:.15g}, and must be in {domain}.")
    return values


def read_array(given: Any, where: str) -> Floats:
    """Return a number, or an array of them, as floats."""
    try:
        values = np.asarray(given, dtype=float)
    except (TypeError, ValueError):
        values = np.array(np.nan)
    if np.isnan(values).any():
        raise InputError(f"{where}: expected a number, or an array of numbers.")
    return values


def check_level(level: object) -> float:
    """Return a confidence level, or raise an InputError."""
    if not isinstance(level, Real) or not 0 < float(level) < 1:
        raise InputError(f"The confidence level is {level!r}. Give a number between 0 and 1, such as 0.95.")
    return float(level)


def _number(value: Any, where: str) -> float:
    try:
        number = float(parse(value, {}, where=where) if isinstance(value, str) else value)
    except TypeError:
        number = math.nan
    except OverflowError:
        number = math.inf
    if math.isnan(number):
        raise InputError(f"{where}: {value!r} is not a real number.")
    return number
