"""The findings on a paper's fitted models, as one table."""

from collections.abc import Iterable

from gompsym.claims.verdicts import Verdict
from gompsym.reports.verdicts import markdown_text

_QUESTIONS = ("loglik", "maximum", "criteria", "statistics", "errors", "ratio")


def is_fit(verdict: Verdict) -> bool:
    """Whether the verdict is on a printed fit."""
    return verdict.id.rpartition(".")[2] in _QUESTIONS and " fitted to " in verdict.quantity


def fits_markdown(verdicts: Iterable[Verdict]) -> list[str]:
    """Return the lines of a table of the fit verdicts that do not hold, and of the readings that they rest on."""
    fits = list(filter(is_fit, verdicts))
    faults = [each for each in fits if each.verdict != "holds"]
    lines = [f"{len(fits) - len(faults)} of {len(fits)} checks on the fitted models hold.", ""] * bool(fits)
    if faults:
        lines += ["| Where | Claim | Verdict | Finding |", "|---|---|---|---|"]
        lines += [
            f"| {' | '.join(map(markdown_text, (f.where, f.id, f.verdict, f.reason)))} |" for f in faults
        ]
        lines.append("")
    readings = dict.fromkeys(
        f"- {markdown_text(f.where)}: {markdown_text(f.reading)}" for f in faults if f.reading
    )
    return lines + ["These verdicts are for a reading of the table.", "", *readings, ""] * bool(readings)
