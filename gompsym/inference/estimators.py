"""The estimators by name, and the data that each can use."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from gompsym.errors import InputError, suggestion
from gompsym.families import Family
from gompsym.inference import distances
from gompsym.inference.data import Data
from gompsym.inference.data_cells import Floats
from gompsym.inference.likelihood import Likelihood
from gompsym.inference.objective import Kernels, Objective
from gompsym.inference.sample import Sample

MAX_RANKS = 10**7
"""The distances hold a coefficient for each observation, however the rows are weighted."""


@dataclass(frozen=True)
class Estimator:
    """A way to fit."""

    name: str
    title: str
    objective: Callable[[Kernels, Sample], Objective]
    maximises: str
    """What notes call the objective."""
    censoring: bool = False
    truncation: bool = False
    logs_cdf: bool = False
    """Whether it takes the log of the cdf, which has none at the start of the support."""
    logs_sf: bool = False

    @property
    def is_likelihood(self) -> bool:
        """Whether the estimate is the maximum of the likelihood."""
        return self.objective is Likelihood

    def check(self, family: Family, data: Data, sample: Sample) -> None:
        """Raise an InputError if the estimator cannot use these data."""
        instead = 'Use the method "mle".'
        if sample.truncated and not self.truncation:
            raise InputError(f"The method {self.name!r} cannot use truncated data. {instead}")
        if not self.censoring:
            if not sample.exact.all():
                raise InputError(
                    f"The method {self.name!r} needs exact times, and some are censored. {instead}"
                )
            if (sample.weight % 1).any() or data.size > MAX_RANKS:
                raise InputError(
                    f"The method {self.name!r} ranks the observations, so it needs whole weights that sum to "
                    f"at most {MAX_RANKS:,}. {instead}"
                )
        for logs, end in ((self.logs_cdf, family.support.lower), (self.logs_sf, family.support.upper)):
            if logs and (rows := rows_at(data, float(end))):
                raise InputError(
                    f"{data.place(rows[0])}: time is {float(end):g}, the end of the support, where the method "
                    f'{self.name!r} takes the log of 0. Give the time more exactly, or use the method "cvm".'
                )


def rows_at(data: Data, time: float) -> list[int]:
    """Return the rows that count, and are exactly this time."""
    return list(np.flatnonzero(data.exact & (data.lower == time) & (data.weight > 0)))


def _distance(
    name: str, title: str, terms: Callable[[Floats, int], distances.Terms], **logs: bool
) -> Estimator:
    return Estimator(name, title, partial(distances.Distance, terms), "closeness of fit", **logs)


ESTIMATORS = {
    estimator.name: estimator
    for estimator in (
        Estimator("mle", "maximum likelihood", Likelihood, "likelihood", censoring=True, truncation=True),
        Estimator("em", "maximum likelihood (EM)", Likelihood, "likelihood", censoring=True),
        Estimator(
            "mps",
            "maximum product of spacings",
            distances.spacings,
            "product of spacings",
            censoring=True,
            logs_cdf=True,
            logs_sf=True,
        ),
        _distance("ls", "least squares", distances.least_squares),
        _distance("wls", "weighted least squares", distances.weighted_least_squares),
        _distance("cvm", "Cramér-von Mises distance", distances.cramer_von_mises),
        _distance("ad", "Anderson-Darling distance", distances.anderson_darling, logs_cdf=True, logs_sf=True),
        _distance(
            "rtad",
            "right-tail Anderson-Darling distance",
            distances.right_tail_anderson_darling,
            logs_sf=True,
        ),
    )
}


def estimator(method: object) -> Estimator:
    """Return the estimator with this name, in any letter case."""
    if (name := str(method).lower()) not in ESTIMATORS:
        raise InputError(
            f"Unknown method {method!r}.{suggestion(name, ESTIMATORS)} The methods are {', '.join(ESTIMATORS)}."
        )
    return ESTIMATORS[name]
