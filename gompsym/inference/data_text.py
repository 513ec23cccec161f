"""Text to columns: a delimited table, one column, or numbers pasted from a paper."""

import csv
import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice

from gompsym.errors import InputError
from gompsym.inference.data_cells import MARK_REMEDY, is_number, number
from gompsym.inference.data_columns import Choices, is_index
from gompsym.inference.data_tables import (
    HEAD,
    Columns,
    Header,
    Row,
    check_title,
    find_header,
    is_numbered,
    read_sample,
    read_table,
    skip_titles,
)

_SEPARATORS = ("\t", ";", "|", ",", "&", "  ", " ")
_USUAL_MARK = {";": ",", ",": "."}
_RULE = re.compile(r"\s*(```\w*|\\(hline|toprule|midrule|bottomrule)|[|:+\s]*[-=]{3}[-=|:+\s]*)\s*")
_NOT_BLANK = re.compile(r"[^\s,;|\ufeff\x1a]")
_BREAKS = re.compile(r"[\s|&]+|\\\\(?:\s*\\hline)?")


def read_columns(text: str, choices: Choices, decimal: str | None, where: str) -> Columns:
    """Return the wanted columns of the text, whatever its separator and whatever stands above its header."""
    lines = _without_remarks(text.split("\n"))
    separators: Sequence[str] = _SEPARATORS
    if declared := re.fullmatch(r'"?sep=([^"\w])"?[,;]*', lines[0].strip(" "), re.IGNORECASE):
        separators, lines[0] = [declared[1]], ""
    heads = {separator: _head(lines, separator, where) for separator in separators}
    headers = {key: header for key, head in heads.items() if (header := find_header(head, choices))}
    if headers:
        separator = max(headers, key=lambda key: headers[key].known)
        header = headers[separator]
        below = [cells for _, cells in heads[separator][header.position + 1 :]]
        # R writes row names with no name above them.
        unnamed = separator != "," and all(len(cells) == len(header.names) + 1 for cells in below)
        if unnamed and is_index([cells[0] for cells in below]) and header.names[0]:
            header = replace(header, names=["", *header.names])
        return _table(lines, separator, header, choices, where)
    titles, body = _split_titles(lines, choices)
    if not body:
        raise InputError(f"{where}: there are no observations.")
    if is_numbered(choices):
        for separator in separators:
            if separator in body[-1][1] and separator != decimal:
                return _table(lines, " " if separator == "  " else separator, None, choices, where)
    check_title(titles, choices, where)
    columns = read_sample(_pasted(body, bool(titles), decimal, choices, where), choices, where)
    names = {"time": titles[-1][:60]} if titles else None
    return replace(columns, names=names, decimal="," if ";" in body[0][1] else None)


def _table(
    lines: Sequence[str], separator: str, header: Header | None, choices: Choices, where: str
) -> Columns:
    columns = read_table(_rows(lines, separator, where), header, choices, where, separator.startswith(" "))
    return replace(columns, decimal=_USUAL_MARK.get(separator))


def _without_remarks(lines: list[str]) -> list[str]:
    """Empty the comments and a typeset table's rules. A comment on top may be the header, as numpy writes it."""
    on_top = True
    for i, line in enumerate(lines):
        if line.startswith(("# ", "##", "% ")) and not line.startswith("####"):
            lines[i] = line[2:] if on_top and not re.search(r"\d", line) else ""
        elif ("--" in line or "\\" in line or "==" in line or "`" in line) and _is_rule(line, i < 3):
            lines[i] = ""
        elif line:
            on_top = False
    return lines


def _is_rule(line: str, near_top: bool) -> bool:
    """Three dashes alone, far down, may be a missing value."""
    return len(line) < 2000 and bool(_RULE.fullmatch(line)) and (near_top or line.strip() != "---")


def _head(lines: Sequence[str], separator: str, where: str) -> list[Row]:
    """Return the first rows, up to any that this separator cannot split."""
    head: list[Row] = []
    try:
        for row in islice(_rows(lines, separator, where), HEAD):
            head.append((row[0], row[1][:1000]))
    except InputError:
        pass
    return head


def _rows(lines: Sequence[str], separator: str, where: str) -> Iterator[Row]:
    """Yield the rows that are not empty, each with the number of its first line."""
    source: Iterator[str] = iter(lines)
    if separator.startswith(" "):
        gap = re.compile(r"\s{2,}|\t" if separator == "  " else r"\s+")
        source, separator = (gap.sub("\t", line.strip()) for line in lines), "\t"
    elif separator == "&":
        source = (line.partition("\\\\")[0] for line in lines)
    # A quote that is never closed swallows the rest, and so the empty line that is added here.
    reader = csv.reader(
        (f"{line}\n" for line in chain(source, [""])), delimiter=separator, skipinitialspace=True
    )
    row = 1
    try:
        for cells in reader:
            if cells and reader.line_num > len(lines):
                raise csv.Error
            if _NOT_BLANK.search("".join(cells)):
                yield row, cells
            row = reader.line_num + 1
    except csv.Error:
        raise InputError(f"{where}, row {row}: a quote is never closed, or a cell is far too long.") from None


