"""From the outcomes at many points to the verdict on a statement."""

import time
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from gompsym.claims.code import Point
from gompsym.claims.comparing import Outcome, Trial
from gompsym.claims.effort import BITS, DIGITS, Expired, allowance, time_left
from gompsym.claims.shapes import shape_at
from gompsym.claims.verdicts import FAILURES, Counterexample, Verdict
from gompsym.errors import suggestion

ENOUGH_DIGITS = 16
"""A formula holds only if it agrees so far, which is past a factor of 1 + 1e-14."""
_FEWER_BITS = 56
_FEWEST_AGREEING = 3
_LEAST_POINTS = 4
"""These cover each regime, and are tried however slow they are."""
_PATIENCE = 1.0
"""Seconds after which no further point is begun."""

_Tried = list[tuple[Point, Outcome]]


def judge(trial: Trial, cases: int = 1, correction: bool = False) -> tuple[Verdict, Point | None]:
    """Return the verdict, and the point at which the statement fails if there is one.

    A statement that is one of several `cases` gets a share of the patience. So does a `correction`, which
    is no verdict on anyone's work: if it is slow, its points after the first get fewer digits too.
    """
    if trial.sampler.unbound:
        return Verdict(verdict="undefined", reason=_unbound(trial)), None
    tried: _Tried = []
    try:
        tried.extend(_outcomes(trial, _PATIENCE / (min(cases, 2) + correction), correction))
    except Expired:
        tried.append(({}, Outcome("skipped", "the time ran out")))
    if not tried:
        return Verdict(
            reason="no point was found that is within every domain and meets every condition"
        ), None
    if trial.statement.exists:
        return _found(trial, tried), None
    for kind in ("diverges", "wrong", "undefined"):
        for point, outcome in tried:
            if outcome.kind == kind:
                example = Counterexample(trial.sampler.shown(point), outcome.printed, outcome.true)
                return Verdict(
                    verdict=kind, reason=outcome.reason, points=len(tried), counterexample=example
                ), point
    return _unrefuted(trial, tried), None


def _unbound(trial: Trial) -> str:
    statement, name = trial.statement, min(trial.sampler.unbound)
    known = [
        "x",
        *statement.letters.values(),
        *statement.variables,
        *statement.definitions,
        *statement.constants,
    ]
    hint = suggestion(name, [each for each in known if not each.endswith("()")])
    if name in statement.letters:
        hint = f" Under [notation] it is called {statement.letters[name]!r}."
    elif name in ("e", "E"):
        hint = " For e^z write exp(z)."
    return f"the name {name!r} is not bound by a parameter, a definition, a sum or `variables`.{hint}".rstrip(
        "."
    )


def _is_search(trial: Trial) -> bool:
    statement = trial.statement
    return bool(statement.shape) or statement.exists or statement.relation not in ("=", "~", "finite")


def _outcomes(trial: Trial, patience: float, correction: bool) -> Iterator[tuple[Point, Outcome]]:
    """Try points until one settles the matter, or enough have been tried."""
    statement, began = trial.statement, time.thread_time()
    dear = trial.slow or statement.limit is not None
    searched = 24 if dear else 32 if statement.shape else 200
    most = searched if _is_search(trial) else 8 if dear else 24
    # To say that there is no example takes a whole search.
    patience = time_left() * 0.8 if statement.exists else patience
    # A search goes to extremes early, in case it is cut short. A limit is hard enough without them.
    ordinary = most if statement.limit else _LEAST_POINTS if _is_search(trial) else 12
    decided = 0
    for index, point in enumerate(islice(trial.sampler.points(ordinary), most)):
        outcome = _outcome(trial, point)
        decided += outcome.kind == "agrees"
        yield point, outcome
        if statement.exists:
            done = outcome.kind == "agrees"
        else:
            # A wrong value tells more than a logarithm of a negative number, so that search goes on.
            done = outcome.kind in FAILURES and (outcome.kind != "undefined" or dear)
        late = time.thread_time() - began > patience
        # One point that is out of reach must not leave too few for a verdict, so another takes its place.
        short = decided == index and decided < _FEWEST_AGREEING
        if done or (late and index + 1 >= _LEAST_POINTS - correction and not short):
            return
        if correction and dear and time.thread_time() - began > patience / 2:
            trial.bits = _FEWER_BITS


