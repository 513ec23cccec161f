"""Choose among the ends of the climbs, give the choice its status, and say in words what was found."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from gompsym.inference.data_cells import Floats
from gompsym.inference.likelihood import Likelihood
from gompsym.inference.nesting import submodels
from gompsym.inference.newton import Climb, Quadratic, climb
from gompsym.inference.objective import Theta
from gompsym.inference.problem import Problem
from gompsym.inference.search import maxima, tie
from gompsym.inference.space import Space
from gompsym.inference.spikes import probe, spike_time

Status = Literal["converged", "boundary", "unidentified", "no-maximum"]

_MODERATE = 8.0
"""A coordinate beyond this may be on its way to an end of the domain."""
_FAR_BELOW = 5.0
_RIVAL = 2.0
"""A second maximum is worth a note when it is within this of the first."""


@dataclass(frozen=True)
class Outcome:
    """The point to report, in standard units."""

    climb: Climb
    status: Status
    notes: tuple[str, ...] = ()
    regular: bool = False
    """Whether the usual theory gives standard errors, for what is identified."""


def judge(problem: Problem, found: Sequence[Climb], starts: Floats) -> Outcome:
    """Return the best verified maximum, or else the best point reached. `found` has the highest first."""
    peaks = maxima(found)
    if (
        peaks
        and found[0].value > peaks[0].value + _FAR_BELOW
        and _loses_to_submodel(problem, peaks[0], starts[0])
    ):
        peaks = []
    floor = peaks[0].value - tie(peaks[0].value) if peaks else -math.inf
    chosen = _unidentified(problem, found, floor, starts) or (_peak(problem, peaks[0]) if peaks else None)
    chosen = chosen or _open_end(problem, found)
    if chosen is None:
        # The user's units may not hold the highest point, though the standard ones do.
        best_point = next((c for c in found if c.value > -math.inf and not problem.lost(c.theta)), found[0])
        certain = found[0].ending == "flat" or spike_time(problem, found[0]) is not None
        verdict = "There is no maximum." if certain else "No maximum was found."
        return Outcome(best_point, "no-maximum", (f"{verdict} {_escape(problem, found[0])}",))
    notes, best = list(chosen.notes), chosen.climb.value
    spike = next(((problem, c) for c in found if spike_time(problem, c) is not None), None) or probe(problem)
    ridges = [c for c in found if c.value > best + 100 * tie(best) and spike_time(problem, c) is None]
    escapes = [_escape(*each) for each in (spike, ridges and (problem, ridges[0])) if each]
    notes += [" ".join(["This maximum is a local one.", *escapes])] * bool(escapes)
    rivals = [c for c in peaks if tie(best) < best - c.value < _RIVAL]
    if rivals and problem.estimator.is_likelihood:
        notes.append(
            f"Another maximum is only {best - rivals[0].value:.2g} lower, at {_listed(problem, rivals[0].theta)}."
        )
    return replace(chosen, notes=tuple(notes))


def _loses_to_submodel(problem: Problem, top: Climb, start: Theta) -> bool:
    """Whether a local maximum is far below that of one of the family's own sub-models, and so is no estimate."""
    names, coarse = problem.family.parameters, problem.thinned(250)
    for sub in submodels(problem.family):
        pins = {names.index(name): value for name, value in sub.fixed.items()}
        nested = climb(coarse.objective, coarse.space.holding({**pins, **coarse.space.held}), start)
        if nested.ending == "maximum" and problem.objective(nested.theta)[0] > top.value + _FAR_BELOW:
            return True
    return False


def _peak(problem: Problem, top: Climb) -> Outcome:
    """Describe a verified maximum."""
    if not (ends := problem.space.at_ends(top.theta)):
        return Outcome(top, "converged", regular=True)
    note = (
        f"The maximum is on the boundary, at {_listed(problem, top.theta, ends)}, where standard errors do "
        "not apply. Use profile intervals, or fix that value to fit the sub-model."
    )
    return Outcome(top, "boundary", (note,))


