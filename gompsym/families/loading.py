"""Families from names and files."""

import os
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeAlias

import sympy
from sympy import Expr

from gompsym.errors import InputError, suggestion
from gompsym.families.index import named_families, shelf, split_name
from gompsym.families.model import Family, check_title, read_domains
from gompsym.families.stage import FORMS, Stage
from gompsym.families.tables import Constants, Table, read_baseline, read_generator
from gompsym.families.validation import check_stage
from gompsym.formulas.files import read_toml
from gompsym.formulas.intervals import POSITIVE, Interval, parse_interval
from gompsym.formulas.parser import parse

FamilyLike: TypeAlias = Family | str | os.PathLike[str]

_FAMILY_KEYS = {*FORMS, "baseline", "generators", "support", "defective"}


def family(family: FamilyLike, /, **constants: object) -> Family:
    """Return the family with this catalogue name, composed name or file. Keywords set its constants.

    >>> family("oll-weibull").parameters
    ('shape', 'scale', 'a')
    """
    if isinstance(family, Family):
        if constants:
            raise InputError(
                f"{family.name}: constants are set when a family is loaded from its name or file."
            )
        return family
    if not isinstance(family, str | os.PathLike):
        raise InputError(f"Expected a family's name, a file's path or a Family, not {type(family).__name__}.")
    given = tuple((name, _constant(name, value)) for name, value in constants.items())
    if isinstance(family, str) and split_name(family):
        return _named(family, given)
    return _load(os.fspath(family), given)


def _constant(name: str, value: object) -> Expr:
    number = parse(str(value), {}, where=name)
    if not (number.is_comparable and number.is_finite):
        raise InputError(f"The constant {name} must be a real number, and is {value}.")
    return number


@lru_cache(maxsize=256)
def _named(name: str, given: tuple[tuple[str, Expr], ...]) -> Family:
    return _load(name, given)


def _load(reference: str, given: tuple[tuple[str, Expr], ...]) -> Family:
    constants = Constants(dict(given))
    chain = _resolve(reference, Path(), constants, ())
    for name in constants.given.keys() - constants.used.keys():
        has = f"Its constants are {', '.join(constants.used)}." if constants.used else "It has no constants."
        raise InputError(f"{chain.name} has no constant {name!r}. {has}")
    return Family._of_stages(
        chain.name, chain.stages, chain.support, chain.defective, chain.source, constants.used
    )


@dataclass
class _Chain:
    """A family under construction."""

    name: str
    stages: list[Stage] = field(default_factory=list)
    support: Interval = POSITIVE
    defective: bool = False
    source: str = ""


def _resolve(reference: str, folder: Path, constants: Constants, within: tuple[Path, ...]) -> _Chain:
    if parts := split_name(reference):
        chain = _read_file(named_families()[parts[0]], constants, within)
        chain.stages += [_generator(name, folder, constants, reference) for name in parts[1]]
        return replace(chain, name=reference, source="" if parts[1] else chain.source)
    path = folder / reference
    if path.suffix or os.sep in reference or os.path.isfile(path):
        return _read_file(path, constants, within)
    composed = [f"{g}-{b}" for g in shelf("generators") for b in shelf("baselines")]
    raise InputError(
        f"{f'{within[-1]}: baseline: ' if within else ''}unknown family {reference[:100]!r}."
        f"{suggestion(reference, [*composed, *named_families()])} `gompsym list` shows the catalogue."
    )


def _read_file(path: Path, constants: Constants, within: tuple[Path, ...]) -> _Chain:
    if len(within) > 10:
        raise InputError(f"{within[0]}: baseline: the files name each other in a circle.")
    table = Table(read_toml(path), str(path), _FAMILY_KEYS, named_families().get(path.stem) == path)
    form = table.one_of(*FORMS, "baseline")
    values = constants.declare(table)
    if form == "baseline":
        if "support" in table.entries:
            raise InputError(f"{path}: support: a family has the support of its baseline.")
        chain = _resolve(table.get("baseline", ""), path.parent, constants, (*within, path))
        chain.defective |= table.get("defective", False)
    else:
        support = parse_interval(table.get("support", str(POSITIVE)), f"{path}: support")
        chain = _Chain("", [], support, table.get("defective", False))
        chain.stages.append(read_baseline(table, form, values, support, chain.defective))
    generators: list[Any] = table.get("generators", [])
    chain.stages += [_generator(item, path.parent, constants, f"{path}: generators") for item in generators]
    chain = replace(
        chain, name=check_title(table.get("name", path.stem), f"{path}: name"), source=table.get("source", "")
    )
    if form == "baseline" and table.get("parameters", {}):
        _redeclare(
            chain, read_domains(table.get("parameters", {}), f"{path}: parameters"), f"{path}: parameters"
        )
    return chain


def _generator(item: object, folder: Path, constants: Constants, where: str) -> Stage:
    if isinstance(item, dict):
        entries, trusted = item, False
    elif isinstance(item, str) and (item in shelf("generators") or item.endswith(".toml")):
        path = shelf("generators").get(item, folder / item)
        entries, where, trusted = read_toml(path), str(path), item in shelf("generators")
    else:
        hint = suggestion(str(item), shelf("generators"))
        raise InputError(f"{where}: unknown generator {item!r}.{hint} `gompsym list` shows the catalogue.")
    table = Table(entries, where, {"cdf", "power_series"}, trusted)
    return read_generator(table, constants.used | constants.declare(table))


def _redeclare(chain: _Chain, domains: Mapping[sympy.Symbol, Interval], where: str) -> None:
    """Give parameters of a composed family other domains, and check that it is still a cdf on them."""
    whole = Family._of_stages(chain.name, chain.stages, chain.support, chain.defective, "", {})
    for symbol in domains:
        if symbol not in whole.symbols:
            raise InputError(f"{where}: {symbol.name!r} is not one of {', '.join(whole.parameters)}.")
    chain.stages = list(whole.stages)
    for index, stage in enumerate(whole.stages):
        if domains.keys() & stage.domains.keys():
            chain.stages[index] = replace(
                stage, domains={s: domains.get(s, d) for s, d in stage.domains.items()}
            )
            check_stage(chain.stages[index], None if index else chain.support, chain.defective, where)
