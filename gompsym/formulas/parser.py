"""Formulas to sympy through an allow-list. Nothing here evaluates text as Python."""

from collections.abc import Callable, Mapping
from fractions import Fraction
from typing import NoReturn

import mpmath
import sympy
from sympy import Expr

from gompsym.errors import GompsymError, suggestion
from gompsym.formulas.functions import FUNCTIONS
from gompsym.formulas.numeric import Evaluator
from gompsym.formulas.syntax import Node, fail, read_tree, spelling

MAX_DIGITS = 2_000
"""Of any exact number, written or worked out."""
MAX_POWER = 10_000
"""Of a numeric exponent, and of a numeric argument of a factorial or its kin: sympy multiplies them out."""
MAX_SIZE = 20_000
"""Operations in a formula once its definitions are put in."""
MAX_HEIGHT = 100
"""Levels in a formula once its definitions are put in."""

_CONSTANTS = {"pi": sympy.pi, "π": sympy.pi, "inf": sympy.oo, "∞": sympy.oo}
_BINDERS = {"Sum": sympy.Sum, "Integral": sympy.Integral}
_MULTIPLIED_OUT = {"gamma", "loggamma", "beta", "digamma", "polygamma", "binomial", "factorial"}
_EXPANDED = {"lowergamma", "uppergamma", "expint"}


def parse(
    text: str,
    names: Mapping[str, Expr],
    *,
    functions: Mapping[str, Callable[..., Expr]] | None = None,
    where: str = "",
    free: bool = False,
) -> Expr:
    """Return the expression that `text` spells.

    `names` are the declared names, which hide the constants. `functions` adds to the allowed functions;
    one that raises TypeError or a GompsymError is reported at its column. With `free`, an unknown name
    becomes a symbol. `where` starts every error message.

    >>> parse("1 - exp(-lambda*x)", {"x": sympy.Symbol("x"), "lambda": sympy.Integer(2)})
    1 - exp(-2*x)
    """
    builder = _Builder(functions or {}, where, free)
    return builder.build(read_tree(text, where), {spelling(name): value for name, value in names.items()})


