"""One column of cells to numbers or to yes and no, naming the row of any cell that is neither."""

import math
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import NDArray

from gompsym.errors import InputError

Floats = NDArray[np.float64]
Place = Callable[[int], str]
"""Names a row for a message, from its index."""

MARK_REMEDY = "Say which decimal mark the data use, with --decimal '.' or --decimal ','."

_MISSING = {"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "none", ".", "-", "--", "–", "—", "?"}
_YES = ["1", "true", "t", "yes", "y", "wahr", "ja", "vrai", "oui", "verdadero", "sí", "si", "vero", "sim"]
_NO = ["0", "false", "f", "no", "n", "falsch", "nein", "faux", "non", "falso", "não"]
_FLAGS = dict.fromkeys(_YES, 1.0) | dict.fromkeys(_NO, 0.0)
_OUTCOMES = dict.fromkeys(["event", "observed", "failed", "failure", "dead", "died", "death"], 1.0) | (
    dict.fromkeys(["censored", "suspended", "alive"], 0.0)
)
_FULL_WIDTH = {chr(ord(sign) + 0xFEE0): sign for sign in "0123456789.+-"}
_SIGNS = str.maketrans({"−": "-", "–": "-", "∞": "inf", "\u200b": None, "\ufeff": None, **_FULL_WIDTH})
_PLAIN = re.compile(r"[+-]?((\d+\.?\d*|\.\d+)(e[+-]?\d+)?|inf|infinity)", re.IGNORECASE)
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other}'’ \xa0\u2009\u202f])\d{{3}}(\1\d{{3}})*([{mark}]\d*)?")
    for mark, other in (".,", ",.")
}


def trimmed(text: str) -> str:
    """Return the text without its padding, or the apostrophe that marks text in a spreadsheet."""
    return text.translate(_SIGNS).strip().strip("'").strip()


def is_missing(cell: object) -> bool:
    """Whether the cell is empty, or says that there is no value."""
    return trimmed(str(cell)).lower() in _MISSING


def number(text: str, decimal: str = ".") -> float | None:
    """Return the number that the text spells with this decimal mark, or None."""
    text = trimmed(text)
    if grouped := _GROUPED[decimal].fullmatch(text):
        text = text.replace(grouped[1], "")
    if decimal == ",":
        if "." in text:
            return None
        text = text.replace(",", ".")
    if not _PLAIN.fullmatch(text):
        return None
    value = float(text)
    return None if math.isinf(value) and "inf" not in text.lower() else value


def is_number(cell: object) -> bool:
    """Whether the cell is a number, with either decimal mark."""
    if isinstance(cell, str):
        return number(cell) is not None or number(cell, ",") is not None
    return isinstance(cell, Real | Decimal) and not isinstance(cell, bool)


def flag(cell: object, outcomes: bool = True) -> float | None:
    """Return 1.0 for yes and 0.0 for no, or None. With `outcomes`, "failed" is yes and "censored" is no."""
    text = trimmed(str(cell)).lower()
    value = _FLAGS.get(text, _OUTCOMES.get(text) if outcomes else None)
    if value is None:
        value = number(text.replace(",", ".")) if not text.endswith("000") else None
    return value if value in (0, 1) else None


def as_column(cells: Any, what: str) -> NDArray[Any]:
    """Return the cells as a one-dimensional array, with None where one is masked."""
    if isinstance(cells, str | bytes | Mapping) or not isinstance(cells, Iterable):
        raise InputError(f"{what} must be a sequence with one value for each row, not {shown(cells)}.")
    if isinstance(cells, np.ma.MaskedArray):
        cells = cells.tolist()
    column = np.asarray(cells) if hasattr(cells, "__array__") else np.fromiter(cells, object)
    if column.ndim == 2 and 1 in column.shape:
        column = column.ravel()
    if column.ndim != 1:
        raise InputError(f"{what} must be one column, but its shape is {column.shape}.")
    if column.dtype.kind in "mM":
        raise InputError(f"{what} holds dates or durations. Give numbers, in a unit of your choice.")
    return column


def numbers(column: NDArray[Any], what: str, place: Place, decimal: str | None = None) -> Floats:
    """Return the column as floats. Without `decimal`, its text must show which mark it uses."""
    if column.dtype.kind in "fiu":
        values = column.astype(float)
    else:
        cells = column.tolist()
        values = _quickly(cells, decimal)
        if not values.size:
            mark = decimal or decimal_mark([column], place) or "."
            values = np.array([_number(cell, mark) for cell in cells], float)
    for row in np.flatnonzero(np.isnan(values))[:1]:
        raise _refusal(column[row], what, place(row), _number_hint(column[row], decimal))
    return values


