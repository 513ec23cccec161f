"""Formulas to functions of a point. Nothing is simplified or reordered: what is printed is what is run."""

from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import partial
from typing import NoReturn

import mpmath
from gmpy2 import mpq
from mpmath import mp

from gompsym.claims import code as codes
from gompsym.claims import numbers
from gompsym.claims.code import FAMILY, INFINITE, QUADRATURE, Code, Run, applied, kept
from gompsym.claims.functions import BUILT_IN, RECIPROCALS
from gompsym.claims.model import Branch, Formula, Statement
from gompsym.claims.numbers import Ball, Value, through
from gompsym.claims.quantities import POINTWISE, quantity
from gompsym.errors import suggestion
from gompsym.families import Family
from gompsym.formulas.parser import MAX_DIGITS
from gompsym.formulas.syntax import Node, fail, spelling
from gompsym.precision.quantities import SIGNATURES

_OVER_SAMPLE = {"loglik": 0, "score": 1, "hessian": 2}


@dataclass(frozen=True)
class _Scope:
    """Where a formula stands. `bound` maps the names that hide definitions to their keys in a point."""

    place: str
    bound: Mapping[str, str]
    branch: Branch | None = None


@dataclass
class Compiler:
    """Compiles the formulas of one statement. With `sharing`, trees that share parts share their values."""

    statement: Statement
    sharing: bool = False
    roles: dict[str, tuple[str, str, Node]] = field(default_factory=dict)
    """For a name that is passed to a quantity: the quantity, the argument that it is, and the last argument."""
    used: dict[str, Code] = field(default_factory=dict)
    """The definitions that were met."""
    _open: set[str] = field(default_factory=set)
    _guesses: dict[str, Code] = field(default_factory=dict)
    _runs: dict[str, Run] = field(default_factory=dict)
    _shared: dict[int, tuple[Node, Code]] = field(default_factory=dict)

    def compile(self, formula: Formula) -> Code:
        """Return the formula's code, or raise a FormulaError that gives the place and the column."""
        scope = _Scope(formula.place, {name: name for name in self.statement.variables})
        self._open.clear()  # a formula that could not be compiled may have left some open
        while True:
            try:
                code = self._code(formula.tree, scope)
            except RecursionError:
                fail(formula.place, "the definitions are nested too deeply.")
            # What a recurrence needs is known only once it is compiled, so it is compiled until that settles.
            found = {key: self.used.get(key, guess) for key, guess in self._guesses.items()}
            if all((found[k].needs, found[k].work) == (g.needs, g.work) for k, g in self._guesses.items()):
                return code
            self._guesses, self._shared, self.used = found, {}, {}

    def _code(self, node: Node, scope: _Scope) -> Code:
        if not self.sharing:
            return self._translate(node, scope)
        if id(node) not in self._shared:
            self._shared[id(node)] = node, kept(self._translate(node, scope))
        return self._shared[id(node)][1]

    def _translate(self, node: Node, scope: _Scope) -> Code:
        match node.kind:
            case "number":
                return codes.constant(_number(node, scope))
            case "name":
                return self._name(spelling(node.text), scope)
            case "call":
                return self._call(node, scope)
            case "product":
                return self._product(node, scope)
            case "tuple":
                _fail(
                    node, scope, "brackets with a comma, or with nothing in them,", " Decimals take a point."
                )
        parts = [self._code(child, scope) for child in node.children]
        if node.kind == "sum":
            return applied(lambda *terms: numbers.add(terms), parts)
        return applied(numbers.power if node.kind == "power" else numbers.negate, parts)

    def _name(self, name: str, scope: _Scope) -> Code:
        statement = self.statement
        if name not in scope.bound and name not in statement.letters.values():
            if name in statement.definitions:
                return self._definition(name)
            if name in statement.constants:
                return self._code(statement.constants[name].tree, _Scope(scope.place, {}))
            if name in ("pi", "π") and name not in statement.variables:
                return Code(lambda point: Ball(+mpmath.pi, -mp.prec), instant=True)
            if name in ("inf", "∞") and name not in statement.variables:
                return codes.constant(numbers.INFINITY).doing(INFINITE)
        return codes.variable(scope.bound.get(name, name))

    def _product(self, node: Node, scope: _Scope) -> Code:
        factors = []
        for part, below in _factors(node, False):
            if below and self._is_gamma(part):
                factors.append(applied(RECIPROCALS[part.text], [self._code(part.children[0], scope)]))
            else:
                code = self._code(part, scope)
                factors.append(applied(numbers.invert, [code]) if below else code)
        return codes.product(factors)

    def _is_gamma(self, node: Node) -> bool:
        called = node.kind == "call" and len(node.children) == 1
        return called and node.text in RECIPROCALS and f"{node.text}()" not in self.statement.definitions

    def _call(self, node: Node, scope: _Scope) -> Code:
        name, key = node.text, f"{spelling(node.text)}()"
        if key in self.statement.definitions:
            return self._defined_call(node, key, scope)
        if name in _BINDERS:
            return _BINDERS[name](self, node, scope)
        if name in _OVER_SAMPLE:
            return self._likelihood(node, scope)
        if name in SIGNATURES:
            return self._quantity(node, scope)
        if name not in BUILT_IN:
            statement = self.statement
            defined = [key[:-2] for key in statement.definitions if key.endswith("()")]
            hint = suggestion(name, [*defined, *BUILT_IN, *SIGNATURES, *_OVER_SAMPLE, *_BINDERS])
            if name in {"x", *scope.bound, *statement.letters.values(), *statement.definitions}:
                hint = f" For a product write {name}*(...)."
            _fail(node, scope, f"unknown function {name[:40]!r}", hint)
        count, function = BUILT_IN[name]
        return applied(function, self._arguments(node, count, scope))

    def _arguments(self, node: Node, count: int, scope: _Scope) -> list[Code]:
        if len(node.children) != count:
            counts = f"{count} argument{'s' * (count != 1)}, but has {len(node.children)},"
            _fail(node, scope, f"{node.text} takes {counts}")
        return [self._code(child, scope) for child in node.children]

    def _defined_call(self, node: Node, key: str, scope: _Scope) -> Code:
        arguments = self._arguments(node, len(self.statement.definitions[key].branches[0].arguments), scope)
        return codes.call(key, self._definition(key), arguments)

    def _definition(self, key: str) -> Code:
        if key in self._open:
            guess = self._guesses.setdefault(key, codes.constant(None))
            return replace(guess, run=lambda point: self._runs[key](point))
        if key not in self.used:
            self._open.add(key)
            definition = self.statement.definitions[key]
            lines = [
                (line.arguments, self._branch(line, definition.variables)) for line in definition.branches
            ]
            self._open.remove(key)
            code = codes.piecewise(key, lines) if key.endswith("()") else lines[0][1]
            self.used[key] = codes.recurrence(key, code) if key in self._guesses else kept(code)
            self._runs[key] = self.used[key].run
        return self.used[key]

    def _branch(self, branch: Branch, variables: Iterable[str]) -> Code:
        names = [*variables, *(name for name in branch.arguments if isinstance(name, str))]
        return self._code(branch.formula.tree, _Scope(branch.formula.place, {n: n for n in names}, branch))

    def _quantity(self, node: Node, scope: _Scope) -> Code:
        family, parameters = self._law(node, scope)
        arguments = self._arguments(node, len(SIGNATURES[node.text]), scope)
        for role, child in zip(SIGNATURES[node.text][::-1], node.children[::-1], strict=True):
            if child.kind == "name":
                self.roles.setdefault(spelling(child.text), (node.text, role, node.children[-1]))
        function = partial(quantity, family, node.text)
        code = applied(lambda *values: through(function, values), [*parameters, *arguments])
        return kept(code.doing(FAMILY) if node.text in POINTWISE else code.doing(FAMILY, QUADRATURE))

    def _law(self, node: Node, scope: _Scope) -> tuple[Family, list[Code]]:
        """Return the family that a quantity belongs to here, and the code of its parameters."""
        branch, letters = scope.branch, self.statement.letters
        family = (branch and branch.family) or self.statement.family
        if family is None:
            _fail(node, scope, f"{node.text} needs a family", ' Name one, as in family = "gompertz".')
        given = dict(branch.parameters) if branch else {}
        if branch and not branch.family:
            given = _by_own_names(given, letters)
        values = []
        for name in family.parameters:
            formula = given.pop(name, None)
            if formula is not None:
                values.append(self._code(formula.tree, _Scope(formula.place, scope.bound)))
            elif name in letters:
                values.append(self._name(letters[name], _Scope(scope.place, {})))
            else:
                fail(scope.place, f"the parameter {name} of {family.name} needs a value, under parameters.")
        for name, formula in given.items():
            fail(
                formula.place,
                f"{family.name} has no parameter {name!r}. It has {', '.join(family.parameters)}.",
            )
        return family, values

    def _likelihood(self, node: Node, scope: _Scope) -> Code:
        """Score and Hessian are differences of the log density, so they owe nothing to a derived formula."""
        self._arguments(node, _OVER_SAMPLE[node.text], scope)
        letters = self.statement.letters
        density = self._quantity(
            Node("call", node.column, "logpdf", (Node("name", node.column, "x"),)), scope
        )
        code = codes.over_sample(numbers.add, density)
        for child in node.children:
            name = spelling(child.text) if child.kind == "name" else ""
            if name not in letters.values() and name not in letters:
                _fail(
                    child, scope, f"{node.text} takes parameters", f" They are {', '.join(letters.values())}."
                )
            code = codes.differentiated(code, name if name in letters.values() else letters[name])
        return code

    def _derivative(self, node: Node, scope: _Scope) -> Code:
        variables = node.children[1:]
        if not variables or any(variable.kind != "name" for variable in variables):
            _fail(node, scope, "expected Derivative(f, variable)", " For a second derivative, name it twice.")
        code = self._code(node.children[0], scope)
        for variable in variables:
            name = spelling(variable.text)
            if self._name(name, scope).needs != {scope.bound.get(name, name)}:
                _fail(variable, scope, f"{name} is no variable", f' Define a function, as in "f({name})".')
            code = codes.differentiated(code, scope.bound.get(name, name))
        return code

    def _sample(self, node: Node, scope: _Scope) -> Code:
        if len(node.children) not in (1, 2) or any(child.kind != "name" for child in node.children[1:]):
            _fail(node, scope, f"expected {node.text}(term), or {node.text}(term, i) with i the rank of x,")
        rank = spelling(node.children[1].text) if node.children[1:] else None
        bound = {**scope.bound, "x": "x", **({rank: rank} if rank else {})}
        term = self._code(node.children[0], replace(scope, bound=bound))
        return codes.over_sample(numbers.add if node.text == "SampleSum" else codes.multiplied, term, rank)

    def _ranged(self, node: Node, scope: _Scope) -> Code:
        """Compile Sum(term, (j, 0, inf), ...) and its kin. As in sympy, the first range is the innermost."""
        if len(node.children) < 2 or any(
            r.kind != "tuple" or len(r.children) != 3 or r.children[0].kind != "name"
            for r in node.children[1:]
        ):
            _fail(node, scope, f"expected {node.text}(f, (variable, from, to))")
        variable, *ends = node.children[-1].children
        name = key = spelling(variable.text)
        if node.text in ("Sum", "Product") and name in self.statement.letters.values():
            key = f"index {name}"  # an index that is spelt like a parameter must not set that parameter
        inner = node.children[0] if len(node.children) == 2 else replace(node, children=node.children[:-1])
        body = self._code(inner, replace(scope, bound={**scope.bound, name: key}))
        return codes.ranged(node.text, name, key, body, *(self._code(end, scope) for end in ends))


