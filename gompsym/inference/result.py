"""A fitted family, and the inference that follows from it."""

import math
from collections.abc import Mapping
from dataclasses import asdict, dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import special

from gompsym.codegen.kernels import kernels
from gompsym.errors import ComputationError, InputError
from gompsym.families import Family
from gompsym.formulas.markup import html_table
from gompsym.inference.arguments import check_level, check_parameter, read_array, read_values
from gompsym.inference.criteria import criteria
from gompsym.inference.data import Data
from gompsym.inference.data_cells import Floats
from gompsym.inference.diagnosis import Status
from gompsym.inference.estimators import ESTIMATORS
from gompsym.inference.goodness import Goodness, goodness
from gompsym.inference.problem import Problem
from gompsym.inference.profiles import Profile
from gompsym.inference.sample import Sample
from gompsym.inference.space import Axis
from gompsym.inference.uncertainty import Uncertainty

INTERVALS = ("wald", "transformed", "profile")


class Estimate(NamedTuple):
    """A function of the parameters, with its delta-method error and interval. Each has the argument's shape."""

    value: Any
    standard_error: Any
    lower: Any
    upper: Any


@dataclass(frozen=True, eq=False, repr=False)
class Fit:
    """What `fit` returns. A standard error that does not exist is NaN, and `notes` says why."""

    family: Family
    data: Data
    method: str
    status: Status
    parameters: dict[str, float]
    """Every parameter, the fixed ones included."""
    fixed: Mapping[str, float]
    loglik: float
    notes: tuple[str, ...]
    _uncertainty: Uncertainty = field(repr=False)
    _backend: str = field(repr=False)

    @cached_property
    def standard_errors(self) -> dict[str, float]:
        """The standard error of each parameter that is not fixed."""
        errors = zip(self.parameters, self._uncertainty.standard_errors().tolist(), strict=True)
        return {name: error for name, error in errors if name not in self.fixed}

    @cached_property
    def covariance(self) -> Floats:
        """The covariance of the estimates, in the order of `standard_errors`."""
        free = [i for i, name in enumerate(self.parameters) if name not in self.fixed]
        with np.errstate(all="ignore"):
            return self._uncertainty.covariance()[np.ix_(free, free)]

    @property
    def aic(self) -> float:
        """Akaike's criterion."""
        return self._criteria["aic"]

    @property
    def aicc(self) -> float:
        """Akaike's criterion, corrected for small samples."""
        return self._criteria["aicc"]

    @property
    def bic(self) -> float:
        """Schwarz's criterion, with n the sum of the weights."""
        return self._criteria["bic"]

    @property
    def hqic(self) -> float:
        """Hannan and Quinn's criterion."""
        return self._criteria["hqic"]

    @cached_property
    def goodness(self) -> Goodness | None:
        """KS with its p-value, W², A², W* and A*; None for censored or truncated data."""
        if not self.data.complete:
            return None
        module, x, theta = self._kernels(), self.data.lower, self.parameters.values()
        with np.errstate(all="ignore"):
            return goodness(module.logcdf(x, *theta), module.logsf(x, *theta), self.data.weight)

    def intervals(self, level: float = 0.95, method: str = "wald") -> dict[str, tuple[float, float]]:
        """Return a confidence interval for each parameter that is not fixed.

        "wald" is the estimate ± z standard errors. "transformed" is the same on the log or logit scale, and so
        stays in the domain. "profile" inverts the likelihood-ratio test, and needs no standard error.
        """
        z = _normal_deviate(level)
        if method not in INTERVALS:
            raise InputError(f"Unknown kind of interval {method!r}. The kinds are {', '.join(INTERVALS)}.")
        if method == "profile":
            return {name: self._profile_interval(name, z * z / 2) for name in self.standard_errors}
        axes = {name: Axis.of(domain) for name, domain in self.family.domains.items() if method != "wald"}
        return {
            name: _around(self.parameters[name], z * error, axes.get(name))
            for name, error in self.standard_errors.items()
        }

    def profile(self, name: str, values: Any = None) -> tuple[Floats, Floats]:
        """Return values of a parameter, and the best log-likelihood with it held at each.

        By default, 25 values span its 99% profile interval.
        """
        with np.errstate(all="ignore"):
            profile = self._profile(name)
            if values is None:
                ends = [profile.limit(direction, _normal_deviate(0.99) ** 2 / 2) for direction in (-1, 1)]
                middle = next(z for z in (profile.centre, *ends, 0.0) if math.isfinite(z))
                first, last = np.nan_to_num(ends, neginf=middle - 5, posinf=middle + 5)
                z = np.linspace(first, last, 25)
                held = np.array([profile.value(each) for each in z])
            else:
                held = np.atleast_1d(read_array(values, "values")).ravel()
                z = np.array(
                    [profile.coordinate(read_values(self.family, {name: v}, "values")[name]) for v in held]
                )
            logliks = np.empty(len(z))
            for i in np.argsort(abs(z - np.clip(profile.centre, -1e3, 1e3))):
                logliks[i] = profile.loglik(float(z[i]))
        return held, logliks

    def quantile(self, p: Any, level: float = 0.95) -> Estimate:
        """Return the time by which the fraction p has failed. Its interval stays within the support."""
        z, p = _normal_deviate(level), read_array(p, "p")
        if not ((p > 0) & (p < 1)).all():
            raise InputError("quantile: p must be between 0 and 1.")
        module, theta, axis = self._kernels(), self.parameters.values(), Axis.of(self.family.support)
        with np.errstate(all="ignore"):
            x = module.ppf(p.ravel(), *theta)
            gradient = module._pointwise("logsf", x, *theta)[1] / module.hazard(x, *theta)[:, None]
            errors = np.where(np.isfinite(x), self._uncertainty.mapped(gradient).standard_errors(), np.nan)
            ends = np.array([_around(value, z * error, axis) for value, error in zip(x, errors, strict=True)])
        return Estimate(*(each.reshape(p.shape)[()] for each in (x, errors, *ends.reshape(-1, 2).T)))

    def survival(self, time: Any, level: float = 0.95) -> Estimate:
        """Return the fraction that outlives `time`. Its interval is symmetric in log(-log S)."""
        z, time = _normal_deviate(level), read_array(time, "time")
        with np.errstate(all="ignore"):
            logsf, score, _ = self._kernels()._pointwise("logsf", time.ravel(), *self.parameters.values())
            certain = (logsf == 0) | np.isinf(logsf)
            errors = self._uncertainty.mapped(np.where(certain[:, None], 0, score)).standard_errors()
            factor = np.exp(z * errors / np.where(certain, 1, -logsf))
            columns = np.exp(logsf), np.exp(logsf) * errors, np.exp(logsf * factor), np.exp(logsf / factor)
        return Estimate(*(each.reshape(time.shape)[()] for each in columns))

    def as_dict(self) -> dict[str, Any]:
        """Return the fit as plain numbers, text, lists and dicts, with None for what does not exist."""
        statistics = {**self._criteria, **(asdict(self.goodness) if self.goodness else {})}
        return {
            "family": self.family.name,
            "method": self.method,
            "status": self.status,
            "parameters": dict(self.parameters),
            "standard_errors": {name: or_none(error) for name, error in self.standard_errors.items()},
            "fixed": list(self.fixed),
            "loglik": or_none(self.loglik),
            "n": self.data.size,
            **{name: or_none(value) for name, value in statistics.items()},
            "covariance": [[or_none(entry) for entry in row] for row in self.covariance.tolist()],
            "notes": list(self.notes),
        }

    def __repr__(self) -> str:
        def shown(name: str) -> str:
            error = self.standard_errors.get(name, math.nan)
            after = " (fixed)" if name in self.fixed else "" if math.isnan(error) else f" ± {error:.3g}"
            return f"  {name} = {self.parameters[name]:.6g}{after}"

        head = f"{self.family.name} by {ESTIMATORS[self.method].title}: {self.status}, log-likelihood {self.loglik:.4f}"
        return "\n".join([head, *map(shown, self.parameters), *self.notes])

    def _repr_html_(self) -> str:
        errors = {
            name: "-" if math.isnan(error) else f"{error:.3g}" for name, error in self.standard_errors.items()
        }
        rows = [[name, f"{value:.6g}", errors.get(name, "fixed")] for name, value in self.parameters.items()]
        caption = " ".join([repr(self).partition("\n")[0] + ".", *self.notes])
        return html_table([["parameter", "estimate", "s.e."], *rows], caption)

    @cached_property
    def _criteria(self) -> dict[str, float]:
        return criteria(self.loglik, len(self.standard_errors), self.data.size)

    def _kernels(self) -> Any:
        return kernels(self.family, backend=self._backend)

    def _problem(self, sample: Sample, *profiled: int) -> Problem:
        return Problem.of(self.family, sample, ESTIMATORS[self.method], self.fixed, self._backend, profiled)

    def _profile(self, name: str) -> Profile:
        check_parameter(self.family, name, "profile")
        if name in self.fixed:
            raise InputError(f"profile: {name} is fixed. Fit again with it free.")
        if not ESTIMATORS[self.method].is_likelihood:
            raise InputError(
                f'A profile starts from the maximum of the likelihood. Fit by "mle", not {self.method!r}.'
            )
        index = self.family.parameters.index(name)
        problem = self._problem(Sample.of(self.data, self.family), index)
        profile = Profile(problem, index, list(self.parameters.values()))
        if self.status != "no-maximum" and not abs(problem.reported(profile.top) - self.loglik) < 1e-4:
            raise ComputationError(f"The profile of {name} is beyond floating point in this unit of time.")
        return profile

    def _profile_interval(self, name: str, drop: float) -> tuple[float, float]:
        if self.status == "no-maximum":
            return math.nan, math.nan
        with np.errstate(all="ignore"):
            profile = self._profile(name)
            return profile.value(profile.limit(-1, drop)), profile.value(profile.limit(1, drop))


def or_none(value: float) -> float | None:
    """Return None for NaN."""
    return None if math.isnan(value) else value


def _normal_deviate(level: float) -> float:
    return -float(special.ndtri((1 - check_level(level)) / 2))


def _around(value: float, margin: float, axis: Axis | None) -> tuple[float, float]:
    """Return value ± margin, taken in the axis's coordinate if it has an end."""
    if axis is None or not math.isfinite(margin) or (math.isinf(axis.lower) and math.isinf(axis.upper)):
        return value - margin, value + margin
    z = axis.coordinate(value)
    width = margin / axis.value(z)[1]
    return axis.value(z - width)[0], axis.value(z + width)[0]
