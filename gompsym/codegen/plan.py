"""All the programs of one family: what each target prints."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

import sympy
from sympy import Expr

from gompsym.calculus.derivatives import jet_derivatives, summed_derivatives
from gompsym.calculus.logarithmic import Logarithmic
from gompsym.calculus.normal import normal_form
from gompsym.calculus.stable import U_REST, U, stable_form, stable_quantile
from gompsym.calculus.steps import Steps
from gompsym.codegen.program import RANGE, Level, Node, Program, reachable
from gompsym.codegen.schedule import NoRule, Scheduler
from gompsym.errors import ComputationError
from gompsym.families import Family, X

LOGS = ("logpdf", "logcdf", "logsf")
VALUES = (*LOGS, "pdf", "cdf", "sf", "hazard", "reversed_hazard")

# Operation to the positions of the arguments that must stay in range for it to keep its digits.
_DELICATE = {
    "log": (0,),
    "sqrt": (0,),
    "div": (1,),
    "pow": (0,),
    "beta_cdf": (2, 3),
    "beta_ppf": (2, 3),
} | dict.fromkeys(("gamma_cdf", "gamma_sf"), (1,))
_GROWING = ("exp", "expm1", "exprel", "erfc", "gamma_cdf", "gamma_sf", "beta_cdf")


@dataclass(frozen=True)
class Kernel:
    """One function, twice."""

    fast: Program | None
    """In plain arithmetic, for the points where its guards hold. The derivatives' outputs are sums."""
    careful: Program
    """In log coordinates, point by point, for all other points of the support and for its ends."""


@dataclass(frozen=True)
class Plan:
    """A family as programs."""

    family: Family
    values: Mapping[str, Kernel]
    """By the names in VALUES. The careful programs of the last five give logs."""
    derivatives: Mapping[str, Kernel]
    """By the names in LOGS: the value, the score, and the Hessian's upper triangle row by row.

    A fast program has an output for each. A careful one has two: the value, and a jet of all the others.
    """
    quantile: Program | None
    """The closed form, where there is one. A solver takes the points where its guards fail."""


@lru_cache(maxsize=64)
def plan(family: Family) -> Plan:
    """Return the family's programs."""
    try:
        return _Planner(family).plan()
    except NoRule as error:
        raise ComputationError(f"{family.name}: no code can be generated, as {error}.") from None


