"""A program as assignments, for the targets whose expressions look alike."""

from collections.abc import Callable, Iterable, Mapping, Sequence

from gompsym.codegen.program import REDUCTIONS, Level, Node, Program, unique_names

_INFIX = {"add": ("+", 1), "sub": ("-", 1), "mul": ("*", 2), "div": ("/", 2)}
_NEGATION, _ATOM = 3, 4
_MAX_INLINE = 60


class Listing:
    """Names the nodes that are read twice or have a name of their own, and writes the others in place.

    `inputs` maps each input to its name in the target, `taken` are the other names to avoid, and
    `call(node, arguments)` spells whatever is not arithmetic, numbers included.
    """

    def __init__(
        self,
        program: Program,
        inputs: Mapping[str, str],
        taken: Iterable[str],
        call: Callable[[Node, Sequence[str]], str],
    ) -> None:
        self._call = call
        self.nodes, uses = program.nodes(), program.uses()
        crossing = {
            arg for node in self.nodes for arg in node.args if Level.CONSTANT < arg.level < node.level
        }
        crossing |= {node for node in (*program.outputs, *program.guards) if node.level == Level.PARAMETERS}
        crossing |= {node.args[0] for node in self.nodes if node.operation == "item"}
        self.names = {node: inputs[node.detail] for node in self.nodes if node.operation == "input"}
        sizes: dict[Node, int] = {}
        named = []
        for node in self.nodes:
            sizes[node] = 4 + sum(sizes[arg] for arg in node.args)
            needed = uses[node] > 1 or node in crossing or node.operation in REDUCTIONS
            if node.operation not in ("input", "number") and (
                needed or node.hint or sizes[node] > _MAX_INLINE
            ):
                named.append(node)
                sizes[node] = 4
        self.names |= unique_names(named, {*taken, *inputs.values()})
        self._named = named

    def assignments(self, *levels: Level) -> list[tuple[Node, str, str]]:
        """Return (node, name, expression) for the named nodes of these levels, in order. Sums are left out."""
        return [
            (node, self.names[node], self.definition(node))
            for node in self._named
            if node.level in levels and node.operation not in REDUCTIONS
        ]

    def reductions(self) -> list[Node]:
        """Return the sums and dot products, in order."""
        return [node for node in self.nodes if node.operation in ("sum", "dot")]

    def read(self, node: Node) -> str:
        """Return the node's name, or its expression."""
        return self._operand(node, 0)

    def definition(self, node: Node) -> str:
        """Return the expression that computes the node."""
        return self._spell(node)[0]

    def _operand(self, node: Node, binding: int) -> str:
        text, own = (self.names[node], _ATOM) if node in self.names else self._spell(node)
        return f"({text})" if own < binding else text

    def _spell(self, node: Node) -> tuple[str, int]:
        if node.operation in _INFIX:
            sign, binding = _INFIX[node.operation]
            # The right operand keeps its brackets even under + and *, so that the order of rounding is ours.
            return (
                f"{self._operand(node.args[0], binding)} {sign} {self._operand(node.args[1], binding + 1)}",
                binding,
            )
        if node.operation == "neg":
            return f"-{self._operand(node.args[0], _ATOM)}", _NEGATION
        text = self._call(node, [self.read(arg) for arg in node.args])
        return text, _NEGATION if text.startswith("-") else _ATOM