def flags(column: NDArray[Any], what: str, place: Place, outcomes: bool = True) -> NDArray[np.bool_]:
    """Return the column as booleans."""
    if column.dtype.kind in "fiub":
        values = column.astype(float)
    else:
        texts = [str(cell) for cell in column.tolist()]
        meanings = {text: flag(text, outcomes) for text in set(texts)}
        values = np.array([meanings[text] for text in texts], float)
    for row in np.flatnonzero((values != 0) & (values != 1))[:1]:
        hint = "Use 1 or 0, TRUE or FALSE, yes or no."
        if str(column[row]).strip() in ("2", "2.0"):
            hint += " If 2 marks an event and 1 a censored time, as in R's survival, subtract 1."
        raise _refusal(column[row], what, place(row), hint)
    return np.asarray(values == 1)


def decimal_mark(columns: Sequence[NDArray[Any]], place: Place, usual: str | None = None) -> str | None:
    """Return the decimal mark that the columns' text shows, or None if it has no use for one.

    1.234 and 1,234 can be read both ways. If nothing else decides, they are read with the `usual` mark
    of the kind of file that they are in; without one, 1.234 is a decimal and 1,234 is refused.
    """
    unusual = "." if usual == "," else ","
    texts = [column.tolist() for column in columns if column.dtype.kind in "OU"]
    if not any(isinstance(cell, str) and unusual in cell for cells in texts for cell in cells):
        return usual
    doubtful: tuple[int, str] | None = None
    for cells in texts:
        for row, cell in enumerate(cells):
            if isinstance(cell, str) and ("," in cell or "." in cell):
                readings = [mark for mark in ".," if number(cell, mark) is not None]
                if len(readings) == 1:
                    return readings[0]
                if readings and not doubtful and unusual in cell:
                    doubtful = row, cell.strip()
    if doubtful:
        row, cell = doubtful
        raise InputError(
            f"{place(row)}: {cell} is ambiguous: it is {number(cell):g} with a decimal point, and "
            f"{number(cell, ','):g} with a decimal comma. {MARK_REMEDY}"
        )
    return usual


def shown(cell: object) -> str:
    """Return a cell as a message shows it: short, and on one line."""
    text = str(cell).strip()
    text = text if len(text) <= 40 else f"{text[:37]}..."
    return text if is_number(cell) and text.isprintable() else repr(text)


def _quickly(cells: list[Any], decimal: str | None) -> Floats:
    """Convert clean cells at the speed of `float`; return an empty array if any needs a closer look."""
    kinds = set(map(type, cells))
    try:
        if kinds <= {float, int, np.float64, np.int64}:
            return np.array(cells, float)
        if kinds == {str}:
            text = "\t".join(cells)
            if not ("_" in text or (decimal == "," and "." in text)):
                clean = text.replace(",", ".").split("\t") if decimal == "," else cells
                values = np.fromiter(map(float, clean), float)
                if len(values) == len(cells) and np.isinf(values).sum() == text.lower().count("inf"):
                    return values
    except (ValueError, OverflowError):
        pass
    return np.empty(0)


def _number(cell: Any, decimal: str) -> float | None:
    if isinstance(cell, str):
        return number(cell, decimal)
    if isinstance(cell, bool | np.bool_ | complex | bytes | np.ndarray | np.timedelta64):
        return None
    try:
        return float(cell)
    except (TypeError, ValueError, OverflowError):
        return None


def _number_hint(cell: object, decimal: str | None) -> str:
    text = str(cell).strip()
    if isinstance(cell, str) and is_number(cell):
        mark = {".": "a decimal point", ",": "a decimal comma"}.get(decimal or "", "another decimal mark")
        return f"The other numbers have {mark}: use one mark throughout."
    if is_number(text.strip("+*<>≤≥")):
        return "That is not a number. Mark a censored time in an event column, or give lower and upper."
    if re.search(r"\d[-/:.]\d+[-/:.]\d|\d:\d\d", text):
        return "That is a date or a time of day. Give a number, in a unit of your choice."
    return "That is not a number."


def _refusal(cell: object, what: str, where: str, hint: str) -> InputError:
    if not is_missing(cell):
        return InputError(f"{where}: {what} is {shown(cell)}. {hint}")
    remedy = {
        "lower": "Write 0 or -inf for a left-censored row.",
        "upper": "Write inf for a right-censored row.",
        "entry": "Write 0 for a row that was observed from the start.",
    }.get(what, "Fill it in, or remove the row.")
    return InputError(f"{where}: {what} is missing. {remedy}")