_BINDERS: dict[str, Callable[[Compiler, Node, _Scope], Code]] = {
    **dict.fromkeys(("Sum", "Product", "Integral", "Root"), Compiler._ranged),
    **dict.fromkeys(("SampleSum", "SampleProduct"), Compiler._sample),
    "Derivative": Compiler._derivative,
}


def _fail(node: Node, scope: _Scope, what: str, more: str = "") -> NoReturn:
    fail(scope.place, f"{what} at column {node.column}.{more}")


def _by_own_names(given: Mapping[str, Formula], letters: Mapping[str, str]) -> dict[str, Formula]:
    """Return values of the claim's own parameters, which may be given under the paper's letters."""
    names = {letter: name for name, letter in letters.items()}
    for key, formula in given.items():
        if key in letters and names.get(key, key) != key:
            choices = f"Write {letters[key]} for the first, or {names[key]} for the second."
            fail(formula.place, f"{key} is both a parameter's name and the letter for another. {choices}")
    return {names.get(key, key): formula for key, formula in given.items()}


def _number(node: Node, scope: _Scope) -> Value:
    digits, _, exponent = node.text.lower().partition("e")
    if len(exponent) > 6 or len(digits) + abs(int(exponent or 0)) > MAX_DIGITS:
        _fail(node, scope, f"a number past the limit of {MAX_DIGITS:,} digits")
    return mpq(Fraction(node.text))


def _factors(node: Node, below: bool) -> Iterator[tuple[Node, bool]]:
    """Yield a product's factors, and whether each is in the denominator."""
    if node.kind == "product":
        for child in node.children:
            yield from _factors(child, below)
    elif node.kind == "reciprocal" and not below:
        yield from _factors(node.children[0], True)
    elif node.kind == "reciprocal":
        yield Node("product", node.column, children=(node,)), True
    else:
        yield node, below
