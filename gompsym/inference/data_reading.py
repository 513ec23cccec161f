"""`read_data`: from whatever holds a user's lifetimes to Data."""

import os
import re
from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gompsym.errors import InputError, suggestion
from gompsym.formulas.files import decode, read_bytes
from gompsym.inference.data import Data, row_name
from gompsym.inference.data_cells import as_column, decimal_mark, flags, numbers
from gompsym.inference.data_columns import Choices, choose_columns
from gompsym.inference.data_sheets import read_workbook
from gompsym.inference.data_tables import HEAD, Columns
from gompsym.inference.data_text import read_columns
from gompsym.inference.datasets import CREDITS, dataset_path

MAX_BYTES = 200_000_000
_PASTED = re.compile(r"\n|^\W*(c\()?[-+]?[\d.]+(e[-+]?\d+)?[\s,;]+[-+]?\.?\d", re.IGNORECASE)


def read_data(
    path_or_name: Any,
    *,
    time: str | int | None = None,
    event: str | int | None = None,
    censored: str | int | None = None,
    entry: str | int | None = None,
    weight: str | int | None = None,
    lower: str | int | None = None,
    upper: str | int | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
) -> Data:
    """Return the Data in a bundled set, a file (CSV, TSV, xlsx, plain numbers), pasted text, an array or a frame.

    Columns are found by their names. To choose one, give its name or its number from 1; "" leaves it out.
    `censored` is the opposite of `event`. `decimal` is "." or ",", where the text does not show which.

    >>> read_data("aarset")
    <Data aarset: 50 observations>
    """
    roles = {"time": time, "event": event, "censored": censored, "entry": entry, "weight": weight}
    choices = {role: c for role, c in (roles | {"lower": lower, "upper": upper}).items() if c is not None}
    for role, choice in choices.items():
        if not isinstance(choice, str | int) or isinstance(choice, bool):
            raise InputError(f"{role} must be a column's name or number. For values, use gompsym.Data.")
    if decimal not in (None, ".", ","):
        raise InputError(f"The decimal mark must be '.' or ',', not {decimal!r}.")
    source = path_or_name
    if isinstance(source, Data):
        if choices:
            raise InputError("Columns cannot be chosen from a Data, which already knows them.")
        return source
    name, credit = "", ""
    if isinstance(source, str) and (key := _bundled(source)):
        name, credit, content = key, CREDITS[key], read_bytes(dataset_path(key))
    elif isinstance(source, str) and _PASTED.search(source) and not os.path.exists(source):
        content = source.encode(errors="replace")
    elif isinstance(source, str | os.PathLike):
        name, content = os.fsdecode(source), _read_file(source)
    elif hasattr(source, "read"):
        name, content = str(getattr(source, "name", "")), source.read(MAX_BYTES + 1)
        if len(content) > MAX_BYTES:
            raise InputError(f"{name or 'The data'}: this is past the limit of {MAX_BYTES:,} bytes.")
        content = content.encode(errors="replace") if isinstance(content, str) else content
    else:
        return _assemble(_from_memory(source, choices), decimal, "", "")
    columns = _from_bytes(
        content, choices, decimal, None if sheet is None else str(sheet), name or "The data"
    )
    if credit:
        columns = replace(columns, rows=None)
    return _assemble(columns, decimal, name, credit)


def _bundled(text: str) -> str | None:
    """Return the bundled set that the text names. Its exact name always means it, whatever files are about."""
    key = text.strip().lower().replace("_", "-").replace("fiber", "fibre")
    return key if key in CREDITS and (key == text or not os.path.isfile(text)) else None


def _read_file(path: str | os.PathLike[str]) -> bytes:
    path = os.path.expanduser(path)
    if not os.path.exists(path):
        raise InputError(
            f"{path[:200]}: there is no such file or data set.{suggestion(path[:200], CREDITS)} "
            f"The bundled sets are {', '.join(CREDITS)}."
        )
    return read_bytes(path, MAX_BYTES)


def _from_bytes(raw: bytes, choices: Choices, decimal: str | None, sheet: str | None, where: str) -> Columns:
    if raw.startswith(b"PK\x03\x04"):
        return read_workbook(raw, sheet, choices, where)
    if sheet is not None:
        raise InputError(f"{where}: this is not an .xlsx workbook, so it has no sheet {sheet!r}.")
    if raw.startswith((b"\xd0\xcf\x11\xe0", b"\x1f\x8b", b"%PDF", b"PAR1", b"\x93NUMPY")):
        raise InputError(f"{where}: this kind of file is not read. Save the data as CSV or .xlsx.")
    return read_columns(decode(raw, where), choices, decimal, where)


def _from_memory(source: Any, choices: Choices) -> Columns:
    fields = getattr(getattr(source, "dtype", None), "names", None)
    keys = source if isinstance(source, Mapping) else getattr(source, "columns", fields)
    if keys is not None:
        names = [str(key) for key in keys]
        if len(set(names)) < len(names):
            raise InputError(f"The data: two columns have the same name, among {names}. Rename one.")
        columns = [
            as_column(source[key], f"The column {name!r}") for key, name in zip(keys, names, strict=True)
        ]
    elif getattr(source, "ndim", 1) == 2 and 1 not in source.shape:
        if not choices:
            raise InputError(
                f"The data: an array of shape {source.shape} is ambiguous. Choose columns by number, as in "
                "read_data(array, time=1, event=2), or flatten it."
            )
        columns = [as_column(column, "A column") for column in source.T]
        names = [str(i + 1) for i in range(len(columns))]
    else:
        columns, names = [as_column(source, "The data")], [str(getattr(source, "name", None) or "time")]
    if not names:
        raise InputError("The data: there are no columns.")
    chosen = choose_columns(names, [column[:HEAD].tolist() for column in columns], choices, "The data")
    names_read = {role: names[i] for role, i in chosen.items()} if len(names) > 1 else None
    return Columns({role: columns[i] for role, i in chosen.items()}, None, names_read)


def _assemble(columns: Columns, decimal: str | None, name: str, credit: str) -> Data:
    rows = None if columns.rows is None else np.array(columns.rows)

    def place(index: int) -> str:
        return row_name(name, rows, index)

    cells = {role: as_column(column, role) for role, column in columns.cells.items()}
    measured = {role: column for role, column in cells.items() if role not in ("event", "censored")}
    decimal = decimal or decimal_mark(list(measured.values()), place, columns.decimal) or "."
    values: dict[str, Any] = {
        role: numbers(column, role, place, decimal) for role, column in measured.items()
    }
    if "event" in cells:
        values["event"] = flags(cells["event"], "event", place)
    elif "censored" in cells:
        values["event"] = ~flags(cells["censored"], "censored", place, outcomes=False)
    read = ", ".join(f"{role} from {label!r}" for role, label in (columns.names or {}).items())
    return Data(**values, name=name, source=credit or read, _rows=rows)
