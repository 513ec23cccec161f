"""One program as C functions of vectors."""

import math
import re
from collections.abc import Iterable, Sequence

from gompsym.codegen.listing import Listing
from gompsym.codegen.program import REDUCTIONS, Level, Node, Program, unique_names

_KEYWORDS = """auto break case char const continue default do double else enum extern float for goto if inline int long
    register restrict return short signed sizeof static struct switch typedef union unsigned void volatile while asm
    typeof typeof_unqual bool true false alignas alignof constexpr nullptr static_assert thread_local"""
_MACROS = "linux unix sun i386 errno math_errhandling sched_priority K"
_OURS = """x rest vec bits parameters fixed rows row work workspace weight flags count sums out entry index strays
    entry_at jet_entry two_vecs nine_vecs not_finite"""
_RESERVED = frozenset(f"{_KEYWORDS} {_MACROS} {_OURS}".split())
_LIKE_A_MACRO = re.compile(r"[A-Z]{3}|[A-Z]+_[A-Z0-9]|v_|rows_")

_BY_BLOCK = ("exp", "expm1", "log", "log1p")
_ARITHMETIC = ("input", "number", "add", "sub", "mul", "div", "neg", "item", *REDUCTIONS)
_TYPES = {"exprel_slopes": "two_vecs", "beta_ppf": "two_vecs", "log_fraction_slopes": "nine_vecs"}
_POINT_INPUTS = {"x": "x", "(u)": "x", "(rest)": "rest"}


def c_number(value: float) -> str:
    """Return a double as C spells it."""
    if math.isfinite(value):
        return repr(float(value))
    return "(double)NAN" if math.isnan(value) else f"{'-' * (value < 0)}(double)INFINITY"


class CProgram:
    """Names a program's nodes, and prints them."""

    def __init__(self, program: Program, parameters: Sequence[str]) -> None:
        self.program, self.parameters = program, parameters
        self.nodes = program.nodes()
        self.listing = Listing(
            program, {name: name for name in (*parameters, *_POINT_INPUTS)}, (), self._call
        )
        self.inputs = [n for n in self.nodes if n.operation == "input" and n.level == Level.PARAMETERS]
        calls = [node for node in self.nodes if node.operation not in (*_ARITHMETIC, "abs", "seed")]
        # These take arrays, so their arguments need names too.
        arguments = [arg for node in calls if self._takes_arrays(node) for arg in node.args]
        wanted = {*self.listing.names, *calls, *arguments}
        self.named = [n for n in self.nodes if n in wanted and n.operation not in ("input", *REDUCTIONS)]
        self.names = _safe_names([*self.inputs, *self.named, *self.listing.reductions()])
        self.names |= {n: "count" for n in self.nodes if n.operation == "count"}
        self.names |= {
            n: _POINT_INPUTS[n.detail]
            for n in self.nodes
            if n.operation == "input" and n.level == Level.POINT
        }
        self.listing.names = dict(self.names)

    def _takes_arrays(self, node: Node) -> bool:
        return False

    def _call(self, node: Node, args: Sequence[str]) -> str:
        match node.operation:
            case "number":
                return c_number(node.detail)
            case "item":
                return f"{args[0]}.item[{node.detail}]"
            case "seed":
                return f"ALL(index == {node.args[0].detail:.0f} ? 1.0 : 0.0)"
            case "cross":
                return f"v_cross(&entry, {', '.join(self.names[arg] for arg in node.args)})"
        return f"v_{node.operation}({', '.join(map(self.read, node.args))})"

    def read(self, node: Node) -> str:
        """Return an expression of type vec for the node."""
        plain = node.level == Level.CONSTANT and node not in self.names
        return f"ALL({self.listing.read(node)})" if plain else self.listing.read(node)

    def define(self, node: Node) -> str:
        """Return the statement that computes a named node."""
        text = self.listing.definition(node)
        text = f"ALL({text})" if node.level == Level.CONSTANT and node.operation in _ARITHMETIC else text
        in_array = self.listing.names[node] != self.names[node]
        return f"{'' if in_array else f'const {_type(node)} '}{self.listing.names[node]} = {text};"

    def opening(self) -> list[str]:
        """Return the statements that depend on the parameters alone."""
        return [
            *(
                f"const vec {self.names[node]} = parameters[{self.parameters.index(node.detail)}];"
                for node in self.inputs
            ),
            *(self.define(node) for node in self.named if node.level <= Level.PARAMETERS),
        ]


