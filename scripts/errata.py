"""Write docs/errata.md from the verdicts on the five papers. With --check, exit 1 if its verdicts are stale."""

import argparse
import re
import sys
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from gompsym.claims.runner import verify
from gompsym.claims.verdicts import FAILURES, VERDICTS, Verdict
from gompsym.cli.common import progress
from gompsym.formulas.files import write_atomically
from gompsym.reports.printed_fits import fits_markdown, is_fit
from gompsym.reports.verdicts import markdown_finding, markdown_text

PAGE = Path(__file__).parent.parent / "docs" / "errata.md"
INTRODUCTION = """\
# Errata of five papers

<!-- Written by scripts/errata.py from gompsym/claims/papers. Edit those, not this page. -->

These are the claims in five papers on Gompertz families that do not hold as printed, as `gompsym verify`
judges them. [Checking a draft](verifying.md) explains the verdicts. To see one again, run
`gompsym verify PAPER --only ID`.

The formulas were transcribed by a language model from damaged text copies of the papers, and the originals
were not seen. Where a reading had to be chosen it is given, and the verdict is for that reading. Compare a
finding with the published paper before you cite it. Formulas are in each paper's own letters, and the other
names in them are defined in its claims file.
"""


def page(verdicts: Sequence[Verdict]) -> str:
    """Return the page: the counts, and for each paper its failures and then what was not decided."""
    papers = {each.source: each.title for each in verdicts}
    lines = [
        INTRODUCTION,
        f"| Paper | Formula claims | {' | '.join(VERDICTS)} |",
        "|---" * (2 + len(VERDICTS)) + "|",
    ]
    for source in (*papers, "All"):
        counts = Counter(v.verdict for v in verdicts if source in (v.source, "All") and not is_fit(v))
        lines.append(
            f"| {source} | {counts.total()} | {' | '.join(str(counts[name]) for name in VERDICTS)} |"
        )
    for source, title in papers.items():
        own = [each for each in verdicts if each.source == source]
        formulas = [each for each in own if not is_fit(each)]
        lines += ["", f"## {source}: {markdown_text(title)}", ""]
        lines += [line for each in formulas if each.verdict in FAILURES for line in markdown_finding(each)]
        if undecided := [each for each in formulas if each.verdict not in ("holds", *FAILURES)]:
            lines += [
                f"### Not decided in {source}",
                "",
                "| Where | Claim | Verdict | Reason |",
                "|---|---|---|---|",
            ]
            rows = ((each.where, each.id, each.verdict, each.reason) for each in undecided)
            lines += [*(f"| {' | '.join(map(markdown_text, row))} |" for row in rows), ""]
        if fits := fits_markdown(own):
            lines += [f"### Fitted models in {source}", "", *fits]
    return re.sub(r"\n{3,}", "\n\n", "\n".join(lines)).rstrip() + "\n"


def findings(text: str) -> list[str]:
    """Return what does not depend on the machine's speed: the headings, and the tables' first three columns."""
    return re.findall(r"^(?:#.*|(?:\|[^|\n]*){3})", text, re.MULTILINE)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--check", action="store_true", help="write nothing")
    parser.add_argument("--jobs", type=int, help="processes; by default one for each core")
    arguments = parser.parse_args()
    with progress("Judging claims") as update:
        text = page(verify(jobs=arguments.jobs, progress=update))
    if not arguments.check:
        write_atomically(PAGE, text)
    elif findings(text) != findings(PAGE.read_text(encoding="utf-8")):
        sys.exit(f"{PAGE.name} is stale: run scripts/errata.py.")


if __name__ == "__main__":
    main()
