"""Expressions to a program: common parts shared, and parameter-only factors moved out of products and sums."""

from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import sympy
from sympy import Expr, Symbol

from gompsym.calculus.steps import hint_of
from gompsym.codegen.program import REDUCTIONS, Level, Node, Program, reachable
from gompsym.errors import ComputationError

_SAME_NAME = {
    *(
        "exp",
        "expm1",
        "log",
        "log1p",
        "log1mexp",
        "sign",
        "sin",
        "cos",
        "asin",
        "atan",
        "atan2",
        "at_least",
        "clip",
    ),
    *("erf", "erfc", "erfcx", "erfcinv", "gamma", "loggamma", "logbeta", "beta_cdf", "gamma_cdf", "gamma_sf"),
    *("gamma_ppf", "cross", "Ei", "expint"),
}
_FRACTION_ORDERS: list[tuple[int, ...]] = [
    (0, 0, 0),
    (1, 0, 0),
    (0, 1, 0),
    (0, 0, 1),
    (2, 0, 0),
    (1, 1, 0),
    (1, 0, 1),
    (0, 2, 0),
    (0, 1, 1),
    (0, 0, 2),
]

Factors = tuple[Node, ...]


class NoRule(ComputationError):
    """An expression has a function, or a derivative of one, that no target can compute."""


