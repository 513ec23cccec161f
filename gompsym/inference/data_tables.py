"""Rows of cells, from text or a spreadsheet: where the header is, and whether they are a table at all."""

import re
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import chain, combinations, dropwhile, islice
from typing import Any

from gompsym.errors import InputError
from gompsym.inference.data_cells import is_missing, is_number, number, shown, trimmed
from gompsym.inference.data_columns import Choices, choose_columns, is_flags, is_index, is_known, normal

Row = tuple[int, Sequence[Any]]
"""A row's number in its file, and its cells."""

HEAD = 200
"""The rows that are looked at to tell a file's layout."""
_STARTS_AS_NUMBER = re.compile(r"""(c\(|[\s"'(\[{])*[-+<>]?[.,]?\d""")
_SUMMARIES = {"total", "totals", "sum", "mean", "average", "median", "grand total", "subtotal"}


@dataclass(frozen=True)
class Columns:
    """The cells for each role, the row that each came from, and the columns' names."""

    cells: Mapping[str, Any]
    rows: Sequence[int] | None = None
    names: Mapping[str, str] | None = None
    decimal: str | None = None
    """The decimal mark that is usual in this kind of file."""


@dataclass(frozen=True)
class Header:
    """The row of column names."""

    position: int
    names: list[str]
    known: int
    """How many of the names we know, or the user chose."""


def filled(cells: Sequence[Any]) -> list[Any]:
    """Return the cells that are not empty."""
    return [cell for cell in cells if cell is not None and str(cell).strip()]


def is_data(cells: Sequence[Any]) -> bool:
    """Whether a row begins with a value, sound or not, and so cannot be a title or a header."""
    first = str(next(iter(filled(cells)), ""))
    numbered_title = re.match(r"\s*\d+[.)]? +[^\W\d]{2,} +[^\W\d]", first)
    unsound = is_missing(first.strip('"')) or (first.startswith("#") and first.endswith(("!", "?")))
    return is_number(first) or unsound or bool(_STARTS_AS_NUMBER.match(trimmed(first)) and not numbered_title)


