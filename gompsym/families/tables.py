"""The tables of a family or generator file, read into stages."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from graphlib import CycleError, TopologicalSorter
from typing import Any, TypeVar

import sympy
from sympy import Expr, Symbol

from gompsym.errors import InputError, suggestion
from gompsym.families.model import check_names, read_domains
from gompsym.families.stage import G, Stage, T, X, cdf_from
from gompsym.families.validation import check_stage
from gompsym.formulas.intervals import Interval, parse_interval
from gompsym.formulas.parser import parse
from gompsym.formulas.syntax import spelling

_Value = TypeVar("_Value")
_COMMON_KEYS = {"format", "name", "source", "define", "parameters", "constants"}
_TYPE_NAMES = {str: "text in quotes", bool: "true or false", list: "a list", dict: "a table"}


@dataclass(frozen=True)
class Table:
    """A TOML table that knows where it stands. The catalogue's are `trusted`: the tests check those."""

    entries: Mapping[str, Any]
    where: str
    keys: Collection[str]
    trusted: bool

    def __post_init__(self) -> None:
        allowed = {*self.keys, *_COMMON_KEYS}
        for key in self.entries:
            if key not in allowed:
                hint = suggestion(key, allowed) or f" The keys are {', '.join(sorted(allowed))}."
                raise InputError(f"{self.where}: unknown key {key[:40]!r}.{hint}")

    def get(self, key: str, default: _Value) -> _Value:
        """Return the entry, which must be of the default's type."""
        value = self.entries.get(key, default)
        if not isinstance(value, type(default)):
            raise InputError(f"{self.where}: {key}: expected {_TYPE_NAMES[type(default)]}.")
        return value

    def one_of(self, *keys: str) -> str:
        """Return the only one of these keys that the table has."""
        present = [key for key in keys if key in self.entries]
        if len(present) != 1:
            found = " and ".join(present) or "none (it goes above the first [table])"
            raise InputError(f"{self.where}: expected exactly one of {', '.join(keys)}, and found {found}.")
        return present[0]


@dataclass
class Constants:
    """The constants of one family. The caller's values come first, then the outermost file's."""

    given: dict[str, Expr]
    used: dict[str, Expr] = field(default_factory=dict)

    def declare(self, table: Table) -> dict[str, Expr]:
        """Return the values of the constants that the table declares."""
        declared: dict[str, Any] = table.get("constants", {})
        for name, entry in declared.items():
            where = f"{table.where}: constants: {name}"
            details = entry if isinstance(entry, dict) else {"value": entry}
            if "value" not in details or details.keys() - {"value", "domain"}:
                raise InputError(
                    f'{where}: expected a number, or {{ value = 5, domain = "integer [1, inf)" }}.'
                )
            default = parse(str(details["value"]), {}, where=where)
            value = self.used.setdefault(name, self.given.get(name, default))
            if "domain" in details and value not in (domain := parse_interval(details["domain"], where)):
                raise InputError(f"The constant {name} is {value}, outside its domain {domain}.")
        return {name: self.used[name] for name in declared}


def read_baseline(
    table: Table, form: str, constants: Mapping[str, Expr], support: Interval, defective: bool
) -> Stage:
    """Return the baseline that the table defines by its `form`."""
    domains = read_domains(table.get("parameters", {}), f"{table.where}: parameters")
    expr, definitions = _read_formula(table, form, {"x": X}, domains, constants)
    where = f"{table.where}: {form}"
    cdf = cdf_from(form, expr, support, domains, where)
    stage = Stage(_kind(table), cdf, {s.name: s for s in domains}, domains, definitions=definitions)
    if not table.trusted:
        check_stage(stage, support, defective, where)
    return stage


def read_generator(table: Table, constants: Mapping[str, Expr]) -> Stage:
    """Return the generator that the table defines, by a cdf in G or a power series in t."""
    form = table.one_of("cdf", "power_series")
    declared: dict[str, Any] = table.get("parameters", {})
    if form == "cdf" or "theta" in declared:
        return _generator(table, form, declared, constants)
    # Without a declared domain, the series has radius infinity or 1.
    try:
        return _generator(table, form, {"theta": "[0, inf)", **declared}, constants)
    except InputError:
        try:
            return _generator(table, form, {"theta": "[0, 1)", **declared}, constants)
        except InputError as error:
            hint = ' Give the series its range, as in parameters = { theta = "[0, 0.25)" }.'
            raise InputError(f"{error}{hint * ('not a cdf' in str(error))}") from None


def _generator(table: Table, form: str, declared: Mapping[str, Any], constants: Mapping[str, Expr]) -> Stage:
    domains = read_domains(declared, f"{table.where}: parameters")
    symbols = {symbol.name: symbol for symbol in domains}
    expr, definitions = _read_formula(
        table, form, {"G": G} if form == "cdf" else {"t": T}, domains, constants
    )
    if form == "cdf":
        stage = Stage(_kind(table), expr, symbols, domains, definitions=definitions)
    else:
        theta = symbols["theta"]
        cdf = expr.xreplace({T: theta * G}) / expr.xreplace({T: theta})
        stage = Stage("power-series", cdf, symbols, domains, power_series=expr)
    if not table.trusted:
        check_stage(stage, None, False, f"{table.where}: {form}")
    return stage


def _kind(table: Table) -> str:
    return table.get("name", "") if table.trusted else "formula"


def _read_formula(
    table: Table,
    key: str,
    variable: Mapping[str, Symbol],
    parameters: Collection[Symbol],
    constants: Mapping[str, Expr],
) -> tuple[Expr, dict[str, Expr]]:
    """Return the formula under `key` with its definitions put in, and those definitions."""
    texts: dict[str, Any] = table.get("define", {})
    check_names([*variable.keys() - {"x"}, *(s.name for s in parameters), *constants, *texts], table.where)
    names = {**variable, **{symbol.name: symbol for symbol in parameters}, **constants}
    definitions = read_definitions(texts, names, table.where)
    return parse(table.get(key, ""), names | definitions, where=f"{table.where}: {key}"), definitions


def read_definitions(texts: Mapping[str, Any], names: Mapping[str, Expr], where: str) -> dict[str, Expr]:
    """Return the expression of each name in a [define] table. They may use each other in any order."""
    placeholders = {spelling(name): sympy.Symbol(name) for name in texts}
    uses = {}
    for name, text in texts.items():
        expr = parse(str(text), {**names, **placeholders}, where=f"{where}: define: {name}")
        uses[name] = sorted(symbol.name for symbol in expr.free_symbols if symbol.name in texts)
    try:
        order = list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        raise InputError(
            f"{where}: define: a definition uses itself: {' -> '.join(error.args[1])}."
        ) from None
    known = {**names, **placeholders}
    for name in order:
        known[spelling(name)] = parse(str(texts[name]), known, where=f"{where}: define: {name}")
    return {name: known[spelling(name)] for name in order}
