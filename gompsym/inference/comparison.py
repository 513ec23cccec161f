"""Comparing fits of the same data: by an information criterion, and by likelihood-ratio tests."""

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy import special

from gompsym.errors import InputError
from gompsym.inference.criteria import CRITERIA
from gompsym.inference.diagnosis import quadratic_at
from gompsym.inference.estimators import ESTIMATORS
from gompsym.inference.newton import Climb, climb
from gompsym.inference.problem import Problem
from gompsym.inference.result import Fit
from gompsym.inference.sample import Sample
from gompsym.inference.search import opening
from gompsym.inference.starts import starts

_CUTS = special.expit(np.linspace(-6, 6, 13))
_COUNT = 100.0
_EDGE = 7.0
"""A coordinate beyond this, at which the larger family imitates the smaller, is at an end of its domain."""


@dataclass(frozen=True)
class LikelihoodRatio:
    """A test of the smaller family against the larger. `notes` says when the chi-squared law does not hold."""

    null: str
    alternative: str
    statistic: float
    df: int
    pvalue: float
    """From the chi-squared law with `df` degrees of freedom."""
    boundary: bool
    """Whether the smaller family lies on the edge of the larger."""
    notes: tuple[str, ...]


def rank(fits: Iterable[Fit], by: str = "aic") -> list[Fit]:
    """Return the fits from best to worst; those with no maximum come last, since theirs is no estimate."""
    name = check_criterion(by)

    def key(fit: Fit) -> tuple[bool, float]:
        value = getattr(fit, name)
        return fit.status == "no-maximum", math.inf if math.isnan(value) else round(value, 6)

    return sorted(fits, key=key)


def check_criterion(by: str) -> str:
    """Return the criterion's name, or raise an InputError."""
    if (name := str(by).lower()) not in CRITERIA:
        raise InputError(f"Cannot rank by {by!r}. The criteria are {', '.join(CRITERIA)}.")
    return name


def likelihood_ratio(null: Fit, alternative: Fit) -> LikelihoodRatio:
    """Test a fit against that of a larger family, or of the same family with fewer parameters fixed.

    That the one is nested in the other is checked on their cdfs, whatever their parameters are called.
    """
    if not (isinstance(null, Fit) and isinstance(alternative, Fit)):
        raise InputError(
            "likelihood_ratio takes two results of fit: the smaller family's, then the larger's."
        )
    if len(null.standard_errors) >= len(alternative.standard_errors):
        raise InputError(
            f"{label(null)} must have fewer free parameters than {label(alternative)}. Give the smaller family first."
        )
    if (test := _test(null, alternative)) is None:
        raise InputError(f"{label(null)} is not nested in {label(alternative)}. Compare them by AIC or BIC.")
    return test


def nested_tests(fits: Sequence[Fit]) -> Iterator[LikelihoodRatio]:
    """Yield a test for each pair of the fits in which one is nested in the other."""
    by_size = sorted(fits, key=lambda fit: -len(fit.standard_errors))
    for alternative in by_size:
        for null in by_size:
            if len(null.standard_errors) < len(alternative.standard_errors) and (
                test := _test(null, alternative)
            ):
                yield test


def _test(null: Fit, alternative: Fit) -> LikelihoodRatio | None:
    for fit in (null, alternative):
        if not ESTIMATORS[fit.method].is_likelihood:
            raise InputError(f'A likelihood-ratio test needs fits by "mle" or "em", not by {fit.method!r}.')
    columns = ("lower", "upper", "entry", "weight")
    if not all(np.array_equal(getattr(null.data, c), getattr(alternative.data, c)) for c in columns):
        raise InputError("A likelihood-ratio test needs two fits of the same data.")
    with np.errstate(all="ignore"):
        if (place := _place(null, alternative)) is None:
            return None
    edges, singular = place
    df = len(alternative.standard_errors) - len(null.standard_errors)
    statistic = 2 * (alternative.loglik - null.loglik)
    notes = [
        f"The fit of {label(fit)} is {fit.status}, so the chi-squared law does not hold."
        for fit in (null, alternative)
        if fit.status in ("no-maximum", "unidentified")
    ]
    if statistic < -1e-6:
        notes.append("The larger family's maximum is a local one, below that of the smaller.")
    statistic = 0.0 if abs(statistic) < 1e-9 else statistic
    pvalue = _chi_squared_tail(statistic, df)
    if edges:
        note = f"The null is on the boundary, in {' and '.join(edges)}, so the chi-squared law does not hold."
        if len(edges) == 1 and not singular:
            mixed = (pvalue + _chi_squared_tail(statistic, df - 1)) / 2
            note += f" The equal mixture of {df - 1} and {df} degrees of freedom gives p = {mixed:.4g}."
        notes.append(note)
    if singular:
        notes.append("Some parameters are not identified under the null, so the p-value is only a guide.")
    return LikelihoodRatio(label(null), label(alternative), statistic, df, pvalue, bool(edges), tuple(notes))


