"""`gompsym fit`."""

from dataclasses import asdict
from typing import TYPE_CHECKING, Annotated, Any

import typer

from gompsym.cli.common import (
    JsonOption,
    PlotOption,
    check_output,
    load_family,
    print_json,
    progress,
    split_assignments,
)
from gompsym.cli.data_options import with_data
from gompsym.errors import InputError

if TYPE_CHECKING:
    from gompsym.families import Family
    from gompsym.inference.data import Data
    from gompsym.inference.result import Fit
    from gompsym.reports.tables import Rows


@with_data
def fit(
    arguments: Annotated[
        list[str],
        typer.Argument(
            metavar="FAMILY... [name=value]...",
            help="Families by name or file. name=value fixes a parameter, or sets a constant, wherever it occurs.",
        ),
    ],
    data: "Data",
    method: Annotated[str, typer.Option(help="mle, em, mps, ls, wls, cvm, ad or rtad.")] = "mle",
    by: Annotated[str, typer.Option(help="Rank by aic, aicc, bic or hqic.")] = "aic",
    intervals: Annotated[
        str | None, typer.Option(metavar="KIND", help="Add intervals: wald, transformed or profile.")
    ] = None,
    level: Annotated[float, typer.Option(help="The confidence level.")] = 0.95,
    quantile: Annotated[
        list[float] | None,
        typer.Option(metavar="P", help="Add this quantile, with its interval. May be repeated."),
    ] = None,
    survival: Annotated[
        list[float] | None,
        typer.Option(metavar="TIME", help="Add the survival at this time. May be repeated."),
    ] = None,
    tests: Annotated[
        bool, typer.Option("--tests", help="Add likelihood-ratio tests of nested families.")
    ] = False,
    backend: Annotated[str, typer.Option(help="The kernels to use: auto, numpy or c.")] = "auto",
    plot: PlotOption = None,
    json: JsonOption = False,
) -> None:
    """Fit families to data, with no starting values, and rank them.

    \b
    Examples:
      gompsym fit gompertz generalized-gompertz beta-gompertz --data aarset --tests
      gompsym fit weibull --data lifetimes.csv --intervals profile --quantile 0.1
      gompsym fit beta-gompertz b=1 --data aarset
    """
    from gompsym.inference import fitting
    from gompsym.inference.arguments import check_level
    from gompsym.inference.comparison import check_criterion, nested_tests, rank
    from gompsym.reports.fits import fits_text, ratios_text

    check_output(plot)
    models, level, by = _models(arguments), check_level(level), check_criterion(by)
    fits: list[Fit] = []
    with progress("Fitting") as update:
        for family, fixed in models:
            update(len(fits), len(models))
            fits.append(fitting.fit(family, data, method, fixed, backend=backend))
        fits = rank(fits, by)
        details = [_details(each, intervals, level, quantile or [], survival or []) for each in fits]
        ratios = list(nested_tests(fits)) if tests else []
    if json:
        records = [each.as_dict() | extra for each, (extra, _) in zip(fits, details, strict=True)]
        print_json({"fits": records} | ({"tests": list(map(asdict, ratios))} if tests else {}))
    else:
        print(fits_text(fits, [tables for _, tables in details]))
        if tests:
            print(f"\n{ratios_text(ratios)}")
    if plot:
        from gompsym.reports import figures

        profiles = figures.profile_panels(fits[0]) if intervals == "profile" else []
        figures.save(figures.fit_panels(fits) + profiles, plot)


def _models(arguments: list[str]) -> list[tuple["Family", dict[str, str]]]:
    """Return each family, with the values that fix its parameters."""
    from gompsym.inference.arguments import check_parameter

    references, values = split_assignments(arguments)
    if not references:
        raise InputError("Name a family to fit. `gompsym list` shows the catalogue.")
    families = [load_family(reference, values)[0] for reference in references]
    for name in values:
        if not any(name in family.parameters or name in family.constants for family in families):
            check_parameter(families[0], name, f"{name}={values[name]}")
    return [(family, {n: v for n, v in values.items() if n in family.parameters}) for family in families]


def _details(
    fit: "Fit", kind: str | None, level: float, quantiles: list[float], times: list[float]
) -> tuple[dict[str, Any], list["Rows"]]:
    """Return the intervals that were asked for, for JSON and as tables."""
    from gompsym.inference.result import or_none
    from gompsym.reports.fits import estimate_row, estimate_rows

    intervals = fit.intervals(level, kind) if kind else {}
    record: dict[str, Any] = {"level": level} if kind or quantiles or times else {}
    if kind:
        record["intervals"] = {name: list(map(or_none, ends)) for name, ends in intervals.items()}
    rows = []
    for name, argument, points in (("quantile", "p", quantiles), ("survival", "time", times)):
        for point in points:
            estimate = getattr(fit, name)(point, level)
            numbers = {field: or_none(number) for field, number in estimate._asdict().items()}
            record.setdefault(name, []).append({argument: point, **numbers})
            rows.append(estimate_row(f"{name}({point:g})", estimate))
    percent = f"{100 * level:g}%"
    header = ["quantity", "estimate", "s.e.", f"{percent} from", "to"]
    return record, [estimate_rows(fit, intervals, f"{percent} {kind}")] + [[header, *rows]] * bool(rows)
