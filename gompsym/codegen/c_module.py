"""A compiled library behind the interface of a generated module.

A fit makes thousands of calls on a few dozen points, so each call here does as little in Python as it can.
"""

import ctypes
import functools
import inspect
import os
import random
import struct
from collections.abc import Callable, Sequence
from ctypes import c_double, c_int, c_size_t, c_void_p
from types import ModuleType
from typing import Any

import numpy as np

from gompsym.codegen.accuracy import trial_parameters
from gompsym.codegen.c_target import SPECIAL
from gompsym.codegen.plan import LOGS, VALUES
from gompsym.errors import ComputationError, InputError
from gompsym.families import Family

_SCALARS = frozenset((float, int, np.float64))
_SHARED = c_size_t(0)
_SMALL = 2048
"""Up to this many points, a copy costs less than asking numpy for an address."""
_SERIAL = 1 << 15
"""Up to this many, C starts no thread however many it may."""
_SLICE = 1 << 19
_writable: Callable[[Any], Any] = (c_double * 0).from_buffer

Function = Callable[..., Any]


def thread_count() -> int:
    """Return $GOMPSYM_THREADS; else the cores that we may use, within the $OMP_NUM_THREADS that joblib and Dask set."""
    if own := os.environ.get("GOMPSYM_THREADS", "").strip():
        if not (own.isascii() and own.isdigit() and 0 < float(own) < 1e9):
            raise InputError(f"GOMPSYM_THREADS is {own!r}. Set it to a whole number, 1 or more.")
        return int(own)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    limit = os.environ.get("OMP_NUM_THREADS", "").partition(",")[0].strip()
    return min(cores, int(limit) or cores) if limit.isdecimal() else cores


class _Pickled(functools.partial[Any]):
    """A function that is sent to another process as the way to find it there."""

    recipe: tuple[Function, tuple[str]]

    def __reduce__(self) -> tuple[Function, tuple[str]]:
        return self.recipe


def c_module(
    library: ctypes.CDLL, prefix: str, special: Sequence[str], model: ModuleType, find: Callable[[str], Any]
) -> ModuleType:
    """Return a module with the names, signatures and docstrings of `model`, the family's numpy module.

    `find(name)` gives a function anew, after pickling.
    """
    if special:
        table = (c_void_p * len(special)).in_dll(library, f"{prefix}_special")
        table[:] = [ctypes.cast(_special_function(name), c_void_p).value for name in special]
    calls = _Calls(library, prefix, model)
    functions = {name: calls.each(name) for name in (*VALUES, "cumhazard", "ppf", "isf")}
    functions |= {name: calls.summed(name) for name in ("_logcdf_score_hessian", "_logsf_score_hessian")}
    functions["loglik_score_hessian"] = all_three = calls.summed("loglik_score_hessian")
    functions |= {
        "loglik": calls.loglik(),
        "score": lambda *arguments, **named: all_three(*arguments, **named)[1],
        "hessian": lambda *arguments, **named: all_three(*arguments, **named)[2],
        "rvs": calls.draw(functions["ppf"]),
        "_pointwise": calls.pointwise(),
    }
    module = ModuleType(model.__name__, model.__doc__)
    vars(module).update(PARAMETERS=model.PARAMETERS, __all__=model.__all__)
    for name, function in functions.items():
        vars(module)[name] = own = _Pickled(function)
        own.recipe = find, (name,)
        functools.update_wrapper(own, getattr(model, name))
    return module


def disagreement(family: Family, compiled: ModuleType, model: ModuleType) -> str | None:
    """Name a function on which the two modules differ at ordinary points, as a faulty compiler could make them."""
    parameters = trial_parameters(family, random.Random(0))[0]
    q = np.linspace(0.1, 0.9, 11)
    x = model.ppf(q, *parameters)
    for name, at in (*((name, x) for name in (*VALUES, "score", "hessian")), ("ppf", q)):
        ours, theirs = (getattr(module, name)(at, *parameters) for module in (compiled, model))
        size = np.abs(theirs[np.isfinite(theirs)]).max(initial=1.0)
        if not np.allclose(ours, theirs, rtol=0, atol=1e-6 * size, equal_nan=True):
            return name
    return None


@functools.cache
def _special_function(name: str) -> Any:
    """Return the entry point that scipy exports for compiled code."""
    from scipy.special import cython_special

    arity = len(SPECIAL[name].split())
    prototype = ctypes.CFUNCTYPE(c_double, *[c_double] * arity)
    # Cython adds a last argument, which functions at module level never read.
    signature = f"double ({'double, ' * arity}int __pyx_skip_dispatch)".encode()
    is_valid, pointer = (
        ctypes.PYFUNCTYPE(returns, ctypes.py_object, ctypes.c_char_p)((f"PyCapsule_{call}", ctypes.pythonapi))
        for call, returns in (("IsValid", c_int), ("GetPointer", c_void_p))
    )
    exported = getattr(cython_special, "__pyx_capi__", {})
    for key in (name, *(f"__pyx_fuse_{variant}{name}" for variant in range(4))):
        if is_valid(exported.get(key), signature):
            return prototype(pointer(exported[key], signature))
    raise ComputationError(f'This scipy exports no {name} for C to call. Use backend="numpy".')