class _Planner:
    def __init__(self, family: Family) -> None:
        self.family = family
        self.parameters = {symbol: (symbol.name, Level.PARAMETERS) for symbol in family.symbols}
        self.margins = stable_form(family).margins
        self.inputs = {**self.parameters, X: ("x", Level.POINT)}
        self.positive = {name for name, domain in family.domains.items() if domain.lower >= 0}
        self.positive |= {"x"} if family.support.lower >= 0 else set()

    def plan(self) -> Plan:
        form, direct = normal_form(self.family), stable_form(self.family)
        careful = Logarithmic(form.names)
        logs = {
            "logpdf": careful.log_density(form.pdf),
            "logcdf": careful.log(form.cdf),
            "logsf": careful.log(form.sf),
            "loghazard": careful.log(form.pdf / form.sf),
            "logreversed_hazard": careful.log_density(form.pdf / form.cdf),
        }
        steps = Steps(direct.steps)
        values = {
            name: Kernel(
                self.fast(steps, [getattr(direct, name)], _output_guard(name)),
                self.careful(careful.steps, [logs.get(name, logs.get(f"log{name}"))]),
            )
            for name in VALUES
        }
        derivatives = {
            name: self.derivatives(steps, getattr(direct, name), careful.steps, logs[name]) for name in LOGS
        }
        return Plan(self.family, values, derivatives, self.quantile())

    def derivatives(self, steps: Steps, log: Expr, careful_steps: Steps, careful_log: Expr) -> Kernel:
        summed = summed_derivatives(steps, log, self.family.symbols, X)
        try:
            fast = self.fast(summed.steps, summed.outputs)
        except NoRule:  # the incomplete beta and gamma functions are differentiated in log coordinates alone
            fast = None
        pointwise = jet_derivatives(careful_steps, careful_log, self.family.symbols)
        return Kernel(fast, self.careful(pointwise.steps, pointwise.outputs))

    def careful(self, steps: Steps, outputs: Sequence[Expr]) -> Program:
        scheduler = Scheduler(steps.definitions, self.inputs, careful=True)
        return scheduler.program(_in_order(scheduler, steps, outputs))

    def fast(
        self, steps: Steps, outputs: Sequence[Expr], guard: Callable[[Expr], Expr] | None = None
    ) -> Program:
        scheduler = Scheduler(steps.definitions, self.inputs)
        nodes = _in_order(scheduler, steps, outputs)
        support = self.family.support
        inside = [
            distance
            for distance in (X - support.lower, support.upper - X)
            if not distance.has(sympy.oo, -sympy.oo)
        ]
        used = dict(steps.needed_by(*outputs))
        inside += [margin * sympy.Float(1 / RANGE) for step, margin in self.margins.items() if step in used]
        guards = [scheduler.value(expr) for expr in (*inside, *(map(guard, outputs) if guard else ()))]
        return scheduler.program(nodes, self.guards(scheduler, nodes, guards))

    def quantile(self) -> Program | None:
        quantile = stable_quantile(self.family)
        if quantile is None:
            return None
        inputs = {**self.parameters, U: ("(u)", Level.POINT), U_REST: ("(rest)", Level.POINT)}
        scheduler = Scheduler(dict(quantile.steps), inputs)
        nodes = [scheduler.value(quantile.x)]
        # Where the closed form fails in the tails, the solver takes the last 0.1% of each.
        margin = 1 if quantile.holds_in_tails else sympy.Rational(1000 / RANGE)
        guards = [
            scheduler.value(margin * U),
            scheduler.value(margin * U_REST),
            scheduler.node("abs", *nodes),
        ]
        return scheduler.program(nodes, self.guards(scheduler, nodes, guards))

    def guards(self, scheduler: Scheduler, outputs: Iterable[Node], guards: list[Node]) -> list[Node]:
        """Add every value that is divided by, or has its log taken, and every exponential that is a factor."""
        positive: set[Node] = set()
        for node in reachable(outputs):
            if self.is_positive(node, positive):
                positive.add(node)
            if node.operation == "mul":
                guards += [
                    arg for arg in node.args if arg.operation in _GROWING and arg in positive and arg.level
                ]
            for position in _DELICATE.get(node.operation, ()):
                arg = node.args[position]
                if arg.level != Level.CONSTANT:
                    signed = node.operation == "div" and arg not in positive
                    guards.append(scheduler.node("abs", arg) if signed else arg)
        return list(dict.fromkeys(guards))

    def is_positive(self, node: Node, positive: set[Node]) -> bool:
        if node.operation == "input":
            return node.detail in self.positive or node.detail.startswith("(")
        if node.operation in ("add", "mul", "div", "expm1", "log1p"):
            return positive.issuperset(node.args)
        always = ("exp", "exprel", "sqrt", "abs", "erfc", "erfcx", "beta_cdf", "gamma_cdf", "gamma_sf")
        return bool(node.detail > 0) if node.operation == "number" else node.operation in always


def _in_order(scheduler: Scheduler, steps: Steps, outputs: Sequence[Expr]) -> list[Node]:
    """Schedule the steps as they were derived, which keeps related lines together and the recursion shallow."""
    for symbol, _ in steps.needed_by(*outputs):
        scheduler.prepare(symbol)
    return [scheduler.value(output) for output in outputs]


def _output_guard(name: str) -> Callable[[Expr], Expr]:
    """A log density need only be finite; any other value must not have come near underflow."""
    if name == "logpdf":
        return lambda value: sympy.Abs(value, evaluate=False) + 1
    return (lambda value: -value) if name in LOGS else (lambda value: value)
