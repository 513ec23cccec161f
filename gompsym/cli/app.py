"""The `gompsym` command."""

import io
import sys
from typing import Annotated

import typer

from gompsym import __version__
from gompsym.cli.catalogue import list_catalogue
from gompsym.cli.compute import compute, moments
from gompsym.cli.derive import derive
from gompsym.cli.fit import fit
from gompsym.cli.generate import generate
from gompsym.cli.report import report
from gompsym.cli.series import series
from gompsym.cli.simulate import simulate
from gompsym.cli.verify import verify
from gompsym.errors import GompsymError

app = typer.Typer(
    add_completion=False, no_args_is_help=True, rich_markup_mode=None, pretty_exceptions_enable=False
)
app.command("list")(list_catalogue)
app.command()(moments)
app.command()(compute)
app.command()(derive)
app.command()(generate)
app.command()(verify)
app.command("fit")(fit)
app.command("simulate")(simulate)
app.command("series")(series)
app.command()(report)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"gompsym {__version__}")
        raise typer.Exit


@app.callback()
def gompsym(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version.")
    ] = False,
) -> None:
    """Derive, check and fit probability distributions from one symbolic definition.

    Exit status: 0 done; 1 a requested check failed; 2 bad input.

    \b
    Example:
      gompsym report beta-gompertz --data aarset
    """


def main(arguments: list[str] | None = None) -> None:
    """Run the command line, and exit with its status."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a Greek name must not crash a Windows console
    try:
        app(arguments, prog_name="gompsym")
    except GompsymError as error:
        print(f"gompsym: {error}", file=sys.stderr)
        sys.exit(2)
