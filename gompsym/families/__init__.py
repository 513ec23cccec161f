"""What a family is: baselines, generators, their composition, and the catalogue."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from gompsym.families.loading import FamilyLike as FamilyLike
    from gompsym.families.loading import family as family
    from gompsym.families.model import Family as Family
    from gompsym.families.stage import G as G
    from gompsym.families.stage import Stage as Stage
    from gompsym.families.stage import T as T
    from gompsym.families.stage import X as X

# Loaded on first use, so that listing the catalogue does not import sympy.
_HOMES = {"Family": "model", "FamilyLike": "loading", "family": "loading"} | dict.fromkeys(
    ("G", "Stage", "T", "X"), "stage"
)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
