"""The [[claim]] tables of a file: claims that a formula, a limit, an inequality or a shape is right."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

from gompsym.claims.code import Point
from gompsym.claims.comparing import Trial
from gompsym.claims.derived import derived_formula
from gompsym.claims.effort import allowance
from gompsym.claims.entries import check_keys, entry
from gompsym.claims.judging import judge
from gompsym.claims.model import Statement
from gompsym.claims.reading import CASE_KEYS, Layer, read_statements
from gompsym.claims.repair import find_repair
from gompsym.claims.verdicts import DECLARED, FAILURES, Verdict
from gompsym.errors import InputError

_TEXTS = ("where", "reading", "note")


@dataclass(frozen=True)
class FormulaClaim:
    """A claim, with its statements as printed and as corrected. `heading` holds all that the file says of it."""

    heading: Verdict
    statements: Sequence[Statement] = ()
    corrections: Sequence[Statement] = ()

    @property
    def id(self) -> str:
        return self.heading.id

    def judge(self, seconds: float) -> Verdict:
        if not self.statements:
            return self.heading
        began = time.thread_time()
        verdict, trial, point = _judge_all(self.statements, seconds)
        # No edit of a series that is this slow could be screened in time.
        hopeless = trial.printed.slow and time.thread_time() - began > (
            1 if verdict.verdict == "wrong" else 0.4
        )
        verdict = replace(verdict, **{key: getattr(self.heading, key) for key in _TEXTS})
        if self.corrections:
            fix = _judge_all(self.corrections, seconds, correction=True)[0]
            changes = [_change(self.statements, corrected) for corrected in self.corrections]
            shown = "; ".join(dict.fromkeys(filter(None, changes))) or fix.printed
            verdict = replace(verdict, correction=replace(fix, id=self.id, printed=shown))
        if verdict.verdict in FAILURES and not hopeless:
            with allowance(seconds):
                derived = "" if trial.printed.slow else derived_formula(trial.statement, point)
                verdict = replace(verdict, repair=find_repair(trial, point), derived=derived)
        return verdict


def read_claim(file: Layer, table: Mapping[str, Any], id: str, place: str) -> list[FormulaClaim]:
    """Read one [[claim]] table, and raise an InputError for any fault in it."""
    check_keys(table, ("id", "verdict", "reason", *_TEXTS, *CASE_KEYS), place)
    texts: dict[str, Any] = {
        key: " ".join(entry(table, key, "", place).split()) for key in (*_TEXTS, "reason")
    }
    heading = Verdict(id, **texts)
    if "verdict" in table or "reason" in table:
        if not heading.reason or "verdict" not in table:
            raise InputError(
                f"{place}: verdict and reason go together, for a claim that is not to be computed."
            )
        if table["verdict"] not in DECLARED:
            raise InputError(f'{place}: verdict: a file can set only "unreadable" or "not-checked".')
        shown: dict[str, Any] = {key: str(table.get(key, "")) for key in ("quantity", "printed")}
        return [FormulaClaim(replace(heading, verdict=table["verdict"], **shown))]
    statements, corrections = read_statements(file, Layer(table, place, file.folder))
    for statement in (*statements, *corrections):
        Trial(statement)
    return [FormulaClaim(heading, statements, corrections)]


def _judge_all(
    statements: Sequence[Statement], seconds: float, correction: bool = False
) -> tuple[Verdict, Trial, Point | None]:
    """Judge each case. The first that fails speaks for the claim, and else the weakest."""
    results = []
    for statement in statements:
        trial = Trial(statement)
        with allowance(seconds):
            verdict, point = judge(trial, len(statements), correction)
        quantity, printed = _sides(statement)
        verdict = replace(verdict, quantity=quantity, printed=printed)
        if statement.case and verdict.verdict != "holds":
            verdict = replace(verdict, reason=f"in case {statement.case}, {verdict.reason}")
        if verdict.verdict in FAILURES:
            return verdict, trial, point
        results.append((verdict, trial, point))
    verdict, trial, point = min(results, key=lambda each: (each[0].verdict == "holds", each[0].digits or 0))
    if verdict.verdict == "holds" and len(results) > 1:
        reason = (
            f"all {len(results)} cases hold; in the weakest, it {verdict.reason}" if verdict.digits else ""
        )
        verdict = replace(
            verdict,
            reason=reason or f"all {len(results)} cases hold; in the first, {verdict.reason}",
            points=sum(each.points for each, _, _ in results),
        )
    return verdict, trial, point


def _sides(statement: Statement) -> tuple[str, str]:
    """Return what a statement is about, and what it says of that."""
    quantity = statement.quantity.text if statement.quantity else ""
    if statement.limit:
        side = {1: "+", -1: "-", 0: ""}[statement.limit.side]
        quantity += f" as {statement.limit.variable} -> {statement.limit.target.text}{side}"
    printed = (
        statement.printed.text
        if statement.printed
        else f"{' or '.join(statement.shape)} in {statement.along}"
    )
    relation = "" if statement.relation in ("=", "finite") else f"{statement.relation} "
    return quantity, f"{relation}{printed}{' for some values' * statement.exists}"


def _change(statements: Sequence[Statement], corrected: Statement) -> str:
    """Return a corrected statement's formula, with the definitions and ranges in which it differs. It may not."""
    original = next((each for each in statements if each.case == corrected.case), statements[0])
    before = {*_definitions(original), *_ranges(original)}
    where, ranges = (
        [line for line in lines(corrected) if line not in before] for lines in (_definitions, _ranges)
    )
    if corrected.family and corrected.family != original.family:
        ranges.insert(0, f"the family {corrected.family.name}")
    if not where and not ranges and _sides(original) == _sides(corrected):
        return ""
    clauses = [
        f"{word} {' and '.join(lines)}" for word, lines in (("where", where), ("for", ranges)) if lines
    ]
    return ", ".join([_sides(corrected)[1], *clauses])


def _definitions(statement: Statement) -> list[str]:
    pairs = ((key, line) for key, definition in statement.definitions.items() for line in definition.branches)
    return [f"{line.head(key)} = {line.formula.text}" for key, line in pairs]


def _ranges(statement: Statement) -> list[str]:
    conditions = [f"{each.left.text} {each.relation} {each.right.text}" for each in statement.given]
    return [*(f"{name} {domain}" for name, domain in statement.variables.items()), *conditions]