def _readable(values: Any) -> Any:
    """Return what C can read as the array's doubles, in order, for as long as the result is held."""
    in_place = values.size > _SMALL and values.flags.c_contiguous and values.flags.aligned
    return values.ctypes if in_place else values.tobytes()


class _Calls:
    """Makes the module's functions."""

    def __init__(self, library: ctypes.CDLL, prefix: str, model: ModuleType) -> None:
        self.library, self.prefix, self.model = library, prefix, model
        self.k = len(model.PARAMETERS)
        self.pack = struct.Struct(f"{self.k}d").pack

    def native(self, name: str) -> Any:
        """Declared argument types would double the cost of a call, so sizes are passed as c_size_t."""
        return self.library[f"{self.prefix}_{name.removeprefix('_')}"]

    def bound(self, name: str, arguments: Sequence[Any], named: dict[str, Any]) -> tuple[Any, ...]:
        """Return arguments that were given by name in their places, or raise Python's own TypeError."""
        return inspect.signature(getattr(self.model, name)).bind(*arguments, **named).args

    def scalars(self, parameters: Sequence[Any]) -> bytes:
        try:
            return self.pack(*parameters)
        except struct.error:
            return self.pack(*map(float, parameters))

    def each(self, name: str) -> Function:
        native, k, pack = self.native(name), self.k, self.pack

        def function(*arguments: Any, **named: Any) -> Any:
            x, *parameters = (
                self.bound(name, arguments, named) if named or len(arguments) != k + 1 else arguments
            )
            x = np.asarray(x, float)
            if x.size > _SMALL or not _SCALARS.issuperset(map(type, parameters)):
                return _broadcast(native, x, parameters)
            out = np.empty(x.shape)
            native(c_size_t(x.size), x.tobytes(), pack(*parameters), _SHARED, _writable(out), 1)
            return out if x.ndim else out[()]

        return function

    def summed(self, name: str) -> Function:
        native, k, scalars = self.native(name), self.k, self.scalars
        width, score, hessian, square = 1 + k + k * k, slice(1, 1 + k), slice(1 + k, None), (k, k)

        def function(*arguments: Any, weights: Any = None, **named: Any) -> Any:
            if named or len(arguments) != k + 1:
                arguments = self.bound(name, arguments, named)
            x = np.asarray(arguments[0], float)
            if weights is not None:
                weights = np.asarray(weights, float)
                weights = _readable(
                    weights if weights.shape == x.shape else np.broadcast_to(weights, x.shape)
                )
            out, n = np.empty(width), x.size
            threads = 1 if n <= _SERIAL else thread_count()
            native(c_size_t(n), _readable(x), weights, scalars(arguments[1:]), _writable(out), threads)
            return out[0], out[score], out[hessian].reshape(square)

        return function

    def loglik(self) -> Function:
        native = self.native("loglik")

        def function(*arguments: Any, **named: Any) -> Any:
            if named or len(arguments) != self.k + 1:
                arguments = self.bound("loglik", arguments, named)
            x, out = np.asarray(arguments[0], float), np.empty(1)
            threads = 1 if x.size <= _SERIAL else thread_count()
            native(c_size_t(x.size), _readable(x), None, self.scalars(arguments[1:]), _writable(out), threads)
            return out[0]

        return function

    def pointwise(self) -> Function:
        natives, k = {kind: self.native(f"{kind}_pointwise") for kind in LOGS}, self.k

        def function(kind: str, x: Any, *parameters: Any) -> Any:
            x = np.asarray(x, float)
            out, n = np.empty((x.size, 1 + k + k * k)), x.size
            threads = 1 if n <= _SERIAL else thread_count()
            natives[kind](c_size_t(n), _readable(x), self.scalars(parameters), _writable(out), threads)
            return out[:, 0], out[:, 1 : 1 + k], out[:, 1 + k :].reshape(n, k, k)

        return function

    def draw(self, ppf: Function) -> Function:
        def function(*arguments: Any, **named: Any) -> Any:
            if len(arguments) != self.k or named.keys() - {"size", "rng"}:
                call = inspect.signature(self.model.rvs).bind(*arguments, **named)
                arguments, named = call.args[: self.k], dict(call.arguments)
            size, rng = named.get("size"), named.get("rng")
            return self.model._FAMILY.draw(ppf, arguments, size, rng)

        return function


def _broadcast(native: Function, x: Any, parameters: Sequence[Any]) -> Any:
    """Evaluate over all arguments, in slices, which bound the copies and the wait after Ctrl-C."""
    columns = [np.asarray(parameter, float) for parameter in parameters]
    varied = any(column.ndim for column in columns)
    if varied:
        x, *columns = np.broadcast_arrays(x, *columns)
    out, threads = np.empty(x.shape), 1 if x.size <= _SERIAL else thread_count()
    points, size = x.flat if varied else x.reshape(-1), _SLICE * threads
    for start in range(0, x.size, size):
        part = slice(start, start + size)
        sets = np.stack([column.flat[part] for column in columns], 1) if varied else np.array(columns)
        own, stride = out.reshape(-1)[part], c_size_t(len(columns) * varied)
        native(c_size_t(own.size), _readable(points[part]), _readable(sets), stride, _writable(own), threads)
    return out[()]