def _chi_squared_tail(statistic: float, df: int) -> float:
    return 1.0 if statistic <= 0 else float(special.chdtrc(df, statistic)) if df else 0.0


def label(fit: Fit) -> str:
    """Return the family's name, with the parameters that were fixed."""
    fixed = ", ".join(f"{name} = {value:g}" for name, value in fit.fixed.items())
    return f"{fit.family.name} ({fixed})" if fixed else fit.family.name


def _place(null: Fit, alternative: Fit) -> tuple[list[str], bool] | None:
    """Return which parameters are at an edge where the larger family is the smaller, and whether any is then lost.

    The larger family is fitted to the exact cell probabilities of a member of the smaller. It reaches their
    entropy only if it holds that member. Return None if it does not.
    """
    cells = _cells(null)
    support = alternative.family.support
    if cells is None or cells.upper[0] <= float(support.lower) or cells.lower[-1] >= float(support.upper):
        return None
    entropy = float(cells.weight @ np.log(cells.weight / _COUNT))
    problem = alternative._problem(cells)
    points = starts(problem)
    if null.family == alternative.family and null.fixed.items() >= alternative.fixed.items():
        points = np.vstack([problem.units.standard(_member(null)), points])

    def edges(end: Climb) -> list[int]:
        z = zip(problem.space.free, problem.space.coordinates(end.theta), strict=True)
        return [i for i, zi in z if abs(zi) > _EDGE]

    exact: list[Climb] = []
    for end in islice(opening(problem, points), 4 + 2 * len(problem.space.free)) if len(points) else ():
        if end.ending == "unfinished" and end.value > entropy - 1e-5 * _COUNT:
            end = climb(problem.objective, problem.space, end.theta, 100)
        if end.value > entropy - 1e-10 * _COUNT:
            exact.append(end)
            if not edges(end) or len(exact) > 3:
                break
    if not exact:
        return None
    best = min(exact, key=lambda end: len(edges(end)))
    inner = problem.holding({i: best.theta[i] for i in edges(best)})
    shape = quadratic_at(inner, best.theta)[1]
    singular = shape.value > -math.inf and any(curvature < 1e-7 for curvature in shape.curvatures)
    return [alternative.family.parameters[i] for i in edges(best)], singular


def _member(fit: Fit) -> list[float]:
    """Return a member of the fit's family that is on the scale of the data, and in no way special."""
    problem: Problem = fit._problem(Sample.of(fit.data, fit.family))
    space, points = problem.space, starts(problem)
    z = np.array([space.coordinates(point) for point in points[: max(len(points) // 2, 1)]])
    central = z[np.argmin(abs(z).max(axis=1, initial=0))]
    theta = problem.original(space.point((central + 0.4 * np.cos(1 + 2 * np.arange(len(central)))).tolist()))
    return list((dict(zip(fit.parameters, theta, strict=True)) | dict(fit.fixed)).values())


def _cells(fit: Fit) -> Sample | None:
    """Return intervals that cover the line, weighted by their probability under a member of the fit's family."""
    module, theta = fit._kernels(), _member(fit)
    cuts = module.ppf(_CUTS * module.cdf(np.inf, *theta), *theta)
    cuts = np.unique(cuts[np.isfinite(cuts)])
    if len(cuts) < 2:
        return None
    weight = _COUNT * np.diff(np.r_[0, module.cdf(cuts, *theta), 1])
    return Sample(np.r_[-np.inf, cuts], np.r_[cuts, np.inf], np.full(len(weight), -np.inf), weight).take(
        weight > 0
    )
