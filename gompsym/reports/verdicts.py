"""Verdicts for a terminal, for a program, and for a referee's report in Markdown or LaTeX."""

import re
import textwrap
from collections import Counter
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass
from itertools import groupby
from typing import Any

from gompsym.claims.verdicts import VERDICTS, Verdict
from gompsym.formulas.markup import latex_text


@dataclass(frozen=True)
class _Detail:
    """A line of a finding: a label, words, and perhaps a formula."""

    label: str
    words: str = ""
    formula: str = ""


def summary(verdicts: Sequence[Verdict]) -> str:
    """Return the counts in words, as in "3 claims: 2 holds, 1 wrong"."""
    counts = ", ".join(f"{count} {name}" for name, count in _counts(verdicts).items() if count)
    return f"{len(verdicts)} claim{'s' * (len(verdicts) != 1)}: {counts}"


def _counts(verdicts: Iterable[Verdict]) -> dict[str, int]:
    counts = Counter(each.verdict for each in verdicts)
    return {name: counts[name] for name in VERDICTS}


def _by_file(verdicts: Sequence[Verdict]) -> Iterator[tuple[str, list[Verdict]]]:
    for (source, title), group in groupby(verdicts, key=lambda each: (each.source, each.title)):
        yield f"{title} ({source})" if title else source, list(group)


def _details(verdict: Verdict) -> Iterator[_Detail]:
    """Yield what a reader needs beyond the verdict and its reason."""
    if verdict.verdict != "holds":
        yield from [_Detail("Quantity", formula=verdict.quantity)] * bool(verdict.quantity)
        yield from [_Detail("Printed", formula=verdict.printed)] * bool(verdict.printed)
    if example := verdict.counterexample:
        point = ", ".join(f"{name} = {value}" for name, value in example.point.items())
        values = [
            f"{name} {value}"
            for name, value in (("printed", example.printed), ("true", example.true))
            if value
        ]
        if words := ": ".join(filter(None, (point, ", ".join(values)))):
            yield _Detail("Counterexample", words)
    if verdict.reading:
        yield _Detail("The verdict is for this reading", verdict.reading)
    if verdict.note:
        yield _Detail("Note", verdict.note)
    if verdict.repair:
        yield _Detail("One edit mends it", verdict.repair.edit)
        if not verdict.correction or verdict.correction.printed != verdict.repair.formula:
            yield _Detail("After that edit", formula=verdict.repair.formula)
    if fix := verdict.correction:
        outcome = "which holds" if fix.verdict == "holds" else f"itself {fix.verdict}"
        subject = f"{fix.quantity}: " * (fix.quantity != verdict.quantity and bool(fix.quantity))
        yield _Detail(
            f"Correction, {outcome}",
            "" if fix.verdict == "holds" else f"{fix.reason}:",
            f"{subject}{fix.printed}",
        )
    if verdict.derived:
        yield _Detail("Derived from the definition", formula=verdict.derived)


def as_json(verdicts: Sequence[Verdict]) -> dict[str, Any]:
    """Return the verdicts and their counts as plain data."""
    return {"claims": [asdict(each) for each in verdicts], "summary": _counts(verdicts)}


def as_terminal(verdicts: Sequence[Verdict], width: int = 100, brief: bool = False) -> str:
    """Return a table for each file, with the findings under each claim that has any unless `brief`."""
    lines = []
    for heading, group in _by_file(verdicts):
        ids = min(40, max(len(each.id) for each in group))
        words = max(len(each.verdict) for each in group)
        lines += [heading, ""]
        for each in group:
            start = f"{each.id:{ids}}  {each.verdict:{words}}  "
            mark = " (for the reading in the file)" * bool(
                each.reading and (brief or each.verdict == "holds")
            )
            lines += _wrapped(start, f"{each.where}{': ' * bool(each.where)}{each.reason}{mark}", width)
            if not brief and (each.verdict != "holds" or each.correction):
                for detail in _details(each):
                    lines.append(
                        "    " + " ".join(filter(None, (f"{detail.label}:", detail.words, detail.formula)))
                    )
        lines += ["", summary(group), ""]
    if len({each.source for each in verdicts}) > 1:
        lines.append(f"In all, {summary(verdicts)}")
    return "\n".join(map(_harmless, lines)).rstrip()