class CarefulProgram(CProgram):
    """A careful program: one function of a vector of points."""

    def _takes_arrays(self, node: Node) -> bool:
        return node.operation == "cross"

    def function(self, name: str) -> str:
        """Return its source. A jet's entries all follow from the same lines, which stand in a loop."""
        jets: set[Node] = set()
        for node in self.nodes:
            if node.operation == "seed" or not jets.isdisjoint(node.args):
                jets.add(node)
        crossed = {arg for node in self.nodes if node.operation == "cross" for arg in node.args}
        self.listing.names |= {node: f"{self.names[node]}[entry.slot]" for node in crossed}
        value, *jet = self.program.outputs
        lines = [
            *self.opening(),
            *(self.define(node) for node in self.named if node.level == Level.POINT and node not in jets),
            f"out[0] = {self.read(value)};",
        ]
        if jet and self.parameters:
            loop = [
                *["const jet_entry entry = entry_at(index);"] * bool(crossed),
                *(self.define(node) for node in self.named if node in jets),
                f"out[1 + index] = {self.read(jet[0])};",
            ]
            lines += [f"vec {self.names[node]}[K + 1];" for node in self.named if node in crossed]
            lines += _braced("for (int index = 0; index < OUTPUTS - 1; index++)", loop)
        return "\n".join(_braced(f"SELDOM static void {name}(const vec *parameters, vec x, vec *out)", lines))


