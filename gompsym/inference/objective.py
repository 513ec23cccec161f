"""What every estimator maximises: a function of the parameters, with exact derivatives."""

from collections.abc import Iterator, Sequence
from typing import Any, Protocol, TypeAlias

import numpy as np

from gompsym.inference.data_cells import Floats

Kernels: TypeAlias = Any
"""A generated module."""
Theta: TypeAlias = Sequence[float]
"""A value for each of a family's parameters, in order."""
Derivatives: TypeAlias = tuple[float, Floats, Floats]
"""A value, its gradient and its Hessian."""

_BLOCK = 1 << 15


class Objective(Protocol):
    """A function to maximise, on the scale of a log-likelihood."""

    size: float
    """The number of observations, which sets the size of rounding errors."""

    def __call__(self, theta: Theta) -> Derivatives: ...


def added(parts: Sequence[Derivatives], k: int) -> Derivatives:
    """Return the sum of several terms in k parameters."""
    value, score, hessian = parts[0] if parts else (0.0, np.zeros(k), np.zeros((k, k)))
    for part in parts[1:]:
        value, score, hessian = value + part[0], score + part[1], hessian + part[2]
    return value, score, hessian


def weighted(weights: Floats, matrices: Floats) -> Floats:
    """Return the weighted sum of a stack of matrices."""
    _, rows, columns = matrices.shape
    return (weights @ matrices.reshape(-1, rows * columns)).reshape(rows, columns)


def outer_sum(weights: Floats, rows: Floats) -> Floats:
    """Return the weighted sum of each row's outer product with itself."""
    return (rows.T * weights) @ rows


def blocks(length: int) -> Iterator[slice]:
    """Yield slices short enough to hold a Hessian for each of their rows."""
    return (slice(start, start + _BLOCK) for start in range(0, length, _BLOCK))
