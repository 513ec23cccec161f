"""`gompsym compute` and `gompsym moments`."""

from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import count
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gompsym.cli.common import (
    FamilyArgument,
    JsonOption,
    PlotOption,
    check_output,
    load_family,
    print_json,
    progress,
    split_assignments,
)
from gompsym.errors import ComputationError, InputError

if TYPE_CHECKING:
    from gompsym.families import Family
    from gompsym.reports.quantities import Row

DigitsOption = Annotated[int, typer.Option(metavar="N", help="Significant digits, up to 2000.")]
MethodOption = Annotated[
    str | None,
    typer.Option(metavar="NAME", help="quadrature, series or both.  [default: both where there is a series]"),
]

_SUMMARY = ("mean()", "variance()", "skewness()", "kurtosis()")


def compute(
    family: FamilyArgument,
    arguments: Annotated[
        list[str] | None,
        typer.Argument(metavar="QUANTITY... name=value...", help="What to compute, then the parameters."),
    ] = None,
    digits: DigitsOption = 50,
    method: MethodOption = None,
    plot: PlotOption = None,
    json: JsonOption = False,
) -> None:
    """Compute quantities to any number of digits, each with its error.

    The exit status is 1 if quadrature and series disagree beyond their errors.

    \b
    Quantities:
      pdf(x) logpdf(x) cdf(x) sf(x) hazard(x) reversed_hazard(x) quantile(u)
      mean() variance() skewness() kurtosis() moment(r) central_moment(r)
      cumulant(r) mgf(t) incomplete_moment(r, t) mean_deviation()
      median_deviation() mean_residual_life(t) restricted_mean(t) shannon()
      renyi(order) tsallis(order) bowley() moors() macgillivray(u) mode()
      order_pdf(x, i, n) order_cdf(x, i, n) order_moment(r, i, n)
      modes() hazard_shape() fisher_information()

    \b
    Example:
      gompsym compute gompertz "renyi(1.5)" "quantile(0.9)" rate=0.3 growth=0.7
    """
    quantities, assigned = split_assignments(arguments)
    if not quantities:
        raise InputError('Name a quantity to compute, such as "moment(2)". --help lists them.')
    _report(*load_family(family, assigned), quantities, digits, method, plot, json)


def moments(
    family: FamilyArgument,
    arguments: Annotated[
        list[str] | None, typer.Argument(metavar="name=value...", help="The parameters.")
    ] = None,
    order: Annotated[int, typer.Option(metavar="R", min=1, max=100, help="The highest raw moment.")] = 4,
    digits: DigitsOption = 50,
    method: MethodOption = None,
    plot: PlotOption = None,
    json: JsonOption = False,
) -> None:
    """Show the raw moments, and the mean, variance, skewness and excess kurtosis.

    \b
    Example:
      gompsym moments beta-gompertz rate=0.3 growth=0.7 a=1.7 b=0.8 --digits 30
    """
    others, assigned = split_assignments(arguments)
    if others:
        raise InputError(f"{others[0]!r} is not of the form name=value. For other quantities, use compute.")
    quantities = [*(f"moment({r})" for r in range(1, order + 1)), *_SUMMARY]
    _report(*load_family(family, assigned), quantities, digits, method, plot, json)


def _report(
    family: "Family",
    values: Mapping[str, str],
    quantities: Sequence[str],
    digits: int,
    method: str | None,
    plot: Path | None,
    json: bool,
) -> None:
    """Print every quantity that has a value, and only then fail for those that have none."""
    from gompsym.precision.compute import check_request
    from gompsym.reports.quantities import Row, row_dict, rows_text

    check_request(family, quantities, values, digits, method)
    check_output(plot)
    rows: list[Row] = []
    for quantity in quantities:
        try:
            with _progress(quantity):
                rows += _rows(family, quantity, values, digits, method)
        except ComputationError as error:
            rows.append(Row(quantity, words=str(error), failed=True))
    failures = [row.words for row in rows if row.failed]
    if len(failures) < len(rows) and json:
        results = [row_dict(row) for row in rows]
        print_json({"family": family.name, "parameters": values, "digits": digits, "results": results})
    elif len(failures) < len(rows):
        print(rows_text(rows))
    if plot:
        from gompsym.reports import figures

        figures.save(figures.law_panels(family, values), plot)
    if not all(row.result.consistent for row in rows if row.result):
        raise typer.Exit(1)
    if failures:
        raise ComputationError(failures[0])


@contextmanager
def _progress(quantity: str) -> Iterator[None]:
    from gompsym.precision.progress import on_progress

    points = count(1)
    with progress(quantity) as update, on_progress(lambda: update(next(points), None)):
        yield


def _rows(
    family: "Family", quantity: str, values: Mapping[str, str], digits: int, method: str | None
) -> Iterator["Row"]:
    from gompsym.precision import compute as library
    from gompsym.precision.inputs import quantity_name
    from gompsym.reports.quantities import Row

    name = quantity_name(quantity)
    if name == "modes":
        for k, mode in enumerate(library.modes(family, values, digits), 1):
            yield Row(f"mode {k}", mode)
    elif name == "hazard_shape":
        found = library.hazard_shape(family, values, digits)
        yield Row("hazard_shape()", words=found.shape)
        for k, point in enumerate(found.turning_points, 1):
            yield Row(f"turning point {k}", point)
    elif name == "fisher_information":
        matrix = library.fisher_information(family, values, digits)
        for i, first in enumerate(family.parameters):
            for second, entry in zip(family.parameters[i:], matrix[i][i:], strict=True):
                yield Row(f"information({first}, {second})", entry)
    elif method is None:
        yield Row(quantity, library.cross_checked(family, quantity, values, digits))
    else:
        yield Row(quantity, library.compute(family, quantity, values, digits, method))
