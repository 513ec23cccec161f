"""`gompsym simulate`."""

import sys
from pathlib import Path
from typing import Annotated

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
from gompsym.errors import InputError


def simulate(
    family: FamilyArgument,
    sizes: Annotated[str, typer.Option(metavar="N,N...", help="The sample sizes.")],
    values: Annotated[
        list[str] | None,
        typer.Argument(metavar="name=value...", help="The true parameters, and any constants."),
    ] = None,
    replicates: Annotated[int, typer.Option(metavar="N", help="The samples of each size.")] = 1000,
    seed: Annotated[int | None, typer.Option(metavar="N", help="By default, one is drawn and shown.")] = None,
    methods: Annotated[
        list[str] | None,
        typer.Option(
            "--methods",
            "--method",
            metavar="M,M...",
            help="Of mle (the default), em, mps, ls, wls, cvm, ad, rtad.",
        ),
    ] = None,
    fixed: Annotated[
        str, typer.Option(metavar="NAME,...", help="Parameters to hold at their true values.")
    ] = "",
    level: Annotated[
        float, typer.Option(help="The level of the intervals whose coverage is counted.")
    ] = 0.95,
    search: Annotated[
        bool,
        typer.Option("--search", help="Search for the best maximum, as fit does, with no start. Far slower."),
    ] = False,
    backend: Annotated[str, typer.Option(help="The kernels to use: auto, numpy or c.")] = "auto",
    jobs: Annotated[
        int | None, typer.Option(metavar="N", help="Processes; by default one for each core.")
    ] = None,
    dask: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Run on this Dask scheduler's cluster.")
    ] = None,
    checkpoint: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Save replicates here as they finish, and resume from it."),
    ] = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Write the results as CSV too; - for standard output.")
    ] = None,
    plot: PlotOption = None,
    json: JsonOption = False,
) -> None:
    """Measure the estimators' bias, error and coverage on simulated samples.

    \b
    Examples:
      gompsym simulate oll-gompertz rate=0.05 growth=2 a=1.1 --sizes 30,100 --seed 1
      gompsym simulate weibull shape=2 scale=1 --sizes 20 --methods mle,mps --csv study.csv
    """
    from gompsym.formulas.files import write_atomically
    from gompsym.inference.simulation import driver
    from gompsym.reports.simulation import simulation_csv, simulation_text

    plain, assigned = split_assignments(values)
    if plain:
        raise InputError(
            f"Expected name=value, not {plain[0]!r}. A list takes commas and no spaces: --sizes 30,50."
        )
    model, truth = load_family(family, assigned)
    piped = str(csv) == "-"
    if piped and json:
        raise InputError("--json and --csv - both write to standard output. Give --csv a file.")
    if csv and not piped:
        check_output(csv, ())
    check_output(plot)
    if checkpoint and checkpoint.resolve() in (path.resolve() for path in (csv, plot) if path):
        raise InputError(
            f"{checkpoint}: --csv or --plot would overwrite the checkpoint. Give each its own file."
        )
    try:
        with progress("Simulating") as update:
            simulation = driver.simulate(
                model,
                truth,
                [int(size) if size.isdecimal() and len(size) < 20 else size for size in _items(sizes)],  # type: ignore[misc]
                replicates,
                seed,
                methods=_items(",".join(methods or ["mle"])),
                fixed=_items(fixed),
                level=level,
                search=search,
                backend=backend,
                jobs=jobs,
                dask=dask,
                checkpoint=checkpoint,
                progress=update,
            )
    except KeyboardInterrupt:
        advice = (
            f"The same command resumes from {checkpoint}."
            if checkpoint
            else "--checkpoint FILE keeps finished work."
        )
        print(f"gompsym: interrupted. {advice}", file=sys.stderr)
        raise typer.Exit(130) from None
    try:
        if json:
            print_json(simulation.as_dict())
        else:
            print(simulation_csv(simulation).rstrip("\n") if piped else simulation_text(simulation))
    finally:  # neither output is lost because the other cannot be written
        if csv and not piped:
            write_atomically(csv, simulation_csv(simulation))
    if plot:
        from gompsym.reports import figures

        figures.save(figures.simulation_panels(simulation), plot)


def _items(text: str) -> list[str]:
    return text.replace(",", " ").split()
