"""`gompsym series`."""

from typing import Annotated

import typer

from gompsym.cli.common import (
    FamilyArgument,
    JsonOption,
    PlotOption,
    check_output,
    load_family,
    print_json,
    split_assignments,
)
from gompsym.errors import InputError


def series(
    family: FamilyArgument,
    arguments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[WHAT] name=value...",
            help='weights (the default), cdf_weights, sf_weights, "cdf_weights(i, n)" for an order statistic, '
            'or a quantity such as "moment(2)"; then the parameters.',
        ),
    ] = None,
    terms: Annotated[int, typer.Option(metavar="N", help="How many terms to show.")] = 10,
    digits: Annotated[int, typer.Option(metavar="N", help="Significant digits.")] = 30,
    plot: PlotOption = None,
    json: JsonOption = False,
) -> None:
    """Show a mixture's weights, or the partial sums of a quantity's series.

    \b
    Examples:
      gompsym series gg-poisson rate=0.3 growth=0.7 a=1.7 theta=1.3
      gompsym series beta-gompertz "moment(2)" rate=0.3 growth=0.7 a=1.7 b=0.8 --terms 20
    """
    from gompsym.precision.series import table
    from gompsym.reports.series import series_dict, series_text

    check_output(plot)
    wanted, assigned = split_assignments(arguments)
    if len(wanted) > 1:
        raise InputError(f"Ask for one series at a time, not {wanted[0]!r} and {wanted[1]!r}.")
    what = wanted[0] if wanted else "weights"
    loaded, values = load_family(family, assigned)
    found = table.series(loaded, what, values, terms, digits)
    if json:
        print_json({"family": loaded.name, "series": what, **series_dict(found, digits)})
    else:
        print(series_text(found, digits))
    if plot:
        from gompsym.reports import figures

        figures.save(figures.series_panels(found), plot)