class _Builder:
    def __init__(self, functions: Mapping[str, Callable[..., Expr]], where: str, free: bool) -> None:
        self.functions = functions
        self.where = where
        self.free = free
        self.measures: dict[int, tuple[int, int, sympy.Basic]] = {}

    def fail(self, node: Node, what: str, more: str = "") -> NoReturn:
        fail(self.where, f"{what} at column {node.column}.{more}")

    def build(self, node: Node, names: Mapping[str, Expr]) -> Expr:
        if node.kind == "number":
            return self.number(node)
        if node.kind == "name":
            return self.name(node, names)
        if node.kind == "tuple":
            self.fail(node, "brackets with a comma, or with nothing in them,", " Decimals take a point.")
        if node.kind == "call":
            result = self.call(node, names)
        else:
            result = self.operation(node, [self.build(child, names) for child in node.children])
        self.check_size(node, result)
        return result

    def number(self, node: Node) -> Expr:
        digits, _, exponent = node.text.lower().partition("e")
        if len(exponent) > 6 or len(digits) + abs(int(exponent or 0)) > MAX_DIGITS:
            self.too_large(node)
        return sympy.Rational(Fraction(node.text))

    def name(self, node: Node, names: Mapping[str, Expr]) -> Expr:
        name = spelling(node.text)
        if name in names:
            return names[name]
        if name in _CONSTANTS:
            return _CONSTANTS[name]
        if not self.free:
            hint = " For e^z write exp(z)." if name in ("e", "E") else suggestion(name, names)
            self.fail(node, f"unknown name {node.text[:40]!r}", hint)
        return sympy.Symbol(name)

    def operation(self, node: Node, args: list[Expr]) -> Expr:
        match node.kind:
            case "sum":
                return sympy.Add(*args)
            case "product":
                return sympy.Mul(*args)
            case "negative":
                return -args[0]
            case "reciprocal":
                return 1 / args[0]
        self.check_power(node, *args)
        return sympy.Pow(*args)

    def call(self, node: Node, names: Mapping[str, Expr]) -> Expr:
        name = node.text
        if name in _BINDERS:
            return self.binder(node, names)
        if name not in self.functions and name not in FUNCTIONS and name != "Derivative":
            hint = suggestion(name, [*self.functions, *FUNCTIONS, *_BINDERS, "Derivative"])
            hint = f" For a product write {name}*(...)." if spelling(name) in names else hint
            self.fail(node, f"unknown function {name[:40]!r}", hint)
        args = [self.build(child, names) for child in node.children]
        if name in self.functions:
            try:
                return self.functions[name](*args)
            except TypeError:
                self.fail(node, f"{name} cannot take these {len(args)} arguments")
            except GompsymError as error:
                self.fail(node, f"in {name}", f" {error}")
        if name == "Derivative":
            if len(args) < 2 or not all(variable.is_Symbol for variable in args[1:]):
                self.fail(node, "expected Derivative(f, variable)")
            return sympy.Derivative(*args)
        count, function = FUNCTIONS[name]
        if len(args) != count:
            self.fail(node, f"{name} takes {count} argument{'s' * (count > 1)}, but has {len(args)},")
        if name in ("exp", "expm1"):
            self.check_exponential(node, args[0])
        limit = MAX_POWER if name in _MULTIPLIED_OUT else 100 if name in _EXPANDED else None
        if limit and any(
            arg.is_Rational and abs(arg) > limit for arg in args[: 1 if name in _EXPANDED else 2]
        ):
            self.fail(node, f"a number past the limit of {limit:,} in {name}")
        return function(*args, evaluate=False) if name in _EXPANDED else function(*args)

    def binder(self, node: Node, names: Mapping[str, Expr]) -> Expr:
        """Read Sum(term, (j, 0, inf), ...). As in sympy, the first range is the innermost."""
        ranges = node.children[1:]
        if not ranges or any(
            len(r.children) != 3 or r.kind != "tuple" or r.children[0].kind != "name" for r in ranges
        ):
            self.fail(node, f"expected {node.text}(term, (variable, from, to))")
        inner, limits = dict(names), []
        for variable, *ends in (r.children for r in reversed(ranges)):
            name = spelling(variable.text)
            # A fresh symbol, if the plain one would capture a name that a definition brings in.
            declared = names.get(name)
            symbol = declared if declared is not None and declared.is_Symbol else sympy.Symbol(name)
            if declared is not None and not declared.is_Symbol:
                symbol = sympy.Dummy(name)
            limits.append((symbol, *(self.build(end, inner) for end in ends)))
            inner[name] = symbol
        return _BINDERS[node.text](self.build(node.children[0], inner), *reversed(limits))

    def too_large(self, node: Node) -> NoReturn:
        self.fail(node, f"a number past the limit of {MAX_DIGITS:,} digits")

    def check_power(self, node: Node, base: Expr, exponent: Expr) -> None:
        whole = exponent.as_coeff_Add()[0]
        if not whole.is_Rational:
            return
        if abs(whole) > MAX_POWER:
            self.fail(node, f"an exponent past the limit of {MAX_POWER:,}")
        if _digits(base.as_coeff_Mul()[0]) * abs(whole) > MAX_DIGITS:
            self.too_large(node)

    def check_exponential(self, node: Node, argument: Expr) -> None:
        """Guard exp(n*log(b)), which sympy turns into b^n."""
        for term in sympy.Add.make_args(argument):
            coefficient, rest = term.as_coeff_Mul()
            if isinstance(rest, sympy.log):
                self.check_power(node, rest.args[0], coefficient)

    def check_size(self, node: Node, result: Expr) -> None:
        size, height = self.measure(result)
        if size > MAX_SIZE or height > MAX_HEIGHT:
            limits = f"{MAX_SIZE:,} operations or {MAX_HEIGHT} levels"
            self.fail(node, f"with its definitions put in, the formula grows past the limit of {limits}")
        if _digits(result.as_coeff_Mul()[0]) > MAX_DIGITS and node.kind != "call":
            self.too_large(node)
        # sympy evaluates a constant to learn its sign, and would never finish with a tower of exponentials.
        if (
            not result.is_Atom
            and result.is_number
            and not result.has(*_BINDERS.values(), sympy.oo, -sympy.oo)
        ):
            try:
                with mpmath.workdps(15):
                    (value,) = Evaluator((), [result])()
            except (ArithmeticError, ValueError, GompsymError):
                return
            if value != 0 and abs(mpmath.mag(value)) > 200_000:
                self.too_large(node)

    def measure(self, expr: sympy.Basic) -> tuple[int, int]:
        """Return the size and height of the tree, in time that is linear in its distinct parts."""
        if id(expr) not in self.measures:
            parts = [self.measure(arg) for arg in expr.args]
            size, height = sum(s for s, _ in parts), max((h for _, h in parts), default=0)
            self.measures[id(expr)] = (size + 1, height + 1, expr)  # holding expr keeps its id its own
        return self.measures[id(expr)][:2]


def _digits(number: Expr) -> float:
    return float((max(abs(number.p), number.q).bit_length() - 1) * 0.30103) if number.is_Rational else 0
