"""One family, estimator and sample, in standard units: what the search and the profiles work on."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from gompsym.codegen.kernels import kernels
from gompsym.families import Family
from gompsym.inference.em import mixture_space
from gompsym.inference.estimators import Estimator
from gompsym.inference.objective import Kernels, Objective, Theta
from gompsym.inference.sample import Sample
from gompsym.inference.space import Space
from gompsym.inference.units import Units, choose_units


@dataclass(frozen=True)
class Problem:
    """The sample and the space's held values are in the standard units."""

    family: Family
    kernels: Kernels
    estimator: Estimator
    sample: Sample
    space: Space
    units: Units

    @classmethod
    def of(
        cls,
        family: Family,
        sample: Sample,
        estimator: Estimator,
        fixed: Mapping[str, float],
        backend: str,
        profiled: Iterable[int] = (),
    ) -> "Problem":
        """Pose the problem, in units that let the fixed and the `profiled` parameters be held."""
        module, space = kernels(family, backend=backend), space_of(family, estimator, fixed)
        units = choose_units(family, module, *sample.times(), {*space.held, *profiled})
        theta = units.standard([space.held.get(i, 1.0) for i in range(len(space.axes))])
        space = replace(space, held={i: float(theta[i]) for i in space.held})
        return cls(family, module, estimator, sample.measured(units.origin, units.unit), space, units)

    @cached_property
    def objective(self) -> Objective:
        """What the estimator maximises."""
        return self.estimator.objective(self.kernels, self.sample)

    def thinned(self, size: int) -> "Problem":
        """Return the problem on about `size` rows that stand for the others."""
        return self if len(self.sample) <= size else replace(self, sample=self.sample.thinned(size))

    def holding(self, values: Mapping[int, float]) -> "Problem":
        """Return the problem with more parameters held."""
        return replace(self, space=self.space.holding(values))

    def original(self, theta: Theta) -> list[float]:
        """Return the parameters in the user's units."""
        return list(map(float, self.units.original(theta)))

    def lost(self, theta: Theta) -> list[str]:
        """Return the parameters that overflow or underflow in the user's units."""
        values = zip(self.family.parameters, theta, self.original(theta), strict=True)
        return [
            name
            for name, standard, original in values
            if not np.isfinite(original) or (abs(original) < 1e-305 < abs(standard) and not self.units.origin)
        ]

    def reported(self, value: float) -> float:
        """Return the objective's value in the user's units: only densities have a dimension."""
        densities = self.sample.weight @ self.sample.exact if self.estimator.is_likelihood else 0
        return float(value - densities * np.log(self.units.unit))


def space_of(family: Family, estimator: Estimator, fixed: Mapping[str, float]) -> Space:
    """Return the space that the estimator searches."""
    space = Space.of(family, fixed)
    return mixture_space(family, space) if estimator.name == "em" else space
