"""Plain-text tables."""

import math
from collections.abc import Iterator

Rows = list[list[str]]
"""A table's cells, the header first."""


def aligned(rows: Rows, words: int = 1) -> Iterator[str]:
    """Yield the lines of a table whose first columns are words, and whose others are numbers."""
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    for row in rows:
        cells = (
            cell.ljust(w) if i < words else cell.rjust(w)
            for i, (cell, w) in enumerate(zip(row, widths, strict=True))
        )
        yield "  ".join(cells).rstrip()


def fixed(value: float) -> str:
    """Return four decimals, or a dash for NaN."""
    return "-" if math.isnan(value) else f"{value:.4f}"


def general(value: float, digits: int) -> str:
    """Return so many significant digits, or a dash for NaN."""
    return "-" if math.isnan(value) else f"{value:.{digits}g}"