def _harmless(line: str) -> str:
    """A file from a stranger must not steer the terminal."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", "?", line)


def _wrapped(start: str, text: str, width: int) -> list[str]:
    first, *rest = textwrap.wrap(text, max(40, width - len(start)), break_long_words=False) or [""]
    return [start + first, *(" " * len(start) + line for line in rest)]


def as_markdown(verdicts: Sequence[Verdict]) -> str:
    """Return a report: for each file the findings one by one, and then the claims that hold."""
    lines = []
    for heading, group in _by_file(verdicts):
        lines += [f"## {markdown_text(heading)}", "", f"{summary(group)}.", ""]
        for each in group:
            if each.verdict != "holds":
                lines += markdown_finding(each)
        if holding := [each for each in group if each.verdict == "holds"]:
            lines += ["### Claims that hold", "", "| Claim | Where | Evidence |", "|---|---|---|"]
            lines += [f"| {' | '.join(map(markdown_text, _row(each)))} |" for each in holding]
            lines.append("")
    return "\n".join(lines).rstrip()


def markdown_finding(verdict: Verdict) -> list[str]:
    """Return the lines of one claim's section."""
    lines = [f"### {markdown_text(_title(verdict))}", "", markdown_text(_sentence(verdict.reason)), ""]
    for detail in _details(verdict):
        code = f"`{_harmless(detail.formula).replace('`', ' ')}`" if detail.formula else ""
        lines.append(" ".join(filter(None, (f"- {detail.label}:", markdown_text(detail.words), code))))
    return [*lines, ""]


def markdown_text(text: str) -> str:
    """Return text that Markdown shows as it is."""
    return re.sub(r"([\\`*_\[\]<>|#&~$])", r"\\\1", _harmless(" ".join(text.split())))


def _title(verdict: Verdict) -> str:
    return f"{verdict.id}{f' ({verdict.where})' * bool(verdict.where)}: {verdict.verdict}"


def _sentence(text: str) -> str:
    return f"{text[:1].upper()}{text[1:]}{'.' * (not text.endswith(('.', '?')))}"


def _row(verdict: Verdict) -> tuple[str, str, str]:
    reading = f"; for this reading: {verdict.reading}" * bool(verdict.reading)
    return verdict.id, verdict.where, verdict.reason + reading


def as_latex(verdicts: Sequence[Verdict]) -> str:
    """Return the same report as a LaTeX document."""
    lines = [r"\documentclass{article}", r"\usepackage[T1]{fontenc}", r"\usepackage[margin=25mm]{geometry}"]
    lines += [r"\usepackage{longtable}", r"\begin{document}", r"\raggedright"]
    for heading, group in _by_file(verdicts):
        lines += ["", rf"\section*{{{latex_text(heading)}}}", f"{summary(group)}."]
        for each in group:
            if each.verdict != "holds":
                lines += [
                    "",
                    rf"\subsection*{{{latex_text(_title(each))}}}",
                    latex_text(_sentence(each.reason)),
                ]
                items = [_latex_item(detail) for detail in _details(each)]
                lines += [r"\begin{itemize}", *items, r"\end{itemize}"] * bool(items)
        if holding := [each for each in group if each.verdict == "holds"]:
            lines += [
                "",
                r"\subsection*{Claims that hold}",
                r"\begin{longtable}{p{.3\linewidth}p{.2\linewidth}p{.4\linewidth}}",
            ]
            lines += [
                " & ".join(f"{{{latex_text(cell)}}}" for cell in _row(each)) + r" \\" for each in holding
            ]
            lines.append(r"\end{longtable}")
    return "\n".join([*lines, r"\end{document}"])


def _latex_item(detail: _Detail) -> str:
    # Formulas stay as typed: typesetting through a computer algebra system would reorder what was printed.
    pieces = re.split(r"(?<=[*/,])", detail.formula)
    formula = r"\allowbreak{}".join(map(latex_text, pieces))
    return rf"\item {detail.label}: {latex_text(detail.words)}" + rf" \texttt{{{formula}}}" * bool(
        detail.formula
    )