def quadratic_at(problem: Problem, theta: Theta) -> tuple[Space, Quadratic]:
    """Return the space of the parameters that are off the boundary, and the objective's shape in it."""
    space = problem.space.holding(problem.space.at_ends(theta))
    return space, Quadratic(problem.objective, space, space.coordinates(theta))


def is_redundant(problem: Problem, top: Climb, generic: Iterable[Theta]) -> bool:
    """Whether the ground is flat only in directions that the rows cannot see at `generic` points either."""
    space, shape = quadratic_at(problem, top.theta)
    sample = problem.sample.thinned(40)
    rows = [Likelihood(problem.kernels, sample.take(np.array([i]))) for i in range(len(sample))]
    rank = 0
    for theta in generic:
        z = space.coordinates(theta)
        stretch = [space.axes[i].value(zi)[1] for i, zi in zip(space.free, z, strict=True)]
        scores = np.array([row(space.point(z))[1][space.free] * stretch for row in rows])
        scores = scores[np.isfinite(scores).all(axis=1)]
        scores /= np.maximum(abs(scores).max(axis=1, keepdims=True), 1)
        rank = max(rank, int(np.linalg.matrix_rank(scores, rtol=1e-10)) if len(scores) else len(z))
        if rank == min(len(z), len(rows)):  # too few rows show nothing about the family
            return False
    return shape.nullity <= len(space.free) - rank


def _unidentified(problem: Problem, found: Sequence[Climb], floor: float, starts: Floats) -> Outcome | None:
    """Return the highest flat top that is attained, if it is above `floor`."""
    flats = [c for c in found if c.ending == "flat" and c.value >= floor]
    while flats:
        level = [c for c in flats if c.value >= flats[0].value - 10 * tie(c.value)]
        flats, top = flats[len(level) :], min(level, key=lambda c: problem.space.remoteness(c.theta))
        highest = not any(
            c.value > top.value + 10 * tie(top.value) and spike_time(problem, c) is None for c in found
        )
        redundant = is_redundant(problem, top, sorted(starts.tolist(), key=problem.space.remoteness)[:4])
        if redundant or (highest and _is_plateau(problem, top)):
            ends = problem.space.at_ends(top.theta)
            more = [f"The maximum is on the boundary, at {_listed(problem, top.theta, ends)}."] * bool(ends)
            return Outcome(top, "unidentified", (_looseness(problem, top), *more), redundant and not ends)
    return None


def _looseness(problem: Problem, top: Climb) -> str:
    """Say which parameters can move without changing the objective."""
    space, shape = quadratic_at(problem, top.theta)
    k, nullity = len(space.free), max(shape.nullity, 1)
    loose = np.abs(shape.axes[:, :nullity]).max(axis=1) > 1e-4
    names = [problem.family.parameters[i] for i, moves in zip(space.free, loose, strict=True) if moves]
    remedy = _joined(names) if len(names) == nullity else f"{nullity} of them"
    return (
        f"These data do not identify {_joined(names)}: the information has rank {k - nullity} of {k}, "
        f"and other values give the same {problem.estimator.maximises}. Fix {remedy}."
    )


def _is_plateau(problem: Problem, top: Climb) -> bool:
    """Whether a flat top is far from every end, and not the last of a rise: a mixture of equal parts, say."""
    if problem.space.remoteness(top.theta) > _MODERATE or _is_degenerate(problem, top):
        return False
    space, shape = quadratic_at(problem, top.theta)
    j = int(np.argmax(abs(shape.axes[:, 0])))
    i = space.free[j]
    sides = (space.holding({i: space.axes[i].value(shape.z[j] + move)[0]}) for move in (-1.5, 1.5))
    drops = [top.value - climb(problem.objective, side, top.theta, 50).value for side in sides]
    return max(map(abs, drops)) < tie(top.value) or min(drops) > tie(top.value)


