"""The expected Fisher information of one observation."""

from __future__ import annotations

from collections.abc import Sequence
from functools import lru_cache

import gmpy2
from mpmath import iv

from gompsym.precision.columns import moved
from gompsym.precision.enclosures import Enclosure, enclose
from gompsym.precision.expectations import Expectations, Point
from gompsym.precision.integration.integrand import Goal, Integrand
from gompsym.precision.law import Law
from gompsym.precision.reals import ONE, Exact, Real, current_bits, magnitude, precision
from gompsym.precision.work import Work

_MARGIN_BITS = 96
"""Covers the units in which a parameter at 0 may be measured, and the curvature of far tails."""


class _Scores:
    """The log density and its scores, as differences over steps far too small to bias them.

    Unlike formulas, these reach the shape parameters of incomplete beta and gamma functions.
    """

    def __init__(self, law: Law, goal: Goal) -> None:
        self._bits = goal.bits
        self.steps: list[Exact] = []
        self.moved: list[Law] = []
        values = dict(zip(law.family.parameters, law.values, strict=True))
        for name, value in values.items():
            new = moved(law.family, name, value, gmpy2.mpq(1, 2 ** (goal.bits + _MARGIN_BITS)))
            self.steps.append(new - value)
            self.moved.append(Law(law.family, values | {name: new}))
        self._columns = [each.columns("pdf") for each in (law, *self.moved)]

    def __call__(self, x: Real, check: bool) -> tuple[Sequence[Real] | None, float]:
        with precision(current_bits() + self._bits + 2 * _MARGIN_BITS):
            samples = [columns(x, check) for columns in self._columns]
        lost = max(lost for _, lost in samples)
        logs = [logs[0] for logs, _ in samples if logs is not None and gmpy2.is_finite(logs[0])]
        # The relative bias of a difference of logs is about the difference itself.
        if len(logs) < len(samples) or any(magnitude(log - logs[0]) > -self._bits - 2 for log in logs[1:]):
            return None, lost
        return (
            logs[0],
            *((log - logs[0]) / step for log, step in zip(logs[1:], self.steps, strict=True)),
        ), lost


@lru_cache(maxsize=2)
def _prepared(law: Law, goal: Goal) -> tuple[_Scores, Expectations]:
    scores = _Scores(law, goal)
    return scores, Expectations(law, goal, scores, (law.lower, law.upper))


def information(work: Work, i: int, j: int) -> Enclosure:
    """Return E[score_i score_j]. A fraction that never fails is one more outcome, with its own score."""
    law, goal = work.law, work.goal
    scores, integrals = _prepared(law, goal)

    def product(point: Point) -> Real:
        return point.logs[i + 1] * point.logs[j + 1]

    integrand = Integrand(
        lambda point: product(point) * point.pdf,
        lambda point: gmpy2.log(abs(product(point))) + point.logs[0],
        lambda point: bool(product(point) < 0),
    )
    # A score that vanishes identically is left as noise, which no rule can settle.
    units = ONE * max(abs(law.values[i]), 1) * max(abs(law.values[j]), 1)
    total = work.enclosed(integrals.integral(integrand, gmpy2.div_2exp(goal.tolerance / units, 64)))
    if not law.defective:
        return total
    bits = 2 * (goal.bits + _MARGIN_BITS)
    base, error = law.log("sf", law.upper, bits)
    atom = iv.exp(enclose(base, error))
    for k in (i, j):
        log, log_error = scores.moved[k].log("sf", law.upper, bits)
        score = (log - base) / scores.steps[k]
        slack = (error + log_error) / abs(scores.steps[k]) + abs(score) * goal.tolerance / 64
        atom *= enclose(score, slack)
    return total + atom
