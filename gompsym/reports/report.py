"""What a paper on a new family needs, from its one definition."""

import math
import os
import random
import re
from collections.abc import Iterator, Mapping
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from gompsym.calculus.derive import derivation
from gompsym.calculus.inverse import inverse_chain
from gompsym.codegen.kernels import build, is_committed
from gompsym.errors import ComputationError, GompsymError
from gompsym.families import Family
from gompsym.families.index import named_families
from gompsym.formulas.files import write_atomically
from gompsym.inference.arguments import read_values
from gompsym.inference.comparison import label, nested_tests, rank
from gompsym.inference.data import Data
from gompsym.inference.fitting import fit
from gompsym.inference.likelihood import likelihood
from gompsym.inference.nesting import submodels
from gompsym.inference.result import Fit
from gompsym.precision.compute import cross_checked, hazard_shape, modes
from gompsym.reports import document, fits
from gompsym.reports.document import Block, Formulas, Heading, Picture, Table
from gompsym.reports.quantities import Row, row_dict
from gompsym.reports.tables import general

DIGITS = 30
_MOMENTS = ("mean()", "variance()", "skewness()", "kurtosis()")
_MAX_SUBMODELS = 8


class Report:
    """A family's formulas, fit, moments and shapes.

    With data, `values` fixes parameters, and the rest is at the fit. Without, it gives the parameters, and
    those that it leaves out get ordinary values.
    """

    def __init__(self, family: Family, data: Data | None, values: Mapping[str, str]) -> None:
        self.family, given = family, read_values(family, values, "report")
        self.is_committed = is_committed(family)
        self.losses = [] if self.is_committed else build(family)[2]
        self.fit = None if data is None else fit(family, data, fixed=given)
        self.rivals = rank([self.fit, *_submodel_fits(self.fit)]) if self.fit else []
        self.tests = [
            test for test in nested_tests(self.rivals) if self.fit and test.alternative == label(self.fit)
        ]
        rng = random.Random(1)
        ordinary = {name: float(domain.draw(rng, 2)) for name, domain in family.domains.items()}
        self.parameters = self.fit.parameters if self.fit else ordinary | given
        self.has_law = not self.fit or self.fit.status != "no-maximum"
        self.moments = [self._moment(quantity) for quantity in _MOMENTS if self.has_law]
        self.shapes = list(self._shapes()) if self.has_law else []

    @property
    def consistent(self) -> bool:
        """Whether quadrature and series agree within their errors."""
        return all(row.result.consistent for row in self.moments if row.result)

    def as_dict(self) -> dict[str, Any]:
        """Return the numbers as plain data."""
        return {
            "family": self.family.name,
            "parameters": self.parameters,
            "generated": {"committed": self.is_committed, "losses": list(map(str, self.losses))},
            "fit": self.fit and self.fit.as_dict(),
            "submodels": [rival.as_dict() for rival in self.rivals if rival is not self.fit],
            "moments": list(map(row_dict, self.moments)),
            "shapes": list(map(row_dict, self.shapes)),
        }

    def as_text(self) -> str:
        """Return the report for a terminal."""
        return document.as_text(self.family.name, list(self._blocks()))

    def write(self, path: str | os.PathLike[str]) -> None:
        """Write it with its pictures: one HTML page, or LaTeX with the pictures beside it."""
        target, blocks = Path(path), [*self._blocks(), *self._pictures()]
        if target.suffix.lower() != ".tex":
            write_atomically(target, document.as_html(self.family.name, blocks))
            return
        source, pictures = document.as_latex(
            self.family.name, blocks, re.sub(r"[^A-Za-z0-9]", "-", target.stem)
        )
        for name, picture in pictures.items():
            write_atomically(target.with_name(name), picture)
        write_atomically(target, source)

    def _moment(self, quantity: str) -> Row:
        try:
            return Row(quantity, cross_checked(self.family, quantity, self.parameters, DIGITS))
        except ComputationError as error:
            return Row(quantity, words=str(error), failed=True)

    def _shapes(self) -> Iterator[Row]:
        try:
            yield from (Row("mode of the density", mode) for mode in modes(self.family, self.parameters, 10))
            found = hazard_shape(self.family, self.parameters, 10)
        except ComputationError as error:
            yield Row("not found", words=str(error), failed=True)
            return
        yield Row("hazard", words=found.shape)
        yield from (Row("turning point of the hazard", point) for point in found.turning_points)

    def _blocks(self) -> Iterator[Block]:
        family = self.family
        domains = "".join(f", {name} in {domain}" for name, domain in family.domains.items())
        yield f"For x in {family.support}{domains}." + f" Source: {family.source}." * bool(family.source)
        yield Heading("Formulas")
        usual = ["cdf", "sf", "pdf", "hazard", "reversed_hazard"] + ["quantile"] * bool(inverse_chain(family))
        yield Formulas([derivation(family, what) for what in usual])
        if family.parameters:
            yield Heading("Score and information")
            yield "For one observation. The observed information is minus the sum of the second derivatives."
            yield Formulas([derivation(family, what) for what in ("logpdf", "score", "hessian")])
        yield Heading("Generated code")
        yield from self._code()
        if self.fit:
            yield from self._fitted(self.fit)
        if self.has_law:
            yield from self._numbers()

    def _code(self) -> Iterator[Block]:
        if self.is_committed:
            yield "The generated module is fresh: its hash is that of this definition."
            return
        edited = "The generated module is stale: run `gompsym generate`. " * (
            self.family.name in named_families()
        )
        outcome = "it loses digits." if self.losses else "no digits are lost."
        yield f"{edited}Fresh code was generated, and checked against mpmath in both tails: {outcome}"
        yield from (f"{loss}." for loss in self.losses)

    def _fitted(self, best: Fit) -> Iterator[Block]:
        data = best.data
        yield Heading("Fit")
        yield f"{data.name or 'Data'}: {data}." + f" {data.source.rstrip('.')}." * bool(data.source)
        yield f"Maximum likelihood: {best.status}, -log L = {-best.loglik:.4f}."
        yield Table(fits.estimate_rows(best))
        yield from best.notes
        if best.status == "converged" and best.standard_errors:
            hessian, names = likelihood(self.family, data, best.parameters)[2], self.family.parameters
            rows = (
                [name, *(general(-entry, 6) for entry in row)]
                for name, row in zip(names, hessian, strict=True)
            )
            yield Table([["information", *names], *rows])
        if len(self.rivals) > 1:
            yield "Beside its sub-models, ranked by AIC:"
        yield Table(fits.criteria_rows(self.rivals), 2)
        yield from (Table(rows) for rows in [fits.goodness_rows(self.rivals)] if rows)
        if self.tests:
            yield Table(fits.ratio_rows(self.tests), 2)
            yield from (f"Against {test.null}: {' '.join(test.notes)}" for test in self.tests if test.notes)

    def _numbers(self) -> Iterator[Block]:
        yield Heading("Shapes and moments")
        if self.parameters:
            at = ", ".join(f"{name} = {value!r}" for name, value in self.parameters.items())
            yield f"At {'the fit, ' * bool(self.fit)}{at}."
        yield Table(
            [["shape", ""], *([row.quantity, str(row.result or row.words)] for row in self.shapes)], 2
        )
        rows, notes = [["quantity", "route", "value", "digits agreed"]], dict[str, None]()
        for row in self.moments:
            name, result = row.quantity.removesuffix("()").replace("kurtosis", "excess kurtosis"), row.result
            notes[row.words] = None
            for index, route in enumerate((result.routes or (result,)) if result else ()):
                assert result
                agreed = "" if not index else str(result.agreement) if result.consistent else "FAILED"
                rows.append(["" if index else name, route.method, str(route), agreed])
                notes[route.note and f"{route.method.capitalize()}: {route.note.rstrip('.')}."] = None
        yield Table(rows, 3)
        yield from filter(None, notes)

    def _pictures(self) -> Iterator[Block]:
        from gompsym.reports import (
            figures,
            plots,
        )  # matplotlib is slow to import, and a terminal has no use for it

        yield Heading("Plots")
        if self.fit:
            shown = [self.fit, *[rival for rival in self.rivals if rival is not self.fit][:3]]
            yield Picture("The fit, beside the data and the best sub-models.", figures.fit_panels(shown))
            if self.fit.status in ("converged", "boundary") and self.fit.standard_errors:
                yield Picture("Profile likelihoods.", figures.profile_panels(self.fit))
        if self.has_law and not self.parameters:
            yield Picture("Density and hazard.", figures.law_panels(self.family, {}))
        for name in self.parameters if self.has_law else ():
            values = _around(self.family, name, self.parameters[name])
            panels = figures.law_panels(self.family, [self.parameters | {name: v} for v in values[::20]])
            curves = (
                partial(plot, self.family, self.parameters, name, values)
                for plot in (plots.bowley, plots.moors)
            )
            yield Picture(f"Density, hazard, skewness and kurtosis as {name} varies.", [*panels, *curves])


