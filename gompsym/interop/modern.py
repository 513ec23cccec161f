"""A family in scipy's newer interface, `scipy.stats.make_distribution`."""

import keyword
from functools import partial
from typing import Any

from scipy import stats

from gompsym.codegen.banner import identifier
from gompsym.codegen.kernels import kernels
from gompsym.families import Family, FamilyLike
from gompsym.families import family as load_family
from gompsym.formulas.intervals import Interval
from gompsym.formulas.names import target_names
from gompsym.interop.law import quantity

_FUNCTIONS = {"ccdf": "sf", "logccdf": "logsf", "icdf": "ppf", "iccdf": "isf"} | {
    name: name for name in ("pdf", "logpdf", "cdf", "logcdf")
}
# scipy passes parameters by name, among its own arguments and those of truncate, order_statistic and scaling.
_RESERVED = {
    *keyword.kwlist,
    *(name for name in dir(stats.Normal) if name not in ("mu", "sigma")),
    *(
        "x",
        "y",
        "p",
        "logp",
        "self",
        "method",
        "order",
        "kind",
        "center",
        "rng",
        "full_shape",
        "sample_shape",
    ),
    *(
        "loc",
        "scale",
        "lb",
        "ub",
        "r",
        "n",
        "sign",
        "log",
        "limits",
        "params",
        "f",
        "bounds",
        "xatol",
        "integrand",
    ),
}


def to_scipy(family: FamilyLike, backend: str = "numpy") -> type[Any]:
    """Return a class of random variables, as `scipy.stats.make_distribution` does. It takes parameters by name.

    >>> float(to_scipy("weibull")(shape=1, scale=2).mean())
    2.0
    """
    model = load_family(family)
    names, module = target_names(model.parameters, _RESERVED), kernels(model, backend)

    def evaluate(function: str, x: Any, /, **named: Any) -> Any:
        return getattr(module, function)(x, *(named[name] for name in names.values()))

    def integrate(what: str, /, **named: Any) -> Any:
        return quantity(model, what, *(named[name] for name in names.values()))

    def moment(order: float, kind: str, **named: Any) -> Any:
        what = {"raw": "moment", "central": "central_moment"}.get(kind)
        return what and integrate(f"{what}({int(order)})", **named)

    description = _described(model, names)
    vars(description).update({name: partial(evaluate, function) for name, function in _FUNCTIONS.items()})
    vars(description).update(moment=moment, entropy=partial(integrate, "shannon()"))
    distribution: Any = stats.make_distribution(description)
    initialise = distribution.__init__

    def with_own_names(self: Any, /, **named: Any) -> None:
        initialise(self, **{names.get(name, name): value for name, value in named.items()})

    distribution.__init__ = with_own_names
    return distribution  # type: ignore[no-any-return]


def _described(family: Family, names: dict[str, str]) -> Any:
    attributes = {
        "__make_distribution_version__": "1.16.0",
        "parameters": {names[name]: _domain(domain) for name, domain in family.domains.items()} or (),
        # With closed ends, scipy asks us for the density there, which is its limit.
        "support": _domain(family.support)
        | {"inclusive": (family.support.lower.is_finite, family.support.upper.is_finite)},
    }
    return type(identifier(family), (), attributes)()


def _domain(interval: Interval) -> dict[str, Any]:
    return {
        "endpoints": (float(interval.lower), float(interval.upper)),
        "inclusive": (interval.lower_closed, interval.upper_closed),
    }
