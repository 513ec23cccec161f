"""Fits as ranked tables."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, overload

from gompsym import families
from gompsym.errors import InputError
from gompsym.formulas.markup import html_table
from gompsym.inference.comparison import LikelihoodRatio, check_criterion, label, nested_tests, rank
from gompsym.inference.data_reading import read_data
from gompsym.inference.estimators import ESTIMATORS
from gompsym.inference.fitting import fit
from gompsym.inference.result import Fit
from gompsym.reports.tables import Rows, aligned, fixed, general

_CRITERIA = {"aic": "AIC", "aicc": "AICc", "bic": "BIC", "hqic": "HQIC"}
_GOODNESS = {"ks": "KS", "ks_pvalue": "p", "w2": "W²", "a2": "A²", "w_star": "W*", "a_star": "A*"}


@dataclass(frozen=True, repr=False)
class Ranking(Sequence[Fit]):
    """Fits of one data set, the best first. It prints as a table."""

    fits: tuple[Fit, ...]

    @overload
    def __getitem__(self, index: int) -> Fit: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Fit]: ...
    def __getitem__(self, index: int | slice) -> Fit | Sequence[Fit]:
        return self.fits[index]

    def __len__(self) -> int:
        return len(self.fits)

    def tests(self) -> list[LikelihoodRatio]:
        """Return a likelihood-ratio test for each pair in which one family is nested in the other."""
        return list(nested_tests(self.fits))

    def __repr__(self) -> str:
        return fits_text(self.fits)

    def _repr_html_(self) -> str:
        return html_table(criteria_rows(self.fits), str(self.fits[0].data), words=2)


def compare(
    candidates: Iterable[families.FamilyLike],
    data: Any,
    method: str = "mle",
    *,
    by: str = "aic",
    backend: str = "auto",
) -> Ranking:
    """Fit each family, and rank them by "aic", "aicc", "bic" or "hqic"."""
    several = isinstance(candidates, Iterable) and not isinstance(candidates, str)
    if not several or not (models := list(map(families.family, candidates))):
        raise InputError("compare takes a list of families, then the data.")
    by, rows = check_criterion(by), read_data(data)
    return Ranking(tuple(rank((fit(model, rows, method, backend=backend) for model in models), by)))


def criteria_rows(fits: Sequence[Fit]) -> Rows:
    """Return each fit's status, -log L and criteria."""
    return [["family", "status", "k", "-log L", *_CRITERIA.values()]] + [
        [
            label(f),
            f.status,
            str(len(f.standard_errors)),
            fixed(-f.loglik),
            *(fixed(getattr(f, c)) for c in _CRITERIA),
        ]
        for f in fits
    ]


def goodness_rows(fits: Sequence[Fit]) -> Rows:
    """Return each fit's distances from the empirical cdf; nothing for censored data."""
    rows = [[label(f), *(fixed(getattr(f.goodness, s)) for s in _GOODNESS)] for f in fits if f.goodness]
    return [["family", *_GOODNESS.values()], *rows] if rows else []


def estimate_rows(
    fit: Fit, intervals: Mapping[str, tuple[float, float]] | None = None, title: str = ""
) -> Rows:
    """Return the estimates with their standard errors, and with intervals under a title if they are given."""
    rows = [
        ["parameter", "best point" if fit.status == "no-maximum" else "estimate", "s.e."]
        + [title] * bool(intervals)
    ]
    for name, value in fit.parameters.items():
        error = "fixed" if name in fit.fixed else general(fit.standard_errors[name], 4)
        rows.append([name, general(value, 6), error])
        if intervals:
            lower, upper = intervals.get(name, (math.nan, math.nan))
            rows[-1].append("-" if math.isnan(lower) else f"{general(lower, 5)} to {general(upper, 5)}")
    return rows


def ratio_rows(tests: Sequence[LikelihoodRatio]) -> Rows:
    """Return likelihood-ratio tests."""
    rows = [[t.null, t.alternative, fixed(t.statistic), str(t.df), general(t.pvalue, 4)] for t in tests]
    return [["null", "alternative", "LR", "df", "p"], *rows]


def fits_text(fits: Sequence[Fit], details: Sequence[Sequence[Rows]] | None = None) -> str:
    """Return the ranked tables, then each fit's `details` (by default its estimates) and notes."""
    data = fits[0].data
    lines = [f"{data.name or 'Data'}: {data}, fitted by {ESTIMATORS[fits[0].method].title}"]
    lines += [data.source, ""] if data.source else [""]
    lines += aligned(criteria_rows(fits), 2)
    if goodness := goodness_rows(fits):
        lines += ["", *aligned(goodness)]
    for each, tables in zip(fits, details or [[estimate_rows(each)] for each in fits], strict=True):
        lines += ["", f"{each.family.name}: {each.status}"]
        lines += [f"  {line}" for table in tables for line in aligned(table)]
        lines += [f"  {note}" for note in each.notes]
    return "\n".join(lines)


def ratios_text(tests: Sequence[LikelihoodRatio]) -> str:
    """Return the tests, each with its notes below it."""
    if not tests:
        return "None of these families is nested in another."
    header, *rows = aligned(ratio_rows(tests), 2)
    noted = ([row, *(f"  {note}" for note in test.notes)] for row, test in zip(rows, tests, strict=True))
    return "\n".join(["Likelihood-ratio tests", header, *(line for lines in noted for line in lines)])


def estimate_row(label: str, numbers: Iterable[float]) -> list[str]:
    """Return a row for a quantile or a survival probability."""
    return [label, *(general(number, 5) for number in numbers)]
