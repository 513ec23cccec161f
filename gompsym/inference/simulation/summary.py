"""From replicates to bias, error and coverage, each with its Monte Carlo error."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import special

from gompsym.errors import InputError
from gompsym.formulas.markup import html_table
from gompsym.inference.data_cells import Floats
from gompsym.inference.simulation.study import STATUSES, Estimates, Study

_ESTIMATED = [STATUSES.index("converged"), STATUSES.index("boundary")]


class Replicates(NamedTuple):
    """Every replicate of one size and method. The arrays have a column for each parameter of the family."""

    status: NDArray[np.str_]
    estimates: Floats
    standard_errors: Floats


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """What `simulate` returns."""

    _study: Study
    _estimates: Mapping[int, Estimates]
    level: float

    @property
    def seed(self) -> int:
        """The seed that repeats the study."""
        return self._study.seed

    @property
    def backend(self) -> str:
        """The kernels that every replicate used: "numpy" or "c"."""
        return self._study.backend

    @cached_property
    def results(self) -> list[dict[str, Any]]:
        """A row for each size, method and estimated parameter, with None for a figure that has no value."""
        with np.errstate(all="ignore"):
            return list(self._rows())

    def replicates(self, size: int, method: str | None = None) -> Replicates:
        """Return every replicate of a size, by the first method unless told. None is left out."""
        methods = self._study.methods
        if size not in self._study.sizes or method not in (None, *methods):
            raise InputError(
                f"The study has the sizes {list(self._study.sizes)} and the methods {list(methods)}."
            )
        status, values, errors = (
            array[methods.index(method or methods[0])] for array in self._estimates[size]
        )
        return Replicates(np.array(STATUSES)[status], values.copy(), errors.copy())

    def as_dict(self) -> dict[str, Any]:
        """Return the design and the results as plain data."""
        return self._study.as_dict() | {"level": self.level, "results": self.results}

    def __repr__(self) -> str:
        study = self._study
        return f"<Simulation of {study.family.name}: {len(self.results)} rows of results, seed {study.seed}>"

    def _repr_html_(self) -> str:
        columns = (
            "method",
            "parameter",
            "size",
            "true",
            "bias",
            "mse",
            "coverage",
            "converged",
            "replicates",
        )
        cells = ([row[column] for column in columns] for row in self.results)
        rows = [
            [f"{c:.4g}" if isinstance(c, float) else "-" if c is None else c for c in row] for row in cells
        ]
        return html_table([columns, *rows], f"{self._study.family.name}, seed {self.seed}", words=2)

    def _rows(self) -> Iterator[dict[str, Any]]:
        study, z = self._study, -special.ndtri((1 - self.level) / 2)
        for size, found in self._estimates.items():
            for method, status, values, errors in zip(study.methods, *found, strict=True):
                counts = {name.replace("-", "_"): int((status == i).sum()) for i, name in enumerate(STATUSES)}
                used = np.isin(status, _ESTIMATED)
                for j, (name, true) in enumerate(study.truth.items()):
                    if name not in study.fixed:
                        figures = _figures(values[used, j], errors[used, j], true, z)
                        yield {
                            **{"size": size, "method": method, "parameter": name, "true": true},
                            **{key: None if math.isnan(value) else value for key, value in figures.items()},
                            **{"replicates": study.replicates, **counts},
                            "intervals": int(np.isfinite(errors[used, j]).sum()),
                        }


def _figures(values: Floats, errors: Floats, true: float, z: float) -> dict[str, float]:
    mean, mean_error = _mean(values)
    known, m = ~np.isnan(errors), len(values)
    # The error of a standard deviation, from the fourth moment: estimates are often far from normal.
    variance, variance_error = (
        each * m / (m - 1) if m > 1 else math.nan for each in _mean((values - mean) ** 2)
    )
    spread = math.sqrt(variance)
    pairs = {
        "bias": (mean - true, mean_error),
        "mse": _mean((values - true) ** 2),
        "empirical_se": (spread, variance_error / (2 * spread) if spread else 0.0),
        "information_se": _mean(errors[known]),
        "coverage": _mean((abs(values - true) <= z * errors)[known].astype(float)),
    }
    figures = {"mean": mean, "median": float(np.median(values)) if m else math.nan}
    for name, (value, error) in pairs.items():
        figures |= {name: value, f"{name}_mcse": error}
    return figures


def _mean(values: Floats) -> tuple[float, float]:
    """Return the mean and its standard error."""
    m = len(values)
    return float(values.mean()) if m else math.nan, float(values.std(ddof=1)) / math.sqrt(
        m
    ) if m > 1 else math.nan
