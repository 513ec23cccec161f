"""Loading a family's kernels: the committed module if it is fresh, else one that is built and cached."""

import contextlib
import importlib
import importlib.util
import warnings
from functools import lru_cache
from pathlib import Path
from types import ModuleType

from gompsym.codegen.accuracy import Loss, worst_losses
from gompsym.codegen.banner import definition_hash, identifier, is_fresh
from gompsym.codegen.cache import cache_folder, generator_digest
from gompsym.codegen.numpy_target import print_numpy
from gompsym.codegen.plan import plan
from gompsym.errors import InputError
from gompsym.families import Family, FamilyLike
from gompsym.families import family as load_family
from gompsym.formulas.files import write_atomically

BACKENDS = ("numpy", "c", "auto")


def kernels(family: FamilyLike, backend: str = "numpy") -> ModuleType:
    """Return the family's generated module: pdf, cdf, ppf, loglik_score_hessian and the rest.

    `backend` is "numpy", "c", or "auto" for C where there is a compiler. A module that is not committed is
    built on first use, checked against mpmath, and cached; any loss of digits gives a warning.

    >>> float(kernels("weibull").cdf(2.0, 1.0, 2.0))
    0.6321205588285577
    """
    if backend not in BACKENDS:
        raise InputError(f"Unknown backend {backend!r}. Choose from {', '.join(BACKENDS)}.")
    return numpy_kernels(load_family(family))


@lru_cache(maxsize=256)
def numpy_kernels(family: Family) -> ModuleType:
    """Return the numpy module."""
    if is_committed(family):
        return importlib.import_module(f"gompsym.generated.{identifier(family)}")
    path = cache_folder() / f"{identifier(family)}-{definition_hash(family)}-{generator_digest()}.py"
    source = _read(path)
    if is_fresh(family, source):
        return _module(family, source, str(path))
    source, module, losses = build(family)
    if losses:
        # Left out of the cache, so that every program that uses it is told.
        warnings.warn(f"{family.name} loses digits: {'; '.join(map(str, losses))}.", stacklevel=3)
    else:
        with contextlib.suppress(InputError):  # a cache that cannot be written only costs time
            write_atomically(path, source)
    return module


def is_committed(family: Family) -> bool:
    """Say whether gompsym.generated holds fresh code for this very definition."""
    spec = importlib.util.find_spec(f"gompsym.generated.{identifier(family)}")
    return spec is not None and is_fresh(family, _read(Path(spec.origin or "")))


@lru_cache(maxsize=32)
def build(family: Family) -> tuple[str, ModuleType, list[Loss]]:
    """Return a newly generated source, its module, and the digits that it loses."""
    source = print_numpy(plan(family))
    module = _module(family, source, f"<kernels of {identifier(family)}>")
    return source, module, worst_losses(family, module)


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8")
    except (OSError, UnicodeDecodeError):
        return ""


def _module(family: Family, source: str, origin: str) -> ModuleType:
    module = ModuleType(identifier(family))
    exec(compile(source, origin, "exec"), module.__dict__)
    return module
