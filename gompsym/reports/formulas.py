"""Derived formulas as text, as Python and as LaTeX."""

from collections.abc import Iterator, Sequence

import sympy
from sympy import Expr

from gompsym.calculus.derive import Derivation
from gompsym.errors import ComputationError
from gompsym.families import Family
from gompsym.formulas.printing import as_latex, as_python, as_text, latex_name, python_name

_LATEX_NAMES = {
    "cdf": "F(x)",
    "sf": "1 - F(x)",
    "pdf": "f(x)",
    "logcdf": r"\log F(x)",
    "logsf": r"\log(1 - F(x))",
    "logpdf": r"\ell = \log f(x)",
    "hazard": "h(x)",
    "cumhazard": r"-\log(1 - F(x))",
    "reversed_hazard": "r(x)",
    "quantile": "Q(u)",
}
_LINE_OPERATIONS = 22
"""About what fits across a page."""


def _lines(
    derivations: Sequence[Derivation],
) -> Iterator[tuple[Derivation, sympy.Symbol | tuple[str, ...], Expr]]:
    """Yield the definitions, each once and before its first use, and the formulas."""
    seen = set()
    for derivation in derivations:
        for symbol, expr in derivation.definitions:
            if symbol not in seen:
                seen.add(symbol)
                yield derivation, symbol, expr
        yield from ((derivation, key, expr) for key, expr in derivation.entries.items())


def label(derivation: Derivation, key: tuple[str, ...]) -> str:
    """Return "pdf(x)" or "hessian(a, b)", as claims files spell them."""
    return f"{derivation.what}({', '.join(key) or derivation.variable})"


def formulas_text(derivations: Sequence[Derivation]) -> str:
    """Return the formulas in the language of family and claims files."""
    lines, previous = [], derivations[0] if derivations else None
    for derivation, left, expr in _lines(derivations):
        if derivation is not previous and (derivation.what in ("quantile", "score", "hessian")):
            lines.append("")
        lines.append(f"{label(derivation, left) if isinstance(left, tuple) else left} = {as_text(expr)}")
        previous = derivation
    return "\n".join(lines)


def latex_lines(derivations: Sequence[Derivation]) -> list[tuple[str, str]]:
    """Return (left side, right side) pairs. A long sum runs on in further pairs, whose left side is empty."""
    lines = []
    for derivation, left, expr in _lines(derivations):
        if not isinstance(left, tuple):
            head = latex_name(left.name)
        elif left:
            below = r"\,".join(rf"\partial {{{latex_name(name)}}}" for name in dict.fromkeys(left))
            below += "^2" * (len(set(left)) < len(left))
            head = rf"\frac{{\partial{'^2' * (len(left) - 1)} \ell}}{{{below}}}"
        else:
            head = _LATEX_NAMES[derivation.what]
        first, *others = _broken(expr)
        lines += [(head, first), *(("", part if part.startswith("-") else f"+ {part}") for part in others)]
    return lines


def _broken(expr: Expr) -> list[str]:
    rows: list[list[Expr]] = [[]]
    for term in expr.as_ordered_terms():
        if rows[-1] and sum(map(sympy.count_ops, [*rows[-1], term])) > _LINE_OPERATIONS:
            rows.append([])
        rows[-1].append(term)
    return [as_latex(sympy.Add(*row)) for row in rows]


def formulas_latex(derivations: Sequence[Derivation]) -> str:
    """Return an `align*` environment, which needs amsmath."""
    rows = (f"{left} &= {right}" if left else rf"&\quad {right}" for left, right in latex_lines(derivations))
    return "\\begin{align*}\n" + " \\\\\n".join(rows) + "\n\\end{align*}"


def formulas_python(family: Family, derivations: Sequence[Derivation]) -> str:
    """Return a module with a function for each formula."""
    parts = ["import numpy as np\nfrom scipy import special"]
    for derivation in derivations:
        entries, names = derivation.entries, family.parameters
        if any(
            expr.has(sympy.Derivative) for expr in (*entries.values(), *dict(derivation.definitions).values())
        ):
            raise ComputationError(
                f"The {derivation.what} of {family.name} has a derivative with no closed form. "
                "`gompsym generate` writes code for it."
            )
        arguments = ", ".join(map(python_name, (derivation.variable.name, *names)))
        lines = [f"{python_name(symbol.name)} = {as_python(expr)}" for symbol, expr in derivation.definitions]
        if () in entries:
            lines.append(f"return {as_python(entries[()])}")
        else:
            local = {key: "_".join(("_d", *key)) for key in entries}
            lines += [f"{local[key]} = {as_python(expr)}" for key, expr in entries.items()]
            rows = (f"[{', '.join(local.get((p, q)) or local[q, p] for q in names)}]" for p in names)
            lines.append(f"return [{', '.join(local.values() if derivation.what == 'score' else rows)}]")
        parts.append("\n    ".join([f"def {derivation.what}({arguments}):", *lines]))
    return "\n\n\n".join(parts)
