"""`gompsym report`."""

import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from gompsym.cli.common import (
    FamilyArgument,
    JsonOption,
    check_output,
    load_family,
    print_json,
    progress,
    split_assignments,
)
from gompsym.cli.data_options import with_data
from gompsym.errors import InputError

if TYPE_CHECKING:
    from gompsym.inference.data import Data


@with_data
def report(
    family: FamilyArgument,
    arguments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[name=value]...", help="Parameters and constants. With --data, these stay fixed."
        ),
    ] = None,
    data: "Data | None" = None,
    out: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Write FILE.html or FILE.tex, with plots, in place of text."),
    ] = None,
    json: JsonOption = False,
) -> None:
    """Report on a family: formulas, the fit beside its sub-models, shapes, and moments by two routes.

    The exit status is 1 if quadrature and series disagree beyond their errors.

    \b
    Examples:
      gompsym report beta-gompertz --data aarset
      gompsym report my-family.toml --data lifetimes.csv --out report.html
    """
    from gompsym.reports.report import Report

    plain, assigned = split_assignments(arguments)
    if plain:
        raise InputError(f"Expected name=value, not {plain[0]!r}. A report is on one family.")
    check_output(out, (".html", ".htm", ".tex"))
    model, values = load_family(family, assigned)
    with progress("Reporting"), warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".* loses digits")  # the report itself says so
        found = Report(model, data, values)
        if out:
            found.write(out)
    if json:
        print_json(found.as_dict())
    else:
        print(f"written {out}" if out else found.as_text())
    if not found.consistent:
        raise typer.Exit(1)
