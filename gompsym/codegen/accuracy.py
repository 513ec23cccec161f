"""Kernels measured against mpmath over both tails, so that no loss of digits goes unreported."""

import math
import random
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from operator import itemgetter
from typing import Any

import mpmath
import numpy as np
from mpmath import mpf

from gompsym.calculus.normal import normal_form
from gompsym.calculus.probes import edges, evaluate, inside
from gompsym.calculus.stable import stable_form
from gompsym.codegen.plan import LOGS
from gompsym.families import Family, X
from gompsym.formulas.numeric import Evaluator

_TAILS = (0.05, 1e-9, 1e-40, 1e-280)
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
    """Return an ordinary set of parameters, and two hard ones in which each is once small and once large.

    If there are edges, such as growth = 0, a last set is on them.
    """
    domains = family.domains.values()
    ordinary = [float(domain.draw(rng, 3)) for domain in domains]
    odds = [mpf(rng.uniform(3, 20)) ** rng.choice((-1, 1)) for _ in domains]
    hard = [
        [float(f"{float(inside(d, w**way)):.3g}") for d, w in zip(domains, odds, strict=True)]
        for way in (1, -1)
    ]
    hard = [
        [v if v in d else o for v, d, o in zip(values, domains, ordinary, strict=True)] for values in hard
    ]
    on_edges = [
        float(next(iter(edges(domain)), value)) for domain, value in zip(domains, ordinary, strict=True)
    ]
    return [ordinary, *hard] + [on_edges] * (on_edges != ordinary)


def worst_losses(family: Family, module: Any) -> list[Loss]:
    """Return, for each function of the module that loses digits, its worst point."""
    worst: dict[str, Loss] = {}
    for parameters in trial_parameters(family, random.Random(0)):
        for loss in losses(family, module, parameters):
            if loss.function not in worst or loss.digits < worst[loss.function].digits:
                worst[loss.function] = loss
    return list(worst.values())


def losses(family: Family, module: Any, parameters: Sequence[float]) -> Iterator[Loss]:
    """Yield every loss at one set of parameters, over both tails."""
    form = stable_form(family)
    logs = Evaluator([X, *family.symbols], [getattr(form, name) for name in LOGS], form.steps)
    # Where a sum that cancels is left in the form, the reference needs the digits that it loses.
    digits = 350 if normal_form(family).cancels else 60
    named = dict(zip(family.parameters, parameters, strict=True))
    lower, upper = float(family.support.lower), float(family.support.upper)
    for inverse, q, x in _places(module, parameters):
        if math.isnan(x) and q:
            yield Loss(inverse, q, named, 0)
        if not (lower < x < upper and 1e-300 < abs(x) < 1e300):
            continue
        with mpmath.workdps(digits):
            point, found = _Point(logs, [x, *parameters]), list[tuple[str, float, float, float]]()
            if not point.known:  # with nothing to compare, only a NaN is sure to be wrong
                found.append(("logpdf", x, math.nan if math.isnan(module.logpdf(x, *parameters)) else 0, 0))
            elif max(map(abs, point.logs)) < 1e100:
                found += [(inverse, q, *point.quantile_error(inverse, q))] if q else []
                errors = (*point.value_errors(module), *point.derivative_errors(family, module))
                found += [(name, x, error, most) for name, error, most in errors]
        for name, at, error, tolerance in found:
            if not error <= tolerance:
                yield Loss(name, at, named, max(0, int(-math.log10(error))) if error < 1 else 0)


def _places(module: Any, parameters: Sequence[float]) -> Iterator[tuple[str, float, float]]:
    """Yield (ppf or isf, q, x). Each tail ends with a point beyond the smallest double, whose q is 0."""
    for inverse, tails in (("ppf", (0.5, *_TAILS)), ("isf", _TAILS)):
        xs = getattr(module, inverse)(tails, *parameters).tolist()
        yield from ((inverse, q, x) for q, x in zip(tails, xs, strict=True))
        yield inverse, 0.0, 2 * xs[-1] - xs[-2]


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

    def quantile_error(self, inverse: str, q: float) -> tuple[float, float]:
        """Return the relative error in the probability that x has, and its tolerance."""
        tail = itemgetter(1 if inverse == "ppf" else 2)
        return float(abs(tail(self.logs) - mpmath.log(q))), float(_QUANTILE_TOLERANCE + self.slack(tail))

    def value_errors(self, module: Any) -> Iterator[tuple[str, float, float]]:
        """Yield (function, relative error, tolerance)."""
        of_logs = {
            "pdf": (0, None),
            "cdf": (1, None),
            "sf": (2, None),
            "hazard": (0, 2),
            "reversed_hazard": (0, 1),
        }
        truths: dict[str, Any] = {name: itemgetter(i) for i, name in enumerate(LOGS)}
        truths |= {
            name: lambda v, i=i, j=j: mpmath.exp(v[i] - (0 if j is None else v[j]))
            for name, (i, j) in of_logs.items()
        }
        for name, truth in truths.items():
            true = truth(self.logs)
            size = max(abs(true), 1 if name == "logpdf" else 1e-290)
            if size < 1e300:
                error = abs(mpf(float(getattr(module, name)(*self.inputs))) - true)
                # The far tails go through a log, whose rounding is a relative error in the value.
                rounding = 4 * 2.0**-52 * abs(mpmath.log(size))
                tolerance = max(_VALUE_TOLERANCE, rounding) + self.slack(truth) / size
                yield name, float(error / size), float(tolerance)

    def derivative_errors(self, family: Family, module: Any) -> Iterator[tuple[str, float, float]]:
        """Compare first and second differences along one direction, in which every parameter moves."""
        x, *parameters = self.inputs
        scales = np.array([_scale(v, d) for v, d in zip(parameters, family.domains.values(), strict=True)])
        direction = scales * np.linspace(0.5, 1, len(scales))
        for i, name in enumerate(LOGS if parameters else ()):
            summed = module.loglik_score_hessian if i == 0 else getattr(module, f"_{name}_score_hessian")
            _, score, hessian = summed([x], *parameters)
            with np.errstate(all="ignore"):
                ours = {"score": score * direction, "hessian": hessian * np.outer(direction, direction)}
                sizes = {label: max(1.0, np.abs(terms).sum()) for label, terms in ours.items()}
                sums = {label: terms.sum() for label, terms in ours.items()}
            if sizes["score"] > 1e12:
                continue  # beside a pole, which differences cannot resolve
            step = mpf(10) ** -12 / sizes["score"]
            ahead, behind = (
                evaluate(
                    self.evaluator,
                    [x, *(v + h * d for v, d in zip(parameters, direction.tolist(), strict=True))],
                )
                for h in (step, -step)
            )
            if ahead and behind:
                first = (ahead[i] - behind[i]) / (2 * step)
                second = (ahead[i] - 2 * self.logs[i] + behind[i]) / step**2
                for label, true in (("score", first), ("hessian", second)):
                    error = abs(sums[label] - float(true)) / sizes[label]
                    yield label if i == 0 else f"{label} of {name}", float(error), _DERIVATIVE_TOLERANCE


def _scale(value: float, domain: Any) -> float:
    """Return how far a parameter may naturally move: its distance to the nearest open end, or 1."""
    ends = [(float(domain.lower), domain.lower_closed), (float(domain.upper), domain.upper_closed)]
    return min((abs(value - end) for end, closed in ends if math.isfinite(end) and not closed), default=1.0)
