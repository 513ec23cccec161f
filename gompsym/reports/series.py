"""A series as a table for a terminal, and as JSON."""

from typing import Any

import mpmath

from gompsym.formulas.numeric import as_mpf
from gompsym.precision.result import correct_digits
from gompsym.precision.series.table import Series


def series_dict(series: Series, digits: int) -> dict[str, Any]:
    """Return the series with its numbers as strings."""
    rows = []
    for j, (term, total) in enumerate(zip(series.terms, series.partial_sums, strict=True)):
        row: dict[str, Any] = {"index": j}
        if series.exponents:
            with mpmath.workdps(digits + 5):
                row["exponent"] = _number(as_mpf(series.exponents[j]), digits)
        row["weight" if series.exponents else "term"] = _number(term, digits)
        row["partial_sum"] = _number(total, digits)
        if result := series.result:
            gap = abs(mpmath.fsub(total, result.value, exact=True))
            row["correct_digits"] = correct_digits(result.value, gap, result.digits)
        rows.append(row)
    summary: dict[str, Any] = {"description": series.description, "terms": rows}
    if result := series.result:
        summary |= {"value": str(result), "error": mpmath.nstr(result.error, 2), "digits": result.digits}
    return summary


def series_text(series: Series, digits: int) -> str:
    """Return the description, a row for each term, and the sum if there is one."""
    summary = series_dict(series, digits)
    lines = [f"{series.description[0].upper()}{series.description[1:]}."]
    if rows := summary["terms"]:
        table = [[key.replace("_", " ") for key in rows[0]], *([*map(str, row.values())] for row in rows)]
        widths = [max(map(len, column)) for column in zip(*table, strict=True)]
        lines += ["", *("  ".join(map(str.ljust, row, widths)).rstrip() for row in table)]
    if series.result:
        lines += ["", f"sum = {summary['value']} (error {summary['error']})"]
    return "\n".join(lines)


def _number(value: mpmath.mpf, digits: int) -> str:
    return str(mpmath.nstr(value, digits)).removesuffix(".0")
