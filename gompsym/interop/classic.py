"""A family in scipy's classic interface, `rv_continuous`."""

import keyword
import random
from typing import Any

import numpy as np
from scipy import stats

from gompsym.codegen.banner import identifier
from gompsym.codegen.kernels import kernels
from gompsym.errors import GompsymError
from gompsym.families import Family, FamilyLike
from gompsym.families import family as load_family
from gompsym.formulas.names import in_ascii, target_names
from gompsym.inference.data import Data
from gompsym.inference.fitting import fit
from gompsym.interop.law import quantity

_RESERVED = {
    *keyword.kwlist,
    *("self", "x", "q", "loc", "scale", "size", "moments", "order", "confidence", "random_state", "discrete"),
}


def to_rv_continuous(family: FamilyLike, backend: str = "numpy") -> Any:
    """Return the family as a `scipy.stats.rv_continuous`, whose shapes are its parameters in order.

    scipy adds `loc` and `scale`, so a parameter of either name gets a trailing underscore. To fit the family
    itself, pass `floc=0, fscale=1`.

    >>> float(to_rv_continuous("weibull").sf(0.0, shape=2, scale_=3))
    1.0
    """
    model = load_family(family)
    shapes = ", ".join(target_names(model.parameters, _RESERVED, in_ascii).values())
    ends = {"a": float(model.support.lower), "b": float(model.support.upper)}
    return _Classic(model, backend, name=identifier(model), shapes=shapes or None, **ends)


def _kernel(name: str) -> Any:
    def method(self: "_Classic", x: Any, *parameters: Any) -> Any:
        # scipy repeats a parameter for every point, which would keep the kernels from hoisting it.
        values = (p.flat[0] if p.size and (p == p.flat[0]).all() else p for p in map(np.asarray, parameters))
        result = getattr(kernels(self.family, self.backend), name)(x, *values)
        return result + np.zeros(np.broadcast_shapes(*map(np.shape, parameters)))

    return method


class _Classic(stats.rv_continuous):  # type: ignore[misc]
    _pdf, _logpdf, _cdf, _logcdf, _sf, _logsf, _ppf, _isf = map(
        _kernel, ("pdf", "logpdf", "cdf", "logcdf", "sf", "logsf", "ppf", "isf")
    )

    def __init__(self, family: Family, backend: str, **options: Any) -> None:
        self.family, self.backend = family, backend
        kernels(family, backend)  # so that a fault shows now
        super().__init__(**options)
        self.numargs = len(family.parameters)

    def _construct_argparser(self, meths_to_inspect: Any, locscale_in: str, locscale_out: str) -> None:
        super()._construct_argparser(
            [lambda x: x], locscale_in, locscale_out
        )  # the shapes are given, or are none

    def _updated_ctor_param(self) -> dict[str, Any]:
        return {**super()._updated_ctor_param(), "family": self.family, "backend": self.backend}

    def _argcheck(self, *parameters: Any) -> Any:
        return kernels(self.family)._valid(*map(np.asarray, parameters))

    def _munp(self, order: Any, *parameters: Any) -> Any:
        return quantity(self.family, f"moment({int(order)})", *parameters)

    def _stats(self, *parameters: Any, moments: str = "mv") -> tuple[Any, ...]:
        names = {"m": "mean()", "v": "variance()", "s": "skewness()", "k": "kurtosis()"}
        return tuple(
            quantity(self.family, names[key], *parameters) if key in moments else None for key in names
        )

    def _entropy(self, *parameters: Any) -> Any:
        return quantity(self.family, "shannon()", *parameters)

    def _fitstart(self, data: Any, args: Any = None) -> tuple[float, ...]:
        """Start scipy's search from our own maximum: from its usual start it misses half of them."""
        try:
            return (*fit(self.family, _as_data(data), backend=self.backend).parameters.values(), 0.0, 1.0)
        except GompsymError:  # the data may need a shift to lie in the support
            rng = random.Random(0)
            return tuple(
                super()._fitstart(data, tuple(float(d.draw(rng, 2)) for d in self.family.domains.values()))
            )


def _as_data(data: Any) -> Data:
    if not isinstance(data, stats.CensoredData):
        return Data(time=np.ravel(data))
    # CensoredData shows its contents under these names alone.
    exact, left, right, (first, last) = data._uncensored, data._left, data._right, data._interval.T
    lower = np.concatenate([exact, np.full(len(left), -np.inf), right, first])
    return Data(lower=lower, upper=np.concatenate([exact, left, np.full(len(right), np.inf), last]))