def _submodel_fits(best: Fit) -> Iterator[Fit]:
    """Yield the fits of the sub-models: under their own names, where nothing that the user set is lost so."""
    family = best.family
    fitting = [sub for sub in submodels(family) if not sub.fixed.keys() & best.fixed.keys()]
    for sub in fitting[:_MAX_SUBMODELS]:
        try:
            if sub.name and not best.fixed and not family.constants:
                yield fit(sub.name, best.data)
            else:
                yield fit(family, best.data, fixed={**best.fixed, **sub.fixed})
        except (
            GompsymError
        ):  # such as data outside a sub-model's reach; the report is about the family itself
            continue


def _around(family: Family, name: str, value: float) -> Any:
    """Return 41 values of a parameter, from half to twice its distance from the nearer end of its domain."""
    lower, upper = float(family.domains[name].lower), float(family.domains[name].upper)
    end = lower if value - lower <= upper - value else upper
    if math.isinf(end):
        return value + np.linspace(-0.5, 0.5, 41) * (abs(value) or 1)
    room = 0.99 * (upper - lower)
    if value == end:
        return end + np.linspace(0, min(1, room), 41) * (1 if end == lower else -1)
    return end + np.clip((value - end) * 2 ** np.linspace(-1, 1, 41), -room, room)