class Scheduler:
    """Builds one program. With `careful`, 0 times anything is 0."""

    def __init__(
        self, steps: Mapping[Symbol, Expr], inputs: Mapping[Symbol, tuple[str, Level]], careful: bool = False
    ) -> None:
        self._steps, self._careful = steps, careful
        self._nodes: dict[tuple[Any, ...], Node] = {}
        self._products: dict[Factors, Node] = {}
        self._factors: dict[Expr, tuple[float, Factors]] = {
            symbol: (1.0, (self.node("input", detail=name, level=level),))
            for symbol, (name, level) in inputs.items()
        }

    def node(self, operation: str, *args: Node, detail: Any = None, level: Level = Level.CONSTANT) -> Node:
        """Return the node of an operation, making it if it is new."""
        key = (operation, args, detail, level)
        if key not in self._nodes:
            levels = [Level.SAMPLE if operation in REDUCTIONS else level, *(arg.level for arg in args)]
            self._nodes[key] = Node(len(self._nodes), operation, args, detail, max(levels))
        return self._nodes[key]

    def number(self, value: float) -> Node:
        return self.node("number", detail=value)

    def value(self, expr: Expr) -> Node:
        """Return the node that computes an expression."""
        number, factors = self._factored(sympy.S(expr))
        node = self._scaled(number, factors)
        if expr in self._steps and not node.hint:
            node.hint = hint_of(expr)
        return node

    def prepare(self, step: Symbol) -> None:
        """Make a step's nodes now, ahead of those of later steps."""
        self._factored(step)

    def program(self, outputs: Sequence[Node], guards: Sequence[Node] = ()) -> Program:
        """Return the program, with a division in place of each reciprocal that only one product uses."""
        uses = Program(tuple(outputs), tuple(guards)).uses()
        for node in reachable(uses):
            for a, b in (node.args, node.args[::-1]) if node.operation == "mul" else ():
                if (
                    b.operation == "div"
                    and b.args[0] is self.number(1.0)
                    and uses[b] == 1
                    and b.level == node.level
                ):
                    node.operation, node.args = "div", (a, b.args[1])
                    break
        return Program(tuple(outputs), tuple(guards))

    def _factored(self, expr: Expr) -> tuple[float, Factors]:
        """Return a number and factors. Products stay open until a sum or a function needs their value."""
        if expr not in self._factors:
            self._factors[expr] = self._translate(expr)
        return self._factors[expr]

    def _translate(self, expr: Expr) -> tuple[float, Factors]:
        if expr.is_number and not expr.atoms(sympy.core.function.AppliedUndef, sympy.Function) - expr.atoms(
            sympy.log
        ):
            return float(expr), ()
        if expr.is_Symbol:
            number, factors = self._factored(self._steps[expr])
            varying = tuple(f for f in factors if f.level >= Level.POINT)
            fixed = tuple(f for f in factors if f.level < Level.POINT)
            # The points' part of a named product is worked out once; its constants stay open.
            closed = tuple(self._product(part) for part in (fixed, varying) if part)
            if len(closed) == 1 and number == 1 and not closed[0].hint:
                closed[0].hint = hint_of(expr)
            return number, closed
        if expr.is_Mul:
            parts = [self._factored(arg) for arg in expr.args]
            number = 1.0
            for own, _ in parts:
                number *= own
            return number, tuple(factor for _, factors in parts for factor in factors)
        if expr.is_Pow and expr.exp.is_Rational and expr.exp.q <= 2 and abs(expr.exp) <= 8:
            base = self.value(expr.base)
            base = self.node("sqrt", base) if expr.exp.q == 2 else base
            return 1.0, (self._reciprocal(base) if expr.exp < 0 else base,) * abs(expr.exp.p)
        if expr.is_Add:
            return 1.0, (self._sum([self._factored(term) for term in expr.args]),)
        if type(expr).__name__ == "total":
            return self._total(expr.args[0])
        return self._call(expr)

    def _reciprocal(self, node: Node) -> Node:
        return self.node("div", self.number(1.0), node)

    def _call(self, expr: Expr) -> tuple[float, Factors]:
        name = type(expr).__name__
        if name in ("Derivative", "Subs"):
            raise NoRule(
                f"there is no rule for the derivative {expr.atoms(sympy.Derivative).pop().expr.func}"
            )
        arguments = (*expr.ap, *expr.bq, expr.argument) if name == "hyper" else expr.args
        args = [self.value(arg) for arg in arguments]
        if name == "log1mexp" and not self._careful:
            # log(1 - exp(-t)) = -log1p(1/expm1(t)) holds in both tails, and its derivatives reuse the odds.
            return -1.0, (self.node("log1p", self._reciprocal(self.node("expm1", *args))),)
        if name in _SAME_NAME:
            return 1.0, (self.node(name, *args),)
        return 1.0, (self._compound(name, expr, args),)

    def _compound(self, name: str, expr: Expr, args: list[Node]) -> Node:
        match name:
            case "Pow" | "Abs":
                return self.node(name.lower(), *args)
            case "seed":
                return self.node(name, *args, level=Level.POINT)
            case "hyper":
                return self.node("hyp2f1", *args)
            case "beta":
                return self.node("exp", self.node("logbeta", *args))
            case "inverse_expm1":
                return self._reciprocal(self.node("expm1", *args))
            case "exprel" | "exprel_derivative":
                rise = self.node("expm1", args[-1])
                exprel = self.node("exprel", args[-1], rise)
                slopes = self.node("exprel_slopes", args[-1], rise, exprel)
                return exprel if name == "exprel" else self.node("item", slopes, detail=int(expr.args[0]) - 1)
            case "polygamma" if expr.args[0].is_Integer:
                order = int(expr.args[0])
                return (
                    self.node(("digamma", "trigamma")[order], args[1])
                    if order < 2
                    else self.node(name, *args)
                )
            case "polygamma_rise":
                return self.node(("digamma_rise", "trigamma_rise")[int(expr.args[0])], *args[1:])
            case "beta_ppf":
                # One call gives p and 1 - p, so the reflected call shares it.
                reflected = (args[0].index, args[2].index) > (args[1].index, args[3].index)
                both = self.node(name, *([args[1], args[0], args[3], args[2]] if reflected else args))
                return self.node("item", both, detail=int(reflected))
            case "log_fraction":
                order = _FRACTION_ORDERS.index(tuple(map(int, expr.args[4:])))
                jets = self.node("log_fraction_slopes", *args[:4])
                return self.node("item", jets, detail=order - 1) if order else self.node(name, *args[:4])
        raise NoRule(f"there is no rule for {name}")

    def _multiply(self, a: Node, b: Node) -> Node:
        a, b = sorted((a, b), key=lambda node: (node.level, node.index))
        plain = not self._careful or a is b or (a.operation == "number" and abs(a.detail) < float("inf"))
        return self.node("mul" if plain else "times", a, b)

    def _product(self, factors: Iterable[Node]) -> Node:
        key = tuple(sorted(factors, key=lambda node: (node.level, node.index)))
        if len(key) == 1:
            return key[0]
        if key not in self._products:
            self._products[key] = self._multiply(*self._halves(key))
        return self._products[key]

    def _halves(self, factors: Factors) -> tuple[Node, Node]:
        """Split a product in two, reusing the products that are already there."""
        whole, best, best_score = Counter(factors), factors[1:], 0.0
        for known in self._products if len(factors) > 2 else ():
            if len(known) < len(factors) and known[0] in whole and Counter(known) <= whole:
                rest = tuple((whole - Counter(known)).elements())
                score = len(known) + (len(rest) if rest in self._products else 0)
                if score > best_score:
                    best, best_score = known, score
        return self._product(best), self._product((whole - Counter(best)).elements())

    def _scaled(self, number: float, factors: Factors) -> Node:
        fixed = [factor for factor in factors if factor.level < Level.POINT]
        varying = [factor for factor in factors if factor.level >= Level.POINT]
        if not factors or number == 0:
            return self.number(number)
        first = self._product(fixed or varying)
        if number != 1:
            first = self.node("neg", first) if number == -1 else self._multiply(self.number(number), first)
        return self._multiply(first, self._product(varying)) if fixed and varying else first

    def _sum(self, terms: Sequence[tuple[float, Factors]]) -> Node:
        """Add the terms, the parameter-only ones first, with one multiplication for like terms."""
        groups: dict[Factors, list[tuple[float, Factors]]] = {}
        for number, factors in terms:
            varying = tuple(
                sorted((f for f in factors if f.level >= Level.POINT), key=lambda node: node.index)
            )
            groups.setdefault(varying, []).append(
                (number, tuple(f for f in factors if f.level < Level.POINT))
            )
        merged = [
            (like[0][0], like[0][1] + varying) if len(like) == 1 else (1.0, (self._chain(like), *varying))
            for varying, like in sorted(groups.items(), key=lambda group: bool(group[0]))
        ]
        return self._chain(merged)

    def _chain(self, terms: Sequence[tuple[float, Factors]]) -> Node:
        # Starting from a term that is added saves a negation.
        first, *others = sorted(terms, key=lambda term: term[0] == -1 and bool(term[1]))
        result = self._scaled(*first)
        for number, factors in others:
            result = self.node("sub" if number < 0 else "add", result, self._scaled(abs(number), factors))
        return result

    def _total(self, summand: Expr) -> tuple[float, Factors]:
        """Sum over the sample term by term, as dot products, with the constants outside."""
        terms = []
        for term in sympy.Add.make_args(summand):
            number, factors = self._factored(term)
            varying = tuple(
                sorted((f for f in factors if f.level == Level.POINT), key=lambda node: node.index)
            )
            if len(varying) > 1 and varying not in self._products:
                reduction = self.node("dot", *sorted(self._halves(varying), key=lambda node: node.index))
            else:
                reduction = self.node("sum", self._product(varying)) if varying else self.node("count")
            terms.append((number, (*(f for f in factors if f.level < Level.POINT), reduction)))
        return terms[0] if len(terms) == 1 else (1.0, (self._sum(terms),))
