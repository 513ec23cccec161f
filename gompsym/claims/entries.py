"""The values of a claims file's keys, from TOML to the model."""

import re
from collections.abc import Collection, Mapping
from dataclasses import replace
from functools import lru_cache
from pathlib import Path
from typing import Any, TypeVar

from gompsym.claims.model import (
    Approach,
    Branch,
    Choice,
    Condition,
    Definition,
    Domain,
    Formula,
    Span,
    Support,
)
from gompsym.errors import FormulaError, InputError, suggestion
from gompsym.families import Family, family
from gompsym.families.index import split_name
from gompsym.formulas.syntax import Node, is_name, plain_signs, read_tree, spelling

_Value = TypeVar("_Value")
_TYPE_NAMES = {str: "text in quotes", bool: "true or false", list: "a list", dict: "a table"}
_SPAN = re.compile(r"\s*(integer\s*)?([\[(])(.*)([\])])\s*", re.DOTALL)
_RELATION = re.compile(r"(<=|>=|!=|<|>|≤|≥|≠)")
_PLAIN_RELATIONS = {"≤": "<=", "≥": ">=", "≠": "!=", "∼": "~", "==": "="}
_APPROACH = re.compile(r"\s*(\S+?)\s*(?:->|→)(.*?)([-+]?)\s*", re.DOTALL)


def check_keys(table: Mapping[str, Any], allowed: Collection[str], place: str) -> None:
    """Raise an InputError for a key that is not allowed."""
    for key in table:
        if key not in allowed:
            hint = suggestion(key, allowed) or f" The keys are {', '.join(sorted(allowed))}."
            raise InputError(f"{place}: unknown key {key[:40]!r}.{hint}")


def entry(table: Mapping[str, Any], key: str, default: _Value, place: str) -> _Value:
    """Return an entry, which must be of the default's type."""
    value = table.get(key, default)
    if not isinstance(value, type(default)):
        raise InputError(f"{place}: {key}: expected {_TYPE_NAMES[type(default)]}.")
    return value


def listed(value: Any) -> list[Any]:
    """Return a list as it is, and anything else as a list of one."""
    return value if isinstance(value, list) else [value]


def read_word(value: Any, allowed: Collection[str], place: str) -> str:
    word = _PLAIN_RELATIONS.get(str(value).strip(), str(value).strip())
    if word not in allowed:
        hint = suggestion(word, allowed) or f" Write one of {', '.join(map(repr, allowed))}."
        raise InputError(f"{place}: {word[:40]!r} is not known here.{hint}")
    return word


def read_name(text: Any, place: str) -> str:
    if not isinstance(text, str) or not is_name(text.strip()):
        raise InputError(
            f"{place}: {str(text)[:40]!r} is not a name. Use a letter, then letters, digits and '_'."
        )
    return spelling(text.strip())


def read_formula(value: Any, place: str) -> Formula:
    """Read a formula in quotes, or a bare number."""
    if isinstance(value, bool) or not isinstance(value, str | int | float):
        raise InputError(f"{place}: expected a formula in quotes.")
    return Formula(" ".join(str(value).split()), read_tree(str(value), place), place)


def read_family(reference: Any, constants: Mapping[str, Any], folder: Path, place: str) -> Family:
    """Load a family by name, or from a file beside the claims file, with those constants that it has."""
    if not isinstance(reference, str):
        raise InputError(f"{place}: family: expected a name or a file's path, in quotes.")
    path = folder / reference
    is_file = not split_name(reference) and (path.suffix or path.is_file())
    try:
        source = (str(path), path.stat().st_mtime_ns) if is_file and path.is_file() else None
        loaded = _from_file(*source, ()) if source else family(path if is_file else reference)
        own = {name: value for name, value in constants.items() if name in loaded.constants}
        if not own:
            return loaded
        return _from_file(*source, tuple(own.items())) if source else family(reference, **own)
    except InputError as error:
        raise InputError(f"{place}: family: {error}") from None


@lru_cache(maxsize=64)
def _from_file(path: str, changed: int, constants: tuple[tuple[str, Any], ...]) -> Family:
    """Loading a file checks that it holds a cdf, which is too slow to repeat for every claim."""
    return family(path, **dict(constants))


def read_domain(value: Any, place: str) -> Domain:
    """Read an interval, "support", a value, or a list of values."""
    if isinstance(value, str):
        if value.strip() == "support":
            return Support()
        if (span := _read_span(value, place)) is not None:
            return span
    if value == []:
        raise InputError(f"{place}: the list of values is empty.")
    return Choice(tuple(read_formula(item, place) for item in listed(value)))


