"""The public functions: a quantity, the modes, the hazard's shape and the Fisher information."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from fractions import Fraction
from functools import lru_cache, partial
from itertools import combinations_with_replacement

import mpmath

from gompsym import families
from gompsym.errors import ComputationError, InputError, suggestion
from gompsym.families import Family, FamilyLike
from gompsym.formulas.deadline import deadline
from gompsym.precision import shape
from gompsym.precision.enclosures import working
from gompsym.precision.information import information
from gompsym.precision.inputs import Argument, quantity_name, read_digits, read_parameters, read_quantity
from gompsym.precision.law import Law
from gompsym.precision.quantities import QUANTITIES
from gompsym.precision.reals import exact, written_bits
from gompsym.precision.result import Result, correct_digits, distance
from gompsym.precision.work import to_digits

METHODS = ("quadrature", "series", "both")
STRUCTURES = ("modes", "hazard_shape", "fisher_information")
"""What is not one number, and so has a function of its own."""

_CHECKED_DIGITS = 50
"""The most digits asked of a series that only checks the quadrature: more would take far longer."""

_SHAPES = {
    (0, 0): "constant",
    (1, 0): "increasing",
    (-1, 0): "decreasing",
    (-1, 1): "bathtub",
    (1, 1): "upside-down bathtub",
}


@dataclass(frozen=True)
class HazardShape:
    """A hazard's shape, and its turning points in order.

    `shape` is "constant", "increasing", "decreasing", "bathtub" or "upside-down bathtub"; with more
    turns it lists the stretches, as in "increasing-decreasing-increasing".
    """

    shape: str
    turning_points: tuple[Result, ...]


def compute(
    family: FamilyLike,
    quantity: str,
    params: Mapping[str, object],
    digits: int = 50,
    method: str = "quadrature",
) -> Result:
    """Return a quantity such as "moment(2)" to `digits` significant digits, with its error.

    `method` is "quadrature", "series", or "both", which sets one against the other. A quantity that
    diverges is infinite, with the reason in `.note`.

    >>> print(compute("gompertz", "mean()", {"rate": 2, "growth": 0.001}, digits=17))
    0.49975024962574813
    """
    loaded, values, digits = _read(family, params, digits)
    _check_method(method)
    if (name := quantity_name(quantity)) in STRUCTURES:
        raise InputError(f"{name}() is not one number. Call gompsym.{name}(family, params).")
    request = (loaded, *read_quantity(quantity, loaded, values, digits), values, digits)
    if method == "both":
        return compare(by_quadrature(*request), by_series(*request), digits)
    return by_quadrature(*request) if method == "quadrature" else by_series(*request)


def cross_checked(family: Family, quantity: str, params: Mapping[str, object], digits: int) -> Result:
    """Return a quantity by both routes, or by the one that gives it, with a note on the other."""
    from gompsym.precision.series import has_series

    if not has_series(family, quantity_name(quantity)):
        return compute(family, quantity, params, digits)
    routes, reasons = [], []
    for method, wanted in (("quadrature", digits), ("series", min(digits, _CHECKED_DIGITS))):
        try:
            routes.append(compute(family, quantity, params, wanted, method))
        except ComputationError as reason:
            reasons.append(str(reason))
    if not routes:
        raise ComputationError(reasons[0])
    if reasons:
        return replace(routes[0], note="; ".join(filter(None, (routes[0].note, *reasons))))
    return compare(routes[0], routes[1], digits)


def check_request(
    family: Family, quantities: Sequence[str], params: Mapping[str, object], digits: int, method: str | None
) -> None:
    """Raise what is wrong with any of several requests, before time is spent on the others."""
    _, values, digits = _read(family, params, digits)
    if method is not None:
        _check_method(method)
    for quantity in quantities:
        if (name := quantity_name(quantity)) not in STRUCTURES:
            read_quantity(quantity, family, values, digits)
        elif "".join(quantity.split()) not in (name, f"{name}()"):
            raise InputError(f"{quantity}: write it as {name}().")
        elif method not in (None, "quadrature"):
            raise InputError(f"No series gives {name}(). Leave the method out.")


def _check_method(method: object) -> None:
    if method not in METHODS:
        hint = suggestion(str(method), METHODS)
        raise InputError(f"method is {method!r}.{hint} Choose from {', '.join(METHODS)}.")


def by_quadrature(
    family: Family, name: str, arguments: Sequence[Argument], values: Mapping[str, Fraction], digits: int
) -> Result:
    """Return a quantity whose parameters and arguments have been checked."""
    quantity, numbers = QUANTITIES[name][1], [exact(argument) for argument in arguments]
    bits = written_bits(numbers)
    with _computing(f"{name}()", family, values, digits) as law:
        return to_digits(law, lambda work: quantity(replace(work, argument_bits=bits), *numbers), digits)


def by_series(
    family: Family, name: str, arguments: Sequence[Argument], values: Mapping[str, Fraction], digits: int
) -> Result:
    """Return the same by series."""
    from gompsym.precision.series import series_value  # most calls never need it

    finite = [argument for argument in arguments if isinstance(argument, Fraction)]
    if len(finite) < len(arguments):
        raise ComputationError(f"No series gives {name}() at an infinite argument.")
    return series_value(family, name, finite, values, digits)


def compare(quadrature: Result, series: Result, digits: int) -> Result:
    """Return the more accurate of two routes' results, with the digits on which they agree.

    If they differ by more than their errors allow, the error is widened to cover both.
    """
    best = min(quadrature, series, key=lambda route: route.error)
    gap = distance(quadrature.value, series.value)
    agreement = correct_digits(best.value, gap, min(quadrature.digits, series.digits))
    result = replace(best, method="both", routes=(quadrature, series), agreement=agreement)
    result = replace(result, note=quadrature.note or series.note)
    if result.consistent:
        return result
    note = f"quadrature and series disagree by {mpmath.nstr(gap, 2)}, which is beyond their errors"
    error = gap + quadrature.error + series.error
    return replace(result, error=error, digits=correct_digits(best.value, error, digits), note=note)


def modes(family: FamilyLike, params: Mapping[str, object], digits: int = 50) -> tuple[Result, ...]:
    """Return every local maximum of the density, in order. An end of the support can be one."""
    loaded, values, digits = _read(family, params, digits)
    with _computing("the modes", loaded, values, digits) as law:
        return tuple(to_digits(law, partial(shape.mode_at, peak=peak), digits) for peak in shape.peaks(law))


def hazard_shape(family: FamilyLike, params: Mapping[str, object], digits: int = 50) -> HazardShape:
    """Return the hazard's shape and its turning points."""
    loaded, values, digits = _read(family, params, digits)
    with _computing("the hazard's shape", loaded, values, digits) as law:
        survey = shape.survey(law, "hazard")
        points = (partial(shape.turning_point, name="hazard", turn=turn) for turn in survey.turns)
        results = tuple(to_digits(law, point, digits) for point in points)
    stretches = (_SHAPES[survey.start * (-1) ** k, 0] for k in range(len(results) + 1))
    return HazardShape(_SHAPES.get((survey.start, len(results))) or "-".join(stretches), results)


