"""Linear forms in logs, added up so that their unbounded parts cancel exactly.

A log is defined by cases, as one form in earlier logs or another, and an indicator, 0 or 1, chooses at each
point. Where two logs in a sum share a part, they are opened, and that part's coefficient is added up from the
indicators, as whole numbers, before it is multiplied. That keeps a hazard right where log pdf and log sf are
both -1e20. A case that is not chosen may be NaN, so in these expressions 0 times anything must be 0.
"""

from collections import defaultdict
from collections.abc import Sequence

import sympy
from sympy import Expr

from gompsym.calculus.steps import Steps

Form = dict[Expr, Expr]
"""Each term, to its coefficient in the parameters."""
Case = tuple[Expr, Form]
"""An indicator, and the form that holds where it is 1."""
_Coefficient = dict[Expr, Expr]
"""Each product of parameters, to the whole number, made of indicators, that multiplies it."""


def combine(*parts: tuple[Expr | int, Form]) -> Form:
    """Return the sum of weight times form."""
    combined: Form = {}
    for weight, form in parts:
        for term, coefficient in form.items():
            combined[term] = sympy.expand_mul(combined.get(term, 0) + weight * coefficient)
    return {term: coefficient for term, coefficient in combined.items() if coefficient != 0}


class Forms:
    """The logs of one family that are defined by cases."""

    def __init__(self, steps: Steps) -> None:
        self.steps = steps
        self._cases: dict[Expr, Sequence[Case]] = {}
        self._parts: dict[Expr, set[Expr]] = {}

    def term(self, hint: str, expr: Expr, unbounded: bool = False) -> Form:
        """Return a form of one term. Only one that is `unbounded` in x is worth opening others for."""
        term = self.steps.name(hint, expr)
        if unbounded:
            self._parts.setdefault(term, {term})
        return {term: sympy.S.One}

    def by_cases(self, hint: str, *cases: Case) -> Form:
        """Return a form of one term, which is the form of whichever case's indicator is 1."""
        value = sympy.Add(*(indicator * self.written(f"{hint}_case", form) for indicator, form in cases))
        term = self.steps.name(hint, value)
        if term.is_Symbol and term not in self._parts:
            self._cases[term] = cases
            self._parts[term] = set().union(*(self._parts.get(t, ()) for _, form in cases for t in form))
        return {term: sympy.S.One}

    def either(self, hint: str, indicator: Expr, chosen: Form, otherwise: Form) -> Form:
        return self.by_cases(
            hint, (indicator, chosen), (self.steps.name("otherwise", 1 - indicator), otherwise)
        )

    def written(self, hint: str, form: Form) -> Expr:
        """Return the value of the form, as a step."""
        open_form: defaultdict[Expr, _Coefficient] = defaultdict(dict)
        for term, coefficient in form.items():
            _add(open_form[term], {sympy.S.One: sympy.S.One}, coefficient)
        for term in reversed(self._cases):
            others = (self._parts.get(other, ()) for other in open_form if other != term)
            if term in open_form and any(not self._parts[term].isdisjoint(parts) for parts in others):
                counts = {weight: self.steps.name("count", n) for weight, n in open_form.pop(term).items()}
                for indicator, case in self._cases[term]:
                    for inner, coefficient in case.items():
                        _add(open_form[inner], {w: n * indicator for w, n in counts.items()}, coefficient)
        weights = (
            sympy.Add(*(weight * self.steps.name("count", n) for weight, n in coefficient.items()))
            for coefficient in open_form.values()
        )
        terms = (self.steps.name("weight", w) * term for w, term in zip(weights, open_form, strict=True))
        return self.steps.name(hint, sympy.Add(*terms))


def _add(total: _Coefficient, counts: _Coefficient, factor: Expr) -> None:
    for part in sympy.Add.make_args(factor):
        number, monomial = part.as_coeff_Mul()
        for weight, count in counts.items():
            total[weight * monomial] = total.get(weight * monomial, 0) + number * count
