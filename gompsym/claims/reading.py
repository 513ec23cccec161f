"""A [[claim]] table, merged with its file's tables and its cases into statements.

The file, the claim, each case and the correction are layers with the same keys. A later layer adds to the
tables of the earlier ones, and replaces their other entries.
"""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from itertools import islice
from pathlib import Path
from typing import Any

from gompsym.claims import entries
from gompsym.claims.entries import check_keys, entry, listed, read_formula, read_name, read_word
from gompsym.claims.model import RELATIONS, SHAPES, Definition, Domain, Statement
from gompsym.errors import InputError, suggestion
from gompsym.families import Family
from gompsym.formulas.printing import as_text

MOST_CASES = 100
SETTING_KEYS = ("family", "constants", "notation", "define", "variables", "given")
_READERS: dict[str, Callable[[Any, str], Any]] = {
    "quantity": read_formula,
    "printed": read_formula,
    "relation": lambda value, place: read_word(value, RELATIONS, place),
    "limit": entries.read_approach,
    "shape": lambda value, place: tuple(read_word(word, SHAPES, place) for word in listed(value)),
    "along": read_name,
}
_FLAGS = ("exists", "rounded")
CASE_KEYS = (*SETTING_KEYS, *_READERS, *_FLAGS, "cases", "correction")


@dataclass(frozen=True)
class Layer:
    """A table of a claims file. `folder` holds the file, and `name` is set for a case."""

    table: Mapping[str, Any]
    place: str
    folder: Path
    name: str = ""

    def part(self, key: str) -> dict[str, Any]:
        return entry(self.table, key, {}, self.place)

    @cached_property
    def definitions(self) -> dict[str, Definition]:
        return entries.read_definitions(self.part("define"), self.folder, f"{self.place}: define")

    @cached_property
    def variables(self) -> dict[str, Domain]:
        place = f"{self.place}: variables"
        return {
            read_name(name, place): entries.read_domain(value, f"{place}: {name}")
            for name, value in self.part("variables").items()
        }

    @cached_property
    def settings(self) -> dict[str, Any]:
        """The entries that replace those of earlier layers."""
        table = self.table
        values = {
            key: read(table[key], f"{self.place}: {key}") for key, read in _READERS.items() if key in table
        }
        return values | {key: entry(table, key, False, self.place) for key in _FLAGS if key in table}

    @cached_property
    def correction(self) -> "Layer | None":
        value, place = self.table.get("correction"), f"{self.place}: correction"
        if value is None:
            return None
        if not isinstance(value, dict):
            read_formula(value, place)
            value = {"printed": value}
        check_keys(value, set(CASE_KEYS) - {"correction"}, place)
        return Layer(value, place, self.folder)


def read_statements(file: Layer, claim: Layer) -> tuple[list[Statement], list[Statement]]:
    """Return the claim's statements as printed, and as corrected: none, if it has no correction."""
    chains = _chains(file, claim)
    printed = [_merge([file, claim, *chain]) for chain in chains]
    if claim.correction is not None and "cases" in claim.correction.table:
        chains = _chains(file, claim.correction)
        return printed, [_merge([file, claim, claim.correction, *chain]) for chain in chains]
    corrections = [[layer.correction for layer in (claim, *chain) if layer.correction] for chain in chains]
    if not any(corrections):
        return printed, []
    return printed, [_merge([file, claim, *c, *fix]) for c, fix in zip(chains, corrections, strict=True)]


def _chains(file: Layer, layer: Layer) -> list[tuple[Layer, ...]]:
    chains = list(islice(_cases(file, layer, 0), MOST_CASES + 1))
    if len(chains) > MOST_CASES:
        raise InputError(f"{layer.place}: cases: there are more than the limit of {MOST_CASES}.")
    return chains


def _cases(file: Layer, layer: Layer, depth: int) -> Iterator[tuple[Layer, ...]]:
    """Yield each case of a layer, with the cases within it."""
    if not layer.table.get("cases"):
        yield ()
        return
    if depth > 8:
        raise InputError(f"{layer.place}: cases: they name each other in a circle.")
    named = file.part("cases")
    for number, item in enumerate(listed(layer.table["cases"]), 1):
        if isinstance(item, str) and item not in named:
            raise InputError(
                f"{layer.place}: cases: there is no [cases.{item[:40]}].{suggestion(item, named)}"
            )
        name, table = (item, named[item]) if isinstance(item, str) else (str(number), item)
        place = f"{layer.place}: case {name}"
        if not isinstance(table, dict):
            raise InputError(f"{place}: expected a table, or the name of one under [cases].")
        check_keys(table, CASE_KEYS, place)
        case = Layer(table, place, file.folder, name)
        yield from ((case, *inner) for inner in _cases(file, case, depth + 1))


