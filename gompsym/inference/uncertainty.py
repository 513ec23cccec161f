"""The large-sample law of the estimates, and of any function of them."""

import math
from dataclasses import dataclass

import numpy as np

from gompsym.inference.data_cells import Floats
from gompsym.inference.distances import Distance
from gompsym.inference.newton import Quadratic
from gompsym.inference.objective import Objective, Theta
from gompsym.inference.space import Space


@dataclass(frozen=True)
class Uncertainty:
    """Each array has a row for each parameter. A square root is kept because a variance can underflow."""

    root: Floats
    """Its product with its transpose is the covariance."""
    loose: Floats
    """Directions, in columns, along which the data say nothing."""
    units: Floats
    """The change in the parameters, in columns, for a unit of each coordinate."""

    @classmethod
    def at(cls, objective: Objective, space: Space, theta: Theta) -> "Uncertainty":
        """Return the inverse information at a maximum; for a distance, the sandwich."""
        shape = Quadratic(objective, space, space.coordinates(theta))
        if shape.value == -math.inf:
            return cls.unknown(len(theta))
        units = np.zeros((len(theta), len(space.free)))
        units[space.free, range(len(space.free))] = [
            space.axes[i].value(z)[1] for i, z in zip(space.free, shape.z, strict=True)
        ]
        nullity = shape.nullity
        axes, curvatures = units @ shape.axes, np.array(shape.curvatures[nullity:])
        firm = axes[:, nullity:]
        if isinstance(objective, Distance):
            variances, directions = np.linalg.eigh(firm.T @ objective.gradient_variance(theta) @ firm)
            return cls(firm / curvatures @ directions * np.sqrt(abs(variances)), axes[:, :nullity], units)
        return cls(firm / np.sqrt(curvatures), axes[:, :nullity], units)

    @classmethod
    def unknown(cls, k: int) -> "Uncertainty":
        """Return the uncertainty of k estimates to which the usual theory does not apply."""
        return cls(np.full((k, 1), np.nan), np.zeros((k, 0)), np.zeros((k, 0)))

    def mapped(self, jacobian: Floats) -> "Uncertainty":
        """Return the uncertainty of functions whose gradients are the rows of `jacobian`."""
        return Uncertainty(jacobian @ self.root, jacobian @ self.loose, jacobian @ self.units)

    def standard_errors(self) -> Floats:
        """Return the standard errors; NaN for what the data do not identify."""
        errors: Floats = np.hypot.reduce(self.root, axis=1, initial=0.0)
        if self.loose.size:
            errors[abs(self.loose).max(axis=1) > 1e-4 * abs(self.units).max(axis=1)] = np.nan
        return errors

    def covariance(self) -> Floats:
        """Return the covariance; NaN in the rows and columns that have no standard error."""
        root = np.where(np.isnan(self.standard_errors())[:, None], np.nan, self.root)
        return root @ root.T
