"""The survival function that data show with no family assumed."""

import numpy as np

from gompsym.errors import ComputationError
from gompsym.inference.data import Data
from gompsym.inference.data_cells import Floats

_MAX_ITERATIONS = 20_000


def empirical_survival(data: Data) -> tuple[Floats, Floats]:
    """Return the times at which the estimate steps down, and its value from each on.

    It is Kaplan and Meier's, or Turnbull's where times are known only to lie in intervals. With late entry it
    is the survival of those who reach the earliest entry.
    """
    used = data.weight > 0
    lower, upper, entry, weight = (
        column[used] for column in (data.lower, data.upper, data.entry, data.weight)
    )
    if ((lower == upper) | (upper == np.inf)).all():
        return _kaplan_meier(lower, lower == upper, entry, weight)
    return _turnbull(lower, upper, entry, weight)


def _kaplan_meier(time: Floats, failed: np.ndarray, entry: Floats, weight: Floats) -> tuple[Floats, Floats]:
    times, which = np.unique(time[failed], return_inverse=True)

    def before(values: Floats) -> Floats:
        counts = np.bincount(np.searchsorted(times, values, "right"), weight, len(times) + 1)
        return np.cumsum(counts, dtype=np.float64)[:-1]

    at_risk = before(np.minimum(entry, np.nextafter(time, -np.inf))) - before(time)
    return times, np.cumprod(
        np.clip(1 - np.bincount(which, weight[failed], len(times)) / at_risk, 0, 1), dtype=np.float64
    )


def _turnbull(lower: Floats, upper: Floats, entry: Floats, weight: Floats) -> tuple[Floats, Floats]:
    """Solve for self-consistency, with each interval's mass placed at the upper ends that it holds."""
    times = np.unique(np.concatenate([upper, entry[np.isfinite(entry)]]))
    size, last = len(times), np.searchsorted(times, upper, "right")
    first = np.where(lower == upper, last - 1, np.searchsorted(times, lower, "right"))
    entered = np.minimum(np.searchsorted(times, entry, "right"), first)
    mass = np.where(np.arange(size) >= entered.min(), 1 / size, 0.0)

    def spread(start: np.ndarray, stop: np.ndarray, amount: Floats) -> Floats:
        return np.cumsum(np.bincount(start, amount, size + 1) - np.bincount(stop, amount, size + 1))[:-1]

    for _ in range(_MAX_ITERATIONS):
        below = np.concatenate([[0], np.cumsum(mass)])
        seen = spread(first, last, weight / (below[last] - below[first]))
        # A late entrant stands for others who failed before they could be seen.
        unseen = spread(np.zeros_like(entered), entered, weight / (below[-1] - below[entered]))
        previous, mass = mass, mass * (seen + unseen)
        mass /= mass.sum()
        if np.abs(np.cumsum(mass - previous)).max() < 1e-7:
            break
    if not np.isfinite(mass).all():
        raise ComputationError("These data give no estimate of the survival function without a family.")
    mass[mass < 1e-3 * weight.min() / weight.sum()] = 0  # on its way to 0, which it never quite reaches
    steps = np.isfinite(times) & (mass > 0)
    return times[steps], np.clip(1 - np.cumsum(mass) / mass.sum(), 0, 1)[steps]
