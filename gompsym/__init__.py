"""Derive, check and fit probability distributions from one symbolic definition.

The names in `__all__` are the public interface; the subpackages are private.
"""

from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gompsym.calculus.derive import derive as derive
    from gompsym.claims.runner import verify as verify
    from gompsym.codegen.kernels import kernels as kernels
    from gompsym.errors import GompsymError as GompsymError
    from gompsym.families import Family as Family
    from gompsym.families import family as family
    from gompsym.inference.comparison import likelihood_ratio as likelihood_ratio
    from gompsym.inference.data import Data as Data
    from gompsym.inference.data_reading import read_data as read_data
    from gompsym.inference.fitting import fit as fit
    from gompsym.inference.likelihood import likelihood as likelihood
    from gompsym.inference.result import Fit as Fit
    from gompsym.inference.simulation.driver import simulate as simulate
    from gompsym.inference.simulation.summary import Simulation as Simulation
    from gompsym.interop.classic import to_rv_continuous as to_rv_continuous
    from gompsym.interop.modern import to_scipy as to_scipy
    from gompsym.precision.compute import compute as compute
    from gompsym.precision.compute import fisher_information as fisher_information
    from gompsym.precision.compute import hazard_shape as hazard_shape
    from gompsym.precision.compute import modes as modes
    from gompsym.precision.result import Result as Result
    from gompsym.precision.series.table import series as series
    from gompsym.reports import plots as plots
    from gompsym.reports.fits import compare as compare

__version__ = "0.1.0"

# Loaded on first use, so that importing a generated module does not import sympy.
_HOMES = {
    "Data": "inference.data",
    "Family": "families",
    "Fit": "inference.result",
    "GompsymError": "errors",
    "Result": "precision.result",
    "Simulation": "inference.simulation.summary",
    "compare": "reports.fits",
    "compute": "precision.compute",
    "derive": "calculus.derive",
    "family": "families",
    "fisher_information": "precision.compute",
    "fit": "inference.fitting",
    "hazard_shape": "precision.compute",
    "kernels": "codegen.kernels",
    "likelihood": "inference.likelihood",
    "likelihood_ratio": "inference.comparison",
    "modes": "precision.compute",
    "plots": "reports",
    "read_data": "inference.data_reading",
    "series": "precision.series.table",
    "simulate": "inference.simulation.driver",
    "to_rv_continuous": "interop.classic",
    "to_scipy": "interop.modern",
    "verify": "claims.runner",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gompsym' has no attribute {name!r}")
    globals()[name] = value = getattr(__import__(f"gompsym.{_HOMES[name]}", fromlist=[name]), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
