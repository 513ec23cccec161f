"""What is integrated: the one form that every moment, mgf and entropy takes."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property
from typing import Any

from gmpy2 import comb, mpq

from gompsym.precision.reals import Exact, Real
from gompsym.precision.series.expansion import Expansion

_ZERO, _ONE = mpq(0), mpq(1)


@dataclass(frozen=True)
class Integrand:
    """x^power exp(tilt x) f^order, times -log f if `entropy`.

    f is the density of the ith smallest of n, where `rank` is (i, n).
    """

    power: Exact = _ZERO
    tilt: Exact = _ZERO
    order: Exact = _ONE
    entropy: bool = False
    rank: tuple[int, int] = (1, 1)

    @cached_property
    def ways(self) -> int:
        """n!/((i - 1)! (n - i)!)."""
        i, n = self.rank
        return int(i * comb(n, i))

    def ranked(self, density: Any, cdf: Any, sf: Any) -> Any:
        """Return the order statistic's density from the parent's, for numbers or expansions."""
        i, n = self.rank
        return density if n == 1 else density * cdf ** (i - 1) * sf ** (n - i) * self.ways

    def density(self, cdf: Expansion, variable_slope: Expansion | Real) -> Expansion:
        """Return f, as a density in the variable whose derivative in t is given."""
        density: Expansion = self.ranked(cdf.derivative() / variable_slope, cdf, 1 - cdf)
        return density

    def weighted(self, x: Expansion, density: Expansion) -> Expansion:
        """Return the integrand without its logarithm."""
        product: Expansion = x**self.power * density**self.order
        return product * (x * self.tilt).exp() if self.tilt else product
