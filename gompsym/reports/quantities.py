"""Computed quantities as text and as JSON."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import mpmath

from gompsym.precision.result import Result, distance


@dataclass(frozen=True)
class Row:
    """A quantity and its result, or words in place of one."""

    quantity: str
    result: Result | None = None
    words: str = ""
    failed: bool = False
    """Whether the words say why there is no result."""


def printed_error(result: Result) -> str:
    """Return a bound on the error of the value as it is printed, rounding included."""
    with mpmath.workdps(result.digits + 10):
        error = result.error + distance(mpmath.mpf(str(result)), result.value)
        # Two digits of it, and never rounded down.
        return str(mpmath.nstr(error * 1.06, 2, min_fixed=0, max_fixed=0)) if error else "0"


def row_dict(row: Row) -> dict[str, Any]:
    """Return a row for JSON, with its numbers as strings."""
    if row.result is not None:
        return {"quantity": row.quantity, **_result_dict(row.result)}
    if row.failed:
        return {"quantity": row.quantity, "value": None, "note": row.words}
    return {"quantity": row.quantity, "value": row.words}


def _result_dict(result: Result) -> dict[str, Any]:
    entry: dict[str, Any] = {
        "value": str(result),
        "error": printed_error(result),
        "digits": result.digits,
        "method": result.method,
        "note": result.note,
    }
    if result.routes:
        entry |= {route.method: _result_dict(route) for route in result.routes}
        entry |= {"agreement": result.agreement, "consistent": result.consistent}
    return entry


def rows_text(rows: Sequence[Row]) -> str:
    """Return the rows as a table, with the notes under the values that they belong to."""
    width = max(len(row.quantity) for row in rows)
    lines = (
        f"{'' if k else row.quantity:{width}}  {line}" for row in rows for k, line in enumerate(_lines(row))
    )
    return "\n".join(lines)


def _lines(row: Row) -> Iterator[str]:
    result = row.result
    if result is None:
        yield row.words
        return
    routes = result.routes or (result,)
    width = max(len(str(route)) for route in routes)
    for route in routes:
        error = f"  ± {printed_error(route)}" if mpmath.isfinite(route.value) else ""
        yield f"{route!s:{width}}{error}  {route.method}"
    if not result.consistent:
        yield f"FAILED: {result.note}"
    elif result.routes and mpmath.isfinite(result.value):
        yield f"they agree to {result.agreement} digits"
    for route in routes:
        if route.note:
            yield f"{route.method}: {route.note}" if result.routes else route.note
