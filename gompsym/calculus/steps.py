"""Named intermediates, which keep every expression small however long the chain is."""

from collections.abc import Iterable

import sympy
from sympy import Expr, Symbol


class Steps:
    """Definitions in order of use. Their names start with an underscore, as no parameter's can."""

    def __init__(self, definitions: Iterable[tuple[Symbol, Expr]] = ()) -> None:
        self.definitions: dict[Symbol, Expr] = dict(definitions)
        self._symbols = {expr: symbol for symbol, expr in self.definitions.items()}

    def name(self, hint: str, expr: Expr) -> Expr:
        """Return a symbol that stands for `expr`, unless it is a mere symbol or number already."""
        if expr.is_Atom or (-expr).is_Atom:
            return expr
        if expr not in self._symbols:
            symbol, number = Symbol(f"_{hint}"), 1
            while symbol in self.definitions:
                number += 1
                symbol = Symbol(f"_{hint}#{number}")
            self.definitions[symbol], self._symbols[expr] = expr, symbol
        return self._symbols[expr]

    def needed_by(self, *outputs: Expr) -> list[tuple[Symbol, Expr]]:
        """Return the definitions that the outputs use, directly or not."""
        needed = set().union(*(sympy.S(output).free_symbols for output in outputs))
        for symbol, expr in reversed(self.definitions.items()):
            if symbol in needed:
                needed |= expr.free_symbols
        return [(symbol, expr) for symbol, expr in self.definitions.items() if symbol in needed]


def hint_of(symbol: Symbol) -> str:
    """Return the name that an intermediate was given, without its underscore and number."""
    return str(symbol.name).lstrip("_").partition("#")[0]