def _outcome(trial: Trial, point: Point) -> Outcome:
    """Try one point. It may be slow to show a divergence, but must leave the others some time."""
    thrifty = trial.slow and trial.bits == BITS and not trial.statement.shape
    try:
        with allowance(time_left() * (0.25 if thrifty else 0.6)):
            return shape_at(trial, point) if trial.statement.shape else trial.at(point)
    except Expired:
        if not thrifty:
            return Outcome("skipped", "the time ran out")
        # A multiple sum or integral takes a fraction of the time for fewer digits, and the verdict states them.
        trial.bits = _FEWER_BITS
        return _outcome(trial, point)
    except RecursionError:
        return Outcome("skipped", "a recurrence does not come to an end")


def _unrefuted(trial: Trial, tried: _Tried) -> Verdict:
    """Return the verdict on a statement that has failed at no point."""
    tried = [item for item in tried if item[1].kind != "outside"] or tried
    agreeing = [outcome for _, outcome in tried if outcome.kind == "agrees"]
    others = sorted((item for item in tried if item[1].kind != "agrees"), key=lambda item: item[1].kind)
    count = f"{len(agreeing)} point{'s' * (len(agreeing) != 1)}"
    if others and (others[0][1].kind == "doubtful" or len(agreeing) < max(_FEWEST_AGREEING, len(tried) / 2)):
        point, outcome = others[0]
        where = f" (at {spelt(trial.sampler.shown(point))})" if trial.sampler.shown(point) else ""
        rest = f"; it agrees at {count}" if agreeing else ""
        return Verdict(reason=f"{outcome.reason}{where}{rest}", points=len(agreeing))
    rest = f"; {len(others)} more could not be decided" if others else ""
    holds = Verdict(verdict="holds", points=len(agreeing))
    if _is_search(trial):
        return replace(holds, reason=f"a search of {count} found no counterexample{rest}")
    if trial.statement.rounded:
        return replace(holds, reason="the true value rounds to the printed figure")
    if trial.statement.relation == "finite":
        return replace(holds, reason=f"has a finite value at {count}{rest}")
    digits = sorted(outcome.digits for outcome in agreeing)
    if digits[len(digits) // 2] < ENOUGH_DIGITS:
        reason = f"agrees at {count}, but only {digits[0]} digits could be computed"
        return Verdict(reason=reason, digits=digits[0], points=len(agreeing))
    least = "" if digits[0] in (DIGITS, digits[-1]) else "at least "
    return replace(holds, reason=f"agrees to {least}{digits[0]} digits at {count}{rest}", digits=digits[0])


def _found(trial: Trial, tried: _Tried) -> Verdict:
    """Return the verdict on a statement that something is so for some values."""
    point, outcome = tried[-1]
    if outcome.kind == "agrees":
        example = spelt(trial.sampler.shown(point))
        return Verdict(verdict="holds", reason=f"a search found an example: {example}", points=len(tried))
    decided = [(point, outcome) for point, outcome in tried if outcome.kind == "wrong"]
    # No example proves nothing, unless every point goes the wrong way at the same end.
    for fault in ("ends", "starts"):
        if len(decided) >= max(20, 0.9 * len(tried)) and all(fault in each.faults for _, each in decided):
            point, outcome = decided[0]
            reason = (
                f"a search found no example: at each of {len(decided)} points, extreme ones among them, it {fault} "
                f"in the wrong direction. At the first, {outcome.reason}"
            )
            example_point = Counterexample(trial.sampler.shown(point))
            return Verdict(verdict="wrong", reason=reason, points=len(decided), counterexample=example_point)
    return Verdict(
        reason=f"a search of {len(tried)} points found no example, which does not show that there is none"
    )


def spelt(point: dict[str, str]) -> str:
    return ", ".join(f"{name} = {value}" for name, value in point.items())
