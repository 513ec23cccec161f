"""Plain text as HTML and LaTeX, in which it stays text."""

import html
from collections.abc import Sequence

from gompsym.formulas.names import greek_name
from gompsym.formulas.printing import latex_name

_LATEX = {
    **{sign: f"\\{sign}" for sign in "#$%&_{}"},
    **{
        "\\": r"\textbackslash{}",
        "^": r"\textasciicircum{}",
        "~": r"\textasciitilde{}",
        "`": r"\textasciigrave{}",
    },
    **{"<": r"\textless{}", ">": r"\textgreater{}", "|": r"\textbar{}", "[": "{[}", "]": "{]}", "*": "{*}"},
    **{"−": "-", "–": "--", "’": "'", "∞": r"$\infty$", "±": r"$\pm$", "²": "$^2$", "\n": " "},
    **{
        "→": r"$\to$",
        "≤": r"$\le$",
        "≥": r"$\ge$",
        "≠": r"$\ne$",
        "·": r"$\cdot$",
        "…": r"\dots{}",
        "—": "---",
    },
}


def latex_text(text: str) -> str:
    """Return text that pdflatex sets as it stands, given T1 fonts. A letter that they lack becomes "?"."""
    return "".join(map(_latex_letter, text))


def _latex_letter(letter: str) -> str:
    if letter in _LATEX:
        return _LATEX[letter]
    if " " <= letter <= "~" or ("À" <= letter <= "ž" and letter not in "ĦħĸĿŀŉŦŧ"):
        return letter
    return f"${latex_name(letter)}$" if letter.isalpha() and greek_name(letter) else "?"


def html_table(rows: Sequence[Sequence[object]], caption: str = "", words: int = 1) -> str:
    """Return a table whose first row is its header, and whose first columns are words and the others numbers."""

    def line(row: Sequence[object], tag: str) -> str:
        sides = ["left"] * words + ["right"] * len(row)
        cells = (
            f'<{tag} style="text-align:{side}">{_html(cell)}</{tag}>'
            for cell, side in zip(row, sides, strict=False)
        )
        return f"<tr>{''.join(cells)}</tr>"

    head = f"<caption>{_html(caption)}</caption>" * bool(caption) + f"<thead>{line(rows[0], 'th')}</thead>"
    # The classes keep a notebook from reading dollar signs as mathematics.
    body = "\n".join(line(row, "td") for row in rows[1:])
    return f'<table class="tex2jax_ignore mathjax_ignore">{head}<tbody>{body}</tbody></table>'


def _html(cell: object) -> str:
    return html.escape(str(cell))