def _read_span(text: str, place: str) -> Span | None:
    match = _SPAN.fullmatch(text)
    if match is None:
        return None
    integer, opening, inside, closing = match.groups()
    try:
        tree = read_tree(f"{' ' * match.start(2)}({inside})", place)
    except FormulaError:
        if integer or "," in inside:
            raise
        return None
    if tree.kind != "tuple" and not integer:
        return None
    if tree.kind != "tuple" or len(tree.children) != 2:
        raise InputError(
            f'{place}: {text!r} is not an interval. Write one like "(0, inf)" or "integer [1, n]".'
        )
    try:
        first, last = map(float, plain_signs(inside).split(","))
    except ValueError:
        first, last = 0, 1  # the ends are formulas
    if first > last or (first == last and opening + closing != "[]"):
        raise InputError(f"{place}: the interval {text!r} is empty. Put its lower end first.")
    lower, upper = (Formula(text, end, place) for end in tree.children)
    return Span(lower, upper, opening == "[", closing == "]", bool(integer))


def read_conditions(value: Any, place: str) -> list[Condition]:
    """Read inequalities, which may be chained, as in "0 < a*b < 1"."""
    conditions = []
    for text in listed(value):
        pieces = _RELATION.split(text) if isinstance(text, str) else []
        if len(pieces) < 3:
            raise InputError(
                f'{place}: expected an inequality, such as "t < rate". Fix a value under variables.'
            )
        # Padded, so that an error's column counts from the start of the whole text.
        sides = [
            read_formula(" " * len("".join(pieces[:k])) + pieces[k], place) for k in range(0, len(pieces), 2)
        ]
        for left, relation, right in zip(sides, pieces[1::2], sides[1:], strict=False):
            conditions.append(Condition(left, _PLAIN_RELATIONS.get(relation, relation), right))
    return conditions


def read_approach(value: Any, place: str) -> Approach:
    match = _APPROACH.fullmatch(plain_signs(value)) if isinstance(value, str) else None
    if match is None:
        raise InputError(f'{place}: expected a variable and where it goes, such as "x -> inf" or "a -> 1-".')
    target = read_formula(" " * match.start(2) + match[2], place)
    return Approach(read_name(match[1], place), target, {"+": 1, "-": -1, "": 0}[match[3]])


def read_definitions(table: Mapping[str, Any], folder: Path, place: str) -> dict[str, Definition]:
    """Read a [define] table. The lines of one function come together, the most particular first."""
    branches: dict[str, list[Branch]] = {}
    for head, value in table.items():
        here = f"{place}: {head[:60]}"
        tree = read_tree(head, here)
        if tree.kind not in ("name", "call"):
            raise InputError(f'{here}: expected a name, or a function such as "w(j)".')
        key = spelling(tree.text) + "()" * (tree.kind == "call")
        arguments = tuple(_read_argument(child, here) for child in tree.children)
        names = [argument for argument in arguments if isinstance(argument, str)]
        others = branches.setdefault(key, [])
        if len(set(names)) < len(names) or any(len(other.arguments) != len(arguments) for other in others):
            raise InputError(
                f"{here}: a function needs different arguments, and as many on each of its lines."
            )
        if any(_pattern(other.arguments) == _pattern(arguments) for other in others):
            raise InputError(f"{here}: this is defined twice.")
        others.append(replace(_read_body(value, folder, here), arguments=arguments))
    return {
        key: Definition(tuple(sorted(lines, key=lambda line: _pattern(line.arguments).count(None))))
        for key, lines in branches.items()
    }


def _pattern(arguments: tuple[str | int, ...]) -> list[int | None]:
    return [argument if isinstance(argument, int) else None for argument in arguments]


def _read_argument(node: Node, place: str) -> str | int:
    if node.kind == "name":
        return spelling(node.text)
    if node.kind == "number" and node.text.isdigit() and len(node.text) < 10:
        return int(node.text)
    raise InputError(f"{place}: the argument at column {node.column} must be a name or a whole number.")


def _read_body(value: Any, folder: Path, place: str) -> Branch:
    if not isinstance(value, dict):
        return Branch((), read_formula(value, place))
    check_keys(value, ("formula", "family", "constants", "parameters"), place)
    constants: dict[str, Any] = entry(value, "constants", {}, place)
    parameters: dict[str, Any] = entry(value, "parameters", {}, place)
    return Branch(
        (),
        read_formula(value.get("formula"), f"{place}: formula"),
        read_family(value["family"], constants, folder, place) if "family" in value else None,
        {name: read_formula(text, f"{place}: parameters: {name}") for name, text in parameters.items()},
    )
