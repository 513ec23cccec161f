"""Loading a family's kernels: the committed module if it is fresh, else one that is built and cached."""

import contextlib
import importlib
import importlib.util
import warnings
from functools import lru_cache, partial
from pathlib import Path
from types import ModuleType

from gompsym.codegen.accuracy import Loss, worst_losses
from gompsym.codegen.banner import definition_hash, identifier, is_fresh
from gompsym.codegen.c_compiler import Compiler, NoCompiler, find_compiler, load_library
from gompsym.codegen.c_module import c_module, disagreement
from gompsym.codegen.c_target import print_c, special_functions
from gompsym.codegen.cache import cache_folder, generator_digest
from gompsym.codegen.numpy_target import print_numpy
from gompsym.codegen.plan import plan
from gompsym.errors import ComputationError, InputError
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
    model = load_family(family)
    if choose_backend(model, backend) == "c":
        return c_kernels(model, find_compiler())
    return numpy_kernels(model)


def choose_backend(family: Family, backend: str) -> str:
    """Return "numpy" or "c": the back end that `kernels` gives for this choice."""
    if backend not in BACKENDS:
        raise InputError(f"Unknown backend {backend!r}. Choose from {', '.join(BACKENDS)}.")
    if backend != "auto":
        return backend
    try:
        return "c" if _compiles(family, find_compiler()) else "numpy"
    except NoCompiler:
        return "numpy"


@lru_cache(maxsize=256)
def _compiles(family: Family, compiler: Compiler) -> bool:
    numpy_kernels(family)  # what no back end can do is an error, not a reason to fall back
    try:
        c_kernels(family, compiler)
    except ComputationError as error:
        warnings.warn(f"Falling back to the numpy kernels. {error}", stacklevel=4)
        return False
    return True


@lru_cache(maxsize=256)
def c_kernels(family: Family, compiler: Compiler) -> ModuleType:
    """Return the compiled module. Its source is cached too, so that a later process derives nothing."""
    model, name, path = numpy_kernels(family), identifier(family), _cached(family, "c")
    source = _read(path)
    if not is_fresh(family, source):
        source = print_c(plan(family))
        _keep(path, source)
    library = load_library(compiler, name, source)
    module = c_module(library, name, special_functions(source), model, partial(_function, family))
    if function := disagreement(family, module, model):
        raise ComputationError(
            f"{family.name}: as {compiler.command[0]} compiled it, {function} differs from the numpy module's. "
            'Name another compiler in CC, or use backend="numpy".'
        )
    return module


@lru_cache(maxsize=256)
def numpy_kernels(family: Family) -> ModuleType:
    """Return the numpy module."""
    if is_committed(family):
        return importlib.import_module(f"gompsym.generated.{identifier(family)}")
    path = _cached(family, "py")
    source = _read(path)
    if is_fresh(family, source):
        return _module(family, source, str(path))
    source, module, losses = build(family)
    if losses:
        # Left out of the cache, so that every program that uses it is told.
        warnings.warn(f"{family.name} loses digits: {'; '.join(map(str, losses))}.", stacklevel=3)
    else:
        _keep(path, source)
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


def _function(family: Family, name: str) -> object:
    return getattr(kernels(family, "auto"), name)


def _cached(family: Family, suffix: str) -> Path:
    return cache_folder() / f"{identifier(family)}-{definition_hash(family)}-{generator_digest()}.{suffix}"


def _keep(path: Path, source: str) -> None:
    with contextlib.suppress(InputError):  # a cache that cannot be written only costs time
        write_atomically(path, source)


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8")
    except (OSError, UnicodeDecodeError):
        return ""


def _module(family: Family, source: str, origin: str) -> ModuleType:
    module = ModuleType(identifier(family))
    exec(compile(source, origin, "exec"), module.__dict__)
    return module
