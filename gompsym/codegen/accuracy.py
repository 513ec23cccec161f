"""Kernels measured against mpmath over both tails, so that no loss of digits goes unreported."""

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import mpmath
import numpy as np
from mpmath import mpf

from gompsym.calculus.normal import normal_form
from gompsym.calculus.probes import edges, evaluate
from gompsym.calculus.stable import stable_form
from gompsym.codegen.plan import LOGS
from gompsym.families import Family, X
from gompsym.formulas.numeric import Evaluator

_TAILS = (1e-280, 1e-40, 1e-9, 0.05)
_VALUE_TOLERANCE = 1e-13
_INPUT_ERROR = 32 * 2.0**-52
"""A value may also be off by as much as moving each input by this fraction would move it."""
_DERIVATIVE_TOLERANCE = 1e-10
_QUANTILE_TOLERANCE = 1e-10


@dataclass(frozen=True)
class Loss:
    """A point at which a function has fewer right digits than it should."""

    function: str
    at: float
    parameters: dict[str, float]
    digits: int

    def __str__(self) -> str:
        values = "".join(f", {name} = {value:g}" for name, value in self.parameters.items())
        argument = "q" if self.function in ("ppf", "isf") else "x"
        return f"{self.function} has {self.digits} right digits at {argument} = {self.at:.6g}{values}"


def trial_parameters(family: Family, rng: random.Random) -> list[list[float]]:
    """Return an ordinary set of parameters, a hard one, and one on the edges of the domains."""
    domains = family.domains.values()
    sets = [[domain.draw(rng, spread) for domain in domains] for spread in (3, 30)]
    sets.append(
        [next(iter(edges(domain)), None) if edges(domain) else domain.draw(rng, 8) for domain in domains]
    )
    return [[float(value or 0) for value in values] for values in sets]


def worst_losses(family: Family, module: Any) -> list[Loss]:
    """Return, for each function of the module that loses digits, its worst point."""
    worst: dict[str, Loss] = {}
    for parameters in trial_parameters(family, random.Random(0)):
        for loss in losses(family, module, parameters):
            if loss.function not in worst or loss.digits < worst[loss.function].digits:
                worst[loss.function] = loss
    return list(worst.values())


def losses(family: Family, module: Any, parameters: Sequence[float]) -> Iterator[Loss]:
    """Yield every loss at one set of parameters, from log cdf = -640 to log sf = -640."""
    form, normal = stable_form(family), normal_form(family)
    logs = Evaluator([X, *family.symbols], [getattr(form, name) for name in LOGS], form.steps)
    # Where a sum that cancels is left in the form, the reference needs the digits that it loses.
    digits = 350 if any(part.cancellations for part in (normal.cdf, normal.sf, normal.pdf)) else 60
    named = dict(zip(family.parameters, parameters, strict=True))
    lower, upper = float(family.support.lower), float(family.support.upper)
    for inverse, tail, q in [
        ("ppf", 1, 0.5),
        *((f, t, q) for f, t in (("ppf", 1), ("isf", 2)) for q in _TAILS),
    ]:
        x = float(getattr(module, inverse)(q, *parameters))
        if math.isnan(x):
            yield Loss(inverse, q, named, 0)
        if not (lower < x < upper and 1e-300 < abs(x) < 1e300):
            continue
        with mpmath.workdps(digits):
            point = _Point(logs, [x, *parameters])
            if not point.known:
                continue
            miss = abs(point.logs[tail] - mpmath.log(q))
            found = [(inverse, q, miss, _QUANTILE_TOLERANCE + point.slack(lambda v, tail=tail: v[tail]))]
            found += [(name, x, *errors) for name, *errors in point.value_errors(module)]
            found += [(name, x, *errors) for name, *errors in point.derivative_errors(family, module)]
        for name, at, error, tolerance in found:
            if not error <= tolerance:
                yield Loss(name, at, named, max(0, int(-math.log10(error))) if error < 1 else 0)


class _Point:
    """The true logs at one point, and at its neighbours."""

    def __init__(self, evaluator: Evaluator, inputs: Sequence[float]) -> None:
        self.evaluator, self.inputs = evaluator, inputs
        moved = (
            [*inputs[:i], mpf(v) * (1 + mpf(_INPUT_ERROR) / 1024), *inputs[i + 1 :]]
            for i, v in enumerate(inputs)
        )
        results: list[Any] = [evaluate(evaluator, values) for values in (inputs, *moved)]
        self.known = results[0] is not None
        self.logs, self.neighbours = results[0], [result for result in results[1:] if result]

    def slack(self, function: Any) -> Any:
        return 1024 * sum(abs(function(near) - function(self.logs)) for near in self.neighbours)

    def value_errors(self, module: Any) -> Iterator[tuple[str, float, float]]:
        """Yield (function, relative error, tolerance)."""
        of_logs = {
            "pdf": (0, None),
            "cdf": (1, None),
            "sf": (2, None),
            "hazard": (0, 2),
            "reversed_hazard": (0, 1),
        }
        truths: dict[str, Any] = {name: lambda v, i=i: v[i] for i, name in enumerate(LOGS)}
        truths |= {
            name: lambda v, i=i, j=j: mpmath.exp(v[i] - (0 if j is None else v[j]))
            for name, (i, j) in of_logs.items()
        }
        for name, truth in truths.items():
            true = truth(self.logs)
            size = max(abs(true), 1 if name == "logpdf" else 1e-290)
            if size < 1e300:
                error = abs(mpf(float(getattr(module, name)(*self.inputs))) - true)
                yield name, float(error / size), float(_VALUE_TOLERANCE + self.slack(truth) / size)

    def derivative_errors(self, family: Family, module: Any) -> Iterator[tuple[str, float, float]]:
        """Compare first and second differences along one direction, in which every parameter moves."""
        x, *parameters = self.inputs
        scales = np.array([_scale(v, d) for v, d in zip(parameters, family.domains.values(), strict=True)])
        direction, step = scales * np.linspace(0.5, 1, len(scales)), mpf(10) ** -20
        ahead, behind = (
            evaluate(
                self.evaluator,
                [x, *(v + shift * d for v, d in zip(parameters, direction.tolist(), strict=True))],
            )
            for shift in (step, -step)
        )
        for i, name in enumerate(LOGS) if ahead and behind and parameters else ():
            assert ahead and behind
            summed = module.loglik_score_hessian if i == 0 else getattr(module, f"_{name}_score_hessian")
            _, score, hessian = summed([x], *parameters)
            first = (ahead[i] - behind[i]) / (2 * step)
            second = (ahead[i] - 2 * self.logs[i] + behind[i]) / step**2
            with np.errstate(all="ignore"):
                pairs = (
                    ("score", score * direction, first),
                    ("hessian", hessian * np.outer(direction, direction), second),
                )
                for label, terms, true in pairs:
                    if abs(true) < 1e100:
                        error = abs(terms.sum() - float(true)) / max(1.0, np.abs(terms).sum())
                        yield label if i == 0 else f"{label} of {name}", float(error), _DERIVATIVE_TOLERANCE


def _scale(value: float, domain: Any) -> float:
    """Return how far a parameter may naturally move: its distance to the nearest open end, or 1."""
    ends = [(float(domain.lower), domain.lower_closed), (float(domain.upper), domain.upper_closed)]
    return min((abs(value - end) for end, closed in ends if math.isfinite(end) and not closed), default=1.0)
