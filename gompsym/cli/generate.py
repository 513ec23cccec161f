"""`gompsym generate`."""

from dataclasses import asdict
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from gompsym.cli.common import JsonOption, load_families, print_json, progress, split_assignments
from gompsym.families.index import named_families


class Target(StrEnum):
    numpy = "numpy"
    c = "c"
    r = "r"


def generate(
    arguments: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[FAMILY]...",
            help="Names or files; by default the catalogue. name=value sets a constant.",
        ),
    ] = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write to.")] = Path("generated"),
    target: Annotated[Target, typer.Option(case_sensitive=False, help="The language.")] = Target.numpy,
    check: Annotated[bool, typer.Option("--check", help="Write nothing; exit 1 if a file is stale.")] = False,
    force: Annotated[
        bool, typer.Option("--force", help="Derive even the families whose files are fresh.")
    ] = False,
    json: JsonOption = False,
) -> None:
    """Write each family's kernels, if its definition has changed.

    \b
    Examples:
      gompsym generate my-family.toml
      gompsym generate my-family.toml --check
      gompsym generate beta-gompertz --target r --out R
    """
    from gompsym.codegen import generate as files

    references, constants = split_assignments(arguments)
    families = load_families(references or named_families(), constants)
    with progress("Generating") as update:
        outcomes = (
            files.check(families, out, target)
            if check
            else files.generate(families, out, target, force, update)
        )
    if json:
        print_json({"files": [asdict(outcome) | {"path": str(outcome.path)} for outcome in outcomes]})
    for outcome in () if json else outcomes:
        print(
            f"{outcome.status:8}{outcome.path}", *(f"  warning: {loss}" for loss in outcome.losses), sep="\n"
        )
    if any(outcome.status in ("stale", "missing") for outcome in outcomes):
        raise typer.Exit(1)
