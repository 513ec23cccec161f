"""The grammar of formulas: text to a tree, with the column of every piece."""

import re
import unicodedata
from dataclasses import dataclass
from typing import Literal, NoReturn

from gompsym.errors import FormulaError

MAX_LENGTH = 10_000
MAX_DEPTH = 50

# What word processors and PDF files put in place of the plain signs. One for one, so columns stay true.
_PLAIN = str.maketrans(
    dict.fromkeys("−–—‐‑﹣－", "-")
    | dict.fromkeys("×·⋅∗∙", "*")
    | dict.fromkeys("÷∕⁄", "/")
    | dict.fromkeys("\u200b\u2060\ufeff\u2061", " ")
    | {"ˆ": "^"}
)
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹"
_LOWERED = str.maketrans(_RAISED + "⁻", "0123456789-")
_NAME = rf"[^\W\d{_RAISED}][^\W{_RAISED}]*"
_TOKEN = re.compile(
    rf"(?P<space>\s+)|(?P<number>(?:[0-9]+\.?[0-9]*|\.[0-9]+)(?:[eE][-+]?[0-9]+)?)|(?P<name>{_NAME}|∞)"
    rf"|(?P<raised>⁻?[{_RAISED}]+)|(?P<sign>\*\*|[-+*/^,()\[\]{{}}])|(?P<other>.)"
)
_CLOSING = {"(": ")", "[": "]", "{": "}"}

Kind = Literal["number", "name", "call", "tuple", "sum", "product", "power", "negative", "reciprocal"]


@dataclass(frozen=True)
class Node:
    """A piece of a formula. `text` is the spelling of a number, a name or a called function."""

    kind: Kind
    column: int
    text: str = ""
    children: tuple["Node", ...] = ()


@dataclass(frozen=True)
class _Token:
    kind: str
    text: str
    column: int


def plain_signs(text: str) -> str:
    """Replace typographic minus, times and division signs with the keyboard's."""
    return text.translate(_PLAIN)


def spelling(name: str) -> str:
    """Return the form in which names are compared: the micro sign is a mu, as it is in Python."""
    return unicodedata.normalize("NFKC", name)


def is_name(text: str) -> bool:
    """Say whether `text` can stand as a name, in a formula and in generated code."""
    return re.fullmatch(_NAME, text) is not None and text.isidentifier() and spelling(text).isidentifier()


def fail(where: str, message: str) -> NoReturn:
    """Raise the error of a formula that stands at `where`."""
    raise FormulaError(f"{where}: {message}" if where else message)


def read_tree(text: str, where: str = "") -> Node:
    """Return the tree of a formula, or raise a FormulaError that gives the column."""
    if len(text) > MAX_LENGTH:
        fail(where, f"the formula has {len(text):,} characters, and the limit is {MAX_LENGTH:,}.")
    return _Reader(text, where).whole()


class _Reader:
    """Recursive descent. A power binds tighter than a sign on its left, and groups to the right."""

    def __init__(self, text: str, where: str) -> None:
        self.where = where
        self.depth = 0
        self.tokens = [_Token("end", "", len(text) + 1)]
        for match in reversed(list(_TOKEN.finditer(plain_signs(text)))):
            if match.lastgroup != "space":
                self.tokens.append(_Token(match.lastgroup or "", match.group(), match.start() + 1))

    def whole(self) -> Node:
        if self.next.kind == "end":
            fail(self.where, "the formula is empty.")
        tree = self.sum()
        if self.next.kind != "end":
            self.unexpected()
        return tree

    @property
    def next(self) -> _Token:
        return self.tokens[-1]

    def sum(self) -> Node:
        terms = [self.product()]
        while self.next.text in ("+", "-"):
            sign, term = self.tokens.pop(), self.product()
            terms.append(term if sign.text == "+" else Node("negative", sign.column, children=(term,)))
        return terms[0] if len(terms) == 1 else Node("sum", terms[0].column, children=tuple(terms))

    def product(self) -> Node:
        parts = [self.signed()]
        while self.next.text in ("*", "/"):
            sign, part = self.tokens.pop(), self.signed()
            parts.append(part if sign.text == "*" else Node("reciprocal", sign.column, children=(part,)))
        return parts[0] if len(parts) == 1 else Node("product", parts[0].column, children=tuple(parts))

    def signed(self) -> Node:
        self.depth += 1
        if self.depth > MAX_DEPTH:
            fail(self.where, f"nesting at column {self.next.column} is past the limit of {MAX_DEPTH} levels.")
        if self.next.text in ("+", "-"):
            sign, node = self.tokens.pop(), self.signed()
            if sign.text == "-":
                node = Node("negative", sign.column, children=(node,))
        else:
            node = self.power()
        self.depth -= 1
        return node

    def power(self) -> Node:
        base = self.atom()
        if self.next.kind == "raised":
            sign = self.tokens.pop()
            exponent = Node("number", sign.column, sign.text.translate(_LOWERED))
        elif self.next.text in ("^", "**"):
            sign, exponent = self.tokens.pop(), self.signed()
        else:
            return base
        return Node("power", sign.column, children=(base, exponent))

    def atom(self) -> Node:
        if self.next.text in _CLOSING:
            column, items = self.next.column, self.bracket()
            return items[0] if len(items) == 1 else Node("tuple", column, children=items)
        if self.next.kind not in ("number", "name"):
            self.unexpected()
        token = self.tokens.pop()
        if token.kind == "number":
            return Node("number", token.column, token.text)
        if self.next.text in _CLOSING:
            return Node("call", token.column, token.text, self.bracket())
        return Node("name", token.column, token.text)

    def bracket(self) -> tuple[Node, ...]:
        opening = self.tokens.pop()
        closing = _CLOSING[opening.text]
        items = [] if self.next.text == closing or self.next.kind == "end" else [self.sum()]
        while self.next.text == ",":
            self.tokens.pop()
            items.append(self.sum())
        if self.next.kind == "end" or (self.next.text in _CLOSING.values() and self.next.text != closing):
            fail(
                self.where, f"unbalanced brackets: {opening.text!r} at column {opening.column} is not closed."
            )
        if self.next.text != closing:
            self.unexpected()
        self.tokens.pop()
        return tuple(items)

    def unexpected(self) -> NoReturn:
        token = self.next
        if token.kind == "end":
            fail(self.where, f"the formula stops at column {token.column}, where a term should follow.")
        place = f"{token.text[:40]!r} at column {token.column}"
        if token.kind == "other":
            fail(self.where, f"{place} cannot stand in a formula, which is mathematics and not code.")
        if token.text in _CLOSING.values():
            fail(self.where, f"unbalanced brackets or a missing term: unexpected {place}.")
        if token.kind in ("name", "number") or token.text in _CLOSING:
            fail(self.where, f"an operator is missing before {place}. Write products with '*'.")
        fail(self.where, f"unexpected {place}.")
