"""A report as blocks, and as text for a terminal, one self-contained HTML page, or LaTeX."""

import base64
import html
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from gompsym.calculus.derive import Derivation
from gompsym.formulas.markup import html_table, latex_text
from gompsym.reports.formulas import formulas_latex, formulas_text, latex_lines
from gompsym.reports.tables import Rows, aligned

if TYPE_CHECKING:
    from gompsym.reports.figures import Panel


@dataclass(frozen=True)
class Heading:
    text: str


@dataclass(frozen=True)
class Table:
    rows: Rows
    words: int = 1
    """How many of the first columns are words, and so are set flush left."""


@dataclass(frozen=True)
class Formulas:
    derivations: Sequence[Derivation]


@dataclass(frozen=True)
class Picture:
    caption: str
    panels: Sequence["Panel"]


Block = Heading | str | Table | Formulas | Picture
"""A plain string is a paragraph."""

_PREAMBLE = r"""\documentclass{article}
\usepackage[T1]{fontenc}
\usepackage[utf8]{inputenc}
\usepackage[margin=2cm]{geometry}
\usepackage{amsmath,amssymb,booktabs,graphicx}
\allowdisplaybreaks
\setlength{\parindent}{0pt}
\setlength{\parskip}{1ex}
\begin{document}
\sloppy"""


def as_text(title: str, blocks: Sequence[Block]) -> str:
    """Return the report for a terminal, without its pictures."""
    parts = [f"{title}\n{'=' * len(title)}"]
    for block in blocks:
        match block:
            case Heading(text):
                parts.append(f"{text}\n{'-' * len(text)}")
            case str():
                parts.append(textwrap.fill(block, 110, break_long_words=False, break_on_hyphens=False))
            case Table(rows, words):
                parts.append("\n".join(aligned(rows, words)))
            case Formulas(derivations):
                parts.append(formulas_text(derivations))
    return "\n\n".join(parts)


def as_html(title: str, blocks: Sequence[Block]) -> str:
    """Return a page that needs no network and runs no script: formulas are MathML, pictures are inside it."""
    from latex2mathml.converter import convert

    from gompsym.reports.figures import drawn

    parts = []
    for block in blocks:
        match block:
            case Heading(text):
                parts.append(f"<h2>{html.escape(text)}</h2>")
            case str():
                parts.append(f"<p>{html.escape(block)}</p>")
            case Table(rows, words):
                parts.append(f'<div class="wide">{html_table(rows, words=words)}</div>')
            case Formulas(derivations):
                pairs = (
                    (left, f"= {right}" if left else rf"\quad {right}")
                    for left, right in latex_lines(derivations)
                )
                cells = (
                    convert(rf"\displaystyle {side}") if side else "<span></span>"
                    for pair in pairs
                    for side in pair
                )
                parts.append('<div class="wide formulas">' + "\n".join(cells) + "</div>")
            case Picture(caption, panels):
                source, label = base64.b64encode(drawn(panels, "svg")).decode(), html.escape(caption)
                picture = f'<img alt="{label}" src="data:image/svg+xml;base64,{source}">'
                parts.append(f"<figure>{picture}<figcaption>{label}</figcaption></figure>")
    style, heading = Path(__file__).with_name("report.css").read_text(encoding="utf-8"), html.escape(title)
    head = (
        '<!DOCTYPE html>\n<html lang="en">\n<meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f"<title>{heading}</title>\n<style>\n{style}</style>\n<h1>{heading}</h1>"
    )
    return "\n".join([head, *parts, "</html>\n"])


def as_latex(title: str, blocks: Sequence[Block], stem: str) -> tuple[str, dict[str, bytes]]:
    """Return a document for pdflatex, and the pictures that go beside it, whose names start with `stem`."""
    from gompsym.reports.figures import drawn

    parts, pictures = [_PREAMBLE, rf"{{\LARGE {latex_text(title)}\par}}"], dict[str, bytes]()
    for block in blocks:
        match block:
            case Heading(text):
                parts.append(rf"\section*{{{latex_text(text)}}}")
            case str():
                parts.append(latex_text(block))
            case Table(rows, words):
                head, *body = (" & ".join(map(latex_text, row)) + r" \\" for row in rows)
                columns = ("l" * words).ljust(len(rows[0]), "r")[: len(rows[0])]
                lines = [rf"{{\small\begin{{tabular}}{{{columns}}}", r"\toprule", head, r"\midrule", *body]
                parts.append("\n".join([*lines, r"\bottomrule", r"\end{tabular}}"]))
            case Formulas(derivations):
                parts.append(formulas_latex(derivations))
            case Picture(caption, panels):
                name = f"{stem}-figure-{len(pictures) + 1}.pdf"
                pictures[name] = drawn(panels, "pdf")
                size = r"width=0.85\linewidth,height=0.85\textheight,keepaspectratio"
                parts.append(
                    rf"\parbox{{\linewidth}}{{\centering\includegraphics[{size}]{{{name}}}\par {latex_text(caption)}}}"
                )
    return "\n\n".join([*parts, "\\end{document}\n"]), pictures