def _is_degenerate(problem: Problem, top: Climb) -> bool:
    """Whether the law has left the data: its cdf is 0 or 1 at every time, or censored rows are certain."""
    sample = problem.sample.thinned(250)
    cdf = problem.kernels.cdf(sample.times()[0], *top.theta)
    certain = (
        problem.estimator.is_likelihood and not sample.exact.any() and top.value > -1e-6 * sample.weight.sum()
    )
    return bool(certain or (not sample.truncated and (np.minimum(cdf, 1 - cdf) < 1e-6).all()))


def _open_end(problem: Problem, found: Sequence[Climb]) -> Outcome | None:
    """Return the limit at a finite end that a domain leaves out, if the other parameters settle there."""
    top = next((c for c in found if spike_time(problem, c) is None), None)
    if top is None or top.ending != "flat" or _is_degenerate(problem, top):
        return None
    space = problem.space
    ends = {
        i: z
        for i, z in zip(space.free, space.coordinates(top.theta), strict=True)
        if _MODERATE < abs(z) < math.inf and math.isfinite(space.axes[i].end(z))
    }
    for chosen in [{i: z} for i, z in ends.items()] + [ends] * (len(ends) > 1):
        nearer = space.holding(
            {i: space.axes[i].value(z + math.copysign(3, z))[0] for i, z in chosen.items()}
        )
        limit = climb(problem.objective, nearer, top.theta, 30)
        moves = np.subtract(nearer.coordinates(limit.theta), nearer.coordinates(top.theta))
        if (
            limit.ending == "maximum"
            and not (abs(moves) > 1e-3).any()
            and limit.value > top.value - tie(top.value)
        ):
            where = _joined(
                f"{problem.family.parameters[i]} = {space.axes[i].end(z):g}" for i, z in chosen.items()
            )
            note = (
                f"The {problem.estimator.maximises} is greatest in the limit {where}, which the domain leaves out. "
                "The estimates are those of that limit, where standard errors do not apply."
            )
            return Outcome(limit, "boundary", (note,))
    return None


def _escape(problem: Problem, end: Climb) -> str:
    """Say how the objective rises without a maximum along a climb."""
    what, heading = problem.estimator.maximises, _heading(problem, end)
    reached = f" (log-likelihood {problem.reported(end.value):.4f})" * problem.estimator.is_likelihood
    if np.isposinf(problem.sample.upper).all():
        return "There are no events: every time is right-censored, so the likelihood rises towards 1."
    if (time := spike_time(problem, end)) is not None:
        return f"The {what} is unbounded: the density forms a spike on the time {time:.6g}{heading}."
    if end.ending == "flat":
        return f"The {what} rises along a ridge to a limit that it never reaches{reached}{heading}."
    stop = "at the limit of floating point" if end.ending == "stuck" else "when the search left it"
    return f"The {what} rises along a ridge{heading}, and was still rising {stop}{reached}."


def _heading(problem: Problem, end: Climb) -> str:
    """Return ", as rate → 0 and b → inf": the parameters that are far out, and free to go further."""
    space, shape = quadratic_at(problem, end.theta)
    if not space.free:
        return ""
    distance = pace = np.abs(shape.z)
    if shape.value > -math.inf:
        soft = shape.axes[:, : max(sum(curvature < 0.01 for curvature in shape.curvatures), 1)]
        pace = abs(soft).max(axis=1) / np.maximum(distance, 1)
    moving = (pace > 1e-3 * pace.max()) & (distance > 3)
    limits = [
        f"{problem.family.parameters[i]} → {space.axes[i].end(z):g}"
        for i, z, moves in zip(
            space.free, shape.z, moving if moving.any() else pace == pace.max(), strict=True
        )
        if moves
    ]
    return f", as {_joined(limits)}"


def _listed(problem: Problem, theta: Theta, which: Iterable[int] | None = None) -> str:
    values = problem.original(theta)
    return ", ".join(f"{problem.family.parameters[i]} = {values[i]:.4g}" for i in which or problem.space.free)


def _joined(words: Iterable[str]) -> str:
    *others, last = words
    return f"{', '.join(others)} and {last}" if others else last
