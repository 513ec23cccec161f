"""Fit a family to data: pose the problem, search it, judge what was found."""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from gompsym import families
from gompsym.codegen.kernels import kernels
from gompsym.errors import ComputationError, InputError
from gompsym.families import Family
from gompsym.inference.arguments import read_values
from gompsym.inference.data import Data
from gompsym.inference.data_cells import Floats
from gompsym.inference.data_reading import read_data
from gompsym.inference.diagnosis import Outcome, Status, is_redundant, judge
from gompsym.inference.em import Mixture
from gompsym.inference.estimators import estimator, rows_at
from gompsym.inference.likelihood import Likelihood
from gompsym.inference.newton import Climb, climb
from gompsym.inference.objective import Objective, Theta
from gompsym.inference.problem import Problem, space_of
from gompsym.inference.result import Fit
from gompsym.inference.sample import Sample
from gompsym.inference.search import search, tie
from gompsym.inference.starts import draws, starts
from gompsym.inference.uncertainty import Uncertainty
from gompsym.inference.units import Units

_EM_CYCLES = 100


def fit(
    family: families.FamilyLike,
    data: Any,
    method: str = "mle",
    fixed: Mapping[str, Any] | None = None,
    *,
    backend: str = "auto",
) -> Fit:
    """Return the best verified maximum, with no need of starting values. Read its `status` and `notes` first.

    `data` is anything that `read_data` takes. `method` is "mle", "em", "mps", "ls", "wls", "cvm", "ad" or "rtad".

    >>> round(fit("gompertz", "aarset").loglik, 4)
    -235.3308
    """
    model, rule, rows = families.family(family), estimator(method), read_data(data)
    held = read_values(model, {} if fixed is None else fixed, "fixed")
    sample = Sample.of(rows, model)
    rule.check(model, rows, sample)
    with np.errstate(all="ignore"):
        problem = Problem.of(model, sample, rule, held, backend)
        outcome = _infinite_density(problem, rows) or solve(problem)
        objective = problem.objective
        if rule.name == "em" and outcome.status != "no-maximum":
            objective = Mixture(model, problem.kernels, problem.sample, backend)
            outcome = _by_em(problem, outcome, backend)
        theta, notes = outcome.climb.theta, outcome.notes
        uncertainty = _uncertainty(problem, objective, theta, outcome.regular).mapped(
            problem.units.jacobian(theta)
        )
        estimates = dict(zip(model.parameters, problem.original(theta), strict=True)) | held
        if outcome.status != "no-maximum" and (lost := problem.lost(theta)):
            raise ComputationError(
                f"{model.name}: the estimate of {lost[0]} is beyond floating point in this unit of time. "
                f"Divide the times by {problem.units.unit:.1g} and fit again."
            )
        loglik = problem.reported(outcome.climb.value)
        if not rule.is_likelihood:
            loglik = float(Likelihood(problem.kernels, sample, guarded=False)(list(estimates.values()))[0])
    return Fit(model, rows, rule.name, outcome.status, estimates, held, loglik, notes, uncertainty, backend)


def solve(problem: Problem) -> Outcome:
    """Return the best that a search of the whole space finds."""
    points = starts(problem)
    found = search(problem, points) if len(points) else []
    if not found or found[0].value == -math.inf:
        held = " with the values that are fixed" * bool(problem.space.held)
        raise ComputationError(
            f"{problem.family.name} gives these data a {problem.estimator.maximises} of 0, or one beyond floating "
            f"point, at every point tried{held}. Check the data's unit and range against the family's."
        )
    return judge(problem, found, points)


