"""A simulation study as tables for a terminal, and as CSV."""

import csv
import io
import math
import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import groupby
from typing import Any

from gompsym.inference.estimators import ESTIMATORS
from gompsym.inference.simulation.study import STATUSES
from gompsym.inference.simulation.summary import Simulation
from gompsym.reports.tables import aligned

_COLUMNS = {
    "bias": "bias",
    "mse": "MSE",
    "empirical_se": "empirical s.e.",
    "information_se": "estimated s.e.",
    "coverage": "coverage",
}


def simulation_text(simulation: Simulation) -> str:
    """Return a table for each size and method, under the count of how its replicates ended."""
    design = simulation.as_dict()
    start = "searched for with no start" if design["search"] else "started from the true values"
    held = f", with {', '.join(design['fixed'])} fixed" * bool(design["fixed"])
    lines = [
        f"{design['family']}{held}: {design['replicates']} replicates, {start}; "
        f"seed {simulation.seed}, back end {simulation.backend}"
    ]
    for _, rows in groupby(simulation.results, key=lambda row: (row["size"], row["method"])):
        lines += ["", *_table(list(rows))]
    lines += [
        "",
        "Monte Carlo errors are in brackets. Estimates are those of converged and boundary replicates;",
        f"estimated s.e. and the coverage of {100 * simulation.level:g}% Wald intervals are those of converged ones.",
    ]
    return "\n".join(lines)


def simulation_csv(simulation: Simulation) -> str:
    """Return the results in full precision, each row with the level, the seed and the back end."""
    design = {"level": simulation.level, "seed": simulation.seed, "backend": simulation.backend}
    writer = csv.DictWriter(text := io.StringIO(), [*simulation.results[0], *design], lineterminator="\n")
    writer.writeheader()
    writer.writerows(row | design for row in simulation.results)
    return text.getvalue()


def with_error(value: float | None, error: float | None) -> str:
    """Return a figure to the second digit of its Monte Carlo error, and that error: "0.0312 (0.0045)"."""
    if value is None:
        return "-"
    if not (error and value and math.isfinite(value) and math.isfinite(error)):
        return f"{value:.3g}"
    digits = math.floor(math.log10(abs(value))) - math.floor(math.log10(error)) + 2
    return re.sub(r"\.(?!\d)", "", f"{value:#.{min(max(digits, 1), 8)}g} ({error:#.2g})")


def endings(rows: Sequence[Mapping[str, Any]]) -> str:
    """Return how the replicates of one size and method ended: "990 converged, 10 boundary"."""
    counts = ", ".join(f"{count} {name}" for name in STATUSES if (count := rows[0][name.replace("-", "_")]))
    lacking: int = rows[0]["converged"] - min(row["intervals"] for row in rows)
    return counts + f"; {lacking} of the converged have no standard error" * (lacking > 0)


def _table(rows: Sequence[Mapping[str, Any]]) -> Iterator[str]:
    yield f"n = {rows[0]['size']}, {ESTIMATORS[rows[0]['method']].title}: {endings(rows)}"
    cells = [
        [
            row["parameter"],
            *("-" if row[key] is None else f"{row[key]:.5g}" for key in ("true", "mean", "median")),
            *(with_error(row[key], row[f"{key}_mcse"]) for key in _COLUMNS),
        ]
        for row in rows
    ]
    yield from (
        f"  {line}" for line in aligned([["parameter", "true", "mean", "median", *_COLUMNS.values()], *cells])
    )
