"""The slips that a formula can be one step away from, as edits of its tree."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

from gompsym.formulas.syntax import Node

_BINDERS = ("Sum", "Product", "Integral", "Root")
_CONFUSED = (
    ("lowergamma", "uppergamma"),
    ("gamma", "factorial", "loggamma", "digamma"),
    ("erf", "erfc"),
    ("cdf", "sf", "pdf"),
    ("sin", "cos"),
)


@dataclass(frozen=True)
class Site:
    """A node, its parent, the names that could stand there, and how to put another node in its place."""

    node: Node
    parent: Node | None
    names: Sequence[str]
    put: Callable[[Node], Node]


def sites(tree: Node, names: Sequence[str]) -> Iterator[Site]:
    """Yield every place in a tree but the variables of sums, integrals and derivatives."""

    def walk(site: Site) -> Iterator[Site]:
        node = site.node
        if node.kind not in ("tuple", "reciprocal"):
            yield site
        called = node.text if node.kind == "call" else ""
        bound = [part.children[0].text for part in node.children[1:]] if called in _BINDERS else []
        bound += ["x"] * called.startswith("Sample")
        named_only = called in ("Derivative", "SampleSum", "SampleProduct")
        for index, child in enumerate(node.children[:1] if named_only else node.children):
            if node.kind != "tuple" or index:

                def put(new: Node, index: int = index) -> Node:
                    return site.put(
                        replace(node, children=(*node.children[:index], new, *node.children[index + 1 :]))
                    )

                yield from walk(Site(child, node, [*dict.fromkeys([*bound, *site.names])], put))

    return walk(Site(tree, None, names, lambda new: new))


def _made(kind: str, like: Node, *children: Node, text: str = "") -> Node:
    return Node(kind, like.column, text, children)  # type: ignore[arg-type]


def _is_term(site: Site) -> bool:
    """Say whether a sign or a factor could have been lost here: before a term, an exponent or an argument."""
    parent = site.parent
    return (
        parent is None
        or parent.kind in ("sum", "call")
        or (parent.kind == "power" and parent.children[1] is site.node)
    )


def _signs(site: Site) -> Iterator[Node]:
    if site.node.kind == "negative":
        yield site.node.children[0]
    elif _is_term(site):
        yield _made("negative", site.node, site.node)


def _numbers(site: Site) -> Iterator[Node]:
    node = site.node
    if node.kind == "number" and node.text.isdigit():
        for value in (int(node.text) + 1, int(node.text) - 1, int(node.text) * 2):
            # A term or a factor of 0 is better said as a piece that should go.
            if value > 0 or (value == 0 and site.parent and site.parent.kind in ("tuple", "call")):
                yield replace(node, text=str(value))


def _swaps(site: Site) -> Iterator[Node]:
    node = site.node
    if node.kind == "name" and node.text not in ("inf", "∞"):
        yield from (replace(node, text=name) for name in site.names if name != node.text)
    elif node.kind == "call":
        kin = (name for group in _CONFUSED if node.text in group for name in group)
        yield from (replace(node, text=name) for name in kin if name != node.text)
        if len(node.children) > 1 and node.text in ("binomial", "betainc"):
            first, second, *rest = node.children
            yield replace(node, children=(second, first, *rest))


def _removals(site: Site) -> Iterator[Node]:
    node = site.node
    if node.kind in ("sum", "product"):
        for index, child in enumerate(node.children):
            others = node.children[:index] + node.children[index + 1 :]
            if others[0].kind == "reciprocal":
                others = (_made("number", node, text="1"), *others)
            yield others[0] if len(others) == 1 else replace(node, children=others)
            if node.kind == "product" and index:
                flipped = (
                    child.children[0] if child.kind == "reciprocal" else _made("reciprocal", child, child)
                )
                yield replace(node, children=(*node.children[:index], flipped, *node.children[index + 1 :]))
    elif node.kind == "power" or (node.kind == "call" and len(node.children) == 1):
        yield node.children[0]


def _shifts(site: Site) -> Iterator[Node]:
    node, parent = site.node, site.parent
    if node.kind == "number" or node.text in ("inf", "∞") or (parent and parent.kind == "sum"):
        return
    if node.kind == "name" or _is_term(site):
        one, terms = _made("number", node, text="1"), node.children if node.kind == "sum" else (node,)
        yield _made("sum", node, *terms, one)
        yield _made("sum", node, *terms, _made("negative", node, one))
    if parent and parent.kind in ("product", "reciprocal") and node.kind != "power":
        yield _made("power", node, node, _made("number", node, text="2"))


def _factors(site: Site) -> Iterator[Node]:
    node, parent = site.node, site.parent
    if node.kind == "negative" or not (_is_term(site) or (parent and parent.kind == "negative")):
        return
    parts = node.children if node.kind == "product" else (node,)
    if parts[0].kind == "negative":
        bare = _made("product", node, parts[0].children[0], *parts[1:])
        yield from (_made("negative", node, each) for each in _factors(replace(site, node=bare)))
        return
    parts = parts[1:] if parts[0].text == "1" and len(parts) > 1 else parts
    for text in (*site.names, "2"):
        factor = _made("number" if text == "2" else "name", node, text=text)
        yield factor if node.text == "1" else _made("product", node, factor, *parts)
        yield _made(
            "product",
            node,
            *(node.children if node.kind == "product" else parts),
            _made("reciprocal", node, factor),
        )


SLIPS: dict[str, Callable[[Site], Iterator[Node]]] = {
    "a sign": _signs,
    "a number": _numbers,
    "a swapped symbol": _swaps,
    "a stray piece": _removals,
    "off by one": _shifts,
    "a dropped factor": _factors,
}
"""Each kind of slip, the likeliest first, and the nodes that could stand at a site if it was made there."""

_BINDING = {"sum": 0, "negative": 1, "product": 1, "power": 3}


def spell(node: Node, binding: int = 0) -> str:
    """Return a tree as text, in brackets if it binds less tightly than `binding`."""
    parts = node.children
    match node.kind:
        case "sum":
            text = spell(parts[0]) + "".join(
                f" - {spell(part.children[0], 1)}" if part.kind == "negative" else f" + {spell(part, 1)}"
                for part in parts[1:]
            )
        case "product":
            text = spell(parts[0], 1) + "".join(
                f"/{spell(part.children[0], 2)}" if part.kind == "reciprocal" else f"*{spell(part, 2)}"
                for part in parts[1:]
            )
        case "negative":
            text = f"-{spell(parts[0], 2 if parts[0].kind == 'negative' else 1)}"
        case "power":
            text = f"{spell(parts[0], 4)}^{spell(parts[1], 4)}"
        case "call" | "tuple":
            return f"{node.text}({', '.join(map(spell, parts))})"
        case _:
            return f"({node.text})" if node.text.startswith("-") else node.text
    return f"({text})" if _BINDING[node.kind] < binding else text
