"""An Excel workbook to columns."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import islice
from typing import Any

from gompsym.errors import GompsymError, InputError, suggestion
from gompsym.inference.data_cells import is_number
from gompsym.inference.data_columns import Choices
from gompsym.inference.data_tables import (
    HEAD,
    Columns,
    Row,
    check_title,
    filled,
    find_header,
    is_numbered,
    read_sample,
    read_table,
    skip_titles,
)

MAX_UNPACKED_BYTES = 1_000_000_000


def read_workbook(raw: bytes, sheet: str | None, choices: Choices, where: str) -> Columns:
    """Return the wanted columns of the sheet, or of the only sheet that holds numbers."""
    with _workbook(raw, where, data_only=True) as book:
        name = _sheet_name(book, sheet, where)
        grid = list(_values(book[name]))
    if any(None in cells or not cells for cells in grid):
        # A formula that no spreadsheet has worked out reads as empty, and its row would be lost.
        with _workbook(raw, where, data_only=False) as book:
            grid = [
                tuple(typed if value is None else value for value, typed in zip(*pair, strict=True))
                for pair in zip(grid, _values(book[name]), strict=True)
            ]
    rows: list[Row] = [(row, cells) for row, cells in enumerate(grid, 1) if filled(cells)]
    if header := find_header(rows[:HEAD], choices):
        return read_table(iter(rows), header, choices, where)
    if is_numbered(choices):
        return read_table(iter(rows), None, choices, where)
    first = skip_titles(rows[:HEAD], choices)
    check_title([str(filled(cells)[0]) for _, cells in rows[:first]], choices, where)
    return read_sample(((row, filled(cells)) for row, cells in rows[first:]), choices, where)


@contextmanager
def _workbook(raw: bytes, where: str, data_only: bool) -> Iterator[Any]:
    try:
        import openpyxl
    except ImportError:
        raise InputError(
            f"{where}: reading a workbook needs openpyxl. Install gompsym[xlsx], or save the sheet as CSV."
        ) from None
    try:
        if sum(part.file_size for part in zipfile.ZipFile(io.BytesIO(raw)).infolist()) > MAX_UNPACKED_BYTES:
            raise InputError(f"{where}: unpacked, it is past the limit of {MAX_UNPACKED_BYTES:,} bytes.")
        with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
            yield openpyxl.load_workbook(io.BytesIO(raw), read_only=True, data_only=data_only)
    except (GompsymError, MemoryError):
        raise
    except Exception as error:  # openpyxl lets through whatever its zip and XML readers raise
        raise InputError(f"{where}: this is not a sound .xlsx workbook. Save it as .xlsx or CSV.") from error


def _values(sheet: Any) -> Iterator[tuple[Any, ...]]:
    sheet.reset_dimensions()  # some programs state too few rows
    return map(tuple, sheet.iter_rows(values_only=True))


def _sheet_name(book: Any, wanted: str | None, where: str) -> str:
    names: list[str] = [sheet.title for sheet in book.worksheets]
    if wanted is not None:
        for name in names:
            if name.strip().casefold() == wanted.strip().casefold():
                return name
        numbers = [str(i + 1) for i in range(len(names))]
        if wanted in numbers:
            return names[numbers.index(wanted)]
        raise InputError(f"{where}: there is no sheet {wanted!r}.{suggestion(wanted, names)} It has {names}.")
    used = [
        name
        for name in names
        if any(any(map(is_number, cells)) for cells in islice(_values(book[name]), HEAD))
    ]
    if len(used) > 1:
        raise InputError(f"{where}: several sheets hold numbers: {used}. Choose one with --sheet.")
    return (used or names)[0]
