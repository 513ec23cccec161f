"""Derive, check and fit probability distributions from one symbolic definition.

The names in `__all__` are the public interface; the subpackages are private.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gompsym.codegen.kernels import kernels as kernels
    from gompsym.errors import GompsymError as GompsymError
    from gompsym.families import Family as Family
    from gompsym.families import family as family
    from gompsym.inference.data import Data as Data
    from gompsym.inference.data_reading import read_data as read_data

__version__ = "0.1.0"

# Loaded on first use, so that importing a generated module does not import sympy.
_HOMES = {
    "Data": "inference.data",
    "Family": "families",
    "GompsymError": "errors",
    "family": "families",
    "kernels": "codegen.kernels",
    "read_data": "inference.data_reading",
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'gompsym' has no attribute {name!r}")
    globals()[name] = value = getattr(import_module(f"gompsym.{_HOMES[name]}"), name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
