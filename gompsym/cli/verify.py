"""`gompsym verify`."""

import shutil
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from gompsym.cli.common import JsonOption, check_output, print_json, progress


class Format(StrEnum):
    TEXT = "text"
    MARKDOWN = "markdown"
    LATEX = "latex"


_BY_SUFFIX = {".md": Format.MARKDOWN, ".tex": Format.LATEX}


def verify(
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="[PAPER|FILE]...", help="Claims files, or bg, mbg, ggps, oll, oge: by default all five."
        ),
    ] = None,
    strict: Annotated[
        bool, typer.Option("--strict", help="Exit with status 1 unless every claim holds.")
    ] = False,
    only: Annotated[
        list[str] | None,
        typer.Option(metavar="ID", help="Judge only this claim; * matches anything. May be repeated."),
    ] = None,
    form: Annotated[
        Format | None, typer.Option("--format", help="By default text, or what the name of --out suggests.")
    ] = None,
    out: Annotated[Path | None, typer.Option(metavar="FILE", help="Write the report to this file.")] = None,
    brief: Annotated[bool, typer.Option("--brief", help="Leave the findings out of the table.")] = False,
    seconds: Annotated[float, typer.Option(help="Processor time for each formula.")] = 20.0,
    jobs: Annotated[int | None, typer.Option(help="Processes; by default one for each core.")] = None,
    json: JsonOption = False,
) -> None:
    """Say which of a paper's formulas hold, which fail, and why.

    \b
    Examples:
      gompsym verify draft.toml --strict
      gompsym verify bg --only "bg.score.*" --out report.md
    """
    from gompsym.claims import files, runner
    from gompsym.formulas.files import write_atomically
    from gompsym.reports import verdicts as reports

    check_output(out, (".md", ".tex", ".txt"))
    with progress("Judging claims") as update:
        verdicts = runner.verify(
            sources or files.PAPERS, only=only or (), seconds=seconds, jobs=jobs, progress=update
        )
    match form or _BY_SUFFIX.get(out.suffix.lower() if out else ""):
        case Format.MARKDOWN:
            report = reports.as_markdown(verdicts)
        case Format.LATEX:
            report = reports.as_latex(verdicts)
        case _:
            report = reports.as_terminal(verdicts, shutil.get_terminal_size((120, 24)).columns, brief)
    if json:
        print_json(reports.as_json(verdicts))
    else:
        print(reports.summary(verdicts) if out else report)
    if out:
        write_atomically(out, f"{report}\n")
    if strict and any(each.verdict != "holds" for each in verdicts):
        raise typer.Exit(1)
