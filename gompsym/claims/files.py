"""Finding and reading claims files."""

import os
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from gompsym.claims.entries import check_keys, entry
from gompsym.claims.formula_claims import read_claim
from gompsym.claims.reading import SETTING_KEYS, Layer
from gompsym.claims.verdicts import Check
from gompsym.errors import InputError, suggestion
from gompsym.formulas.files import read_toml

PAPERS = ("bg", "mbg", "ggps", "oll", "oge")
_FOLDER = Path(__file__).parent / "papers"


def _read_fit(file: Layer, table: Mapping[str, Any], id: str, place: str) -> Sequence[Check]:
    from gompsym.claims.fit_claims import read_fit  # it brings in scipy, which most files never need

    return read_fit(file, table, id, place)


KINDS: dict[str, Callable[[Layer, Mapping[str, Any], str, str], Sequence[Check]]] = {
    "claim": read_claim,
    "fit": _read_fit,
}
"""The reader of each kind of claim, by the name of its [[tables]].

It takes the file's top level, one table, its id and its place for messages, and raises InputError for any fault.
"""


@dataclass(frozen=True)
class ClaimsFile:
    """The claims of one paper or draft. `source` is the paper's name, or the path as it was given."""

    source: str
    title: str
    checks: list[Check]


def read_claims(source: str | os.PathLike[str]) -> ClaimsFile:
    """Read a claims file, or a bundled paper's files, and raise an InputError for any fault in them."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"Expected a claims file's path or a paper's name, not {type(source).__name__}.")
    paths = [Path(source)]
    if source in PAPERS:
        paths = [_FOLDER / f"{source}.toml", *sorted(_FOLDER.glob(f"{source}-*.toml"))]
    elif not paths[0].suffix and not os.path.exists(source):
        hint = suggestion(str(source), PAPERS) or f" The papers are {', '.join(PAPERS)}."
        raise InputError(f"{source}: there is no such file or paper.{hint}")
    titles: list[str] = []
    checks: dict[str, Check] = {}
    for path in paths:
        file = Layer(read_toml(path), str(path), path.parent)
        check_keys(file.table, ("format", "title", "cases", *SETTING_KEYS, *KINDS), file.place)
        titles.append(entry(file.table, "title", "", file.place))
        for kind, read in KINDS.items():
            for id, table in _tables(file, kind):
                place = f"{path}: {kind} {id!r}"
                for check in read(file, table, id, place):
                    if checks.setdefault(check.id, check) is not check:
                        raise InputError(f"{place}: this id is a duplicate. Give each claim its own.")
    if not checks:
        raise InputError(f"{source}: there are no claims in this file. Start each with a line [[claim]].")
    return ClaimsFile(os.fspath(source), " ".join(titles[0].split()), list(checks.values()))


def _tables(file: Layer, kind: str) -> list[tuple[str, dict[str, Any]]]:
    tables = file.table.get(kind, [])
    if not isinstance(tables, list) or not all(isinstance(table, dict) for table in tables):
        raise InputError(f"{file.place}: start each {kind} with a line [[{kind}]], in double brackets.")
    for number, table in enumerate(tables, 1):
        id = table.get("id")
        if not isinstance(id, str) or not id.strip() or not id.isprintable():
            raise InputError(
                f'{file.place}: {kind} number {number} needs an id: one line of text, as in id = "eq7".'
            )
    return [(table["id"].strip(), table) for table in tables]