def local_fitter(
    family: Family, method: str = "mle", backend: str = "auto", fixed: Mapping[str, float] | None = None
) -> Callable[[Floats, Theta], tuple[Status, Floats, Floats, float]]:
    """Return a function that climbs to the nearest maximum for a plain sample, from a start, with no checks.

    It returns the status, every parameter's estimate, the standard errors (NaN where there is none, 0 for a
    fixed parameter) and the log-likelihood. Its "no-maximum" means that this one climb reached none.
    """
    rule, module = estimator(method), kernels(family, backend=backend)
    space = space_of(family, rule, read_values(family, fixed or {}, "fixed"))
    units = Units(None, None)

    def solver(times: Floats, start: Theta) -> tuple[Status, Floats, Floats, float]:
        with np.errstate(all="ignore"):
            problem = Problem(family, module, rule, Sample.of_times(times), space, units)
            objective, origin = problem.objective, start
            if rule.name == "em":
                objective = mixture = Mixture(family, module, problem.sample, backend)
                start = mixture.iterate(space, start, _EM_CYCLES)
            top = climb(problem.objective, space, start)
            status: Status = "no-maximum"
            if top.ending == "maximum":
                status = "boundary" if space.at_ends(top.theta) else "converged"
            elif top.ending == "flat" and is_redundant(problem, top, [origin]):
                status = "unidentified"
            errors = _uncertainty(problem, objective, top.theta, status == "converged").standard_errors()
            loglik = top.value if rule.is_likelihood else float(module.loglik(times, *top.theta))
        return status, np.array(top.theta), errors, loglik

    return solver


def _uncertainty(problem: Problem, objective: Objective, theta: Theta, regular: bool) -> Uncertainty:
    return Uncertainty.at(objective, problem.space, theta) if regular else Uncertainty.unknown(len(theta))


def _by_em(problem: Problem, known: Outcome, backend: str) -> Outcome:
    """Run EM from the best starts. It is a local method, so the search's maximum is the check on it."""
    coarse, best, notes = problem.thinned(250), known.climb.value, known.notes
    mixture = Mixture(problem.family, problem.kernels, coarse.sample, backend)
    if (
        known.status == "boundary"
        and known.climb.theta[-1] == 0 > problem.family.domains[name := problem.family.parameters[-1]].lower
    ):
        notes += (f'EM keeps {name} at 0 or more, where the family is a mixture; the method "mle" does not.',)
    for start in starts(problem)[:3]:
        theta = mixture.iterate(problem.space, start, _EM_CYCLES)
        # Newton's steps finish what EM's linear convergence leaves, and verify it.
        top = climb(problem.objective, problem.space, climb(coarse.objective, problem.space, theta).theta, 30)
        if top.ending == known.climb.ending and abs(top.value - best) < tie(best):
            return replace(known, climb=top, notes=notes)
    note = "EM stopped short of this maximum from three starts; it was reached by direct search."
    return replace(known, notes=(*notes, note))


def _infinite_density(problem: Problem, data: Data) -> Outcome | None:
    """Deal with a time at an end of the support, where a density may be infinite, or always 0."""
    family, sample = problem.family, problem.sample
    for end in (float(family.support.lower), float(family.support.upper)):
        if not (problem.estimator.is_likelihood and (rows := rows_at(data, end))):
            continue
        points = draws(problem, 256)
        heights = problem.kernels.logpdf(end, *points.T)
        where = f"{data.place(rows[0])}: time is {end:g}"
        remedy = "If it was rounded, give it as an interval with lower and upper."
        if not (heights > -np.inf).any():
            raise InputError(f"{where}, where the density of {family.name} is 0. {remedy}")
        if np.isposinf(heights).any():
            others = sample.take(~sample.exact | (sample.lower != end))
            if len(others):
                rest = replace(problem, sample=others)
                points = np.vstack([solve(rest).climb.theta, starts(rest), points])
            theta = points[np.argmax(np.isposinf(problem.kernels.logpdf(end, *points.T)))].tolist()
            note = (
                f"There is no maximum. {where}, and the density at {'zero' if end == 0 else 'that end'} is "
                f"infinite for a range of parameters, so the likelihood is unbounded. {remedy}"
            )
            top = Climb(theta, (math.inf, *problem.objective(theta)[1:]), "stuck", 0)
            return Outcome(top, "no-maximum", (note,))
    return None
