"""What a claims file states, once its tables, cases and corrections are merged."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from gompsym.families import Family
from gompsym.formulas.syntax import Node

RELATIONS = ("=", "~", "<", "<=", ">", ">=", "!=", "finite")
SHAPES = {
    "increasing": (1,),
    "decreasing": (-1,),
    "constant": (),
    "bathtub": (-1, 1),
    "unimodal": (1, -1),
    "changes-sign": None,
}
"""Each shape's runs of rising (1) and falling (-1)."""


@dataclass(frozen=True)
class Formula:
    """A formula, and the place in its file that an error message names."""

    text: str
    tree: Node
    place: str


@dataclass(frozen=True)
class Branch:
    """One line of a definition. An argument that is a number, as in c(n, 0), says when the line applies."""

    arguments: tuple[str | int, ...]
    formula: Formula
    family: Family | None = None
    parameters: Mapping[str, Formula] = field(default_factory=dict)

    def head(self, key: str) -> str:
        """Return the left side of the line, given the key of its definition."""
        return f"{key[:-2]}({', '.join(map(str, self.arguments))})" if key.endswith("()") else key


@dataclass(frozen=True)
class Definition:
    """A name or a function. `variables` are the variables declared where it stands, which hide definitions."""

    branches: tuple[Branch, ...]
    variables: frozenset[str] = frozenset()


@dataclass(frozen=True)
class Span:
    """An interval whose ends are formulas. The text of each is that of the whole interval."""

    lower: Formula
    upper: Formula
    lower_closed: bool = False
    upper_closed: bool = False
    integer: bool = False

    def __str__(self) -> str:
        return f"in {self.lower.text}"


@dataclass(frozen=True)
class Choice:
    """A list of values, or a single one."""

    values: tuple[Formula, ...]

    def __str__(self) -> str:
        return f"= {' or '.join(value.text for value in self.values)}"


@dataclass(frozen=True)
class Support:
    """The family's support, covered by its quantiles."""

    def __str__(self) -> str:
        return "in the support"


Domain = Span | Choice | Support


@dataclass(frozen=True)
class Condition:
    left: Formula
    relation: str
    right: Formula


@dataclass(frozen=True)
class Approach:
    """`variable` tends to `target`: from above if `side` is 1, from below if -1, and from both if 0."""

    variable: str
    target: Formula
    side: int


@dataclass(frozen=True)
class Statement:
    """One thing to check. A claim with cases has one for each."""

    place: str
    case: str = ""
    family: Family | None = None
    letters: Mapping[str, str] = field(default_factory=dict)
    """The name by which formulas know each of the family's parameters."""
    constants: Mapping[str, Formula] = field(default_factory=dict)
    definitions: Mapping[str, Definition] = field(default_factory=dict)
    """Functions are kept under their name and "()"."""
    variables: Mapping[str, Domain] = field(default_factory=dict)
    given: tuple[Condition, ...] = ()
    quantity: Formula | None = None
    printed: Formula | None = None
    relation: str = "="
    limit: Approach | None = None
    shape: tuple[str, ...] = ()
    along: str = "x"
    exists: bool = False
    rounded: bool = False