class FastProgram(CProgram):
    """A fast program: what is fixed by the parameters, the terms of a block of points, and what finishes sums."""

    def __init__(self, program: Program, parameters: Sequence[str], summed: bool) -> None:
        super().__init__(program, parameters)
        self.summed = summed
        self.terms = self.listing.reductions() if summed else list(program.outputs)
        self.guards = [guard for guard in program.guards if guard.level == Level.POINT]
        self.in_block = self._named_reads([*(self._factors(term) for term in self.terms), self.guards])
        self.in_finish = self._named_reads([program.outputs] * summed)
        self.fixed = [
            node
            for node in self.nodes
            if node.level <= Level.PARAMETERS and node in self.in_block | self.in_finish
        ]

    def _takes_arrays(self, node: Node) -> bool:
        return node.operation in _BY_BLOCK and node.level == Level.POINT

    def _factors(self, term: Node) -> Sequence[Node]:
        return term.args if self.summed else (term,)

    def _reads(self, nodes: Iterable[Node]) -> set[Node]:
        """Return the names that stand in the nodes' expressions."""
        return {
            found for node in nodes for found in ((node,) if node in self.names else self._reads(node.args))
        }

    def _named_reads(self, groups: Iterable[Iterable[Node]]) -> set[Node]:
        """Return the names that the nodes need, down to the values that another function hands over."""
        found = self._reads(node for group in groups for node in group)
        for node in reversed(self.named):
            if node in found and node.level >= Level.POINT:
                found |= self._reads(node.args)
        return found

    def _unpacked(self, needed: set[Node], source: str) -> list[str]:
        return [
            f"const vec {self.names[n]} = {source}[{i}];" for i, n in enumerate(self.fixed) if n in needed
        ]

    def functions(self, name: str) -> str:
        """Return the source of name_prepare, name_block and, for sums, name_finish."""
        guards = [guard for guard in self.program.guards if guard.level < Level.POINT]
        prepare = [
            *self.opening(),
            *(f"fixed[{i}] = {self.names[node]};" for i, node in enumerate(self.fixed)),
            f"return {self._flags(guards) or '(bits){0}'};",
        ]
        parts = [
            _braced(f"static bits {name}_prepare(const vec *parameters, vec *fixed)", prepare),
            _braced(f"static bits {name}_block(workspace *restrict work)", self._block()),
        ]
        if self.summed:
            finish = [
                *self._unpacked(self.in_finish, "fixed"),
                *(f"const vec {self.names[term]} = sums[{i}];" for i, term in enumerate(self.terms)),
                *(self.define(node) for node in self.named if node.level == Level.SAMPLE),
                *(f"out[{i}] = {self.read(output)};" for i, output in enumerate(self.program.outputs)),
            ]
            head = f"static void {name}_finish(const vec *fixed, vec count, const vec *sums, vec *out)"
            parts.append(_braced(head, finish))
        return "\n\n".join("\n".join(part) for part in parts)

    def _flags(self, guards: Iterable[Node]) -> str:
        return " | ".join(f"strays({self.read(guard)})" for guard in guards)

    def _stages(self) -> tuple[dict[Node, int], set[Node], int]:
        """Cut the work into loops, with exp and log between them. Arithmetic waits until it is needed.

        Return the loop of each named node (for a call, the loop before it), the nodes that outlive their loop,
        and the last loop.
        """
        varying = [node for node in self.named if node.level == Level.POINT]
        depth: dict[Node, int] = {}
        for node in self.nodes:
            depth[node] = self._takes_arrays(node) + max((depth[arg] for arg in node.args), default=0)
        last = max(depth.values())
        readers: dict[Node, set[int]] = {node: set() for node in self.names}
        for node in self._reads([*(f for term in self.terms for f in self._factors(term)), *self.guards]):
            readers[node].add(last)
        stage, kept = {}, set[Node]()
        for node in reversed(varying):
            if self._takes_arrays(node):
                stage[node] = depth[node] - 1
                kept |= {node, *node.args}
            else:
                stage[node] = min(readers[node])
                kept |= {node} if len(readers[node]) > 1 else set()
            for read in self._reads(node.args):
                readers[read].add(stage[node])
        return stage, kept, last

    def _block(self) -> list[str]:
        stage, kept, last = self._stages()
        arrays = [node for node in self.named if node in kept]
        points = [node for node in self.nodes if node.operation == "input" and node.level == Level.POINT]
        self.listing.names |= {node: f"{self.names[node]}[row]" for node in (*points, *arrays)}
        lines = [
            "const int rows = work->rows;",
            *(f"const vec *{self.names[node]} = work->{self.names[node]};" for node in points),
            *self._unpacked(self.in_block, "work->fixed"),
            *(f"{_type(node)} {self.names[node]}[ROWS];" for node in arrays),
            "bits flags = {0};",
        ]
        for number in range(last + 1):
            own = [node for node in self.named if stage.get(node) == number]
            loop = [self.define(node) for node in own if not self._takes_arrays(node)]
            loop += self._results() if number == last else []
            lines += _braced("EACH_ROW", loop) if loop else []
            lines += [
                f"rows_{node.operation}(rows, {self.names[node.args[0]]}, {self.names[node]});"
                for node in own
                if self._takes_arrays(node)
            ]
        return [*lines, "return flags;"]

    def _results(self) -> list[str]:
        flags = f"flags |= work->flags[row] = {self._flags(self.guards) or 'not_finite(work->x[row])'};"
        if not self.terms:
            return [flags]
        if not self.summed:
            return [f"work->out[row] = {self.read(self.terms[0])};", flags]
        return [
            "const vec weight = work->weights[row];",
            "vec *sums = work->out + row * work->step;",
            *(f"sums[{i}] += weight * {self._product(term)};" for i, term in enumerate(self.terms)),
            flags,
        ]

    def _product(self, term: Node) -> str:
        factors = [self.read(factor) for factor in self._factors(term)]
        return " * ".join(f"({text})" if " " in text else text for text in factors)


def _type(node: Node) -> str:
    return _TYPES.get(node.operation, "vec")


def _braced(head: str, lines: Iterable[str]) -> list[str]:
    return [f"{head} {{", *(f"    {line}" for line in lines), "}"]


def _safe_names(nodes: Sequence[Node]) -> dict[Node, str]:
    """Return names that no keyword, macro or name of the run-time library can meet."""
    stand_ins = []
    for node in nodes:
        hint = node.detail if node.operation == "input" else node.hint or node.operation
        hint = re.sub(r"[^A-Za-z0-9]", "_", hint).lstrip("_0123456789") or "value"
        stand_ins.append(
            Node(0, "", (), None, node.level, f"the_{hint}" if _LIKE_A_MACRO.match(hint) else hint)
        )
    return dict(zip(nodes, (name for _, name in unique_names(stand_ins, _RESERVED)), strict=True))
