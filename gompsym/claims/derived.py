"""The formula that follows from the family's definition, in the notation of a claims file."""

from contextlib import suppress
from functools import partial

import sympy
from mpmath import mp
from sympy import Expr, Symbol

from gompsym.calculus.derive import FORMULAS, Derivation, derivation
from gompsym.claims.code import SAMPLE, Point
from gompsym.claims.comparing import shared_digits
from gompsym.claims.compiler import Compiler
from gompsym.claims.effort import BITS, Expired, settle
from gompsym.claims.entries import read_formula
from gompsym.claims.model import Statement
from gompsym.claims.numbers import Value, is_whole
from gompsym.errors import GompsymError
from gompsym.families import X
from gompsym.families.index import unused_name
from gompsym.formulas.deadline import deadline
from gompsym.formulas.printing import as_text
from gompsym.formulas.syntax import spelling

_SECONDS = 20
_OVER_SAMPLE = {"loglik": "logpdf", "score": "score", "hessian": "hessian"}


def derived_formula(statement: Statement, point: Point | None) -> str:
    """Return the right formula for a quantity that has a closed form, and else nothing."""
    family, call = statement.family, statement.quantity and statement.quantity.tree
    if (
        not family
        or not call
        or call.kind != "call"
        or statement.limit
        or statement.relation != "="
        or statement.shape
    ):
        return ""
    what, arguments = (
        _OVER_SAMPLE.get(call.text, call.text),
        [spelling(child.text) for child in call.children],
    )
    if (
        what not in FORMULAS
        or f"{call.text}()" in statement.definitions
        or any(c.kind != "name" for c in call.children)
    ):
        return ""
    try:
        with deadline(_SECONDS):
            found = derivation(family, what)
    except GompsymError:
        return ""
    names = {Symbol(parameter): Symbol(letter) for parameter, letter in statement.letters.items()}
    key: tuple[str, ...] = ()
    if call.text not in _OVER_SAMPLE:
        names[found.variable] = Symbol(arguments[0])
    else:
        parameters = {letter: parameter for parameter, letter in statement.letters.items()}
        key = tuple(sorted((parameters.get(name, name) for name in arguments), key=family.parameters.index))
    with mp.workprec(BITS):
        own = _own_names(statement, found, names, point)
    steps = _needed(found, found.entries[key], own)
    taken = {
        *map(str, names.values()),
        *statement.definitions,
        *statement.variables,
        *statement.constants,
        "n",
    }
    names |= own
    for symbol, _ in steps:
        # A derivative's name, such as H_rate, is made of other names.
        parts = (names.get(Symbol(part), part) for part in symbol.name.split("_"))
        names[symbol] = Symbol(unused_name("_".join(map(str, parts)), taken))
        taken.add(names[symbol].name)
    text = partial(_text, names)
    formula = _summed(found, found.entries[key]) if call.text in _OVER_SAMPLE else found.entries[key]
    where = "; ".join(f"{text(symbol)} = {text(expr)}" for symbol, expr in steps)
    return f"{text(formula)}, where {where}" if where else text(formula)


def _text(names: dict[Symbol, Symbol], expr: Expr) -> str:
    return as_text(expr.xreplace(names))


def _summed(found: Derivation, expr: Expr) -> Expr:
    """Return the sum over a sample of a formula for one observation."""
    fixed, moving = expr.as_independent(X, *(symbol for symbol, _ in found.definitions), as_Add=True)
    return Symbol("n") * fixed + (sympy.Function("SampleSum")(moving) if moving != 0 else 0)


def _needed(found: Derivation, expr: Expr, own: dict[Symbol, Symbol]) -> list[tuple[Symbol, Expr]]:
    """Return the intermediates that a formula uses and the file has no name for."""
    wanted, steps = set(expr.free_symbols), []
    for symbol, definition in reversed(found.definitions):
        if symbol in wanted and symbol not in own:
            steps.append((symbol, definition))
            wanted |= definition.free_symbols
    return steps[::-1]


def _own_names(
    statement: Statement, found: Derivation, names: dict[Symbol, Symbol], point: Point | None
) -> dict[Symbol, Symbol]:
    """Return the file's names for intermediates: those of its definitions with the same value at the point."""
    # Where a parameter is whole, different things can have one value.
    if point is None or any(is_whole(point[name]) for name in point.keys() & statement.letters.values()):
        return {}
    at = {**point, "x": point[SAMPLE][0]} if SAMPLE in point else point

    def value(text: str) -> Value | None:
        with suppress(GompsymError, Expired):
            code = Compiler(statement).compile(read_formula(text, ""))
            if not code.slow and code.needs <= at.keys():
                return settle(partial(code.run, at))
        return None

    defined = {name: value(name) for name in statement.definitions if not name.endswith("()")}
    own: dict[Symbol, Symbol] = {}
    for symbol, _ in found.definitions:
        wanted = value(_text(names, found.expanded(symbol)))
        for name, other in defined.items():
            if wanted and other and shared_digits(wanted, other) >= 25:
                own.setdefault(symbol, Symbol(name))
    return own
