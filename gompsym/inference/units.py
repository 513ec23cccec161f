"""How a family's parameters follow a change of the time unit or origin, found from its cdf alone.

A search that runs on standardised times gives the same answer in seconds as in years.
"""

import random
from dataclasses import dataclass
from fractions import Fraction
from functools import lru_cache
from typing import Any

import numpy as np

from gompsym.families import Family
from gompsym.inference.data_cells import Floats
from gompsym.inference.objective import Kernels

_PROBABILITIES = np.linspace(0.02, 0.9, 23)


@dataclass(frozen=True)
class Rule:
    """Under a change of size t, a parameter gains t·speed, or is multiplied by exp(t·speed).

    The speed is `coefficient · theta[other]^power`: -1 for a rate, and -k for the c of exp(-c·x^k).
    """

    index: int
    multiplies: bool
    coefficient: float
    other: int = 0
    power: int = 0

    def speed(self, theta: Any) -> Any:
        """Return the speed at these parameters, which lie along the last axis."""
        return self.coefficient * theta[..., self.other] ** self.power


@dataclass(frozen=True)
class Symmetry:
    """The parameters of X·exp(t), or of X + t, from those of X."""

    rules: tuple[Rule, ...]

    def __call__(self, theta: Any, t: Any) -> Any:
        theta = np.asarray(theta)
        moved = theta.copy()
        for rule in self.rules:
            change, old = t * rule.speed(theta), theta[..., rule.index]
            moved[..., rule.index] = old * np.exp(change) if rule.multiplies else old + change
        return moved

    def keeps(self, held: set[int]) -> bool:
        """Whether the held parameters move in a way that does not depend on the others."""
        return all(not rule.power or rule.other in held for rule in self.rules if rule.index in held)


@dataclass(frozen=True)
class Units:
    """Standard times are (x - origin)/unit. A symmetry that the family lacks is None."""

    scaling: Symmetry | None
    shifting: Symmetry | None
    origin: float = 0.0
    unit: float = 1.0

    def standard(self, theta: Any) -> Any:
        """Return the parameters for standard times."""
        theta = self.shifting(theta, -self.origin) if self.shifting else np.asarray(theta)
        return self.scaling(theta, -np.log(self.unit)) if self.scaling else theta

    def original(self, theta: Any) -> Any:
        """Return the parameters for the user's times."""
        theta = self.scaling(theta, np.log(self.unit)) if self.scaling else np.asarray(theta)
        return self.shifting(theta, self.origin) if self.shifting else theta

    def jacobian(self, theta: Any) -> Floats:
        """Return the derivatives of `original`, one row for each of its results, by a complex step."""
        steps = 1e-20 * np.where(np.asarray(theta) == 0, 1, np.abs(theta))
        return np.asarray(self.original(theta + 1j * np.diag(steps)).imag.T / steps)


def choose_units(family: Family, kernels: Kernels, times: Floats, weights: Floats, held: set[int]) -> Units:
    """Return units in which the sorted `times` are of order 1, as far as the family allows."""
    scaling, shifting = (s if s and s.keeps(held) else None for s in symmetries(family, kernels))
    origin = median(times, weights) if shifting else 0.0
    unit = typical_size(times - origin, weights) if scaling else 1.0
    return Units(scaling, shifting, origin, unit)


def median(values: Floats, weights: Floats) -> float:
    """Return the weighted median, which is one of the values."""
    return float(np.quantile(values, 0.5, weights=weights, method="inverted_cdf")) if len(values) else 0.0


def typical_size(values: Floats, weights: Floats) -> float:
    """Return the median size of the values that are not 0, or 1 if there are none."""
    return median(np.abs(values[values != 0]), weights[values != 0]) or 1.0


@lru_cache(maxsize=256)
def symmetries(family: Family, kernels: Kernels) -> tuple[Symmetry | None, Symmetry | None]:
    """Return how the parameters follow a change of unit, and a change of origin."""
    ends = {float(family.support.lower), float(family.support.upper)}
    rng = random.Random(0)
    thetas = np.array([[float(d.draw(rng, 1.8)) for d in family.domains.values()] for _ in range(5)])
    with np.errstate(all="ignore"):
        scaling = _symmetry(family, kernels, thetas, True) if ends <= {-np.inf, 0, np.inf} else None
        shifting = _symmetry(family, kernels, thetas, False) if ends == {-np.inf, np.inf} else None
    return scaling, shifting


def _symmetry(family: Family, kernels: Kernels, thetas: Floats, scales: bool) -> Symmetry | None:
    """Solve F(moved x; moved theta) = F(x; theta) to first order, name the solution, and check it."""
    k = len(family.stages[0].domains)  # generators see no times
    grids = [kernels.ppf(_PROBABILITIES * kernels.cdf(np.inf, *theta), *theta) for theta in thetas]
    velocities = []
    for theta, x in zip(thetas, grids, strict=True):
        score = kernels._pointwise("logcdf", x, *theta)[1][:, :k] * theta[:k]
        target = -kernels.reversed_hazard(x, *theta) * (x if scales else 1)
        if not (k and np.isfinite(score).all() and np.isfinite(target).all()):
            return None
        velocities.append(np.linalg.lstsq(score, target, rcond=1e-11)[0] * theta[:k])
    rules = []
    for i, velocity in enumerate(np.transpose(velocities)):
        if np.abs(velocity).max() > 1e-6:
            rule = _rule(i, velocity, thetas, k)
            domain = family.domains[family.parameters[i]]
            kept = {-np.inf, np.inf} | ({0.0} if rule and rule.multiplies else set())
            if rule is None or not {float(domain.lower), float(domain.upper)} <= kept:
                return None
            rules.append(rule)
    symmetry = Symmetry(tuple(rules))
    for theta, x in zip(thetas, grids, strict=True):
        moved = kernels.cdf(x * np.exp(1.5) if scales else x + 1.5, *symmetry(theta, 1.5))
        if not np.allclose(moved, kernels.cdf(x, *theta), rtol=1e-9, atol=0):
            return None
    return symmetry


def _rule(i: int, velocity: Floats, thetas: Floats, k: int) -> Rule | None:
    for other, power in [(0, 0), *((j, power) for j in range(k) if j != i for power in (1, -1))]:
        for multiplies in (True, False):
            ratio = velocity / thetas[:, other] ** power / (thetas[:, i] if multiplies else 1)
            if np.ptp(ratio) < 1e-5 * abs(ratio[0]):
                simple = float(Fraction(ratio[0]).limit_denominator(12))
                coefficient = simple if abs(simple - ratio[0]) < 1e-5 else float(np.median(ratio))
                return Rule(i, multiplies, coefficient, other, power)
    return None
