"""`gompsym derive`."""

from enum import StrEnum
from typing import Annotated

import typer

from gompsym.cli.common import FamilyArgument, JsonOption, load_families, print_json, split_assignments

_USUAL = ("cdf", "sf", "pdf", "logpdf", "hazard", "reversed_hazard", "quantile", "score", "hessian")


class Format(StrEnum):
    text = "text"
    latex = "latex"
    python = "python"


def derive(
    reference: FamilyArgument,
    arguments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[WHAT]...",
            help="cdf, sf, pdf, logcdf, logsf, logpdf, hazard, cumhazard, reversed_hazard, quantile, score "
            "or hessian. name=value sets a constant.",
        ),
    ] = None,
    format: Annotated[Format, typer.Option(help="How to print the formulas.")] = Format.text,
    json: JsonOption = False,
) -> None:
    """Print a family's formulas, with named intermediates. Score and Hessian are those of one observation.

    \b
    Examples:
      gompsym derive beta-gompertz
      gompsym derive my-family.toml score hessian --format latex
    """
    from gompsym.calculus.derive import derivation
    from gompsym.calculus.inverse import inverse_chain
    from gompsym.formulas.printing import as_latex, as_python, as_text
    from gompsym.reports import formulas

    wanted, constants = split_assignments(arguments)
    (family,) = load_families([reference], constants)
    wanted = wanted or [what for what in _USUAL if what != "quantile" or inverse_chain(family)]
    derivations = [derivation(family, what) for what in wanted]
    if json:
        spell = {Format.text: as_text, Format.latex: as_latex, Format.python: as_python}[format]
        definitions = {symbol.name: spell(expr) for each in derivations for symbol, expr in each.definitions}
        entries = {
            formulas.label(d, key): spell(expr) for d in derivations for key, expr in d.entries.items()
        }
        head = {"family": family.name, "parameters": family.parameters}
        print_json(head | {"definitions": definitions, "formulas": entries})
    elif format == Format.python:
        print(formulas.formulas_python(family, derivations))
    else:
        print(
            formulas.formulas_latex(derivations)
            if format == Format.latex
            else formulas.formulas_text(derivations)
        )
