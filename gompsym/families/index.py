"""What the catalogue holds, and how composed names are read. Needs no sympy, so that listing is quick."""

from collections.abc import Container
from dataclasses import dataclass
from functools import cache
from itertools import count
from pathlib import Path
from typing import Literal

from gompsym.formulas.files import read_toml

Shelf = Literal["baselines", "generators", "families"]


@dataclass(frozen=True)
class Entry:
    """One file of the catalogue, as it is listed."""

    name: str
    parameters: tuple[str, ...]
    definition: str
    source: str


@cache
def shelf(name: Shelf) -> dict[str, Path]:
    """Return the files on one shelf of the catalogue, by name."""
    paths = (Path(__file__).parent / "catalogue" / name).glob("*.toml")
    return dict(sorted((path.stem, path) for path in paths))


def named_families() -> dict[str, Path]:
    """Return every file that defines a whole family."""
    return shelf("baselines") | shelf("families")


def split_name(name: str) -> tuple[str, list[str]] | None:
    """Read "beta-oll-weibull" as ("weibull", ["oll", "beta"]): the generators apply from the inside out."""
    generators: list[str] = []
    while name not in named_families():
        prefix = max((g for g in shelf("generators") if name.startswith(f"{g}-")), key=len, default=None)
        if prefix is None:
            return None
        generators.insert(0, prefix)
        name = name.removeprefix(f"{prefix}-")
    return name, generators


def unused_name(name: str, taken: Container[str]) -> str:
    """Return the name, numbered from 2 if a chain already has it."""
    return name if name not in taken else next(f"{name}{n}" for n in count(2) if f"{name}{n}" not in taken)


def describe(path: Path) -> Entry:
    """Return the listing of a catalogue file."""
    table = read_toml(path)
    if "baseline" in table:
        names = list(describe(named_families()[table["baseline"]]).parameters)
        definition = table["baseline"]
        for generator in table["generators"]:
            for name in describe(shelf("generators")[generator]).parameters:
                names.append(unused_name(name, names))
            definition = f"{generator}({definition})"
    else:
        names = list(table["parameters"])
        key = next(key for key in ("cdf", "sf", "cumhazard", "hazard", "power_series") if key in table)
        definition = f"{key} = {table[key]}"
    return Entry(path.stem, tuple(names), definition, table.get("source", ""))