def fisher_information(
    family: FamilyLike, params: Mapping[str, object], digits: int = 50
) -> tuple[tuple[Result, ...], ...]:
    """Return the expected information of one uncensored observation, in the parameters' order."""
    loaded, values, digits = _read(family, params, digits)
    indices = range(len(values))
    with _computing("the Fisher information", loaded, values, digits) as law:
        entries = {
            (i, j): to_digits(law, partial(information, i=i, j=j), digits)
            for i, j in combinations_with_replacement(indices, 2)
        }
    return tuple(tuple(entries[min(i, j), max(i, j)] for j in indices) for i in indices)


def _read(family: FamilyLike, params: object, digits: object) -> tuple[Family, dict[str, Fraction], int]:
    loaded, wanted = families.family(family), read_digits(digits)
    return loaded, read_parameters(loaded, params, wanted), wanted


@lru_cache(maxsize=16)
def _law(family: Family, values: tuple[tuple[str, Fraction], ...]) -> Law:
    return Law(family, dict(values))


@contextmanager
def _computing(what: str, family: Family, values: Mapping[str, Fraction], digits: int) -> Iterator[Law]:
    """Yield the law, bound the time and the precision of the block, and name what failed in it."""
    try:
        with working(128), deadline(120 + digits**2 / 1000):
            yield _law(family, tuple(values.items()))
    except ComputationError as reason:
        raise type(reason)(f"Cannot compute {what} for {family.name}: {str(reason).rstrip('.')}.") from None
