"""A study's design, and the blocks of replicates that it is run in."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from numbers import Real
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gompsym.errors import InputError
from gompsym.families import Family
from gompsym.inference.data_cells import Floats

STATUSES = ("converged", "boundary", "unidentified", "no-maximum", "failed")
"""How a replicate can end: a fit's four statuses, or with no fit at all."""
MAX_SIZE = 10**7
MAX_ESTIMATES = 2 * 10**8


@dataclass(frozen=True)
class Study:
    """All that decides the estimates. The family's parameters are in `truth`, in order."""

    family: Family
    truth: Mapping[str, float]
    fixed: tuple[str, ...]
    sizes: tuple[int, ...]
    methods: tuple[str, ...]
    replicates: int
    search: bool
    seed: int
    backend: str

    def generator(self, size: int, replicate: int) -> np.random.Generator:
        """Return a replicate's own stream, which does not depend on where, when or beside what it is run."""
        return np.random.Generator(
            np.random.PCG64(np.random.SeedSequence(self.seed, spawn_key=(size, replicate)))
        )

    def as_dict(self) -> dict[str, Any]:
        """Return the design as plain data."""
        return {
            "family": self.family.name,
            "constants": {name: str(value) for name, value in self.family.constants.items()},
            "parameters": dict(self.truth),
            "fixed": list(self.fixed),
            "sizes": list(self.sizes),
            "methods": list(self.methods),
            "replicates": self.replicates,
            "search": self.search,
            "seed": self.seed,
            "backend": self.backend,
        }


class Block(NamedTuple):
    """Some replicates of one sample size, for every method."""

    size: int
    first: int
    length: int


class Estimates(NamedTuple):
    """What replicates gave. The axes are method, replicate and parameter."""

    status: NDArray[np.int8]
    """An index into STATUSES; -1 until the replicate is run."""
    values: Floats
    errors: Floats

    @classmethod
    def blank(cls, study: Study, replicates: int) -> "Estimates":
        """Return room for so many replicates."""
        shape = len(study.methods), replicates, len(study.truth)
        return cls(np.full(shape[:2], -1, np.int8), np.full(shape, np.nan), np.full(shape, np.nan))

    def put(self, block: Block, part: "Estimates") -> None:
        """Copy in what a block gave."""
        at = np.s_[:, block.first : block.first + block.length]
        self.status[at], self.values[at], self.errors[at] = part


def whole_number(value: Any, what: str, least: int, most: int | None = None) -> int:
    """Return the value as an int, or raise an InputError."""
    whole = isinstance(value, Real) and not isinstance(value, bool) and value % 1 == 0
    if not whole or value < least or (most is not None and value > most):
        limits = f"{least} or more" if most is None else f"from {least} to {most:,}"
        raise InputError(f"{what} is {value!r}. It must be a whole number, {limits}.")
    return int(value)


def several(given: Any) -> list[Any]:
    """Return a list, from one item or many."""
    return list(given) if isinstance(given, Iterable) and not isinstance(given, str) else [given]
