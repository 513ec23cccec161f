"""What the rule integrates, and the search for a precision at which it can be evaluated."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import gmpy2

from gompsym.precision.reals import BITS_PER_DIGIT, Real, magnitude, precision, whole_words

Sampler = Callable[[Real, bool], tuple[Any, float]]
"""(x, check) -> (sample, bits lost), at the precision in force.

The sample is whatever several integrands share at x, or None where there is none. The loss is
measured only if `check` is set, and is infinite if it may be everything.
"""

_SPARE_BITS = 6


@dataclass(frozen=True)
class Integrand:
    """A function of a sample: its value, and its log |value| and sign, which outlast overflow."""

    value: Callable[[Any], Real]
    log_size: Callable[[Any], Real]
    negative: Callable[[Any], bool] = lambda sample: False
    as_smooth: bool = False
    """Whether it has no singularity, even a complex one, that the integrand with a known integral lacks."""


@dataclass(frozen=True)
class Goal:
    """An accuracy to reach, relative to the integral of the absolute value."""

    bits: int

    @classmethod
    def of(cls, digits: int) -> Goal:
        """Return the goal that leaves two digits to spare."""
        return cls(math.ceil((max(digits, 12) + 2) * BITS_PER_DIGIT))

    @property
    def tolerance(self) -> Real:
        return gmpy2.exp2(-self.bits)

    @property
    def depth(self) -> float:
        """How far below its peak the log of an integrand is negligible."""
        return (self.bits + 8) * math.log(2)

    def working(self, lost: float = 0) -> int:
        """Return a precision that meets the goal after losing `lost` bits."""
        return whole_words(self.bits + _SPARE_BITS + (lost if lost > 8 else 8))

    @property
    def most_lost(self) -> int:
        """The largest loss that is worth making good with more precision."""
        return 2**15 + 4 * self.bits


class Node(NamedTuple):
    """A point x, the derivative of the change of variable there, and what was found."""

    x: Real
    slope: Real
    sample: Any
    lost: float


def settle(
    sampler: Sampler,
    locate: Callable[[int], tuple[Real, Real]],
    goal: Goal,
    expected: float,
    most_lost: float,
) -> Node:
    """Sample at the point that `locate(bits)` gives, raising the precision until the goal is met."""
    lost, blind = min(expected, most_lost), 0
    while True:
        bits = goal.working(lost)
        with precision(bits):
            x, slope = locate(bits)
            if not (gmpy2.is_finite(x) and gmpy2.is_regular(slope)):
                return Node(x, slope, None, 0)
            # Next to an end other than 0, the leading bits of x only say which end it is.
            lost = max(0, magnitude(x) - magnitude(slope))
            if goal.working(lost) <= bits:
                sample, cancelled = sampler(x, True)
                lost = max(lost, cancelled)
                if goal.working(min(lost, bits)) <= bits:
                    return Node(x, slope, sample, lost)
        if lost == math.inf:
            blind += 1
            lost = 3 * bits if blind < 4 else math.inf
        if lost > most_lost:
            return Node(x, slope, None, 0)
