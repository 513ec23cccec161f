"""Expressions as text in our own formula language, as Python, and as LaTeX."""

import keyword
import re

import sympy
from sympy import Expr
from sympy.printing.latex import LatexPrinter, greek_letters_set, translate
from sympy.printing.str import StrPrinter

from gompsym.formulas.names import greek_name, in_ascii


class _PlusFirst:
    """Starts a sum with a term that is added: 1 - theta*G, not -theta*G + 1."""

    def _as_ordered_terms(self, expr: Expr, order: str | None = None) -> list[Expr]:
        terms = expr.as_ordered_terms()
        first = next((term for term in terms if not term.could_extract_minus_sign()), terms[0])
        return [first, *(term for term in terms if term is not first)]


class _TextPrinter(_PlusFirst, StrPrinter):
    """Prints what `parse` reads back."""

    def call(self, name: str, *args: Expr) -> str:
        return f"{name}({', '.join(self._print(arg) for arg in args)})"

    def _print_Infinity(self, expr: Expr) -> str:
        return "inf"

    def _print_NegativeInfinity(self, expr: Expr) -> str:
        return "-inf"

    def _print_Exp1(self, expr: Expr) -> str:
        return self.call("exp", sympy.S.One)

    def _print_Dummy(self, expr: Expr) -> str:
        return str(expr.name)

    def _print_Abs(self, expr: Expr) -> str:
        return self.call("abs", *expr.args)

    def _print_polygamma(self, expr: Expr) -> str:
        return self.call("digamma", expr.args[1]) if expr.args[0] == 0 else self.call("polygamma", *expr.args)

    def _print_betainc_regularized(self, expr: Expr) -> str:
        return self.call("betainc", *expr.args[:2], expr.args[3])

    def _print_hyper(self, expr: Expr) -> str:
        return self.call("hyp2f1", *expr.ap, *expr.bq, expr.argument)


class _PythonPrinter(_TextPrinter):
    """Prints in terms of `np` and scipy's `special`."""

    _NUMPY = frozenset(
        {"exp", "log", "expm1", "log1p", "abs", "sign", "sin", "cos", "tan", "sinh", "cosh", "tanh"}
    )
    _OTHER_NAMES = (
        ("asin", "np.arcsin"),
        ("atan", "np.arctan"),
        ("binomial", "special.binom"),
        ("Ei", "special.expi"),
    )

    def call(self, name: str, *args: Expr) -> str:
        if name in ("lowergamma", "uppergamma"):
            regularised = self.call("gammainc" if name == "lowergamma" else "gammaincc", *args)
            return f"({self.call('gamma', args[0])}*{regularised})"
        home = "np" if name in self._NUMPY else "special"
        return super().call(dict(self._OTHER_NAMES).get(name, f"{home}.{name}"), *args)

    def _print_Function(self, expr: Expr) -> str:
        return self.call(type(expr).__name__, *expr.args)

    def _print_Pow(self, expr: Expr, rational: bool = True) -> str:
        return str(super()._print_Pow(expr, rational=True))

    def _print_Pi(self, expr: Expr) -> str:
        return "np.pi"

    def _print_Symbol(self, expr: Expr) -> str:
        return python_name(expr.name)


class _LatexPrinter(_PlusFirst, LatexPrinter):
    def _print_Symbol(self, expr: Expr, style: str = "plain") -> str:
        return latex_name(expr.name)

    def _print_betainc_regularized(self, expr: Expr, exp: str | None = None) -> str:
        a, b, _, z = (self._print(arg) for arg in expr.args)
        body = rf"I\left({a}, {b}; {z}\right)"
        return body if exp is None else f"{body}^{{{exp}}}"

    def _print_betaincinv(self, expr: Expr, exp: str | None = None) -> str:
        a, b, u = (self._print(arg) for arg in expr.args)
        body = rf"I^{{-1}}\left({a}, {b}; {u}\right)"
        return body if exp is None else f"{body}^{{{exp}}}"

    def _print_polygamma(self, expr: Expr, exp: str | None = None) -> str:
        order, argument = (self._print(arg) for arg in expr.args)
        body = rf"\psi{'' if order == '0' else f'^{{({order})}}'}\left({argument}\right)"
        return body if exp is None else f"{body}^{{{exp}}}"


def as_text(expr: Expr) -> str:
    """Return the expression in the language of family and claims files."""
    return str(_TextPrinter().doprint(expr)).replace("**", "^")


def as_python(expr: Expr) -> str:
    """Return the expression as Python that needs `import numpy as np` and `from scipy import special`."""
    return str(_PythonPrinter().doprint(expr))


def as_latex(expr: Expr) -> str:
    """Return the expression as LaTeX, in ASCII. A thin space keeps factors apart, since names may be words."""
    return str(_LatexPrinter({"mul_symbol": r" \, "}).doprint(expr))


def python_name(name: str) -> str:
    """Return the name, with a trailing underscore if Python cannot take it."""
    return f"{name}_" if keyword.iskeyword(name) or name in ("np", "special") else name


def latex_name(name: str) -> str:
    r"""Return a name as LaTeX: `theta2` and `θ_2` are \theta_{2}, and a word is set upright."""
    head, *subscripts = (
        (part for part in re.split(r"_|(?<=\D)(?=\d)", name) if part) if name.strip("_") else ["?"]
    )
    below = ",".join(map(_latex_word, subscripts))
    return _latex_word(head) + (f"_{{{below}}}" if below else "")


def _latex_word(word: str) -> str:
    letters = [_greek(letter) for letter in word]
    if len(word) == 1 or word.isdigit():
        return "".join(letters)
    if word.lower() in greek_letters_set:
        return str(translate(word))
    return rf"\mathrm{{{''.join(f'{letter} ' if len(letter) > 1 else letter for letter in letters)}}}"


def _greek(letter: str) -> str:
    return str(translate(name)) if (name := greek_name(letter)) else in_ascii(letter)
