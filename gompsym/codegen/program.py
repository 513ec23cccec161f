"""The straight-line program that every target prints."""

from collections import Counter
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from enum import IntEnum
from typing import Any


class Level(IntEnum):
    """How often a value is computed."""

    CONSTANT = 0
    PARAMETERS = 1
    """Once for each set of parameters."""
    POINT = 2
    """Once for each point."""
    SAMPLE = 3
    """Once, from the sums over the points."""


@dataclass(eq=False)
class Node:
    """One operation. Equal operations are one node.

    number              `detail` is the float
    input               `detail` is the name: a parameter's, "x", or "(u)" and "(rest)" = 1 - u for a quantile
    add sub mul div neg pow
    times               a product that is 0 if either factor is, even when the other is infinite or NaN
    at_least            1 if args[0] >= args[1], else 0; 0 for NaN
    clip                args[0] held within -args[1] and args[1]
    sum dot count       over the sample, weighted: of one value, of a product of two, and of 1
    seed cross          jets, as in formulas.functions; sums and products of a jet are jets too
    item                output `detail` of a call that has several
    any other           a function of that name in the target's run-time library
    """

    index: int
    operation: str
    args: tuple["Node", ...]
    detail: Any
    level: Level
    hint: str = ""
    """What to call it, for people who read the code."""


@dataclass(frozen=True)
class Program:
    """Outputs that are right wherever every guard lies within [1/RANGE, RANGE]."""

    outputs: tuple[Node, ...]
    guards: tuple[Node, ...] = ()

    def nodes(self) -> list[Node]:
        """Return the operations that are needed, each after its arguments."""
        return reachable((*self.outputs, *self.guards))

    def uses(self) -> Counter[Node]:
        """Return how often each node is read."""
        return Counter((*self.outputs, *self.guards, *(arg for node in self.nodes() for arg in node.args)))

    def count(self, level: Level) -> int:
        """Return the number of operations at one level."""
        return sum(node.level == level and node.operation not in ("input", "item") for node in self.nodes())


RANGE = 1e60
"""A fourth power of a guarded value neither overflows nor underflows, and logs that cancel are below 140."""

REDUCTIONS = ("sum", "dot", "count")


def reachable(roots: Iterable[Node]) -> list[Node]:
    """Return the roots and all that they use, in order of creation."""
    found, waiting = set[Node](), list(roots)
    while waiting:
        if (node := waiting.pop()) not in found:
            found.add(node)
            waiting += node.args
    return sorted(found, key=lambda node: node.index)


def unique_names(nodes: Iterable[Node], taken: Iterable[str]) -> Iterator[tuple[Node, str]]:
    """Yield a name in ASCII for each node, from its hint, that is neither taken nor given twice."""
    used, numbers = set(taken), Counter[str]()
    for node in nodes:
        hint = "".join(c if c.isascii() and c.isalnum() else "_" for c in node.hint or node.operation)
        name = hint = hint.strip("_0123456789" if hint[:1] in "_0123456789" else "_")[:40] or "term"
        while name in used:
            numbers[hint] += 1
            name = f"{hint}_{numbers[hint] + 1}"
        used.add(name)
        yield node, name