def find_header(head: Sequence[Row], choices: Choices) -> Header | None:
    """Return the header among the first rows, past any title, if it heads more than one column."""
    rows = [cells for _, cells in head]
    if not rows or normal(choices.get("time")) == "all":
        return None
    width = Counter(map(_width, rows[len(rows) // 2 :])).most_common(1)[0][0]
    ranked, past_values = [], False
    for position, cells in enumerate(rows):
        if is_data(cells) and (len(filled(cells)) > 1 or is_number(filled(cells)[0])):
            break
        if is_data(cells) or any(is_number(cell) or is_missing(cell) for cell in filled(cells)):
            past_values = True
            continue
        count = len(filled(cells))
        known = sum(is_known(cell, choices) for cell in filled(cells))
        below = rows[position + 1 :] or [cells]
        fits = sum(_width(row) == _width(cells) or len(row) == len(cells) for row in below) > len(below) / 2
        several = count > 1 or (count == 1 and not filled(cells[:1]))
        if several and (known > 1 or (fits and (known or not past_values))):
            # Of two rows with no known name, the second may be an observation that is all text.
            ranked.append((known, min(count, width), position if known else -position))
    if not ranked:
        return None
    known, _, signed = max(ranked)
    position = abs(signed)
    return Header(position, ["" if cell is None else str(cell).strip() for cell in rows[position]], known)


def read_table(
    rows: Iterator[Row], header: Header | None, choices: Choices, where: str, spaced: bool = False
) -> Columns:
    """Return the wanted columns of the rows below the header. No other cell is kept.

    Where cells are `spaced`, an empty one shifts those after it, so a row may not be short.
    """
    body = islice(rows, header.position + 1, None) if header else dropwhile(_is_title, rows)
    head = list(islice(body, HEAD))
    if not head:
        raise InputError(f"{where}: there are no observations{' below the header' * bool(header)}.")
    names = header.names if header else [""] * max(_width(cells) for _, cells in head)
    width = _width(names) if header else len(names)
    labels = [name or str(i + 1) for i, name in enumerate(names[:width])]
    samples = [[cells[i] if i < len(cells) else None for _, cells in head] for i in range(width)]
    for i in range(width):
        if not names[i] and (is_index(samples[i]) or not filled(samples[i])) and header:
            labels[i] = ""  # a data frame's row numbers, or a margin
    chosen = choose_columns(labels, samples, choices, where)
    columns: dict[int, list[Any]] = {i: [] for i in chosen.values()}
    numbers, last = [], head[-1]
    for last in chain(head, body):
        row, cells = last
        if len(cells) != width:
            if spaced and len(cells) < width:
                raise InputError(f"{where}, row {row}: a cell is missing: there are {len(cells)} of {width}.")
            if filled(cells[width:]):
                raise InputError(
                    f"{where}, row {row}: there are {_width(cells)} cells, and the header has {width}. "
                    "Name every column, and put quotes around a cell that holds the separator."
                )
            cells = [*cells, *[None] * width]
        numbers.append(row)
        for i, column in columns.items():
            column.append(cells[i])
    for cell in last[1]:
        if (
            normal(cell) in _SUMMARIES
            and sum(cell in cells for _, cells in head if cells is not last[1]) == 0
        ):
            raise InputError(
                f"{where}, row {last[0]}: {shown(cell)} marks a summary, not an observation. Remove it."
            )
    names_read = {role: labels[i] for role, i in chosen.items()}
    return Columns({role: columns[i] for role, i in chosen.items()}, numbers, names_read)


def is_numbered(choices: Choices) -> bool:
    """Whether the user chose columns by number, and so knows that rows without a header are a table."""
    return any(str(choice).strip().isdecimal() for choice in choices.values())


def check_title(titles: Sequence[str], choices: Choices, where: str) -> None:
    """Raise an InputError if a column was chosen that one sample under these titles does not have."""
    for role, choice in choices.items():
        if choice != "" and not (role == "time" and normal(choice) in ("all", "1", *map(normal, titles))):
            raise InputError(
                f"{where}: there is no column {str(choice)!r} for {role}: "
                "no header names several columns. Add one, or choose columns by number."
            )


def skip_titles(rows: Sequence[Row], choices: Choices) -> int:
    """Return how many rows stand above a sample's first value. What follows a known name is a value."""
    last_title, named = -1, None
    for i, (_, cells) in enumerate(rows):
        cell = str(filled(cells)[0])
        if is_data(cells) and re.search(r"\d", cell) and not re.search(r"[^\W\d]{2}|\d[-/]\d+[-/]", cell):
            break
        last_title = last_title if is_data(cells) else i
        named = i if is_known(cell, choices) else named
    else:
        last_title = min(last_title, 0)  # no number at all: the first cell below the header is at fault
    return (last_title if named is None else named) + 1


def read_sample(rows: Iterable[Row], choices: Choices, where: str) -> Columns:
    """Return every cell as one sample, unless the rows may as well be a table without its header."""
    rows = iter(rows)
    head = list(islice(rows, HEAD))
    if normal(choices.get("time")) != "all" and _may_be_table([cells for _, cells in head]):
        raise InputError(
            f"{where}, row {head[0][0]}: it is ambiguous whether these are columns or one sample. Add a header "
            "such as time,event; or choose columns, as in --time 1 --event 2; or give --time all if every "
            "number is a time."
        )
    times: list[Any] = []
    numbers: list[int] = []
    for row, cells in chain(head, rows):
        times += cells
        numbers += [row] * len(cells)
    return Columns({"time": times}, numbers)


def _is_title(row: Row) -> bool:
    return not is_data(row[1]) and not any(is_number(cell) or is_missing(cell) for cell in filled(row[1]))


def _may_be_table(rows: Sequence[Sequence[Any]]) -> bool:
    width = Counter(map(len, rows)).most_common(1)[0][0] if rows else 0
    full = [cells for cells in rows if len(cells) == width]
    if width < 2 or len(full) < 2:
        return False
    columns = list(zip(*full, strict=True))
    if width == 2 or any(map(is_flags, columns[1:] if len(full) > 2 or width < 5 else ())):
        return True
    if len(full) > 3 and is_index(columns[0]):
        return True
    # Bounds and entry times put two columns in order, as does a sample that was sorted.
    values = [[number(str(cell)) or 0.0 for cell in column] for column in columns]
    down, across = list(chain(*values)), list(chain(*zip(*values, strict=True)))
    if width > 4 or len(full) < 4 or any(sorted(order) in (order, order[::-1]) for order in (down, across)):
        return False
    pairs = (list(zip(a, b, strict=True)) for a, b in combinations(values, 2))
    return any(all(a <= b for a, b in pair) or all(a >= b for a, b in pair) for pair in pairs)


def _width(cells: Sequence[Any]) -> int:
    """The number of cells up to the last that is filled."""
    return next((i for i in range(len(cells), 0, -1) if filled([cells[i - 1]])), 0)
