"""What both scipy adapters need of a family."""

import math
from typing import Any

import numpy as np

from gompsym.errors import GompsymError
from gompsym.families import Family
from gompsym.precision.compute import compute


def quantity(family: Family, name: str, *parameters: Any) -> Any:
    """Return a quantity for each set of parameters, or NaN where it has no value.

    scipy's own integration is silently wrong on singular densities, and on mass far from 0.
    """

    def one(*values: float) -> float:
        try:
            return float(compute(family, name, dict(zip(family.parameters, values, strict=True)), digits=17))
        except GompsymError:
            return math.nan

    columns = np.broadcast_arrays(*parameters)
    shape = columns[0].shape if columns else ()
    with np.errstate(all="ignore"):
        return np.array([one(*(float(column[i]) for column in columns)) for i in np.ndindex(shape)]).reshape(
            shape
        )[()]
