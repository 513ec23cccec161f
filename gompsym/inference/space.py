"""Coordinates that stretch each parameter's domain over the whole line."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

from gompsym.families import Family
from gompsym.formulas.intervals import Interval
from gompsym.inference.objective import Theta

REACH = 700.0
"""The largest coordinate: a little further, exp overflows."""


@dataclass(frozen=True)
class Axis:
    """One parameter's coordinate: a logit, the log of the distance from its one end, or asinh."""

    lower: float
    upper: float
    lower_closed: bool = False
    upper_closed: bool = False

    @classmethod
    def of(cls, domain: Interval) -> "Axis":
        """Return the axis of a domain."""
        return cls(
            float(domain.lower), float(domain.upper), bool(domain.lower_closed), bool(domain.upper_closed)
        )

    def coordinate(self, value: float) -> float:
        """Return the coordinate of a value; it is infinite at the domain's ends."""
        if value <= self.lower or value >= self.upper:
            return -math.inf if value <= self.lower else math.inf
        if math.isinf(self.lower):
            return math.asinh(value) if math.isinf(self.upper) else -math.log(self.upper - value)
        return math.log(value - self.lower) - (0 if math.isinf(self.upper) else math.log(self.upper - value))

    def value(self, z: float) -> tuple[float, float, float]:
        """Return the value at a coordinate, with its first and second derivatives."""
        if not -REACH <= z <= REACH:
            if math.isinf(z) and self.closed(z):
                return self.end(z), 0.0, 0.0
            z = math.copysign(REACH, z)
        if self.upper == math.inf:
            if self.lower == -math.inf:
                return math.sinh(z), math.cosh(z), math.sinh(z)
            above = math.exp(z)
            return self.lower + above, above, above
        if self.lower == -math.inf:
            below = math.exp(-z)
            return self.upper - below, below, -below
        width, p, q = self.upper - self.lower, 1 / (1 + math.exp(-z)), 1 / (1 + math.exp(z))
        value = self.lower + width * p if z < 0 else self.upper - width * q
        return value, width * p * q, width * p * q * (q - p)

    def end(self, direction: float) -> float:
        """Return the end that lies in this direction."""
        return self.upper if direction > 0 else self.lower

    def closed(self, direction: float) -> bool:
        """Whether the end in this direction belongs to the domain."""
        return self.upper_closed if direction > 0 else self.lower_closed

    @property
    def closed_ends(self) -> list[float]:
        """The ends that belong to the domain."""
        return [self.end(direction) for direction in (-1, 1) if self.closed(direction)]


@dataclass(frozen=True)
class Space:
    """The parameters' axes, and the values of those that are held, by position."""

    axes: tuple[Axis, ...]
    held: Mapping[int, float]

    @classmethod
    def of(cls, family: Family, fixed: Mapping[str, float]) -> "Space":
        """Return the family's space, with some parameters fixed."""
        axes = tuple(map(Axis.of, family.domains.values()))
        return cls(axes, {family.parameters.index(name): value for name, value in fixed.items()})

    @cached_property
    def free(self) -> list[int]:
        """The positions of the parameters that are not held."""
        return [i for i in range(len(self.axes)) if i not in self.held]

    def holding(self, values: Mapping[int, float]) -> "Space":
        """Return the space with more parameters held."""
        return replace(self, held={**self.held, **values}) if values else self

    def coordinates(self, theta: Theta) -> list[float]:
        """Return the coordinates of the free parameters."""
        return [self.axes[i].coordinate(theta[i]) for i in self.free]

    def point(self, z: Theta) -> list[float]:
        """Return every parameter's value, from the coordinates of the free ones."""
        values = {i: self.axes[i].value(zi)[0] for i, zi in zip(self.free, z, strict=True)} | dict(self.held)
        return [values[i] for i in range(len(self.axes))]

    def remoteness(self, theta: Theta) -> float:
        """Return the largest coordinate of the free parameters that are off the boundary."""
        return max((abs(z) for z in self.coordinates(theta) if math.isfinite(z)), default=0.0)

    def at_ends(self, theta: Theta) -> dict[int, float]:
        """Return the free parameters that lie on a closed end of their domain."""
        return {i: theta[i] for i in self.free if theta[i] in self.axes[i].closed_ends}