def _split_titles(lines: Sequence[str], choices: Choices) -> tuple[list[str], list[tuple[int, str]]]:
    """Return the lines above a sample, and the sample's own with their numbers."""
    body = [(row, line.strip()) for row, line in enumerate(lines, 1) if _NOT_BLANK.search(line)]
    first = skip_titles(
        [(row, [line.removeprefix(_opening(line)).strip() or line]) for row, line in body[:HEAD]], choices
    )
    # Values that follow words on their line must not be lost with the words.
    for i, (row, line) in enumerate(body[:first]):
        words = [word.strip(",.") for word in _words(line[-200:].replace(",", ", ").rstrip())]
        run = next((n for n, word in enumerate(reversed(words)) if not is_number(word)), len(words))
        last = i == first - 1
        if (
            run > 2
            or (last and run and (run > 1 or re.search(r"\d\.\d+$|,$", line)))
            or (last and _opening(line))
        ):
            first, body[i] = i, (row, re.sub(r"^[^:=]*[^\W\d][^:=]*[:=](?= *[-+]?\.?\d)", "", line).strip())
            break
    return [line for _, line in body[:first]], body[first:]


def _opening(line: str) -> str:
    """Return the "x <- c(" or "[" that opens a list in R or Python, if the line starts with one."""
    match = re.match(r"([\w.]{1,40}\s*(<-|=)\s*)?(c\(|\[|\{|\()(?=\s*([-+.\d]|$))", line)
    return match[0] if match else ""


def _words(line: str) -> list[str]:
    """Split at spaces and semicolons. A comma that ends a word stays on it; a cell left out is ""."""
    line = re.sub(r"(?<!\s)\s+,(?=\s|$)", ",", line.replace('"', "").rstrip(",; \t"))
    return [word for cell in line.split(";") for word in [w for w in _BREAKS.split(cell) if w] or [""]]


def _pasted(
    body: list[tuple[int, str]], titled: bool, decimal: str | None, choices: Choices, where: str
) -> Iterator[Row]:
    """Yield the values on each line of a sample."""
    closing = ")]}" if _opening(body[0][1]) else ""
    row, line = body[-1]
    body[-1] = row, re.sub(r"(?<=\d)\.$", "", line.rstrip(closing + ";"))
    body[0] = body[0][0], body[0][1].removeprefix(_opening(body[0][1]))
    plain = r'"?[^\s,;|&"(\[{]*"?'
    if all(re.fullmatch(plain, line) or _is_grouped(line, decimal) for _, line in body):
        yield from ((row, [line.strip('"')]) for row, line in body if line)
        return
    lines = [(row, _words(line)) for row, line in body if line]
    separating = any(word.endswith(",") for _, words in lines for word in words[:-1])
    lines = [(row, [word.removesuffix(",") for word in words]) for row, words in lines]
    whole = _commas_are_in_numbers(lines, separating, titled, decimal, choices, where)
    for row, words in lines:
        if not whole:
            grouped = len(words) > 1 and decimal == "."
            words = [
                part for word in words for part in ([word] if grouped and number(word) else word.split(","))
            ]
        yield row, [word for word in words if word != "and"]


def _is_grouped(line: str, decimal: str | None) -> bool:
    """Whether a line is one number with its thousands set apart by spaces."""
    return (" " not in line or bool(decimal)) and "\t" not in line and "," not in line[:4] and is_number(line)


def _commas_are_in_numbers(
    lines: Sequence[tuple[int, list[str]]],
    separating: bool,
    titled: bool,
    decimal: str | None,
    choices: Choices,
    where: str,
) -> bool:
    """Whether the comma in a word like 1,25 is part of a number, or stands between two."""
    words = [word for _, line in lines for word in line]
    inner = [(row, word) for row, line in lines for word in line if "," in word]
    if decimal == "," or not inner:
        return True
    one_to_a_line = len(words) == len(lines)
    if decimal == ".":
        return one_to_a_line and len(lines) > 1 and all(number(word) is not None for _, word in inner)
    if len(words) == 1 and not titled:
        return False
    numeric = [word for _, word in inner if is_number(word)]
    if len(numeric) <= len(inner) / 2 or (one_to_a_line and all(w.count(",") > 1 for w in numeric)):
        return False
    if one_to_a_line and not titled and any(not is_number(word) for _, word in inner):
        return False
    if (titled if one_to_a_line else not separating) or (separating and len(inner) > len(words) / 2):
        return True
    if one_to_a_line and choices:
        return False
    row, word = inner[0]
    columns = " For columns, add a header such as time,event, or give --time 1 --event 2." * one_to_a_line
    raise InputError(f"{where}, row {row}: {word} is ambiguous: one number, or two. {MARK_REMEDY}{columns}")
