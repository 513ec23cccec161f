"""What the verifier answers, and what it asks of every kind of claim."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from gompsym.formulas.markup import html_table

VERDICTS = ("holds", "wrong", "diverges", "undefined", "inconclusive", "unreadable", "not-checked")
FAILURES = ("wrong", "diverges", "undefined")
DECLARED = ("unreadable", "not-checked")


@dataclass(frozen=True)
class Counterexample:
    """A point at which a claim fails, with both sides' values where they have any. All are text."""

    point: Mapping[str, str]
    printed: str = ""
    true: str = ""


@dataclass(frozen=True)
class Repair:
    """A single edit that makes a printed formula hold, in words, and the formula after it."""

    edit: str
    formula: str


@dataclass(frozen=True)
class Verdict:
    """The verdict on one claim.

    `verdict` is "holds", "wrong", "diverges", "undefined", "inconclusive", "unreadable" or "not-checked", and
    `reason` says why in a sentence. `digits` is the least agreement among the `points` that were decided.
    Where `reading` is set, the verdict is for that reading of the source. `correction` is the verdict on the
    file's correction, `repair` an edit that the verifier found, and `derived` the formula that follows from
    the family's definition, in the file's notation.
    """

    id: str = ""
    verdict: str = "inconclusive"
    reason: str = ""
    source: str = ""
    title: str = ""
    where: str = ""
    quantity: str = ""
    printed: str = ""
    reading: str = ""
    note: str = ""
    digits: int | None = None
    points: int = 0
    counterexample: Counterexample | None = None
    correction: "Verdict | None" = None
    repair: Repair | None = None
    derived: str = ""

    def __repr__(self) -> str:
        return f"<Verdict {self.id}: {self.verdict}: {self.reason}>"

    def _repr_html_(self) -> str:
        return Verdicts([self])._repr_html_()


class Verdicts(list[Verdict]):
    """A list of verdicts, which a notebook shows as a table."""

    def _repr_html_(self) -> str:
        rows = [(each.id, each.verdict, each.reason) for each in self]
        return html_table([("claim", "verdict", "reason"), *rows], words=3)


class Check(Protocol):
    """A claim of any kind, read from its file and ready to be judged, perhaps in another process."""

    @property
    def id(self) -> str: ...

    def judge(self, seconds: float) -> Verdict:
        """Return the verdict, within about so much processor time. The runner adds id, source and title."""
