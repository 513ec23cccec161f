"""The rows that an estimator works on: checked against a family, sorted, with equal rows merged."""

from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gompsym.families import Family
from gompsym.inference.data import Data
from gompsym.inference.data_cells import Floats


@dataclass(frozen=True)
class Sample:
    """Rows as in `Data`, but a bound or an entry that says nothing is infinite, and weights are positive."""

    lower: Floats
    upper: Floats
    entry: Floats
    weight: Floats

    @classmethod
    def of(cls, data: Data, family: Family) -> "Sample":
        """Return the data's rows, or raise an InputError that names one which the family cannot give."""
        data.check_support(family)
        first = float(family.support.lower)
        last = np.inf if family.defective else float(family.support.upper)
        rows = cls(
            np.where(~data.exact & (data.lower <= first), -np.inf, data.lower),
            np.where(~data.exact & (data.upper >= last), np.inf, data.upper),
            np.where(data.entry <= first, -np.inf, data.entry),
            data.weight,
        ).take(data.weight > 0)
        return rows.take(np.lexsort((rows.entry, rows.upper, rows.lower, rows._kinds())))._merged()

    @classmethod
    def of_times(cls, times: Floats) -> "Sample":
        """Return a plain sample's rows, unchecked."""
        ordered = np.sort(times)
        rows = cls(ordered, ordered, np.full(len(times), -np.inf), np.ones(len(times)))
        return rows if (ordered[1:] > ordered[:-1]).all() else rows._merged()

    def __len__(self) -> int:
        return len(self.weight)

    @property
    def exact(self) -> NDArray[np.bool_]:
        """Which rows are exact times. They come first, in increasing order."""
        return np.asarray(self.lower == self.upper)

    @property
    def truncated(self) -> bool:
        """Whether any row entered late."""
        return bool(self.entry.max() > -np.inf)

    def times(self) -> tuple[Floats, Floats]:
        """Return every finite bound, in increasing order, and the weight of its row."""
        bounds, weights = np.concatenate([self.lower, self.upper]), np.tile(self.weight, 2)
        finite = np.flatnonzero(np.isfinite(bounds))
        order = finite[np.argsort(bounds[finite], kind="stable")]
        return bounds[order], weights[order]

    def take(self, rows: NDArray[np.bool_] | NDArray[np.intp]) -> "Sample":
        """Return some of the rows."""
        return Sample(self.lower[rows], self.upper[rows], self.entry[rows], self.weight[rows])

    def measured(self, origin: float, unit: float) -> "Sample":
        """Return the sample with its times counted from `origin`, in `unit`."""
        lower, upper, entry = ((times - origin) / unit for times in (self.lower, self.upper, self.entry))
        return Sample(lower, upper, entry, self.weight)

    def thinned(self, size: int) -> "Sample":
        """Return about `size` rows, each with the weight of the neighbours that it stands for.

        The tails are kept in more detail, since they decide between maxima.
        """
        if len(self) <= size:
            return self
        kinds = self._kinds()
        edges = []
        for kind in np.unique(kinds):
            first, last = np.searchsorted(kinds, [kind, kind + 1])
            count = max(size * (last - first) // len(self), size // 4)
            spaced = np.sin(np.linspace(0, np.pi / 2, count)) ** 2
            edges.append(np.r_[first, first + 1 + np.round(spaced * max(last - first - 2, 0)), last])
        cuts = np.unique(np.concatenate(edges)).astype(np.intp)
        total = np.r_[0, np.cumsum(self.weight)]
        middle = np.searchsorted(total, (total[cuts[:-1]] + total[cuts[1:]]) / 2) - 1
        rows = self.take(np.clip(middle, cuts[:-1], cuts[1:] - 1))
        return replace(rows, weight=np.add.reduceat(self.weight, cuts[:-1]))

    def _kinds(self) -> NDArray[np.intp]:
        """Return 0 for exact rows, and 1, 2 and 3 for right-, left- and interval-censored ones."""
        return np.select([self.exact, np.isinf(self.upper), np.isinf(self.lower)], [0, 1, 2], 3)

    def _merged(self) -> "Sample":
        differs = [column[1:] != column[:-1] for column in (self.lower, self.upper, self.entry)]
        starts = np.flatnonzero(np.r_[True, np.logical_or.reduce(differs)])
        return replace(self.take(starts), weight=np.add.reduceat(self.weight, starts))