def _merge(layers: Sequence[Layer]) -> Statement:
    settings: dict[str, Any] = {}
    definitions: dict[str, Definition] = {}
    variables: dict[str, Domain] = {}
    for layer in layers:
        for name in layer.definitions.keys() & layer.variables.keys():
            raise InputError(f"{layer.place}: {name} is both under define and under variables.")
        variables = {
            n: domain for n, domain in variables.items() if n not in layer.definitions
        } | layer.variables
        for key, definition in layer.definitions.items():
            definitions[key] = replace(definition, variables=frozenset(variables))
        settings |= layer.settings
    if settings.get("rounded") and any(isinstance(layer.table.get("printed"), float) for layer in layers):
        raise InputError(
            f"{layers[-1].place}: put a rounded figure in quotes, so that it keeps its last zeros."
        )
    family = layered_family(layers)
    place = layers[-1].place
    statement = Statement(
        place,
        ", ".join(layer.name for layer in layers if layer.name),
        family,
        _letters(layers, family),
        {name: read_formula(as_text(value), place) for name, value in family.constants.items()}
        if family
        else {},
        definitions,
        variables,
        tuple(
            condition
            for layer in layers
            for condition in entries.read_conditions(layer.table.get("given", []), f"{layer.place}: given")
        ),
        **settings,
    )
    _check(statement)
    return statement


def layered_family(layers: Sequence[Layer]) -> Family | None:
    """Return the family that the last layer to name one names, with the constants of them all."""
    naming = [layer for layer in layers if "family" in layer.table]
    constants = {name: value for layer in layers for name, value in layer.part("constants").items()}
    if not naming:
        return None
    load = partial(
        entries.read_family, naming[-1].table["family"], folder=layers[0].folder, place=naming[-1].place
    )
    family = load({name: str(value) for name, value in constants.items()})
    # An earlier layer's constants may be meant for the family that this one replaces.
    for layer in layers[layers.index(naming[-1]) :]:
        for name in layer.part("constants").keys() - family.constants.keys():
            raise InputError(f"{layer.place}: constants: {family.name} has no constant {name!r}.")
    return family


def _letters(layers: Sequence[Layer], family: Family | None) -> dict[str, str]:
    """Return the name of each parameter in formulas."""
    if family is None:
        return {}
    letters = {name: read_name(name, "") for name in family.parameters}
    last = max(index for index, layer in enumerate(layers) if "family" in layer.table)
    for index, layer in enumerate(layers):
        place, renamed = f"{layer.place}: notation", set()
        for letter, parameter in layer.part("notation").items():
            if parameter in family.parameters:
                if parameter in renamed:
                    raise InputError(f"{place}: {parameter!r} is given two letters.")
                renamed.add(parameter)
                letters[parameter] = read_name(letter, place)
            elif index >= last and not (index == 0 and isinstance(parameter, str) and _shared(layer)):
                raise InputError(
                    f"{place}: {letter}: {family.name} has no parameter {parameter!r}. Write the paper's letter on "
                    f"the left, and one of {', '.join(family.parameters)} on the right."
                )
    for parameter, letter in letters.items():
        if letter == "x" or list(letters.values()).count(letter) > 1:
            raise InputError(
                f"{layers[-1].place}: notation: {letter!r} cannot stand for {parameter}, as it names something "
                f"else in {family.name}. Give each its own letter."
            )
    return letters


def _shared(file: Layer) -> bool:
    """Say whether the file's notation also serves families other than its own."""
    tables = [*file.part("cases").values(), *listed(file.table.get("claim", []))]
    return any(isinstance(table, dict) and ("family" in table or "cases" in table) for table in tables)


def _check(statement: Statement) -> None:
    """Raise an InputError unless the keys fit together."""
    place, relation = statement.place, statement.relation
    for name in statement.definitions.keys() & {"x", *statement.letters.values()}:
        raise InputError(f"{place}: define: {name} is x or a parameter. To fix its value, use variables.")
    needed = (
        ["quantity"] if statement.shape else ["printed"] if relation == "finite" else ["quantity", "printed"]
    )
    for key in needed:
        if getattr(statement, key) is None:
            raise InputError(f"{place}: {key} is missing.")
    rules = {
        'relation = "~" needs a limit, such as limit = "x -> inf".': relation == "~" and not statement.limit,
        "a shape takes no printed, relation, limit or rounded.": statement.shape
        and (statement.printed or relation != "=" or statement.limit or statement.rounded),
        'rounded needs relation = "=".': statement.rounded and relation != "=",
        'relation = "finite" takes no limit.': relation == "finite" and statement.limit,
    }
    for message, broken in rules.items():
        if broken:
            raise InputError(f"{place}: {message}")
