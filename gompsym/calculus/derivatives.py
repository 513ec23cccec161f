"""Score and Hessian: sympy differentiates each small step, and the chain rule joins them."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from functools import lru_cache
from itertools import combinations_with_replacement

import sympy
from sympy import Expr, Symbol

from gompsym.calculus.links import slope
from gompsym.calculus.steps import Steps, hint_of
from gompsym.formulas.functions import at_least, cross, seed, total

_slope = lru_cache(maxsize=4096)(slope)
_OUTPUT = Symbol("_output")


@dataclass(frozen=True)
class Derivatives:
    """A value and then its derivatives: the gradient, and the Hessian's upper triangle row by row."""

    steps: Steps
    outputs: tuple[Expr, ...]


def summed_derivatives(
    steps: Steps, output: Expr, parameters: tuple[Symbol, ...], variable: Symbol
) -> Derivatives:
    """Return the sums of `output` and its derivatives over a sample of the variable, in the fewest operations.

    The chain rule runs backwards (edge pushing), and carries only the derivatives between steps that are still
    live. The sums are taken as soon as only parameters are, so the rest of the chain rule is done once.
    """
    sweep = _Sweep(Steps([*steps.definitions.items(), (_OUTPUT, output)]), parameters)
    sweep.eliminate(set(_dependents(sweep.steps, [variable])))
    sweep.sum_up()
    sweep.eliminate(set(sweep.order))
    second = (sweep.second[sweep.pair(p, q)] for p, q in combinations_with_replacement(parameters, 2))
    slopes = (sympy.Add(*terms) for terms in (*(sweep.first[p] for p in parameters), *second))
    return Derivatives(sweep.steps, (total(output), *slopes))


def jet_derivatives(steps: Steps, output: Expr, parameters: tuple[Symbol, ...]) -> Derivatives:
    """Return `output` and its jet, one vector of all its derivatives, in the fewest lines.

    The chain rule runs forwards, one line for each step, however many steps are live.
    """
    steps = Steps([*steps.needed_by(output), (_OUTPUT, output)])
    active = _dependents(steps, parameters)
    jets = {p: steps.name(f"d_{p.name}", seed(i, len(parameters))) for i, p in enumerate(parameters)}
    for y in list(active)[len(parameters) :]:
        expr = steps.definitions[y]
        args = [a for a in sorted(expr.free_symbols & active.keys(), key=active.__getitem__) if jets[a] != 0]
        terms = [_slope(expr, a) * jets[a] for a in args]
        for a, b in combinations_with_replacement(args, 2):
            if b in _slope(expr, a).free_symbols:
                terms.append(_slope(_slope(expr, a), b) * cross(jets[a], jets[b]) / (2 if a == b else 1))
        jets[y] = steps.name(f"d_{hint_of(y)}", sympy.Add(*terms))
    return Derivatives(steps, (output, jets.get(_OUTPUT, sympy.S.Zero)))


def _dependents(steps: Steps, roots: Iterable[Symbol]) -> dict[Symbol, int]:
    """Number the roots, and then the steps that move with them."""
    order = {root: index for index, root in enumerate(roots)}
    for symbol, expr in steps.definitions.items():
        if not isinstance(expr, at_least) and expr.free_symbols & order.keys():
            order[symbol] = len(order)
    return order


class _Sweep:
    """The output's first and second derivatives in the live symbols, each as a list of terms."""

    def __init__(self, steps: Steps, parameters: tuple[Symbol, ...]) -> None:
        self.steps = steps
        self.parameters = parameters
        self.order = _dependents(steps, parameters)
        self.first: defaultdict[Symbol, list[Expr]] = defaultdict(list, {_OUTPUT: [sympy.S.One]})
        self.second: defaultdict[tuple[Symbol, Symbol], list[Expr]] = defaultdict(list)

    def pair(self, a: Symbol, b: Symbol) -> tuple[Symbol, Symbol]:
        return (a, b) if self.order[a] <= self.order[b] else (b, a)

    def eliminate(self, symbols: set[Symbol]) -> None:
        for symbol in reversed(self.order):
            if symbol in symbols and symbol not in self.parameters:
                self._push(symbol)

    def sum_up(self) -> None:
        for terms in (*self.first.values(), *self.second.values()):
            terms[:] = [total(sympy.Add(*terms))]

    def _named(self, hint: str, expr: Expr) -> Expr:
        """Name a sum or a call. A product of symbols stays open, so that its constants can be taken out."""
        if all(factor.as_base_exp()[0].is_Symbol or factor.is_Number for factor in sympy.Mul.make_args(expr)):
            return expr
        return self.steps.name(hint, expr)

    def _label(self, *symbols: Symbol) -> str:
        return "_".join(hint_of(symbol) for symbol in symbols)

    def _push(self, y: Symbol) -> None:
        """Replace the derivatives in y by derivatives in the symbols of y's definition."""
        touching = {pair: self.second.pop(pair) for pair in list(self.second) if y in pair}
        if y not in self.first and not touching:
            return
        expr = self.steps.definitions[y]
        args = sorted(expr.free_symbols & self.order.keys(), key=self.order.__getitem__)
        partials = {arg: _slope(expr, arg) for arg in args}
        slopes = {
            arg: self._named(f"{self._label(y)}_by_{self._label(arg)}", p) for arg, p in partials.items()
        }
        adjoint = self._named(f"d_{self._label(y)}", sympy.Add(*self.first.pop(y, [])))
        curvature = self._named(f"d2_{self._label(y)}", sympy.Add(*touching.pop((y, y), [])))
        for pair, terms in touching.items():
            (other,) = set(pair) - {y}
            mixed = self._named(f"d2_{self._label(y, other)}", sympy.Add(*terms))
            for arg in args:
                self._add(arg, other, (2 if arg == other else 1) * mixed * slopes[arg])
        for a, b in combinations_with_replacement(args, 2):
            self._add(a, b, curvature * slopes[a] * slopes[b])
            if adjoint != 0 and b in partials[a].free_symbols:
                bend = self._named(f"{self._label(y)}_by_{self._label(a, b)}", _slope(partials[a], b))
                self._add(a, b, adjoint * bend)
        for arg in args if adjoint != 0 else ():
            self.first[arg].append(adjoint * slopes[arg])

    def _add(self, a: Symbol, b: Symbol, term: Expr) -> None:
        if term != 0:
            self.second[self.pair(a, b)].append(term)
