"""The [[fit]] tables of a file: rows of a paper's table of fitted models."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from gompsym.claims.entries import check_keys, entry
from gompsym.claims.fit_judging import LABELS, STATISTICS, Examination, PrintedFit
from gompsym.claims.fit_rounding import Figure
from gompsym.claims.reading import Layer, layered_family
from gompsym.claims.verdicts import Check, Verdict
from gompsym.errors import InputError
from gompsym.families import Family
from gompsym.formulas.syntax import plain_signs
from gompsym.inference.arguments import check_parameter, read_values
from gompsym.inference.data import Data
from gompsym.inference.data_reading import read_data
from gompsym.inference.datasets import CREDITS

_TEXTS = ("where", "reading", "note")
_FIGURES = (*LABELS, *STATISTICS, "lr", "lr_pvalue")
_KEYS = ("id", "family", "constants", "notation", "data", "estimates", "standard_errors", "fixed", "against")
_COLUMNS = ("time", "event", "censored", "entry", "weight", "lower", "upper", "decimal", "sheet")
_NUMBER = re.compile(r"-?(\d{1,30}\.?\d{0,30}|\.\d{1,30})(e[-+]?\d{1,3})?", re.IGNORECASE | re.ASCII)


@dataclass(frozen=True)
class FitClaim:
    """One question about a printed fit. `question` names a method of Examination."""

    heading: Verdict
    question: str
    printed: PrintedFit

    @property
    def id(self) -> str:
        return self.heading.id

    def judge(self, seconds: float) -> Verdict:
        """Every search here takes a bounded number of steps, so `seconds` does not cut it short."""
        examination = Examination(self.printed)
        with np.errstate(all="ignore"):
            verdict: Verdict = examination.obstacle() or getattr(examination, self.question)()
        return replace(
            verdict, **{key: getattr(self.heading, key) for key in ("quantity", "printed", *_TEXTS)}
        )


def read_fit(file: Layer, table: Mapping[str, Any], id: str, place: str) -> list[Check]:
    """Read one [[fit]] table into a claim for each question that its figures raise."""
    printed = _read_row(file, table, place)
    if ("against" in table) != bool({"lr", "lr_pvalue"} & table.keys()):
        raise InputError(f"{place}: lr and lr_pvalue go with against, the id of the larger model's fit.")
    if "against" in table:
        printed = replace(
            printed, against=_read_larger(file, entry(table, "against", "", place), printed, place)
        )
    figures = printed.figures
    stated = {LABELS[key]: figures[key] for key in LABELS if key in figures}
    questions = {
        "loglik": dict(list(stated.items())[:1]),
        "maximum": printed.estimates,
        "criteria": dict(list(stated.items())[1:]),
        "statistics": {key: figures[key] for key in STATISTICS if key in figures},
        "errors": {f"s.e.({name})": figure for name, figure in printed.errors.items()},
        "ratio": {key: figures[key] for key in ("lr", "lr_pvalue") if key in figures},
    }
    texts: dict[str, Any] = {key: " ".join(entry(table, key, "", place).split()) for key in _TEXTS}
    subject = f"{printed.family.name} fitted to {printed.data.name or 'the data'}"
    claims: list[Check] = []
    for question, shown in questions.items():
        if shown:
            listed = ", ".join(f"{label} = {figure.text}" for label, figure in shown.items())
            heading = Verdict(f"{id}.{question}", quantity=subject, printed=listed, **texts)
            claims.append(FitClaim(heading, question, printed))
    return claims


def _read_row(file: Layer, table: Mapping[str, Any], place: str) -> PrintedFit:
    check_keys(table, (*_KEYS, *_TEXTS, *_FIGURES), place)
    row = Layer(table, place, file.folder)
    family = layered_family([file, row])
    if family is None or "data" not in table:
        raise InputError(f"{place}: {'data' if family else 'family'} is missing.")
    notation = file.part("notation") | row.part("notation")
    estimates, errors, held = (
        _by_parameter(row, key, family, notation) for key in ("estimates", "standard_errors", "fixed")
    )
    for name in family.parameters:
        if (name in estimates) == (name in held) or (name in errors and name in held):
            raise InputError(f"{place}: {name} must be either under estimates or under fixed.")
    if not estimates:
        raise InputError(f"{place}: every parameter is fixed, so nothing was fitted.")
    data = _read_data(row, family)
    figures = {key: _read_figure(table[key], f"{place}: {key}") for key in _FIGURES if key in table}
    if {"loglik", "minus_loglik"} <= figures.keys():
        raise InputError(f"{place}: give loglik or minus_loglik, as the paper does, and not both.")
    for key in figures.keys() & STATISTICS.keys() if not data.complete else ():
        raise InputError(f"{place}: {key} is not defined for censored or truncated data.")
    return PrintedFit(
        family,
        data,
        {name: _read_figure(value, f"{place}: estimates: {name}") for name, value in estimates.items()},
        read_values(family, held, f"{place}: fixed"),
        {name: _read_figure(value, f"{place}: standard_errors: {name}") for name, value in errors.items()},
        figures,
    )


def _read_larger(file: Layer, id: str, smaller: PrintedFit, place: str) -> PrintedFit:
    for table in file.table["fit"]:
        if table["id"].strip() == id:
            larger = _read_row(file, table, f"{file.place}: fit {id!r}")
            arrays = ("lower", "upper", "entry", "weight")
            same = all(np.array_equal(getattr(larger.data, a), getattr(smaller.data, a)) for a in arrays)
            if not same or len(larger.estimates) <= len(smaller.estimates):
                raise InputError(f"{place}: against: {id!r} must fit more parameters to the same data.")
            return larger
    raise InputError(f"{place}: against: no fit in this file has the id {id!r}.")


def _by_parameter(row: Layer, key: str, family: Family, notation: Mapping[str, Any]) -> dict[str, Any]:
    """Return a table under the family's own names, in its order."""
    values: dict[str, Any] = {}
    for letter, value in row.part(key).items():
        name = notation[letter] if notation.get(letter) in family.parameters else letter
        check_parameter(family, name, f"{row.place}: {key}")
        if name in values:
            raise InputError(f"{row.place}: {key}: {name} is given twice.")
        values[name] = value
    return {name: values[name] for name in family.parameters if name in values}


def _read_figure(value: Any, place: str) -> Figure:
    text = plain_signs(str(value)).strip().removeprefix("+")
    if (
        not _NUMBER.fullmatch(text)
        or not math.isfinite(float(text))
        or not 1e-300 < Figure(text).unit < 1e300
    ):
        raise InputError(
            f'{place}: expected a number as it is printed, in quotes, such as "0.0400" or "1.0e-8".'
        )
    return Figure(text)


def _read_data(row: Layer, family: Family) -> Data:
    """Read a bundled set's name, a file beside the claims file, a list of times, or a file with its columns."""
    given, place = row.table["data"], f"{row.place}: data"
    options = dict(given) if isinstance(given, dict) else {"file": given}
    check_keys(options, ("file", *_COLUMNS), place)
    source = options.pop("file", None)
    if not isinstance(source, str | list):
        raise InputError(f"{place}: expected a bundled set's name, a file's path, or a list of times.")
    try:
        beside = isinstance(source, str) and source not in CREDITS
        data = read_data(row.folder / source if beside else source, **options)  # type: ignore[operator]
        data.check_support(family)
    except InputError as error:
        raise InputError(f"{place}: {error}") from None
    return data
